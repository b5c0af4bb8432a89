"""Failures and repairs in a coupled twin with stores that they drain, such as a pump's feeder and a tank."""

from collections.abc import Mapping, Sequence

from engines import capabilities as can
from engines.coupled.repair_order import CoupledSystems, Plan, Planner
from engines.estimates import RiskOverTime, RunsDown
from engines.protocol import Engine
from engines.timeline.ahead import MAX_HOURS_AHEAD, added_loss, course_of, looking_ahead
from engines.timeline.stepper import UNLIMITED, intervals
from twin_models.events import Event
from twin_models.times import HOUR


def draining_risks(
    engine: Engine, systems: Mapping[str, Engine], needy: frozenset[str], limit: int
) -> dict[str, can.ContingencyRisk]:
    """Return the risk of each failure whose mean loss until its repair exceeds its loss at once.

    `engine` is a coupled engine with its backups spent, `systems` are its own, and `needy` are the
    components of systems with stores that depend on something.
    """
    assert isinstance(engine, RunsDown)
    rates, repair_h, start = engine.likelihoods(), engine.repair_hours(), engine.present_instant()
    draining = {name: e for name, e in systems.items() if isinstance(e, RunsDown) and e.runs_down}
    own = {
        f"{system}/{name}"
        for system, each in draining.items()
        if isinstance(each, can.RanksContingencies)
        for name, found in (each.rank_contingencies(limit) or {}).items()
        if found["risk"]
    }

    def needy_down() -> set[str]:
        return {n for n in needy if (parts := n.partition("/"))[2] in systems[parts[0]].down}

    now, down_now, at_once = engine.loss_rate(), needy_down(), {}
    for name, rate in rates.items():
        if (
            rate
            and name not in engine.down
            and (name in own or (needy and name.partition("/")[0] not in draining))
        ):
            undo = engine.apply(Event(name, "down"))
            if name in own or needy_down() != down_now:
                at_once[name] = engine.loss_rate() - now
            engine.revert(undo)
    if not at_once:
        return {}
    intact = course_of(looking_ahead(engine, start), start, max(repair_h[name] for name in at_once))
    risks: dict[str, can.ContingencyRisk] = {}
    for name, harm in at_once.items():
        failed, hours = looking_ahead(engine, start, [Event(name, "down")]), repair_h[name]
        loss = added_loss(course_of(failed, start, hours), intact, hours)
        if loss["ens"] > max(harm, 0) * hours:
            risks[name] = RiskOverTime(
                risk=rates[name] * loss["ens"] / hours,
                shortfall_h=loss["ens"],
                for_h=hours,
                hours_to_shortfall=loss.get("hours_to_shortfall", 0.0),
            )
    return risks


class DrainingPlanner(Planner):
    """The search for the order of repairs, with each order run through time. That affords fewer orders."""

    max_tried_in_full, max_orders = 4, 20

    def __init__(self, engine: CoupledSystems, crews: int, repair_h: Mapping[str, float]) -> None:
        super().__init__(engine, crews, repair_h)
        self._runs: dict[tuple[frozenset[tuple[str, float]], float], tuple[float, dict[str, float]]] = {}

    def play(self, order: Sequence[str]) -> Plan:
        spans = self._spans(order)
        ends_h = {name: end for name, (_, end) in spans.items()}
        last_h = max(ends_h.values(), default=0.0)
        (cost, ens), (cost_anyway, ens_anyway) = (
            self._run(e, last_h) for e in (ends_h, dict.fromkeys(order, 0.0))
        )
        return Plan(cost - cost_anyway, {name: ens[name] - ens_anyway[name] for name in ens}, spans)

    def _gain(self, name: str) -> float:
        all_h = sum(self._repair_h[each] for each in self._first_come) / self._crews
        return self._run({}, all_h)[0] - self._run({name: 0.0}, all_h)[0]

    def _run(self, ends_h: Mapping[str, float], hours: float) -> tuple[float, dict[str, float]]:
        """Return the shortfall and the accumulators, summed over `hours`, with repairs that end as given."""
        key = frozenset(ends_h.items()), (hours := min(hours, MAX_HOURS_AHEAD))
        if key not in self._runs:
            assert isinstance(self._engine, RunsDown)
            assert isinstance(self._engine, Engine)
            start = now = self._engine.present_instant()
            engine = looking_ahead(self._engine, start)
            cost, ens = 0.0, {metric.name: 0.0 for metric in engine.accumulators}
            for end_h, name in sorted([*((h, n) for n, h in ends_h.items() if h < hours), (hours, "")]):
                for interval in intervals(engine, now, now := start + round(end_h * HOUR), UNLIMITED):
                    cost += engine.loss_rate() * interval.hours
                    for accumulator, rate in engine.present_rates().items():
                        ens[accumulator] += rate * interval.hours
                if name:
                    engine.advance(now)
                    engine.put_back(name, now)
            self._runs[key] = cost, ens
        return self._runs[key]
