"""Diagrams of states and rules over variables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symrel.language.declarations import Declarations
from symrel.language.kind import Analysis, Kind
from symrel.language.table import Item

if TYPE_CHECKING:
    from symrel.kinds.process.reader import Process


def _read(item: Item, declarations: Declarations) -> Process:
    from symrel.kinds.process.reader import read

    return read(item, declarations)


def _analysis(system: Process) -> Analysis:
    from symrel.engine.analysis import ProcessAnalysis

    return ProcessAnalysis(system)


def _explanation() -> object:
    from symrel.kinds.process.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("process", _read, _analysis, lambda system: system, _explanation)
