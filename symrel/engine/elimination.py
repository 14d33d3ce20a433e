"""Solving balance equations by removing one state at a time, with no subtraction.

The unknowns satisfy x_i (exit_i + sum_j w_ij) = r_i + sum_j w_ij x_j over j other than i. Each pivot is computed as
the sum of what leaves the state, never as 1 minus a loop (the method of Grassmann, Taksar and Heyman).
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from symrel.formula.determinants import OUT, DeterminantRatio
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, alternate, labelled, mul
from symrel.progress import advance
from symrel.size_limits import exceeded, limit

Rows = Mapping[int, Mapping[int, Node]]  # a weight to OUT, or to any state that has no row, is an exit
Labels = Callable[[int], str]
START = -2  # a state before time 0, which leads to the initial states
_LARGEST_DETERMINANT = 1000
_LARGEST_READ = 40


def _step(name: str, reason: str, value: Node) -> Node:
    return labelled(Label(name, reason, Role.WORKING, "elimination"), value)


def collected(terms: Iterable[tuple[Node, Node]]) -> Node:
    """The sum of weights times rates, with each rate written once."""
    by_rate: dict[Node, list[Node]] = {}
    for weight, rate in terms:
        by_rate.setdefault(rate, []).append(weight)
    return add(*(rate * add(*weights) for rate, weights in by_rate.items()))


class Removal(NamedTuple):
    state: int
    pivot: Node
    row: dict[int, Node]
    column: list[tuple[int, Node, Node]]  # each remaining state that leads here, its weight, and that over the pivot


class Elimination:
    """Removes every state but `kept`, the cheapest first. `stochastic` says that each row sums to 1."""

    def __init__(self, rows: Rows, kept: int, place: str, stochastic: bool = False, label: Labels = str) -> None:
        self.rows, self.kept, self._label = rows, kept, label
        # In rows that sum to 1, the weights of the ways back to the state itself.
        self._loops = {i: [row[i]] if i in row else [] for i, row in rows.items()} if stochastic else {}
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
            for other in {*removal.row, *(i for i, *_ in removal.column)} - {kept, OUT}:
                heapq.heappush(queue, (len(sources[other]) * len(terms[other]), -other))
            if not len(self.removals) % 200:
                advance("Removing states", len(self.removals), len(rows))
        exits = terms[kept].get(OUT, [])
        self.exit = self._leaving(self._loops.get(kept), self._gathered(kept, OUT, exits), len(exits))

    def _index(self, state: int) -> str:
        return "D" if state == OUT else "I" if state == START else self._label(state)

    def _gathered(self, i: int, j: int, weights: list[Node]) -> Node:
        if len(weights) == 1 and (len(self.rows) > _LARGEST_READ or weights[0] is self.rows[i].get(j)):
            return weights[0]
        source, target = self._index(i), self._index(j)
        end = "the end" if j == OUT else f"state {target}"
        reason = f"weight from state {source} to {end}, also by way of removed states"
        return _step(f"w_{source}_{target}", reason, add(*weights))

    def _leaving(self, loops: list[Node] | None, value: Node, count: int) -> Node:
        """The sum of `count` weights that leave the state. It is shown as 1 less the loops where they are fewer."""
        if loops == []:
            return ONE
        is_shorter = loops and len(loops) < count and len(self.rows) <= _LARGEST_READ
        return alternate(1 - add(*loops or ()), "numeric", value) if is_shorter else value

    def _remove(self, k: int, terms: dict[int, dict[int, list[Node]]], sources: dict[int, set[int]]) -> Removal:
        count = sum(map(len, terms[k].values()))
        row = {j: self._gathered(k, j, weights) for j, weights in terms.pop(k).items()}
        name, is_fork = self._index(k), len(row) > 1
        pivot = self._leaving(self._loops.get(k), add(*row.values()), count if is_fork else 1)
        if is_fork:
            pivot = _step(f"sigma_{name}", f"weight of all that leaves state {name}", pivot)
        inverse = pivot**-1
        column = []
        for j in row:
            sources[j].discard(k)
        for i in sorted(sources.pop(k)):
            is_certain = self._loops.get(i) == [] and len(terms[i]) == 1
            weight = self._gathered(i, k, terms[i].pop(k))
            weight = ONE if is_certain else weight
            share = mul(weight, inverse)
            column.append((i, weight, share))
            for j, onward in row.items():
                if j != i:
                    terms[i].setdefault(j, []).append(mul(share, onward) if is_fork else weight)
                    sources[j].add(i)
                elif i in self._loops:
                    self._loops[i].append(mul(share, onward) if is_fork else weight)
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
                for i, _, share in column:
                    terms.setdefault(i, []).append(mul(share, reduced[k]))
        return reduced

    def total(self, rewards: Mapping[int, Node], letter: str, what: str) -> Node:
        """The reward from the kept state until the process is back there or has left."""
        return self._reduced(rewards, letter, what).get(self.kept, ZERO)

    def weights(self, label: Callable[[str], Label]) -> dict[int, Node]:
        """What enters each state for each unit that enters the kept one.

        A state's own balance equation gives that once its sources are known. Substituting back breaks the circles.
        """
        sources = {k: [i for i, row in self.rows.items() if i != k and k in row] for k in self.rows}
        weights = {self.kept: ONE}
        waiting = {removal.state: removal for removal in reversed(self.removals)}
        while waiting:
            plain = [k for k in waiting if all(i in weights for i in sources[k])]
            k, pivot, _, column = waiting.pop(min(plain, default=next(iter(waiting))))
            if plain:
                leaving = [weight for j, weight in self.rows[k].items() if j != k]
                loops = [self.rows[k][k]] if k in self.rows[k] else []
                if self._loops.get(k) != loops:  # else the elimination's own pivot is the same
                    pivot = self._leaving(loops if k in self._loops else None, add(*leaving), len(leaving))
                column = [(i, self.rows[i][k], ONE) for i in sources[k]]
            value = collected((weights[i], weight) for i, weight, _ in column) / pivot
            weights[k] = labelled(label(self._index(k)), value)
        return dict(sorted(weights.items()))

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
