"""The discrete renewal equation."""

from typing import Any

import numpy


def renewal_sequence(forcing: Any, p: Any, kernel: Any, q: Any, last: Any) -> Any:
    """y_last, where y_k = forcing(k) + kernel(1) y_(k-1) + ... + kernel(k) y_0. It is 0 for a negative index."""
    count = max(int(last) + 1, 0)
    weights, y = numpy.zeros(count + 1), numpy.zeros(count + 1)
    for k in range(count):
        weights[k] = numpy.multiply(*kernel(numpy.float64(k), q)) if k else 0.0
        y[k] = numpy.multiply(*forcing(numpy.float64(k), p)) + weights[k:0:-1] @ y[:k]
    return y[count - 1]
