"""Series of a renewal function, for few cycles and for many."""

from __future__ import annotations

import math
from fractions import Fraction

from symrel.atoms.family import Law
from symrel.atoms.special import gamma_at
from symrel.atoms.transforms import mean, moment
from symrel.errors import warn
from symrel.formula.nodes import ZERO, Node, add, number, symbol
from symrel.formula.passes import substitute
from symrel.formula.series import Expansion, Power, Series, powers_of

_TIME = symbol("#early_cycle")


def in_convolutions(density: Node, variable: Node, t: Node, order: int, expansion: Expansion) -> Series | None:
    """M = F + F * F + ..., where F(t) is small and a series in powers of t; else None.

    The convolution of t^(a - 1) / gamma(a) with the same in b is the same in a + b.
    """
    early = expansion.size(t)
    if abs(early) == math.inf:
        return None
    near_zero = expansion.also(_TIME, early)
    if near_zero.size(_TIME * substitute(density, {variable: _TIME})) <= 0:
        return None
    series = near_zero.of(_TIME * substitute(density, {variable: _TIME}))
    first: list[tuple[Power, Fraction, Node]] = []  # the size, the exponent and the coefficient of each term
    for size, value in series.terms:
        powers = powers_of(value, _TIME)
        if powers is None or any(power <= 0 for power in powers):
            return None
        first += [(size, Fraction(power), factor * gamma_at(Fraction(power))) for power, factor in powers.items()]
    if not first:  # the density may be 0 just before t, and not earlier
        return Series((), series.order - order * early) if early > 0 else None
    end = min(series.order, series.valuation + expansion.width)
    terms, latest = [], first
    while latest:
        terms += latest
        products: dict[tuple[Power, Fraction], list[Node]] = {}
        for size, a, x in latest:
            for other, b, y in first:
                products.setdefault((size + other, a + b), []).append(x * y)
        latest = [(size, a, add(*values)) for (size, a), values in products.items() if size < end]
    total = add(
        *(
            value * number(math.prod(a - k for k in range(order))) * t ** number(a - order) / gamma_at(a + 1)
            for _, a, value in terms
        )
    )
    return expansion.up_to(total, end - order * early)


def in_the_long_run(law: Law, t: Node, order: int, expansion: Expansion) -> Series:
    """For a law with a density and all moments, what is left out is smaller than any power."""
    if law.family.is_abstract:
        warn("the expansion", "it is assumed that the law of a cycle has a density", "If not, give the law first")
    rate = 1 / mean(law)
    return expansion.of([t * rate + moment(law, 2) * rate**2 / 2 - 1, rate, ZERO][min(order, 2)])
