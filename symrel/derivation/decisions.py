"""The section on best values and thresholds: the condition, the answer, and a plot that marks it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from symrel.derivation.builder import Builder, symbol_of, value_of
from symrel.derivation.charts import chart_of
from symrel.derivation.record import left_out
from symrel.derivation.steps import write_steps
from symrel.derivation.text import Math, Ref, Rich, from_reason, name_math, number_math, rich
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.nodes import bare, symbol
from symrel.formula.passes import as_in_steps, unnamed
from symrel.formula.printing import latex
from symrel.formula.symbolic import to_sympy
from symrel.language.description import Plot
from symrel.language.grammar import Term, written
from symrel.language.measures import is_decision
from symrel.language.sweep import Spaced, Sweep
from symrel.results.result import Result
from symrel.results.study import Study

if TYPE_CHECKING:
    from symrel.results.answers import Answer
    from symrel.results.decisions import Decision

_TWINS = {"argmin": "minimum", "argmax": "maximum", "minimum": "argmin", "maximum": "argmax"}
_POINTS, _INVERTED_POINTS = 61, 9


def decision_in(model: Study, measure: str) -> Decision | None:
    term = model.description.written_out(model.parse(measure).term)
    return model.measures.decision(term) if is_decision(term) else None


def _varied(model: Study, decision: Decision) -> list[Term]:
    """The measures that a decision is about."""
    sides = decision.subject.args if decision.term.value == "solve" else [decision.subject]
    return [each for each in sides if model.description.measures_in(each)]


def with_their_companions(model: Study, measures: Sequence[str]) -> list[str]:
    """With the decisions that plots mark; and with what each decision is about, its place and its best value."""
    description = model.description

    def term_of(measure: str) -> Term:
        return description.written_out(model.parse(measure).term)

    found = list(measures)
    for plot in description.plots:
        if plot.mark and plot.measures[0].text in measures and plot.mark.term not in map(term_of, found):
            try:
                found.append(model.derive(plot.mark.text).measure)
            except SymrelError as error:
                left_out("A mark", error)
    for measure in list(found):
        if decision := decision_in(model, measure):
            twins = [decision.term._replace(value=_TWINS[decision.term.value])] if decision.term.value in _TWINS else []
            for terms, offset in ((_varied(model, decision), 0), (twins, int(decision.gives_place))):
                for term in terms:
                    if description.written_out(term) not in map(term_of, found):
                        found.insert(found.index(measure) + offset, written(term))
    return found


def decisions(out: Builder) -> None:
    groups: dict[tuple[object, ...], dict[bool, tuple[Decision, Result]]] = {}
    for formula in out.formulas:
        if decision := decision_in(out.model, formula.measure):
            groups.setdefault((decision.goal, decision.term.args), {})[decision.gives_place] = decision, formula
    if groups:
        out.section("Decisions" if len(groups) > 1 else "The decision")
    for group in groups.values():
        (decision, place), best = group[True], group[False][1] if False in group else None
        _condition(out, decision, place)
        if steps := [each for each in (place, best) if each and _has_steps(out, each)]:
            write_steps(out, steps)
        _answer(out, decision, place, best)


def _has_steps(out: Builder, formula: Result) -> bool:
    sheet = out.sheet
    return formula not in sheet.written_out and not all(map(sheet.is_result, sheet.needs([formula], sheet.is_result)))


def _subject(out: Builder, term: Term) -> Rich:
    return from_reason(out.model.measures.in_its_symbols(term))


def _condition(out: Builder, decision: Decision, place: Result) -> None:
    from symrel.decisions.best import Best
    from symrel.decisions.condition import condition, may_be_stationary

    root, x, result = bare(place.root), name_math(decision.name), Ref(("result", place.measure))
    if decision.is_whole:
        out.say("Each value of {} gives a model of its own. We derive each, and compare them as in {}.", x, result)
        return
    if not isinstance(root.data, Best) or decision.term.value == "solve":
        out.say("We seek the {}, as in {}.", out.meaning(place), result)
        return
    problem = root.data.problem(root.args, symbol(decision.name))[0]
    subject, word = _subject(out, decision.subject), "least" if decision.goal == "min" else "greatest"
    if not may_be_stationary(problem):
        out.say("{} has kinks or no stationary point in {}, so we compare its values over the whole range.", subject, x)
        return
    sides = condition(problem)
    opening = rich("Where {} is {} inside the range of {}, its derivative is 0", subject, word, x)
    if sides and root.data.closed_form(root.args):
        out.say("{}. That is", opening)
        left, right = map(to_sympy, unnamed(as_in_steps(sides), "shown"))
        out.write(Math(latex(left)), right)
        out.say("and its solution is {}.", result)
    else:
        out.say("{}, which is the condition in {}.", opening, result)
    out.say(
        "The condition may also hold where {} is not {}, or nowhere. So we compare its solutions with {}.",
        subject,
        word,
        rich("the limits as {} goes to 0 and to infinity", x) if problem.is_free else "the ends of the range",
    )


def _answer(out: Builder, decision: Decision, place: Result, best: Result | None) -> None:
    from symrel.results.answers import answer

    try:
        found = answer(place)
    except SymrelError as error:
        out.say("At the given values {}.", error.cause)
        return
    if not found:
        return
    x, value, varied = name_math(decision.name), value_of(best), _varied(out.model, decision)
    worth = rich(", with {} = {}", symbol_of(best), number_math(value)) if best and value else []
    if found.doubt:
        out.say("At the given values {}{}.", found.doubt, worth)
    elif found.is_limit and best:
        end = "grows without bound" if found.at else "goes to 0"
        out.say("At the given values no {} is better than the limit as it {}{}.", x, end, worth)
    else:
        at = number_math(value_of(place) or f"{found.at:.6g}")
        edge = " This is an end of the range or a kink, where the condition need not hold." * found.is_edge
        out.say("At the given values, {} = {}{}.{}", symbol_of(place), at, worth, edge)
    if varied:
        try:
            with warnings.catch_warnings(action="ignore", category=SymrelWarning):
                _plot(out, decision, place, found)
        except SymrelError as error:
            out.add(left_out("The plot", error))


def _plot(out: Builder, decision: Decision, place: Result, found: Answer) -> None:
    model, name, varied = out.model, decision.name, _varied(out.model, decision)
    measures = [model.parse(written(each)) for each in varied]
    own = (each for each in out.description.plots if each.sweep.name == name and not (each.lines or each.cases))
    plot = next((each for each in own if [m.term for m in each.measures] == varied), None)
    is_marked = not (found.is_limit or found.doubt)
    if plot and (not is_marked or plot.sweep.values[0] <= found.at <= plot.sweep.values[-1]):
        out.drawn.append(plot)
    else:
        plot = Plot(measures, _around(out, decision, found), None, [], "")
    chart = chart_of(out, plot, {})
    if is_marked:
        there = Sweep(name, [Fraction(found.at)])
        height = chart_of(out, Plot(measures[:1], there, None, [], ""), {}).curves[0].values[0]
        caption = rich("{} The dot marks {}.", chart.caption, symbol_of(place))
        chart = replace(chart, marks=[(found.at, height)], caption=caption)
    out.add(chart)


def _around(out: Builder, decision: Decision, found: Answer) -> Sweep:
    """Whole numbers throughout their range. Else from a quarter of the answer to three times it, within the range."""
    name, low, high = decision.name, found.low, found.high
    if decision.is_whole:
        return Sweep(name, [Fraction(k) for k in range(int(low), int(high) + 1)])
    usual = out.declarations.rational_defaults({}).get(name) or Fraction(1)
    centre = Fraction(f"{found.at:.2g}") if 0 < found.at < math.inf else usual
    first, last = (Fraction(f"{end:.12g}") for end in (max(float(centre / 4), low), min(float(centre * 3), high)))
    is_slow = any(each.transform for each in out.description.measures_in(decision.subject))
    return Sweep(name, Spaced(first, last, _INVERTED_POINTS if is_slow else _POINTS, False))
