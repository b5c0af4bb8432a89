"""From format 1 to 2: every stored form gets named fields and a version. Events and results stay."""

import contextlib
import json
import struct
import zlib
from collections.abc import Callable, Sequence
from sqlite3 import Connection
from typing import Any

Json = dict[str, Any]

EVENT = ("component", "state", "value", "quantity", "ts", "id", "good", "planned", "cause")
ACCUMULATORS = (
    *("ts", "stamp", "sums", "rates", "events", "ens_at_last_event", "model_edition", "summed_ts"),
    *("last_event_ts", "condition", "row_due_ts", "points_due_ts", "allowance_spent", "skipped_ts"),
)
EVERY_STEP = {"metrics_ns": 0, "points_ns": 0, "dead_band": 0}
COUNTERS = ("seq", "late_events", "newest_event_ts", "watermark_ts", "lateness_ns", "clock_ts")
EDITION = ("model_edition", "gone_components", "has_set_aside")
CURSORS = {
    "notices/": "sinks/notification/",
    "influx/notice/": "sinks/notification/influx/",
    "influx/record/": "sinks/record/influx/",
    "influx/result/": "sinks/result/influx/",
}
STEPS_IN_A_BLOCK = 200
NEW_TABLES = """
CREATE TABLE twins (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE series (
    id INTEGER PRIMARY KEY, twin TEXT NOT NULL, component TEXT NOT NULL, quantity TEXT NOT NULL,
    UNIQUE (twin, component, quantity)
);
CREATE TABLE readings (
    position INTEGER PRIMARY KEY, twin INTEGER NOT NULL, series INTEGER NOT NULL, ts INTEGER NOT NULL,
    value REAL NOT NULL, nth INTEGER NOT NULL, tie INTEGER NOT NULL, id TEXT
);
CREATE INDEX readings_of_twin ON readings (twin);
CREATE INDEX readings_in_time ON readings (twin, ts, series);
CREATE INDEX reading_ids ON readings (twin, id) WHERE id IS NOT NULL;
CREATE TABLE moved_stamps (twin TEXT, component TEXT, sent INTEGER NOT NULL, ts INTEGER NOT NULL);
CREATE TABLE late_changes (
    twin TEXT, ts INTEGER, component TEXT, state TEXT, effective INTEGER,
    PRIMARY KEY (twin, ts, component, state)
) WITHOUT ROWID
"""


def migrate(connection: Connection) -> None:
    _rewrite_bodies(connection, "snapshot", lambda old, _: _snapshot(old))
    _rewrite_bodies(connection, "settings", lambda old, _: _settings(old))
    _rewrite_bodies(connection, "action", lambda old, position: old | {"after_position": position - 1})
    for twin, rule, state in connection.execute("SELECT twin, rule, state FROM alerts").fetchall():
        connection.execute(
            "UPDATE alerts SET state = ? WHERE twin = ? AND rule = ?",
            (_text(_alert(json.loads(state))), twin, rule),
        )
    for name, memory in connection.execute("SELECT name, memory FROM nodes").fetchall():
        connection.execute(
            "UPDATE nodes SET memory = ? WHERE name = ?", (_text(_node(*json.loads(memory))), name)
        )
    for old, new in CURSORS.items():
        connection.execute(
            "UPDATE cursors SET name = ? || substr(name, ?) WHERE name GLOB ?", (new, len(old) + 1, f"{old}*")
        )
    connection.execute("ALTER TABLE notices RENAME TO notifications")
    connection.execute("ALTER TABLE records ADD COLUMN planned INTEGER")
    connection.execute("ALTER TABLE records ADD COLUMN cause TEXT")
    connection.execute(
        "CREATE TABLE ended_sessions (digest TEXT PRIMARY KEY, expires_s INTEGER NOT NULL) WITHOUT ROWID"
    )
    connection.execute("DROP INDEX event_ids")  # it was unique
    connection.execute("CREATE INDEX event_ids ON records (twin, id) WHERE id IS NOT NULL")
    connection.execute("ALTER TABLE results ADD COLUMN sort INTEGER NOT NULL DEFAULT 0")
    for statement in NEW_TABLES.split(";"):
        connection.execute(statement)
    _receipts(connection)
    # From just after each twin's last record, its engine estimates between readings.
    connection.execute(
        "INSERT INTO records (twin, type, ts, body)"
        " SELECT twin, 'upgrade', max(ts) + 1, ? FROM records GROUP BY twin ORDER BY twin",
        (zlib.compress(_text({"from_format": 1}).encode(), 1),),
    )


def _text(form: Json) -> str:
    return json.dumps({"version": 2} | form, separators=(",", ":"))


def _rewrite_bodies(connection: Connection, record_type: str, rewrite: Callable[[Json, int], Json]) -> None:
    query = "SELECT position FROM records INDEXED BY bodies WHERE body IS NOT NULL AND type = ?"
    for (position,) in connection.execute(query, (record_type,)).fetchall():
        (body,) = connection.execute("SELECT body FROM records WHERE position = ?", (position,)).fetchone()
        # A damaged body is left as it is, and affects only its own twin.
        with contextlib.suppress(zlib.error):
            new = _text(rewrite(json.loads(zlib.decompress(body)), position))
            connection.execute(
                "UPDATE records SET body = ? WHERE position = ?", (zlib.compress(new.encode(), 1), position)
            )


def _columns(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Json:
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def _fact(key: Sequence[str], value: Any) -> list[Any]:
    if key[1] in ("before_zero", "before_reading") and value is not None:
        value = {"demand": value[0], "until": value[1]}
    return [*key, value]


def _event(old: Sequence[Any]) -> list[Any]:
    return [*old, False, None]


def _settings(old: Json) -> Json:
    usual, own = old["stale_after_ns"]
    limits = {"usual": usual, "by_component": own}
    return {"lateness_ns": old["lateness_ns"], "stale_after_ns": limits, "resolution": EVERY_STEP}


def _accumulators(old: Sequence[Any], newest: int) -> list[Any]:
    at = old[0] or 0
    return [*old, at, min(at, newest), [], 0, 0, 0, []]


def _snapshot(old: Json) -> Json:
    timeline, steps = old["timeline"], old["steps"]
    usual, own, last_seen = timeline["silence"]
    newest = timeline["counters"][COUNTERS.index("newest_event_ts")] or 0
    return {
        "position": old["position"],
        "model_position": old["model"],
        "alerts": [],  # format 1 kept them in their table alone
        "facts": _columns(("component", "aspect", "value"), [_fact(*pair) for pair in timeline["facts"]]),
        "accumulators": dict(zip(ACCUMULATORS, _accumulators(timeline["account"], newest), strict=True)),
        **dict(zip(COUNTERS, timeline["counters"], strict=True)),
        "stale_after_ns": {"usual": usual, "by_component": own},
        "last_seen_ts": last_seen,
        **dict(zip(EDITION, timeline["edition"], strict=True)),
        "reported_states": {},
        "first_event_ts": 0,
        "recent_newest_ts": [],
        "unsettled_ts": None,
        "resolution": EVERY_STEP,
        "rows": {"points_as_written": {}, "point_stamps": {}}
        | {name: [] for name in ("unseen_points", "held_points", "owed_points")},
        "meters": None,
        "reports_in_force": _columns(("component", "aspect", "ts"), []),
        "newest_reports": _columns(
            ("component", "aspect", "ts"), [[*k, t] for k, t in timeline["newest_of"]]
        ),
        "step_blocks": [
            _block(steps[n : n + STEPS_IN_A_BLOCK], newest) for n in range(0, len(steps), STEPS_IN_A_BLOCK)
        ],
    }


def _block(steps: Sequence[Sequence[Any]], newest: int) -> Json:
    at, events, before, undo, last_seen, kept, refreshed = zip(*steps, strict=True)

    def flat(names: Sequence[str], lists: Sequence[Any], row: Callable[[Any], Sequence[Any]]) -> Json:
        return _columns(("step", *names), [[n, *row(item)] for n, own in enumerate(lists) for item in own])

    moves = [
        [[ts, len(own), is_set_up, names]] if own or is_set_up else []
        for ts, own, is_set_up, names in zip(at, events, kept, refreshed, strict=True)
    ]
    return {
        "ts": at,
        "accumulators_before": _columns(ACCUMULATORS, [_accumulators(old, newest) for old in before]),
        "moves": flat(("ts", "events", "is_set_up", "refreshed"), moves, list),
        "events": _columns(EVENT, [_event(event) for own in events for event in own]),
        "reports_before": flat(("component", "aspect", "ts"), [], list),
        "facts_before": flat(("component", "aspect", "value"), undo, lambda pair: _fact(*pair)),
        "last_seen_before": flat(("component", "ts"), last_seen, list),
        "packed_moves": [None] * len(steps),
    }


def _alert(old: Json) -> Json:
    return old | {
        name: [dict(zip(EVENT, _event(event), strict=True)) for event in old[name]]
        for name in ("cause", "pending_cause")
    }


def _node(components: Json, stale_at: Json) -> Json:
    named = {device: [{"twin": t, "component": c} for t, c in some] for device, some in components.items()}
    return {"components_by_device": named, "stale_at_by_device": stale_at}


def _receipts(connection: Connection) -> None:
    rows = connection.execute("SELECT number, content FROM receipts").fetchall()
    connection.execute("DROP TABLE receipts")
    connection.execute(
        "CREATE TABLE receipts"
        " (number INTEGER PRIMARY KEY, packet_ids BLOB NOT NULL, checksums BLOB NOT NULL)"
    )
    for number, content in rows:
        ids, sums = zip(*struct.iter_unpack("<HI", content), strict=True)
        packed = struct.pack(f"<{len(ids)}H", *ids), struct.pack(f"<{len(sums)}I", *sums)
        connection.execute("INSERT INTO receipts VALUES (?, ?, ?)", (number, *packed))
