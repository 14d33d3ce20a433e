"""The output of `eval`."""

from __future__ import annotations

import csv
import io
import itertools
import json
from fractions import Fraction

from symrel.backends.precise import Number
from symrel.cli.session import Request, assignments
from symrel.errors import Problems, SymrelError, warn
from symrel.formula.atom import Table
from symrel.formula.balls import exact
from symrel.formula.nodes import number
from symrel.language.declarations import VARIABLES
from symrel.language.settings import setting_name
from symrel.language.sweep import Sweep, grid_size, read_sweep
from symrel.progress import advance
from symrel.results.evaluation import Evaluation
from symrel.results.study import Study


def values(request: Request, sweeps: list[str], digits: int, style: str) -> str:
    loaded = request.load()
    declarations = loaded.description.declarations
    axes = [read_sweep(text, f"--sweep {text}", declarations) for text in sweeps]
    names = [axis.name for axis in axes]
    given = [setting_name(name, declarations.declared) for name in assignments(request.settings, "--set")]
    for name in names:
        if names.count(name) + given.count(name) > 1:
            raise SymrelError(f"--sweep {name}", f"{name} is swept or set twice", "Keep one of them")
    Evaluation.check_digits(digits)
    total = grid_size(axes, "--sweep")
    header, rows = _rows(request, loaded.with_settings({}, without=tuple(names)).concrete(), axes, digits, total)
    return {"csv": _csv, "json": _json, "table": _table}[style]([*names, *header], rows, bool(axes))


def _rows(
    request: Request, model: Study, axes: list[Sweep], digits: int, total: int
) -> tuple[list[str], list[list[str]]]:
    declared = model.description.declarations.declared
    derived: dict[tuple[tuple[str, Fraction], ...], list[Evaluation]] = {}
    header: list[str] = []
    rows = []
    for done, chosen in enumerate(itertools.product(*(axis.values for axis in axes))):
        advance("Evaluating", done, total)
        point = {axis.name: value for axis, value in zip(axes, chosen, strict=True)}
        constants = tuple((name, value) for name, value in point.items() if declared[name].role == "constant")
        problems = Problems()
        if constants not in derived:
            derived[constants] = []
            shaped = model.with_settings(dict(constants))
            for formula in request.formulas(shaped):
                with problems.gather():
                    derived[constants].append(formula.evaluation.concrete)
            if not (done or request.limit or problems.found):
                _note_idle_variables(request, shaped, derived[constants], axes)
        parameters = {name: number(value) for name, value in point.items() if declared[name].role != "constant"}
        for name, value in parameters.items():
            model.description.declarations.require(value, True, f"the parameter {name}", f"--sweep {name}")
        row = [
            str(Number(exact(value), 30 if 10**40 % value.denominator == 0 else max(digits, 15))) for value in chosen
        ]
        for evaluation in derived[constants]:
            with problems.gather():
                row += map(str, evaluation.at(parameters, digits))
        problems.refuse()
        titles = [title for evaluation in derived[constants] for title in _titles(evaluation)]
        if header and titles != header:
            raise SymrelError(
                "--sweep", "the measures change in number or shape along the sweep", "Ask for single entries with -m"
            )
        header = titles
        rows.append(row)
    return header, rows


def _note_idle_variables(request: Request, model: Study, evaluations: list[Evaluation], axes: list[Sweep]) -> None:
    given = {*assignments(request.settings, "--set"), *(axis.name for axis in axes)}
    used = model.measures.used_variables.union(*(each.needed for each in evaluations))
    for name in sorted(given & set(VARIABLES) - used):
        remedy = "Those at a time include reliability and point_availability" if name == "t" else "Leave it out"
        warn(name, f"no measure that was asked for depends on the {VARIABLES[name]}", remedy)


def _titles(evaluation: Evaluation) -> list[str]:
    measure, table = evaluation.formula.measure, evaluation.formula.root.data
    return (
        [f"{measure}[{a}; {b}]" for a in table.rows for b in table.columns] if isinstance(table, Table) else [measure]
    )


def _csv(header: list[str], rows: list[list[str]], _: bool) -> str:
    # A spreadsheet would run a cell that begins with one of these signs.
    titles = ["'" + title if title.startswith(("=", "+", "-", "@", "\t", "\r")) else title for title in header]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([titles, *rows])
    return text.getvalue().rstrip("\n")


def _json(header: list[str], rows: list[list[str]], _: bool) -> str:
    """A list of points. The digits are written as they are, and infinity, which JSON lacks, as a string."""

    def point(row: list[str]) -> str:
        cells = (
            f"{json.dumps(title, ensure_ascii=False)}: {json.dumps(cell) if 'inf' in cell else cell}"
            for title, cell in zip(header, row, strict=True)
        )
        return "  {" + ", ".join(cells) + "}"

    return "[\n" + ",\n".join(map(point, rows)) + "\n]"


def _table(header: list[str], rows: list[list[str]], is_sweep: bool) -> str:
    lines = [header, *rows] if is_sweep else [list(pair) for pair in zip(header, rows[0], strict=True)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
