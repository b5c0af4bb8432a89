"""A twin's diagram with its layout, as the console draws it."""

import dataclasses
from typing import Any, NamedTuple

from engines import Engine
from engines.capabilities import modelled_readings
from engines.diagram import Diagram
from services.web.layout import coordinate_unit, lay_out
from services.web.tiling import side_by_side

Json = dict[str, Any]


class _Part(NamedTuple):
    nodes: list[Json]
    links: list[Json]
    is_one_line: bool
    unit: float | None

    @property
    def places(self) -> list[Json]:
        """All that has an `x` and a `y`."""
        return [*self.nodes, *(bend for link in self.links for bend in link["via"])]


def drawing(engine: Engine) -> Json:
    """Return the engine's diagram with a position for each node, as JSON for the console."""
    diagram = engine.diagram()
    parts = {name: _laid_out(part) for name, part in (diagram.parts or {"": diagram}).items()}
    drawn: Json = {"one_line": not diagram.parts and parts[""].is_one_line}
    if diagram.parts:
        one_line = {name for name, part in parts.items() if part.is_one_line}
        drawn["frames"] = side_by_side({name: part.places for name, part in parts.items()}, one_line)
        drawn["needs"] = [dataclasses.asdict(need) for need in diagram.needs]
    elif diagram.geographic:
        drawn["mercator_metres"] = parts[""].unit
    drawn["nodes"] = [node for part in parts.values() for node in part.nodes]
    drawn["links"] = [link for part in parts.values() for link in part.links]
    drawn["components"] = {
        name: {"noun": sort.noun, "states": sort.states, "quantities": list(sort.quantities)}
        for name, sort in engine.components.items()
    }
    drawn["modelled"] = modelled_readings(engine)
    graded = next((metric for metric in engine.point_metrics if metric.limits), None)
    return drawn | ({"shading": dataclasses.asdict(graded)} if graded else {})


def _laid_out(diagram: Diagram) -> _Part:
    (places, parents), unit = lay_out(diagram), coordinate_unit(diagram)
    nodes = [
        {"id": n.id, "shape": n.shape, "component": n.component, "point": n.point, "parts": n.parts}
        | _place(*places[n.id])
        for n in diagram.nodes
    ]
    links = []
    for link in diagram.links:
        ends = ((link.end, link.start), (link.start, link.end))
        child = next((name for name, other in ends if parents.get(name) == other), None)
        via = [_place(x / unit, -y / unit) for x, y in link.via] if unit else []
        links.append(
            dataclasses.asdict(link) | {"child": child, "curved": bool(parents) and not child, "via": via}
        )
    return _Part(nodes, links, bool(parents), unit)


def _place(x: float, y: float) -> dict[str, float]:
    return {"x": round(x, 3), "y": round(y, 3)}
