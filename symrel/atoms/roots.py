"""Values that the roots of an equation define."""

from __future__ import annotations

from collections.abc import Sequence

from flint import acb, arb, ctx, fmpq, fmpq_poly

from symrel.formula.atom import Ball, Expr, load_sympy, notation
from symrel.formula.balls import Evaluator, is_finite, midpoint
from symrel.formula.binder import Binder, bound_symbol
from symrel.formula.nodes import ZERO, Node, add, call, slot
from symrel.formula.passes import derivative, substitute
from symrel.formula.protocols import Writer


class FixedPoint(Binder):
    """The x in (0, 1) that the body maps to itself. The body is increasing and convex, and is 1 at 1."""

    nonnegative = True
    name = "root"
    costly = True

    def ball(self, args: Sequence[Ball]) -> Ball:
        both = Evaluator([self.body, derivative(self.body, self.variable)])
        point = self.point(args)
        if not both(point | {self.variable.data: fmpq(1)})[1] > 1:
            return arb.nan()
        # From 0, Newton's method climbs to the root of a convex function without passing it.
        # python-flint offers Arb's root finders for polynomials only.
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

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        return writer.method("fixed_point", *writer.function("mapping", self.variable, self.opened(args)))

    def shown(self, args: Sequence[Expr]) -> Expr:
        z = bound_symbol("z", args, positive=True)
        latex = r"\text{the root in }(0, 1)\text{ of }\; #1 = #0"
        return notation("root(#0 == #1, 0 < #1 < 1)", latex, self.body_in_sympy(self.body, args, z), z)


class RootSum(Binder):
    """The sum of the body over the roots of a polynomial, whose coefficients are the last arguments, lowest first."""

    name = "root_sum"
    needs = "the complex roots of a polynomial"

    def ball(self, args: Sequence[Ball]) -> Ball:
        if not all(map(is_finite, args)):
            return arb.nan()
        point, body = self.point(args), Evaluator([self.body])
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
        x = bound_symbol("x xi zeta x_r", args)
        polynomial = load_sympy().Add(*(each * x**k for k, each in enumerate(args[self.slots :])))
        term = self.body_in_sympy(self.body, args, x)
        return notation("sum(#0 for #1 in roots(#2))", r"\sum_{#1 :\, #2 = 0} #0", term, x, polynomial)


def polynomial_in(coefficients: Sequence[Node], x: Node) -> Node:
    return add(*(each * x**k for k, each in enumerate(coefficients)))
