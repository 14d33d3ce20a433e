"""A derivation as plain data, with all mathematics done. It holds no graph, model or drawing."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from symrel.derivation.text import Math, Rich, rich
from symrel.errors import SymrelError, SymrelWarning


@dataclass
class Block:
    """A part of a section. Templates tell the classes apart by `kind`."""

    kind = ""


@dataclass
class Paragraph(Block):
    kind = "paragraph"
    parts: Rich


@dataclass
class Items(Block):
    kind = "items"
    items: list[Rich]


class Equation(NamedTuple):
    number: int
    lines: list[str]  # LaTeX, each with an & where they align


@dataclass
class Equations(Block):
    kind = "equations"
    equations: list[Equation]


@dataclass
class Grid(Block):
    kind = "grid"
    caption: Rich
    header: list[Rich]
    rows: list[list[Rich]]
    number: int = 0  # given by the layout, which alone knows whether a table stands in for a diagram


class Vertex(NamedTuple):
    label: str = ""  # with none, it is a dot
    shape: Literal["circle", "ellipse", "box"] = "ellipse"
    shaded: bool = False


class Edge(NamedTuple):
    tail: int
    head: int
    label: str | Math = ""
    dashed: bool = False
    directed: bool = True


@dataclass
class Diagram(Block):
    """`otherwise` takes its place where it cannot be drawn, or would be too small to read."""

    caption: Rich
    vertices: list[Vertex]
    edges: list[Edge]
    otherwise: Grid | None = None
    is_downward: bool = False  # whether it is drawn from the top down if that can be read


class Curve(NamedTuple):
    label: Rich
    values: Sequence[float]
    dashes: int  # curves with the same number get the same pattern of dashes
    colour: int  # likewise


@dataclass
class Chart(Block):
    caption: Rich
    x_label: Rich
    y_label: Rich
    points: Sequence[float]
    logarithmic: bool  # whether the points are evenly spaced on that scale
    curves: list[Curve]
    marks: Sequence[tuple[float, float]] = ()  # points to single out, such as a minimum


@dataclass
class Panels(Block):
    """Small charts that make one figure, with one legend. Their own captions are not shown."""

    caption: Rich
    charts: list[Chart]


@dataclass
class Section(Block):
    """Templates get its heading as a block, and its own blocks after that."""

    kind = "heading"
    title: str
    level: int
    number: str
    blocks: list[Block] = field(default_factory=list)


@dataclass
class Derivation:
    title: str
    summary: str
    source: str
    opening: list[Block] = field(default_factory=list)  # what comes before the first section
    sections: list[Section] = field(default_factory=list)  # subsections too, in reading order
    targets: dict[Hashable, Equation | Section] = field(default_factory=dict)  # by the key that a Ref gives


def left_out(what: str, error: SymrelError) -> Paragraph:
    """Warn the user of a gap, and return the sentence that marks it in the report."""
    warnings.warn(f"{what} is left out: {error.cause}. {error.remedy}.", SymrelWarning, stacklevel=2)
    return Paragraph(rich("({} is left out: {}. {}.)", what, error.cause, error.remedy))
