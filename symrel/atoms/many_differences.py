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
_LANES = 128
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
def _add_point(before: Any, after: Any, gap: Any, taylor: Any) -> Any:
    """Row k + 1 holds the symmetric polynomial of degree k. With more arrays in a loop, it would not vectorise."""
    total = numpy.zeros(len(gap))
    for k in range(len(before) - 1):
        old, last, new, factor = before[k + 1], after[k], after[k + 1], taylor[k]
        for i in range(len(gap)):
            new[i] = old[i] + gap[i] * last[i]
        for i in range(len(gap)):
            total[i] += new[i] * factor[i]
    return total


@_compiled  # type: ignore[untyped-decorator]
def _along_tree(table: Any, orders: Any, which: Any, results: Any) -> None:
    """Each column of the table is a shape (0 for a fixed time), a rate, and the points. The tree is in preorder.

    The innermost loops run over a block of columns, so they vectorise.
    """
    most = orders.max()
    for start in range(0, table.shape[1], _LANES):
        block = table[:, start : start + _LANES]
        lanes = block.shape[1]
        counts, gaps = numpy.zeros(lanes, numpy.int64), numpy.zeros((len(block) - 2, lanes))
        for i in range(lanes):
            shape, rate, points = block[0, i], block[1, i], block[2:, i]
            top = points.max()
            if 0 < rate < math.inf and points.min() >= 0:
                gaps[:, i] = (top - points) / (rate + top)
                counts[i] = _terms_needed(shape, most, (top - points.min()) / (rate + top if shape else rate))
        count = max(counts.max(), 1)
        taylor, scales = numpy.zeros((most + count, lanes)), numpy.zeros((most + 1, lanes))
        for i in range(lanes):
            if not counts[i]:
                continue
            shape, rate, top = block[0, i], block[1, i], block[2:, i].max()
            taylor[0, i], scales[0, i] = math.exp(-shape * math.log1p(top / rate) if shape else -top / rate), 1.0
            for j in range(1, most + counts[i] if taylor[0, i] > 1e-280 else 0):
                taylor[j, i] = taylor[j - 1, i] * ((shape + (j - 1) if shape else (rate + top) / rate) / j)
            for j in range(most):
                scales[j + 1, i] = scales[j, i] / (rate + top)
        sums, sizes = numpy.zeros((most + 2, count + 1, lanes)), numpy.ones((most + 2, lanes))
        sums[0, 1] = 1.0
        for node in range(len(orders)):
            order, gap = orders[node], gaps[which[node]]
            total = _add_point(sums[order], sums[order + 1], gap, taylor[order:])
            for i in range(lanes):
                sizes[order + 1, i] = sizes[order, i] / (1 - gap[i])  # the sum of all the polynomials
                is_sure = 1e300 > total[i] > 1e-280 * sizes[order + 1, i] and 1e-280 < scales[order, i] < 1e280
                results[node, start + i] = total[i] * scales[order, i] if is_sure else math.nan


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
        given = numpy.array(numpy.broadcast_arrays(*arguments(values)), float)
        table = given.reshape(len(given), -1)
        orders, which, ends = tree(tuple(table[2:, 0].argsort().argsort()))
        results = numpy.empty((len(orders), table.shape[1]))
        _along_tree(table, orders, which, results)
        return [results[end].reshape(given.shape[1:])[()] for end in ends]

    return calculation
