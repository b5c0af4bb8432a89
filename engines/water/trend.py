"""The correction of an unreported pump from the trend of its tank's readings.

A pump that stops just before the estimate reaches its level would otherwise be taken as running for a whole
cycle. When readings keep pulling the estimate one way, and switching one link accounts for that, it is
switched.
"""

from collections.abc import Callable

from engines.water.estimate import DRIFT, KNOWN_AT, Estimator, Present
from engines.water.hydraulic_model import M3_PER_H_IN_LPS, HydraulicModel, Situation
from twin_models.times import HOUR
from twin_models.water.project import toolkit

# A smaller drift may be the noise of the gauge.
LEAST_DRIFT_M = 0.1
# The switch must account for the unexplained flow to within this share of its own effect.
FIT_WITHIN = 0.5


def follow_trend(
    present: Present,
    estimator: Estimator,
    hydraulic_model: HydraulicModel,
    situation: Callable[[], Situation],
    tank_id: str,
) -> None:
    """Judge a tank's drift after its reading, once that is large enough, and start to count it anew."""
    drift, instant = present.facts.get((tank_id, DRIFT)), present.facts[tank_id, KNOWN_AT]
    if not drift or abs(drift["m"]) < LEAST_DRIFT_M:
        return
    present.put((tank_id, DRIFT), {"m": 0.0, "since": instant})
    network, controls, now = hydraulic_model.network, estimator.controls, situation()
    number, levels_m = estimator.tank_ids.index(tank_id), estimator.levels_m(present.facts)
    links = {c.link for c in controls.by_level if c.tank == number} - controls.set_by_level(levels_m).keys()
    if (
        not (links := {n for n in links if network.link_ids[n] not in now.states})
        or instant <= drift["since"]
    ):
        return
    tank, level_m = network.tanks[number], levels_m[number]
    gained_m3 = tank.stored_m3(level_m) - tank.stored_m3(level_m - drift["m"])
    unexplained_lps = gained_m3 / ((instant - drift["since"]) / HOUR) / M3_PER_H_IN_LPS
    outflow_lps, fits = hydraulic_model.solve(now).net_outflows_lps[number], []
    for link in sorted(links):
        is_open = controls.position(link, present.settings) == "open"
        other = {network.link_ids[link]: toolkit.SET_CLOSED if is_open else controls.opening(link)}
        state = hydraulic_model.solve(now._replace(settings={**present.settings, **other}))
        effect_lps = outflow_lps - state.net_outflows_lps[number]
        if state.supply and (misfit := abs(unexplained_lps - effect_lps)) < FIT_WITHIN * abs(effect_lps):
            fits.append((misfit, link, "closed" if is_open else "open"))
    if fits:
        estimator.switch(present, *min(fits)[1:])
