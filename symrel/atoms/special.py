"""The gamma function and its relatives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import acb

from symrel.atoms.piecewise import maximum, worst_carried
from symrel.formula.atom import Atom, Ball, Code, Expr, load_sympy
from symrel.formula.balls import inexact
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, PI, ZERO, Node, add, call, integer, node, number, sqrt
from symrel.formula.protocols import Errors
from symrel.formula.series import Expansion, Series, no_series


class Gamma(Atom):
    """Euler's function, of a positive argument."""

    nonnegative = True
    name = "gamma"
    code = Code.everywhere("gamma({0})", python="scipy.special.gamma({0})", numba="math.gamma({0})", c="tgamma({0})")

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

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return errors.of(part.args[0]) * (8 + 3 * errors.size(part.args[0]))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        (x,) = args
        return load_sympy().gamma(x.expand(deep=False) if x.is_Mul else x)  # 1 + 1/k, and not (1 + k)/k


@dataclass(frozen=True)
class Polygamma(Atom):
    """The derivative of log gamma of one more than this order."""

    order: int
    name = "polygamma"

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
        return load_sympy().polygamma(self.order, *args)


class GammaTail(Atom):
    """The regularised upper incomplete gamma function Q(shape, x)."""

    nonnegative = True
    name = "gamma_tail"
    code = Code(
        python="scipy.special.gammaincc({0}, {1})",
        c="gamma_tail({0}, {1})",
        matlab="gammainc({1}, {0}, 'upper')",
        r="pgamma({1}, {0}, lower.tail = FALSE)",
    )

    def ball(self, args: Sequence[Ball]) -> Ball:
        return inexact(args[1]).gamma_upper(inexact(args[0]), regularized=1)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        shape, x = args
        return -(x ** (shape - 1)) * exp(-x) / gamma(shape) if index else super().partial(args, index)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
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

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return maximum(*map(errors.of, part.args)) * add(8, *(3 * errors.size(arg) for arg in part.args))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().uppergamma(*args) / load_sympy().gamma(args[0])


class GammaHead(Atom):
    """1 minus GammaTail, without the subtraction."""

    nonnegative = True
    name = "gamma_head"
    code = Code(
        python="scipy.special.gammainc({0}, {1})",
        c="gamma_head({0}, {1})",
        matlab="gammainc({1}, {0})",
        r="pgamma({1}, {0})",
    )

    def closed_form(self, args: Sequence[Node]) -> Node:
        return 1 - gamma_tail(*args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return inexact(args[1]).gamma_lower(inexact(args[0]), regularized=1)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return -gamma_tail.partial(args, index)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return expansion.of(self.closed_form(args))

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return maximum(*map(errors.of, part.args)) * (8 + 3 * errors.size(part.args[0]))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return 1 - gamma_tail.symbolic(args)


class Erfc(Atom):
    nonnegative = True
    name = "erfc"
    code = Code.everywhere(
        "erfc({0})", python="scipy.special.erfc({0})", numba="math.erfc({0})", r="(2*pnorm(-sqrt(2)*({0})))"
    )

    def ball(self, args: Sequence[Ball]) -> Ball:
        return inexact(args[0]).erfc()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return -2 * exp(-(args[0] ** 2)) / sqrt(PI)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        side = expansion.runs_to(args[0])
        return expansion.of(node(1 - side)) if side else expansion.taylor(self, args)

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return errors.of(part.args[0]) * (1 + 2 * maximum(part.args[0], 0) ** 2) + 4

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().erfc(*args)


class Rise(Atom):
    """1 - exp(-x), without the subtraction."""

    name = "rise"
    code = Code.everywhere("(-expm1(-({0})))", python="(-numpy.expm1(-({0})))", numba="(-math.expm1(-({0})))")

    def closed_form(self, args: Sequence[Node]) -> Node:
        return 1 - exp(-args[0])

    def sign(self, signs: Sequence[int]) -> int:
        return signs[0]

    def ball(self, args: Sequence[Ball]) -> Ball:
        return -inexact(-args[0]).expm1()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return exp(-args[0])

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return worst_carried(part, errors)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return 1 - load_sympy().exp(-args[0])


gamma, gamma_tail, gamma_head, erfc, rise = Gamma(), GammaTail(), GammaHead(), Erfc(), Rise()


def gamma_at(value: Fraction) -> Node:
    """Euler's function as a multiple of its value in (0, 1], so that related ones cancel. It is not for poles."""
    shift = math.ceil(value) - 1
    start = value - shift
    factor = Fraction(math.prod(start + k for k in range(shift)), math.prod(start + k for k in range(shift, 0)))
    return number(factor) * gamma(number(start))
