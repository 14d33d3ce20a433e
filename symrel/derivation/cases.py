"""The section on the file's particular cases."""

from __future__ import annotations

import re

from symrel.derivation.builder import Builder, as_math, law_math, symbol_of
from symrel.derivation.steps import write_result
from symrel.derivation.text import Math, Ref, listed
from symrel.formula.nodes import node
from symrel.formula.spelling import latex_name
from symrel.results.result import Result
from symrel.results.study import Study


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
        if long := listed(symbol_of(each) for each in found[name].values() if not write_result(out, each, 4)):
            sentence = "For {} the steps are those of {} with these settings; {} has the values."
            out.say(sentence, long, Ref("derivation"), Ref("numbers"))
    return found
