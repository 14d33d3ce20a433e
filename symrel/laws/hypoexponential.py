"""A sum of exponential stages, each with a rate of its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from symrel.atoms.family import Call, Family, Law, Phases, Points, deterministic
from symrel.atoms.transforms import difference
from symrel.formula.nodes import ONE, ZERO, Node, add, mul
from symrel.laws.gamma import exponential


@dataclass(frozen=True)
class Hypoexponential(Family):
    stages: int
    name = "hypoexponential"

    @classmethod
    def read(cls, call: Call) -> Law:
        if not call.count:
            raise call.refusal("hypoexponential has no rates", "Write hypoexponential(rate, rate, ...)")
        given = [call.value(i, "rate") for i in range(call.count)]
        rates = tuple(call.require(rate, True, "the rate of the hypoexponential law") for rate in given)
        return exponential(ZERO) if ZERO in rates else Law(cls(len(rates)), rates)

    @property
    def arity(self) -> int:
        return self.stages

    def difference(self, p: Sequence[Node], points: Points) -> Node:
        # Leibniz's rule for a product of transforms: a sum over the lattice paths through stages and points.
        xs = [x for x, count in points for _ in range(count)]
        row = [ONE, *[ZERO] * (len(xs) - 1)]
        for rate in p:
            for i, x in enumerate(xs):
                row[i] = (rate * row[i] + (row[i - 1] if i else ZERO)) / (rate + x)
        return row[-1]

    def _in_stage(self, p: Sequence[Node], stage: int, t: Node) -> Node:
        return mul(*p[:stage], difference(deterministic(t), p[: stage + 1]))

    def density(self, p: Sequence[Node], t: Node) -> Node:
        return p[-1] * self._in_stage(p, self.stages - 1, t)

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return add(*(self._in_stage(p, stage, t) for stage in range(self.stages)))

    def phases(self, p: Sequence[Node]) -> Phases:
        return [(ONE, list(p))]

    def sample(self, p: Sequence[float], random: Random) -> float:
        return sum(random.expovariate(rate) if rate else math.inf for rate in p)
