"""Data folders of format 1. Release 0.1 wrote `every-kind-format-1`, and what it answered is kept with it."""

import contextlib
import itertools
import json
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from engines.timeline.staleness import StaleLimits
from services.storage import cursors, journal, migrations, nodes, past, receipts
from services.storage.backup import back_up
from services.storage.database import FILE_NAME, Database, reading
from tests.services.test_data_folder import assert_holds
from tests.support.servers import ROOT
from tests.support.twins import Bench
from twin_models import InputError
from twin_models.events import parse_event
from twin_models.loading import schema_of
from twin_models.times import HOUR, parse_instant

STORED = Path(__file__).parents[1] / "data_folders/every-kind-format-1"
EXPECTED = json.loads((STORED / "expected.json").read_text())
COPY = "journal.format-1.sqlite"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED / "data", tmp_path / "data"))


def dump(path):
    """The format and the rows of a journal, but for the identity that each copy gets."""
    with contextlib.closing(sqlite3.connect(path)) as connection:
        rows = [line for line in connection.iterdump() if not line.startswith('INSERT INTO "folder"')]
        return migrations.format_of(connection), rows


def stored_model(folder, name):
    with reading(folder) as connection:
        document = journal.body(connection, journal.newest_with_body(connection, name, journal.MODEL))
    return schema_of(document["kind"]).model_validate(document)


def answers(bench, instants):
    history = bench.results(bench.twin.name)
    # The release had no rule for islands.
    alerts = [alert for alert in bench.twin.view.alerts if alert["rule"] != "islanded"]
    return {
        "past": {instant: bench.twin.past_report(parse_instant(instant)) for instant in instants},
        "history": [{"stamp": r.stamp, "metrics": r.metrics} for r in sorted(history)],
        "alerts": sorted(alerts, key=lambda alert: alert["rule"]),
    }


@pytest.mark.parametrize("name", EXPECTED)
def test_a_twin_of_each_kind_has_its_history_and_goes_on_as_it_would_have(folder, name):
    expected = EXPECTED[name]
    bench = Bench(folder, stored_model(folder, name), stale=StaleLimits(5 * HOUR, {}))
    bench.alert_ids = itertools.count(1000)
    with contextlib.closing(bench):
        bench.restart()
        assert_holds(answers(bench, expected["as_stored"]["past"]), expected["as_stored"])
        for event in expected["later_events"]:
            bench.send(parse_event(event, 0))
        assert_holds(answers(bench, expected["after_them"]["past"]), expected["after_them"])


def test_what_the_sources_and_sinks_had_stored_is_kept(folder):
    with contextlib.closing(Database(folder)) as database, database.read() as connection:
        assert [some for _, some in receipts.read_all(connection)] == [[(7, 123456), (8, 4_000_000_000)]]
        assert [name for name, _ in nodes.read_all(connection)] == ["plant/rtu"]
        positions = dict(connection.execute("SELECT name, position FROM cursors WHERE name GLOB 'sinks/*'"))
        influx = "http://127.0.0.1:8086/reltwin"
        streams = ("record", "result", "notification")
        assert sorted(positions.values()) == [2, 3, 5, 6]
        assert [cursors.position(connection, stream, f"influx/{influx}") for stream in streams] == [5, 6, 2]


def test_the_old_journal_is_kept_whole_beside_the_new(folder):
    before = dump(folder / FILE_NAME)
    Database(folder).close()
    assert before[0] == 1
    assert dump(folder / COPY) == before
    assert dump(folder / FILE_NAME)[0] == migrations.FORMAT


def test_reading_and_backing_up_leave_an_old_folder_as_it_is(folder, tmp_path):
    before = dump(folder / FILE_NAME)
    with reading(folder) as connection:
        assert sorted(past.twin_names(connection)) == sorted(EXPECTED)
    back_up(folder, tmp_path / "whole")
    assert list(back_up(folder, tmp_path / "one", "isin")) == ["isin"]
    assert dump(folder / FILE_NAME) == before
    # A backup gets its own session at the broker, so it has no receipts.
    assert dump(tmp_path / "whole" / FILE_NAME) == (1, [row for row in before[1] if '"receipts"' not in row])


def test_a_later_format_is_refused_by_every_reader(folder, tmp_path):
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as connection:
        connection.execute(f"PRAGMA user_version = {migrations.FORMAT + 1}")
    for use in (Database, lambda it: reading(it).__enter__(), lambda it: back_up(it, tmp_path / "copy")):
        with pytest.raises(InputError, match=rf"{FILE_NAME}.* format {migrations.FORMAT + 1}, which a later"):
            use(folder)


# Forks once for each point, and each child dies without any clean-up when it has come that far: a point is
# a line of the migration code, so that kills fall between statements and within the copy as well.
KILLER = """
import itertools, os, shutil, sys
from pathlib import Path
from services.storage.database import Database

def die_at(line):
    seen = set()
    def trace(frame, event, _):
        if "migrations" not in frame.f_code.co_filename:
            return None
        seen.add((frame.f_code.co_filename, frame.f_lineno))
        if len(seen) == line:
            os._exit(9)
        return trace
    sys.settrace(trace)

source, scratch = map(Path, sys.argv[1:])
for line in itertools.count(1):
    folder = shutil.copytree(source, scratch / str(line))
    if not os.fork():
        die_at(line)
        Database(folder).close()
        os._exit(0)
    if not os.wait()[1]:
        break
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
def test_a_kill_at_any_line_leaves_one_format_whole_and_the_next_start_finishes(folder, tmp_path):
    old = dump(folder / FILE_NAME)
    subprocess.run([sys.executable, "-c", KILLER, folder, tmp_path / "killed"], cwd=ROOT, check=True)
    Database(folder).close()
    new, left = dump(folder / FILE_NAME), set()
    killed = list((tmp_path / "killed").iterdir())
    for each in killed:
        found = dump(each / FILE_NAME)
        assert found in (old, new)
        left.add(found[0])
        Database(each).close()
        assert (dump(each / FILE_NAME), dump(each / COPY)) == (new, old)
        assert not list(each.glob("*.partial*"))
    assert len(killed) > 50
    assert left == {1, migrations.FORMAT}
