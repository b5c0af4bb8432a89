"""A graph as a fuel model."""

from twin_models.fuel import USUAL_HORIZON_H
from twin_models.importing.assumptions import Findings
from twin_models.importing.drafts import Draft, Row
from twin_models.importing.graphml import Graph, take, total

ROLES = {"source": "source", "refinery": "source", "depot": "depot", "station": "station"}
FAILURE_FIELDS = ("reliability", "failure_rate_per_yr")


def fuel_draft(graph: Graph, findings: Findings) -> Draft:
    """Convert a graph into the draft of a fuel model."""
    unused: dict[str, None] = {}
    roles = _roles(graph, findings)
    nodes, links = [], []
    for name, given in graph.nodes.items():
        understood = ("role", "type") if _role(given) else ()
        node = {"id": name, "role": roles[name]}
        node |= take(given, (*FAILURE_FIELDS, "demand_l", "lat", "lon"), unused, understood)
        if roles[name] == "station" and "demand_l" not in node:
            node["demand_l"] = findings.use("demand_l", name)
        nodes.append(_with_failure_data(node, "node_reliability", findings))
    for edge in graph.edges:
        link = {"two_way": not graph.directed} | take(
            edge, ("id", "from", "to", "two_way", *FAILURE_FIELDS), unused
        )
        links.append(_with_failure_data(link, "link_reliability", findings))
    if unused:
        findings.leave_out("attributes that a fuel model has no field for", *unused)
    if "horizon_h" not in graph.attributes:
        findings.assume(f"reliabilities and demands are for {USUAL_HORIZON_H} h (the model's horizon_h)")
    horizon_h = graph.attributes.get("horizon_h", USUAL_HORIZON_H)
    document = {"kind": "fuel", "horizon_h": horizon_h, "nodes": nodes, "links": links}
    return Draft(document, total(graph.nodes.values(), "demand_l"), total(nodes, "demand_l"), "l")


def _with_failure_data(row: Row, setting: str, findings: Findings) -> Row:
    return (
        row if row.keys() & set(FAILURE_FIELDS) else row | {"reliability": findings.use(setting, row["id"])}
    )


def _role(node: Row) -> str | None:
    """Return a node's role, or None. An unknown `role` is kept, for the model's checks to report."""
    word = str(node.get("role", node.get("type", ""))).lower()
    return ROLES.get(word, word if "role" in node else None)


def _roles(graph: Graph, findings: Findings) -> dict[str, str]:
    roles = {name: role for name, node in graph.nodes.items() if (role := _role(node))}
    roles |= dict.fromkeys(graph.chosen("sources", findings), "source")
    starts, ends = ({edge[end] for edge in graph.edges} for end in ("from", "to"))

    def assign(role: str, names: list[str], why: str) -> None:
        if names := [name for name in names if name not in roles]:
            roles.update(dict.fromkeys(names, role))
            findings.assume(why, *names)

    if "source" not in roles.values() and graph.directed:
        first = [name for name in graph.nodes if name in starts and name not in ends]
        assign("source", first, "a node that edges only leave is a source (see sources)")
    if "source" not in roles.values() and (free := [name for name in graph.nodes if name not in roles]):
        assign("source", [graph.best_connected(free)], "the best connected node is the source (see sources)")
    selling = [name for name, node in graph.nodes.items() if total([node], "demand_l")]
    assign("station", selling, "a node with demand is a station")
    if "station" not in roles.values() and graph.directed:
        last = [name for name in graph.nodes if name not in starts]
        assign("station", last, "a node that no edge leaves is a station")
    rest = "depot" if "station" in roles.values() else "station"
    assign(rest, list(graph.nodes), f"any other node with no role is a {rest}")
    return roles
