"""Sweeps: `lambda=1e-4:1e-1:50:log`, or a list, `mu=0.5,1,2`."""

from __future__ import annotations

import decimal
from fractions import Fraction
from typing import NamedTuple

from symrel.bounds import enforce
from symrel.errors import SymrelError, suggestion
from symrel.formula.nodes import rational
from symrel.model.declarations import Declarations, setting_name


class Sweep(NamedTuple):
    name: str
    values: list[Fraction]
    logarithmic: bool = False


def read_sweep(text: str, place: str, declarations: Declarations) -> Sweep:
    key, equals, span = text.partition("=")
    parts = [part.strip() for part in span.split(":")]
    if not equals or len(parts) not in (1, 3, 4) or parts[3:] not in ([], ["log"]):
        raise SymrelError(
            place, f"'{text}' is not a sweep", "Write NAME=LOW:HIGH:POINTS, with :log if wanted, or NAME=1,2,5"
        )
    known = [name for name in declarations.declared if name not in declarations.law_names]
    name = setting_name(key, known)
    if name not in known:
        raise SymrelError(place, f"the model has no parameter or constant '{name}'", suggestion(name, known))

    def value(part: str) -> Fraction:
        return rational(declarations.scope.number(declarations.parse(part, place))) or Fraction(0)

    if len(parts) == 1:
        return Sweep(name, [value(part) for part in span.split(",")])
    low, high, count = (
        value(parts[0]),
        value(parts[1]),
        declarations.scope.whole(declarations.parse(parts[2], place), 1),
    )
    enforce("sweep_points", count, place, "the number of points", "Use fewer, or Formula.compile() in Python")
    if len(parts) == 4 and min(low, high) <= 0:
        raise SymrelError(place, "a logarithmic sweep reaches 0 or below", "Give positive ends")
    return Sweep(name, spaced(low, high, count, len(parts) == 4), len(parts) == 4)


def spaced(low: Fraction, high: Fraction, count: int, logarithmic: bool) -> list[Fraction]:
    """The points, rounded to 12 digits, so that the printed point is exactly the one that was used."""
    with decimal.localcontext(prec=30):
        first, last = (decimal.Decimal(end.numerator) / end.denominator for end in (low, high))
        shares = [decimal.Decimal(k) / (count - 1) for k in range(1, count - 1)]
        logarithm = (last / first).ln() if logarithmic else 0
        inner = [
            first * (logarithm * share).exp() if logarithmic else first + (last - first) * share for share in shares
        ]
    with decimal.localcontext(prec=12):
        return [low, *(Fraction(+point) for point in inner), high][:count]
