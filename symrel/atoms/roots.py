"""Values that the roots of an equation define."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb, arb, ctx, fmpq, fmpq_poly

from symrel.formula.atom import Ball, Expr
from symrel.formula.balls import Evaluator, is_finite, midpoint
from symrel.formula.binder import Binder
from symrel.formula.nodes import ZERO, Node, add, call
from symrel.formula.passes import derivative, slot, substitute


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
class RootSum(Binder):
    """The sum of the body over the roots of a polynomial, whose coefficients follow the slots, lowest first."""

    def ball(self, args: Sequence[Ball]) -> Ball:
        if not all(map(is_finite, args)):
            return arb.nan()
        point, body = {slot(i).data: args[i] for i in range(self.slots)}, Evaluator([self.body])
        roots = fmpq_poly([midpoint(each) for each in args[self.slots :]]).complex_roots()
        return sum(count * acb(body(point | {self.variable.data: x})[0]) for x, count in roots).real

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        x, body = self.variable, self.opened(args)
        polynomial, drift = (polynomial_in(each[self.slots :], x) for each in (args, slopes))
        direct = (
            slopes[i] * RootSum(derivative(self.body, slot(i)), x, self.slots).opened(args)
            for i in range(self.slots)
            if slopes[i] is not ZERO
        )
        moved = derivative(body, x) * drift / derivative(polynomial, x)
        return RootSum.over(add(*direct) - moved, x, *args[self.slots :])

    def shown(self, args: Sequence[Expr]) -> Expr:
        import sympy

        from symrel.formula.opaque import Notation

        taken = {each.name for arg in args for each in arg.free_symbols}
        x = sympy.Symbol(next(name for name in ("x", "xi", "zeta", "x_r") if name not in taken))
        polynomial = sympy.Add(*(each * x**k for k, each in enumerate(args[self.slots :])))
        latex = r"\sum_{#1 :\, #2 = 0} #0"
        return Notation("sum(#0 for #1 in roots(#2))", latex, self.body_in_sympy(self.body, args, x), x, polynomial)


def polynomial_in(coefficients: Sequence[Node], x: Node) -> Node:
    return add(*(each * x**k for k, each in enumerate(coefficients)))
