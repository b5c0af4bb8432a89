"""The analytical method phase by phase, on plain sets. It shares nothing with the engine."""

from collections import defaultdict


def random_phased_network(rng, max_buses=12):
    """A feeder with laterals, phases that run apart, fuses for each phase and partial ties."""
    phases, branches, switches = {"B0": "ABC"}, [], []

    def some(letters):
        return "".join(sorted(rng.sample(letters, rng.randint(1, len(letters)))))

    def switch(branch, bus, **more):
        kind = rng.choice(["breaker", "fuse", "disconnector"])
        switches.append({"id": f"W{len(switches)}", "branch": branch, "bus": bus, "type": kind} | more)

    def line(start, end, carried, tie=False, **more):
        name = f"L{len(branches)}"
        failures = {"failure_rate_per_yr": rng.choice([0.013, 0.1, 0.77]), "repair_h": rng.choice([0.3, 5.5])}
        ends = {"from": start, "to": end} if more or rng.random() < 0.7 else {"from": end, "to": start}
        branches.append({"id": name, "phases": carried} | ends | failures | more)
        if tie:
            switch(name, rng.choice([start, end]), normally_open=True)
        elif rng.random() < 0.4:
            switch(name, start if more else rng.choice([start, end]))
        elif len(carried) > 1 and rng.random() < 0.25:
            for phase in carried:
                switch(name, start, phases=phase, type="fuse")

    for number in range(1, rng.randint(2, max_buses)):
        bus, parent = f"B{number}", rng.choice(list(phases)[-4:])
        phases[bus] = carried = phases[parent] if rng.random() < 0.6 else some(phases[parent])
        if rng.random() < 0.3:
            for phase in carried:
                line(rng.choice([b for b in list(phases)[:-1] if phase in phases[b]][-2:]), bus, phase)
        else:
            line(parent, bus, carried)
    for _ in range(rng.randint(0, 2)):
        start, end = rng.sample(list(phases), 2)
        if shared := sorted(set(phases[start]) & set(phases[end])):
            line(start, end, some(shared), tie=True)
    sources = ["B0", *rng.sample([bus for bus in phases if phases[bus] == "ABC"], rng.random() < 0.3)]
    for bus in rng.sample(list(phases), 2):
        phases[f"{bus}x"] = some("ABC")
        line(bus, f"{bus}x", some(phases[bus]), type="transformer", to_phases=phases[f"{bus}x"])
    return {
        "format": 1,
        "kind": "power",
        "name": "phased",
        "sources": [{"id": f"G{n}", "bus": bus} for n, bus in enumerate(sources)],
        "branches": branches,
        "switches": switches,
        "loads": [
            {"id": f"P{n}", "bus": bus, "customers": 1, "average_kw": rng.uniform(1, 900)}
            | {"phases": some(phases[bus] if rng.random() < 0.95 else "ABC")}
            for n, bus in enumerate([*phases, *phases])
        ],
    }


def brute_force(document, down, opened):
    """Return each load's supplied flag, rate and hours, and the count of faults that touch a live phase."""
    on_end = defaultdict(list)
    for switch in document["switches"]:
        on_end[switch["branch"], switch["bus"]].append(switch)
    ends = {
        b["id"]: [(b["from"], b["phases"]), (b["to"], b.get("to_phases", b["phases"]))]
        for b in document["branches"]
    }
    # Phases are joined at a bus if something that has both meets it.
    terminals = [end for both in ends.values() for end in both]
    terminals += [(row["bus"], row.get("phases", "ABC")) for row in document["loads"] + document["sources"]]

    def joined(bus, phases):
        more = {p for at, own in terminals if at == bus and set(own) & set(phases) for p in own}
        return (bus, frozenset(more)) if more == set(phases) else joined(bus, more)

    def passing(name, bus, phases, stops):
        return [p for p in phases if not any(stops(s) for s in on_end[name, bus] if p in s.get("phases", p))]

    def is_open(switch):
        return switch["id"] in opened

    def region(fault, *reasons):
        found = {fault}
        while True:
            size = len(found)
            for name, both in ends.items():
                for bus, phases in both if name not in down else ():
                    pair = {name, joined(bus, phases)}
                    if pair & found and all(passing(name, bus, phases, stops) for stops in reasons):
                        found |= pair
            if len(found) == size:
                return found

    def live(stops, lost=()):
        dark = {(part[0], p) for part in lost if isinstance(part, tuple) for p in part[1]}
        found = {(s["bus"], p) for s in document["sources"] if s["id"] not in down for p in "ABC"} - dark
        while True:
            size = len(found)
            for branch in document["branches"]:
                if (name := branch["id"]) in down or name in lost:
                    continue
                (start, near), (end, far) = ends[name]
                a, b = passing(name, start, near, stops), passing(name, end, far, stops)
                if "to_phases" in branch:
                    if len(a) == len(near) and all((start, p) in found for p in near):
                        found |= {(end, p) for p in b} - dark
                else:
                    for p in set(a) & set(b):
                        if {(start, p), (end, p)} & found:
                            found |= {(start, p), (end, p)} - dark
            if len(found) == size:
                return found

    def served(conductors):
        return {d["id"] for d in document["loads"] if all((d["bus"], p) in conductors for p in d["phases"])}

    now = live(is_open)
    points = {load["id"]: [int(load["id"] in served(now)), 0.0, 0.0] for load in document["loads"]}
    for branch in document["branches"]:
        if (name := branch["id"]) in down:
            continue
        zone = region(name, is_open, lambda switch: switch["type"] != "disconnector")
        restorable = served(live(lambda _: False, region(name, lambda _: True)))
        for load in served(now) - served(live(is_open, zone)):
            wait = min(1, branch["repair_h"]) if load in restorable else branch["repair_h"]
            points[load][1] += branch["failure_rate_per_yr"]
            points[load][2] += branch["failure_rate_per_yr"] * wait
    touching = [
        name
        for name in ends
        if name in down
        and any((bus, p) in now for bus, own in ends[name] for p in passing(name, bus, own, is_open))
    ]
    return points, len(touching)
