"""A table of exponentials in equal steps."""

from typing import Any

import numpy


def powers(x: Any, count: int) -> Any:
    """exp(k x) in row k, for k below count. Doubling takes a few exponentials, and adds as few roundings."""
    table, done = numpy.ones((count, len(x)), complex), 1
    while done < count:
        numpy.multiply(table[: min(done, count - done)], numpy.exp(done * x), out=table[done : 2 * done])
        done *= 2
    return table
