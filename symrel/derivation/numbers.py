"""The sections that put in values: the numbers, and the check by simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from symrel.derivation.builder import Builder, symbol_of, value_of
from symrel.derivation.cases import case_title
from symrel.derivation.charts import charts
from symrel.derivation.text import Code, Math, listed, number_math, rich
from symrel.formula.contents import free_names
from symrel.language.declarations import VARIABLES
from symrel.results.result import Result
from symrel.results.study import Study


class Comparison(NamedTuple):
    """What a simulation found. The checks lie above this package, so whoever asks for a report runs them."""

    table: list[list[str]]  # the header, then a row for each measure
    agrees: bool
    checked: bool  # whether anything could be compared


Simulate = Callable[[Study, list[str]], Comparison]


def numbers(out: Builder, cases: dict[str, dict[str, Result]]) -> None:
    out.section("Numerical results", key="numbers")
    columns = [("Value", {formula.measure: formula for formula in out.formulas}), *cases.items()]
    for start in range(0, len(columns), 3):
        rows = []
        for formula in out.formulas:
            values = [value_of(found.get(formula.measure)) for _, found in columns[start : start + 3]]
            if any(values):
                cells = (number_math(value) if value else "" for value in values)
                rows.append([symbol_of(formula), Code(formula.measure), *cells])
        caption = "The measures at the values in the table of notation" + ", and in the particular cases" * bool(cases)
        out.table(
            caption + ".", ["Symbol", "Measure", *(case_title(name) for name, _ in columns[start : start + 3])], rows
        )
    if unvalued := [case_title(name) for name, found in cases.items() if not any(map(value_of, found.values()))]:
        out.say(
            "Some parameter has no value in {}: {}.", "these cases" if unvalued[1:] else "one case", listed(unvalued)
        )
    charts(out)
    if not out.blocks:
        out.say("Numbers need a value for every parameter and a concrete law for every general one.")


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
