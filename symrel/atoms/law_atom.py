"""What all functions of a law share, and putting concrete laws in the place of abstract ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from symrel.atoms.family import Abstract, Family, Law
from symrel.formula.atom import Atom, Partial
from symrel.formula.binder import Binder
from symrel.formula.contents import atoms_in
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Node, call, symbol
from symrel.formula.passes import derivative, rewrite, substitute


@dataclass(frozen=True)
class LawAtom(Atom):
    """A function of a law. The law's parameters are its first arguments."""

    family: Family
    nonnegative = True

    @property
    def has_value(self) -> bool:
        return not self.family.is_abstract

    def split(self, args: Sequence[Any]) -> tuple[Any, Any]:
        return tuple(args[: self.family.arity]), args[self.family.arity :]

    def law(self, args: Sequence[Node]) -> Law:
        return Law(self.family, self.split(args)[0])

    def on(self, family: Family) -> Self:
        return replace(self, family=family)

    def points(self, args: Sequence[Any]) -> list[Any]:
        """If the atom is a multiple of a divided difference, the points of that difference; else none."""
        return []


def replaced(law: Law, laws: Mapping[str, Law]) -> Law:
    """The law with these in the place of the abstract ones."""
    if isinstance(law.family, Abstract):
        return laws.get(law.family.label, law)
    return law.family.with_parts(law.parameters, [replaced(part, laws) for part in law.parts])


def substitute_laws(root: Node, laws: Mapping[str, Law]) -> Node:
    def rule(old: Node, args: list[Node]) -> Node | None:
        function = old.data
        if isinstance(function, Binder) and abstract_laws(function.body):
            body, bound = function.reopened(args)
            return function.over(substitute_laws(body, laws), bound, *args[function.slots :], **function.own)
        if isinstance(function, Partial) and not function.has_value:
            variable, i = symbol(f"#varied_{fingerprint(call(function, *args))}"), function.index
            inner = call(function.function, *args[:i], variable, *args[i + 1 :])
            return substitute(derivative(substitute_laws(inner, laws), variable), {variable: args[i]})
        if isinstance(function, LawAtom) and function.family.is_abstract:
            p, rest = function.split(args)
            law = replaced(Law(function.family, p), laws)
            return function.on(law.family)(*law.parameters, *rest)
        return None

    return rewrite([root], rule)[0]


def families(*roots: Node) -> set[Family]:
    """Every family that the graph mentions, those inside others included."""
    found: set[Family] = set()
    for function in atoms_in(*roots):
        while isinstance(function, Partial):
            function = function.function
        if isinstance(function, Binder):
            found |= families(function.body)
        elif isinstance(function, LawAtom):
            pending = [function.family]
            while pending:
                found.add(pending[-1])
                pending += pending.pop().members
    return found


def abstract_laws(*roots: Node) -> set[str]:
    return {family.label for family in families(*roots) if isinstance(family, Abstract)}
