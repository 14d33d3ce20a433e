"""Markov chains in the PRISM and JANI languages."""

from __future__ import annotations

from symrel.engine.analysis import ProcessAnalysis
from symrel.kinds.prism.reader import Prism, tables_for
from symrel.language.kind import Kind

_ENDINGS = (".prism", ".sm", ".jani")
KIND = Kind(
    "prism", Prism, ProcessAnalysis, lambda prism: prism, endings=_ENDINGS, tables_for=tables_for, has_own_names=True
)
