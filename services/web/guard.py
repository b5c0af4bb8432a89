"""What every request must pass, and the console's sign-in."""

import ipaddress
import time
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse

from services.app.access import SESSION_S, Caller, Gate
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
    return caller


def guard(app: FastAPI, gate: Gate) -> None:
    """Add the access checks, the security headers and the session routes to the application."""

    @app.middleware("http")
    async def check(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        request.state.caller = _identify(request, gate)
        response = _refusal(request, gate) or await answer(request)
        response.headers.update(HEADERS)
        return response

    @app.get(SESSION_ROUTE)
    def who(request: Request) -> JSONResponse:
        """Who is asking: `name` and `role`. The role is null if a sign-in is needed."""
        caller = caller_of(request)
        return JSONResponse(caller._asdict() if caller else {"name": None, "role": None})

    @app.post(SESSION_ROUTE)
    def sign_in(request: Request, body: Body) -> JSONResponse:
        """Sign in with `{"token": ...}`, and get a session cookie."""
        token = str(body.get("token")) if isinstance(body, dict) else ""
        if not (caller := gate.by_token(token)):
            raise HTTPException(401, "this token is not known")
        response = JSONResponse(caller._asdict())
        response.set_cookie(
            _cookie_name(request),
            gate.new_session(token, time.time()),
            max_age=SESSION_S,
            httponly=True,
            samesite="strict",
            secure=request.headers.get("origin", request.url.scheme).startswith("https"),
        )
        return response

    @app.delete(SESSION_ROUTE)
    def sign_out(request: Request) -> JSONResponse:
        """Sign out by removing the session cookie."""
        response = JSONResponse({})
        response.delete_cookie(_cookie_name(request))
        return response


def _cookie_name(request: Request) -> str:
    """Return a cookie name that includes the port, because a browser shares cookies between ports."""
    return "reltwin" + "".join(filter(str.isdigit, request.headers.get("host", "").rpartition(":")[2]))[:5]


def _identify(request: Request, gate: Gate) -> Caller | None:
    if gate.is_open:
        return Caller(None, "operator")
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return gate.by_token(token)
    return gate.by_session(request.cookies.get(_cookie_name(request), ""), time.time())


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
