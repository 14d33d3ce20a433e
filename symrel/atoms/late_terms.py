"""A sum over periods in a transform, cut where its terms are delayed beyond the time of the inversion."""

from __future__ import annotations

import math
from fractions import Fraction

from symrel.atoms.expectation import Expectation
from symrel.atoms.linear import holds, linear
from symrel.atoms.piecewise import compare
from symrel.atoms.sums import Sum, summed
from symrel.formula.algebra import normal
from symrel.formula.exponential import Exp
from symrel.formula.nodes import INFINITY, ZERO, Node, add, node, rational, walk
from symrel.formula.passes import derivative, rewrite, substitute

_MOST_TERMS = 150


def without_late_terms(transform: Node, s: Node, t: Fraction) -> Node:
    """It has the same inverse up to t, and shows its delays, so that their kinks can be taken out."""

    def rule(old: Node, args: list[Node]) -> Node | None:
        return _written_out(old.data, args, s, t) if isinstance(old.data, Sum) and holds(old, s) else None

    return rewrite([transform], rule, "numeric")[0]


def _written_out(atom: Sum, args: list[Node], s: Node, t: Fraction) -> Node | None:
    body, index, low, high, _ = atom.span(args)

    def in_exponentials(old: Node, args: list[Node]) -> Node | None:
        is_timer = isinstance(old.data, Expectation) and old.data.family.is_fixed and holds(old, index)
        return old.data.closed_form(args) if is_timer and holds(old, s) else None

    (body,) = rewrite([body], in_exponentials, "numeric")
    late, count = [], 0
    for part in walk([body], "numeric"):
        if isinstance(part.data, Exp) and holds(part, s) and holds(part, index):
            line = linear(normal(-derivative(part.args[0], s)), index)
            offset, period = map(rational, line) if line else (None, None)
            if offset is None or period is None or period <= 0:
                return None
            late.append(part)
            count = max(count, math.floor((t - offset) / period) + 1)
    if not late or low is not ZERO or high is not INFINITY or count > _MOST_TERMS:
        return None
    rest = substitute(body, dict.fromkeys(late, ZERO))
    # Over a fraction line of its own, what is left is a sum of numbers, which serves every s.
    rest = summed(normal(rest) * compare(">=", index, count), index)
    return add(*(substitute(body, {index: node(k)}) for k in range(count)), rest)
