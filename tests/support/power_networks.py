"""Power models for tests."""

import json

import yaml

from twin_models.loading import bundled_models


def bundled_document(name):
    return yaml.safe_load(bundled_models()[name].read_text())


def one_load(name="one-load", kw=500):
    """One load behind the breaker CB1 and the line L1."""
    return {
        "format": 1,
        "kind": "power",
        "name": name,
        "sources": [{"id": "grid", "bus": "A"}],
        "branches": [{"id": "L1", "from": "A", "to": "B", "failure_rate_per_yr": 0.1, "repair_h": 4}],
        "switches": [{"id": "CB1", "branch": "L1", "bus": "A", "type": "breaker"}],
        "loads": [{"id": "LP1", "bus": "B", "customers": 10, "average_kw": kw}],
    }


def model_file(folder, **changes):
    document = one_load(**changes)
    path = folder / f"{document['name']}.json"
    path.write_text(json.dumps(document))
    return path


def random_network(rng, max_buses=14):
    """Loops, parallel branches, islands, shared buses, several switches to an end."""
    buses = [f"B{n}" for n in range(rng.randint(2, max_buses))]
    pairs = [
        (bus, rng.choice(buses[max(0, n - 4) : n]))
        for n, bus in enumerate(buses)
        if n and rng.random() < 0.95
    ]
    pairs += [
        tuple(rng.sample(buses, 2)) for _ in range(rng.randint(0, 1 + len(buses) // rng.choice([1, 2, 5])))
    ]
    branches, switches = [], []
    switched = rng.choice([0.15, 0.4, 0.7])
    for number, pair in enumerate(pairs):
        ends = rng.sample(pair, 2)
        rate, repair = rng.choice([0, 0.013, 0.1, 0.77]), rng.choice([0.3, 1, 5.5, 200])
        branches.append(
            {
                "id": f"L{number}",
                "from": ends[0],
                "to": ends[1],
                "failure_rate_per_yr": rate,
                "repair_h": repair,
            }
        )
        for bus in ends:
            for chance in (switched, 0.05):
                if rng.random() < chance:
                    switches.append(
                        {
                            "id": f"W{len(switches)}",
                            "branch": f"L{number}",
                            "bus": bus,
                            "type": rng.choice(["breaker", "fuse", "disconnector", "disconnector"]),
                            "normally_open": rng.random() < 0.15,
                        }
                    )
    rng.shuffle(branches)
    return {
        "format": 1,
        "kind": "power",
        "name": "random",
        "switching_h": rng.choice([0, 0.5, 1, 8]),
        "horizon_h": rng.choice([24, 8760]),
        "sources": [{"id": f"G{n}", "bus": rng.choice(buses)} for n in range(rng.choice([1, 1, 2, 3]))],
        "branches": branches,
        "switches": switches,
        "loads": [
            {"id": f"P{n}", "bus": bus, "customers": rng.randint(0, 200), "average_kw": rng.uniform(1, 900)}
            for n, bus in enumerate(buses + rng.choices(buses, k=2))
        ],
    }
