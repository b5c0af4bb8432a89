"""How far each sink has delivered each stream of the data folder."""

from sqlite3 import Connection
from typing import Literal

from services.storage import alerts, history, journal
from services.storage.database import read_cursor, write_cursor

Stream = Literal["record", "result", "notification"]

_ENDS = {"record": journal.last_position, "result": history.last_number, "notification": alerts.last_number}


def end(connection: Connection, stream: Stream) -> int:
    """Return the number of the stream's newest row."""
    return _ENDS[stream](connection)


def position(connection: Connection, stream: Stream, sink: str, default: int = 0) -> int:
    """Return how far the sink has delivered the stream."""
    return read_cursor(connection, f"sinks/{stream}/{sink}", default)


def move(connection: Connection, stream: Stream, sink: str, to: int) -> None:
    """Set the sink's cursor in the stream."""
    write_cursor(connection, f"sinks/{stream}/{sink}", to)
