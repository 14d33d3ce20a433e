"""Orders of a series that depend on a model's size, as the n - k + 1 of lambda^(n - k + 1) does."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.nodes import ZERO, Node, number, rational, symbol
from symrel.formula.passes import sign, substitute


class Crossing(SymrelError):
    """Two orders that change places along a sum, or tie at its start."""


@dataclass
class Sizes:
    """Orders are compared as they are at these large sizes. Each value in `assumed` is then taken to be positive."""

    typical: dict[Node, Node] = field(default_factory=dict)
    assumed: dict[Node, None] = field(default_factory=dict)
    indices: dict[Node, Node] = field(default_factory=dict)  # of the sums around, each with its first value

    def order(self, value: Node) -> Any:
        """The value as an order; None unless it is a number or depends on sizes alone."""
        value = normal(value)
        if (size := rational(value)) is not None:
            return int(size) if size.denominator == 1 else size
        is_known = all(symbol(name) in self.typical for name in free_names(value))
        return Order(value, self) if is_known and rational(substitute(value, self.typical)) is not None else None

    def is_positive(self, gap: Node) -> bool:
        """Of a whole number, whose sign is then assumed."""
        holds = bool(substitute(gap, self.typical).data > 0)
        fact = normal(gap if holds else 1 - gap)
        if any(index.data in free_names(fact) for index in self.indices):
            if not self._is_plain(fact, self.indices):
                cause = "which terms of a sum are the largest changes along it"
                raise Crossing("the expansion", cause, "Give the sizes values, or leave out --symbolic")
        elif not self._is_plain(fact, {}):
            self.assumed[fact] = None
        return holds

    @staticmethod
    def _is_plain(fact: Node, firsts: Mapping[Node, Node]) -> bool:
        for index, first in reversed(list(firsts.items())):
            fact = substitute(fact, {index: first + index})
        fact = normal(fact)
        least = fact if atoms_in(fact) else substitute(fact, {symbol(name): ZERO for name in free_names(fact)})
        return sign(fact) > 0 and (rational(least) or 0) > 0


class Order:
    """It takes part in arithmetic and comparisons as a number would."""

    def __init__(self, value: Node, sizes: Sizes) -> None:
        self.value, self.sizes = value, sizes

    def __repr__(self) -> str:
        return f"Order({self.value!r})"

    def __hash__(self) -> int:
        return hash(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Order) and other.value is self.value

    def __add__(self, other: Any) -> Any:
        return other if other == math.inf else self.sizes.order(self.value + as_node(other))

    def __mul__(self, other: Any) -> Any:
        return other if other == math.inf else self.sizes.order(self.value * as_node(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def _exceeds(self, other: Any, or_equals: bool) -> bool:
        if other == math.inf:
            return False
        gap = normal(self.value - as_node(other))
        if (size := rational(gap)) is not None:
            return size > 0 or (or_equals and size == 0)
        # Either answer is then assumed with room to spare, since terms of one order would have to be added.
        if substitute(gap, self.sizes.typical).data > 0:
            return self.sizes.is_positive(gap + int(or_equals))
        return not self.sizes.is_positive(int(not or_equals) - gap)

    def __gt__(self, other: Any) -> bool:
        return self._exceeds(other, False)

    def __ge__(self, other: Any) -> bool:
        return self._exceeds(other, True)

    def __lt__(self, other: Any) -> bool:
        return not self._exceeds(other, True)

    def __le__(self, other: Any) -> bool:
        return not self._exceeds(other, False)


def as_node(order: Any) -> Node:
    return order.value if isinstance(order, Order) else number(Fraction(order))
