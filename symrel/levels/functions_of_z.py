"""A queue's generating functions as steps: in z, at a root, or as series about z = 1."""

from __future__ import annotations

from contextlib import suppress

from symrel.atoms.coefficients import Taylor
from symrel.atoms.linear import holds
from symrel.formula.nodes import MINUS_ONE, ZERO, Label, Node, Role, add, alternate, labelled, step, symbol
from symrel.formula.passes import substitute
from symrel.formula.readable import length, single_fraction, tidy
from symrel.formula.series import Cancelled, Expansion, Series
from symrel.levels.marked import KEPT, LOST

BEYOND_ONE = symbol("#beyond_one")  # z - 1
_TOPIC = "coefficient"


def in_brief(value: Node) -> Node:
    """The engine's form never subtracts, so it stays for numbers."""
    forms = filter(None, [single_fraction(value, 80), tidy(value)])
    return alternate(min(forms, key=length), "numeric", value)


class AtPoint:
    """`mark` tells the steps at this point from those at others."""

    def __init__(self, z: Node, mark: str = "") -> None:
        self.z, self._mark = z, mark

    def named(self, name: str, value: Node, reason: str) -> Node:
        """A function of others that are at this point already."""
        where = f", at $z_{self._mark}$" * bool(self._mark)
        return step(name + f"__z{self._mark}" * bool(self._mark), value, reason + where, Role.NAMED, _TOPIC)

    def __call__(self, name: str, value: Node, reason: str) -> Node:
        """A function of KEPT and LOST."""
        brief = in_brief(substitute(value, {KEPT: 1 - LOST}))
        return self.named(name, substitute(brief, {LOST: 1 - self.z}), reason)


class NearOne(AtPoint):
    """Polynomials in z - 1 that are right up to an order. Their coefficients are factorial moments."""

    def __init__(self, order: int) -> None:
        super().__init__(1 + BEYOND_ONE)
        self.order, self._taylor = order, Taylor(BEYOND_ONE, "numeric", _of_order)

    def named(self, name: str, value: Node, reason: str) -> Node:
        label = Label(name, reason)
        return labelled(label if holds(value, BEYOND_ONE) else _of_order(label, 0), value)

    def __call__(self, name: str, value: Node, reason: str) -> Node:
        terms = {k: substitute(each, {LOST: MINUS_ONE}) for k, each in _series(value, self.order).terms}
        named = (
            labelled(_of_order(Label(name, reason), k), in_brief(terms.get(k, ZERO))) for k in range(self.order + 1)
        )
        return add(*(BEYOND_ONE**k * each for k, each in enumerate(named)))

    def coefficient(self, value: Node) -> Node:
        return self._taylor(value, self.order)


def _of_order(label: Label, order: int) -> Label:
    reason = f"{label.reason}: its coefficient of order {order} in $z - 1$" if order else f"{label.reason}, at $z = 1$"
    return Label(f"{label.name}__{order}", reason, Role.NAMED, _TOPIC)


def _series(value: Node, order: int) -> Series:
    value, width = substitute(value, {KEPT: 1 - LOST}), order
    while True:
        width += 1
        with suppress(*[Cancelled] * (width < order + 8)):
            if (series := Expansion({LOST: 1}, width).of(value)).order > order:
                return series
