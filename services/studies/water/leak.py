"""The leak study: the bursts that the water engine finds in a file of readings."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from engines.timeline.stepper import StepBudgetError, due_instants
from engines.water.bursts.findings import burst_json, faults_json, notes_on
from engines.water.bursts.location import SEARCH_RADIUS_M
from engines.water.bursts.monitor import VERDICT
from engines.water.bursts.periods import PERIOD
from engines.water.bursts.verdict import Verdict
from engines.water.components import FLOW, PRESSURE
from engines.water.engine import WaterEngine
from services.sources.event_files import read_events
from services.studies.running import Outcome, Run, Table
from services.studies.water.plots import COLOURS, draw_pipes
from twin_models.errors import InputError, listing
from twin_models.events import Event
from twin_models.times import format_instant, parse_zone
from twin_models.water.model import WaterModel
from twin_models.water.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STEPS_IN_A_GAP = 20_000
CANDIDATES_IN_THE_TABLE = 10


def leak(model: WaterModel, run: Run, events: Path | None = None) -> Outcome:
    """Return the newest burst that the readings show, the earlier ones, and the sensors that have failed.

    Raises InputError if the file is missing, has a bad row, or has no pressure or flow reading.
    """
    if events is None:
        raise InputError("the study leak needs --events FILE, a file of pressure or flow readings")
    engine = WaterEngine(model)
    read, problems = read_events(
        events, engine.components, None if model.timezone == "UTC" else parse_zone(model.timezone)
    )
    if problems:
        raise InputError(listing(str(events), problems))
    sensors = sorted({(e.component, e.quantity) for e in read if e.good and e.quantity in (PRESSURE, FLOW)})
    if not sensors:
        raise InputError(f"{events}: it has no reading of {PRESSURE} or {FLOW}, so it can show no burst")

    bursts: dict[int, dict[str, Any]] = {}
    verdict, judged = Verdict(burst=None, faults={}, least_flow=None), False
    try:
        for instant, verdict in _verdicts(engine, read):
            judged |= verdict["least_flow"] is not None
            burst = verdict["burst"]
            for since, known in bursts.items():
                if known["ended"] is None and not (burst and burst["since"] == since):
                    known["ended"] = format_instant(instant)
            if burst:
                first_seen = bursts.get(burst["since"], {}).get("detected_at", format_instant(instant))
                bursts[burst["since"]] = burst_json(burst) | {"detected_at": first_seen, "ended": None}
    except StepBudgetError:
        raise InputError(
            f"{events}: a gap between its events is too long to step through; check their times"
        ) from None
    if not judged:
        raise InputError(f"{events}: it is too short; finding a burst takes at least two hours of readings")

    found = list(bursts.values())
    newest = found[-1] if found else {"since": None, "flow": None, "candidates": []}
    data = {"detected": bool(found), **newest, "earlier": found[:-1], "faulty_sensors": faults_json(verdict)}
    notes = notes_on(verdict)
    if not found:
        if least := verdict["least_flow"]:
            notes.append(
                f"At the end, these sensors would show a burst of {least:g} L/s at half of the junctions."
            )
        notes.append("A leak that was there from the first readings, or that grew slowly, would not show.")
    draw = functools.partial(_draw, model.name, engine.network, sensors, data)
    return Outcome(data, _tables(model.name, found), draw, notes)


def _verdicts(engine: WaterEngine, events: Sequence[Event]) -> Iterator[tuple[int, Verdict]]:
    """Play the events in order, to the end of their last period, and yield each new verdict."""
    by_time = attrgetter("ts")
    moments = [(ts, list(group)) for ts, group in itertools.groupby(sorted(events, key=by_time), by_time)]
    now, last, known = moments[0][0], moments[-1][0], None
    engine.advance(now)
    for ts, group in [*moments, (last - last % PERIOD + PERIOD, [])]:
        for instant in itertools.chain(
            due_instants(engine.next_change, now + 1, ts, MAX_STEPS_IN_A_GAP), [ts]
        ):
            engine.advance(instant)
            if (verdict := engine.facts.get(VERDICT)) != known and verdict:
                yield instant, (known := verdict)
        for event in group:
            engine.apply(event)
        now = ts


def _tables(name: str, bursts: Sequence[dict[str, Any]]) -> list[Table]:
    if not bursts:
        return [Table(f"{name}: the readings show no burst", [], "")]
    rows = [
        [
            burst["since"],
            burst["ended"] or "goes on",
            f"{burst['flow']:.2g}",
            burst["candidates"][0]["junction"],
        ]
        for burst in bursts
    ]
    places = [
        [each["junction"], _percent(each["probability"]), _percent(each["nearby"])]
        for each in bursts[-1]["candidates"][:CANDIDATES_IN_THE_TABLE]
    ]
    return [
        Table(
            f"{name}: bursts that the readings show",
            [["since", "ended", "L/s", "search from"], *rows],
            "<<><",
        ),
        Table(
            "Likely places of the newest",
            [["junction", "chance", f"within {SEARCH_RADIUS_M} m"], *places],
            "<>>",
        ),
    ]


def _percent(share: float) -> str:
    return "< 1 %" if share < 0.01 else "> 99 %" if share > 0.99 else f"{100 * share:.0f} %"


def _draw(
    name: str,
    network: Network,
    sensors: Sequence[tuple[str, str | None]],
    data: dict[str, Any],
    figure: "Figure",
) -> None:
    axes = figure.subplots()
    if sum(position is not None for position in network.positions) < 2:
        axes.text(0.5, 0.5, "The network has no [COORDINATES], so there is no map.", ha="center")
    places, lines, _ = draw_pipes(axes, network)
    where = [
        lines[network.link_number[own]].mean(0) if quantity == FLOW else places[network.node_number[own]]
        for own, quantity in sensors
    ]
    east, north = np.transpose(where)
    axes.scatter(east, north, marker="D", s=14, color=COLOURS[2], label="sensor", zorder=3)
    title = "the readings show no burst"
    if candidates := data["candidates"]:
        title = f"a burst of about {data['flow']:.2g} L/s since {data['since']}"
        east, north = places[[network.node_number[each["junction"]] for each in candidates]].T
        sizes = [15 + 500 * each["probability"] for each in candidates]
        axes.scatter(
            east, north, s=sizes, color=COLOURS[0], alpha=0.5, linewidths=0, label="likely place", zorder=4
        )
        label = f"search from {candidates[0]['junction']}"
        axes.scatter(east[0], north[0], marker="x", s=70, color="black", label=label, zorder=5)
    figure.suptitle(f"{name}: {title}")
    figure.legend(frameon=False, loc="outside lower center", ncols=3)
