"""The declaration of a metric, and the metrics that every kind has."""

from dataclasses import dataclass
from typing import Literal

# Names that mean the same in every kind that has them.
ENS, UNSERVED, RELIABILITY = "ens", "unserved", "reliability"
DEMAND, SUPPLIED = "demand", "supplied"
# Below this, a difference in a metric is the solver's rounding.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Metric:
    """The declaration of a metric. Tables, the console and dashboards are drawn from these alone."""

    name: str
    label: str
    unit: str
    worse: Literal["higher", "lower"]
    help: str
    headline: bool = False
    supplied_only: bool = False
    """Whether it counts only demand that is on supply, so that an outage makes it look better."""
    alarming: bool = False
    """Whether a rise above its normal value raises an alert, in a twin that has no rules of its own."""
    limits: tuple[float, float] | None = None
    """The thresholds of a warning and of a critical alert."""
    logarithmic: bool = False
    """Whether it ranges over many orders of magnitude."""
    summed: bool = False
    """Whether it is an accumulator, which the runtime sums over time at the rate that the engine gives."""
    system: str = ""
    """In a coupled twin, the prefix of its name, such as "water."."""
    counts_loss: bool = False
    """Whether, like `unserved`, it is above 0 only while something has lost its supply."""
    caveat: str = ""
    """The warning that a report gives about the hours in which it was above 0."""
    against_normal: str = ""
    """Where normal changes with the hour: the metric whose gap to normal this is. Default rules use it."""
    percent: bool = False
    """Whether it is a share that people read as a percentage."""
    words: tuple[tuple[float, str], ...] = ()
    """The values that stand for a phrase, such as 9999 hours for "not draining"."""
    says: str = ""
    """An alert's sentence, with {value} in it. By default that is the label and the value."""
    says_at: tuple[tuple[float, str], ...] = ()
    """An alert's sentence at certain values. {system|word} is the system's name, or else the word."""

    @property
    def shows_loss(self) -> bool:
        """Whether any value above 0 means that something has lost its supply."""
        return self.counts_loss or self.name == f"{self.system}{UNSERVED}"


COMPONENTS_DOWN = Metric(
    "components_down",
    "Components down",
    "",
    "higher",
    "Components reported as failed.",
    says="{value} components are down",
    says_at=((1, "A component is down"),),
)
COMPONENTS_STALE = Metric(
    "components_stale",
    "Components stale",
    "",
    "higher",
    "Components whose last report was of bad quality, or that have been silent for too long.",
    alarming=True,
    says="{value} components have no recent good report",
    says_at=((1, "A component has no recent good report"),),
    caveat="some components were stale, and their last good state counts",
)


def ens_metric(unit: str) -> Metric:
    """Return the declaration of the accumulator `ens` in the given unit."""
    label = "Energy not supplied" if unit == "kWh" else "Not supplied so far"
    text = "All that went unserved since the twin's first event, with any outage that is still running."
    return Metric(ENS, label, unit, "higher", text, headline=True, summed=True)
