"""A CGMES (IEC 61970) model as a power model, through pandapower's converter."""

import contextlib
import logging
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from twin_models.errors import InputError, quoted
from twin_models.files.archives import unpacked
from twin_models.files.text import read_bytes
from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import Draft, optional_package
from twin_models.importing.formats import start_of
from twin_models.importing.pandapower_json import draft_of_net

_NEEDED = {
    "EQ (equipment)": r"/(EquipmentCore|CoreEquipment)",
    "SSH (steady state hypothesis), which has the loads and the switches' states": r"/SteadyStateHypothesis",
}
_OTHER_SWITCHES = {
    "Fuse": "fuse",
    "Recloser": "recloser",
    "DisconnectingCircuitBreaker": "CB",
    "Sectionaliser": "DS",
    "Jumper": "DS",
}
_OTHER_CLASSES = "|".join(_OTHER_SWITCHES).encode()


def import_cgmes(sources: Sequence[Path], findings: Findings) -> Draft:
    """Read the profiles in files, folders or archives, and return a draft. Raises InputError."""
    with tempfile.TemporaryDirectory() as scratch:
        files = [path for path in unpacked(sources, Path(scratch)) if path.suffix.lower() == ".xml"]
        starts = "".join(map(start_of, files))
        if "FullModel" not in starts:
            raise InputError(
                f"{sources[0]}: it holds no CGMES profile. Other dialects of CIM cannot be imported; export "
                "the network as CGMES 2.4.15 or 3.0, as OpenDSS or as GIS layers"
            )
        if missing := [name for name, pattern in _NEEDED.items() if not re.search(pattern, starts)]:
            raise InputError(
                f"{sources[0]}: CGMES comes as several files, and the profile {missing[0]} is missing; "
                "name all of them, or their folder or zip archive"
            )
        converter = optional_package("pandapower.converter.cim.cim2pp.from_cim", "cgmes", "CGMES")
        classes: dict[str, str] = {}
        readable = [
            _with_known_switches(path, Path(scratch) / f"{n}.xml", classes) for n, path in enumerate(files)
        ]
        version = "3.0" if "CIM100" in starts else "2.4.15"
        try:
            with _quietly():
                net = converter.from_cim(list(map(str, readable)), cgmes_version=version, ignore_errors=False)
        except Exception as error:  # pandapower has no error type of its own for a damaged file
            raise InputError(
                f"{sources[0]}: pandapower cannot convert it as CGMES {version}: {quoted(repr(error), 300)}; "
                "are the topology (TP) and boundary profiles among the files?"
            ) from None
    if classes and len(net.switch):
        own = net.switch["origin_id"].map(
            lambda name: _OTHER_SWITCHES.get(classes.get(name.lstrip("#_"), ""))
        )
        net.switch["type"] = own.fillna(net.switch["type"])
    findings.assume("switches stand as the SSH profile has them, and that is the normal state")
    return draft_of_net(net, sources[0], findings)


def _with_known_switches(path: Path, copy: Path, classes: dict[str, str]) -> Path:
    """Return the file, or a copy in which the switches that the converter would drop are plain switches.

    `classes` gets the true class of each.
    """
    data = read_bytes(path)
    found = re.findall(rb'<cim:(%s)\s[^>]*?rdf:(?:ID|about)="([^"]*)"' % _OTHER_CLASSES, data)
    if not found:
        return path
    classes |= {name.decode(errors="replace").lstrip("#_"): sort.decode() for sort, name in found}
    copy.write_bytes(re.sub(rb"(</?cim:)(?:%s)(?=[\s>])" % _OTHER_CLASSES, rb"\1Switch", data))
    return copy


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Silence the converter, which logs every step under the names of its classes."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(level)
