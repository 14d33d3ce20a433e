"""A formula as text, LaTeX and plain data."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from symrel.formula import printing
from symrel.formula.atom import Expr, Sets, Table
from symrel.formula.line_breaking import Parts, aligned, broken
from symrel.formula.readable import is_clearer_than_steps, length
from symrel.formula.spelling import latex_name, upright
from symrel.formula.steps import Step
from symrel.formula.symbolic import to_sympy
from symrel.results.conditions import remarks

if TYPE_CHECKING:
    from symrel.results.result import Result


def closed_terms(formula: Result) -> list[Expr] | None:
    """The result without steps, if it is short. A series has several terms, the largest first."""
    return None if formula.closed is None else [to_sympy(term) for term in formula.closed]


def headline(formula: Result) -> list[Expr] | None:
    """The closed terms, unless steps or the form in the components' p and q are clearly easier to read."""
    closed = formula.closed
    if closed and not formula.is_expanded and not formula.terms:
        is_long = not isinstance(formula.root.data, Table) and not is_clearer_than_steps(closed, formula.root)
        if is_long or (sum(map(length, closed)) > 25 and formula.in_components):
            return None
    return closed_terms(formula)


def joined(terms: Sequence[Expr], printer: Callable[[Expr], str]) -> str:
    first, *rest = map(printer, terms)
    return first + "".join(f" - {text[1:].lstrip()}" if text.startswith("-") else f" + {text}" for text in rest)


def _equation_text(name: str, terms: Sequence[Expr], table: Any = None) -> str:
    if not getattr(terms[0], "is_Matrix", False):
        return f"{name} = {joined(terms, printing.text)}"
    matrix = terms[0]
    rows, columns = (
        (table.rows, table.columns) if isinstance(table, Table) else (range(matrix.rows), range(matrix.cols))
    )
    cells = [(a, b, matrix[i, j]) for i, a in enumerate(rows) for j, b in enumerate(columns) if matrix[i, j] != 0]
    return (
        "\n".join(
            f"{name}[{a}{';' if ',' in f'{a}{b}' else ','} {b}] = {printing.text(value)}" for a, b, value in cells
        )
        or f"{name} = 0"
    )


def sets_text(sets: Sets) -> str:
    return ", ".join("{" + ", ".join(member) + "}" for member in sets.members) or "{}"


def sets_latex(sets: Sets) -> list[str]:
    return [r"\{" + ", ".join(map(latex_name, member)) + r"\}" for member in sets.members] or [upright("none")]


def as_text(formula: Result, all_steps: bool = False) -> str:
    said = (line for remark in remarks(formula) for line in textwrap.wrap(remark, 116))
    return "\n".join([_formula_text(formula, all_steps), *(f"# {line}" for line in said)])


def _formula_text(formula: Result, all_steps: bool, most_steps: int = 200) -> str:
    """The closed form if it is short, else the result and the steps that it needs."""
    name, data = formula.label.name, formula.root.data
    if isinstance(data, Sets):
        return f"{name} = {sets_text(data)}"
    closed = headline(formula)
    if closed is not None and not all_steps:
        return _equation_text(name, closed, data)
    *steps, result = formula.steps if all_steps else formula.outline.steps
    lines = [_equation_text(name, closed or [result.expr], data)]
    shown = [*steps, result] if closed and steps else steps
    if len(shown) > most_steps and not all_steps:
        lines.append(f"where, of {len(shown):,} steps (--steps, or .steps in Python, gives them all), the last are")
        shown = shown[-20:]
    elif shown:
        lines.append("from" if closed else "where")
    for step in shown:
        first, *others = _equation_text(step.name, [step.expr], data if step is result else None).split("\n")
        lines += [f"  {first:<58}  # {step.reason}", *(f"  {line}" for line in others)]
    return "\n".join(lines)


def equations(
    formula: Result,
    width: float,
    most_steps: int | None = None,
    all_steps: bool = False,
    serials: Parts | None = None,
) -> list[list[str]]:
    """The formula as equations, each a list of lines with & at the place of alignment."""
    serials = {} if serials is None else serials
    name = latex_name(formula.label.name)
    if isinstance(formula.root.data, Sets):
        members = sets_latex(formula.root.data)
        rows = [r",\ ".join(members[i : i + 4]) for i in range(0, len(members), 4)]
        return [[f"{name} &= {rows[0]}", *(rf"&\quad {row}" for row in rows[1:])]]
    closed = headline(formula)
    if closed is not None and not all_steps:
        return broken(formula.label.name, closed, width, serials=serials)
    steps = formula.steps if all_steps else formula.outline.steps
    skipped = [[r"&\vdots"]] if most_steps and len(steps) > most_steps else []
    return skipped + [
        lines
        for step in steps[-(most_steps or 0) :]
        for lines in broken(step.name, [step.expr], width, serials=serials)
    ]


def as_latex(formula: Result, most_steps: int | None = None) -> str:
    return aligned([line for lines in equations(formula, 110, most_steps) for line in lines])


def as_data(formula: Result) -> dict[str, Any]:
    def written(step: Step) -> dict[str, str]:
        return {
            "symbol": step.name,
            "expression": printing.text(step.expr),
            "latex": step.latex(),
            "reason": step.reason,
        }

    closed = closed_terms(formula)
    return {
        "measure": formula.measure,
        "symbol": formula.label.name,
        "formula": joined(closed, printing.text) if closed else None,
        "latex": as_latex(formula),
        "parameters": formula.parameters,
        "remarks": remarks(formula),
        "steps": [written(step) for step in formula.steps],
    }
