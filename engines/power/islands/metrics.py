"""The metrics that a model with generators, batteries or load profiles adds."""

import dataclasses
from typing import Any

from engines.power.metrics import METRICS, POINT_METRICS
from engines.protocol import Metric

# A battery that lasts longer than this is as good as idle.
MAX_HOURS_LEFT = 9999.0
_AFTER_THE_ALARMS = 4
_ISLANDED = Metric(
    "islanded",
    "In islands",
    "kW",
    "higher",
    "Demand that depends on local generation and storage.",
    says="{value} is cut off from the grid, on local generation and storage",
)
UNIT_METRICS = (
    *METRICS[:_AFTER_THE_ALARMS],
    _ISLANDED,
    Metric("stored", "Stored", "kWh", "lower", "Energy above the reserve, in the batteries that are up."),
    Metric(
        "battery_left_h",
        "Battery left",
        "h",
        "lower",
        "Time until the next battery runs out, at the present demand and output; at most the horizon.",
    ),
    *METRICS[_AFTER_THE_ALARMS:],
)
UNIT_POINT_METRICS = (
    Metric("supplied", "Supplied", "", "lower", "The share of the load that is on supply."),
    *POINT_METRICS[1:],
    Metric("islanded", "In an island", "", "higher", "1 if it depends on local generation and storage."),
)


def unit_metrics(horizon_h: float, *, is_grid_tied: bool) -> tuple[Metric, ...]:
    """Return UNIT_METRICS for one model. An island raises an alert only where there is normally none."""
    own: dict[str, dict[str, Any]] = {
        "islanded": {"alarming": is_grid_tied},
        "battery_left_h": {"words": ((horizon_h, "none is running out"),)},
    }
    return tuple(dataclasses.replace(metric, **own.get(metric.name, {})) for metric in UNIT_METRICS)
