"""What the journal keeps of an event."""

import contextlib

import pytest

from services.storage import journal
from services.storage.database import scratch_connection
from twin_models import InputError
from twin_models.events import parse_event


@pytest.fixture
def connection():
    with contextlib.closing(scratch_connection()) as connection:
        yield connection


def test_planned_and_cause_are_kept(connection):
    trip = {"component": "CB1", "state": "open", "ts": "2026-03-01T00:00:00.000Z"}
    events = [
        parse_event(trip | {"planned": "Yes", "cause": " tree "}, 0),
        parse_event(trip | {"id": "b"}, 0),
    ]
    journal.append_messages(connection, "t", [events])
    stored = [record.event for record in journal.read_twin(connection, "t", 0, 9)]
    assert [(event.planned, event.cause) for event in stored] == [(True, "tree"), (False, None)]
    assert [parse_event(event.to_json(), 0) for event in stored] == events
    with pytest.raises(InputError, match='planned is "maybe"'):
        parse_event(trip | {"planned": "maybe"}, 0)
