"""Atoms that stand for a great many steps, with their derivatives and leading terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import ClassVar

from flint import arb, ctx

from symrel.formula.atom import Atom, Ball, Expr, Printed, load_sympy
from symrel.formula.balls import evaluate
from symrel.formula.nodes import ZERO, Node, call, number, slot
from symrel.formula.passes import along, sign, substitute
from symrel.formula.series import Expansion, Power, Series, no_series

# A small factor of 2^-_DEEP is below any constant of a model, and balls have room for its powers.
_DEEP = 2**24


class Whole(Atom):
    """Where the steps are few enough to be made, series and exports use them."""

    legend: ClassVar[str] = (
        "Q is the generator over so many states, alpha the weights at the start, and r what each state earns."
    )

    @property
    def printed(self) -> Printed:
        """#0 is the number of states."""
        raise NotImplementedError

    @property
    def states(self) -> int:
        raise NotImplementedError

    @property
    def what(self) -> str:
        return f"a chain of {self.states:,} states"

    @property
    def can_be_written_out(self) -> bool:
        return True

    def written_out(self, args: Sequence[Node]) -> Node:
        raise NotImplementedError

    def by_steps(self, args: Sequence[Ball]) -> Ball:
        return evaluate(_in_slots(self, len(args)), {slot(i).data: each for i, each in enumerate(args)})

    @property
    def most_bits(self) -> int:
        return 3000

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        return self.written_out(args) if self.can_be_written_out else None

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return None

    @property
    def needs(self) -> str:
        return f"a sparse solver for {self.states:,} states"

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return call(Directional(self), *args, *slopes) if any(each is not ZERO for each in slopes) else ZERO

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        if self.can_be_written_out:
            return expansion.of(_written_out(self, tuple(args)))
        orders = [expansion.size(arg) for arg in args]
        if expansion.width > 1 or self.sign([sign(expansion.leading(x)) if x is not ZERO else 1 for x in args]) < 1:
            cause = f"{self.what} has only the first term of a positive measure"
            raise no_series(cause, "Ask for one term of such a measure, or make the model smaller")
        leading = Leading(self, tuple(Fraction(0 if each == math.inf else each) for each in orders))
        firsts = [ZERO if order == math.inf else expansion.leading(x) for x, order in zip(args, orders, strict=True)]
        order = _order(leading, tuple(each is not ZERO for each in firsts))
        gaps: list[Power] = [Fraction(1, leading.root), *(_gap(expansion.of(arg)) for arg in args)]
        return Series(((order, call(leading, *firsts, number(order))),), order + min(gaps))

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        return 3, ()

    def in_steps(self, args: Sequence[Node]) -> Node:
        return self.printed(self.states)

    def shown(self, args: Sequence[Expr]) -> Expr:
        return self.printed.shown([load_sympy().Integer(self.states), args[-1]])


@lru_cache(maxsize=3)
def _written_out(function: Whole, args: tuple[Node, ...]) -> Node:
    return function.written_out(args)


def _in_slots(function: Whole, count: int) -> Node:
    return _written_out(function, tuple(map(slot, range(count))))


def _gap(series: Series) -> Power:
    """From the first term to the next."""
    if not series.terms:
        return math.inf
    return (series.terms[1][0] if series.terms[1:] else series.order) - series.valuation


@dataclass(frozen=True)
class OfWhole(Whole):
    """One that is made from another, and is as large."""

    function: Whole

    @property
    def states(self) -> int:
        return self.function.states

    @property
    def can_be_written_out(self) -> bool:
        return self.function.can_be_written_out


@dataclass(frozen=True)
class Directional(OfWhole):
    """The function's slope at the first half of the arguments, as they move at the rates in the second."""

    name = "directional"

    @property
    def printed(self) -> Printed:
        text, latex = (each.replace("#1", "t") for each in (self.function.printed.text, self.function.printed.latex))
        return Printed(f"slope({text})", rf"\left({latex}\right)'")

    def written_out(self, args: Sequence[Node]) -> Node:
        half = len(args) // 2
        (slope,) = along(
            [_in_slots(self.function, half)],
            {slot(i): slot(half + i) for i in range(half) if args[half + i] is not ZERO},
        )
        return substitute(slope, {slot(i): arg for i, arg in enumerate(args)})

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        return self.written_out(args) if self.function.in_floats(args[: len(args) // 2]) else None

    def ball(self, args: Sequence[Ball]) -> Ball:
        """Central differences at three spacings, extrapolated. The last correction stands for the error."""
        pairs = list(zip(args[: len(args) // 2], args[len(args) // 2 :], strict=True))
        moving = [abs(arb(x) / slope) for x, slope in pairs if slope != 0]
        if not all(each > 0 for each in moving):  # there is no step back from 0, so the caller takes the limit
            return arb.nan()
        spacing = min((each.mid() for each in moving), default=arb(1)) * arb(2) ** -(ctx.prec // 4 + 4)

        def at(shift: Ball) -> Ball:
            with ctx.workprec(ctx.prec + 30):
                point = [x + shift * slope for x, slope in pairs]
            return self.function.ball(point)

        near, middle, far = ((at(k * spacing) - at(-k * spacing)) / (2 * k * spacing) for k in (1, 2, 4))
        better, worse = (4 * near - middle) / 3, (4 * middle - far) / 3
        return better + arb(0, abs(better - worse).upper())


@dataclass(frozen=True)
class Leading(OfWhole):
    """The function's first coefficient where its arguments have these orders. The last argument is its own order."""

    orders: tuple[Fraction, ...]
    name = "leading"
    nonnegative = True

    @property
    def printed(self) -> Printed:
        inner = self.function.printed
        return Printed(f"leading({inner.text})", rf"\mathrm{{lead}}\left({inner.latex}\right)")

    @property
    def root(self) -> int:
        return math.lcm(*(each.denominator for each in self.orders))

    def far_out(self, args: Sequence[Ball]) -> Ball:
        factors = (arb(2) ** -int(each * self.root * _DEEP) for each in self.orders)
        return self.function.ball([x * factor for x, factor in zip(args, factors, strict=True)])

    def ball(self, args: Sequence[Ball]) -> Ball:
        return self.far_out(args[:-1]) * arb(2) ** round(float(args[-1]) * self.root * _DEEP)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        raise no_series(f"the first term of {self.function.what} has no expansion of its own")


@lru_cache(maxsize=20)
def _order(leading: Leading, present: tuple[bool, ...]) -> Fraction:
    """Nothing cancels, so it does not depend on the coefficients."""
    with ctx.workprec(40):
        return Fraction(
            round(-float(leading.far_out([arb(int(each)) for each in present]).log()) / math.log(2) / _DEEP),
            leading.root,
        )
