"""The model and its particular cases, each with the values that its numbers are for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy

from symrel.atoms import transforms
from symrel.atoms.law_atom import abstract_laws
from symrel.derivation.builder import Builder, value_of
from symrel.errors import SymrelError
from symrel.formula.balls import as_float
from symrel.formula.contents import free_names
from symrel.formula.nodes import Node, number, rational, symbol
from symrel.formula.passes import substitute
from symrel.formula.protocols import Array
from symrel.language.declarations import Declarations
from symrel.results.callables import Compiled
from symrel.results.result import Result

Point = Mapping[str, Fraction]  # the parameters that differ from their given values


@dataclass(eq=False)
class Scenario:
    case: str  # empty for the model itself
    formulas: dict[str, Result]  # by measure
    declarations: Declarations
    matched: Point = field(default_factory=dict)  # the values that a case gets from the means of the model's laws

    @cached_property
    def given(self) -> dict[str, Fraction]:
        """The parameters that have a number of their own. A default that is a formula follows these."""
        numbers = {name: rational(value) for name, value in self.declarations.defaults.items()}
        return {name: value for name, value in numbers.items() if value is not None} | dict(self.matched)

    @cached_property
    def values(self) -> dict[str, str]:
        """Of the measures that have one."""
        return {measure: value for measure in self.formulas if (value := self.value(measure, {}))}

    def value(self, measure: str, point: Point, digits: int = 7) -> str | None:
        return value_of(self.formulas.get(measure), {**self.matched, **point}, digits)

    def of(self, measures: Sequence[str]) -> Scenario:
        """With only these measures, as far as they have values."""
        return replace(self, formulas={each: self.formulas[each] for each in measures if each in self.values})

    def allows(self, point: Point) -> bool:
        """Whether the point is inside the model's domain. At its edge a move is absent, which is another model."""
        values = {name: number(value) for name, value in {**self.matched, **point}.items()}
        findings = (formula.evaluation.concrete.examine(values) for formula in self.formulas.values())
        return not any(
            each.broken or any(free_names(guard.value) & point.keys() for guard in each.vanished) for each in findings
        )

    @cached_property
    def _compiled(self) -> Compiled:
        first, *others = self.formulas.values()
        return first.compile(*others, backend="numpy")

    def floats(self, points: Sequence[Point]) -> dict[str, Array]:
        """Each measure at the points, with NaN where there is no value."""
        # The same names in every call, so that one program serves them all.
        columns = {name: [float(each.get(name, value)) for each in points] for name, value in self.given.items()}
        try:
            found = numpy.reshape(self._compiled(columns), (len(self.formulas), -1))
        except SymrelError:
            if len(points) > 1:
                alone = [self.floats([point]) for point in points]
                return {measure: numpy.concatenate([each[measure] for each in alone]) for measure in self.formulas}
            found = numpy.full((len(self.formulas), 1), math.nan)
        return dict(zip(self.formulas, found, strict=True))


def scenarios(out: Builder, cases: Mapping[str, dict[str, Result]]) -> list[Scenario]:
    """The model first, then its cases."""
    found = [Scenario("", {formula.measure: formula for formula in out.formulas}, out.declarations)]
    general = out.model.concrete().description.declarations
    for name, formulas in cases.items():
        settings = out.description.cases[name]
        special = out.model.with_settings(settings).description.declarations
        laws = [each for each in settings if each in special.law_names]
        found.append(Scenario(name, formulas, special, _keeping_means(laws, general, special)))
    return found


def _at_defaults(value: Node, declarations: Declarations, point: Point) -> Node:
    values = declarations.with_defaults({name: number(each) for name, each in point.items()})
    return substitute(value, {symbol(name): each for name, each in values.items()})


def _is_sound(declarations: Declarations, point: Point) -> bool:
    """Whether the laws' arguments are in their domains, as far as they have values."""
    for guard in declarations.guards.values():
        value = _at_defaults(guard.value, declarations, point)
        if not (free_names(value) or abstract_laws(value)) and guard.is_broken_by(int(numpy.sign(as_float(value)))):
            return False
    return True


def _keeping_means(laws: Sequence[str], general: Declarations, special: Declarations) -> dict[str, Fraction]:
    """For parameters without values, those at which the special laws have the general ones' means."""
    roots: dict[str, set[Fraction | None]] = {}
    for law in laws:
        old, new = (_at_defaults(transforms.mean(each.law(law)), each, {}) for each in (general, special))
        if not (free_names(old) or abstract_laws(old, new)) and len(unknown := free_names(new)) == 1:
            (name,) = unknown
            roots.setdefault(name, set()).add(_only_root(new - old, name))
    # Two laws may share a parameter, and ask different values of it.
    agreed = {name: root for name, (root, *others) in roots.items() if root and not others}
    return {name: root for name, root in agreed.items() if _is_sound(special, {name: root})}


def _only_root(difference: Node, name: str) -> Fraction | None:
    """The positive root, if there is just one: as a simple fraction, or else to seven digits."""

    def at(x: float) -> float:
        with suppress(SymrelError, ArithmeticError):
            return as_float(substitute(difference, {symbol(name): number(Fraction(x))}))
        return math.nan

    # The odd factor keeps the grid off round numbers, where roots tend to be.
    grid = [(x, at(x)) for x in (1.0123 * 2.0**k for k in range(-40, 41))]
    crossings = [(x, y, a) for (x, a), (y, b) in itertools.pairwise(grid) if a * b < 0]
    if len(crossings) != 1:
        return None
    ((low, high, below),) = crossings
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle) * below > 0 else (low, middle)
    simple = Fraction(low).limit_denominator(10_000)
    return simple if math.isclose(simple, low, rel_tol=1e-12) else Fraction(f"{low:.7g}")
