"""The risk of those failures in a coupled twin that drain one system's stores, such as a pump's feeder."""

from collections.abc import Mapping

from engines import capabilities as can
from engines.estimates import RiskOverTime, RunsDown
from engines.protocol import Engine
from engines.timeline.ahead import added_loss, course_of, looking_ahead
from twin_models.events import Event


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
