"""Whether a formula for every size gives what the engine derives from the states."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from flint import arb

from symrel.atoms.family import Law
from symrel.atoms.law_atom import abstract_laws, substitute_laws
from symrel.formula.balls import Evaluator, is_finite, refine
from symrel.formula.contents import free_names
from symrel.formula.guards import Guard
from symrel.formula.nodes import Ball, Node, number, symbol
from symrel.formula.passes import substitute, unnamed
from symrel.language.declarations import Declarations
from symrel.laws.gamma import Gamma

Point = Mapping[str, Fraction]


def some_point(declarations: Declarations) -> dict[str, Fraction]:
    """The model's own values, with fractions for those that it lacks."""
    known = declarations.rational_defaults({})
    names = [name for name in declarations.parameters if name not in known]
    return known | {name: Fraction(3 + i, 7 + 2 * i) for i, name in enumerate(names)}


def values_at(roots: Iterable[Node], point: Point, bits: int = 50) -> list[Ball]:
    """With a law of two phases for each general one."""
    given = list(roots)
    names = sorted(abstract_laws(*given))
    laws = {name: Law(Gamma(), (number(2), number(5 + i))) for i, name in enumerate(names)}
    at = {symbol(name): number(point.get(name, Fraction(1, 3))) for name in free_names(*given)}
    evaluator = Evaluator([substitute_laws(substitute(root, at), laws) for root in given])
    return list(refine(lambda: evaluator({}), bits, 600))


def are_met(guards: Iterable[Guard], point: Point) -> bool:
    return all(
        value > 0
        for value in values_at(
            (guard.value**2 if guard.needs == "nonzero" else guard.value for guard in guards), point, 4
        )
    )


def forms_at(formula: Node, sizes: Point) -> Iterator[Node]:
    """The one that is shown and the one for numbers, with their sums written out."""
    values = {symbol(name): number(value) for name, value in sizes.items()}
    for view in ("shown", "numeric"):
        yield unnamed([formula], view, values)[0]


def differs(formula: Node, derived: Node, point: Point) -> bool:
    """For forms that the algebra does not see to be the same."""
    first, second = values_at([formula, derived], point)
    return (
        is_finite(first) and is_finite(second) and abs(arb(first - second)) > abs(arb(second)) / 2**40 + arb(10) ** -100
    )
