"""The routes of the control room: what-if, risks, alerts, and the live stream."""

import contextlib
import threading
import time
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, Literal

import pydantic
from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response, StreamingResponse
from pydantic import ConfigDict, Field

from services.app.access import Caller
from services.app.service import Service
from services.runtime.rankings import order_of_repairs, ranked_in_full
from services.runtime.rate_limit import TOO_MANY
from services.runtime.whatif import encoded_answer
from services.web.api import find_twin
from services.web.bodies import Body, documented
from services.web.guard import operator_of, present_caller
from services.web.stream import changes
from twin_models.coupled import MAX_CREWS
from twin_models.errors import InputError
from twin_models.schema import STRICT, Id
from twin_models.times import SECOND, parse_instant
from twin_models.validation import checked
from twin_models.whatif import WhatIfRequest, parse_whatif

RISKS_WAIT_S = 2
MAX_REQUESTS_AT_ONCE = 8
LONGEST_SHELF_S = 7 * 86400

Operator = Annotated[Caller, Depends(operator_of)]


class Seen(pydantic.BaseModel):
    """An alert's `ts`, and the length of its `cause`."""

    model_config = ConfigDict(**STRICT)

    ts: str
    causes: int

    def is_outdated_by(self, alert: dict[str, Any]) -> bool:
        return alert["state"] == "firing" and (alert["ts"], len(alert["cause"])) != (self.ts, self.causes)


class Action(pydantic.BaseModel):
    """The body of an acknowledgement."""

    model_config = ConfigDict(**STRICT)

    by: Id | None = None
    """A name to record beside that of the token."""
    seen: Seen | None = None
    """The alert as it was shown. If it has fired again or has a further cause since, nothing is done."""


class Withdrawal(Action):
    """The body of a request to take an acknowledgement back."""

    twin: Id
    """It is needed because an alert that has ended is no longer listed once it is acknowledged."""


class Shelving(Action):
    """The body of a request to shelve an alert."""

    for_s: Annotated[float, Field(ge=0, le=LONGEST_SHELF_S)] = 3600
    """0 takes it off the shelf."""
    until: str | None = None


def control_routes(service: Service, closing: threading.Event) -> APIRouter:
    """Return the router of these routes. The live stream ends when `closing` is set."""
    router = APIRouter(prefix="/api/v1")
    asking = threading.Semaphore(MAX_REQUESTS_AT_ONCE)

    @contextlib.contextmanager
    def rate_limited() -> Iterator[None]:
        if not service.whatif_rate.allows_another():
            raise HTTPException(429, TOO_MANY, {"Retry-After": "1"})
        if not asking.acquire(blocking=False):
            raise HTTPException(429, "too many what-if requests at once", {"Retry-After": "1"})
        try:
            yield
        finally:
            asking.release()

    def act(
        caller: Caller, given: Action, alert_id: str, action: str, until: int | None = None
    ) -> JSONResponse:
        by = _recorded_name(caller, given)
        for alert in service.alerts():
            if str(alert["id"]) == alert_id:
                if given.seen and given.seen.is_outdated_by(alert):
                    raise HTTPException(
                        409, "this alert has just changed, so nothing was done; read it again"
                    )
                return JSONResponse(service.twins[alert["twin"]].act_on_alert(alert["id"], action, until, by))
        raise HTTPException(404, "no open alert has this id")

    @router.post("/twins/{twin}/whatif", openapi_extra=documented(WhatIfRequest))
    def whatif(twin: str, body: Body) -> Response:
        """Try changes on a copy of the twin. The twin itself does not change."""
        found, request = find_twin(service, twin), parse_whatif(body)
        with rate_limited():
            return Response(
                service.scheduler.read(found, partial(encoded_answer, request=request)),
                media_type="application/json",
            )

    @router.get("/twins/{twin}/risks")
    def risks(
        twin: str,
        wait_s: Annotated[float, Query(ge=0, le=RISKS_WAIT_S)] = RISKS_WAIT_S,
        progress: bool = False,
    ) -> JSONResponse:
        """The contingencies and the repairs that matter most, with the `seq` that they were ranked at."""
        report = service.risks.report(find_twin(service, twin), wait_s)
        if not progress:  # its counts belong to this run of the service, and only the console needs them
            del report["rankings"]
        return JSONResponse(report)

    @router.get("/twins/{twin}/risks/{ranking}")
    def whole_ranking(twin: str, ranking: Literal["next_failures", "repairs"]) -> JSONResponse:
        """One ranking of the present state with all its entries. For a large twin that takes long."""
        found = find_twin(service, twin)
        with rate_limited():
            seq, entries = service.scheduler.read(found, partial(ranked_in_full, name=ranking))
        return JSONResponse({"twin": twin, "seq": seq, ranking: entries})

    @router.get("/twins/{twin}/repair-order")
    def repair_order(
        twin: str, crews: Annotated[int | None, Query(ge=1, le=MAX_CREWS)] = None
    ) -> JSONResponse:
        """The order of repairs that loses least with this many crews, beside first come, first served."""
        found = find_twin(service, twin)
        with rate_limited():
            seq, order = service.scheduler.read(found, partial(order_of_repairs, crews=crews))
        if order is None:
            raise HTTPException(404, "only a coupled twin plans an order of repairs; see /risks")
        return JSONResponse({"twin": twin, "seq": seq, **order})

    @router.get("/alerts")
    def alerts() -> JSONResponse:
        """The alerts that are firing, shelved or not yet acknowledged, the most urgent first."""
        return JSONResponse(service.alerts())

    @router.post("/alerts/{alert_id}/ack", openapi_extra=documented(Action))
    def acknowledge(alert_id: str, caller: Operator, body: Body) -> JSONResponse:
        """Acknowledge an alert, and record who did."""
        if not isinstance(body, dict):
            raise InputError('give nothing, or an object such as {"by": "night shift"}')
        return act(caller, checked(Action, body, "the request"), alert_id, "ack")

    @router.post("/alerts/{alert_id}/unack", openapi_extra=documented(Withdrawal))
    def withdraw_acknowledgement(alert_id: int, caller: Operator, body: Body) -> JSONResponse:
        """Take an acknowledgement back. Both stay in the journal."""
        if not isinstance(body, dict):
            raise InputError('give an object such as {"twin": "rbts-bus2"}')
        given = checked(Withdrawal, body, "the request")
        twin, by = find_twin(service, given.twin), _recorded_name(caller, given)
        return JSONResponse(twin.act_on_alert(alert_id, "unack", None, by))

    @router.post("/alerts/{alert_id}/shelve", openapi_extra=documented(Shelving))
    def shelve(alert_id: str, caller: Operator, body: Body) -> JSONResponse:
        """Shelve an alert for `for_s` seconds, or `until` a time.

        A shelved alert does not notify when it fires.
        """
        if not isinstance(body, dict):
            raise InputError('give an object such as {"for_s": 3600}')
        shelving, now = checked(Shelving, body, "the request"), time.time_ns()
        until = now + round(shelving.for_s * SECOND) if shelving.for_s else None
        if shelving.until:
            until = parse_instant(shelving.until, service.settings.zone)
            if not now < until <= now + LONGEST_SHELF_S * SECOND:
                raise InputError("until must lie within the next 7 days")
        return act(caller, shelving, alert_id, "shelve", until)

    @router.get("/stream")
    def stream(request: Request) -> StreamingResponse:
        """Server-sent events: `status`, `alerts` and the `twins` that changed, at least once a second."""
        events = changes(service, closing.is_set, partial(present_caller, request))
        return StreamingResponse(events, media_type="text/event-stream")

    return router


def _recorded_name(caller: Caller, given: Action) -> str:
    return f"{given.by} ({caller.name})" if given.by and caller.name else given.by or caller.name or "local"
