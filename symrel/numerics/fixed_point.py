"""Root finding."""

from typing import Any

import numpy


def fixed_point(function: Any, p: Any) -> Any:
    """The y in (0, 1) that function(y, p) maps to itself. It is NaN where the root is too near 1 to be accurate.

    It is found by bisection of log y. SciPy's brentq needs fewer steps, but importing it takes 0.3 s.
    """
    low, high = 1e-300, 0.99
    if not numpy.multiply(*function(high, p)) < high:
        return numpy.nan
    for _ in range(70):
        middle = numpy.sqrt(low) * numpy.sqrt(high)
        low, high = (middle, high) if numpy.multiply(*function(middle, p)) > middle else (low, middle)
    return high
