"""The units in which a device may report, and the one that each quantity is in."""

from twin_models.errors import InputError, choices, quoted

_FOOT_M, _US_GALLON_L, _GRAVITY = 0.3048, 3.785411784, 9.80665
_POUND_FORCE_N = 0.45359237 * _GRAVITY
_PASCAL_M = 1 / (1000 * _GRAVITY)

_LENGTH = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": _FOOT_M, "in": _FOOT_M / 12}
# As the height of a column of water.
_PRESSURE = {
    "m": 1,
    "ft": _FOOT_M,
    "Pa": _PASCAL_M,
    "kPa": 1e3 * _PASCAL_M,
    "MPa": 1e6 * _PASCAL_M,
    "bar": 1e5 * _PASCAL_M,
    "mbar": 100 * _PASCAL_M,
    "psi": _POUND_FORCE_N / (_FOOT_M / 12) ** 2 * _PASCAL_M,
}
_FLOW = {
    "L/s": 1,
    "L/min": 1 / 60,
    "L/h": 1 / 3600,
    "m3/s": 1000,
    "m3/h": 1000 / 3600,
    "m3/d": 1000 / 86400,
    "gpm": _US_GALLON_L / 60,
    "cfs": 1000 * _FOOT_M**3,
}
_DIMENSIONS: list[dict[str, float]] = [
    {"W": 1e-3, "kW": 1, "MW": 1e3, "GW": 1e6},
    {"Wh": 1e-3, "kWh": 1, "MWh": 1e3},
    {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600},
    {"L": 1, "m3": 1000, "USgal": _US_GALLON_L},
    {"N": 1, "kN": 1e3, "MN": 1e6, "kgf": _GRAVITY, "lbf": _POUND_FORCE_N, "kip": 1e3 * _POUND_FORCE_N},
    {"mm2": 1e-6, "cm2": 1e-4, "m2": 1, "in2": (_FOOT_M / 12) ** 2},
    _LENGTH,
]
# The name of any other quantity ends in its unit.
_BY_NAME = {"pressure_m": (_PRESSURE, "m"), "demand": (_FLOW, "L/s")}


def factor(unit: str, quantity: str) -> float:
    """Return the factor that converts a reading in `unit` to the quantity's own. Raises InputError."""
    units, own = _BY_NAME.get(quantity) or _by_ending(quantity)
    spelt = unit.translate({ord("³"): "3", ord("²"): "2", ord("^"): None, ord(" "): None})
    for name, size in units.items():
        # mW is not MW, but nobody who writes mw means milliwatts.
        if name.lower() == spelt.lower() and not (name[0] == "M" and spelt[0] == "m" and not spelt.islower()):
            return size / units[own]
    raise InputError(f"unit is {quoted(unit)}; for {quantity} give {choices(units)}, or use scale")


def _by_ending(quantity: str) -> tuple[dict[str, float], str]:
    for units in _DIMENSIONS:
        for name in units:
            if quantity.endswith("_" + name.lower().replace("/", "_")):
                return units, name
    raise InputError(f"{quantity} has no unit to convert to; leave unit empty, and use scale")
