"""Functions of whole numbers: factorials, binomial coefficients, alternating signs."""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import arb, fmpq, fmpz

from symrel.atoms.special import gamma
from symrel.formula.algebra import normal
from symrel.formula.atom import Atom, Ball, Code, Expr, load_sympy
from symrel.formula.balls import inexact
from symrel.formula.nodes import MINUS_ONE, ONE, ZERO, Node, add, call, integer, mul, number
from symrel.formula.passes import sign
from symrel.formula.protocols import Compiler, Errors, OnArrays, Writer

_MOST_EXACT = 2000


def whole_number(value: Ball) -> int | None:
    if isinstance(value, fmpq):
        return int(value.p) if value.q == 1 else None
    return int(value.unique_fmpz()) if isinstance(value, arb) and value.is_exact() and value.is_integer() else None


class Factorial(Atom):
    nonnegative = True
    name = "factorial"

    def apply(self, args: Sequence[Node]) -> Node:
        count = integer(x := normal(args[0]))
        return number(math.factorial(count)) if count is not None and 0 <= count <= 200 else call(self, x)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return inexact(args[0] + 1).gamma()

    def in_floats(self, args: Sequence[Node]) -> Node:
        return gamma(args[0] + 1)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().factorial(*args)


class Binomial(Atom):
    """Of any number over a whole one. It is 0 where that is negative."""

    name = "binomial"

    def apply(self, args: Sequence[Node]) -> Node:
        top, count = map(normal, args)
        if (k := integer(count)) is not None and (k <= 1 or (top.op == "number" and k <= _MOST_EXACT)):
            return ZERO if k < 0 else top if k == 1 else number(_exact_binomial(top.data, k)) if k else ONE
        if top is count and sign(top) > 0:
            return ONE
        if k is not None and k <= 4:
            return mul(*(normal(top - i) for i in range(k))) / math.factorial(k)
        return call(self, top, count)

    def ball(self, args: Sequence[Ball]) -> Ball:
        top, count = args
        if (k := whole_number(count)) is None:
            return inexact(top + 1).gamma() * inexact(count + 1).rgamma() * inexact(top - count + 1).rgamma()
        if k < 0:
            return fmpq(0)
        return _exact_binomial(top, k) if isinstance(top, fmpq) and k <= _MOST_EXACT else inexact(top).bin(k)

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        # Whole numbers have no error, and any other top has it in each factor.
        top, count = part.args
        inherited = [(1 - is_whole(top)) * errors.of(top) * errors.size(top)] if errors.carried([top]) else []
        return (errors.size(count) + 1) * add(2, *inherited)

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        return writer.method("combinations", *map(writer, args))

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return call(self, *args)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        from symrel.numerics.combinations import combinations

        program = compiler(calls[0].args)
        return lambda values: [combinations(*program(values))]

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        top, count = args
        other = (top - count).expand()
        is_shorter = other.is_Symbol and not count.is_Atom
        return load_sympy().binomial(top, other if is_shorter else count, evaluate=False)


def _exact_binomial(top: fmpq, count: int) -> fmpq:
    if top.q == 1 and top >= 0:
        return fmpq(math.comb(int(top.p), count))
    return fmpq(math.prod(top.p - i * top.q for i in range(count)), top.q**count * fmpz.fac_ui(count))


class Alternating(Atom):
    """(-1)^k. A plain power would be taken to be positive."""

    name = "alternating"
    code = Code.everywhere("(1 - 2*(({0}) - 2*floor(({0})/2)))", python="(1 - 2*numpy.mod({0}, 2))", numba="")
    underflow = "harmless"

    def apply(self, args: Sequence[Node]) -> Node:
        count = integer(k := normal(args[0]))
        return call(self, k) if count is None else MINUS_ONE if count % 2 else ONE

    def ball(self, args: Sequence[Ball]) -> Ball:
        count = whole_number(args[0])
        return arb.nan() if count is None else fmpq(-1 if count % 2 else 1)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return ZERO

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return None

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().Integer(-1) ** args[0]


class IsWhole(Atom):
    """1 at a whole number, else 0."""

    nonnegative = True
    name = "is_whole"
    code = Code.everywhere("({0} == floor({0}))", python="(1.0*({0} == numpy.floor({0})))", numba="")
    underflow = "harmless"

    def apply(self, args: Sequence[Node]) -> Node:
        return number(int(integer(args[0]) is not None)) if args[0].op == "number" else call(self, *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return fmpq(int(whole_number(args[0]) is not None))

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return ZERO

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return None

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        sympy = load_sympy()
        return sympy.Piecewise((1, sympy.Eq(args[0], sympy.floor(args[0]))), (0, True))


factorial, binomial, alternating, is_whole = Factorial(), Binomial(), Alternating(), IsWhole()
