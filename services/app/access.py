"""Access control: tokens, roles and console sessions."""

import hashlib
import hmac
import math
import secrets
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, SecretStr

from twin_models.schema import ANY_CASE, Id, row

SHORTEST_TOKEN = 16
SESSION_S = 30 * 86400
WALL_SESSION_S = 100 * 365 * 86400
_WALL = "wall-"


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

    A session is signed with its token, so it survives a restart and ends when the token is changed. It reads
    `expiry.nonce.signature`. One that was ended early is known by its digest.
    """

    def __init__(
        self, tokens: Sequence[Token], ended: Iterable[str] = (), session_s: float = SESSION_S
    ) -> None:
        self.is_open, self.session_s = not tokens, session_s
        self._callers = {t.token.get_secret_value().encode(): Caller(t.name, t.role) for t in tokens}
        self._ended = set(ended)

    def by_token(self, given: str) -> Caller | None:
        """Return the token's holder, or None if the token is unknown."""
        offered = given.strip().encode(errors="replace")
        return next((c for token, c in self._callers.items() if hmac.compare_digest(token, offered)), None)

    def new_session(self, token: str, now_s: float, *, wall: bool = False) -> str:
        """Return a signed session for the token. That of a `wall` display only reads, and does not expire."""
        expiry = math.ceil(now_s + (WALL_SESSION_S if wall else self.session_s))
        return _signed(token.strip().encode(), f"{expiry}.{_WALL * wall}{secrets.token_hex(12)}")

    def by_session(self, session: str, now_s: float) -> Caller | None:
        """Return the session's holder, or None if the session is invalid, has expired or was ended."""
        if not session.isascii() or _expiry(session) <= now_s or _digest(session) in self._ended:
            return None
        for token, caller in self._callers.items():
            if hmac.compare_digest(_signed(token, session.rpartition(".")[0]), session):
                return caller._replace(role="read") if is_wall_session(session) else caller
        return None

    def end_session(self, session: str) -> tuple[str, int]:
        """End a valid session, and return its digest and expiry, to be stored."""
        self._ended.add(_digest(session))
        return _digest(session), _expiry(session)


def is_wall_session(session: str) -> bool:
    return session.partition(".")[2].startswith(_WALL)


def _expiry(session: str) -> int:
    text = session.partition(".")[0]
    return int(text) if text.isdigit() and len(text) < 20 else 0


def _digest(session: str) -> str:
    return hashlib.sha256(session.encode()).hexdigest()


def _signed(token: bytes, claim: str) -> str:
    return f"{claim}.{hmac.new(token, f'session until {claim}'.encode(), hashlib.sha256).hexdigest()}"
