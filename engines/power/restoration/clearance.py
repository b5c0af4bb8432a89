"""Which open switches a restoration may close, and which dead parts it must leave dead.

A switch that is normally closed and stands open was opened for a reason: a trip, a crew, another fault.
A known fault explains the one breaker or fuse that fed it, and the switches round its section. Any other is
unexplained. It stays open, and nothing that it keeps dead is fed from another side.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from engines.jit import Array
from engines.power.restoration.network import SwitchedNetwork
from engines.power.topology.dominators import ROOT, UNREACHED
from engines.power.topology.parts import parts
from engines.protocol import STATE
from twin_models.power import Switch


class Clearance(NamedTuple):
    """What a restoration is cleared to do. Masks are over the nodes of the network."""

    outage: Array
    """All that the faults have cut off, with what hangs on it behind switches that were opened for them."""
    barred: Array
    """What must not be fed."""
    tripped: dict[str, str]
    """The open breakers and fuses that are taken to have tripped earlier, each with its fault."""
    presumed: dict[str, str]
    """The switches of which it is only presumed that they were opened for a fault, each with that fault."""
    explained: set[str]
    unexplained: set[str]
    in_the_way: list[str]
    """The unexplained switches that bar a part of the outage."""


def grid_live(engine: SwitchedNetwork) -> Array:
    """Return which nodes a source reaches. Generators and batteries do not count."""
    grid, edges = engine.grid, engine.grid.network.edges
    if not engine.supply.unit_ids:
        return np.asarray(grid.protection.nodes["group"] != UNREACHED)
    present = (grid.open_switches == 0) & ~grid.edge_down
    present[grid.network.branch_edges + len(engine.model.sources) :] = False
    return np.asarray(parts(edges["u"], edges["v"], present, len(grid.protection.nodes)) == ROOT)


def clearance(
    engine: SwitchedNetwork,
    switches: Mapping[str, Switch],
    *,
    fresh: Collection[str],
    ongoing: Mapping[str, Collection[str]],
    known: Collection[str],
    may_presume: bool,
    was_live: Array,
    locked: Collection[str],
) -> Clearance:
    """Return what may be done about some faults, in the state after their trips.

    `fresh` faults have only just tripped. `ongoing` ones were dead already, and come with the switches round
    their sections. `known` switches were opened on account of the faults. With `may_presume`, so were the
    breaker and the switches of an ongoing fault, which the state alone cannot tell from those of a crew.
    """
    grid, network = engine.grid, engine.grid.network
    u, v, first_edge = network.edges["u"], network.edges["v"], network.first_edge
    closed = grid.open_switches == 0
    closed[network.branch_edges :] = False
    part = parts(u, v, closed, len(grid.protection.nodes))
    opened = sorted(
        name for (name, aspect), state in engine.facts.items() if aspect == STATE and state == "open"
    )
    sides = {name: (int(part[u[first_edge[name]]]), int(part[v[first_edge[name]]])) for name in opened}
    around: dict[int, list[tuple[str, int]]] = defaultdict(list)
    for name, (a, b) in sides.items():
        around[a].append((name, b))
        around[b].append((name, a))

    def part_of(name: str) -> int:
        edge = first_edge[name]
        return int(part[v[edge] if edge < network.branch_edges else u[edge]])

    fed = [source.id for source in engine.model.sources if source.id not in engine.down]
    depth = _spread(map(part_of, fed), around)
    far = len(opened) + 1
    explained = {name for name in known if name in sides}
    tripped: dict[str, str] = {}
    presumed: dict[str, str] = {}
    for fault, boundary in ongoing.items():
        if may_presume:
            presumed |= dict.fromkeys(sorted(sides.keys() & set(boundary) - explained), fault)
            explained |= presumed.keys()
        # The trip lies upstream of the fault's own switches, which may have been opened since.
        zone = _spread([part_of(fault)], around, {n for n in explained if not switches[n].protective})
        feeding = {
            name
            for near in zone
            for name, other in around[near]
            if switches[name].protective and depth.get(other, far) <= depth.get(near, far - 1)
        }
        feeding = feeding if may_presume and feeding.isdisjoint(known) else feeding.intersection(known)
        # Of two such devices only one may have tripped, and the other have been opened for a crew.
        if feeding <= set(known) or len({first_edge[name] for name in feeding}) == 1:
            tripped |= dict.fromkeys(feeding, fault)
            presumed |= dict.fromkeys(sorted(feeding.difference(known)), fault)
    explained |= tripped.keys()

    seeds = [part_of(name) for name in (*fresh, *ongoing)]
    dead = ~grid_live(engine)
    has_dead = set(np.unique(part[dead]).tolist())
    outage = _spread(seeds, around, {n for n in explained if has_dead.issuperset(sides[n])})
    outage |= dict.fromkeys(np.unique(part[was_live & dead]).tolist(), 0)
    # An opening that has nothing to do with the outage is as good as unexplained.
    explained = {name for name in explained if outage.keys() & sides[name]}
    unexplained = sides.keys() - explained

    reasons: dict[int, set[str]] = defaultdict(set)
    for near in sorted(around, key=lambda near: depth.get(near, far)):
        for name, other in around[near]:
            if name in unexplained and other != near and depth.get(other, far) <= depth.get(near, far):
                reasons[near].add(name)
            elif depth.get(other, far) < depth.get(near, far) and other in has_dead:
                reasons[near] |= reasons[other]
    for name in locked:
        if name in first_edge and name not in switches:
            reasons[part_of(name)].add(name)
    in_outage = _within(part, outage) & dead
    barred = _within(part, (near for near, names in reasons.items() if names)) & dead & ~was_live
    blocked = np.unique(part[in_outage & barred]).tolist()
    in_the_way = sorted({name for near in blocked for name in reasons[near]})
    return Clearance(in_outage, barred, tripped, presumed, explained, unexplained, in_the_way)


def _within(part: Array, chosen: Iterable[int]) -> Array:
    """Return which nodes lie in one of the `chosen` parts."""
    is_chosen = np.zeros(len(part), bool)
    is_chosen[list(chosen)] = True
    return np.asarray(is_chosen[part])


def _spread(
    starts: Iterable[int],
    around: Mapping[int, list[tuple[str, int]]],
    passable: Collection[str] | None = None,
) -> dict[int, int]:
    """Return the parts reached over open switches, or only the `passable` ones, with the fewest crossed."""
    steps = dict.fromkeys(starts, 0)
    waiting = deque(steps)
    while waiting:
        for name, other in around.get(near := waiting.popleft(), ()):
            if other not in steps and (passable is None or name in passable):
                steps[other] = steps[near] + 1
                waiting.append(other)
    return steps
