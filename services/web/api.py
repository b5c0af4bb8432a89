"""The routes that read the twins' present state and history."""

import dataclasses
import functools
import time
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from engines.capabilities import security_metrics
from services.app.service import Service
from services.runtime.twin import Twin
from services.storage import history, journal
from services.storage.retention import kept_from
from services.storage.thinning import readings_from
from services.support import fast_json
from services.web.drawing import drawing
from services.web.past import LooksAtThePast
from twin_models.errors import InputError, quoted, suggestion
from twin_models.times import END, SECOND, format_instant, parse_instant

MAX_ROWS = 10_000
TIME = "ISO 8601 or epoch time"

From = Annotated[str | None, Query(alias="from", description=f"{TIME}; by default the beginning")]
To = Annotated[str | None, Query(description=f"{TIME}; by default the end")]


class _Encoded(JSONResponse):
    """A large answer, which the standard encoder would delay."""

    def render(self, content: Any) -> bytes:
        return fast_json.encode(content)


def find_twin(service: Service, name: str) -> Twin:
    """Return the named twin, or raise a 404."""
    if name not in service.twins:
        raise HTTPException(404, f"no twin {quoted(name)}{suggestion(name, service.twins)}")
    return service.twins[name]


def api_routes(service: Service) -> APIRouter:
    """Return the router of the read-only routes."""
    router = APIRouter(prefix="/api/v1", default_response_class=JSONResponse)

    find, looks = functools.partial(find_twin, service), LooksAtThePast()

    cached_drawing = functools.lru_cache(maxsize=16)(drawing)

    def instant(text: str) -> int:
        # An unescaped + in a query arrives as a space.
        spelt = f"{text[:-6]}+{text[-5:]}" if len(text) > 19 and text[-6] == " " else text
        return parse_instant(spelt, service.settings.zone)

    def span(start: str | None, end: str | None) -> tuple[int, int]:
        first, last = instant(start) if start else 0, instant(end) if end else END
        if first > last:
            raise InputError("from is after to")
        return first, last

    @router.get("/twins")
    def list_twins() -> list[dict[str, Any]]:
        """Each twin's present assessment, without its points."""
        return [twin.report() for twin in service.twins.values()]

    @router.get("/twins/{twin}")
    async def get_twin(
        request: Request, twin: str, at: Annotated[str | None, Query(description=TIME)] = None
    ) -> JSONResponse:
        """The assessment with its points and what is not normal: now, or as it was `at` a past time."""
        found = find(twin)
        if at:
            return await looks.answer(request, found, instant(at))
        return await run_in_threadpool(lambda: _Encoded(found.full_report()))

    @router.get("/twins/{twin}/description")
    def describe_twin(twin: str) -> dict[str, Any]:
        """What each metric means, its value in the normal state, and the display names of ids."""
        found = find(twin)
        return {
            "metrics": [dataclasses.asdict(metric) for metric in found.metrics],
            "security_metrics": [dataclasses.asdict(m) for m in security_metrics(found.normal_engine)],
            "point_metrics": [dataclasses.asdict(metric) for metric in found.normal_engine.point_metrics],
            "point_noun": found.normal_engine.point_noun,
            "loss_metric": found.normal_engine.loss_metric,
            "normal": found.normal.metrics,
            "normal_notes": found.normal_notes,
            "systems": {
                name: {
                    "point_noun": engine.point_noun,
                    "point_metrics": [dataclasses.asdict(metric) for metric in engine.point_metrics],
                }
                for name, engine in getattr(found.normal_engine, "systems", {}).items()
            },
            "names": found.model.display_names(),
            "point_names": found.model.display_names(of_points=True),
        }

    @router.get("/twins/{twin}/diagram")
    def get_diagram(twin: str) -> JSONResponse:
        """The network with a place for each node, and what each component can report."""
        return JSONResponse(cached_drawing(find(twin).normal_engine))

    @router.get("/twins/{twin}/history")
    def get_history(
        twin: str, start: From = None, to: To = None, limit: Annotated[int, Query(ge=2, le=MAX_ROWS)] = 2000
    ) -> JSONResponse:
        """The metrics over a range, oldest first. Past `limit` rows, each interval gives its worst values."""
        found = find(twin)
        first, last = span(start, to)
        service.scheduler.wait_until_stored(found)
        with service.database.read() as connection:
            kept, complete = kept_from(connection, twin), readings_from(connection, twin)
            rows, width = history.series(connection, twin, first, last, found.metrics, limit)
            before = history.in_force(connection, twin, first - 1)
        if before and first <= time.time_ns() and not (rows and rows[0][0] == first):
            rows.insert(0, (first, before.metrics_at(first)))
        return JSONResponse(
            {
                "twin": twin,
                "units": {metric.name: metric.unit for metric in found.metrics},
                "kept_from": format_instant(kept) if kept else None,
                "readings_from": format_instant(complete) if complete else None,
                "interval_s": width / SECOND,
                "history": [{"ts": format_instant(stamp), "metrics": metrics} for stamp, metrics in rows],
            }
        )

    @router.get("/twins/{twin}/events")
    def get_events(
        twin: str,
        start: From = None,
        to: To = None,
        limit: Annotated[int, Query(ge=1, le=MAX_ROWS)] = 200,
        readings: bool = True,
    ) -> JSONResponse:
        """The events over a range, newest first. `more` says that older ones were left out."""
        find(twin)
        with service.database.read() as connection:
            records = journal.events_between(connection, twin, *span(start, to), limit + 1, readings=readings)
        events = [record.event.to_json() for record in records[:limit]]
        return JSONResponse({"twin": twin, "events": events, "more": len(records) > limit})

    return router
