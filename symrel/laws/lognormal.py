"""The lognormal law. Its arguments are the mean and the standard deviation of the logarithm."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from symrel.atoms.family import Family, Law
from symrel.atoms.piecewise import choice, compare
from symrel.atoms.special import erfc
from symrel.formula.exponential import exp, log
from symrel.formula.nodes import PI, ZERO, Node, alternate, sqrt


class Lognormal(Family):
    name = "lognormal"
    arguments = {"mu": "real", "sigma": "positive"}
    in_scipy = {"lognorm": "log({scale}), {s}", "gibrat": "log({scale}), 1"}
    in_sympy = {"LogNormal": "{0}, {1}"}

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
