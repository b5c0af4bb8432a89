"""The curve and the map of the devices that `reltwin optimize` chose."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from services.studies.importance import BLUE, GREY, ORANGE
from services.studies.power.maps import NetworkMap
from services.studies.power.tables import short
from twin_models.errors import counted
from twin_models.power import PowerModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MARKS = {"recloser": ("o", ORANGE), "remote switch": ("D", BLUE), "remote control": ("^", "#009e73")}
MAX_NUMBERED = 20
# Devices within this share of the plot's width and height share one label.
CLOSE = 0.03


def draw(picture: "Figure", *, model: PowerModel, data: Mapping[str, Any]) -> None:
    picture.set_size_inches(12, 6.5)
    curve, on_map = picture.subplots(1, 2, width_ratios=(2, 3))
    rows, objective = data["devices"], data["objective"]
    points = np.array([(0, data["before"][objective]), *((row["spent"], row["value"]) for row in rows)])
    curve.plot(*points.T, color=GREY, marker="." * (not rows))
    _mark(curve, rows, points[1:])
    name = "interruption cost" if objective == "cost" else objective.upper()
    curve.set(xlabel="spent", ylabel=f"{name} ({data['unit']})", xlim=(0, None))
    curve.xaxis.set_major_formatter(lambda value, _: short(value))
    curve.yaxis.set_major_formatter(lambda value, _: short(value) if value >= 1000 else f"{value:.4g}")
    curve.locator_params(axis="x", nbins=5)
    curve.spines[["top", "right"]].set_visible(False)
    curve.grid(alpha=0.25)
    network = NetworkMap(model)
    network.draw(on_map)
    _mark(on_map, rows, np.array([network.at(row["branch"], row["bus"]) for row in rows]))
    picture.legend(*on_map.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    picture.suptitle(
        f"{model.name}: {counted(len(rows), 'device')} for {short(data['spent'])}; "
        f"{name} from {short(data['before'][objective])} to {short(data['after'][objective])}"
    )


def _mark(axes: "Axes", rows: list[dict[str, Any]], places: np.ndarray) -> None:
    for sort, (marker, colour) in MARKS.items():
        if own := [index for index, row in enumerate(rows) if row["device"] == sort]:
            axes.plot(*places[own].T, marker, color=colour, markersize=8, markeredgecolor="white", label=sort)
    size, labels = np.array(axes.dataLim.size) * CLOSE, dict[int, list[str]]()
    for index, place in enumerate(places[:MAX_NUMBERED]):
        first = next((other for other in labels if np.all(np.abs(places[other] - place) <= size)), index)
        labels.setdefault(first, []).append(str(index + 1))
    for first, ranks in labels.items():
        axes.annotate(", ".join(ranks), places[first], xytext=(5, 6), textcoords="offset points", fontsize=9)
