"""The generators and batteries of a distribution network."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from twin_models import checks
from twin_models.errors import Problem
from twin_models.schema import ANY_CASE, Id, NonNegative, Positive, row
from twin_models.weather import needs_weather, wind_problems

UnitRate = Annotated[float, Field(ge=0, le=1000)]


@row
class Generator:
    """A gas, wind or PV generator at a bus."""

    id: Id
    bus: Id
    type: Annotated[Literal["gas", "wind", "pv"], ANY_CASE]
    capacity_kw: Positive
    failure_rate_per_yr: UnitRate
    repair_h: NonNegative


@row
class Battery:
    """A battery at a bus."""

    id: Id
    bus: Id
    capacity_kwh: Positive
    power_kw: Positive
    reserve_kwh: NonNegative = 0
    efficiency: Annotated[float, Field(gt=0, le=1)] = 1
    failure_rate_per_yr: UnitRate = 0
    repair_h: NonNegative = 0


def unit_problems(document: checks.Document) -> Iterator[Problem]:
    """Yield the problems of a document's generators, batteries and weather."""
    yield from wind_problems(document)
    if document.get("sun") is None:
        yield from needs_weather(document, "pv", "sun")
    for at, battery in checks.rows(document, "batteries"):
        if checks.number(battery, "reserve_kwh") >= checks.number(battery, "capacity_kwh") > 0:
            yield Problem("give reserve_kwh below capacity_kwh", at)
        if checks.number(battery, "failure_rate_per_yr") > 0 and battery.get("repair_h") is None:
            yield Problem("a battery that fails needs repair_h", at)
