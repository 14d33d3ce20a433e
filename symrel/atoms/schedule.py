"""Where a process can be at time t, from the least and the largest times of its laws.

Numerical inversion can never tell 0 from a very small number, so values that these bounds settle are not inverted.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from flint import arb, fmpq

from symrel.formula.atom import Atom, Ball
from symrel.formula.balls import as_fraction, is_infinite
from symrel.formula.nodes import ZERO, Node

Time = Any  # a Fraction, or infinity
_MOST_WINDOWS = 5_000


@dataclass(frozen=True)
class Schedule(Atom):
    """A measure's value at time t if the process leaves it no choice, else NaN.

    A move is (from, to, whether it is counted); its arguments are the earliest and the latest time of its clock,
    and the time by which a rival ends the period. A stay is (regeneration state, whether the period begins with it);
    its arguments are the period's longest length and the measure's value meanwhile. Time t comes first of all.
    """

    starts: tuple[int, ...]
    moves: tuple[tuple[int, int, bool], ...]
    stays: tuple[tuple[int, bool], ...]
    is_slope: bool = False  # a derivative, which is 0 where the value is settled
    is_by_time: bool = False  # a derivative by t, which moves that were counted earlier do not affect
    name = "schedule"

    def slope(self, by_time: bool) -> Schedule:
        return replace(self, is_slope=True, is_by_time=by_time or self.is_by_time)

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return ZERO

    def ball(self, args: Sequence[Ball]) -> Ball:
        if any(isinstance(arg, arb) and arg.is_nan() for arg in args):
            return arb.nan()
        found = set()
        for value in self._possible(iter([math.inf if is_infinite(arg) else as_fraction(arg) for arg in args])):
            found.add(value)
            if value is None or len(found) > 1:
                return arb.nan()
        if not found:
            return arb.nan()
        return fmpq(0) if self.is_slope else fmpq(*found.pop().as_integer_ratio())

    def _possible(self, numbers: Iterator[Time]) -> Iterator[Any]:
        """The values that can hold at time t, and None for one that is not known."""
        t = next(numbers)
        moves: dict[int, list[tuple[int, bool, Time, Time]]] = {}
        for i, j, is_counted in self.moves:
            low, high, cap = next(numbers), next(numbers), next(numbers)
            if self.is_slope and cap in (0, low):  # the least change of a fixed time may make this move possible
                yield None
            if low < cap or low == high == cap:
                moves.setdefault(i, []).append((j, is_counted, low, min(high, cap)))
        stays: dict[int, list[tuple[bool, Time, Fraction]]] = {}
        for i, is_first in self.stays:
            stays.setdefault(i, []).append((is_first, next(numbers), next(numbers)))
        if self.is_slope and any(not length for each in stays.values() for _, length, _ in each):
            yield None
        # A window is the times at which a state may be entered: an instant, or an open interval.
        windows: list[tuple[Time, Time, int]] = [(Fraction(0), Fraction(0), i) for i in sorted(self.starts)]
        instants: set[tuple[Time, int]] = set()
        covered: dict[int, Time] = {}
        for _ in range(_MOST_WINDOWS):
            if not windows:
                return
            first, last, i = heapq.heappop(windows)
            if first == last:
                if (first, i) in instants:
                    continue
                instants.add((first, i))
            elif last > covered.get(i, 0):
                covered[i] = last = math.inf if last > t else last
            else:
                continue
            for is_first, length, value in stays.get(i, ()):
                if self._holds(t, first, last + length) or (length and is_first and first == last == t):
                    yield from [value] if length else []
            for j, is_counted, low, high in moves.get(i, ()):
                begin, end = first + low, last + high
                if is_counted and (self._holds(t, begin, end if self.is_by_time else math.inf) or begin == end == t):
                    yield None
                if begin <= t:
                    heapq.heappush(windows, (begin, end, j))
        yield None

    def _holds(self, t: Fraction, begin: Time, end: Time) -> bool:
        return bool(begin <= t <= end if self.is_slope else begin < t < end)
