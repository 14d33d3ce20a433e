"""Cramer's rule without division: the quickest way to one fraction when a system has many parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from symrel.formula.atom import Atom
from symrel.formula.nodes import Node, call

Cell = tuple[int, int]
OUT = -1


@dataclass(frozen=True)
class DeterminantRatio(Atom):
    """det[M a] / det[M b] for a system of balance equations with `size` rows; M has one column fewer.

    The arguments are the values at `positions`. Those in the last two columns are a and b. Any other is the weight
    of a move, which M holds negated in its place and added on the diagonal; a move to OUT has no place of its own.
    It is an instruction to the exact algebra, not a function with values, so it belongs here and not in atoms/.
    """

    size: int
    positions: tuple[Cell, ...]
    name = "cramer"

    def __call__(self, *args: Any) -> Node:
        return call(self, *args)

    def cells(self, values: Sequence[Any]) -> dict[Cell, Any]:
        cells: dict[Cell, Any] = {}
        last = self.size - 1
        for (row, column), value in zip(self.positions, values, strict=True):
            if column != OUT:
                cells[row, column] = value if column >= last else -value
            if column < last and row < last:
                cells[row, row] = cells[row, row] + value if (row, row) in cells else value
        return cells

    def has_fewer_minors_than(self, most: int) -> bool:
        level = {0}
        for columns, ended in _rows(self.size, self.cells([0] * len(self.positions))):
            level = {used | 1 << c for used in level for c in columns if _extends(self.size, used, c, ended)}
            most -= len(level)
            if most < 0:
                return False
        return True


def _rows(size: int, cells: Iterable[Cell]) -> Iterator[tuple[list[int], int]]:
    """Each row's columns, and the columns of M that no later row can still supply."""
    rows: list[list[int]] = [[] for _ in range(size)]
    last = dict.fromkeys(range(size - 1), 0)
    for row, column in cells:
        rows[row].append(column)
        if column in last:
            last[column] = max(last[column], row)
    ending = [0] * size
    for column, row in last.items():
        ending[row] |= 1 << column
    ended = 0
    for columns, mask in zip(rows, ending, strict=True):
        ended |= mask
        yield columns, ended


def _extends(size: int, used: int, column: int, ended: int) -> bool:
    """Whether the column is new, leaves no `ended` one unused, and does not put both a and b in one minor."""
    after = used | 1 << column
    return after != used and after & ended == ended and after >> (size - 1) != 3


def by_minors(size: int, cells: Mapping[Cell, Any], one: Any, product: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """det[M a] and det[M b], expanded row by row with one minor for each set of columns used so far."""
    minors = {0: one}
    for row, (columns, ended) in enumerate(_rows(size, cells)):
        larger: dict[int, Any] = {}
        for used, minor in minors.items():
            for column in columns:
                if _extends(size, used, column, ended):
                    value = -cells[row, column] if (used >> column).bit_count() % 2 else cells[row, column]
                    term, after = product(minor, value), used | 1 << column
                    if after in larger:
                        larger[after].iadd(term)
                    else:
                        larger[after] = term
        minors = larger
    shared = (1 << (size - 1)) - 1
    return minors.get(shared | 1 << (size - 1), 0 * one), minors.get(shared | 1 << size, 0 * one)
