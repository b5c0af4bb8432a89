"""Random couplings, and the plainest way to work one out."""

import functools

from engines import build_engine
from engines.capabilities import unsupplied_nodes
from tests.support.power_networks import one_load
from twin_models import load_model, parse_model
from twin_models.events import Event
from twin_models.times import HOUR


@functools.cache
def town():
    return load_model("town")


def coupled(systems, *dependencies, **more):
    """A dependency is (component, needs) or (component, needs, backup_h)."""
    rows = [
        {"id": f"d{n}", "component": component, "needs": needs, "backup_h": backup_h}
        for n, (component, needs, backup_h, *_) in enumerate(((*d, 0) for d in dependencies), 1)
    ]
    parts = [{"id": name, "model": model} for name, model in systems.items()]
    return parse_model(
        {"format": 1, "kind": "coupled", "name": "c", "systems": parts, "dependencies": rows, **more}
    )


def chain(*dependencies, names="abc", **more):
    """Each system is one 500 kW load, LP1, behind the breaker CB1 and the line L1."""
    return coupled({name: one_load(name) for name in names}, *dependencies, **more)


def random_coupling(rng):
    """Of the town's systems and two small grids, with circles, alternatives and backups."""
    pool = {system.id: system.model for system in town().systems} | {
        n: parse_model(one_load(n)) for n in "ab"
    }
    systems = dict(rng.sample(sorted(pool.items()), rng.randint(2, 4)))

    def pick(names_of):
        name = rng.choice(list(systems))
        return f"{name}/{rng.choice(names_of(systems[name])[:6])}"

    def need():
        found = pick(lambda model: model.ids_that_can_be_needed())
        return "tower" if found.startswith("tower") else found

    dependencies = [
        (
            pick(lambda m: m.ids_that_can_fail()),
            [need() for _ in range(rng.choice([1, 1, 2]))],
            rng.choice([0, 0, 1, 3]),
        )
        for _ in range(rng.randint(1, 7))
    ]
    return coupled(systems, *dependencies)


@functools.cache
def _normal(text, schema):
    return build_engine(schema.model_validate_json(text))


@functools.lru_cache(maxsize=2000)
def _from_scratch(normal, states, now):
    engine = normal.fork()
    if now is not None:
        engine.advance(now)
    for name, state in states:
        engine.apply(Event(name, state))
    return engine


class BruteForce:
    """Each system is assessed from scratch, and every dependency is tried afresh after every change."""

    def __init__(self, model):
        self.model, self.states, self.lost_since, self.now = model, {}, {}, None
        self._normal = {
            s.id: _normal(s.model.model_dump_json(exclude_defaults=True), type(s.model))
            for s in model.systems
        }
        self.settle()

    def report(self, event):
        self.states[event.component] = event.state
        self.settle()

    def pass_time(self, instant):
        """By whole hours, at which all backups end and all patterns step."""
        for hour in range(instant if self.now is None else self.now + HOUR, instant + 1, HOUR):
            self.now = hour
            self.settle()

    def settle(self):
        self.knocked_out = set()
        while True:
            self.engines = {name: self._assessed(name) for name in self._normal}
            unmet = [d for d in self.model.dependencies if not any(map(self._is_met, d.needs))]
            since = {d.id: self.lost_since.get(d.id, self.now) for d in unmet}
            out = {
                d.component for d in unmet if self.now is None or since[d.id] + d.backup_h * HOUR <= self.now
            }
            if out <= self.knocked_out:
                self.lost_since = since
                return
            self.knocked_out |= out

    def _assessed(self, system):
        normal, states = self._normal[system], self.states | dict.fromkeys(self.knocked_out, "down")
        own = sorted(
            (n.partition("/")[2], state) for n, state in states.items() if n.startswith(f"{system}/")
        )
        return _from_scratch(normal, tuple(own), None if normal.next_change() is None else self.now)

    def _is_met(self, need):
        system, _, name = need.partition("/")
        engine = self.engines[system]
        if not name:
            return engine.assess().metrics["failure_probability"] < 0.5
        point = engine.points()[name]
        if system != "water":
            return point["supplied"] == 1
        return name not in unsupplied_nodes(engine) and point["supplied"] >= point["demand"] / 2
