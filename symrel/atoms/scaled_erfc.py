"""The scaled complementary error function erfcx(z) = exp(z^2) erfc(z), and a difference of two of its values.

Written out with exp and erfc, the first overflows and the second cancels, so each has its own method in floats.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from symrel.atoms.piecewise import choice, compare, maximum, minimum
from symrel.atoms.special import erfc
from symrel.formula.atom import Atom, Ball, Expr
from symrel.formula.exponential import exp
from symrel.formula.nodes import PI, ZERO, Node, add, number, sqrt
from symrel.formula.series import Expansion, Series

# Where the methods change over. The values are not round, since a point right at one counts as doubtful.
_FAR = number(Fraction(4011, 1000))
_CLOSE = number(Fraction(241, 1000))
# These give 16 digits at the change-overs.
_LEVELS = 24
_TERMS = 20


class Erfcx(Atom):
    """erfcx(z) for z >= 0."""

    nonnegative = True
    name = "erfcx"

    def ball(self, args: Sequence[Ball]) -> Ball:
        z = arb(args[0])
        # Tricomi's function does not magnify the radius of a large z, as exp(z^2) does.
        return (z * z).hypgeom_u(0.5, 0.5) / arb.pi().sqrt() if z > 30 else (z * z).exp() * z.erfc()

    def in_floats(self, args: Sequence[Node]) -> Node:
        near, far = minimum(args[0], _FAR), maximum(args[0], _FAR)
        fraction = far  # Laplace's continued fraction
        for k in range(_LEVELS, 0, -1):
            fraction = far + k / (2 * fraction)
        return choice(compare("<", args[0], _FAR), exp(near**2) * erfc(near), 1 / (sqrt(PI) * fraction))

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return 2 * args[0] * self(*args) - 2 / sqrt(PI)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        (z,) = args
        size = expansion.size(z)
        if size >= 0:
            return expansion.of(exp(z**2) * erfc(z))
        count = math.ceil(expansion.width / (-2 * size)) or 1
        terms = (math.prod(range(1, 2 * k, 2)) * (-2 * z**2) ** -k for k in range(count))
        return expansion.up_to(add(*terms) / (z * sqrt(PI)), -(2 * count + 1) * size)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return exp.symbolic([args[0] ** 2]) * erfc.symbolic(args)


class ErfcGap(Atom):
    """erfc(c - d) - exp(4cd) erfc(c + d) for c, d >= 0. It is exp(-(c - d)^2) (erfcx(c - d) - erfcx(c + d))."""

    nonnegative = True
    name = "erfc_gap"

    def ball(self, args: Sequence[Ball]) -> Ball:
        c, d = args
        low = arb(c - d)
        return low.erfc() - (-low * low).exp() * erfcx.ball([c + d])

    def in_floats(self, args: Sequence[Node]) -> Node:
        c, d = args
        bell = exp(-((c - d) ** 2))
        # Close values take Taylor's series about c. The bounds keep it finite where it is not used or the bell is 0.
        centre, step = minimum(c, 40), minimum(d, _CLOSE)
        taylor = [erfcx.in_floats([centre])]
        taylor.append(2 * centre * taylor[0] - 2 / sqrt(PI))
        for n in range(2, _TERMS):
            taylor.append(2 * (centre * taylor[-1] + taylor[-2]) / n)
        odd = ZERO
        for coefficient in reversed(taylor[1::2]):
            odd = coefficient + odd * step**2
        is_close = compare("<", d * maximum(1, c), _CLOSE)
        return choice(is_close, -2 * step * odd * bell, erfc(c - d) - bell * erfcx.in_floats([c + d]))

    def partial(self, args: Sequence[Node], index: int) -> Node:
        c, d = args
        bell, scaled = exp(-((c - d) ** 2)), erfcx(c + d)
        return 4 * bell * (1 / sqrt(PI) - c * scaled) if index else -4 * d * bell * scaled

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        c, d = args
        return expansion.of(erfc(c - d) - exp(-((c - d) ** 2)) * erfcx(c + d))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        c, d = args
        return erfc.symbolic([c - d]) - exp.symbolic([4 * c * d]) * erfc.symbolic([c + d])


erfcx, erfc_gap = Erfcx(), ErfcGap()
