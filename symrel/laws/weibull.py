"""The Weibull law."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from symrel.atoms.family import Call, Family, Law, Phases, Points, Pool, deterministic
from symrel.atoms.least_scale import least_scale, total_hazard
from symrel.atoms.special import gamma
from symrel.atoms.transforms import complement, scale_slope
from symrel.formula.exponential import exp
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, alternate
from symrel.laws.gamma import Gamma, exponential


class Weibull(Family):
    name = "weibull"
    arguments = {"shape": "positive", "scale": "nonnegative or infinite"}
    in_scipy = {"weibull_min": "{c}, {scale}", "rayleigh": "2, sqrt(2)*{scale}"}
    in_sympy = {"Weibull": "{1}, {0}", "Rayleigh": "2, sqrt(2)*{0}"}

    @classmethod
    def law(cls, p: tuple[Node, ...], call: Call) -> Law:
        return exponential(ZERO) if p[1] is INFINITY else deterministic(ZERO) if p[1] is ZERO else Law(cls(), p)

    def pooled(self, p: Sequence[Node], rivals: Sequence[Law]) -> Pool | None:
        shape, scale = p
        alike = [law for law in rivals if law.family == self and equal(law.parameters[0], shape)]
        if not alike:
            return None
        scales = [law.parameters[1] for law in alike]
        own, theirs = total_hazard(shape, [scale]), total_hazard(shape, scales)
        # Powers of ratios stay in range where those of the scales themselves do not.
        share = alternate(own / (own + theirs), "numeric", 1 / add(1, *((scale / each) ** shape for each in scales)))
        first = Law(self, (shape, least_scale(shape, scale, *scales)))
        return Pool(first, share, [law for law in rivals if law not in alike])

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        shape, scale = p
        if shape is ONE:
            return Gamma().moment((ONE, 1 / scale), order, x)
        return scale**order * gamma(1 + order / shape) if x is ZERO else None

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        return Gamma().difference((ONE, 1 / p[1]), points) if p[0] is ONE else None

    def slope(self, p: Sequence[Node], points: list[Node], index: int) -> Node | None:
        return scale_slope(Law(self, tuple(p)), points) / p[1] if index else None

    def density(self, p: Sequence[Node], t: Node) -> Node:
        shape, scale = p
        return shape / t * (t / scale) ** shape * self.survival(p, t)

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return exp(-((t / p[1]) ** p[0]))

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return alternate(1 - self.survival(p, t), "numeric", complement(deterministic(ONE), (t / p[1]) ** p[0]))

    def on_support(self, p: Sequence[Node], t: Node, of_density: bool) -> Node | None:
        shape, scale = p
        return shape * scale**-shape * t ** (shape - 1) * self.survival(p, t) if of_density else None

    def spread(self, p: Sequence[Node]) -> Node:
        return 1 / p[0]

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law]:
        return p[1], Law(self, (p[0], ONE))

    def phases(self, p: Sequence[Node]) -> Phases | None:
        return [(ONE, [1 / p[1]])] if p[0] is ONE else None

    def sample(self, p: Sequence[float], random: Random) -> float:
        return random.weibullvariate(p[1], p[0])
