"""Sums and products over a range of whole numbers, as two cases of y_k = factor(k) y_(k-1) + term(k)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from symrel.atoms.closed_sums import as_factorials, complete_sum, geometric_sum, polynomial_sum, whole_power
from symrel.atoms.counting import whole_number
from symrel.atoms.indexed import Indexed, in_view, new_index
from symrel.atoms.linear import factors, holds, linear
from symrel.atoms.piecewise import choice, compare, maximum
from symrel.atoms.primitives import ABS
from symrel.atoms.recurrence_series import series_of
from symrel.atoms.runs import Run, Running, run_of
from symrel.atoms.streams import in_arrays, in_balls
from symrel.formula.algebra import normal
from symrel.formula.atom import Ball, Expr, Table, load_sympy, notation
from symrel.formula.balls import evaluate, is_finite
from symrel.formula.binder import bound_symbol
from symrel.formula.contents import atoms_in
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import (
    HALF,
    INFINITY,
    ONE,
    ZERO,
    Node,
    View,
    add,
    alternate,
    call,
    integer,
    mul,
    node,
    slot,
    walk,
)
from symrel.formula.passes import as_in_steps, sign, substitute, unnamed
from symrel.formula.protocols import Compiler, Errors, OnArrays, Writer
from symrel.formula.series import Expansion, Series

Terms = Callable[[Node], Node]
MOST_WRITTEN_OUT = 24
_PAIR = Table(("factor", "term"), ("",))
_LETTERS = ["l h", "j i h", "i h", "h p", "p q"]  # by how many are nested inside
_VIEWS: tuple[View, View] = ("shown", "numeric")
_MARKS = 5
_WORTH_CLOSING = 200  # terms


@dataclass(frozen=True, repr=False)
class Recurrence(Indexed, Running):
    """The body is the factor and the term. After the slots come the start, the first index and any last one."""

    name = "recurrence"

    def run(self, args: Sequence[Node]) -> Run:
        return _run(self, tuple(args))

    @property
    def stays_whole(self) -> bool:
        return True

    def apply(self, args: Sequence[Node]) -> Node:
        return solved(self.run(args))

    def closed_form(self, args: Sequence[Node]) -> Node | None:
        return _closed_form(self.run(args))

    def sign(self, signs: Sequence[int]) -> int:
        return super().sign(signs) * (signs[self.slots] > 0)

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        """The limits are whole numbers, so they do not move."""
        run, start = self.run(args), slopes[self.slots]
        by_factor, by_term = (self.moved(args, slopes, part, run.variable) for part in self.parts)
        if run.is_product:
            by_factor = normal(by_factor / run.factor)
            return call(self, *args) * solved(run._replace(factor=ONE, term=by_factor, start=ZERO))
        before = ZERO if by_factor is ZERO else solved(run.with_last(run.variable - 1))
        return solved(run._replace(term=by_factor * before + by_term, start=start))

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return series_of(self.run(args), expansion, solved)

    def ball(self, args: Sequence[Ball]) -> Ball:
        slots, point = [slot(i) for i in range(len(args))], {slot(i).data: each for i, each in enumerate(args)}
        run, limits = self.run(slots), [whole_number(each) for each in args[self.slots + 1 :]]
        is_long = len(limits) > 1 and (None in limits or limits[1] - limits[0] > _WORTH_CLOSING)  # type: ignore[operator]
        if is_long and (closed := _shortcut(run)) is not None and is_finite(value := evaluate(closed, point)):
            return value
        return in_balls(run, point)

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return call(self, *args) if self.has_value else None

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        slots, arguments = [slot(i) for i in range(len(calls[0].args))], compiler(calls[0].args)
        calculation = in_arrays(self.run(slots), compiler)
        return lambda values: [calculation(dict(zip(slots, arguments(values), strict=True)))]

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        """A few roundings for each term, and as many times that as the terms cancel."""
        run = self.run(part.args)
        each = maximum(roundings_a_term(self), *errors.carried(part.args[: self.slots + 1]))
        if run.last is INFINITY:
            late = (run.variable - run.first + 1) * magnitude(run.term, run.variable)
            return each * _bare(run._replace(term=late)) / errors.size(part)
        size = ONE if sign(part) > 0 else _bare(_in_magnitude(run)) / errors.size(part)
        return each * (run.length + 1) * size

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        run, weight, sums = self.run(args), ZERO, ZERO
        if run.is_sum and (found := _weighted(run)):  # one loop serves both, so the time is linear
            (run, weight), sums = found, ONE
        functions = (("factor", run.factor), ("term", run.term), ("weight", weight))
        last = run.first - 2 if run.last is INFINITY else run.last
        given = [each for stem, value in functions for each in writer.function(stem, run.variable, value)]
        return writer.method("recurrence", *given, writer.array([run.start, run.first, last, sums]))

    def in_steps(self, args: Sequence[Node]) -> Node | None:
        run = self.run(args)
        if (closed := _closed_form(run)) is not None:
            return as_in_steps([closed])[0]
        factor, term = as_in_steps([run.factor, run.term])
        return _bare(run._replace(factor=factor, term=term))

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        run = self.run(args)
        return _MARKS - 0.6 * self.slots, [run.term if run.is_sum else run.factor]

    @property
    def depth(self) -> int:
        return super().depth + (self.parts[0] is ONE)

    def _in_sympy(self, args: Sequence[Expr], **assumptions: bool) -> tuple[Expr, Expr, Expr, Expr]:
        """The term or factor, the index, and its first and last values."""
        is_sum = self.parts[0] is ONE
        index = bound_symbol(_LETTERS[min(self.depth, len(_LETTERS) - 1) * is_sum], args, **assumptions)
        first, last = (*args[self.slots + 1 :], load_sympy().oo)[:2]
        return self.body_in_sympy(self.parts[is_sum], args, index), index, first, last

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        from symrel.formula.symbolic import applied

        limits = args[self.slots + 1 :]
        if len(limits) > 1 and all(each.is_Integer for each in limits) and limits[1] - limits[0] < MOST_WRITTEN_OUT:
            return applied(lambda slots: solved(self.run([*slots[:-2], *map(node, map(int, limits))])), args)
        return super().symbolic(args)

    def shown(self, args: Sequence[Expr]) -> Expr:
        word, command = ("sum", r"\sum") if self.parts[0] is ONE else ("product", r"\prod")
        last = "" if len(args) == self.slots + 2 else ", #3"
        text = f"{word}(#0 for #1 in #2, ...{last})"
        return notation(text, command + "_{#1=#2}^{#3} #0", *self._in_sympy(args, nonnegative=True))

    def definition(self, args: Sequence[Expr]) -> Expr:
        sympy, (body, *limits) = load_sympy(), self._in_sympy(args, integer=True, nonnegative=True)
        body = body.replace(lambda part: part.is_Piecewise and part.has(limits[0]), _in_unit_steps)
        return (sympy.Sum if self.parts[0] is ONE else sympy.Product)(body, tuple(limits))


def _in_unit_steps(cases: Expr) -> Expr:
    """SymPy lifts a Piecewise out of an inner Sum, with the index still in its condition."""
    sympy, value = load_sympy(), cases.args[-1].expr
    for then, test in cases.args[-2::-1]:
        if not test.is_Relational:
            return cases
        if test.rel_op in ("==", "!="):
            is_met = sympy.KroneckerDelta(*test.args) if test.rel_op == "==" else 1 - sympy.KroneckerDelta(*test.args)
        else:
            is_met = sympy.Heaviside(test.gts - test.lts, int("=" in test.rel_op))
        value = is_met * then + (1 - is_met) * value
    return value


@lru_cache(maxsize=5000)
def _run(atom: Recurrence, args: tuple[Node, ...]) -> Run:
    body, index = atom.reopened(args)
    start, first, last = (*args[atom.slots :], INFINITY)[:3]
    return Run(body.args[0], body.args[1], index, first, last, start)


def _bare(run: Run) -> Node:
    limits = [run.first, *[run.last] * (run.last is not INFINITY)]
    return Recurrence.closed_over(_PAIR(run.factor, run.term), run.variable, run.start, *limits)


def total(term: Terms, first: Node, last: Node) -> Node:
    """The sum from `first` to `last`, which may be INFINITY, and is at least first - 1."""
    with new_index() as k:
        return solved(Run(ONE, term(k), k, first, last, ZERO))


def product(factor: Terms, first: Node, last: Node) -> Node:
    with new_index() as k:
        return solved(Run(factor(k), ZERO, k, first, last, ONE))


def recurrence(factor: Terms, term: Terms, first: Node, last: Node, start: Node) -> Node:
    """y_last, where y_k = factor(k) y_(k-1) + term(k) and y_(first-1) is `start`."""
    with new_index() as k:
        return solved(Run(factor(k), term(k), k, first, last, start))


@lru_cache(maxsize=20_000)
def solved(run: Run) -> Node:
    """The last value, in closed form if it has one that holds everywhere and that does not cancel much."""
    run = run._replace(first=normal(run.first), last=run.last if run.last is INFINITY else normal(run.last))
    factor, term, index, _, _, start = run
    count = integer(run.length)
    if count is not None and count <= MOST_WRITTEN_OUT:
        return run.written_out()
    shown, numeric = (run._replace(factor=in_view(factor, index, x), term=in_view(term, index, x)) for x in _VIEWS)
    if shown != numeric:
        value = solved(numeric)
        is_closed = run.is_sum and not any((inner := run_of(x)) and inner.is_sum for x in walk([value], "numeric"))
        return value if is_closed else alternate(solved(shown), "numeric", value)
    if term is ZERO:
        if start is ZERO or factor is ONE:
            return start
        closed = None if holds(factor, index) else whole_power(factor, run.length)
        return start * (closed or _bare(run._replace(start=ONE)))
    if factor is ZERO:
        last = run.at(term, run.last)
        return (
            last if equal(run.at(term, run.first - 1), start) else choice(compare(">", run.length, HALF), last, start)
        )
    if factor is not ONE:
        return _bare(run)
    outside = [each for each in factors(term) if not holds(each, index)]
    run = run._replace(term=mul(*(each for each in factors(term) if holds(each, index))), start=ZERO)
    return start + mul(*outside) * (polynomial_sum(run) or complete_sum(run) or _bare(run))


@lru_cache(maxsize=5000)
def _closed_form(run: Run) -> Node | None:
    if run.is_sum:
        return None
    if not run.is_product:
        return run.as_sums(solved)
    closed, rest = as_factorials(run)
    return None if closed is ONE else closed * solved(run._replace(factor=rest))


@lru_cache(maxsize=500)
def _shortcut(run: Run) -> Node | None:
    """A closed form for numbers, at the points where it is not 0/0."""
    if run.is_product:
        closed, rest = as_factorials(run)
        return closed if rest is ONE else None
    return geometric_sum(run, lambda ratio: ratio) if run.is_sum else None


def _weighted(run: Run) -> tuple[Run, Node] | None:
    """If the sum is that of weights times a recurrence that keeps step with it: that recurrence, and the weight."""
    parts = factors(unnamed([run.term], "numeric")[0])
    for i, part in enumerate(parts):
        inner = part.data.run(part.args) if isinstance(part.data, Recurrence) else None
        if inner and (offset := inner.offset(run.variable)) is not None:
            at = run.variable + offset
            has_begun = compare(">", at + HALF, inner.first)
            factor, term = (substitute(each, {inner.variable: at}) for each in (inner.factor, inner.term))
            start = solved(inner._replace(last=maximum(inner.first - 1, run.first + offset - 1)))
            merged = run._replace(factor=choice(has_begun, factor, 1), term=choice(has_begun, term, 0), start=start)
            return merged, mul(*parts[:i], *parts[i + 1 :])
    return None


def roundings_a_term(atom: Any) -> int:
    """A function of a law has the error of a few dozen, but not in the same direction at each index."""
    has_calls = any(not isinstance(each, Table | Recurrence) and not each.code.python for each in atoms_in(atom.body))
    return 10 if has_calls else 2


def _in_magnitude(run: Run) -> Run:
    return run._replace(**{name: magnitude(getattr(run, name), run.variable) for name in ("factor", "term", "start")})


def magnitude(value: Node, index: Node) -> Node:
    """What the value would be if nothing in it cancelled. A whole number less the index is exact."""
    (value,) = unnamed([value], "numeric")
    if sign(value) > 0 and not holds(value, index):
        return value
    line = linear(value, index)
    if value.op in ("add", "mul") and not (line and integer(line[1]) is not None):
        return (add if value.op == "add" else mul)(*(magnitude(arg, index) for arg in value.args))
    if value.op == "pow" and (count := integer(value.args[1])) is not None:
        base, size = magnitude(value.args[0], index), _size(value.args[0])
        return base**count if count > 0 or base is size else size ** (count - 1) * base
    if isinstance(value.data, Recurrence) and holds(value, index):
        return _bare(_in_magnitude(value.data.run(value.args)))
    return _size(value)


def _size(value: Node) -> Node:
    return value if sign(value) > 0 else -value if value.op == "number" else call(ABS, value)
