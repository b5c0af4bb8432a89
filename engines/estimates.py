"""The capability of an engine whose stores move by themselves between readings, and what it estimates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NotRequired, TypedDict, TypeVar

from engines.capabilities import ContingencyRisk
from engines.protocol import Engine, Undo

E = TypeVar("E", bound=Engine)


class Estimate(TypedDict):
    """A value or a state that the model gives in place of a report."""

    quantity: NotRequired[str]
    value: NotRequired[float]
    state: NotRequired[str]
    since: str
    """The time of the last report, or else that at which the estimate began."""
    reported: bool
    """Whether there has been a report. If not, the estimate began from the model's initial value."""


class EstimatesOverTime(ABC):
    """An engine that moves its stores, such as tanks, by itself between readings."""

    @abstractmethod
    def estimates(self) -> dict[str, Estimate]:
        """Return what is estimated just now, by component."""

    @abstractmethod
    def estimate_from(self, instant: int) -> None:
        """Hold the stores still before `instant`, as history of that time was stored. It is not a fact."""

    @abstractmethod
    def present_instant(self) -> int:
        """Return the instant of the present state, or one that fits it if no time has passed yet."""

    @abstractmethod
    def look_ahead_from(self, instant: int) -> Undo:
        """Advance a fork to `instant` for a look ahead, and return the facts that this changed.

        From there on, what was reported to follow its controls goes on following them.
        """


def estimate_from(engine: E, instant: int) -> E:
    """Return an engine that holds its stores still before `instant`. It may be `engine` itself."""
    if instant and isinstance(engine, EstimatesOverTime):
        engine = engine.fork()
        engine.estimate_from(instant)
    return engine


class Loss(TypedDict):
    """What one change adds to the loss of supply over the next `for_h` hours."""

    ens: float
    for_h: float
    hours_to_shortfall: NotRequired[float]
    """When it first adds anything. It is absent if it adds nothing in that time."""


class RiskOverTime(ContingencyRisk, total=False):
    """The risk of a failure that was followed until its repair. A coupled twin's loss is `shortfall_h`."""

    ens: float
    shortfall_h: float
    for_h: float
    hours_to_shortfall: float


class RunsDown(EstimatesOverTime):
    """An engine in which a failure may drain a store first, and cost supply only later."""

    @property
    @abstractmethod
    def runs_down(self) -> bool:
        """Whether this model has such stores or controls. If not, the present state tells the loss."""

    @abstractmethod
    def present_rates(self) -> dict[str, float]:
        """Return the hourly rates of the accumulators, at less cost than an assessment."""

    @abstractmethod
    def loss_rate(self) -> float:
        """Return the hourly loss that rankings go by: that of `ens`, or a share of all demand."""

    @abstractmethod
    def short_points(self) -> list[str]:
        """Return the points that lack some of their supply."""

    @abstractmethod
    def put_back(self, component: str, instant: int) -> None:
        """Apply a repair at `instant`, with any switching that it allows."""

    @abstractmethod
    def repair_hours(self) -> Mapping[str, float]:
        """Return the repair time of all that can be down."""
