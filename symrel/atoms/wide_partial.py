"""Numerical derivatives of a function whose values have few more digits than a double."""

from __future__ import annotations

from collections.abc import Sequence

from flint import arb, fmpq

from symrel.formula.atom import Ball, Partial
from symrel.formula.balls import inexact, is_finite, midpoint
from symrel.formula.nodes import Node, call


class WidePartial(Partial):
    """Central differences at three wide steps, extrapolated. The radius is the values' own and the last correction."""

    name = "wide_partial"
    most_bits = 100

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return call(WidePartial(self, index), *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        if not all(map(is_finite, args)):
            return arb.nan()
        here = args[self.index]
        # A power of 2 is the same step at every precision, so the function finds what it has kept.
        mantissa, exponent = arb(1 if here == 0 else here).mid().man_exp()
        unit = fmpq(2) ** (int(exponent) + int(mantissa).bit_length() - 13)

        def slope(step: Ball) -> Ball:
            above, below = ([*args[: self.index], here + each, *args[self.index + 1 :]] for each in (step, -step))
            return inexact(self.function.ball(above) - self.function.ball(below)) / (2 * step)

        near, middle, far = (slope(count * unit) for count in (1, 2, 3))
        fourth_order, sixth_order = (4 * near - middle) / 3, (15 * near - 6 * middle + far) / 10
        return sixth_order + arb(0, abs(midpoint(sixth_order - fourth_order))) if is_finite(sixth_order) else arb.nan()
