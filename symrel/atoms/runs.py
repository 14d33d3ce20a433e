"""A recurrence in ordinary symbols, as the modules that close, expand and evaluate one see it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from symrel.atoms.linear import holds, linear
from symrel.formula.algebra import normal
from symrel.formula.contents import free_names
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, integer, mul, symbol
from symrel.formula.passes import substitute


class Run(NamedTuple):
    """y_k = factor y_(k-1) + term for the variable k from `first` to `last`, where y_(first-1) is `start`."""

    factor: Node
    term: Node
    variable: Node
    first: Node
    last: Node
    start: Node

    @property
    def is_sum(self) -> bool:
        return self.factor is ONE

    @property
    def is_product(self) -> bool:
        return self.term is ZERO

    @property
    def length(self) -> Node:
        return INFINITY if self.last is INFINITY else normal(self.last - self.first + 1)

    def at(self, value: Node, index: Node) -> Node:
        return substitute(value, {self.variable: normal(index)})

    def written_out(self) -> Node:
        indices = [self.first + k for k in range(integer(self.length) or 0)]
        if self.is_sum:
            return add(self.start, *(self.at(self.term, k) for k in indices))
        if self.is_product:
            return mul(self.start, *(self.at(self.factor, k) for k in indices))
        value = self.start
        for k in indices:
            value = self.at(self.term, k) + (value if value is ZERO else self.at(self.factor, k) * value)
        return value

    def renamed(self, taken: set[str]) -> Run:
        """With an index that has none of these names."""
        index, taken = self.variable, taken | free_names(*self) - {self.variable.data}
        while index.data in taken:
            index = symbol(index.data + "'")
        factor, term = (substitute(each, {self.variable: index}) for each in (self.factor, self.term))
        return self._replace(factor=factor, term=term, variable=index)

    def with_last(self, last: Node) -> Run:
        """Under another index, so that the new limit may hold the old one."""
        return self.renamed({self.variable.data, *free_names(last)})._replace(last=last)

    def later_factors(self) -> Run:
        """The product of the factors after the index."""
        return self.with_last(self.last)._replace(term=ZERO, first=self.variable + 1, start=ONE)

    def as_sums(self, solved: Callable[[Run], Node]) -> Node:
        terms = self._replace(factor=ONE, term=self.term * solved(self.later_factors()), start=ZERO)
        return solved(self._replace(term=ZERO)) + solved(terms)

    def offset(self, outer: Node) -> Node | None:
        """How far its last index is ahead of an outer one, if nothing else in it moves with that."""
        line = None if self.last is INFINITY else linear(self.last, outer)
        is_fixed = not any(holds(each, outer) for each in (self.factor, self.term, self.first, self.start))
        return line[0] if line and line[1] is ONE and is_fixed else None


class Running:
    """An atom whose calls are such recurrences."""

    def run(self, args: Sequence[Node]) -> Run:
        raise NotImplementedError


def run_of(value: Node) -> Run | None:
    return value.data.run(value.args) if isinstance(value.data, Running) else None
