"""Taking the kinks out of a transform.

A deterministic or uniform law puts factors exp(-sT) into a transform, and kinks or jumps into its inverse. As a power
series in those factors, each coefficient has an inverse that is smooth after time 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from flint import acb, acb_series, ctx

from symrel.atoms.family import Deterministic, Family, Law
from symrel.atoms.integrals import Integral
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.matrix import MatrixEntry
from symrel.atoms.piecewise import maximum
from symrel.atoms.race import Race, race
from symrel.atoms.transforms import DividedDifference, TransformDerivative, moment, moment_ball
from symrel.formula.algebra import is_root, normal
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, as_fraction, evaluate, exact
from symrel.formula.contents import free_names
from symrel.formula.exponential import Exp, exp
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, call, integer, mul, number, rational, symbol, walk
from symrel.formula.passes import derivative, rewrite, substitute

_MOST_SUMS = 150
_MOST_SLOTS = 3000


@dataclass(frozen=True)
class Beyond(Family):
    """A law's density from some time on, with the clock put back to 0. That time is the first parameter."""

    base: Family
    name = "remainder"
    is_proper = False

    @property
    def arity(self) -> int:
        return 1 + self.base.arity

    def density(self, p: Sequence[Node], t: Node) -> Node | None:
        return self.base.density(p[1:], p[0] + t)

    def knots(self, p: Sequence[Node]) -> list[Node]:
        return [maximum(0, knot - p[0]) for knot in self.base.knots(p[1:])]

    def end(self, p: Sequence[Node]) -> Node:
        end = self.base.end(p[1:])
        return end if end is INFINITY else maximum(0, end - p[0])


def _value(constant: Node) -> Fraction:
    return rational(constant) or as_fraction(evaluate(constant, {}))


def _race_in_pieces(family: Race, p: Sequence[Node], order: int, x: Node) -> Node | None:
    """The transform as a sum of delayed transforms of the clocks that are not piecewise polynomial; else None."""
    winner, rivals = family.runners(p)
    ramps = [(Fraction(0), [*[ZERO] * order, ONE])]
    others = []
    for law in [winner, *rivals] if winner else rivals:
        if factors := law.family.ramps(law.parameters, of_density=law is winner):
            ramps = [(max(a, _value(b)), _times(f, g)) for a, f in ramps for b, g in factors]
        else:
            others.append(law)
    if len(others) == len(family.members):
        return None
    smooth = race(winner, others[1:]) if others and others[0] is winner else race(None, others)
    terms = []
    for start, coefficients in ramps:
        at = number(start)
        is_flat = not smooth.parameters or not start
        rest = smooth if is_flat else Law(Beyond(smooth.family), (at, *smooth.parameters))
        for k, c in enumerate(coefficients):
            shifted = add(
                *(math.comb(k, j) * at ** (k - j) * moment(rest, j, x) for j in range(k + 1) if c is not ZERO)
            )
            terms.append(mul(c, exp(-x * at), shifted))
    return add(*terms)


def _times(f: list[Node], g: list[Node]) -> list[Node]:
    return [add(*(a * g[k - i] for i, a in enumerate(f) if 0 <= k - i < len(g))) for k in range(len(f) + len(g) - 1)]


def _entry_in_pieces(entry: MatrixEntry, args: Sequence[Node]) -> Node | None:
    if entry.family not in (Deterministic(), Race(None, (Deterministic(),))):
        return None
    time, shift, *moves = args

    def at_end(end: int) -> Node:
        at_time = MatrixEntry(Deterministic(), entry.size, entry.links, entry.start, end)
        return exp(-shift * time) * call(at_time, time, 0, *moves)

    def resolvent(start: int) -> Node:
        return call(MatrixEntry(Race(None, ()), entry.size, entry.links, start, entry.end), shift, *moves)

    if entry.family == Deterministic():
        return None if shift is ZERO else at_end(entry.end)
    return resolvent(entry.start) - add(*(at_end(k) * resolvent(k) for k in range(entry.size)))


def with_delays(transform: Node, s: Node) -> tuple[Node, dict[Fraction, Node]]:
    """The transform, free of symbols but s, with a symbol in the place of each exp(-sT); and those symbols by T."""
    delays: dict[Fraction, Node] = {}
    # A general integral keeps its kinks. They cancel in part with those of the races, which must then stay as well.
    is_whole = any(
        isinstance(part.data, Integral) and s.data in free_names(part) for part in walk([transform], "numeric")
    )

    def rule(old: Node, args: list[Node]) -> Node | None:
        function = old.data
        if old.op != "call" or s not in walk(old.args, "numeric"):
            return None
        if isinstance(function, Exp):
            # A rate that holds the transform of a pause stays bounded as s grows, so it is no part of the delay.
            held = {part: symbol(f"#rate_{i}") for i, part in enumerate(filter(is_root, walk(args, "numeric")))}
            exponent = substitute(args[0], held)
            slope = normal(derivative(exponent, s))
            delay = Fraction(0) if free_names(slope) else -_value(slope)
            if not delay:
                return None
            rest = substitute(exponent, {s: ZERO} | {name: part for part, name in held.items()})
            return exp(rest) * delays.setdefault(delay, symbol(f"#delay_{delay}"))
        if not isinstance(function, LawAtom):
            return None
        if not function.family.knots(function.split(args)[0]):
            is_delayed = isinstance(function, DividedDifference) and set(delays.values()) & {*walk(args, "numeric")}
            return function.closed_form(args) if is_delayed else None
        if is_whole:
            return None
        opened = None
        if isinstance(function, MatrixEntry):
            opened = _entry_in_pieces(function, args)
        elif isinstance(function, TransformDerivative) and isinstance(function.family, Race):
            opened = _race_in_pieces(function.family, args[:-1], function.order, args[-1])
        elif isinstance(function, TransformDerivative | DividedDifference):
            opened = function.closed_form(args)
        return None if opened is None else rewrite([opened], rule, "numeric")[0]

    return rewrite([transform], rule, "numeric")[0], delays


def without_tangled(
    graph: Node, s: Node, delays: dict[Fraction, Node], t: Fraction
) -> tuple[Node, dict[Fraction, Node]]:
    """Those delays are put back in which the transform has no series that can be inverted at t.

    That can be so only for the delays of a pause, which stand inside the transform of the clock that is paused.
    """
    below: dict[Node, frozenset[Node]] = {name: frozenset([name]) for name in delays.values()}
    undelayed, tangled = dict.fromkeys(below, ZERO), set[Node]()
    has_pauses = False
    for part in walk([graph], "numeric"):
        if not (names := frozenset().union(*(below.get(arg, ()) for arg in part.args))):
            continue
        below[part] = names
        has_pauses |= is_root(part)
        if is_root(part):
            # With a uniform law from 0 the first term grows as s falls, and brings singularities right of the line.
            has_series = not acb(evaluate(substitute(part, undelayed), {s.data: exact(10 / t)})).real < 0
        elif part.op == "pow":
            is_polynomial = (integer(part.args[1]) or 0) > 0
            has_series = is_polynomial or not (has_pauses and is_zero(substitute(part.args[0], undelayed)))
        else:
            has_series = part.op != "call" or isinstance(part.data, Exp | TransformDerivative)
        tangled |= set() if has_series else names
    plain = {name: exp(-s * number(delay)) for delay, name in delays.items() if name in tangled}
    return substitute(graph, plain), {delay: name for delay, name in delays.items() if name not in tangled}


class Sparse:
    """A power series with few terms, cut off beyond `horizon`."""

    def __init__(self, terms: dict[int, Ball], horizon: int) -> None:
        self.terms, self.horizon = terms, horizon

    def __add__(self, other: Any) -> Sparse:
        terms = dict(self.terms)
        for k, value in other.terms.items() if isinstance(other, Sparse) else [(0, other)]:
            terms[k] = terms.get(k, 0) + value
        return Sparse(terms, self.horizon)

    def __mul__(self, other: Any) -> Sparse:
        terms: dict[int, Ball] = {}
        for j, b in other.terms.items() if isinstance(other, Sparse) else [(0, other)]:
            for i, a in self.terms.items():
                if i + j <= self.horizon:
                    terms[i + j] = terms.get(i + j, 0) + a * b
        return Sparse(terms, self.horizon)

    def inverse(self, sums: Sequence[int]) -> Sparse:
        first = 1 / self.terms[0]
        terms = {0: first}
        for k in sums[1:]:
            if parts := [value * terms[k - j] for j, value in self.terms.items() if j and k - j in terms]:
                terms[k] = -first * sum(parts)
        return Sparse(terms, self.horizon)


def _sums(steps: Sequence[int], horizon: int, most: int) -> list[int] | None:
    found = {0}
    pending = [0]
    while pending and len(found) <= most:
        start = pending.pop()
        new = {start + each for each in steps if start + each <= horizon} - found
        found |= new
        pending += new
    return None if pending else sorted(found)


class DelaySeries:
    """A transform as a series in the delays `expanded`, as far as time t. `sums` are its powers, in `unit`s."""

    def __init__(
        self, graph: Node, s: Node, delays: dict[Fraction, Node], expanded: Sequence[Fraction], t: Fraction
    ) -> None:
        self.graph, self.s = graph, s
        reached = [delay for delay in expanded if delay <= t] or [2 * t + 1]
        self.unit = Fraction(math.gcd(*(d.numerator for d in reached)), math.lcm(*(d.denominator for d in reached)))
        self.horizon = int(t / self.unit)
        self.steps = {
            delays[delay]: math.ceil(delay / self.unit) if delay <= t else self.horizon + 1 for delay in expanded
        }
        self.plain = {name.data: delay for delay, name in delays.items() if delay not in expanded}
        self.sums = _sums(
            list(self.steps.values()), self.horizon, _MOST_SLOTS if self.horizon < _MOST_SLOTS else _MOST_SUMS
        )
        self.order: list[Node] = []
        varying = set(self.steps)
        for part in walk([graph], "numeric"):
            if any(arg in varying for arg in part.args):
                varying.add(part)
                self.order.append(part)
        used = [graph, *(arg for part in self.order for arg in part.args)]
        self.fixed = Evaluator([part for part in dict.fromkeys(used) if part not in varying])
        # Calls that are free of s, such as the chance of each period, are worked out once for each precision.
        calls = Evaluator([part for part in self.fixed.order if part.op == "call" and not free_names(part)])
        self._constants = cache(lambda _: dict(zip(calls.roots, calls({}), strict=True)))

    def coefficients(self, s: Ball) -> dict[int, Ball]:
        assert self.sums is not None
        point = {self.s.data: s} | {name: (-s * number(delay).data).exp() for name, delay in self.plain.items()}
        fixed = self.fixed(point, dict(self._constants(ctx.prec)))
        values: dict[Node, Any] = dict(zip(self.fixed.roots, map(acb, fixed), strict=True))
        if not self.order:
            return {0: values[self.graph]}
        dense = self.horizon < min(_MOST_SLOTS, len(self.sums) ** 2) and len(self.sums) > 6
        for name, k in self.steps.items():
            terms = {k: acb(1)} if k <= self.horizon else {}
            values[name] = (
                acb_series([0] * k + [*terms.values()], prec=self.horizon + 1) if dense else Sparse(terms, self.horizon)
            )
        earlier, ctx.cap = ctx.cap, self.horizon + 1 if dense else ctx.cap
        try:
            for part in self.order:
                values[part] = self._apply(part, [values[arg] for arg in part.args])
        finally:
            ctx.cap = earlier
        result = values[self.graph]
        return dict(enumerate(result.coeffs())) if dense else result.terms

    def _apply(self, part: Node, args: list[Any]) -> Any:
        if part.op == "call" or (part.op == "pow" and integer(part.args[1]) is None):
            return self._composed(part, args)
        if part.op == "pow":
            base, count = args[0], integer(part.args[1]) or 0
            if count <= 0:
                base = base.inverse(self.sums or ()) if isinstance(base, Sparse) else 1 / base
            args = [base] * abs(count)
        value, *rest = sorted(args, key=lambda arg: isinstance(arg, acb))
        for arg in rest:
            value = value + arg if part.op == "add" else value * arg
        return value

    def _composed(self, part: Node, args: list[Any]) -> Any:
        """A power, an exponential or a law's transform of a series, by its Taylor series about the first term."""
        inner = args[0] if part.op == "pow" else args[-1]
        if isinstance(inner, acb_series) and not isinstance(part.data, TransformDerivative):
            return (inner.log() * args[1] if part.op == "pow" else inner).exp()
        terms = inner.terms if isinstance(inner, Sparse) else dict(enumerate(inner.coeffs()))
        x, rest = acb(terms.get(0, 0)), {k: value for k, value in terms.items() if k and not acb(value).is_zero()}
        step = Sparse(rest, self.horizon)

        def slope(k: int) -> Ball:
            if part.op == "pow":
                return math.prod((args[1] - i for i in range(k)), start=x ** (args[1] - k))
            if isinstance(part.data, Exp):
                return x.exp()
            return (-1) ** k * moment_ball(part.data.family, [p.real for p in args[:-1]], part.data.order + k, x)

        total = Sparse({}, self.horizon)
        for k in range(self.horizon // min(rest, default=self.horizon + 1), -1, -1):
            total = total * step + acb(slope(k)) / math.factorial(k)
        if isinstance(inner, Sparse):
            return total
        return acb_series([total.terms.get(k, 0) for k in range(self.horizon + 1)], prec=self.horizon + 1)
