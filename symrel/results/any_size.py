"""A formula for every size is held against the engine at several small sizes before anyone sees it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

from symrel.errors import SymrelError, SymrelWarning, warn
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import Node, rational
from symrel.language.description import Description, describe
from symrel.language.grammar import ExpressionError, Term
from symrel.language.kind import Analysis
from symrel.language.measures import Measure
from symrel.levels.agreement import are_met, differs, forms_at, some_point
from symrel.levels.analysis import ForAnySize
from symrel.levels.region import Region, small_sizes
from symrel.size_limits import limits

_MOST_STATES = 60
_LARGE = 5  # a constant that is not a symbol, and that would make too many states


def analysis_of(description: Description) -> Analysis:
    system = description.system
    if not isinstance(system, ForAnySize):
        return description.kind.analysis(system)
    if description.declarations.sizes:
        system.hold = partial(_hold, description, cache(partial(_at_size, description)))
    else:
        system.by_states = cache(partial(_at_size, description))
    return system


def _at_size(description: Description, *sizes: tuple[str, str]) -> Analysis:
    settings = {name: description.declarations.parse(value, f"the size {name}") for name, value in sizes}
    return analysis_of(description.at_one_size(settings))


def _large_constants(description: Description) -> list[str]:
    declarations = description.declarations
    names = [name for name, each in declarations.declared.items() if each.role == "constant" or each.is_size]
    return [name for name in names if (rational(declarations.value(name)) or 0) > _LARGE]


def _hold(
    description: Description,
    at_size: Callable[..., Analysis],
    measure: Measure,
    args: tuple[Term, ...],
    formula: Node,
    region: Region,
) -> None:
    if large := _large_constants(description):
        # No small model has such a constant, so the formula that is held is the one with a symbol for it too.
        declared = description.declarations.declared
        settings = {
            k: x for k, x in description.declarations.settings.items() if not (k in large and declared[k].is_size)
        }
        constants = [name for name in large if not declared[name].is_size]
        wider = analysis_of(describe(description.source, description.kinds, settings, symbolic=constants))
        with suppress(SymrelError):
            wider.routes()[measure](*args)
            return
    held = 0
    for sizes in small_sizes(region.sizes, region.guards):
        point = some_point(description.declarations) | sizes
        try:
            with limits(states=_MOST_STATES), warnings.catch_warnings(action="ignore", category=SymrelWarning):
                analysis = at_size(*((name, str(value)) for name, value in sizes.items()))
                derived = analysis.for_terms(args).routes()[measure](*args)
        except (SymrelError, ExpressionError):
            continue
        if not are_met((guard for guard in region.guards if guard.needs == "size"), point):
            continue
        has_value = are_met(region.guards, point)
        if any(not equal(x, derived) and has_value and differs(x, derived, point) for x in forms_at(formula, sizes)):
            where = ", ".join(f"{name} = {value}" for name, value in sizes.items())
            cause = f"the formula for every size is not what the states give at {where}, which is a fault in symrel"
            raise SymrelError(region.place, cause, "Leave out --symbolic, and please report the model")
        held += 1
    if not held:
        cause = "the formula for every size could not be held against the states, since no small size is in its range"
        warn(region.place, cause, "Compare it with `symrel eval` without --symbolic, or with `symrel check`")
