"""The inverse Gaussian law: the time that a Brownian motion with drift takes to reach a level."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random

from symrel.atoms.family import Family, Law, Points, deterministic
from symrel.atoms.piecewise import choice, compare, minimum
from symrel.atoms.scaled_erfc import erfc_gap, erfcx
from symrel.atoms.special import erfc
from symrel.atoms.transforms import difference
from symrel.formula.algebra import normal
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, PI, Node, add, alternate, sqrt


class InverseGaussian(Family):
    """Its variance is mean^3 / shape."""

    name = "inverse_gaussian"
    arguments = {"mean": "positive", "shape": "positive"}
    in_scipy = {"invgauss": "{mu}*{scale}, {scale}", "wald": "{scale}, {scale}"}
    in_sympy = {"GaussianInverse": "{0}, {1}"}

    def _tilted(self, p: Sequence[Node], x: Node) -> tuple[Node, Node]:
        """exp(-x t) times the density is that of the law with mean / root, times exp(-exponent)."""
        mean, shape = p
        root = sqrt(1 + 2 * mean**2 * x / shape)
        return root, 2 * mean * x / (1 + root)  # the usual shape / mean * (root - 1) cancels

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        root, exponent = self._tilted(p, x)
        mean = p[0] / root
        bessel = (
            math.comb(order - 1 + k, k) * math.perm(order - 1, k) * (mean / (2 * p[1])) ** k for k in range(order)
        )
        return exp(-exponent) * (mean**order * add(*bessel) if order else ONE)

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        if [count for _, count in points] != [1, 1]:
            return None
        roots, exponents = zip(*(self._tilted(p, x) for x, _ in points), strict=True)
        return difference(deterministic(ONE), exponents) * 2 * p[0] / add(*roots)  # by the chain rule

    def density(self, p: Sequence[Node], t: Node) -> Node:
        mean, shape = p
        return sqrt(shape / (2 * PI * t)) / t * exp(-shape * (t / mean - 1) ** 2 / (2 * t))

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return self._tail(p, t, upper=True)

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return self._tail(p, t, upper=False)

    def _tail(self, p: Sequence[Node], t: Node, upper: bool) -> Node:
        mean, shape = p
        d = sqrt(shape / (2 * t))
        c = d * t / mean
        reflected = exp(2 * shape / mean) * erfc(c + d)
        shown = erfc(c - d) - reflected if upper else erfc(d - c) + reflected
        stable = erfc_gap(c, d) if upper else erfc(d - c) + exp(-((c - d) ** 2)) * erfcx(c + d)
        return alternate(shown / 2, "numeric", choice(compare(">", t, 0), stable / 2, int(upper)))

    def spread(self, p: Sequence[Node]) -> Node:
        return minimum(1, sqrt(p[0] / p[1]))

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law]:
        return p[0], Law(self, (ONE, normal(p[1] / p[0])))

    def sample(self, p: Sequence[float], random: Random) -> float:
        # shape (X - mean)^2 / (mean^2 X) is the square of a normal variate. Its two roots are mean times or over this.
        mean, shape = p
        w = mean * random.gauss() ** 2 / (2 * shape)
        ratio = 1 + w + math.sqrt(w) * math.sqrt(w + 2)
        return mean * ratio if random.random() * (1 + ratio) < 1 else mean / ratio
