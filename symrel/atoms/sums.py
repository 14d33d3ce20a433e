"""Infinite sums."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flint import arb, ctx, fmpq

from symrel.formula.atom import Ball, Expr
from symrel.formula.balls import Evaluator, is_finite, midpoint
from symrel.formula.binder import Binder
from symrel.formula.nodes import (
    ZERO,
    Node,
    call,
)
from symrel.formula.passes import derivative, slot, substitute


@dataclass(frozen=True, repr=False)
class GeometricSum(Binder):
    """The sum over j >= 0 of z^j times the body, whose size falls in the end. z follows the slots, and is below 1."""

    @property
    def costly(self) -> bool:
        return True

    def apply(self, args: Sequence[Node]) -> Node:
        return substitute(self.opened(args), {self.variable: ZERO}) if args[-1] is ZERO else call(self, *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        body, z = Evaluator([self.body]), args[-1]
        point = {slot(i).data: args[i] for i in range(self.slots)}
        total, before = arb(0), arb.pos_inf()
        for j in range(100_000):
            term = arb(body(point | {self.variable.data: fmpq(j)})[0] * z**j)
            total += term
            rest = abs(term) / (1 - z)
            is_spent = rest.lower() <= abs(total) * arb(2) ** -ctx.prec and not abs(term) > before
            if not is_finite(term) or (j > 1 and is_spent):
                return total + arb(0, rest.upper())
            before = arb(midpoint(abs(term)))
        return arb.nan()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        if index < self.slots:
            changed = derivative(self.body, slot(index))
            return ZERO if changed is ZERO else call(replace(self, body=changed), *args)
        return call(replace(self, body=self.variable * self.body), *args) / args[-1]

    def shown(self, args: Sequence[Expr]) -> Expr:
        import sympy

        from symrel.formula.opaque import Notation

        j = sympy.Symbol("j", positive=True)
        term = sympy.Pow(args[-1], j) * self.body_in_sympy(self.body, args, j)
        return Notation("sum(#0 for #1 in 0, 1, ...)", r"\sum_{#1=0}^{\infty} #0", term, j)
