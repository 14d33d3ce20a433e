"""A report's sections on a process, which are those of any Markov regenerative model."""

from __future__ import annotations

from symrel.derivation import regenerative
from symrel.derivation.builder import Builder, Explanation
from symrel.derivation.states import states
from symrel.engine.analysis import ProcessAnalysis


def _model(out: Builder, analysis: ProcessAnalysis) -> None:
    states(out, analysis, with_details=True)


def _preview(out: Builder, analysis: ProcessAnalysis) -> None:
    analysis.regeneration(stops=False)  # so that the states after a failure are shown too
    _model(out, analysis)


EXPLANATION = Explanation(_model, regenerative.derivation, _preview)
