"""Differences of deterministic and gamma transforms as straight-line code that keeps its digits.

Close points take a Taylor series of positive terms about the largest; distant ones take the closed form. Both are
computed and one is chosen, since code without branches vectorises.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

from flint import fmpq, fmpq_poly, fmpz_poly

from symrel.atoms.family import Law
from symrel.atoms.piecewise import maximum, minimum
from symrel.atoms.primitives import BELOW, GAP, SEALED, Approximant
from symrel.formula.algebra import normal
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, ZERO, Node, add, call, mul, number, rational
from symrel.formula.passes import sign

MOST_IN_LINE = 11
_MOST_SCATTERED = 7
_MOST_ECONOMISED = 80
# The closed form takes over where its terms are at most this many times its value.
_CANCELLATION = 60
# Series are sized for this shape where the real one is a parameter; larger shapes then switch earlier.
_USUAL_SHAPE = Fraction(5, 2)
Shape = Fraction | None  # None for a deterministic law


def partial_fractions(
    points: Sequence[tuple[Any, int]], one: Any, gap: Any = operator.sub
) -> list[tuple[Any, int, Any]]:
    """Partial fractions: the difference is the sum of weight * E[X^order exp(-x X)] over these (x, order, weight)."""
    weights = []
    for i, (x, count) in enumerate(points):
        series = [one] + [0 * one] * (count - 1)
        for other, times in (*points[:i], *points[i + 1 :]):
            inverse = 1 / gap(other, x)
            for _ in range(times):
                for k in range(count):
                    series[k] = (series[k] - series[k - 1] if k else series[0]) * inverse
        weights += [(x, order, series[count - 1 - order] / math.factorial(order)) for order in range(count)]
    return weights


def stable_difference(law: Law, points: Sequence[Node]) -> Node | None:
    """The divided difference of the law's transform, or None if there are too many points."""
    if len(points) <= MOST_IN_LINE and (line := _in_line(points)):
        return _along_line(law, points, *line)
    return _scattered(law, points) if len(points) <= _MOST_SCATTERED else None


def _in_line(points: Sequence[Node]) -> tuple[Node, tuple[Fraction, ...]] | None:
    """If the points are fixed shares of one spread below the largest: that spread, and the shares."""
    gaps = [normal(x - points[0]) for x in points]
    unit = next(gap for gap in gaps if gap is not ZERO)
    multiples = [rational(normal(gap / unit * sign(unit))) for gap in gaps]
    known = [each for each in multiples if each is not None]
    if len(known) < len(points) or not sign(unit):
        return None
    span = max(known) - min(known)
    return normal(unit * sign(unit) * number(span)), tuple((max(known) - each) / span for each in known)


def _taylor(shape: Shape, order: int) -> Fraction:
    """The transform's Taylor coefficient, over its value and in its natural unit."""
    return Fraction(math.prod(shape + k for k in range(order)) if shape else 1, math.factorial(order))


def complete_symmetric(values: Sequence[Any], count: int, one: Any) -> list[Any]:
    """The complete symmetric polynomials of the values, from degree 0 up."""
    sums = [one] + [0 * one] * (count - 1)
    for value in values:
        for m in range(1, count):
            sums[m] += value * sums[m - 1]
    return sums


@cache
def _plan(shape: Shape, shares: tuple[Fraction, ...]) -> tuple[Fraction, int]:
    """How far the series is used, and with how many terms."""
    order = len(shares) - 1
    counts = [(-float(share), shares.count(share)) for share in sorted(set(shares))]
    weights = partial_fractions(counts, 1.0)
    limit = Fraction(1, 64) / max(1, shape or 1)
    while True:
        w = float(limit)
        terms = [
            weight
            * math.factorial(j)
            * float(_taylor(shape, j))
            * w**j
            * ((1 + x * w) ** -float(shape + j) if shape else math.exp(-x * w))
            for x, j, weight in weights
        ]
        if sum(map(abs, terms)) <= _CANCELLATION * abs(sum(terms)) or w > (0.7 if shape else 30):
            break
        limit = Fraction(w * 1.15).limit_denominator(10**9)
    ratio, total = 1.0, 0.0
    for m, size in enumerate(complete_symmetric([float(share) for share in shares], 600, 1.0)):
        total += size * ratio
        if size * ratio < 1e-17 * total:
            break
        ratio *= w * (float(shape + order + m) if shape else 1) / (order + m + 1)
    return limit, m + 1


@cache
def _economised(shape: Shape, shares: tuple[Fraction, ...]) -> tuple[float, ...]:
    """The series with its last terms traded for Chebyshev polynomials, which leaves half as many."""
    (limit, count), order = _plan(shape, shares), len(shares) - 1
    sums = complete_symmetric([fmpq(*share.as_integer_ratio()) for share in shares], count, fmpq(1))
    series = fmpq_poly([size * fmpq(*_taylor(shape, order + m).as_integer_ratio()) for m, size in enumerate(sums)])
    end, allowed = fmpq(*limit.as_integer_ratio()), series[0] / 2**54
    while series.degree() > 2:
        wave = fmpq_poly(fmpz_poly.chebyshev_t(series.degree()))(fmpq_poly([-1, 2 / end]))
        size = series[series.degree()] / wave[series.degree()]
        allowed, shorter = allowed - abs(size), series - size * wave
        # The terms come to alternate in sign, and must not cancel.
        if allowed < 0 or fmpq_poly([*map(abs, shorter.coeffs())])(end) > 3 * shorter(end):
            break
        series = shorter
    return tuple(map(float, series.coeffs()))


class _Unit:
    """A deterministic or a gamma transform. A large shape multiplies distances by `haste`, to end the series sooner."""

    def __init__(self, law: Law) -> None:
        power = law.family.as_power(law.parameters)
        self.shape = power[0] if power else None
        self.rate = power[1] if power else None
        self.planned: Shape = (rational(self.shape) or _USUAL_SHAPE) if self.shape else None
        self.haste = maximum(1, self.shape / number(_USUAL_SHAPE)) if self.shape and self.shape.op != "number" else ONE
        self._parameters, self._coefficients = law.parameters, [ONE]

    def transform(self, x: Node) -> Node:
        x = normal(x)
        if self.shape and self.rate:
            return ONE if x is ZERO else (self.rate / (self.rate + x)) ** self.shape
        return exp(-x * self._parameters[0])

    def coefficient(self, order: int) -> Node:
        while len(self._coefficients) <= order:
            k = len(self._coefficients)
            self._coefficients.append(self._coefficients[-1] * ((self.shape + (k - 1) if self.shape else ONE) / k))
        return self._coefficients[order]


def _along_line(law: Law, points: Sequence[Node], spread: Node, shares: tuple[Fraction, ...]) -> Node:
    unit, order = _Unit(law), len(points) - 1
    top = points[shares.index(Fraction(0))]

    def scale(x: Node) -> Node:
        return 1 / (unit.rate + x) if unit.rate else law.parameters[0]

    w = spread * scale(top)
    limit, count = _plan(unit.planned, shares)
    if unit.haste is ONE and count <= _MOST_ECONOMISED:
        series = call(Approximant(_economised(unit.planned, shares)), w, w * w)
    else:
        sums = complete_symmetric([float(share) for share in shares], count, 1.0)
        series = _polynomial([unit.coefficient(order + m) * number(Fraction(x)) for m, x in enumerate(sums)], w)
    series *= unit.transform(top)
    at = dict(zip(shares, points, strict=True))
    weights = partial_fractions([(-share, shares.count(share)) for share in at], Fraction(1))
    terms = []
    for x, j, weight in weights:
        factor, point = number(weight * math.factorial(j)), at[-x]
        terms.append(mul(factor, unit.coefficient(j), (spread * scale(point)) ** j, unit.transform(point)))
    chosen = call(BELOW, w * unit.haste, number(limit), series, add(*terms) * (1 / w) ** order)
    return call(SEALED, chosen) * scale(top) ** order


def _polynomial(coefficients: list[Node], w: Node) -> Node:
    """Horner's rule in w^4, which leaves four chains that the processor can run side by side."""
    square = w * w
    fourth, chains = square * square, []
    for start in range(4):
        total = ZERO
        for coefficient in reversed(coefficients[start::4]):
            total = coefficient + total * fourth
        chains.append(total)
    return (chains[0] + w * chains[1]) + square * (chains[2] + w * chains[3])


def _scattered(law: Law, points: Sequence[Node]) -> Node:
    unit = _Unit(law)
    time = 1 / unit.rate if unit.rate else law.parameters[0]
    ys = [x * time for x in points]
    for i, j in itertools.combinations(range(len(ys)), 2):
        ys[i], ys[j] = minimum(ys[i], ys[j]), maximum(ys[i], ys[j])
    earlier: list[Node] = []  # the differences that end at the point before, by their first point
    for j, y in enumerate(ys):
        scale = 1 / (1 + y) if unit.shape else ONE
        column = [scale**unit.shape if unit.shape else exp(-y)]
        plans = [_scattered_plan(unit.planned, order) for order in range(1, j + 1)]
        sums = [ONE] + [ZERO] * max((count for _, count in plans), default=0)
        for order, (limit, count) in enumerate(plans, 1):
            gap = call(GAP, y, ys[j - order])
            for m in range(1, len(sums)):
                sums[m] = sums[m] + gap * scale * sums[m - 1]
            series = add(*(unit.coefficient(order + m) * sums[m] for m in range(count))) * scale**order * column[0]
            column.append(
                call(BELOW, gap * scale * unit.haste, number(limit), series, (earlier[order - 1] - column[-1]) / gap)
            )
        earlier = column
    return call(SEALED, earlier[-1]) * time ** (len(ys) - 1)


def _scattered_plan(shape: Shape, order: int) -> tuple[Fraction, int]:
    """Sized for the worst case, in which all points but the largest are the whole spread below it."""
    limit = (
        Fraction(3 * order, 4) if shape is None else min(Fraction(order + 1, order + 4), Fraction(3 * order, 4) / shape)
    )
    term, total, m = 1.0, 0.0, 0
    while term >= 1e-17 * total:
        total += term
        term *= float(limit) * (float(shape + order + m) if shape else 1) / (order + m + 1) * (order + m) / (m + 1)
        m += 1
    return limit, m
