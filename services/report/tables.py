"""A report as tables, the same on the terminal, on the page and in spreadsheets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from services.report.content import NO_CAUSE, Content
from services.support.formatting import format_number
from twin_models.times import HOURS_PER_YEAR

Cell = str | float | None

MAX_IDS_NAMED = 5
NAMES = ("indices", "days", "feeders", "causes", "experience", "interruptions", "points", "rates")
INDICES = {
    "saifi": ("SAIFI", "Sustained interruptions for each customer"),
    "saidi": ("SAIDI", "Time off supply for each customer"),
    "caidi": ("CAIDI", "Mean length of a sustained interruption"),
    "asai": ("ASAI", "Share of customer hours with supply"),
    "maifi": ("MAIFI", "Momentary interruptions for each customer"),
    "maifi_e": ("MAIFI_E", "The same, with each run of reclosings as one"),
    "availability": ("Availability", "Share of the time with every point fully supplied"),
    "outage_h": ("Time short", "Time in which some point was not fully supplied"),
    "interruptions": ("Interruptions", "Times that points lost full supply"),
    "ens": ("ENS", "Demand that was not supplied"),
}
LEAST_HOURS_SCALED = 24 * 28 - 1
RATIOS = ("caidi", "asai", "availability")


@dataclass(frozen=True)
class Table:
    """One table of a report."""

    name: str
    title: str
    header: list[str]
    rows: list[list[Cell]]
    brief: tuple[int, ...] = ()
    """The columns that a terminal has room for."""
    remark: str = ""


def heading(content: Content) -> str:
    """Return the period and the number of customers, in one line."""
    hours = content["hours"]
    length = f"{hours / 24:,.4g} days" if hours >= 48 else f"{hours:.3g} h"
    served = f", {content['customers']:,.0f} customers" if "customers" in content else ""
    return f"{content['from']} to {content['to']} ({length}{served})"


def shown(cell: Cell) -> str:
    """Format a cell to four digits, or more where four would hide how far a share is from 1."""
    if isinstance(cell, str):
        return cell
    if cell is None or 0.99 < cell < 1:
        return format_number(cell)
    return f"{cell:,.0f}" if cell >= 1000 else f"{cell:.4g}"


def text_columns(table: Table) -> list[bool]:
    """Return for each column whether it holds text."""
    return [any(isinstance(row[column], str) for row in table.rows) for column in range(len(table.header))]


def tables_of(content: Content) -> list[Table]:
    """Return the tables of a report."""
    found = []
    if content["metrics"]:
        ens = f"ENS ({content['units']['ens']})"
        found.append(_indices(content))
        if "feeders" in content:
            found += [_days(content), _feeders(content, ens), _experience(content)]
        if _has_planned(content) or any(row["cause"] != NO_CAUSE for row in content["causes"]):
            found.append(_causes(content, ens))
        found += [_interruptions(content, ens), _points(content, ens)]
    return [*found, _rates(content)]


def _table(
    name: str, title: str, columns: Mapping[str, str], rows: Iterable[Mapping[str, Any]], remark: str = ""
) -> Table:
    """Build a table without the columns that no row has. A key that ends in ? is not for terminals."""
    listed = list(rows)
    keys = [key for key in columns if not listed or any(key.rstrip("?") in row for row in listed)]
    cells = [[_cell(row.get(key.rstrip("?"))) for key in keys] for row in listed]
    brief = tuple(index for index, key in enumerate(keys) if not key.endswith("?"))
    return Table(name, title, [columns[key] for key in keys], cells, brief, remark)


def _cell(value: Any) -> Cell:
    if isinstance(value, list):
        more = f" and {len(value) - MAX_IDS_NAMED:,} more" if len(value) > MAX_IDS_NAMED else ""
        return ", ".join(value[:MAX_IDS_NAMED]) + more
    cell: Cell = ("yes" if value else "no") if isinstance(value, bool) else value
    return cell


def _indices(content: Content) -> Table:
    years, rows = content["hours"] / HOURS_PER_YEAR, []
    for name, value in content["metrics"].items():
        row = {"index": INDICES[name][0], "unit": content["units"][name], "achieved": value}
        row |= {
            key: content[key][name]
            for key in (
                "without_major_event_days",
                "predicted",
                *("unplanned", "planned") * _has_planned(content),
            )
            if name in content.get(key, ())
        }
        if name not in RATIOS and content["hours"] >= LEAST_HOURS_SCALED:
            row["yearly"] = value / years
        rows.append(row | {"meaning": INDICES[name][1]})
    columns = {
        "index": "index",
        "unit": "unit",
        "achieved": "achieved",
        "unplanned": "unplanned",
        "planned": "planned",
        "without_major_event_days": "without major event days",
        "predicted": "predicted",
        "yearly": "achieved, scaled to a year",
        "meaning?": "meaning",
    }
    remark = "Predicted is the model's long-run mean for a period this long. " * bool(content["predicted"])
    remark += "It has no planned interruptions. " * (bool(remark) and _has_planned(content))
    if "sustained_over_s" in content:
        remark += f"Sustained means over {content['sustained_over_s'] / 60:g} min."
    return _table("indices", "Indices for the period", columns, rows, remark.strip())


def _has_planned(content: Content) -> bool:
    return any(row["planned"] for row in content["causes"])


def _causes(content: Content, ens: str) -> Table:
    columns = {"cause": "cause", "planned": "planned", "interruptions": "interruptions", "saifi": "SAIFI"}
    columns |= {"saidi": "SAIDI (h)", "caidi": "CAIDI (h)", "maifi?": "MAIFI", "ens": ens}
    return _table("causes", "Causes, the worst first", columns, content["causes"])


def _experience(content: Content) -> Table:
    words = {
        "cemi": ("CEMI", "{:g} or more sustained interruptions"),
        "celid_s": ("CELID-s", "an interruption of {:g} h or more"),
        "celid_t": ("CELID-t", "{:g} h or more in all"),
    }
    rows = [
        row | {"index": words[row["index"]][0], "had": words[row["index"]][1].format(row["at_least"])}
        for row in content["experience"]
    ]
    columns = {"index": "index", "had": "customers who had", "share": "share"}
    columns |= {"unplanned": "counting only unplanned"} if _has_planned(content) else {}
    columns["without_major_event_days"] = "without major event days"
    return _table("experience", "What single customers went through", columns, rows)


def _days(content: Content) -> Table:
    major = content["major_event_days"]
    worst = sorted(content["daily_saidi"].items(), key=lambda item: -item[1])
    rows = ({"day": day, "saidi": saidi, "major": day in major["days"]} for day, saidi in worst)
    remark = f"Days are those of {content['timezone']}."
    if (threshold := major["threshold_h"]) is not None:
        remark += f" A major event day has a SAIDI over {threshold:.4g} h ({major['basis']})."
    columns = {"day": "day", "saidi": "SAIDI (h)", "major": "major event day"}
    return _table("days", "Worst days", columns, rows, remark)


def _feeders(content: Content, ens: str) -> Table:
    columns = {
        "feeder": "feeder",
        "customers": "customers",
        "saifi": "SAIFI",
        "predicted_saifi": "predicted SAIFI",
        "saidi": "SAIDI (h)",
        **(
            {"unplanned_saidi": "of it unplanned", "planned_saidi?": "planned"}
            if _has_planned(content)
            else {}
        ),
        "saidi_without_major_days?": "SAIDI without major days (h)",
        "predicted_saidi": "predicted SAIDI (h)",
        "caidi?": "CAIDI (h)",
        "asai?": "ASAI",
        "maifi": "MAIFI",
        "ens": ens,
    }
    return _table("feeders", "Worst feeders", columns, content["feeders"])


def _interruptions(content: Content, ens: str) -> Table:
    has_customers = "customers" in content
    columns = {"start": "start", "end?": "last restored", "duration_h": "length (h)"}
    if has_customers:
        columns |= {
            "type": "type",
            "customers": "customers",
            "customers_sustained?": "of them sustained",
            "customer_hours": "customer hours",
            "major_event_day?": "major event day",
        }
        if not all(row["counted"] for row in content["interruptions"]):
            columns["counted"] = "began in the period"
    columns["ens"] = ens
    if any("ens_in_full" in row for row in content["interruptions"]):
        columns |= {"ens": f"{ens} in the period", "ens_in_full": "in full"}
    columns |= ({"planned": "planned"} if _has_planned(content) else {}) | {"cause": "cause"}
    if any(row["cause"] != row["events"] for row in content["interruptions"]):
        columns["events"] = "component"
    columns |= {"feeders?": "feeders"} if has_customers else {"points?": "points"}
    worst = sorted(content["interruptions"], key=lambda row: (-row.get("customer_hours", 0), -row["ens"]))
    return _table("interruptions", "Interruptions, the worst first", columns, worst)


def _points(content: Content, ens: str) -> Table:
    columns = {
        "point": content["point_noun"],
        "availability": "availability",
        "interruptions": "interruptions",
        "predicted_interruptions?": "predicted interruptions",
        "outage_h": "time short (h)",
        "predicted_outage_h?": "predicted time (h)",
        "ens": ens,
        "predicted_ens": f"predicted {ens}",
    }
    rows = ({"point": name} | metrics for name, metrics in content["points"].items())
    return _table("points", f"{content['point_noun'].capitalize()}s, the worst first", columns, rows)


def _rates(content: Content) -> Table:
    columns = {
        "class": "class",
        "components?": "components",
        "exposure_yr?": "component years",
        "failures": "failures",
        "expected_failures": "expected",
        "model_rate": "model's rate",
        "observed_rate": "observed rate",
        "observed_low": "from",
        "observed_high": "to",
        "updated_rate": "updated rate",
        "updated_low?": "updated, from",
        "updated_high?": "updated, to",
        "verdict": "verdict",
        "observed_repair_h?": "observed repair (h)",
        "model_repair_h?": "model's repair (h)",
    }
    remark = (
        f"Failures a year for a mean component of the class, with {content['credible_level']:.0%} credible "
        f"intervals. In the updated rate, the model weighs as much as {content['prior_weight']:g} failures."
    )
    return _table("rates", "Failure rates", columns, content["failure_rates"], remark)
