"""The integral over time of a probability that jumps at periodic tests. A quadrature must not run across those."""

from __future__ import annotations

import math
from fractions import Fraction

from symrel.atoms.integrals import integral
from symrel.atoms.linear import holds, linear
from symrel.atoms.piecewise import Floor, compare, minimum
from symrel.atoms.sums import summed
from symrel.engine.transient import T, over_time
from symrel.formula.algebra import normal
from symrel.formula.nodes import HALF, Node, number, rational, symbol, walk
from symrel.formula.passes import rewrite, sign, substitute
from symrel.language.grammar import ExpressionError

_CELL, _TIME = symbol("#cell"), symbol("#in_cell")


def over_tests(value: Node) -> Node:
    """From 0 to t, as a sum over equal cells that have no test inside."""
    counts = [part for part in walk([value], "all") if isinstance(part.data, Floor) and holds(part, T)]
    innermost = [x for x in counts if not any(each in counts for each in walk(x.args, "all"))]
    if not innermost:
        return over_time(value)
    lines = [linear(normal(each.args[0]), T) for each in innermost]
    times = [normal(x / line[1]) for line in lines if line for x in (number(1), line[0])]  # each period and phase
    ratios = [rational(normal(each / times[0])) for each in times]
    known = [Fraction(each) for each in ratios if each is not None]
    if None in lines or len(known) < len(ratios) or not sign(times[0]):
        remedy = "Set the times of the tests to numbers, or make them multiples of one parameter"
        raise ExpressionError("the tests have no common step, over which the time could be summed", remedy)
    step = Fraction(math.gcd(*(x.numerator for x in known)), math.lcm(*(x.denominator for x in known)))
    cell = normal(number(step) * times[0] * sign(times[0]))
    middle = {T: (_CELL + HALF) * cell}
    (smooth,) = rewrite([value], lambda old, _: substitute(old, middle) if old in innermost else None)
    inside = integral(substitute(smooth, {T: _TIME}), _TIME, _CELL * cell, minimum((_CELL + 1) * cell, T))
    return summed(compare("<", _CELL * cell, T) * inside, _CELL)
