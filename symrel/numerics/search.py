"""A best value or a threshold, from the signs of a gap on a grid in the logarithm."""

from typing import Any

import numpy


def search(gap: Any, p: Any, cost: Any, q: Any, settings: Any) -> Any:
    """The place where the cost is least (kind 0), where the gap is first positive (1), or its only zero (2).

    The grid has `density` points a decade from `first` to `last`, within the range from `low` to `high`. A negative
    `high` is infinity. If `wanted` is 1 or -1, the result is the cost there times that. NaN is for no one answer.
    """
    low, high, first, last, kind, wanted, density = settings
    grid = numpy.geomspace(first, last, int(density * numpy.log10(last / first)) + 10)
    known = [(x, g > 0) for x in grid if abs(g := numpy.multiply(*gap(x, p))) > 0]
    found = [(low, first, 8 * first)] if known and known[0][1] and kind < 2 else []
    for k in range(1, len(known)):
        (a, was_above), (b, is_above) = known[k - 1 : k + 1]
        if was_above != is_above and (is_above or kind == 2):
            for _ in range(56):
                middle = (a + b) / 2
                a, b = (a, middle) if (numpy.multiply(*gap(middle, p)) > 0) == is_above else (middle, b)
            found.append((b, b, b))
    if known and not known[-1][1] and kind == 0:
        found.append((numpy.inf if high < 0 else high, last, last / 8))
    if not found or (kind == 2 and len(found) > 1):
        return numpy.nan
    costs = [numpy.multiply(*cost(x, q)) if kind == 0 else k for k, (_, x, _) in enumerate(found)]
    least, (place, x, inside) = numpy.min(costs), found[numpy.argmin(costs)]
    if not wanted:
        return place if sum(each - least <= 1e-12 * abs(least) for each in costs) == 1 else numpy.nan
    is_reached = place == x or abs(numpy.multiply(*cost(inside, q)) - least) <= 1e-12 * abs(least)
    return wanted * least if is_reached else numpy.nan
