"""Sums, products, and the recurrence of which both are cases."""

from typing import Any

import numpy


def recurrence(factor: Any, p: Any, term: Any, q: Any, weight: Any, r: Any, limits: Any) -> Any:
    """y_k = factor(k) y_(k-1) + term(k) from `first` to `last`: the last y, or if `sums` the sum of weight(k) y_k.

    A `last` below `first` - 1 stands for infinity.
    """
    y, first, last, sums = limits
    total: Any = 0.0
    quiet = 0
    for done in range(10_000_000):
        k = numpy.float64(done) + first
        if k > last >= first - 1 or quiet > 3:
            return total if sums else y
        before = total if sums else y
        y = numpy.multiply(*factor(k, p)) * y + numpy.multiply(*term(k, q))
        total = total + numpy.multiply(*weight(k, r)) * y
        now = total if sums else y
        if not numpy.isfinite(now):
            break
        quiet = quiet + 1 if last < first - 1 and now == before != 0 else 0
    return numpy.nan
