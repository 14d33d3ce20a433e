"""A network as a diagram for a report."""

from __future__ import annotations

from symrel.derivation.record import Diagram, Edge, Vertex
from symrel.derivation.states import MOST_VERTICES
from symrel.kinds.network.reader import Network
from symrel.kinds.network.structure import Block, Graph, Part


def diagram(network: Network) -> Diagram | None:
    """A graph as it is, and series and parallel blocks as boxes on wires. None where it would be too large to read."""
    if len(network.components) > MOST_VERTICES:
        return None
    is_sized, labels = any(each.capacity != 1 for each in network.units), {}
    for k, unit in enumerate(network.units):
        sizes = [f"capacity {unit.capacity}"] * is_sized
        sizes += [f"{what} {amount}" for what, amount in (("demand", unit.demand), ("supply", unit.supply)) if amount]
        name = unit.name[:20] + f" × {unit.count}" * (unit.count > 1)
        labels[k] = "\n".join((name, *sizes))
    # Like units side by side are drawn once, with their count.
    firsts, whole = {units[0] for units in network.units_of.values()}, network.structure
    vertices, edges = _graph(whole, labels, firsts) if isinstance(whole, Graph) else _blocks(whole, labels, firsts)
    if network.has_demands and not isinstance(whole, Graph):  # what a component gets depends on those upstream
        vertices[0] = Vertex("entry", shaded=True)
    return Diagram(["The network."], vertices, edges) if len(vertices) <= 3 * MOST_VERTICES else None


def _graph(graph: Graph, labels: dict[int, str], firsts: set[int]) -> tuple[list[Vertex], list[Edge]]:
    points = list(dict.fromkeys([graph.source, *(end for link in graph.links for end in (link.tail, link.head))]))
    return [Vertex(point[:14], shaded=point in (graph.source, graph.sink)) for point in points], [
        Edge(points.index(tail), points.index(head), labels[unit], directed=directed)
        for unit, tail, head, directed in graph.links
        if unit in firsts
    ]


def _blocks(whole: Part, labels: dict[int, str], firsts: set[int]) -> tuple[list[Vertex], list[Edge]]:
    vertices = [Vertex()]
    edges: list[Edge] = []

    def joined(vertex: Vertex, *tails: int) -> int:
        vertices.append(vertex)
        edges.extend(Edge(tail, len(vertices) - 1, directed=False) for tail in tails)
        return len(vertices) - 1

    def dot_after(end: int) -> int:
        return joined(Vertex(), end) if vertices[end].label else end

    def after(start: int, part: Part) -> int:
        """Draw the part from a vertex on, and return the vertex at which it ends."""
        if not isinstance(part, Block):
            return joined(Vertex(labels[part], "box"), start)
        if part.kind == "series":
            for each in part.parts:
                start = after(start, each)
            return start
        start = dot_after(start)
        ends = [after(start, each) for each in part.parts if isinstance(each, Block) or each in firsts]
        return joined(Vertex(f"{part.least} of {len(part.parts)}" if part.least else ""), *ends)

    dot_after(after(0, whole))
    return vertices, edges
