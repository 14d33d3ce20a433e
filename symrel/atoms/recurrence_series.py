"""Asymptotic series of sums and products whose length is a symbol."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from symrel.atoms.counting import alternating
from symrel.atoms.indexed import is_index
from symrel.atoms.linear import linear
from symrel.atoms.piecewise import compare
from symrel.atoms.runs import Run
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.fingerprint import vanishes
from symrel.formula.nodes import HALF, INFINITY, ONE, ZERO, Node, add, integer, rational
from symrel.formula.orders import Crossing, Order, as_node
from symrel.formula.passes import substitute
from symrel.formula.series import Expansion, Series, no_series

Solver = Callable[[Run], Node]
_MOST_WRITTEN_OUT = 500
_MOST_APART = 4
_SET_SIZES = "Give the sizes values, or leave out --symbolic"


def series_of(run: Run, expansion: Expansion, solved: Solver) -> Series:
    count = integer(run.length)
    if count is not None and count <= _MOST_WRITTEN_OUT:
        return expansion.of(run.written_out())
    if not (run.is_sum or run.is_product):
        return expansion.of(run.as_sums(solved))
    if run.is_product:
        return _of_product(run, expansion, solved)
    for count in range(_MOST_APART + 1):  # the first few terms may not follow the pattern of the others
        try:
            rest = _of_sum(run._replace(first=run.first + count), expansion, solved)
        except Crossing:
            if count == _MOST_APART or any(map(is_index, free_names(run.length))):
                raise
            continue
        heads = (run.at(run.term, run.first + k) * _is_there(run, k, expansion) for k in range(count))
        return expansion.sum([expansion.of(add(*heads)), rest], may_cancel=False) if count else rest
    raise AssertionError("the last attempt returns or raises")


@contextmanager
def _amid(run: Run, expansion: Expansion) -> Iterator[Expansion]:
    """The expansion for an index in the middle of its range."""
    sizes, index = expansion.sizes, run.variable
    middle = run.first + 10**6 if run.last is INFINITY else (run.first + run.last) / 2
    sizes.typical[index], sizes.indices[index] = substitute(middle, sizes.typical), run.first
    try:
        yield expansion.widened(expansion.width)
    finally:
        del sizes.typical[index], sizes.indices[index]


def _apart(run: Run, expansion: Expansion) -> Run:
    """With an index that no sum around it has."""
    return run.renamed({each.data for each in expansion.sizes.indices})


def _of_product(run: Run, expansion: Expansion, solved: Solver) -> Series:
    """The product of the leading terms, times the exponential of the sum of the logarithms of the rest."""
    run = _apart(run, expansion)
    with _amid(run, expansion) as inner:
        power, lead = inner.size(run.factor), inner.leading(run.factor)
        if power == math.inf or isinstance(power, Order):
            raise no_series("the factors of a product differ in order", _SET_SIZES)
        logarithm = inner.log(run.factor / lead)
    ends = [run.at(lead, end) for end in (run.first, run.last)]
    if any(INFINITY is end or vanishes(end) or vanishes(1 / end) for end in ends):
        raise no_series("the factors of a product differ in order", _SET_SIZES)
    order = expansion.sizes.order(as_node(power) * run.length)
    if order is None:
        raise no_series("the order of a term depends on a parameter", _SET_SIZES)
    terms = (value for power, value in logarithm.terms if power)
    rest = expansion.exp(add(*(solved(run._replace(factor=ONE, term=each, start=ZERO)) for each in terms)))
    leading = Series(((order, solved(run._replace(factor=lead))),))
    return expansion.product(leading, rest, Series(((0, ONE),), logarithm.order))


def _slope(order: Any, index: Node) -> Any:
    line = linear(order.value, index) if isinstance(order, Order) else (ZERO, ZERO)
    slope = rational(line[1]) if line else None
    if slope is None:
        raise no_series("the orders of a sum's terms follow no line", _SET_SIZES)
    return slope


def _of_sum(run: Run, expansion: Expansion, solved: Solver) -> Series:
    """Term by term if all are of one order, and else the few terms at the end where they are largest."""
    if alternating in atoms_in(run.term):
        raise no_series("the terms of an alternating sum cancel to an order that depends on its length", _SET_SIZES)
    run = _apart(run, expansion)
    with _amid(run, expansion) as inner:
        size = inner.size(run.term)
        if not (slope := _slope(size, run.variable)):
            terms, order = inner.of(run.term)
            if any(_slope(power, run.variable) for power, _ in terms) or _slope(order, run.variable):
                raise no_series("the orders of a sum's terms follow no line", _SET_SIZES)
            return Series(tuple((power, solved(run._replace(term=value))) for power, value in terms), order)
    if slope < 0 and run.last is INFINITY:
        raise no_series("in this limit the terms of an endless sum grow")
    end, side = (run.first, 1) if slope > 0 else (run.last, -1)
    count = math.ceil(expansion.width / abs(slope))
    parts = [run.at(run.term, end + side * k) * _is_there(run, k, expansion) for k in range(count)]
    beyond = expansion.sizes.order(run.at(as_node(size), end + side * count))
    return expansion.sum([expansion.of(add(*parts)), Series((), beyond)], may_cancel=False)


def _is_there(run: Run, position: int, expansion: Expansion) -> Node:
    """1 if the sum has that many terms before this one. It is assumed to, unless its length moves with an index."""
    if run.last is INFINITY or (not position and any(map(is_index, free_names(run.length)))):
        return ONE
    if any(map(is_index, free_names(run.length))):
        return compare(">", run.length, position + HALF)
    return ONE if expansion.sizes.order(run.length) > position else ZERO
