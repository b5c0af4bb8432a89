"""The capability of an engine whose stores move by themselves between readings, and what it estimates."""

from abc import ABC, abstractmethod
from typing import NotRequired, TypedDict, TypeVar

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
