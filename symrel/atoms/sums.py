"""Sums over an index that counts from 0, to infinity or as far as a fixed time allows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

from flint import arb

from symrel.atoms.chances import Between, between, with_laws_held
from symrel.atoms.family import Abstract, Law, deterministic
from symrel.atoms.integrals import Integral, integrand_of
from symrel.atoms.linear import at_most, factors, holds, linear, tightest, zero_of
from symrel.atoms.piecewise import floor, maximum
from symrel.atoms.range_exports import exported_sum
from symrel.atoms.ranges import Ranged, Rule, Span, as_condition, needed, separated
from symrel.atoms.sum_terms import Terms
from symrel.atoms.termwise import termwise
from symrel.atoms.transforms import complement, mean
from symrel.formula.algebra import normal
from symrel.formula.atom import Ball, Expr, load_sympy, notation
from symrel.formula.balls import is_finite, midpoint
from symrel.formula.binder import bound_symbol
from symrel.formula.exponential import Exp, exp
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import HALF, INFINITY, ONE, UNDEFINED, ZERO, Node, add, integer, mul, node, slot
from symrel.formula.passes import derivative, sign, substitute
from symrel.formula.protocols import Array, Compiler, OnArrays, Writer
from symrel.formula.series import Expansion, Series, no_series

_LETTERS = ["k j n", "j n", "n"]
_MARKS = 4
_MOST_ROUNDINGS = 3000


class Sum(Ranged):
    """The index runs from the lower limit to just below the upper one. In the end the terms must fall."""

    name = "sum"
    needs = "a sum of terms that may be negative"

    def apply(self, args: Sequence[Node]) -> Node:
        return _summed(self.span(args))

    def closed_form(self, args: Sequence[Node]) -> Node | None:
        return _wait_for_the_next(self.span(args)) or _from_the_start(self.span(args))

    def to_bits(self, args: Sequence[Ball], bits: int) -> Ball:
        limits = args[self.slots :]
        if not all(is_finite(limit) and limit == midpoint(limit) for limit in limits):
            return arb.nan()
        first, end = (*(math.ceil(midpoint(limit)) for limit in limits), math.inf)[:2]
        return Terms(integrand_of(self), self.point(args)).total(int(first), end, bits)

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return super().differentiate(args, slopes[: self.slots])  # the limits are whole numbers

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return type(self)(derivative(self.body, slot(index)), self.variable, self.slots)(*args)

    def rule(self, compiler: Compiler) -> Rule:
        from symrel.atoms.array_rules import SumRule

        return SumRule(integrand_of(self), self.slots, compiler)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        """The closed form spares a quadrature for each term, so it serves at the points where it cancels little."""
        import numpy

        in_full, closed = super().on_arrays(calls, compiler), self.closed_form(calls[0].args)
        if closed is None:
            return in_full
        quickly = compiler.nested([closed], with_error=True)

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            total, roundings = quickly(values)
            is_left = ~(roundings < _MOST_ROUNDINGS) | numpy.isnan(total)
            if not numpy.ndim(total):
                return in_full(values) if is_left else [total]
            if is_left.any():
                (total[is_left],) = in_full({part: x[is_left] if numpy.ndim(x) else x for part, x in values.items()})
            return [total]

        return calculation

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        span = self.span(args)
        ratios = [each.args[0] for each in factors(span.body) if each.op == "pow" and each.args[1] is span.variable]
        if ratios and span.low is ZERO and span.high is INFINITY and (size := expansion.size(ratios[0])) > 0:
            count = math.ceil(expansion.width / size) or 1
            *terms, rest = (substitute(span.body, {span.variable: node(k)}) for k in range(count + 1))
            return expansion.up_to(add(*terms), expansion.of(rest).valuation)
        if self.is_regular(args, expansion) or (ratios and expansion.size(1 - ratios[0]) == 0):
            return expansion.taylor(self, args)
        if series := termwise(span, expansion, _summed, is_sum=True):
            return series
        if series := _on_a_fine_grid(span, expansion):
            return series
        if closed := self.closed_form(args):
            return expansion.of(closed)
        raise no_series("in this limit a sum cannot be expanded term by term")

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        return exported_sum(integrand_of(self), args, self.slots, writer)

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        return _MARKS - 0.6 * self.slots, [self.span(args).body]

    def _in_sympy(self, args: Sequence[Expr], **assumptions: bool) -> tuple[Expr, Expr, Expr, Expr]:
        """The term, the index, and its first and last values."""
        sympy, span = load_sympy(), self.closed_span(len(args))
        index = bound_symbol(_LETTERS[min(self.depth, len(_LETTERS)) - 1], args, nonnegative=True, **assumptions)
        first, end = (
            limit.replace(sympy.floor, lambda x: -sympy.ceiling(-x) if x.could_extract_minus_sign() else sympy.floor(x))
            for limit in (*args[self.slots :], sympy.oo)[:2]
        )
        return self.in_sympy(span.body, span, args, index), index, first, end - 1

    def shown(self, args: Sequence[Expr]) -> Expr:
        term, index, first, last = self._in_sympy(args)
        if first == 0 and last == load_sympy().oo:
            return sum_notation(term, index)
        text = "sum(#0 for #1 in #2, ...)" if last == load_sympy().oo else "sum(#0 for #1 in #2, ..., #3)"
        return notation(text, r"\sum_{#1=#2}^{#3} #0", term, index, first, last)

    def definition(self, args: Sequence[Expr]) -> Expr:
        term, *limits = self._in_sympy(args, integer=True)
        return load_sympy().Sum(term, tuple(limits))


def sum_notation(term: Expr, index: Expr) -> Expr:
    return notation("sum(#0 for #1 in 0, 1, ...)", r"\sum_{#1=0}^{\infty} #0", term, index)


def summed(body: Node, index: Node) -> Node:
    """The sum of the body over index = 0, 1, 2, ... Comparisons among its factors bound the range."""
    return _summed(Span(body, index, ZERO, INFINITY))


@lru_cache(maxsize=5000)
def _summed(span: Span) -> Node:
    body, index = span.body, span.variable
    if body is ZERO or body is UNDEFINED:
        return body
    outside, moving = separated(with_laws_held(body, index), index)
    inside, firsts, ends = [], [span.low], [span.high]
    for factor in moving:
        condition = as_condition(factor)
        zeros = [zero_of(each, index) for each in (condition[:1] if condition else needed(factor))]
        is_closed = bool(condition and condition[1])
        for at, side in filter(None, zeros):
            # The first whole number that is above the zero, or else the first that is not below it.
            edge = floor(at) + 1 if (side > 0) != is_closed else -floor(-at)
            if side < 0 or (side > 0 and sign(at) >= 0):
                (firsts if side > 0 else ends).append(edge)
        if not (condition and zeros[0] and zeros[0][1]):
            inside.append(factor)
    first, end = tightest(firsts, False), tightest(ends, True)
    if at_most(end, first):
        return ZERO
    span = Span(mul(*inside), index, first, end)
    return outside * (_closed(inside, span) or Sum.of(span))


def _closed(inside: list[Node], span: Span) -> Node | None:
    """A count, a single term, a geometric series, or chances of ranges that adjoin, times a line."""
    body, index, first, end, _ = span
    count = INFINITY if end is INFINITY else maximum(0, normal(end - first))
    if not inside:
        return count
    if integer(count) == 1:
        return substitute(body, {index: first})
    for chance in inside:
        weight = linear(mul(*(each for each in inside if each is not chance)), index)
        if not weight or not (grid := _grid(chance, index)):
            continue
        (law, offset, width), high = grid, chance.data.limits(chance.args)[1]
        if not equal(offset + (index + 1) * width, high):
            continue
        start = normal(offset + first * width)
        if weight[1] is ZERO:
            return weight[0] * between(law, start, INFINITY if count is INFINITY else start + count * width)
        if first is ZERO and end is INFINITY and sign(weight[0]) == sign(weight[1]) == 1:
            # By parts: the mean number of ranges reached is the sum of the chances to reach each.
            is_ahead = sign(surplus := normal(weight[0] - weight[1])) > 0
            reached = summed(between(law, offset + index * width if is_ahead else high, INFINITY), index)
            return (surplus if is_ahead else weight[0]) * between(law, start, INFINITY) + weight[1] * reached
    lines = [linear(each.args[0], index) if isinstance(each.data, Exp) else None for each in inside]
    if all(line and line[0] is ZERO and sign(line[1]) < 0 for line in lines):
        rate = normal(-sum((line[1] for line in lines if line), ZERO))
        share = 1 if count is INFINITY else complement(deterministic(count), rate)
        return exp(-rate * first) * share / complement(deterministic(ONE), rate)
    return None


def _grid(chance: Node, index: Node) -> tuple[Law, Node, Node] | None:
    """If this is a chance that a law's time is beyond offset + index * width: the law, the offset and the width."""
    if not isinstance(chance.data, Between):
        return None
    law, line = chance.data.law(chance.args), linear(chance.data.limits(chance.args)[0], index)
    is_fixed = not any(holds(each, index) for each in law.parameters)
    return (law, *line) if is_fixed and line and line[1] is not ZERO and sign(line[1]) > 0 else None


def _survivals(span: Span) -> tuple[Law, Node, Node] | None:
    """The grid, if the sum is that of a survival function all along it."""
    grid = _grid(span.body, span.variable) if span.low is ZERO and span.high is INFINITY else None
    return grid if grid and not span.body.data.has_high else None


def _from_the_start(span: Span) -> Node | None:
    """A sum of survivals at 1, 2, ... periods in terms of that at 0, 1, ..., so that a formula has only one."""
    if not (grid := _survivals(span)) or not equal(grid[1], grid[2]):
        return None
    return summed(between(grid[0], span.variable * grid[2], INFINITY), span.variable) - 1


def _on_a_fine_grid(span: Span, expansion: Expansion) -> Series | None:
    """Euler and Maclaurin's first two terms: on average, a time with a density ends amid a short period."""
    if not (grid := _survivals(span)):
        return None
    law, offset, width = grid
    form = scaled[1] if (scaled := law.family.scaled(law.parameters)) else law
    if any(map(expansion.varies, (*form.parameters, normal(offset / width)))) or expansion.size(width / mean(law)) <= 0:
        return None
    refusal = no_series("of a sum over ever shorter periods only two terms are known", "Ask for fewer terms")
    assumption = f"{law.family.label} has a density" if isinstance(law.family, Abstract) else ""
    return expansion.sum([expansion.of((mean(law) - offset) / width + HALF), expansion.below(0, refusal, assumption)])


def _wait_for_the_next(span: Span) -> Node | None:
    """The mean time from X to the next multiple of a period, as textbooks write it: that multiple's mean less X's."""
    if not isinstance(span.body.data, Integral) or span.low is not ZERO or span.high is not INFINITY:
        return None
    chance, y, start, period, by = span.body.data.span(span.body.args)
    if by or start is not ZERO or period is INFINITY or not isinstance(chance.data, Between):
        return None
    law, (low, high) = chance.data.law(chance.args), chance.data.limits(chance.args)
    is_fixed = not any(holds(each, span.variable) or holds(each, y) for each in (period, *law.parameters))
    if not (is_fixed and equal(low, span.variable * period) and equal(high, low + y)):
        return None
    return period * summed(between(law, low, INFINITY), span.variable) - mean(law)
