"""Variants of a model: with parts that never fail, or with the control network wired another way."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

from twin_models.cyber_power import CYBER_TABLES, POWER_TABLES, CyberPowerModel, RepairableLink
from twin_models.schema import MAX_ID_LENGTH

Pair = tuple[str, str]

SCENARIOS = {
    1: ("nothing fails", (*POWER_TABLES, *CYBER_TABLES)),
    2: ("only power fails", CYBER_TABLES),
    3: ("only cyber fails", POWER_TABLES),
    4: ("both fail", ()),
}
TOPOLOGIES = ("bus", "ring", "star", "mesh")
WIRINGS = {1: "one switch", 2: "two switches", 3: "three switches", 4: "all switches"}


def in_scenario(model: CyberPowerModel, scenario: int) -> CyberPowerModel:
    """Return the model without the failure data of the tables that the scenario takes as ideal."""
    document = model.model_dump(exclude_defaults=True)
    for table in SCENARIOS[scenario][1]:
        for row in document.get(table, ()):
            row.update(failure_rate_per_yr=None, repair_h=None)
    return CyberPowerModel.model_validate(document)


def nodes_of(model: CyberPowerModel, sort: str) -> list[str]:
    """Return the ids of the cyber nodes of one type, in the order of the file."""
    return [node.id for node in model.cyber_nodes if node.type == sort]


def switch_pairs(model: CyberPowerModel, topology: str) -> list[Pair]:
    """Return the pairs of switches that a topology links.

    A bus and a ring follow the order of the file. A star's hubs are the switches that have a server.
    """
    switches = nodes_of(model, "switch")
    if topology == "mesh":
        return list(itertools.combinations(switches, 2))
    if topology == "star":
        served = {switch for server in nodes_of(model, "server") for switch in _switches_at(model, server)}
        hubs = served if 0 < len(served) < len(switches) else set(switches[:1])
        return [(a, b) for a, b in itertools.combinations(switches, 2) if (a in hubs) != (b in hubs)]
    closing = [(switches[0], switches[-1])] if topology == "ring" and len(switches) > 2 else []
    return [*itertools.pairwise(switches), *closing]


def emu_pairs(model: CyberPowerModel, wiring: int) -> list[Pair]:
    """Return the pairs of a switch and an EMU that a wiring links.

    Wiring 1 links each EMU to its home switch, 2 also to the next home, 3 also to the one before, and 4 to
    all switches.
    """
    switches, home = nodes_of(model, "switch"), {}
    taken: Counter[str] = Counter()
    for emu in nodes_of(model, "emu"):
        if own := _switches_at(model, emu):
            home[emu] = min(own, key=taken.__getitem__)
            taken[home[emu]] += 1
    if wiring == max(WIRINGS):
        return [(switch, emu) for emu in home for switch in switches]
    circle = [switch for switch in switches if taken[switch] or len(taken) < 3]
    pairs = (
        (circle[(circle.index(switch) + step) % len(circle)], emu)
        for emu, switch in home.items()
        for step in (0, 1, -1)[:wiring]
    )
    return list(dict.fromkeys(pairs))


def rewired(
    model: CyberPowerModel, other_end: str, pairs: Iterable[Pair], *, perfect: bool = False
) -> CyberPowerModel:
    """Return the model with `pairs` in place of all links between a switch and a node of type `other_end`.

    With `perfect`, the links never fail. Otherwise an existing link keeps its failure data, and a new one
    takes those of the first link replaced.
    """
    sort = {node.id: node.type for node in model.cyber_nodes}
    old = [link for link in model.cyber_links if {sort[link.start], sort[link.end]} == {"switch", other_end}]
    known = {frozenset((link.start, link.end)): link for link in reversed(old)}
    gone = {link.id for link in old}
    links = [link for link in model.cyber_links if link.id not in gone]
    used = {row.id for table in (*POWER_TABLES, *CYBER_TABLES) for row in getattr(model, table)}
    for start, end in pairs:
        same = known.get(frozenset((start, end)))
        name = same.id if same else _unused(f"{start}-{end}", used)
        like = None if perfect else same or next(iter(old), None)
        data = {"failure_rate_per_yr": like.failure_rate_per_yr, "repair_h": like.repair_h} if like else {}
        links.append(RepairableLink(**{"id": name, "from": start, "to": end, **data}))  # type: ignore[arg-type]
    return model.model_copy(update={"cyber_links": links})


def _switches_at(model: CyberPowerModel, node: str) -> Sequence[str]:
    near = {k.start if k.end == node else k.end for k in model.cyber_links if node in (k.start, k.end)}
    return [switch for switch in nodes_of(model, "switch") if switch in near]


def _unused(wanted: str, used: set[str]) -> str:
    names = (wanted[: MAX_ID_LENGTH - 10] + (f"-{n}" if n > 1 else "") for n in itertools.count(1))
    name = next(name for name in names if name not in used)
    used.add(name)
    return name
