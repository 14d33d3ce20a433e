"""Diagrams of states and rules over variables."""

from __future__ import annotations

from symrel.engine.analysis import ProcessAnalysis
from symrel.kinds.process.reader import read
from symrel.language.kind import Kind


def _explanation() -> object:
    from symrel.kinds.process.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("process", read, ProcessAnalysis, lambda process: process, _explanation, has_pauses=True)
