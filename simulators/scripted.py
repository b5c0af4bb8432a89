"""A field that follows a scenario."""

from collections.abc import Sequence

from simulators.field import Field, Pace, Process
from twin_models.scenarios import Moment


class ScriptedField(Field):
    """Plays the moments of a scenario at their times."""

    def __init__(
        self, moments: Sequence[Moment], pace: Pace, start: int, again_after_s: float | None = None
    ) -> None:
        """Start the script. With `again_after_s`, it repeats that long after it has ended."""
        super().__init__(None, pace, 0, start)
        self.clock.process(self._play(moments, again_after_s))

    def normal_states(self) -> dict[str, str]:
        """Return no states, because a script is played on the twin as it stands."""
        return {}

    def _play(self, moments: Sequence[Moment], again_after_s: float | None) -> Process:
        while True:
            began = self.clock.now
            for moment in moments:
                yield self.clock.timeout(max(0, began + moment.at_s / self.pace.speed - self.clock.now))
                for event in moment.events:
                    self.report(event)
            if again_after_s is None:
                return
            yield self.clock.timeout(again_after_s)
