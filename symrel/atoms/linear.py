"""Expressions that are linear, or piecewise linear, in a bound variable, and the limits that they set."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

from symrel.atoms.piecewise import Extreme, maximum, minimum
from symrel.formula.algebra import normal
from symrel.formula.contents import free_names
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, bare, mul
from symrel.formula.passes import sign


def holds(value: Node, variable: Node) -> bool:
    return variable.data in free_names(value)


def factors(value: Node) -> list[Node]:
    return [each for arg in value.args for each in factors(arg)] if value.op == "mul" else [value]


def linear(value: Node, variable: Node) -> tuple[Node, Node] | None:
    """The offset and the slope, if the value is plainly linear in the variable."""
    if not holds(value, variable):
        return value, ZERO
    value = bare(value)
    if value is variable:
        return ZERO, ONE
    if value.op == "add":
        terms = [each for arg in value.args if (each := linear(arg, variable))]
        if len(terms) == len(value.args):
            return normal(add(*(offset for offset, _ in terms))), normal(add(*(slope for _, slope in terms)))
    if value.op == "mul":
        moving = [arg for arg in value.args if holds(arg, variable)]
        if len(moving) == 1 and (inner := linear(moving[0], variable)):
            rest = [arg for arg in value.args if arg is not moving[0]]
            return mul(*rest, inner[0]), mul(*rest, inner[1])
    return None


def zero_of(value: Node, variable: Node) -> tuple[Node, int] | None:
    """Where a linear value is 0, and the sign of its slope, which is 0 if that is not plain."""
    line = linear(value, variable)
    if line is None or line[1] is ZERO:
        return None
    return normal(-line[0] / line[1]), sign(line[1])


def alternatives(value: Node) -> list[Node]:
    """The values without minima and maxima of which it always equals one."""
    value = bare(value)
    if isinstance(value.data, Extreme):
        return [each for arg in value.args for each in alternatives(arg)]
    if value.op in ("add", "mul"):
        join = add if value.op == "add" else mul
        return [join(*chosen) for chosen in itertools.product(*map(alternatives, value.args))]
    return [value]


def bounds_in(limit: Node, is_upper: bool) -> list[Node]:
    """The values of which an upper limit is the least, or a lower one the greatest."""
    if isinstance(limit.data, Extreme) and limit.data.greatest != is_upper:
        return [each for arg in limit.args for each in bounds_in(arg, is_upper)]
    return [] if limit is INFINITY and is_upper else [limit]


def at_most(a: Node, b: Node) -> bool:
    """Whether a <= b is plain."""
    if INFINITY in (a, b):
        return b is INFINITY
    return (
        any(sign(normal(above - below)) > 0 for below in bounds_in(a, True) for above in bounds_in(b, False))
        or sign(normal(b - a)) > 0
    )


def tightest(limits: Iterable[Node], is_upper: bool) -> Node:
    """The least of upper limits, or the greatest of lower ones, without those that plainly never bind."""

    def binds(a: Node, b: Node) -> bool:
        return at_most(a, b) if is_upper else at_most(b, a)

    kept: list[Node] = []
    for new in (each for limit in limits for each in bounds_in(limit, is_upper)):
        if not any(binds(old, new) for old in kept):
            kept = [*(old for old in kept if not binds(new, old)), new]
    return (minimum if is_upper else maximum)(*kept) if kept else INFINITY
