"""A sum of terms that are never negative, and that fall in the end."""

from typing import Any

import numpy


def summation(function: Any, p: Any, limits: Any) -> Any:
    """The sum over first <= k < end. It may stop once k is past `least` and the rest is lost in rounding."""
    first, end, least = limits
    total: Any = 0.0
    before: Any = 0.0
    for done in range(10_000_000):
        k = numpy.float64(done) + first
        term = numpy.where(k < end, numpy.multiply(*function(k, p)), 0.0)
        total = total + term
        is_spent = (k > least + 1) & (term <= before) & (term * (before / total) <= 1e-17 * (before - term))
        if numpy.all(is_spent | (k >= end) | numpy.isnan(total) | (k > least + 1) & (total == 0)):
            return total
        before = term
    return numpy.nan
