"""exp and log, the only particular atoms that the graph's own passes know.

They belong to its arithmetic: x^y is exp(y log x), so the derivative and the series of a power need both.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import fmpq

from symrel.formula.atom import Atom, Ball, Code, Expr, load_sympy
from symrel.formula.balls import inexact
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, call, power, walk
from symrel.formula.protocols import Errors, Writer


class Exp(Atom):
    nonnegative = True
    name = "exp"
    code = Code.everywhere("exp({0})", python="numpy.exp({0})")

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

    def series(self, args: Sequence[Node], expansion: Any) -> Any:
        return expansion.exp(args[0])

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        carried, is_amplified = errors.carried(part.args), errors.is_amplified(part)
        if carried:
            return errors.size(part.args[0]) * carried[0] + 1
        # A short argument has an error of a rounding or two, and cannot pass 745.
        is_safe = not is_amplified and len(walk(part.args, "numeric")) <= 12
        return None if is_safe else errors.size(part.args[0]) * (1 if is_amplified else 2) + 1

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        return load_sympy().exp(writer(args[0]))  # SymPy takes powers into the exponent, where they cannot overflow

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        from symrel.formula.products import exponential

        return exponential(args[0])


class Log(Atom):
    name = "log"
    code = Code.everywhere("log({0})", python="numpy.log({0})")
    underflow = "magnified"

    def apply(self, args: Sequence[Node]) -> Node:
        (x,) = args
        return ZERO if x is ONE else x.args[0] if isinstance(x.data, Exp) else call(self, x)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return fmpq(0) if args[0] == 1 else inexact(args[0]).log()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return 1 / args[0]

    def series(self, args: Sequence[Node], expansion: Any) -> Any:
        return expansion.log(args[0])

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return errors.of(part.args[0]) / errors.size(part) + 1

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().log(*args)


exp, log = Exp(), Log()
