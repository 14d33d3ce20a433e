"""Markov chains in the PRISM and JANI languages."""

from __future__ import annotations

from symrel.engine.analysis import ProcessAnalysis
from symrel.kinds.prism.reader import Prism, tables_for
from symrel.language.kind import Kind


def _explanation() -> object:
    from symrel.kinds.prism.explanation import EXPLANATION

    return EXPLANATION


_ENDINGS = (".prism", ".sm", ".jani")
KIND = Kind("prism", Prism, ProcessAnalysis, lambda prism: prism, _explanation, endings=_ENDINGS, tables_for=tables_for)
