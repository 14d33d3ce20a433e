"""Integrals and sums in exported files. Their methods take functions that are never negative."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction

from symrel.atoms.chances import Slope
from symrel.atoms.integrand import Integrand, Line, laws_in
from symrel.atoms.linear import at_most, factors
from symrel.atoms.piecewise import compare, maximum, minimum
from symrel.atoms.ranges import Ranged
from symrel.formula.algebra import normal
from symrel.formula.atom import Expr, load_sympy
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.exponential import exp
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, mul, number, slot, symbol, walk
from symrel.formula.passes import sign, signs, substitute
from symrel.formula.protocols import Writer

_SHARE = "#share"
# Keeps an inner integrand above the denormal numbers, in which no quadrature settles.
_TINY = number(Fraction(1, 10**290))


class _Call:
    def __init__(self, integrand: Integrand, args: Sequence[Node], slots: int) -> None:
        self.integrand, self._values = integrand, {slot(i): arg for i, arg in enumerate(args)}
        self.low, self.high = (*args[slots:], INFINITY)[:2]
        outer = [name for name in free_names(*args) if name.startswith(_SHARE)]
        self.is_inner, self.variable = bool(outer), symbol(max(outer, key=len, default=_SHARE) + "_")

    def opened(self, value: Node, lines: dict[Node, Node] | None = None) -> Node:
        return substitute(value, self._values | (lines or {}))

    def at(self, line: Line, place: Node) -> Node:
        value = normal(self.opened(line.offset) + self.opened(line.slope) * place)
        return maximum(0, value) if line.is_clamped else value

    def is_never_negative(self) -> bool:
        def stays_above_0(line: Line) -> bool:
            at_high = self.opened(line.slope) if self.high is INFINITY else self.at(line, self.high)
            return at_most(ZERO, self.at(line, self.low)) and at_most(ZERO, at_high)

        value, lines = self.integrand.value, [line.name for line in self.integrand.lines if stays_above_0(line)]
        inner = [part for part in self.integrand.order if isinstance(part.data, Ranged)]  # each answers for itself
        return signs(walk([value], "all"), [*lines, *inner])[value] > 0


def exported_integral(integrand: Integrand, args: Sequence[Node], slots: int, writer: Writer) -> Expr:
    """A quadrature for each piece, over the share of its length, so that rounding cannot make a short one rough."""
    call = _Call(integrand, args, slots)
    if not call.is_never_negative() or any(isinstance(atom, Slope) for atom in atoms_in(integrand.span.body)):
        return None
    high = call.high if at_most(call.low, call.high) else maximum(call.low, call.high)
    cuts = [call.opened(mark.at) for mark in integrand.cuts]
    cuts = [minimum(maximum(at, call.low), high) for at in cuts if not (at_most(at, call.low) or at_most(high, at))]
    for i, j in itertools.combinations(range(len(cuts)), 2):
        cuts[i], cuts[j] = minimum(cuts[i], cuts[j]), maximum(cuts[i], cuts[j])
    spreads = (law.family.spread(law.parameters) for each, _ in laws_in(integrand.span) for _, law in each.branches)
    y, hint, pieces = call.variable, call.opened(minimum(1, *spreads)), []
    is_weight = {
        each: sign(each) > 0 and not any(f.costly for f in atoms_in(each)) for each in factors(integrand.value)
    }
    for a, b in itertools.pairwise([call.low, *cuts, high]):
        if b is INFINITY:
            length, floor, knots = ONE, _TINY * exp(-y), [ZERO, b]
            lines = {
                line.name: _clamped(line, call.at(line, a) + call.opened(line.slope) * y) for line in integrand.lines
            }
        else:
            length, floor, knots = b - a, _TINY, [ZERO, compare(">", b, a)]
            lines = {line.name: call.at(line, a) * (1 - y) + call.at(line, b) * y for line in integrand.lines}
        weight, value = (
            call.opened(mul(*(each for each in factors(integrand.value) if is_weight[each] == side)), lines)
            for side in (True, False)
        )
        function = writer.function("integrand", y, value, weight + floor * int(call.is_inner), hint)
        pieces.append(writer(length) * writer.method("integrate", *function, writer.array(knots)))
    return load_sympy().Add(*pieces)


def _clamped(line: Line, value: Node) -> Node:
    return maximum(0, value) if line.is_clamped else value


def exported_sum(integrand: Integrand, args: Sequence[Node], slots: int, writer: Writer) -> Expr:
    call = _Call(integrand, args, slots)
    if not call.is_never_negative():
        return None
    term = call.opened(integrand.value, {line.name: call.at(line, call.variable) for line in integrand.lines})
    least = maximum(0, *(call.opened(mark.at) for mark in integrand.marks))
    function = writer.function("term", call.variable, term)
    return writer.method("summation", *function, writer.array([call.low, call.high, least]))
