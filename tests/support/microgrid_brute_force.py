"""The rules for islands word for word, failure by failure, on a networkx graph. It shares nothing with
the engine."""

import math
from collections import defaultdict

import networkx as nx


class AmbiguousError(Exception):
    """A dark part could be joined to either of two islands."""


class Microgrids:
    def __init__(self, document, down, opened, readings):
        """`readings` has each generator's output and each battery's charge."""
        self.document, self.readings = document, readings
        self.loads = {load["id"]: load for load in document["loads"]}
        self.units = [u for u in (*document["generators"], *document["batteries"]) if u["id"] not in down]
        self.fed = {source["bus"] for source in document["sources"] if source["id"] not in down}
        self.powered = {u["bus"] for u in self.units if readings[u["id"]] > u.get("reserve_kwh", 0)}
        self.graph = nx.Graph()
        self.graph.add_nodes_from(row["bus"] for row in (*document["loads"], *document["sources"]))
        for branch in document["branches"]:
            for bus in (branch["from"], branch["to"]) * (branch["id"] not in down):
                on_end = [s for s in document["switches"] if (s["branch"], s["bus"]) == (branch["id"], bus)]
                self.graph.add_edge(
                    branch["id"],
                    bus,
                    closed=not any(switch["id"] in opened for switch in on_end),
                    types={switch["type"] for switch in on_end},
                )
        self.closed = self.keeping(lambda edge: edge["closed"])
        self.parts = list(nx.connected_components(self.closed))

    def keeping(self, wanted):
        graph = nx.Graph(edge for edge in self.graph.edges(data=True) if wanted(edge[2]))
        graph.add_nodes_from(self.graph)
        return graph

    def shed_now(self):
        return {name: steps[0][1] for name, steps in self.run(self.parts, dict(self.readings), 0).items()}

    def failures(self):
        """Each with, for each phase: its mean, whether it is fixed, the parts, and the units."""
        protection = self.keeping(lambda edge: edge["closed"] and edge["types"] <= {"disconnector"})
        switching = self.keeping(lambda edge: not edge["types"])
        switching_h = self.document["switching_h"]
        for branch in self.document["branches"]:
            name, repair_h = branch["id"], branch["repair_h"]
            home = next((part for part in self.parts if name in part), set())
            if home & (self.fed | self.powered):
                region = nx.node_connected_component(protection, name)
                tripped = list(nx.connected_components(nx.restricted_view(self.closed, region, [])))
                phases = [(min(repair_h, switching_h), repair_h > switching_h, tripped, None)]
                if repair_h > switching_h:
                    isolated = self.isolated(nx.node_connected_component(switching, name), home)
                    phases.append((repair_h - switching_h, False, isolated, None))
                yield branch, phases
        for unit in self.units:
            yield unit, [(unit["repair_h"], False, self.parts, unit)]

    def isolated(self, zone, home):
        parts = list(nx.connected_components(nx.restricted_view(self.closed, zone, [])))
        anyhow, joined = nx.restricted_view(self.graph, zone, []), []
        for part in [part for part in parts if part <= home and not part & self.fed]:
            within_reach = nx.node_connected_component(anyhow, next(iter(part)))
            hosts = [other for other in parts if other <= within_reach and other & self.powered]
            if within_reach & self.fed and (home & self.fed or not part & self.powered):
                joined.append((part, {"the grid"}))
            elif hosts and not part & self.powered:
                if len(hosts) > 1:
                    raise AmbiguousError
                joined.append((part, hosts[0]))
        result = [part for part in parts if not any(part is guest for guest, _ in joined)]
        result = [part.union(*(guest for guest, host in joined if host is part)) for part in result]
        return result + [guest | host for guest, host in joined if "the grid" in host]

    def run(self, parts, charge, limit_h, failed=None):
        """For each load, the times at which its shed share changes, with the new share."""
        steps = {name: [(0, 1.0)] for name in self.loads}
        for part in parts:
            names = [name for name, load in self.loads.items() if load["bus"] in part]
            if part & (self.fed | {"the grid"}):
                steps |= {name: [(0, 0.0)] for name in names}
            elif part & self.powered and names:
                units = [unit for unit in self.units if unit["bus"] in part and unit is not failed]
                steps |= self.run_island(names, units, charge, limit_h)
        return steps

    def run_island(self, names, units, charge, limit_h):
        steps, now = defaultdict(list), 0
        generation = sum(self.readings[unit["id"]] for unit in units if "type" in unit)
        lack = sum(self.loads[name]["average_kw"] for name in names) - generation
        while True:
            left = {
                u["id"]: charge[u["id"]] - u["reserve_kwh"]
                if lack > 0
                else u["capacity_kwh"] - charge[u["id"]]
                for u in units
                if "type" not in u
            }
            active = [unit for unit in units if left.get(unit["id"], 0) > 1e-9]
            power = sum(unit["power_kw"] for unit in active)
            supply = generation + power * (lack > 0)
            for rank in (1, 2, 3, None):
                tier = [name for name in names if self.loads[name]["priority"] == rank]
                wanted = sum(self.loads[name]["average_kw"] for name in tier)
                for name in tier:
                    steps[name].append((now, 1 - min(1, supply / wanted)))
                supply = max(0, supply - wanted)
            speed = {
                u["id"]: u["power_kw"] / power * min(power, abs(lack)) * (1 if lack > 0 else u["efficiency"])
                for u in active
            }
            hours = min([limit_h - now, *(left[name] / kw for name, kw in speed.items())])
            for name, kw in speed.items():
                charge[name] -= math.copysign(kw * hours, lack)
            if not active or (now := now + hours) >= limit_h:
                return steps

    def expected(self, phases):
        """For each load: its hours off supply, and the sum of the rises in its shed share."""
        charge, level = dict(self.readings), self.shed_now()
        hours, rises, last = defaultdict(float), defaultdict(float), {}
        for mean_h, fixed, parts, failed in phases:
            for name, steps in self.run(parts, charge, mean_h if fixed else math.inf, failed).items():
                before = last[name] = 0
                for at, share in steps:
                    chance = 1 if fixed else math.exp(-at / mean_h)
                    hours[name] += (share - before) * (mean_h - at if fixed else mean_h * chance)
                    rises[name] += max(0, share - level[name]) * chance
                    last[name] += (share - before) * chance
                    before = level[name] = share
        for name, share in self.shed_now().items():  # a load that gained by the failure loses that again
            rises[name] += max(0, share - last[name])
        return hours, rises

    def dropped_kw(self):
        """The demand that each failure takes at once."""
        shed, found = self.shed_now(), {}
        for component, [(_, _, parts, failed), *_] in self.failures():
            steps = self.run(parts, dict(self.readings), 0, failed)
            lost = (max(0, steps[n][0][1] - shed[n]) * load["average_kw"] for n, load in self.loads.items())
            found[component["id"]] = sum(lost)
        return found

    def outlook(self):
        shed, rate, outage = self.shed_now(), defaultdict(float), defaultdict(float)
        for component, phases in self.failures():
            per_yr = component["failure_rate_per_yr"]
            hours, rises = self.expected(phases)
            anyway, _ = self.expected([(mean_h, fixed, self.parts, None) for mean_h, fixed, *_ in phases])
            for name in (name for name in self.loads if shed[name] < 1):
                rate[name] += per_yr * rises[name]
                outage[name] += per_yr * max(0, hours[name] - anyway[name])
        return rate, outage
