"""The metrics that a model with generators, batteries or load profiles adds."""

import dataclasses

from engines.power.metrics import METRICS, POINT_METRICS
from engines.protocol import Metric

# This value stands for "not draining". If the metric were left out, an alert on it could not clear.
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
        "Time until the next battery runs out, at the present demand and output. "
        f"{MAX_HOURS_LEFT:g} means longer, or not draining.",
        words=((MAX_HOURS_LEFT, "not draining"),),
    ),
    *METRICS[_AFTER_THE_ALARMS:],
)
GRID_TIED_METRICS = tuple(
    dataclasses.replace(metric, alarming=True) if metric is _ISLANDED else metric for metric in UNIT_METRICS
)
"""The same for a model that normally has no island, so that one raises an alert."""
UNIT_POINT_METRICS = (
    Metric("supplied", "Supplied", "", "lower", "The share of the load that is on supply."),
    *POINT_METRICS[1:],
    Metric("islanded", "In an island", "", "higher", "1 if it depends on local generation and storage."),
)
