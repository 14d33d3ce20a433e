"""Sums over an index that counts from 0, to infinity or as far as a fixed time allows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

from flint import acb, arb, fmpq

from symrel.atoms.chances import Between, between, with_laws_held
from symrel.atoms.family import deterministic
from symrel.atoms.integrals import Integral, integrand_of
from symrel.atoms.linear import at_most, factors, holds, linear, tightest, zero_of
from symrel.atoms.piecewise import floor, maximum
from symrel.atoms.quadrature import check_time
from symrel.atoms.range_exports import exported_sum
from symrel.atoms.ranges import Ranged, Rule, Span, as_condition, needed, separated
from symrel.atoms.termwise import termwise
from symrel.atoms.transforms import complement, mean
from symrel.atoms.trapezoid import on_nodes
from symrel.formula.algebra import normal
from symrel.formula.atom import Ball, Expr, load_sympy, notation
from symrel.formula.balls import Evaluator, inexact, is_finite, midpoint
from symrel.formula.binder import bound_symbol
from symrel.formula.exponential import Exp, exp
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, add, integer, mul, node, slot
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
        return _wait_for_the_next(self.span(args))

    def to_bits(self, args: Sequence[Ball], bits: int) -> Ball:
        limits = args[self.slots :]
        if not all(is_finite(limit) and limit == midpoint(limit) for limit in limits):
            return arb.nan()
        first, end = (*(math.ceil(midpoint(limit)) for limit in limits), math.inf)[:2]
        return _Terms(self, self.point(args)).total(int(first), end, bits)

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
    """A count, a single term, a geometric series, or chances of ranges that adjoin."""
    body, index, first, end, _ = span
    count = INFINITY if end is INFINITY else maximum(0, normal(end - first))
    if not inside:
        return count
    if integer(count) == 1:
        return substitute(body, {index: first})
    if len(inside) == 1 and isinstance(body.data, Between):
        law, (low, high) = body.data.law(body.args), body.data.limits(body.args)
        line = linear(low, index)
        is_fixed = not any(holds(each, index) for each in law.parameters)
        if is_fixed and line and sign(line[1]) > 0 and equal(substitute(low, {index: index + 1}), high):
            start = normal(substitute(low, {index: first}))
            return between(law, start, INFINITY if count is INFINITY else start + count * line[1])
    lines = [linear(each.args[0], index) if isinstance(each.data, Exp) else None for each in inside]
    if all(line and line[0] is ZERO and sign(line[1]) < 0 for line in lines):
        rate = normal(-sum((line[1] for line in lines if line), ZERO))
        share = 1 if count is INFINITY else complement(deterministic(count), rate)
        return exp(-rate * first) * share / complement(deterministic(ONE), rate)
    return None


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


class _Terms:
    """The terms of a sum at one point. Its lines stay exact, so that a comparison at a tie is decided."""

    def __init__(self, atom: Sum, point: dict[str, Ball]) -> None:
        self.integrand = integrand = integrand_of(atom)
        fixed = _fixed_parts(atom)
        self.known = dict(zip(fixed.roots, fixed(point), strict=True))
        marks = (self.known[mark.at] for mark in integrand.marks)
        self.marks = sorted({int(midpoint(mark).floor()) for mark in marks if is_finite(mark) and mark > 0})

    def at(self, indices: Sequence[int], bits: int) -> list[Ball]:
        check_time()
        values = dict(self.known)
        for name, offset, slope, is_clamped in self.integrand.lines:
            found = [values[offset] + values[slope] * k for k in indices]
            values[name] = [maximum.ball([fmpq(0), each]) for each in found] if is_clamped else found
        on_nodes(self.integrand.order, values, [bits] * len(indices))
        return list(map(inexact, values[self.integrand.value]))

    def total(self, first: int, end: float, bits: int) -> Ball:
        total, size, k, wanted = arb(0), arb(0), first, bits
        while k < end:
            count = int(min(end - k, 4 + (k - first) // (16 if self.integrand.is_nested else 4), 2000))
            terms = self.at(range(k, k + count), wanted)
            total, size, k = total + sum(terms), size + sum(map(abs, terms)), k + count
            if not total.is_finite():
                return arb.nan()
            if k >= end:
                break
            negligible = size.upper() * arb(2) ** (-bits - 4)
            rest = _rest(abs(terms[-2]).upper(), abs(terms[-1]).upper())
            if rest <= negligible and self._is_spent(k, end, negligible):
                error = arb(0, (4 * rest).upper())
                total += acb(error, error) if isinstance(total, acb) else error
                break
            # Terms that have fallen far need fewer digits.
            is_falling = rest.is_finite() and rest > 0 and not any(mark >= k for mark in self.marks)
            wanted = max(10, min(bits, int(float((rest / negligible).log()) / math.log(2)))) if is_falling else bits
        return fmpq(0) if total == 0 else total

    def _is_spent(self, k: int, end: float, negligible: Ball) -> bool:
        """Whether the terms are negligible too around each later place where a law has its mean or a knot."""
        later = sorted({near for mark in self.marks for near in (mark, mark + 1) if k <= near < end})
        terms = self.at(later, 10) if later else []
        return all(abs(term).upper() * near <= negligible for term, near in zip(terms, later, strict=True))


def _rest(before: Ball, last: Ball) -> Ball:
    """What follows two terms if they go on falling at that rate."""
    return last if last == 0 else last * before / (before - last) if last < before else arb.pos_inf()


@lru_cache(maxsize=500)
def _fixed_parts(atom: Sum) -> Evaluator:
    integrand = integrand_of(atom)
    lines = [each for line in integrand.lines for each in (line.offset, line.slope)]
    return Evaluator([*integrand.constants, *lines, *(mark.at for mark in integrand.marks)])
