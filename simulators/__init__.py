"""Simulators of the field. They reach a twin only over MQTT, or through an event file."""

from simulators.field import Field, Pace
from twin_models.errors import InputError
from twin_models.kinds import kind_module
from twin_models.schema import Model

__all__ = ["Field", "Pace", "build_field"]


def build_field(model: Model, pace: Pace, seed: int, start: int) -> Field:
    """Return the model's simulated field, in its normal state at the instant `start`."""
    field: Field = kind_module("simulators", model.kind).FIELD(model, pace, seed, start)
    if (pace.leak or pace.model_error) and not field.can_leak:
        raise InputError(f"--leak and --model-error do not apply to a {model.kind} model")
    return field
