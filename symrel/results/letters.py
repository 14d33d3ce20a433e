"""The letters that a model's derivation is printed in, such as p_1_2 and D, each with what it stands for."""

from __future__ import annotations

import warnings
from contextlib import suppress

from symrel.errors import SymrelError
from symrel.formula.atom import Sets, Table
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Node, walk
from symrel.formula.passes import as_in_steps
from symrel.formula.steps import StepList
from symrel.results.result import Result
from symrel.results.study import Study


def letters(study: Study) -> dict[str, Node]:
    """Those of the usual measures. Each node is part of the general model's graph, with its forms for numbers."""
    formulas, declarations = _usual(study), study.description.declarations
    steps = StepList([(each.value, each.label) for each in formulas], declarations.declared)
    # A step holds only the form that is shown, which may cancel badly, or have no value at all.
    parts = walk([each.value for each in formulas], "shown")
    whole = dict(zip(map(fingerprint, as_in_steps(parts)), parts, strict=True))
    return {step.name: whole[key] for step in steps.steps if (key := fingerprint(step.node)) in whole}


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
