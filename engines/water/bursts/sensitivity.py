"""How each sensor would respond to a leak, or to an error of the model, near one steady state.

The network's equations are linearised as in the gradient method of Todini and Pilati, and solved once for
each sensor (the adjoint method). That costs about as much as a few hydraulic solves, whatever the number of
junctions. It is exact only for small leaks, so `location` checks the likely places with real solves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engines.jit import Array
from engines.water.hydraulics import FullSolution
from twin_models.water.network import Network
from twin_models.water.project import toolkit

HAZEN_WILLIAMS_EXPONENT = 1.852
# For networks with another head-loss formula.
USUAL_HAZEN_WILLIAMS_C = 130.0
# A pipe with no flow has no resistance to a small leak, but it has to a real one.
LEAST_FLOW_LPS = 0.3
LEAST_HEAD_LOSS_M = 1e-3
# A valve that takes more head than this is regulating.
REGULATING_FROM_M = 0.05
# In L/s for each metre. It keeps the equations of a part with no source solvable.
SEEPAGE = 1e-7


class Sensor(NamedTuple):
    """A junction's pressure sensor, or a link's flow meter. `number` is that of the junction or the link."""

    number: int
    is_flow: bool


class Sensitivity(NamedTuple):
    """Each matrix has a row for each sensor, in metres or L/s."""

    to_leak: Array
    """The change for each L/s that leaves at each junction."""
    to_link: Array
    """The change for each L/s more that each link carries at the same head loss."""
    to_level: Array
    """The change for each metre by which each tank is fuller."""


def modelled(sensors: Sequence[Sensor], solved: FullSolution) -> Array:
    """Return what each sensor would read."""
    pressures, flows = solved.solution.pressure_m, solved.flows_lps
    return np.array([flows[number] if is_flow else pressures[number] for number, is_flow in sensors])


def sensitivity(network: Network, solved: FullSolution, sensors: Sequence[Sensor]) -> Sensitivity:
    """Return the sensitivities of `sensors` in a steady state that has converged."""
    junctions, start, end = network.junctions, network.start, network.end
    conductance, holding, held = _linearised_links(network, solved)
    # A valve that holds a junction's head adds that equation, and its own flow as an unknown.
    nodes, size = len(network.node_ids), len(network.node_ids) + len(holding)
    valves, own, one = np.arange(nodes, size), np.arange(junctions), np.ones(len(holding))
    entries = (
        (start, start, conductance),
        (end, end, conductance),
        (start, end, -conductance),
        (end, start, -conductance),
        (own, own, _outlets(solved)),
        (start[holding], valves, one),
        (end[holding], valves, -one),
        (valves, held, one),
        (valves, valves, -SEEPAGE * one),
    )
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    # Tanks and reservoirs hold their heads, so they have no equation.
    unknowns = np.concatenate([own, valves])
    place = np.full(size, -1, np.int32)
    place[unknowns] = np.arange(len(unknowns))
    kept = (place[rows] >= 0) & (place[columns] >= 0)
    equations = sparse.csc_array(
        (values[kept], (place[rows[kept]], place[columns[kept]])), (len(unknowns),) * 2
    )

    outputs, direct = np.zeros((size, len(sensors))), np.zeros((len(sensors), len(start)))
    for column, (number, is_flow) in enumerate(sensors):
        if not is_flow:
            outputs[number, column] = 1
            continue
        direct[column, number] = 1
        outputs[valves[holding == number], column] = 1
        outputs[[start[number], end[number]], column] = conductance[number], -conductance[number]
    to_node = np.zeros((len(sensors), nodes))
    to_node[:, :junctions] = -splu(equations).solve(outputs[unknowns], trans="T")[:junctions].T
    to_node[:, np.flatnonzero(solved.solution.cut_off)] = 0
    to_link = to_node[:, start] - to_node[:, end] + direct
    tanks = np.array([tank.node for tank in network.tanks])
    leaving = 1.0 * (start[:, None] == tanks) - (end[:, None] == tanks)
    return Sensitivity(to_node[:, :junctions], to_link, (to_link * conductance) @ leaving)


def _linearised_links(network: Network, solved: FullSolution) -> tuple[Array, Array, Array]:
    """Return each link's L/s for a metre of head, the valves that hold a head, and their junctions."""
    flow, types = abs(solved.flows_lps) + LEAST_FLOW_LPS, solved.link_types
    loss = np.maximum(abs(solved.heads_m[network.start] - solved.heads_m[network.end]), LEAST_HEAD_LOSS_M)
    conductance = flow / (2 * loss)
    pipes = network.pipes
    roughness = network.roughness[pipes] if network.is_hazen_williams else USUAL_HAZEN_WILLIAMS_C
    pipe_loss = (
        10.67
        * network.length_m[pipes]
        * (flow[pipes] / 1000 / roughness) ** HAZEN_WILLIAMS_EXPONENT
        / (network.diameter_mm[pipes] / 1000) ** 4.871
    )
    conductance[pipes] = flow[pipes] / (HAZEN_WILLIAMS_EXPONENT * np.maximum(pipe_loss, SEEPAGE))
    regulates = solved.is_open & (loss > REGULATING_FROM_M)
    holding = np.flatnonzero(regulates & np.isin(types, (toolkit.PRV, toolkit.PSV)))
    conductance[holding] = conductance[~solved.is_open | (regulates & (types == toolkit.FCV))] = 0
    held = np.where(types[holding] == toolkit.PRV, network.end[holding], network.start[holding])
    return conductance, holding, held


def _outlets(solved: FullSolution) -> Array:
    """Return how much more leaks from each junction for a metre of head, by the square-root law."""
    solution = solved.solution
    slope: Array = SEEPAGE + abs(solution.leakage_lps) / (2 * np.maximum(solution.pressure_m, 1))
    return slope
