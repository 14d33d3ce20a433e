"""Where formulas change from one piece to another, and points in each piece."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction

from flint import ctx

from symrel.atoms.law_atom import LawAtom
from symrel.atoms.piecewise import Choice, Compare, Extreme
from symrel.formula.balls import Evaluator, exact
from symrel.formula.binder import Binder
from symrel.formula.contents import free_names
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Node, integer, walk

Point = Mapping[str, Fraction]
_MOST_PIECES = 48
_FACTORS = [Fraction(2) ** power for power in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)]


def gaps_in(*roots: Node) -> list[Node]:
    """Quantities at whose zeros the formulas may have a kink or a jump."""
    gaps = (gap for part in walk(roots, "numeric") for gap in _gaps_of(part))
    return list({min(fingerprint(gap), fingerprint(-gap)): gap for gap in gaps if free_names(gap)}.values())


def _gaps_of(part: Node) -> list[Node]:
    function, meeting = part.data, []
    if isinstance(function, Compare | Extreme):
        meeting = list(part.args)
    elif isinstance(function, Choice) and part.args[0].op != "call":
        return [part.args[0]] if not gaps_in(part.args[0]) else []
    elif isinstance(function, LawAtom) and function.family.members:
        meeting = _knots(part)
    elif isinstance(function, Binder):  # its last argument is a time, which may meet the fixed times inside it
        inner = walk([function.opened(part.args)], "numeric")
        meeting = [*part.args[function.slots :], *(knot for each in inner for knot in _knots(each))]
    elif part.op == "pow" and integer(part.args[1]) is None:  # the root of a square is an absolute value
        squares = (each for each in walk(part.args[:1], "numeric") if each.op == "pow" and integer(each.args[1]) == 2)
        return [square.args[0] for square in squares if square.args[0].op == "add"]
    return [left - right for left, right in itertools.combinations(dict.fromkeys(meeting), 2)]


def _knots(part: Node) -> list[Node]:
    function = part.data
    return function.family.knots(function.split(part.args)[0]) if isinstance(function, LawAtom) else []


class Gap:
    """One threshold, as a function of the point."""

    def __init__(self, value: Node) -> None:
        self.names = sorted(free_names(value))
        self._evaluator = Evaluator([value])

    def side(self, point: Point) -> int:
        with ctx.workprec(128):
            (value,) = self._evaluator({name: exact(point[name]) for name in self.names})
        return 1 if value > 0 else -1 if value < 0 else 0

    def crossings(self, point: Point, name: str) -> Iterator[list[Fraction]]:
        """For each way along one parameter in which the sign changes: values around that place, the plainest first."""
        here = self.side(point)
        for power in (1, -1):
            near = point[name]
            for far in (point[name] * factor**power for factor in _FACTORS):
                if self.side({**point, name: far}) != here:
                    yield self._around(point, name, near, far)
                    break
                near = far

    def _around(self, point: Point, name: str, near: Fraction, far: Fraction) -> list[Fraction]:
        here, upwards = self.side(point), far > near
        for _ in range(60):
            middle = Fraction(float(near) ** 0.5 * float(far) ** 0.5)
            near, far = (middle, far) if self.side({**point, name: middle}) == here else (near, middle)
        # A tie is a piece of its own. The steps shrink so that a narrow piece beyond is not leapt over.
        steps = ((1.6, 2), (1.02, 3), (1.0001, 6), (1 + 1e-9, 11), (1, 13))
        return [rounded(float(far) * (step if upwards else 1 / step), digits) for step, digits in steps]


def rounded(value: float, digits: int = 3) -> Fraction:
    return Fraction(f"{value:.{digits}g}")


class Pieces:
    """Walks across thresholds, one parameter at a time, to every combination of their sides that it can reach."""

    def __init__(self, gaps: Sequence[Node]) -> None:
        self.gaps = [Gap(gap) for gap in gaps]
        self._seen: set[tuple[int, ...]] = set()

    def _piece(self, point: Point) -> tuple[int, ...]:
        return tuple(gap.side(point) for gap in self.gaps)

    def visit(self, start: Point, is_valid: Callable[[Point], bool]) -> None:
        """Call `is_valid` on points in new pieces, until it holds of one in each. `start` has been tried."""
        gaps = self.gaps = [gap for gap in self.gaps if start.keys() >= {*gap.names}]
        if self._piece(start) in self._seen:
            return
        self._seen.add(self._piece(start))
        waiting, is_first = deque([start]), True
        # Each threshold is crossed from the start. Only their combinations, which may be countless, are limited.
        while waiting and (is_first or len(self._seen) < _MOST_PIECES):
            point, is_first = waiting.popleft(), False
            for gap in gaps:
                for name in gap.names:
                    for value in itertools.chain.from_iterable(gap.crossings(point, name)):
                        moved = {**point, name: value}
                        if (piece := self._piece(moved)) not in self._seen and is_valid(moved):
                            self._seen.add(piece)
                            waiting.append(moved)
