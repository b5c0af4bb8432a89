"""Readings from EPANET's own extended-period run of a network that differs from the model.

It shares no hydraulics, controls or tank arithmetic with the twin or its simulator.
"""

import importlib.util
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from epanet import toolkit
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from engines import Engine
from engines.timeline import stepper
from twin_models.events import Event
from twin_models.times import SECOND, parse_instant
from twin_models.water.network import Network

MONDAY = parse_instant("2024-01-01T00:00:00Z")
STEP_S = 300
NOISE_M, NOISE_LPS, MODEL_ERROR = 0.05, 0.1, 0.1
# The pressure sensors of the BattLeDIM contest (Vrachimis et al.).
_NUMBERS = (1, 4, 31, 54, 105, 114, 163, 188, 215, 229, 288, 296, 332, 342, 410, 415, 429, 458, 469, 495, 506)
L_TOWN_SENSORS = [f"n{n}" for n in (*_NUMBERS, 516, 519, 549, 613, 636, 644, 679, 722, 726, 740, 752, 769)]


def l_town() -> Path:
    """Return where the epyt package keeps L-Town."""
    package = importlib.util.find_spec("epyt")
    if not (package and package.origin):
        raise ModuleNotFoundError("L-Town is read from the package epyt, which is not installed")
    return Path(package.origin).parent / "networks" / "L-TOWN.inp"


class Moment(NamedTuple):
    """What a run needs to go on from `second` after MONDAY: the tanks' levels and the pumps' statuses."""

    second: int
    levels: list[float]
    running: list[float]


class TrueNetwork:
    """A network whose demands and roughness are each up to MODEL_ERROR off the file's."""

    def __init__(
        self,
        path: Path,
        sensors: Sequence[str],
        seed: int,
        *,
        meters: Sequence[str] = (),
        demand_noise: float = 0,
        reports_pumps: bool = False,
    ) -> None:
        """`demand_noise` is each junction's in each step. A fifth of it also moves all demands for hours."""
        self.random, self._demand_noise = np.random.default_rng(seed), demand_noise
        self._sensors, self._meters, self._reports_pumps = sensors, meters, reports_pumps
        self._handle = handle = toolkit.createproject()
        toolkit.open(handle, str(path), os.devnull, "")
        toolkit.setoption(handle, toolkit.ACCURACY, 1e-4)
        toolkit.setoption(handle, toolkit.PRESS_UNITS, toolkit.METERS)
        units = toolkit.getflowunits(handle)
        self._lps = {toolkit.LPS: 1, toolkit.CMH: 1 / 3.6, toolkit.GPM: 0.0630902}[units]
        self._m = 0.3048 if units == toolkit.GPM else 1
        nodes, links = (
            range(1, toolkit.getcount(handle, n) + 1) for n in (toolkit.NODECOUNT, toolkit.LINKCOUNT)
        )
        self._tanks = [n for n in nodes if toolkit.getnodetype(handle, n) == toolkit.TANK]
        self._pumps = [n for n in links if toolkit.getlinktype(handle, n) == toolkit.PUMP]
        for pipe in (n for n in links if toolkit.getlinktype(handle, n) <= toolkit.PIPE):
            roughness = toolkit.getlinkvalue(handle, pipe, toolkit.ROUGHNESS)
            toolkit.setlinkvalue(handle, pipe, toolkit.ROUGHNESS, roughness * self._off())
        toolkit.addpattern(handle, "level")
        self._demands = []
        for junction in (n for n in nodes if toolkit.getnodetype(handle, n) == toolkit.JUNCTION):
            factor = self._off()
            for category in range(1, toolkit.getnumdemands(handle, junction) + 1):
                if base := toolkit.getbasedemand(handle, junction, category):
                    self._demands.append((junction, category, base * factor))
            toolkit.adddemand(handle, junction, 0, "level", "leak")
        self._shared = 0.0
        self.solves_s: list[float] = []
        """The processor time of each solve, which starts from the flows of the one before."""
        self._vary_demands()
        self._midnight_to_start_s: int = toolkit.gettimeparam(handle, toolkit.STARTTIME)
        self.start = self._moment(self._midnight_to_start_s, toolkit.INITSTATUS)

    def run(
        self, start: Moment, steps: int, burst: tuple[str, float] | None = None, calm_steps: int = 0
    ) -> Iterator[tuple[Moment, list[Event]]]:
        """Yield each step's readings, with the moment from which that step can be run again.

        `burst` is a junction and its L/s, from the step `calm_steps` on. Timed controls start anew.
        """
        handle = self._handle
        for what, seconds in (
            (toolkit.DURATION, steps * STEP_S),
            (toolkit.PATTERNSTART, start.second - self._midnight_to_start_s),
        ):
            toolkit.settimeparam(handle, what, seconds)
        for what in (toolkit.REPORTSTEP, toolkit.HYDSTEP):
            toolkit.settimeparam(handle, what, STEP_S)
        for tank, level in zip(self._tanks, start.levels, strict=True):
            toolkit.setnodevalue(handle, tank, toolkit.TANKLEVEL, level)
        for pump, status in zip(self._pumps, start.running, strict=True):
            toolkit.setlinkvalue(handle, pump, toolkit.INITSTATUS, status)
        self._set_leak(burst, not calm_steps)
        toolkit.openH(handle)
        toolkit.initH(handle, toolkit.NOSAVE)
        try:
            while (second := self._solve()) < steps * STEP_S:
                if not second % STEP_S:
                    moment = self._moment(start.second + second, toolkit.STATUS)
                    yield moment, self._readings(moment)
                    self._set_leak(burst, second // STEP_S + 1 >= calm_steps)
                    if self._demand_noise:
                        self._vary_demands()
                toolkit.nextH(handle)
        finally:
            toolkit.closeH(handle)
            self._set_leak(burst, 0)

    def _solve(self) -> int:
        began = time.process_time()
        second: int = toolkit.runH(self._handle)
        self.solves_s.append(time.process_time() - began)
        return second

    def _off(self) -> float:
        return self.random.uniform(1 - MODEL_ERROR, 1 + MODEL_ERROR)

    def _vary_demands(self) -> None:
        self._shared = 0.98 * self._shared + self.random.normal(0, 0.2 * self._demand_noise / 5)
        factors = (
            self.random.normal(1 + self._shared, self._demand_noise, len(self._demands)).clip(0).tolist()
        )
        for (junction, category, base), factor in zip(self._demands, factors, strict=True):
            toolkit.setbasedemand(self._handle, junction, category, base * factor)

    def _set_leak(self, burst: tuple[str, float] | None, share: float) -> None:
        if burst:
            junction = toolkit.getnodeindex(self._handle, burst[0])
            category = toolkit.getnumdemands(self._handle, junction)
            toolkit.setbasedemand(self._handle, junction, category, share * burst[1] / self._lps)

    def _moment(self, second: int, status: int) -> Moment:
        handle = self._handle
        if status == toolkit.STATUS:
            heads = (
                [toolkit.getnodevalue(handle, n, w) for w in (toolkit.HEAD, toolkit.ELEVATION)]
                for n in self._tanks
            )
            levels = [head - bottom for head, bottom in heads]
        else:
            levels = [toolkit.getnodevalue(handle, tank, toolkit.TANKLEVEL) for tank in self._tanks]
        return Moment(second, levels, [toolkit.getlinkvalue(handle, pump, status) for pump in self._pumps])

    def _readings(self, moment: Moment) -> list[Event]:
        handle, ts, events = self._handle, MONDAY + moment.second * SECOND, []
        for tank, level in zip(self._tanks, moment.levels, strict=True):
            events.append(
                Event(toolkit.getnodeid(handle, tank), None, round(level * self._m, 3), "level_m", ts)
            )
        for pump, status in zip(self._pumps, moment.running, strict=True):
            if self._reports_pumps:
                events.append(Event(toolkit.getlinkid(handle, pump), "open" if status else "closed", ts=ts))
        for name in self._sensors:
            true = toolkit.getnodevalue(handle, toolkit.getnodeindex(handle, name), toolkit.PRESSURE)
            events.append(Event(name, None, round(self.random.normal(true, NOISE_M), 3), "pressure_m", ts))
        for name in self._meters:
            true = toolkit.getlinkvalue(handle, toolkit.getlinkindex(handle, name), toolkit.FLOW) * self._lps
            events.append(Event(name, None, round(self.random.normal(true, NOISE_LPS), 3), "flow", ts))
        return events


def feed(engine: Engine, steps: Iterable[tuple[Moment, list[Event]]]) -> None:
    """Give an engine each step's readings, and let time pass to the end of that step."""
    for moment, events in steps:
        now = MONDAY + moment.second * SECOND
        engine.advance(now)
        for event in events:
            engine.apply(event)
        for due in stepper.due_instants(engine.next_change, now + 1, now + STEP_S * SECOND, 1000):
            engine.advance(due)


def distance_m(network: Network, one: str, other: str) -> float:
    """Return the distance between two nodes along the pipes."""
    ends, shape = (network.start.astype(np.int32), network.end.astype(np.int32)), (len(network.node_ids),) * 2
    pipes = sparse.csr_array((network.length_m + 1e-3, ends), shape)
    return float(
        dijkstra(pipes, directed=False, indices=network.node_number[one])[network.node_number[other]]
    )
