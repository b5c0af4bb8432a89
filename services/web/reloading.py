"""The route by which an operator has the service read its files again."""

import logging

from fastapi import APIRouter
from fastapi.responses import JSONResponse

from services.app.reloading import Reloader
from services.web.control import Operator

log = logging.getLogger(__name__)


def reload_routes(reloader: Reloader | None) -> APIRouter:
    """Return the router. A service that was not started from files has no `reloader`."""
    router = APIRouter(prefix="/api/v1")

    @router.post("/reload")
    def reload(caller: Operator) -> JSONResponse:
        """Read the models, tag maps and rules again. If any is bad, it answers 400 and the old stay."""
        if reloader is None:
            return JSONResponse({"detail": "this service was not started from files"}, 409)
        log.info("Reloading, as %r asks", caller.name)
        return JSONResponse(reloader.reload())

    return router
