"""What the journal keeps of an event."""

import contextlib

import pytest

from services.storage import journal
from services.storage.database import scratch_connection
from twin_models import InputError
from twin_models.events import Event, parse_event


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


ARRIVAL = 99
SHARED_IDS = {
    "a resend": ([("a", "open", 1), ("b", "closed", 2), ("a", "open", 1)], 2),
    "a resend with no time": ([("a", "open", 1), ("b", "closed", 2), ("a", "open", ARRIVAL)], 2),
    "one ticket for two outages": ([("a", "open", 1), ("a", "closed", 2), ("a", "open", 3)], 3),
    "a whole ticket again": ([("a", "open", 1), ("a", "closed", 2)] * 2, 2),
    "a ticket in one instant": ([("a", "open", 1), ("a", "closed", 1), ("a", "open", 1)], 3),
    "a counter that starts again": ([("1", "open", 1), ("2", "closed", 2), ("1", "open", 50)], 3),
    "a resend from long chatter": ([(str(n % 40), ("open", "closed")[n % 2], 1) for n in range(41)], 40),
}


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize(("rows", "new"), SHARED_IDS.values(), ids=SHARED_IDS)
def test_a_known_id_makes_a_repeat_only_of_the_same_content(connection, rows, new, together):
    messages = [[Event("CB1", state, ts=ts, id=name)] for name, state, ts in rows]
    for some in [messages] if together else ([message] for message in messages):
        journal.append_messages(connection, "t", some, [ARRIVAL])
    assert [[record.event] for record in journal.read_twin(connection, "t", 0, 99)] == messages[:new]
