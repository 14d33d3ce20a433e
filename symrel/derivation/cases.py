"""The section on the file's particular cases."""

from __future__ import annotations

import re

from symrel.atoms.law_atom import substitute_laws
from symrel.derivation.builder import WIDTH, Builder, as_math, law_math, symbol_of
from symrel.derivation.steps import step_key, write_lines
from symrel.derivation.text import Code, Math, listed
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import node, symbol
from symrel.formula.passes import substitute
from symrel.formula.spelling import latex_name
from symrel.formula.steps import Step
from symrel.language.measures import Topic
from symrel.results.display import result_equations
from symrel.results.result import Result
from symrel.results.sheet import Sheet, grouped
from symrel.results.study import Study

_MOST_STEPS = 12


def _setting(name: str, model: Study) -> Math:
    declarations = model.description.declarations
    is_law = name in declarations.law_names
    shown = law_math(declarations.law(name)) if is_law else as_math(node(declarations.value(name)), 50)
    return Math(f"{latex_name(name)} = {shown.latex}")


def case_title(name: str) -> str:
    return re.sub(r"(?<=[a-z]{3})(?=\d)|_", " ", name).capitalize() if name.islower() else name


def cases(out: Builder) -> dict[str, dict[str, Result]]:
    found: dict[str, dict[str, Result]] = {}
    for name, settings in out.description.cases.items():
        model = out.model.with_settings(settings)
        if model is out.model:
            continue
        if not found:
            out.section("Particular cases")
        out.subsection(case_title(name))
        out.say("Here {}.", listed(_setting(each, model) for each in settings))
        found[name] = {
            formula.measure: special for formula in out.formulas if (special := out.optional(formula.measure, model))
        }
        _write_case(out, name, model, found[name])
    return found


def _write_case(out: Builder, name: str, model: Study, special: dict[str, Result]) -> None:
    """What differs from the general results: closed forms where they are short, and else the basic quantities."""
    letters = model.measures.analysis.letters(out.topics)
    sheet = Sheet(special.values(), also=[value for _, value in letters])
    general = {formula.measure: formula for formula in out.formulas}
    changed = [each for measure, each in special.items() if not _is_same(each, general[measure])]
    stepped = []
    for formula in changed:
        if formula in sheet.written_out or formula not in sheet.results:
            for lines in result_equations(sheet, formula, WIDTH, out.parts):
                out.equation(*lines)
        else:
            stepped.append(formula)
    if denominator := next(filter(None, map(sheet.denominator_of, changed)), None):
        out.say("where")
        write_lines(out, [denominator], are_general=False)
    # A result that is given in terms of others has that form here too.
    needs = sheet.needs(stepped, sheet.is_result)
    stepped = [
        each for each in stepped if len(sheet.needs([each], sheet.is_result)) > 1 or not _has_form(out, sheet, each)
    ]
    if not stepped:
        return
    symbols = listed(map(symbol_of, stepped))
    basic = _basic_quantities(out, sheet) if {name for name, _ in letters} == {name for name, _ in out.letters} else []
    if basic:
        out.say("The derivation of {} holds as it stands, with", symbols)
        write_lines(out, basic, are_general=False)
    elif all(_follows(out, model, general[each.measure], each) for each in stepped):
        out.say("For {}, these go into the general formulas as they stand.", symbols)
    elif len(needs) <= _MOST_STEPS + len(stepped):
        for formula in (each for each in stepped if not _has_form(out, sheet, each)):
            for lines in result_equations(sheet, formula, WIDTH, out.parts):
                out.equation(*lines)
        if steps := [step for group in grouped(needs) for step in group if not sheet.is_result(step)]:
            out.say("In this case alone, the steps of {} are", symbols)
            write_lines(out, steps, are_general=False)
    else:
        command = Code(f"symrel derive --steps --case {name}")
        out.say("The formulas for {} take {} steps, which {} prints.", symbols, f"{len(needs):,}", command)


def _follows(out: Builder, model: Study, general: Result, special: Result) -> bool:
    """Whether the special result is the general one with the case's laws and values put in."""
    settled = model.description.declarations
    laws = {name: settled.law(name) for name in out.declarations.abstract if name not in settled.abstract}
    values = {symbol(name): node(settled.value(name)) for name in general.parameters if name in settled.settings}
    return equal(substitute_laws(substitute(general.root, values), laws), special.root)


def _is_same(first: Result, second: Result) -> bool:
    return equal(first.root, second.root)


def _has_form(out: Builder, sheet: Sheet, formula: Result) -> bool:
    general = next(each for each in out.formulas if each.measure == formula.measure)
    return general not in out.sheet.written_out and out.sheet.results[general].expr == sheet.results[formula].expr


def _basic_quantities(out: Builder, sheet: Sheet) -> list[Step]:
    """The p_ij and mean times that the case changes; none unless it has one for each that the report has."""
    topics = ("probability", "firing", "sojourn", "stay", "reward")
    written = (step for step in out.sheet.step_list.steps if step_key(step) in out.targets)
    general = {step.name: step for step in written if step.topic in topics}
    special = {step.name: step for step in sheet.step_list.steps if step.topic in topics}
    if not general.keys() <= special.keys() or out.topics - {Topic.FIRST_FAILURE, Topic.LONG_RUN}:
        return []
    differing = [special[name] for name, step in general.items() if special[name].expr != step.expr]
    needs = sheet.needs_of(differing, lambda step: step.name in general)
    return [step for group in grouped(needs) for step in group]
