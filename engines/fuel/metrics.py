"""The metrics of a fuel twin. Those that look forward cover the model's horizon, with no repair."""

from engines.protocol import COMPONENTS_DOWN, COMPONENTS_STALE, Metric

# The margin is a metric, because a dashboard or an alert rule sees neither notes nor bounds.
MARGIN = Metric(
    "reliability_margin",
    "Reliability margin",
    "",
    "higher",
    "How far reliability may be off; 0 if it is exact.",
)

METRICS = (
    Metric(
        "unserved",
        "Demand cut off",
        "l",
        "higher",
        "What the stations that fuel cannot reach right now sell over the model's horizon.",
        headline=True,
    ),
    Metric(
        "reliability",
        "Reliability",
        "",
        "lower",
        "Chance that a station stays supplied through the model's horizon, weighted by demand.",
        headline=True,
    ),
    Metric(
        "hours_to_dry",
        "Shortest stock",
        "h",
        "lower",
        "The least time that any station's stock lasts with no delivery. It counts down from each reading.",
        headline=True,
    ),
    Metric("eens", "Expected shortfall", "l", "higher", "Fuel expected to go unsupplied over the horizon."),
    Metric("stations_out", "Stations cut off", "", "higher", "Stations that are down or cannot be reached."),
    MARGIN,
    COMPONENTS_DOWN,
    COMPONENTS_STALE,
)

POINT_METRICS = (
    Metric("supplied", "Supplied", "", "lower", "1 if the station works and fuel can reach it, else 0."),
    Metric("unserved", "Demand cut off", "l", "higher", "Its demand, while it is cut off.", headline=True),
    Metric("reliability", "Reliability", "", "lower", "Chance that it stays supplied.", headline=True),
    Metric("eens", "Expected shortfall", "l", "higher", "Fuel expected to go unsupplied over the horizon."),
    Metric("hours_to_dry", "Stock lasts", "h", "lower", "Its last reading, less its usual sales since."),
    MARGIN,
)
