"""Series of a best value or a threshold: Newton's polygon gives its order, and the condition then gives each term."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from symrel.atoms.law_atom import abstract_laws
from symrel.atoms.linear import holds
from symrel.atoms.thresholds import has_thresholds
from symrel.decisions.closed import closed_solution, fits, has_root
from symrel.decisions.problem import Problem
from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.fingerprint import vanishes
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, rational, walk
from symrel.formula.passes import derivative, sign, substitute
from symrel.formula.series import Cancelled, Expansion, Power, Series, constant, no_series

# Orders to try the variable at. None is likely to be that of the answer, where two terms balance.
_TRIALS: list[Power] = [0, *(side * Fraction(k, 7) for k in (1, 3, 5, 6, 8, 10, 15, 22, 36) for side in (1, -1))]


class _Line(NamedTuple):
    """One term of the gap leads: with the variable of the order a, its own is offset + a * degree."""

    degree: Fraction
    offset: Fraction


def _leading(gap: Node, x: Node, expansion: Expansion, power: Power) -> tuple[Power, Node] | None:
    for width in (2, 4, 8):
        try:
            terms = expansion.widened(width).also(x, power).of(gap).terms
        except Cancelled:
            continue
        except SymrelError:
            return None
        if first := next((each for each in terms if not vanishes(each[1])), None):
            return first
    return None


def _orders(gap: Node, x: Node, expansion: Expansion) -> Iterator[Power]:
    """Those at which two terms may balance."""
    lines: dict[Power, _Line] = {}
    yield 0
    for trial in _TRIALS:
        if not (first := _leading(gap, x, expansion, trial)):
            continue
        if (degree := _degree(first[1], x)) is None:
            continue
        lines[trial] = _Line(degree, first[0] - trial * degree)
        for a, b in itertools.pairwise(sorted(lines)):
            if trial in (a, b) and lines[a].degree != lines[b].degree:
                yield (lines[a].offset - lines[b].offset) / (lines[b].degree - lines[a].degree)
    yield from (1, -1, 2, -2)  # the variable may keep pace with a law's scale, and then no power leads


def _degree(value: Node, x: Node) -> Fraction | None:
    return rational(normal(x * derivative(value, x) / value))


def _balance(problem: Problem, expansion: Expansion, solved: Callable[[Problem], Node]) -> tuple[Power, Node]:
    """The order of the answer, and its leading term."""
    x, gap = problem.variable, problem.gap
    found: dict[Power, Node | None] = {}
    is_general = False
    for power in _orders(gap, x, expansion):
        first = None if power in found else _leading(gap, x, expansion, power)
        found.setdefault(power, None)
        if first and holds(first[1], x) and _degree(first[1], x) is None:
            moving = [part for part in walk([first[1]], "shown") if part.op == "call" and holds(part, x)]
            if has_thresholds(add(*moving)):
                raise no_series("the measure has a kink or a jump, at which the answer may lie")
            limit = Problem("==" if problem.goal == "==" else "rising", first[1], x)
            if root := closed_solution(limit):
                found[power] = root if fits(root, limit, expansion.typical) else None
            elif has_root(limit, expansion.typical):
                found[power] = solved(limit)
            is_general |= bool(abstract_laws(*moving))
    roots = {power: root for power, root in found.items() if root}
    if len(roots) == 1 or (roots and problem.goal in (">=", ">")):
        return max(roots), roots[max(roots)]
    if roots:
        raise no_series("in this limit the condition has several solutions, of different orders")
    if is_general:
        raise no_series("the order of the answer depends on a law that is general", "Give the law first")
    raise no_series("in this limit no solution of the condition was found, so the answer may be an end of its range")


def _tidied(series: Series) -> Series:
    terms = ((power, normal(value)) for power, value in series.terms)
    return Series(tuple(term for term in terms if term[1] is not ZERO), series.order)


def _moved(series: Series, x: Node, change: Series, expansion: Expansion, power: Power, first: int = 0) -> Series:
    """A series in x at x + change, by Taylor's formula from its `first` term on. x is of the order `power`."""
    parts, factor, least = [], constant(ONE), series.valuation
    for k in itertools.count():
        parts += [expansion.product(series, factor)] * (k >= first)
        factor = _tidied(expansion.product(factor, change, constant(ONE / (k + 1))))
        if (gain := factor.valuation - (k + 1) * power) >= expansion.width:
            break
        series = _tidied(Series(tuple((p - power, derivative(c, x)) for p, c in series.terms), series.order - power))
    return _tidied(expansion.sum([*parts, Series((), least + gain)]))


def expanded(problem: Problem, observed: Node, expansion: Expansion, solved: Callable[[Problem], Node]) -> Series:
    """`solved` stands for a root that has no closed form. Until the end, the variable stands for the leading term."""
    x = problem.variable
    power, root = _balance(problem, expansion, solved)
    # The terms that lead the gap's parts may cancel in it, so more are kept.
    inner = expansion.widened(expansion.width + 3).also(x, power)
    room = [x - problem.low, *[problem.high - x] * (problem.high is not INFINITY)]
    leads = [inner.leading(each) for each in room]
    leads = [substitute(each, {x: root}) for each in leads]
    if any(sign(each) < 0 for each in leads):
        raise no_series("in this limit the answer is an end of its range")
    expansion.assume_positive(*(each for each in leads if sign(each) < 1))
    gap = inner.of(problem.gap)
    terms = list(itertools.dropwhile(lambda term: vanishes(term[1]), gap.terms))
    if not terms:
        raise Cancelled
    order, lead = terms[0][0], normal(terms[0][1])
    end = min(gap.order, order + expansion.width)
    rest = _tidied(Series(tuple(term for term in terms[1:] if term[0] < end), end))
    inverse = constant(normal(-1 / derivative(lead, x)), power - order)
    change = Series((), power + rest.valuation - order)
    while change.order < power + expansion.width:
        parts = [
            _moved(rest, x, change, expansion, power),
            _moved(constant(lead, order), x, change, expansion, power, 2),
        ]
        if (better := _tidied(expansion.product(expansion.sum(parts), inverse))).order <= change.order:
            break
        change = better
    found = _moved(inner.of(observed), x, change, expansion, power)
    at_root = ((p, substitute(value, {x: root})) for p, value in found.terms)
    return Series(tuple(term for term in at_root if not vanishes(term[1])), found.order)
