"""Values for a formula's parameters, on top of the settings that it was derived with."""

from __future__ import annotations

from typing import Any

from symrel.atoms.family import Law
from symrel.errors import Problems
from symrel.formula.contents import free_names
from symrel.formula.nodes import Node, node, symbol
from symrel.formula.passes import substitute
from symrel.language.declarations import Declarations, Settings
from symrel.language.scope import Value


class Overrides(Declarations):
    """A name in these settings means what it does in the formula: after mu = 2 * mu, the plain symbol again."""

    def __init__(self, below: Declarations, settings: Settings) -> None:
        self._below, self._own, self._symbols = below, dict(settings), set(below.parameters)
        earlier = {name: value for name, value in below.settings.items() if name not in self._symbols}
        problems = Problems()
        super().__init__(below.declared, earlier | self._own, problems)
        problems.refuse()

    def __reduce__(self) -> tuple[Any, ...]:
        return Overrides, (self._below, self._own)

    def values_for(self, *roots: Node) -> dict[Node, Node]:
        return {symbol(name): node(self.value(name)) for name in sorted(free_names(*roots) & self._own.keys())}

    def put_in(self, root: Node) -> Node:
        values = self.values_for(root)
        return substitute(root, values) if values else root

    def value(self, name: str) -> Value:
        if name in self._symbols or name not in self._below.declared:
            return super().value(name)
        return self.put_in(node(self._below.value(name)))

    def law(self, name: str) -> Law:
        family, parameters = self._below.law(name)
        return Law(family, tuple(map(self.put_in, parameters)))

    @property
    def abstract(self) -> list[str]:
        return self._below.abstract

    def settle(self, name: str) -> None:
        if name in self._own:
            self.value(name)
        if name in self._below.defaults and name in self.parameters:
            self.defaults[name] = self.put_in(self._below.defaults[name])
