"""The body of an integral or a sum, made ready for numbers: where it has kinks, and on what scales it changes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from symrel.atoms.chances import Between, OfTimes
from symrel.atoms.expectation import Expectation
from symrel.atoms.family import Law
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.linear import alternatives, holds, linear, zero_of
from symrel.atoms.piecewise import Compare, Extreme, maximum, minimum
from symrel.atoms.ranges import Ranged, Recurring, Span
from symrel.atoms.transforms import mean
from symrel.formula.algebra import normal
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, call, rebuild, symbol, walk
from symrel.formula.passes import rewrite, sign, unnamed

# A law that is narrower than this in log time is nearly a jump, and the range is cut at its mean.
NARROW = 0.15
# Each further cycle makes a kink milder, so only the first ones are cut at.
_MOST_CYCLES, _MOST_KINKS = 10, 40


class Mark(NamedTuple):
    """A place that matters: a kink, with the spread 0, or the mean of a law with that spread."""

    at: Node
    spread: Node


class Line(NamedTuple):
    """A part of the body that is linear in the variable, or the greater of such a part and 0.

    It is computed from its value at an end of the piece and the distance from there, so it keeps its digits where it
    runs to 0. The body holds `name` in its place.
    """

    name: Node
    offset: Node
    slope: Node
    is_clamped: bool


def _cycle(part: Node) -> Span:
    body, variable = part.data.cycle(part.args)
    return Span(body, variable, ZERO, INFINITY)


def _of_cycles(part: Node) -> Iterator[Mark]:
    span = _cycle(part)
    marks = marks_of(span)
    kinks = list(dict.fromkeys(mark.at for mark in marks if mark.spread is ZERO and mark.at is not ZERO))
    counts = (count for count in range(_MOST_CYCLES + 1) if math.comb(len(kinks) + count, count) <= _MOST_KINKS)
    sums = [add(*each) for count in counts for each in itertools.combinations_with_replacement(kinks, count)]
    for time in alternatives(part.args[-1]):
        yield from (Mark(time - each, ZERO) for each in sums)
        yield from (Mark(time - mark.at, mark.spread) for mark in marks if mark.spread is not ZERO)


def _of_law(law: Law, time: Node) -> Iterator[Mark]:
    for _, (family, p) in law.branches:
        for each in alternatives(time):
            yield from (Mark(each - knot, ZERO) for knot in (ZERO, *family.knots(p)))
            if not family.knots(p):
                yield Mark(each - mean(Law(family, p)), family.spread(p))


def laws_in(span: Span) -> list[tuple[Law, Node]]:
    """The laws in the body itself, each with a time at which it is taken."""
    found = [(span.law, span.variable)] if span.law else []
    for part in walk([span.body], "numeric"):
        if isinstance(part.data, LawAtom) and not isinstance(part.data, Expectation):
            found += [(part.data.law(part.args), time) for time in part.data.split(part.args)[1]]
    return found


def _crossings(span: Span) -> list[Mark]:
    """Marks whose `at` is 0 at the place that they mean."""
    found = [mark for law, time in laws_in(span) for mark in _of_law(law, time)]
    for part in walk([span.body], "numeric"):
        if isinstance(part.data, Compare | Extreme):
            pairs = itertools.combinations(part.args, 2)
            found += [Mark(gap, ZERO) for a, b in pairs for gap in alternatives(a - b)]
        elif isinstance(part.data, Recurring):
            found += _of_cycles(part)
        elif isinstance(part.data, Ranged):
            inner = part.data.span(part.args)
            crossings = _crossings(inner)
            found += [mark for mark in crossings if not holds(mark.at, inner.variable)]
            limits = [Mark(each, ZERO) for limit in (inner.low, inner.high) for each in alternatives(limit)]
            edges = [mark for mark in (*limits, *_solved(crossings, inner.variable)) if mark.at is not INFINITY]
            # An integral is smooth in what it holds until two of its edges meet.
            pairs_of_edges = itertools.combinations(dict.fromkeys(edges), 2)
            found += [Mark(a.at - b.at, maximum(a.spread, b.spread)) for a, b in pairs_of_edges]
    return found


def _solved(crossings: list[Mark], variable: Node) -> list[Mark]:
    zeros = ((zero_of(mark.at, variable), mark.spread) for mark in dict.fromkeys(crossings))
    return list(dict.fromkeys(Mark(zero[0], spread) for zero, spread in zeros if zero))


def marks_of(span: Span) -> list[Mark]:
    """The values of the variable at which the body has a kink, or passes the mean of a law."""
    return _solved(_crossings(span), span.variable)


def _scales(span: Span) -> list[Node]:
    """The widths of the laws that the variable moves through."""
    laws = [law for law, time in laws_in(span) if holds(time, span.variable)]
    found = [mean(law) * minimum(1, law.family.spread(law.parameters)) for each in laws for _, law in each.branches]
    for part in walk([span.body], "numeric"):
        if isinstance(part.data, Ranged) and holds(part, span.variable):
            found += _scales(part.data.span(part.args))
        elif isinstance(part.data, Recurring) and holds(part, span.variable):
            found += _scales(_cycle(part))
    return list(dict.fromkeys(found))


def weight_of(span: Span, for_print: bool = True) -> Node:
    """The density of the law, for use within its support."""
    if not span.law:
        return ONE
    family, p = span.law
    short = family.on_support(p, span.variable, True) if for_print or family.knots(p) else None
    value = short or family.density(p, span.variable)
    assert value is not None
    return value


class Integrand:
    """`value` is the body times the density, in the names of its `lines` and in parts that are free of the variable."""

    def __init__(self, span: Span) -> None:
        self.span, self.variable = span, span.variable
        self.marks = marks_of(span)
        self.kinks = [mark.at for mark in self.marks if mark.spread is ZERO]
        self.cuts = [mark for mark in self.marks if mark.spread.op != "number" or float(mark.spread.data) < NARROW]
        self.scales = _scales(span)
        self._lines: dict[tuple[Node, Node, bool], Line] = {}
        (plain,) = unnamed(rewrite([span.body * weight_of(span, for_print=False)], self._opened, "numeric"), "numeric")
        self.plain = rewrite([plain], self._as_gap)[0]
        self.value = self._in_lines(self.plain, {})
        self.lines = list(self._lines.values())
        names = {line.name for line in self.lines}
        self.order: list[Node] = []  # the parts that move, but for the lines
        for part in walk([self.value], "numeric"):
            if any(arg in names for arg in part.args):
                names.add(part)
                self.order.append(part)
        used = (arg for part in self.order for arg in part.args)
        self.constants = [part for part in dict.fromkeys([*used, self.value]) if part not in names]
        self.is_nested = any(isinstance(part.data, Ranged) for part in self.order)

    def _opened(self, old: Node, args: list[Node]) -> Node | None:
        is_two_sided = isinstance(old.data, Between) and old.data.has_low and old.data.has_high
        return old.data.in_numbers(args) if isinstance(old.data, OfTimes) and not is_two_sided else None

    def _as_gap(self, old: Node, args: list[Node]) -> Node | None:
        """The gap between two sides becomes a line, whose sign is sure however near to its zero it is taken."""
        if isinstance(old.data, Compare) and args[1] is not ZERO and holds(old, self.variable):
            gap = args[0] - args[1]
            return call(old.data, normal(gap), ZERO) if linear(gap, self.variable) else None
        return None

    def _in_lines(self, part: Node, done: dict[Node, Node]) -> Node:
        if part not in done:
            is_clamped = part.data == maximum and len(part.args) == 2 and part.args[0] is ZERO
            if not holds(part, self.variable):
                done[part] = part
            elif line := linear(part.args[1] if is_clamped else part, self.variable):
                is_plain = sign(line[0]) == sign(line[1]) == 1
                name = symbol(f"#{'' if is_clamped or is_plain else 'signed_'}line_{len(self._lines)}")
                is_clamped = is_clamped and not is_plain
                new = Line(name, *line, is_clamped)
                done[part] = self._lines.setdefault((*line, is_clamped), new).name
            else:
                args = [self._in_lines(arg, done) for arg in part.args]
                done[part] = call(part.data, *args) if part.op == "call" else rebuild(part, args)
        return done[part]
