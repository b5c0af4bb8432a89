"""The indices by feeder, and the spread of the years."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from engines.jit import Array
from engines.power.sampling.estimates import Estimate
from engines.power.sampling.monte_carlo import INDICES, Z_95
from services.studies.importance import BLUE, GREY, ORANGE
from services.studies.power.tables import UNITS, YEARLY_TITLES, short, worst

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_BARS = 15
RAREST_YEAR = 1000


def draw(picture: "Figure", *, title: str, found: Estimate, yearly: Mapping[str, Array]) -> None:
    rows = picture.subplots(1 + bool(yearly), len(INDICES), squeeze=False)
    names = worst({name: feeder["metrics"] for name, feeder in found.feeders.items()}, MAX_BARS)
    for axes, index in zip(rows[0], INDICES, strict=True):
        values = [found.feeders[name]["metrics"][index] for name in names]
        errors = [Z_95 * found.feeders[name].get("standard_errors", {}).get(index, 0) for name in names]
        bars = axes.barh(range(len(names)), values, xerr=errors if any(errors) else None, color=BLUE)
        axes.bar_label(bars, fmt=short, padding=3, fontsize=8)
        axes.set_yticks(range(len(names)), [name[:20] for name in names])
        axes.set(ylim=(max(len(names), 4) - 0.4, -0.6), xlabel=UNITS[index])
        axes.set_title(f"{index.upper()} by feeder\nsystem: {short(found.metrics[index])}", fontsize=10)
        axes.margins(x=0.22)
        axes.set_xlim(left=0)
        axes.locator_params(axis="x", nbins=4)
    for axes, (name, years) in zip(rows[-1], yearly.items(), strict=False):
        _return_periods(axes, years, YEARLY_TITLES[name])
    for axes in rows.flat:
        axes.spines[["top", "right"]].set_visible(False)
    picture.suptitle(title + ("; whiskers are 95 % intervals" if found.errors else ""))


def _return_periods(axes: "Axes", years: Array, label: str) -> None:
    periods = np.geomspace(1.01, min(RAREST_YEAR, max(10, len(years))), 200)
    axes.semilogx(periods, np.quantile(years, 1 - 1 / periods), color=BLUE)
    axes.axhline(years.mean(), color=GREY, linestyle="--", label=f"mean: {short(years.mean())}")
    one_in_ten = float(np.quantile(years, 0.9))
    axes.plot(10, one_in_ten, "o", color=ORANGE, label=f"1 year in 10: {short(one_in_ten)}")
    axes.set(xlabel="passed in one year out of", ylabel=label, ylim=(0, None))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: short(value))
    axes.legend(frameon=False, fontsize=8, loc="upper left")
