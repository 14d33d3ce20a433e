"""Numbers with error bounds: exact rationals while they stay short, then FLINT's balls."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from flint import acb, arb, ctx, fmpq

from symrel.formula.nodes import INFINITY, PI, UNDEFINED, Ball, Node, walk

BITS_PER_DIGIT = math.log2(10)
_PATIENCE_SECONDS = 120


class LastPoint:
    """The values of nodes at the latest point and precision, for formulas that share steps."""

    def __init__(self) -> None:
        self._latest: tuple[Any, dict[Node, Ball]] = None, {}

    def known_at(self, point: Mapping[str, Node]) -> dict[Node, Ball]:
        latest, wanted = self._latest, (ctx.prec, dict(point))
        if latest[0] != wanted:
            latest = self._latest = wanted, {}
        return latest[1]


class Evaluator:
    """Evaluates fixed roots at any point, at FLINT's working precision."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots = roots

    @cached_property
    def order(self) -> list[Node]:
        return walk(self.roots, "numeric")

    def __call__(self, point: Mapping[str, Ball], known: dict[Node, Ball] | None = None) -> list[Ball]:
        """`known` holds values already found at this point and precision, and gains the new ones."""
        longest, values = 2 * ctx.prec, {} if known is None else known
        if values:
            order = [part for part in walk(self.roots, "numeric", stop=values.__contains__) if part not in values]
        else:
            order = self.order
        values |= {INFINITY: arb.pos_inf(), UNDEFINED: arb.nan(), PI: arb.pi()}
        for part in order:
            op, args = part.op, part.args
            if op == "mul":
                value = values[args[0]]
                for arg in args[1:]:
                    value = value * values[arg]
            elif op == "add":
                value = values[args[0]]
                for arg in args[1:]:
                    value = value + values[arg]
            elif op == "step":
                value = values[args[0]]
            elif op == "pow":
                value = ball_power(values[args[0]], values[args[1]])
            elif op == "number":
                value = part.data
            elif op == "symbol":
                value = values[part] if part in values else point[part.data]
            elif op == "alternate":
                value = values[args[part.data == "numeric"]]
            else:
                value = part.data.ball([values[arg] for arg in args])
            values[part] = arb(value) if type(value) is fmpq and value.height_bits() > longest else value
        return [values[root] for root in self.roots]


def evaluate(root: Node, point: Mapping[str, Ball]) -> Ball:
    return Evaluator([root])(point)[0]


@cache
def as_float(value: Node | int) -> float:
    """The value of a formula that has no parameters."""
    if isinstance(value, int):
        return value
    with ctx.workprec(200):
        return float(evaluate(value, {}))


def ball_power(base: Ball, exponent: Ball) -> Ball:
    if type(exponent) is fmpq and exponent.q == 1:
        whole = int(exponent.p)
        if whole < 0 and base == 0:
            return arb.nan()
        if type(base) is fmpq and base.height_bits() * abs(whole) > 4 * ctx.prec:
            base = arb(base)
        if whole == 2:
            return base * base  # unlike a power, this is finite on a ball that holds 0
        return 1 / base if whole == -1 else base**whole
    if type(base) is fmpq:
        if base == 1 or (base == 0 and exponent > 0):
            return base
        base = arb(base)
    return base ** (arb(exponent) if type(exponent) is fmpq else exponent)


def key(value: Ball) -> Any:
    """Something hashable that tells balls apart."""
    if isinstance(value, acb):
        return key(value.real), key(value.imag)
    if isinstance(value, arb):
        return (value.mid().man_exp(), value.rad().man_exp()) if value.is_finite() else "nan"
    return value.numerator, value.denominator


def exact(value: Fraction) -> Ball:
    return fmpq(value.numerator, value.denominator)


def as_decimal(value: float) -> Ball:
    """A float at its shortest decimal form, as everywhere in symrel."""
    return exact(Fraction(repr(float(value))))


def inexact(value: Ball) -> Ball:
    return arb(value) if isinstance(value, fmpq | int) else value


def midpoint(value: Ball) -> Ball:
    """A rational inside the ball."""
    if isinstance(value, fmpq):
        return value
    mantissa, exponent = value.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def as_fraction(value: Ball) -> Fraction:
    centre = midpoint(value)
    return Fraction(int(centre.p), int(centre.q))


def is_finite(value: Ball) -> bool:
    return isinstance(value, fmpq) or bool(value.is_finite())


def is_infinite(value: Ball) -> bool:
    return isinstance(value, arb) and not value.mid().is_finite() and not value.is_nan()


def right_bits(value: Ball) -> float:
    if isinstance(value, fmpq) or is_infinite(value):
        return math.inf
    return float(value.rel_accuracy_bits()) if value.is_finite() else -math.inf


def refine(compute: Callable[[], Sequence[Ball]], bits: int, most: int) -> Sequence[Ball]:
    """Raise the working precision until every value has `bits` right, or the precision reaches `most`."""
    precision, best, stalls = bits + 30, -math.inf, 0
    while True:
        began = time.monotonic()
        with ctx.workprec(precision):
            values = compute()
        worst = min(map(right_bits, values), default=math.inf)
        # Where a method's own error limits the digits, more precision only costs time.
        stalls = stalls + 1 if 4 < worst < best + 10 else 0
        if worst >= bits or precision >= most or stalls > 1 or time.monotonic() - began > _PATIENCE_SECONDS:
            return values
        best = worst
        precision = min(most, precision + int(bits - worst) + 20 if worst > 4 else 2 * precision)


def to_mpf(value: Ball, bits: int) -> Any:
    """The ball's centre as an mpmath number that keeps `bits`, whatever mpmath's own precision is."""
    import mpmath

    if is_infinite(value):
        return mpmath.inf if value.mid() > 0 else -mpmath.inf
    if not is_finite(value):
        return mpmath.nan
    with ctx.workprec(bits), mpmath.workprec(bits):
        mantissa, exponent = arb(value).mid().man_exp()
        return mpmath.mpf((int(mantissa), int(exponent)))


def from_mpf(value: Any) -> Ball:
    negative, mantissa, exponent, _ = value._mpf_
    return fmpq(-int(mantissa) if negative else int(mantissa)) * fmpq(2) ** int(exponent)
