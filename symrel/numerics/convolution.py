"""A divided difference of the exponential function."""

from typing import Any

import numpy

from symrel.numerics.transition import transition


def convolution(x: Any, y: Any) -> Any:
    """The convolution of the functions exp(-x[k] y)."""
    return transition(numpy.eye(len(x), k=1), numpy.array(x, float), y, triangular=True)[..., 0, -1]
