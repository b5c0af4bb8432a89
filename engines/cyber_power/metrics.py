"""The metrics of a cyber-power twin. Risk indices are long-run means, with failed components kept down."""

from dataclasses import replace

from engines.protocol import COMPONENTS_DOWN, COMPONENTS_STALE, Metric

UNSERVED = Metric(
    "unserved",
    "Unserved now, with presumed",
    "kW",
    "higher",
    "Load shed in the reported state, at the last readings or else the mean load and wind. "
    "Lost control counts as lost supply.",
    headline=True,
)
UNSERVED_CYBER = Metric(
    "unserved_cyber",
    "Presumed from lost control",
    "kW",
    "higher",
    "The part of what is unserved that cyber failures add. It is presumed, not measured.",
    headline=True,
    caveat="lost supply was presumed from lost control, not measured",
)
RELIABILITY = Metric("reliability", "Reliability", "", "lower", "Chance that no load is shed: 1 - LOLP.")
LOLP = Metric("lolp", "LOLP", "", "higher", "Loss of load probability: the chance that some load is shed.")
LOLE = Metric("lole", "LOLE", "h/yr", "higher", "Loss of load expectation: the time in which load is shed.")
EENS = Metric("eens", "EENS", "kWh/yr", "higher", "Expected energy not supplied.")
EENS_CYBER = Metric("eens_cyber", "EENS from cyber", "kWh/yr", "higher", "What cyber failures add to EENS.")
# The margins are metrics, because a dashboard or an alert rule sees neither notes nor bounds.
MARGINS = (
    Metric("lolp_margin", "LOLP margin", "", "higher", "How far LOLP may be off; 0 if it is exact."),
    Metric("eens_margin", "EENS margin", "kWh/yr", "higher", "How far EENS may be off; 0 if it is exact."),
)

METRICS = (
    UNSERVED,
    UNSERVED_CYBER,
    replace(LOLE, headline=True),
    RELIABILITY,
    LOLP,
    EENS,
    EENS_CYBER,
    *MARGINS,
    Metric("emus_lost", "EMUs lost", "", "higher", "EMUs that are down or hear no server."),
    COMPONENTS_DOWN,
    COMPONENTS_STALE,
)

POINT_METRICS = (
    Metric("supplied", "Supplied", "", "lower", "1 if the segment works and sheds nothing, else 0."),
    UNSERVED,
    UNSERVED_CYBER,
    Metric("demand", "Demand", "kW", "higher", "The last usable reading, or else the mean load."),
    RELIABILITY,
    LOLP,
    LOLE,
    EENS,
    EENS_CYBER,
    *MARGINS,
)
