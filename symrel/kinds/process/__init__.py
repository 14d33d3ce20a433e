"""Diagrams of states and rules over variables."""

from __future__ import annotations

from functools import partial

from symrel.engine.analysis import ProcessAnalysis
from symrel.kinds.process.reader import read
from symrel.language.kind import Kind


def _explanation() -> object:
    from symrel.derivation.builder import Builder, Explanation
    from symrel.derivation.regenerative import derivation
    from symrel.derivation.states import states

    def preview(out: Builder, analysis: ProcessAnalysis) -> None:
        analysis.regeneration(stops=False)  # so that the states after a failure are shown too
        states(out, analysis, with_details=True)

    return Explanation(partial(states, with_details=True), derivation, preview)


KIND = Kind("process", read, ProcessAnalysis, lambda process: process, _explanation)
