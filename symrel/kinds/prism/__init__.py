"""Markov chains in the PRISM and JANI languages."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from symrel.language.declarations import Declarations
from symrel.language.kind import Analysis, Kind
from symrel.language.table import Item

if TYPE_CHECKING:
    from symrel.kinds.prism.reader import Prism


def _read(item: Item, declarations: Declarations) -> Prism:
    from symrel.kinds.prism.reader import Prism

    return Prism(item, declarations)


def _analysis(system: Prism) -> Analysis:
    from symrel.engine.analysis import ProcessAnalysis

    return ProcessAnalysis(system)


def _tables_for(path: Path) -> dict[str, Any]:
    from symrel.kinds.prism.reader import tables_for

    return tables_for(path)


def _explanation() -> object:
    from symrel.kinds.prism.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind(
    "prism",
    _read,
    _analysis,
    lambda system: system,
    _explanation,
    endings=(".prism", ".sm", ".jani"),
    tables_for=_tables_for,
)
