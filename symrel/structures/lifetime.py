"""The life of a system whose components are never repaired."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from symrel.atoms.family import Law
from symrel.atoms.race import race
from symrel.atoms.transforms import difference
from symrel.formula.algebra import normal
from symrel.formula.nodes import ZERO, Node, add
from symrel.size_limits import enforce

if TYPE_CHECKING:
    from symrel.structures.diagrams import Diagrams

# A product of survival functions: the sum of the exponential ones' rates, and the others by their first unit.
Product = tuple[Node, tuple[int, ...]]


class Lifetime:
    """A system that is never repaired: its reliability is a polynomial in the units', integrated term by term."""

    def __init__(self, laws: Sequence[Law], diagrams: Diagrams, root: int) -> None:
        self.laws = laws

        def combine(node: int, if_down: dict[Product, int], if_up: dict[Product, int]) -> dict[Product, int]:
            law, terms = self.laws[diagrams.order[diagrams.nodes[node][0]]], dict(if_down)
            for side, polynomial in ((1, if_up), (-1, if_down)):
                for (rate, others), count in polynomial.items():
                    if law.rate:
                        product = normal(rate + law.rate), others
                    else:
                        product = rate, tuple(sorted((*others, self.laws.index(law))))
                    terms[product] = terms.get(product, 0) + side * count
            what = "the number of terms, at 300 steps each,"
            enforce("steps", 300 * len(terms), diagrams.place, what, "Give like components the same law")
            return {product: count for product, count in terms.items() if count}

        self.terms: dict[Product, int] = diagrams.upwards(root, {}, {(ZERO, ()): 1}, combine)

    def integral(self, order: int, s: Node = ZERO) -> Node:
        """The integral of t^order exp(-st) R(t) over all t, where R is the reliability."""
        terms = (
            count * difference(race(None, [self.laws[i] for i in others]), [s + rate] * (order + 1))
            for (rate, others), count in self.terms.items()
        )
        return math.factorial(order) * add(*terms)
