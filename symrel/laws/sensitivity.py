"""Derivatives of a difference by a parameter of its law, where they have a closed form."""

from __future__ import annotations

from symrel.formula.nodes import Node, mul
from symrel.laws.families import Deterministic, Gamma, Uniform, Weibull
from symrel.laws.family import Law
from symrel.laws.race import Race
from symrel.laws.transforms import Tail, difference, survival


def difference_slope(law: Law, points: list[Node], index: int) -> Node | None:
    family, p = law
    if isinstance(family, Race):
        return _by_timer(family, p, points, index)
    if isinstance(family, Deterministic):
        earlier = difference(law, points[:-1]) if len(points) > 1 else 0
        return earlier - points[-1] * difference(law, points)
    if isinstance(family, Uniform):
        at_end = difference(Law(Deterministic(), (p[index],)), points)
        return (at_end - difference(law, points)) / (p[1] - p[0]) * (1 if index else -1)
    if isinstance(family, Gamma | Weibull) and index == 1:
        # A scale stretches time, so its derivative follows from those by the points (Euler's relation).
        stretched = (len(points) - 1) * difference(law, points)
        for x in points:
            stretched -= x * difference(law, [*points, x])
        return stretched / p[1] * (1 if isinstance(family, Weibull) else -1)
    return None


def _by_timer(family: Race, p: tuple[Node, ...], points: list[Node], index: int) -> Node | None:
    """A deterministic rival is the upper limit of the integral, so the derivative is the integrand there."""
    winner, rivals = family.runners(p)
    start = winner.family.arity if winner else 0
    for i, rival in enumerate(rivals):
        if start == index and isinstance(rival.family, Deterministic):
            density = Tail(winner.family, 1)(*winner.parameters, p[index]) if winner else 1
            others = (survival(other, p[index]) for other in rivals[:i] + rivals[i + 1 :])
            return mul(density, *others, difference(rival, points))
        start += rival.family.arity
    return None
