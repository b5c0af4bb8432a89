"""Protection data word for word: every fault, every set of failed devices and every moment, on plain sets.

It shares nothing with the engine.
"""

import itertools
import math
import random
from collections import defaultdict

from tests.support.power_networks import random_network

MOMENTARY_H = 5 / 60


class Network:
    """A model's document in one state. `opened` is every switch that stands open."""

    def __init__(self, document, down=(), opened=()):
        self.document, self.opened = document, set(opened)
        at = defaultdict(list)
        for switch in document.get("switches", []):
            at[switch["branch"], switch["bus"]].append(switch)
        self.neighbours = defaultdict(list)
        for branch in document["branches"]:
            for bus in (branch["from"], branch["to"]) if branch["id"] not in down else ():
                self.neighbours["branch", branch["id"]].append((("bus", bus), at[branch["id"], bus]))
                self.neighbours["bus", bus].append((("branch", branch["id"]), at[branch["id"], bus]))
        self.sources = {("bus", source["bus"]) for source in document["sources"] if source["id"] not in down}
        self.live = self.spread(self.sources, self.closed)
        self.usual_h = document.get("switching_h", 1)

    def spread(self, starts, passes, avoiding=frozenset()):
        reached = set(starts) - avoiding
        waiting = list(reached)
        while waiting:
            for node, end in self.neighbours[waiting.pop()]:
                if node not in reached and node not in avoiding and passes(end):
                    reached.add(node)
                    waiting.append(node)
        return reached

    def closed(self, end):
        return not any(switch["id"] in self.opened for switch in end)

    def hours(self, switch):
        remote_h = min(self.usual_h, self.document.get("remote_switching_h", 0.1))
        return switch.get("switching_h", remote_h if switch.get("remote") else self.usual_h)

    def trip(self, fault, holds):
        """Return what is cut off, the ends whose devices open, and whether a source is lost."""
        region = self.spread([fault], lambda end: self.closed(end) and not holds(end))
        on = self.spread(self.sources, self.closed, region)
        ends = [end for node in region for other, end in self.neighbours[node] if other in on]
        return self.live - on, list(filter(self.closed, ends)), bool(region & self.sources)

    def play(self, branch, temporary, failed, repair_h=None):
        """Return the hours that each node is off, which are None for a momentary interruption."""
        fault = ("branch", branch["id"])
        fast, ends, lost = self.trip(fault, lambda end: device(end) and device(end)["type"] != "fuse")
        saves = not lost and all(
            device(e)["type"] == "recloser" and device(e).get("fuse_saving") for e in ends
        )
        off = dict.fromkeys(fast if saves else ())
        if saves and temporary:
            return off
        cut_off, ends, lost = self.trip(fault, lambda end: device([s for s in end if s["id"] not in failed]))
        if temporary:
            back = [0 if device(end)["type"] == "recloser" else self.hours(device(end)) for end in ends]
            hours = min(back + [self.usual_h] * lost)
            return dict.fromkeys(cut_off, hours if hours > MOMENTARY_H else None)
        repair_h = branch["repair_h"] if repair_h is None else repair_h
        off |= dict.fromkeys(cut_off, repair_h)
        for now in sorted({0, *map(self.hours, self.document.get("switches", []))}, reverse=True):
            for node in cut_off & self.restorable(fault, ends, now):
                off[node] = min(now, repair_h) if now > MOMENTARY_H else None
        return off

    def restorable(self, fault, tripped_ends, now):
        tripped = {id(end): device(end) for end in tripped_ends}

        def stays_joined(end):
            return self.closed(end) and id(end) not in tripped and all(self.hours(s) > now for s in end)

        def can_carry(end):
            if switch := tripped.get(id(end)):
                return (
                    self.hours(switch) if switch["type"] == "fuse" else switch.get("switching_h", 0)
                ) <= now
            return all(self.hours(switch) <= now for switch in end if switch["id"] in self.opened)

        return self.spread(self.sources, can_carry, self.spread([fault], stays_joined))


def device(end):
    return next((switch for switch in end if switch["type"] != "disconnector"), None)


def brute_force(document, down=(), opened=()):
    """Return each load's sustained interruptions, outage hours and momentary ones, and each branch's kWh."""
    network = Network(document, down, opened)
    unsure = {s["id"]: s["failure_probability"] for s in document["switches"] if s.get("failure_probability")}
    points, risks = {load["id"]: [0, 0, 0] for load in document["loads"]}, {}
    for branch in document["branches"]:
        if ("branch", branch["id"]) not in network.live:
            continue
        risks[branch["id"]] = 0
        for temporary, *fails in itertools.product((False, True), repeat=len(unsure) + 1):
            rate = branch.get("temporary_rate_per_yr" if temporary else "failure_rate_per_yr", 0)
            rate *= math.prod(p if fail else 1 - p for p, fail in zip(unsure.values(), fails, strict=True))
            off = network.play(branch, temporary, set(itertools.compress(unsure, fails))) if rate else {}
            for load in document["loads"]:
                if (bus := ("bus", load["bus"])) in off:
                    points[load["id"]][0 if off[bus] is not None else 2] += rate
                    points[load["id"]][1] += rate * (off[bus] or 0)
                    risks[branch["id"]] += rate * (off[bus] or 0) * load["average_kw"]
    return points, risks


def random_protected_network(rng: random.Random, max_buses=10, max_unsure=3):
    document = random_network(rng, max_buses)
    source = document["sources"][0]["bus"]
    if rng.random() < 0.6:  # a substation, with a device on each feeder
        document["switches"][:0] = [
            {"id": f"H{branch['id']}", "branch": branch["id"], "bus": source, "type": "breaker"}
            for branch in document["branches"]
            if source in (branch["from"], branch["to"])
        ]
    reclosing = rng.choice([0.3, 0.9])
    for switch in document["switches"]:
        if switch["type"] == "breaker" and rng.random() < reclosing:
            switch |= {"type": "recloser", "fuse_saving": rng.random() < reclosing}
        if rng.random() < 0.3:
            switch["remote"] = True
        if rng.random() < 0.3:
            switch["switching_h"] = rng.choice([0.01, 0.25, 0.4, 3, 12])
    protective = [switch for switch in document["switches"] if switch["type"] != "disconnector"]
    for switch in rng.sample(protective, min(len(protective), rng.randint(0, max_unsure))):
        switch["failure_probability"] = rng.choice([0.02, 0.3, 0.3, 1])
    for branch in document["branches"]:
        branch["temporary_rate_per_yr"] = rng.choice([0, 0.4, 2])
    stub = {"id": "stub", "from": "B1", "to": "end", "failure_rate_per_yr": 0, "repair_h": 1}
    document["branches"].append(stub | {"temporary_rate_per_yr": 0.7})  # so that there is protection data
    return document
