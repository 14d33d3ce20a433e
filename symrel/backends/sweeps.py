"""Running a formula over arrays in floating point. Points that cannot be trusted come back as NaN."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy

from symrel.atoms.piecewise import maximum
from symrel.backends.lowering import lowered, with_complements
from symrel.backends.program import FLOOR, Program, define
from symrel.backends.rounding import RoundingErrors
from symrel.formula.contents import free_names
from symrel.formula.nodes import INFINITY, ONE, Node, symbol
from symrel.formula.protocols import Array, OnArrays

# Numba takes a second to compile, and longer for a long program. It pays once this many points have been asked for.
_POINTS_TO_COMPILE = 200_000
_LONGEST_COMPILED = 6_000
_BLOCK = 4096
_LARGE_BLOCK = 3_000_000
_CHUNK = 65_536


def _subset(values: Mapping[Node, Array], index: Any) -> dict[Node, Array]:
    return {part: value[index] if numpy.ndim(value) else value for part, value in values.items()}


def _stages(inputs: Sequence[Node]) -> list[tuple[list[Node], OnArrays]]:
    """The calls among the inputs, in batches with their calculations, each after those that it needs."""
    batches: dict[Hashable, list[Node]] = {}
    for part in dict.fromkeys(inputs):
        if part.op == "call":
            batches.setdefault(part.data.batch(part.args), []).append(part)
    compiler = _Compiler()
    own = [(calls, calls[0].data.on_arrays(calls, compiler)) for calls in batches.values()]
    return [*_stages(compiler.inputs), *own] if own else []


class _Compiler:
    def __init__(self) -> None:
        self.inputs: list[Node] = []

    def __call__(self, results: Sequence[Node]) -> Program:
        program = Program(lowered(results), watched=False)
        self.inputs += program.inputs
        return program

    def nested(self, results: Sequence[Node], with_error: bool = False) -> OnArrays:
        if not results:
            return lambda _: []
        roots = lowered(results)
        program = Program([*roots, maximum(2, *RoundingErrors(roots).errors)] if with_error else roots, watched=False)
        needed = [part for part in program.inputs if part.op == "call"]
        stages, held = _stages(needed), [*map(symbol, free_names(*needed))]

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            # An atom's calculation takes scalars and columns.
            shape = numpy.broadcast_shapes(*(numpy.shape(values[each]) for each in held))
            flat = {
                x: numpy.broadcast_to(values[x], shape).ravel() if numpy.ndim(values[x]) else values[x] for x in held
            }
            for calls, stage in stages:
                flat |= zip(calls, stage(flat), strict=True)
            found = {part: flat[part].reshape(shape) if numpy.ndim(flat[part]) else flat[part] for part in needed}
            return program({**values, **found})

        return calculation if stages else program


class Sweeper:
    def __init__(self, results: Sequence[Node], positive: Sequence[Node], backend: str, threads: int | None) -> None:
        # An infinite result still has its conditions tested, with 1 in its place.
        self._infinite = [i for i, part in enumerate(results) if part is INFINITY]
        roots = lowered([*(ONE if part is INFINITY else part for part in results), *positive])
        roots = with_complements(roots, roots[len(results) :])
        self.program = Program(roots[: len(results)], [part for part in roots[len(results) :] if part.op != "number"])
        self._stages = _stages(self.program.inputs)
        if self._stages:
            # Once it has freed a block this large, glibc keeps smaller ones. Else a quadrature's temporary arrays go
            # back to the system each time, and page faults take five times as long as the arithmetic.
            numpy.empty(_LARGE_BLOCK)
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._threads = threads or usable or 1
        self._backend, self._points = backend, 0
        self._kernels: dict[tuple[bool, ...], Any] = {}
        order = self.program.order
        if any(part.op == "call" and part.data.code.python and not part.data.code.numba for part in order) or (
            backend == "auto" and (len(order) > _LONGEST_COMPILED or self._stages)
        ):
            self._backend = "numpy"

    def __call__(self, columns: Mapping[str, Array], count: int) -> tuple[list[Array], bool]:
        """The results, and whether any point is in doubt. A column is a scalar or has `count` values."""
        values = {symbol(name): value for name, value in columns.items()}
        results = [numpy.empty(count) for _ in self.program.results]
        self._points += count
        compiles = self._backend == "numba" or (
            self._backend == "auto" and self._points >= _POINTS_TO_COMPILE and count > 100
        )
        size = _CHUNK if compiles else _BLOCK

        def run(start: int) -> bool:
            part = slice(start, start + size)
            with numpy.errstate(all="ignore"):
                return self._chunk(_subset(values, part), [result[part] for result in results], compiles)

        starts = range(0, count, size)
        doubts = [run(start) for start in starts[:1]]  # alone, so that only one thread compiles
        if self._threads == 1 or len(starts) < 3:
            doubts += map(run, starts[1:])
        else:
            pool = ThreadPoolExecutor(self._threads)
            try:
                doubts += pool.map(run, starts[1:])
            finally:
                pool.shutdown(cancel_futures=True)
        for i in self._infinite:
            results[i] *= numpy.inf
        return results, any(doubts)

    def _chunk(self, values: dict[Node, Array], results: list[Array], compiles: bool) -> bool:
        for calls, calculation in self._stages:
            values |= zip(calls, calculation(values), strict=True)
        if not compiles:
            return self._on_arrays(values, results)
        inputs = [values[part] for part in self.program.inputs]
        pattern = tuple(numpy.ndim(value) > 0 for value in inputs)
        if pattern not in self._kernels:
            self._kernels[pattern] = define(self.program.source("numba", pattern))
        if not self._kernels[pattern](*(numpy.ascontiguousarray(x) if numpy.ndim(x) else x for x in inputs), *results):
            return False
        doubtful = numpy.flatnonzero(numpy.isnan(results[0]))
        for start in range(0, len(doubtful), _BLOCK):
            index = doubtful[start : start + _BLOCK]
            again = [numpy.empty(len(index)) for _ in results]
            self._on_arrays(_subset(values, index), again)
            for result, found in zip(results, again, strict=True):
                result[index] = found
        return bool(numpy.isnan(results[0]).any())

    def _on_arrays(self, values: Mapping[Node, Array], results: list[Array]) -> bool:
        inputs = [values[part] for part in self.program.inputs]
        found, sure, is_normal = self.program.on_arrays(*inputs)
        if not numpy.all(is_normal):
            # An underflow is harmless if the results do not change when it is rounded up instead of down.
            others, is_finite, _ = self.program.raised(*inputs)
            same = [
                (abs(a - b) <= 1e-14 * abs(a)) & (abs(a) > 10 * FLOOR) | (not numpy.ndim(a) and part.op == "number")
                for a, b, part in zip(found, others, self.program.results, strict=True)
            ]
            sure = sure & (is_normal | is_finite & numpy.logical_and.reduce(numpy.broadcast_arrays(*same)))
        for value, part in zip(found, self.program.results, strict=True):
            is_meant = part.op == "call" and part.data.may_be_infinite
            sure = sure & (~numpy.isnan(value) if is_meant else numpy.isfinite(value))
        for result, value in zip(results, found, strict=True):
            result[:] = value if sure.all() else numpy.where(sure, value, numpy.nan)
        return not sure.all()
