"""The systems' diagrams in one, with a link for each need."""

from collections.abc import Mapping
from dataclasses import replace

from engines.coupled.dependencies import DependencyGraph
from engines.diagram import Diagram, Link, Need, Node
from engines.protocol import Engine


def coupled_diagram(systems: Mapping[str, Engine], graph: DependencyGraph) -> Diagram:
    parts = {name: _renamed(name, engine.diagram()) for name, engine in systems.items()}
    needs = [
        Need(d.id, d.component, system, f"{system}/{point}" if point else None)
        for d in graph.dependencies.values()
        for system, point in d.needs
    ]
    nodes = [node for part in parts.values() for node in part.nodes]
    return Diagram(nodes, [link for part in parts.values() for link in part.links], parts, needs)


def _renamed(system: str, diagram: Diagram) -> Diagram:
    def named(own: str) -> str:
        return f"{system}/{own}"

    def node(old: Node) -> Node:
        own = {"component": old.component and named(old.component), "point": old.point and named(old.point)}
        return Node(
            named(old.id), old.shape, **own, parts=tuple(map(named, old.parts)), position=old.position
        )

    def link(old: Link) -> Link:
        return replace(
            old,
            start=named(old.start),
            end=named(old.end),
            component=old.component and named(old.component),
            point=old.point and named(old.point),
            devices=tuple(replace(d, component=named(d.component), node=named(d.node)) for d in old.devices),
        )

    return Diagram([node(old) for old in diagram.nodes], [link(old) for old in diagram.links])
