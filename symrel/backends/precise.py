"""Evaluation that raises its working precision until the digits are right."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from flint import acb, arb, ctx, fmpq

from symrel.errors import NoDigitConfirmed, SymrelError, SymrelWarning
from symrel.formula.atom import Atom, Ball
from symrel.formula.balls import (
    BITS_PER_DIGIT,
    Evaluator,
    LastPoint,
    is_finite,
    is_infinite,
    refine,
    right_bits,
    to_mpf,
)
from symrel.formula.contents import atoms_in
from symrel.formula.fingerprint import vanishes
from symrel.formula.nodes import INFINITY, UNDEFINED, Node, number, walk

Point = Mapping[str, Node]  # each value is free of symbols, and nearly always a rational


class Number(NamedTuple):
    """A value of which `digits` significant digits are right."""

    ball: Ball
    digits: int
    underflowed: bool = False  # whether 0 stands for a value that is only known to be tiny

    @property
    def mpf(self) -> Any:
        return to_mpf(self.ball, math.ceil(self.digits * BITS_PER_DIGIT) + 16)

    def __float__(self) -> float:
        return float(to_mpf(self.ball, 53))

    def __str__(self) -> str:
        import mpmath

        value, is_exact = self.mpf, isinstance(self.ball, fmpq)
        if mpmath.isinf(value) or not value:
            return "0" if not value else "inf" if value > 0 else "-inf"
        text = str(mpmath.nstr(value, self.digits, min_fixed=-5, max_fixed=min(self.digits, 16), strip_zeros=is_exact))
        idle_point = ".0" if is_exact else "."
        return text.replace(idle_point + "e", "e").removesuffix(idle_point)


def balls_at(point: Point) -> dict[str, Ball]:
    return {name: value.data if value.op == "number" else Evaluator([value])({})[0] for name, value in point.items()}


def described(point: Point, names: Sequence[str] | None = None) -> str:
    with ctx.workprec(60):
        values = balls_at(point)
    listed = [f"{name} = {float(values[name]):.12g}" for name in sorted(values if names is None else names)]
    return ", ".join(listed if len(listed) <= 30 else [*listed[:10], "and so on"])


def signs_at(evaluator: Evaluator, point: Point) -> dict[Node, int | None]:
    """The sign of each root; None where it has no value."""
    values = refine(lambda: evaluator(balls_at(point)), 4, 1000)
    return {
        root: 1 if value > 0 else -1 if value < 0 else 0 if is_finite(value) else None
        for root, value in zip(evaluator.roots, values, strict=True)
    }


def plain_values(roots: Sequence[Node], point: Point, bits: int) -> Sequence[Ball]:
    """With no limit taken: a positive value over an exact 0 is infinite, and 0/0 is NaN."""
    return refine(lambda: _extended(roots, balls_at(point)), bits, 2 * bits + 200)


class Precise:
    """Evaluates some roots at any point. A limit is taken from above, except in parameters whose side is -1."""

    def __init__(
        self,
        roots: Sequence[Node],
        place: str,
        shared: LastPoint,
        sides: Mapping[str, int],
        whole: Collection[str] = (),
    ) -> None:
        """The names in `whole` are sizes, which a limit leaves as they are."""
        self.roots, self.place, self._shared, self._sides, self._whole = roots, place, shared, sides, whole
        self._evaluator = Evaluator(roots)

    @cached_property
    def _most_bits(self) -> int:
        calls = atoms_in(*self.roots) and {part.data for part in self._evaluator.order if part.op == "call"}
        return min((function.most_bits for function in calls), default=Atom().most_bits)

    def __call__(self, point: Point, digits: int) -> list[Number]:
        bits = math.ceil(digits * BITS_PER_DIGIT) + 8
        values = self._refined(point, bits)
        if any(right_bits(value) == -math.inf for value in values):
            values = self._limits(point, bits, values)
        # A limit comes first, since two infinite terms may well have a finite sum.
        if not all(map(_is_known, values)):
            extended = plain_values(self.roots, point, bits)
            values = [a if _is_known(a) else b for a, b in zip(values, extended, strict=True)]
        return [self._judged(value, point, digits) for value in values]

    def _refined(self, point: Point, bits: int, further_bits: int = 0) -> Sequence[Ball]:
        def compute() -> list[Ball]:
            known = self._shared.known_at(point)
            values = self._evaluator(balls_at(point), known)
            # An exact division by 0 stays one at any precision. An inexact one shows itself by going away.
            if any(right_bits(value) == -math.inf for value in values) and (
                ctx.prec > 4 * bits + 2000 + further_bits or _is_singular(self.roots, known)
            ):
                raise _Singular(values)
            return values

        try:
            return refine(compute, bits, 2 * bits + further_bits + self._most_bits)
        except _Singular as singular:
            return singular.args[0]  # type: ignore[no-any-return]

    def _limits(self, point: Point, bits: int, values: Sequence[Ball]) -> list[Ball]:
        """Where the formula is 0/0 or x/0, its limit from two points very near, and in different directions."""
        if UNDEFINED in walk(self.roots, "numeric") or not point:
            return list(values)

        def near(shift: int, names: Sequence[str]) -> Sequence[Ball]:
            moved = dict(point)
            for i, name in enumerate(name for name in names if name not in self._whole):
                # The side of a threshold that was asked for must not be undone by the other parameters.
                small = number(Fraction(2**40 * self._sides.get(name, 0) or 1, 2**shift * (i + 2)))
                moved[name] = point[name] * (1 + small) if point[name].data != 0 else small
            return self._refined(moved, bits, 20 * shift)

        limits = []
        far, close = near(2 * bits + 100, list(point)), near(3 * bits + 200, list(point)[::-1])
        for value, first, second in zip(values, far, close, strict=True):
            with ctx.workprec(2 * bits):
                first, second = arb(first), arb(second)
                if right_bits(value) != -math.inf:
                    limits.append(value)
                elif abs(second) > abs(first) * 2**20:
                    limits.append(arb.pos_inf() if second > 0 else arb.neg_inf())
                else:
                    limits.append(fmpq(0) if abs(second) * 2**20 < abs(first) else second.union(first))
        return limits

    def _judged(self, value: Ball, point: Point, digits: int) -> Number:
        right = right_bits(value)
        if right >= digits * BITS_PER_DIGIT + 3:
            return Number(value, digits)
        where = f" at {described(point)}" if point else ""
        if right == -math.inf:
            raise SymrelError(
                self.place,
                f"the value is undefined{where}",
                "It is 0/0 or not real there: check the values, or ask for another measure",
            )
        if right >= 7:
            had = int((right - 3) / BITS_PER_DIGIT)
            message = f"{self.place}: only {had} of the {digits} digits could be confirmed{where}."
            warnings.warn(message, SymrelWarning, stacklevel=5)
            return Number(value, had)
        bound = abs(value).upper()
        if bound < arb(10) ** -330:
            if underflowed := bound > arb(10) ** -5000:
                message = f"{self.place}: 0 stands for a value below {bound.str(1, radius=False)}{where}."
                warnings.warn(message, SymrelWarning, stacklevel=5)
            return Number(fmpq(0), digits, underflowed)
        cause = f"no digit could be confirmed{where}; the value is at most {bound.str(2, radius=False)} in size"
        raise NoDigitConfirmed(self.place, cause, "Try other values, or laws with exponential phases")


def _is_known(value: Ball) -> bool:
    return is_finite(value) or (is_infinite(value) and value.rad() == 0)


class _Singular(Exception):
    """Stops the precision from rising. It holds the values so far."""


def _size(value: Ball) -> float:
    """All that matters of a value beside an infinite one."""
    if is_infinite(value):
        return math.inf if value.mid() > 0 else -math.inf
    if isinstance(value, acb):
        return 0 if value == 0 else math.nan
    return 1 if value > 0 else -1 if value < 0 else 0 if value == 0 else math.nan


def _with_infinity(part: Node, args: list[Ball]) -> float:
    sizes = list(map(_size, args))
    if part.op == "add":
        return sum(size for size, arg in zip(sizes, args, strict=True) if not is_finite(arg))
    if part.op == "mul":
        return math.prod(sizes)
    return math.inf ** sizes[1] if sizes[0] == math.inf else math.nan


def _extended(roots: Sequence[Node], point: Mapping[str, Ball]) -> list[Ball]:
    """The values in arithmetic with infinity, where balls give up."""
    values: dict[Node, Ball] = {}
    for part in walk(roots, "numeric"):
        args = [values[arg] for arg in part.args] if part.op in ("add", "mul", "pow") else []
        if any(map(is_infinite, args)):
            size = _with_infinity(part, args)
            values[part] = arb(size) if size else fmpq(0)
        elif part.op == "pow" and args[1] < 0 and _is_zero(part.args[0], args[0]):
            values[part] = arb.pos_inf()
        else:
            Evaluator([part])(point, values)
    return [values[root] for root in roots]


def _is_singular(roots: Sequence[Node], values: Mapping[Node, Ball]) -> bool:
    """Whether a root has no value because of an exact 0 or infinity, which more precision would not change."""
    return any(
        part in (INFINITY, UNDEFINED) or (part.op == "pow" and values[part.args[0]] == 0 and values[part.args[1]] < 0)
        for part in walk(roots, "numeric", stop=lambda part: is_finite(values[part]))
    )


def _is_zero(part: Node, value: Ball) -> bool:
    return bool(value == 0 or (math.isnan(_size(value)) and is_finite(value) and vanishes(part)))
