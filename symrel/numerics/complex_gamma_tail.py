"""The regularised upper incomplete gamma function at complex points, which SciPy does not take."""

from typing import Any

import numpy
import scipy.special


def complex_gamma_tail(shape: float, z: Any) -> Any:
    """Q(shape, z) in the right half-plane: by a series near 0, and by Legendre's continued fraction beyond."""
    z = numpy.asarray(z, complex)
    is_near, count = abs(z) < shape + 2, int(70 + 9 * shape**0.5)
    near, far = z[is_near], z[~is_near]
    series, fraction = 0 * near, 0 * far
    for k in range(count, 0, -1):
        series = (1 + series) * (near / (shape + k))
        fraction = k * (k - shape) / (far + (2 * k + 1 - shape) - fraction)
    result = numpy.array(numpy.exp(shape * numpy.log(z) - z - scipy.special.gammaln(shape)))
    result[is_near] = 1 - result[is_near] * (1 + series) / shape
    result[~is_near] /= far + (1 - shape) - fraction
    return numpy.where(0.01 < shape < 3000, result, numpy.nan)[()]  # elsewhere the terms cancel
