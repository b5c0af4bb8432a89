"""The live stream: what has changed in the service, as server-sent events."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from engines.metrics import RELIABILITY
from services.app.access import Caller
from services.app.service import Service
from services.runtime.twin import Twin
from twin_models.times import format_instant

LOOK_EVERY_S = 0.04
# Looking at a large fleet takes a while, and may use only a small share of the time.
REST_FACTOR = 10
AT_MOST_EVERY_S = 0.2
AT_LEAST_EVERY_S = 1


async def changes(
    service: Service, is_closing: Callable[[], bool], caller: Callable[[], Caller | None]
) -> AsyncIterator[str]:
    """Yield the twins that changed, with the status and the alerts, for as long as `caller` gives someone."""
    told: dict[str, object] = {}
    told_at = 0.0
    while not is_closing():
        if not (who := caller()):
            yield "event: ended\ndata: {}\n\n"
            return
        began = time.monotonic()
        due = began - told_at >= AT_LEAST_EVERY_S
        twins = _changed_twins(service, told, with_running_totals=due)
        status = service.health()
        rest = max(LOOK_EVERY_S, min(REST_FACTOR * (time.monotonic() - began), AT_MOST_EVERY_S))
        if twins or due or status != told.get(""):
            # The first change after a quiet spell is sent at once, and a stream of changes is gathered.
            if began - told_at < 2 * AT_MOST_EVERY_S:
                rest = AT_MOST_EVERY_S
            told[""], told_at = status, began
            news = {"status": status, "alerts": service.alerts(), "twins": twins}
            about = {"now": format_instant(service.clock.now()), "session": who._asdict()}
            yield f"data: {json.dumps(news | about | {'opens_on': service.opens_on})}\n\n"
        await asyncio.sleep(rest)


def _changed_twins(
    service: Service, told: dict[str, object], *, with_running_totals: bool
) -> list[dict[str, Any]]:
    found = []
    for name, twin in list(service.twins.items()):
        view, progress = twin.view, service.risks.progress(twin)
        state = (view.revision, twin.status, twin.problems, twin.security, progress)
        if told.get(name) != state or (with_running_totals and view.result.rates):
            told[name] = state
            # The revision is text, because it can pass the whole numbers that JavaScript holds exactly.
            stamps = {"revision": str(view.revision), "risks_seqs": service.risks.seqs(twin)}
            found.append(twin.report() | stamps | {"rankings": progress} | _about_model(twin))
    return found


def _about_model(twin: Twin) -> dict[str, Any]:
    """Return a stamp that changes with the model, and the normal values by which twins are ranked.

    Where normal changes with the hour, the `loss_metric` is the gap to it.
    """
    loss, normal = twin.normal_engine.loss_metric, twin.normal.metrics
    loss = next((m.name for m in twin.metrics if loss and m.system + m.against_normal == loss), loss)
    wanted = [RELIABILITY, loss, *(metric.name for metric in twin.metrics if metric.counts_loss)]
    return {
        "model": str(id(twin.normal_engine)),
        "loss_metric": loss,
        "normal": {name: normal[name] for name in wanted if name in normal},
    }
