"""Binary decision diagrams of a system's being up, and what can be read from them."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

from symrel.graphs import reachable
from symrel.progress import advance
from symrel.size_limits import enforce
from symrel.structures.memory import REMEDY, SIZE, need_room

CITATION = (
    "Decision diagrams: R. E. Bryant, Graph-based algorithms for Boolean function manipulation, IEEE "
    "Transactions on Computers C-35 (1986), 677-691."
)
FALSE, TRUE = 0, 1
BYTES_PER_NUMBER = 128
Cut = tuple[int, ...]
Key = TypeVar("Key", bound=Hashable)


def fold(root: Key, known: dict[Key, Any], needs: Callable[[Key], Sequence[Key]], combine: Callable[..., Any]) -> Any:
    """A memoised recursion, run on a list since diagrams may be deeper than Python's stack."""
    stack = [root]
    while stack:
        key = stack[-1]
        if key in known:
            stack.pop()
            continue
        parts = needs(key)
        if missing := [part for part in parts if part not in known]:
            stack += missing
        else:
            known[key] = combine(key, *(known[part] for part in parts))
    return known[root]


class Diagrams:
    """`order` has the unit at each depth, and `nodes` each node as (depth, if down, if up), after its children."""

    def __init__(self, order: list[int], place: str) -> None:
        self.order, self.place = order, place
        self.nodes: list[tuple[int, int, int]] = [(len(order), FALSE, FALSE), (len(order), TRUE, TRUE)]

    def check_size(self, count: int) -> None:
        enforce("diagram_nodes", count, self.place, SIZE, REMEDY)

    def check_growth(self, count: int) -> None:
        """For a table of `count` entries that is still growing, and may next be copied to a larger one."""
        self.check_size(count)
        need_room(self.place, BYTES_PER_NUMBER * count)

    def below(self, root: int) -> list[int]:
        """The inner nodes under the root, each before its children."""
        found = reachable([root], lambda node: self.nodes[node][1:])
        return sorted((node for node in found if node > TRUE), reverse=True)

    def total(self, root: int, weights: Sequence[tuple[Any, Any]], one: Any) -> Any:
        """The sum over the diagram's states of the product of the units' weights, down and up, in any semiring.

        None stands for an empty sum.
        """

        def needs(key: tuple[int, int]) -> list[tuple[int, int]]:
            depth, node = key
            own, down, up = self.nodes[node]
            if node == FALSE or depth == len(self.order):
                return []
            return [(depth + 1, each) for each in ((down, up) if own == depth else (node, node))]

        def combine(key: tuple[int, int], *children: Any) -> Any:
            if not children:
                return one if key[1] == TRUE else None
            down, up = weights[self.order[key[0]]]
            if self.nodes[key[1]][0] != key[0]:
                return (down + up) * children[0]
            terms = [weight * child for weight, child in zip((down, up), children, strict=True) if child is not None]
            return reduce(operator.add, terms)

        return fold((0, root), {}, needs, combine)

    def upwards(self, root: int, if_false: Any, if_true: Any, combine: Callable[..., Any]) -> Any:
        """The root's value, where a node's is `combine(node, value if its unit is down, value if it is up)`."""
        return fold(root, {FALSE: if_false, TRUE: if_true}, lambda node: self.nodes[node][1:], combine)

    def holds(self, root: int, down: Sequence[int]) -> bool:
        while root > TRUE:
            depth, if_down, if_up = self.nodes[root]
            root = if_down if self.order[depth] in down else if_up
        return root == TRUE

    def minimal_cuts(self, root: int, most_units: int | None = None, is_coherent: bool = True) -> list[Cut]:
        """The least sets of units that make the diagram false by being down while all others are up, up to a size."""
        made = 0

        def needs(key: tuple[int, float]) -> list[tuple[int, float]]:
            (_, down, up), room = self.nodes[key[0]], key[1]
            return [] if key[0] <= TRUE else [(up, room), (down, room - 1)][: 1 + bool(room)]

        def combine(key: tuple[int, float], if_up: Sequence[Cut] = (), if_down: Sequence[Cut] = ()) -> Sequence[Cut]:
            nonlocal made
            if not if_down:
                return [()] if key[0] == FALSE else if_up
            depth, _, up = self.nodes[key[0]]
            made += len(if_down) + len(if_up) // 20
            remedy = "Ask for the short ones alone, as in minimal_cuts(2)"
            enforce("steps", made, self.place, "the work of listing the minimal cuts", remedy)
            advance("Listing the minimal cuts", made)
            if is_coherent:
                new = [cut for cut in if_down if self.holds(up, cut)]
            else:
                shorter = set(if_up)
                new = [cut for cut in if_down if shorter.isdisjoint(_subsets(cut))]
            return [*if_up, *((self.order[depth], *cut) for cut in new)]

        cuts = fold((root, math.inf if most_units is None else most_units), {}, needs, combine)
        return sorted((tuple(sorted(cut)) for cut in cuts), key=lambda cut: (len(cut), cut))

    def units_down(self, root: int, wanted: int, pick: Callable[..., float]) -> float:
        """The most (`max`) or fewest (`min`) units down among the states in which the diagram is `wanted`."""
        free = 1 if pick is max else 0  # what a unit adds that the path does not ask about
        nodes = self.nodes

        def combine(node: int, if_down: float, if_up: float) -> float:
            depth, down, up = nodes[node]
            return pick(1 + if_down + free * (nodes[down][0] - depth - 1), if_up + free * (nodes[up][0] - depth - 1))

        never = -math.inf if free else math.inf
        if_false, if_true = (never, 0) if wanted == TRUE else (0, never)
        return float(self.upwards(root, if_false, if_true, combine) + free * nodes[root][0])


def _subsets(cut: Cut) -> Iterator[Cut]:
    return (part for size in range(len(cut) + 1) for part in itertools.combinations(cut, size))
