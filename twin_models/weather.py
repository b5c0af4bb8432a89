"""The climate that turbines and PV arrays stand in."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from twin_models import checks
from twin_models.errors import Problem
from twin_models.schema import Positive, row

# Where the formula for the Weibull shape holds, with room on both sides.
LEAST_SPREAD, MAX_SPREAD = 0.01, 10
MAX_M_S = 150
MAX_W_M2 = 2000

Speed = Annotated[float, Field(ge=0, le=MAX_M_S)]
BetaShape = Annotated[float, Field(ge=0.01, le=1000)]
Irradiance = Annotated[float, Field(gt=0, le=MAX_W_M2)]


@row
class Wind:
    """The distribution of the wind speed, and the turbines' power curve."""

    mean_m_s: Annotated[Positive, Field(le=MAX_M_S)]
    std_m_s: Positive
    cut_in_m_s: Speed
    rated_m_s: Speed
    cut_out_m_s: Speed


@row
class Sun:
    """The sunshine on PV arrays: the irradiance of a clear sky times a share that is Beta(alpha, beta)."""

    alpha: BetaShape
    beta: BetaShape
    latitude_deg: Annotated[float, Field(ge=-90, le=90)]
    overhead_w_m2: Irradiance = 1000
    standard_w_m2: Irradiance = 1000
    knee_w_m2: Irradiance = 150


def wind_problems(document: checks.Document) -> Iterator[Problem]:
    """Yield the problems of a document's `wind`."""
    wind = document.get("wind")
    if wind is None:
        yield from needs_weather(document, "wind", "wind")
    elif isinstance(wind, dict):
        mean, std, cut_in, rated, cut_out = (
            checks.number(wind, f"{name}_m_s") for name in ("mean", "std", "cut_in", "rated", "cut_out")
        )
        if cut_in >= rated or rated > cut_out:
            yield Problem("give cut_in_m_s below rated_m_s, and that at most cut_out_m_s", ("wind",))
        if mean > 0 and std > 0 and not LEAST_SPREAD <= std / mean <= MAX_SPREAD:
            yield Problem(f"give std_m_s of {LEAST_SPREAD} to {MAX_SPREAD} times mean_m_s", ("wind",))


def needs_weather(document: checks.Document, unit_type: str, key: str) -> Iterator[Problem]:
    """Yield a problem if there is a generator of this type, given that the model lacks `key`."""
    units = [at for at, unit in checks.rows(document, "generators") if checks.has_type(unit, unit_type)]
    if units:
        yield Problem(f"a {unit_type} generator needs `{key}` at the top of the model", units[0])
