"""A distribution network with protection data, as SCADA reports it."""

from collections.abc import Callable, Collection

from engines.power.protection.devices import in_series, switches_by_edge
from engines.power.restoration.switching import Boundary
from engines.power.topology.dominators import ROOT
from simulators.field import Pace, Process
from simulators.power.field import PowerField
from twin_models.events import Event
from twin_models.power import PowerModel, Switch

# How long a recloser stays open, and how long it feeds a permanent fault before it trips again.
DEAD_TIME_S, CLEARING_TIME_S = 2.0, 0.2
LEAST_S = 0.01


class ProtectedField(PowerField):
    """Simulates temporary faults, reclosing, fuse saving, devices that fail to trip, and switching in stages.

    A temporary fault shows only in the switches that move: its branch is never reported down.
    """

    def __init__(self, model: PowerModel, pace: Pace, seed: int, start: int) -> None:
        self._branches = {branch.id: branch for branch in model.branches}
        super().__init__(model, pace, seed, start)
        self._network = network = self._truth.grid.network
        self._at = switches_by_edge(model, network)
        self._in_series = {edge: in_series(network, edge, own) for edge, own in self._at.items()}
        self._ties = [switch for switch in model.switches if switch.normally_open]
        self._times_h = sorted({model.operating_h(switch) for switch in model.switches})

    def _failure_rates(self) -> dict[str, float]:
        return {name: b.failure_rate_per_yr + b.temporary_rate_per_yr for name, b in self._branches.items()}

    def _fault(self, branch: str) -> Process:
        if not self._truth.grid.is_live(self._node(branch)):
            return
        row = self._branches[branch]
        is_temporary = self.random.uniform(-row.temporary_rate_per_yr, row.failure_rate_per_yr) < 0
        fast, lost = self._trip(branch, lambda devices: devices[0].type != "fuse")
        if not lost and all(
            self._device(edge).type == "recloser" and self._device(edge).fuse_saving for edge in fast
        ):
            yield from self._reclose(branch, fast)
            if is_temporary:
                return
        tripped, lost = self._trip(branch, self._any_works)
        if is_temporary:
            yield from self._temporary(branch, tripped, lost)
            return
        if tripped and not lost and all(self._device(edge).type == "recloser" for edge in tripped):
            yield from self._reclose(branch, tripped)
        yield from self._permanent(branch, tripped, lost)

    def _any_works(self, devices: list[Switch]) -> bool:
        return any(self.random.random() >= device.failure_probability for device in devices)

    def _reclose(self, branch: str, edges: Collection[int]) -> Process:
        self._hold(branch, self._tripping(edges), frozenset())
        yield self.clock.timeout(self._short_s(DEAD_TIME_S))
        self._release(branch)
        yield self.clock.timeout(self._short_s(CLEARING_TIME_S))

    def _temporary(self, branch: str, tripped: Collection[int], lost: frozenset[str]) -> Process:
        """Keep all that tripped open until the first is back, which restores everyone."""
        devices = [self._device(edge) for edge in tripped]
        if any(device.type == "recloser" for device in devices):
            seconds = self._short_s(DEAD_TIME_S)
        else:
            hours = [*map(self._model.operating_h, devices), *[self._model.switching_h] * bool(lost)]
            seconds = self.pace.seconds(min(hours, default=0.0))
        self._hold(branch, self._tripping(tripped), lost)
        yield self.clock.timeout(seconds)
        self._release(branch)

    def _permanent(self, branch: str, tripped: Collection[int], lost: frozenset[str]) -> Process:
        model, repair_h = self._model, self._branches[branch].repair_h
        stages = {now: self._isolation(branch, tripped, now) for now in self._times_h if now < repair_h}
        self._change(branch, "down")
        self._hold(branch, self._tripping(tripped), lost)
        before_h = 0.0
        for now, boundary in stages.items():
            yield self.clock.timeout(self.pace.seconds(now) - self.pace.seconds(before_h))
            late = [edge for edge in tripped if model.resetting_h(self._device(edge)) > now]
            self._hold(branch, boundary.switches | self._tripping(late), boundary.sources, now)
            before_h = now
        yield self.wait(self.random_hours(repair_h - before_h))
        self._change(branch, "up")
        self._release(branch)

    def _hold(self, branch: str, switches: frozenset[str], lost: frozenset[str], now_h: float = -1) -> None:
        """Hold these switches open, and the open ties that nobody can have closed by `now_h`."""
        slow = {
            switch.id
            for switch in self._ties
            if self._model.operating_h(switch) > now_h and self._truth.state(switch.id) == "open"
        }
        self._boundaries[branch] = Boundary(switches | slow, lost)
        self._rearrange()

    def _release(self, branch: str) -> None:
        del self._boundaries[branch]
        self._rearrange()

    def _trip(self, branch: str, opens: Callable[[list[Switch]], bool]) -> tuple[list[int], frozenset[str]]:
        """Return the edges whose devices clear a fault, and the sources lost. Some devices may not open."""
        grid, engine = self._truth.grid, self._truth

        def stops(edge: int) -> bool:
            devices = [switch for switch in self._in_series.get(edge, ()) if switch.protective]
            return bool(grid.open_switches[edge] or (devices and opens(devices)))

        edges, lost = self._spread(branch, stops)
        closed = [edge for edge in edges if not grid.open_switches[edge]]
        trial = [Event(name, "open") for name in self._tripping(closed)] + [
            Event(name, "down") for name in lost
        ]
        undo = [change for event in trial for change in engine.apply(event)]
        feeding = [edge for edge in closed if any(map(grid.is_live, self._network.edges.item(edge)[:2]))]
        engine.revert(undo)
        return feeding, lost

    def _isolation(self, branch: str, tripped: Collection[int], now_h: float) -> Boundary:
        """Return the nearest switches around a fault that are open by `now_h`, or can be."""

        def usable(edge: int) -> list[Switch]:
            own = self._at[edge] if self._in_series.get(edge) else []
            if opened := [switch for switch in own if self._truth.state(switch.id) == "open"]:
                return opened
            return [switch for switch in own if self._model.operating_h(switch) <= now_h]

        edges, lost = self._spread(branch, lambda edge: edge in tripped or bool(usable(edge)))
        held = {switch.id for edge in edges if edge not in tripped for switch in usable(edge)}
        return Boundary(self._tripping([edge for edge in edges if edge in tripped]) | held, lost)

    def _spread(self, branch: str, stops: Callable[[int], bool]) -> tuple[list[int], frozenset[str]]:
        """Return the edges at which a search from `branch` stops, and the working sources that it meets."""
        network, down = self._network, self._truth.grid.edge_down
        waiting = [self._node(branch)]
        reached, asked, stopped, sources = set(waiting), set(), [], set()
        while waiting:
            for edge, other in self._network.arcs_from(waiting.pop()):
                if edge in asked or down[edge]:
                    continue
                asked.add(edge)
                if other == ROOT:
                    sources.add(network.source_ids[edge - network.branch_edges])
                elif stops(edge):
                    stopped.append((edge, other))
                elif other not in reached:
                    reached.add(other)
                    waiting.append(other)
        return [edge for edge, other in stopped if other not in reached], frozenset(sources)

    def _device(self, edge: int) -> Switch:
        return next(switch for switch in self._in_series[edge] if switch.protective)

    def _tripping(self, edges: Collection[int]) -> frozenset[str]:
        """Return the switches that open when these edges trip. A fault takes out all phases."""
        poles, names = self._network.switch_phases, set()
        for edge in edges:
            first = self._device(edge).id
            names |= (
                {s.id for s in self._at[edge] if s.id in poles and s.protective}
                if first in poles
                else {first}
            )
        return frozenset(names)

    def _node(self, branch: str) -> int:
        return int(self._network.edges["v"][self._network.first_edge[branch]])

    def _short_s(self, seconds: float) -> float:
        return seconds / 2 if self.pace.lively else max(LEAST_S, seconds / self.pace.speed)
