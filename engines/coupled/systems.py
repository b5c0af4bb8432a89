"""The engines of a coupled model's systems, kept in step with the coupled engine's facts."""

import copy
from typing import Any, Self

from engines import build_engine
from engines.coupled.dependencies import BACKUP
from engines.estimates import EstimatesOverTime
from engines.protocol import STALE, STATE, Engine, Facts, Key, Put, Undo
from twin_models.coupled import CoupledModel
from twin_models.errors import InputError
from twin_models.events import Event

FAILED_AT = "failed_at"
SPENT = -1
"""The status of a dependency that no longer holds. While its backup runs, the status is the backup's end."""


class Systems:
    """The part of a CoupledEngine that holds each system's engine, and keeps the two sets of facts equal.

    Each system's facts also stand among the coupled engine's, under `system/id`, so that undo and snapshots
    need nothing more. There is one difference: a component that is knocked out is down in its system, but
    its state in the coupled engine is what was reported.
    """

    def __init__(self, model: CoupledModel, facts: Facts, down: set[str]) -> None:
        """`facts` and `down` are the coupled engine's own. Raises InputError if a system cannot be built."""
        self.facts, self.down = facts, down
        self.engines: dict[str, Engine] = {}
        for system in model.systems:
            try:
                self.engines[system.id] = build_engine(system.model)
            except InputError as error:
                raise InputError(f"{model.name}, system {system.id}: {error}") from None
        self.knocked_out: dict[str, frozenset[str]] = {}
        """Each component that is knocked out, with the dependencies that have failed it."""
        self.backups: dict[str, int] = {}
        """The instant at which each running backup ends, by its dependency."""
        self.outdated = set(self.engines)
        """The systems that have changed since the coupled engine last assessed them."""
        self._is_copying = False

    def fork(self, facts: Facts, down: set[str]) -> Self:
        fork = copy.copy(self)
        fork.facts, fork.down = facts, down
        fork.engines = {name: engine.fork() for name, engine in self.engines.items()}
        fork.knocked_out, fork.backups = dict(self.knocked_out), dict(self.backups)
        fork.outdated = set(self.outdated)
        return fork

    def estimating(self) -> list[tuple[str, EstimatesOverTime]]:
        """Return the systems that move their stores between readings, with their engines."""
        return [(name, e) for name, e in self.engines.items() if isinstance(e, EstimatesOverTime)]

    def report(self, put: Put, system: str, own: str, event: Event) -> None:
        """Hand an event to its system, in which its component is called `own`."""
        name, state, was_down = event.component, event.state, event.component in self.down
        if name in self.knocked_out and state in ("up", "down"):
            put((name, STATE), "down" if state == "down" else None)
        else:
            self.copy_up(put, system, self.engines[system].apply(Event(own, *event[1:])))
        if was_down != (name in self.down):
            put((name, FAILED_AT), None if was_down else event.ts)

    def set_dependency(self, put: Put, key: Key, status: int | None, now: int) -> None:
        """Set a dependency's status. Its component goes down or comes back in its system, as by a report."""
        name, dependency = key[0], key[1].removeprefix(BACKUP)
        others = self.knocked_out.get(name, frozenset()) - {dependency}
        if others or name in self.down or (status == SPENT) == (name in self.knocked_out):
            put(key, status)
            return
        system, _, own = name.partition("/")
        engine = self.engines[system]
        undo = engine.apply(Event(own, "down" if status == SPENT else "up", ts=now))
        # The component has not reported and was not replaced, so it keeps its staleness and its readings.
        kept = (STALE, *engine.components[own].quantities)
        engine.restore([(k, old) for k, old in undo if k[0] == own and k[1] in kept])
        state = None if status == SPENT else engine.facts.get((own, STATE))
        put(key, status)
        put((name, STATE), state)
        self.copy_up(put, system, undo)

    def copy_up(self, put: Put, system: str, undo: Undo) -> None:
        """Copy the facts that a system has just changed to the coupled engine."""
        facts, self._is_copying = self.engines[system].facts, True
        try:
            for key, _ in undo:
                own, aspect = key
                if not own:
                    put(("", f"{system}/{aspect}"), facts.get(key))
                elif aspect != STATE or f"{system}/{own}" not in self.knocked_out:
                    put((f"{system}/{own}", aspect), facts.get(key))
        finally:
            self._is_copying = False
        if undo:
            self.outdated.add(system)

    def stale_changed(self, component: str, cause: Any) -> None:
        system, _, own = component.partition("/")
        if own:
            self.engines[system].restore([((own, STALE), cause)])
            self.outdated.add(system)

    def set_hazard(self, factor: float) -> None:
        for name, engine in self.engines.items():
            engine.enclosing_hazard = factor
            self.outdated.add(name)

    def fact_changed(self, key: Key, value: Any) -> None:
        """Pass a fact that was undone or restored in the coupled engine down to its system."""
        name, aspect = key
        if self._is_copying or aspect == FAILED_AT:
            return
        if name:
            system, _, own = name.partition("/")
            if aspect.startswith(BACKUP):
                self._note_dependency(name, aspect.removeprefix(BACKUP), value)
                aspect = STATE
            if aspect == STATE:
                value = "down" if name in self.knocked_out else self.facts.get((name, STATE))
        else:
            own, (system, _, aspect) = "", aspect.partition("/")
        if aspect and (engine := self.engines.get(system)) and engine.facts.get((own, aspect)) != value:
            engine.restore([((own, aspect), value)])
            self.outdated.add(system)

    def _note_dependency(self, component: str, dependency: str, status: int | None) -> None:
        self.backups.pop(dependency, None)
        failed = self.knocked_out.pop(component, frozenset()) - {dependency}
        if status == SPENT:
            failed |= {dependency}
        elif status is not None:
            self.backups[dependency] = status
        if failed:
            self.knocked_out[component] = failed
