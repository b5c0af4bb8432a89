"""Importers that turn other tools' networks into models."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from twin_models.errors import InputError, quoted
from twin_models.extras import require_extra
from twin_models.importing.assumptions import Assumptions, Findings
from twin_models.importing.cgmes import import_cgmes
from twin_models.importing.drafts import Draft
from twin_models.importing.formats import MODEL, format_of
from twin_models.importing.graph_cyber import TYPES, cyber_draft
from twin_models.importing.graph_fuel import fuel_draft
from twin_models.importing.graphml import read_graph
from twin_models.importing.mapping import GisMapping
from twin_models.importing.opendss import import_opendss
from twin_models.importing.pandapower_json import import_pandapower
from twin_models.loading import load_model, parse_model
from twin_models.schema import FORMAT, Model

__all__ = ["Assumptions", "Imported", "import_network"]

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
    draft: Draft = field(default_factory=lambda: Draft({}, 0, 0), repr=False)
    """What else the importer knows. Its document has been given up."""


def import_network(
    sources: Sequence[Path],
    assumptions: Assumptions,
    *,
    file_format: str | None = None,
    kind: str | None = None,
    name: str | None = None,
    mapping: GisMapping | None = None,
    takes_model: bool = False,
) -> Imported:
    """Import the network in `sources[0]`, and return the checked model. Raises InputError.

    Further `sources` are OpenDSS scripts to run after the first, GIS layers or CGMES profiles. With
    `takes_model`, the source may also be a model or an EPANET file, for overlays to be laid over.
    """
    path, findings = sources[0], Findings(assumptions)
    file_format = format_of(path, file_format)
    if len(sources) > 1 and file_format not in ("opendss", "gis", "cgmes"):
        raise InputError(
            f"{sources[1]}: only OpenDSS scripts, GIS layers or CGMES files can be imported together"
        )
    if mapping and file_format != "gis":
        raise InputError(f"{path}: --mapping is for GIS layers, and this is {file_format}")
    if file_format == MODEL:
        return Imported(_as_it_is(path, name, takes_model=takes_model), MODEL, findings, 0, 0, "")
    if file_format != "graphml" and kind not in (None, "power"):
        raise InputError(f"--kind is {quoted(kind)}, but {file_format} gives a power model")
    if file_format == "opendss":
        draft = import_opendss(sources, findings)
    elif file_format == "pandapower":
        draft = import_pandapower(path, findings)
    elif file_format == "cgmes":
        draft = import_cgmes(sources, findings)
    elif file_format == "gis":
        for module in ("pyogrio", "pyproj", "shapely"):
            require_extra("gis", module, "reading GIS layers")
        from twin_models.importing.gis.converting import import_gis

        draft = import_gis(sources, mapping or GisMapping(), findings)
    else:
        draft = _import_graph(path, kind, findings)
    for table in ("sources", "loads"):
        if draft.document.get(table) == []:
            raise InputError(f"{path}: the network has no {table.removesuffix('s')} in service")
    own_name = re.sub(r"[/+#\\]", "-", draft.document.get("name") or path.stem).lstrip("_$. ") or "network"
    model = parse_model(draft.document | {"format": FORMAT, "name": name or own_name}, source=str(path))
    draft.document = {}
    return Imported(model, file_format, findings, draft.load_in, draft.load_out, draft.load_unit, draft)


def _as_it_is(path: Path, name: str | None, *, takes_model: bool) -> Model:
    if not takes_model:
        what = "an EPANET file needs no import" if path.suffix.lower() == ".inp" else "it is a model already"
        raise InputError(
            f"{path}: {what}; give it wherever a model is asked for, or import it with --overlay. "
            "If it is something else, give --format"
        )
    model = load_model(path)
    return parse_model(model.model_dump(mode="json") | {"name": name}, str(path)) if name else model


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
