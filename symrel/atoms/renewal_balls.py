"""The renewal function in balls: two solutions in extended floating point, whose difference gives the radius."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy
from flint import arb, ctx, fmpq

from symrel.atoms.integrand import Integrand
from symrel.atoms.wide_density import WIDE, Density, from_wide, wide
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, as_fraction, exact, midpoint
from symrel.formula.passes import derivative
from symrel.numerics.panel_rule import panel_rule
from symrel.numerics.renewal_solution import renewal_integral, renewal_kinks, renewal_solution, renewal_values

_CONDITION = 256  # as for M = t^256
_EPSILON = float(numpy.finfo(WIDE).eps)


@cache
def _rules() -> list[Any]:
    return [panel_rule(17, max(1e-12, 64 * _EPSILON), WIDE), panel_rule(23, max(2e-16, 48 * _EPSILON), WIDE)]


class Cycle:
    """A density at one point of its parameters, and what has been solved of its renewal equation."""

    def __init__(self, integrand: Integrand, point: Mapping[str, Ball], weight: Ball, is_proper: bool) -> None:
        self._density = Density(integrand, point, weight)
        self._kinks = renewal_kinks(self._density.knots)
        self._anchors = numpy.array([wide(exact(each)) for each in self._kinks])
        self._solutions: list[Any] = []
        mass, defect = (wide(weight), wide(1 - weight)) if is_proper else (None, None)
        with numpy.errstate(all="ignore"):
            for rule in _rules()[::-1]:
                f = self._density.table(rule, mass=mass)
                if f and len(f["mass"]):
                    self._solutions.insert(0, renewal_solution(rule, f, self._anchors, defect))
                    defect = self._solutions[0]["defect"]  # the coarse table could not tell it from 0

    def value(self, t: Ball, order: int) -> Ball:
        if len(self._solutions) < 2:
            return arb.nan()
        time, density = as_fraction(t), self._density
        index = max(bisect_right(self._kinks, time) - 1, 0)
        place = self._anchors[index], numpy.array([wide(exact(time - self._kinks[index]))])
        f, early = self._solutions[1]["f"], self._solutions[1]["early"]
        is_early = early and (place[0], place[1][0]) <= (f["anchor"][early], f["low"][early])
        if is_early and order:  # no second renewal can count yet
            slope = density.body
            for _ in range(order - 1):
                slope = derivative(slope, density.variable)
            return density.at(t, Evaluator([slope]) if order > 1 else None) * arb(1, _rules()[1]["tolerance"] / 32)
        with numpy.errstate(all="ignore"):
            found = [renewal_values(solution, *place, order) for solution in self._solutions]
            if is_early and not found[0][1] < _rules()[0]["tolerance"] * found[0][0]:
                return self._very_early(time, place)
        return _ball(found)

    def sensitivity(self, t: Ball) -> Ball:
        """About the most that a relative error of a parameter grows by. One in the mass adds up over the cycles."""
        fine = self._solutions[-1] if self._solutions else None
        if not fine or not fine["defect"]:
            return arb(_CONDITION)
        cycles = arb(t * from_wide(fine["height"]))
        return _CONDITION + (cycles.min(arb(1 / from_wide(fine["defect"]))) if fine["defect"] > 0 else cycles)

    def _very_early(self, time: Fraction, place: tuple[Any, Any]) -> Ball:
        """The tables do not go so deep, so others are made that end at this time."""
        bound = self._density.at(exact(time)) * exact(time)
        if not bound > arb(2) ** -10_000:
            return fmpq(0) if bound == 0 else arb(0, arb(bound).abs_upper())
        tables = [self._density.table(rule, time) for rule in _rules()]
        if not all(table and len(table["mass"]) for table in tables):
            return arb.nan()
        return _ball([renewal_integral(rule, table, *place, 0) for rule, table in zip(_rules(), tables, strict=True)])


def _ball(found: Sequence[Any]) -> Ball:
    ((coarse,), _), ((fine,), (error,)) = found
    radius = abs(fine - coarse) + error + 8 * _EPSILON * abs(fine)
    return arb(from_wide(fine)) + arb(0, from_wide(radius)) if numpy.isfinite(radius) else arb.nan()


def lasting(value: Ball) -> Ball:
    """A rational that stays the same as the working precision rises, so that a solution is found again."""
    if isinstance(value, fmpq):
        return value
    with ctx.workprec(70):
        return midpoint(+value)
