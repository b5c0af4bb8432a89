"""Power models with units, for tests."""

from tests.support.power_networks import one_load, random_network

WIND = {"mean_m_s": 7, "std_m_s": 3.5, "cut_in_m_s": 3, "rated_m_s": 12, "cut_out_m_s": 25}
SUN = {"alpha": 3, "beta": 2, "latitude_deg": 40}


def generator(name, kw, sort="gas", bus="B", rate=0, repair_h=10):
    failures = {"failure_rate_per_yr": rate, "repair_h": repair_h}
    return {"id": name, "bus": bus, "type": sort, "capacity_kw": kw, **failures}


def battery(name, kwh, kw, bus="B", **more):
    return {"id": name, "bus": bus, "capacity_kwh": kwh, "power_kw": kw, **more}


def behind_a_breaker(generators=(), batteries=(), **more):
    """500 kW at the bus B, which the breaker PCC can part from the line L1 (0.1 faults a year, 4 h)."""
    document = one_load() | {"generators": list(generators), "batteries": list(batteries)}
    document["switches"].append({"id": "PCC", "branch": "L1", "bus": "B", "type": "breaker"})
    return document | {"wind": WIND, "sun": SUN} | more


def random_microgrids(rng, sorts=("gas", "gas", "wind", "pv"), unit_rates=(0, 0.5, 20), off_grid=0.2):
    document = random_network(rng, max_buses=9) | {"wind": WIND, "sun": SUN}
    buses = [load["bus"] for load in document["loads"]]
    for load in document["loads"]:
        load["priority"] = rng.choice([None, 1, 2, 3])
    document["generators"] = [
        generator(
            f"U{n}", rng.uniform(100, 1500), rng.choice(sorts), rng.choice(buses), rng.choice(unit_rates)
        )
        for n in range(rng.randint(1, 4))
    ]
    document["batteries"] = [
        battery(f"E{n}", rng.uniform(300, 4000), rng.uniform(100, 1500), rng.choice(buses), reserve_kwh=50)
        | {"efficiency": 0.8, "failure_rate_per_yr": rng.choice(unit_rates), "repair_h": 6}
        for n in range(rng.randint(0, 2))
    ]
    if rng.random() < off_grid:
        document["sources"] = []
    return document
