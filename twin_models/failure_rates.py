"""A model's failure rates by class of component, and the model with other rates."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from twin_models.fuel import FuelModel
from twin_models.schema import Model
from twin_models.times import HOURS_PER_YEAR
from twin_models.water.model import WaterModel
from twin_models.water.network import read_network

RATE = "failure_rate_per_yr"
SINGULAR = {"batteries": "battery", "cyber_links": "cyber link"}


class Rated(NamedTuple):
    """A component's class, failure rate and repair time."""

    sort: str
    rate_per_yr: float
    repair_h: float | None


def failure_rates(model: Model) -> dict[str, Rated]:
    """Return the rate of each component that has one. A reliability is converted to a constant rate."""
    if isinstance(model, WaterModel):
        rates, repairs = model.failure_rates_per_yr(), model.repair_hours()
        return {name: Rated(sort, rates[name], repairs[name]) for name, sort in _link_sorts(model).items()}
    found = {}
    for sort, row in _rated_rows(model.model_dump(mode="json")):
        rate = row[RATE] or 0.0
        if row.get("reliability") == 0:
            continue  # it is sure to fail, which no rate describes
        if isinstance(model, FuelModel) and row.get("reliability"):
            rate = abs(math.log(row["reliability"])) * HOURS_PER_YEAR / model.hours
        found[row["id"]] = Rated(sort, rate, row.get("repair_h"))
    return found


def with_scaled_rates(model: Model, factors: Mapping[str, float]) -> Model:
    """Return the model with each class's rates multiplied by its factor.

    Scaling keeps the ratios within a class, so a long line still fails more often than a short one.
    """
    document = model.model_dump(mode="json")
    rows = list(_rated_rows(document))
    if isinstance(model, WaterModel):
        sorts = _link_sorts(model)
        rows = [(sorts[row["id"]], row) for _, row in rows]
        for sort, field in (("pipe", "break_rate_per_km_yr"), ("pump", "pump_failure_rate_per_yr")):
            document[field] = _rounded(document[field] * factors.get(sort, 1))
    for sort, row in rows:
        if sort in factors and row[RATE]:
            row[RATE] = _rounded(row[RATE] * factors[sort])
        elif sort in factors and row.get("reliability"):
            row["reliability"] = round(row["reliability"] ** factors[sort], 12)
    return type(model).model_validate(document)


def _rounded(rate: float) -> float:
    return float(f"{rate:.6g}")


def _link_sorts(model: WaterModel) -> dict[str, str]:
    network = read_network(model.network)
    nouns = (noun if noun in ("pump", "valve") else "pipe" for noun in network.link_nouns)
    return dict(zip(network.link_ids, nouns, strict=True))


def _rated_rows(document: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for table, rows in document.items():
        for row in rows if isinstance(rows, list) else ():
            if isinstance(row, dict) and RATE in row:
                yield row.get("type") or row.get("role") or SINGULAR.get(table, table.removesuffix("s")), row
                yield from (("part", part) for part in equipment_parts(row.get("equipment")))


def equipment_parts(block: dict[str, Any] | None) -> Iterator[dict[str, Any]]:
    if block and block["id"]:
        yield block
    elif block:
        for member in block["series"] or block["parallel"] or block["of"]:
            yield from equipment_parts(member)
