"""Atoms that bind a variable: roots, sums, integrals and inverse transforms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from symrel.formula.atom import Atom, Ball, Expr, load_sympy, spelling
from symrel.formula.contents import free_names
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Node, slot, symbol, walk
from symrel.formula.passes import substitute


@dataclass(frozen=True, repr=False)
class Binder(Atom):
    """A function of a whole expression in a bound variable, such as its root or its inverse transform.

    The body's other symbols become numbered slots, which the call's first arguments fill. So substitution treats it
    like any other call, and never reaches the bound variable. Any arguments of the atom's own come last.
    """

    body: Node
    variable: Node
    slots: int

    def __repr__(self) -> str:
        return self.key

    @property
    def own(self) -> dict[str, Any]:
        """The fields of a subclass."""
        return {each.name: getattr(self, each.name) for each in fields(self)[len(fields(Binder)) :]}

    @cached_property
    def key(self) -> str:
        return self.name + spelling((fingerprint(self.body), *self.own.values()))

    @property
    def most_bits(self) -> int:
        return 1200 if self.costly else super().most_bits  # the body is evaluated many times

    @classmethod
    def over(cls, body: Node, variable: Node, *further: Node, **own: Any) -> Node:
        """The call for a body in ordinary symbols. `own` holds the fields of a subclass."""
        free = [symbol(name) for name in sorted(free_names(body) - {variable.data})]
        bound = symbol(f"#bound_{variable.data.removeprefix('#bound_')}")
        closed = substitute(body, {each: slot(i) for i, each in enumerate(free)} | {variable: bound})
        return cls(closed, bound, len(free), **own)(*free, *further)

    @property
    def has_value(self) -> bool:
        return all(part.data.has_value for part in walk([self.body], "numeric") if part.op == "call")

    def point(self, args: Sequence[Ball]) -> dict[str, Ball]:
        """The values of the slots, for evaluating the body."""
        return {slot(i).data: args[i] for i in range(self.slots)}

    def body_in_sympy(self, body: Node, args: Sequence[Expr], variable: Expr) -> Expr:
        from symrel.formula.symbolic import at_expressions

        return at_expressions(body, {slot(i): args[i] for i in range(self.slots)} | {self.variable: variable})

    def opened(self, args: Sequence[Node]) -> Node:
        """The body with its slots filled."""
        return substitute(self.body, {slot(i): args[i] for i in range(self.slots)})

    def reopened(self, args: Sequence[Node]) -> tuple[Node, Node]:
        """The same and its variable, renamed if the arguments hold that of an outer binder with the same name."""
        variable, taken = self.variable, free_names(*args)
        while variable.data in taken:
            variable = symbol(variable.data + "'")
        values = {slot(i): args[i] for i in range(self.slots)} | {self.variable: variable}
        return substitute(self.body, values), variable


def bound_symbol(letters: str, args: Sequence[Expr], **assumptions: bool) -> Expr:
    """A SymPy symbol with the first of the letters, or else of y_0, y_1, ..., that no argument holds."""
    taken = {each.name for arg in args for each in arg.free_symbols if not each.is_Dummy}
    names = [*letters.split(), *(f"{letters.split()[0]}_{k}" for k in range(len(taken)))]
    return load_sympy().Symbol(next(name for name in names if name not in taken), **assumptions)
