"""Differences of a deterministic or gamma transform at many points, by uniformisation.

About the largest point, each is a series of positive terms: the transform's Taylor coefficients, times the complete
symmetric polynomials of the distances. A further point changes those by one pass, so differences that begin with the
same points share their work.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numba
import numpy

from symrel.atoms.family import Law
from symrel.formula.nodes import ONE, ZERO, Node
from symrel.formula.protocols import Array, Compiler, OnArrays

_compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_MOST_TERMS = 3000  # each may add a rounding


@_compiled  # type: ignore[untyped-decorator]
def _terms_needed(shape: float, order: int, spread: float) -> int:
    """For the worst case, in which all points but one are the whole spread below the largest."""
    bound = 1.0  # on a term over the first
    for k in range(1, _MOST_TERMS):
        ratio = spread * (shape + order + k - 1 if shape else 1) / k
        bound *= ratio
        if bound < 1e-17 * (1 - ratio):
            return k + 1
    return 0


@_compiled  # type: ignore[untyped-decorator]
def _along_tree(table: Any, orders: Any, which: Any, results: Any) -> None:
    """Each row of the table is a shape (0 for a fixed time), a rate, and the points. The tree is in preorder."""
    most = orders.max()
    for row in range(len(table)):
        shape, rate, points = table[row, 0], table[row, 1], table[row, 2:]
        top = points.max()
        unit, spread = rate + top, top - points.min()
        count = _terms_needed(shape, most, spread / (unit if shape else rate)) if 0 < rate < math.inf else 0
        if not count or not points.min() >= 0:
            continue
        taylor, sums = numpy.empty(most + count), numpy.zeros((most + 2, count))
        taylor[0] = math.exp(-shape * math.log1p(top / rate) if shape else -top / rate)
        for j in range(1, len(taylor)):
            taylor[j] = taylor[j - 1] * (shape + (j - 1) if shape else unit / rate) / j
        sums[0, 0], scales = 1.0, unit ** -numpy.arange(most + 1.0)
        for node in range(len(orders)):
            order, gap = orders[node], (top - points[which[node]]) / unit
            before, after, factors = sums[order], sums[order + 1], taylor[order:]
            value = total = sizes = 0.0
            for k in range(count):
                after[k] = value = before[k] + gap * value
                total, sizes = total + value * factors[k], sizes + value
            if 1e300 > total > 1e-280 * sizes and taylor[0] > 1e-280 and 1e-280 < scales[order] < 1e280:
                results[row, node] = total * scales[order]


def many_differences(law: Law, point_lists: Sequence[Sequence[Node]], compiler: Compiler) -> OnArrays:
    index = {x: i for i, x in enumerate(dict.fromkeys(x for points in point_lists for x in points))}
    arguments = compiler([*(law.family.as_power(law.parameters) or (ZERO, ONE / law.parameters[0])), *index])

    @lru_cache(maxsize=1)
    def tree(ranks: tuple[int, ...]) -> tuple[Array, Array, list[int]]:
        """In rising order, runs of neighbouring points begin alike. Any other order would only be slower."""
        paths = [tuple(sorted((index[x] for x in points), key=ranks.__getitem__)) for points in point_lists]
        nodes = sorted({path[:k] for path in paths for k in range(1, len(path) + 1)})
        place = {path: i for i, path in enumerate(nodes)}
        orders, which = numpy.array([(len(path) - 1, path[-1]) for path in nodes]).T.copy()
        return orders, which, [place[path] for path in paths]

    def calculation(values: Mapping[Node, Array]) -> list[Array]:
        given = numpy.stack(numpy.broadcast_arrays(*arguments(values)), axis=-1).astype(float)
        table = given.reshape(-1, given.shape[-1])
        orders, which, ends = tree(tuple(table[0, 2:].argsort().argsort()))
        results = numpy.full((len(table), len(orders)), numpy.nan)
        _along_tree(table, orders, which, results)
        return [each.reshape(given.shape[:-1])[()] for each in results.T[ends]]

    return calculation
