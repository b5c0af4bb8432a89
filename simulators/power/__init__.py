"""The simulated field of a distribution network."""

from simulators.field import Pace
from simulators.power.field import PowerField
from simulators.power.microgrids import MicrogridField
from twin_models.power import PowerModel


def power_field(model: PowerModel, pace: Pace, seed: int, start: int) -> PowerField:
    """Return the field that suits the model: one with units or load profiles also reports those."""
    return (PowerField if model.is_passive else MicrogridField)(model, pace, seed, start)


FIELD = power_field
