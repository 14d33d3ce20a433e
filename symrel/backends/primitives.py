"""Operations that exist only in floating-point programs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from symrel.formula.atom import Atom, Expr
from symrel.formula.nodes import Node, call


@dataclass(frozen=True)
class Primitive(Atom):
    name: str

    @property
    def nonnegative(self) -> bool:  # type: ignore[override]
        return True

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        import sympy

        assert self.name == "abs"
        return sympy.Abs(*args, evaluate=False)


ABS = Primitive("abs")
BELOW = Primitive("below")  # below(a, b, x, y) is x if a <= b, else y; either is right where a is near b
# 1 - x for an input x below 1. A decimal of up to 15 places is read as written, so 0.9999999 gives 1e-7 in full.
COMPLEMENT = Primitive("complement")
GAP = Primitive("gap")  # a - b for a >= b, where the result is a smooth function of a and b, so nothing is lost
SEALED = Primitive("sealed")  # its argument, inside which underflow is harmless


def magnitude(value: Node, sign: int) -> Node:
    """|value|, at no cost where its sign is known."""
    return value * sign if sign else call(ABS, value)
