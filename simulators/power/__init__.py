"""The simulated field of a distribution network."""

from simulators.field import Pace
from simulators.power.field import PowerField
from simulators.power.microgrids import MicrogridField
from simulators.power.protection import ProtectedField
from twin_models.power import PowerModel


def power_field(model: PowerModel, pace: Pace, seed: int, start: int) -> PowerField:
    """Return the field that suits the model: one with units or load profiles also reports those."""
    if not model.is_passive:
        return MicrogridField(model, pace, seed, start)
    return (ProtectedField if model.has_protection_data else PowerField)(model, pace, seed, start)


FIELD = power_field
