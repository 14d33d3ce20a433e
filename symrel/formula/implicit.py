"""Values that an equation or an infinite sum defines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flint import arb, ctx, fmpq

from symrel.formula.atom import Ball, Expr
from symrel.formula.balls import Evaluator, is_finite, midpoint
from symrel.formula.nodes import ZERO, Node, call
from symrel.formula.passes import Binder, derivative, slot, substitute


@dataclass(frozen=True, repr=False)
class FixedPoint(Binder):
    """The x in (0, 1) that the body maps to itself. The body is increasing and convex, and is 1 at 1."""

    nonnegative = True

    @property
    def costly(self) -> bool:
        return True

    def ball(self, args: Sequence[Ball]) -> Ball:
        both = Evaluator([self.body, derivative(self.body, self.variable)])
        point = {slot(i).data: value for i, value in enumerate(args)}
        if not both(point | {self.variable.data: fmpq(1)})[1] > 1:
            return arb.nan()
        # From 0, Newton's method climbs to the root of a convex function without passing it.
        x = arb(0)
        for _ in range(ctx.prec + 20):
            value, slope = both(point | {self.variable.data: x})
            change = arb((value - x) / (1 - slope))
            if not change.is_finite() or abs(change).lower() <= x * arb(2) ** (8 - ctx.prec):
                break
            x = (x + change).mid()
        return x + arb(0, (4 * abs(change)).upper())

    def partial(self, args: Sequence[Node], index: int) -> Node:
        at_root = {slot(i): arg for i, arg in enumerate(args)} | {self.variable: call(self, *args)}
        return substitute(derivative(self.body, slot(index)) / (1 - derivative(self.body, self.variable)), at_root)

    def shown(self, args: Sequence[Expr]) -> Expr:
        import sympy

        from symrel.formula.opaque import Notation

        z = sympy.Symbol("z", positive=True)
        latex = r"\text{the root in }(0, 1)\text{ of }\; #1 = #0"
        return Notation("root(#0 == #1, 0 < #1 < 1)", latex, self.body_in_sympy(self.body, args, z), z)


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
