"""The study `criticality`: the expected water not supplied from each pipe break."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from engines.water.criticality import (
    Break,
    breaks_until_repair,
    outcome_of,
    run_up_to,
    single_breaks,
    stand_ins,
)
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
    """Some links to break, one at a time, with their repair times if they are followed over time."""

    model: WaterModel
    hour: float
    pipes: list[str]
    repair_h: list[float] | None = None


def criticality(model: WaterModel, run: Run, *, hour: float = 0, steady: bool = False) -> Outcome:
    """Rank the pipes, or the segments between valves, by the water that their breaks cost in a year.

    Each break is followed until its repair, as tanks drain. With `steady`, its first state holds throughout.
    """
    engine = WaterEngine(model, hour=hour)
    over_time = engine.runs_down and not steady
    intact = outcome_of(run_up_to(model, hour) if over_time else engine)
    if not intact.converged:
        raise InputError(f"{model.name}: the intact network's hydraulics do not converge at hour {hour:g}")
    rows, pumps = list(_segments(engine)), list(_pumps(engine)) if over_time else []
    stand_in = stand_ins(engine, over_time=over_time)
    tried = {row["id"]: stand_in[row["id"]] for row in rows + pumps}
    repair_h = {row["id"]: row["repair_h"] for row in rows + pumps}
    if over_time:
        tried = {
            name: other if repair_h.get(other) == repair_h[name] else name for name, other in tried.items()
        }
    breaks = _breaks(model, hour, list(dict.fromkeys(tried.values())), repair_h if over_time else None, run)
    for row in rows + pumps:
        _add_outcome(row, breaks[tried[row["id"]]], intact)
    data = {
        "hour": hour,
        "ranked": "segment" if model.isolation_valves else "pipe",
        "over_time": over_time,
        TOTAL: math.fsum(row[TOTAL] for row in rows),
        "unserved_intact": intact.unserved_lps,
        "units": {TOTAL: "m³/yr", "ens": "m³", "unserved": "L/s", "unserved_intact": "L/s"},
        "ranking": sorted(rows, key=lambda row: -row[TOTAL]),
        "pumps": sorted(pumps, key=lambda row: -row[TOTAL]),
    }
    draw = functools.partial(draw_criticality, model.name, engine.network, data)
    tables = [_table(data), *([_table_of_pumps(data)] if pumps else ())]
    return Outcome(data, tables, draw, list(_notes(data, bool(engine.network.tanks))))


def _add_outcome(row: Row, found: Break, intact: Break) -> None:
    lost_m3 = found.lost_m3
    if lost_m3 is None:
        lost_m3 = row["repair_h"] * M3_PER_H_IN_LPS * max(0.0, found.unserved_lps - intact.unserved_lps)
    row |= {
        TOTAL: row["breaks_per_yr"] * lost_m3,
        "ens": lost_m3,
        "hours_to_shortfall": found.hours_to_shortfall or (0.0 if lost_m3 else None),
        "unserved": found.unserved_lps,
        "junctions_cut_off": found.junctions_cut_off,
        "converged": found.converged,
        "plausible": found.plausible,
    }


def _pumps(engine: WaterEngine) -> Iterator[Row]:
    network, rates, repair_h = engine.network, engine.likelihoods(), engine.model.repair_hours()
    for name, noun in zip(network.link_ids, network.link_nouns, strict=True):
        if noun == "pump":
            yield {"id": name, "breaks_per_yr": rates[name], "repair_h": repair_h[name]}


def _segments(engine: WaterEngine) -> Iterator[Row]:
    """Yield a row for each segment that holds a pipe, named after its first pipe."""
    network, rates, repair_h = engine.network, engine.likelihoods(), engine.model.repair_hours()
    for pipe in network.pipes.tolist():
        segment = engine.hydraulic_model.segments.around(pipe)
        if pipe == next(link for link in segment.links if network.link_nouns[link] == "pipe"):
            pipes = [link for link in segment.links if network.link_nouns[link] == "pipe"]
            names = [network.link_ids[link] for link in pipes]
            breaks_per_yr = math.fsum(rates[name] for name in names)
            down_h_per_yr = math.fsum(rates[name] * repair_h[name] for name in names)
            yield {
                "id": names[0],
                "pipes": names,
                "valves": list(segment.valves),
                "length_km": float(network.length_m[pipes].sum()) / 1000,
                "breaks_per_yr": breaks_per_yr,
                "down_h_per_yr": down_h_per_yr,
                "repair_h": round(down_h_per_yr / breaks_per_yr, 9) if breaks_per_yr else repair_h[names[0]],
            }


def _breaks(
    model: WaterModel, hour: float, links: list[str], repair_h: Mapping[str, float] | None, run: Run
) -> dict[str, Break]:
    parts = [links[start : start + BREAKS_IN_A_BATCH] for start in range(0, len(links), BREAKS_IN_A_BATCH)]
    batches = [
        Batch(model, hour, part, [repair_h[name] for name in part] if repair_h else None) for part in parts
    ]
    found = [outcome for batch in run.map("Breaking pipes", _break_each, batches) for outcome in batch]
    return dict(zip(links, found, strict=True))


def _break_each(batch: Batch) -> list[Break]:
    if batch.repair_h is None:
        return single_breaks(WaterEngine(batch.model, hour=batch.hour), batch.pipes)
    hours = dict(zip(batch.pipes, batch.repair_h, strict=True))
    return breaks_until_repair(run_up_to(batch.model, batch.hour), hours)


def _short_after(row: Row) -> str:
    return "" if row["hours_to_shortfall"] is None else f"{row['hours_to_shortfall']:.1f}"


def _table_of_pumps(data: Row) -> Table:
    rows = [["pump", "m³/yr", "m³ a failure", "short after (h)", "failures/yr"]]
    for row in data["pumps"][:MAX_ROWS_SHOWN]:
        lost = (f"{'' if row['converged'] else '≥ '}{row[name]:,.1f}" for name in (TOTAL, "ens"))
        rows.append([row["id"], *lost, _short_after(row), f"{row['breaks_per_yr']:.3g}"])
    return Table(
        f"Pump failures add {math.fsum(row[TOTAL] for row in data['pumps']):,.1f} m³/yr", rows, "<>>>>"
    )


def _table(data: Row) -> Table:
    by_segment = data["ranked"] == "segment"
    header = [
        "segment of" if by_segment else "pipe",
        "m³/yr",
        "share",
        "short after (h)",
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
                _short_after(row),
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
    return Table(title, [row[:columns] for row in rows], "<>>>>>>>><"[:columns])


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
    if data["over_time"]:
        yield (
            f"Each break begins at hour {data['hour']:g} and lasts until its repair, while tanks drain and "
            "controls act. The columns unserved and cut off show its first moment. "
            "Another --hour gives other losses."
        )
    elif has_tanks:
        yield "Tanks stay at their initial levels, so a break that drains one during the repair costs more."
