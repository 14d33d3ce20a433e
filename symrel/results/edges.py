"""Derivatives at an edge: a point where a move appears or a threshold is crossed as the parameter changes."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import mpmath

from symrel.backends.precise import Number, Point, described
from symrel.errors import SymrelError, warn

if TYPE_CHECKING:
    from symrel.results.evaluation import Evaluation

_DIGITS = 9


def agree(first: list[Number], second: list[Number]) -> bool:
    pairs = ((a.mpf, b.mpf, min(a.digits, b.digits, _DIGITS)) for a, b in zip(first, second, strict=True))
    return all(a == b or abs(a - b) < abs(a) * 100 / 10**digits < mpmath.inf for a, b, digits in pairs)


def at_edge(evaluation: Evaluation, name: str, given: Point, digits: int) -> list[Number]:
    """The derivative from each side that the parameter can go to, provided that the measure does not jump there."""
    sides = []
    for side in (1, -1):
        with suppress(SymrelError):
            if not evaluation.from_side(name, side).examine(given).broken:
                sides.append(side)

    def values(side: int) -> list[Number]:
        return [value for each in evaluation.before_derivative(name, side) for value in each.at(given, _DIGITS)]

    slopes = {
        side: evaluation.from_side(name, side).at(given, digits) for side in sides if agree(values(0), values(side))
    }
    place, where = evaluation.formula.place, f"at {described(given)}" if given else "at these values"
    if not slopes:
        raise SymrelError(
            place,
            f"there is no derivative by {name} {where}: the measure jumps as soon as {name} changes",
            f"Take it at another value of {name}",
        )
    (side, first), *others = slopes.items()
    if len(slopes) < len(sides) or not all(agree(first, other) for _, other in others):
        cause = (
            f"the measure has a {'kink' if others else 'jump'} in {name} {where}, so this is the derivative "
            f"from {'above' if side > 0 else 'below'}"
        )
        warn(place, cause, f"Change {name} a little for the other side")
    return first
