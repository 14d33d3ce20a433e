"""The times of the events on one path through a period, and the integral over all that they can be.

Each time is linear in some variables, such as how long a clock ran. The order of the events makes linear conditions on
these, and eliminating one variable at a time (Fourier and Motzkin) turns those into the limits of nested integrals.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from symrel.atoms.chances import density
from symrel.atoms.family import Law
from symrel.atoms.hazard import cumulative_hazard
from symrel.atoms.integrals import between, integral
from symrel.atoms.linear import holds, linear, zero_of
from symrel.atoms.piecewise import compare, maximum, minimum
from symrel.atoms.renewal import renewals
from symrel.atoms.sums import summed
from symrel.engine.chain import Arc
from symrel.formula.algebra import normal
from symrel.formula.exponential import exp
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, mul, symbol
from symrel.formula.passes import derivative, rewrite, sign, substitute

CYCLE, _HAZARD = symbol("#cycle"), symbol("#hazard")


class Variable(NamedTuple):
    """A time with a law, an age by its law's hazard, any instant, a renewal, or a count of cycles."""

    symbol: Node
    kind: Literal["law", "hazard", "instant", "renewal", "count"]
    law: Law | None = None
    cycle: Node = ZERO  # for a renewal, the density of one cycle in CYCLE


@dataclass(frozen=True)
class Times:
    """The chance of a path is the integral of its `body` over its variables, where no condition is negative."""

    now: Node = ZERO
    weight: Node = ONE
    variables: tuple[Variable, ...] = ()
    conditions: tuple[Node, ...] = ()
    outlasted: tuple[tuple[Law, Node], ...] = ()  # clocks that did not fire up to an age
    exposures: Mapping[Node, Node] = field(default_factory=dict)  # for a rate, the time for which it did not strike
    interludes: tuple[tuple[Arc, int, Node], ...] = ()  # a move that begins one, its state, and its exposure there

    def with_variable(self, kind: str, law: Law | None = None, cycle: Node = ZERO) -> tuple[Times, Node]:
        new = Variable(symbol(f"#time{len(self.variables)}"), kind, law, cycle)  # type: ignore[arg-type]
        return replace(self, variables=(*self.variables, new)), new.symbol

    def given(self, *conditions: Node) -> Times:
        return replace(self, conditions=(*self.conditions, *map(normal, conditions)))

    def times(self, factor: Node) -> Times:
        return replace(self, weight=self.weight * factor)

    def exposed(self, rate: Node, time: Node) -> Times:
        """The times of one rate are added up, so that its exponentials are one."""
        exposures = dict(self.exposures)
        for term in rate.args if rate.op == "add" and sign(rate) > 0 else [rate] * (rate is not ZERO):
            exposures[term] = normal(exposures.get(term, ZERO) + time)
        return replace(self, exposures=exposures)

    def interrupted(self, interludes: Iterable[tuple[Arc, int, Node]]) -> Times:
        return replace(self, interludes=(*self.interludes, *interludes))

    @property
    def is_scheduled(self) -> bool:
        """Whether the time that has passed is a fixed one, or one of a row of them."""
        return not self.interludes and not any(
            each.kind != "count" and holds(self.now, each.symbol) for each in self.variables
        )

    def body(self) -> Node:
        rates: dict[Node, Node] = {}
        for rate, time in self.exposures.items():
            rates[time] = rates.get(time, ZERO) + rate
        lasting = (between(law, age, INFINITY) for law, age in self.outlasted if not law.family.is_fixed)
        return mul(self.weight, *lasting, *(exp(-rate * time) for time, rate in rates.items()))

    def value(self) -> Node:
        return _integrated(self.body(), self.variables, self.conditions)

    def density(self) -> Node | None:
        """That of the time `now`, at CYCLE. None if that time has none."""
        moving = [each for each in self.variables if each.kind != "count" and holds(self.now, each.symbol)]
        if not moving:
            return None
        chosen = min(reversed(moving), key=lambda each: each.kind != "instant")
        (at, _) = zero_of(self.now - CYCLE, chosen.symbol) or (ZERO, 0)
        body = _moved(self.body() * _measure(chosen), chosen.symbol, at)
        conditions = [at, *(_moved(each, chosen.symbol, at) for each in self.conditions)]
        return _integrated(body, [each for each in self.variables if each is not chosen], conditions)

    def needs(self) -> list[Node] | None:
        """What must be positive of the parameters for the path to be possible; None if it plainly is not."""
        conditions = [*self.conditions, *(law.family.end(law.parameters) - age for law, age in _ending(self.outlasted))]
        for each in self.variables:
            # Half a cycle stands for "0 or more" among inequalities that are strict.
            low = each.law.family.start(each.law.parameters) if each.law else -ONE / 2 * (each.kind == "count")
            conditions.append(each.symbol - low)
            conditions += [law.family.end(law.parameters) - x for law, x in _ending([(each.law, each.symbol)])]
        left = list(dict.fromkeys(map(normal, conditions)))
        for each in reversed(self.variables):
            lows, highs, left = _limits(left, each.symbol)
            left = list(dict.fromkeys([*left, *(normal(high - low) for low in lows for high in highs)]))
        if any(each is ZERO or sign(each) < 0 for each in left):
            return None
        return _independent(left)


def _ending(ages: Iterable[tuple[Law | None, Node]]) -> list[tuple[Law, Node]]:
    return [(law, age) for law, age in ages if law and law.family.end(law.parameters) is not INFINITY]


def _measure(variable: Variable) -> Node:
    """The density by which the variable is integrated."""
    x = variable.symbol
    if variable.kind == "renewal":
        return renewals(variable.cycle, CYCLE, x, 1)
    if variable.law:
        return density(variable.law, x) if variable.kind == "law" else derivative(cumulative_hazard(variable.law, x), x)
    return ONE


def _moved(value: Node, variable: Node, new: Node) -> Node:
    """The value with something linear in the variable's place, and like terms collected."""

    def rule(old: Node, args: list[Node]) -> Node | None:
        return new if old is variable else normal(add(*args)) if old.op == "add" and _is_line(old, variable) else None

    return rewrite([value], rule)[0]


def _is_line(value: Node, variable: Node) -> bool:
    return holds(value, variable) and linear(value, variable) is not None


def _follows(value: Node, conditions: Sequence[Node]) -> bool:
    """Whether the value is plainly not negative where the conditions are not."""
    sums = (add(*some) for count in range(4) for some in itertools.combinations(conditions, count))
    return any(sign(normal(value - each)) > 0 for each in sums)


def _independent(conditions: Iterable[Node]) -> list[Node]:
    kept = [each for each in dict.fromkeys(conditions) if sign(each) < 1]
    for each in list(kept):
        if _follows(each, others := [other for other in kept if other is not each]):
            kept = others
    return kept


def _limits(conditions: Iterable[Node], variable: Node) -> tuple[list[Node], list[Node], list[Node]]:
    """The variable's lower and upper bounds, and the conditions that are free of it."""
    found: dict[int, list[Node]] = {1: [], -1: [], 0: []}
    for each in conditions:
        at, side = zero_of(each, variable) or (each, 0)
        found[side].append(at)
    return found[1], found[-1], found[0]


def _range(conditions: Sequence[Node], variable: Node) -> tuple[list[Node], list[Node], list[Node]]:
    """The bounds that can bind, and the conditions on the other variables under which the range is not empty."""
    lows, highs, rest = _limits(conditions, variable)
    lows = list(dict.fromkeys([ZERO, *lows]))
    rest = _independent([*rest, *(normal(high - low) for low in lows for high in highs)])
    for bounds, side in ((lows, 1), (highs, -1)):
        for each in list(bounds):
            if any(_follows(side * (other - each), rest) for other in bounds if other is not each):
                bounds.remove(each)
    return lows, highs, rest


def _integrated(body: Node, variables: Sequence[Variable], conditions: Sequence[Node]) -> Node:
    conditions, left = _independent(conditions), list(variables)
    while left and body is not ZERO:
        if any(sign(each) < 0 for each in conditions):
            return ZERO
        inner = min(reversed(left), key=lambda each: _effort(each, body, conditions))
        left.remove(inner)
        if inner.kind == "count":
            holding = [_holding(each) for each in conditions if holds(each, inner.symbol)]
            conditions = [each for each in conditions if not holds(each, inner.symbol)]
            body = summed(mul(body, *holding), inner.symbol)
        else:
            lows, highs, conditions = _range(conditions, inner.symbol)
            body = _over(inner, body, maximum(*lows), minimum(*highs) if highs else INFINITY)
    return mul(body, *(_holding(each) for each in conditions))


def _holding(condition: Node) -> Node:
    """At the very instant of an event it has happened, so what lasts until then is over."""
    zero = zero_of(condition, CYCLE)
    return compare(">" if zero and zero[1] < 0 else ">=", condition, 0)


def _effort(variable: Variable, body: Node, conditions: Sequence[Node]) -> tuple[int, int]:
    """Innermost come the variables whose integrals close, and of those the ones that a textbook would take."""
    if variable.kind == "count":
        return 5, 0
    lows, highs, _ = _range(conditions, variable.symbol)
    if holds(body, variable.symbol):
        return 4, len(lows) + len(highs) > 2
    return 0 if not highs else 2 if variable.kind == "instant" else 1, len(lows) + len(highs)


def _over(variable: Variable, body: Node, low: Node, high: Node) -> Node:
    x, law, is_free = variable.symbol, variable.law, not holds(body, variable.symbol)
    if law and variable.kind == "law":
        return body * between(law, low, high) if is_free else integral(body, x, low, high, law)
    if law:
        # In terms of the cumulative hazard, failures come at the rate 1.
        plain = substitute(body, {cumulative_hazard(law, x): _HAZARD})
        if not holds(plain, x):
            return _from(plain, _HAZARD, cumulative_hazard(law, low), cumulative_hazard(law, high))
    elif variable.kind == "instant":
        return _from(body, x, low, high)
    elif is_free and low is ZERO and high is not INFINITY:
        return body * renewals(variable.cycle, CYCLE, high)
    return integral(body * _measure(variable), x, low, high)


def _from(body: Node, x: Node, low: Node, high: Node) -> Node:
    """An integral over a plain range, as one from 0."""
    length = high if high is INFINITY else normal(high - low)
    if not holds(body, x):
        return body * length
    return integral(body if low is ZERO else _moved(body, x, low + x), x, ZERO, length)
