"""The dependency graph of a coupled model: which system needs which. It never changes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from twin_models.coupled import CoupledModel
from twin_models.times import HOUR

BACKUP = "backup:"


class Dependency(NamedTuple):
    """One component's dependency on other systems, with the duration of its backup in nanoseconds."""

    id: str
    component: str
    system: str
    needs: list[tuple[str, str]]
    """Each need is a system and one of its points, or "" for the whole system. One met need is enough."""
    backup: int

    @property
    def key(self) -> tuple[str, str]:
        return self.component, BACKUP + self.id


class StronglyConnectedComponent(NamedTuple):
    """A set of systems that depend on each other in a cycle, or a single system that is in no cycle."""

    systems: frozenset[str]
    suppliers: frozenset[str]
    on_others: list[Dependency]
    on_itself: list[Dependency]
    """The dependencies that have a need inside this set of systems."""


def need_name(system: str, point: str) -> str:
    """Return a need as the model writes it: `system/point`, or `system` for the whole."""
    return f"{system}/{point}" if point else system


def by_system(names: Iterable[str]) -> dict[str, list[str]]:
    """Group names of the form `system/id` by system, and strip the prefix."""
    grouped = defaultdict(list)
    for name in names:
        system, _, own = name.partition("/")
        grouped[system].append(own)
    return grouped


class DependencyGraph:
    """A model's dependencies, and its systems in strongly connected components, in topological order."""

    def __init__(self, model: CoupledModel) -> None:
        self.dependencies = {
            d.id: Dependency(
                d.id,
                d.component,
                d.component.partition("/")[0],
                [need.partition("/")[::2] for need in d.needs],
                round(d.backup_h * HOUR),
            )
            for d in model.dependencies
        }
        names = [system.id for system in model.systems]
        needed: dict[str, set[str]] = {name: set() for name in names}
        suppliers: dict[str, set[str]] = {name: set() for name in names}
        self.needing: dict[str, list[Dependency]] = {name: [] for name in names}
        for dependency in self.dependencies.values():
            for system, point in dependency.needs:
                self.needing[system].append(dependency)
                needed[system].add(point)
                suppliers[dependency.system].add(system)
        self.needed = {name: sorted(points) for name, points in needed.items()}
        self.groups = self._groups(suppliers)
        """The strongly connected components. Each comes after all those that it depends on."""
        self.in_a_cycle = {name for group in self.groups if group.on_itself for name in group.systems}

    def _groups(self, suppliers: dict[str, set[str]]) -> list[StronglyConnectedComponent]:
        upstream = {name: {name, *direct} for name, direct in suppliers.items()}
        for middle in upstream:
            for reached in upstream.values():
                if middle in reached:
                    reached |= upstream[middle]
        members = defaultdict(list)
        for name, reached in upstream.items():
            members[frozenset(reached)].append(name)
        groups = []
        for _, names in sorted(members.items(), key=lambda item: len(item[0])):
            systems = frozenset(names)
            own = [d for d in self.dependencies.values() if d.system in systems]
            inner = [d for d in own if any(system in systems for system, _ in d.needs)]
            direct = frozenset(other for name in systems for other in suppliers[name])
            groups.append(
                StronglyConnectedComponent(systems, direct, [d for d in own if d not in inner], inner)
            )
        return groups
