"""The charts of a report's page, as SVG."""

import io
import warnings
from collections.abc import Callable
from datetime import date, datetime, timedelta

import matplotlib
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from services.report.content import Content

BLUE, RED, GREY = "#1f5f9f", "#c0181c", "#555f66"
MAX_BARS = 12
MAX_LETTERS = 30


def chart_of(table: str, content: Content) -> bytes | None:
    """Return the chart that goes with a table, or None if it has none."""
    draw: Callable[[Axes, Content], None]
    if table == "days" and content["daily_saidi"]:
        draw, height = _days, 2.8
    elif table == "feeders" and len(content["feeders"]) > 1:
        draw, height = _feeders, 1 + 0.4 * len(content["feeders"][:MAX_BARS])
    elif table == "points" and "feeders" not in content and content["metrics"]["ens"]:
        draw, height = _points, 1 + 0.25 * min(len(content["points"]), MAX_BARS)
    elif table == "rates" and content["failure_rates"]:
        draw, height = _rates, 1.2 + 0.45 * len(content["failure_rates"])
    else:
        return None
    # An id with dollar signs stays text, and the viewer's fonts show any script.
    style = matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none", "font.size": 9})
    with style, warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(10, height), layout="constrained")
        axes = figure.add_subplot()
        axes.spines[["top", "right"]].set_visible(False)
        draw(axes, content)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside upper right", ncols=4, frameon=False)
        figure.savefig(picture := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue()


def _days(axes: Axes, content: Content) -> None:
    major = content["major_event_days"]
    for is_major, colour, label in ((False, BLUE, "day with interruptions"), (True, RED, "major event day")):
        if days := [day for day in content["daily_saidi"] if (day in major["days"]) == is_major]:
            places = date2num([date.fromisoformat(day) for day in days])  # type: ignore[no-untyped-call]
            axes.scatter(places, [content["daily_saidi"][day] for day in days], 18, colour, label=label)
    if major["threshold_h"]:
        axes.axhline(major["threshold_h"], color=RED, linestyle="--", linewidth=1, label="threshold")
    first, last = (datetime.fromisoformat(content[end]).date() for end in ("from", "to"))
    axes.set_xlim(*date2num([first - timedelta(days=2), last + timedelta(days=2)]))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:g}" if axes.get_ylim()[1] < 10 * axes.get_ylim()[0] else "")
    axes.set_ylabel("SAIDI of the day (h)")


def _name_rows(axes: Axes, names: list[str]) -> None:
    short = [name if len(name) <= MAX_LETTERS else name[: MAX_LETTERS - 1] + "…" for name in names]
    axes.set_yticks(range(len(names)), short)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _feeders(axes: Axes, content: Content) -> None:
    rows = content["feeders"][:MAX_BARS]
    for shift, key, colour, label in (
        (-0.2, "saidi", BLUE, "achieved"),
        (0.2, "predicted_saidi", "#aab3ba", "predicted"),
    ):
        axes.barh(
            [n + shift for n in range(len(rows))], [row[key] for row in rows], 0.38, color=colour, label=label
        )
    _name_rows(axes, [row["feeder"] for row in rows])
    axes.set_xlabel("SAIDI (h)")


def _points(axes: Axes, content: Content) -> None:
    names = list(content["points"])[:MAX_BARS]
    axes.barh(range(len(names)), [content["points"][name]["ens"] for name in names], 0.7, color=BLUE)
    _name_rows(axes, names)
    axes.set_xlabel(f"ENS ({content['units']['ens']})")


def _rates(axes: Axes, content: Content) -> None:
    rows = content["failure_rates"]
    for shift, sort, colour in ((-0.15, "observed", BLUE), (0.15, "updated", GREY)):
        places = [number + shift for number in range(len(rows))]
        low, value, high = (
            [row[f"{sort}_{key}"] / row["model_rate"] for row in rows] for key in ("low", "rate", "high")
        )
        axes.hlines(places, low, high, colors=colour)
        axes.scatter(value, places, 24, colour, label=sort, clip_on=False)
    axes.axvline(1, color=RED, linestyle="--", linewidth=1, label="the model")
    _name_rows(axes, [row["class"] for row in rows])
    axes.set_xlim(left=0)
    axes.set_xlabel("failure rate over the model's")
