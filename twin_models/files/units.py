"""Units of measure. The name of a field or quantity ends in its unit, as `repair_h` does."""

import functools
import re
from collections.abc import Mapping

Units = Mapping[str, float]
"""The units of one dimension, each with its size."""

_FOOT_M, _US_GALLON_L, _GRAVITY = 0.3048, 3.785411784, 9.80665
_POUND_FORCE_N = 0.45359237 * _GRAVITY
_PASCAL_M = 1 / (1000 * _GRAVITY)

_LENGTH = {"m": 1, "cm": 0.01, "mm": 0.001, "ft": _FOOT_M, "in": _FOOT_M / 12}
# As the height of a column of water.
PRESSURE = {
    "m": 1,
    "ft": _FOOT_M,
    "Pa": _PASCAL_M,
    "kPa": 1e3 * _PASCAL_M,
    "MPa": 1e6 * _PASCAL_M,
    "bar": 1e5 * _PASCAL_M,
    "mbar": 100 * _PASCAL_M,
    "psi": _POUND_FORCE_N / (_FOOT_M / 12) ** 2 * _PASCAL_M,
}
FLOW = {
    "L/s": 1,
    "L/min": 1 / 60,
    "L/h": 1 / 3600,
    "m3/s": 1000,
    "m3/h": 1000 / 3600,
    "m3/d": 1000 / 86400,
    "gpm": _US_GALLON_L / 60,
    "cfs": 1000 * _FOOT_M**3,
}
_DIMENSIONS: list[Units] = [
    {"per km yr": 1, "per mi yr": 1 / 1.609344, "per 100km yr": 0.01},
    {"per yr": 1, "per month": 12, "per day": 365},
    {"W": 1e-3, "kW": 1, "MW": 1e3, "GW": 1e6},
    {"Wh": 1e-3, "kWh": 1, "MWh": 1e3},
    {"VA": 1e-3, "kVA": 1, "MVA": 1e3},
    {"var": 1e-3, "kvar": 1, "Mvar": 1e3},
    {"V": 1e-3, "kV": 1},
    {"A": 1, "kA": 1e3},
    {"ohm": 1},
    {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600},
    {"L": 1, "m3": 1000, "USgal": _US_GALLON_L},
    {"N": 1, "kN": 1e3, "MN": 1e6, "kgf": _GRAVITY, "lbf": _POUND_FORCE_N, "kip": 1e3 * _POUND_FORCE_N},
    {"mm2": 1e-6, "cm2": 1e-4, "m2": 1, "in2": (_FOOT_M / 12) ** 2},
    {"MPa": 1, "GPa": 1e3, "N/mm2": 1, "ksi": 6.894757293168},
    {**_LENGTH, "km": 1000, "kft": 1000 * _FOOT_M, "mi": 5280 * _FOOT_M},
    {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86_400},
    {"pct": 1},
]
_WORDS = {
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    **dict.fromkeys(("day", "days"), "d"),
    **dict.fromkeys(("mile", "miles"), "mi"),
    **dict.fromkeys(("/yr", "/year", "/y", "/a", "peryear"), "peryr"),
    **dict.fromkeys(("/km/yr", "/km/year", "/km/a", "/(kmyr)", "/kmyr", "perkmyear"), "perkmyr"),
    **{"%": "pct", "ω": "ohm", "ohms": "ohm", "feet": "ft", "amps": "a"},
}
_WITH_UNIT = re.compile(r"([-+\u2212]?[\d.,]*\d(?:[ \u00a0]\d{3})*(?:[.,]\d+)?(?:[eE][-+]?\d+)?)\s*(\D.*)")
_PLAINLY = str.maketrans({"³": "3", "²": "2", "^": None, " ": None, "_": None, "·": None})


@functools.lru_cache(maxsize=1024)
def own_unit(name: str) -> tuple[Units, str] | None:
    """Return the unit that a name ends in, after all units of its dimension."""
    if name.endswith("pressure_m"):
        return PRESSURE, "m"
    for units in _DIMENSIONS:
        for unit in units:
            ending = "_" + re.sub("[/ ]", "_", unit.lower())
            # `r_ohm_per_km` is not a length.
            if name.endswith(ending) and not name.removesuffix(ending).endswith("_per"):
                return units, unit
    return None


def size_of(unit: str, units: Units) -> float | None:
    """Return the size of a unit as people spell it, or None if it is not among `units`."""
    spelt = unit.translate(_PLAINLY)
    wanted = _WORDS.get(spelt.lower(), spelt.lower())
    for name, size in units.items():
        # mW is not MW, but nobody who writes mw means milliwatts.
        is_milli = name[0] == "M" and spelt[:1] == "m" and not spelt.islower()
        if name.lower().replace(" ", "") == wanted and not is_milli:
            return size
    return None


def factor_to(name: str, unit: str) -> float | None:
    """Return the factor from `unit` to the unit of the field `name`, or None if there is none."""
    if (own := own_unit(name)) and (size := size_of(unit, own[0])):
        return size / own[0][own[1]]
    return None


def without_unit(cell: str, name: str) -> tuple[str, float | None]:
    """Split a cell such as "90 min" into its number and the factor to the unit of the field `name`.

    A cell with no unit that fits comes back whole, with None.
    """
    if len(cell) < 60 and (found := _WITH_UNIT.fullmatch(cell)) and (factor := factor_to(name, found[2])):
        return found[1], factor
    return cell, None


def scaled(number: str | float, factor: float) -> str | float:
    """Return a number times a factor, without floating-point noise. Text that is no number is unchanged."""
    try:
        return number if factor == 1 else float(f"{float(number) * factor:.13g}")
    except ValueError:
        return number
