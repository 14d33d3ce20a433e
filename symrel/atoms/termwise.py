"""Series of an integral or a sum, term by term, where that is valid.

The bound variable is taken to go as some power of the small factor. Each part of the body must then be steady, or be
a function of a small multiple of the time, whose remainder is at most a power of that. The powers can be integrated
if the range is finite, or if a steady factor falls faster than any power. An abstract law is taken to, as elsewhere.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from symrel.atoms.chances import Between
from symrel.atoms.expectation import Expectation
from symrel.atoms.family import Law
from symrel.atoms.integrand import laws_in, weight_of
from symrel.atoms.linear import factors, holds, linear
from symrel.atoms.piecewise import Compare, Extreme
from symrel.atoms.ranges import Ranged, Span
from symrel.atoms.transforms import mean
from symrel.formula.algebra import normal
from symrel.formula.contents import free_names
from symrel.formula.exponential import Exp, Log
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, integer, mul, number, symbol, walk
from symrel.formula.passes import rewrite, sign, substitute
from symrel.formula.series import Expansion, Power, Series, constant, powers_of

_PREFIX = "#expanded_"


def termwise(span: Span, expansion: Expansion, total: Callable[[Span], Node], is_sum: bool) -> Series | None:
    """`total` gives the integral or the sum of a term."""
    span = _renamed(span)
    for power in [0] if is_sum else dict.fromkeys(_powers(span, expansion)):
        limit = _Limit(span, expansion.also(span.variable, power), power)
        if limit.is_valid():
            return limit.series(total)
    return None


def _renamed(span: Span) -> Span:
    """With a variable that no integral around it has."""
    variable = symbol(f"{_PREFIX}{fingerprint(span.body)}")
    return span._replace(body=substitute(span.body, {span.variable: variable}), variable=variable)


def _powers(span: Span, expansion: Expansion) -> Iterator[Power]:
    """Those that the variable may go as: that of a fixed time, of its upper limit, or of a law's scale."""
    yield 0
    if span.high is not INFINITY:
        yield expansion.size(span.high)
    for law, _ in laws_in(span):
        if any(map(expansion.varies, law.parameters)):
            yield expansion.size(mean(law))


class _Limit:
    def __init__(self, span: Span, expansion: Expansion, power: Power) -> None:
        self.span, self.expansion, self.power = span, expansion, power

    def _is_pure(self, value: Node) -> bool:
        """Whether it is exactly one power of the factor."""
        if isinstance(value.data, Extreme):
            return all(map(self._is_time, value.args))
        series = self.expansion.of(value)
        return len(series.terms) < 2 and series.order == math.inf

    def _is_time(self, value: Node) -> bool:
        """Whether it goes just as the variable does."""
        if isinstance(value.data, Extreme):
            return self._is_pure(value)
        return self._is_pure(value) and self.expansion.size(value) in (self.power, math.inf)

    def _slowness(self, law: Law) -> Power | None:
        """By what power its times exceed the variable; None if some are shorter, or if its form changes."""
        (family, p), size = law, self.expansion.size
        if not any(map(self.expansion.varies, p)):
            return self.power if self.power >= 0 else None
        if scaled := family.scaled(p):
            gaps, form = [self.power - size(scaled[0])], scaled[1].parameters
        elif power := family.as_power(p):
            gaps, form = [self.power + size(power[1])], power[:1]
        elif (phases := law.phases) and len(phases) == 1:
            gaps, form = [self.power + size(rate) for rate in phases[0][1]], ()
        else:
            return None
        has_moving_kinks = not max(gaps) and not all(map(self._is_time, family.knots(p)))
        return None if min(gaps) < 0 or has_moving_kinks or any(map(self.expansion.varies, form)) else max(gaps)

    def _is_steady(self, law: Law) -> bool:
        return self._slowness(law) == 0 and all(map(self._is_pure, law.parameters))

    def _is_uniform(self, part: Node) -> bool:
        """Whether the remainder of its series is bounded by a power of the variables, if those of its parts are."""
        atom, expansion = part.data, self.expansion
        if part.op == "pow":
            is_plain = self._is_pure(part.args[0]) and not expansion.varies(part.args[1])
            return is_plain or (integer(part.args[1]) or 0) > 0
        if isinstance(atom, Between):
            times = atom.split(part.args)[1]
            return self._slowness(atom.law(part.args)) is not None and all(map(self._is_time, times))
        if isinstance(atom, Exp):
            powers = powers_of(part.args[0], self.span.variable)
            return powers is not None and min(powers, default=0) >= 0 and expansion.size(part.args[0]) >= 0
        if isinstance(atom, Expectation) and atom.family.is_fixed:
            time, *rates = part.args
            return self._is_time(time) and all(not _is_bound(x) and expansion.size(x) + self.power >= 0 for x in rates)
        if isinstance(atom, Ranged):
            inner = _renamed(atom.span(part.args))
            power = self.power if atom.name == "integral" else 0
            return _Limit(inner, expansion.also(inner.variable, power), power).is_valid()
        if isinstance(atom, Compare | Extreme):
            return all(map(self._is_time, part.args))
        return part.op != "call" or (isinstance(atom, Log) and isinstance(part.args[0].data, Between))

    def _falls_fast(self, factor: Node) -> bool:
        atom, variable = factor.data, self.span.variable
        if isinstance(atom, Exp):
            line = linear(factor.args[0], variable)
            return bool(line and sign(line[1]) < 0 and self.expansion.size(line[1]) + self.power == 0)
        law: Law | None
        if isinstance(atom, Between):
            law, low = atom.law(factor.args), atom.limits(factor.args)[0]
        elif isinstance(atom, Ranged):
            inner = atom.span(factor.args)
            law, low = inner.law, inner.low
        else:
            return False
        line = linear(low, variable)
        return bool(law and line and line[1] is not ZERO and sign(line[1]) > 0 and self._slowness(law) == 0)

    def _outruns(self) -> bool:
        """Whether the upper limit is beyond all the times that matter."""
        return self.span.high is INFINITY or self.expansion.size(self.span.high) < self.power

    def is_valid(self) -> bool:
        body, _, low, high, law = self.span
        if abs(self.power) == math.inf or not self._is_time(low) or (law and self._slowness(law) is None):
            return False
        if law and law.family.is_abstract and self.power:
            return False
        if self._outruns():
            if not ((law and self._slowness(law) == 0) or any(map(self._falls_fast, factors(body)))):
                return False
        elif not self._is_time(high):
            return False
        parts = walk([body], "numeric", stop=lambda part: not _is_bound(part) or isinstance(part.data, Between | Exp))
        return all(self._is_uniform(part) for part in parts if _is_bound(part) and self.expansion.varies(part))

    def series(self, total: Callable[[Span], Node]) -> Series:
        body, variable, low, high, law = self.span
        kept: list[Node] = []
        moving: list[Node] = []
        for factor in factors(body):
            is_steady = isinstance(factor.data, Between) and self._is_steady(factor.data.law(factor.args))
            (kept if is_steady or not self.expansion.varies(factor) else moving).append(factor)
        if law and not self._is_steady(law):
            law, moving = None, [*moving, weight_of(self.span)]
        series = self.expansion.product(self.expansion.of(mul(*moving)), constant(ONE, 0 if law else self.power))
        span, terms = Span(ONE, variable, low, INFINITY if self._outruns() else high, law), []
        for power, coefficient in series.terms:
            powers = (
                powers_of(rewrite([coefficient], _as_product)[0], variable) if holds(coefficient, variable) else None
            )
            parts = (
                [normal(factor) * variable ** number(k) for k, factor in powers.items()] if powers else [coefficient]
            )
            terms.append((power, add(*(total(span._replace(body=mul(part, *kept))) for part in parts))))
        return Series(tuple(term for term in terms if term[1] is not ZERO), series.order)


def _as_product(old: Node, args: list[Node]) -> Node | None:
    """A whole power of a sum, so that it is multiplied out and its terms become moments."""
    count = integer(args[1]) if old.op == "pow" and args[0].op in ("add", "mul") else None
    return mul(*args[:1] * count) if count and 1 < count < 20 else None


def _is_bound(part: Node) -> bool:
    return any(name.startswith(_PREFIX) for name in free_names(part))
