"""The sections that put in values: the numbers, and the check by simulation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from symrel.atoms.law_atom import abstract_laws
from symrel.derivation.builder import Builder, Row, symbol_of, value_of
from symrel.derivation.charts import charts
from symrel.derivation.scenarios import Scenario, scenarios
from symrel.derivation.text import Code, Math, capitalised, listed, name_math, number_math, rich
from symrel.derivation.variation import scenario_title, setting_math, variation
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Sets, Table
from symrel.formula.contents import free_names
from symrel.formula.nodes import number
from symrel.language.declarations import VARIABLES
from symrel.results.result import Result
from symrel.results.study import Study

_MOST_COLUMNS = 4


class Comparison(NamedTuple):
    """What a simulation found. The checks lie above this package, so whoever asks for a report runs them."""

    table: list[list[str]]  # the header, then a row for each measure
    agrees: bool
    checked: bool  # whether anything could be compared


Simulate = Callable[[Study, list[str]], Comparison]


def numbers(out: Builder, cases: dict[str, dict[str, Result]]) -> None:
    out.section("Numerical results", key="numbers")
    every = scenarios(out, cases)
    for scenario in every:
        _say_values(out, scenario)
    _point_values(out, [each for each in every if each.values])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymrelWarning)  # of values that the report chose, and the user did not
        variation(out, every)
    charts(out, {each.case: each.matched for each in every})
    if not out.blocks:
        out.say("None of these measures is a single number.")


def _say_values(out: Builder, scenario: Scenario) -> None:
    """Which values a case takes that the table of notation does not give, and what lacks one."""
    where = rich("In the case {}, ", scenario_title(scenario)) if scenario.case else []
    if matched := scenario.matched:
        out.say(
            "{}we take {}, so that {} the mean of the law that it replaces.",
            where,
            listed(setting_math(*each) for each in matched.items()),
            "each law with one of these parameters has" if len(matched) > 1 else "a law with this parameter has",
        )
    declarations = scenario.declarations
    without = [
        formula
        for measure, formula in scenario.formulas.items()
        if measure not in scenario.values and not isinstance(formula.root.data, Table | Sets)
    ]
    roots = [formula.root for formula in without]
    general = abstract_laws(*roots) - declarations.default_laws().keys()
    if not general:  # a law's default may have parameters of its own
        with suppress(SymrelError):
            roots = [formula.evaluation.concrete.formula.root for formula in without]
    known = declarations.with_defaults({name: number(value) for name, value in matched.items()})
    unset = free_names(*roots) - known.keys()
    needs = [
        rich(what, listed(name_math(name) for name in declarations.declared if name in names))
        for what, names in (("a value for {}", unset), ("a concrete law for {}", general))
        if names
    ]
    lacking = [
        formula
        for formula, root in zip(without, roots, strict=True)
        if free_names(root) & unset or abstract_laws(root) & general
    ]
    if lacking:
        out.say(
            "{}", capitalised(rich("{}numbers for {} need {}.", where, listed(map(symbol_of, lacking)), listed(needs)))
        )
    if refused := listed(symbol_of(formula) for formula in without if formula not in lacking):
        sentence = rich(
            "{}there is no number for {} at these values; {} says why.", where, refused, Code("symrel eval")
        )
        out.say("{}", capitalised(sentence))


def _point_values(out: Builder, valued: Sequence[Scenario]) -> None:
    for start in range(0, len(valued), _MOST_COLUMNS):
        columns = valued[start : start + _MOST_COLUMNS]
        rows: list[Row] = []
        for formula in out.formulas:
            values = [each.values.get(formula.measure) for each in columns]
            if any(values):
                cells = (number_math(value) if value else "" for value in values)
                meaning = out.meaning(formula)
                rows.append([symbol_of(formula), meaning[1:] if meaning[0] == "measure " else meaning, *cells])
        has_cases = any(each.case for each in valued)
        titles = [scenario_title(each) if has_cases else "Value" for each in columns]
        caption = "The measures at the values in the table of notation{}."
        out.table(rich(caption, ", by case" * has_cases), ["Symbol", "Meaning", *titles], rows)


def _typical(out: Builder, variables: Sequence[str]) -> dict[str, str]:
    """Values for s, t and z at which a simulation sees failures."""
    life = float(value_of(out.built_in("mttf") if variables else None) or 1)
    time = life / 2 if 0 < life < math.inf else 1
    return {name: f"{ {'t': time, 's': 1 / time, 'z': 0.5}[name]:.1g}" for name in variables}


def comparison(out: Builder, simulate: Simulate) -> None:
    out.section("Check by simulation")
    unset = set(VARIABLES) - set(out.declarations.defaults)
    variables = sorted(unset & free_names(*(formula.root for formula in out.formulas)))
    settings = _typical(out, variables)
    outcome = simulate(out.model.with_settings(settings), [formula.measure for formula in out.formulas])
    agreement = "finds no disagreement" if outcome.checked else "could check none of these values"
    verdict = agreement if outcome.agrees else "DISAGREES with it"
    out.say("A discrete-event simulation of the model, which shares nothing with the derivation, {}.", verdict)
    header, *rows = outcome.table
    at = listed(Math(f"{name} = {number_math(value).latex}") for name, value in settings.items())
    caption = rich("Derived and simulated values{}{}.", ", at " * bool(at), at)
    out.table(caption, [title.capitalize() for title in header], [[Code(row[0]), *row[1:]] for row in rows])
