"""The search in floating point, at many points at once. What is not plain is left to balls, as NaN."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy

from symrel.atoms.integrand import NARROW
from symrel.decisions.problem import Terrain
from symrel.formula.nodes import INFINITY, ONE, Node, slot
from symrel.formula.protocols import Array, Compiler, OnArrays

_ROUNDING = 2.0**-52
_ACCURACY = 2e-11
_FAR = [1, 2, 3, 5, 8, 12, 18, 27, 40, 60]  # decades beyond the grid
_MOST_MINIMA, _MOST_TURNS, _CACHED = 4, 60, 40_000
Values = Mapping[Node, Array]


def _rows(values: Values, index: Array) -> dict[Node, Array]:
    return {part: each[index] if numpy.ndim(each) else each for part, each in values.items()}


class _Sweep:
    def __init__(self, terrain: Terrain, observed: Node, compiler: Compiler, follows_place: bool) -> None:
        problem = terrain.problem
        self.terrain, self.x, self.goal, self.follows_place = terrain, problem.variable, problem.goal, follows_place
        self.is_open = problem.high is INFINITY
        self._gap, self._cost = (compiler.nested([each], with_error=True) for each in (terrain.gap, terrain.cost))
        self._observed = None if observed is self.x else compiler.nested([observed], with_error=True)
        self._ends = compiler.nested([problem.low, ONE if self.is_open else problem.high])
        self._scales = compiler.nested(terrain.scales)
        self._spreads = compiler.nested([mark.spread for mark in terrain.means])

    def gap(self, values: Values, x: Array) -> Array:
        """NaN where not even its sign is sure."""
        gap, roundings = self._gap({**values, self.x: x})
        return numpy.where((roundings * _ROUNDING < 0.25) & (abs(gap) > 1e-290), gap, numpy.nan)

    def _grid(self, values: Values) -> tuple[Array, Array, Array]:
        """A column of places for each point, or one for all; and the ends of the range."""
        low, high = self._ends(values)
        high = numpy.inf if self.is_open else high
        scales = numpy.log10(numpy.broadcast_arrays(*map(numpy.atleast_1d, self._scales(values))))
        scales = numpy.where(abs(scales) < 30, scales, 0.0)
        margin = 2 if self.terrain.is_costly else 3
        first, last = scales.min(axis=0) - margin, scales.max(axis=0) + margin
        if not self.terrain.means:  # these scales are only a guess, and one grid for all points saves much work
            first, last = first.min(keepdims=True), last.max(keepdims=True)
        first = numpy.where(low > 0, numpy.log10(low), numpy.minimum(first, numpy.log10(high) - margin))
        last = numpy.maximum(last, first + margin) if self.is_open else numpy.log10(high) + 0 * first
        density = max(10, self.terrain.density)
        shares = numpy.linspace(0, 1, int(min(numpy.max(last - first) * density, 2000)) + 9)[:, None]
        below = _FAR[: 1 if self.terrain.has_sums else None]
        narrow = (each for each in zip(scales, self._spreads(values), strict=False) if numpy.min(each[1]) < 2 * NARROW)
        near = (numpy.clip(at + k * spread / 5, first, last) for at, spread in narrow for k in range(-12, 9))
        inner = numpy.sort(numpy.broadcast_arrays(*(first + shares * (last - first)), *near), axis=0)
        rows = numpy.broadcast_arrays(*(first - k for k in below[::-1]), *inner, *(last + k for k in _FAR))
        places = numpy.clip(10.0 ** numpy.array(rows), low, high)
        places[0], places[-1] = numpy.where(low > 0, low, places[0]), places[-1] if self.is_open else high
        return places, low, high

    def __call__(self, values: Values, count: int) -> Array:
        places, low, high = self._grid(values)
        if places.shape[1] == 1:  # what depends on the variable alone is then computed once
            gaps = numpy.broadcast_to(self.gap(values, places), (len(places), count))
        else:
            size = max(1, _CACHED // count)
            gaps = numpy.concatenate([self.gap(values, places[i : i + size]) for i in range(0, len(places), size)])
        places, every = numpy.broadcast_to(places, gaps.shape), numpy.arange(count)
        is_known = ~numpy.isnan(gaps)
        # For each place, the last one before it whose sign is known.
        before = numpy.maximum.accumulate(numpy.where(is_known, numpy.arange(len(gaps))[:, None], 0), axis=0)
        earlier = gaps[before[:-1], every]
        rises, falls = (earlier < 0) & (gaps[1:] > 0), (earlier > 0) & (gaps[1:] < 0)
        first, last = gaps[is_known.argmax(axis=0), every], gaps[before[-1], every]
        starts, ends = first > 0, last < 0
        is_sure = (low < high) & is_known.any(axis=0) & ~self._dips(gaps) & (~starts | is_known[0] & (low > 0))
        crossings = rises | falls if self.goal == "==" else rises
        if self.terrain.problem.optimises:
            is_sure &= (~ends | is_known[-1]) & (crossings.sum(axis=0) <= _MOST_MINIMA)
        elif self.goal in (">=", ">"):
            is_sure, ends = is_sure & (starts | crossings.any(axis=0)), ends & False
            crossings = crossings & (crossings.cumsum(axis=0) == 1) & ~starts
        else:
            is_sure = ~self._dips(gaps) & (crossings.sum(axis=0) == 1) & (is_known[0] | (low == 0))
            starts = ends = starts & False
        found = [numpy.where(starts, places[0], numpy.nan), numpy.where(ends, places[-1], numpy.nan)]
        crossings = crossings & is_sure
        while (index := numpy.flatnonzero(crossings.any(axis=0))).size:
            k = crossings[:, index].argmax(axis=0)
            crossings[k, index], j = False, before[k, index]
            bracket = places[j, index], places[k + 1, index], gaps[j, index], gaps[k + 1, index]
            found.append(numpy.full(count, numpy.nan))
            found[-1][index] = root = self._root(_rows(values, index), *bracket)
            is_sure[index] &= ~numpy.isnan(root)
        x = numpy.where(is_sure, self._least(values, numpy.array(found)), numpy.nan)
        return self._value(values, x, self.is_open & (x == places[-1]), places[-2])

    @staticmethod
    def _dips(gaps: Array) -> Array:
        """Whether the gap comes so near to 0 that it may pass it twice between two places."""
        a, b, c = abs(gaps[:-2]), abs(gaps[1:-1]), abs(gaps[2:])
        is_alike = (gaps[:-2] * gaps[1:-1] > 0) & (gaps[1:-1] * gaps[2:] > 0)
        return (is_alike & (b < a) & (b < c) & (a + c > 3 * b))[len(_FAR) : -len(_FAR)].any(axis=0)

    def _root(self, values: Values, a: Array, b: Array, at_a: Array, at_b: Array) -> Array:
        """By regula falsi, as Anderson and Björck weight it. Sure signs on both sides then confirm the digits."""
        side, size, x, left = numpy.sign(at_b), abs(at_a) + abs(at_b), a * numpy.nan, numpy.arange(len(a))
        for _ in range(_MOST_TURNS):
            is_near = (b < 2 * a) & (a < 2 * b)
            new = numpy.where(is_near, b - at_b * (b - a) / (at_b - at_a), numpy.sqrt(a * b))
            x[left], is_open = new, abs(new - b) > _ACCURACY / 8 * new
            left, a, b, at_a, at_b, new = (each[is_open] for each in (left, a, b, at_a, at_b, new))
            if not left.size:
                break
            gap = self._gap({**_rows(values, left), self.x: new})[0]
            is_kept, weight = gap * at_b > 0, 1 - gap / at_b
            at_a = numpy.where(is_kept, at_a * numpy.where(weight > 0, weight, 0.5), at_b)
            a, b, at_b = numpy.where(is_kept, a, b), new, gap
        below, above = (self.gap(values, x * (1 + k * _ACCURACY)) * side for k in (-1, 1))
        return numpy.where((below < 0) & (above > 0) & (above - below < 1e-3 * size), x, numpy.nan)

    def _least(self, values: Values, places: Array) -> Array:
        """Of the candidates, which are NaN where a point has fewer, the one that plainly costs least."""
        is_there = ~numpy.isnan(places)
        x, several = numpy.fmax.reduce(places, axis=0), numpy.flatnonzero(is_there.sum(axis=0) > 1)
        if several.size:
            places, is_there = places[:, several], is_there[:, several]
            costs, roundings = self._cost({**_rows(values, several), self.x: numpy.where(is_there, places, x[several])})
            costs = numpy.where(is_there, numpy.where(roundings < 1e4, costs, numpy.nan), numpy.inf)
            least, second = numpy.sort(costs, axis=0)[:2]
            is_plain = (second - least > 1e-9 * abs(least)) & ~numpy.isnan(costs).any(axis=0)
            x[several] = numpy.where(is_plain, places[costs.argmin(axis=0), numpy.arange(len(several))], numpy.nan)
        return x

    def _value(self, values: Values, x: Array, is_limit: Array, far: Array) -> Array:
        if not self._observed:
            return numpy.where(is_limit, numpy.inf, x)
        index, found = numpy.flatnonzero(~numpy.isnan(x) & ~(is_limit & self.follows_place)), x * numpy.nan
        if index.size:
            # The second place shows how much the error of the answer matters, or whether a limit is reached.
            places = x[index], numpy.where(is_limit, far, x * (1 + _ACCURACY / 10))[index]
            (value, roundings), (other, _) = (self._observed({**_rows(values, index), self.x: y}) for y in places)
            is_steady = abs(value - other) <= _ACCURACY * abs(value)
            found[index] = numpy.where(is_steady & (roundings * _ROUNDING < _ACCURACY), value, numpy.nan)
        return found


def on_arrays(
    terrain: Terrain, observed: Node, args: Sequence[Node], compiler: Compiler, follows_place: bool
) -> OnArrays:
    arguments, sweep = compiler(args or [ONE]), _Sweep(terrain, observed, compiler, follows_place)

    def calculation(values: Values) -> list[Array]:
        given = {slot(i): numpy.asarray(each, float)[()] for i, each in enumerate(arguments(values))}
        shape = numpy.broadcast_shapes(*map(numpy.shape, given.values()))
        return [sweep(given, shape[0] if shape else 1).reshape(shape)[()]]

    return calculation
