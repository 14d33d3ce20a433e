"""The chance that a law's time falls in a range, and its derivatives.

A concrete law's survival function is a formula that no longer says which law it came from. These atoms print as such
formulas but keep the law, whose support, knots and scale an integral over them needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from flint import fmpq

from symrel.atoms.family import Family, Law, deterministic
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.linear import at_most, holds
from symrel.atoms.piecewise import choice, compare, maximum
from symrel.atoms.special import gamma_head, rise
from symrel.atoms.transforms import Distribution, Tail, difference, distribution, mean, survival
from symrel.formula.algebra import normal
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator
from symrel.formula.exponential import Exp
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, add, call, mul, slot
from symrel.formula.passes import derivative, rewrite, substitute
from symrel.formula.series import Expansion, Series


class OfTimes(LawAtom):
    """A function of a law and of times, which are its last arguments."""

    def in_numbers(self, args: Sequence[Node]) -> Node:
        """The value in other atoms, in a form that cancels as little as can be. A negative time counts as 0."""
        raise NotImplementedError

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        return self.in_numbers(args) if self.has_value else None

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return expansion.of(self.closed_form(args) or UNDEFINED)


@lru_cache(maxsize=500)
def _evaluator(atom: OfTimes, count: int) -> Evaluator:
    return Evaluator([atom.in_numbers([slot(i) for i in range(count)])])


def _ball(atom: OfTimes, args: Sequence[Ball]) -> Ball:
    return _evaluator(atom, len(args))({slot(i).data: value for i, value in enumerate(args)})[0]


@dataclass(frozen=True)
class Between(OfTimes):
    """P(low < X <= high). The arguments end with those of the two limits that it has."""

    has_low: bool
    has_high: bool
    name = "between"

    def limits(self, args: Sequence[Node]) -> tuple[Node, Node]:
        times = self.split(args)[1]
        return times[0] if self.has_low else ZERO, times[-1] if self.has_high else INFINITY

    def apply(self, args: Sequence[Node]) -> Node:
        return _held(self.law(args), *self.limits(args))

    def closed_form(self, args: Sequence[Node]) -> Node:
        law, (low, high) = self.law(args), self.limits(args)
        if not (self.has_low and self.has_high):
            return survival(law, low) if self.has_low else distribution(law, high)
        if law.family.is_abstract or law.family.knots(law.parameters):
            return distribution(law, high) - distribution(law, low)
        return survival(law, low) - survival(law, high)

    def in_numbers(self, args: Sequence[Node]) -> Node:
        law, (low, high) = self.law(args), (maximum(0, limit) for limit in self.limits(args))

        if not (self.has_low and self.has_high):
            return survival(law, low) if self.has_low else _below(law, high)
        first, last = survival(law, low), survival(law, high)
        if isinstance(first.data, Exp) and isinstance(last.data, Exp):
            return first * rise(first.args[0] - last.args[0])
        # Either form is right. The odd factor keeps round times away from the switch, where rounding is in doubt.
        is_early = compare("<", low, mean(law) * 1000 / 1009)
        return choice(is_early, _below(law, high) - _below(law, low), first - last)

    def ball(self, args: Sequence[Ball]) -> Ball:
        if self.has_low and self.has_high and args[-1] <= args[-2]:
            return fmpq(0)
        return _ball(self, args)

    def is_probability(self, args: Sequence[Node]) -> bool:
        return True

    def partial(self, args: Sequence[Node], index: int) -> Node:
        (p, times), sides = self.split(args), [-1] * self.has_low + [1] * self.has_high
        if index >= len(p):
            return sides[index - len(p)] * density(self.law(args), args[index])
        return add(*(side * Slope(self.family, (index,))(*p, t) for side, t in zip(sides, times, strict=True)))


@dataclass(frozen=True)
class Slope(OfTimes):
    """The derivative of P(X <= t) by those arguments in turn. The last argument is t."""

    by: tuple[int, ...]
    name = "distribution_slope"

    def sign(self, signs: Sequence[int]) -> int:
        return int(self.by == (self.family.arity,))

    def apply(self, args: Sequence[Node]) -> Node:
        law = self.law(args)
        if law.family.is_fixed:
            return UNDEFINED  # an impulse
        if weighted := law.family.weighted(law.parameters):  # put in for an abstract law, so `by` holds only the time
            slopes = ((w, Slope(part.family, (part.family.arity,) * len(self.by)), part) for w, part in weighted)
            return add(*(weight * slope(*part.parameters, args[-1]) for weight, slope, part in slopes))
        return call(self, *args)

    def on(self, family: Family) -> Slope:
        return Slope(family, (family.arity,) * len(self.by))

    def closed_form(self, args: Sequence[Node]) -> Node:
        slots = [slot(i) for i in range(len(args))]
        order = self.by.count(self.family.arity)
        value = Tail(self.family, order)(*slots) * (1 if order else -1)
        for index in self.by:
            value = value if index == self.family.arity else derivative(value, slots[index])
        return substitute(value, dict(zip(slots, args, strict=True)))

    def in_numbers(self, args: Sequence[Node]) -> Node:
        return choice(compare(">", args[-1], 0), self.closed_form(args), 0)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return _ball(self, args)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return Slope(self.family, tuple(sorted((*self.by, index))))(*args)


def _below(law: Law, t: Node) -> Node:
    """The distribution function in a form that keeps its digits at small times, and is quick."""
    above, phases = survival(law, t), law.phases
    if isinstance(above.data, Exp):
        return rise(-above.args[0])
    if power := law.family.as_power(law.parameters):
        return gamma_head(power[0], power[1] * t)
    if phases and len(phases) == 1:
        return mul(*phases[0][1], difference(deterministic(t), [ZERO, *phases[0][1]]))
    return distribution(law, t)


def density(law: Law, t: Node) -> Node:
    return Slope(law.family, (law.family.arity,))(*law.parameters, t)


def _held(law: Law, low: Node, high: Node) -> Node:
    family, p = law
    low = ZERO if is_zero(low) else low
    if low is ZERO and high is INFINITY:
        return ONE
    if weighted := family.weighted(p):
        return add(*(weight * _held(part, low, high) for weight, part in weighted))
    if family.is_fixed:
        is_after = ONE if low is ZERO else compare("<=" if p[0] is ZERO else "<", low, p[0])
        return is_after * (ONE if high is INFINITY else compare(">=", high, p[0]))
    if law.never_ends and high is INFINITY:
        return ONE
    if law.never_ends or (at_most(high, low) and (low is not ZERO or high is not ZERO or not family.is_abstract)):
        return ZERO
    if law.rate is not None and low is not ZERO:
        return survival(law, low) * _held(law, ZERO, high if high is INFINITY else normal(high - low))
    has_low, has_high = low is not ZERO, high is not INFINITY
    return call(Between(family, has_low, has_high), *p, *[low] * has_low, *[high] * has_high)


def between(law: Law, low: Node, high: Node) -> Node:
    """P(low < X <= high) for 0 <= low <= high, with any mass at 0 where `low` is 0. `high` may be INFINITY.

    In the body of an integral or a sum, write a survival function as between(law, x, INFINITY) and a distribution
    function as between(law, ZERO, x). Those of `transforms` give the same value, but they forget a concrete law, so
    that no race is recognised and a narrow law takes longer.
    """
    if UNDEFINED in (low, high):
        return UNDEFINED
    value = _held(law, low, high)
    is_plain = isinstance(value.data, Between) and law.family.is_abstract and len(value.args) == law.family.arity + 1
    return value.data.closed_form(value.args) if is_plain else value


def with_laws_held(body: Node, variable: Node) -> Node:
    """The body with its abstract laws in atoms that will keep the concrete ones."""

    def rule(old: Node, args: list[Node]) -> Node | None:
        if not isinstance(old.data, Tail | Distribution) or not holds(old, variable):
            return None
        law, t = old.data.law(args), args[-1]
        if isinstance(old.data, Distribution):
            return _held(law, ZERO, t)
        order = old.data.order
        return Slope(law.family, (law.family.arity,) * order)(*args) if order else _held(law, t, INFINITY)

    return rewrite([body], rule)[0]
