"""The letters that a model's derivation is printed in, such as p_1_2 and D, each with what it stands for."""

from __future__ import annotations

import warnings
from contextlib import suppress

from symrel.errors import SymrelError
from symrel.formula.atom import Sets, Table
from symrel.formula.nodes import Node, walk
from symrel.results.result import Result
from symrel.results.sheet import Sheet
from symrel.results.study import Study


def letters(study: Study) -> dict[str, Node]:
    """Those of the usual report. Each node is part of the general model's graph, with its forms for numbers."""
    formulas = _usual(study)
    topics = {each.topic for formula in formulas for each in study.measures_in(formula.measure)}
    listed = study.measures.analysis.letters(topics)
    sheet = Sheet(formulas, also=[value for _, value in listed])
    # A report speaks of weights, such as v_0 = 1, that are too short to get an equation.
    parts = walk([formula.value for formula in formulas], "shown")
    folded = {part.data.name: part for part in parts if part.op == "step" and part.data.topic == "visits"}
    printed = {step.name: step.origin for step in sheet.step_list.steps}
    return folded | dict(listed) | printed | {step.name: formula.value for formula, step in sheet.results.items()}


def _usual(study: Study) -> list[Result]:
    """The usual measures that are one number, and have a formula in the laws as they stand."""
    formulas, laws = [], study.description.declarations.abstract
    with warnings.catch_warnings(action="ignore"):
        for measure in study.usual_measures:
            with suppress(SymrelError):
                formulas.append(study.derive(measure).general)
    return [
        each for each in formulas if each.declarations.abstract == laws and not isinstance(each.root.data, Table | Sets)
    ]
