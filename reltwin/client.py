"""The twins of a running service, over its HTTP API."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote, urlencode

import urllib3

from reltwin.results import Table, table
from reltwin.verbs import Time, TwinVerbs, spelt
from services.support.errors import ServiceError
from services.support.http_client import is_http_url, without_login
from twin_models.errors import InputError, quoted
from twin_models.whatif import WhatIfRequest

DEFAULT_URL = "http://127.0.0.1:8080"


class Client:
    """A running service.

    Each call raises InputError if the service refuses the request, and ServiceError if it cannot be reached,
    refuses the token, or cannot answer just now.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        token: str | None = None,
        *,
        ca: str | os.PathLike[str] | None = None,
        timeout_s: float = 130,
    ) -> None:
        """`url` is the console's address, `token` one that may read, and `ca` the certificate of a private
        authority for HTTPS. Nothing is sent yet. Raises InputError if `url` or `token` cannot be one."""
        if not is_http_url(url):
            raise InputError(f"{quoted(without_login(url))} is no address; give one such as {DEFAULT_URL}")
        if token and not (token.isascii() and token.strip().isprintable()):
            raise InputError("a token has only letters, digits and punctuation, on one line")
        self.url = without_login(url).rstrip("/")
        headers = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        self._pool = urllib3.PoolManager(
            headers=headers | {"Content-Type": "application/json"},
            timeout=timeout_s,
            retries=False,
            ca_certs=ca and os.fspath(ca),
        )

    def twin(self, name: str) -> "ServedTwin":
        """Return one of the service's twins. Raises InputError if it has none of this name."""
        found = ServedTwin(self, name)
        self.request("GET", f"{found.route}/description")
        return found

    def twins(self) -> Table:
        """Return each twin's kind, status and metrics."""
        rows = (
            {key: report[key] for key in ("twin", "kind", "status", "seq")} | report["metrics"]
            for report in self.request("GET", "twins")
        )
        return table(rows, "twin")

    def status(self) -> dict[str, Any]:
        """Return the service's health: whether it is `ready`, and its `problems`."""
        return dict(self.request("GET", "status"))

    def request(self, method: str, route: str, body: str | None = None, **query: object) -> Any:
        """Return the JSON answer of any route under `/api/v1`. Arguments that are None are left out."""
        given = urlencode({name: value for name, value in query.items() if value is not None})
        try:
            answer = self._pool.request(
                method, f"{self.url}/api/v1/{route}?{given}".rstrip("?"), body=body and body.encode()
            )
            content = json.loads(answer.data)
        except urllib3.exceptions.HTTPError as error:
            raise ServiceError(f"{self.url} cannot be reached ({type(error).__name__})") from None
        except ValueError:
            raise ServiceError(f"{self.url} answered {answer.status} with no JSON; is it reltwin?") from None
        if answer.status < 300:
            return content
        detail = content.get("detail", content) if isinstance(content, dict) else content
        if answer.status in (400, 404, 413, 422):
            raise InputError(str(detail))
        raise ServiceError(f"{self.url} answered {answer.status}: {detail}")

    def __repr__(self) -> str:
        return f"Client({self.url!r})"


class ServedTwin(TwinVerbs):
    """A twin of a running service, from `Client.twin`. The field feeds it, and its clock is real."""

    def __init__(self, client: Client, name: str) -> None:
        self._client, self.name, self.route = client, name, f"twins/{quote(name, safe='')}"

    def history(self, start: Time | None = None, end: Time | None = None, *, limit: int = 2000) -> Table:
        """Return the metrics over time. Past `limit` rows, each interval gives its worst values."""
        found = self._client.request("GET", f"{self.route}/history", None, limit=limit, **_span(start, end))
        return table(({"ts": row["ts"], **row["metrics"]} for row in found["history"]), "ts")

    def events(self, start: Time | None = None, end: Time | None = None, *, limit: int = 200) -> Table:
        """Return the newest `limit` events of a range, the newest first."""
        found = self._client.request("GET", f"{self.route}/events", None, limit=limit, **_span(start, end))
        return table(found["events"], "ts")

    def __repr__(self) -> str:
        return f"{self._client!r}.twin({self.name!r})"

    def _assess(self, at: str | None) -> Mapping[str, Any]:
        report = self._client.request("GET", self.route, at=at)
        if report.get("status") == "failed":
            raise ServiceError(f"twin {self.name} has no metrics just now: {report['error']}")
        return dict(report)

    def _what_if(self, request: WhatIfRequest) -> Mapping[str, Any]:
        return dict(
            self._client.request(
                "POST", f"{self.route}/whatif", request.model_dump_json(exclude_defaults=True)
            )
        )

    def _risks(self) -> Mapping[str, Any]:
        return dict(self._client.request("GET", f"{self.route}/risks"))

    def _alerts(self) -> Sequence[dict[str, Any]]:
        return [alert for alert in self._client.request("GET", "alerts") if alert["twin"] == self.name]


def _span(start: Time | None, end: Time | None) -> dict[str, str]:
    return {name: spelt(time) for name, time in (("from", start), ("to", end)) if time is not None}
