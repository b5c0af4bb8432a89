"""Water networks for tests: written out, drawn at random, or read from the installed wntr package."""

import importlib.util
import json
import random
from pathlib import Path

from engines import build_engine
from twin_models import load_model, parse_model
from twin_models.events import Event
from twin_models.loading import BUNDLED_FOLDER

WNTR = Path(importlib.util.find_spec("wntr").origin).parent
TWO_LOOP = (BUNDLED_FOLDER / "two-loop.inp").read_text().replace("[END]", "")
SI = "[OPTIONS]\nUNITS LPS\n"
# A reservoir at 40 m feeds 10 L/s at A through a pipe so wide that it loses no head.
ONE_PIPE = f"{SI}[JUNCTIONS]\nA 0 10\n[RESERVOIRS]\nR 40\n[PIPES]\nmain R A 10 1000 130\n"
# Its controls close the pipe while A has pressure, and open it while A has none. B hangs on its own pipe.
NO_SOLUTION = f"""{ONE_PIPE}spur R B 10 1000 130
[CONTROLS]
LINK main CLOSED IF NODE A ABOVE 30
LINK main OPEN IF NODE A BELOW 20
""".replace("A 0 10", "A 0 10\nB 0 4")
EXPECTED = json.loads((Path(__file__).parents[1] / "cases/water/expected.json").read_text())


def packaged(name):
    return WNTR / "library" / "networks" / f"{name}.inp"


def epyt_network(name):
    return next(Path(importlib.util.find_spec("epyt").origin).parent.glob(f"networks/**/{name}.inp"))


def model_of(text, **fields):
    return parse_model({"format": 1, "kind": "water", "name": "test", "network": text, **fields})


def engine_of(network, *events, hour=None, **fields):
    """From a network's text or path. An event may be a plain tuple of its fields."""
    model = load_model(network) if isinstance(network, Path) else model_of(network, **fields)
    engine = build_engine(model, **({} if hour is None else {"hour": hour}))
    for event in events:
        engine.apply(Event(*event))
    return engine


def reading(component, quantity, value, ts=0):
    return Event(component, None, value, quantity, ts)


def random_network(seed, *, plain=False):
    """A small meshed network. Unless `plain`, with all that makes a solve hard: pumps, valves, check
    valves, full and empty tanks, inflows, controls and leaks."""
    rng = random.Random(seed)
    count = rng.randint(3, 12)
    junctions = [f"J{n}" for n in range(count)]
    lines = [SI, "[PATTERNS]\nday 1 0.4 1.7\nspeed 1 0 0.9\n[CURVES]\nhead 30 25\n[JUNCTIONS]"]
    for name in junctions:
        demand = rng.choice([0, rng.uniform(1, 15), rng.uniform(1, 15)])
        inflow = not plain and rng.random() < 0.07
        lines.append(
            f"{name} {rng.uniform(0, 20):.2f} {-3 if inflow else demand:.2f} {rng.choice(['', 'day'])}"
        )
    level = 3 if plain else rng.choice([1, 3, 3, 6])
    lines.append(f"[RESERVOIRS]\nR {rng.uniform(35, 60):.1f}\n[TANKS]\nT 42 {level} 1 6 12")
    ends = [(junctions[rng.randrange(n)], junctions[n]) for n in range(1, count)]
    ends += [tuple(rng.sample(junctions, 2)) for _ in range(rng.randint(0, count))]
    ends += [("R", "J0"), ("T", rng.choice(junctions))]
    controls, valved = [], set()
    for number, (start, end) in enumerate(ends):
        link = f"L{number} {start} {end}"
        sort = "pipe" if plain else rng.choice([*["pipe"] * 7, "check", "closed", "pump", "valve"])
        if sort == "valve" and not {start, end} & {"R", "T", *valved}:
            valved |= {start, end}
            lines.append(f"[VALVES]\n{link} 200 {rng.choice(['PRV', 'PSV', 'FCV', 'TCV'])} 20")
        elif sort == "pump":
            lines.append(f"[PUMPS]\n{link} {rng.choice(['HEAD head', 'HEAD head PATTERN speed', 'POWER 5'])}")
        else:
            status = {"check": "CV", "closed": "CLOSED"}.get(sort, "OPEN")
            size = f"{rng.uniform(100, 1500):.0f} {rng.choice([100, 150, 250])} {rng.choice([90, 130])}"
            lines.append(f"[PIPES]\n{link} {size} {rng.choice([0, 2])} {status}")
            if not plain and rng.random() < 0.03:
                controls.append(f"[LEAKAGE]\nL{number} 2 0.01")
        if not plain and sort != "check" and rng.random() < 0.15:
            watched = rng.choice(["T ABOVE 4", "T BELOW 4", f"{rng.choice(junctions)} BELOW 15"])
            controls.append(f"[CONTROLS]\nLINK L{number} {rng.choice(['OPEN', 'CLOSED'])} IF NODE {watched}")
    emitters = [f"[EMITTERS]\n{name} 0.3" for name in junctions if rng.random() < 0.2]
    return "\n".join([*lines, *controls, *emitters, ""])


def random_events(engine, seed, count):
    rng = random.Random(seed)
    names = list(engine.components)
    for number in range(count):
        name = rng.choice(names)
        sort = engine.components[name]
        word, ts = rng.choice([*sort.states, *sort.quantities]), number // 3 * 10**11
        if word in sort.states:
            yield Event(name, word, ts=ts)
        else:
            low, high = sort.quantities[word]
            least = max(low, 0)
            yield reading(name, word, rng.choice([least, rng.uniform(least, min(high, 30))]), ts)


def metrics(network, *events, **fields):
    return engine_of(network, *events, **fields).assess().metrics
