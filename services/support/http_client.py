"""JSON over HTTP, for webhooks, Alertmanager and Grafana. Errors name no address: it may be secret."""

import json
from typing import Any
from urllib.parse import unquote, urlsplit

import urllib3

TIMEOUT_S = 10
MAX_ANSWER_BYTES = 10_000_000


class AnswerError(OSError):
    """The server answered with a status of 300 or above."""

    def __init__(self, status: int) -> None:
        super().__init__(f"answered {status}")
        self.status = status


class RefusedError(AnswerError):
    """The request itself is at fault, so sending it again cannot help."""


def is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def without_login(url: str) -> str:
    """Return the URL without its user name and password."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def login_of(url: str) -> str | None:
    """Return the URL's "user:password", or None."""
    parts = urlsplit(url)
    return f"{unquote(parts.username)}:{unquote(parts.password or '')}" if parts.username else None


def request_json(method: str, url: str, content: object = None, token: str | None = None) -> Any:
    """Send a request, and return the decoded answer, or None if it is not JSON. Raises OSError."""
    headers = (
        {"Authorization": f"Bearer {token}"} if token else urllib3.make_headers(basic_auth=login_of(url))
    )
    try:
        with urllib3.PoolManager(timeout=TIMEOUT_S, retries=False) as pool:
            answer = pool.request(
                method, without_login(url), json=content, headers=headers, preload_content=False
            )
            with answer:
                body = answer.read(MAX_ANSWER_BYTES)
    except urllib3.exceptions.HTTPError as error:
        raise OSError(f"cannot be reached ({type(error).__name__})") from None
    if answer.status >= 300:
        raise (RefusedError if answer.status in (400, 413, 422) else AnswerError)(answer.status)
    try:
        return json.loads(body)
    except ValueError:
        return None
