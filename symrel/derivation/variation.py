"""The tables and figures of the measures against the parameters that move them most."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from symrel.derivation.builder import Builder, Row, symbol_of
from symrel.derivation.cases import case_title
from symrel.derivation.charts import axis_label
from symrel.derivation.record import Chart, Curve, Panels
from symrel.derivation.scenarios import Point, Scenario
from symrel.derivation.sensitivity import Varied, affordable, is_cheap, varied
from symrel.derivation.text import Content, Math, Rich, listed, name_math, number_math, rich
from symrel.formula.spelling import latex_name
from symrel.language.measures import AVAILABILITY, UNAVAILABILITY

_DIGITS = 6
_MOST_CASES, _MOST_COLUMNS, _MOST_PANELS = 4, 7, 12
Cells = list[dict[str, str | None]]  # for each value of a parameter, those of the measures


def value_math(value: Fraction) -> Math:
    """A parameter's value as a decimal, or as a fraction where no short decimal is exact."""
    text = f"{float(value):.12g}"
    return number_math(text) if Fraction(text) == value else Math(f"{value.numerator}/{value.denominator}")


def setting_math(name: str, value: Fraction) -> Math:
    return Math(f"{latex_name(name)} = {value_math(value).latex}")


def scenario_title(scenario: Scenario) -> str:
    return case_title(scenario.case) if scenario.case else "As given"


def variation(out: Builder, scenarios: Sequence[Scenario]) -> None:
    """The first scenario with something to vary decides what is varied."""
    valued = [each for each in scenarios if each.values and any(each.given.values())]
    for start, scenario in enumerate(valued):
        wanted = _worth_showing(out, scenario)
        measures = affordable(scenario, wanted)
        first = scenario.of(measures)
        chosen = varied(first) if measures else []
        if chosen:
            _say_why(out, first, chosen)
        if costly := [symbol_of(scenario.formulas[each]) for each in wanted if each not in measures]:
            out.say("Tables of {} against the parameters would take long to compute, and are left out.", listed(costly))
        if chosen:
            _show(out, chosen, [first, *_cases_shown(out, [each.of(measures) for each in valued[start + 1 :]])])
        if chosen or costly:
            return


def _cases_shown(out: Builder, cases: Sequence[Scenario]) -> list[Scenario]:
    cheap = [each for each in cases if each.formulas and affordable(each, [*each.formulas]) == [*each.formulas]]
    shown = cheap[:_MOST_CASES]
    if others := [scenario_title(each) for each in cases if each not in shown]:
        out.say("We do not vary them in the case{} {}.", "s" * (len(others) > 1), listed(others))
    return shown


def _show(out: Builder, chosen: Sequence[Varied], scenarios: Sequence[Scenario]) -> None:
    for parameter in chosen:
        shown: list[tuple[Scenario, Cells]] = []
        notes: Rich = []
        for scenario in (each for each in scenarios if parameter.name in each.given):
            # Point by point, since the measures share their work at one point.
            cells = [
                {measure: scenario.value(measure, {parameter.name: x}, _DIGITS) for measure in parameter.measures}
                for x in parameter.rows
            ]
            if twin := next((each for each, its in shown if _as_numbers(its) == _as_numbers(cells)), None):
                same = scenario_title(twin) if twin.case else "the model as given"
                notes += rich(" The case {} has the same values as {}.", scenario_title(scenario), same)
            elif not shown or any(row != cells[0] for row in cells):  # a case may have no use for the parameter
                shown.append((scenario, cells))
        _tables(out, parameter, shown, notes)
        if not out.description.plots:
            _figures(out, parameter, [scenario for scenario, _ in shown], chosen)


def _as_numbers(cells: Cells) -> list[float | None]:
    """An exact value is written without the zeros that end it, so the texts may differ."""
    return [float(value) if value else None for row in cells for value in row.values()]


def _worth_showing(out: Builder, scenario: Scenario) -> list[str]:
    """Those that are finite and not 0, and only one of availability and unavailability."""
    values = {measure: float(value) for measure, value in scenario.values.items()}
    measures = [measure for measure, value in values.items() if 0 < abs(value) < math.inf]
    named = {out.built_in_measure(scenario.formulas[each]): each for each in measures}
    up, down = named.get(AVAILABILITY), named.get(UNAVAILABILITY)
    if up and down:
        measures.remove(up if values[down] < 1e-4 else down)  # a row of nines shows nothing
    return measures


def _say_why(out: Builder, scenario: Scenario, chosen: Sequence[Varied]) -> None:
    leaders = [name_math(each.name) for each in chosen if not each.for_sake_of]
    added = listed(
        rich("{}, which moves {} most", name_math(each.name), symbol_of(scenario.formulas[each.for_sake_of]))
        for each in chosen
        if each.for_sake_of
    )
    follow = any(value.op != "number" for value in scenario.declarations.defaults.values())
    why = rich(
        ", the {} the measures most, judged by elasticities at the given values{}",
        "parameters that move" if leaders[1:] else "parameter that moves",
        added and rich("; and also {}", added),
    )
    is_choice = len(scenario.given) > len(chosen)
    others = "All other parameters keep their values" + ", or follow the formulas that give them" * follow
    out.say(
        "{} vary {}{}.{}{}",
        rich("In the case {} we", scenario_title(scenario)) if scenario.case else "We",
        listed(leaders if is_choice else (name_math(each.name) for each in chosen)),
        why * is_choice,
        " Each table leaves out the measures that its parameter does not move."
        * any(len(each.measures) < len(scenario.formulas) for each in chosen),
        f" {others}." * (len(scenario.given) > 1 or follow),
    )


def _against(scenario: Scenario, name: str, measures: Sequence[str]) -> Rich:
    meaning = scenario.declarations.declared[name].meaning
    symbols = listed(symbol_of(scenario.formulas[measure]) for measure in measures)
    return rich("Values of {} against {}{}", symbols, name_math(name), meaning and f" ({meaning})")


def _parts(measures: Sequence[str], most: int) -> list[Sequence[str]]:
    """As few runs as will do, of about the same length."""
    size = math.ceil(len(measures) / math.ceil(len(measures) / most))
    return [measures[start : start + size] for start in range(0, len(measures), size)]


def _cell(value: str | None) -> Content:
    return number_math(value) if value else ""


def _tables(out: Builder, parameter: Varied, shown: Sequence[tuple[Scenario, Cells]], notes: Rich) -> None:
    name, (first, _), has_cases = parameter.name, shown[0], len(shown) > 1
    left = axis_label(first.declarations, name)
    rows: list[Row]
    if len(parameter.measures) == 1 and has_cases:  # there is room for the cases side by side
        (measure,) = parameter.measures
        rows = [
            [value_math(x), *(_cell(cells[i][measure]) for _, cells in shown)] for i, x in enumerate(parameter.rows)
        ]
        caption = rich("{}, by case.{}", _against(first, name, [measure]), notes)
        out.table(caption, [left, *(scenario_title(each) for each, _ in shown)], rows)
        return
    for measures in _parts(parameter.measures, _MOST_COLUMNS - has_cases):
        rows = [
            [scenario_title(scenario) * (has_cases and not i), value_math(x), *(_cell(row[m]) for m in measures)]
            for scenario, cells in shown
            for i, (x, row) in enumerate(zip(parameter.rows, cells, strict=True))
        ]
        header: Row = ["Case", left, *(symbol_of(first.formulas[m]) for m in measures)]
        out.table(rich("{}.{}", _against(first, name, measures), notes), header, rows)


def _three(parameter: Varied, given: Fraction) -> list[Fraction]:
    """The given value, and two others that are far enough from it to be told apart."""
    low, *inner, high = parameter.rows
    return inner if parameter.sweep.logarithmic else [low, given if given in inner else inner[1], high]


def _lines(
    parameter: Varied, scenarios: Sequence[Scenario], chosen: Sequence[Varied]
) -> tuple[list[tuple[Rich, Scenario, Point]], Rich]:
    """Each line's label, scenario and settings, and what the caption says of them."""
    first = scenarios[0]
    if len(scenarios) > 1:
        return [([scenario_title(each)], each, {}) for each in scenarios], [", by case"]
    for other in chosen if is_cheap(first) else ():
        unmoved = [symbol_of(first.formulas[each]) for each in parameter.measures if each not in other.measures]
        if other is not parameter and 2 * len(unmoved) < len(parameter.measures):
            values = _three(other, first.given[other.name])
            words = rich(", for three values of {}", name_math(other.name))
            words += rich(", which does not move {}", listed(unmoved)) if unmoved else []
            return [([setting_math(other.name, x)], first, {other.name: x}) for x in values], words
    return [([], first, {})], []


def _figures(out: Builder, parameter: Varied, scenarios: Sequence[Scenario], chosen: Sequence[Varied]) -> None:
    name, first = parameter.name, scenarios[0]
    points = parameter.sweep.values if all(map(is_cheap, scenarios)) else parameter.rows
    lines, words = _lines(parameter, scenarios, chosen)
    found = [(label, scenario.floats([{**fixed, name: x} for x in points])) for label, scenario, fixed in lines]

    def panel(measure: str) -> Chart:
        curves = [
            Curve(label, each[measure].tolist(), k, k) for k, (label, each) in enumerate(found) if measure in each
        ]
        labels = axis_label(first.declarations, name), rich("{}", symbol_of(first.formulas[measure]))
        return Chart([], *labels, list(map(float, points)), parameter.sweep.logarithmic, curves)

    for measures in _parts(parameter.measures, _MOST_PANELS):
        out.add(Panels(rich("{}{}.", _against(first, name, measures), words), list(map(panel, measures))))
