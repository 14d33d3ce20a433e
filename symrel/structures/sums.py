"""Probabilities and importances from decision diagrams, whose nodes are the steps. Every sum is of positive terms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from symrel.formula.nodes import ONE, ZERO, Label, Node, add, labelled, mul
from symrel.structures.components import Behaviour
from symrel.structures.diagrams import FALSE, TRUE, Diagrams, fold

Pair = tuple[int, int]


class Sums:
    def __init__(self, diagrams: Diagrams, units: Sequence[Behaviour], unit_names: Sequence[str], whole: str) -> None:
        self.diagrams, self.units = diagrams, units
        self._known: dict[Pair, Node] = {(TRUE, FALSE): ONE}
        self._reach = cache(self._reaching)
        names = [unit_names[unit] for unit in diagrams.order]
        reason = "with the states of the components before {} fixed, the probability that {}"
        events = {
            "A": f"{whole} is up",
            "U": f"{whole} is down",
            "D": f"{whole} is up in one case and down in the other",
        }
        self._labels = {
            letter: [Label(f"{letter}_{name}", reason.format(name, what)) for name in names]
            for letter, what in events.items()
        }

    def _split(self, pair: Pair) -> list[Pair]:
        if pair[0] == pair[1]:
            return []
        (a, a_down, a_up), (b, b_down, b_up) = (self.diagrams.nodes[node] for node in pair)
        return [
            (a_down if a <= b else pair[0], b_down if b <= a else pair[1]),
            (a_up if a <= b else pair[0], b_up if b <= a else pair[1]),
        ]

    def _pivot(self, pair: Pair, *children: Node) -> Node:
        if not children or children[0] is children[1]:
            return children[0] if children else ZERO
        if not len(self._known) % 10_000:
            self.diagrams.check_growth(len(self._known))
        depth = min(self.diagrams.nodes[pair[0]][0], self.diagrams.nodes[pair[1]][0])
        unit = self.units[self.diagrams.order[depth]]
        letter = "A" if pair[1] == FALSE else "U" if pair[0] == TRUE else "D"
        return labelled(self._labels[letter][depth], add(mul(unit.q, children[0]), mul(unit.p, children[1])))

    def between(self, pair: Pair) -> Node:
        """The probability that the first diagram holds and the second, which implies it, does not."""
        value: Node = fold(pair, self._known, self._split, self._pivot)
        return value

    def _reaching(self, root: int) -> dict[int, list[tuple[int, Node]]]:
        """For each unit, its nodes with the probability of a path from the root to each."""
        terms = {root: [ONE]}
        by_unit: dict[int, list[tuple[int, Node]]] = {}
        for node in self.diagrams.below(root):
            depth, down, up = self.diagrams.nodes[node]
            unit = self.diagrams.order[depth]
            reach = labelled(
                Label("R", "the probability of coming to a node of the decision diagram"), add(*terms.pop(node))
            )
            by_unit.setdefault(unit, []).append((node, reach))
            for child, weight in ((down, self.units[unit].q), (up, self.units[unit].p)):
                if child > TRUE:
                    terms.setdefault(child, []).append(mul(reach, weight))
        return by_unit

    def importance(self, root: int, unit: int) -> Node:
        nodes, reached = self.diagrams.nodes, self._reach(root).get(unit, ())
        return add(*(mul(reach, self.between((nodes[node][2], nodes[node][1]))) for node, reach in reached))
