"""Formulas as text, LaTeX and plain data."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from symrel.formula import printing
from symrel.formula.atom import Expr, Sets, Table
from symrel.formula.families import Line, as_lines
from symrel.formula.line_breaking import Parts, aligned, broken
from symrel.formula.nodes import Label
from symrel.formula.spelling import latex_name, upright
from symrel.formula.steps import Step
from symrel.results.conditions import STABLE_IF, is_queue, remarks
from symrel.results.sheet import BY_STATE, MOST_STEPS, Sheet, closed_terms

if TYPE_CHECKING:
    from symrel.results.result import Result

Equation = list[str]  # lines of LaTeX, each with an & where they align
_WIDTH = 120
_PAIRS = {"probability": ("p", "probability of going"), "kernel": ("q", "transform of the time")}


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
    if sets.members == ((),):
        return "{}, since the system is down with nothing failed"
    return ", ".join("{" + ", ".join(member) + "}" for member in sets.members) or "none"


def sets_latex(sets: Sets) -> list[str]:
    return [r"\{" + ", ".join(map(latex_name, member)) + r"\}" for member in sets.members] or [upright("none")]


def _said(formula: Result, earlier: Sequence[Result] = ()) -> list[str]:
    """A note on the method, or on the queue as a whole, is given once."""
    notes = [note for note in formula.notes if not any(note in each.notes for each in earlier)]
    said = {remark for each in earlier if is_queue(each) for remark in remarks(each) if STABLE_IF in remark}
    own = [remark for remark in remarks(formula) if remark not in said]
    return [f"# {line}" for remark in (*notes, *own) for line in textwrap.wrap(remark, _WIDTH - 4)]


def as_text(formula: Result) -> str:
    """The result written out if that is the shorter, else with the steps that it needs."""
    sheet = Sheet([formula])
    return "\n".join([_result_text(sheet, formula), *steps_text(sheet), *_said(formula)])


def result_text(sheet: Sheet, formula: Result) -> str:
    earlier = list(takewhile(lambda each: each is not formula, sheet.formulas))
    return "\n".join([_result_text(sheet, formula), *_said(formula, earlier)])


def _result_text(sheet: Sheet, formula: Result) -> str:
    if isinstance(data := formula.root.data, Sets):
        return f"{formula.label.name} = {sets_text(data)}"
    return _equation_text(sheet.name(formula), sheet.written_out.get(formula) or [sheet.results[formula].expr], data)


def steps_text(sheet: Sheet) -> list[str]:
    """The lines of the steps that the sheet's results share."""
    steps = list(sheet.shared)
    if sheet.in_full:  # a result that is written out shows how it follows from its steps, too
        steps += [step for formula, step in sheet.results.items() if formula in sheet.written_out and sheet.uses(step)]
        word = "from" if len(sheet.written_out) == len(sheet.formulas) else "where"
        return [word, *(line for step in steps for line in _commented(Line([step])))] if steps else []
    if len(steps) > MOST_STEPS:
        opening = f"where, of {len(steps):,} steps (--steps, or .steps in Python, gives them all), the last are"
        return [opening, *(line for step in steps[-20:] for line in _commented(Line([step])))]
    lines = ["where"] * bool(steps)
    for group in sheet.groups():
        if heading := summary(group):
            lines += [f"  # {line}" for line in textwrap.wrap(heading, _WIDTH - 4)]
        for line in as_lines(group, sheet.taken):
            lines += _commented(line, with_reason=not heading)
    return lines


def summary(group: Sequence[Step]) -> str:
    """What the steps of one topic are, in general terms. Empty if each needs its own reason."""
    topic = group[0].topic
    if len(group) < 2 or topic not in BY_STATE:
        return ""
    if topic in _PAIRS:
        letter, what = _PAIRS[topic]
        marks = f"; {letter}_i_j__k is by way of k" * any("__" in step.label.name for step in group)
        return f"{letter}_i_j is the {what} from state i to state j{marks}"
    return "; ".join(f"{name} is the {label.words}" for name, label in in_general(group).items())


def in_general(group: Sequence[Step]) -> dict[str, Label]:
    """The names and labels of steps that are indexed by states, with i and j in the place of those."""
    general: dict[str, Label] = {}
    for step in group:
        stem, mark, title = step.label.name.rstrip("'").partition("__")
        letter, *states = stem.split("_")
        reason = step.label.reason.replace(" to the end", " to state D")
        # The state that the name gives first may also be the one that the reason compares with, which comes last.
        for state, index in zip(states, "ij", strict=False):
            reason = re.sub(rf"\bstate {state}\b", f"state ${index}$", reason, count=1)
        name = "_".join([letter, *"ij"[: len(states)]]) + mark + title + "'" * step.label.name.count("'")
        # Of two wordings for a mean time, the fuller one is true of all states.
        if name not in general or (step.topic == "sojourn" and len(reason) > len(general[name].reason)):
            general[name] = step.label._replace(reason=reason)
    return general


def _commented(line: Line, with_reason: bool = True) -> Iterator[str]:
    step = line.steps[0]
    texts = _equation_text(step.name, [step.expr]).split("\n") if len(line.steps) == 1 else line.text()
    reasons = [line.label.words] if line.letter else [each.reason for each in line.steps]
    for k, text in enumerate(texts):
        comment = f"  # {reasons[k]}" if with_reason and k < len(reasons) else ""
        if comment and len(text + comment) > _WIDTH:
            yield comment
            comment = ""
        yield f"  {text}{comment}"


def result_equations(sheet: Sheet, formula: Result, width: float, serials: Parts) -> list[Equation]:
    if isinstance(formula.root.data, Sets):
        name, members = latex_name(formula.label.name), sets_latex(formula.root.data)
        rows = [r",\ ".join(members[i : i + 4]) for i in range(0, len(members), 4)]
        return [[f"{name} &= {rows[0]}", *(rf"&\quad {row}" for row in rows[1:])]]
    terms = None if sheet.in_full else sheet.written_out.get(formula)
    return broken(sheet.name(formula), terms or [sheet.results[formula].expr], width, serials=serials)


def step_equations(sheet: Sheet, width: float, serials: Parts) -> Iterator[tuple[list[Step], list[Equation]]]:
    """Each group of the shared steps, with its equations."""
    is_plain = sheet.in_full or len(sheet.shared) > MOST_STEPS
    for group in filter(None, [list(sheet.shared)] if is_plain else sheet.groups()):
        lines = [Line([step]) for step in group] if is_plain else as_lines(group, sheet.taken)
        yield group, [equation for line in lines for equation in line.latex(width, serials)]


def as_latex(formula: Result, most_steps: int | None = None) -> str:
    sheet, width = Sheet([formula]), 110
    serials: Parts = {}
    if most_steps and len(sheet.shared) > most_steps:
        last = list(sheet.shared)[-most_steps:]
        steps = [[r"&\vdots"], *(equation for step in last for equation in Line([step]).latex(width, serials))]
    else:
        steps = [equation for _, equations in step_equations(sheet, width, serials) for equation in equations]
    return aligned([line for lines in (*steps, *result_equations(sheet, formula, width, serials)) for line in lines])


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
        "remarks": [*formula.notes, *remarks(formula)],
        "steps": [written(step) for step in formula.steps],
    }
