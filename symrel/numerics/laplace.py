"""A Laplace transform at many complex points, by quadrature along a path on which it hardly oscillates."""

from typing import Any

import numpy

from symrel.numerics.powers import powers


def laplace(function: Any, p: Any, knots: Any, s: Any) -> Any:
    """The integral from knot to knot of exp(-s y) times what function(y, p) gives second; NaN if in doubt.

    The last of p is about the function's width in log y. Between knots it must be analytic, and choose its piece by the
    real part of y. The path dips below the real axis, where exp(-s y) falls the faster, the higher the frequency is.
    So one set of nodes serves every s in the upper half-plane. Blocks of 64 equally spaced s are the cheapest.
    """
    points, edges = numpy.ravel(s).astype(complex), sorted(set(map(float, knots)))
    steps = numpy.diff(points.reshape(-1, 64)) if len(points) % 64 == 0 else numpy.array([[0, numpy.inf]])
    is_even = (abs(steps - steps[:, :1]) <= 1e-9 * abs(steps[:, :1])).all() and not steps.real.any()
    rows = points.reshape(-1, 64 if is_even else 1)
    total = sum(_along(function, p, edges[i], edges[i + 1], rows) for i in range(len(edges) - 1))
    return (total + 0 * rows).reshape(numpy.shape(s))[()]


def _path(function: Any, p: Any, low: float, high: float, u: Any) -> Any:
    """The times and the weights at the nodes u of a ray from `low`, or of a circular arc if `high` is finite."""
    offset = slope = numpy.exp(u - 1j * min(0.6, 0.75 * p[-1]))
    if high < numpy.inf:
        offset = (high - low) / (1 + 1 / slope)
        slope = offset / (1 + slope)
    y = low + offset
    # Rounding must not put a time into the next piece.
    y.real = numpy.clip(y.real, low * (1 + 4e-16), high * (1 - 4e-16))
    return y, function(y, p)[1] * slope


def _along(function: Any, p: Any, low: float, high: float, rows: Any) -> Any:
    stride, levels = min(1.0, max(p[-1], 5e-3)), numpy.unique(rows[:, 0].real)
    u = numpy.arange(-min(650, 90 + 60 * p[-1] ** 2), 60, stride)
    y, weights = _path(function, p, low, high, u)
    weights = numpy.nan_to_num(weights, nan=0.0, posinf=0.0, neginf=0.0)
    sample = levels[numpy.linspace(0, len(levels) - 1, 40).astype(int)] if len(levels) > 40 else levels
    heights = numpy.log(abs(weights)) - numpy.outer(sample, y.real)
    alive = numpy.flatnonzero((heights > heights.max(axis=1, keepdims=True) - 42).any(axis=0))
    if not len(alive):  # a peak may lie between the nodes
        return 0.0 if p[-1] >= stride and high < numpy.inf else numpy.nan
    first, last, total = u[alive[0]] - stride, u[alive[-1]] + stride, numpy.full(rows.shape, numpy.nan, complex)
    for step in 0.16 * min(0.6, 0.75 * p[-1]) / 1.6 ** numpy.arange(3):
        todo = numpy.flatnonzero(numpy.isnan(total[:, 0]))
        if not len(todo) or last - first > 40_000 * step:
            break
        y, weights = _path(function, p, low, high, first + step * numpy.arange((last - first) / step + 1))
        is_used = (weights != 0) & ~(numpy.isnan(weights) & (abs(y) > abs(y[numpy.nanargmax(abs(weights))])))
        for part in numpy.array_split(todo, 1 + len(todo) * len(y) // 1_000_000):
            total[part] = _sums(y[is_used], step * weights[is_used], rows[part])
    return total


def _sums(y: Any, weights: Any, rows: Any) -> Any:
    """The trapezoid rule. Its error squares when the step is halved, which each row's first point checks."""
    levels, level = numpy.unique(rows[:, 0].real, return_inverse=True)
    sizes = numpy.exp(numpy.log(abs(weights)) - numpy.outer(levels, y.real))
    size, ends = sizes.sum(axis=1)[level], (sizes[:, 0] + sizes[:, -1])[level]
    if levels[0] < 0:  # the exponential alone may overflow
        terms = numpy.exp(numpy.log(weights) - numpy.outer(rows[:, 0], y))
    else:
        terms = weights * numpy.exp(numpy.outer(-rows[:, 0], y))
    total = terms.sum(axis=1, keepdims=True)
    is_right = (abs(total[:, 0] - 2 * terms[:, ::2].sum(axis=1)) <= 3e-8 * size) & (ends <= 1e-16 * size)
    if rows.shape[1] > 1:
        total, steps = numpy.empty(rows.shape, complex), (rows[:, -1] - rows[:, 0]) / 63
        starts = numpy.flatnonzero(abs(numpy.diff(steps, prepend=0)) > 1e-9 * abs(steps))
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
            total[start:end] = terms[start:end] @ powers(-steps[start] * y, 64).T
    return numpy.where(is_right[:, None], total, numpy.nan)
