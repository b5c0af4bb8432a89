"""The stored forms of snapshots and settings, and what all stored forms share.

Every form is a JSON object with named fields and a `version`. The names are written out here, so renaming
something in memory changes nothing on disk. To change a form, raise VERSION and add a migration.

A long list of like things is stored as *columns*: an object with one array for each field.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from engines.protocol import Key
from engines.timeline.staleness import StaleLimits
from engines.timeline.steps import Accumulators, Step, TimelineState
from services.support import fast_json
from twin_models.events import Event

VERSION = 2
STEPS_IN_A_BLOCK = 200

EVENT_FIELDS = ("component", "state", "value", "quantity", "ts", "id", "good", "planned", "cause")
_ACCUMULATOR_FIELDS = ("ts", "stamp", "sums", "rates", "events", "ens_at_last_event", "model_edition")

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

    def to_form(self) -> Json:
        return versioned(lateness_ns=self.lateness, stale_after_ns=_limits_form(self.stale_limits))

    @classmethod
    def from_form(cls, form: Json) -> "TimelineSettings":
        return cls(checked(form, "settings record")["lateness_ns"], _limits(form["stale_after_ns"]))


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
            accumulators=dict(zip(_ACCUMULATOR_FIELDS, state.accumulators, strict=True)),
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
            open_event_ts=state.open_event_times,
            newest_reports=_keyed_columns("ts", state.newest_reports),
        )
        yield fast_json.encode(head)[:-1] + b',"step_blocks":['
        for start in range(0, len(state.steps), STEPS_IN_A_BLOCK):
            yield b"," * bool(start) + fast_json.encode(_block(state.steps[start : start + STEPS_IN_A_BLOCK]))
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
            open_event_times=form["open_event_ts"],
            newest_reports=_keyed("ts", form["newest_reports"]),
            steps=[step for block in form["step_blocks"] for step in _steps(block)],
        )
        return cls(form["position"], form["model_position"], state, form["alerts"])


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


def _block(steps: Sequence[Step]) -> Json:
    """Return steps as columns. What a step has several of names it in the column `step`, counted from 0."""

    def flat(lists: Iterable[Sequence[Any]]) -> tuple[Json, list[Any]]:
        numbered = [(number, own) for number, own in enumerate(lists) if own]
        return {"step": [n for n, own in numbered for _ in own]}, [x for _, own in numbered for x in own]

    (of_events, events), (of_undo, undo) = flat([s.events for s in steps]), flat([s.undo for s in steps])
    (of_seen, seen), (of_fresh, fresh) = (
        flat([s.last_seen for s in steps]),
        flat([s.refreshed for s in steps]),
    )
    return {
        "ts": [step.at for step in steps],
        "is_set_up": [step.is_set_up for step in steps],
        "accumulators_before": _columns(_ACCUMULATOR_FIELDS, [step.before for step in steps]),
        "events": of_events | _columns(EVENT_FIELDS, events),
        "facts_before": of_undo | _keyed_columns("value", undo),
        "last_seen_before": of_seen | _columns(("component", "ts"), seen),
        "refreshed": of_fresh | {"component": fresh},
    }


def _steps(block: Json) -> Iterator[Step]:
    def by_step(name: str, rows: Iterable[Any]) -> Mapping[int, list[Any]]:
        found = defaultdict(list)
        for number, row in zip(block[name]["step"], rows, strict=True):
            found[number].append(row)
        return found

    events = by_step("events", map(Event._make, _rows(EVENT_FIELDS, block["events"])))
    undo = by_step("facts_before", _keyed("value", block["facts_before"]))
    seen = by_step("last_seen_before", _rows(("component", "ts"), block["last_seen_before"]))
    refreshed = by_step("refreshed", block["refreshed"]["component"])
    before = map(Accumulators._make, _rows(_ACCUMULATOR_FIELDS, block["accumulators_before"]))
    for n, (at, is_set_up, totals) in enumerate(zip(block["ts"], block["is_set_up"], before, strict=True)):
        yield Step(at, events[n], totals, undo[n], seen[n], is_set_up, refreshed.get(n, ()))
