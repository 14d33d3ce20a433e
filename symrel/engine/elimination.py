"""Solving balance equations by removing one state at a time, with no subtraction.

The unknowns satisfy x_i (exit_i + sum_j w_ij) = r_i + sum_j w_ij x_j over j other than i. Each pivot is the sum of
what leaves the state, never 1 minus a loop (the method of Grassmann, Taksar and Heyman).
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Mapping
from typing import NamedTuple

from symrel.formula.determinants import OUT, DeterminantRatio
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, alternate, labelled, mul
from symrel.progress import advance
from symrel.size_limits import exceeded, limit

Rows = Mapping[int, Mapping[int, Node]]  # a weight to OUT, or to any state that has no row, is an exit
Labels = Callable[[int], str]
START = -2  # a state before time 0, which leads to the initial states
_LARGEST_DETERMINANT = 1000


def _step(name: str, reason: str, value: Node) -> Node:
    return labelled(Label(name, reason, Role.WORKING, "elimination"), value)


class Removal(NamedTuple):
    state: int
    pivot: Node
    row: dict[int, Node]
    column: list[tuple[int, Node]]  # each remaining state that leads here, with its weight over the pivot


class Elimination:
    """Removes every state but `kept`, the cheapest first. `stochastic` says that each row sums to 1."""

    def __init__(self, rows: Rows, kept: int, place: str, stochastic: bool = False, label: Labels = str) -> None:
        self.rows, self.kept, self._label = rows, kept, label
        self._loop_free = {i for i, row in rows.items() if i not in row} if stochastic else set()
        self.removals: list[Removal] = []
        terms: dict[int, dict[int, list[Node]]] = {state: {} for state in rows}
        sources: dict[int, set[int]] = {state: set() for state in (*rows, OUT)}
        for i, row in rows.items():
            for j, weight in row.items():
                if j != i and weight is not ZERO:
                    terms[i].setdefault(j if j in rows else OUT, []).append(weight)
                    sources[j if j in rows else OUT].add(i)
        queue = [(len(sources[k]) * len(terms[k]), -k) for k in rows if k != kept]
        heapq.heapify(queue)
        work, most = 0, limit("steps")
        while queue:
            cost, k = heapq.heappop(queue)
            k = -k
            if k not in terms or cost != len(sources[k]) * len(terms[k]):
                continue
            work += cost
            if work > most:
                raise exceeded("steps", place, "the number of steps", "Lump states that behave alike")
            removal = self._remove(k, terms, sources)
            for other in {*removal.row, *(i for i, _ in removal.column)} - {kept, OUT}:
                heapq.heappush(queue, (len(sources[other]) * len(terms[other]), -other))
            if not len(self.removals) % 200:
                advance("Removing states", len(self.removals), len(rows))
        self.exit = ONE if kept in self._loop_free else self._gathered(kept, OUT, terms[kept].get(OUT, []))

    def _index(self, state: int) -> str:
        return "D" if state == OUT else "I" if state == START else self._label(state)

    def _gathered(self, i: int, j: int, weights: list[Node]) -> Node:
        if len(weights) == 1:
            return weights[0]
        source, target = self._index(i), self._index(j)
        reason = f"from state {source} to {'the end' if j == OUT else f'state {target}'}, also through removed states"
        return _step(f"w_{source}_{target}", reason, add(*weights))

    def _remove(self, k: int, terms: dict[int, dict[int, list[Node]]], sources: dict[int, set[int]]) -> Removal:
        row = {j: self._gathered(k, j, weights) for j, weights in terms.pop(k).items()}
        pivot, *others = row.values()
        name = self._index(k)
        if k in self._loop_free:
            pivot = ONE
        elif others:
            pivot = _step(f"S_{name}", f"all that leaves state {name}", add(pivot, *others))
        inverse = pivot**-1
        column = []
        for j in row:
            sources[j].discard(k)
        for i in sorted(sources.pop(k)):
            weight = self._gathered(i, k, terms[i].pop(k))
            source = self._index(i)
            reason = f"weight of state {name} for each unit of state {source}"
            share = weight if pivot is ONE else _step(f"v_{source}_{name}", reason, mul(weight, inverse))
            column.append((i, share))
            for j, onward in row.items():
                if j != i:
                    terms[i].setdefault(j, []).append(mul(share, onward) if others else weight)
                    sources[j].add(i)
                else:
                    self._loop_free.discard(i)
        self.removals.append(Removal(k, pivot, row, column))
        return self.removals[-1]

    def _reduced(self, rewards: Mapping[int, Node], letter: str, what: str) -> dict[int, Node]:
        terms = {state: [value] for state, value in rewards.items() if value is not ZERO}
        reduced = {}
        for k, _, _, column in (*self.removals, Removal(self.kept, ZERO, {}, [])):
            if k in terms:
                name = self._index(k)
                reason = f"{what} from state {name}, with the states removed so far"
                reduced[k] = _step(f"{letter}_{name}", reason, add(*terms[k])) if len(terms[k]) > 1 else terms[k][0]
                for i, share in column:
                    terms.setdefault(i, []).append(mul(share, reduced[k]))
        return reduced

    def total(self, rewards: Mapping[int, Node], letter: str, what: str) -> Node:
        """The reward from the kept state until the process is back there or has left."""
        return self._reduced(rewards, letter, what).get(self.kept, ZERO)

    def values(self, rewards: Mapping[int, Node], letter: str, what: str) -> dict[int, Node]:
        """The solution in every state, by substituting back."""
        reduced = self._reduced(rewards, letter.lower(), what)
        values = {OUT: ZERO, self.kept: reduced.get(self.kept, ZERO) / self.exit}
        for k, pivot, row, _ in reversed(self.removals):
            value = add(reduced.get(k, ZERO), *(weight * values[j] for j, weight in row.items())) / pivot
            name = self._index(k)
            values[k] = _step(f"{letter}_{name}", f"{what} from state {name}", value)
        return values

    def solved(self, rewards: Mapping[int, Node], letter: str, what: str) -> Node:
        """The solution in the kept state."""
        return self.with_determinants(self.total(rewards, letter, what) / self.exit, rewards, None)

    def with_determinants(self, value: Node, top: Mapping[int, Node], bottom: Mapping[int, Node] | None) -> Node:
        """Attach Cramer's form of total(top) / total(bottom), or over the exit, for exact algebra to use."""
        size = len(self.rows)
        if not 3 < size <= _LARGEST_DETERMINANT:
            return value
        order = {state: i for i, state in enumerate(sorted(set(self.rows) - {self.kept}, reverse=True))}
        cells: dict[tuple[int, int], Node] = {}

        def put(row: int, column: int, weight: Node) -> None:
            if weight is not ZERO:
                cells[row, column] = cells[row, column] + weight if (row, column) in cells else weight

        for i, row in self.rows.items():
            at = order.get(i, size - 1)
            for j, weight in row.items():
                if j != i:
                    put(at, order.get(j, OUT), weight)
                if j not in self.rows and bottom is None:
                    put(at, size, weight)
            put(at, size - 1, top.get(i, ZERO))
            put(at, size, bottom.get(i, ZERO) if bottom else ZERO)
        return alternate(value, "algebra", DeterminantRatio(size, tuple(cells))(*cells.values()))
