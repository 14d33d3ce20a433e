"""A law's cumulative hazard and its inverse, from which the simulation draws a time given an age."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

from flint import arb

from symrel.atoms.family import Law
from symrel.atoms.transforms import survival
from symrel.formula.balls import Evaluator, as_float, exact, refine
from symrel.formula.nodes import symbol

_AGE = symbol("#age")
_BENT = 1e-3  # a parabola stands for a stretch where the hazard leaves its chord by at most this share of its rise


class Hazard:
    """-log P(X > age). It is found in balls, which do not underflow however far in the tail the age lies."""

    def __init__(self, law: Law) -> None:
        self._survival = Evaluator([survival(law, _AGE)])
        self.end = as_float(law.family.end(law.parameters))
        self.at = lru_cache(maxsize=200_000)(self._at)
        self._exponent = 0

    def _at(self, age: float) -> float:
        if age >= self.end:
            return math.inf
        point = {_AGE.data: exact(Fraction(age))}
        # The 1 asks for a small absolute error where the hazard is near 0.
        (value,) = refine(lambda: [1 - arb(self._survival(point)[0]).log()], 70, 4000)
        return float(value) - 1

    def age_at(self, level: float) -> float:
        """The age at which the hazard reaches a level. Bisection meets the same ages again, so few are evaluated."""
        k = self._exponent
        while k > -1000 and self.at(2.0**k) >= level:
            k -= 1
        while self.at(2.0 ** (k + 1)) < level:
            k += 1
            if k > 1000:
                return math.inf
        self._exponent, low, high = k, 2.0**k, 2.0 ** (k + 1)
        below, above = self.at(low), self.at(high)
        while below < level and low < (middle := (low + high) / 2) < high:
            between, rise = self.at(middle), above - below
            if high - low < low / 50 and abs(between - below - rise / 2) <= _BENT * rise < math.inf:
                u, v = (level - below) / rise, (between - below) / rise
                return low + (high - low) * (u + (0.5 - v) * u * (1 - u) / (v * (1 - v)))
            low, below, high, above = (
                (middle, between, high, above) if between < level else (low, below, middle, between)
            )
        return low
