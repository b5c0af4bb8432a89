"""History with the changes of state that came behind the watermark put at their true time.

The stored results have such a change late, or not at all. Wherever that left a component in another state
than it reported, the results are worked out again from the journal's events.
"""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from engines import Engine
from engines.protocol import Points, check_event
from engines.timeline.timeline import Timeline
from twin_models.errors import InputError
from twin_models.events import Event
from twin_models.times import END, HOUR

MIN_READINGS_BEFORE, READINGS_BEFORE_FOR_A_COMPONENT = 1000, 2
MAX_READINGS_IN_A_SPAN = 500_000

Late = Mapping[tuple[int, str, str], int | None]
"""The time, component and state of each late report, and when the stored results have it take effect."""


class Row(NamedTuple):
    """One result. Its points are given, or named by the numbers of the stored results that have them."""

    points: Sequence[int | Points]
    stamp: int
    rates: dict[str, float]
    metrics: dict[str, float]


class _Entry(NamedTuple):
    message: int
    event: Event


class Sources(NamedTuple):
    """What a span of history is worked out from."""

    states: Sequence[Event]
    """All reports of a state, in order of time."""
    states_at_first: Mapping[str, str]
    engine_at: Callable[[int], Engine]
    """Returns the engine of the model that was in force at an instant, in its normal state."""
    readings_before: Callable[[int, int], list[Event]]
    """Returns the last readings before an instant, up to a number, in order of time."""
    readings_from: Callable[[int, int, int], list[Event]]
    """Returns the first readings between two instants, up to a number, in order of time."""


def wrong_spans(late: Late, sources: Sources) -> list[tuple[int, int]]:
    """Return the spans, in order and apart, in which the stored results have a component in a wrong state."""
    affected, reports = {name for _, name, _ in late}, defaultdict(list)
    for event in sources.states:
        if event.component in affected:
            reports[event.component].append(event)
    spans = sorted(span for name, own in reports.items() for span in _spans_of(name, own, late, sources))
    merged: list[tuple[int, int]] = []
    for start, end in spans:
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return merged


def _spans_of(name: str, reports: Sequence[Event], late: Late, sources: Sources) -> Iterator[tuple[int, int]]:
    sort = sources.engine_at(reports[0].ts).components.get(name)
    first = sources.states_at_first.get(name) or (sort.states[0] if sort and sort.states else None)
    changes = [(event.ts, "true", event.state) for event in reports]
    for event in reports:
        if (at := late.get((event.ts, name, event.state or ""), event.ts)) is not None:
            changes.append((at, "stored", event.state))
    states, start = {"true": first, "stored": first}, None
    for at, group in itertools.groupby(sorted(changes, key=lambda change: change[0]), lambda c: c[0]):
        states |= {version: state for _, version, state in group}
        if start is None and states["true"] != states["stored"]:
            start = at
        elif start is not None and states["true"] == states["stored"]:
            yield start, at
            start = None


def corrected(stored: Iterable[Row], spans: Sequence[tuple[int, int]], sources: Sources) -> Iterator[Row]:
    """Yield the stored rows in order of time, with those of the spans worked out again."""
    rows, states, done = iter(stored), dict(sources.states_at_first), 0
    row, last = next(rows, None), None
    for start, end in spans:
        while row and row.stamp < start:
            yield (last := row)
            row = next(rows, None)
        engine = sources.engine_at(start)
        count = max(MIN_READINGS_BEFORE, READINGS_BEFORE_FOR_A_COMPONENT * len(engine.components))
        readings = sources.readings_before(start, count)
        begin, until = (
            bisect.bisect_left(sources.states, at, done, key=lambda e: e.ts)
            for at in (readings[0].ts if readings else start, end + 1)
        )
        states |= {event.component: event.state or "" for event in sources.states[done:begin]}
        done = begin
        readings += sources.readings_from(start, end, MAX_READINGS_IN_A_SPAN)
        events = sorted([*sources.states[begin:until], *readings], key=lambda event: event.ts)
        *rebuilt, at_end = _rebuilt(engine, states, events, start, end)
        yield from rebuilt
        passed: list[int | Points] = []
        while row and row.stamp <= end:
            passed += (last := row).points
            row = next(rows, None)
        if last is None:
            yield at_end
            continue
        # The stored results hold from here on, so no point may stay short that they never mention again.
        is_short = any(last.metrics.get(metric.name) for metric in engine.metrics if metric.shows_loss)
        yield Row(
            [*(at_end.points if is_short else [engine.points()]), *passed], end, last.rates, last.metrics
        )
    if row:
        yield row
        yield from rows


def _rebuilt(
    normal: Engine, states: Mapping[str, str], events: Sequence[Event], start: int, end: int
) -> list[Row]:
    """Return the rows from `start` to `end`. The first and the last have all points."""
    earliest = max(start - HOUR, 0)
    timeline = Timeline(normal.fork(), lateness=0, until=END)
    timeline.keep_history(lambda _: {})

    def play(some: Iterable[Event], until: int) -> Row:
        fitting = (event._replace(ts=max(event.ts, earliest)) for event in some if _fits(normal, event))
        timeline.add_events(_Entry(0, event) for event in fitting)
        timeline.tick(until)
        now = timeline.result()
        return Row([timeline.engine.points()], until, dict(now.rates), now.metrics)

    split = bisect.bisect_right(events, start, key=lambda event: event.ts)
    first = play([*(Event(name, state) for name, state in states.items()), *events[:split]], start)
    timeline.take_update()
    last = play(events[split:], end)
    results = (result for result in timeline.take_update().results if start < result.stamp < end)
    return [first, *(Row([r.points], r.stamp, dict(r.rates), r.metrics) for r in results), last]


def _fits(engine: Engine, event: Event) -> bool:
    try:
        check_event(engine.components, event, suggest=False)
    except InputError:
        return False
    return True
