"""Messages that were stored, but whose acknowledgement never reached the broker."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.sources.mqtt import redelivery
from services.sources.mqtt.client import Publish
from services.sources.mqtt.connection import Delivery
from services.storage.database import scratch_connection


def delivery(number, payload, dup=False, resumed=True, qos=1):
    return Delivery(Publish("reltwin/t/telemetry/CB1", payload, qos, number, dup, False), 0, 0, resumed)


def from_one(*payloads, dup=False):
    """As RabbitMQ numbers the packets of each connection."""
    return [delivery(number, payload, dup) for number, payload in enumerate(payloads, 1)]


@pytest.fixture
def journal():
    return scratch_connection()


def run(journal, *deliveries):
    """One life of the service, with a read for each message. Gives the payloads that it takes as new."""
    book, settled, new = redelivery.RedeliveryFilter(journal), [], []

    def take(some):
        for whole, part in zip((settled, new), book.sift(some), strict=True):
            whole.extend(part)
        book.save(journal)
        book.saved()

    for each in deliveries:
        take([each])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(redelivery.time, "monotonic", lambda: float("inf"))
        take([])
    assert settled == list(deliveries)
    return [each.message.payload for each in new]


def test_a_redelivery_is_known_by_its_number_and_content(journal):
    run(journal, delivery(1, b"open"), delivery(2, b"closed"), delivery(3, b"open"))
    again = [delivery(n, payload, dup=True) for n, payload in [(2, b"closed"), (3, b"open"), (4, b"closed")]]
    assert run(journal, *again, delivery(5, b"open")) == [b"closed", b"open"]


def test_the_numbers_of_a_forgotten_session_say_nothing(journal):
    run(journal, delivery(1, b"closed"), delivery(2, b"open"))
    run(journal, delivery(1, b"closed", resumed=False))
    assert run(journal, delivery(2, b"open", dup=True)) == [b"open"]


def test_with_a_broker_that_reuses_numbers_no_trip_is_taken_for_an_old_one(journal):
    run(journal, delivery(2, b"closed"), delivery(2, b"open"), delivery(3, b"closed"))
    assert run(journal, delivery(2, b"open", dup=True)) == [b"open"]


def test_with_numbers_from_one_a_trip_in_flight_is_not_taken_for_the_first_trip(journal):
    run(journal, *from_one(b"open", b"closed"))
    assert run(journal, *from_one(b"open", dup=True)) == [b"open"]


def test_a_message_at_qos_0_ends_what_may_come_again(journal):
    run(journal, delivery(1, b"open"), delivery(0, b"closed", qos=0))
    assert run(journal, *from_one(b"open", dup=True)) == [b"open"]


@given(st.data(), st.booleans())
def test_with_numbers_from_one_any_kills_keep_the_last_state_and_distinct_messages_come_once(data, distinct):
    words = data.draw(st.lists(st.sampled_from([b"open", b"closed", b"5"]), min_size=1, max_size=20))
    sent = [b"%s %d" % (word, n) for n, word in enumerate(words)] if distinct else words
    journal, taken = scratch_connection(), []
    acknowledged = stored = in_flight = 0
    while stored < len(sent):
        stored = data.draw(st.integers(stored + 1, len(sent)))
        coming = range(acknowledged, stored)
        taken += run(journal, *(delivery(n - acknowledged + 1, sent[n], n < in_flight) for n in coming))
        assert taken[-1] == sent[stored - 1]
        acknowledged = data.draw(st.integers(acknowledged, stored))
        in_flight = data.draw(st.integers(max(stored, in_flight), len(sent)))
    assert taken == sent if distinct else len(taken) <= len(sent)


def test_only_the_last_ones_are_kept(journal, monkeypatch):
    monkeypatch.setattr(redelivery, "REMEMBERED", 10)
    run(journal, *(delivery(n % 25 + 1, b"open") for n in range(100)))
    assert journal.execute("SELECT count(*) FROM receipts").fetchone()[0] <= 11
    assert run(journal, delivery(25, b"open", dup=True), delivery(1, b"open", dup=True)) == [b"open"]
