"""Inverse Laplace transforms of rational functions, by partial fractions over FLINT's factors."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Sequence

from symrel.atoms.roots import RootSum, polynomial_in
from symrel.formula.algebra import Budget, Field, Polynomial, Ratio, TooLarge, coefficient, factored
from symrel.formula.contents import free_names
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, mul, sqrt, step, symbol, walk
from symrel.formula.passes import derivative, substitute
from symrel.formula.readable import tidy
from symrel.formula.writer import Writer

_ROOT = symbol("#root")
_MOST_TERMS = 600
_MOST_DEGREE = 40


def inverse_laplace(transform: Node, s: Node, t: Node) -> Node | None:
    """The function of t, or None where the transform is not rational in s or is too large to be worth reading."""
    if len(walk([transform], "shown")) > 5_000:
        return None
    try:
        field = Field([transform, s], Budget(terms=5 * _MOST_TERMS))
    except (TooLarge, ZeroDivisionError):
        return None
    top, bottom = field[transform]
    index = field.generators.index(s)
    if not top:
        return ZERO
    if any(s.data in free_names(each) for each in field.generators if each is not s):
        return None
    if len(top) + len(bottom) > _MOST_TERMS or not top.degrees()[index] < bottom.degrees()[index] <= _MOST_DEGREE:
        return None
    return _PartialFractions(field, Ratio(top, bottom), s, t).inverse()


class _PartialFractions:
    def __init__(self, field: Field, ratio: Ratio, s: Node, t: Node) -> None:
        self.field, self.ratio, self.s, self.t = field, ratio, s, t
        self.index, self.writer = field.generators.index(s), Writer(field)
        self._serials = itertools.count(1)

    def inverse(self) -> Node:
        _, factors = factored(self.ratio.bottom)
        return add(*(self._poles(factor, int(count)) for factor, count in factors if factor.degrees()[self.index]))

    def _poles(self, factor: Polynomial, count: int) -> Node:
        factor *= self.writer.sign_of(coefficient(factor, self.index, factor.degrees()[self.index]))
        rest = self.writer.fraction(Ratio(self.ratio.top, self.ratio.bottom / factor**count))
        c = [coefficient(factor, self.index, k) for k in range(factor.degrees()[self.index] + 1)]
        written = [self.writer.fraction(Ratio(each, self.field.one)) for each in c]
        if len(c) == 2:
            return self._residue(rest / written[1] ** count, tidy(-written[0] / written[1]), count)
        if len(c) == 3 and self._is_never_negative(c[1] ** 2 - 4 * c[0] * c[2]):
            return self._pair(rest, written, count)
        names = [
            step(f"c_{k}", each, "a coefficient of the polynomial whose roots are the poles", Role.ROOT)
            for k, each in enumerate(written)
        ]
        # The factor over (s - root), by Taylor's formula at the root.
        quotient, slope = ZERO, polynomial_in(names, _ROOT)
        for k in range(1, min(len(c), count + 1)):
            slope = derivative(slope, _ROOT)
            quotient += slope * (self.s - _ROOT) ** (k - 1) / math.factorial(k)
        term = self._residue(rest / quotient**count, _ROOT, count, names)
        held = {name: symbol(f"#held_{k}") for k, name in enumerate(names) if name.op == "step"}
        total = RootSum.over(substitute(term, held), _ROOT, *names)
        return substitute(total, {marker: name for name, marker in held.items()})

    def _pair(self, rest: Node, c: list[Node], count: int) -> Node:
        total = step("Sigma", tidy(c[1] / c[2]), "the sum of a pair of decay rates", Role.ROOT)
        product = step("Pi", tidy(c[0] / c[2]), "the product of a pair of decay rates", Role.ROOT)
        values = ((total + side * sqrt(total**2 - 4 * product)) / 2 for side in (1, -1))
        rates = [step(f"gamma_{next(self._serials)}", value, "a decay rate", Role.ROOT) for value in values]
        # One rate's reciprocal is the other over their product, which mostly cancels.
        has_reciprocal = count == 1 and not self.ratio.bottom.subs({self.index: 0})
        rest = tidy(rest * self.s * c[2] / c[0]) if has_reciprocal else rest
        cofactors = [(rest * (-b if has_reciprocal else 1) / (c[2] * (self.s + b)) ** count) for b in rates[::-1]]
        return add(*(self._residue(each, -a, count, rates) for each, a in zip(cofactors, rates, strict=True)))

    def _residue(self, cofactor: Node, pole: Node, count: int, named: Sequence[Node] = ()) -> Node:
        """The residue of exp(st) cofactor / (s - pole)^count. The `named` steps are not written out."""
        terms = []
        held = {name: symbol(f"#held_{k}") for k, name in enumerate(named) if name.op == "step"}
        cofactor = substitute(cofactor, held)
        for k in range(count):
            value = substitute(cofactor, {self.s: pole} | {marker: name for name, marker in held.items()})
            weight = tidy(value / (math.factorial(k) * math.factorial(count - 1 - k)), held.__contains__)
            terms.append(weight * self.t ** (count - 1 - k))
            cofactor = derivative(cofactor, self.s) if k + 1 < count else ONE
        return mul(add(*terms), exp(pole * self.t))

    def _is_never_negative(self, polynomial: Polynomial) -> bool:
        """Judged by sampling, which is safe: a wrong yes leaves a true formula that passes through complex numbers."""
        draw = random.Random(0)
        size = self.field.ring.nvars()
        return all(polynomial(*(draw.choice((1, 2, 3, 10, 30, 1000)) for _ in range(size))) >= 0 for _ in range(300))
