"""A large chain's equations, in the forms that the rest of the engine asks for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

from symrel.engine.elimination import START, Elimination, Labels, Rows
from symrel.engine.large.atoms import ChainAt, ChainTotal
from symrel.engine.large.sparse import Pattern
from symrel.formula.nodes import ONE, ZERO, Label, Node, add


class Matrix:
    """The states in `rows`, entered with the weights `start`. A move to any other state is an exit."""

    def __init__(self, rows: Rows, start: Mapping[int, Node], place: str) -> None:
        self._index = {state: i for i, state in enumerate(rows)}
        numbered = [*(self._numbered(row, state) for state, row in rows.items()), self._numbered(start, START)]
        self.pattern, self._weights = Pattern.of(numbered, place)

    def _numbered(self, row: Mapping[int, Node], state: int) -> dict[int, Node]:
        found = {self._index[j]: weight for j, weight in row.items() if j != state and j in self._index}
        exits = [weight for j, weight in row.items() if j not in self._index]
        return found | {len(self._index) + 1: add(*exits)} if exits and state != START else found

    def total(self, rewards: Mapping[int, Node], first: Node) -> Node:
        return ChainTotal.over(self.pattern, self._weights, [*(rewards.get(i, ZERO) for i in self._index), first])

    def at(self, rewards: Mapping[int, Node], time: Node, is_total: bool) -> Node:
        earned = [*(rewards.get(i, ZERO) for i in self._index), ZERO]
        return ChainAt.over(self.pattern, self._weights, earned, time, is_total=is_total)


class MatrixElimination(Elimination):
    """Each total is one atom. If the states can be left, it is the whole solution, and `exit` is 1."""

    def __init__(self, rows: Rows, kept: int, place: str, label: Labels) -> None:
        self.rows, self.kept, self._label, self._place = rows, kept, label, place
        self._is_trip = kept == START or all(j in rows for row in rows.values() for j in row)
        self.exit = ZERO if self._is_trip and kept != START else ONE
        others = {i: row for i, row in rows.items() if i != kept}
        self.matrix = Matrix(others, rows[kept], place) if self._is_trip else Matrix(rows, {kept: ONE}, place)

    def total(self, rewards: Mapping[int, Node], letter: str, what: str) -> Node:
        return self.matrix.total(rewards, rewards.get(self.kept, ZERO) if self._is_trip else ZERO)

    def with_determinants(self, value: Node, top: Mapping[int, Node], bottom: Mapping[int, Node] | None) -> Node:
        return value

    @cached_property
    def _in_steps(self) -> Elimination:
        return Elimination(self.rows, self.kept, self._place, label=self._label)

    def weights(self, label: Callable[[str], Label]) -> dict[int, Node]:
        return self._in_steps.weights(label)

    def values(self, rewards: Mapping[int, Node], letter: str, what: str) -> dict[int, Node]:
        return self._in_steps.values(rewards, letter, what)
