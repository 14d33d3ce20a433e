"""Bdds of states and of networks. Graphviz lays them out; Matplotlib draws them, with mathematical labels."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

from symrel.engine.kernel import Kernel
from symrel.formula.line_breaking import width
from symrel.formula.nodes import ONE, Node, add
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name
from symrel.formula.symbolic import to_sympy
from symrel.kinds.network.reader import Network
from symrel.kinds.network.structure import Block, Graph, Part
from symrel.reports.figures import math_label, new_figure, text_label
from symrel.resources import optional

_MOST_NODES, _MOST_EDGES = 24, 60
_PAGE_INCHES = 6.0, 5.0


class Vertex(NamedTuple):
    label: str
    size: float  # the label's width, in digits; 0 for a point
    shaded: bool = False
    is_box: bool = False
    lines: int = 1


class Edge(NamedTuple):
    tail: int
    head: int
    label: str = ""
    size: float = 0
    dashed: bool = False
    directed: bool = True


def state_diagram(kernel: Kernel) -> Any:
    """None where it would be too large to read."""
    chain = kernel.chain
    weights: dict[tuple[int, int, str | None], list[Node]] = {}
    for i, arcs in enumerate(chain.arcs if len(chain.states) <= _MOST_NODES else ()):
        for arc in arcs:
            weights.setdefault((i, arc.target, arc.clock), []).append(arc.weight)
    if not 0 < len(weights) <= _MOST_EDGES:
        return None
    names = [chain.describe(i) for i in range(len(chain.states))]
    labels = [chain.label(i) for i in range(len(names))]
    with_names = len(names) <= 6 and all(len(name) <= 14 and name.isascii() for name in names)
    with_names &= not all(name.endswith(label) and "=" not in name for name, label in zip(names, labels, strict=True))
    vertices = [
        Vertex(
            f"{labels[i]}\n{text_label(name)}" if with_names else labels[i],
            0.85 * len(name) if with_names else max(2, len(labels[i])),
            chain.down[i],
            lines=1 + with_names,
        )
        for i, name in enumerate(names)
    ]
    edges = []
    for (i, j, clock), parts in weights.items():
        total = tidy(add(*parts))
        weight = latex(to_sympy(total))
        weight = weight if width(weight) < 20 else r"\ldots"
        text = weight if not clock else latex_name(clock) + ("" if total is ONE else rf",\ {weight}")
        edges.append(Edge(i, j, math_label(text), width(text), dashed=bool(clock)))
    return _drawn(vertices, edges)


def network_diagram(network: Network) -> Any:
    if len(network.components) > _MOST_NODES:
        return None

    def caption(unit: int) -> str:
        component = network.units[unit]
        sizes = [f"c = {component.capacity}"] * any(each.capacity != 1 for each in network.units)
        sizes += [
            f"{letter} = {amount}" for letter, amount in (("d", component.demand), ("b", component.supply)) if amount
        ]
        return "\n".join(
            filter(
                None,
                (text_label(component.name[:20]) + f" × {component.count}" * (component.count > 1), ", ".join(sizes)),
            )
        )

    def size(text: str) -> float:
        return 0.85 * max(map(len, text.split("\n")))

    firsts, structure = {units[0] for units in network.units_of.values()}, network.structure
    if isinstance(structure, Graph):
        points = list(
            dict.fromkeys([structure.source, *(end for link in structure.links for end in (link.tail, link.head))])
        )
        vertices = [
            Vertex(text_label(point[:14]), size(point[:14]), point in (structure.source, structure.sink))
            for point in points
        ]
        links = [link for link in structure.links if link.unit in firsts]
        return _drawn(
            vertices,
            [
                Edge(points.index(tail), points.index(head), caption(unit), size(caption(unit)), directed=directed)
                for unit, tail, head, directed in links
            ],
        )
    vertices, edges = [Vertex("", 0)], []

    def after(start: int, part: Part) -> int:
        """Draw the part from a vertex on, and return the vertex at which it ends."""
        if isinstance(part, Block) and part.kind == "series":
            for each in part.parts:
                start = after(start, each)
            return start
        if isinstance(part, int):
            vertices.append(
                Vertex(caption(part), size(caption(part)), is_box=True, lines=1 + caption(part).count("\n"))
            )
            ends = [start]
        else:
            if vertices[start].size:
                vertices.append(Vertex("", 0))
                edges.append(Edge(start, start := len(vertices) - 1, directed=False))
            ends = [after(start, each) for each in part.parts if not isinstance(each, int) or each in firsts]
            vote = f"{part.least} of {len(part.parts)}" if part.least else ""
            vertices.append(Vertex(vote, len(vote) * 0.85))
        edges.extend(Edge(end, len(vertices) - 1, directed=False) for end in ends)
        return len(vertices) - 1

    last = after(0, structure)
    if vertices[last].size:
        vertices.append(Vertex("", 0))
        edges.append(Edge(last, last + 1, directed=False))
    return _drawn(vertices, edges) if len(vertices) <= 3 * _MOST_NODES else None


def _laid_out(vertices: list[Vertex], edges: list[Edge], direction: str) -> Any:
    graph = optional("pygraphviz", "diagrams", "diagrams").AGraph(
        directed=True, strict=False, rankdir=direction, nodesep=0.28, ranksep=0.22
    )
    # Graphviz sees only sizes, never the user's text.
    for i, vertex in enumerate(vertices):
        inches = (
            (
                0.075 * vertex.size + (0.16 if vertex.is_box else 0.24),
                0.18 + 0.16 * vertex.lines + 0.05 * (vertex.lines > 1),
            )
            if vertex.size
            else (0.05, 0.05)
        )
        graph.add_node(
            i,
            label="",
            shape="box" if vertex.is_box else "ellipse",
            fixedsize=True,
            width=max(inches),
            height=inches[1],
        )
    for k, edge in enumerate(edges):
        box = f'fixedsize="true" width="{round(5 * edge.size + 8)}" height="{13 * (1 + edge.label.count(chr(10)))}"'
        label = f'<<table border="0" {box}><tr><td></td></tr></table>>' if edge.label else ""
        graph.add_edge(
            edge.tail,
            edge.head,
            key=k,
            label=label,
            fontsize=10,
            arrowsize=0.6,
            dir="forward" if edge.directed else "none",
        )
    graph.layout("dot")
    return graph


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.removeprefix("e,").split(",")]


def _drawn(vertices: list[Vertex], edges: list[Edge]) -> Any:
    from matplotlib.patches import Ellipse, FancyArrowPatch, PathPatch, Rectangle
    from matplotlib.path import Path

    def fit(graph: Any) -> float:
        box = _numbers(graph.graph_attr["bb"])
        return min(1.0, *(72 * room / (extent + 12) for room, extent in zip(_PAGE_INCHES, box[2:], strict=True)))

    across, upright = (_laid_out(vertices, edges, direction) for direction in ("LR", "TB"))
    graph = across if fit(across) > 0.8 * fit(upright) else upright
    scale, (_, _, right, top) = fit(graph), _numbers(graph.graph_attr["bb"])
    if scale < 0.5:
        return None
    figure = new_figure((right + 12) * scale / 72, (top + 12) * scale / 72, None)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-6, right + 6), ylim=(-6, top + 6))
    axes.set_axis_off()
    pen: dict[str, Any] = {"edgecolor": "black", "linewidth": 0.8 * scale}
    font = {"ha": "center", "va": "center", "fontsize": 10 * scale}
    for i, vertex in enumerate(vertices):
        place = graph.get_node(i).attr
        (x, y), wide, high = _numbers(place["pos"]), 72 * float(place["width"]), 72 * float(place["height"])
        fill = "black" if not vertex.size else "0.85" if vertex.shaded else "white"
        axes.add_patch(
            Rectangle((x - wide / 2, y - high / 2), wide, high, facecolor=fill, **pen)
            if vertex.is_box
            else Ellipse((x, y), wide, high, facecolor=fill, **pen)
        )
        axes.text(x, y, vertex.label, **font)
    for k, edge in enumerate(edges):
        place = graph.get_edge(edge.tail, edge.head, key=k).attr
        tips, curve = (
            [_numbers(part) for part in place["pos"].split() if part.startswith("e,") == is_tip]
            for is_tip in (True, False)
        )
        axes.add_patch(
            PathPatch(
                Path(curve, [Path.MOVETO, *itertools.repeat(Path.CURVE4, len(curve) - 1)]),
                fill=False,
                linestyle="--" if edge.dashed else "-",
                **pen,
            )
        )
        for tip in tips:
            axes.add_patch(
                FancyArrowPatch(
                    (curve[-1][0], curve[-1][1]),
                    (tip[0], tip[1]),
                    arrowstyle="-|>",
                    mutation_scale=10 * scale,
                    shrinkA=0,
                    shrinkB=0,
                    facecolor="black",
                    **pen,
                )
            )
        if edge.label:
            axes.text(*_numbers(place["lp"]), edge.label, **font)
    return figure
