"""Operations that only floating-point programs hold. Their `ball` says what they mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from flint import arb

from symrel.atoms.piecewise import worst_carried
from symrel.formula.atom import Atom, Ball, Code
from symrel.formula.nodes import Node
from symrel.formula.protocols import Errors


class Primitive(Atom):
    nonnegative = True

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        return worst_carried(part, errors)


class Absolute(Primitive):
    code = Code.everywhere("abs({0})", c="fabs({0})")

    def ball(self, args: Sequence[Ball]) -> Ball:
        return abs(args[0])


class Below(Primitive):
    """below(a, b, x, y) is x if a <= b, else y. Either is right where a is near b."""

    code = Code(python="numpy.where({0} <= {1}, {2}, {3})", numba="where({0} <= {1}, {2}, {3})")

    def ball(self, args: Sequence[Ball]) -> Ball:
        return args[2] if args[0] <= args[1] else args[3]

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        a, b, *branches = part.args
        return self(a, b, *map(errors.of, branches)) if errors.carried(branches) else None


class Complement(Primitive):
    """1 - x for an input below 1. A decimal of up to 15 places is read as written, so 0.9999999 gives 1e-7 in full."""

    _digits = "numpy.floor({0} * 1e15 + 0.5)"
    _chosen = f"where({_digits} / 1e15 == {{0}}, (1e15 - {_digits}) * 1e-15, 1 - {{0}})"
    code = Code(python=f"numpy.{_chosen}", numba=_chosen)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return 1 - args[0]


class Gap(Primitive):
    """a - b for a >= b, where the result is a smooth function of a and b, so that nothing is lost."""

    code = Code(python="{0} - {1}", numba="{0} - {1}")

    def ball(self, args: Sequence[Ball]) -> Ball:
        return args[0] - args[1]

    def rounding_error(self, part: Node, errors: Errors) -> None:
        return None


@dataclass(frozen=True)
class Approximant(Primitive):
    """A polynomial in w that stands for a series of positive terms, so it does not cancel. It takes w and w^2."""

    coefficients: tuple[float, ...]
    underflow = "harmless"

    @property
    def code(self) -> Code:  # type: ignore[override]
        """Horner's rule for the even and the odd terms apart, which the processor can run side by side."""
        even, odd = (
            reduce(lambda inner, term: f"({term} + {{1}} * {inner})", map(repr, self.coefficients[k::2][::-1]))
            for k in (0, 1)
        )
        return Code(python=(text := f"({even} + {{0}} * {odd})"), numba=text)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return sum(arb(each) * args[0] ** k for k, each in enumerate(self.coefficients))


class Sealed(Primitive):
    """Its argument, inside which underflow is harmless."""

    code = Code(python="{0}", numba="{0}")
    underflow = "harmless"
    stays_whole = True
    amplifies_errors = False

    def ball(self, args: Sequence[Ball]) -> Ball:
        return args[0]


ABS, BELOW, COMPLEMENT, GAP, SEALED = Absolute(), Below(), Complement(), Gap(), Sealed()
