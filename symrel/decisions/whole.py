"""The best of some whole numbers, or the least that meets a condition. Each has a model, and a formula, of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb, ctx, fmpq

from symrel.atoms.piecewise import choice, compare, maximum, minimum
from symrel.decisions.problem import Goal
from symrel.decisions.scan import has_value, side_of
from symrel.errors import SymrelError
from symrel.formula.atom import Atom, Ball, Expr, Printed, load_sympy
from symrel.formula.balls import Evaluator
from symrel.formula.binder import Binder
from symrel.formula.lengths import GLANCE
from symrel.formula.nodes import HALF, ONE, ZERO, Node, add, call
from symrel.formula.series import Expansion, Series, no_series
from symrel.progress import advance
from symrel.size_limits import enforce

_TIE_BITS = 400  # values that cannot be told apart at this precision are equal


@dataclass(frozen=True)
class Among(Atom):
    """The arguments are the objective at `first`, `first` + 1, ... It gives the whole number, or else the objective."""

    goal: Goal
    letter: str
    first: int
    gives_place: bool
    printed: Printed
    name = "among"

    def _refusal(self, cause: str, remedy: str) -> SymrelError:
        return SymrelError(f"the search for {self.letter}", cause, remedy)

    def ball(self, args: Sequence[Ball]) -> Ball:
        if self.goal not in ("min", "max"):
            return self._solution(args)
        if not all(map(has_value, args)):
            return arb.nan()
        if not self.gives_place:
            return (minimum if self.goal == "min" else maximum).ball(args)
        costs = [each if self.goal == "min" else -each for each in args]
        tied = [i for i, cost in enumerate(costs) if not any(other < cost for other in costs)]
        if len(tied) > 1 and ctx.prec < _TIE_BITS and not all(costs[i] == costs[tied[0]] for i in tied):
            return arb.nan()
        if len(tied) > 1:
            cause = f"{self.letter} = {self._listed(tied, ' and ')} are equally good"
            cause = f"the measure does not change with {self.letter}" if len(tied) == len(args) else cause
            raise self._refusal(cause, f"Ask for the {self.goal}imum, or give a narrower range")
        return fmpq(self.first + tied[0])

    def _listed(self, indices: Sequence[int], joint: str) -> str:
        return joint.join(str(self.first + i) for i in indices[:6])

    def _solution(self, gaps: Sequence[Ball]) -> Ball:
        found = []
        for i, gap in enumerate(gaps):
            if not has_value(gap) or (side_of(gap) is None and ctx.prec < _TIE_BITS):
                return arb.nan()
            side = side_of(gap) or 0
            if self.goal == "==":
                found += [i] * (side == 0)
            elif side > 0 or (side == 0 and self.goal == ">="):
                return fmpq(self.first + i)
        if len(found) == 1:
            return fmpq(self.first + found[0])
        if found:
            raise self._refusal(
                f"there are several solutions: {self.letter} = {self._listed(found, ', ')}", "Narrow the range"
            )
        cause = f"the condition holds for no {self.letter} from {self.first} to {self.first + len(gaps) - 1}"
        raise self._refusal(cause, "Ask with >= or <=" if self.goal == "==" else "Widen the range, or relax the target")

    def _picked(self, args: Sequence[Node], values: Sequence[Node | int]) -> Node:
        """The value that belongs to the answer. Where there is not just one answer, it divides by 0."""
        if self.goal in ("min", "max"):
            rivals = ([*args[:i], *args[i + 1 :]] for i in range(len(args)))
            relation, best = ("<", minimum) if self.goal == "min" else (">", maximum)
            tests = [
                compare(relation, x, best(*others)) if others else ONE for x, others in zip(args, rivals, strict=True)
            ]
        else:
            tests = [compare(self.goal, each, 0) for each in args]
        first = ZERO
        for test, value in zip(tests[::-1], values[::-1], strict=True):
            first = choice(test, value, first)
        count = add(*tests)
        return first / (compare(">", count, HALF) * (compare("<", count, 1 + HALF) if self.goal == "==" else 1))

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        if not self.gives_place:
            return (minimum if self.goal == "min" else maximum)(*args)
        return self._picked(args, range(self.first, self.first + len(args)))

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return ZERO if self.gives_place else self._picked(args, slopes)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        if self.gives_place:
            raise no_series("a whole number has no series", "Expand the measure at one value of " + self.letter)
        return expansion.of((minimum if self.goal == "min" else maximum)(*args))

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        return 2 * GLANCE, ()

    def in_steps(self, args: Sequence[Node]) -> Node:
        return call(self.printed, self.first, self.first + len(args) - 1)

    def shown(self, args: Sequence[Expr]) -> Expr:
        return self.printed.shown([load_sympy().Integer(self.first + k) for k in (0, len(args) - 1)])


@dataclass(frozen=True, repr=False)
class Least(Binder):
    """The first size between the ends at which the body is above 0, or at least 0."""

    goal: Goal
    letter: str
    ends: tuple[int, int]
    printed: Printed
    name = "least"
    nonnegative = True
    needs = "a search over a long range of sizes"

    def ball(self, args: Sequence[Ball]) -> Ball:
        body, point, (first, last) = Evaluator([self.body]), self.point(args), self.ends
        for count in range(first, last + 1):
            advance(f"Trying each {self.letter}", count - first, last - first + 1)
            (gap,) = body(point | {self.variable.data: fmpq(count)})
            if not has_value(gap) or (side_of(gap) is None and ctx.prec < _TIE_BITS):
                return arb.nan()
            if (side_of(gap) or 0) >= (self.goal == ">"):
                return fmpq(count)
            # Each size may take as many terms as it is large.
            what = f"the search, at {self.letter} terms for each {self.letter},"
            enforce(
                "terms", (count - first) * count / 2, f"the search for {self.letter}", what, "Begin the range higher"
            )
        cause = f"the condition holds for no {self.letter} up to {last}"
        raise SymrelError(f"the search for {self.letter}", cause, "Widen the range, or relax the target")

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return ZERO

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        raise no_series("a whole number has no series", "Expand the measure at one value of " + self.letter)

    def in_steps(self, args: Sequence[Node]) -> Node:
        return call(self.printed, *self.ends)

    def shown(self, args: Sequence[Expr]) -> Expr:
        return self.printed.shown([load_sympy().Integer(each) for each in self.ends])
