"""Integrals of any body over a time, by itself or by a law. They nest, with each other and with sums."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeGuard

from flint import acb

from symrel.atoms.chances import Between, density, with_laws_held
from symrel.atoms.chances import between as between
from symrel.atoms.elementary import elementary_integral
from symrel.atoms.expectation import Expectation
from symrel.atoms.family import Abstract, Law, deterministic
from symrel.atoms.integrand import Integrand, laws_in, weight_of
from symrel.atoms.leibniz import at_limit, under_the_sign
from symrel.atoms.linear import at_most, bounds_in, factors, holds, linear, tightest, zero_of
from symrel.atoms.piecewise import compare, maximum
from symrel.atoms.race import if_short, race
from symrel.atoms.range_exports import exported_integral
from symrel.atoms.ranges import Ranged, Rule, Span, as_condition, branches, is_bound, needed, separated
from symrel.atoms.termwise import termwise
from symrel.atoms.transforms import DividedDifference, counted_difference
from symrel.atoms.trapezoid import Quadrature
from symrel.formula.algebra import normal
from symrel.formula.atom import Ball, Expr, load_sympy, notation
from symrel.formula.balls import Evaluator
from symrel.formula.binder import bound_symbol
from symrel.formula.exponential import Exp, exp
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, add, call, integer, mul, slot, symbol, walk
from symrel.formula.passes import rewrite, sign, substitute
from symrel.formula.protocols import Compiler, Writer
from symrel.formula.series import Expansion, Series, no_series
from symrel.formula.spelling import latex_name

_LETTERS = ["y u v", "x v u", "z w", "w"]  # by depth, so that no inner variable hides an outer one
_MARKS = 5  # the sign, the limits and the differential
_FEW_STAGES = 4


class Integral(Ranged):
    """The body is a `Differential` if the integral is by a law."""

    name = "integral"
    needs = "an integral of a function that may be negative or unbounded"

    def apply(self, args: Sequence[Node]) -> Node:
        return integral(*self.span(args))

    def closed_form(self, args: Sequence[Node]) -> Node | None:
        return _by_hand(self.span(args))

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        """By Leibniz's rule, or else numerically."""
        terms = []
        for index, slope in enumerate(slopes):
            if slope is not ZERO:
                term = self._leibniz(args, index, slope)
                is_right = term and not any(part in (INFINITY, UNDEFINED) for part in walk([term], "numeric"))
                terms.append(term if term and is_right else slope * self.partial(args, index))
        return add(*terms)

    def _leibniz(self, args: Sequence[Node], index: int, slope: Node) -> Node | None:
        if index >= self.slots:
            span = self.span(args)
            is_open = ONE if at_most(span.low, span.high) else compare(">", span.high, span.low)
            return is_open * at_limit(span, args[index], slope) * (-1 if index == self.slots else 1)
        terms = under_the_sign(self.closed_span(len(args)), slot(index))
        total = None if terms is None else add(*(integral(*term) for term in terms))
        return total and slope * substitute(total, {slot(i): arg for i, arg in enumerate(args)})

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        if self.is_regular(args, expansion):
            return expansion.taylor(self, args)
        span = self.span(args)
        span = span._replace(body=_without_races(span.body, span.variable))
        if series := termwise(span, expansion, lambda term: integral(*term), is_sum=False):
            return series
        if closed := self.closed_form(args):
            return expansion.of(closed)
        raise no_series("in this limit an integral cannot be expanded term by term")

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        return exported_integral(integrand_of(self), args, self.slots, writer)

    def ball(self, args: Sequence[Ball]) -> Ball:
        moving = [i for i, arg in enumerate(args) if isinstance(arg, acb)]
        turned = _for_inversion(self, len(args), moving[0]) if len(moving) == 1 else None
        return turned({slot(i).data: arg for i, arg in enumerate(args)})[0] if turned else super().ball(args)

    def to_bits(self, args: Sequence[Ball], bits: int) -> Ball:
        high = args[self.slots + 1] if len(args) > self.slots + 1 else None
        return _quadrature(self)(self.point(args), args[self.slots], high, bits)

    def rule(self, compiler: Compiler) -> Rule:
        from symrel.atoms.array_rules import IntegralRule

        return IntegralRule(integrand_of(self), self.slots, compiler)

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        span = self.span(args)
        is_named = span.law is not None and span.law.family.is_abstract
        # The arguments are counted besides, though they are written only within the body.
        return _MARKS + 2 * is_named - 0.6 * self.slots, [span.body if is_named else span.body * weight_of(span)]

    def _in_sympy(self, args: Sequence[Expr], is_named: bool) -> tuple[Expr, Expr, Expr, Expr]:
        """The integrand, the variable and the limits. The density is left out if the law `is_named`."""
        from symrel.formula.products import power_of, tidied_product

        sympy, span = load_sympy(), self.closed_span(len(args))
        letter = bound_symbol(_LETTERS[min(self.depth, len(_LETTERS)) - 1], args, nonnegative=True)
        weight = ONE if is_named else density(span.law, span.variable) if _is_abstract(span.law) else weight_of(span)
        body = self.in_sympy(span.body * weight, span, args, letter)
        low, high = (*args[self.slots :], sympy.oo)[:2]
        # Where a limit holds a bound variable, the range of that keeps this one from being empty.
        if not any(each.is_nonnegative and not each.is_positive for each in (high - low).free_symbols):
            high = high if high == sympy.oo or sympy.expand(high - low).is_nonnegative else sympy.Max(low, high)
        return tidied_product(body.replace(sympy.Pow, power_of)), letter, low, high

    def shown(self, args: Sequence[Expr]) -> Expr:
        family = getattr(self.closed_span(len(args)).law, "family", None)
        label = family.label if isinstance(family, Abstract) else ""
        body, letter, low, high = self._in_sympy(args, bool(label))
        text, latex = (f"d{label}(#3)", f"d{latex_name(label)}(#3)") if label else ("d#3", "d#3")
        return notation(f"integral(#0, {text}, #1, #2)", rf"\int_{{#1}}^{{#2}} #0 \, {latex}", body, low, high, letter)

    def definition(self, args: Sequence[Expr]) -> Expr:
        body, *limits = self._in_sympy(args, False)
        return load_sympy().Integral(body, tuple(limits))


def _is_abstract(law: Law | None) -> TypeGuard[Law]:
    return law is not None and law.family.is_abstract


@lru_cache(maxsize=500)
def _quadrature(atom: Integral) -> Quadrature:
    return Quadrature(integrand_of(atom))


@lru_cache(maxsize=500)
def integrand_of(atom: Ranged) -> Integrand:
    span = atom.closed_span(atom.slots + 1)
    return Integrand(span._replace(body=_without_races(span.body, span.variable)))


def _without_races(body: Node, variable: Node) -> Node:
    """A race against a time that moves is an inner integral, whose kinks count and which runs on all nodes at once."""

    def rule(old: Node, args: list[Node]) -> Node | None:
        return race_as_integral(old.data, args) if _is_race(old) and holds(old, variable) else None

    return rewrite([body], rule, "numeric")[0]


def race_as_integral(atom: Expectation, args: Sequence[Node]) -> Node:
    time = symbol(f"#time_{fingerprint(call(atom, *args))}")
    winner, rivals = atom.family.runners(atom.split(args)[0])
    lasting = mul(*(between(rival, time, INFINITY) for rival in rivals))
    return _integral(Span(atom.kernel(args, time) * lasting, time, ZERO, INFINITY, winner), as_race=False)


def integral(body: Node, variable: Node, low: Node, high: Node, law: Law | None = None) -> Node:
    """The integral of the body over (low, high], by d law(variable) or else by d variable. 0 <= low.

    `high` may be INFINITY. Mass at 0 counts where `low` is 0, and a range that is empty gives 0. See `between` for how
    to write survival and distribution functions in the body.
    """
    if UNDEFINED in (body, low, high):
        return UNDEFINED
    return _integral(Span(body, variable, low, high, law), as_race=True)


@lru_cache(maxsize=5000)
def _integral(span: Span, as_race: bool) -> Node:
    body, variable, low, high, law = span
    if body is ZERO or low is INFINITY or (law and law.never_ends):
        return ZERO
    if law and (weighted := law.family.weighted(law.parameters)):
        return add(*(weight * _integral(span._replace(law=part), as_race) for weight, part in weighted))
    if law and law.family.is_fixed:
        chance = between(law, low, high)
        return chance if chance is ZERO else chance * substitute(body, {variable: law.parameters[0]})
    body = with_laws_held(body, variable)
    if terms := branches(body, variable):
        return add(*(_integral(span._replace(body=term), as_race) for term in terms))
    outside, moving = separated(body, variable)
    inside, lows, highs = [], [low], [high]
    for factor in moving:
        condition = as_condition(factor)
        zeros = [zero_of(each, variable) for each in (condition[:1] if condition else needed(factor))]
        for at, side in filter(None, zeros):
            (lows if side > 0 else highs if side < 0 else []).append(at)
        if not (condition and zeros[0] and zeros[0][1]):
            inside.append(factor)
    plain = _as_race(inside, span._replace(high=tightest(highs, True))) if as_race and inside else None
    if plain and tightest(lows, False) is ZERO:
        return outside * plain
    if law and inside:
        lows.append(law.family.start(law.parameters))
        highs.append(law.family.end(law.parameters))
    low, high = tightest(lows, False), tightest(highs, True)
    if at_most(high, low) and not (_is_abstract(law) and low is high is ZERO):
        return ZERO
    if not inside:
        high = high if at_most(low, high) else maximum(low, high)
        return outside * (between(law, low, high) if law else high if high is INFINITY else normal(high - low))
    span = Span(mul(*inside), variable, low, high, law)
    return outside * ((_turned_round(span) if as_race else None) or Integral.of(span))


def _turned_round(span: Span) -> Node | None:
    """A double integral as a single one, where the outer variable is only in the limits of the inner one."""
    x = span.variable
    found = factors(_without_races(span.body, x))
    inner = next((each for each in found if isinstance(each.data, Integral)), None)
    if inner is None or sum(holds(each, x) for each in found) > 1:
        return None
    body, bound, low, high, law = inner.data.span(inner.args)
    y = symbol(f"#turned_{fingerprint(span.body)}")
    body = substitute(body, {bound: y})
    if holds(body, x) or (law and any(holds(each, x) for each in law.parameters)):
        return None
    lows, highs, gaps = [span.low], [span.high], []
    for gap in [*(y - each for each in bounds_in(low, False)), *(each - y for each in bounds_in(high, True))]:
        if not holds(gap, x):
            gaps.append(gap)
        elif (zero := zero_of(gap, x)) and zero[1]:
            (lows if zero[1] > 0 else highs).append(zero[0])
        else:
            return None
    low, high = tightest(lows, False), tightest(highs, True)
    gaps += [b - a for a in bounds_in(low, False) for b in bounds_in(high, True) if not at_most(a, b)]
    if high is INFINITY and not span.law:
        return None
    outer = between(span.law, low, high) if span.law else normal(high - low)
    rest = (*(each for each in found if each is not inner), *(compare(">", gap, 0) for gap in gaps))
    return integral(mul(body, outer, *rest), y, ZERO, INFINITY, law)


@lru_cache(maxsize=500)
def _for_inversion(atom: Integral, count: int, index: int) -> Evaluator | None:
    turned = _by_total_time(atom.closed_span(count), slot(index))
    return Evaluator([turned]) if turned else None


def _by_total_time(span: Span, s: Node) -> Node | None:
    """A nested transform with the time that s discounts outermost, so that the inner integrals serve for every s."""
    x, found = span.variable, []
    for each in factors(_without_races(span.body, span.variable)):
        turned = isinstance(each.data, Integral) and holds(each, s) and _by_total_time(each.data.span(each.args), s)
        found += factors(turned or each)
    inner = next((each for each in found if isinstance(each.data, Integral) and holds(each, s)), None)
    if inner is None:
        return None
    body, bound, low, high, law = inner.data.span(inner.args)
    y, u = (symbol(f"#{name}_{fingerprint(span.body)}") for name in ("inner", "total"))
    found.remove(inner)
    found += factors(substitute(body * (density(law, bound) if law else ONE), {bound: y}))
    lines = [linear(each.args[0], s) if isinstance(each.data, Exp) else None for each in found if holds(each, s)]
    rest = normal(-add(*(line[1] for line in lines if line)) - y)  # the time is y and this
    if None in lines or holds(rest, y):
        return None
    found += [compare(">", y, each) for each in bounds_in(low, False)]
    found += [compare("<", y, each) for each in bounds_in(high, True)]
    at_time = integral(substitute(mul(*found), {s: ZERO, y: u - rest}), x, span.low, span.high, span.law)
    return integral(exp(-s * u) * at_time, u, ZERO, INFINITY)


def with_races_as_integrals(root: Node) -> Node:
    """For a limit in which a race has no series of its own, but can be expanded under the integral sign."""

    def rule(old: Node, args: list[Node]) -> Node | None:
        return race_as_integral(old.data, args) if _is_race(old) else None

    return rewrite([root], rule)[0]


def _is_race(part: Node) -> bool:
    return isinstance(part.data, Expectation) and not part.data.family.is_proper


def _as_race(inside: list[Node], span: Span) -> Node | None:
    """The integral from 0 as a divided difference of a race, if the factors allow."""
    variable, rivals = span.variable, [] if span.high is INFINITY else [deterministic(span.high)]
    order, rate, weight, kernels = 0, ZERO, ONE, []
    for factor in inside:
        base, count = (factor.args[0], integer(factor.args[1])) if factor.op == "pow" else (factor, 1)
        atom = base.data
        if count is None or count < 1:
            return None
        if base is variable:
            order += count
        elif isinstance(atom, Exp) and (line := linear(base.args[0], variable)) and line[0] is ZERO:
            rate -= count * line[1]
        elif base.op != "call" or [arg for arg in base.args if holds(arg, variable)] != [variable]:
            return None
        elif isinstance(atom, DividedDifference) and atom.family.is_fixed and base.args[0] is variable:
            kernels += [atom.points(base.args)] * count
        elif not isinstance(atom, Between) or base.args[atom.family.arity :] != (variable,):
            return None
        elif atom.has_low:
            rivals += [atom.law(base.args)] * count
        elif (phases := atom.law(base.args).phases) and len(phases) == 1 and len(phases[0][1]) <= _FEW_STAGES:
            weight *= mul(*phases[0][1]) ** count
            kernels += [[ZERO, *phases[0][1]]] * count
        else:
            return None
    if len(kernels) + bool(order) > 1 or sign(rate := normal(rate)) < 1 or not at_most(ZERO, span.high):
        return None
    points = [(x + rate, 1) for x in kernels[0]] if kernels else [(rate, order + 1)]
    return weight * math.factorial(order) * counted_difference(race(span.law, rivals), points)


@lru_cache(maxsize=5000)
def _by_hand(span: Span) -> Node | None:
    """A short closed form: from powers and exponentials, or else with a distribution function as 1 - survival."""
    body, variable, low, high, law = span
    # Within another integral, the limits of that keep the range from being empty and the times from being negative.
    if not is_bound(low) and not (high is not INFINITY and is_bound(high)):
        times = (substitute(time, {variable: end}) for _, time in laws_in(span) for end in (low, high))
        if not at_most(low, high) or not all(at_most(ZERO, time) for time in times):
            return None
    if not _is_abstract(law) and (closed := elementary_integral(body * weight_of(span), variable, low, high)):
        return if_short(closed)
    found = factors(body)
    for i, factor in enumerate(found):
        if isinstance(factor.data, Between) and factor.args[-1] is variable and not factor.data.has_low:
            rest, lasting = mul(*found[:i], *found[i + 1 :]), between(factor.data.law(factor.args), variable, INFINITY)
            whole, part = (integral(*span._replace(body=each)) for each in (rest, rest * lasting))
            return if_short(whole - part) if factor.data.has_value and INFINITY not in walk([whole], "all") else None
    return None
