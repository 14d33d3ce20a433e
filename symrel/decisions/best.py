"""The atom for a best value or a threshold, and for any function of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from flint import arb, ctx, fmpq

from symrel.atoms.piecewise import choice, maximum, minimum
from symrel.atoms.thresholds import has_thresholds
from symrel.decisions.closed import at_root, closed_solution
from symrel.decisions.condition import at_the_best, condition, such_that
from symrel.decisions.expansion import expanded
from symrel.decisions.exports import exported
from symrel.decisions.problem import Goal, Problem, terrain_of
from symrel.decisions.search import SPARE_BITS, Place, Search
from symrel.errors import SymrelError
from symrel.formula.atom import Atom, Ball, Code, Expr, Printed, Table, load_sympy, notation
from symrel.formula.balls import is_finite, key
from symrel.formula.binder import Binder
from symrel.formula.contents import free_names
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, Role, alternate, call, slot, step, symbol
from symrel.formula.passes import as_in_steps, derivative, sign, substitute, unnamed
from symrel.formula.protocols import Compiler, Errors, OnArrays, Writer
from symrel.formula.readable import short_form
from symrel.formula.series import Expansion, Series

_BODY = Table(("objective", "observed", "low", "high", "shown"), ("",))
_MOST_SEARCHES = 200
_searches: dict[Any, Search] = {}


class At(Atom):
    """Whether the answer, its first argument, is the edge that is its second."""

    name = "at"
    nonnegative = True
    code = Code(python="(1.0*({0} == {1}))", c="(double)({0} == {1})", matlab="({0} == {1})", r="({0} == {1})")

    def ball(self, args: Sequence[Ball]) -> Ball:
        return fmpq(int(abs(args[0] - args[1]) * 2 ** (ctx.prec - SPARE_BITS) < abs(args[1])))

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return ZERO

    def rounding_error(self, part: Node, errors: Errors) -> None:
        return None


@dataclass(frozen=True, repr=False)
class Best(Binder):
    """What is `observed` at the answer to a problem.

    `letter` is the name of the variable. A last argument, if there is one, is the answer's own step, for print. What is
    `shown` equals what is observed only at the answer, so it is kept apart: their derivatives differ.
    """

    goal: Goal
    letter: str
    follows_place: bool = False  # whether what is observed holds the derivative of the answer
    name = "best"
    costly = stays_whole = may_be_infinite = True
    needs = "a search across kinks or jumps"

    def problem(
        self, args: Sequence[Node] | None = None, variable: Node | None = None, for_print: bool = False
    ) -> tuple[Problem, Node]:
        """With these arguments or else in slots, and what is observed."""
        body, x = (self.body, self.variable) if args is None else self.reopened(args)
        objective, observed, low, high, shown = substitute(body, {x: variable}).args if variable else body.args
        return Problem(self.goal, objective, variable or x, low, high), shown if for_print else observed

    @property
    def gives_place(self) -> bool:
        return self.body.args[1] is self.variable

    @property
    def gives_objective(self) -> bool:
        return self.body.args[1] is self.body.args[0]

    def sign(self, signs: Sequence[int]) -> int:
        return int(self.gives_place)

    # Numbers

    def search(self, args: Sequence[Ball]) -> Search:
        problem = self.problem()[0]
        identity = problem, *map(key, args[: self.slots])
        if identity not in _searches:
            if len(_searches) > _MOST_SEARCHES:
                _searches.clear()
            _searches[identity] = Search(terrain_of(problem), self.point(args), self.letter)
        return _searches[identity]

    def place(self, args: Sequence[Ball]) -> Place:
        try:
            return self.search(args).place()
        except SymrelError as error:
            raise SymrelError(error.place or f"the search for {self.letter}", error.cause, error.remedy) from None

    def ball(self, args: Sequence[Ball]) -> Ball:
        if not all(map(is_finite, args)):
            return arb.nan()
        place, where = self.place(args), f"the search for {self.letter}"
        if place.doubt and not self.gives_objective:
            raise SymrelError(where, place.doubt, f"Ask for the {self.goal}imum, or give a narrower range")
        if self.gives_place:
            return place.at
        if place.is_limit and self.follows_place:
            cause = f"the answer is the limit {float(place.at):g}, which has no derivative"
            raise SymrelError(where, cause, "Give a closed range, or other values")
        if not self.gives_objective and self.search(args).moves_unseen(place):
            cause = f"the answer is at a kink or a jump, {self.letter} = {float(place.at):g}, whose motion is not known"
            raise SymrelError(where, cause, "Sweep the other parameter in place of the derivative")
        return self.search(args).value(self.body.args[1], place)

    def lowered(self, args: Sequence[Node]) -> Node | None:
        """Only the search in balls finds a kink, and sees whether a derivative is taken at one."""
        terrain, is_derivative = terrain_of(self.problem()[0]), not (self.gives_place or self.gives_objective)
        needs_balls = terrain.kinks or terrain.has_teeth or (is_derivative and has_thresholds(terrain.cost))
        return None if needs_balls else call(self, *args)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        from symrel.decisions.in_floats import on_arrays

        problem, observed = self.problem()
        return on_arrays(terrain_of(problem), observed, calls[0].args[: self.slots], compiler, self.follows_place)

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        if self.gives_place or self.gives_objective or not self.lowered(args):
            return None
        problem, observed = self.problem(args)
        return unnamed([observed], "numeric", {problem.variable: _of(problem, problem.variable, self.letter)})[0]

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        return exported(terrain_of(self.problem(args)[0]), self.gives_objective, writer) if self.lowered(args) else None

    # Derivatives and series

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return super().differentiate(args, slopes[: self.slots])

    def partial(self, args: Sequence[Node], index: int) -> Node:
        """By the implicit function theorem. The objective is stationary, so it feels only the motion of an edge."""
        (problem, observed), by = self.problem(), slot(index)
        x, is_stationary = problem.variable, self.gives_objective and problem.optimises

        def moved(value: Node, motion: Node) -> Node:
            return derivative(value, by) + derivative(value, x) * motion

        def inside(gap: Node) -> Node:
            return ZERO if is_stationary else -derivative(gap, by) / derivative(gap, x)

        terrain, sides = terrain_of(problem), condition(problem) if problem.optimises else None
        motion = inside(terrain.gap)
        for edge in dict.fromkeys([problem.low, problem.high, *terrain.kinks]):
            if edge is not ZERO and edge is not INFINITY:
                motion = choice(At()(x, edge), derivative(edge, by), motion)
        slope = moved(unnamed([observed], "numeric")[0], motion)
        if slope is ZERO and not (terrain.has_teeth or has_thresholds(terrain.cost)):  # else a jump may still move
            return ZERO
        shown = moved(self.problem(for_print=True)[1], inside(sides[0] - sides[1] if sides else problem.gap))
        body = _BODY(problem.objective, slope, problem.low, problem.high, shown)
        name, reason = (
            f"{self.letter}_{'opt' if problem.optimises else 'crit'}",
            f"value of ${self.letter}$ that is sought",
        )
        named = args[self.slots :] or [_for_print(step(name, call(self, *args), reason, Role.SOLUTION))]
        return call(
            replace(self, body=body, follows_place=self.follows_place or not is_stationary), *args[: self.slots], *named
        )

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        problem, observed = self.problem(args, symbol(f"#sought_{self.letter}"))
        return expanded(problem, observed, expansion, lambda each: _of(each, each.variable, self.letter))

    # Print

    def closed_form(self, args: Sequence[Node]) -> Node | None:
        return _closed_form(self, tuple(args[: self.slots]))

    def in_steps(self, args: Sequence[Node]) -> Node | None:
        x = symbol(self.letter)
        if self.closed_form(args) or x.data in free_names(*args[: self.slots]):
            return None
        problem, observed = self.problem(args, x, for_print=True)
        if self.gives_place:
            printed, parts = such_that(problem)
            return call(printed, *as_in_steps(parts))
        place = args[-1]
        short = at_the_best(problem) if self.gives_objective and problem.is_free else None
        if short := short or short_form(observed):
            return substitute(as_in_steps([short])[0], {x: place})
        at = Printed("(#0) at #1 = #2", r"\left. #0 \right|_{#1 = #2}")
        return call(at, *as_in_steps([observed]), x, place)

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.formula.symbolic import at_expressions

        (problem, observed), x = self.problem(for_print=True), load_sympy().Symbol(self.letter, positive=True)
        values = {slot(i): args[i] for i in range(self.slots)} | {self.variable: x}
        printed, parts = such_that(problem)
        place = printed.shown([at_expressions(each, values) for each in parts])
        if self.gives_place:
            return notation("(#0)", r"\left( #0 \right)", place)
        return notation("((#0) at #1)", r"\left. #0 \right|_{#1}", at_expressions(observed, values), place)


@lru_cache(maxsize=500)
def _closed_form(atom: Best, args: tuple[Node, ...]) -> Node | None:
    problem, observed = atom.problem(args, for_print=True)
    if not (place := closed_solution(problem._replace(low=ZERO, high=INFINITY))):
        return None
    if problem.optimises:
        place = minimum(place if problem.low is ZERO else maximum(place, problem.low), problem.high)
    elif problem.goal in (">=", ">") and (problem.low is not ZERO or sign(place) < 1):
        place = maximum(place, problem.low)
    if atom.gives_place:
        return place
    if not problem.is_free and not atom.gives_objective:
        return None
    short = at_the_best(problem) if atom.gives_objective and problem.is_free else short_form(observed)
    return short and at_root(short, problem.variable, place)


def _for_print(place: Node) -> Node:
    """No number is taken from it, since the best value is known also where its place is not."""
    return alternate(place, "numeric", ONE)


def _of(problem: Problem, observed: Node, letter: str, *further: Node) -> Node:
    body = _BODY(problem.objective, observed, problem.low, problem.high, observed)
    return Best.over(body, problem.variable, *further, goal=problem.goal, letter=letter)


def best_place(problem: Problem) -> Node:
    """The problem's variable is the parameter itself."""
    return _of(problem, problem.variable, problem.variable.data)


def best_value(problem: Problem, named_place: Node) -> Node:
    return _of(problem, problem.objective, problem.variable.data, _for_print(named_place))
