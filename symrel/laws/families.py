"""The concrete laws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from symrel.atoms.piecewise import choice, compare, maximum, minimum
from symrel.atoms.special import erfc, gamma, gamma_tail
from symrel.formula.algebra import normal
from symrel.formula.exponential import exp, log
from symrel.formula.nodes import ONE, PI, ZERO, Node, add, alternate, integer, mul, sqrt
from symrel.laws.family import Family, Law, Phases, Points
from symrel.laws.transforms import complement, difference, distribution, survival

# An Erlang law with more stages than this is cheaper to treat as any other gamma law.
_FEW_STAGES = 12
_MOST_PHASES = 1000


@dataclass(frozen=True)
class Gamma(Family):
    """Also the exponential and Erlang laws, which have a whole shape."""

    name = "gamma"
    arguments = ("shape", "rate")

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        shape, rate = p
        at_x = ONE if x is ZERO else (rate / (rate + x)) ** shape
        return mul(*(shape + k for k in range(order)), at_x, (rate + x) ** -order)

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


@dataclass(frozen=True)
class Deterministic(Family):
    name = "deterministic"
    arguments = ("value",)

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        return p[0] ** order * exp(-x * p[0])

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        return ZERO if p[0] is ZERO else None

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return compare("<", t, p[0])

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return compare(">=", t, p[0])

    def knots(self, p: Sequence[Node]) -> list[Node]:
        return [p[0]]

    def start(self, p: Sequence[Node]) -> Node:
        return p[0]

    def end(self, p: Sequence[Node]) -> Node:
        return p[0]

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law]:
        return p[0], Law(self, (ONE,))

    def sample(self, p: Sequence[float], random: Random) -> float:
        return p[0]


@dataclass(frozen=True)
class Uniform(Family):
    name = "uniform"
    arguments = ("low", "high")

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        low, high = p
        return add(*(low**k * high ** (order - k) for k in range(order + 1))) / (order + 1) if x is ZERO else None

    def printed_moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        def beyond(t: Node) -> Node:
            return exp(-x * t) * add(*(math.perm(order, k) * t ** (order - k) / x ** (k + 1) for k in range(order + 1)))

        return (beyond(p[0]) - beyond(p[1])) / (p[1] - p[0])

    def density(self, p: Sequence[Node], t: Node) -> Node:
        return compare(">", t, p[0]) * compare("<", t, p[1]) / (p[1] - p[0])

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return maximum(0, minimum(1, (p[1] - t) / (p[1] - p[0])))

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return maximum(0, minimum(1, (t - p[0]) / (p[1] - p[0])))

    def knots(self, p: Sequence[Node]) -> list[Node]:
        return list(p)

    def start(self, p: Sequence[Node]) -> Node:
        return p[0]

    def end(self, p: Sequence[Node]) -> Node:
        return p[1]

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law]:
        return p[1], Law(self, (normal(p[0] / p[1]), ONE))

    def sample(self, p: Sequence[float], random: Random) -> float:
        return random.uniform(*p)


@dataclass(frozen=True)
class Weibull(Family):
    name = "weibull"
    arguments = ("shape", "scale")

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        shape, scale = p
        if shape is ONE:
            return Gamma().moment((ONE, 1 / scale), order, x)
        return scale**order * gamma(1 + order / shape) if x is ZERO else None

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        return Gamma().difference((ONE, 1 / p[1]), points) if p[0] is ONE else None

    def density(self, p: Sequence[Node], t: Node) -> Node:
        shape, scale = p
        return shape / t * (t / scale) ** shape * self.survival(p, t)

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return exp(-((t / p[1]) ** p[0]))

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return complement(deterministic(ONE), (t / p[1]) ** p[0])

    def spread(self, p: Sequence[Node]) -> Node:
        return 1 / p[0]

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law]:
        return p[1], Law(self, (p[0], ONE))

    def phases(self, p: Sequence[Node]) -> Phases | None:
        return [(ONE, [1 / p[1]])] if p[0] is ONE else None

    def sample(self, p: Sequence[float], random: Random) -> float:
        return random.weibullvariate(p[1], p[0])


@dataclass(frozen=True)
class Lognormal(Family):
    name = "lognormal"
    arguments = ("mu", "sigma")

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        return exp(p[0]) ** order * exp((order * p[1]) ** 2 / 2) if x is ZERO else None

    def density(self, p: Sequence[Node], t: Node) -> Node:
        return exp(-(((log(t) - p[0]) / p[1]) ** 2) / 2) / (t * p[1] * sqrt(2 * PI))

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return self._tail(p, t, upper=True)

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return self._tail(p, t, upper=False)

    def _tail(self, p: Sequence[Node], t: Node, upper: bool) -> Node:
        value = erfc((log(t) - p[0] if upper else p[0] - log(t)) / (p[1] * sqrt(2))) / 2
        return alternate(value, "numeric", choice(compare(">", t, 0), value, int(upper)))

    def spread(self, p: Sequence[Node]) -> Node:
        return p[1]

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law]:
        return exp(p[0]), Law(self, (ZERO, p[1]))

    def sample(self, p: Sequence[float], random: Random) -> float:
        return random.lognormvariate(*p)


@dataclass(frozen=True)
class Hypoexponential(Family):
    stages: int
    name = "hypoexponential"

    @property
    def arity(self) -> int:
        return self.stages

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        return math.factorial(order) * self.difference(p, [(x, order + 1)])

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


@dataclass(frozen=True)
class Mixture(Family):
    """Its parameters are the weights, then those of the branches."""

    branches: tuple[Family, ...]
    name = "mixture"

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
        return math.factorial(order) * self.difference(p, [(x, order + 1)])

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


def exponential(rate: Node) -> Law:
    return Law(Gamma(), (ONE, rate))


def deterministic(value: Node) -> Law:
    return Law(Deterministic(), (value,))


def branches(law: Law) -> list[tuple[Node, Law]]:
    """The law as weights and laws that are no mixtures."""
    if not isinstance(law.family, Mixture):
        return [(ONE, law)]
    return [(a * b, leaf) for a, part in law.family.weighted(law.parameters) for b, leaf in branches(part)]


def mixture(weights: Sequence[Node], laws: Sequence[Law]) -> Law:
    return Law(Mixture(tuple(law.family for law in laws)), (*weights, *(p for law in laws for p in law.parameters)))
