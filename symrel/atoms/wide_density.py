"""A density as polynomials on panels in extended floating point, from its values in balls.

So its rounding costs nothing, even next to a singularity after a shift.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy
from flint import arb, ctx, fmpq

from symrel.atoms.chances import density
from symrel.atoms.integrals import Integral
from symrel.atoms.integrand import Integrand
from symrel.atoms.linear import bounds_in, factors, holds, linear
from symrel.atoms.piecewise import compare
from symrel.atoms.quadrature import check_time
from symrel.atoms.ranges import Span
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, as_fraction, exact, is_finite
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, mul, symbol, walk
from symrel.formula.passes import rewrite, sign, substitute
from symrel.numerics.density_panels import density_panels
from symrel.numerics.panel_convolution import panel_convolution, panel_lumps
from symrel.numerics.panel_rule import panel_table

# This has 64 bits on x86. Where it is no more than a double, the radius of the result shows that.
WIDE = numpy.longdouble
_SAMPLE_BITS = 84
_REST = symbol("#rest_of_cycle")


def wide(value: Ball) -> Any:
    with ctx.workprec(64):
        rounded = (+arb(value)).mid()
    if not rounded.is_finite():
        return WIDE("nan")
    mantissa, exponent = rounded.man_exp()
    return numpy.ldexp(WIDE(int(mantissa)), max(-20_000, min(20_000, int(exponent))))


def from_wide(value: Any) -> Ball:
    return fmpq(*value.as_integer_ratio())


class Density:
    """A function of time that is not negative, times a weight, at one point of its parameters."""

    def __init__(self, integrand: Integrand, point: Mapping[str, Ball], weight: Ball = 1) -> None:
        self.body, self.variable, self._point, self._weight = integrand.plain, integrand.variable, point, weight
        self._evaluator = Evaluator([self.body])
        with ctx.workprec(1200):
            times = [as_fraction(each) for each in Evaluator(integrand.kinks)(point) if is_finite(each) and each > 0]
        self.knots = sorted({Fraction(0), *times})
        inner = (part for part in walk([self.body], "numeric") if isinstance(part.data, Integral))
        self._convolutions = {part: pair for part in inner if (pair := _convolved(part, self.variable))}

    def at(self, time: Ball, evaluator: Evaluator | None = None, known: dict[Node, Ball] | None = None) -> Ball:
        """The value, or that of another evaluator in the same symbols."""
        return self._weight * (evaluator or self._evaluator)({**self._point, self.variable.data: time}, known)[0]

    def table(self, rule: Any, end: Fraction | None = None, mass: Any = None, depth: float = 2) -> Any:
        """As `density_panels` gives it, up to that end."""
        knots = [wide(exact(knot)) for knot in self.knots if end is None or knot < end]
        # A quadrature at each of thousands of nodes would take long. Tables of the two factors give them all at once.
        pairs = {
            part: [Density(each, self._point).table(rule, end, depth=depth + 1.2) for each in pair]
            for part, pair in self._convolutions.items()
        }
        inner = {part: _Convolution(rule, depth, *pair) for part, pair in pairs.items() if all(pair)}

        def sample(piece: int, offsets: Any) -> Any:
            check_time()
            columns = {part: convolution(knots[piece], offsets) for part, convolution in inner.items()}
            known = (
                {part: each[i] for part, each in columns.items() if each[i] is not None} for i in range(len(offsets))
            )
            return numpy.array([self._sample(piece, *each) for each in zip(offsets, known, strict=True)])

        return density_panels(sample, [*knots, WIDE("inf") if end is None else wide(exact(end))], rule, 0, mass, depth)

    def _sample(self, piece: int, offset: Any, known: dict[Node, Ball]) -> Any:
        knot = exact(self.knots[piece])
        # The offset must survive its addition to the knot.
        bits = _SAMPLE_BITS + (max(0, int(numpy.log2(float(knot) / offset))) if piece else 0)
        for precision in (bits, 2 * bits, 8 * bits):
            with ctx.workprec(precision):
                value = arb(self.at(knot + from_wide(offset), known=dict(known)))
            if value.rel_accuracy_bits() > 52 or abs(value) < 1e-300:
                break
        return wide(value)


class _Convolution:
    def __init__(self, rule: Any, depth: float, first: Any, second: Any) -> None:
        # The last panel of the second function is left out of a convolution, so one is added that no time reaches.
        unused = panel_table(rule, [(numpy.inf, 0, 1, 0 * rule["nodes"], 0)])
        second = {name: numpy.concatenate([second[name], unused[name]]) for name in second}
        self._rule, self._tables = rule, [each | {"lumped": panel_lumps(rule, each)} for each in (first, second)]
        self._floor = rule["tolerance"] ** (depth + 0.3) * first["mass"].sum() * second["mass"].sum()

    def __call__(self, anchor: Any, offsets: Any) -> list[Ball | None]:
        """None where the value is too small for the tables to give it."""
        first, second = self._tables
        groups = numpy.array_split(offsets, -(-len(offsets) // len(self._rule["nodes"])))
        values = numpy.concatenate([panel_convolution(self._rule, first, second, anchor, each)[0] for each in groups])
        return [arb(from_wide(x)) if x * y > self._floor else None for x, y in zip(values, offsets, strict=True)]


@lru_cache(maxsize=200)
def _convolved(part: Node, time: Node) -> tuple[Integrand, Integrand] | None:
    """If the integral is the convolution of two functions at that time, those functions."""
    body, variable, low, high, law = part.data.span(part.args)

    def in_rest(value: Node) -> Node:
        """In the time that is left after the variable, with the variable gone from each sum in which it cancels."""

        def rule(old: Node, args: list[Node]) -> Node | None:
            line = linear(old, variable) if holds(old, variable) else None
            return line[0] if line and line[1] is ZERO else None

        return rewrite([substitute(value, {time: variable + _REST})], rule)[0]

    above = [in_rest(limit - variable) for limit in bounds_in(high, True)]
    lines = (linear(each, _REST) for each in above)
    if not any(line and line[1] is ONE and not holds(line[0], variable) and sign(-line[0]) > 0 for line in lines):
        return None  # the rest may be negative
    gaps = [*above, *(in_rest(variable - limit) for limit in bounds_in(low, False) if limit is not ZERO)]
    found = [*map(in_rest, factors(body)), *(compare(">", gap, 0) for gap in gaps)]
    first = [each for each in found if not holds(each, _REST)]
    second = [each for each in found if holds(each, _REST)]
    if any(holds(each, variable) for each in second) or any(sign(each) < 1 for each in found):
        return None
    weight = density(law, variable) if law else ONE
    return Integrand(Span(mul(weight, *first), variable, ZERO, INFINITY)), Integrand(
        Span(mul(*second), _REST, ZERO, INFINITY)
    )
