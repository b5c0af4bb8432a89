"""The plots of the water studies."""

from typing import TYPE_CHECKING, Any

import numpy as np

from twin_models.water.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Colour-blind readers can tell these colours apart. The dashes separate curves that overlap.
COLOURS = ("#d55e00", "#555555", "#0072b2", "#009e73", "#cc79a7")
DASHES = ("-", "--", "-.", ":")
HARMLESS = "#c4c8cc"
MAX_BARS = 15
LABELLED_ON_MAP = 5
DECADES_COLOURED = 3
TOTAL = "expected_unserved_m3_per_yr"

Report = dict[str, Any]


def draw_ageing(name: str, data: Report, figure: "Figure") -> None:
    scenarios = data["scenarios"]
    panels = {
        "reliability": "Pressure reliability (NPRI)",
        "mean_pressure_m": "Mean pressure (m)",
        "leakage": "Leakage (L/s)",
        "unserved": "Unserved (L/s)",
    }
    sampled = any("monte_carlo" in year for found in scenarios.values() for year in found["years"])
    figure.set_size_inches(12 if sampled else 10, 7)
    grid = figure.subplots(2, 3 if sampled else 2)
    if sampled:
        panels["unacceptable"] = "Unacceptable samples (%)"
        _draw_levels(grid[1, 2], *next(iter(scenarios.items())))
    for axes, (metric, title) in zip([*grid[:, :2].flat, *grid[0, 2:]], panels.items(), strict=True):
        for number, (scenario, found) in enumerate(scenarios.items()):
            part, scale = ("monte_carlo", 100) if metric == "unacceptable" else ("metrics", 1)
            values = [scale * year.get(part, {}).get(metric, np.nan) for year in found["years"]]
            first = found["unacceptable_from_year"]
            label = f"{scenario}: " + (
                "stays acceptable" if first is None else f"unacceptable from year {first}"
            )
            axes.plot(values, DASHES[number % len(DASHES)], color=COLOURS[number % len(COLOURS)], label=label)
        _tidy(axes, title, "year")
        axes.set_ylim(0, {"unacceptable": 102, "reliability": 1}.get(metric))
        axes.margins(x=0)
        axes.grid(alpha=0.25)
    grid[0, 0].axhspan(0, data["acceptable_npri"], color=COLOURS[0], alpha=0.07, linewidth=0)
    grid[0, 0].text(0.02, 0.03, "unacceptable", transform=grid[0, 0].transAxes, color=COLOURS[0], size=9)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    beside = f"; on the right, {data['samples']:,} samples a year" if sampled else ""
    figure.suptitle(f"{name}: ageing with every value at its mean{beside}")


def _draw_levels(axes: "Axes", scenario: str, found: Report) -> None:
    years = [year for year in found["years"] if "monte_carlo" in year]
    shares = 100 * np.array([year["monte_carlo"]["levels"] for year in years]).T
    columns, levels = [year["year"] for year in years], np.arange(1, len(shares) + 1)
    mesh = axes.pcolormesh(columns, levels, shares, cmap="Blues", vmin=0, vmax=100)
    axes.set_yticks(levels)
    axes.figure.colorbar(mesh, ax=axes, label="% of samples")
    _tidy(axes, f"Service level, {scenario}", "year")


def draw_criticality(name: str, network: Network, data: Report, figure: "Figure") -> None:
    import matplotlib
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, LogNorm
    from matplotlib.ticker import LogLocator

    rows, noun = data["ranking"], data["ranked"]
    largest = max([row[TOTAL] for row in rows], default=0) or 1
    smallest = min([row[TOTAL] for row in rows if row[TOTAL] > 0], default=largest)
    shades = ListedColormap(matplotlib.colormaps["YlOrRd"](np.linspace(0.25, 1, 256)))
    scale = ScalarMappable(
        LogNorm(min(max(smallest, largest / 10**DECADES_COLOURED), largest / 10), largest), shades
    )
    figure.set_size_inches(12, 7)
    figure.suptitle(f"{name}: {data[TOTAL]:,.0f} m³ a year not supplied, expected from single breaks")
    if sum(position is not None for position in network.positions) > 1:
        on_map, bars = figure.subplots(1, 2, width_ratios=(3, 1))
        _draw_map(on_map, network, rows, scale)
        bar = figure.colorbar(
            scale, ax=on_map, label="m³/yr (grey: less)", location="bottom", shrink=0.5, format="{x:,g}"
        )
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.minorticks_off()
    else:
        bars = figure.subplots()
        figure.supxlabel("The network has no [COORDINATES], so there is no map.", size=9)
    worst = rows[:MAX_BARS]
    amounts = np.array([row[TOTAL] for row in worst])
    drawn = bars.barh(
        range(len(worst)), amounts, color=scale.to_rgba(amounts), tick_label=[r["id"] for r in worst]
    )
    bars.bar_label(drawn, [f"{amount:,.{int(largest < 100)}f}" for amount in amounts], padding=3, size=9)
    bars.set(xlim=(0, 1.3 * largest), ylim=(len(worst) - 0.4, -0.6))
    _tidy(bars, f"The worst {noun}s", "m³/yr")


def draw_pipes(axes: "Axes", network: Network) -> tuple[Any, Any, float]:
    """Draw the network in grey, and return its nodes' places, its links' ends and its lines' width."""
    from matplotlib.collections import LineCollection

    places = np.array([position or (np.nan, np.nan) for position in network.positions])
    lines = np.stack([places[network.start], places[network.end]], axis=1)
    width = float(np.clip(30 / np.sqrt(len(lines)), 0.5, 2.5))
    axes.add_collection(LineCollection(list(lines), colors=HARMLESS, linewidths=width))
    axes.margins(0.08)
    axes.set_aspect("equal", "datalim")
    axes.axis("off")
    return places, lines, width


def _draw_map(axes: "Axes", network: Network, rows: list[Report], scale: Any) -> None:
    from matplotlib.collections import LineCollection

    places, lines, width = draw_pipes(axes, network)
    # The worst last, so that they lie on top.
    costly = [
        (pipe, row[TOTAL]) for row in reversed(rows) for pipe in row["pipes"] if row[TOTAL] >= scale.norm.vmin
    ]
    if costly:
        amounts = np.array([amount for _, amount in costly])
        paths = [lines[network.link_number[pipe]] for pipe, _ in costly]
        widths = width + 3 * np.asarray(scale.norm(amounts)) ** 2
        axes.add_collection(
            LineCollection(paths, colors=scale.to_rgba(amounts), linewidths=widths, capstyle="round")
        )
    tanks = [tank.node for tank in network.tanks]
    reservoirs = [node for node in range(network.junctions, len(places)) if node not in tanks]
    for nodes, marker, label in ((reservoirs, "s", "reservoir"), (tanks, "^", "tank")):
        if nodes:
            axes.scatter(
                places[nodes, 0],
                places[nodes, 1],
                marker=marker,
                s=14 + 20 * width,
                color=COLOURS[2],
                label=label,
                zorder=3,
            )
    for rank, row in enumerate(rows[: LABELLED_ON_MAP if len(rows) > MAX_BARS else None]):
        middle = lines[network.link_number[row["id"]]].mean(axis=0)
        if np.isfinite(middle).all():
            # Each in its own direction, since the worst pipes are often neighbours.
            angle = 2 * np.pi * (rank + 0.6) / LABELLED_ON_MAP
            axes.annotate(
                row["id"],
                tuple(middle),
                (34 * np.cos(angle), 28 * np.sin(angle)),
                textcoords="offset points",
                size=9,
                ha="center",
                bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": HARMLESS},
                arrowprops={"arrowstyle": "-", "linewidth": 0.7},
            )
    axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, -0.08))


def _tidy(axes: "Axes", title: str, across: str) -> None:
    axes.set_title(title, loc="left", size=11)
    axes.set_xlabel(across)
    axes.spines[["top", "right"]].set_visible(False)
    if across == "year":
        axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
