"""A twin's diagram with its layout, as the console draws it."""

import dataclasses
from typing import Any

from engines import Engine
from engines.diagram import Diagram
from services.web.layout import lay_out
from services.web.tiling import side_by_side


def drawing(engine: Engine) -> dict[str, Any]:
    """Return the engine's diagram with a position for each node, as JSON for the console."""
    diagram = engine.diagram()
    parts = {name: _laid_out(part) for name, part in (diagram.parts or {"": diagram}).items()}
    drawn: dict[str, Any] = {"one_line": not diagram.parts and parts[""][2]}
    if diagram.parts:
        one_line = {name for name, (_, _, is_one_line) in parts.items() if is_one_line}
        drawn["frames"] = side_by_side({name: nodes for name, (nodes, _, _) in parts.items()}, one_line)
        drawn["needs"] = [dataclasses.asdict(need) for need in diagram.needs]
    drawn["nodes"] = [node for nodes, _, _ in parts.values() for node in nodes]
    drawn["links"] = [link for _, links, _ in parts.values() for link in links]
    drawn["components"] = {
        name: {"noun": sort.noun, "states": sort.states, "quantities": list(sort.quantities)}
        for name, sort in engine.components.items()
    }
    graded = next((metric for metric in engine.point_metrics if metric.limits), None)
    return drawn | ({"shading": dataclasses.asdict(graded)} if graded else {})


def _laid_out(diagram: Diagram) -> tuple[list[dict[str, Any]], list[dict[str, Any]], bool]:
    """Return the placed nodes and links, and whether they form a one-line diagram."""
    places, parents = lay_out(diagram)
    nodes = [
        {"id": n.id, "shape": n.shape, "component": n.component, "point": n.point, "parts": n.parts}
        | {"x": round(places[n.id][0], 3), "y": round(places[n.id][1], 3)}
        for n in diagram.nodes
    ]
    links = []
    for link in diagram.links:
        ends = ((link.end, link.start), (link.start, link.end))
        child = next((name for name, other in ends if parents.get(name) == other), None)
        links.append(dataclasses.asdict(link) | {"child": child, "curved": bool(parents) and not child})
    return nodes, links, bool(parents)
