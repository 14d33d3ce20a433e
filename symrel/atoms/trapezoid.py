"""Integrals of any body, to any precision: the trapezoid rule in the logarithm of the distance from the ends.

The range is cut at every kink. On each piece the nodes are evenly spaced in the logarithm of the distance from the
nearer end, down to the smallest scale of the laws. Below that they thin out double-exponentially, so a singular end
costs nothing. The step is halved until the sum settles. The radius comes from the last changes: an estimate, no proof.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, repeat
from typing import Any, NamedTuple

from flint import acb, arb, ctx, fmpq

from symrel.atoms.integrand import NARROW, Integrand, Line
from symrel.atoms.quadrature import check_time
from symrel.atoms.ranges import Ranged
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, ball_power, inexact, is_finite, key
from symrel.formula.contents import free_names
from symrel.formula.nodes import Node

_FIRST_STEP, _LAST_STEP = 0.5, 2.0**-13
_ROUGH_BITS = 10  # for the first look at an inner integral, which only shows where the outer one has its mass
_LEAST = -(10**12)  # the binary exponent of a value too small to be worth its digits
_FARTHEST = 3000  # in log time. An integral that has not died out by then diverges


@lru_cache(maxsize=200_000)
def _node(t: float, depth: int | None, prec: int) -> tuple[Ball, Ball, Ball]:
    """The distances from both ends of a piece of length 1, and the weight. A depth of None is for an endless piece."""
    u = arb(t)
    if depth is None:
        thinning = (-u - 1).exp()
        near = (u - thinning).exp()
        return near, near, near * (1 + thinning)
    up, down = (u - depth).exp(), (-u - depth).exp()
    odds = (u + up - down).exp()
    far = 1 / (1 + odds)
    return odds * far, far, odds * far * far * (1 + up + down)


def _log2(value: Ball) -> float:
    """Of the largest size that the value may have."""
    size = value.abs_upper()
    if 1e-300 < (near := float(size)) < 1e300:
        return math.log2(near)
    mantissa, exponent = size.man_exp()
    return math.log2(int(mantissa)) + max(min(int(exponent), -_LEAST), 2 * _LEAST) if mantissa else -math.inf


def on_nodes(order: Sequence[Node], values: dict[Node, Any], bits: Sequence[int]) -> None:
    """Evaluate the parts at all nodes at once. A value is a list, or one ball for all. `bits` has one for each node."""
    for part in order:
        args = [values[arg] for arg in part.args]
        if part.op in ("add", "mul"):
            join = operator.add if part.op == "add" else operator.mul
            found, *others = sorted(args, key=lambda arg: type(arg) is not list)
            for other in others:
                found = map(join, found, other if type(other) is list else repeat(other))
            values[part] = list(found)
            continue
        rows = zip(*(arg if type(arg) is list else repeat(arg) for arg in args), strict=False)
        if part.op == "pow":
            values[part] = [ball_power(*row) for row in rows]
        elif isinstance(part.data, Ranged):
            values[part] = list(map(part.data.to_bits, rows, bits))
        else:
            values[part] = list(map(part.data.ball, rows))


class Quadrature:
    """The integral of one integrand, at any point and between any limits."""

    def __init__(self, integrand: Integrand) -> None:
        self.integrand = integrand
        lines = [each for line in integrand.lines for each in (line.offset, line.slope)]
        cuts = [each for mark in integrand.cuts for each in mark]
        self._fixed = Evaluator([*integrand.constants, *lines, *cuts, *integrand.scales])
        # A rational would be converted anew at each node. Exponents and the arguments of calls stay exact.
        exact = {arg for part in integrand.order if part.op not in ("add", "mul") for arg in part.args}
        self._factors = [part for part in integrand.constants if part not in exact and part not in lines]
        self._steady: dict[frozenset[str], tuple[list[Node], list[Node], list[Node]]] = {}

    def __call__(self, point: dict[str, Ball], low: Ball, high: Ball | None, bits: int) -> Ball:
        if high is not None and not high > low:
            return fmpq(0) if high <= low else arb(0, abs(high - low).upper())
        known = dict(zip(self._fixed.roots, self._fixed(point), strict=True))
        edges = [low]
        cuts = (known[mark.at] for mark in self.integrand.cuts if float(known[mark.spread]) < NARROW)
        for cut in sorted(filter(is_finite, cuts), key=lambda cut: inexact(cut).mid()):
            if cut > edges[-1] and (high is None or cut < high):
                edges.append(cut)
        scales = [arb(known[each]).mid() for each in self.integrand.scales if known[each] > 0] or [arb(1)]
        known |= {part: inexact(known[part]) for part in self._factors}
        memory = self._memory(point, low, high, bits)
        try:
            return _settled(
                [_Piece(self, known, a, b, scales, bits, memory) for a, b in pairwise([*edges, high])], bits
            )
        except _NoValue:
            return arb.nan()

    def _memory(self, point: dict[str, Ball], low: Ball, high: Ball | None, bits: int) -> _Memory | None:
        """An inversion comes back with other complex values, so what does not depend on them is kept."""
        moving = frozenset(name for name, value in point.items() if isinstance(value, acb))
        if not moving:
            return None
        if moving not in self._steady:
            self._steady[moving] = self._split(moving)
        others = (key(value) for value in (*point.values(), low, high) if not isinstance(value, acb | None))
        bits = -(-bits // 16) * 16 if self.integrand.is_nested else 0
        return _Memory(*self._steady[moving], _rows_of(self, ctx.prec, bits, *others), bits)

    def _split(self, moving: frozenset[str]) -> tuple[list[Node], list[Node], list[Node]]:
        """The parts that stay, those of them that the others use, and the others."""
        integrand = self.integrand
        changing = {line.name for line in integrand.lines if moving & free_names(line.offset, line.slope)}
        changing |= {part for part in integrand.constants if moving & free_names(part)}
        for part in integrand.order:
            if changing.intersection(part.args):
                changing.add(part)
        steady = [part for part in integrand.order if part not in changing]
        rest = [part for part in integrand.order if part in changing]
        used = {integrand.value, *(arg for part in rest for arg in part.args)}
        return steady, [part for part in steady if part in used], rest


@lru_cache(maxsize=4000)
def _rows_of(*identity: Any) -> dict[Any, tuple[Ball, ...]]:
    return {}


class _Memory(NamedTuple):
    steady: list[Node]
    used: list[Node]
    rest: list[Node]
    rows: dict[Any, tuple[Ball, ...]]
    bits: int


class _NoValue(Exception):
    """The body is undefined somewhere, or the integral diverges."""


class _Piece:
    """A stretch on which the body is smooth. `terms` are its weighted values at start, start + step, ..."""

    def __init__(
        self,
        owner: Quadrature,
        known: dict[Node, Ball],
        low: Ball,
        high: Ball | None,
        scales: list[Ball],
        bits: int,
        memory: _Memory | None,
    ) -> None:
        self.integrand, self.known, self.memory = owner.integrand, known, memory
        self.identity = memory and key(low)
        thin = math.log(0.7 * bits)
        if high is None:
            self.depth, self.length = None, min(scales)
            first, last = -1 - thin, float((max(scales) / self.length).log()) + 2
        else:
            self.length = arb(high - low)
            self.depth = max(0, round(_log2(self.length / min(scales)) * math.log(2)))
            first, last = -self.depth - thin, self.depth + thin
        self.lines = [self._anchored(line, low, high) for line in self.integrand.lines]
        self.step, self.log_length = _FIRST_STEP, _log2(self.length)
        self.start = math.floor(first / self.step) * self.step
        self.first_bits = _ROUGH_BITS if self.integrand.is_nested else bits
        self.terms = self._at(self._grid(0, math.ceil((last - self.start) / self.step) + 1), self.first_bits)
        self.error, self.loss, self.is_done = arb(0), 0.0, False

    def _anchored(self, line: Line, low: Ball, high: Ball | None) -> tuple[Node, Ball, Ball, int]:
        """The line's name, its value at the end where it is smaller, its change over the length, and that end."""
        offset, slope = self.known[line.offset], self.known[line.slope]
        ends = [inexact(offset + slope * end) for end in (low, high) if end is not None]
        side = int(len(ends) > 1 and abs(ends[1]).mid() < abs(ends[0]).mid())
        value, change = arb(0) if ends[side].contains(0) else ends[side], slope * self.length * (1 - 2 * side)
        if line.is_clamped and value + change / 2 < 0 and not value > 0:
            return line.name, fmpq(0), fmpq(0), 0
        return line.name, value, change, side

    def _grid(self, first: float, count: int) -> list[float]:
        return [self.start + (first + i) * self.step for i in range(count)]

    def _lines_at(self, nodes: Sequence[tuple[Ball, Ball, Ball]]) -> dict[Node, Any]:
        values: dict[Node, Any] = dict(self.known)
        for name, value, change, side in self.lines:
            moved = [change * node[side] for node in nodes] if change != 0 else [change] * len(nodes)
            values[name] = moved if value == 0 else [value + each for each in moved]
        return values

    def _at(self, ts: list[float], bits: int | list[int]) -> list[Ball]:
        check_time()
        prec, memory = ctx.prec, self.memory
        nodes = [_node(t, self.depth, prec) for t in ts]
        values = self._lines_at(nodes)
        if memory and memory.used:
            if new := [t for t in ts if (self.identity, t) not in memory.rows]:
                found = self._lines_at([_node(t, self.depth, prec) for t in new])
                on_nodes(memory.steady, found, [memory.bits] * len(new))
                rows = zip(*(found[part] for part in memory.used), strict=True)
                memory.rows.update(zip(((self.identity, t) for t in new), rows, strict=True))
            columns = zip(*(memory.rows[self.identity, t] for t in ts), strict=True)
            values.update(zip(memory.used, map(list, columns), strict=True))
        each = bits if isinstance(bits, list) else [bits] * len(ts)
        on_nodes(memory.rest if memory else self.integrand.order, values, each)
        body = values[self.integrand.value]
        body = body if type(body) is list else [body] * len(ts)
        terms = [node[2] * value for node, value in zip(nodes, body, strict=True)]
        if not is_finite(sum(terms)):
            raise _NoValue
        return terms

    def measure(self) -> None:
        """Find the sum, and the sizes of the terms and of the whole as logarithms to base 2."""
        self.total = sum(self.terms) * self.length * self.step
        self.size = _log2(sum(map(abs, self.terms))) + self.log_length + math.log2(self.step)

    def _is_alive(self, index: int, floor: float) -> bool:
        return _log2(self.terms[index]) + self.log_length > floor

    def widen(self, floor: float) -> bool:
        """Go further out at each end where the terms still matter, and say whether there was one."""
        is_low, is_high = self._is_alive(0, floor), self._is_alive(-1, floor)
        end = self.start + len(self.terms) * self.step
        if self.start < -(self.depth or 0) - 14 or end > (_FARTHEST if self.depth is None else self.depth + 14):
            raise _NoValue
        if is_high:
            count = 1 if self.depth is not None else 2 + len(self.terms) // 8
            self.terms += self._at(self._grid(len(self.terms), count), self.first_bits)
        if is_low:
            self.terms[:0] = self._at(self._grid(-1, 1), self.first_bits)
            self.start -= self.step
        return is_low or is_high

    def narrow(self, floor: float) -> None:
        """Drop the terms at both ends that do not matter, but for one."""
        floor = min(floor, self.size - 20)  # a piece that seems too small to matter may have a peak between its nodes
        first = next((i for i in range(len(self.terms)) if self._is_alive(i, floor)), 0)
        last = next((i for i in reversed(range(len(self.terms))) if self._is_alive(i, floor)), 0)
        first = max(first - 1, 0)
        self.terms, self.start = self.terms[first : last + 2], self.start + first * self.step

    def _bits(self, floor: float, reach: int) -> int | list[int]:
        """How well inner integrals must be known at the next nodes, judged by the terms around those."""
        if not self.integrand.is_nested:
            return 0
        shift = self.log_length - floor + 3
        sizes = [_log2(term) + shift for term in self.terms]
        around = (max(sizes[max(i - reach, 0) : i + 2]) for i in range(len(sizes) - 1 + reach))
        return [int(max(min(size, self.size - floor + 12), _ROUGH_BITS)) for size in around]

    def sharpen(self, floor: float) -> None:
        if self.integrand.is_nested:
            self.terms = self._at(self._grid(0, len(self.terms)), self._bits(floor, 1))
        change = (sum(self.terms[::2]) - sum(self.terms[1::2])) * self.length * self.step
        self.loss = self.size - _log2(change.mid())

    def halve(self, floor: float) -> None:
        before = sum(self.terms) * self.length * self.step
        new = self._at(self._grid(0.5, len(self.terms) - 1), self._bits(floor, 0))
        self.terms = [*(term for pair in zip(self.terms, new, strict=False) for term in pair), self.terms[-1]]
        self.step /= 2
        self.measure()
        change = abs(self.total - before)
        # The number of right bits doubles with each halving. Less is counted on, and no more than was seen so far.
        loss = min(max(self.size - _log2(change.mid()), 0), ctx.prec)
        gain = min(max(loss / self.loss, 1), 1.6) if self.loss > 2 else 1
        error = max(self.size - loss * gain + 1, floor)
        is_noise = not change.lower() > 0
        self.is_done = is_noise or (error <= floor + (5 if loss > 2 else 0) and (loss > 2 or self.size < floor - 25))
        self.error, self.loss = arb(2) ** math.ceil(error), loss


def _settled(pieces: list[_Piece], bits: int) -> Ball:
    def floor() -> float:
        """The logarithm of what may be neglected."""
        return max(piece.size for piece in pieces) - bits - 5

    is_growing = True
    while is_growing:
        for piece in pieces:
            piece.measure()
        if -math.inf < floor() < _LEAST:
            return arb(0, arb(2) ** (_LEAST // 2))
        is_growing = sum(piece.widen(floor()) for piece in pieces) > 0
    pieces = [piece for piece in pieces if piece.size > -math.inf]
    if not pieces:
        return fmpq(0)
    for piece in pieces:
        piece.narrow(floor())
        piece.sharpen(floor())
    while open_pieces := [piece for piece in pieces if not piece.is_done and piece.step > _LAST_STEP]:
        for piece in open_pieces:
            piece.halve(floor())
            piece.narrow(floor())
    total = sum(piece.total for piece in pieces)
    error = arb(0, sum(piece.error * (1 if piece.is_done else 8) for piece in pieces))
    return total + (acb(error, error) if isinstance(total, acb) else error)
