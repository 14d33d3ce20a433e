"""Functions with jumps or kinks: comparisons, choices, minima, maxima and the floor."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from flint import arb, fmpq

from symrel.formula.atom import Atom, Ball, Code, Expr, load_sympy
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import INFINITY, ZERO, Node, Operand, bare, call, node, number
from symrel.formula.passes import sign
from symrel.formula.protocols import Errors
from symrel.formula.series import Expansion, Series, constant, no_series

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
# Only the side of a jump matters, so the distance from it may lose this much more than a value may.
_LEEWAY = 10**9


class Floor(Atom):
    name = "floor"
    code = Code.everywhere("floor({0})", python="numpy.floor({0})", numba="numpy.floor({0})")
    underflow = "passed on"

    def apply(self, args: Sequence[Node]) -> Node:
        return number(args[0].data.floor()) if args[0].op == "number" else call(self, *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return fmpq(args[0].floor()) if isinstance(args[0], fmpq) else args[0].floor()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return ZERO

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        (x,) = part.args
        return errors.spread([x]) / minimum(x - part, part + 1 - x) / _LEEWAY

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().floor(*args)


@dataclass(frozen=True)
class Extreme(Atom):
    """The least or the greatest of the arguments."""

    greatest: bool
    name = "extreme"
    underflow = "passed on"

    def apply(self, args: Sequence[Node]) -> Node:
        numbers = [arg for arg in args if arg.op == "number"]
        best = [(max if self.greatest else min)(numbers, key=lambda arg: arg.data)] if numbers else []
        rest = best + [arg for arg in dict.fromkeys(args) if arg.op != "number"]
        if INFINITY in rest and len(rest) > 1:
            return INFINITY if self.greatest else self(*(arg for arg in rest if arg is not INFINITY))
        return rest[0] if len(rest) == 1 else call(self, *rest)

    def ball(self, args: Sequence[Ball]) -> Ball:
        def pick(a: Ball, b: Ball) -> Ball:
            if a <= b or b <= a:
                return b if (a <= b) == self.greatest else a
            return arb(a).max(arb(b)) if self.greatest else arb(a).min(arb(b))

        return reduce(pick, args)

    def sign(self, signs: Sequence[int]) -> int:
        return int(1 in signs if self.greatest else set(signs) == {1})

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        if len(args) == 1:
            return slopes[0]
        first = compare(">=" if self.greatest else "<=", args[0], self(*args[1:]))
        return choice(first, slopes[0], self.differentiate(args[1:], slopes[1:]))

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        rest = self(*args[1:])
        return expansion.of(choice(compare(">=" if self.greatest else "<=", args[0], rest), args[0], rest))

    @property
    def code(self) -> Code:  # type: ignore[override]
        word, numba = ("max", "greater") if self.greatest else ("min", "lesser")
        names = {"python": f"numpy.{word}imum", "numba": numba, "c": f"f{word}", "matlab": word, "r": f"p{word}"}
        return Code(**{language: name + "({0}, {1})" for language, name in names.items()}, folds=True)

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return worst_carried(part, errors)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return (load_sympy().Max if self.greatest else load_sympy().Min)(*args)


@dataclass(frozen=True)
class Compare(Atom):
    """1 where the relation holds, else 0."""

    relation: str
    nonnegative = True
    name = "compare"
    underflow = "passed on"

    def apply(self, args: Sequence[Node]) -> Node:
        left, right = map(bare, args)
        if left.op == right.op == "number":
            return node(int(RELATIONS[self.relation](left.data, right.data)))
        if equal(left, right):
            return node(int(RELATIONS[self.relation](0, 0)))
        return call(self, *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        gap = args[0] - args[1]
        if gap == 0 or gap > 0 or gap < 0:
            return fmpq(int(RELATIONS[self.relation](gap, 0)))
        return arb.nan()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return ZERO

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        """Near the limit the gap's leading coefficient decides, and it settles the matter where its sign is plain."""
        condition = self(expansion.leading(args[0] - args[1]), 0)
        side = sign(condition.args[0]) if condition.op == "call" else 0
        return constant(self(side, 0) if side else condition)

    @property
    def code(self) -> Code:  # type: ignore[override]
        test = f"({{0}} {self.relation} {{1}})"
        return Code(
            python=f"(1.0*{test})",
            numba=f"where({test}, 1.0, 0.0)",
            c=f"(double){test}",
            matlab=test.replace("!=", "~="),
            r=test,
        )

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return errors.spread(part.args) / errors.size(part.args[0] - part.args[1]) / _LEEWAY

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        sympy = load_sympy()
        return sympy.Piecewise((1, sympy.Rel(*args, self.relation)), (0, True))


class Choice(Atom):
    """The second argument where the first is not 0, else the third. The other one may be undefined."""

    name = "choose"
    code = Code(
        python="numpy.where({0} != 0, {1}, {2})",
        numba="where({0} != 0, {1}, {2})",
        c="({0} != 0 ? {1} : {2})",
        matlab="choose({0}, {1}, {2})",
        r="either({0}, {1}, {2})",
    )
    underflow = "passed on"

    def __call__(self, *args: Operand) -> Node:
        condition, then, otherwise = map(node, args)
        if condition.op == "number" or then is otherwise:
            return otherwise if condition is ZERO else then
        return call(self, condition, then, otherwise)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return args[2] if args[0] == 0 else args[1] if args[0] > 0 or args[0] < 0 else arb.nan()

    def sign(self, signs: Sequence[int]) -> int:
        return signs[1] if signs[1] == signs[2] else 0

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return self(args[0], *slopes[1:])

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        condition, then, otherwise = args
        holds = expansion.leading(condition)
        if holds.op == "number":
            return expansion.of(otherwise if holds is ZERO else then)
        branches = expansion.of(then), expansion.of(otherwise)
        a, b = (dict(branch.terms) for branch in branches)
        terms = {power: [choice(holds, a.get(power, ZERO), b.get(power, ZERO))] for power in {*a, *b}}
        if branches[0].valuation != branches[1].valuation and a and b:
            raise no_series("its order depends on a condition on the other parameters", "Give those parameters values")
        return expansion.collected(terms, min(branch.order for branch in branches))

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        test, then, otherwise = map(errors.of, part.args)
        return maximum(test, self(part.args[0], then, otherwise)) if errors.carried(part.args) else None

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        sympy = load_sympy()
        condition, then, otherwise = args
        plain = condition.is_Piecewise and [pair.expr for pair in condition.args] == [1, 0]
        holds = condition.args[0].cond if plain else sympy.Ne(condition, 0)
        rest = otherwise.args if otherwise.is_Piecewise else [(otherwise, True)]
        return sympy.Piecewise((then, holds), *rest)


floor, minimum, maximum, choice = Floor(), Extreme(greatest=False), Extreme(greatest=True), Choice()


def compare(relation: str, left: Operand, right: Operand) -> Node:
    return Compare(relation)(left, right)


def worst_carried(part: Node, errors: Errors) -> Node | None:
    """The rounding error of an operation that adds none of its own."""
    carried = errors.carried(part.args)
    return maximum(*carried) if carried else None
