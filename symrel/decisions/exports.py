"""The search in exported files."""

from __future__ import annotations

from fractions import Fraction

from symrel.atoms.piecewise import choice, compare, maximum, minimum
from symrel.decisions.problem import Terrain
from symrel.formula.atom import Expr
from symrel.formula.nodes import INFINITY, MINUS_ONE, ONE, node, number, symbol
from symrel.formula.passes import substitute
from symrel.formula.protocols import Writer

_KINDS = {"min": 0, "max": 0, ">=": 1, ">": 1, "==": 2, "rising": 2}
_MARGIN, _WIDEST = 10**6, 10**15


def exported(terrain: Terrain, gives_objective: bool, writer: Writer) -> Expr:
    (goal, _, x, low, high), y = terrain.problem, symbol("#sought")
    gap = writer.function("gap", y, substitute(terrain.gap, {x: y}))
    cost = writer.function("objective", y, substitute(terrain.cost, {x: y}))
    # A parameter that is 0 gives no scale.
    least, largest = maximum(minimum(*terrain.scales), ONE / _WIDEST), minimum(maximum(*terrain.scales), _WIDEST)
    first = choice(compare(">", low, 0), low, minimum(least, high) / (300 if terrain.has_sums else _MARGIN))
    last = maximum(largest, low) * _MARGIN if high is INFINITY else high
    density = 10 * maximum(1, *(number(Fraction(3, 10)) / mark.spread for mark in terrain.means))
    wanted = (-1 if goal == "max" else 1) * gives_objective
    settings = [low, MINUS_ONE if high is INFINITY else high, first, last, node(_KINDS[goal]), node(wanted), density]
    return writer.method("search", *gap, *cost, writer.array(settings))
