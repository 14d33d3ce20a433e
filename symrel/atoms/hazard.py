"""The cumulative hazard of a law, which is the mean number of failures under minimal repair."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb

from symrel.atoms.family import Law
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.piecewise import choice, compare
from symrel.atoms.transforms import distribution, survival
from symrel.formula.atom import Ball
from symrel.formula.balls import evaluate
from symrel.formula.exponential import Exp, log
from symrel.formula.nodes import INFINITY, ZERO, Node, add, call, slot
from symrel.formula.passes import derivative, substitute


@dataclass(frozen=True)
class CumulativeHazard(LawAtom):
    """-log P(X > t). Unlike that logarithm, it keeps its law and is known not to be negative."""

    name = "cumulative_hazard"
    stays_whole = True

    def apply(self, args: Sequence[Node]) -> Node:
        if args[-1] is ZERO or args[-1] is INFINITY:
            return args[-1]
        lasting = survival(self.law(args), args[-1])
        return -lasting.args[0] if isinstance(lasting.data, Exp) else call(self, *args)

    def closed_form(self, args: Sequence[Node]) -> Node:
        return -log(survival(self.law(args), args[-1]))

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        if self.family.is_abstract:
            return None
        # The logarithm of a survival function near 1 has few digits, and there a short series has all.
        failed = distribution(self.law(args), args[-1])
        series = add(*(failed**k / k for k in range(1, 9)))
        return choice(compare("<", 128 * failed, 1), series, self.closed_form(args))

    def ball(self, args: Sequence[Ball]) -> Ball:
        slots = [slot(i) for i in range(len(args))]
        lasting = evaluate(survival(self.law(slots), slots[-1]), {slot(i).data: arg for i, arg in enumerate(args)})
        return arb.pos_inf() if lasting == 0 else -log.ball([lasting])

    def partial(self, args: Sequence[Node], index: int) -> Node:
        slots = [slot(i) for i in range(len(args))]
        return substitute(derivative(self.closed_form(slots), slots[index]), dict(zip(slots, args, strict=True)))


def cumulative_hazard(law: Law, t: Node) -> Node:
    return CumulativeHazard(law.family)(*law.parameters, t)
