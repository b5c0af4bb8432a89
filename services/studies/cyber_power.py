"""The studies of a cyber-power system."""

import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from engines.cyber_power import variants
from engines.cyber_power.engine import CyberPowerEngine
from engines.cyber_power.variants import SCENARIOS, TOPOLOGIES, WIRINGS
from services.studies.importance import BLUE, GREY, ORANGE, importance_outcome, short
from services.studies.running import Outcome, Run, Table
from services.studies.switch_links import optimize
from services.support.formatting import format_number
from twin_models import InputError
from twin_models.cyber_power import MAX_COMPONENTS, CyberPowerModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["STUDIES", "optimize"]

Case = dict[str, Any]

SHOWN = {"lolp": "lolp", "lole": "lole (h/yr)", "eens": "eens (kWh/yr)"}
PLOTTED = {"lole": "Loss of load expectation (h/yr)", "eens": "Expected energy not supplied (kWh/yr)"}
WIRING_COLOURS = ("#c3d5e8", "#86abd1", BLUE, "#1c3a5b")
MAX_SWITCHES = 60


def scenarios(model: CyberPowerModel, run: Run) -> Outcome:
    """Assess the model with the power side and the cyber side each ideal or not."""
    found = _assess_all(run, "Scenarios", [variants.in_scenario(model, number) for number in SCENARIOS])
    cases = [
        {"scenario": number, "name": name, **case}
        for (number, (name, _)), case in zip(SCENARIOS.items(), found, strict=True)
    ]
    rows = [[str(case["scenario"]), case["name"], *_cells(case)] for case in cases]
    notes = _notes(cases)
    power, both = cases[1]["metrics"], cases[3]["metrics"]
    if power["lole"] and power["eens"]:
        lole, eens = (both[name] / power[name] - 1 for name in PLOTTED)
        notes.append(f"Cyber failures add {lole:.1%} to lole and {eens:.1%} to eens (scenario 4 against 2).")

    def draw(picture: "Figure") -> None:
        for axes, (metric, title) in zip(picture.subplots(1, 2), PLOTTED.items(), strict=True):
            _bars(axes, range(len(cases)), cases, metric, color=(GREY, BLUE, ORANGE, "#444b54"), width=0.7)
            axes.set_xticks(range(len(cases)), [f"{c['scenario']}\n{c['name']}" for c in cases], fontsize=9)
            axes.set_title(title)
        picture.suptitle(f"{model.name}: what power failures and cyber failures cost")

    table = Table(f"{model.name}: scenarios", [["scenario", "", *SHOWN.values()], *rows], "<<>>>")
    return Outcome({"scenarios": cases}, [table], draw, notes)


def topologies(model: CyberPowerModel, run: Run) -> Outcome:
    """Assess each topology of the switches with each way of wiring the EMUs to them."""
    if not 2 <= (count := len(variants.nodes_of(model, "switch"))) <= MAX_SWITCHES:
        raise InputError(f"{model.name}: topologies takes 2 to {MAX_SWITCHES} switches, and it has {count}")
    if count * len(variants.nodes_of(model, "emu")) > MAX_COMPONENTS:
        raise InputError(
            f"{model.name}: each EMU on all switches passes the limit of {MAX_COMPONENTS:,} links"
        )
    kinds = list(itertools.product(TOPOLOGIES, WIRINGS))
    models = [
        variants.rewired(
            variants.rewired(model, "switch", variants.switch_pairs(model, topology)),
            "emu",
            variants.emu_pairs(model, wiring),
        )
        for topology, wiring in kinds
    ]
    own, *found = _assess_all(run, "Topologies", [model, *models])
    cases = [
        {"topology": topology, "wiring": wiring, **case}
        for (topology, wiring), case in zip(kinds, found, strict=True)
    ]
    rows = [
        [c["topology"], f"{c['wiring']}: {WIRINGS[c['wiring']]}", str(c["links"]), *_cells(c)] for c in cases
    ]
    rows.append(["as modelled", "", str(own["links"]), *_cells(own)])

    def draw(picture: "Figure") -> None:
        for axes, (metric, title) in zip(picture.subplots(2, 1), PLOTTED.items(), strict=True):
            for (wiring, name), colour in zip(WIRINGS.items(), WIRING_COLOURS, strict=True):
                places = [place + 0.22 * (wiring - 2.5) for place in range(len(TOPOLOGIES))]
                some = [case for case in cases if case["wiring"] == wiring]
                _bars(
                    axes,
                    places,
                    some,
                    metric,
                    color=colour,
                    width=0.21,
                    label=f"{wiring}: each EMU on {name}",
                )
            axes.axhline(own["metrics"][metric], color=ORANGE, linestyle="--", zorder=0, label="as modelled")
            axes.set_xticks(range(len(TOPOLOGIES)), TOPOLOGIES)
            axes.set_title(title)
        picture.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, fontsize=8, frameon=False
        )
        picture.suptitle(f"{model.name}: topology of the switches, and wiring of the EMUs")

    header = ["topology", "EMU wiring", "cyber links", *SHOWN.values()]
    table = Table(f"{model.name}: topologies", [header, *rows], "<<>>>>")
    return Outcome({"topologies": cases, "as_modelled": own}, [table], draw, _notes([own, *cases]))


def importance(model: CyberPowerModel, run: Run) -> Outcome:
    """Rank the components by their effect on the loss of load probability."""
    return importance_outcome(model, CyberPowerEngine, run, "lolp", "kWh/yr")


def _assess_all(run: Run, label: str, models: Sequence[CyberPowerModel]) -> list[Case]:
    return run.for_short_work().map(label, _assess, models)


def _assess(model: CyberPowerModel) -> Case:
    engine = CyberPowerEngine(model)
    assessment = engine.assess()
    case = {"links": len(model.cyber_links), "metrics": assessment.metrics, "points": engine.points()}
    return case | ({"bounds": assessment.bounds, "notes": assessment.notes} if assessment.bounds else {})


def _cells(case: Case) -> list[str]:
    bounds = {
        name: f" ({format_number(low)} to {format_number(high)})"
        for name, (low, high) in case.get("bounds", {}).items()
    }
    return [format_number(case["metrics"][name]) + bounds.get(name, "") for name in SHOWN]


def _notes(cases: Iterable[Case]) -> list[str]:
    return list(dict.fromkeys(note for case in cases for note in case.get("notes", ())))


def _bars(axes: "Axes", places: Iterable[float], cases: Sequence[Case], metric: str, **style: Any) -> None:
    values = [case["metrics"][metric] for case in cases]
    if any("bounds" in case for case in cases):
        ranges = [case.get("bounds", {}).get(metric, (v, v)) for case, v in zip(cases, values, strict=True)]
        style["yerr"] = [
            [abs(v - ends[side]) for v, ends in zip(values, ranges, strict=True)] for side in (0, 1)
        ]
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    axes.bar_label(axes.bar(list(places), values, **style), fmt=short, padding=3, fontsize=8, bbox=backing)
    axes.margins(y=0.12)
    axes.yaxis.set_major_formatter(lambda value, _: short(value))
    axes.spines[["top", "right"]].set_visible(False)


STUDIES = {"scenarios": scenarios, "topologies": topologies, "importance": importance}
