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
ACCUMULATORS = ("ts", "stamp", "sums", "rates", "events", "ens_at_last_event", "model_edition")
COUNTERS = ("seq", "late_events", "newest_event_ts", "watermark_ts", "lateness_ns", "clock_ts")
EDITION = ("model_edition", "gone_components", "has_set_aside")
CURSORS = {
    "notices/": "sinks/notification/",
    "influx/notice/": "sinks/notification/influx/",
    "influx/record/": "sinks/record/influx/",
    "influx/result/": "sinks/result/influx/",
}
STEPS_IN_A_BLOCK = 200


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
    return {"lateness_ns": old["lateness_ns"], "stale_after_ns": {"usual": usual, "by_component": own}}


def _snapshot(old: Json) -> Json:
    timeline, steps = old["timeline"], old["steps"]
    usual, own, last_seen = timeline["silence"]
    return {
        "position": old["position"],
        "model_position": old["model"],
        "alerts": [],  # format 1 kept them in their table alone
        "facts": _columns(("component", "aspect", "value"), [_fact(*pair) for pair in timeline["facts"]]),
        "accumulators": dict(zip(ACCUMULATORS, timeline["account"], strict=True)),
        **dict(zip(COUNTERS, timeline["counters"], strict=True)),
        "stale_after_ns": {"usual": usual, "by_component": own},
        "last_seen_ts": last_seen,
        **dict(zip(EDITION, timeline["edition"], strict=True)),
        "open_event_ts": timeline["arrivals"],
        "newest_reports": _columns(
            ("component", "aspect", "ts"), [[*k, t] for k, t in timeline["newest_of"]]
        ),
        "step_blocks": [
            _block(steps[n : n + STEPS_IN_A_BLOCK]) for n in range(0, len(steps), STEPS_IN_A_BLOCK)
        ],
    }


def _block(steps: Sequence[Sequence[Any]]) -> Json:
    at, events, before, undo, last_seen, kept, refreshed = zip(*steps, strict=True)

    def flat(names: Sequence[str], lists: Sequence[Any], row: Callable[[Any], Sequence[Any]]) -> Json:
        return _columns(("step", *names), [[n, *row(item)] for n, own in enumerate(lists) for item in own])

    return {
        "ts": at,
        "is_set_up": kept,
        "accumulators_before": _columns(ACCUMULATORS, before),
        "events": flat(EVENT, events, _event),
        "facts_before": flat(("component", "aspect", "value"), undo, lambda pair: _fact(*pair)),
        "last_seen_before": flat(("component", "ts"), last_seen, list),
        "refreshed": flat(("component",), refreshed, lambda name: [name]),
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
