"""The hazard rate of a law, and its integral, which is the mean number of failures under minimal repair."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb

from symrel.atoms.family import Abstract, Law
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.piecewise import choice, compare
from symrel.atoms.transforms import Tail, distribution, survival
from symrel.formula.atom import Ball, Expr, notation
from symrel.formula.balls import evaluate
from symrel.formula.exponential import Exp, log
from symrel.formula.nodes import INFINITY, ZERO, Node, add, call, slot, symbol
from symrel.formula.passes import derivative, substitute
from symrel.formula.spelling import latex_name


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


@dataclass(frozen=True)
class Hazard(LawAtom):
    """The density over the survival function, or its derivative of that order. It stays an atom for an abstract law."""

    order: int = 0
    name = "hazard"

    def apply(self, args: Sequence[Node]) -> Node:
        if self.family.is_abstract:
            return call(self, *args)
        p, time = args[:-1], symbol("#time")
        value = Tail(self.family, 1)(*p, time) / Tail(self.family)(*p, time)
        for _ in range(self.order):
            value = derivative(value, time)
        return substitute(value, {time: args[-1]})

    def sign(self, signs: Sequence[int]) -> int:
        return int(not self.order)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return Hazard(self.family, self.order + 1)(*args)

    def shown(self, args: Sequence[Expr]) -> Expr:
        assert isinstance(self.family, Abstract)
        label, primes = self.family.label, "'" * self.order
        latex = rf"h{primes}_{{{latex_name(label)}}}\left(#0\right)"
        return notation(f"{'d' * self.order}hazard({label}, #0)", latex, args[-1])


def cumulative_hazard(law: Law, t: Node) -> Node:
    return CumulativeHazard(law.family)(*law.parameters, t)
