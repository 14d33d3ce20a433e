"""Integrals and sums in floating point, at many points at once. Importing this module imports NumPy.

The integrals take the rule of trapezoid.py. Each bound variable adds a first axis to the arrays, and broadcasting does
the rest, so what does not depend on a swept parameter is computed once. Every value comes with an estimate of its
absolute error, which the integral or sum around it weighs as it weighs the value.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise

import numpy

from symrel.atoms.integrand import NARROW, Integrand
from symrel.atoms.piecewise import Compare
from symrel.atoms.ranges import Ranged
from symrel.formula.contents import atoms_in
from symrel.formula.nodes import ZERO, Node, slot, symbol
from symrel.formula.passes import derivative, sign, substitute
from symrel.formula.protocols import Array, Compiler

_ROUNDING = 2.0**-53
_FIRST_STEP, _LAST_STEP = 0.8, 0.007
_SHIFT = 0.0137  # keeps nodes off round numbers, at which an error estimate may be 0/0
_THIN = 3.25  # so far into the double-exponential part, the weights are below 1e-12
_ROUGH = 1e-2
_CACHED = 24_000  # so many values in each array stay in the processor's cache
_AT_ONCE = 6_000  # integrals, so that a block of their nodes has several rows
_MOST_TERMS = 3_000_000
Values = dict[Node, Array]


def _finite(error: Array) -> Array:
    """An estimate is 0/0 where its value is exactly 0."""
    return numpy.fmax(error, 0.0)


def _least_onto(tolerance: Array, shape: tuple[int, ...]) -> Array:
    """The tolerance for a value of this shape, which several points may share."""
    if not numpy.ndim(tolerance):
        return tolerance
    padded = (1,) * (tolerance.ndim - len(shape)) + shape
    least = tolerance.min(axis=tuple(i for i, size in enumerate(padded) if size == 1), keepdims=True)
    return least.reshape(least.shape[least.ndim - len(shape) :])


def _split(value: Array, axis: int, count: int) -> list[Array]:
    is_shared = numpy.ndim(value) < -axis or value.shape[axis] == 1
    return [value] * count if is_shared else numpy.array_split(value, count, axis)


def _weighed(weights: Array, values: Array) -> Array:
    """The sum over the first axis."""
    if len(weights) == 1:  # the product of matrices is slow for this
        return weights[0] * values[0]
    return (weights @ values.reshape(len(weights), -1)).reshape(values.shape[1:])


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = numpy.polynomial.legendre.leggauss(count)
    return numpy.array([1 - nodes, 1 + nodes]).T / 2, weights / 2


class _Body:
    """An integrand from the values of its slots and lines."""

    def __init__(self, integrand: Integrand, compiler: Compiler) -> None:
        calls = [part for part in integrand.order if isinstance(part.data, Ranged)]
        names = {part: symbol(f"#{'signed_' * (sign(part.data.body) < 1)}inner_{i}") for i, part in enumerate(calls)}
        value = substitute(integrand.value, names)
        self.inner = [(name, compiler.nested(part.args), part.data.rule(compiler)) for part, name in names.items()]
        results = [value, *(derivative(value, name) for name in names.values())]
        self._programs = compiler.nested(results), compiler.nested(results, with_error=True)
        self.is_signed = sign(value) < 1

    def __call__(self, values: Values, tolerance: Array, with_roundings: bool) -> tuple[Array, Array, Array]:
        """The value, the error that it inherits from inner integrals, and its own in roundings."""
        errors = []
        for name, arguments, rule in self.inner:
            args = arguments(values)
            shape = numpy.broadcast_shapes(*map(numpy.shape, args))
            values[name], error = rule(args, _least_onto(tolerance, shape))
            errors.append(error)
        value, *others = self._programs[with_roundings](values)
        inherited = sum(abs(slope) * error for slope, error in zip(others, errors, strict=False))
        return value, inherited, others[-1] if with_roundings else 0.0


class IntegralRule:
    def __init__(self, integrand: Integrand, slots: int, compiler: Compiler) -> None:
        self.integrand, self.body, self.slots = integrand, _Body(integrand, compiler), [*map(slot, range(slots))]
        lines = [each for line in integrand.lines for each in (line.offset, line.slope)]
        self._parts = [*lines, *(each for mark in integrand.cuts for each in mark), *integrand.scales]
        self._fixed = compiler.nested(self._parts)

    def __call__(self, args: Sequence[Array], tolerance: Array) -> tuple[Array, Array]:
        shape = numpy.broadcast_shapes(*map(numpy.shape, args))
        if math.prod(shape) > _AT_ONCE:
            axis = next(i for i, size in enumerate(shape) if size > 1) - len(shape)
            count = min(shape[axis], math.ceil(math.prod(shape) / _AT_ONCE))
            parts = zip(*(_split(each, axis, count) for each in (tolerance, *args)), strict=True)
            found = zip(*(self(part[1:], part[0]) for part in parts), strict=True)
            total, error = (numpy.concatenate(each, axis) for each in found)
            return total, error
        values = dict(zip(self.slots, args, strict=False))
        known = dict(zip(self._parts, self._fixed(values), strict=True))
        low, high = (*args[len(self.slots) :], numpy.inf)[:2]
        is_endless = len(args) == len(self.slots) + 1
        high = high if is_endless else numpy.maximum(low, high)
        cuts = [
            numpy.minimum(numpy.fmax(known[at], low), high)
            if spread is ZERO
            else numpy.where(known[spread] < NARROW, numpy.minimum(numpy.fmax(known[at], low), high), low)
            for at, spread in self.integrand.cuts
            if numpy.any((known[at] > low) & (known[at] < high) & (known[spread] < NARROW))
        ]
        edges = [low, *(numpy.sort(numpy.broadcast_arrays(*cuts), axis=0) if len(cuts) > 1 else cuts), high]
        scales = [float(pick(known[each])) for each in self.integrand.scales for pick in (numpy.min, numpy.max)]
        scales = [scale for scale in scales if 0 < scale < math.inf] or [1.0]
        pieces = [
            _Piece(self, values, known, a, None if is_endless and b is high else b, scales, shape)
            for a, b in pairwise(edges)
            if not numpy.all(b <= a)
        ]
        hard = [piece for piece in pieces if not piece.yields_to_gauss(tolerance)]
        for piece in hard:
            piece.scan()
        while sum(piece.widen(tolerance, sum(each.size for each in pieces)) for piece in hard):
            pass
        for piece in hard:
            piece.settle(tolerance, sum(each.size for each in pieces if each is not piece))
        nothing = numpy.zeros(shape)
        return sum((piece.total for piece in pieces), nothing), sum((piece.error for piece in pieces), nothing)


class _Piece:
    """A stretch on which the body is smooth. `high` is None for an endless one."""

    def __init__(
        self,
        rule: IntegralRule,
        values: Values,
        known: Mapping[Node, Array],
        low: Array,
        high: Array,
        scales: list[float],
        shape: tuple[int, ...],
    ) -> None:
        self.body, self.values, self.shape = rule.body, values, shape
        self.length: Array
        self.blur: Array
        if high is None:
            self.depth, self.length, self.blur = None, min(scales), 0.0
            self.reach = -1 - _THIN, math.log(max(scales) / min(scales)) + 2
        else:
            self.length = high - low
            longest = float(numpy.max(numpy.where(numpy.isfinite(self.length), self.length, 0.0)))
            self.depth = math.log(max(longest / min(scales), 1.0))
            self.reach = -self.depth - _THIN, self.depth + _THIN
            self.blur = _finite(2 * high / self.length)  # in roundings: a short piece far from 0 is ill defined
        self.is_empty = self.length <= 0 if numpy.any(self.length <= 0) else None
        self.lines = []
        for name, offset, slope, is_clamped in rule.integrand.lines:
            ends = [
                self._at_end(known[offset], known[slope], end, is_clamped) for end in (low, high) if end is not None
            ]
            if high is None:
                ends.append(numpy.maximum(known[slope], 0.0 if is_clamped else -numpy.inf) * self.length)
            if offset is not ZERO:
                extent = abs(ends[0]) + abs(ends[1])
                self.blur = self.blur + numpy.where(extent > 0, abs(known[offset]) / extent, 0.0)
            pair = numpy.array(numpy.broadcast_arrays(*ends), float)
            self.lines.append((name, pair.reshape(2, -1), (1,) * (len(shape) + 1 - pair.ndim) + pair.shape[1:]))

    def _at_end(self, offset: Array, slope: Array, end: Array, is_clamped: bool) -> Array:
        value = offset + slope * end
        return numpy.where((value if is_clamped else abs(value)) <= 8 * _ROUNDING * abs(offset), 0.0, value)

    def _nodes(self, t: Array) -> tuple[Array, Array]:
        """For each node, what the two numbers of a line are multiplied by; and its weight."""
        if self.depth is None:
            thinning = numpy.exp(-t - 1)
            near = numpy.exp(t - thinning)
            return numpy.array([numpy.ones_like(t), near]).T, near * (1 + thinning)
        up, down = numpy.exp(t - self.depth), numpy.exp(-t - self.depth)
        odds = numpy.exp(t + up - down)
        near, far = 1 / (1 + 1 / odds), 1 / (1 + odds)
        return numpy.array([far, near]).T, near * far * (1 + up + down)

    def _at(self, shares: Array, tolerance: Array, with_roundings: bool) -> tuple[Array, Array, Array]:
        lines = {name: (shares @ pair).reshape(len(shares), *shape) for name, pair, shape in self.lines}
        return self.body(self.values | lines, tolerance, with_roundings)

    def _blocks(self, count: int) -> list[slice]:
        rows = max(1, _CACHED // math.prod(self.shape))
        return [slice(start, start + rows) for start in range(0, count, rows)]

    def _scaled(self, total: Array) -> Array:
        return total * self.length if self.is_empty is None else numpy.where(self.is_empty, 0.0, total * self.length)

    def _look(self, shares: Array, weights: Array, tolerance: Array) -> tuple[Array, Array]:
        """The terms at these nodes, and the sum of their errors. A tolerance has a first axis, or is one number."""
        terms, error = numpy.empty((len(weights), *self.shape)), 0.0
        for block in self._blocks(len(weights)):
            value, inherited, roundings = self._at(shares[block], _rows(tolerance, block), True)
            numpy.multiply(value, weights[block].reshape(-1, *[1] * len(self.shape)), out=terms[block])
            error += _weighed(weights[block] * _ROUNDING, _finite(abs(value) * roundings))
            if self.body.inner:
                error += _weighed(weights[block], inherited)
        return self._scaled(terms), self._scaled(error)

    def yields_to_gauss(self, tolerance: Array) -> bool:
        """Try short Gauss rules, where the piece is not much longer than its distance from any singular point."""
        if self.depth != 0 or self.body.inner:
            return False
        reach = max(numpy.max(_finite(abs(a - b) / numpy.minimum(abs(a), abs(b)))) for _, (a, b), _ in self.lines)
        if reach > 2.5:
            return False
        first, *counts = (5, 7, 10, 15)[int(reach > 0.2) + int(reach > 1.1) :]
        terms, noise = self._look(*_gauss(first), _ROUGH)
        self.total = terms.sum(axis=0)
        for count in counts:
            before = self.total
            self.total, self.size, _ = self._sums(*_gauss(count), _ROUGH, 1)
            estimate = _finite(self.size * (abs(self.total - before) / self.size) ** 1.3)
            if not numpy.any(estimate > tolerance * self.size):
                self.error = estimate + noise + _finite(self.size * self.blur * _ROUNDING)
                return True
        return False

    def scan(self) -> None:
        first, last = (round(end / _FIRST_STEP) for end in self.reach)
        self.t = numpy.arange(first, last + 1) * _FIRST_STEP + _SHIFT
        self.terms, self.inherited = self._look(*self._nodes(self.t), _ROUGH)
        self.size, self.tail = abs(self.terms).sum(axis=0) * _FIRST_STEP, 0.0

    def widen(self, tolerance: Array, size: Array) -> bool:
        """Go further out at each end where the terms still matter, and say whether there was one."""
        floor, more = 0.03 * tolerance * size, []
        if numpy.any(abs(self.terms[0]) > floor) and self.t[0] > self.reach[0] - 2.5:
            more.append(self.t[:1] - _FIRST_STEP)
        if numpy.any(abs(self.terms[-1]) > floor) and self.t[-1] < self.reach[1] + (100 if self.depth is None else 2.5):
            count = 1 + len(self.t) // 12 * (self.depth is None)
            more.append(self.t[-1] + _FIRST_STEP * numpy.arange(1, count + 1))
        if more:
            t = numpy.concatenate(more)
            terms, inherited = self._look(*self._nodes(t), _ROUGH)
            before = int(t[0] < self.t[0])
            self.t = numpy.concatenate([t[:before], self.t, t[before:]])
            self.terms = numpy.concatenate([terms[:before], self.terms, terms[before:]])
            self.inherited, self.size = self.inherited + inherited, self.size + abs(terms).sum(axis=0) * _FIRST_STEP
        return bool(more)

    def settle(self, tolerance: Array, others: Array) -> None:
        """Halve the step until `total` is right. `others` is the size of the other pieces."""
        sizes = abs(self.terms)
        # A piece that seems too small to matter may have a peak between its nodes.
        floor = numpy.minimum(0.03 * tolerance * (self.size + others), 1e-4 * self.size)
        alive = numpy.flatnonzero((sizes > floor).reshape(len(sizes), -1).any(axis=1))
        if not len(alive):
            self.total, self.error = self.terms.sum(axis=0), self.size
            return
        window = slice(max(alive[0] - 1, 0), alive[-1] + 2)
        t, terms, sizes, inherited = self.t[window], self.terms[window], sizes[window], self.inherited
        allowed = _ROUGH
        if self.body.inner:  # they need be no better than their share of the whole demands
            around = numpy.maximum(sizes[1:], sizes[:-1])
            share = 0.1 * tolerance * (self.size + others) / around
            allowed = numpy.fmin(numpy.maximum(share, tolerance), _ROUGH)
            terms, inherited = self._look(*self._nodes(t), numpy.concatenate([allowed, allowed[-1:]]))
        step, size, total = _FIRST_STEP, self.size, terms.sum(axis=0) * _FIRST_STEP
        change, noise = abs(total - 2 * step * terms[::2].sum(axis=0)), _finite(inherited * step / size)
        while True:
            parts = round(_FIRST_STEP / step)
            middles = t[0] + (numpy.arange((len(t) - 1) * parts) + 0.5) * step
            value, extent, error = self._sums(*self._nodes(middles), allowed, parts)
            step, before, earlier = step / 2, total, change
            total, size = total / 2 + step * value, size / 2 + step * extent
            noise, change = numpy.maximum(noise, _finite(2 * step * error / size)), abs(total - before)
            # The number of right digits doubles with each halving. Less is counted on, and no more than was seen.
            loss, last_loss = numpy.log(change / size), numpy.log(numpy.minimum(earlier / size, 0.2))
            gain = numpy.fmin(numpy.fmax(loss / last_loss, 1.0), 1.75)
            estimate = _finite(size * numpy.exp(loss * gain)) * numpy.where(loss > -1.5, 1e6, 1.0)
            is_open = (estimate > tolerance * (size + others)) & (change > noise * size) & (size > 1e-290)
            if step <= _LAST_STEP or not numpy.any(is_open):
                break
        self.total, self.size = total, size
        self.error = estimate + _finite(size * (noise + _ROUNDING * self.blur)) + (sizes[0] + sizes[-1]) * step

    def _sums(self, shares: Array, weights: Array, allowed: Array, parts: int) -> list[Array]:
        """Of the terms, their sizes and their inherited errors. So many `parts` share each row of `allowed`."""
        total = size = error = 0.0
        rows = numpy.arange(len(weights)) // parts
        for block in self._blocks(len(weights)):
            value, inherited, _ = self._at(shares[block], _rows(allowed, rows[block]), False)
            total += _weighed(weights[block], value)
            if self.body.is_signed:
                size += _weighed(weights[block], abs(value))
            if self.body.inner:
                error += _weighed(weights[block], inherited)
        return [self._scaled(each) for each in (total, size if self.body.is_signed else total, error)]


def _rows(values: Array, index: Array) -> Array:
    return values[index] if numpy.ndim(values) else values


class SumRule:
    def __init__(self, integrand: Integrand, slots: int, compiler: Compiler) -> None:
        self.integrand, self.body, self.slots = integrand, _Body(integrand, compiler), [*map(slot, range(slots))]
        self._lines = compiler.nested([each for line in integrand.lines for each in (line.offset, line.slope)])
        self._marks = compiler.nested([mark.at for mark in integrand.marks])
        self._has_jumps = any(isinstance(atom, Compare) for atom in atoms_in(integrand.span.body))

    def __call__(self, args: Sequence[Array], tolerance: Array) -> tuple[Array, Array]:
        shape = numpy.broadcast_shapes(*map(numpy.shape, args))
        tolerance, *args = (numpy.broadcast_to(x, shape).ravel() if numpy.ndim(x) else x for x in (tolerance, *args))
        total, size, error = numpy.zeros((3, math.prod(shape)))
        left, done, wanted = numpy.arange(len(total)), 0, tolerance + size
        while len(left):
            here = [_rows(arg, left) for arg in args]
            values = dict(zip(self.slots, here, strict=False))
            first, end = (*here[len(self.slots) :], numpy.inf)[:2]
            count = max(2, min(_CACHED // len(left), 4 + done // 4 if self.body.inner else 16 + done // 2))
            k = first + numpy.arange(done, done + count, dtype=float)[:, None]
            terms, errors = self._terms(values, k, end, wanted[None, left])
            total[left] += terms.sum(axis=0)
            size[left] += abs(terms).sum(axis=0)
            error[left] += errors.sum(axis=0)
            done += count
            before, last = abs(terms[-2:]) + numpy.zeros(len(left))
            rest = numpy.where(last == 0, 0.0, numpy.where(last < before, last * before / (before - last), numpy.inf))
            negligible = 0.03 * _rows(tolerance, left) * size[left]
            is_spent = rest <= negligible
            if is_spent.any():
                is_spent &= self._is_spent(values, first + done, end, negligible)
            wanted[left] = numpy.fmin(_rows(tolerance, left) * numpy.fmax(0.1 * size[left] / rest, 1.0), _ROUGH)
            is_open = ~is_spent & (first + done < end) & ~numpy.isnan(total[left])
            error[left] += numpy.where(is_spent, rest, numpy.where(is_open & (done > _MOST_TERMS), numpy.inf, 0.0))
            left = left[is_open & (done <= _MOST_TERMS)]
        if self._has_jumps:
            for mark in self._marks(dict(zip(self.slots, args, strict=False))):
                error += numpy.where((mark > 0) & (abs(mark - numpy.rint(mark)) < 1e-9 * mark), numpy.inf, 0.0)
        return total.reshape(shape), error.reshape(shape)

    def _terms(self, values: Values, k: Array, end: Array, tolerance: Array) -> tuple[Array, Array]:
        numbers, blur, values = self._lines(values), 0.0, dict(values)
        for line, offset, slope in zip(self.integrand.lines, numbers[::2], numbers[1::2], strict=True):
            value = slope * k if line.offset is ZERO else offset + slope * k
            if sign(line.offset) != sign(line.slope) and line.offset is not ZERO:
                blur = blur + 4 * abs(offset / value)
            values[line.name] = numpy.maximum(value, 0.0) if line.is_clamped else value
        terms, inherited, roundings = self.body(values, tolerance, True)
        errors = _finite(abs(terms) * ((roundings + blur) * _ROUNDING)) + inherited
        if numpy.all(k < end):
            return terms, errors
        return numpy.where(k < end, terms, 0.0), numpy.where(k < end, errors, 0.0)

    def _is_spent(self, values: Values, start: Array, end: Array, negligible: Array) -> Array:
        """Whether the terms are negligible too around each later place where a law has its mean or a knot."""
        marks = [numpy.floor(mark) for mark in self._marks(values) if numpy.any(mark + 1 >= start)]
        if not marks:
            return True
        k = numpy.array([numpy.fmax(mark + i, start) + 0 * negligible for mark in marks for i in (0, 1)])
        return (abs(self._terms(values, k, end, _ROUGH)[0]) * k <= negligible).all(axis=0)
