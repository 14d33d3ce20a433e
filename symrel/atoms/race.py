"""Clocks that start together: who wins, and how long the race lasts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from symrel.atoms.family import Abstract, Family, Law, Points, Ramp, deterministic
from symrel.atoms.piecewise import maximum, minimum
from symrel.atoms.transforms import Tail, TransformDerivative, counted_difference, difference, moment, survival
from symrel.formula.algebra import normal
from symrel.formula.atom import Expr, spelling
from symrel.formula.binder import Binder
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, mul, walk
from symrel.formula.readable import length, single_fraction

# With more stages, runners or powers of the time than this, or beyond this length, the integral reads better.
_FEW, _SHORT = 4, 45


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
        if winner and (pool := winner.family.pooled(winner.parameters, rivals)):
            return pool.share * counted_difference(race(pool.first, pool.others), points)
        for i, rival in enumerate(rivals):
            if pool := rival.family.pooled(rival.parameters, rivals[:i] + rivals[i + 1 :]):
                return counted_difference(race(winner, [pool.first, *pool.others]), points)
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

    def printed_moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        return _by_hand(Law(self, tuple(p)), order, x) if order <= _FEW else None

    def complement(self, p: Sequence[Node], x: Node) -> Node | None:
        """The race is won by one of its runners, or else cut short at the rate x."""
        winner, rivals = self.runners(p)
        if not winner:
            return None
        wins = (moment(race(rival, [winner, *rivals[:i], *rivals[i + 1 :]]), 0, x) for i, rival in enumerate(rivals))
        return add(*wins, x * moment(race(None, [winner, *rivals]), 0, x))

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
    # In one order, so that the same race is the same atom however it was reached.
    rivals = sorted(rivals, key=lambda law: (spelling(law.family), [*map(fingerprint, law.parameters)]))
    runners = [winner, *rivals] if winner else rivals
    family = Race(winner.family if winner else None, tuple(rival.family for rival in rivals))
    return Law(family, tuple(p for law in runners for p in law.parameters))


@lru_cache(maxsize=5000)
def _by_hand(law: Law, order: int, x: Node) -> Node | None:
    """The race's integral against t^order exp(-x t), where it is elementary and comes out short."""
    winner, rivals = law.family.runners(law.parameters)
    if len(rivals) > _FEW:
        return None
    closed = _through_stages(winner, rivals, order, x) or _in_pieces(winner, rivals, order, x)
    if closed is None and winner and not order and x is ZERO and len(rivals) == 1 and rivals[0].family.is_fixed:
        return None if winner.family.is_abstract else 1 - survival(winner, rivals[0].parameters[0])
    return if_short(closed)


def if_short(closed: Node | None) -> Node | None:
    """The closed form of an integral as one fraction, if that reads better than the integral does."""
    short = single_fraction(closed, 30) if closed and not _holds_integral(closed) else None
    return short if short and length(short) <= _SHORT else None


def _holds_integral(value: Node) -> bool:
    for part in walk([value], "shown"):
        if part.op == "call" and (closed := part.data.closed_form(part.args)) is not None:
            if _holds_integral(closed):
                return True
        elif isinstance(part.data, Binder) or (
            isinstance(part.data, TransformDerivative) and not isinstance(part.data.family, Abstract)
        ):
            return True
    return False


def _through_stages(winner: Law | None, rivals: list[Law], order: int, x: Node) -> Node | None:
    """The chance to be in one of a row of exponential stages is a convolution, which adds points to a difference."""
    for i, runner in enumerate([winner, *rivals]):
        phases = runner and runner.phases
        if not phases or len(phases) > 1 or len(rates := phases[0][1]) > _FEW:
            continue
        rest = race(winner, rivals[: i - 1] + rivals[i:]) if i else race(None, rivals)
        # A rival may be in any stage. The winner leaves its last one.
        stages = [(mul(*rates[:k]), rates[: k + 1]) for k in range(len(rates))] if i else [(mul(*rates), rates)]
        return math.factorial(order) * add(
            *(
                weight * difference(rest, [x + rate for rate in (*passed, *again)])
                for weight, passed in stages
                for again in itertools.combinations_with_replacement(passed, order)
            )
        )
    return None


def _in_pieces(winner: Law | None, rivals: list[Law], order: int, x: Node) -> Node | None:
    """Where all the runners are piecewise polynomial, each product of their ramps is integrated from its start on."""
    runners = [*([(winner, True)] if winner else []), *((rival, False) for rival in rivals)]
    ends = [law.family.end(law.parameters) for law, _ in runners]
    choices: list[list[Ramp]] = [[(ZERO, [*[ZERO] * order, ONE])]]
    for law, of_density in runners:
        ramps = law.family.ramps(law.parameters, of_density)
        if ramps is None or set(ends) == {INFINITY}:
            return None
        choices.append([ramp for ramp in ramps if ramp[0] not in ends])
    terms, end = [], minimum(*ends)
    for ramps in map(list, itertools.product(*choices)):
        start = maximum(*([time for time, _ in ramps if time is not ZERO] or [ZERO]))
        span = normal(end - start)
        if start is not ZERO and not any(law.family.knots(law.parameters) == [start, end] for law, _ in runners):
            span = maximum(0, span)  # the race may be over before this piece begins
        for powers in itertools.product(*(enumerate(coefficients) for _, coefficients in ramps)):
            n, weight = (
                sum(k for k, _ in powers),
                mul(*(each for _, each in powers), moment(deterministic(start), 0, x)),
            )
            terms += [  # t^n in powers of t - start
                mul(weight, math.perm(n, k), start ** (n - k), difference(deterministic(span), [ZERO, *[x] * (k + 1)]))
                for k in range(n + 1)
            ]
    return add(*terms)
