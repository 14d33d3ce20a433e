"""Evaluation that raises its working precision until the digits are right."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, ctx, fmpq

from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.balls import BITS_PER_DIGIT, Evaluator, LastPoint, exact, is_finite, refine, right_bits, to_mpf
from symrel.formula.contents import free_names, functions_in
from symrel.formula.function import Ball
from symrel.formula.guards import Guard
from symrel.formula.nodes import UNDEFINED, Node, number, walk
from symrel.formula.passes import Binder

Point = Mapping[str, Node]  # each value is free of symbols, and nearly always a rational


class Number(NamedTuple):
    """A value of which `digits` significant digits are right."""

    ball: Ball
    digits: int

    @property
    def mpf(self) -> Any:
        return to_mpf(self.ball, math.ceil(self.digits * BITS_PER_DIGIT) + 16)

    def __float__(self) -> float:
        return float(to_mpf(self.ball, 53))

    def __str__(self) -> str:
        import mpmath

        value = self.mpf
        if mpmath.isinf(value) or not value:
            return "0" if not value else "inf" if value > 0 else "-inf"
        text = str(
            mpmath.nstr(
                value,
                self.digits,
                min_fixed=-5,
                max_fixed=min(self.digits, 16),
                strip_zeros=isinstance(self.ball, fmpq),
            )
        )
        return (
            text.replace(".0e", "e").removesuffix(".0")
            if isinstance(self.ball, fmpq)
            else text.replace(".e", "e").removesuffix(".")
        )


def balls_at(point: Point) -> dict[str, Ball]:
    return {name: value.data if value.op == "number" else Evaluator([value])({})[0] for name, value in point.items()}


def described(point: Point, names: Sequence[str] | None = None) -> str:
    with ctx.workprec(60):
        values = balls_at(point)
    return ", ".join(f"{name} = {float(values[name]):.12g}" for name in sorted(values if names is None else names))


class Precise:
    """Evaluates some roots at any point, under the conditions that they were derived with."""

    def __init__(self, roots: Sequence[Node], guards: Sequence[Guard], place: str, shared: LastPoint) -> None:
        self.roots, self.guards, self.place, self._shared = roots, guards, place, shared
        self._evaluator = Evaluator(roots)
        self._guard_evaluator = Evaluator([guard.value for guard in guards])

    @cached_property
    def _most_bits(self) -> int:
        calls = functions_in(*self.roots) and {part.data for part in self._evaluator.order if part.op == "call"}
        if any(isinstance(function, Binder) and function.costly for function in calls):
            return 1200
        return 3000 if any(function.costly for function in calls) else 60_000

    def vanishing(self, point: Point) -> set[str]:
        """Check the guards. Return the parameters whose values switch off a part of the model."""
        names = {name for name, value in point.items() if value.op == "number" and not value.data}
        values = refine(lambda: self._guard_evaluator(balls_at(point)), 4, 1000) if self.guards else []
        for guard, value in zip(self.guards, values, strict=True):
            side = 1 if value > 0 else -1 if value < 0 else 0
            if is_finite(value) and guard.is_broken_by(side):
                raise guard.refusal(
                    f" at {described(point, sorted(free_names(guard.value)))}" if free_names(guard.value) else ""
                )
            if guard.needs == "advised":
                if side <= 0 and guard.value.op != "number":  # a plain one was said when it was derived
                    warnings.warn(str(guard.refusal()), SymrelWarning, stacklevel=6)
            elif not side:
                names |= free_names(guard.value)
        return names

    def __call__(self, point: Point, digits: int) -> list[Number]:
        bits = math.ceil(digits * BITS_PER_DIGIT) + 8
        values = self._refined(point, bits)
        if any(right_bits(value) == -math.inf for value in values):
            values = self._limits(point, bits, values)
        return [self._judged(value, point, digits) for value in values]

    def _refined(self, point: Point, bits: int) -> Sequence[Ball]:
        def compute() -> list[Ball]:
            values = self._evaluator(balls_at(point), self._shared.known_at(point))
            # An exact division by 0 stays one at any precision. An inexact one shows itself by going away.
            if ctx.prec > 4 * bits + 2000 and any(right_bits(value) == -math.inf for value in values):
                raise _Singular(values)
            return values

        try:
            return refine(compute, bits, 2 * bits + self._most_bits)
        except _Singular as singular:
            return singular.args[0]  # type: ignore[no-any-return]

    def _limits(self, point: Point, bits: int, values: Sequence[Ball]) -> list[Ball]:
        """Where the formula is 0/0 or x/0, its limit from two points very near."""
        if UNDEFINED in walk(self.roots, "numeric") or not point:
            return list(values)

        def near(shift: int) -> Sequence[Ball]:
            small = number(Fraction(1, 2**shift))
            moved = {
                name: value * (1 + small / (i + 2)) if value.data != 0 else small / (i + 2)
                for i, (name, value) in enumerate(point.items())
            }
            return refine(lambda: self._evaluator(balls_at(moved)), bits, 20 * shift + self._most_bits)

        limits = []
        for value, first, second in zip(values, near(2 * bits + 100), near(3 * bits + 200), strict=True):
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
            warnings.warn(
                f"{self.place}: only {had} of the {digits} digits could be confirmed{where}.",
                SymrelWarning,
                stacklevel=5,
            )
            return Number(value, had)
        bound = abs(value).upper()
        if bound < arb(10) ** -330:
            if bound > arb(10) ** -5000:
                warnings.warn(
                    f"{self.place}: 0 stands for a value below {bound.str(1, radius=False)}{where}.",
                    SymrelWarning,
                    stacklevel=5,
                )
            return Number(fmpq(0), digits)
        cause = f"no digit could be confirmed{where}; the value is at most {bound.str(2, radius=False)} in size"
        raise SymrelError(self.place, cause, "Try other values, or laws with exponential phases")


class _Singular(Exception):
    pass


def rational_point(values: Mapping[str, float]) -> dict[str, Node]:
    """Floats at their shortest decimal form, as everywhere in symrel."""
    return {name: number(exact(Fraction(repr(float(value))))) for name, value in values.items()}
