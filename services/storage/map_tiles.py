"""Raster tiles from an MBTiles file (https://github.com/mapbox/mbtiles-spec)."""

import contextlib
import sqlite3
from pathlib import Path
from typing import Any

from twin_models.errors import InputError

_SIGNATURES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"RIFF": "image/webp"}


def zoom_range(file: Path) -> tuple[int, int]:
    """Return the least and the greatest zoom. Raises InputError unless the file holds pictures."""
    first = _row(file, "SELECT tile_data FROM tiles LIMIT 1")
    if not first or not _media_type(first[0]):
        raise InputError(f"map: {file} holds no PNG, JPEG or WebP tiles; vector tiles cannot be shown")
    least, greatest = (_row(file, f"SELECT {end}(zoom_level) FROM tiles")[0] for end in ("min", "max"))
    return least, greatest


def read_tile(file: Path, zoom: int, x: int, y: int) -> tuple[bytes, str] | None:
    """Return a tile and its media type. `y` counts from the north, and the file's rows from the south."""
    query = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
    found = _row(file, query, zoom, x, 2**zoom - 1 - y)
    return (found[0], media_type) if found and (media_type := _media_type(found[0])) else None


def _media_type(data: object) -> str | None:
    known = (
        name for start, name in _SIGNATURES.items() if isinstance(data, bytes) and data.startswith(start)
    )
    return next(known, None)


def _row(file: Path, query: str, *values: int) -> Any:
    try:
        with contextlib.closing(
            sqlite3.connect(f"{file.resolve().as_uri()}?mode=ro", uri=True)
        ) as connection:
            return connection.execute(query, values).fetchone()
    except sqlite3.Error as error:
        raise InputError(f"map: {file} cannot be read as MBTiles: {error}") from None
