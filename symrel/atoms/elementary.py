"""Integrals of polynomials times exponentials, done as a person would. The results cancel, so they are for print."""

from __future__ import annotations

import math
from typing import NamedTuple

from symrel.atoms.linear import holds, linear
from symrel.formula.algebra import normal
from symrel.formula.exponential import Exp, exp
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, bare, integer, mul

_MOST_TERMS = 24


class _Term(NamedTuple):
    """variable^power * exp(offset - rate * variable)."""

    power: int
    rate: Node = ZERO
    offset: Node = ZERO


_Terms = dict[_Term, Node]


def _product(left: _Terms, right: _Terms) -> _Terms:
    found: _Terms = {}
    for a, first in left.items():
        for b, second in right.items():
            term = _Term(a.power + b.power, normal(a.rate + b.rate), normal(a.offset + b.offset))
            found[term] = found.get(term, ZERO) + first * second
    return found


def _expanded(value: Node, variable: Node) -> _Terms | None:
    value = bare(value)
    if isinstance(value.data, Exp):
        line = linear(value.args[0], variable)
        return None if line is None else {_Term(0, normal(-line[1]), normal(line[0])): ONE}
    if not holds(value, variable) or value is variable:
        return {_Term(1): ONE} if value is variable else {_Term(0): value}
    if value.op == "call":
        closed = value.data.closed_form(value.args)
        return None if closed is None else _expanded(closed, variable)
    args = value.args
    if value.op == "pow":
        count = integer(args[1])
        if count is None or not 0 < count < _MOST_TERMS:
            return None
        args = args[:1] * count
    found: _Terms = {} if value.op == "add" else {_Term(0): ONE}
    for arg in args:
        terms = _expanded(arg, variable)
        if terms is None or len(found) > _MOST_TERMS:
            return None
        if value.op == "add":
            found |= {term: found.get(term, ZERO) + factor for term, factor in terms.items()}
        else:
            found = _product(found, terms)
    return found


def _primitive(term: _Term, at: Node) -> Node:
    n, rate, offset = term
    if rate is ZERO:
        return exp(offset) * at ** (n + 1) / (n + 1)
    if at is INFINITY:
        return ZERO
    return -exp(normal(offset - rate * at)) * add(
        *(mul(math.perm(n, k), at ** (n - k), rate ** (-k - 1)) for k in range(n + 1))
    )


def elementary_integral(body: Node, variable: Node, low: Node, high: Node) -> Node | None:
    """For a range that is not empty, and an integral that converges."""
    expanded = _expanded(body, variable)
    terms = {term: factor for term, factor in (expanded or {}).items() if normal(factor) is not ZERO}
    if expanded is None or (high is INFINITY and any(term.rate is ZERO for term in terms)):
        return None
    return add(*(factor * (_primitive(term, high) - _primitive(term, low)) for term, factor in terms.items()))
