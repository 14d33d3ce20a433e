"""The structure of a report, the same for every format. A plain string in it is text, and is always escaped."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeAlias

from symrel.formula.spelling import latex_name, upright


class Math(NamedTuple):
    latex: str


class Code(NamedTuple):
    text: str


class Ref(NamedTuple):
    """The number of the equation or section with this key, which may come later."""

    key: Hashable


Inline: TypeAlias = "str | Math | Code | Ref"
Rich: TypeAlias = "list[Inline]"
Content: TypeAlias = "Inline | list[Any]"


def rich(pattern: str, *values: Content) -> Rich:
    """Our own wording, with LaTeX between dollars and {} for each value. The user's text comes only as a value."""
    parts: Rich = []
    rest = iter(values)
    for i, run in enumerate(pattern.split("$")):
        if i % 2:
            parts.append(Math(run))
            continue
        first, *others = run.split("{}")
        parts.append(first)
        for other in others:
            value = next(rest)
            parts += [*(value if isinstance(value, list) else [value]), other]
    return [part for part in parts if part != ""]


def from_reason(reason: str) -> Rich:
    """A step's reason. It may quote the user, so what stands between dollars is set as names, never taken as LaTeX."""

    def as_math(run: str) -> Math:
        pieces = re.findall(r"\w+'*|.", run)
        return Math(
            "".join(
                latex_name(piece) + " " if re.match(r"\w", piece) else piece if piece in " (),=" else upright(piece)
                for piece in pieces
            )
        )

    runs = reason.split("$")
    return [reason] if len(runs) % 2 == 0 else [as_math(run) if i % 2 else run for i, run in enumerate(runs) if run]


def listed(items: Iterable[Content]) -> Rich:
    """a, b and c."""
    parts: Rich = []
    every = list(items)
    for i, item in enumerate(every):
        parts += [" and " if i == len(every) - 1 else ", "] * bool(i) + (item if isinstance(item, list) else [item])
    return parts


@dataclass
class Heading:
    kind: ClassVar = "heading"
    title: str
    level: int
    number: str


@dataclass
class Paragraph:
    kind: ClassVar = "paragraph"
    parts: Rich


@dataclass
class Items:
    kind: ClassVar = "items"
    items: list[Rich]


class Equation(NamedTuple):
    number: int
    lines: list[str]  # each with an & where they align


@dataclass
class Equations:
    kind: ClassVar = "equations"
    equations: list[Equation]


@dataclass
class Grid:
    kind: ClassVar = "grid"
    number: int
    caption: Rich
    header: list[Rich]
    rows: list[list[Rich]]


@dataclass
class Picture:
    kind: ClassVar = "picture"
    number: int
    caption: Rich
    figure: Any  # Matplotlib's


@dataclass
class Document:
    title: str
    summary: str
    source: str
    blocks: list[Any] = field(default_factory=list)
    numbers: dict[Hashable, str] = field(default_factory=dict)
    _section: list[int] = field(default_factory=lambda: [0, 0])
    _equations: int = 0

    def _count(self, kind: str) -> int:
        return 1 + sum(block.kind == kind for block in self.blocks)

    def heading(self, title: str, level: int = 1, key: Hashable = None) -> None:
        self._section = [self._section[0] + 1, 0] if level == 1 else [self._section[0], self._section[1] + 1]
        number = ".".join(map(str, self._section[:level]))
        if key:
            self.numbers[key] = f"Section {number}"
        self.blocks.append(Heading(title, level, number))

    def say(self, pattern: str, *values: Content) -> None:
        self.blocks.append(Paragraph(rich(pattern, *values)))

    def items(self, items: Iterable[Rich]) -> None:
        self.blocks.append(Items(list(items)))

    def equation(self, *lines: str, key: Hashable = None) -> None:
        """Equations with nothing between them are set as one group."""
        self._equations += 1
        if key:
            self.numbers.setdefault(key, f"({self._equations})")
        if not isinstance(self.blocks[-1], Equations):
            self.blocks.append(Equations([]))
        self.blocks[-1].equations.append(Equation(self._equations, list(lines)))

    def grid(self, caption: Rich, header: Sequence[Content], rows: Iterable[Sequence[Any]]) -> None:
        """A table. Columns that are empty throughout are left out."""
        cells = [[cell if isinstance(cell, list) else [cell] * (cell != "") for cell in row] for row in (header, *rows)]
        kept = [j for j in range(len(header)) if any(row[j] for row in cells[1:])]
        top, *body = ([row[j] for j in kept] for row in cells)
        if body:
            self.blocks.append(Grid(self._count("grid"), caption, top, body))

    def picture(self, caption: Rich, figure: Any) -> None:
        self.blocks.append(Picture(self._count("picture"), caption, figure))
