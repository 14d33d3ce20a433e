"""The renewal function and the renewal density in double precision."""

from typing import Any

import numpy

from symrel.numerics.density_panels import density_panels
from symrel.numerics.panel_rule import panel_rule
from symrel.numerics.renewal_solution import (
    renewal_integral,
    renewal_kinks,
    renewal_lookup,
    renewal_solution,
    renewal_values,
)


def renewal_function(function: Any, p: Any, knots: Any, weight: Any, is_proper: Any, t: Any, order: Any) -> Any:
    """M(t), or m(t) for order 1, where a cycle's density is the weight times the product that function(y, p) gives.

    It is NaN if in doubt. The density is smooth between the knots, and `is_proper` if its mass is known to be 1. Only t
    may be an array. Solutions are kept on the function, since a quadrature asks for one again and again.
    """
    times = numpy.ravel(t).astype(float)
    knots = sorted({0.0, *(float(knot) for knot in knots if 0 < knot < numpy.inf)})

    def density(y: Any) -> Any:
        return weight * numpy.multiply(*function(y, p)) + 0 * y

    def sample(piece: int, y: Any) -> Any:
        return density(numpy.maximum(knots[piece] + y, numpy.nextafter(knots[piece], numpy.inf)))

    known, key = vars(function).setdefault("solutions", {}), (*map(float, p), float(weight))
    if key not in known:
        if len(known) > 1000:
            known.clear()
        rule = panel_rule(22, 1e-14, numpy.float64)
        f = density_panels(sample, [*knots, numpy.inf], rule, 1e-16, weight if is_proper else None)
        anchors, defect = numpy.array(renewal_kinks(knots)), 1 - weight if is_proper else None
        known[key] = renewal_solution(rule, f, anchors, defect) if f and len(f["mass"]) else None
        if known[key] and weight != 1:
            known[key]["doubt"] += 2e-16  # 1 - weight has no more than the absolute accuracy of the weight
    solution, result = known[key], numpy.where((times < 0) | (times == 0) & (order == 0), 0.0, numpy.nan)
    wanted = numpy.flatnonzero(numpy.isnan(result) & numpy.isfinite(times))
    if solution and len(wanted):
        result[wanted] = _sure_values(solution, density, sample, knots, times[wanted], order)
    return result.reshape(numpy.shape(t))[()]


def _sure_values(solution: Any, density: Any, sample: Any, knots: Any, times: Any, order: int) -> Any:
    f, rule, early = solution["f"], solution["rule"], solution["early"]
    value, error = renewal_values(solution, 0.0, times, order)
    is_sure = error <= 3e-13 * abs(value)
    if order:
        # Next to a zero at a kink, and where a defective cycle has died out, the error is small only beside the rest.
        anchors = solution["anchors"]
        after = numpy.searchsorted(anchors, times)
        is_near = numpy.minimum(*(abs(anchors.take(k, mode="clip") - times) for k in (after - 1, after))) < times / 8
        is_minor = is_near & (error * times <= 1e-13 * f["mass"].sum())
        is_sure |= is_minor | (solution["decay"] > 0) & (error * solution["memory"] <= 1e-20 * f["mass"].sum())
    result = numpy.where(is_sure, value, numpy.nan)
    first = numpy.flatnonzero(times <= f["anchor"][early] + f["low"][early])  # no second renewal can count yet
    if order and len(first):
        # Where the density has died away, a NaN is an underflow in it.
        heights = f["values"].max(axis=1)
        is_faint = heights[renewal_lookup(f, 0.0, times[first])[0]] <= rule["tolerance"] ** 1.5 * heights.max()
        direct = density(times[first])
        result[first] = numpy.where(numpy.isnan(direct) & is_faint, 0, direct)
    while not order and len(first := first[numpy.isnan(result[first])]):
        last = times[first].max()  # the table does not go so deep, so one is made that ends here
        f = density_panels(sample, [*(knot for knot in knots if knot < last), last], rule, 1e-16)
        if not f or not len(f["mass"]):
            break
        value, error = renewal_integral(rule, f, 0.0, times[first], 0)
        result[first] = numpy.where((error <= 3e-13 * value) & (value > 1e-280), value, numpy.nan)
        first = first[times[first] < last / 2]
    return result
