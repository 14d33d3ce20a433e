"""Atoms over arrays of points: transforms by quadrature, and matrix exponentials. NaN marks a doubtful point."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy

from symrel.atoms.family import Deterministic, deterministic
from symrel.atoms.matrix import MatrixEntry
from symrel.atoms.transforms import DividedDifference, TransformDerivative, difference, moment
from symrel.backends.lowering import lowered
from symrel.backends.program import FLOOR, Program
from symrel.formula.nodes import INFINITY, ZERO, Node, call, symbol

Array = Any
Values = Mapping[Node, Array]  # each a scalar, or a column with one value a point
_TIME = symbol("#time")
_CELLS = 40_000  # points times nodes in one pass, which keeps the arrays in the cache


def subset(values: Values, index: Any) -> dict[Node, Array]:
    return {part: value[index] if numpy.ndim(value) else value for part, value in values.items()}


def _count(values: Values) -> int:
    return max((numpy.size(value) for value in values.values()), default=1)


class Quadrature:
    """The trapezoid rule in log time, whose error squares each time the step is halved.

    A few points fix the range and the step. Every point then checks both for itself.
    """

    def __init__(self, atom: Node) -> None:
        function: TransformDerivative | DividedDifference = atom.data
        p, xs = function.split(atom.args)
        timer = deterministic(_TIME)
        kernel = (
            difference(timer, function.points(atom.args))
            if isinstance(function, DividedDifference)
            else moment(timer, function.order, xs[0])
        )
        end, knots = function.family.end(p), function.family.knots(p)
        self.atoms, self._is_endless = [atom], end is INFINITY
        self._integrand = Program(lowered([function.family.density(p, _TIME) or ZERO, kernel]), watched=False)
        self._limits = Program(
            lowered([function.family.spread(p), *knots, *([] if self._is_endless else [end])]), watched=False
        )
        self.inputs = [
            part for part in dict.fromkeys([*self._integrand.inputs, *self._limits.inputs]) if part is not _TIME
        ]

    def __call__(self, values: Values) -> list[Array]:
        values = {part: values[part] for part in self.inputs}
        total = self._integrals(values, retries=2)
        return [total if any(map(numpy.ndim, values.values())) else total[0]]

    def _integrals(self, values: Values, retries: int) -> Array:
        spread, *knots = self._limits(values)
        edges = (
            [0.0, *numpy.sort(numpy.broadcast_arrays(*(numpy.minimum(knot, knots[-1]) for knot in knots)), axis=0)]
            if knots
            else [0.0]
        )
        pieces = [(edges[i], edges[i + 1]) for i in range(len(edges) - 1)] + [(edges[-1], None)] * self._is_endless
        total = numpy.zeros(_count(values))
        for low, high in pieces:
            if high is None or numpy.any(high > low):
                ends = {ZERO: low} | ({} if high is None else {INFINITY: high})
                total += self._piece({**values, **ends}, float(numpy.nanmin(spread)), float(numpy.nanmax(spread)))
                # Rounding of the times blurs a very narrow piece.
                total = (
                    total if high is None else numpy.where((high > low) & (high - low < 1e-3 * high), numpy.nan, total)
                )
        total[~((total > 1e10 * FLOOR) & (spread > 5e-3))] = numpy.nan
        failed = numpy.flatnonzero(numpy.isnan(total))
        if retries and len(failed) and len(total) > 1:
            for part in numpy.array_split(failed, min(len(failed), 4)):
                total[part] = self._integrals(subset(values, part), retries - 1)
        return total

    def _terms(self, values: Values, u: Array) -> tuple[Array, Array]:
        """The weighted density and the kernel at the nodes u, for the piece from values[ZERO] to values[INFINITY]."""
        columns = {part: value[:, None] if numpy.ndim(value) else value for part, value in values.items()}
        offset = slope = numpy.exp(u)
        if INFINITY in columns:
            offset = (columns[INFINITY] - columns[ZERO]) / (1 + 1 / slope)
            slope = offset / (1 + slope)
        density, kernel = self._integrand(columns | {_TIME: columns[ZERO] + offset})
        return density * slope, kernel

    def _grid(self, values: Values, narrowest: float, widest: float) -> Array:
        count = _count(values)
        extremes = [
            pick(value) for value in values.values() if numpy.ndim(value) for pick in (numpy.argmin, numpy.argmax)
        ]
        sample = subset(values, sorted({*extremes, *range(0, count, max(1, count // 3))}))
        stride, reach = min(1.0, max(narrowest, 5e-3)), min(650.0, 90 + 40 * widest)
        u = numpy.arange(-reach, reach, stride)
        scan = numpy.nan_to_num(numpy.atleast_2d(numpy.multiply(*self._terms(sample, u))), nan=0.0, posinf=0.0)
        alive = numpy.flatnonzero((scan > 1e-18 * scan.max(axis=1, keepdims=True)).any(axis=0))
        if not len(alive):
            return None
        for step in 0.3 * stride * 0.8 ** numpy.arange(14):
            grid = numpy.arange(u[alive[0]] - stride, u[alive[-1]] + stride + step, step)
            if len(grid) > 20_000 or not numpy.isnan(self._trapezoid(sample, grid, 3e-8)).any():
                break
        return grid

    def _trapezoid(self, values: Values, grid: Array, tolerance: float) -> Array:
        weights, kernel = self._terms(values, grid)
        rules = numpy.zeros((len(grid), 3))
        rules[:, 0], rules[::2, 1], rules[[0, -1], 2] = 1, 2, 1
        if numpy.ndim(weights) == 1 and numpy.ndim(kernel) == 2:
            fine, coarse, edge = (kernel @ (weights[:, None] * rules)).T
        else:
            fine, coarse, edge = (numpy.atleast_2d(weights * kernel) @ rules).T
        is_right = (abs(fine - coarse) <= tolerance * fine) & (edge <= 1e-15 * fine)
        return numpy.where(is_right, fine * (grid[1] - grid[0]), numpy.nan)

    def _piece(self, values: Values, narrowest: float, widest: float) -> Array:
        grid = self._grid(values, narrowest, widest) if math.isfinite(narrowest + widest) else None
        if grid is None:  # nothing at the sampled points; right for all only if they share the law
            weights = self._terms(values, numpy.zeros(1))[0] if INFINITY in values else numpy.ones(1)
            return numpy.where(numpy.ravel(weights) == 0, 0.0, numpy.nan)
        count, rows = _count(values), max(1, _CELLS // len(grid))
        blocks = [self._trapezoid(subset(values, slice(i, i + rows)), grid, 1e-7) for i in range(0, count, rows)]
        return numpy.concatenate(blocks)


class Exponential:
    """Entries of exp(Qt), or of its integral up to t, from a series of positive terms and squaring.

    The rows are made to sum to 1 after each squaring, which stops the error from doubling.
    """

    def __init__(self, atoms: Sequence[Node]) -> None:
        self.atoms = atoms
        self._entry: MatrixEntry = atoms[0].data
        self._arguments = Program(atoms[0].args, watched=False)
        self.inputs = self._arguments.inputs

    def __call__(self, values: Values) -> list[Array]:
        arguments = self._arguments(values)
        columns = numpy.broadcast_arrays(*map(numpy.atleast_1d, arguments))
        rows = max(1, 200_000 // self._entry.size**2)
        starts, ends = ([getattr(atom.data, side) for atom in self.atoms] for side in ("start", "end"))
        blocks = [
            self._matrices([each[i : i + rows] for each in columns])[:, starts, ends]
            for i in range(0, len(columns[0]), rows)
        ]
        found = numpy.concatenate(blocks)
        return list(found.T if any(map(numpy.ndim, arguments)) else found[0])

    def _matrices(self, columns: list[Array]) -> Array:
        (time,), shift, leaks, rates = self._entry.unpack(columns)
        size = self._entry.size + 1  # the last state takes what leaks
        moves = numpy.zeros((len(time), size, size))
        for (i, j), rate in zip(self._entry.links, rates, strict=True):
            moves[:, i, j] = rate
        moves[:, :-1, -1] = numpy.transpose(leaks) + shift[:, None]
        exits = moves.sum(axis=2)
        load = exits.max(axis=1) * time
        squarings = math.ceil(math.log2(max(4 * size, 4 * numpy.max(load, where=numpy.isfinite(load), initial=0))))
        step, identity = (time / 2.0**squarings)[:, None, None], numpy.eye(size)
        fastest = exits.max(axis=1)[:, None, None]
        positive = (moves + (fastest - exits[:, :, None]) * identity) * step
        chance, stay = numpy.broadcast_to(identity, moves.shape), numpy.zeros_like(moves)
        is_integral = self._entry.family != Deterministic()
        scalar = numpy.ones_like(step)
        for k in range(16, 0, -1):
            if is_integral:
                stay, scalar = (positive @ stay + step * scalar * identity) / k, 1 + fastest * step * scalar / k
            chance = identity + positive @ chance / k
        stay *= numpy.exp(-fastest * step)
        for _ in range(squarings):
            chance = chance / chance.sum(axis=2, keepdims=True)
            stay = stay + chance @ stay if is_integral else stay
            chance = chance @ chance
        return stay if is_integral else chance


def stages(inputs: Sequence[Node]) -> list[Quadrature | Exponential]:
    """The calculations that give the atoms among the inputs, each after those that it needs."""
    own: list[Quadrature | Exponential] = [
        Quadrature(part) for part in inputs if isinstance(part.data, TransformDerivative | DividedDifference)
    ]
    matrices: dict[Node, list[Node]] = {}
    for part in inputs:
        if isinstance(entry := part.data, MatrixEntry):
            matrices.setdefault(call(MatrixEntry(entry.family, entry.size, entry.links, 0, 0), *part.args), []).append(
                part
            )
    own += map(Exponential, matrices.values())
    inner = [part for stage in own for part in stage.inputs if part.op == "call"]
    return [*stages(list(dict.fromkeys(inner))), *own] if inner else own
