"""Cyber-power figures by trying every state of components, wind and load. It uses none of the engine."""

import itertools
import math

from tests.support.cyber_power_systems import TABLES


def wind_states(wind):
    k = (wind["std_m_s"] / wind["mean_m_s"]) ** -1.086
    c = wind["mean_m_s"] / math.gamma(1 + 1 / k)
    step = (wind["rated_m_s"] - wind["cut_in_m_s"]) / 10
    edges = [0, *(wind["cut_in_m_s"] + n * step for n in range(11)), wind["cut_out_m_s"], math.inf]
    chances = [math.exp(-((a / c) ** k)) - math.exp(-((b / c) ** k)) for a, b in itertools.pairwise(edges)]
    return list(zip([0, *(0.05 + 0.1 * n for n in range(10)), 1, 0], chances, strict=True))


def spread(start, links, may_enter, may_leave):
    ways = [(k["from"], k["to"]) for k in links] + [(k["to"], k["from"]) for k in links]
    reached = set(start)
    while more := {b for a, b in ways if a in reached and a in may_leave and b in may_enter} - reached:
        reached |= more
    return reached


def islands(document, failed):
    """Each is its segments' peaks, and its firm and wind capacity."""
    nodes = {node["id"]: node["type"] for node in document["cyber_nodes"] if node["id"] not in failed}
    links = [link for link in document["cyber_links"] if link["id"] not in failed]
    relays = {name for name in nodes if nodes[name] != "emu"}
    live = spread([name for name in nodes if nodes[name] == "server"], links, nodes, relays)

    def works(row):
        emus = [d["emu"] for d in document["dependencies"] if d["element"] == row["id"]]
        return row["id"] not in failed and (not emus or any(emu in live for emu in emus))

    peaks = {segment["id"]: segment["peak_kw"] for segment in document["segments"]}
    working = {segment["id"] for segment in document["segments"] if works(segment)}
    lines, units = (list(filter(works, document[table])) for table in ("lines", "generators"))
    for members in {frozenset(spread([name], lines, working, working)) for name in peaks}:
        own = [unit for unit in units if unit["segment"] in members & working]
        firm, wind = (sum(u["capacity_kw"] for u in own if (u["type"] == "wind") == w) for w in (False, True))
        yield {name: peaks[name] for name in members}, firm, wind


def shed(found_islands, factor, wind_share):
    lost = {}
    for peaks, firm, wind in found_islands:
        peak = sum(peaks.values())
        if (short := factor * peak - firm - wind_share * wind) > 1e-9 * peak:
            lost |= {name: short * kw / peak for name, kw in peaks.items() if kw}
    return lost


def indices(document, down, perfect=(), order=math.inf):
    """lolp, eens and unserved of each segment, and of the system under the name ""."""
    odds = {
        r["id"]: r.get("failure_rate_per_yr", 0) * r.get("repair_h", 0) for t in TABLES for r in document[t]
    }
    down = set(down) - set(perfect)
    chance = {name: x / (x + 8760) for name, x in odds.items() if x and name not in {*down, *perfect}}
    levels = [(level["factor"], level["probability"]) for level in document.get("load_levels", [])] or [
        (1, 1)
    ]
    winds = wind_states(document["wind"])
    found = {
        name: {"lolp": 0, "eens": 0} for name in ["", *(segment["id"] for segment in document["segments"])]
    }
    for state in itertools.product((False, True), repeat=len(chance)):
        if sum(state) > order:
            continue
        failed = set(itertools.compress(chance, state))
        weight = math.prod(chance[name] if name in failed else 1 - chance[name] for name in chance)
        parts = list(islands(document, failed | down))
        for (factor, of_load), (share, of_wind) in itertools.product(levels, winds):
            if lost := shed(parts, factor, share):
                for name, kw in (lost | {"": sum(lost.values())}).items():
                    found[name]["lolp"] += weight * of_load * of_wind
                    found[name]["eens"] += weight * of_load * of_wind * kw * 8760
    now = shed(islands(document, down), *(sum(x * p for x, p in states) for states in (levels, winds)))
    now[""] = sum(now.values())
    return {name: metrics | {"unserved": now.get(name, 0)} for name, metrics in found.items()}


def assess(document, down=()):
    """Metrics and points."""
    found = indices(document, down)
    ideal = indices(document, down, [row["id"] for row in document["cyber_nodes"] + document["cyber_links"]])
    for name, metrics in found.items():
        metrics |= {
            f"{metric}_cyber": metrics[metric] - ideal[name][metric] for metric in ("eens", "unserved")
        }
    return found.pop(""), found
