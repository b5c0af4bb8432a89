"""The cascade of losses from one system to the others, at once and as backups run out."""

import copy
from collections.abc import Collection
from typing import Self

from engines.capabilities import unmet_needs
from engines.coupled.dependencies import (
    BACKUP,
    Dependency,
    DependencyGraph,
    StronglyConnectedComponent,
    need_name,
)
from engines.coupled.systems import SPENT, Systems
from engines.protocol import Key, Put
from engines.timeline.stepper import UNLIMITED, due_instants
from twin_models.coupled import CoupledModel
from twin_models.errors import InputError, listing, quoted
from twin_models.events import Event

TIMED: Key = ("", "timed")
"""The fact that is set once time has passed. Until then, as in one assessment, backups count as spent."""
NOW: Key = ("", "now")
"""The fact that holds the present instant. It is set only while a backup runs."""
HOLDING: Key = ("", "holding")
"""The fact that lists the dependencies whose backups are taken as lasting while time is left aside."""
FOR_EVER = 2**63 - 1


class Cascade:
    """The part of a CoupledEngine that decides which dependencies hold, run on a backup, or are lost."""

    def __init__(self, model: CoupledModel, systems: Systems) -> None:
        """Raises InputError if some need is not met even in the normal state."""
        self.graph = graph = DependencyGraph(model)
        self._systems, self._facts = systems, systems.facts
        engines = systems.engines
        self._unmet_keys = {name: ("", f"unmet:{name}") for name in engines}
        self._clocked = [name for name, engine in engines.items() if engine.changes_with_time]
        self._usually_unmet = {name: unmet_needs(e, graph.needed[name]) for name, e in engines.items()}
        problems = [
            f"dependencies, id {quoted(d.id)}: {' or '.join(need_name(*need) for need in d.needs)} "
            "is not supplied even in the normal state"
            for d in graph.dependencies.values()
            if not self.is_met(d)
        ]
        if problems:
            raise InputError(listing(model.name, problems))

    def next_change(self) -> int | None:
        first = min(self._systems.backups.values()) if self._systems.backups else FOR_EVER
        for name in self._clocked:
            if (due := self._systems.engines[name].next_change()) is not None and due < first:
                first = due
        return None if first == FOR_EVER else first

    def first_backup_end(self) -> int | None:
        return min(self._systems.backups.values(), default=None)

    def fork(self, systems: Systems) -> Self:
        fork = copy.copy(self)
        fork._systems, fork._facts = systems, systems.facts
        return fork

    def assume_backups(self, put: Put, holding: Collection[str]) -> None:
        """Leave time aside: the backups of these dependencies last, and all others are spent."""
        put(TIMED, None)
        put(HOLDING, sorted(holding) or None)
        self.settle_all(put, 0)

    def settle_all(self, put: Put, now: int) -> None:
        self._spread(put, set(self._systems.engines), now)

    def is_met(self, dependency: Dependency) -> bool:
        facts, keys, usual = self._facts, self._unmet_keys, self._usually_unmet
        return any(point not in facts.get(keys[s], usual[s]) for s, point in dependency.needs)

    def _unmet(self, system: str) -> list[str] | None:
        """Return a system's unmet needs, or None if they are the usual ones, such as an idle standby feed."""
        unmet = unmet_needs(self._systems.engines[system], self.graph.needed[system])
        return None if unmet == self._usually_unmet[system] else unmet

    def take_event(self, put: Put, event: Event) -> None:
        """Hand an event to its system, and spread what follows to the others."""
        system, _, own = event.component.partition("/")
        self._systems.report(put, system, own, event)
        if self._systems.knocked_out and system in self.graph.in_a_cycle:  # it may be holding itself down
            self._spread(put, {system}, event.ts)
        elif self.graph.needed[system]:
            key, unmet = self._unmet_keys[system], self._unmet(system)
            if unmet != self._facts.get(key):
                put(key, unmet)
                turned = {
                    d.system for d in self.graph.needing[system] if self.is_met(d) == (d.key in self._facts)
                }
                if turned:
                    self._spread(put, turned, event.ts)

    def pass_time(self, put: Put, instant: int) -> None:
        if TIMED not in self._facts:
            self._start(put, instant)
        if self._systems.backups:
            for end in due_instants(self.first_backup_end, 0, instant - 1, UNLIMITED):
                self._move_to(put, end)
        self._move_to(put, instant)

    def _start(self, put: Put, instant: int) -> None:
        """Begin to count time. This also runs after a model edit, which may have changed any dependency."""
        put(TIMED, True)
        known = {dependency.key for dependency in self.graph.dependencies.values()}
        for key in [key for key in self._facts if key[1].startswith(BACKUP) and key not in known]:
            self._systems.set_dependency(put, key, None, instant)
        self.settle_all(put, instant)

    def _move_to(self, put: Put, instant: int) -> None:
        changed = {
            self.graph.dependencies[name].system
            for name, end in self._systems.backups.items()
            if end <= instant
        }
        for name in self._clocked:
            if undo := self._systems.engines[name].advance(instant):
                self._systems.copy_up(put, name, undo)
                changed.add(name)
        if changed:
            self._spread(put, changed, instant)
        elif self._systems.backups:
            put(NOW, instant)

    def _spread(self, put: Put, changed: set[str], now: int) -> None:
        """Settle the `changed` systems, and go downstream for as long as the unmet needs change."""
        moved: set[str] = set()
        for group in self.graph.groups:
            if group.systems & changed or group.suppliers & moved:
                before = {name: self._facts.get(self._unmet_keys[name]) for name in group.systems}
                self._settle(put, group, now)
                moved |= {
                    name for name, was in before.items() if self._facts.get(self._unmet_keys[name]) != was
                }
        put(NOW, now if self._systems.backups and TIMED in self._facts else None)

    def _settle(self, put: Put, group: StronglyConnectedComponent, now: int) -> None:
        for dependency in group.on_others:
            self._systems.set_dependency(
                put, dependency.key, self._status(dependency, self._facts.get(dependency.key), now), now
            )
        # A cycle starts afresh with all its dependencies holding, so that it cannot keep itself down.
        before = {dependency.id: self._facts.get(dependency.key) for dependency in group.on_itself}
        for dependency in group.on_itself:
            self._systems.set_dependency(put, dependency.key, None, now)
        holding = group.on_itself
        while True:
            for name in group.systems:
                put(self._unmet_keys[name], self._unmet(name))
            statuses = [(d, self._status(d, before[d.id], now)) for d in holding]
            for dependency, status in statuses:
                self._systems.set_dependency(put, dependency.key, status, now)
            holding = [dependency for dependency, status in statuses if status != SPENT]
            if len(holding) == len(statuses):
                return

    def _status(self, dependency: Dependency, before: int | None, now: int) -> int | None:
        if self.is_met(dependency):
            return None
        if TIMED not in self._facts:
            return FOR_EVER if dependency.id in self._facts.get(HOLDING, ()) else SPENT
        end = now + dependency.backup if before is None else before
        return end if end > now else SPENT
