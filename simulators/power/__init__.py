"""The simulated field of a distribution network."""

from simulators.field import Pace
from simulators.power.field import PowerField
from simulators.power.microgrids import MicrogridField
from simulators.power.protection import ProtectedField
from twin_models.power import PowerModel


class ProtectedProfilesField(MicrogridField, ProtectedField):
    """The faults of a model with protection data, and the meters of one with load profiles."""


def power_field(model: PowerModel, pace: Pace, seed: int, start: int) -> PowerField:
    """Return the field that suits the model: one with units or load profiles also reports those."""
    if model.has_protection_data and not model.units:
        return (ProtectedField if model.is_passive else ProtectedProfilesField)(model, pace, seed, start)
    return (PowerField if model.is_passive else MicrogridField)(model, pace, seed, start)


FIELD = power_field
