"""A network's probabilities and importances from its decision diagrams."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache

from symrel.formula.nodes import Node
from symrel.kinds.network.bdd import Bdds
from symrel.kinds.network.demand import Amount
from symrel.structures.components import Behaviour
from symrel.structures.diagrams import FALSE, TRUE
from symrel.structures.sums import Sums


class Decomposition:
    """`diagrams(level)` gives diagrams that tell flows apart up to that level, or all flows for None."""

    def __init__(self, diagrams: Callable[[Amount | None], Bdds], units: Sequence[Behaviour]) -> None:
        self._diagrams = diagrams
        self._sums = cache(
            lambda each: Sums(each, units, [*map(each.network.unit_name, range(len(units)))], "the network")
        )

    def chance(self, level: Amount, up: bool) -> Node:
        diagrams = self._diagrams(level)
        root = diagrams.band(level)
        return self._sums(diagrams).between((root, FALSE) if up else (TRUE, root))

    def importance(self, unit: int, level: Amount) -> Node:
        diagrams = self._diagrams(level)
        return self._sums(diagrams).importance(diagrams.band(level), unit)

    def law(self) -> list[tuple[dict[str, Amount], Node]]:
        diagrams = self._diagrams(None)
        sums, reached = self._sums(diagrams), itertools.chain(map(diagrams.band, diagrams.levels), [FALSE])
        bands = zip(diagrams.levels, itertools.pairwise(reached), strict=True)
        return [({"flow": level}, sums.between(pair)) for level, pair in bands]
