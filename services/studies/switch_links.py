"""`reltwin optimize` for a cyber-power system: which switches to link."""

import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from engines.cyber_power.designs import Design, Designs
from engines.cyber_power.engine import CyberPowerEngine
from engines.cyber_power.search import ALGORITHMS, RESTARTS, polish
from services.studies.importance import BLUE, ORANGE
from services.studies.running import Outcome, Run, Table, Tell
from services.support.formatting import format_number
from twin_models.cyber_power import CyberPowerModel
from twin_models.errors import InputError, choices, quoted, suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_ITERATIONS = 1000
MAX_TRIALS = 100_000


def optimize(
    model: CyberPowerModel,
    run: Run,
    *,
    algorithm: str = "genetic",
    population: int = 20,
    iterations: int = 20,
    local_search: bool = True,
) -> tuple[CyberPowerModel, Outcome]:
    """Search for the best links between the switches, and return the best model and the outcome."""
    if algorithm not in ALGORITHMS:
        hint = suggestion(algorithm, ALGORITHMS)
        raise InputError(f"--algorithm is {quoted(algorithm)}; give {choices(ALGORITHMS)}{hint}")
    if iterations > MAX_ITERATIONS or population * iterations > MAX_TRIALS:
        raise InputError(
            f"give at most {MAX_ITERATIONS:,} --iterations, and at most {MAX_TRIALS:,} times --population"
        )
    search = functools.partial(_search, model, run.seed, algorithm, population, iterations, local_search)
    return run.single(algorithm, search)


def _search(
    model: CyberPowerModel,
    seed: int,
    algorithm: str,
    population: int,
    iterations: int,
    local_search: bool,
    tell: Tell,
) -> tuple[CyberPowerModel, Outcome]:
    designs, random = Designs(model), np.random.default_rng(seed)
    found: list[Design] = []
    polished: list[Design] = []

    def follow(search: Iterator[Design], steps: list[Design]) -> None:
        for design in search:
            steps.append(design)
            tell(len(found + polished) / (iterations + 1 + (RESTARTS + 1) * local_search))

    follow(ALGORITHMS[algorithm](designs, random, population, iterations), found)
    if local_search:
        follow(polish(designs, random, found[-1]), polished)
    design = (polished or found)[-1]
    if designs.faults(design):
        raise InputError(
            "the search found no design in which all switches hang together with two branches each; "
            "raise --population or --iterations, or allow the local search"
        )
    best = designs.model_with(design)
    before, after = CyberPowerEngine(model).assess(), CyberPowerEngine(best).assess()
    history, local_history = ([designs.objective(step) for step in steps] for steps in (found, polished))
    objective, links = designs.objective(design), [f"{a}-{b}" for a, b in designs.pairs(design)]
    data = {
        "algorithm": algorithm,
        "seed": seed,
        "objective": objective,
        "branches": len(design),
        "links": links,
        "eens": after.metrics["eens"],
        "eens_ref": designs.eens_ref,
        "eens_as_modelled": before.metrics["eens"],
        "metrics": after.metrics,
        "designs_assessed": designs.assessed,
        "convergence": history,
        "local_search": local_history,
    } | ({"bounds": after.bounds} if after.bounds else {})
    rows = [
        [f"objective after the {algorithm} search", f"{history[-1]:.7f}"],
        *([["objective after the local search", f"{objective:.7f}"]] if polished else []),
        ["branches", f"{len(design)} of {len(designs.branches)}"],
        ["eens (kWh/yr)", format_number(after.metrics["eens"]) + _range(after.bounds.get("eens"))],
        [
            "eens as modelled (kWh/yr)",
            format_number(before.metrics["eens"]) + _range(before.bounds.get("eens")),
        ],
        ["eens with the switches in a chain (kWh/yr)", format_number(designs.eens_ref)],
        ["designs assessed", f"{designs.assessed:,}"],
        ["links", ", ".join(links)],
    ]
    notes = [
        "This is the best design found, which is not a proof that none is better. Its new links never fail."
    ]
    if designs.estimated:
        notes.append(
            "Estimate: designs were compared on one fixed sample of states, so the objective is not exact."
        )
    if after.bounds:
        notes += after.notes
    draw = functools.partial(_draw, model.name, data, designs.switches, design)
    return best, Outcome(
        data, [Table(f"{model.name}: the best links between switches", rows, "<<")], draw, notes
    )


def _range(bounds: tuple[float, float] | None) -> str:
    return f" ({format_number(bounds[0])} to {format_number(bounds[1])})" if bounds else ""


def _draw(name: str, data: dict[str, Any], switches: list[str], design: Design, picture: "Figure") -> None:
    left, right = picture.subplots(1, 2, width_ratios=(3, 2))
    _draw_convergence(left, data["algorithm"], data["convergence"], data["local_search"])
    _draw_design(right, switches, design)
    picture.suptitle(f"{name}: which switches to link")


def _draw_convergence(axes: "Axes", algorithm: str, history: list[float], local: list[float]) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.step(range(len(history)), history, where="post", color=BLUE, label=f"{algorithm}: {history[-1]:.7f}")
    if local:
        steps = range(len(history) - 1, len(history) + len(local))
        label = f"then local search: {local[-1]:.7f}"
        axes.step(steps, [history[-1], *local], where="post", color=ORANGE, label=label)
    axes.set(
        title="Convergence", xlabel="iteration", ylabel="best objective: share of branches + share of EENS"
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(framealpha=1, edgecolor="white")
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_design(axes: "Axes", switches: list[str], design: Design) -> None:
    """Draw the switches on a circle, in the order of a walk along the branches, so a ring looks like one."""
    order: list[int] = []
    waiting = [0]
    while waiting:
        if (switch := waiting.pop()) not in order:
            order.append(switch)
            waiting += sorted((a + b - switch for a, b in design if switch in (a, b)), reverse=True)
    turn = math.tau / len(order)
    place = {switch: (math.sin(turn * n), math.cos(turn * n)) for n, switch in enumerate(order)}
    for one, other in design:
        axes.plot(*zip(place[one], place[other], strict=True), color=BLUE, linewidth=2)
    box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": BLUE}
    for switch, (x, y) in place.items():
        axes.text(x, y, switches[switch][:12], ha="center", va="center", fontsize=9, bbox=box)
    axes.set(
        title=f"Best design: {len(design)} branches", xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal"
    )
    axes.axis("off")
