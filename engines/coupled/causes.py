"""The cascade report: why each component is knocked out, and which backup runs out next."""

from engines.capabilities import CascadeReport, Cause, ChainLink, RunningBackup
from engines.coupled.cascade import FOR_EVER
from engines.coupled.dependencies import Dependency, DependencyGraph, by_system, need_name
from engines.coupled.root_causes import RootCauseSearch
from engines.coupled.systems import Systems
from engines.protocol import Engine
from twin_models.times import format_instant

MAX_EXPLAINED = 1000
MAX_WITH_POINTS = 50
MAX_LINKS = 50
MAX_POINTS_NAMED = 4

BySystem = dict[str, frozenset[str]]


class Causes:
    """The chain of causes behind each component of a coupled engine that is knocked out."""

    def __init__(
        self, engine: Engine, systems: Systems, graph: DependencyGraph, searches: dict[str, RootCauseSearch]
    ) -> None:
        """`searches` caches the searches of systems whose facts have not changed. New ones are added."""
        self._engine, self._systems, self._graph, self._searches = engine, systems, graph, searches
        self._down, self._out = by_system(sorted(systems.down)), by_system(sorted(systems.knocked_out))
        for name, old in list(searches.items()):
            if (old.reported_down, old.knocked_out) != (self._down[name], self._out[name]):
                del searches[name]
        self._fallen = self._fall_of_cycles()

    def report(self) -> CascadeReport:
        systems, dependencies = self._systems, self._graph.dependencies
        running = sorted((end, name) for name, end in systems.backups.items() if end != FOR_EVER)
        backups = [
            RunningBackup(
                dependency=name,
                component=dependencies[name].component,
                ts=format_instant(end),
                needs=[need_name(*need) for need in dependencies[name].needs],
            )
            for end, name in running
        ]
        knocked_out = sorted(systems.knocked_out)
        failed = sorted(name for names in systems.knocked_out.values() for name in names)
        return {
            "knocked_out": knocked_out,
            "causes": {
                name: self._cause(name, with_points=number < MAX_WITH_POINTS)
                for number, name in enumerate(knocked_out[:MAX_EXPLAINED])
            },
            "next_change": backups[0] if backups else None,
            "backups": backups,
            "dependencies": dict.fromkeys(systems.backups, "backup") | dict.fromkeys(failed, "lost"),
        }

    def _cause(self, component: str, *, with_points: bool) -> Cause:
        chain: list[ChainLink] = []
        text = self._explain(component, chain, set())
        system, _, own = component.partition("/")
        points = [f"{system}/{p}" for p in self._of(system).points_lost_with(own)] if with_points else []
        if points:
            more = f" and {len(points) - MAX_POINTS_NAMED} more" if len(points) > MAX_POINTS_NAMED else ""
            verb = "is" if len(points) == 1 else "are"
            text = f"{', '.join(points[:MAX_POINTS_NAMED])}{more} {verb} short of supply because {text}"
        return {"text": text, "chain": chain, "points": points}

    def _explain(self, component: str, chain: list[ChainLink], explained: set[str]) -> str:
        """Add a knocked-out component and all its causes to `chain`, and return the explanation as text."""
        if component in explained or len(explained) >= MAX_LINKS:
            return f"{component} is knocked out"
        explained.add(component)
        dependency, later = self._fallen.get(component) or (self._failed(component)[0], {})
        needs = [need_name(*need) for need in dependency.needs]
        chain.append({"component": component, "dependency": dependency.id, "lost": needs})
        culprits = dict.fromkeys(
            f"{system}/{own}"
            for system, point in dependency.needs
            for own in self._of(system).behind(point, later.get(system, frozenset()))
        )
        reasons = " and ".join(self._explain_culprit(name, later, chain, explained) for name in culprits)
        spent = " and its backup is spent" if dependency.backup else ""
        lost = f"{self._engine.components[component].noun} {component} lost {self._named(dependency)}{spent}"
        return f"{lost}, because {reasons or 'of its present loads and levels'}"

    def _explain_culprit(
        self, component: str, later: BySystem, chain: list[ChainLink], explained: set[str]
    ) -> str:
        """Explain one cause. A reported failure ends the chain, and a tripped breaker leads to its fault."""
        systems, (system, _, own) = self._systems, component.partition("/")
        if component in systems.knocked_out and component not in systems.down:
            return self._explain(component, chain, explained)
        link = ChainLink(component=component, state=self._engine.state(component))
        if link not in chain:
            chain.append(link)
        faults = self._of(system).faults_held_off(own) if link["state"] == "open" else []
        reasons = " and ".join(
            self._explain_culprit(f"{system}/{name}", later, chain, explained)
            for name in faults
            if name not in later.get(system, ())
        )
        return f"{component} is {link['state']}" + (f", because {reasons}" if reasons else "")

    def _fall_of_cycles(self) -> dict[str, tuple[Dependency, BySystem]]:
        """For each component knocked out in a cycle, find the first failed dependency and what worked then.

        Blaming something that still worked would go round the cycle for ever and never reach a reported
        failure.
        """
        systems, fallen = self._systems, {}
        waiting = {name for name in systems.knocked_out if name.partition("/")[0] in self._graph.in_a_cycle}
        while waiting:
            later = {system: frozenset(own) for system, own in by_system(waiting - systems.down).items()}
            for name in waiting:
                for dependency in reversed(self._failed(name)):
                    if all(self._of(s).is_unmet(p, later.get(s, frozenset())) for s, p in dependency.needs):
                        fallen[name] = dependency, later
            if waiting.isdisjoint(fallen):
                break
            waiting -= fallen.keys()
        return fallen

    def _failed(self, component: str) -> list[Dependency]:
        return [self._graph.dependencies[name] for name in sorted(self._systems.knocked_out[component])]

    def _named(self, dependency: Dependency) -> str:
        systems = self._systems.engines
        return " and ".join(f"{systems[s].point_noun} {s}/{p}" if p else s for s, p in dependency.needs)

    def _of(self, system: str) -> RootCauseSearch:
        if system not in self._searches:
            self._searches[system] = RootCauseSearch(
                self._systems.engines[system], self._down[system], self._out[system]
            )
        return self._searches[system]
