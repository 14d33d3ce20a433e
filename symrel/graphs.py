"""Searches of directed graphs.

Every derivation needs these, mostly for a handful of states. Importing NetworkX would add 0.1 s to a command that
takes 0.4 s, and SciPy's csgraph 0.3 s.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def reachable(starts: Iterable[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]) -> list[Vertex]:
    """The starts and all that they lead to, breadth first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for vertex in found:
        for other in successors(vertex):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


def shortest_cycle(start: Vertex, successors: Callable[[Vertex], Iterable[Vertex]]) -> int:
    """The fewest moves that lead back to the start, or 0 if none do."""
    seen, front, moves = {start}, {start}, 0
    while front:
        front, moves = {other for vertex in front for other in successors(vertex)}, moves + 1
        if start in front:
            return moves
        front -= seen
        seen |= front
    return 0


def closed_classes(rows: Mapping[int, Collection[int]]) -> list[list[int]]:
    """The strong components that nothing leaves. A successor that has no row is a way out."""
    successors = [[j for j in rows.get(i, ()) if j in rows] for i in range(max(rows, default=-1) + 1)]
    blocks = (block for block in strong_components(successors) if block[0] in rows)
    return sorted(block for block in blocks if set(block).issuperset(j for i in block for j in rows[i]))


def strong_components(successors: Sequence[Sequence[int]]) -> list[list[int]]:
    """The strongly connected components, each before all that lead to it (Tarjan's method, without recursion)."""
    found: list[list[int]] = []
    low: dict[int, float] = {}
    path: list[int] = []
    for root in range(len(successors)):
        if root in low:
            continue
        low[root] = len(low)
        stack = [(root, low[root], len(path), iter(successors[root]))]
        path.append(root)
        while stack:
            state, index, depth, rest = stack[-1]
            for other in rest:
                if other not in low:
                    low[other] = len(low)
                    stack.append((other, low[other], len(path), iter(successors[other])))
                    path.append(other)
                    break
                low[state] = min(low[state], low[other])
            else:
                stack.pop()
                if low[state] == index:
                    found.append(sorted(path[depth:]))
                    low.update(dict.fromkeys(path[depth:], math.inf))
                    del path[depth:]
                elif stack:
                    low[stack[-1][0]] = min(low[stack[-1][0]], low[state])
    return found
