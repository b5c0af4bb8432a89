"""The electrical data of a model as arrays, in per unit of 1 MVA and of each bus's nominal voltage.

A model is cut into circuits that no switching can join, so that an event costs only the circuit that it
touches. Every branch is a pi section behind an ideal transformer at its `from` end.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engines.jit import Array
from twin_models.electrical import Transformer
from twin_models.power import Branch, Load, PowerModel

BASE_KVA = 1000.0
LAWS = ("constant_power", "constant_current", "constant_impedance")
"""Each stands at the exponent with which its demand follows the voltage."""
# A link with no impedance gets this one. It drops 1e-5 pu at 100 MVA, and leaves the equations well scaled.
LEAST_IMPEDANCE = 1e-7


class Conditions(NamedTuple):
    """What a circuit is solved for. Each array is in the order of the circuit's rows of that sort."""

    switch_closed: Array
    branch_up: Array
    source_up: Array
    load_kw: Array
    generation_kw: Array


class PiSection(NamedTuple):
    """A branch in per unit. `rated` is the current at each end that is 100 %, or infinity."""

    series: complex
    shunt: complex
    ratio: complex
    rated: tuple[float, float]


class Circuit:
    """One connected part of a model, with all switches taken as closed. It never changes."""

    def __init__(self, model: PowerModel, bus_kv: Mapping[str, float], rows: Mapping[str, list[int]]) -> None:
        """`bus_kv` has this part's buses, and `rows` the places of its rows in each of the model's tables."""
        self.model, self.bus_ids, self.kv = model, list(bus_kv), np.array(list(bus_kv.values()))
        self.bus_number = number = {bus: index for index, bus in enumerate(bus_kv)}
        self.branches = [model.branches[index] for index in rows["branches"]]
        self.switches = [model.switches[index] for index in rows["switches"]]
        self.sources = [model.sources[index] for index in rows["sources"]]
        self.loads = [model.loads[index] for index in rows["loads"]]
        self.load_rows = np.array(rows["loads"], int)
        self.shunts = [model.shunts[index] for index in rows["shunts"]]
        embedded = [model.embedded_generators[index] for index in rows["embedded_generators"]]
        units = [model.generators[index] for index in rows["generators"]]

        def buses(names: Iterable[str]) -> Array:
            return np.array([number[name] for name in names], np.int64)

        self.ends = buses(bus for b in self.branches for bus in (b.from_bus, b.to_bus)).reshape(-1, 2)
        self.branch_number = {branch.id: index for index, branch in enumerate(self.branches)}
        owners = [self.branch_number[switch.branch] for switch in self.switches]
        self.switch_end = np.array(
            [
                2 * b + (s.bus != self.branches[b].from_bus)
                for b, s in zip(owners, self.switches, strict=True)
            ],
            np.int64,
        )
        """Branch `i` has the ends `2i` and `2i + 1`."""

        plates = {model.transformers[i].branch: model.transformers[i] for i in rows["transformers"]}
        sections = [
            _transformer(plates[b.id], bus_kv[b.from_bus], bus_kv[b.to_bus])
            if b.id in plates
            else _line(b, bus_kv[b.from_bus], model.frequency_hz)
            for b in self.branches
        ]
        self.series, self.branch_shunt, self.ratio = (
            np.array([section[part] for section in sections], complex) for part in range(3)
        )
        self.rated = np.array([section.rated for section in sections], float).reshape(-1, 2)
        self.is_rated = np.isfinite(self.rated[:, 0])
        self.has_ratings = bool(self.is_rated.any())
        self.without_impedance = [
            b.id
            for b in self.branches
            if b.id not in plates and b.r_ohm is None and b.x_ohm is None and _is_more_than_a_link(b)
        ]
        self.without_rating = [
            b.id
            for b, rated in zip(self.branches, self.is_rated, strict=True)
            if not rated and (b.r_ohm or b.x_ohm or _is_more_than_a_link(b))
        ]

        self.source_bus = buses(source.bus for source in self.sources)
        self.source_voltage = np.array(
            [cmath.rect(s.voltage_pu, math.radians(s.angle_deg)) for s in self.sources], complex
        )
        self.source_impedance = np.array(
            [
                cmath.rect(
                    max(1 / (s.short_circuit_mva or math.inf), LEAST_IMPEDANCE), math.atan2(1, s.r_to_x)
                )
                for s in self.sources
            ],
            complex,
        )
        self.bus_shunt = np.zeros(len(number), complex)
        for shunt in self.shunts:
            self.bus_shunt[number[shunt.bus]] += complex(shunt.loss_kw, shunt.kvar) / BASE_KVA

        self.load_bus = buses(load.bus for load in self.loads)
        self.load_law = np.array([LAWS.index(load.law) for load in self.loads], np.int64)
        reactive = np.array([_reactive(load, model.power_factor) for load in self.loads]).reshape(-1, 2)
        self._kvar_per_kw, self._fixed_kvar = reactive.T.copy()

        self.generator_ids = [row.id for row in embedded] + [row.id for row in units]
        self.generator_bus = buses([row.bus for row in embedded] + [row.bus for row in units])
        self.usual_generation_kw = np.array([row.average_kw for row in embedded] + [0.0] * len(units))
        self._usual_generation_kvar = np.array([row.average_kvar for row in embedded] + [0.0] * len(units))

        self.max_loading = model.limits.max_loading
        self.min_voltage = np.full(len(number), float(model.limits.min_voltage_pu))
        self.max_voltage = np.full(len(number), float(model.limits.max_voltage_pu))
        for bus in (model.buses[index] for index in rows["buses"]):
            if bus.min_voltage_pu is not None:
                self.min_voltage[number[bus.id]] = bus.min_voltage_pu
            if bus.max_voltage_pu is not None:
                self.max_voltage[number[bus.id]] = bus.max_voltage_pu

    def joined(self, conditions: Conditions) -> Array:
        """Return whether each end of each branch is joined to its bus."""
        joined = conditions.branch_up.repeat(2)
        joined[self.switch_end[~conditions.switch_closed]] = False
        return joined.reshape(-1, 2)

    def load_kvar(self, load_kw: Array) -> Array:
        return np.asarray(load_kw * self._kvar_per_kw + self._fixed_kvar)

    def generation_kvar(self, generation_kw: Array) -> Array:
        """Return each generator's reactive output. It keeps its power factor, if it has a usual output."""
        usual = self.usual_generation_kw
        share = np.divide(generation_kw, usual, out=np.ones(len(usual)), where=usual != 0)
        return np.asarray(self._usual_generation_kvar * share)


def circuits_of(model: PowerModel) -> list[Circuit]:
    """Return the circuits of a model with electrical data. A part that has no source is left out."""
    names = [bus for branch in model.branches for bus in (branch.from_bus, branch.to_bus)]
    number = {bus: i for i, bus in enumerate(dict.fromkeys(names + [s.bus for s in model.sources]))}
    ends = np.array([number[bus] for bus in names], int).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(number), len(number)))
    part = dict(zip(number, connected_components(graph, directed=False)[1].tolist(), strict=True))
    start = {branch.id: branch.from_bus for branch in model.branches}
    places = {
        "branches": [branch.from_bus for branch in model.branches],
        "transformers": [start[plate.branch] for plate in model.transformers],
        "buses": [bus.id for bus in model.buses],
    }
    for table in ("switches", "sources", "loads", "shunts", "embedded_generators", "generators"):
        places[table] = [row.bus for row in getattr(model, table)]
    rows: dict[int, dict[str, list[int]]] = {part[s.bus]: defaultdict(list) for s in model.sources}
    for table, buses in places.items():
        for index, bus in enumerate(buses):
            if (found := rows.get(part.get(bus, -1))) is not None:
                found[table].append(index)
    kv, voltages = model.nominal_voltages(), defaultdict[int, dict[str, float]](dict)
    for bus, label in part.items():
        if label in rows:
            voltages[label][bus] = kv[bus]
    return [Circuit(model, voltages[label], own) for label, own in rows.items()]


def _is_more_than_a_link(branch: Branch) -> bool:
    return bool(branch.length_km or branch.failure_rate_per_yr)


def _line(branch: Branch, kv: float, frequency_hz: float) -> PiSection:
    base_ohm, base_a = kv**2 * 1000 / BASE_KVA, BASE_KVA / (math.sqrt(3) * kv)
    series = complex(branch.r_ohm or 0, branch.x_ohm or 0) / base_ohm
    charging = 2j * math.pi * frequency_hz * branch.c_nf * 1e-9 * base_ohm
    rated = (branch.rating_a or math.inf) / base_a
    return PiSection(
        series if abs(series) > LEAST_IMPEDANCE else LEAST_IMPEDANCE, charging, 1, (rated, rated)
    )


def _transformer(plate: Transformer, from_kv: float, to_kv: float) -> PiSection:
    tap, size = 1 + plate.tap_pct / 100, plate.rating_kva / BASE_KVA
    winding_from, winding_to = plate.from_kv / from_kv, plate.to_kv / to_kv
    tapped_from = winding_from * (tap if plate.tap_side == "from" else 1)
    tapped_to = winding_to * (tap if plate.tap_side == "to" else 1)
    whole, real = plate.impedance_pct, plate.resistance_pct
    series = complex(real, math.copysign(math.sqrt(whole**2 - real**2), whole)) / 100 / size * tapped_to**2
    series = series if abs(series) > LEAST_IMPEDANCE else LEAST_IMPEDANCE
    iron = plate.no_load_kw / BASE_KVA
    magnetizing = math.sqrt(max(0.0, (plate.magnetizing_pct / 100 * size) ** 2 - iron**2))
    shunt = complex(iron, -magnetizing) / tapped_to**2
    # The pi section that equals a T with the core in its middle.
    star = 1 + series * shunt / 4
    ratio = cmath.rect(tapped_from / tapped_to, math.radians(plate.shift_deg))
    return PiSection(series * star, shunt / star, ratio, (size / winding_from, size / winding_to))


def _reactive(load: Load, usual_power_factor: float) -> tuple[float, float]:
    """Return the load's kvar for each kW, and the kvar that it draws at any demand."""
    if load.average_kvar is None:
        return math.tan(math.acos(load.power_factor or usual_power_factor)), 0.0
    return (load.average_kvar / load.average_kw, 0.0) if load.average_kw else (0.0, load.average_kvar)
