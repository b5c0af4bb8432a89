"""Messages that were stored, but whose acknowledgement never reached the broker."""

import pytest

from services.sources.mqtt import redelivery
from services.sources.mqtt.client import Publish
from services.sources.mqtt.connection import Delivery
from services.storage.database import scratch_connection


def delivery(number, payload, dup=False, resumed=True):
    return Delivery(Publish("reltwin/t/telemetry/CB1", payload, 1, number, dup, False), 0, 0, resumed)


@pytest.fixture
def journal():
    return scratch_connection()


def run(journal, *deliveries):
    """One life of the service. Gives the payloads that it takes as new."""
    book, new = redelivery.RedeliveryFilter(journal), []
    for each in deliveries:
        if not book.is_repeat(each):
            new.append(each.message.payload)
        book.save(journal)
        book.saved()
    return new


def test_a_redelivery_is_known_by_its_number_and_content(journal):
    run(journal, delivery(1, b"open"), delivery(2, b"closed"), delivery(3, b"open"))
    again = [delivery(n, payload, dup=True) for n, payload in [(2, b"closed"), (3, b"open"), (4, b"closed")]]
    assert run(journal, *again, delivery(5, b"open")) == [b"closed", b"open"]


def test_the_numbers_of_a_forgotten_session_say_nothing(journal):
    run(journal, delivery(1, b"closed"), delivery(2, b"open"))
    run(journal, delivery(1, b"closed", resumed=False))
    assert run(journal, delivery(2, b"open", dup=True)) == [b"open"]


def test_with_a_broker_that_reuses_numbers_no_trip_is_taken_for_an_old_one(journal):
    run(journal, delivery(1, b"closed"), delivery(1, b"open"), delivery(2, b"closed"))
    assert run(journal, delivery(1, b"open", dup=True)) == [b"open"]


def test_only_the_last_ones_are_kept(journal, monkeypatch):
    monkeypatch.setattr(redelivery, "REMEMBERED", 10)
    run(journal, *(delivery(n % 25 + 1, b"open") for n in range(100)))
    assert journal.execute("SELECT count(*) FROM receipts").fetchone()[0] <= 11
    assert run(journal, delivery(25, b"open", dup=True), delivery(1, b"open", dup=True)) == [b"open"]
