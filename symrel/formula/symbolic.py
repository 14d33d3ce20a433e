"""From the graph to SymPy. Importing this module imports SymPy, so others import it late."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import sympy

from symrel.formula.nodes import CONSTANTS, INFINITY, PI, UNDEFINED, Expr, Node, is_large_power, slot, walk
from symrel.formula.products import multiplied_in, power_of, product_of, tidied_product


class LargeExponent(sympy.UnevaluatedExpr):  # type: ignore[misc]
    """A number that SymPy does not see as one, or it would work out such powers as 2^(10^13) digit by digit."""

    def _eval_evalf(self, prec: int) -> Expr:
        return self.args[0]._eval_evalf(prec)


class Converter:
    """Converts nodes, sharing the work between calls. Nodes in `names` become those symbols."""

    def __init__(self, names: Mapping[Node, str] | None = None) -> None:
        self.names = names or {}
        self._done: dict[Node, Expr] = {INFINITY: sympy.oo, UNDEFINED: sympy.nan, PI: sympy.pi}

    def __call__(self, root: Node) -> Expr:
        done = self._done
        for part in walk([root], "shown", stop=lambda part: part in done or part in self.names):
            if part not in done:
                done[part] = sympy.Symbol(self.names[part]) if part in self.names else self.operation(part)
        return done[root]

    def operation(self, part: Node) -> Expr:
        """The node's own operation, even if the node has a name."""
        if part.op == "number":
            return sympy.Rational(int(part.data.p), int(part.data.q))
        if part.op == "symbol":
            return self._done[part] if part in CONSTANTS else sympy.Symbol(part.data, positive=True)
        if part.op == "call" and (closed := part.data.closed_form(part.args)) is not None:
            return self(closed)
        if part.op in ("step", "alternate"):
            return self(part.args[0])
        args = [self._done[arg] if arg in self._done else self(arg) for arg in part.args]
        if part.op == "add":
            return sympy.Add(*args)
        if part.op == "pow":
            base, exponent = args
            if exponent.is_Rational and is_large_power(part) and not base.is_Symbol:
                exponent = sympy.sign(exponent) * LargeExponent(abs(exponent))
            return self.tidied(power_of(base, exponent))
        if part.op == "call":
            return part.data.symbolic(args)
        opened = [i for i, arg in enumerate(part.args) if arg.op == "call" and args[i].is_Add]
        if len(opened) == 1:
            args = multiplied_in(args[: opened[0]] + args[opened[0] + 1 :], args[opened[0]])
        return self.tidied(product_of(args))

    def tidied(self, product: Expr) -> Expr:
        return tidied_product(product)


def to_sympy(root: Node) -> Expr:
    return Converter()(root)


def applied(function: Callable[[list[Node]], Node], args: Sequence[Expr]) -> Expr:
    """A function of nodes, at arguments that are in SymPy."""
    slots = [slot(i) for i in range(len(args))]
    return at_expressions(function(slots), dict(zip(slots, args, strict=True)))


def at_expressions(root: Node, values: Mapping[Node, Expr]) -> Expr:
    """The node in SymPy, with these expressions in the place of its symbols."""
    return to_sympy(root).xreplace({to_sympy(each): value for each, value in values.items()})
