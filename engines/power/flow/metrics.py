"""The metrics of a power twin that has electrical data."""

from engines.metrics import Metric

MAX_LOADING = Metric(
    "max_loading",
    "Highest loading",
    "",
    "higher",
    "The highest current in any line or transformer, as a share of its rating.",
    percent=True,
)
MIN_VOLTAGE = Metric("min_voltage_pu", "Lowest voltage", "pu", "lower", "The lowest voltage of any live bus.")
LIMIT_VIOLATIONS = Metric(
    "limit_violations",
    "Limits broken",
    "",
    "higher",
    "Branches above their limit of loading, and buses outside their band of voltage.",
    alarming=True,
    says="Branches and buses beyond their limits: {value}",
)
FLOW_UNSOLVED = Metric(
    "flow_unsolved",
    "Power flow not converged",
    "",
    "higher",
    "1 while the power flow has no solution, which may mean that the voltage collapses.",
    alarming=True,
    caveat="the power flow did not converge, so loadings and voltages are not known",
    says="The power flow does not converge, so loadings and voltages are not known",
)
FLOW_METRICS = (MAX_LOADING, MIN_VOLTAGE, LIMIT_VIOLATIONS, FLOW_UNSOLVED)

EENS_WITH_LIMITS = Metric(
    "eens_with_limits",
    "EENS within limits",
    "kWh/yr",
    "higher",
    "Energy that future faults are expected to cost, if restoration keeps to the limits.",
    supplied_only=True,
)
SAIDI_WITH_LIMITS = Metric(
    "saidi_with_limits",
    "SAIDI within limits",
    "h/yr",
    "higher",
    "Expected time off supply for each customer, if restoration keeps to the limits.",
    supplied_only=True,
)
N1_LOST = Metric(
    "n1_security_lost",
    "N-1 security lost",
    "",
    "higher",
    "Branches whose fault would leave more off until its repair than it would in the normal state.",
    alarming=True,
    says="N-1 security is lost: a fault on any of {value} branches would leave more off than normally",
    says_at=((1, "N-1 security is lost: a fault on one branch would leave more off than normally"),),
)
SECURITY_METRICS = (EENS_WITH_LIMITS, SAIDI_WITH_LIMITS, N1_LOST)
