"""Importers that turn other tools' networks into models."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from twin_models.errors import InputError, choices, quoted
from twin_models.files.text import read_bytes
from twin_models.importing.assumptions import Assumptions, Findings
from twin_models.importing.drafts import Draft
from twin_models.importing.graph_cyber import TYPES, cyber_draft
from twin_models.importing.graph_fuel import fuel_draft
from twin_models.importing.graphml import read_graph
from twin_models.importing.opendss import import_opendss
from twin_models.importing.pandapower_json import import_pandapower
from twin_models.loading import parse_model
from twin_models.schema import FORMAT, Model

__all__ = ["Assumptions", "Imported", "import_network"]

FORMATS = {".dss": "opendss", ".json": "pandapower", ".graphml": "graphml", ".xml": "graphml"}
GRAPH_KINDS = {"fuel": fuel_draft, "cyber-power": cyber_draft, "cyber": cyber_draft}


@dataclass(frozen=True)
class Imported:
    """An imported model, with what was assumed, and the total load in the source and in the model."""

    model: Model
    format: str
    findings: Findings
    load_in: float
    load_out: float
    load_unit: str


def import_network(
    sources: Sequence[Path],
    assumptions: Assumptions,
    *,
    file_format: str | None = None,
    kind: str | None = None,
    name: str | None = None,
) -> Imported:
    """Import the network in `sources[0]`, and return the checked model. Raises InputError.

    Further `sources` are OpenDSS scripts to run after the first.
    """
    path, findings = sources[0], Findings(assumptions)
    file_format = _format(path, file_format)
    if len(sources) > 1 and file_format != "opendss":
        raise InputError(f"{sources[1]}: only OpenDSS scripts can be imported together")
    if file_format != "graphml" and kind not in (None, "power"):
        raise InputError(f"--kind is {quoted(kind)}, but {file_format} gives a power model")
    if file_format == "opendss":
        draft = import_opendss(sources, findings)
    elif file_format == "pandapower":
        draft = import_pandapower(path, findings)
    else:
        draft = _import_graph(path, kind, findings)
    for table in ("sources", "loads"):
        if draft.document.get(table) == []:
            raise InputError(f"{path}: the network has no {table.removesuffix('s')} in service")
    own_name = re.sub(r"[/+#\\]", "-", draft.document.get("name") or path.stem).lstrip("_$. ") or "network"
    model = parse_model(draft.document | {"format": FORMAT, "name": name or own_name}, source=str(path))
    return Imported(model, file_format, findings, draft.load_in, draft.load_out, draft.load_unit)


def _format(path: Path, given: str | None) -> str:
    known = list(dict.fromkeys(FORMATS.values()))
    if given and given.lower() not in known:
        raise InputError(f"--format is {quoted(given)}; give {choices(known)}")
    if found := (given or "").lower() or FORMATS.get(path.suffix.lower()):
        return found
    read_bytes(path)  # a missing file is the first thing to say
    if path.suffix.lower() == ".inp":
        raise InputError(f"{path}: an EPANET file needs no import; give it wherever a model is asked for")
    raise InputError(f"{path}: its name does not tell its format; give --format {choices(known)}")


def _import_graph(path: Path, kind: str | None, findings: Findings) -> Draft:
    graph = read_graph(path, findings)
    kind = kind or graph.attributes.get("kind")
    if kind is None:
        words = {str(node.get("type", node.get("role"))).lower() for node in graph.nodes.values()}
        kind = "cyber-power" if words & set(TYPES) or findings.given.servers else "fuel"
        findings.assume(f"the graph is a {kind} network (see --kind)")
    if (convert := GRAPH_KINDS.get(str(kind).lower())) is None:
        raise InputError(f"{path}: kind is {quoted(kind)}; a graph gives fuel or cyber-power")
    return convert(graph, findings)
