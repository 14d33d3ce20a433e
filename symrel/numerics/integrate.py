"""Quadrature of a positive function with one peak between any two knots."""

from typing import Any

import numpy


def integrate(function: Any, p: Any, knots: Any, retries: int = 2) -> Any:
    """The integral from knot to knot of the weight times the kernel, which function(y, p) gives; NaN if in doubt.

    The last of p is about the weight's width in log y. Each of p and of the knots is a number, or has a value for
    each point. This is the trapezoid rule in log y, whose error squares when the step is halved. A few points fix the
    range and the step, and every point checks both for itself. A Weibull transform takes 1 us a point
    so, and 160 us with scipy.integrate.quad.
    """
    edges = numpy.sort(numpy.broadcast_arrays(*knots), axis=0)
    total = numpy.zeros(max(map(numpy.size, [*p, *knots])))
    for i in range(len(edges) - 1):
        if numpy.any(edges[i + 1] > edges[i]):
            total += _piece(function, [edges[i], edges[i + 1], *p], len(total))
    failed = numpy.flatnonzero(numpy.isnan(total))
    if retries and len(failed) and len(total) > 1:  # fewer points are more alike
        for part in numpy.array_split(failed, min(len(failed), 4)):
            total[part] = integrate(function, _subset(p, part), _subset(knots, part), retries - 1)
    return total if any(map(numpy.ndim, [*p, *knots])) else total[0]


def _subset(values: Any, index: Any) -> Any:
    return [value[index] if numpy.ndim(value) else value for value in values]


def _piece(function: Any, values: Any, count: int) -> Any:
    """The integral from values[0] to values[1]. The other values are the function's parameters."""
    narrowest, widest = numpy.nanmin(values[-1]), numpy.nanmax(values[-1])
    if not numpy.isfinite(narrowest + widest):
        return numpy.nan
    extremes = [pick(value) for value in values if numpy.ndim(value) for pick in (numpy.argmin, numpy.argmax)]
    sample = _subset(values, sorted({*extremes, *range(0, count, max(1, count // 3))}))
    stride, reach = min(1.0, max(narrowest, 5e-3 if count > 1 else 1e-3)), min(650.0, 90 + 40 * widest)
    u = numpy.arange(-reach if count > 1 else -max(reach, 650 * stride), reach, stride)  # one point can afford more
    scan = numpy.nan_to_num(numpy.atleast_2d(numpy.multiply(*_terms(function, sample, u))), nan=0.0, posinf=0.0)
    alive = numpy.flatnonzero((scan > 1e-18 * scan.max(axis=1, keepdims=True)).any(axis=0))
    if not len(alive):  # nothing at the sampled points; at the others too only if the law lies outside the piece
        is_outside = numpy.ravel(_terms(function, values, numpy.zeros(1))[0]) == 0
        is_resolved = numpy.isfinite(values[1]) & (values[-1] > stride / 20)  # else a peak may lie between the nodes
        return numpy.where((is_outside | (count == 1)) & is_resolved, 0.0, numpy.nan)
    for step in 0.3 * stride * 0.8 ** numpy.arange(14):
        grid = numpy.arange(u[alive[0]] - stride, u[alive[-1]] + stride + step, step)
        if len(grid) > 20_000 or not numpy.isnan(_trapezoid(function, sample, grid, 3e-8)).any():
            break
    rows = max(1, 40_000 // len(grid))  # so that the arrays stay in the cache
    blocks = [_subset(values, slice(i, i + rows)) for i in range(0, count, rows)]
    return numpy.concatenate([_trapezoid(function, block, grid, 1e-7) for block in blocks])


def _terms(function: Any, values: Any, u: Any) -> Any:
    """The weight and the kernel at the nodes u, which run over the whole line as y runs over the piece."""
    low, high, *p = (value[:, None] if numpy.ndim(value) else value for value in values)
    offset = slope = numpy.exp(u)
    if numpy.isfinite(high).any():
        offset = (high - low) / (1 + 1 / slope)
        slope = offset / (1 + slope)
    weight, kernel = function(low + offset, p)
    return weight * slope, kernel


def _trapezoid(function: Any, values: Any, grid: Any, tolerance: float) -> Any:
    weights, kernel = _terms(function, values, grid)
    rules = numpy.zeros((len(grid), 3))
    rules[:, 0], rules[::2, 1], rules[[0, -1], 2] = 1, 2, 1
    if numpy.ndim(weights) == 1 and numpy.ndim(kernel) == 2:
        fine, coarse, edge = (kernel @ (weights[:, None] * rules)).T
    else:
        fine, coarse, edge = (numpy.atleast_2d(weights * kernel) @ rules).T
    is_right = (abs(fine - coarse) <= tolerance * fine) & (edge <= 1e-15 * fine)
    return numpy.where(is_right, fine * (grid[1] - grid[0]), numpy.nan)
