"""Lines to InfluxDB, over the one route that versions 1, 2 and 3 all serve."""

import logging
from collections.abc import Sequence

import urllib3
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from services.support.errors import NotWrittenError
from services.support.http_client import login_of, without_login
from twin_models.errors import quoted

LINES_IN_A_REQUEST = 5000
TIMEOUT_MS = 10_000
MAX_RETRY_AFTER_S = 300

log = logging.getLogger(__name__)


class Writer:
    """An InfluxDB client that creates a missing database and isolates the lines that are refused."""

    def __init__(self, url: str, database: str, token: str | None) -> None:
        self.url, self.database, login = without_login(url).rstrip("/"), database, login_of(url)
        self._client = InfluxDBClient(
            self.url, token=login or token, auth_basic=bool(login), timeout=TIMEOUT_MS
        )
        self.written = self.refused = 0
        """Counts of lines."""
        self._last_refusal = ""

    def write(self, lines: Sequence[str]) -> None:
        """Write the lines, except those that InfluxDB refuses. Raises NotWrittenError to ask for a retry."""
        for start in range(0, len(lines), LINES_IN_A_REQUEST):
            self._write(lines[start : start + LINES_IN_A_REQUEST])

    def _write(self, lines: Sequence[str], *, may_create: bool = True) -> None:
        try:
            self._post("/write", [("db", self.database), ("precision", "ns")], "\n".join(lines))
        except ApiException as error:
            body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
            answer = f"answered {error.status}: {quoted(str(body or error.reason).strip(), 200)}"
            if error.status == 404 and may_create and self._create_database():
                self._write(lines, may_create=False)
            elif error.status not in (400, 413, 422):
                wait = str((error.headers or {}).get("Retry-After", ""))
                raise NotWrittenError(
                    answer, min(int(wait), MAX_RETRY_AFTER_S) if wait.isdecimal() else None
                ) from None
            elif len(lines) > 1:  # too large, or some lines are bad: find them
                self._write(lines[: len(lines) // 2])
                self._write(lines[len(lines) // 2 :])
            else:
                self.refused += 1
                if answer != self._last_refusal:
                    log.warning("InfluxDB %s; left out %s", answer, quoted(lines[0], 200))
                self._last_refusal = answer
        else:
            self.written += len(lines)

    def _create_database(self) -> bool:
        """Try to create the database, as version 1 needs. A version 2 bucket is made by its administrator."""
        name = self.database.replace("\\", "\\\\").replace('"', '\\"')
        try:
            self._post("/query", [("q", f'CREATE DATABASE "{name}"')], "")
        except ApiException:
            return False
        return True

    def _post(self, route: str, query: list[tuple[str, str]], body: str) -> None:
        try:
            self._client.api_client.call_api(
                route,
                "POST",
                query_params=query,
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body.encode(),
            )
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise NotWrittenError(f"cannot be reached ({type(error).__name__})") from None
