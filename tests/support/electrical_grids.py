"""Small radial grids with electrical data, and the exhaustive search for their best restoration."""

import itertools

import numpy as np

from engines import build_engine
from twin_models.events import Event
from twin_models.power import PowerModel


def random_grid(rng, buses=(7, 11)):
    """Two or three feeders from one or two sources, a switch on nearly every line, and two or three ties."""
    count, feeders = rng.randint(*buses), rng.randint(2, 3)
    roots = ["S0", rng.choice(["S0", "S1"]), "S0"][:feeders]
    members = [[root] for root in roots]
    branches, switches, loads = [], [], []

    def line(name, start, end, rating):
        km = rng.uniform(0.5, 3)
        ends = dict(zip(("from", "to"), rng.sample([start, end], 2), strict=True))
        data = {"r_ohm": 0.3 * km, "x_ohm": 0.3 * km, "c_nf": 100 * km, "rating_a": rating}
        branches.append({"id": name, **ends, "failure_rate_per_yr": 0.1 * km, "repair_h": 5, **data})

    for number in range(count):
        own, bus = members[number if number < feeders else rng.randrange(feeders)], f"B{number}"
        parent = rng.choice(own[1:][-2:] or own)
        line(f"L{number}", parent, bus, rng.uniform(110, 220))
        own.append(bus)
        if number < feeders or rng.random() < 0.9:
            sort = "breaker" if number < feeders else "disconnector"
            switches.append({"id": f"X{number}", "branch": f"L{number}", "bus": parent, "type": sort})
        if number < feeders:
            switches.append({"id": f"Y{number}", "branch": f"L{number}", "bus": bus, "type": "disconnector"})
        if rng.random() < 0.9 or not loads:
            loads.append(
                {"id": f"P{number}", "bus": bus, "customers": 10, "average_kw": rng.uniform(150, 700)}
            )
    for number in range(rng.randint(2, 3)):
        start, end = (rng.choice(own[1:]) for own in rng.sample(members, 2))
        line(f"T{number}", start, end, rng.uniform(40, 150))
        tie = {"id": f"N{number}", "branch": f"T{number}", "bus": end, "type": "disconnector"}
        switches.append(tie | {"normally_open": True, "remote": rng.random() < 0.3})
    sources = [{"id": f"grid-{bus}", "bus": bus, "kv": 11, "voltage_pu": 1.01} for bus in sorted(set(roots))]
    tables = {"sources": sources, "branches": branches, "switches": switches, "loads": loads}
    return {"format": 1, "kind": "power", "name": "random", **tables}


def engine_of(document):
    return build_engine(PowerModel.model_validate(document))


def supply(document, opened, down=()):
    """Return the live buses and branches, and whether they are fed radially."""
    cut = {(s["branch"], s["bus"]) for s in document["switches"] if s["id"] in opened}
    edges = [(b["id"], b[side]) for b in document["branches"] for side in ("from", "to")]
    edges = [edge for edge in edges if edge not in cut]
    edges += [("root", source["bus"]) for source in document["sources"] if source["id"] not in down]
    live = {"root"}
    while more := {node for edge in edges if live & set(edge) for node in edge} - live:
        live |= more
    return live, sum(edge[0] in live for edge in edges) == len(live) - 1


def least_off(document, fault):
    """Return the least kW that any radial state within limits leaves off, dropping no healthy load."""
    engine = engine_of(document)
    names, solver = [s["id"] for s in document["switches"]], engine.flow.solvers
    tripped = engine.fork().fault_sequence([Event(fault, "down")])[0].points_off
    healthy = {load["bus"] for load in document["loads"] if load["id"] not in tripped}
    states = {}
    for closed in itertools.product([True, False], repeat=len(names)):
        opened = set(itertools.compress(names, np.logical_not(closed)))
        live, is_radial = supply(document, opened)
        if is_radial and fault not in live and healthy <= live:
            off = sum(load["average_kw"] for load in document["loads"] if load["bus"] not in live)
            on = frozenset(
                s["id"] for s in document["switches"] if s["id"] in opened and {s["bus"], s["branch"]} & live
            )
            states[on] = off, opened
    for off, opened in sorted(states.values(), key=lambda state: state[0]):
        flows = [
            solver[number].solve(
                engine.flow.conditions(number)._replace(
                    switch_closed=np.array([switch.id not in opened for switch in circuit.switches])
                )
            )
            for number, circuit in enumerate(engine.flow.circuits)
        ]
        if all(f and f.loading.max() <= 1 and not (f.low_voltage < 0.95).any() for f in flows):
            return off
    raise AssertionError("not even the state after the trip is within limits")
