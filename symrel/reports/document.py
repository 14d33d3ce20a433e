"""A Derivation as templates read it: one run of blocks, with the figures drawn and they and the tables numbered."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from symrel.derivation.record import Block, Chart, Derivation, Diagram, Grid, Panels, left_out
from symrel.derivation.text import Rich
from symrel.errors import SymrelError
from symrel.reports.diagrams import draw_diagram
from symrel.reports.figures import draw_chart, draw_panels
from symrel.resources import rendered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Every copy of a bundled template began with a branch for each of these, so one that lacks a branch means to.
# Never add to them: a template must name any later kind.
_FIRST_KINDS = ("heading", "paragraph", "items", "equations", "grid", "picture")


@dataclass
class Picture(Block):
    kind = "picture"
    number: int
    caption: Rich
    figure: Figure


class _WatchedKind(str):
    """A block's kind that notes whether a template has found it equal to anything, and so has a branch for it."""

    is_known = False
    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        self.is_known |= str(self) == other
        return str(self) == other


class Document:
    def __init__(self, derivation: Derivation) -> None:
        self.title, self.summary, self.source = derivation.title, derivation.summary, derivation.source
        self.targets = derivation.targets
        self.blocks: list[Block] = []
        self._place(*derivation.opening)
        for section in derivation.sections:
            self._place(section, *section.blocks)

    def _place(self, *blocks: Block | None) -> None:
        for block in filter(None, blocks):
            if isinstance(block, Grid):
                self.blocks.append(replace(block, number=self._next(Grid)))
            elif isinstance(block, Chart):
                self._place(Picture(self._next(Picture), block.caption, draw_chart(block)))
            elif isinstance(block, Panels):
                self._place(Picture(self._next(Picture), block.caption, draw_panels(block.charts)))
            elif isinstance(block, Diagram):
                try:
                    figure = draw_diagram(block)
                except SymrelError as error:
                    self._place(left_out("The diagram", error), block.otherwise)
                else:
                    self._place(Picture(self._next(Picture), block.caption, figure) if figure else block.otherwise)
            else:
                self.blocks.append(block)

    def _next(self, kind: type[Block]) -> int:
        return 1 + sum(isinstance(block, kind) for block in self.blocks)

    def filled(self, template: str, own: Path | None, **context: object) -> str:
        """The template's text. One that passes over a kind of block that it does not know is refused."""
        watched = {block.kind: _WatchedKind(block.kind) for block in self.blocks if block.kind not in _FIRST_KINDS}
        document = copy.copy(self)
        document.blocks = list(map(copy.copy, self.blocks))
        for block in document.blocks:
            block.kind = watched.get(block.kind, block.kind)
        text = rendered(template, own, document=document, **context)
        if unknown := [f'"{name}"' for name, kind in watched.items() if not kind.is_known]:
            raise SymrelError(
                str(own or f"{template}.jinja"),
                f"this report has blocks of the kind {' and '.join(unknown)}, which the template does not know",
                f"Where it tests block.kind, add the branch for {' and '.join(unknown)} from the bundled template; "
                "an empty branch leaves such blocks out",
            )
        return text
