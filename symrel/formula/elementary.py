"""Elementary functions, comparisons and choices."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import TYPE_CHECKING, Any

from flint import acb, arb, fmpq

from symrel.formula.atom import Atom, Ball, Expr
from symrel.formula.nodes import (
    HALF,
    INFINITY,
    ONE,
    PI,
    ZERO,
    Node,
    Operand,
    add,
    bare,
    call,
    integer,
    node,
    number,
    power,
)

if TYPE_CHECKING:
    from symrel.formula.series import Expansion, Series

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def inexact(value: Ball) -> Ball:
    return arb(value) if isinstance(value, fmpq | int) else value


def _sympy() -> Any:
    import sympy

    return sympy


@dataclass(frozen=True)
class Exp(Atom):
    nonnegative = True

    def apply(self, args: Sequence[Node]) -> Node:
        (x,) = args
        if isinstance(x.data, Log):
            return x.args[0]
        if x.op == "mul" and len(x.args) == 2 and isinstance(x.args[1].data, Log):
            return power(x.args[1].args[0], x.args[0])
        return ONE if x is ZERO else ZERO if x is -INFINITY else call(self, x)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return fmpq(1) if args[0] == 0 else inexact(args[0]).exp()

    def is_probability(self, args: Sequence[Node]) -> bool:
        return True

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return self(*args)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return expansion.exp(args[0])

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return _sympy().exp(*args)


@dataclass(frozen=True)
class Log(Atom):
    def apply(self, args: Sequence[Node]) -> Node:
        (x,) = args
        return ZERO if x is ONE else x.args[0] if isinstance(x.data, Exp) else call(self, x)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return fmpq(0) if args[0] == 1 else inexact(args[0]).log()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return 1 / args[0]

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return expansion.log(args[0])

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return _sympy().log(*args)


@dataclass(frozen=True)
class Gamma(Atom):
    """Euler's function, of a positive argument."""

    nonnegative = True

    def apply(self, args: Sequence[Node]) -> Node:
        whole = integer(args[0])
        return number(math.factorial(whole - 1)) if whole and 0 < whole < 200 else call(self, *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return inexact(args[0]).gamma()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return self(*args) * Polygamma(0)(*args)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        (x,) = args
        return expansion.of(self(1 + x) / x) if expansion.size(x) > 0 else expansion.taylor(self, args)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return _sympy().gamma(*args)


@dataclass(frozen=True)
class Polygamma(Atom):
    """The derivative of log gamma of one more than this order."""

    order: int

    def ball(self, args: Sequence[Ball]) -> Ball:
        return acb(inexact(args[0])).polygamma(self.order).real

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return Polygamma(self.order + 1)(*args)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        (x,), n = args, self.order
        if expansion.size(x) > 0:
            return expansion.of(self(1 + x) + math.factorial(n) * (-x) ** (-n - 1))
        return expansion.taylor(self, args)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return _sympy().polygamma(self.order, *args)


@dataclass(frozen=True)
class GammaTail(Atom):
    """The regularised upper incomplete gamma function Q(shape, x)."""

    nonnegative = True

    def ball(self, args: Sequence[Ball]) -> Ball:
        return inexact(args[1]).gamma_upper(inexact(args[0]), regularized=1)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        shape, x = args
        return -(x ** (shape - 1)) * exp(-x) / gamma(shape) if index else super().partial(args, index)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        from symrel.formula.series import no_series

        shape, x = args
        if expansion.size(shape):
            raise no_series("a gamma law's survival function has no power series in this limit of its shape")
        size = expansion.size(x)
        if size <= 0:
            return expansion.of(ZERO) if size else expansion.taylor(self, args)
        count = math.ceil(expansion.width / size) or 1
        terms = add(*((-x) ** k / (math.factorial(k) * (shape + k)) for k in range(count)))
        below = expansion.product(expansion.of(-(x**shape) / gamma(shape)), expansion.up_to(terms, count * size))
        return expansion.sum([expansion.of(ONE), below])

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return _sympy().uppergamma(*args) / _sympy().gamma(args[0])


@dataclass(frozen=True)
class Erfc(Atom):
    nonnegative = True

    def ball(self, args: Sequence[Ball]) -> Ball:
        return inexact(args[0]).erfc()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return -2 * exp(-(args[0] ** 2)) / sqrt(PI)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        side = expansion.runs_to(args[0])
        return expansion.of(node(1 - side)) if side else expansion.taylor(self, args)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return _sympy().erfc(*args)


@dataclass(frozen=True)
class Floor(Atom):
    def apply(self, args: Sequence[Node]) -> Node:
        return number(args[0].data.floor()) if args[0].op == "number" else call(self, *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return fmpq(args[0].floor()) if isinstance(args[0], fmpq) else args[0].floor()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return ZERO

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return _sympy().floor(*args)


@dataclass(frozen=True)
class Extreme(Atom):
    """The least or the greatest of the arguments."""

    greatest: bool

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

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        if len(args) == 1:
            return slopes[0]
        first = compare(">=" if self.greatest else "<=", args[0], self(*args[1:]))
        return choice(first, slopes[0], self.differentiate(args[1:], slopes[1:]))

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        rest = self(*args[1:])
        return expansion.of(choice(compare(">=" if self.greatest else "<=", args[0], rest), args[0], rest))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return (_sympy().Max if self.greatest else _sympy().Min)(*args)


@dataclass(frozen=True)
class Compare(Atom):
    """1 where the relation holds, else 0."""

    relation: str
    nonnegative = True

    def apply(self, args: Sequence[Node]) -> Node:
        from symrel.formula.fingerprint import equal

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
        return expansion.of_limit(self(expansion.leading(args[0] - args[1]), 0))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        sympy = _sympy()
        return sympy.Piecewise((1, sympy.Rel(*args, self.relation)), (0, True))


@dataclass(frozen=True)
class Choice(Atom):
    """The second argument where the first is not 0, else the third. The other one may be undefined."""

    def __call__(self, *args: Operand) -> Node:
        condition, then, otherwise = map(node, args)
        if condition.op == "number" or then is otherwise:
            return otherwise if condition is ZERO else then
        return call(self, condition, then, otherwise)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return args[2] if args[0] == 0 else args[1] if args[0] > 0 or args[0] < 0 else arb.nan()

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return self(args[0], *slopes[1:])

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return expansion.choice(*args)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        sympy = _sympy()
        condition, then, otherwise = args
        plain = condition.is_Piecewise and [pair.expr for pair in condition.args] == [1, 0]
        holds = condition.args[0].cond if plain else sympy.Ne(condition, 0)
        rest = otherwise.args if otherwise.is_Piecewise else [(otherwise, True)]
        return sympy.Piecewise((then, holds), *rest)


exp, log, gamma, gamma_tail, erfc, floor = Exp(), Log(), Gamma(), GammaTail(), Erfc(), Floor()
minimum, maximum, choice = Extreme(greatest=False), Extreme(greatest=True), Choice()


def sqrt(value: Operand) -> Node:
    return power(value, HALF)


def gamma_at(value: Fraction) -> Node:
    """Euler's function as a multiple of its value in (0, 1], so that related ones cancel. It is not for poles."""
    shift = math.ceil(value) - 1
    start = value - shift
    factor = math.prod(start + k for k in range(shift)) / math.prod(
        (start + k for k in range(shift, 0)), start=Fraction(1)
    )
    return number(factor) * gamma(number(start))


def compare(relation: str, left: Operand, right: Operand) -> Node:
    return Compare(relation)(left, right)
