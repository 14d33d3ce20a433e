"""Ranges of levels on which the conditions, minima and maxima in some expressions are settled."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from symrel.atoms.indexed import new_index
from symrel.atoms.linear import holds, linear
from symrel.atoms.piecewise import Compare, Extreme, compare, floor
from symrel.atoms.recurrence import total
from symrel.atoms.thresholds import branches
from symrel.formula.algebra import normal
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, walk
from symrel.formula.passes import sign, substitute
from symrel.levels.region import Region

OfLevel = Callable[[Node], Node]


class Piece(NamedTuple):
    """The levels from `low` to `high`. At some sizes there may be none: then `high` is `low` - 1."""

    low: Node
    high: Node
    variable: Node
    values: tuple[Node, ...]

    def at(self, level: Node, which: int = 0) -> Node:
        return substitute(self.values[which], {self.variable: normal(level)})

    @property
    def is_single(self) -> bool:
        return self.low is self.high


class _Cut(NamedTuple):
    """A part of an expression that has one value below a level, and another from there on."""

    part: Node
    level: Node
    below: Node
    above: Node


def _cut(part: Node, index: Node, region: Region) -> _Cut | None:
    if not isinstance(part.data, Compare | Extreme) or not holds(part, index):
        return None
    test, then, otherwise = branches(part)
    line = linear(normal(test.args[0] - test.args[1]), index) if test.op == "call" else None
    if line and line[1] is ZERO and (same := test.data(line[0], ZERO)).op == "number":
        return _Cut(part, ZERO, *[then if same is ONE else otherwise] * 2)
    zero = normal(-line[0] / line[1]) if line and line[1] is not ZERO else None
    side = sign(line[1]) if line and zero else 0
    if not zero or not side or not region.knows(zero):
        return None
    relation = test.data.relation
    if relation in ("==", "!="):
        both = compare(">=", index, zero) * compare("<=", index, zero)
        return _Cut(part, ZERO, *[both if relation == "==" else 1 - both] * 2)
    holds_above = (">" in relation) == (side > 0)
    # Where the sides are equal a minimum is either, and the later piece takes that level.
    starts_at_zero = isinstance(part.data, Extreme) or ("=" in relation) == holds_above
    if region.is_whole(zero):
        level = zero if starts_at_zero else zero + 1
    else:
        level = -floor(normal(-zero)) if starts_at_zero else floor(zero) + 1
    return _Cut(part, normal(level), *((otherwise, then) if holds_above else (then, otherwise)))


def _cuts(values: Sequence[Node], index: Node, region: Region) -> Iterator[_Cut]:
    return (cut for part in walk(values, "numeric") if (cut := _cut(part, index, region)))


def _with(values: Sequence[Node], part: Node, value: Node) -> tuple[Node, ...]:
    return tuple(substitute(each, {part: value}) for each in values)


def _certain(cut: _Cut, low: Node, high: Node, region: Region) -> Node | None:
    if cut.below is cut.above or region.is_certain(low - cut.level):
        return cut.above
    return cut.below if high is not INFINITY and region.is_certain(cut.level - high - 1) else None


def split(values: Sequence[Node], index: Node, low: Node, high: Node, region: Region) -> Iterator[Piece]:
    """From the lowest level up. Nothing is assumed for the pieces that are not asked for."""
    low, high = normal(low), high if high is INFINITY else normal(high)
    cuts = list(_cuts(values, index, region))
    if not cuts:
        yield Piece(low, high, index, tuple(values))
        return
    cut, side = next(((each, side) for each in cuts if (side := _certain(each, low, high, region))), (cuts[0], None))
    if not side and not region.allows(cut.level - low):
        side = cut.above if region.allows(low - cut.level) else None
    elif not side and high is not INFINITY and not region.allows(high + 1 - cut.level):
        side = cut.below if region.allows(cut.level - high - 1) else None
    if side:
        yield from split(_with(values, cut.part, side), index, low, high, region)
    else:
        yield from split(_with(values, cut.part, cut.below), index, low, cut.level - 1, region)
        yield from split(_with(values, cut.part, cut.above), index, cut.level, high, region)


def pieces(functions: Sequence[OfLevel], low: Node, high: Node, region: Region) -> list[Piece]:
    """Neighbours with the same values are one piece."""
    with new_index() as index:
        found: list[Piece] = []
        for piece in split([each(index) for each in functions], index, low, high, region):
            if found and found[-1].values == piece.values:
                found[-1] = found[-1]._replace(high=piece.high)
            elif piece.high is INFINITY or normal(piece.low - piece.high) is not ONE:
                found.append(piece)
        return found


def filled(functions: Sequence[OfLevel], low: Node, high: Node, region: Region) -> list[Piece]:
    """The pieces without those that are empty at all sizes in the range."""
    found = pieces(functions, low, high, region)
    return [each for each in found if each.high is INFINITY or not region.is_certain(each.low - each.high - 1)]


def settled(function: OfLevel, low: Node, high: Node, region: Region) -> OfLevel:
    """The function without the conditions that cannot change between these levels."""
    with new_index() as index:
        value = function(index)
        while found := next(
            ((cut, side) for cut in _cuts([value], index, region) if (side := _certain(cut, low, high, region))), None
        ):
            value = substitute(value, {found[0].part: found[1]})
        # A step such as min(x + 1, n) - x changes its form along the range, but a test of it may keep its value.
        for part in walk([value], "numeric"):
            inside = walk(part.args, "numeric") if isinstance(part.data, Compare) else ()
            if any(isinstance(each.data, Extreme) and holds(each, index) for each in inside):
                values = {each.values[0] for each in filled([Piece(low, high, index, (part,)).at], low, high, region)}
                value = substitute(value, {part: values.pop()}) if values in ({ZERO}, {ONE}) else value
    return Piece(low, high, index, (value,)).at


def at_level(function: OfLevel, level: Node, region: Region) -> Node:
    """Its value, with the conditions in it decided."""
    for piece in pieces([function], level, level, region):
        if region.holds(piece.high - piece.low):
            return piece.at(level)
    raise AssertionError("one of the pieces holds the level")


def summed(function: OfLevel, weight: OfLevel, low: Node, high: Node, region: Region) -> Node:
    """The sum of a function with conditions times a weight that has none."""
    terms = []
    for piece in pieces([function], low, high, region):
        if piece.high is INFINITY:
            refuse_conditions(piece, region)
        if piece.values[0] is not ZERO:
            terms.append(total(lambda level, piece=piece: piece.at(level) * weight(level), piece.low, piece.high))  # type: ignore[misc]
    return add(*terms)


def is_settled(piece: Piece) -> bool:
    parts = walk(piece.values, "numeric")
    return not any(isinstance(part.data, Compare | Extreme) and holds(part, piece.variable) for part in parts)


def refuse_conditions(piece: Piece, region: Region) -> None:
    if not is_settled(piece):
        cause = "a condition on the variable is not linear in it, or depends on a parameter"
        raise region.refusal(cause, "Compare the variable with constants")
