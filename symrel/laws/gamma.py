"""The gamma law, with the Erlang and exponential laws as its cases of a whole shape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random
from typing import Any

from symrel.atoms.family import Call, Family, Law, Phases, Points
from symrel.atoms.piecewise import compare, floor
from symrel.atoms.special import gamma, gamma_tail
from symrel.atoms.transforms import scale_slope
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, ZERO, Node, add, integer, mul, sqrt

# An Erlang law with more stages than this is cheaper to treat as any other gamma law.
_FEW_STAGES = 12
_MOST_PHASES = 1000
_MOST_FACTORS = 170  # no double holds a longer product


class Gamma(Family):
    name = "gamma"
    arguments = {"shape": "positive", "rate": "nonnegative"}
    in_scipy = {"gamma": "{a}, 1/{scale}", "chi2": "{df}/2, 1/(2*{scale})"}
    in_sympy = {"Gamma": "{0}, 1/{1}", "ChiSquared": "{0}/2, 1/2"}

    @classmethod
    def law(cls, p: tuple[Node, ...], call: Call) -> Law:
        return exponential(ZERO) if ZERO in p else Law(cls(), p)

    def written(self, p: Sequence[Any]) -> tuple[str, Sequence[Any]]:
        return (Exponential.name, p[1:]) if p[0] == 1 else (Erlang.name if p[0].is_Integer else self.name, p)

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        shape, rate = p
        at_x = ONE if x is ZERO else (rate / (rate + x)) ** shape
        rising = [gamma(shape + order) / gamma(shape)] if order > _MOST_FACTORS else [shape + k for k in range(order)]
        return mul(*rising, at_x, (rate + x) ** -order)

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        shape, rate = integer(p[0]), p[1]
        if shape is None or shape > _FEW_STAGES:
            return None
        # The complete symmetric polynomial in y = rate / (rate + x), by Newton's identity on its power sums.
        ys = [(ONE if x is ZERO else rate / (rate + x), count) for x, count in points]
        sums = [add(*(count * y**k for y, count in ys)) for k in range(shape)]
        complete = [ONE]
        for n in range(1, shape):
            complete.append(add(*(sums[k] * complete[n - k] for k in range(1, n + 1))) / n)
        return mul(rate, complete[-1], *((rate + x) ** -count for x, count in points))

    def as_power(self, p: Sequence[Node]) -> tuple[Node, Node]:
        return p[0], p[1]

    def slope(self, p: Sequence[Node], points: list[Node], index: int) -> Node | None:
        return -(scale_slope(Law(self, tuple(p)), points) / p[1]) if index else None

    def density(self, p: Sequence[Node], t: Node) -> Node:
        shape, rate = p
        return rate * (rate * t) ** (shape - 1) * exp(-rate * t) / gamma(shape)

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        shape, rate = integer(p[0]), p[1]
        if shape is None or shape > _FEW_STAGES:
            return gamma_tail(p[0], rate * t)
        return exp(-rate * t) * add(*((rate * t) ** k / math.factorial(k) for k in range(shape)))

    def spread(self, p: Sequence[Node]) -> Node:
        return 1 / sqrt(p[0])

    def phases(self, p: Sequence[Node]) -> Phases | None:
        shape = integer(p[0])
        return [(ONE, [p[1]] * shape)] if shape and shape <= _MOST_PHASES else None

    def sample(self, p: Sequence[float], random: Random) -> float:
        return random.gammavariate(p[0], 1) / p[1] if p[1] else math.inf


class Erlang(Gamma):
    name = "erlang"
    in_scipy = {"erlang": "{a}, 1/{scale}"}
    in_sympy = {}  # SymPy makes it a gamma law

    @classmethod
    def law(cls, p: tuple[Node, ...], call: Call) -> Law:
        if ZERO not in p:
            complaint = "the shape of an erlang law is not a whole number", "Use gamma(shape, rate)"
            call.require(compare("==", floor(p[0]), p[0]), False, "the shape of the erlang law", complaint)
        return Gamma.law(p, call)


class Exponential(Gamma):
    name = "exponential"
    arguments = {"rate": "nonnegative"}
    in_scipy = {"expon": "1/{scale}"}
    in_sympy = {"Exponential": "{0}"}

    @classmethod
    def law(cls, p: tuple[Node, ...], call: Call) -> Law:
        return exponential(p[0])


def exponential(rate: Node) -> Law:
    """With a rate of 0, the clock that never fires."""
    return Law(Gamma(), (ONE, rate))
