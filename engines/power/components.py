"""What the components of a distribution network may report."""

import functools
import math

from engines.power.topology.windings import unknown_windings
from engines.protocol import Component
from twin_models.generation import Battery, Generator
from twin_models.power import PowerModel
from twin_models.weather import MAX_M_S, MAX_W_M2

LOAD_KW, CURRENT_A = "load_kw", "current_a"
AVAILABLE_KW, OUTPUT_KW, WIND_M_S, IRRADIANCE = "available_kw", "output_kw", "wind_m_s", "irradiance_w_m2"
CHARGE_KWH, CHARGE_PCT = "charge_kwh", "charge_pct"
# An idle unit draws a little, and one at full output may pass its rating. A reading in W is refused.
LEAST_SHARE, MAX_SHARE = -0.1, 1.25
BRANCH_CLASSES = ("line", "transformer")

SOURCE = Component("source", ("up", "down"))
BRANCH = Component("branch", ("up", "down"))
CLOSED_SWITCH = Component("switch", ("closed", "open"))
OPEN_SWITCH = Component("switch", ("open", "closed"))
LOAD = Component("load", quantities={LOAD_KW: (0, math.inf)})
# With a power flow, a switch may also report what flows through it.
THROUGH = {LOAD_KW: (-math.inf, math.inf), CURRENT_A: (0, math.inf)}
MEASURED_CLOSED_SWITCH = Component("switch", CLOSED_SWITCH.states, THROUGH)
MEASURED_OPEN_SWITCH = Component("switch", OPEN_SWITCH.states, THROUGH)
EMBEDDED_GENERATOR = Component("embedded generator", quantities={OUTPUT_KW: (-math.inf, math.inf)})


def has_flow(model: PowerModel) -> bool:
    """Return whether a model's power flow is solved."""
    return model.has_electrical_data and not (model.is_unbalanced and unknown_windings(model))


def components_of(model: PowerModel) -> dict[str, Component]:
    """Return the sort of each component of the model, by its id."""
    sorts = (
        (MEASURED_CLOSED_SWITCH, MEASURED_OPEN_SWITCH) if has_flow(model) else (CLOSED_SWITCH, OPEN_SWITCH)
    )
    return (
        {source.id: SOURCE for source in model.sources}
        | {unit.id: component_of(unit) for unit in model.units}
        | {branch.id: BRANCH for branch in model.branches}
        | {switch.id: sorts[switch.normally_open] for switch in model.switches}
        | {load.id: LOAD for load in model.loads}
        | {generator.id: EMBEDDED_GENERATOR for generator in model.embedded_generators}
    )


def component_of(unit: Generator | Battery) -> Component:
    """Return what a generator or battery may report, with ranges that suit its size."""
    if isinstance(unit, Battery):
        return _component("battery", unit.capacity_kwh)
    return _component(unit.type, unit.capacity_kw)


@functools.cache
def _component(sort: str, size: float) -> Component:
    output = (LEAST_SHARE * size, MAX_SHARE * size)
    sorts: dict[str, tuple[str, dict[str, tuple[float, float]]]] = {
        "gas": ("gas unit", {AVAILABLE_KW: output}),
        "wind": ("wind turbine", {OUTPUT_KW: output, WIND_M_S: (0, MAX_M_S)}),
        "pv": ("PV array", {OUTPUT_KW: output, IRRADIANCE: (LEAST_SHARE * MAX_W_M2, MAX_W_M2)}),
        "battery": ("battery", {CHARGE_KWH: (0, MAX_SHARE * size), CHARGE_PCT: (0, 100 * MAX_SHARE)}),
    }
    noun, quantities = sorts[sort]
    return Component(noun, ("up", "down"), quantities)
