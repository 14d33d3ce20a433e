"""The integral over time of a probability that jumps at periodic tests. A quadrature must not run across those."""

from __future__ import annotations

from symrel.atoms.integrals import integral
from symrel.atoms.linear import holds, linear
from symrel.atoms.piecewise import Floor, compare, floor, minimum
from symrel.atoms.sums import summed
from symrel.engine.transient import T, over_time
from symrel.formula.algebra import normal
from symrel.formula.nodes import ZERO, Node, add, mul, symbol, walk
from symrel.formula.passes import rewrite, sign, substitute
from symrel.language.grammar import ExpressionError

_TEST, _TIME = symbol("#test"), symbol("#between_tests")
Schedule = tuple[Node, Node]  # a test comes whenever offset + pace * t is whole


def over_tests(value: Node) -> Node:
    """From 0 to t, as a sum of the integrals from each test to the next of any schedule."""
    counts = [part for part in walk([value], "all") if isinstance(part.data, Floor) and holds(part, T)]
    found = {x: _schedule(x.args[0]) for x in counts if not any(each in counts for each in walk(x.args, "all"))}
    schedules = list(dict.fromkeys(schedule for schedule, _ in found.values()))
    if not schedules:
        return over_time(value)

    def piece(start: Node) -> Node:
        passed = {(offset, pace): _whole_part(normal(offset + pace * start)) for offset, pace in schedules}
        held = {count: passed[each] if is_rising else -passed[each] - 1 for count, (each, is_rising) in found.items()}
        (smooth,) = rewrite([value], lambda old, _: held.get(old))
        end = minimum(T, *(normal((n + 1 - offset) / pace) for (offset, pace), n in passed.items()))
        return integral(substitute(smooth, {T: _TIME}), _TIME, start, end)

    pieces = [piece(ZERO)]
    for j, (offset, pace) in enumerate(schedules):
        start = normal((floor(offset) + 1 + _TEST - offset) / pace)
        # A test that an earlier schedule has too is counted there.
        is_new = (compare(">", x, _whole_part(x)) for a, b in schedules[:j] for x in [normal(a + b * start)])
        pieces.append(summed(mul(compare("<", start, T), *is_new, piece(start)), _TEST))
    return add(*pieces)


def _whole_part(value: Node) -> Node:
    """With the count of tests, and any other whole terms, taken out of the floor."""
    line = linear(value, _TEST)
    if not line or floor(line[1]) is not line[1]:
        return floor(value)
    return line[1] * _TEST + (line[0] if isinstance(line[0].data, Floor) else floor(line[0]))


def _schedule(count: Node) -> tuple[Schedule, bool]:
    """With whether the count rises."""
    line = linear(normal(count), T)
    if not line or not (side := sign(line[1])):
        raise ExpressionError("a probability jumps at times that are not periodic", "Ask for point_unavailability")
    return (normal(side * line[0]), normal(side * line[1])), side > 0
