"""Binomial coefficients."""

from typing import Any

import numpy


def combinations(top: Any, count: Any) -> Any:
    """Of any number over a whole one. It is 0 where that is negative."""
    is_mirrored = (top == numpy.floor(top)) & (top >= 0) & (top < 2 * count)
    count = numpy.where(is_mirrored, top - count, count)
    value = 1.0 * (count >= 0) + 0 * top
    for i in range(1, int(min(numpy.max(count), 2000)) + 1):
        value = numpy.where(i <= count, value * (top + 1 - i) / i, value)
    return numpy.where(count <= 2000, value, numpy.nan)[()]
