"""Atoms that bind a variable: roots, sums, integrals and inverse transforms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from symrel.formula.atom import Atom, Expr
from symrel.formula.contents import free_names
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import (
    Node,
    symbol,
    walk,
)
from symrel.formula.passes import slot, substitute


@dataclass(frozen=True)
class Binder(Atom):
    """A function of a whole expression in a bound variable, such as its root or its inverse transform.

    The body's other symbols are numbered slots that the call's first arguments fill, so that substitution treats
    it like any other call. Further arguments follow the slots.
    """

    body: Node
    variable: Node
    slots: int

    def __repr__(self) -> str:
        return f"{type(self).__name__}({fingerprint(self.body)})"

    @classmethod
    def over(cls, body: Node, variable: Node, *further: Node) -> Node:
        free = [symbol(name) for name in sorted(free_names(body) - {variable.data})]
        bound = symbol(f"#bound_{variable.data.removeprefix('#bound_')}")
        closed = substitute(body, {each: slot(i) for i, each in enumerate(free)} | {variable: bound})
        return cls(closed, bound, len(free))(*free, *further)

    @property
    def has_value(self) -> bool:
        return all(part.data.has_value for part in walk([self.body], "numeric") if part.op == "call")

    def body_in_sympy(self, body: Node, args: Sequence[Expr], variable: Expr) -> Expr:
        from symrel.formula.symbolic import to_sympy

        filled = {to_sympy(slot(i)): args[i] for i in range(self.slots)}
        return to_sympy(body).xreplace(filled | {to_sympy(self.variable): variable})

    def opened(self, args: Sequence[Node]) -> Node:
        """The body with its slots filled."""
        return substitute(self.body, {slot(i): args[i] for i in range(self.slots)})
