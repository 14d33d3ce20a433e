"""Drawing a Diagram. Graphviz lays it out; Matplotlib draws it, with mathematical labels.

Graphviz puts a label beside its edge, where it may seem to belong to a neighbour. So each label is laid out as a node,
which its arrow runs through.
"""

from __future__ import annotations

import itertools
import math
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Any, NamedTuple

from symrel.derivation.record import Diagram
from symrel.derivation.text import Math
from symrel.formula.line_breaking import width
from symrel.reports.figures import label, new_figure
from symrel.resources import optional

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGE = 6.2 * 72, 6.0 * 72  # all lengths are in points
_MARGIN = 6
Point = tuple[float, float]


class Box(NamedTuple):
    centre: Point
    wide: float
    high: float


class Route(NamedTuple):
    """An edge as it is drawn, from its tail to its head."""

    curves: list[list[Point]]  # cubic Bezier splines: one, or one on each side of the label
    tip: Point | None
    label: Point | None


class Layout(NamedTuple):
    size: Point
    vertices: list[Box]
    routes: list[Route]

    @property
    def scale(self) -> float:
        return min(1.0, *(room / (extent + 2 * _MARGIN) for room, extent in zip(_PAGE, self.size, strict=True)))

    @property
    def awkwardness(self) -> float:
        """Small type counts most, then long arrows, which are those that cross others, then height."""
        ink = sum(math.dist(*step) for each in self.routes for c in each.curves for step in itertools.pairwise(c))
        return (ink + 3 * self.size[1]) / self.scale**3


def _extent(text: str | Math) -> tuple[float, int]:
    """A label's width in digits, and its number of lines."""
    if isinstance(text, Math):
        return width(text.latex), 1
    return 0.85 * max(map(len, text.split("\n"))), 1 + text.count("\n")


def _orders(diagram: Diagram) -> list[list[int]]:
    """Orders of the vertices worth trying. Every edge is laid out from its earlier end to its later one."""
    every = range(len(diagram.vertices))
    arcs = [(edge.tail, edge.head) for edge in diagram.edges if edge.tail != edge.head]
    try:
        return [list(TopologicalSorter({j: [i for i, head in arcs if head == j] for j in every}).static_order())]
    except CycleError:
        pass
    by_breadth = [0]
    for i in by_breadth:
        by_breadth += dict.fromkeys(head for tail, head in arcs if tail == i and head not in by_breadth)
    by_breadth += [i for i in every if i not in by_breadth]
    seen: set[int] = set()

    def finished(i: int) -> list[int]:
        if i in seen:
            return []
        seen.add(i)
        return [*(each for tail, head in arcs if tail == i for each in finished(head)), i]

    by_depth = [each for i in every for each in finished(i)][::-1]
    # Down states last gives the picture that papers draw.
    return [by_breadth, by_depth, sorted(by_breadth, key=lambda i: diagram.vertices[i].shaded)]


def _point(text: str) -> Point:
    *_, x, y = text.split(",")
    return float(x), float(y)


def _laid_out(diagram: Diagram, order: list[int], direction: str) -> Layout:
    has_labels = any(edge.label for edge in diagram.edges)
    graph = optional("pygraphviz", "diagrams", "diagrams").AGraph(
        directed=True, strict=False, rankdir=direction, nodesep=0.17 if has_labels else 0.28, ranksep=0.22, mclimit=4
    )
    # Graphviz sees only sizes, never the user's text.
    for i, vertex in enumerate(diagram.vertices):
        digits, lines = (max(2, len(vertex.label)), 1) if vertex.shape == "circle" else _extent(vertex.label)
        shape, margin = ("box", 0.16) if vertex.shape == "box" else ("ellipse", 0.24)
        inches = (0.075 * digits + margin, 0.18 + 0.16 * lines + 0.05 * (lines > 1)) if digits else (0.05, 0.05)
        graph.add_node(i, label="", shape=shape, fixedsize=True, width=max(inches), height=inches[1])
    pieces: list[list[tuple[Any, Any, bool]]] = []  # of each edge: Graphviz's two ends, and whether it runs backwards
    for k, edge in enumerate(diagram.edges):
        stops: list[Any] = [edge.tail, edge.head]
        if edge.label:
            digits, lines = _extent(edge.label)
            high = 12 * lines + 4 * (isinstance(edge.label, Math) and r"\frac" in edge.label.latex)
            graph.add_node(
                f"e{k}", label="", shape="box", fixedsize=True, width=(5 * digits + 5) / 72, height=high / 72
            )
            stops.insert(1, f"e{k}")
        pieces.append([])
        for n, (start, end) in enumerate(itertools.pairwise(stops)):
            # A loop goes out to its label, and comes back.
            is_back = n == 1 if edge.tail == edge.head else order.index(edge.tail) > order.index(edge.head)
            arrow = "none" if end != edge.head or not edge.directed else "back" if is_back else "forward"
            pieces[k].append((end, start, True) if is_back else (start, end, False))
            graph.add_edge(*pieces[k][n][:2], key=f"{k}.{n}", arrowsize=0.6, dir=arrow)
    graph.layout("dot")

    def box(name: Any) -> Box:
        place = graph.get_node(name).attr
        return Box(_point(place["pos"]), 72 * float(place["width"]), 72 * float(place["height"]))

    def route(k: int) -> Route:
        curves, tip = [], None
        for n, (start, end, is_back) in enumerate(pieces[k]):
            parts = graph.get_edge(start, end, key=f"{k}.{n}").attr["pos"].split()
            tip = next((_point(part) for part in parts if part[0] in "se"), None)
            curves.append([_point(part) for part in parts if part[0] not in "se"][:: -1 if is_back else 1])
        return Route(curves, tip, box(f"e{k}").centre if diagram.edges[k].label else None)

    vertices = list(map(box, range(len(diagram.vertices))))
    return Layout(_point(graph.graph_attr["bb"]), vertices, list(map(route, range(len(diagram.edges)))))


def draw_diagram(diagram: Diagram) -> Figure | None:
    """None where it would be too small to read."""
    from matplotlib.patches import Ellipse, FancyArrowPatch, PathPatch, Rectangle
    from matplotlib.path import Path

    layouts = (_laid_out(diagram, order, direction) for order in _orders(diagram) for direction in ("LR", "TB"))
    layout = min(layouts, key=lambda each: each.awkwardness)
    if diagram.is_downward and (downward := _laid_out(diagram, _orders(diagram)[0], "TB")).scale > 0.6:
        layout = downward
    scale, (right, top) = layout.scale, layout.size
    if scale < 0.5:
        return None
    figure = new_figure((right + 2 * _MARGIN) * scale / 72, (top + 2 * _MARGIN) * scale / 72, None)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, right + _MARGIN), ylim=(-_MARGIN, top + _MARGIN))
    axes.set_axis_off()
    pen: dict[str, Any] = {"edgecolor": "black", "linewidth": 0.8 * scale}
    head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10 * scale, "shrinkA": 0, "shrinkB": 0}
    font: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 10 * scale}
    for vertex, ((x, y), wide, high) in zip(diagram.vertices, layout.vertices, strict=True):
        fill = "black" if not vertex.label else "0.85" if vertex.shaded else "white"
        axes.add_patch(
            Rectangle((x - wide / 2, y - high / 2), wide, high, facecolor=fill, **pen)
            if vertex.shape == "box"
            else Ellipse((x, y), wide, high, facecolor=fill, **pen)
        )
        axes.text(x, y, label(vertex.label), **font)
    for edge, route in zip(diagram.edges, layout.routes, strict=True):
        first, *second = route.curves
        points = first
        if route.label:
            points = [*first, route.label, route.label, *second[0]]
            axes.text(*route.label, label(edge.label), bbox={"color": "white", "pad": scale}, **font)
        path = Path(points, [Path.MOVETO, *itertools.repeat(Path.CURVE4, len(points) - 1)])
        axes.add_patch(PathPatch(path, fill=False, linestyle="--" if edge.dashed else "-", **pen))
        if route.tip:
            axes.add_patch(FancyArrowPatch(points[-1], route.tip, facecolor="black", **head, **pen))
    return figure
