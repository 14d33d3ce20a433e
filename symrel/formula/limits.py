"""Putting values into a graph where that may divide by 0."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from symrel.errors import SymrelError
from symrel.formula.atom import Table
from symrel.formula.exponential import Log
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, symbol, walk
from symrel.formula.passes import rewrite, substitute
from symrel.formula.series import leading_terms

_STEP = symbol("#step")


def at_values(root: Node, values: Mapping[Node, Node], from_below: Collection[Node] = ()) -> Node:
    """The substitution, or its limit where it divides by 0. Symbols come down to their values unless `from_below`."""
    if isinstance(root.data, Table):
        return root.data(*(at_values(entry, values, from_below) for entry in root.args))
    plain = _marked(root, values)
    if not _is_marked(plain) or _is_marked(root):
        return plain
    # A value may hold a symbol that is itself replaced, so the symbols are set aside before they go one by one.
    aside = {each: symbol(f"#old_{each.data}") for each in values}
    root = substitute(root, aside)
    for each, value in values.items():
        result = _marked(root, {aside[each]: value})
        if _is_marked(result):
            try:
                result = _limit(substitute(root, {aside[each]: value + _STEP * (-1 if each in from_below else 1)}))
            except SymrelError:
                return plain
        root = result
    return root


def _is_marked(value: Node) -> bool:
    return UNDEFINED in walk([value], "numeric")


def _marked(root: Node, values: Mapping[Node, Node]) -> Node:
    """The substitution, with UNDEFINED for each division by 0. That spreads, where infinity could be lost in 0 * x."""

    def rule(old: Node, args: list[Node]) -> Node | None:
        is_division = old.op == "pow" and args[1].op == "number" and args[1].data < 0
        if (is_division or isinstance(old.data, Log)) and args[0] is not old.args[0] and is_zero(args[0]):
            return UNDEFINED
        if old.op == "alternate" and old.data == "algebra" and args[1] is UNDEFINED:
            return args[0]
        return values.get(old)

    return rewrite([root], rule)[0]


def _limit(value: Node) -> Node:
    for power, coefficient in leading_terms(value, {_STEP: 1}, 1):
        at_one = substitute(coefficient, {_STEP: ONE})
        return ZERO if power > 0 else at_one if power == 0 else at_one * INFINITY
    return ZERO
