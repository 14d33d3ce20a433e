"""The section on the file's particular cases."""

from __future__ import annotations

import re
from collections.abc import Sequence

from symrel.atoms.law_atom import substitute_laws
from symrel.derivation.builder import WIDTH, Builder, as_math, law_math, symbol_of
from symrel.derivation.steps import step_key, write_lines
from symrel.derivation.text import Code, Math, listed
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import node, symbol
from symrel.formula.passes import substitute
from symrel.formula.spelling import latex_name
from symrel.results.display import result_equations
from symrel.results.result import Result
from symrel.results.sheet import MOST_STEPS, Needs, Sheet, grouped
from symrel.results.study import Study

_MOST_STEPS = 70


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
    """What differs from the general results: closed forms where they are short, and else the changed steps."""
    # With the same letters at hand as the general results had, an equation that does not change looks the same.
    letters = model.measures.analysis.letters(out.topics) if "probability" in out.introduced else []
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
    # A result that is given in terms of others, in the same way as before, needs no word.
    stepped = [each for each in stepped if _replacing(out, sheet, [each])]
    if not stepped:
        return
    symbols, steps = listed(map(symbol_of, stepped)), _replacing(out, sheet, stepped)
    has_laws = "probability" in out.introduced and model.description.declarations.abstract != out.declarations.abstract
    is_short = len(steps) <= _MOST_STEPS
    if not (has_laws and is_short) and all(_follows(out, model, general[each.measure], each) for each in stepped):
        out.say("For {}, these go into the general formulas as they stand.", symbols)
    elif is_short:
        out.say("The derivation of {} holds as it stands, with these equations in the place of its own:", symbols)
        write_lines(out, [step for group in grouped(steps) for step in group], are_general=False)
    else:
        command = Code(f"symrel derive MODEL --steps --case {name}")
        out.say("The formulas for {} take {} steps, which {} prints.", symbols, f"{len(steps):,}", command)


def _replacing(out: Builder, sheet: Sheet, formulas: Sequence[Result]) -> Needs:
    """The steps of a case's results, but for those whose very equation the report has already."""
    needs = sheet.needs(formulas, sheet.is_result)
    if len(needs) > MOST_STEPS:
        return needs
    written = {step.name: step for step in out.sheet.step_list.steps if step_key(step) in out.targets}
    return {
        step: used for step, used in needs.items() if step.name not in written or written[step.name].expr != step.expr
    }


def _follows(out: Builder, model: Study, general: Result, special: Result) -> bool:
    """Whether the special result is the general one with the case's laws and values put in."""
    settled = model.description.declarations
    laws = {name: settled.law(name) for name in out.declarations.abstract if name not in settled.abstract}
    values = {symbol(name): node(settled.value(name)) for name in general.parameters if name in settled.settings}
    return equal(substitute_laws(substitute(general.root, values), laws), special.root)


def _is_same(first: Result, second: Result) -> bool:
    return equal(first.root, second.root)
