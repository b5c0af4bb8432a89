"""Fuel models for tests and benchmarks."""

import itertools
import random
from typing import Any

Document = dict[str, Any]


def fuel_document(nodes: list[Document], links: list[Document], **more: Any) -> Document:
    return {"format": 1, "kind": "fuel", "name": "test", "nodes": nodes, "links": links, **more}


def two_way_network(names: list[str], pairs: list[tuple[str, str]], source: str, station: str) -> Document:
    """Nodes never fail, and each link works with probability 0.9."""
    roles: dict[str, Document] = {source: {"role": "source"}, station: {"role": "station", "demand_l": 1000}}
    nodes = [{"id": name, **roles.get(name, {"role": "depot"})} for name in names]
    links = [{"id": f"{a}-{b}", "from": a, "to": b, "two_way": True, "reliability": 0.9} for a, b in pairs]
    return fuel_document(nodes, links)


def grid(size: int) -> Document:
    """From corner to corner, with the links row by row."""
    cells = list(itertools.product(range(1, size + 1), repeat=2))
    pairs = [
        (f"r{row}c{column}", f"r{row + south}c{column + east}")
        for row, column in cells
        for south, east in ((0, 1), (1, 0))
        if max(row + south, column + east) <= size
    ]
    return two_way_network([f"r{row}c{column}" for row, column in cells], pairs, "r1c1", f"r{size}c{size}")


def shuffled(document: Document, seed: int) -> Document:
    """The same network with its rows in another order, and with ids that say nothing of their place."""
    rng = random.Random(seed)
    nodes, links = (rng.sample(document[table], len(document[table])) for table in ("nodes", "links"))
    name = {node["id"]: f"n{number}" for number, node in enumerate(nodes)}
    return fuel_document(
        [node | {"id": name[node["id"]]} for node in nodes],
        [k | {"id": f"k{n}", "from": name[k["from"]], "to": name[k["to"]]} for n, k in enumerate(links)],
    )


def random_network(rng: random.Random, max_failing: int = 9) -> Document:
    """With cycles, parallel links, several sources, equipment, and components that never fail."""
    failing, parts = itertools.count(), itertools.count()

    def figure() -> Document:
        if rng.random() < 0.4 or next(failing) >= max_failing:
            return {}
        if rng.random() < 0.2:
            return {"failure_rate_per_yr": rng.uniform(0, 100)}
        return {"reliability": rng.choice([0, 1, *(rng.uniform(0.3, 1) for _ in range(12))])}

    def block(depth: int) -> Document:
        if depth == 0 or rng.random() < 0.3:
            return {"id": f"P{next(parts)}", **figure()}
        members = [block(depth - 1) for _ in range(rng.randint(1, 3))]
        some = {"k": rng.randint(1, len(members)), "of": members}
        return rng.choice([{"series": members}, {"parallel": members}, some])

    roles = [
        "source",
        "station",
        *rng.choices(["source", "depot", "station"], [1, 3, 4], k=rng.randint(0, 5)),
    ]
    rng.shuffle(roles)
    nodes = [{"id": f"N{number}", "role": role} for number, role in enumerate(roles)]
    links = []
    for number in range(rng.randint(len(nodes) - 1, 2 * len(nodes) + 1)):
        start, end = rng.sample(nodes, 2)
        links.append(
            {"id": f"L{number}", "from": start["id"], "to": end["id"], "two_way": rng.random() < 0.6}
        )
    for row in rng.sample(nodes + links, len(nodes + links)):
        row |= {"equipment": block(2)} if "role" in row and rng.random() < 0.15 else figure()
        if row.get("role") == "station":
            row["demand_l"] = rng.choice([0, 100, 2500])
    return fuel_document(nodes, links, horizon_h=48)
