"""The web application: the API, health checks and the console's files."""

import functools
import importlib.metadata
import importlib.util
import sqlite3
import threading
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from services.app.access import Gate
from services.app.reloading import Reloader
from services.app.service import Service
from services.storage import sessions
from services.storage.database import Database
from services.support.errors import ServiceError
from services.web.api import api_routes
from services.web.basemap import map_routes, tile_origin
from services.web.control import control_routes
from services.web.guard import caller_of, guard
from services.web.prometheus import Gauges
from services.web.reloading import reload_routes
from twin_models.errors import InputError

CONSOLE = Path(__file__).parent / "console"


def create_app(service: Service, reloader: Reloader | None = None) -> FastAPI:
    """Return the service's web application."""
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="reltwin", version=importlib.metadata.version("reltwin"), docs_url=None, redoc_url=None
    )
    service.counters.registry.register(Gauges(service))
    app.state.closing = threading.Event()
    app.include_router(api_routes(service))
    app.include_router(control_routes(service, app.state.closing))
    app.include_router(reload_routes(reloader))
    app.include_router(map_routes(service.settings))
    with service.database.read() as connection:
        gate = Gate(service.settings.all_tokens, sessions.read_ended(connection), service.settings.session_s)
    guard(app, gate, functools.partial(_keep_ended, service.database), tile_origin(service.settings))

    @app.exception_handler(InputError)
    def refuse(request: Request, error: InputError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 400)

    @app.exception_handler(ServiceError)
    def put_off(request: Request, error: ServiceError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 503)

    @app.get("/healthz")
    def healthz() -> JSONResponse:
        """Whether the process is alive; status 503 if a part of it has stopped."""
        alive = not service.crashed.is_set()
        return JSONResponse({"alive": alive}, 200 if alive else 503)

    @app.get("/readyz")
    def readyz(request: Request) -> JSONResponse:
        """Whether the service is subscribed and caught up; else 503.

        A caller who may read gets the details.
        """
        health = service.health()
        return JSONResponse(
            health if caller_of(request) else {"ready": health["ready"]}, 200 if health["ready"] else 503
        )

    @app.get("/api/v1/status")
    def status() -> JSONResponse:
        """What /readyz says, always with status 200; and how many rows InfluxDB does not have yet."""
        return JSONResponse(service.health() | {"influx_waiting": service.influx_waiting()})

    @app.get("/metrics")
    def metrics() -> Response:
        """The counters and gauges, in Prometheus's text format."""
        return Response(generate_latest(service.counters.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", include_in_schema=False)
    def console() -> FileResponse:
        return FileResponse(CONSOLE / "index.html")

    plotly = importlib.util.find_spec("plotly")
    assert plotly and plotly.origin  # noqa: PT018
    app.mount("/plotly", StaticFiles(directory=Path(plotly.origin).parent / "package_data"))
    app.mount("/console", StaticFiles(directory=CONSOLE))
    return app


def _keep_ended(database: Database, digest: str, expires_s: int, now_s: float) -> None:
    try:
        with database.write(durable=True) as connection:
            sessions.save_ended(connection, digest, expires_s, now_s)
    except sqlite3.Error as error:
        raise ServiceError(f"the session has ended, but only until the next restart: {error}") from None
