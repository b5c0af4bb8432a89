"""The study `criticality`: the expected water not supplied from each pipe break."""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from engines.water.criticality import Break, outcome_of, single_breaks, stand_ins
from engines.water.engine import WaterEngine
from engines.water.hydraulic_model import M3_PER_H_IN_LPS
from services.studies.running import Outcome, Run, Table
from services.studies.water.plots import TOTAL, draw_criticality
from twin_models.errors import InputError, counted
from twin_models.water.model import WaterModel, named

# A batch takes a second or two: long beside opening the network, and short enough to show progress.
BREAKS_IN_A_BATCH = 400
MAX_ROWS_SHOWN = 30
MAX_VALVES_SHOWN = 4

Row = dict[str, Any]


class Batch(NamedTuple):
    """Some pipes to break, one at a time."""

    model: WaterModel
    hour: float
    pipes: list[str]


def criticality(model: WaterModel, run: Run, *, hour: float = 0) -> Outcome:
    """Rank the pipes, or the segments between valves, by the water that their breaks cost in a year."""
    engine = WaterEngine(model, hour=hour)
    intact = outcome_of(engine)
    if not intact.converged:
        raise InputError(f"{model.name}: the intact network's hydraulics do not converge at hour {hour:g}")
    rows, stand_in = list(_segments(engine)), stand_ins(engine)
    breaks = _breaks(model, hour, list(dict.fromkeys(stand_in[row["id"]] for row in rows)), run)
    for row in rows:
        found = breaks[stand_in[row["id"]]]
        added_lps = max(0.0, found.unserved_lps - intact.unserved_lps)
        row |= {
            TOTAL: row["down_h_per_yr"] * M3_PER_H_IN_LPS * added_lps,
            "unserved": found.unserved_lps,
            "junctions_cut_off": found.junctions_cut_off,
            "converged": found.converged,
            "plausible": found.plausible,
        }
    rows.sort(key=lambda row: -row[TOTAL])
    data = {
        "hour": hour,
        "ranked": "segment" if model.isolation_valves else "pipe",
        TOTAL: math.fsum(row[TOTAL] for row in rows),
        "unserved_intact": intact.unserved_lps,
        "units": {TOTAL: "m³/yr", "unserved": "L/s", "unserved_intact": "L/s"},
        "ranking": rows,
    }
    draw = functools.partial(draw_criticality, model.name, engine.network, data)
    return Outcome(data, [_table(data)], draw, list(_notes(data, bool(engine.network.tanks))))


def _segments(engine: WaterEngine) -> Iterator[Row]:
    """Yield a row for each segment that holds a pipe, named after its first pipe."""
    network, rates, repair_h = engine.network, engine.likelihoods(), engine.model.repair_hours()
    for pipe in network.pipes.tolist():
        segment = engine.hydraulic_model.segments.around(pipe)
        if pipe == next(link for link in segment.links if network.link_nouns[link] == "pipe"):
            pipes = [link for link in segment.links if network.link_nouns[link] == "pipe"]
            names = [network.link_ids[link] for link in pipes]
            yield {
                "id": names[0],
                "pipes": names,
                "valves": list(segment.valves),
                "length_km": float(network.length_m[pipes].sum()) / 1000,
                "breaks_per_yr": math.fsum(rates[name] for name in names),
                "down_h_per_yr": math.fsum(rates[name] * repair_h[name] for name in names),
            }


def _breaks(model: WaterModel, hour: float, pipes: list[str], run: Run) -> dict[str, Break]:
    batches = [
        Batch(model, hour, pipes[start : start + BREAKS_IN_A_BATCH])
        for start in range(0, len(pipes), BREAKS_IN_A_BATCH)
    ]
    found = [outcome for batch in run.map("Breaking pipes", _break_each, batches) for outcome in batch]
    return dict(zip(pipes, found, strict=True))


def _break_each(batch: Batch) -> list[Break]:
    return single_breaks(WaterEngine(batch.model, hour=batch.hour), batch.pipes)


def _table(data: Row) -> Table:
    by_segment = data["ranked"] == "segment"
    header = [
        "segment of" if by_segment else "pipe",
        "m³/yr",
        "share",
        "unserved (L/s)",
        "cut off",
        "km",
        "breaks/yr",
    ]
    rows = [[*header, "pipes", "valves to close"]]
    for row in data["ranking"][:MAX_ROWS_SHOWN]:
        mark = "" if row["converged"] else "≥ "
        rows.append(
            [
                row["id"] + ("" if row["plausible"] else " (?)"),
                f"{mark}{row[TOTAL]:,.1f}",
                f"{row[TOTAL] / (data[TOTAL] or 1):.1%}",
                f"{mark}{row['unserved']:,.2f}",
                str(row["junctions_cut_off"]),
                f"{row['length_km']:.3f}",
                f"{row['breaks_per_yr']:.3g}",
                str(len(row["pipes"])),
                named(row["valves"], MAX_VALVES_SHOWN),
            ]
        )
    columns = len(rows[0]) if by_segment else len(header)
    title = f"Expected water not supplied at hour {data['hour']:g}: {data[TOTAL]:,.1f} m³/yr"
    return Table(title, [row[:columns] for row in rows], "<>>>>>>><"[:columns])


def _notes(data: Row, has_tanks: bool) -> Iterator[str]:
    rows, noun = data["ranking"], data["ranked"]
    if len(rows) > MAX_ROWS_SHOWN:
        yield f"The table shows the worst {MAX_ROWS_SHOWN} of {len(rows):,} {noun}s; --json gives all."
    if unsolved := [row["id"] for row in rows if not row["converged"]]:
        yield (
            f"The hydraulics did not converge for {counted(len(unsolved), noun)} ({named(unsolved)}). "
            "Only demand that is cut off counts there, so those metrics and the total are lower bounds."
        )
    if doubtful := [row["id"] for row in rows if not row["plausible"]]:
        yield f"A pressure is implausible (?) for {counted(len(doubtful), noun)}: {named(doubtful)}."
    if data["unserved_intact"]:
        yield f"Intact, {data['unserved_intact']:.4g} L/s is unserved; m³/yr counts only what a break adds."
    if has_tanks:
        yield "Tanks stay at their initial levels, so a break that drains one during the repair costs more."
