"""Diagrams of states and rules over variables."""

from __future__ import annotations

from symrel.engine.analysis import ProcessAnalysis
from symrel.kinds.process.analysis import RulesAnalysis, read_any_size
from symrel.kinds.process.reader import Process, Rules, read
from symrel.language.kind import Kind


def _analysis(process: Process) -> ProcessAnalysis:
    return RulesAnalysis(process) if isinstance(process, Rules) else ProcessAnalysis(process)


def _explanation() -> object:
    from symrel.kinds.process.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("process", read, _analysis, lambda process: process, _explanation, has_pauses=True, any_size=read_any_size)
