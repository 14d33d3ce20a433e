"""The discrete renewal equation, and the chances of so many stages within a general time that make its kernel."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from flint import arb, arb_series, ctx, fmpq

from symrel.atoms.counting import whole_number
from symrel.atoms.indexed import Indexed, in_view, new_index
from symrel.atoms.integrals import integral
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.piecewise import maximum
from symrel.atoms.recurrence import Terms, magnitude, product, roundings_a_term
from symrel.atoms.recurrence import total as sum_of
from symrel.atoms.special import gamma_head
from symrel.atoms.streams import terms_in_arrays, terms_in_balls
from symrel.atoms.transforms import counted_difference, moment_ball
from symrel.formula.algebra import normal
from symrel.formula.atom import Ball, Expr, Table, notation
from symrel.formula.balls import key
from symrel.formula.binder import bound_symbol
from symrel.formula.exponential import exp
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, call, integer, number, slot, symbol
from symrel.formula.passes import substitute
from symrel.formula.protocols import Array, Compiler, Errors, OnArrays, Writer
from symrel.formula.series import Expansion, Series, no_series
from symrel.size_limits import enforce

_PAIR = Table(("forcing", "kernel"), ("",))
_MOST_WRITTEN_OUT = 8
_MOST_IN_FLOATS = 200
_TIME = symbol("#stage_time")
_TINY = ONE / 10**250  # keeps the error of an exact 0 from being 0/0


@dataclass(frozen=True, repr=False)
class RenewalSequence(Indexed):
    """y_k = forcing(k) + kernel(1) y_(k-1) + ... + kernel(k) y_0, at the last argument. It is 0 below index 0."""

    name = "renewal_sequence"

    def apply(self, args: Sequence[Node]) -> Node:
        body, index = self.reopened(args)
        return _solved(body.args[0], body.args[1], index, normal(args[-1]))

    def ball(self, args: Sequence[Ball]) -> Ball:
        last, point = whole_number(args[-1]), self.point(args)
        if last is None or last < 0:
            return arb.nan() if last is None else fmpq(0)
        enforce("terms", 500 * last, "the formula", "a convolution, at 500 terms a level,", "Take a smaller size")
        forcing, kernel = (
            itertools.islice(terms_in_balls([part], self.variable, number(first), point, False)[0], last + 1 - first)
            for first, part in enumerate(self.parts)
        )
        top, bottom = [arb(each) for each in forcing], [arb(1), *(-arb(each) for each in kernel)]
        if not all(each.is_finite() for each in (*top, *bottom)):
            return arb.nan()
        cap, ctx.cap = ctx.cap, last + 1
        try:
            return (arb_series(top) / arb_series(bottom))[last]
        finally:
            ctx.cap = cap

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        if (last := integer(args[-1])) is None:
            cause = "with rates that repeat under a general clock, its leading terms have no formula for every size"
            raise no_series(cause, "Give the sizes values, or leave out --symbolic")
        body, index = self.reopened(args)
        return expansion.of(_written_out(body.args[0], body.args[1], index, last))

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return call(self, *args) if self.has_value else None

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        import numpy

        arguments, slots = compiler(calls[0].args), [slot(i) for i in range(len(calls[0].args))]
        streams = [terms_in_arrays([part], self.variable, number(i), compiler) for i, part in enumerate(self.parts)]

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            given = dict(zip(slots, arguments(values), strict=True))
            last, (forcing, kernel) = given[slots[-1]], (each(given) for each in streams)
            result, weights, y = numpy.where(last < 0, 0.0, numpy.nan), [], []  # type: ignore[var-annotated]
            for k in range(int(numpy.max(numpy.where(last <= _MOST_IN_FLOATS, last, 0))) + 1):
                weights += next(kernel) if k else []
                y.append(next(forcing)[0] + sum(a * b for a, b in zip(weights, y[::-1], strict=True)))
                result = numpy.where(last == k, y[-1], result)
            return [result[()]]

        return calculation

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        body, index = self.reopened(part.args)
        each = maximum(roundings_a_term(self), *errors.carried(part.args[:-1]))
        size = RenewalSequence.closed_over(_PAIR(*(magnitude(x, index) for x in body.args)), index, part.args[-1])
        cancelling = ONE if size is part else (size + _TINY) / (errors.size(part) + _TINY)
        return each * (errors.size(part.args[-1]) + 2) * cancelling

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        body, index = self.reopened(args)
        stems = zip(_PAIR.rows, body.args, strict=True)
        functions = (each for stem, value in stems for each in writer.function(stem, index, value))
        return writer.method("renewal_sequence", *functions, writer(args[-1]))

    def shown(self, args: Sequence[Expr]) -> Expr:
        k = bound_symbol("k j", args, nonnegative=True)
        parts = (self.body_in_sympy(each, args, k) for each in self.parts)
        latex = r"\mathrm{renewal}_{#2=#3}\left(#0;\ #1\right)"
        return notation("renewal_sequence(#0, #1, #2, #3)", latex, *parts, k, args[-1])


def _written_out(forcing: Node, kernel: Node, index: Node, last: int) -> Node:
    weights, y = [substitute(kernel, {index: number(k)}) for k in range(1, last + 1)], []  # type: ignore[var-annotated]
    for k in range(last + 1):
        y.append(add(substitute(forcing, {index: number(k)}), *(a * b for a, b in zip(weights, y[::-1], strict=False))))
    return y[-1] if y else ZERO


@lru_cache(maxsize=2000)
def _solved(forcing: Node, kernel: Node, index: Node, last: Node) -> Node:
    if (count := integer(last)) is not None and count <= _MOST_WRITTEN_OUT:
        return _written_out(forcing, kernel, index, count)
    return ZERO if forcing is ZERO else RenewalSequence.closed_over(_PAIR(forcing, kernel), index, last)


def renewal_sequence(forcing: Terms, kernel: Terms, last: Node) -> Node:
    with new_index() as k:
        return _solved(in_view(forcing(k), k, "numeric"), in_view(kernel(k), k, "numeric"), k, normal(last))


class Stages(LawAtom):
    """rate^m times the law's difference at `other` and m times at `total`; these four are its last arguments.

    With total = rate it is the chance that m stages of that rate end within the time, and then none of the other rate.
    """

    name = "stages"
    costly = True

    def apply(self, args: Sequence[Node]) -> Node:
        other, total, rate, count = args[-4:]
        if (m := integer(count)) is not None and m <= _MOST_WRITTEN_OUT + 1:
            return rate**m * counted_difference(self.law(args), [(other, 1), (total, m)])
        return call(self, *args)

    @property
    def most_bits(self) -> int:
        return 20_000

    def ball(self, args: Sequence[Ball]) -> Ball:
        p, (other, total, rate, count) = self.split(args)
        if (m := whole_number(count)) is None:
            return arb.nan()
        identity = (self.family, ctx.prec, *map(key, args[:-1]))
        if identity not in _known_stages and len(_known_stages) > 2000:
            _known_stages.clear()
        found = _known_stages.setdefault(identity, [moment_ball(self.family, p, 0, other)])
        for k in range(len(found) - 1, m):
            exactly = arb(rate) ** k * moment_ball(self.family, p, k, total) / math.factorial(k)
            found.append((found[-1] - exactly) * rate / (total - other))
        return found[m]

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        other, total, rate, count = args[-4:]
        gap = normal(total - other)
        if power := self.family.as_power(self.split(args)[0]):  # the count of stages is then negative binomial
            shape, near = power[0], power[1] + total

            def term(x: Node, first: Node, last: Node) -> Node:
                return product(lambda j: (shape + (j - 1)) * x / (j * near), first, last)

            tail = sum_of(lambda k: term(gap, count + 1, k), count, INFINITY)
            return (power[1] / near) ** shape * term(rate, ONE, count) * tail
        body = exp(-other * _TIME) * gamma_head(count, gap * _TIME)
        return (rate / gap) ** count * integral(body, _TIME, ZERO, INFINITY, self.law(args))

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        other, total, rate, count = args[-4:]
        if (m := integer(count)) is None:
            raise no_series("it holds a moment whose order is a symbol", "Give the sizes values")
        return expansion.of(rate**m * counted_difference(self.law(args), [(other, 1), (total, m)]))

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.atoms.notation import law_notation

        p, rest = self.split(args)
        latex = r"\mathrm{stages}\left(#0, #1, #2, #3, #4\right)"
        return notation("stages(#0, #1, #2, #3, #4)", latex, law_notation(self.family, p), *rest)


_known_stages: dict[Any, list[Ball]] = {}
