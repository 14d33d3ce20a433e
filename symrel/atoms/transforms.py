"""The atoms that laws put into a formula.

For a law with transform g, the difference at points x_0 ... x_k is (-1)^k g[x_0, ..., x_k], a divided difference.
It is the expectation of the convolution of exp(-x_0 t) ... exp(-x_k t) at t = X, so it is positive, and coinciding
points are no special case. g(x), (1 - g(x)) / x, the mean and every kernel entry are differences or sums of them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from flint import acb, arb, ctx, fmpq

from symrel.atoms.differences import partial_fractions, stable_difference
from symrel.atoms.expansions import Limit
from symrel.atoms.expectation import Expectation
from symrel.atoms.family import Abstract, Family, Law, deterministic
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.quadrature import integral
from symrel.formula.algebra import normal
from symrel.formula.atom import Ball, Expr
from symrel.formula.balls import Evaluator, key
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import ONE, UNDEFINED, ZERO, Node, add, call, slot, symbol
from symrel.formula.passes import derivative, substitute
from symrel.formula.protocols import Compiler, OnArrays, Writer
from symrel.formula.series import Expansion, Series

_INTEGRAL_MARKS = 5  # the sign, the limits and the differential


@dataclass(frozen=True)
class TransformDerivative(Expectation):
    """E[X^order exp(-x X)]: the transform, its derivatives up to sign, and at x = 0 the moments."""

    order: int
    name = "lst"

    @property
    def stays_whole(self) -> bool:
        return not self.family.is_abstract

    @property
    def costly(self) -> bool:
        closed = _moment_evaluator(self.family, self.order, False)
        return closed is None or any(part.op == "call" and part.data.costly for part in closed.order)

    def apply(self, args: Sequence[Node]) -> Node:
        p, (x,) = self.split(args)
        x = normal(x)
        if x is ZERO and not self.order and self.family.is_proper:
            return ONE
        return self.family.moment(p, self.order, x) or call(self, *p, x)

    def points(self, args: Sequence[Any]) -> list[Any]:
        return [args[-1]] * (self.order + 1)

    def closed_form(self, args: Sequence[Node]) -> Node | None:
        return self.family.printed_moment(args[:-1], self.order, args[-1])

    @property
    def is_positive(self) -> bool:
        return self.family.is_proper

    def is_probability(self, args: Sequence[Node]) -> bool:
        return not self.order and not self.family.is_duration

    def complement(self, args: Sequence[Node]) -> Node | None:
        return None if self.order else self.family.complement(args[:-1], args[-1])

    def ball(self, args: Sequence[Ball]) -> Ball:
        return moment_ball(self.family, args[:-1], self.order, args[-1])

    def partial(self, args: Sequence[Node], index: int) -> Node:
        if index == self.family.arity:
            return -TransformDerivative(self.family, self.order + 1)(*args)
        slope = _slope(self.law(args), self.points(args), index)
        return super().partial(args, index) if slope is None else math.factorial(self.order) * slope

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        limit = Limit(self, args, expansion, moment, math.factorial(self.order))
        if not self.family.is_proper:  # a race's closed form is for print, and may hold kinks
            return limit.series(limit.in_moments, limit.near_time_zero)
        return limit.series(limit.in_moments, limit.in_closed_form, limit.near_time_zero)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        # An odd derivative of a transform is negative, and a reader expects -g'(x), not a new symbol.
        if self.order % 2 and self.family.is_proper and args[-1] != 0:
            return -SignedDerivative(self.family, self.order).symbolic(args)
        return super().symbolic(args)

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        if self.family.is_proper:
            return (1 if isinstance(self.family, Abstract) else 4), ()  # a concrete law's name is spelt out
        winner, rivals = self.family.runners(args[:-1])
        rivals = [rival for rival in rivals if not rival.family.is_fixed]  # a timer is the upper limit
        if winner and winner.family.is_abstract and not rivals and not self.order and args[-1] is ZERO:
            return 1, ()  # the distribution function
        time = symbol("#time")
        density = winner and (winner.family.density(winner.parameters, time) or time)
        factors = [self.kernel(args, time), *filter(None, [density]), *(survival(rival, time) for rival in rivals)]
        return _INTEGRAL_MARKS + len(factors), factors

    def special_value(self, args: Sequence[Expr]) -> Expr:
        if args[-1] != 0 or not self.family.is_proper or (self.order and self.family.is_abstract):
            return None
        from symrel.formula.symbolic import applied

        closed = self.family.moment([*map(slot, range(self.family.arity))], self.order, ZERO) if self.order else ONE
        return None if closed is None else applied(lambda _: closed, args[:-1])

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.atoms.notation import moment_notation

        return moment_notation(self.family, args[:-1], self.order, args[-1])


@dataclass(frozen=True)
class SignedDerivative(LawAtom):
    """An odd derivative of the transform, with its sign. It occurs only in SymPy expressions."""

    order: int
    name = "lst_slope"
    nonnegative = False

    def apply(self, args: Sequence[Node]) -> Node:
        return -TransformDerivative(self.family, self.order)(*args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return -TransformDerivative(self.family, self.order).ball(args)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return -TransformDerivative(self.family, self.order).partial(args, index)

    def shown(self, args: Sequence[Expr]) -> Expr:
        return TransformDerivative(self.family, self.order).shown(args)  # its primes stand for the signed derivative

    def special_value(self, args: Sequence[Expr]) -> Expr:
        return -TransformDerivative(self.family, self.order).symbolic(args) if args[-1] == 0 else None


@dataclass(frozen=True)
class DividedDifference(Expectation):
    """The difference at two or more distinct points, with their multiplicities in `counts`."""

    counts: tuple[int, ...]
    name = "difference"
    stays_whole = True

    @property
    def costly(self) -> bool:
        return TransformDerivative(self.family, 0).costly

    def apply(self, args: Sequence[Node]) -> Node:
        p, xs = self.split(args)
        return counted_difference(Law(self.family, p), list(zip(xs, self.counts, strict=True)))

    def points(self, args: Sequence[Any]) -> list[Any]:
        return [x for x, count in zip(self.split(args)[1], self.counts, strict=True) for _ in range(count)]

    def closed_form(self, args: Sequence[Node]) -> Node:
        p, xs = self.split(args)
        weights = partial_fractions(list(zip(xs, self.counts, strict=True)), ONE, lambda a, b: normal(a - b))
        return add(*(weight * TransformDerivative(self.family, order)(*p, x) for x, order, weight in weights))

    def ball(self, args: Sequence[Ball]) -> Ball:
        return difference_ball(self.family, self.split(args)[0], self.points(args))

    def partial(self, args: Sequence[Node], index: int) -> Node:
        p, _ = self.split(args)
        if index >= len(p):
            return -self.counts[index - len(p)] * difference(Law(self.family, p), [*self.points(args), args[index]])
        return _slope(self.law(args), self.points(args), index) or super().partial(args, index)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        limit = Limit(self, args, expansion, moment)
        return limit.series(limit.in_moments, lambda: limit.far_out(difference), limit.in_closed_form)

    def lowered(self, args: Sequence[Node]) -> Node | None:
        if self.law(args).is_fixed_or_gamma:
            return stable_difference(self.law(args), self.points(args)) or call(self, *args)
        return stable_difference(deterministic(args[0]), self.points(args)) and super().lowered(args)

    def batch(self, args: Sequence[Node]) -> Hashable:
        return (self.name, self.law(args)) if self.law(args).is_fixed_or_gamma else super().batch(args)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        if not self.law(calls[0].args).is_fixed_or_gamma:
            return super().on_arrays(calls, compiler)
        from symrel.atoms.many_differences import many_differences

        return many_differences(self.law(calls[0].args), [each.data.points(each.args) for each in calls], compiler)

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        if not self.family.is_fixed:
            return super().exported(args, writer)
        return writer.method("convolution", writer.array(self.points(args)), writer(args[0]))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        from symrel.formula.symbolic import applied

        return applied(self.closed_form, args)


@dataclass(frozen=True)
class Tail(LawAtom):
    """P(X > t) of an abstract law, or for `order` above 0 that derivative of P(X <= t)."""

    order: int = 0
    name = "survival"

    def apply(self, args: Sequence[Node]) -> Node:
        p, (t,) = self.split(args)
        time = symbol("#time")
        value = self.family.survival(p, time)
        if value is None:
            return call(self, *p, t)
        for order in range(self.order):
            value = derivative(value, time) if order else self.family.density(p, time) or -derivative(value, time)
        return substitute(value, {time: t})

    def is_probability(self, args: Sequence[Node]) -> bool:
        return not self.order

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return Tail(self.family, self.order + 1)(*args) * (1 if self.order else -1)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return Limit(self, args, expansion, moment).of_tail(self.order)

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.atoms.notation import tail_notation

        return tail_notation(self.family, self.order, args[-1])


class Distribution(LawAtom):
    """P(X <= t) of an abstract law. Unlike 1 minus its `Tail`, it keeps its digits once the law is concrete."""

    name = "cdf"

    def apply(self, args: Sequence[Node]) -> Node:
        law, t = self.law(args), args[-1]
        if isinstance(law.family, Abstract):
            return call(self, *args)
        return law.family.distribution(law.parameters, t) or 1 - survival(law, t)

    def is_probability(self, args: Sequence[Node]) -> bool:
        return True

    def complement(self, args: Sequence[Node]) -> Node:
        return Tail(self.family)(*args)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return Tail(self.family, 1)(*args)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return expansion.of(1 - Tail(self.family)(*args)) if expansion.size(args[-1]) else expansion.taylor(self, args)

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.atoms.notation import distribution_notation

        return distribution_notation(self.family, args[-1])


def moment(law: Law, order: int, x: Node = ZERO) -> Node:
    return TransformDerivative(law.family, order)(*law.parameters, x)


def transform(law: Law, x: Node, order: int = 0) -> Node:
    """The Laplace-Stieltjes transform, or its derivative of that order."""
    return moment(law, order, x) * (-1 if order % 2 else 1)


def mean(law: Law) -> Node:
    return moment(law, 1)


def survival(law: Law, t: Node) -> Node:
    return Tail(law.family)(*law.parameters, t)


def distribution(law: Law, t: Node) -> Node:
    return Distribution(law.family)(*law.parameters, t)


def complement(law: Law, x: Node) -> Node:
    """1 - g(x), without the subtraction."""
    return ZERO if x is ZERO else x * difference(law, [ZERO, x])


def difference(law: Law, points: Sequence[Node]) -> Node:
    return counted_difference(law, [(x, 1) for x in points])


def counted_difference(law: Law, points: Sequence[tuple[Node, int]]) -> Node:
    by_value: dict[int, tuple[Node, int]] = {0: (ZERO, 0)}
    for x, count in points:
        if x is UNDEFINED:
            return x
        first, before = by_value.get(fingerprint(x), (normal(x), 0))
        by_value[fingerprint(x)] = first, before + count
    merged = [point for _, point in sorted(by_value.items()) if point[1]]
    if len(merged) == 1:
        x, count = merged[0]
        return moment(law, count - 1, x) / math.factorial(count - 1)
    atom = DividedDifference(law.family, tuple(count for _, count in merged))
    return law.family.difference(law.parameters, merged) or call(atom, *law.parameters, *(x for x, _ in merged))


def _overlap(a: Ball, b: Ball) -> bool:
    gap = a - b
    return bool(gap == 0 if isinstance(gap, fmpq) else gap.contains(0))


def _hull(a: Ball, b: Ball) -> Ball:
    return acb(a).union(acb(b)) if isinstance(a, acb) or isinstance(b, acb) else arb(a).union(arb(b))


def difference_ball(family: Family, p: Sequence[Ball], points: Sequence[Ball]) -> Ball:
    merged: list[tuple[Ball, int]] = []
    for _, run in itertools.groupby(points, key=id):
        same = list(run)
        # Balls that overlap count as one point anywhere in both, which the mean value theorem allows.
        i = next((i for i, (other, _) in enumerate(merged) if _overlap(same[0], other)), len(merged))
        other, count = merged[i] if i < len(merged) else (same[0], 0)
        merged[i : i + 1] = [(other if key(other) == key(same[0]) else _hull(other, same[0]), count + len(same))]
    weights = partial_fractions(merged, fmpq(1))
    return sum(weight * moment_ball(family, p, order, x) for x, order, weight in weights)


@lru_cache(maxsize=5000)
def _moment_evaluator(family: Family, order: int, at_zero: bool) -> Evaluator | None:
    p, x = [slot(i) for i in range(family.arity)], ZERO if at_zero else slot(family.arity)
    closed = family.moment(p, order, x) or (family.printed_moment(p, order, x) if family.is_proper else None)
    return None if closed is None else Evaluator([closed])


_known_moments: dict[Any, Ball] = {}


def moment_ball(family: Family, p: Sequence[Ball], order: int, x: Ball) -> Ball:
    identity = (family, order, ctx.prec, *map(key, (*p, x)))
    if identity not in _known_moments:
        if len(_known_moments) > 50_000:
            _known_moments.clear()
        closed = _moment_evaluator(family, order, bool(x == 0))
        point = {slot(i).data: value for i, value in enumerate((*p, x))}
        _known_moments[identity] = closed(point)[0] if closed else integral(family, p, order, x)
    return _known_moments[identity]


def _slope(law: Law, points: list[Node], index: int) -> Node | None:
    """The derivative of the difference by a parameter of the law, where it has a closed form."""
    if not law.family.is_fixed:
        return law.family.slope(law.parameters, points, index)
    earlier = difference(law, points[:-1]) if len(points) > 1 else 0
    return earlier - points[-1] * difference(law, points)


def scale_slope(law: Law, points: list[Node]) -> Node:
    """The derivative of the difference by the logarithm of the law's scale, by Euler's relation."""
    stretched = (len(points) - 1) * difference(law, points)
    for x in points:
        stretched -= x * difference(law, [*points, x])
    return stretched
