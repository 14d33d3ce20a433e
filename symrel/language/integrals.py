"""integral(f, dG(y), low, high) and integral(f, dy, low, high), as races of clocks are printed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from symrel.atoms.family import Law, deterministic
from symrel.atoms.race import race
from symrel.atoms.transforms import counted_difference, moment
from symrel.formula.contents import free_names
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, ZERO, Node, add, mul, node, symbol
from symrel.formula.passes import derivative, sign, substitute
from symrel.language.grammar import ExpressionError, Term, canonical, written
from symrel.language.scope import Scope, arguments, count_of
from symrel.size_limits import enforce

_TIME = symbol("#integrated")


class _Product(NamedTuple):
    """factor * y^power * exp(-rate * y) * the laws' survival functions at y."""

    factor: Node = ONE
    power: int = 0
    rate: Node = ZERO
    laws: tuple[Term, ...] = ()

    def times(self, other: _Product) -> _Product:
        return _Product(
            self.factor * other.factor, self.power + other.power, self.rate + other.rate, self.laws + other.laws
        )


def _multiplied(factors: list[list[_Product]]) -> list[_Product]:
    products = [_Product()]
    for factor in factors:
        enforce("steps", 1000 * len(products) * len(factor), "", "the work of an integral", "Split it into several")
        products = [a.times(b) for a in products for b in factor]
    return products


def _expanded(scope: Scope, term: Term, time: Term) -> list[_Product]:
    if time.value not in term.names():
        return [_Product(node(scope.value(term)))]
    match term.kind, term.value, term.args:
        case "name", _, _:
            return [_Product(power=1)]
        case "sum", _, args:
            return [each for arg in args for each in _expanded(scope, arg, time)]
        case "product", _, args:
            return _multiplied([_expanded(scope, arg, time) for arg in args])
        case "minus", _, (arg,):
            return [each._replace(factor=-each.factor) for each in _expanded(scope, arg, time)]
        case "power", _, (base, Term("number", int()) as exponent):
            return _multiplied([_expanded(scope, base, time)] * count_of(scope, exponent, 0, 20))
        case "call", "survival", (law, at) if at == time:
            return [_Product(laws=(law,))]
        case "call", "cdf", (law, at) if at == time:
            return [_Product(), _Product(-ONE, laws=(law,))]
        case "call", "exp", (arg,):
            linear = node(scope.within({time.value: _TIME}).value(arg))
            rate = -derivative(linear, _TIME)
            if _TIME.data not in free_names(rate) and sign(rate) > 0:
                return [_Product(exp(substitute(linear, {_TIME: ZERO})), rate=rate)]
    y = time.value
    raise ExpressionError(
        f"{written(term)} cannot be integrated",
        f"Use sums and products of {y}, exp(-a*{y}), survival(G, {y}) and cdf(G, {y}), with dG({y}) for a density; "
        "G may be a concrete law",
    )


def integral(scope: Scope, term: Term, law_of: Callable[[Scope, Term], Law]) -> Node:
    integrand, by, low, high = arguments(term, 4)
    is_plain, is_of_law = by.kind == "name", by.kind == "call" and [arg.kind for arg in by.args] == ["name"]
    if not (is_plain or is_of_law) or not by.value.startswith("d") or len(by.value) < 2:
        raise ExpressionError(f"{written(by)} is no differential", "Write dy, or dG(y) for a law G")
    named = Term("name", canonical(by.value[1:]))
    time, winner = (named, None) if is_plain else (by.args[0], law_of(scope, named))
    products = _expanded(scope, integrand, time)

    def up_to(limit: Term) -> Node:
        end = None if limit == Term("name", "inf") and not scope.knows("inf") else node(scope.value(limit))
        if end is ZERO:
            return ZERO
        terms = []
        for factor, power, rate, names in products:
            rivals = [law_of(scope, name) for name in sorted(names, key=written)] + (
                [deterministic(end)] if end else []
            )
            terms.append(mul(factor, _moment(race(winner, rivals), power, rate)))
        return add(*terms)

    return up_to(high) - up_to(low)


def _moment(law: Law, order: int, rate: Node) -> Node:
    """A race is simplified as a divided difference, which for one point is the moment over order!."""
    if law.family.is_proper:
        return moment(law, order, rate)
    return math.factorial(order) * counted_difference(law, [(rate, order + 1)])
