"""The study `importance`, for any engine that has the method of that name."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from engines import Assessment
from engines.connectivity.importance import Importance
from services.studies.running import Outcome, Run, Table, Tell
from services.support.formatting import format_number
from twin_models.schema import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS, MAX_BARS = 60, 20
BLUE, ORANGE, GREY = "#3b6ea5", "#d9822b", "#8a9199"


class Ranking(Protocol):
    """An engine that can rank its components by importance."""

    def importance(self) -> Importance: ...

    def assess(self) -> Assessment: ...


def importance_outcome(
    model: Model, engine: Callable[[Any], Ranking], run: Run, risk: str, eens_unit: str
) -> Outcome:
    """Run the study and return its outcome. `risk` names the probability that the measures refer to."""
    found, assessment = run.single("Importance", functools.partial(_measure, model, engine))
    name, eens = model.name, assessment.metrics["eens"]
    ranked = dict(sorted(found.items(), key=lambda item: (-round(item[1]["birnbaum"], 12), item[0])))
    columns = ("birnbaum", "risk_achievement_worth", "eens_if_down", "eens_if_perfect")
    header = ["component", *(f"{c} ({eens_unit})" if c.startswith("eens") else c for c in columns)]
    rows = [[part, *(format_number(row.get(column)) for column in columns)] for part, row in ranked.items()]
    notes = [
        f"The risk is {risk}. Birnbaum is the risk with the component down less that with it sure to work; "
        "risk achievement worth is the risk with it down over the risk now."
    ]
    if assessment.bounds:
        notes += [
            *assessment.notes,
            "Importance comes from the same sample, so small differences mean little.",
        ]
    if len(rows) > MAX_ROWS:
        notes.append(f"The table has the first {MAX_ROWS} of {len(rows):,} components; --json gives all.")

    def draw(picture: "Figure") -> None:
        gains = {part: max(0.0, eens - row["eens_if_perfect"]) for part, row in ranked.items()}
        panels = (
            ({part: row["birnbaum"] for part, row in ranked.items()}, "What hurts most when it fails", BLUE),
            (gains, "What is most worth improving", ORANGE),
        )
        labels = (f"Birnbaum importance: rise in {risk}", f"EENS saved if it never failed ({eens_unit})")
        for axes, (values, title, colour), label in zip(picture.subplots(1, 2), panels, labels, strict=True):
            top = [
                part
                for part in sorted(values, key=lambda p: -float(f"{values[p]:.9g}"))
                if values[part] > 1e-9 * max(values.values())
            ]
            top = top[:MAX_BARS]
            bars = axes.barh(range(len(top)), [values[part] for part in top], color=colour)
            axes.bar_label(bars, fmt=short, padding=3, fontsize=8)
            axes.set_yticks(range(len(top)), [part[:30] for part in top])
            axes.set(title=title, xlabel=label, ylim=(max(len(top), MAX_BARS // 2) - 0.4, -0.6))
            axes.margins(x=0.15)
            axes.spines[["top", "right"]].set_visible(False)
        picture.suptitle(f"{name}: the components that matter most")

    table = Table(
        f"{name}: importance, with eens at {format_number(eens)} {eens_unit}",
        [header, *rows[:MAX_ROWS]],
        "<>>>>",
    )
    return Outcome({"risk": risk, "eens": eens, "importance": ranked}, [table], draw, notes)


def _measure(model: Model, build: Callable[[Any], Ranking], _: Tell) -> tuple[Importance, Assessment]:
    engine = build(model)
    return engine.importance(), engine.assess()


def short(value: float) -> str:
    """Format a number for a label in a plot."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
