"""The values that a model gives its own parameters."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from symrel.formula.contents import atoms_in, free_names
from symrel.formula.nodes import Node, number, rational, symbol
from symrel.formula.passes import substitute
from symrel.language.declarations import Declarations
from symrel.language.dynamics import as_float


def own_values(declarations: Declarations, given: Mapping[str, Fraction]) -> dict[str, Fraction]:
    """The given values, and every default that follows from them. A default may be a formula in other parameters."""
    values = dict(given)
    pending: dict[str, Node] = {
        name: default
        for name, default in declarations.defaults.items()
        if name not in given and all(function.has_value for function in atoms_in(default))
    }
    while ready := [name for name, default in pending.items() if free_names(default) <= values.keys()]:
        known = {symbol(name): number(value) for name, value in values.items()}
        for name in ready:
            value = substitute(pending.pop(name), known)
            exact = rational(value)
            values[name] = Fraction(as_float(value)) if exact is None else exact
    return values
