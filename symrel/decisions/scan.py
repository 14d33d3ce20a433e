"""A first look at the whole range, in balls of low precision: the sign of the gap on a grid in the logarithm."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from flint import arb, ctx, fmpq

from symrel.atoms.integrand import NARROW
from symrel.decisions.problem import Terrain
from symrel.errors import SymrelError
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, as_decimal, evaluate, is_finite, is_infinite, midpoint
from symrel.progress import advance

_BITS, _MORE_BITS = 56, 256
_BESIDE = fmpq(1, 2**40)
_MOST_DECADES = 290
_MOST_ADDED, _MOST_JUMPS = 120, 100


class Sample(NamedTuple):
    x: Ball  # exact
    cost: Ball
    gap: Ball
    side: int | None  # the sign of the gap; None where that is not known


class Piece(NamedTuple):
    """A stretch with no known kink. An end is None where the range is open, at 0 or at infinity."""

    low: Ball | None
    high: Ball | None
    samples: list[Sample]


def side_of(value: Ball) -> int | None:
    return 1 if value > 0 else -1 if value < 0 else 0 if value == 0 else None


def has_value(value: Ball) -> bool:
    return is_finite(value) or is_infinite(value)


def _decades(x: Ball) -> float:
    return float(arb(x).log()) / math.log(10)


def _at(decades: float) -> Ball:
    return as_decimal(float(f"{10**decades:.9g}"))


class Scan:
    def __init__(self, terrain: Terrain, point: Mapping[str, Ball]) -> None:
        self.terrain, self.point = terrain, point
        self._both = Evaluator([terrain.cost, terrain.gap])
        self._step = 1 / terrain.density
        self.is_complete = terrain.counts is not None  # whether all jumps are among the edges
        self.failure: SymrelError | None = None  # the first reason why a point had no value

    def edges(self) -> list[Ball | None]:
        """The ends of the range and the kinks between, at the working precision."""
        problem = self.terrain.problem
        low, high, *kinks = Evaluator([problem.low, problem.high, *self.terrain.kinks])(self.point)
        if not (is_finite(low) and has_value(high)) or low < 0 or high < low:
            raise SymrelError("", "its range is empty, or reaches below 0", "Give 0 <= low <= high")
        edges, kinks = [low], [*kinks, *self._jumps(low, high)]
        for kink in sorted(filter(is_finite, kinks), key=midpoint):
            if edges[-1] * (1 + 4 * _BESIDE) < kink and kink * (1 + 4 * _BESIDE) < high:
                edges.append(kink)
        return [None if low == 0 else low, *edges[1:], None if is_infinite(high) else high]

    def _jumps(self, low: Ball, high: Ball) -> Iterator[Ball]:
        """Where a count of periods changes, for the first so many counts in the range."""
        for factor, power in self.terrain.counts or ():
            size = abs(evaluate(factor, self.point))
            ends = [
                float(size) * float(end) ** power if end > 0 else 0 if power > 0 else math.inf for end in (low, high)
            ]
            if size > 0:
                first = math.floor(min(ends)) + 1
                self.is_complete &= max(ends) < first + _MOST_JUMPS
                yield from ((k / size) ** power for k in range(first, first + _MOST_JUMPS))

    def sample(self, x: Ball) -> Sample:
        for bits in (_BITS, _MORE_BITS)[: 1 if self.terrain.is_costly else 2]:
            with ctx.workprec(bits):
                try:
                    cost, gap = self._both({**self.point, self.terrain.problem.variable.data: x})
                except SymrelError as error:
                    self.failure, cost, gap = self.failure or error, arb.nan(), arb.nan()
            if side_of(gap) is not None:
                break
        return Sample(x, cost, gap, side_of(gap) if has_value(cost) else None)

    def samples(self) -> list[list[Sample]]:
        """For each piece between the edges."""
        with ctx.workprec(128):
            edges, grid = self.edges(), self._grid()
            return [self._refined(self._of_piece(low, high, grid)) for low, high in itertools.pairwise(edges)]

    def _grid(self) -> list[float]:
        """In decades. It spans the laws' times, or else the other parameters and their reciprocals."""
        values = Evaluator([each for mark in self.terrain.means for each in mark])(self.point)
        means = [(_decades(at), float(spread)) for at, spread in zip(values[::2], values[1::2], strict=True) if at > 0]
        means = [each for each in means if math.isfinite(each[0])]
        others = [side * _decades(x) for x in self.point.values() if is_finite(x) and x > 0 for side in (1, -1)]
        scales = [at for at, _ in means] or [each for each in (0, *others) if abs(each) < 30]
        margin = 0 if self.terrain.is_inverted else 2 if self.terrain.is_costly else 3
        first, last = (round((end + side * margin) / self._step) for end, side in ((min(scales), -1), (max(scales), 1)))
        near = (at + k * spread / 5 for at, spread in means if spread < 2 * NARROW for k in range(-12, 9))
        return sorted({*(k * self._step for k in range(first, last + 1)), *near})

    def _of_piece(self, low: Ball | None, high: Ball | None, grid: list[float]) -> list[Sample]:
        ends = [midpoint(end * (1 + side * _BESIDE)) for end, side in ((low, 1), (high, -1)) if end is not None]
        if high == 0 or (len(ends) == 2 and ends[0] >= ends[1]):
            return []
        first, last = -math.inf if low is None else _decades(low), math.inf if high is None else _decades(high)
        grid = grid + [end + side * k * self._step for end, side in ((first, 1), (last, -1)) for k in range(1, 9)]
        if len(ends) == 2:
            count = max(8, min(round((last - first) / self._step), round(12 / self._step)))
            grid += [first + (last - first) * k / count for k in range(1, count)]
        inner = [each for each in sorted(grid) if first + 1e-8 < each < last - 1e-8]
        kept = inner[:1]
        for each in inner[1:]:
            steps = math.ceil(each - kept[-1])  # no decade is left out between a far end and the rest
            kept += [kept[-1] + (each - kept[-1]) * k / steps for k in range(1, steps + 1)]
        found = self._sampled(sorted({*ends, *map(_at, kept)}))
        found = self._outwards(found[::-1], -1)[::-1] if low is None else found
        return self._outwards(found, 1) if high is None else found

    def _sampled(self, places: list[Ball]) -> list[Sample]:
        found: list[Sample] = []
        for done, x in enumerate(places):
            advance("Searching", done, len(places))
            found.append(self.sample(x))
        return found

    def _outwards(self, samples: list[Sample], side: int) -> list[Sample]:
        """With ever longer steps. Where values are dear, only until the gap plainly keeps its sign."""
        at = _decades(samples[-1].x)
        for k in itertools.count():
            at += side * (0.5 if self.terrain.is_inverted and k < 24 else 1.3**k / 2)
            is_enough = (
                self.terrain.is_costly and k > (1 if self.terrain.is_inverted else 3) and _is_settled(samples[-3:])
            )
            if abs(at) > _MOST_DECADES or is_enough:
                break
            samples.append(self.sample(_at(at)))
        return samples

    def _refined(self, samples: list[Sample]) -> list[Sample]:
        """With more points where the gap may dip through 0 unseen, or the cost belies it."""
        added = 0
        while added < _MOST_ADDED and (places := sorted(set(self._doubts(samples)))[: _MOST_ADDED - added]):
            samples = sorted([*samples, *self._sampled(places)], key=lambda each: each.x)
            added += len(places)
        return samples

    def _doubts(self, samples: list[Sample]) -> Iterable[Ball]:
        pairs = [(a, b) for a, b in itertools.pairwise(samples) if self._belies(a, b)]
        for a, b, c in zip(samples, samples[1:], samples[2:], strict=False):
            if b.side and a.side == b.side == c.side and abs(b.gap) < abs(a.gap) and abs(b.gap) < abs(c.gap):
                pairs += [(a, b), (b, c)] * bool(abs(a.gap) + abs(c.gap) > abs(b.gap) * 3)
        return (midpoint(arb(a.x * b.x).sqrt()) for a, b in pairs if b.x > a.x * (1 + fmpq(1, 10**4)))

    def _belies(self, a: Sample, b: Sample) -> bool:
        """Whether the cost has moved against its slope at both points."""
        is_alike = self.terrain.problem.optimises and a.side and a.side == b.side
        return bool(is_alike and side_of(a.cost - b.cost) == a.side)


def _is_settled(samples: list[Sample]) -> bool:
    if len(samples) < 3 or not samples[0].side == samples[1].side == samples[2].side:
        return False
    if not samples[0].side:
        return True
    a, b, c = (abs(each.gap) for each in samples)
    is_converging = 2 * abs(c - b) < abs(b - a) and 100 * abs(c - b) < c
    # A gap that shrinks by ever larger factors goes to 0 in the limit only.
    return bool((not c < b and not b < a) or is_converging or (2 * b < a and c * a < b * b * 2 and 10**6 * c < a))
