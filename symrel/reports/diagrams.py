"""Drawing a Diagram. Graphviz lays it out; Matplotlib draws it, with mathematical labels."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

from symrel.derivation.record import Diagram
from symrel.derivation.text import Math
from symrel.formula.line_breaking import width
from symrel.reports.figures import label, new_figure
from symrel.resources import optional

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGE_INCHES = 6.0, 5.0


def _extent(text: str | Math) -> tuple[float, int]:
    """A label's width in digits, and its number of lines."""
    if isinstance(text, Math):
        return width(text.latex), 1
    return 0.85 * max(map(len, text.split("\n"))), 1 + text.count("\n")


def _laid_out(diagram: Diagram, direction: str) -> Any:
    graph = optional("pygraphviz", "diagrams", "diagrams").AGraph(
        directed=True, strict=False, rankdir=direction, nodesep=0.28, ranksep=0.22
    )
    # Graphviz sees only sizes, never the user's text.
    for i, vertex in enumerate(diagram.vertices):
        digits, lines = (max(2, len(vertex.label)), 1) if vertex.shape == "circle" else _extent(vertex.label)
        shape, margin = ("box", 0.16) if vertex.shape == "box" else ("ellipse", 0.24)
        inches = (0.075 * digits + margin, 0.18 + 0.16 * lines + 0.05 * (lines > 1)) if digits else (0.05, 0.05)
        graph.add_node(i, label="", shape=shape, fixedsize=True, width=max(inches), height=inches[1])
    for k, edge in enumerate(diagram.edges):
        digits, lines = _extent(edge.label)
        box = f'fixedsize="true" width="{round(5 * digits + 8)}" height="{13 * lines}"'
        room = f'<<table border="0" {box}><tr><td></td></tr></table>>' if edge.label else ""
        arrow = "forward" if edge.directed else "none"
        graph.add_edge(edge.tail, edge.head, key=k, label=room, fontsize=10, arrowsize=0.6, dir=arrow)
    graph.layout("dot")
    return graph


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.removeprefix("e,").split(",")]


def draw_diagram(diagram: Diagram) -> Figure | None:
    """None where it would be too small to read."""
    from matplotlib.patches import Ellipse, FancyArrowPatch, PathPatch, Rectangle
    from matplotlib.path import Path

    def fit(graph: Any) -> float:
        box = _numbers(graph.graph_attr["bb"])
        return min(1.0, *(72 * room / (extent + 12) for room, extent in zip(_PAGE_INCHES, box[2:], strict=True)))

    across, upright = (_laid_out(diagram, direction) for direction in ("LR", "TB"))
    graph = across if fit(across) > 0.8 * fit(upright) else upright
    scale, (_, _, right, top) = fit(graph), _numbers(graph.graph_attr["bb"])
    if scale < 0.5:
        return None
    figure = new_figure((right + 12) * scale / 72, (top + 12) * scale / 72, None)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-6, right + 6), ylim=(-6, top + 6))
    axes.set_axis_off()
    pen: dict[str, Any] = {"edgecolor": "black", "linewidth": 0.8 * scale}
    head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10 * scale, "shrinkA": 0, "shrinkB": 0}
    font: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 10 * scale}
    for i, vertex in enumerate(diagram.vertices):
        place = graph.get_node(i).attr
        (x, y), wide, high = _numbers(place["pos"]), 72 * float(place["width"]), 72 * float(place["height"])
        fill = "black" if not vertex.label else "0.85" if vertex.shaded else "white"
        axes.add_patch(
            Rectangle((x - wide / 2, y - high / 2), wide, high, facecolor=fill, **pen)
            if vertex.shape == "box"
            else Ellipse((x, y), wide, high, facecolor=fill, **pen)
        )
        axes.text(x, y, label(vertex.label), **font)
    for k, edge in enumerate(diagram.edges):
        place = graph.get_edge(edge.tail, edge.head, key=k).attr
        tips, curve = (
            [_numbers(part) for part in place["pos"].split() if part.startswith("e,") == is_tip]
            for is_tip in (True, False)
        )
        path = Path(curve, [Path.MOVETO, *itertools.repeat(Path.CURVE4, len(curve) - 1)])
        axes.add_patch(PathPatch(path, fill=False, linestyle="--" if edge.dashed else "-", **pen))
        for x, y in tips:
            axes.add_patch(FancyArrowPatch((curve[-1][0], curve[-1][1]), (x, y), facecolor="black", **head, **pen))
        if edge.label:
            x, y = _numbers(place["lp"])
            axes.text(x, y, label(edge.label), **font)
    return figure
