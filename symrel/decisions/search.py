"""From a scan to the answer: each candidate is pinned down to the working precision, and the best one is taken."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from flint import arb, ctx, fmpq

from symrel.decisions.problem import Terrain
from symrel.decisions.scan import Piece, Sample, Scan, has_value, side_of
from symrel.errors import SymrelError, warn
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, is_finite, is_infinite, midpoint, right_bits
from symrel.formula.nodes import Node

SPARE_BITS = 26  # of the 30 that callers add to what they need
_RANGE = "Give a range, as in {}(..., {}, low, high)"


class Place(NamedTuple):
    """An answer. Other values are taken at the points `near`, or for a limit as the variable goes to `at`."""

    at: Ball
    near: tuple[Ball, ...] = ()
    is_edge: bool = True
    doubt: str = ""  # why the place is not the only one, though the best value is known

    @property
    def is_limit(self) -> bool:
        return not self.near


def _said(x: Ball) -> str:
    return f"{float(x):.6g}"


class Search:
    """One problem at one point. `name` is the variable's, for messages."""

    def __init__(self, terrain: Terrain, point: Mapping[str, Ball], name: str) -> None:
        self.terrain, self.point, self.name, self.goal = terrain, point, name, terrain.problem.goal
        self.scan = Scan(terrain, point)
        self._places: dict[int, Place] = {}

    @cached_property
    def _samples(self) -> list[list[Sample]]:
        samples = self.scan.samples()
        if not self.scan.is_complete:
            cause = f"the measure jumps again and again with {self.name}, and the search has not followed every jump"
            warn(f"the search for {self.name}", cause, "Check it with a sweep, or give a narrower range")
        return samples

    def place(self) -> Place:
        if ctx.prec not in self._places:
            edges = itertools.pairwise(self.scan.edges())
            pieces = [Piece(*ends, samples) for ends, samples in zip(edges, self._samples, strict=True)]
            if any(self._samples) and not any(has_value(each.cost) for some in self._samples for each in some):
                raise self.scan.failure or self._refusal("the measure has no value in its range", "Check the values")
            self._places[ctx.prec] = self._best(pieces) if self.terrain.problem.optimises else self._solution(pieces)
        return self._places[ctx.prec]

    def _refusal(self, cause: str, remedy: str = "") -> SymrelError:
        example = {"min": "argmin", "max": "argmax"}.get(self.goal, "solve")
        return SymrelError("", cause, remedy or _RANGE.format(example, self.name))

    def _at(self, value: Node, x: Ball) -> Ball:
        return Evaluator([value])({**self.point, self.terrain.problem.variable.data: x})[0]

    def value(self, value: Node, place: Place) -> Ball:
        """Of a function of the variable."""
        if place.is_limit:
            return self._limit(value, place)
        if len(place.near) == 1:
            return self._at(value, place.near[0])
        # The answer is not at these points, so the spread of their values shows how far it may be off.
        middle, below, above = (arb(self._at(value, x)) for x in (sum(place.near) / 2, *place.near))
        spread = abs(below - middle) + abs(above - middle)
        return middle if is_infinite(middle) else middle + arb(0, (4 * spread).upper())

    def moves_unseen(self, place: Place) -> bool:
        """Whether it is at a kink or a jump of which it is not known how it moves with the other parameters."""
        if place.is_edge:
            return self.terrain.has_teeth and not place.is_limit
        a, b = place.near
        near, far = (
            abs(self._at(self.terrain.gap, b + d) - self._at(self.terrain.gap, a - d)) for d in (0, 8 * (b - a))
        )
        return bool(far < 2 * near)

    def _limit(self, value: Node, place: Place) -> Ball:
        side, bits = 1 if is_infinite(place.at) else -1, ctx.prec - SPARE_BITS
        if side < 0 and is_finite(at_zero := self._at(value, fmpq(0))) and not self.terrain.kinks:
            return at_zero
        found: list[Ball] = []
        for power in (16, 32, 64, 128, 256, 512, 1024):
            with ctx.workprec(ctx.prec + (0 if self.terrain.is_costly else 8 * power)):
                try:
                    further = arb(self._at(value, fmpq(10) ** (side * power)))
                except SymrelError:
                    break
            if is_infinite(further):
                return further
            if not further.is_finite():
                break
            found.append(further)
            if len(found) > 1 and right_bits(both := further.union(found[-2])) >= min(bits, right_bits(further) - 2):
                return both
            if len(found) > 2 and all(abs(b) > 2**8 * abs(a) for a, b in itertools.pairwise(found[-3:])):
                return arb.pos_inf() if further > 0 else arb.neg_inf()
            if len(found) > 2 and all(2**8 * abs(b) <= abs(a).upper() for a, b in itertools.pairwise(found[-3:])):
                return fmpq(0)
        return arb.nan()

    def _end(self, piece: Piece, side: int, is_closed: bool) -> Place:
        """Its lower end for the side 1. At a kink the measure is taken just inside the piece."""
        end = piece.low if side > 0 else piece.high
        if end is None:
            return Place(fmpq(0) if side > 0 else arb.pos_inf())
        if is_closed and is_finite(self._at(self.terrain.cost, end)):
            return Place(end, (end,))
        inside = (midpoint(end * (1 + fmpq(side * k, 2 ** (ctx.prec - SPARE_BITS + 8)))) for k in (1, 2))
        return Place(end, tuple(inside))

    def _side(self, sign: int | None) -> int | None:
        """For an inequality an exact 0 is on one side or the other."""
        return {">=": 1, ">": -1}.get(self.goal) if sign == 0 else sign

    def _changes(self, piece: Piece) -> Iterator[tuple[Sample, Sample]]:
        known = [each for each in piece.samples if self._side(each.side)]
        return ((a, b) for a, b in itertools.pairwise(known) if self._side(a.side) != self._side(b.side))

    def _root(self, first: Sample, second: Sample) -> Place:
        """By regula falsi, as Anderson and Björck weight it. The signs at both ends of the result are certain."""
        tolerance, below = fmpq(1, 2 ** (ctx.prec - SPARE_BITS + 2)), self._side(first.side)
        ends, gaps, last = [first.x, second.x], [arb(first.gap).mid(), arb(second.gap).mid()], None
        for turn in range(20 * ctx.prec):
            (a, b), share = ends, gaps[0] / (gaps[0] - gaps[1])
            if b - a <= 3 * tolerance * a:
                break
            is_steady = b < 2 * a and 0 < share < 1 and (turn < 12 or turn % 3)
            x = midpoint(a + (b - a) * share if is_steady else arb(a * b).sqrt())
            x = midpoint(arb(min(max(x, a * (1 + tolerance)), b * (1 - tolerance))))
            gap = self._at(self.terrain.gap, x)
            if (side := self._side(side_of(gap))) is None:
                return self._around(x, ends, below, tolerance)
            moved = int(side != below)
            if moved == last:
                weight = 1 - arb(gap) / gaps[moved]
                gaps[1 - moved] *= weight.mid() if weight > 0 else 0.5
            ends[moved], gaps[moved], last = x, arb(gap).mid(), moved
        return Place(arb(ends[0]).union(arb(ends[1])), tuple(ends), is_edge=False)

    def _around(self, x: Ball, ends: list[Ball], below: int | None, width: Ball) -> Place:
        """The nearest points on both sides at which the sign is known."""
        for i, direction in enumerate((-1, 1)):
            reach = width
            while ends[0] < (y := x * (1 + direction * reach)) < ends[1]:
                if (side := self._side(side_of(self._at(self.terrain.gap, y)))) and (side != below) == i:
                    ends[i] = y
                reach *= 16
        return Place(arb(ends[0]).union(arb(ends[1])), tuple(ends), is_edge=False)

    def _candidates(self, pieces: list[Piece]) -> Iterator[Place]:
        for piece in pieces:
            sides = [each.side for each in piece.samples if each.side]
            if not sides or sides[0] > 0:
                yield self._end(piece, 1, piece is pieces[0])
            yield from (self._root(a, b) for a, b in self._changes(piece) if a.side == -1)
            if not sides or sides[-1] < 0:
                yield self._end(piece, -1, piece is pieces[-1])

    def _best(self, pieces: list[Piece]) -> Place:
        samples = [each for piece in pieces for each in piece.samples if has_value(each.cost)]
        places = list(self._candidates(pieces))
        costs = [self.value(self.terrain.cost, place) for place in places]
        if len(places) == 1 and places[0].is_limit and not has_value(costs[0]) and self._reaches(pieces, places[0]):
            return places[0]  # it falls all the way, to a limit that is too slow to be found
        valued = [(place, cost) for place, cost in zip(places, costs, strict=True) if has_value(cost)]
        tied = [(place, cost) for place, cost in valued if not any(other < cost for _, other in valued)]
        # The samples are rough, so one must be plainly better to show that something was missed.
        better = [each for each in samples if not tied or each.cost + abs(each.cost) / 2**24 < tied[0][1]]
        if better:
            near = _said(min(better, key=lambda each: arb(each.cost).mid()).x)
            cause = f"the measure is best near {self.name} = {near}, at a jump or a gap that the search cannot place"
            raise self._refusal(cause, "Sweep it there, and give a range that ends at the jump")
        if not tied:
            raise self._refusal("the measure has no value in its range", "Check the values")
        return self._one_of([place for place, _ in tied], pieces)

    @staticmethod
    def _reaches(pieces: list[Piece], limit: Place) -> bool:
        return has_value((pieces[-1].samples[-1] if is_infinite(limit.at) else pieces[0].samples[0]).cost)

    def _one_of(self, tied: list[Place], pieces: list[Piece]) -> Place:
        names = list(dict.fromkeys(_said(place.at) for place in tied))
        if len(names) == 1:
            return tied[0]
        if not any(each.side for piece in pieces for each in piece.samples) and len(tied) == 2 * len(pieces):
            return tied[0]._replace(doubt=f"the measure does not change with {self.name}")
        last = pieces[-1]
        if last.low is not None and names == [_said(last.low), "inf"] and not any(x.side for x in last.samples):
            return tied[-1]  # from its last kink on nothing changes, so it never pays to act
        return tied[0]._replace(doubt=f"{self.name} = {' and '.join(names[:6])} are equally good")

    def _solution(self, pieces: list[Piece]) -> Place:
        found = list(itertools.islice(self._solutions(pieces), 1 if self.goal in (">=", ">") else 7))
        names = list(dict.fromkeys(_said(place.at) for place in found))
        if len(names) == 1:
            return found[0]
        if found:
            listed = ", ".join(names[:6]) + ", ..." * (len(names) > 6)
            raise self._refusal(f"there are several solutions: {self.name} = {listed}")
        if not any(each.side for piece in pieces for each in piece.samples):
            raise self._refusal(f"the two sides are equal whatever {self.name} is", "Solve for another parameter")
        if self.scan.failure:
            raise self.scan.failure
        low, high = pieces[0].low, pieces[-1].high
        within = f"from {_said(low or 0)} to {'inf' if high is None else _said(high)}"
        what = "the condition holds for no" if self.goal in (">=", ">") else "the two sides are equal for no"
        raise self._refusal(f"{what} {self.name} {within}", "Sweep the measure to see what values it takes")

    def _solutions(self, pieces: list[Piece]) -> Iterator[Place]:
        """In rising order. Of an inequality only the first counts."""
        is_equation = self.goal in ("==", "rising")
        for piece in pieces:
            start = self._end(piece, 1, piece is pieces[0])
            known = [each for each in piece.samples if each.side is not None]
            at_start = side_of(self._at(self.terrain.gap, start.at)) if self.goal != "rising" else None
            if is_equation and known and not any(each.side for each in known):
                if piece is pieces[0] is pieces[-1]:
                    return
                yield from (start, self._end(piece, -1, piece is pieces[-1]))
                continue
            if is_equation:
                yield from [start] * (at_start == 0)
            elif self._side(at_start) == 1 or (known and self._side(known[0].side) == 1):
                if self._side(at_start) != 1 and known[0] is not piece.samples[0] and not start.is_limit:
                    raise self._refusal(f"the measure has no value below {self.name} = {_said(known[0].x)}")
                yield start
            for a, b in self._changes(piece):
                if self.goal == "==" or self._side(a.side) == -1:
                    place = self._root(a, b)
                    size = abs(self.value(self.terrain.gap, place))
                    # A pole or a jump changes the sign too, but solves no equation.
                    yield from [place] * (not is_equation or 2**10 * size < abs(a.gap) + abs(b.gap))
            if piece is pieces[-1] and piece.high is not None and self.goal in ("==", ">="):
                yield from [Place(piece.high, (piece.high,))] * bool(self._at(self.terrain.gap, piece.high) == 0)
