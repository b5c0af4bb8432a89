"""Retention, and the format of the data folder."""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from services.runtime import snapshots
from services.runtime.housekeeping import Housekeeper
from services.storage import history, last_reports, retention
from services.storage.database import FILE_NAME, Database
from tests.support.power_networks import one_load
from tests.support.servers import Served
from tests.support.twins import START, Bench, at
from twin_models import InputError
from twin_models.times import HOUR

DAY = 24 * HOUR
STORED = Path(__file__).parents[1] / "data_folders"


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "EVENTS_BETWEEN_SNAPSHOTS", 20)
    document = one_load()
    document["loads"].append({"id": "LP0", "bus": "A", "customers": 1, "average_kw": 70})
    bench = Bench(tmp_path, document)
    yield bench
    bench.close()


def feed(bench, hours):
    """CB1 is open in every even hour."""
    for hour in hours:
        bench.send(at(3600 * hour, "CB1", ("open", "closed")[hour % 2]))


def tidy(bench, *limits):
    keeper = Housekeeper(bench.database, [bench.twin], *limits)
    while keeper.cut_once():
        pass
    with bench.database.read() as connection:
        return retention.kept_from(connection, "one-load"), retention.bytes_used(connection)


def test_old_history_goes_and_all_that_is_kept_stays_as_it_was(bench):
    bench.send(at(0, "LP0", 90))
    feed(bench, range(240))
    instants = range(START + 7 * DAY, START + 10 * DAY, 7 * HOUR + 1)
    pasts, report = [bench.twin.past_report(instant) for instant in instants], bench.twin.full_report()
    kept, _ = tidy(bench, 3 * DAY, 1e12)
    assert START + 6 * DAY < kept <= START + 7 * DAY
    bench.restart()
    assert bench.twin.full_report() | {"as_of": None} == report | {"as_of": None}
    assert [bench.twin.past_report(instant) for instant in instants] == pasts
    first = min(bench.results())
    assert (first.stamp, first.points["LP0"]["demand"], "LP1" in first.points) == (kept, 90, True)
    with pytest.raises(InputError, match="is kept from 2026-03-07"):
        bench.twin.past_report(kept - 1)
    feed(bench, [240, 241])
    assert bench.twin.report()["metrics"]["ens"] == 121 * 500


def test_what_influxdb_is_still_owed_goes_only_when_the_disk_limit_is_reached(bench, caplog):
    feed(bench, range(200))
    assert tidy(bench, DAY, 1e12, lambda _: (0, 0, 0))[0] == 0
    assert tidy(bench, DAY, 1, lambda _: (0, 0, 0))[0] > START + 7 * DAY
    assert "has reached retention_gb" in caplog.text


def test_the_file_stops_growing_at_its_limit(bench):
    sizes = []
    for part in range(12):
        for first in range(part * 600, (part + 1) * 600, 100):
            bench.send(*(at(3600 * hour, "LP1", hour) for hour in range(first, first + 100)))
        assert tidy(bench, 10**18, 400_000)[1] <= 400_000
        with bench.database.read() as connection:
            sizes.append(connection.execute("PRAGMA page_count").fetchone()[0])
    assert sizes[-1] <= 1.1 * sizes[3]


def test_too_long_a_range_is_refused(bench, monkeypatch):
    monkeypatch.setattr(history, "MAX_IN_A_RANGE", 5)
    feed(bench, range(6))
    with bench.database.read() as connection, pytest.raises(InputError, match="limit of 5 results"):
        history.series(connection, "one-load", 0, 2**62, bench.twin.metrics, 100)


def test_a_moved_folder_keeps_its_session_and_a_copy_gets_its_own(tmp_path):
    def identity(name):
        with contextlib.closing(Database(tmp_path / name)) as database:
            return database.identity

    first = identity("a")
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert identity("b") == first
    shutil.copytree(tmp_path / "b", tmp_path / "c")
    assert identity("c") != identity("b") == first


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    Database(tmp_path).close()
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match="it has format 99"):
        Database(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*")), ids=lambda folder: folder.name)
def test_a_folder_that_a_release_wrote_opens_whole(tmp_path, mosquitto, folder):
    """Never write these files again: they stand for what users have stored."""
    shutil.copytree(folder, tmp_path / "s")
    expected = json.loads((folder / "expected.json").read_text())
    with Served(tmp_path / "s", "--config", "reltwin.yaml", "--broker", mosquitto.url) as served:
        for route, content in expected.items():
            assert_holds(served.http.get(route).json(), content)


def assert_holds(found, expected):
    """A later release may add keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected, rel=1e-6, abs=1e-9) if type(expected) is float else expected)


def test_last_reports_follow_in_parts_and_outlast_retention(bench):
    def last(event):
        with bench.database.read() as connection:
            return last_reports.like(connection, "one-load", event)

    reading = at(10, "LP0", 90)
    bench.send(reading, at(5, "LP0", 80), at(20, "LP0", 70, good=False))
    feed(bench, range(100))
    with bench.database.write(durable=False) as connection:
        behind = last_reports.behind_by(connection)
        last_reports.catch_up(connection, 2)  # the model and the settings
        assert last_reports.behind_by(connection) == behind - 2
    assert last(reading) is None
    assert tidy(bench, DAY, 1e12)[0] > reading.ts
    assert (last(reading), last(at(0, "CB1", "open"))) == ((None, 90), ("closed", None))
