"""A graph as a cyber-power model: a control network, with or without the feeder that it controls."""

from twin_models.errors import InputError, choices, quoted
from twin_models.importing.assumptions import Findings, listed_ids
from twin_models.importing.drafts import Draft, Row
from twin_models.importing.graphml import Graph, take, total

CYBER = ("server", "switch", "emu")
GENERATORS = ("substation", "conventional", "wind")
TYPES = (*CYBER, "segment", *GENERATORS)
FAILURES = ("failure_rate_per_yr", "repair_h")
WIND = ("mean_m_s", "std_m_s", "cut_in_m_s", "rated_m_s", "cut_out_m_s")
TABLES = ("segments", "lines", "generators", "cyber_nodes", "cyber_links", "dependencies")


def cyber_draft(graph: Graph, findings: Findings) -> Draft:
    """Convert a graph into the draft of a cyber-power model."""
    return _Converter(graph, findings).convert()


class _Converter:
    def __init__(self, graph: Graph, findings: Findings) -> None:
        self._graph, self._findings = graph, findings
        self._tables: dict[str, list[Row]] = {table: [] for table in TABLES}
        self._unused: dict[str, None] = {}
        self._types = {name: self._type(name, node) for name, node in graph.nodes.items()}
        self._generators: dict[str, Row] = {}

    def convert(self) -> Draft:
        graph, tables = self._graph, self._tables
        for name, node in graph.nodes.items():
            self._add_node(name, node)
        for edge in graph.edges:
            self._add_edge(edge)
        if graph.directed and tables["cyber_links"] + tables["lines"]:
            self._findings.assume("links and lines work both ways, though the graph is directed")
        self._add_servers()
        if not tables["segments"]:
            self._add_loads()
        elif uncontrolled := self._of_type("emu") if not tables["dependencies"] else []:
            self._findings.assume(
                "EMUs with no edge to a segment or generator control nothing", *uncontrolled
            )
        if self._unused:
            self._findings.leave_out("attributes that a cyber-power model has no field for", *self._unused)
        document: Row = {
            "kind": "cyber-power",
            "load_profile": graph.attributes.get("load_profile"),
            **tables,
        }
        if wind := {
            name: graph.attributes[f"wind_{name}"] for name in WIND if f"wind_{name}" in graph.attributes
        }:
            document["wind"] = wind
        return Draft(document, total(graph.nodes.values(), "peak_kw"), total(tables["segments"], "peak_kw"))

    def _type(self, name: str, node: Row) -> str:
        word = str(node.get("type", node.get("role", ""))).lower()
        if word not in TYPES:
            what = f"a node of type {quoted(word)}" if word else "a node with no type"
            self._findings.assume(f"{what} is a network switch", name)
        return word if word in TYPES else "switch"

    def _of_type(self, wanted: str) -> list[str]:
        return [name for name, sort in self._types.items() if sort == wanted]

    def _add(self, table: str, row: Row) -> Row:
        """Add a row to a table, with assumed failure data where it has none."""
        layer = "cyber" if table.startswith("cyber") else "power"
        if "failure_rate_per_yr" not in row:
            sort = table.removesuffix("s") if layer == "cyber" else layer
            row["failure_rate_per_yr"] = self._findings.use(f"{sort}_rate_per_yr", row["id"])
        if "repair_h" not in row:
            row["repair_h"] = self._findings.use(f"{layer}_repair_h", row["id"])
        self._tables[table].append(row)
        return row

    def _add_node(self, name: str, node: Row) -> None:
        sort = self._types[name]
        own = ("peak_kw",) if sort == "segment" else ("capacity_kw", "segment") if sort in GENERATORS else ()
        read_later = () if self._of_type("segment") else ("peak_kw",)
        row = {"id": name} | take(
            node, (*own, *FAILURES), self._unused, ("type", "role", "controls", *read_later)
        )
        if sort == "segment":
            self._add("segments", row | {"peak_kw": self._peak_kw(name, node)})
        elif sort in GENERATORS:
            self._generators[name] = self._add("generators", row | {"type": sort})
        else:
            self._add("cyber_nodes", row | {"type": sort})
        for element in listed_ids(str(node.get("controls", ""))):
            self._depend(name, element)

    def _add_edge(self, edge: Row) -> None:
        row = take(edge, ("id", "from", "to", *FAILURES), self._unused)
        one, other = sorted((edge["from"], edge["to"]), key=lambda name: TYPES.index(self._types[name]))
        sorts = self._types[one], self._types[other]
        if sorts[1] in CYBER:
            self._add("cyber_links", row)
        elif sorts == ("segment", "segment"):
            self._add("lines", row)
        elif sorts[0] == "emu":
            self._depend(one, other)
        elif sorts[0] == "segment" and self._generators[other].setdefault("segment", one) == one:
            return
        else:
            allowed = (
                "two cyber nodes",
                "two segments",
                "a generator and its one segment",
                "an EMU and its charge",
            )
            raise InputError(
                f"{self._graph.path}: edge {quoted(edge['id'])} joins a {sorts[0]} and a {sorts[1]}; "
                f"an edge joins {choices(allowed)}"
            )

    def _depend(self, emu: str, element: str) -> None:
        dependencies = self._tables["dependencies"]
        dependencies.append({"id": f"D{len(dependencies) + 1}", "emu": emu, "element": element})

    def _attach(self, switch: str, sort: str) -> str:
        name = self._graph.names.new(f"{switch}/{sort}")
        self._add("cyber_nodes", {"id": name, "type": sort})
        link = {"id": self._graph.names.new(f"{name}-link"), "from": switch, "to": name}
        self._tables["cyber_links"].append(link)
        return name

    def _add_servers(self) -> None:
        homes, switches = self._graph.chosen("servers", self._findings), self._of_type("switch")
        if not homes and not self._of_type("server") and switches:
            homes = [self._graph.best_connected(switches)]
            self._findings.assume("the server is at the best connected switch (see servers)", *homes)
        for home in homes:
            self._attach(home, "server")

    def _add_loads(self) -> None:
        """Give each EMU a load, for a graph with no feeder.

        The metrics then show only the loss of control.
        """
        sites = {emu: emu for emu in self._of_type("emu")}
        if not sites:
            switches = self._of_type("switch")
            loaded = [name for name in switches if "peak_kw" in self._graph.nodes[name]] or switches
            sites = {switch: self._attach(switch, "emu") for switch in loaded}
            self._findings.assume("with no EMU in the graph, there is one at each of these switches", *sites)
        for site, emu in sites.items():
            segment, supply = (self._graph.names.new(f"{site}/{part}") for part in ("load", "supply"))
            kw = self._peak_kw(segment, self._graph.nodes[site])
            self._tables["segments"].append({"id": segment, "peak_kw": kw})
            self._tables["generators"].append(
                {"id": supply, "type": "substation", "segment": segment, "capacity_kw": kw}
            )
            self._depend(emu, segment)
            self._findings.assume("each EMU controls a load whose own supply never fails", segment)

    def _peak_kw(self, name: str, node: Row) -> object:
        return node["peak_kw"] if "peak_kw" in node else self._findings.use("peak_kw", name)
