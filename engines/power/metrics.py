"""The metrics of a power twin. Customer indices follow IEEE 1366."""

from engines.protocol import COMPONENTS_DOWN, COMPONENTS_STALE, Metric
from twin_models.times import HOURS_PER_YEAR

METRICS = (
    Metric("unserved", "Unserved now", "kW", "higher", "Demand that is off supply right now.", headline=True),
    Metric(
        "customers_out",
        "Customers out",
        "",
        "higher",
        "Customers who are off supply right now.",
        headline=True,
        counts_loss=True,
    ),
    Metric(
        "reliability",
        "Reliability",
        "",
        "lower",
        "Share of demand expected to stay on through the model's horizon. What is off counts as 0.",
        headline=True,
    ),
    Metric(
        "faults_unisolated",
        "Faults not isolated",
        "",
        "higher",
        "Failed branches that still touch a live bus through closed switches.",
        alarming=True,
    ),
    COMPONENTS_DOWN,
    COMPONENTS_STALE,
    Metric(
        "eens",
        "EENS",
        "kWh/yr",
        "higher",
        "Energy that future faults are expected to cost.",
        supplied_only=True,
    ),
    Metric(
        "saifi", "SAIFI", "1/yr", "higher", "Expected interruptions for each customer.", supplied_only=True
    ),
    Metric(
        "saidi", "SAIDI", "h/yr", "higher", "Expected time off supply for each customer.", supplied_only=True
    ),
    Metric("caidi", "CAIDI", "h", "higher", "Expected length of an interruption.", supplied_only=True),
    Metric("asai", "ASAI", "", "lower", "Expected share of customer hours with supply.", supplied_only=True),
)

POINT_METRICS = (
    Metric("supplied", "Supplied", "", "lower", "1 if the load is on supply, else 0."),
    Metric("unserved", "Unserved now", "kW", "higher", "Its demand, while it is off supply.", headline=True),
    Metric("demand", "Demand", "kW", "higher", "The last usable reading, or else the model's average."),
    Metric("failure_rate", "Interruptions", "1/yr", "higher", "Expected interruptions.", supplied_only=True),
    Metric("outage_h", "Outage time", "h/yr", "higher", "Expected time off supply.", supplied_only=True),
    Metric("eens", "EENS", "kWh/yr", "higher", "Expected energy not supplied.", supplied_only=True),
)


def ratio(part: float, whole: float) -> float:
    """Return `part / whole`, or 0 if `whole` is 0."""
    return part / whole if whole else 0.0


def customer_indices(interruptions: float, customer_hours: float, customers: float) -> dict[str, float]:
    """Return SAIFI, SAIDI, CAIDI and ASAI from a year's sums over all customers."""
    saifi, saidi = (interruptions / customers, customer_hours / customers) if customers else (0.0, 0.0)
    return {"saifi": saifi, "saidi": saidi, "caidi": ratio(saidi, saifi), "asai": 1 - saidi / HOURS_PER_YEAR}
