"""Each twin's metrics over time, as they follow from the journal."""

import zlib
from collections.abc import Iterable, Sequence
from sqlite3 import Connection
from typing import Any

from engines.protocol import Metric
from engines.timeline.steps import Result, Update
from services.storage.journal import DamagedError
from services.support import fast_json
from twin_models.errors import InputError
from twin_models.events import Event
from twin_models.times import END

MAX_IN_A_RANGE = 1_000_000
# Many points are stored compressed, unless results come so fast that time matters more than room.
MIN_BYTES_PACKED, MAX_ROWS_PACKED = 1000, 40
LASTING, PASSING, OVERWRITE = 0, 1, 2
"""The sorts of result: reports need the first, retention thins the second, and only sinks read the third."""
OF_HISTORY = f"sort != {OVERWRITE}"

Row = tuple[str, int, str, str, str]
"""A twin and one of its results, with rates, metrics and points as JSON."""


def rows_of(twin: str, results: Iterable[Result]) -> list[Row]:
    text = fast_json.text
    return [
        (twin, stamp, text(rates), text(metrics), text(points)) for stamp, rates, metrics, points in results
    ]


def _packed(points: str) -> str | bytes:
    return zlib.compress(points.encode()) if len(points) >= MIN_BYTES_PACKED else points


def unpacked(points: str | bytes, *, lenient: bool = False) -> str:
    """Return a stored result's points as JSON. If damaged, raise DamagedError, or if `lenient` give none."""
    try:
        return points if isinstance(points, str) else zlib.decompress(points).decode()
    except zlib.error:
        if lenient:
            return "{}"
        raise DamagedError("a stored result is damaged") from None


class Unstored:
    """A pending change of a twin's history: `rows` replace all results after the stamp `kept`."""

    def __init__(self) -> None:
        self.kept = END
        self.rows: list[Row] = []
        self._overwrites: dict[int, Row] = {}
        self._passing: set[int] = set()
        self._too_late: list[tuple[Event, int | None]] = []

    def add(self, twin: str, kept: int, results: Iterable[Result]) -> None:
        """Replace the pending results after the stamp `kept` with `results`."""
        if kept < END:
            self.kept = min(self.kept, kept)
            while self.rows and self.rows[-1][1] > kept:
                self._passing.discard(self.rows.pop()[1])
            self._overwrites = {stamp: row for stamp, row in self._overwrites.items() if stamp <= kept}
        self.rows += rows_of(twin, results)

    def add_update(self, twin: str, update: Update) -> None:
        """Add all that a timeline's update has for the data folder."""
        self.add(twin, update.kept, update.results)
        self._passing |= update.passing
        self._too_late += update.too_late
        if update.overwrites:
            self._overwrites |= {row[1]: row for row in rows_of(twin, update.overwrites)}

    def write(self, connection: Connection, twin: str) -> None:
        if self.kept < END:
            connection.execute("DELETE FROM results WHERE twin = ? AND stamp > ?", (twin, self.kept))
        passing = self._passing
        rows: list[tuple[Any, ...]] = [(*row, OVERWRITE) for row in self._overwrites.values()]
        rows += [(*row, PASSING if row[1] in passing else LASTING) for row in self.rows]
        if len(rows) <= MAX_ROWS_PACKED:
            rows = [(*row[:4], _packed(row[4]), row[5]) for row in rows]
        connection.executemany(
            "INSERT OR REPLACE INTO results (twin, stamp, rates, metrics, points, sort) VALUES (?,?,?,?,?,?)",
            rows,
        )
        if self._too_late:
            late = [(twin, event.ts, event.component, event.state, at) for event, at in self._too_late]
            connection.executemany("INSERT OR REPLACE INTO late_changes VALUES (?, ?, ?, ?, ?)", late)


def points_after(connection: Connection, twin: str, stamp: int) -> dict[int, list[str]]:
    """Return the names of the points in each result after `stamp`, by the result's stamp."""
    rows = connection.execute("SELECT stamp, points FROM results WHERE twin = ? AND stamp > ?", (twin, stamp))
    return {later: list(fast_json.members(unpacked(points, lenient=True))) for later, points in rows}


def read_all(
    connection: Connection, after: int, max_bytes: int, *, with_overwrites: bool = False
) -> tuple[list[Row], int]:
    """Return about `max_bytes` of all twins' results in order of writing, and the number of the last."""
    found: list[Row] = []
    rows = connection.execute(
        "SELECT number, twin, stamp, rates, metrics, points FROM results"
        f" WHERE number > ? AND (? OR {OF_HISTORY}) ORDER BY 1",
        (after, with_overwrites),
    )
    for row in rows:
        after = row[0]
        found.append((row[1], row[2], row[3], row[4], points := unpacked(row[5], lenient=True)))
        max_bytes -= len(row[4]) + len(points)
        if max_bytes <= 0:
            break
    rows.close()
    return found, after


def last_number(connection: Connection) -> int:
    return int(connection.execute("SELECT max(number) FROM results").fetchone()[0] or 0)


def in_force(connection: Connection, twin: str, instant: int) -> Result | None:
    """Return the last result up to `instant`, without its points."""
    row = connection.execute(
        f"SELECT stamp, rates, metrics FROM results WHERE twin = ? AND stamp <= ? AND {OF_HISTORY}"
        " ORDER BY stamp DESC LIMIT 1",
        (twin, instant),
    ).fetchone()
    return Result(row[0], fast_json.decode(row[1]), fast_json.decode(row[2]), {}) if row else None


def series(
    connection: Connection, twin: str, start: int, end: int, metrics: Sequence[Metric], limit: int
) -> tuple[list[tuple[int, dict[str, float]]], int]:
    """Return at most `limit` rows, and the interval that each stands for (0 means one result).

    An interval holds each metric's worst value, so that thinning hides no outage. It is followed by the last
    value in it, so that a short outage is not drawn as lasting until the next result.
    """
    within = f"FROM results WHERE twin = ? AND stamp BETWEEN ? AND ? AND {OF_HISTORY}"
    span = (twin, start, end)
    count, first, last = connection.execute(
        f"SELECT count(*), min(stamp), max(stamp) FROM (SELECT stamp {within} LIMIT ?)",
        (*span, MAX_IN_A_RANGE + 1),
    ).fetchone()
    if count > MAX_IN_A_RANGE:
        raise InputError(f"the range holds more than the limit of {MAX_IN_A_RANGE:,} results; ask for less")
    if count <= limit:
        rows = connection.execute(f"SELECT stamp, metrics {within} ORDER BY stamp", span)
        return [(stamp, fast_json.decode(metric_values)) for stamp, metric_values in rows], 0
    width = (last - first) // (limit // 2) + 1
    worst = ", ".join(f"{'max' if m.worse == 'higher' else 'min'}(json_extract(metrics, ?))" for m in metrics)
    intervals = connection.execute(
        f"SELECT min(stamp), max(stamp), {worst} {within} GROUP BY (stamp - ?) / ? ORDER BY 1",
        (*(f'$."{metric.name}"' for metric in metrics), *span, first, width),
    ).fetchall()
    thinned = []
    for opening, closing, *values in intervals:
        thinned.append((opening, {m.name: v for m, v in zip(metrics, values, strict=True) if v is not None}))
        if closing > opening and (result := in_force(connection, twin, closing)):
            thinned.append((closing, result.metrics))
    return thinned, width
