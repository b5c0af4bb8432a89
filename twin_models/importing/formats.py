"""The format of a file to import, from its name and its first bytes. Some are known only to be refused."""

import contextlib
import re
import zipfile
from pathlib import Path

from twin_models.errors import InputError, choices, quoted
from twin_models.files.tables import WORKBOOK_SUFFIXES
from twin_models.files.text import read_bytes
from twin_models.loading import bundled_models

FORMATS = ("opendss", "pandapower", "graphml", "gis", "cgmes")
MODEL = "model"
GIS_SUFFIXES = (".geojson", ".shp", ".gpkg")
START_BYTES = 65_536

_BY_SUFFIX = {
    **{".dss": "opendss", ".json": "pandapower", ".graphml": "graphml", ".xml": "graphml"},
    **dict.fromkeys(GIS_SUFFIXES, "gis"),
    **dict.fromkeys((".inp", ".yaml", ".yml"), MODEL),
}
_THEN_SAVE = "save the result with pandapower.to_json, and import that"
_AS_GIS = "export its layers as GeoPackage, shapefiles or GeoJSON, and import those"
_AS_EITHER = "export the network as CGMES or as GIS layers, and import that"
# The name, its suffixes, what its start holds, and the way in.
_UNREADABLE = (
    (
        "a MATPOWER case",
        ".m .mat",
        r"mpc\.(bus|version|baseMVA)\s*=",
        f"convert it with pandapower's from_mpc, {_THEN_SAVE}",
    ),
    ("a CYME network", ".sxst .sxsd .xst", r"CYME_VERSION|<Cyme\b|FORMAT_(SECTION|NODE)=", _AS_EITHER),
    ("a PowerFactory project", ".pfd .dgs", r"\$\$General;", _AS_EITHER),
    ("a PSS/E case", ".raw .rawx .sav", r"PSS(\(R\)|/|®)E", _AS_EITHER),
    ("a PSS SINCAL project", ".sin", None, _AS_EITHER),
    ("a GridLAB-D model", ".glm", r"module\s+powerflow", "convert it to OpenDSS, and import that"),
    ("an Access database, as CYME and Synergi keep", ".mdb .accdb", None, _AS_EITHER),
    ("a pickled pandapower network", ".p .pkl .pickle", None, f"load it in pandapower, {_THEN_SAVE}"),
    ("a drawing or a map", ".kml .kmz .dxf .dwg .gml .gdb .qgz .qgs .tab .mif", r"<kml\b|<gml:", _AS_GIS),
    ("a part of a shapefile", ".dbf .shx .prj", None, "give the .shp file"),
    ("EPANET's own project", ".net", None, "export the network as .inp, which needs no import"),
    (
        "a table",
        " ".join((".csv", ".tsv", *WORKBOOK_SUFFIXES)),
        None,
        "name it in a model's YAML file, as in `loads: FILE`, or lay it over an import with --overlay",
    ),
)


def format_of(path: Path, given: str | None) -> str:
    """Return one of FORMATS, or MODEL. Raises InputError, which names a format that cannot be read."""
    if given and given.lower() not in FORMATS:
        raise InputError(f"--format is {quoted(given)}; give {choices(FORMATS)}")
    if given:
        return given.lower()
    suffix = path.suffix.lower()
    if str(path) in bundled_models() and not path.exists():
        return MODEL
    if suffix in (".dss", ".graphml", *GIS_SUFFIXES):
        return _BY_SUFFIX[suffix]
    if (
        suffix != ".gdb"
        and (names := _members(path)) is not None
        and suffix not in (".kmz", ".qgz", *WORKBOOK_SUFFIXES)
    ):
        if any(name.lower().endswith(GIS_SUFFIXES) for name in names):
            return "gis"
        if any(name.lower().endswith((".xml", ".zip")) for name in names):
            return "cgmes"
        raise InputError(f"{path}: it holds neither GIS layers nor CGMES files; name the file to import")
    start = "" if path.is_dir() else start_of(path)
    if re.search(r"iec\.ch/TC57", start) and "<graphml" not in start:
        return "cgmes"
    if re.search(r'"type"\s*:\s*"Feature(Collection)?"', start) and "pandapowerNet" not in start:
        return "gis"
    if suffix == ".json" and re.search(r'^\s*\{.{0,200}"(kind|format)"\s*:', start, re.DOTALL):
        return MODEL
    for name, suffixes, pattern, way_in in _UNREADABLE:
        if suffix in suffixes.split() or (
            pattern and _BY_SUFFIX.get(suffix) != MODEL and re.search(pattern, start)
        ):
            raise InputError(f"{path}: it is {name}, which reltwin cannot import; {way_in}")
    if suffix not in _BY_SUFFIX:
        raise InputError(f"{path}: its name does not tell its format; give --format {choices(FORMATS)}")
    return _BY_SUFFIX[suffix]


def start_of(path: Path) -> str:
    """Return the first characters of a file, as far as they are ASCII. Raises InputError."""
    try:
        with path.open("rb") as file:
            return file.read(START_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
    except (OSError, ValueError):
        read_bytes(path)  # it words the error
        return ""


def _members(path: Path) -> list[str] | None:
    """Return the names in a folder or a zip archive, or None if it is neither."""
    with contextlib.suppress(OSError, ValueError, zipfile.BadZipFile):
        if path.is_dir():
            return [member.name for member in path.iterdir()]
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    return None
