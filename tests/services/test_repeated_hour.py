"""Oslo's clocks show 02:00 to 03:00 twice on 26 October 2025: from 00:00 UTC, and again from 01:00."""

import json

import pytest

from engines import build_engine
from services.sources.decoding import Decoder, Message
from services.sources.event_files import read_events
from services.sources.tags import TagMap
from tests.support.power_networks import one_load
from twin_models import parse_model
from twin_models.times import format_instant, parse_instant, parse_zone

COMPONENTS = {"one-load": build_engine(parse_model(one_load())).components}
OSLO = parse_zone("Europe/Oslo")


def live(local, arrival):
    message = Message("t", json.dumps({"state": "open", "ts": local}).encode(), parse_instant(arrival))
    return Decoder(COMPONENTS, TagMap([], COMPONENTS), OSLO).own_topic(message, "one-load", "CB1")


@pytest.mark.parametrize(
    ("arrival", "meant"),
    [
        ("00:29:59", "00:30"),
        ("00:31", "00:30"),
        ("01:10", "00:30"),
        ("01:29:59", "01:30"),
        ("01:45", "01:30"),
    ],
)
def test_live_a_repeated_time_goes_by_its_arrival(arrival, meant):
    [event] = live("2025-10-26T02:30:00", f"2025-10-26T{arrival}Z").events
    assert event.ts == parse_instant(f"2025-10-26T{meant}Z")


def test_the_hour_that_spring_skips_is_still_refused():
    assert "clock change" in live("2025-03-30T02:30:00", "2025-03-30T01:30:00Z").reason


FILES = {
    "an outage across the change": ("CB1 02:40, CB1 02:20, L1 03:05", "00:40 01:20 02:05"),
    "all in the first pass": ("L1 01:50, CB1 02:10, CB1 02:50", "23:50 00:10 00:50"),
    "another device shows the change": ("L1 02:50, CB1 02:05, L1 02:55", "00:50 01:05 01:55"),
    "clocks that differ a little": ("L1 02:31, CB1 02:30, CB1 02:45", "00:31 00:30 00:45"),
    "59 minutes by one clock": ("CB1 02:31, CB1 02:30", "00:31 01:30"),
    "newest first": ("L1 03:05, CB1 02:20, CB1 02:40, L1 01:00", "02:05 01:20 00:40 23:00"),
    "by component": ("L1 01:00, L1 09:00, CB1 02:40, CB1 02:20, CB1 04:00", "23:00 08:00 00:40 01:20 03:00"),
    "a row with no time": ("CB1 02:40, CB1 02:20, L1 -", "00:40 01:20 01:20"),
}


@pytest.mark.parametrize(("rows", "in_utc"), FILES.values(), ids=FILES)
def test_in_a_file_it_goes_by_the_order_of_the_rows(tmp_path, rows, in_utc):
    lines = [
        {"component": name, "state": "open" if name == "CB1" else "down"}
        | ({} if clock == "-" else {"ts": f"2025-10-26 {clock}"})
        for name, clock in map(str.split, rows.split(", "))
    ]
    (tmp_path / "e.jsonl").write_text("\n".join(map(json.dumps, lines)))
    events, problems = read_events(tmp_path / "e.jsonl", COMPONENTS["one-load"], OSLO)
    assert ([format_instant(event.ts)[11:16] for event in events], problems) == (in_utc.split(), [])
