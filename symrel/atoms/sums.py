"""Infinite sums."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from flint import arb, ctx, fmpq

from symrel.formula.atom import Ball, Expr, load_sympy, notation
from symrel.formula.balls import Evaluator, is_finite, midpoint
from symrel.formula.binder import Binder, bound_symbol
from symrel.formula.nodes import ZERO, Node, call, slot
from symrel.formula.passes import derivative, substitute


class GeometricSum(Binder):
    """The sum over j >= 0 of z^j times the body, whose size falls in the end. The last argument is z < 1."""

    name = "geometric_sum"
    costly = True
    needs = "an infinite sum"

    def apply(self, args: Sequence[Node]) -> Node:
        return substitute(self.opened(args), {self.variable: ZERO}) if args[-1] is ZERO else call(self, *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        body, z = Evaluator([self.body]), args[-1]
        point = self.point(args)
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

    def _term(self, args: Sequence[Expr], **assumptions: bool) -> tuple[Expr, Expr]:
        j = bound_symbol("j", args, **assumptions)
        return args[-1] ** j * self.body_in_sympy(self.body, args, j), j

    def shown(self, args: Sequence[Expr]) -> Expr:
        return sum_notation(*self._term(args, positive=True))

    def definition(self, args: Sequence[Expr]) -> Expr:
        term, j = self._term(args, integer=True, nonnegative=True)
        return load_sympy().Sum(term, (j, 0, load_sympy().oo))


def sum_notation(term: Expr, index: Expr) -> Expr:
    return notation("sum(#0 for #1 in 0, 1, ...)", r"\sum_{#1=0}^{\infty} #0", term, index)
