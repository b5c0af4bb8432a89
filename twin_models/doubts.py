"""What a model allows, but is more often a slip than true. It holds for any kind that has such fields."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from twin_models.errors import quoted
from twin_models.failure_rates import RATE
from twin_models.model_tables import DRAWING, Row, document_of, model_tables
from twin_models.schema import Model
from twin_models.times import HOURS_PER_YEAR

MAX_IDS_NAMED = 10
MAX_RATE_PER_KM_YR = 5
MAX_SHARE_DOWN = 0.2
MAX_KW_PER_CUSTOMER, LEAST_KW_PER_CUSTOMER = 100_000, 0.01


def _rate(row: Row) -> float:
    return float(row.get(RATE) or 0)


_SLIPS: dict[str, Callable[[Row], object]] = {
    "a failure rate but no repair time, so a failure costs nothing": lambda row: (
        _rate(row) and row.get("repair_h") == 0
    ),
    "a length but no failure rate, so it never fails": lambda row: (
        row.get("length_km") and row.get(RATE) == 0
    ),
    f"more than {MAX_RATE_PER_KM_YR} failures a year for each km; is a unit wrong?": (
        lambda row: (row.get("length_km") or 0) > 0.05 and _rate(row) > MAX_RATE_PER_KM_YR * row["length_km"]
    ),
    f"a rate and a repair time that keep it down for over {MAX_SHARE_DOWN:.0%} of the year": (
        lambda row: _rate(row) * (row.get("repair_h") or 0) > MAX_SHARE_DOWN * HOURS_PER_YEAR
    ),
    "demand but no customers, so it is in no customer index": lambda row: (
        row.get("average_kw") and row.get("customers") == 0
    ),
    "customers but no demand, so it adds no ENS": lambda row: (
        row.get("customers") and row.get("average_kw") == 0
    ),
    "a demand for each customer that suggests W or MW in place of kW": lambda row: (
        row.get("customers")
        and row.get("average_kw")
        and not LEAST_KW_PER_CUSTOMER <= row["average_kw"] / row["customers"] <= MAX_KW_PER_CUSTOMER
    ),
    "a peak below its average": lambda row: (
        row.get("peak_kw") is not None and row["peak_kw"] < row.get("average_kw", 0)
    ),
}


def model_doubts(model: Model) -> Iterator[str]:
    """Yield a sentence for each sort of doubt, with the ids that it concerns."""
    found: dict[str, list[str]] = defaultdict(list)
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for table in model_tables(document_of(model)):
        for row in table.rows if table.name not in DRAWING else ():
            if row.get("id"):
                spellings[(name := table.full_id(row["id"])).casefold().replace(" ", "")][name] = None
                for what, applies in _SLIPS.items():
                    if applies(table.effective(row)):
                        found[what].append(name)
    for what, ids in found.items():
        yield f"{named(ids)} {'has' if len(ids) == 1 else 'have each'} {what}"
    if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
        yield f"{named(alike)} differ only in case or spaces"


def named(ids: list[str]) -> str:
    """Return the first ids in quotes, with a count of the rest."""
    more = len(ids) - MAX_IDS_NAMED
    return ", ".join(map(quoted, ids[:MAX_IDS_NAMED])) + f" and {more:,} more" * (more > 0)
