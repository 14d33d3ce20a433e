"""Whether an oscillation of a Markov renewal process can last until time t."""

from typing import Any

import numpy


def loop_gain(links: Any, values: Any, means: Any, t: Any) -> Any:
    """At least 1 if so: the spectral radius of the kernel's sizes, moved left by the decay that would end it by t.

    `links` has the row and then the column of each of the kernel's `values`, and `means` the length of each period.
    """
    rate, *values = numpy.broadcast_arrays(numpy.real(1 / t), *values)
    matrix = numpy.zeros((*rate.shape, len(means), len(means)))
    for i, j, value in zip(map(int, links[::2]), map(int, links[1::2]), values, strict=False):
        matrix[..., i, j] = abs(value) * numpy.exp(numpy.minimum(50, 32 * means[i] * rate))
    radius = abs(numpy.linalg.eigvals(numpy.nan_to_num(matrix, posinf=0.0))).max(axis=-1)
    return numpy.where(numpy.isfinite(matrix).all(axis=(-2, -1)), radius, 2.0)[()]
