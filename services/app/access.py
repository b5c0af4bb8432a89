"""Access control: tokens, roles and console sessions."""

import hashlib
import hmac
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, SecretStr

from twin_models.schema import ANY_CASE, Id, row

SHORTEST_TOKEN = 16
SESSION_S = 30 * 86400


def _check_header_text(secret: SecretStr) -> SecretStr:
    text = secret.get_secret_value().strip()
    if not (text.isascii() and text.isprintable()):
        raise ValueError("give letters, digits and punctuation, on one line")
    return SecretStr(text)


def _check_length(secret: SecretStr) -> SecretStr:
    if len(secret.get_secret_value()) < SHORTEST_TOKEN:
        raise ValueError(f"give at least {SHORTEST_TOKEN} characters; `openssl rand -hex 20` makes one")
    return secret


HeaderSecret = Annotated[SecretStr, AfterValidator(_check_header_text)]
OwnToken = Annotated[HeaderSecret, AfterValidator(_check_length)]


@row
class Token:
    """An access token, with its holder's name and role."""

    name: Id
    role: Annotated[Literal["read", "operator"], ANY_CASE] = "read"
    token: OwnToken


class Caller(NamedTuple):
    """The name and role behind a request."""

    name: str | None
    """None if no tokens are configured."""
    role: str


class Gate:
    """Identifies callers by token or by session cookie.

    A session is signed with its token, so it survives a restart and ends when the token is changed.
    """

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.is_open = not tokens
        self._callers = {t.token.get_secret_value().encode(): Caller(t.name, t.role) for t in tokens}

    def by_token(self, given: str) -> Caller | None:
        """Return the token's holder, or None if the token is unknown."""
        offered = given.strip().encode(errors="replace")
        return next((c for token, c in self._callers.items() if hmac.compare_digest(token, offered)), None)

    def new_session(self, token: str, now_s: float) -> str:
        """Return a signed session for the token, valid for SESSION_S."""
        return _session(token.strip().encode(), str(int(now_s) + SESSION_S))

    def by_session(self, session: str, now_s: float) -> Caller | None:
        """Return the session's holder, or None if the session is invalid or has expired."""
        end = session.partition(".")[0]
        if not (session.isascii() and end.isdigit() and len(end) < 20 and int(end) > now_s):
            return None
        callers = self._callers.items()
        return next((c for token, c in callers if hmac.compare_digest(_session(token, end), session)), None)


def _session(token: bytes, end: str) -> str:
    return f"{end}.{hmac.new(token, f'session until {end}'.encode(), hashlib.sha256).hexdigest()}"
