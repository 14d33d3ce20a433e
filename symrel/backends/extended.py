"""Arithmetic with infinity, where balls give up: a positive value over an exact 0 is infinite."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from flint import arb, fmpq

from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, is_finite, is_infinite
from symrel.formula.fingerprint import vanishes
from symrel.formula.nodes import INFINITY, UNDEFINED, Node, walk


def _size(value: Ball) -> float:
    """All that matters of a value beside an infinite one."""
    if is_infinite(value):
        return math.inf if value.mid() > 0 else -math.inf
    return 1 if value > 0 else -1 if value < 0 else 0 if value == 0 else math.nan


def _with_infinity(part: Node, args: list[Ball]) -> float:
    sizes = list(map(_size, args))
    if part.op == "add":
        return sum(size for size, arg in zip(sizes, args, strict=True) if not is_finite(arg))
    if part.op == "mul":
        return math.prod(sizes)
    return math.inf ** sizes[1] if sizes[0] == math.inf else math.nan


def with_infinities(roots: Sequence[Node], point: Mapping[str, Ball]) -> list[Ball]:
    values: dict[Node, Ball] = {}
    for part in walk(roots, "numeric"):
        args = [values[arg] for arg in part.args] if part.op in ("add", "mul", "pow") else []
        if any(map(is_infinite, args)):
            size = _with_infinity(part, args)
            values[part] = arb(size) if size else fmpq(0)
        elif part.op == "pow" and args[1] < 0 and _is_zero(part.args[0], args[0]):
            values[part] = arb.pos_inf()
        else:
            Evaluator([part])(point, values)
    return [values[root] for root in roots]


def is_singular(roots: Sequence[Node], values: Mapping[Node, Ball]) -> bool:
    """Whether a root has no value because of an exact 0 or infinity, which more precision would not change."""
    for part in walk(roots, "numeric", stop=lambda part: is_finite(values[part])):
        if part in (INFINITY, UNDEFINED) or (
            part.op == "pow" and values[part.args[0]] == 0 and values[part.args[1]] < 0
        ):
            return True
    return False


def _is_zero(part: Node, value: Ball) -> bool:
    return bool(value == 0 or (math.isnan(_size(value)) and is_finite(value) and vanishes(part)))
