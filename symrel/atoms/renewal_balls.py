"""The renewal function in balls: two solutions in extended floating point, whose difference gives the radius.

The density is sampled in balls, so its rounding costs nothing, even next to a singularity after a shift.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy
from flint import arb, ctx, fmpq

from symrel.atoms.integrand import Integrand
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, as_fraction, exact, is_finite, midpoint
from symrel.formula.passes import derivative
from symrel.numerics.density_panels import density_panels
from symrel.numerics.panel_rule import panel_rule
from symrel.numerics.renewal_solution import renewal_integral, renewal_kinks, renewal_solution, renewal_values

# This has 64 bits on x86. Where it is no more than a double, the radius shows that.
_WIDE = numpy.longdouble
_EPSILON = float(numpy.finfo(_WIDE).eps)
_SAMPLE_BITS = 80


@cache
def _rules() -> list[Any]:
    return [panel_rule(22, max(1e-15, 64 * _EPSILON), _WIDE), panel_rule(26, max(3e-17, 48 * _EPSILON), _WIDE)]


def _wide(value: Ball) -> Any:
    with ctx.workprec(64):
        rounded = (+arb(value)).mid()
    if not rounded.is_finite():
        return _WIDE("nan")
    mantissa, exponent = rounded.man_exp()
    return numpy.ldexp(_WIDE(int(mantissa)), max(-20_000, min(20_000, int(exponent))))


def _exact(value: Any) -> Ball:
    return fmpq(*value.as_integer_ratio())


class Cycle:
    """A density at one point of its parameters, and what has been solved of its renewal equation."""

    def __init__(self, density: Integrand, point: Mapping[str, Ball], weight: Ball, is_proper: bool) -> None:
        self._density, self._variable, self._point, self._weight = density.plain, density.variable, point, weight
        self._evaluator = Evaluator([density.plain])
        with ctx.workprec(1200):
            times = [as_fraction(each) for each in Evaluator(density.kinks)(point) if is_finite(each) and each > 0]
        self._knots = sorted({Fraction(0), *times})
        self._kinks = renewal_kinks(self._knots)
        self._anchors = numpy.array([_wide(exact(each)) for each in self._kinks])
        self._solutions = []
        mass, defect = (_wide(weight), _wide(1 - weight)) if is_proper else (None, None)
        with numpy.errstate(all="ignore"):
            for rule in _rules():
                f = self._table(rule, None, mass)
                if f and len(f["mass"]):
                    self._solutions.append(renewal_solution(rule, f, self._anchors, defect))

    def _at(self, evaluator: Evaluator, time: Ball) -> Ball:
        return self._weight * evaluator({**self._point, self._variable.data: time})[0]

    def _sample(self, piece: int, offsets: Any) -> Any:
        knot, values = exact(self._knots[piece]), []
        for offset in offsets:
            # The offset must survive its addition to the knot.
            bits = _SAMPLE_BITS + (max(0, int(numpy.log2(float(knot) / offset))) if piece else 0)
            for precision in (bits, 2 * bits, 8 * bits):
                with ctx.workprec(precision):
                    value = arb(self._at(self._evaluator, knot + _exact(offset)))
                if value.rel_accuracy_bits() > 50 or abs(value) < 1e-300:
                    break
            values.append(_wide(value))
        return numpy.array(values)

    def _table(self, rule: Any, end: Fraction | None, mass: Any = None) -> Any:
        knots = [_wide(exact(knot)) for knot in self._knots if end is None or knot < end]
        return density_panels(self._sample, [*knots, _WIDE("inf") if end is None else _wide(exact(end))], rule, 0, mass)

    def value(self, t: Ball, order: int) -> Ball:
        if len(self._solutions) < 2:
            return arb.nan()
        time = as_fraction(t)
        index = bisect_right(self._kinks, time) - 1
        place = self._anchors[index], numpy.array([_wide(exact(time - self._kinks[index]))])
        f, early = self._solutions[1]["f"], self._solutions[1]["early"]
        is_early = early and (place[0], place[1][0]) <= (f["anchor"][early], f["low"][early])
        if is_early and order:  # no second renewal can count yet
            slope = self._density
            for _ in range(order - 1):
                slope = derivative(slope, self._variable)
            return self._at(Evaluator([slope]) if order > 1 else self._evaluator, t) * arb(1, 8 * _EPSILON)
        with numpy.errstate(all="ignore"):
            found = [renewal_values(solution, *place, order) for solution in self._solutions]
            if is_early and not found[0][1] < 1e-14 * found[0][0]:
                return self._very_early(time, place)
        return _ball(found)

    def _very_early(self, time: Fraction, place: tuple[Any, Any]) -> Ball:
        """The tables do not go so deep, so others are made that end at this time."""
        height = self._at(self._evaluator, exact(time))
        if not height * exact(time) > arb(2) ** -10_000:
            return fmpq(0) if height == 0 else arb(0, (height * exact(time)).abs_upper())
        tables = [self._table(rule, time) for rule in _rules()]
        if not all(table and len(table["mass"]) for table in tables):
            return arb.nan()
        return _ball([renewal_integral(rule, table, *place, 0) for rule, table in zip(_rules(), tables, strict=True)])


def _ball(found: Sequence[Any]) -> Ball:
    ((coarse,), _), ((fine,), (error,)) = found
    radius = abs(fine - coarse) + error + 8 * _EPSILON * abs(fine)
    return arb(_exact(fine)) + arb(0, _exact(radius)) if numpy.isfinite(radius) else arb.nan()


def lasting(value: Ball) -> Ball:
    """A rational that stays the same as the working precision rises, so that a solution is found again."""
    if isinstance(value, fmpq):
        return value
    with ctx.workprec(70):
        return midpoint(+value)
