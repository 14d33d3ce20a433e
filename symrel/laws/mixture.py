"""A law chosen at random from several."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from random import Random
from typing import Any

from symrel.atoms.family import Call, Family, Law, Phases, Points
from symrel.atoms.piecewise import maximum, minimum
from symrel.atoms.transforms import difference, distribution, moment, survival
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import ZERO, Node, add


@dataclass(frozen=True)
class Mixture(Family):
    """Its parameters are the weights, then those of the branches."""

    branches: tuple[Family, ...]
    name = "mixture"

    @classmethod
    def read(cls, call: Call) -> Law:
        if not call.count or call.count % 2:
            raise call.refusal("a mixture needs pairs of a weight and a law", "Write mixture(0.3, law, 0.7, law)")
        weights = [call.value(i) for i in range(0, call.count, 2)]
        is_used = [call.require(weight, True, "a weight of the mixture") is not ZERO for weight in weights]
        if not is_zero(add(*weights) - 1):
            raise call.refusal("the weights of the mixture do not sum to 1", "Write the last one as 1 minus the others")
        laws = [call.law(i) for i in range(1, call.count, 2)]
        weights, laws = list(compress(weights, is_used)), list(compress(laws, is_used))
        if any(law.never_ends for law in laws):
            raise call.refusal("a branch of the mixture has rate 0 and never ends", "Branch in the process instead")
        return mixture(weights, laws) if len(laws) > 1 else laws[0]

    @classmethod
    def from_scipy_object(cls, value: Any, stats: Any, spell: Callable[[Any], str]) -> str | None:
        if type(value) is not getattr(stats, "Mixture", None):
            return None
        total = " + ".join(map(spell, value.weights))  # floats sum to 1 only roughly
        pairs = zip(value.weights, value.components, strict=True)
        return ", ".join(f"{spell(weight)}/({total}), {spell(part)}" for weight, part in pairs)

    def written(self, p: Sequence[Any]) -> tuple[str, Sequence[Any]]:
        return self.name, [each for pair in zip(p, self.parts(p), strict=False) for each in pair]

    @property
    def arity(self) -> int:
        return sum(1 + branch.arity for branch in self.branches)

    @property
    def members(self) -> tuple[Family, ...]:
        return self.branches

    def weighted(self, p: Sequence[Node]) -> list[tuple[Node, Law]]:
        return [(weight, law) for weight, law in zip(p, self.parts(p), strict=False) if weight is not ZERO]

    def with_parts(self, p: Sequence[Node], parts: Sequence[Law]) -> Law:
        return mixture(p[: len(parts)], parts)

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        return add(*(weight * moment(law, order, x) for weight, law in self.weighted(p)))

    def difference(self, p: Sequence[Node], points: Points) -> Node:
        xs = [x for x, count in points for _ in range(count)]
        return add(*(weight * difference(law, xs) for weight, law in self.weighted(p)))

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return add(*(weight * survival(law, t) for weight, law in self.weighted(p)))

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return add(*(weight * distribution(law, t) for weight, law in self.weighted(p)))

    def start(self, p: Sequence[Node]) -> Node:
        return minimum(*(law.family.start(law.parameters) for _, law in self.weighted(p)))

    def end(self, p: Sequence[Node]) -> Node:
        return maximum(*(law.family.end(law.parameters) for _, law in self.weighted(p)))

    def phases(self, p: Sequence[Node]) -> Phases | None:
        phases: Phases = []
        for weight, law in self.weighted(p):
            if law.phases is None:
                return None
            phases += [(weight * chance, rates) for chance, rates in law.phases]
        return phases

    def sample(self, p: Sequence[float], random: Random) -> float:
        count = len(self.branches)
        chosen = random.choices(range(count), p[:count])[0]
        start = count + sum(branch.arity for branch in self.branches[:chosen])
        return self.branches[chosen].sample(p[start : start + self.branches[chosen].arity], random)


def mixture(weights: Sequence[Node], laws: Sequence[Law]) -> Law:
    return Law(Mixture(tuple(law.family for law in laws)), (*weights, *(p for law in laws for p in law.parameters)))
