"""Numbers for recurrences, in time linear in their length and in constant memory.

An inner recurrence whose last index keeps step with the outer one is not begun again for each term. It is a stream of
values, of which each term takes the next.
"""

from __future__ import annotations

import itertools
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

from flint import arb, ctx, fmpq

from symrel.atoms.counting import whole_number
from symrel.atoms.indexed import Member
from symrel.atoms.linear import factors as factors_of
from symrel.atoms.linear import holds, linear
from symrel.atoms.runs import Run, run_of
from symrel.formula.algebra import normal
from symrel.formula.balls import Evaluator, ball_power, evaluate, inexact, is_finite
from symrel.formula.contents import atoms_in
from symrel.formula.nodes import INFINITY, MINUS_ONE, ONE, ZERO, Ball, Node, integer, symbol, walk
from symrel.formula.passes import rewrite, substitute, unnamed
from symrel.formula.protocols import Array, Compiler
from symrel.progress import advance
from symrel.size_limits import enforce, exceeded, limit

Point = Mapping[str, Ball]
Values = Mapping[Node, Array]
_MOST_EXACT = 60  # terms; further ones would soon be too long for rationals
_BLOCK = 20_000
_MOST_IN_FLOATS = 2000  # terms; the rounding errors of more would be too large anyway
_QUIET_TERMS = 4
_FAR = fmpq(2) ** 200


class Plan(NamedTuple):
    """Some expressions in an index, with a symbol in the place of each inner recurrence that keeps step."""

    roots: list[Node]
    inner: list[tuple[Node, Run, Node]]  # the symbol, the recurrence, and how many steps it has made at the start


@lru_cache(maxsize=2000)
def plan(roots: tuple[Node, ...], index: Node, first: Node, any_lead: bool) -> Plan:
    def in_step(part: Node) -> tuple[Run, Node] | None:
        run = run_of(part) if holds(part, index) else None
        line = linear(part.args[1], index) if part.op == "pow" and not holds(part.args[0], index) else None
        if line and line[1] is ONE and any_lead:  # a power costs more than a product
            return Run(part.args[0], ZERO, index, ONE, ONE, substitute(part, {index: first})), ZERO
        if not run or (offset := run.offset(index)) is None:
            return None
        lead = normal(first + offset - run.first + 1)
        return (run, lead) if any_lead or integer(lead) is not None else None

    plain = rewrite(unnamed(roots, "numeric"), _opened, "numeric")
    found = {part: each for part in walk(plain, "numeric", stop=lambda x: bool(in_step(x))) if (each := in_step(part))}
    names = {part: symbol(f"#signed_stream_{i}") for i, part in enumerate(found)}
    return Plan([substitute(root, names) for root in plain], [(names[part], *found[part]) for part in found])


def _opened(old: Node, args: list[Node]) -> Node | None:
    """A named sequence may be a recurrence, which must be seen to keep step."""
    return rewrite([old.data.closed_form(args)], _opened, "numeric")[0] if isinstance(old.data, Member) else None


def _from_step(values: Iterator[Ball], start: Ball, lead: int) -> Iterator[Ball]:
    """The values after `lead` steps and on. Before the first step, the value is the start."""
    return itertools.chain([start] * (1 - lead), itertools.islice(values, max(lead - 1, 0), None))


def terms_in_balls(roots: Sequence[Node], index: Node, first: Node, point: Point, exact: bool) -> list[Iterator[Ball]]:
    """The roots' values at the first index and on."""
    roots, inner = plan(tuple(roots), index, first, True)
    start = whole_number(evaluate(first, point)) or 0
    sources: dict[Node, Iterator[Ball]] = {index: map(fmpq, itertools.count(start))}
    for name, run, lead in inner:
        before, done = evaluate(run.start, point), whole_number(evaluate(lead, point)) or 0
        sources[name] = _from_step(_steps(run, point, exact and done <= _MOST_EXACT), before, done)

    def is_fixed(part: Node) -> bool:
        return not any(holds(part, each) for each in (index, *(name for name, _, _ in inner)))

    order = walk(roots, "numeric", stop=is_fixed)
    fixed = [part for part in order if is_fixed(part)]
    known = dict(zip(fixed, Evaluator(fixed)(point), strict=True))
    uses = Counter([*roots, *(arg for part in order if part not in known for arg in part.args)])
    copies: dict[Node, list[Iterator[Ball]]] = {}

    def take(part: Node) -> Iterator[Ball]:
        return itertools.repeat(known[part]) if part in known else copies[part].pop()

    for part in (each for each in order if each not in known):
        stream = sources.get(part) or _operation(part, list(map(take, part.args)))
        copies[part] = list(itertools.tee(stream, uses[part])) if uses[part] > 1 else [stream]
    return list(map(take, roots))


def _operation(part: Node, args: list[Iterator[Ball]]) -> Iterator[Ball]:
    if part.op in ("add", "mul"):
        join = operator.add if part.op == "add" else operator.mul
        return reduce(lambda left, right: map(join, left, right), args)
    if part.op == "pow" and part.args[1] is MINUS_ONE:
        return (1 / x if x != 0 else arb.nan() for x in args[0])
    return map(ball_power, *args) if part.op == "pow" else map(part.data.ball, zip(*args, strict=False))


def _steps(run: Run, point: Point, exact: bool) -> Iterator[Ball]:
    """y_first and on."""
    factors, terms = terms_in_balls([run.factor, run.term], run.variable, run.first, point, exact)
    value = evaluate(run.start, point)
    value = value if exact else inexact(value)
    if run.is_sum or run.is_product:
        parts, join = (terms, operator.add) if run.is_sum else (factors, operator.mul)
        steps = itertools.accumulate(parts, join, initial=value)
    else:
        steps = itertools.accumulate(zip(factors, terms, strict=False), lambda y, f: f[0] * y + f[1], initial=value)
    return itertools.islice(steps, 1, None)


def in_balls(run: Run, point: Point) -> Ball:
    if whole_number(evaluate(run.first, point)) is None:
        return arb.nan()
    if run.last is INFINITY:
        return _endless(run, point)
    if (count := whole_number(evaluate(run.length, point))) is None:
        return arb.nan()
    enforce("terms", count, "the formula", "the number of terms in a sum", "Take a smaller size")
    value, steps = evaluate(run.start, point), _steps(run, point, count <= _MOST_EXACT)
    for done in range(0, count, _BLOCK):
        if done:
            advance("Summing", done, count)
        value = next(itertools.islice(steps, min(_BLOCK, count - done) - 1, None))
    return value


def _ratio_far_out(run: Run, point: Point) -> Ball:
    """That of successive terms, if they are a multiple of products of plain factors. Else 0."""
    (term,), inner = plan((run.term,), run.variable, run.first, True)
    ratio = arb(1 if inner else 0)
    for name, each, _ in inner:
        if name not in factors_of(term) or not each.is_product or any(not x.code.python for x in atoms_in(each.factor)):
            return arb(0)
        ratio *= evaluate(each.factor, {**point, each.variable.data: _FAR})
    return abs(ratio)


def _endless(run: Run, point: Point) -> Ball:
    """In the end the terms fall at least geometrically, by a ratio that is found far out. The rest is estimated so."""
    limit_ratio = _ratio_far_out(run, point)
    if not limit_ratio < 1:
        return arb.nan()
    (terms,) = terms_in_balls([run.term], run.variable, run.first, point, False)
    total, before, quiet, small = arb(0), arb(0), 0, arb(2) ** -ctx.prec
    for term in itertools.islice(terms, limit("terms")):
        total, size = total + term, abs(arb(term)).upper()
        if not is_finite(total):
            return total
        ratio = (size / before).max(limit_ratio).upper() if before > 0 else limit_ratio
        rest = size * ratio / (1 - ratio) if ratio < 1 else arb.pos_inf()
        quiet, before = quiet + 1 if abs(total).upper() > 0 and rest <= small * abs(total).upper() else 0, size
        if quiet >= _QUIET_TERMS:
            return total + arb(0, (4 * rest).upper())
    raise exceeded("terms", "the formula", "the number of terms in an endless sum", "Take values where it falls faster")


def terms_in_arrays(
    roots: Sequence[Node], index: Node, first: Node, compiler: Compiler
) -> Callable[[Values], Iterator[list[Array]]]:
    """The roots' values at the first index and on, at many points."""
    roots, inner = plan(tuple(roots), index, first, False)
    program, begin = compiler.nested(roots), compiler.nested([first, *(run.start for _, run, _ in inner)])
    steps = [_steps_in_arrays(run, compiler) for _, run, _ in inner]

    def stream(values: Values) -> Iterator[list[Array]]:
        at, *starts = begin(values)
        streams = {
            name: _from_step(each(values), start, integer(lead) or 0)
            for (name, _, lead), each, start in zip(inner, steps, starts, strict=True)
        }
        for k in itertools.count():
            yield program({**values, index: at + k, **{name: next(each) for name, each in streams.items()}})

    return stream


def _steps_in_arrays(run: Run, compiler: Compiler) -> Callable[[Values], Iterator[Array]]:
    terms, begin = (
        terms_in_arrays([run.factor, run.term], run.variable, run.first, compiler),
        compiler.nested([run.start]),
    )

    def stream(values: Values) -> Iterator[Array]:
        (value,) = begin(values)
        for factor, term in terms(values):
            yield (value := factor * value + term)

    return stream


def in_arrays(run: Run, compiler: Compiler) -> Callable[[Values], Array]:
    """A point with too many terms gets NaN."""
    import numpy

    steps, is_endless = _steps_in_arrays(run, compiler), run.last is INFINITY
    begin = compiler.nested([run.start, ONE if is_endless else run.length])

    def finite(values: Values) -> Array:
        start, count = begin(values)
        result = numpy.where(count == 0, start, numpy.nan)
        most = int(numpy.max(numpy.where(count <= _MOST_IN_FLOATS, count, 0), initial=0))
        for done, value in zip(range(1, most + 1), steps(values), strict=False):
            result = numpy.where(count == done, value, result)
        return result[()]

    def endless(values: Values) -> Array:
        before: Array = 0.0
        quiet: Array = 0
        for _, value in zip(range(_MOST_IN_FLOATS), steps(values), strict=False):
            quiet, before = (quiet + 1) * ((value == before) & (value != 0)), value
            if numpy.all((quiet >= _QUIET_TERMS) | ~numpy.isfinite(value)):
                break
        return numpy.where(quiet >= _QUIET_TERMS, before, numpy.nan)[()]

    return endless if is_endless else finite
