"""The analytical method word for word, fault by fault, on plain sets. It shares nothing with the engine."""

import math
from collections import defaultdict


def brute_force(document, down=(), opened=(), demand=None):
    """`opened` is every switch that stands open. Returns metrics and points."""
    switches = defaultdict(list)
    for switch in document.get("switches", []):
        switches[switch["branch"], switch["bus"]].append(switch)
    neighbours = defaultdict(list)
    for branch in document["branches"]:
        for bus in (branch["from"], branch["to"]):
            if branch["id"] not in down:
                neighbours["branch", branch["id"]].append((("bus", bus), switches[branch["id"], bus]))
                neighbours["bus", bus].append((("branch", branch["id"]), switches[branch["id"], bus]))

    def spread(starts, passes, avoiding=frozenset()):
        reached = set(starts) - avoiding
        waiting = list(reached)
        while waiting:
            for node, on_end in neighbours[waiting.pop()]:
                if node not in reached and node not in avoiding and all(map(passes, on_end)):
                    reached.add(node)
                    waiting.append(node)
        return reached

    def closed(switch):
        return switch["id"] not in opened

    sources = [("bus", source["bus"]) for source in document["sources"] if source["id"] not in down]
    live = spread(sources, closed)
    loads = document["loads"]
    kw = {load["id"]: (demand or {}).get(load["id"], load["average_kw"]) for load in loads}
    rate, hours = defaultdict(float), defaultdict(float)
    for branch in document["branches"]:
        fault = ("branch", branch["id"])
        if fault not in live:
            continue
        tripped = spread([fault], lambda s: closed(s) and s["type"] == "disconnector")
        still_on = spread(sources, closed, tripped)
        restorable = spread(sources, lambda s: True, spread([fault], lambda s: False))
        for load in loads:
            bus = ("bus", load["bus"])
            if bus in live and bus not in still_on:
                wait = branch["repair_h"]
                if bus in restorable:
                    wait = min(wait, document.get("switching_h", 1))
                rate[load["id"]] += branch["failure_rate_per_yr"]
                hours[load["id"]] += branch["failure_rate_per_yr"] * wait

    points = {}
    for load in loads:
        name, on = load["id"], ("bus", load["bus"]) in live
        points[name] = {
            "supplied": int(on),
            "unserved": 0 if on else kw[name],
            "demand": kw[name],
            "failure_rate": rate[name],
            "outage_h": hours[name],
            "eens": kw[name] * hours[name],
        }

    def ratio(part, whole):
        return part / whole if whole else 0

    customers = sum(load["customers"] for load in loads)
    saifi = ratio(sum(load["customers"] * rate[load["id"]] for load in loads), customers)
    saidi = ratio(sum(load["customers"] * hours[load["id"]] for load in loads), customers)
    horizon = document.get("horizon_h", 24) / 8760
    weights = kw if any(kw.values()) else dict.fromkeys(kw, 1)
    surviving = sum(weights[n] * p["supplied"] * math.exp(-rate[n] * horizon) for n, p in points.items())
    metrics = {
        "saifi": saifi,
        "saidi": saidi,
        "caidi": ratio(saidi, saifi),
        "asai": 1 - saidi / 8760,
        "eens": sum(p["eens"] for p in points.values()),
        "unserved": sum(p["unserved"] for p in points.values()),
        "customers_out": sum(load["customers"] for load in loads if not points[load["id"]]["supplied"]),
        "reliability": ratio(surviving, sum(weights.values())),
        "faults_unisolated": sum(
            any(
                ("bus", bus) in live and all(map(closed, switches[b["id"], bus]))
                for bus in (b["from"], b["to"])
            )
            for b in document["branches"]
            if b["id"] in down
        ),
        "components_down": len(down),
        "components_stale": 0,
    }
    return metrics, points
