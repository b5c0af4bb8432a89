"""The simulated field of a coupled model."""

import dataclasses

from simulators import build_field
from simulators.field import Field, Pace, Process
from twin_models.coupled import CoupledModel
from twin_models.times import SECOND


class CoupledField(Field):
    """Runs each system's own field on one clock. The twin has to infer what a lost supply knocks out."""

    def __init__(self, model: CoupledModel, pace: Pace, seed: int, start: int) -> None:
        super().__init__(model, pace, seed, start)
        shared = dataclasses.replace(pace, lively_share=1 / len(model.systems), reports_storm=False)
        self._fields = {
            system.id: build_field(system.model, shared, self.random.getrandbits(63), start)
            for system in model.systems
        }
        for name, field in self._fields.items():
            self.clock.process(self._relay(name, field))

    def normal_states(self) -> dict[str, str]:
        return {
            f"{n}/{own}": s for n, field in self._fields.items() for own, s in field.normal_states().items()
        }

    def _relay(self, system: str, field: Field) -> Process:
        while (due := field.next_instant()) is not None:
            yield self.clock.timeout(max(0, (due - self._start) / SECOND - self.clock.now))
            for moment in field.run_until(due):
                for event in moment:
                    self.report(event._replace(component=f"{system}/{event.component}"))


FIELD = CoupledField
