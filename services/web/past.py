"""Looks at the past. Each replays part of the journal, so few run at once, and each ends with its client."""

import asyncio
import threading

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from services.runtime.twin import Twin

MAX_AT_ONCE, MAX_WAITING = 2, 32


class LooksAtThePast:
    """The queue of requests with `?at=`."""

    def __init__(self) -> None:
        self._running, self._admitted = asyncio.Semaphore(MAX_AT_ONCE), 0

    async def answer(self, request: Request, twin: Twin, instant: int) -> JSONResponse:
        """Return the twin's report at an instant, once it is this request's turn."""
        if self._admitted >= MAX_AT_ONCE + MAX_WAITING:
            raise HTTPException(429, "too many looks at the past at once", {"Retry-After": "1"})
        abandoned = threading.Event()
        watcher = asyncio.create_task(_watch(request, abandoned))
        self._admitted += 1
        try:
            async with self._running:
                if abandoned.is_set():
                    raise HTTPException(503, "the client has gone")
                return await run_in_threadpool(lambda: JSONResponse(twin.past_report(instant, abandoned)))
        finally:
            self._admitted -= 1
            watcher.cancel()


async def _watch(request: Request, abandoned: threading.Event) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    abandoned.set()
