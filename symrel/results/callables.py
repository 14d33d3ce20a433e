"""Formulas as functions: floating point where it can be trusted, and higher precision at the other points."""

from __future__ import annotations

import inspect
import keyword
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy

from symrel.atoms.thresholds import indicator, ranges
from symrel.backends.lowering import NeedsPrecision
from symrel.backends.sweeps import Sweeper
from symrel.errors import SymrelError, suggestion
from symrel.formula.atom import Table, entries
from symrel.formula.balls import as_decimal, from_mpf
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.nodes import Node, building, number, symbol, walk
from symrel.formula.passes import unnamed
from symrel.formula.protocols import Array
from symrel.language.declarations import VARIABLES
from symrel.progress import advance
from symrel.results.evaluation import Evaluation
from symrel.threads import exclusive

if TYPE_CHECKING:
    from symrel.results.result import Result

BACKENDS = ("auto", "numba", "numpy", "mpmath")
_DIGITS, _INVERTED_DIGITS = 15, 11
# Writing a long formula's program costs about as much as this many points in ball arithmetic.
_LONG, _POINTS_TO_WRITE = 10_000, 20


def python_name(name: str) -> str:
    plain = re.sub(r"\W", "_", name)
    return plain + "_" * keyword.iskeyword(plain)


def compile_formulas(
    formulas: Sequence[Result], gradient: Sequence[str], backend: str, threads: int | None
) -> Compiled:
    if backend not in BACKENDS:
        raise SymrelError("compile", f"there is no back end '{backend}'", suggestion(backend, BACKENDS))
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise SymrelError("compile", f"threads is {threads!r}", "Give a positive whole number")
    every = [each for formula in formulas for each in (formula, *map(formula.diff, gradient))]
    return Compiled([formula.evaluation.concrete for formula in every], backend, threads)


@exclusive()
def _restored(formulas: list[Result], backend: str, threads: int | None) -> Compiled:
    return Compiled([Evaluation(formula) for formula in formulas], backend, threads)


class Compiled:
    """A function of a model's parameters. Its own docstring, set when it is made, lists them."""

    def __init__(
        self, evaluations: Sequence[Evaluation], backend: str, threads: int | None, is_special: bool = False
    ) -> None:
        """`is_special` marks a function for points where a move is absent. Its caller has checked their signs."""
        self._evaluations, self._backend, self._threads, self._is_special = evaluations, backend, threads, is_special
        self._first = evaluations[0]
        self._defaults = {
            name: value for each in reversed(evaluations) for name, value in each.declarations.defaults.items()
        }
        self._roots = [entry for each in evaluations for entry in entries(each.formula.root)]
        self._known = list(dict.fromkeys(name for each in evaluations for name in each.declarations.parameters))
        self._spellings = {python_name(name): name for name in self._known}
        for each in evaluations:
            for name, value in each.declarations.defaults.items():
                if self._defaults[name] is not value:
                    cause = f"the formulas have different defaults for {name}"
                    raise SymrelError("compile", cause, "Compile them apart")
        self._sweepers: dict[frozenset[str], Sweeper | None] = {}
        self._special: dict[tuple[Evaluation, ...], Compiled] = {}
        self._range_tests: dict[tuple[Node, frozenset[str]], tuple[set[str], Sweeper | None]] = {}
        self._points = 0
        self._describe()

    def _describe(self) -> None:
        needed = {name for each in self._evaluations for name in each.needed}
        self._order = sorted((name for name in self._known if name in needed), key=lambda name: name in self._defaults)
        others = [name for name in self._known if name not in needed and name not in VARIABLES]
        parameters, lines = [], []
        for name in (*self._order, *others):
            default = self._defaults.get(name)
            shown: Any = float(default.data) if default and default.op == "number" else None
            kind = inspect.Parameter.POSITIONAL_OR_KEYWORD if name in needed else inspect.Parameter.KEYWORD_ONLY
            shown = shown if default or name in others else inspect.Parameter.empty
            parameters.append(inspect.Parameter(python_name(name), kind, default=shown))
            declared = next(
                each.declarations.declared[name] for each in self._evaluations if name in each.declarations.declared
            )
            unit = f" [{declared.unit}]" if declared.unit else ""
            lines.append(f"    {python_name(name)}: {declared.meaning or 'parameter'}{unit}")
        measures = [each.formula.measure for each in self._evaluations]
        self.__signature__ = inspect.Signature(parameters)
        self.__name__ = python_name(measures[0]).strip("_")
        self.__doc__ = "\n".join([f"{', '.join(measures)}: at scalars, or at arrays that broadcast.", "", *lines])

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, ([each.formula for each in self._evaluations], self._backend, self._threads)

    def __repr__(self) -> str:
        return f"<compiled {self.__name__}{self.__signature__}>"

    def _bound(self, args: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
        if args and isinstance(args[0], Mapping):
            args, named = args[1:], {str(key): value for key, value in args[0].items()} | named
        if len(args) > len(self._order):
            raise SymrelError(
                self.__name__, f"{len(args)} values were given for {len(self._order)} parameters", "Name the arguments"
            )
        given = dict(zip(self._order, args, strict=False))
        for key, value in named.items():
            name = self._spellings.get(key) or self._first.parameter(key, self.__name__)
            if name in given:
                raise SymrelError(self.__name__, f"{name} is given twice", "Keep one value")
            given[name] = value
        return {name: value for name, value in given.items() if value is not None}

    def __call__(self, /, *args: Any, **named: Any) -> Any:
        given = self._bound(args, named)
        if self._backend == "mpmath":
            found = [_in_mpmath(each, given) for each in self._evaluations]
            return found[0] if len(found) == 1 else tuple(found)
        arrays = {name: self._as_floats(name, value) for name, value in given.items()}
        try:
            shape = numpy.broadcast_shapes(*(array.shape for array in arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
            raise SymrelError(
                self.__name__, f"the shapes do not broadcast: {shapes}", "Give arrays of one shape, or add axes"
            ) from None
        columns = {
            name: array.flat[0] if array.size == 1 else numpy.broadcast_to(array, shape).reshape(-1)
            for name, array in arrays.items()
        }
        flat = iter(self._flat(columns, math.prod(shape)))
        results = []
        for root in (each.formula.root for each in self._evaluations):
            if isinstance(root.data, Table):
                size = (len(root.data.rows), len(root.data.columns))
                results.append(numpy.stack([next(flat) for _ in root.args], axis=-1).reshape(shape + size))
            else:
                results.append(next(flat).reshape(shape)[()])
        return results[0] if len(results) == 1 else tuple(results)

    def _as_floats(self, name: str, value: Any) -> Array:
        try:
            if numpy.iscomplexobj(value) or numpy.asarray(value).dtype.kind in "US":
                raise TypeError
            return numpy.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise SymrelError(
                self.__name__, f"{name} is not a real number or an array of them", "For a law or a formula use subs"
            ) from None

    def _in_terms_of(self, given: frozenset[str]) -> dict[Node, Node]:
        """Each parameter that has a value, in terms of those that are given."""
        filled: dict[str, Node] = {name: symbol(name) for name in given}
        for each in self._evaluations:
            filled |= each.declarations.with_defaults(filled)
        return {symbol(name): value for name, value in filled.items()}

    def _sweeping(self, results: Sequence[Node], positive: Sequence[Node] = ()) -> Sweeper | None:
        try:
            if all(part.op != "number" or part.data > 0 for part in positive):
                return Sweeper(results, positive, self._backend, self._threads)
        except NeedsPrecision:
            pass
        return None

    @exclusive()
    def _sweeper(self, given: frozenset[str]) -> Sweeper | None:
        if self._backend == "auto" and self._points <= _POINTS_TO_WRITE and self._is_long_and_rational:
            return None
        if given not in self._sweepers:
            with building():
                values = self._in_terms_of(given)
                known = {each.data for each in values}
                conditions = [
                    guard.value**2 if guard.needs == "nonzero" else guard.value
                    for each in self._evaluations
                    for guard in each.guards(known)
                    if guard.needs != "advised"
                ]
                conditions += [each for each in values if each.data in VARIABLES or not self._is_special]
                parts = unnamed([*self._roots, *dict.fromkeys(conditions)], "numeric", values)
                # Where a value is missing, a move may be absent too, and then that value may not be needed.
                is_complete = all(each.needed <= known for each in self._evaluations)
                count = len(self._roots)
                self._sweepers[given] = self._sweeping(parts[:count], parts[count:]) if is_complete else None
        return self._sweepers[given]

    @cached_property
    def _is_long_and_rational(self) -> bool:
        return not atoms_in(*self._roots) and len(walk(self._roots, "numeric")) > _LONG

    def _flat(self, columns: dict[str, Array], count: int) -> list[Array]:
        self._points += count
        sweeper = self._sweeper(frozenset(columns))
        results, in_doubt = (
            sweeper(columns, count) if sweeper else ([numpy.full(count, numpy.nan) for _ in self._roots], True)
        )
        if in_doubt:
            self._refuse_out_of_domain(columns)
            self._mend(columns, results, numpy.flatnonzero(numpy.isnan(results[0])))
        return results

    def _refuse_out_of_domain(self, columns: dict[str, Array]) -> None:
        for name, column in columns.items():
            outside = numpy.atleast_1d(column)[~(numpy.atleast_1d(column >= 0) & numpy.isfinite(column))]
            if len(outside):
                raise SymrelError(
                    self.__name__, f"{name} is {outside[0]}", f"Give {name} finite values that are not negative"
                )

    @exclusive()
    def _mend(self, columns: dict[str, Array], results: list[Array], doubtful: Array) -> None:
        total, known = len(doubtful), {}
        while len(doubtful):
            advance("Refining doubtful points", total - len(doubtful), total)
            point = {
                name: float(column[doubtful[0]] if numpy.ndim(column) else column) for name, column in columns.items()
            }
            vanished, special = self._special_case(_rational(point)) if len(doubtful) > 1 else ([], None)
            if special:
                # All points at which the same moves are absent are swept together.
                alike, here = numpy.ones(len(doubtful), dtype=bool), _rows(columns, doubtful)
                for value in vanished:
                    alike &= self._vanishes_as_at(point, value, here, len(doubtful))
                index, doubtful = doubtful[alike], doubtful[~alike]
                found = Compiled._flat(special, _rows(columns, index), len(index))
            else:
                index, doubtful, identity = doubtful[0], doubtful[1:], tuple(point.values())
                if identity not in known:
                    known = {identity: self._precisely(_rational(point))}
                found = known[identity]
            for result, each in zip(results, found, strict=True):
                result[index] = each

    def _precisely(self, point: dict[str, Node]) -> list[float]:
        return [
            float(value)
            for each in self._evaluations
            for value in each.at(_own(point, each), _INVERTED_DIGITS if each.is_inverted else _DIGITS)
        ]

    def _special_case(self, point: dict[str, Node]) -> tuple[list[Node], Compiled | None]:
        """The weights that are 0 at the point, and the function without their moves."""
        vanished = [each.examine(_own(point, each)).vanished for each in self._evaluations]
        try:
            specials = tuple(each.special(guards) for each, guards in zip(self._evaluations, vanished, strict=True))
        except SymrelError:  # the point by itself gets the refusal, with its values in it
            return [], None
        if specials == tuple(self._evaluations):
            return [], None
        if specials not in self._special:
            self._special[specials] = Compiled(specials, self._backend, self._threads, is_special=True)
        return list(dict.fromkeys(guard.value for guards in vanished for guard in guards)), self._special[specials]

    def _vanishes_as_at(self, point: dict[str, float], value: Node, columns: dict[str, Array], count: int) -> Array:
        """Where a weight that is 0 at the point surely is too: at the same values, or well inside a range of zeros."""
        key = value, frozenset(columns)
        if key not in self._range_tests:
            (plain,) = unnamed([value], "numeric", self._in_terms_of(key[1]))
            test = indicator(ranges(plain, where_zero=True))
            self._range_tests[key] = free_names(plain), self._sweeping([1 + test]) if test.args else None
        names, sweeper = self._range_tests[key]
        alike = numpy.ones(count, dtype=bool)
        for name in names:
            alike &= columns[name] == point[name]
        return alike | (sweeper(columns, count)[0][0] == 2) if sweeper and not alike.all() else alike


def _rational(point: dict[str, float]) -> dict[str, Node]:
    return {name: number(as_decimal(value)) for name, value in point.items()}


def _own(point: dict[str, Node], evaluation: Evaluation) -> dict[str, Node]:
    names = set(evaluation.declarations.parameters)
    return {name: value for name, value in point.items() if name in names}


def _rows(columns: dict[str, Array], index: Array) -> dict[str, Array]:
    return {name: each[index] if numpy.ndim(each) else each for name, each in columns.items()}


@exclusive()
def _in_mpmath(evaluation: Evaluation, given: Mapping[str, Any]) -> Any:
    """The value, right to mpmath's current precision. Arrays give arrays of mpmath numbers."""
    import mpmath

    names, table = [name for name in given if name in evaluation.declarations.parameters], evaluation.formula.root.data

    def at(*values: Any) -> Any:
        point = {name: _exact(name, value) for name, value in zip(names, values, strict=True)}
        found = [each.mpf for each in evaluation.at(point, mpmath.mp.dps + 2)]
        if isinstance(table, Table):
            return mpmath.matrix(numpy.reshape(found, (len(table.rows), -1)).tolist())
        return +found[0]  # the sign rounds it to mpmath's precision

    return numpy.frompyfunc(at, len(names), 1)(*map(given.get, names)) if names else at()


def _exact(name: str, value: Any) -> Node:
    with suppress(TypeError):
        if 0 <= value < math.inf:
            if hasattr(value, "denominator"):
                return number(value)
            return number(from_mpf(value) if hasattr(value, "_mpf_") else as_decimal(value))
    raise SymrelError(
        "the compiled formula", f"{name} is {value!r}", f"Give {name} finite values that are not negative"
    )
