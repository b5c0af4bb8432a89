"""A GraphML file as nodes and edges with plain attributes."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from twin_models.errors import InputError, quoted
from twin_models.files.text import read_text
from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import Names, Row, optional_package

SYNONYMS = {"latitude": "lat", "longitude": "lon", "lng": "lon", "failure_rate": "failure_rate_per_yr"}


@dataclass
class Graph:
    """The nodes, edges and attributes of a GraphML file."""

    path: Path
    attributes: Row
    nodes: dict[str, Row]
    edges: list[Row]
    """Each has `id`, `from` and `to` among its attributes."""
    directed: bool
    names: Names

    def best_connected(self, among: Iterable[str]) -> str:
        degree = Counter(edge[end] for edge in self.edges for end in ("from", "to"))
        return max(among, key=lambda node: degree[node])

    def chosen(self, setting: str, findings: Findings) -> list[str]:
        """Return the nodes that a setting names, by id or by label."""
        by_label = {row.get("label"): node for node, row in self.nodes.items()} | {n: n for n in self.nodes}
        wanted = getattr(findings.given, setting)
        if unknown := [name for name in wanted if name not in by_label]:
            raise InputError(f"{self.path}: {setting} names {quoted(unknown[0])}, which is not a node")
        found = [by_label[name] for name in wanted]
        if found:
            findings.use(setting, *found)
        return found


def read_graph(path: Path, findings: Findings) -> Graph:
    """Read the first graph of a GraphML file. Raises InputError."""
    networkx = optional_package("networkx", "graphml", "GraphML")
    # The text is decoded already, so what the file declares of its encoding no longer holds.
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), _text(path))
    text = re.sub(r"<graphml>", f'<graphml xmlns="{networkx.GraphMLReader.NS_GRAPHML}">', text, count=1)
    reader = networkx.GraphMLReader(edge_key_type=str, force_multigraph=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            graphs = list(reader(string=text))
    except ParseError as error:
        raise InputError(f"{path}: not well-formed XML: {error}") from None
    except (networkx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: networkx cannot read it as GraphML: {quoted(error, 200)}") from None
    if not graphs or not graphs[0]:
        raise InputError(f"{path}: it holds no GraphML graph with nodes")
    if len(graphs) > 1:
        findings.leave_out("all graphs of the file but the first")
    graph = graphs[0]
    top = reader.xml.find("{*}graph")
    _check_complete(path, top, graph)
    node_default, edge_default = graph.graph.pop("node_default", {}), graph.graph.pop("edge_default", {})
    nodes = {str(node): _plain(node_default) | _plain(data) for node, data in graph.nodes(data=True)}
    names = Names(set(nodes))
    ids = Counter(edge.get("id") for edge in top.iterfind(".//{*}edge"))
    edges = []
    for start, end, key, data in graph.edges(keys=True, data=True):
        row = _plain(edge_default) | _plain(data)
        # networkx numbers the edges of each pair from 0, and writes that as their id.
        own = key if ids.get(key) == 1 and key not in nodes and not (key.isdigit() and ids["0"] > 1) else None
        name = names.new(str(row.get("id") or own or f"{start}-{end}"))
        if start == end:
            findings.leave_out("edges from a node to itself", name)
        else:
            edges.append(row | {"id": name, "from": start, "to": end})
    return Graph(path, _plain(graph.graph), nodes, edges, graph.is_directed(), names)


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            declared = re.match(
                rb"""<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", file.read(200), re.IGNORECASE
            )
    except OSError:
        declared = None
    return read_text(path, declared[1].decode() if declared else None)


def _check_complete(path: Path, top: Any, graph: Any) -> None:
    """Refuse what networkx would hide: undeclared nodes, duplicate ids and most nested graphs."""
    declared = Counter(node.get("id") for node in top.iterfind(".//{*}node"))
    for name, count in declared.items():
        if name is None or count > 1:
            raise InputError(
                f"{path}: " + (f"node {quoted(name)} is there twice" if name else "a node has no id")
            )
        if name not in graph:
            raise InputError(f"{path}: node {quoted(name)} is in a nested graph; flatten the graph")
    for name in graph:
        if name not in declared:
            raise InputError(f"{path}: an edge ends at {quoted(name)}, which is not a node")
    if graph.number_of_edges() != len(top.findall(".//{*}edge")):
        raise InputError(f"{path}: edges between the same nodes share an id, or lie in a nested graph")


def _plain(attributes: Mapping[str, Any]) -> Row:
    """Return the attributes that are not empty, with their names spelt as in a model."""
    found = {}
    for name, value in attributes.items():
        spelt = re.sub(r"[\s-]+", "_", str(name).strip().lower())
        value = value.strip() if isinstance(value, str) else value
        if value not in ("", None):
            found[SYNONYMS.get(spelt, spelt)] = value
    return found


def take(row: Row, fields: Collection[str], unused: dict[str, None], understood: Collection[str] = ()) -> Row:
    """Return the attributes that are among `fields`, and add the names of the others to `unused`."""
    unused.update(dict.fromkeys(name for name in row if name not in fields and name not in understood))
    return {name: row[name] for name in fields if name in row}


def total(rows: Iterable[Row], field: str) -> float:
    """Sum a field over rows. A value that is no number counts as 0; the model's checks report it."""
    found = 0.0
    for row in rows:
        try:
            found += float(row.get(field, 0))
        except ValueError:
            continue
    return found
