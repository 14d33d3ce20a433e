"""Clocks that start together: who wins, and how long the race lasts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from symrel.atoms.family import Family, Law, Points, deterministic
from symrel.atoms.piecewise import minimum
from symrel.atoms.transforms import Tail, counted_difference, difference, survival
from symrel.formula.atom import Expr
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, mul


@dataclass(frozen=True)
class Race(Family):
    """Not a law but a measure on time: the winner's density times its rivals' survival functions.

    Without a winner it is the product of the survival functions alone, whose integrals are sojourn times.
    """

    winner: Family | None
    rivals: tuple[Family, ...]
    name = "race"
    is_proper = False

    @property
    def members(self) -> tuple[Family, ...]:
        return (self.winner, *self.rivals) if self.winner else self.rivals

    @property
    def arity(self) -> int:
        return sum(member.arity for member in self.members)

    @property
    def is_duration(self) -> bool:
        return self.winner is None

    def runners(self, p: Sequence[Node]) -> tuple[Law | None, list[Law]]:
        parts = self.parts(p)
        return (parts[0], parts[1:]) if self.winner else (None, parts)

    def with_parts(self, p: Sequence[Node], parts: Sequence[Law]) -> Law:
        return race(parts[0], parts[1:]) if self.winner else race(None, parts)

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        winner, rivals = self.runners(p)
        if winner and (branches := winner.family.weighted(winner.parameters)):
            return add(*(weight * counted_difference(race(law, rivals), points) for weight, law in branches))
        if winner and winner.family.is_fixed:
            return mul(counted_difference(winner, points), *(survival(rival, winner.parameters[0]) for rival in rivals))
        if winner and winner.rate is not None:
            return winner.rate * counted_difference(race(None, [winner, *rivals]), points)
        for i, rival in enumerate(rivals):
            others = rivals[:i] + rivals[i + 1 :]
            if branches := rival.family.weighted(rival.parameters):
                return add(*(w * counted_difference(race(winner, [law, *others]), points) for w, law in branches))
            if rival.rate is not None:
                return counted_difference(race(winner, others), [(x + rival.rate, count) for x, count in points])
        timers = [rival for rival in rivals if rival.family.is_fixed]
        if len(timers) > 1:
            first = deterministic(minimum(*(timer.parameters[0] for timer in timers)))
            return counted_difference(race(winner, [first, *(r for r in rivals if r not in timers)]), points)
        if timers and timers[0].parameters[0] is ZERO:
            return ZERO
        if winner:
            return None
        if len(rivals) == 1:
            return counted_difference(rivals[0], [(ZERO, 1), *points])
        return None if rivals else mul(*(x**-count for x, count in points))

    def slope(self, p: Sequence[Node], points: list[Node], index: int) -> Node | None:
        """A deterministic rival is the upper limit of the integral, so the derivative by it is the integrand there."""
        winner, rivals = self.runners(p)
        start = winner.family.arity if winner else 0
        for i, rival in enumerate(rivals):
            if start == index and rival.family.is_fixed:
                density = Tail(winner.family, 1)(*winner.parameters, p[index]) if winner else 1
                others = (survival(other, p[index]) for other in rivals[:i] + rivals[i + 1 :])
                return mul(density, *others, difference(rival, points))
            start += rival.family.arity
        return None

    def as_integral(self, p: Sequence[Expr], kernel: Expr, for_print: bool = True) -> Expr:
        from symrel.atoms.notation import race_integral

        return race_integral(self, p, kernel, Tail, for_print)

    def magnitudes(self, p: Sequence[Node]) -> list[Node]:
        return []  # the runners answer for their own

    def density(self, p: Sequence[Node], t: Node) -> Node | None:
        winner, rivals = self.runners(p)
        own = winner.family.density(winner.parameters, t) if winner else ONE
        return None if own is None else mul(own, *(survival(rival, t) for rival in rivals))

    def end(self, p: Sequence[Node]) -> Node:
        return minimum(INFINITY, *(part.family.end(part.parameters) for part in self.parts(p)))

    def spread(self, p: Sequence[Node]) -> Node:
        return minimum(1, *(part.family.spread(part.parameters) for part in self.parts(p)))


def race(winner: Law | None, rivals: Sequence[Law]) -> Law:
    if winner and not rivals:
        return winner
    runners = [winner, *rivals] if winner else rivals
    family = Race(winner.family if winner else None, tuple(rival.family for rival in rivals))
    return Law(family, tuple(p for law in runners for p in law.parameters))
