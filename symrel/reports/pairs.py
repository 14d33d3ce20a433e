"""Setting short equations two to a line."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from symrel.derivation.record import Equation
from symrel.formula.line_breaking import width

_HALF, _WHOLE = 34, 74  # in digits, without the equation's number
_WIDEST_LEFT = 9


class Run(NamedTuple):
    """Equations that are set alike: in `rows` of one or two, or, where there are none, aligned one below another."""

    equations: list[Equation]
    rows: list[list[Equation]]
    left: float  # the width of the widest left side, in digits


def sides(equation: Equation) -> tuple[str, str]:
    """Of an equation of one line. The right one begins with the relation."""
    left, _, right = equation.lines[0].partition("&")
    return left, right


def _is_plain(equation: Equation) -> bool:
    if len(equation.lines) > 1 or equation.lines[0].count("&") != 1:
        return False
    left, right = map(width, sides(equation))
    return left <= _WIDEST_LEFT and right <= _WHOLE - _WIDEST_LEFT


def _rows(equations: Sequence[Equation], left: float) -> list[list[Equation]]:
    rows: list[list[Equation]] = []
    for is_short, run in itertools.groupby(equations, lambda each: left + width(sides(each)[1]) <= _HALF):
        alike, size = list(run), 1 + is_short
        rows += [alike[start : start + size] for start in range(0, len(alike), size)]
    return rows


def runs(equations: Sequence[Equation]) -> list[Run]:
    """The equations in order. A run is paired only where that saves two lines or more."""
    found: list[Run] = []
    for is_plain, group in itertools.groupby(equations, _is_plain):
        alike = list(group)
        left = max(width(sides(each)[0]) for each in alike)
        if is_plain and len(rows := _rows(alike, left)) <= len(alike) - 2:
            found.append(Run(alike, rows, left))
        elif found and not found[-1].rows:
            found[-1].equations.extend(alike)
        else:
            found.append(Run(alike, [], left))
    return found
