"""The stored forms of snapshots and settings, and what all stored forms share.

Every form is a JSON object with named fields and a `version`. The names are written out here, so renaming
something in memory changes nothing on disk. To change a form, raise VERSION and add a migration.

A long list of like things is stored as *columns*: an object with one array for each field.
"""

import base64
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from engines.protocol import Key
from engines.timeline.staleness import StaleLimits
from engines.timeline.steps import (
    Accumulators,
    MetersState,
    Move,
    PackedMoves,
    Resolution,
    RowsState,
    Step,
    TimelineState,
)
from services.support import fast_json
from twin_models.events import Event

VERSION = 2
STEPS_IN_A_BLOCK = 200

EVENT_FIELDS = ("component", "state", "value", "quantity", "ts", "id", "good", "planned", "cause")
_ACCUMULATOR_FIELDS = (
    *("ts", "stamp", "sums", "rates", "events", "ens_at_last_event", "model_edition", "summed_ts"),
    *("last_event_ts", "condition", "row_due_ts", "points_due_ts", "allowance_spent", "skipped_ts"),
)
_RESOLUTION_FIELDS = ("metrics_ns", "points_ns", "dead_band")
_ROWS_FIELDS = ("points_as_written", "point_stamps", "unseen_points", "held_points", "owed_points")
_METERS_FIELDS = ("supply_changed_ts", "jumped_ts", "levels")
_MOVE_FIELDS = ("ts", "events", "is_set_up", "refreshed")
_SORT_FIELDS = ("component", "state", "quantity", "good")
_PACKED_FIELDS = ("sort_u32", "ts_step_i64", "value_f64")

Json = dict[str, Any]


def versioned(**fields: Any) -> Json:
    """Return a stored form of the present version."""
    return {"version": VERSION, **fields}


def checked(form: Json, name: str) -> Json:
    """Return a form that was read. Raises ValueError if it is not of the present version."""
    if form.get("version") != VERSION:
        raise ValueError(f"a stored {name} has version {form.get('version')}, where {VERSION} is expected")
    return form


class TimelineSettings(NamedTuple):
    """The settings that a twin's results depend on, which are therefore kept in the journal."""

    lateness: int
    stale_limits: StaleLimits
    resolution: Resolution = Resolution()

    def to_form(self) -> Json:
        return versioned(
            lateness_ns=self.lateness,
            stale_after_ns=_limits_form(self.stale_limits),
            resolution=_named(_RESOLUTION_FIELDS, self.resolution),
        )

    @classmethod
    def from_form(cls, form: Json) -> "TimelineSettings":
        lateness = checked(form, "settings record")["lateness_ns"]
        return cls(lateness, _limits(form["stale_after_ns"]), _resolution(form["resolution"]))


class Snapshot(NamedTuple):
    """A twin as it stood after the journal's record `position`."""

    position: int
    model_position: int
    timeline: TimelineState
    alerts: list[Json]
    """The stored form of each rule's alert."""

    def encoded(self) -> Iterator[bytes]:
        """Yield the JSON in pieces, because the encoder holds the interpreter lock for a whole piece."""
        state = self.timeline
        head = versioned(
            position=self.position,
            model_position=self.model_position,
            alerts=self.alerts,
            facts=_keyed_columns("value", state.facts),
            accumulators=_named(_ACCUMULATOR_FIELDS, state.accumulators),
            seq=state.seq,
            late_events=state.late,
            newest_event_ts=state.newest,
            watermark_ts=state.watermark,
            lateness_ns=state.lateness,
            clock_ts=state.ticked,
            stale_after_ns=_limits_form(state.stale_limits),
            last_seen_ts=state.last_seen,
            model_edition=state.edition,
            gone_components=state.gone,
            has_set_aside=state.has_set_aside,
            reported_states=state.reported_states,
            first_event_ts=state.oldest,
            recent_newest_ts=state.recent,
            unsettled_ts=state.unsettled,
            resolution=_named(_RESOLUTION_FIELDS, state.rows.resolution),
            rows=_named(_ROWS_FIELDS, state.rows[1:]),
            meters=None if state.meters is None else _named(_METERS_FIELDS, state.meters),
            reports_in_force=_keyed_columns("ts", state.applied),
            newest_reports=_keyed_columns("ts", state.newest_reports),
        )
        yield fast_json.encode(head)[:-1] + b',"step_blocks":['
        for number, steps in enumerate(_in_blocks(state.steps)):
            yield b"," * bool(number) + fast_json.encode(_block(steps))
        yield b"]}"

    @classmethod
    def from_form(cls, form: Json) -> "Snapshot":
        state = TimelineState(
            facts=_keyed("value", checked(form, "snapshot")["facts"]),
            accumulators=Accumulators(*(form["accumulators"][name] for name in _ACCUMULATOR_FIELDS)),
            seq=form["seq"],
            late=form["late_events"],
            newest=form["newest_event_ts"],
            watermark=form["watermark_ts"],
            lateness=form["lateness_ns"],
            ticked=form["clock_ts"],
            stale_limits=_limits(form["stale_after_ns"]),
            last_seen=form["last_seen_ts"],
            edition=form["model_edition"],
            gone=form["gone_components"],
            has_set_aside=form["has_set_aside"],
            reported_states=form["reported_states"],
            oldest=form["first_event_ts"],
            recent=form["recent_newest_ts"],
            unsettled=form["unsettled_ts"],
            rows=RowsState(_resolution(form["resolution"]), *(form["rows"][name] for name in _ROWS_FIELDS)),
            meters=form["meters"] and MetersState(*(form["meters"][name] for name in _METERS_FIELDS)),
            applied=_keyed("ts", form["reports_in_force"]),
            newest_reports=_keyed("ts", form["newest_reports"]),
            steps=[step for block in form["step_blocks"] for step in _steps(block)],
        )
        return cls(form["position"], form["model_position"], state, form["alerts"])


def _named(names: Sequence[str], values: Sequence[Any]) -> Json:
    return dict(zip(names, values, strict=True))


def _resolution(form: Json) -> Resolution:
    return Resolution(*(form[name] for name in _RESOLUTION_FIELDS))


def _limits_form(limits: StaleLimits) -> Json:
    return {"usual": limits.usual, "by_component": limits.own}


def _limits(form: Json) -> StaleLimits:
    return StaleLimits(form["usual"], form["by_component"])


def _columns(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Json:
    return dict(zip(names, zip(*rows, strict=True) if rows else [()] * len(names), strict=True))


def _rows(names: Sequence[str], columns: Json) -> Iterator[tuple[Any, ...]]:
    return zip(*(columns[name] for name in names), strict=True)


def _keyed_columns(name: str, pairs: Sequence[tuple[Key, Any]]) -> Json:
    keys = _columns(("component", "aspect"), [key for key, _ in pairs])
    return keys | {name: [value for _, value in pairs]}


def _keyed(name: str, columns: Json) -> list[tuple[Key, Any]]:
    return list(zip(_rows(("component", "aspect"), columns), columns[name], strict=True))


def _in_blocks(steps: Sequence[Step]) -> Iterator[list[Step]]:
    block: list[Step] = []
    size = 0
    for step in steps:
        block.append(step)
        size += 1 + len(step.moves) // 8 + (0 if step.packed is None else STEPS_IN_A_BLOCK)
        if size >= STEPS_IN_A_BLOCK:
            yield block
            block, size = [], 0
    if block:
        yield block


def _block(steps: Sequence[Step]) -> Json:
    """Return steps as columns. What a step has several of names it in the column `step`, counted from 0."""

    def flat(lists: Iterable[Iterable[Any]], columns: Callable[[list[Any]], Json]) -> Json:
        pairs = [(number, item) for number, own in enumerate(lists) for item in own]
        return {"step": [number for number, _ in pairs]} | columns([item for _, item in pairs])

    def moves(found: list[Move]) -> Json:
        rows = [(move.at, len(move.events), move.is_set_up, move.refreshed) for move in found]
        return _columns(_MOVE_FIELDS, rows)

    events = [event for step in steps for move in step.moves for event in move.events]
    return {
        "ts": [step.at for step in steps],
        "accumulators_before": _columns(_ACCUMULATOR_FIELDS, [step.before for step in steps]),
        "moves": flat((s.moves for s in steps), moves),
        "events": _columns(EVENT_FIELDS, events),
        "facts_before": flat((s.undo for s in steps), partial(_keyed_columns, "value")),
        "reports_before": flat((s.applied.items() for s in steps), partial(_keyed_columns, "ts")),
        "last_seen_before": flat((s.last_seen for s in steps), partial(_columns, ("component", "ts"))),
        "packed_moves": [None if step.packed is None else _packed_form(step.packed) for step in steps],
    }


def _packed_form(packed: PackedMoves) -> Json:
    """The arrays are little-endian, and the encoder writes them in base64."""
    arrays = _named(_PACKED_FIELDS, (packed.sort, packed.at, packed.value))
    return arrays | {"sorts": _columns(_SORT_FIELDS, packed.sorts), "is_thinned": packed.is_thinned}


def _packed(form: Json) -> PackedMoves:
    sort, at, value = (base64.b64decode(form[name]) for name in _PACKED_FIELDS)
    return PackedMoves(list(_rows(_SORT_FIELDS, form["sorts"])), sort, at, value, form["is_thinned"])


def _steps(block: Json) -> Iterator[Step]:
    def by_step(name: str, rows: Iterable[Any]) -> Mapping[int, list[Any]]:
        found = defaultdict(list)
        for number, row in zip(block[name]["step"], rows, strict=True):
            found[number].append(row)
        return found

    events = map(Event._make, _rows(EVENT_FIELDS, block["events"]))
    rows = _rows(_MOVE_FIELDS, block["moves"])
    moves = by_step("moves", (Move(at, list(islice(events, count)), *rest) for at, count, *rest in rows))
    undo = by_step("facts_before", _keyed("value", block["facts_before"]))
    applied = by_step("reports_before", _keyed("ts", block["reports_before"]))
    seen = by_step("last_seen_before", _rows(("component", "ts"), block["last_seen_before"]))
    before = map(Accumulators._make, _rows(_ACCUMULATOR_FIELDS, block["accumulators_before"]))
    for n, (at, totals, packed) in enumerate(zip(block["ts"], before, block["packed_moves"], strict=True)):
        yield Step(at, totals, moves[n], undo[n], dict(applied[n]), seen[n], packed and _packed(packed))
