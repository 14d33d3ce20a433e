"""Formulas as LaTeX to paste, or as one stand-alone source file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from symrel.atoms.thresholds import indicator, ranges
from symrel.backends.dialects import Identifiers, comment
from symrel.backends.source import Source
from symrel.formula.atom import Table
from symrel.formula.contents import free_names
from symrel.formula.guards import UNSTABLE
from symrel.formula.line_breaking import Parts
from symrel.formula.nodes import HALF, ZERO, Node
from symrel.formula.passes import sign
from symrel.resources import rendered
from symrel.results.conditions import MOST_TRIED, as_shown, decisive, has_ranges, holds_at_defaults, remarks
from symrel.results.display import Equation, result_equations, step_equations, summary
from symrel.results.evaluation import Evaluation
from symrel.results.result import Result
from symrel.results.sheet import Sheet
from symrel.results.study import Study

# In digits: a line of a one-column journal page, less the equation's number.
_LATEX_WIDTH = 62
_NAMED_ARGUMENTS = ("python", "r")


def export(
    model: Study,
    formulas: Sequence[Result],
    language: str,
    name: str = "model",
    templates: Path | None = None,
    all_steps: bool = False,
) -> str:
    description = model.description
    heading = [comment(line) for line in (description.title, description.citation) if line]
    if language == "latex":
        blocks = [{"title": title, "equations": equations} for title, equations in _latex(formulas, all_steps)]
        return rendered("fragment.tex", templates, heading=heading, blocks=blocks)
    evaluations = [Evaluation(as_shown(formula.evaluation.concrete.formula)) for formula in formulas]
    declarations = evaluations[0].declarations
    spell = Identifiers(language)
    names = dict.fromkeys(each for evaluation in evaluations for each in evaluation.declarations.parameters)
    spellings = {each: spell(each) for each in names}
    source = Source(language, spellings.values())
    main = source.names(name) if language == "matlab" else ""
    parts = [
        (evaluation, source.names(title), title, root)
        for evaluation in evaluations
        for title, root in _scalars(evaluation.formula)
    ]
    functions = [
        _function(source, evaluation, function, title, root, spellings) for evaluation, function, title, root in parts
    ]
    settings = [comment(f"{each} = {value.text}") for each, value in declarations.settings.items()]
    parameters = list({each["name"]: each for function in functions for each in function["parameters"]}.values())
    return source.file(
        templates,
        heading=heading,
        settings=settings,
        main=main,
        functions=functions,
        parameters=sorted(parameters, key=lambda each: each["default"] is not None),
    )


def _latex(formulas: Sequence[Result], all_steps: bool) -> Iterator[tuple[str, list[Equation]]]:
    """The shared steps and then the results, in blocks with titles."""
    sheet = Sheet(formulas, in_full=all_steps)
    serials: Parts = {}
    for group, equations in step_equations(sheet, _LATEX_WIDTH, serials):
        reasons = (f"{step.name}: {step.reason}" for step in group)
        yield comment(summary(group) or ("; ".join(reasons) if len(group) < 3 else "Steps")), equations
    for formula in formulas:
        yield _title(formula.measure, formula), result_equations(sheet, formula, _LATEX_WIDTH, serials)


def _title(measure: str, formula: Result) -> str:
    return comment(". ".join([f"{measure}: {formula.label.words}", *remarks(formula)]))


def _scalars(formula: Result) -> Iterator[tuple[str, Node]]:
    table = formula.root.data
    if not isinstance(table, Table):
        yield formula.measure, formula.value
        return
    cells = [(row, column) for row in table.rows for column in table.columns]
    yield from (
        (f"{formula.measure} {row} {column}", entry)
        for (row, column), entry in zip(cells, formula.root.args, strict=True)
        if entry is not ZERO
    )


def _deciding_parameters(evaluation: Evaluation, needed: set[str], by_name: bool) -> set[str]:
    """Parameters not in the formula whose values decide whether it holds. A function takes them to warn.

    Where arguments go by position, it does so only if the formula fails on a whole range or at the defaults.
    """
    formula = evaluation.formula
    own = Evaluation(formula.made_by.follow())
    outside = [guard for guard in formula.guards if guard.source and free_names(guard.value) - needed]
    failing = [] if holds_at_defaults(own) else own.examine({}).vanished
    tried = [guard for guard in outside if has_ranges(guard) or guard.value in (each.value for each in failing)]
    if by_name and len(outside) <= MOST_TRIED:
        optional = {name for name, value in evaluation.declarations.defaults.items() if value.op == "number"}
        tried = [guard for guard in outside if guard in tried or free_names(guard.value) <= needed | optional]
    return free_names(*(guard.value for guard in (*decisive(own, tried), *formula.vanished))) - needed


def _function(
    source: Source, evaluation: Evaluation, name: str, title: str, root: Node, spellings: dict[str, str]
) -> dict[str, Any]:
    declarations, formula = evaluation.declarations, evaluation.formula
    further = _deciding_parameters(evaluation, free_names(root), by_name=source.language in _NAMED_ARGUMENTS)
    needed, parameters = free_names(root) | further, []
    for each in sorted(declarations.parameters, key=further.__contains__):
        if each in needed:
            default, declared = declarations.defaults.get(each), declarations.declared[each]
            has_number = default is not None and default.op == "number"
            note = f"{declared.meaning or each}{f' [{declared.unit}]' * bool(declared.unit)}"
            note += f"; usually {declared.value.text}" if declared.value and not has_number else ""
            value = repr(float(default.data)) if default and has_number else None
            parameters.append({"name": spellings[each], "default": value, "note": comment(note)})
    guards = [guard for guard in evaluation.guards(needed) if guard.needs != "advised" and free_names(guard.value)]
    # The formula of a stable queue is meaningless for another, so its test is made negative there.
    guards = [guard._replace(value=guard.value - HALF) if guard.cause == UNSTABLE else guard for guard in guards]
    positive = [guard.value**2 if guard.needs == "nonzero" else guard.value for guard in guards]
    positive += [indicator(ranges(guard.value, where_zero=True)) for guard in formula.vanished]
    domain = [guard for guard in guards if guard.needs != "nonzero" and sign(guard.value) < 1]
    inputs = {each: spellings[each] for each in needed}
    routine = source.routine(name, root, inputs, list(dict.fromkeys(positive)), domain=domain)
    return {
        "routine": routine,
        "title": _title(title, formula),
        "parameters": sorted(parameters, key=lambda each: each["default"] is not None),
        "is_constant": not root.args,
    }
