"""Transforms with no closed form, to any precision: adaptive Gauss-Legendre quadrature in log time.

In log time every integrand here has one peak, which bounds what a panel away from it can hold. The radius of the
result is the observed change on halving each panel: an estimate, not a proof.

Arb's acb.integral is up to 3.5 times as fast on a mild Weibull transform, once it is told the range. But it needs an
analytic integrand and the size of the answer: of a lognormal transform of 1e-202, which takes 16 ms here, it found no
digit with either its default tolerance or a purely relative one.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from itertools import pairwise
from typing import Any

from flint import acb, arb, ctx, fmpq

from symrel.atoms.family import Family
from symrel.errors import SymrelError
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, is_finite, is_infinite, key, midpoint
from symrel.formula.nodes import ZERO, slot, symbol

_FAR = 2.0**14  # exp(-_FAR) and exp(_FAR) stand in for 0 and infinity
_NARROWEST = 1e-12  # in log time. Doubles cannot place points within such a piece, and one rule is enough for it
_TIME = symbol("#time")
_deadline: ContextVar[tuple[float, SymrelError] | None] = ContextVar("deadline", default=None)


@contextmanager
def within(seconds: float, refusal: SymrelError) -> Iterator[None]:
    """Bound the processor time of an inversion and of the quadratures inside it, which call `check_time`."""
    own, outer = (time.thread_time() + seconds, refusal), _deadline.get()
    token = _deadline.set(outer if outer and outer[0] < own[0] else own)
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    deadline = _deadline.get()
    if deadline and time.thread_time() > deadline[0]:
        raise deadline[1]


@lru_cache(maxsize=64)
def _rule(count: int, bits: int) -> list[tuple[Ball, Ball]]:
    with ctx.workprec(bits):
        return [arb.legendre_p_root(count, k, weight=True) for k in range(count)]


@lru_cache(maxsize=256)
def _evaluators(family: Family) -> tuple[Evaluator, Evaluator]:
    p = [slot(i) for i in range(family.arity)]
    density = family.density(p, _TIME)
    assert density is not None
    return Evaluator([density]), Evaluator([family.end(p), ZERO, *family.knots(p)])


class _Density:
    """One law's density at the nodes of its panels, kept since many integrals share them."""

    def __init__(self, family: Family, p: Sequence[Ball], bits: int) -> None:
        self.bits = bits
        self._point = {slot(i).data: midpoint(value) for i, value in enumerate(p)}
        self._density, limits = _evaluators(family)
        end, *knots = limits(self._point)
        inner = sorted({midpoint(knot) for knot in knots if knot < end})
        edges = [arb(knot).log() if knot > 0 else arb(-_FAR) for knot in inner]
        self.pieces = list(pairwise([*edges, arb(_FAR) if is_infinite(end) else arb(end).log()]))
        self._panels: dict[Any, list[tuple[Ball, Ball]]] = {}
        self._logs: dict[float, tuple[Ball, Ball]] = {}

    def at(self, t: Ball) -> Ball:
        return arb(self._density(self._point | {_TIME.data: t})[0])

    def rough_log(self, u: float) -> tuple[Ball, Ball]:
        """t = exp(u), and the logarithm of the density there."""
        if u not in self._logs:
            t = arb(u).exp()
            value = self.at(t)
            self._logs[u] = t, value.log() if value > 0 else arb.neg_inf()
        return self._logs[u]

    def panel(self, low: Ball, high: Ball) -> list[tuple[Ball, Ball]]:
        identity = key(low), key(high)
        if identity not in self._panels:
            centre, half = (low + high) / 2, (high - low) / 2
            times = [((centre + half * node).exp(), weight) for node, weight in _rule(self.bits // 5 + 8, self.bits)]
            self._panels[identity] = [(t, half * weight * t * self.at(t)) for t, weight in times]
        return self._panels[identity]


_densities: dict[Any, _Density] = {}


def integral(family: Family, p: Sequence[Ball], order: int, x: Ball) -> Ball:
    """The integral of t^order exp(-x t) times the family's density."""
    if not all(map(is_finite, (*p, x))) or (x.real if isinstance(x, acb) else x) < 0:
        return arb.nan()
    wanted = ctx.prec
    bits = (wanted + 20) // 64 * 64 + 64
    identity = (family, bits, *map(key, p))
    with ctx.workprec(bits):
        if identity not in _densities:
            if len(_densities) > 30:
                _densities.clear()
            _densities[identity] = _Density(family, p, bits)
        density = _densities[identity]
        total = sum((_Piece(density, order, x, *piece).integral(wanted) for piece in density.pieces), arb(0))
    # The parameters were taken at their centres.
    slack = max((value.rad() / abs(value).upper() for value in p if isinstance(value, arb) and value != 0), default=0)
    return total * arb(1, arb(slack * 4096).upper())


class _Piece:
    """The integral over a stretch on which the density is smooth."""

    def __init__(self, density: _Density, order: int, x: Ball, low: Ball, high: Ball) -> None:
        self.density, self.order, self.low, self.high = density, order, low, high
        self.x = arb(x) if isinstance(x, fmpq) else x
        self.decay = self.x.real.mid()
        margin = min(1e-9, float(high - low) / 8)
        self.first, self.last = float(low) + margin, float(high) - margin

    def _height(self, u: float) -> Ball:
        u = min(max(u, self.first), self.last)
        t, log_density = self.density.rough_log(u)
        return (log_density + (self.order + 1) * arb(u) - self.decay * t).mid()

    def _peak(self) -> float:
        """Climb in ever smaller dyadic steps, which lets other integrals reuse the points."""
        starts = [0.0, *(sign * 2.0**k for k in range(-1, 11) for sign in (1, -1))]
        best = max((min(max(u, self.first), self.last) for u in starts), key=self._height)
        stride = 512.0
        while stride > 2**-30:
            around = [min(max(best + side * stride, self.first), self.last) for side in (0, -1, 1)]
            heights = [self._height(u) for u in around]
            if max(heights) > heights[0]:
                best = around[heights.index(max(heights))]
            elif stride < 1 and min(heights) > heights[0] - 0.1:
                break
            else:
                stride /= 2
        return best

    def integral(self, bits: int) -> Ball:
        if self.high - self.low < _NARROWEST:
            return self._gauss(-_FAR, _FAR)
        self.peak = self._peak()
        top = self._height(self.peak)
        if not top.is_finite():
            return arb(0)
        self.width = min(1.0, self.last - self.first)
        while min(self._height(self.peak - self.width), self._height(self.peak + self.width)) < top - 30:
            self.width /= 2
        self.log_tolerance = top + math.log(self.width) - (bits + 12) * math.log(2)
        self.tolerance = self.log_tolerance.exp()
        open_ends = [u for u in (float(self.low), float(self.high)) if abs(u) >= _FAR]
        if any(self._height(u) > self.log_tolerance for u in open_ends):
            return arb.nan()  # it diverges, as the mean of a very heavy tail does
        return self._sum(-_FAR, _FAR)

    def _sum(self, left: float, right: float) -> Ball:
        low, high = max(left, float(self.low)), min(right, float(self.high))
        if low > high or left >= self.high or right <= self.low:
            return arb(0)
        nearest = min(max(self.peak, low), high)
        if self._height(nearest) + math.log(right - left) < self.log_tolerance:
            return arb(0, self.tolerance.upper())
        middle = (left + right) / 2
        resolved = high - low <= 8 * self.width + 2 * abs(nearest - self.peak)
        if resolved and self.low < middle < self.high:
            halves = self._gauss(left, middle) + self._gauss(middle, right)
            change = abs(halves - self._gauss(left, right))
            if not change.lower() > 16 * self.tolerance:
                return halves + arb(0, change.upper())
        if right - left < 2**-44:
            return arb.nan()
        return self._sum(left, middle) + self._sum(middle, right)

    def _gauss(self, left: float, right: float) -> Ball:
        check_time()
        nodes = self.density.panel(
            self.low if self.low > left else arb(left), self.high if self.high < right else arb(right)
        )
        minus_x, order = -self.x, self.order
        return sum(weight * t**order * (minus_x * t).exp() for t, weight in nodes)
