"""Expansions of a model's measures, and the ways to fail that make up the leading term."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from symrel.atoms.law_atom import substitute_laws
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Table
from symrel.formula.nodes import Label, Node, add, symbol
from symrel.formula.readable import length, single_fraction
from symrel.formula.series import Cancelled
from symrel.language.grammar import Expression
from symrel.language.settings import setting_name
from symrel.results.operations import Substitution
from symrel.results.result import Result
from symrel.results.study import Study

_MOST_LISTED = 12


class FailurePath(NamedTuple):
    route: str
    share: Node | None  # as a formula, if that is short
    value: float | None  # at the parameters' values, if they all have one


class FailurePaths(NamedTuple):
    heading: str
    listed: list[FailurePath]
    total: int


def with_symbols(model: Study, names: Sequence[str]) -> tuple[Study, dict[str, Expression]]:
    """The model with these parameters as symbols, and the numbers that they had been set to."""
    declarations = model.description.declarations
    wanted = [setting_name(name, declarations.declared) for name in names]
    held = {
        name: value
        for name, value in declarations.settings.items()
        if name in wanted and declarations.declared[name].role == "parameter" and name not in declarations.parameters
    }
    return model.with_settings({}, without=tuple(held)), held


def approximation(model: Study, measure: str, small: Sequence[str], large: Sequence[str], terms: int) -> Result:
    """The series of a measure. A setting of a parameter that it expands in is put in afterwards."""
    free, held = with_symbols(model, [*small, *large])
    formula = free.derive(measure)
    result = formula.series(small=small, large=large, terms=terms)
    if formula.root.args and not set(formula.named([*small, *large])) & {*formula.parameters, *result.parameters}:
        warnings.warn(
            f"{measure} does not depend on {', '.join([*small, *large])}, so it is its own expansion.",
            SymrelWarning,
            stacklevel=2,
        )
    return result.subs(held)


def failure_paths(model: Study, small: Sequence[str], large: Sequence[str]) -> FailurePaths | None:
    """None where the model has no such list, as when it never fails."""
    free, held = with_symbols(model, [*small, *large])
    declarations, analysis = free.description.declarations, free.measures.analysis
    scaling = {
        symbol(setting_name(name, declarations.declared)): 1 if name in small else -1 for name in (*small, *large)
    }
    try:
        heading, weights = analysis.leading_paths(scaling)
    except (SymrelError, Cancelled):
        return None
    if not weights:
        return None
    total = add(*weights.values())
    table = Table(tuple(weights), ("",))(*(weight / total for weight in weights.values()))
    try:
        concrete = free.concrete().description.declarations
        laws = {name: concrete.law(name) for name in declarations.abstract}
        shares = Result(substitute_laws(table, laws), Label("share", ""), "share", concrete, ())
        numbers = Substitution(held)(shares, {}).evaluation.numbers({}, 6)
        values: Sequence[float | None] = [float(each) for each in numbers]
    except SymrelError:
        values = [None] * len(weights)
    ranked = sorted(zip(weights, table.args, values, strict=True), key=lambda path: -(path[2] or 0))[:_MOST_LISTED]
    listed = []
    for route, share, value in ranked:
        short = single_fraction(share, 30)
        listed.append(FailurePath(route, short if short and length(short) < 22 else None, value))
    return FailurePaths(heading, listed, len(weights))
