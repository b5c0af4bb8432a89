"""The conversion of a device's readings to the unit that their quantity is in."""

from twin_models.errors import InputError, choices, quoted
from twin_models.files.units import FLOW, own_unit, size_of


def factor(unit: str, quantity: str) -> float:
    """Return the factor that converts a reading in `unit` to the quantity's own. Raises InputError."""
    found = (FLOW, "L/s") if quantity == "demand" else own_unit(quantity)
    if found is None:
        raise InputError(f"{quantity} has no unit to convert to; leave unit empty, and use scale")
    units, own = found
    if (size := size_of(unit, units)) is None:
        raise InputError(f"unit is {quoted(unit)}; for {quantity} give {choices(units)}, or use scale")
    return size / units[own]
