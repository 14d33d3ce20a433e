"""Fault trees: static and dynamic, from Open-PSA and Galileo files or from the model file itself."""

from __future__ import annotations

from symrel.kinds.tree.reader import Tree
from symrel.kinds.tree.tables import declared_in, tables_for
from symrel.language.dynamics import Dynamics
from symrel.language.kind import Analysis, Kind
from symrel.structures.measures import MEASURES


def _analysis(tree: Tree) -> Analysis:
    from symrel.kinds.tree.analysis import TreeAnalysis

    return TreeAnalysis(tree)


def _dynamics(tree: Tree) -> Dynamics:
    from symrel.kinds.tree.simulated import DrawnDynamics

    return DrawnDynamics(tree)


def _explanation() -> object:
    from symrel.kinds.tree.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind(
    "tree",
    Tree,
    _analysis,
    _dynamics,
    _explanation,
    measures=MEASURES,
    endings=(".xml", ".dft"),
    tables_for=tables_for,
    declared_in=declared_in,
    is_combinatorial=True,
)
