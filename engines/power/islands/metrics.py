"""The metrics that a model with generators, batteries or load profiles adds."""

from engines.power.metrics import METRICS, POINT_METRICS
from engines.protocol import Metric

_AFTER_THE_ALARMS = 4
UNIT_METRICS = (
    *METRICS[:_AFTER_THE_ALARMS],
    Metric("islanded", "In islands", "kW", "higher", "Demand that depends on local generation and storage."),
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
