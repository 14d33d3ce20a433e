"""The uniform law."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import Any

from symrel.atoms.family import Call, Family, Law, Ramp, deterministic
from symrel.atoms.piecewise import compare, maximum, minimum
from symrel.atoms.transforms import difference
from symrel.formula.algebra import normal
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, ZERO, Node, add


class Uniform(Family):
    name = "uniform"
    arguments = {"low": "nonnegative", "high": "nonnegative"}
    in_scipy = {"uniform": "{loc}, {loc} + {scale}"}
    in_sympy = {"Uniform": "{0}, {1}"}

    @classmethod
    def law(cls, p: tuple[Node, ...], call: Call) -> Law:
        length = call.require(p[1] - p[0], True, "high - low of the uniform law")
        return deterministic(p[0]) if length is ZERO else Law(cls(), p)

    @classmethod
    def from_scipy_object(cls, value: Any, stats: Any, spell: Callable[[Any], str]) -> str | None:
        return f"{spell(value.a)}, {spell(value.b)}" if type(value) is getattr(stats, "Uniform", None) else None

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        low, high = p
        return add(*(low**k * high ** (order - k) for k in range(order + 1))) / (order + 1) if x is ZERO else None

    def printed_moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        def beyond(t: Node) -> Node:
            return exp(-x * t) * add(*(math.perm(order, k) * t ** (order - k) / x ** (k + 1) for k in range(order + 1)))

        return (beyond(p[0]) - beyond(p[1])) / (p[1] - p[0])

    def slope(self, p: Sequence[Node], points: list[Node], index: int) -> Node:
        at_end = difference(deterministic(p[index]), points)
        return (at_end - difference(Law(self, tuple(p)), points)) / (p[1] - p[0]) * (1 if index else -1)

    def density(self, p: Sequence[Node], t: Node) -> Node:
        return compare(">", t, p[0]) * compare("<", t, p[1]) / (p[1] - p[0])

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return maximum(0, minimum(1, (p[1] - t) / (p[1] - p[0])))

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return maximum(0, minimum(1, (t - p[0]) / (p[1] - p[0])))

    def on_support(self, p: Sequence[Node], t: Node, of_density: bool) -> Node:
        return 1 / (p[1] - p[0]) if of_density else minimum(1, (p[1] - t) / (p[1] - p[0]))

    def ramps(self, p: Sequence[Node], of_density: bool) -> list[Ramp]:
        low, high = p
        height = 1 / (high - low)
        if of_density:
            return [(low, [height]), (high, [-height])]
        return [(ZERO, [ONE]), (low, [low * height, -height]), (high, [-high * height, height])]

    def knots(self, p: Sequence[Node]) -> list[Node]:
        return list(p)

    def start(self, p: Sequence[Node]) -> Node:
        return p[0]

    def end(self, p: Sequence[Node]) -> Node:
        return p[1]

    def width(self, p: Sequence[Node]) -> Node:
        return (p[1] - p[0]) / p[1]

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law]:
        return p[1], Law(self, (normal(p[0] / p[1]), ONE))

    def sample(self, p: Sequence[float], random: Random) -> float:
        return random.uniform(*p)
