"""Sweeps: `lambda=1e-4:1e-1:50:log`, or a list, `mu=0.5,1,2`."""

from __future__ import annotations

import decimal
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from symrel.errors import SymrelError, suggestion
from symrel.formula.nodes import rational
from symrel.language.declarations import Declarations
from symrel.language.settings import setting_name
from symrel.size_limits import enforce


class Sweep(NamedTuple):
    name: str
    values: Sequence[Fraction]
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
        _within_limit(span.count(",") + 1, place)
        return Sweep(name, [value(part) for part in span.split(",")])
    low, high = value(parts[0]), value(parts[1])
    count = declarations.scope.whole(declarations.parse(parts[2], place), 1)
    _within_limit(count, place)
    if len(parts) == 4 and min(low, high) <= 0:
        raise SymrelError(place, "a logarithmic sweep reaches 0 or below", "Give positive ends")
    return Sweep(name, Spaced(low, high, count, len(parts) == 4), len(parts) == 4)


def _within_limit(count: int, place: str) -> None:
    enforce("sweep_points", count, place, "the number of points", "Use fewer, or Formula.compile() in Python")


def grid_size(axes: Iterable[Sweep], place: str) -> int:
    """The number of points of these sweeps together. Too many are refused before any is made."""
    count = math.prod(len(axis.values) for axis in axes)
    _within_limit(count, place)
    return count


@dataclass(frozen=True)
class Spaced(Sequence[Fraction]):
    """Evenly spaced points, which are made only when one is asked for."""

    low: Fraction
    high: Fraction
    size: int
    logarithmic: bool

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        return self._points[index]

    @cached_property
    def _points(self) -> list[Fraction]:
        """Rounded to 12 digits, so that the printed point is exactly the one that was used."""
        with decimal.localcontext(prec=30):
            first, last = (decimal.Decimal(end.numerator) / end.denominator for end in (self.low, self.high))
            shares = [decimal.Decimal(k) / (self.size - 1) for k in range(1, self.size - 1)]
            logarithm = (last / first).ln() if self.logarithmic else 0
            inner = [
                first * (logarithm * share).exp() if self.logarithmic else first + (last - first) * share
                for share in shares
            ]
        with decimal.localcontext(prec=12):
            return [self.low, *(Fraction(+point) for point in inner), self.high][: self.size]
