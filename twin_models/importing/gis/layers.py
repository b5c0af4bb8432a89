"""The layers of GeoJSON files, shapefiles and GeoPackages."""

import json
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from shapely.geometry import shape

from twin_models.errors import InputError, quoted
from twin_models.files.archives import unpacked
from twin_models.files.text import MAX_FILE_BYTES, read_text
from twin_models.importing.formats import GIS_SUFFIXES, start_of

MAX_FEATURES = 1_000_000
FEATURE_ID = "(feature id)"
DOUBTS_LAYER = "reltwin doubts"
"""The name of the layer that an import writes. It is skipped if it lies among the sources."""
MAX_DATABASE_BYTES = 5 * MAX_FILE_BYTES
# GDAL goes by content, and some of its formats name other files or addresses.
_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a"}


@dataclass
class Layer:
    """One layer: its features' attributes without the empty ones, and their geometries, which may be None."""

    name: str
    source: str
    crs: str | None
    attributes: list[dict[str, Any]]
    geometries: Any


def read_layers(sources: Sequence[Path], encoding: str | None) -> list[Layer]:
    """Return the layers in files, folders and zip archives. Raises InputError."""
    layers: list[Layer] = []
    with tempfile.TemporaryDirectory() as scratch:
        for path, shown in unpacked(sources, Path(scratch)).items():
            suffix, left = path.suffix.lower(), MAX_FEATURES - sum(len(layer.attributes) for layer in layers)
            if suffix in _SIGNATURES:
                layers += _database_layers(path, shown, encoding, left)
            elif (
                (path in sources and suffix not in (".dbf", ".shx", ".prj", ".cpg"))
                or suffix in GIS_SUFFIXES
                or (suffix == ".json" and "FeatureCollection" in start_of(path))
            ):
                layers += _geojson_layers(path, shown, encoding, left)
    if not any(layer.attributes for layer in layers):
        raise InputError(f"{sources[0]}: it holds no GIS feature")
    return layers


def _too_many(shown: str) -> InputError:
    return InputError(f"{shown}: more than the limit of {MAX_FEATURES:,} features in all")


def _geojson_layers(path: Path, shown: str, encoding: str | None, limit: int) -> Iterator[Layer]:
    """GDAL is not used here: it would give each attribute one type, and turn the id 7 into 7.0."""
    try:
        document = json.loads(read_text(path, encoding))
    except json.JSONDecodeError as error:
        raise InputError(f"{shown}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{shown}: not usable JSON: nested too deeply, or a number is too long") from None
    document = document if isinstance(document, dict) else {}
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{shown}: not GeoJSON: it has no list of features")
    if len(features) > limit:
        raise _too_many(shown)
    if document.get("name") == DOUBTS_LAYER:
        return
    attributes, geometries = [], np.full(len(features), None)
    for number, feature in enumerate(features):
        try:
            own = {k: v for k, v in (feature.get("properties") or {}).items() if v is not None and v != ""}
            attributes.append(own if feature.get("id") is None else {FEATURE_ID: feature["id"]} | own)
            if geometry := feature.get("geometry"):
                with warnings.catch_warnings(action="ignore"):
                    geometries[number] = shape(geometry)
        except (
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
            OverflowError,
            shapely.errors.ShapelyError,
        ) as error:
            raise InputError(
                f"{shown}, feature {number + 1}: not valid GeoJSON: {quoted(error, 120)}"
            ) from None
        features[number] = None  # its text takes ten times the memory of what is kept
    named = re.search(r"'name': '([^']*)'", repr(document.get("crs")))
    yield Layer(path.stem, shown, named and named[1], attributes, geometries)


def _database_layers(path: Path, shown: str, encoding: str | None, limit: int) -> Iterator[Layer]:
    start_of(path)  # a missing file is the first thing to say
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[path.suffix.lower()]):
            raise InputError(
                f"{shown}: not a {'shapefile' if path.suffix.lower() == '.shp' else 'GeoPackage'}"
            )
    if path.stat().st_size > MAX_DATABASE_BYTES:
        raise InputError(f"{shown}: larger than the limit of {MAX_DATABASE_BYTES // 10**6:,} MB")
    is_shapefile, beside = path.suffix.lower() == ".shp", {p.name.lower() for p in path.parent.iterdir()}
    for suffix in (".shx", ".dbf") if is_shapefile else ():
        if path.stem.lower() + suffix not in beside:
            raise InputError(f"{shown}: its {suffix} file is missing; a shapefile is several files")
    try:
        with warnings.catch_warnings(action="ignore"):
            for name, _ in pyogrio.list_layers(path.resolve()):
                own = {"layer": name, "encoding": encoding if is_shapefile else None}
                if (limit := limit - pyogrio.read_info(path.resolve(), **own)["features"]) < 0:
                    raise _too_many(shown)
                if name != "layer_styles":
                    source = shown if is_shapefile else f"{shown}, layer {quoted(name)}"
                    yield _database_layer(path.resolve(), source, own, guess=is_shapefile and not encoding)
    except InputError:
        raise
    except Exception as error:  # pyogrio lets through the errors of GDAL, of codecs and of GEOS
        raise InputError(f"{shown}: cannot be read: {quoted(error, 200)}") from None


def _database_layer(path: Path, source: str, options: dict[str, Any], *, guess: bool) -> Layer:
    meta, numbers, shapes, columns = pyogrio.raw.read(
        path, force_2d=True, datetime_as_string=True, return_fids=True, **options
    )
    attributes: list[dict[str, Any]] = [{} for _ in numbers]
    for name, column in zip(meta["fields"], columns, strict=True):
        # Single precision would turn 0.1 into 0.10000000149.
        values = [float(str(v)) for v in column] if column.dtype == np.float32 else column.tolist()
        for own, value in zip(attributes, values, strict=True):
            if value is not None and value == value and value != "":
                own[name] = _as_utf8(value) if guess and isinstance(value, str) else value
    if not guess and (key := pyogrio.read_info(path, **options).get("fid_column", "")).lower() == "id":
        for own, number in zip(attributes, numbers.tolist(), strict=True):
            own.setdefault(key, number)
    geometries = np.full(len(attributes), None) if shapes is None else shapely.from_wkb(shapes)
    return Layer(options["layer"], source, meta["crs"], attributes, geometries)


def _as_utf8(text: str) -> str:
    """Undo the Latin-1 that GDAL assumes for a shapefile with no .cpg file, where the bytes are UTF-8."""
    try:
        return text if text.isascii() else text.encode("latin-1").decode()
    except UnicodeError:
        return text
