"""Sums to any precision: term by term, and by Gregory's formula where the rest falls slowly and smoothly."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cache, lru_cache

from flint import acb, arb, fmpq

from symrel.atoms.integrand import Integrand
from symrel.atoms.piecewise import maximum
from symrel.atoms.quadrature import check_time
from symrel.atoms.trapezoid import Quadrature, on_nodes
from symrel.formula.atom import Ball
from symrel.formula.balls import Evaluator, inexact, is_finite, midpoint

# Where every law is spread over so many terms, their sum differs from their integral only at its first end.
_SMOOTH_TERMS = 30
_TERMS_BEFORE_INTEGRAL, _MOST_DIFFERENCES = 400, 40


class Terms:
    """The terms of a sum at one point. Its lines stay exact, so that a comparison at a tie is decided."""

    def __init__(self, integrand: Integrand, point: dict[str, Ball]) -> None:
        self.integrand, self.point = integrand, point
        fixed = _fixed_parts(integrand)
        self.known = dict(zip(fixed.roots, fixed(point), strict=True))
        marks = (self.known[mark.at] for mark in integrand.marks)
        self.marks = sorted({int(midpoint(mark).floor()) for mark in marks if is_finite(mark) and mark > 0})

    def at(self, indices: Sequence[int], bits: int) -> list[Ball]:
        check_time()
        values = dict(self.known)
        for name, offset, slope, is_clamped in self.integrand.lines:
            found = [values[offset] + values[slope] * k for k in indices]
            values[name] = [maximum.ball([fmpq(0), each]) for each in found] if is_clamped else found
        on_nodes(self.integrand.order, values, [bits] * len(indices))
        return list(map(inexact, values[self.integrand.value]))

    def total(self, first: int, end: float, bits: int) -> Ball:
        total, size, k, wanted = arb(0), arb(0), first, bits
        patience = _TERMS_BEFORE_INTEGRAL
        while k < end:
            count = int(min(end - k, 4 + (k - first) // (16 if self.integrand.is_nested else 4), 2000))
            terms = self.at(range(k, k + count), wanted)
            total, size, k = total + sum(terms), size + sum(map(abs, terms)), k + count
            if not total.is_finite():
                return arb.nan()
            if k >= end:
                break
            negligible = size.upper() * arb(2) ** (-bits - 4)
            rest = _rest(abs(terms[-2]).upper(), abs(terms[-1]).upper())
            if rest <= negligible and self._is_spent(k, end, negligible):
                error = arb(0, (4 * rest).upper())
                total += acb(error, error) if isinstance(total, acb) else error
                break
            if end == math.inf and k - first > patience and isinstance(total, arb):
                if (others := self._by_integral(k, bits, negligible)) is not None:
                    return total + others
                patience *= 4
            # Terms that have fallen far need fewer digits.
            is_falling = rest.is_finite() and rest > 0 and not any(mark >= k for mark in self.marks)
            wanted = max(10, min(bits, int(float((rest / negligible).log()) / math.log(2)))) if is_falling else bits
        return fmpq(0) if total == 0 else total

    def _by_integral(self, k: int, bits: int, negligible: Ball) -> Ball | None:
        """All terms from the k-th on, as their integral and some differences. None unless they are smooth."""
        marks = ((self.known[mark.at], self.known[mark.spread]) for mark in self.integrand.marks)
        if not all(2 * at < k or (spread > 0 and at * spread > _SMOOTH_TERMS) for at, spread in marks):
            return None
        row, correction, sizes = self.at(range(k, k + _MOST_DIFFERENCES), bits + 20), arb(0), []
        for order in range(1, _MOST_DIFFERENCES):
            correction += (term := _gregory(order) * row[0])
            sizes.append(abs(term).upper())
            if order > 2 and max(sizes[-3:]) <= negligible:
                area = Quadrature(self.integrand)(self.point, fmpq(k), None, bits)
                return area + correction + arb(0, (4 * max(sizes[-3:])).upper())
            row = [after - before for before, after in itertools.pairwise(row)]
        return None

    def _is_spent(self, k: int, end: float, negligible: Ball) -> bool:
        """Whether the terms are negligible too around each later place where a law has its mean or a knot."""
        later = sorted({near for mark in self.marks for near in (mark, mark + 1) if k <= near < end})
        terms = self.at(later, 10) if later else []
        return all(abs(term).upper() * near <= negligible for term, near in zip(terms, later, strict=True))


@cache
def _gregory(order: int) -> fmpq:
    """The coefficient of x^order in x / log(1 + x)."""
    return sum((_gregory(order - j) * fmpq((-1) ** (j + 1), j + 1) for j in range(1, order + 1)), fmpq(int(not order)))


def _rest(before: Ball, last: Ball) -> Ball:
    """What follows two terms if they go on falling at that rate."""
    return last if last == 0 else last * before / (before - last) if last < before else arb.pos_inf()


@lru_cache(maxsize=500)
def _fixed_parts(integrand: Integrand) -> Evaluator:
    lines = [each for line in integrand.lines for each in (line.offset, line.slope)]
    return Evaluator([*integrand.constants, *lines, *itertools.chain(*integrand.marks)])
