"""How the search for a truss converged, and the design that it found."""

from typing import TYPE_CHECKING, Any

import numpy as np

from engines.jit import Array
from engines.truss.design.elastic_limits import Response
from engines.truss.design.sizing import Sizing
from engines.truss.drawing import projected
from services.studies.importance import BLUE, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_LABELLED = 30
WIDEST_LINE = 7
# The first designs are far off, and would flatten all that follows.
SHOWN_UP_TO = 1.8


def draw_result(sizing: Sizing, design: Array, data: dict[str, Any], picture: "Figure") -> None:
    left, right = picture.subplots(1, 2)
    _draw_convergence(left, data)
    _draw_design(right, sizing, design)
    weight, chance = data["weight_kg"], data["failure_probability"]
    picture.suptitle(f"{sizing.model.name}: {weight:,.2f} kg, chance of collapse {chance:.2g}")


def _draw_convergence(axes: "Axes", data: dict[str, Any]) -> None:
    best = data["weight_kg"]
    if "islands" in data:
        for number, island in enumerate(data["islands"], 1):
            axes.plot(island["best_fitness"], linewidth=1.2, label=f"island {number}")
        axes.set(xlabel="generation", ylabel="best penalised weight (kg)")
        last = max(island["best_fitness"][-1] for island in data["islands"])
    else:
        near = [step for step in data["convergence"] if step["weight_kg"] < SHOWN_UP_TO * best]
        steps = [*near, {"assessed": data["designs_assessed"], "weight_kg": best}]
        counts, weights = ([step[name] for step in steps] for name in ("assessed", "weight_kg"))
        label = "lightest so far" + ("; an audit made it heavier" if min(weights) < best - 1e-6 else "")
        axes.step(counts, weights, ".-", where="post", color=BLUE, label=label)
        axes.set(xlabel="designs assessed", ylabel="weight (kg)")
        last = best
    if relaxed := data.get("weight_with_any_areas_kg"):
        axes.axhline(relaxed, color="grey", linestyle=":", label=f"with unlisted areas: {relaxed:,.2f} kg")
    axes.axhline(best, color="black", linewidth=0.8, linestyle="--", label=f"result: {best:,.2f} kg")
    if axes.get_ylim()[1] > SHOWN_UP_TO * last:
        axes.set_ylim(0.93 * min(best, relaxed or best), SHOWN_UP_TO * last)
    axes.set_title("Convergence")
    axes.legend(framealpha=1, edgecolor="white")
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_design(axes: "Axes", sizing: Sizing, design: Array) -> None:
    from matplotlib.collections import LineCollection

    truss, areas = sizing.truss, design[sizing.group_of]
    places, stresses = projected(truss), Response(sizing, design).stresses_mpa
    lines, kept = places[truss.ends], areas > 0
    widths = np.maximum(0.6, WIDEST_LINE * min(1, (MAX_LABELLED / len(areas)) ** 0.5) * areas / areas.max())
    for label, chosen, colour in (
        ("tension", kept & (stresses >= 0), BLUE),
        ("compression", kept & (stresses < 0), ORANGE),
    ):
        axes.add_collection(LineCollection(list(lines[chosen]), linewidths=widths[chosen], colors=colour))
        axes.plot([], [], color=colour, linewidth=3, label=label)
    for number, line in enumerate(lines[~kept]):
        axes.plot(*line.T, color="grey", linestyle=":", linewidth=1, label=None if number else "removed")
    held = np.array([bool(node.fixed) for node in sizing.model.nodes])
    axes.plot(*places[held].T, "k^", markersize=8, label="support")
    if len(areas) <= MAX_LABELLED:
        box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        # Off the middle, where diagonals cross.
        for (start, end), area in zip(lines[kept], areas[kept], strict=True):
            x, y = 0.4 * start + 0.6 * end
            axes.text(x, y, f"{area:g}", ha="center", va="center", fontsize=7, bbox=box)
    axes.autoscale()
    axes.set(title="Best design: areas in cm², forces at mean loads", aspect="equal")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=8)
    axes.axis("off")
