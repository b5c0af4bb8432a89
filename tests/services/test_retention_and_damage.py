"""What retention lets go first, and what becomes of a damaged data folder."""

import os
import threading

import pytest

from services.runtime import snapshots
from services.runtime.housekeeping import Housekeeper
from services.storage import journal, retention, thinning
from services.storage.backup import back_up
from services.storage.database import FILE_NAME, Database, reading
from services.support.errors import ServiceError
from services.support.problems import Problems
from tests.support.power_networks import one_load
from tests.support.reports import DAY, report, trip
from tests.support.twins import START, Bench, at
from twin_models import InputError
from twin_models.times import END, SECOND


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "EVENTS_BETWEEN_SNAPSHOTS", 500)
    bench = Bench(tmp_path / "data", one_load())
    yield bench
    bench.close()


def feed_days(bench, days, readings=1000):
    """Each day has a burst of readings, and then an outage of an hour at 400 kW."""
    for day in days:
        start = day * DAY
        bench.send([at(start + n / 4, "LP1", 300 + n % 200) for n in range(readings)])
        bench.send(at(start + 7000, "LP1", 400), *trip(start + 7200, 3600))
        bench.twin._snapshots.wait()


def tidy(bench, max_bytes=1e12, **options):
    problems = Problems([bench.twin.name])
    keeper = Housekeeper(bench.database, [bench.twin], END, max_bytes, problems=problems, **options)
    while keeper.cut_once():
        pass
    with bench.database.read() as connection:
        return retention.bytes_used(connection), {kind for _, kind in problems.totals}


def flip_a_bit(bench, record_type):
    with bench.database.write(durable=False) as connection:
        position = journal.newest_with_body(connection, "one-load", record_type)
        body = bytearray(
            *connection.execute("SELECT body FROM records WHERE position = ?", (position,)).fetchone()
        )
        body[len(body) // 2] ^= 4
        connection.execute("UPDATE records SET body = ? WHERE position = ?", (bytes(body), position))


@pytest.mark.parametrize("limit", [{"max_bytes": 500_000}, {"max_reading_age": 2 * DAY * SECOND}])
def test_readings_go_long_before_any_outage(bench, limit):
    feed_days(bench, range(12))
    points, past = report(bench, 0, 12 * DAY)["points"], bench.twin.past_report(START + (DAY + 9000) * SECOND)
    before, _ = tidy(bench)
    used, problems = tidy(bench, **limit)
    assert (used <= limit.get("max_bytes", before / 2), problems) == (True, set())
    assert report(bench, 0, 12 * DAY)["points"] == points
    assert points["LP1"]["ens"] == pytest.approx(12 * 400)
    bench.restart()
    assert bench.twin.report()["metrics"]["ens"] == pytest.approx(12 * 400)
    thinned = bench.twin.past_report(START + (DAY + 9000) * SECOND)
    assert (thinned["switched"], thinned["metrics"]) == (past["switched"], pytest.approx(past["metrics"]))
    assert "no longer kept" in thinned["notes"][0]
    with bench.database.read() as connection:
        assert retention.kept_from(connection, "one-load") == 0
        assert thinning.readings_from(connection, "one-load") > START + 5 * DAY * SECOND


def test_the_limit_also_bounds_notifications_that_nobody_takes(bench):
    with bench.database.write(durable=False) as connection:
        connection.execute("INSERT INTO cursors VALUES ('sinks/notification/dead', 0)")
    for first in range(0, 2000, 100):
        bench.send(*(event for n in range(first, first + 100) for event in trip(2 * n, 1)))
    bench.twin._snapshots.wait()
    used, problems = tidy(bench, 1_000_000)
    assert (used <= 1_000_000, problems) == (True, {"undelivered", "deleted"})
    assert bench.notifications()[-1]["state"] == "resolved"
    bench.restart()
    assert (bench.folder / FILE_NAME).stat().st_size <= 1_020_000
    assert bench.twin.report()["metrics"]["ens"] == pytest.approx(2000 * 500 / 3600)


def test_a_damaged_snapshot_is_named_and_rebuilt(bench, tmp_path):
    feed_days(bench, range(3))
    before, found = bench.twin.report()["metrics"], []
    flip_a_bit(bench, journal.SNAPSHOT)
    back_up(bench.folder, tmp_path / "copy", on_damage=found.append)
    assert ["snapshot record of one-load" in text for text in found] == [True]
    bench.restart()
    assert (bench.twin.status, bench.twin.report()["metrics"]) == ("ok", before)
    assert [kind for kind, _ in bench.twin.view.findings] == ["damaged"]
    bench.twin._snapshots.wait()
    back_up(bench.folder, tmp_path / "second", on_damage=pytest.fail)


def test_a_damaged_model_is_named_and_mended_only_from_the_same_model(bench, tmp_path):
    feed_days(bench, range(1), 10)
    flip_a_bit(bench, journal.MODEL)
    words = "the model record of one-load at position 1 of the journal is damaged"
    with pytest.raises(ServiceError, match=words):
        back_up(bench.folder, tmp_path / "copy")
    with pytest.raises(InputError, match=words):
        report(bench, 0, DAY)
    bench.restart()
    assert bench.twin.report()["metrics"]["ens"] == 400
    flip_a_bit(bench, journal.MODEL)
    bench.restart(one_load(kw=900))
    assert (bench.twin.status, bench.twin.error) == ("failed", f"{words}; restore a backup")


def test_an_empty_journal_in_a_used_folder_is_refused(tmp_path):
    Database(tmp_path).close()
    (tmp_path / FILE_NAME).write_bytes(b"")
    with pytest.raises(InputError, match="it is empty, though the folder has been used"):
        Database(tmp_path)
    (tmp_path / FILE_NAME).unlink()
    Database(tmp_path).close()


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() == 0, reason="root may write anywhere")
@pytest.mark.parametrize("has_log", [False, True])
def test_a_folder_that_cannot_be_written_can_be_read_and_backed_up(bench, tmp_path, has_log):
    feed_days(bench, range(1), 10)
    if not has_log:
        bench.restart()
        bench.close()
    frozen = tmp_path / "frozen"
    frozen.mkdir()
    for name in (FILE_NAME, f"{FILE_NAME}-wal")[: 1 + has_log]:
        (frozen / name).write_bytes((bench.folder / name).read_bytes())
        (frozen / name).chmod(0o444)
    frozen.chmod(0o555)
    try:
        assert back_up(frozen, tmp_path / "copy") == {"one-load": 13}
        with reading(frozen) as connection:
            assert len(journal.events_between(connection, "one-load", 0, END, 99, readings=True)) == 13
    finally:
        frozen.chmod(0o755)
        bench.database = bench.database if has_log else None


def test_a_look_at_the_past_ends_with_its_client(bench):
    feed_days(bench, range(1), 10)
    (abandoned := threading.Event()).set()
    with pytest.raises(ServiceError, match="not worked out"):
        bench.twin.past_report(START + 9000 * SECOND, abandoned)
