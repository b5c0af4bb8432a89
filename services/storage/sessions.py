"""The console sessions that were ended before their time."""

from sqlite3 import Connection


def read_ended(connection: Connection) -> list[str]:
    """Return the digest of each ended session."""
    return [digest for (digest,) in connection.execute("SELECT digest FROM ended_sessions")]


def save_ended(connection: Connection, digest: str, expires_s: int, now_s: float) -> None:
    """Store that a session has ended, and forget those that have expired by now anyway."""
    connection.execute("DELETE FROM ended_sessions WHERE expires_s < ?", (now_s,))
    connection.execute("INSERT OR REPLACE INTO ended_sessions VALUES (?, ?)", (digest, expires_s))
