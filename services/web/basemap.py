"""The optional map beneath a geographic diagram: tiles from a server or a file, or GeoJSON outlines."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import fastapi
from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from engines.diagram import web_mercator
from services.app.settings import Settings
from services.storage.map_tiles import read_tile, zoom_range
from twin_models.errors import InputError

USUAL_ZOOMS = (0, 19)
MAX_ZOOM = 30
MAX_OUTLINE_BYTES = 20_000_000

Index = Annotated[int, fastapi.Path(ge=0, le=2**MAX_ZOOM)]
Line = list[tuple[float, float]]


def tile_origin(settings: Settings) -> str:
    """Return the tile server's origin, from which the console may then load pictures, or else ""."""
    parts = urlsplit(settings.map_tiles or "")
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}" if settings.map_tiles else ""


def map_routes(settings: Settings) -> APIRouter:
    """Return the router of the map. Raises InputError if the map's file cannot be shown."""
    router, file = APIRouter(prefix="/api/v1"), settings.map_file
    described: dict[str, Any] = {"credit": settings.map_credit}
    if settings.map_tiles:
        described |= {"tiles": settings.map_tiles, "zooms": USUAL_ZOOMS}
    elif file and file.suffix.lower() == ".geojson":
        described["outlines"] = _read_outlines(file)
    elif file:
        described |= {"tiles": "api/v1/map/{z}/{x}/{y}", "zooms": zoom_range(file)}

        @router.get("/map/{z}/{x}/{y}")
        def get_tile(z: Annotated[int, fastapi.Path(ge=0, le=MAX_ZOOM)], x: Index, y: Index) -> Response:
            """One tile of the map's file, or status 204 where the map ends."""
            if not (tile := read_tile(file, z, x, y)):
                return Response(status_code=204)
            return Response(tile[0], media_type=tile[1])

    @router.get("/map")
    def get_map() -> JSONResponse:
        """The map, if one is set: the address of its `tiles`, or its `outlines` in Web Mercator metres."""
        return JSONResponse(described)

    return router


def _read_outlines(file: Path) -> list[Line]:
    try:
        if file.stat().st_size > MAX_OUTLINE_BYTES:
            raise InputError(f"map: {file} is larger than {MAX_OUTLINE_BYTES:,} bytes; use tiles instead")
        lines = list(_lines(json.loads(file.read_bytes())))
        if not lines or not all(abs(x) <= 180 and abs(y) <= 90 for line in lines for x, y in line):
            raise InputError(f"map: {file} must hold lines or polygons, in longitude and latitude")
    except (OSError, ValueError, TypeError, LookupError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"map: {file} cannot be read as GeoJSON: {error}") from None
    return [[(round(x, 1), round(y, 1)) for x, y in (web_mercator(*p) for p in line)] for line in lines]


def _lines(part: Any) -> Iterator[Line]:
    """Yield every line and ring in a GeoJSON object, or in a list of objects or coordinates."""
    if isinstance(part, dict) and part.get("type") not in ("Point", "MultiPoint"):
        for key in ("features", "geometry", "geometries", "coordinates"):
            yield from _lines(part.get(key))
    elif isinstance(part, list) and part:
        if isinstance(part[0], list) and part[0] and isinstance(part[0][0], int | float):
            yield [(float(place[0]), float(place[1])) for place in part]
        else:
            for each in part:
                yield from _lines(each)
