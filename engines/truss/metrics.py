"""The metrics of a truss twin. They refer to the period over which the model's loads are the maxima."""

from engines.protocol import COMPONENTS_DOWN, COMPONENTS_STALE, Metric
from engines.truss.form import MAX_BETA

# The indices of one chance in a million, and of one in a thousand.
BETA_LIMITS = (4.75, 3.09)

METRICS = (
    Metric(
        "beta",
        "Reliability index",
        "",
        "lower",
        "The chance of collapse in standard deviations: 3.09 is one in a thousand, 4.75 one in a million.",
        headline=True,
        limits=BETA_LIMITS,
        words=((-MAX_BETA, "collapsed"),),
        says_at=((-MAX_BETA, "The {system|structure} has collapsed"),),
    ),
    Metric(
        "failure_probability",
        "Chance of collapse",
        "",
        "higher",
        "That the members cannot carry the loads, however the forces spread once some have yielded.",
        headline=True,
        words=((1, "certain"),),
        logarithmic=True,
    ),
    Metric(
        "min_member_beta",
        "Weakest member's index",
        "",
        "lower",
        "The least index of any member against yielding or buckling. One member yielding is no collapse.",
        headline=True,
        words=((-MAX_BETA, "failed"),),
    ),
    Metric("reliability", "Reliability", "", "lower", "1 less the chance of collapse."),
    # The margin is a metric, because a dashboard or an alert rule sees neither notes nor bounds.
    Metric(
        "failure_probability_margin",
        "Margin of the chance of collapse",
        "",
        "higher",
        "How far the chance of collapse may be off.",
        logarithmic=True,
    ),
    Metric(
        "weight_kg", "Weight", "kg", "lower", "Of the members in place, with the area that they have left."
    ),
    COMPONENTS_DOWN,
    COMPONENTS_STALE,
)

PATH_METRICS = (
    Metric(
        "path_upper", "Failure paths, upper estimate", "", "higher", "The reduced sum over failure paths."
    ),
    Metric("path_lower", "Failure paths, lower estimate", "", "higher", "The likeliest failure path."),
)

POINT_METRICS = (
    Metric(
        "beta",
        "Index",
        "",
        "lower",
        "Against yielding or buckling under elastic forces; negative for an overloaded member.",
        headline=True,
        limits=(3.09, 1.28),
    ),
    Metric("mean_force_kn", "Mean force", "kN", "higher", "Elastic, at mean loads; tension is positive."),
    Metric("area_cm2", "Area", "cm²", "lower", "As last read, or as modelled."),
    Metric("carrying", "Carrying", "", "lower", "0 once it is lost or the truss is a mechanism, else 1."),
)
