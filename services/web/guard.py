"""What every request must pass, and the console's sign-in."""

import contextlib
import ipaddress
import math
import time
from collections.abc import Awaitable, Callable
from urllib.parse import unquote, urlsplit

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse

from services.app.access import Caller, Gate, is_wall_session
from services.support.errors import ServiceError
from services.web.bodies import Body

HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
SESSION_ROUTE = "/api/v1/session"
# These routes reveal no metrics, so they need no token.
OPEN_ROUTES = ("/", "/healthz", "/readyz", SESSION_ROUTE)
LONGEST_COOKIE_S = 400 * 86400
# The console sends the name that it shows, so that nothing is recorded under another.
SHOWN_NAME = "reltwin-operator"
OPEN_FOLDERS = ("/console/", "/plotly/")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def caller_of(request: Request) -> Caller | None:
    """Return the request's caller, or None if it is not signed in."""
    caller: Caller | None = request.state.caller
    return caller


def operator_of(request: Request) -> Caller:
    """Return the request's caller, or raise a 403 if that is not an operator."""
    caller = caller_of(request)
    if caller is None or caller.role != "operator":
        raise HTTPException(403, "this token may only read; an operator's is needed")
    if unquote(request.headers.get(SHOWN_NAME, "")) not in ("", caller.name):
        raise HTTPException(409, f"this browser is now signed in as {caller.name}, so nothing was done")
    return caller


def present_caller(request: Request) -> Caller | None:
    """Identify the caller afresh, for an answer that may outlast its session."""
    return _identify(request, request.app.state.gate)


def guard(
    app: FastAPI,
    gate: Gate,
    keep_ended: Callable[[str, int, float], None] | None = None,
    tiles_from: str = "",
) -> None:
    """Add the access checks, the security headers and the session routes to the application.

    `keep_ended` stores an ended session's digest and expiry, given those and the time. `tiles_from` is
    the one other origin from which the console may load pictures.
    """
    policy = HEADERS["Content-Security-Policy"].replace("data:", f"data: {tiles_from}".rstrip())
    headers = HEADERS | {"Content-Security-Policy": policy}
    app.state.gate = gate

    @app.middleware("http")
    async def check(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        request.state.caller = _identify(request, gate)
        response = _refusal(request, gate) or await answer(request)
        response.headers.update(headers)
        return response

    def end_session(request: Request) -> None:
        if gate.by_session(session := _session_of(request), now := time.time()):
            digest, expiry = gate.end_session(session)
            if keep_ended:
                keep_ended(digest, expiry, now)

    def set_cookie(request: Request, response: Response, session: str) -> None:
        response.set_cookie(
            _cookie_name(request),
            session,
            max_age=LONGEST_COOKIE_S if is_wall_session(session) else math.ceil(gate.session_s),
            httponly=True,
            samesite="strict",
            secure=request.headers.get("origin", request.url.scheme).startswith("https"),
        )

    @app.get(SESSION_ROUTE)
    def who(request: Request) -> JSONResponse:
        """Who is asking: `name` and `role`. The role is null if a sign-in is needed."""
        caller = caller_of(request)
        return JSONResponse(caller._asdict() if caller else {"name": None, "role": None})

    @app.put(SESSION_ROUTE)
    def renew(request: Request) -> JSONResponse:
        """Renew a wall display's cookie, which the browser would otherwise drop after about a year."""
        if not caller_of(request):
            raise HTTPException(401, "sign in first")
        response, session = JSONResponse({}), _session_of(request)
        if is_wall_session(session) and gate.by_session(session, time.time()):
            set_cookie(request, response, session)
        return response

    @app.post(SESSION_ROUTE)
    def sign_in(request: Request, body: Body) -> JSONResponse:
        """Sign in with `{"token": ...}`, and get a session cookie in place of any earlier one.

        With `"wall": true` the session only reads, and does not expire.
        """
        given = body if isinstance(body, dict) else {}
        if not gate.by_token(token := str(given.get("token"))):
            raise HTTPException(401, "this token is not known")
        with contextlib.suppress(ServiceError):  # a full disk must not keep the next shift out
            end_session(request)
        session = gate.new_session(token, now := time.time(), wall=given.get("wall") is True)
        caller = gate.by_session(session, now)
        response = JSONResponse(caller and caller._asdict())
        set_cookie(request, response, session)
        return response

    @app.delete(SESSION_ROUTE)
    def sign_out(request: Request) -> JSONResponse:
        """Sign out. The session ends in every tab and stream, and for any copy of its cookie."""
        end_session(request)
        response = JSONResponse({})
        response.delete_cookie(_cookie_name(request))
        return response


def _session_of(request: Request) -> str:
    return request.cookies.get(_cookie_name(request), "")


def _cookie_name(request: Request) -> str:
    """Return a cookie name that includes the port, because a browser shares cookies between ports."""
    return "reltwin" + "".join(filter(str.isdigit, request.headers.get("host", "").rpartition(":")[2]))[:5]


def _identify(request: Request, gate: Gate) -> Caller | None:
    if gate.is_open:
        return Caller(None, "operator")
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return gate.by_token(token)
    return gate.by_session(_session_of(request), time.time())


def _refusal(request: Request, gate: Gate) -> Response | None:
    headers, path = request.headers, request.scope["path"]
    host = headers.get("host", "")
    try:
        name = urlsplit(f"//{host}").hostname or ""
        origin = urlsplit(headers["origin"]).netloc if "origin" in headers else host
    except ValueError:
        return JSONResponse({"detail": "the Host or Origin header is malformed"}, 400)
    # This stops DNS rebinding: another site can point its own name at this machine, and so become our origin.
    if gate.is_open and not is_loopback(name):
        return JSONResponse({"detail": "with no tokens set, only localhost is served"}, 403)
    # A browser says where a request is from, which works behind a proxy too. Otherwise compare the names.
    site = headers.get("sec-fetch-site")
    is_foreign = site not in ("same-origin", "none") if site else origin != host
    is_a_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
    if is_foreign and not is_a_link:
        return JSONResponse({"detail": "a page from another origin can neither read nor act here"}, 403)
    if request.state.caller is None and path not in OPEN_ROUTES and not path.startswith(OPEN_FOLDERS):
        detail = "sign in, or send the header `Authorization: Bearer TOKEN`"
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})
    return None
