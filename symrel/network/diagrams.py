"""Decision diagrams of "the flow is at least this level", for any structure, and sums over their paths."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from typing import Any, TypeVar

import oxidd

from symrel.bounds import enforce, exceeded, limit
from symrel.model.demand import Amount
from symrel.model.network import Network
from symrel.model.structure import NO_FLOW, THROUGH, Block, Flows, Graph, Part, in_parallel, in_series, units_in

FALSE, TRUE = 0, 1
_REMEDY = "Use fewer distinct capacities, or name components in the order in which they are connected"
Key = TypeVar("Key", bound=Hashable)


def solve(root: Key, known: dict[Key, Any], needs: Callable[[Key], Sequence[Key]], combine: Callable[..., Any]) -> Any:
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
    """OxiDD builds and combines them. Each node is then kept here as its depth and its children if down and up."""

    def __init__(self, network: Network, top: Amount) -> None:
        """Flows above `top` are not told apart."""
        self.network, self.top = network, top
        self._manager = oxidd.bdd.BDDManager(4 * limit("diagram_nodes"), 1 << 18, 1)
        self._manager.add_vars(len(network.units))
        self._true, self._false = self._manager.true(), self._manager.false()
        structure = network.structure
        if isinstance(structure, Graph):
            from symrel.network.frontier import Layers, link_order

            links = link_order(structure)
            self.order = [link.unit for link in links]
            self._layers = Layers(structure, links, network.flows, top, network.place)
            self.levels: list[Amount] = sorted(set(self._layers.outcomes))
        else:
            self.order = list(dict.fromkeys(units_in(structure)))
            with self._bounded():
                self._law = self._of_part(structure, {unit: depth for depth, unit in enumerate(self.order)})
            self.levels = sorted({flows[network.counted] for flows in self._law})
        self.nodes: list[tuple[int, int, int]] = [(len(self.order), FALSE, FALSE), (len(self.order), TRUE, TRUE)]
        self._numbers: dict[Any, int] = {self._false: FALSE, self._true: TRUE}
        self._at_least = cache(self._function)

    @contextmanager
    def _bounded(self) -> Iterator[None]:
        try:
            yield
        except oxidd.util.DDMemoryError:
            raise exceeded("diagram_nodes", self.network.place, "the size of the decision diagram", _REMEDY) from None

    def _capped(self, flows: Flows) -> Flows:
        return tuple(min(amount, self.top) for amount in flows)  # type: ignore[return-value]

    def _of_part(self, part: Part, depths: dict[int, int]) -> dict[Flows, Any]:
        """For each outcome, the states that give it. Being sets of states, they stay right where a unit repeats."""
        if isinstance(part, int):
            up, flows = self._manager.var(depths[part]), self._capped(self.network.flows[part])
            return {NO_FLOW: ~up, flows: up} if flows != NO_FLOW else {NO_FLOW: self._true}
        laws = [self._of_part(each, depths) for each in part.parts]
        if part.kind == "at_least":
            return self._kth_largest(part, laws)
        join = in_series if part.kind == "series" else in_parallel
        right = laws.pop()
        for left in reversed(laws):  # from the bottom of the diagram up, which only ever adds nodes on top
            joined: dict[Flows, Any] = {}
            for x, f in left.items():
                for y, g in right.items():
                    if (both := f & g).satisfiable():
                        flows = self._capped(join(x, y))
                        joined[flows] = joined[flows] | both if flows in joined else both
            right = joined
        return right

    def _any(self, functions: Iterator[Any]) -> Any:
        return reduce(operator.or_, functions, self._false)

    def _kth_largest(self, block: Block, laws: list[dict[Flows, Any]]) -> dict[Flows, Any]:
        law, above = {}, self._false
        for amount in sorted({flows[THROUGH] for each in laws for flows in each}, reverse=True):
            enough = [self._true, *[self._false] * block.least]
            for each in reversed(laws):
                reaches = self._any(f for flows, f in each.items() if flows[THROUGH] >= amount)
                enough[1:] = [reaches.ite(enough[k], enough[k + 1]) for k in range(block.least)]
            if (exactly := enough[-1] & ~above).satisfiable():
                law[0, 0, 0, amount] = exactly
            above = enough[-1]
        return law  # type: ignore[return-value]

    def _function(self, level: Amount) -> Any:
        if isinstance(self.network.structure, Block):
            return self._any(f for flows, f in self._law.items() if flows[self.network.counted] >= level)
        functions = [self._true if outcome >= level else self._false for outcome in self._layers.outcomes]
        for depth, children in reversed(list(enumerate(self._layers.children))):
            is_up = self._manager.var(depth)
            functions = [is_up.ite(functions[up], functions[down]) for down, up in children.tolist()]
        return functions[0]

    def band(self, low: Amount, high: Amount | None = None) -> int:
        """The diagram of low <= flow < high."""
        with self._bounded():
            function = self._at_least(low) if high is None else self._at_least(low) & ~self._at_least(high)

        def numbered(function: Any, up: int, down: int) -> int:
            self.nodes.append((function.node_var(), down, up))
            return len(self.nodes) - 1

        root: int = solve(function, self._numbers, lambda each: each.cofactors(), numbered)
        self.check_size(len(self.nodes))
        return root

    def check_size(self, count: int) -> None:
        enforce("diagram_nodes", count, self.network.place, "the size of the decision diagram", _REMEDY)

    def below(self, root: int) -> list[int]:
        """The inner nodes under the root, each before its children."""
        found: dict[int, Any] = {FALSE: None, TRUE: None}
        solve(root, found, lambda node: self.nodes[node][1:], lambda *_: None)
        return sorted(found, reverse=True)[:-2]

    def total(self, root: int, weights: Sequence[tuple[Any, Any]], one: Any) -> Any:
        """The sum over the diagram's states of the product of the units' weights, down and up, in any semiring.

        None stands for an empty sum.
        """

        def needs(key: tuple[int, int]) -> list[tuple[int, int]]:
            depth, node = key
            own, down, up = self.nodes[node]
            return (
                []
                if node == FALSE or depth == len(self.order)
                else [(depth + 1, each) for each in ((down, up) if own == depth else (node, node))]
            )

        def combine(key: tuple[int, int], *children: Any) -> Any:
            if not children:
                return one if key[1] == TRUE else None
            down, up = weights[self.order[key[0]]]
            if self.nodes[key[1]][0] != key[0]:
                return (down + up) * children[0]
            terms = [weight * child for weight, child in zip((down, up), children, strict=True) if child is not None]
            return reduce(operator.add, terms)

        return solve((0, root), {}, needs, combine)

    def holds(self, root: int, down: Sequence[int]) -> bool:
        while root > TRUE:
            depth, if_down, if_up = self.nodes[root]
            root = if_down if self.order[depth] in down else if_up
        return root == TRUE

    def minimal_cuts(self, root: int, most_units: int | None = None) -> list[tuple[int, ...]]:
        """The least sets of units that make the diagram false by being down, up to a size."""

        def combine(node: int, if_down: list[tuple[int, ...]], if_up: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
            depth, _, up = self.nodes[node]
            fitting = (cut for cut in if_down if most_units is None or len(cut) < most_units)
            cuts = if_up + [(self.order[depth], *cut) for cut in fitting if self.holds(up, cut)]
            enforce(
                "diagram_nodes",
                40 * len(cuts),
                self.network.place,
                "the number of minimal cuts, at 40 nodes each,",
                "Ask for another measure",
            )
            return cuts

        cuts = solve(root, {FALSE: [()], TRUE: []}, lambda node: self.nodes[node][1:], combine)
        return sorted((tuple(sorted(cut)) for cut in cuts), key=lambda cut: (len(cut), cut))

    def units_down(self, root: int, wanted: int, pick: Callable[..., float]) -> float:
        """The most (`max`) or fewest (`min`) units down among the states in which the diagram is `wanted`."""
        free = 1 if pick is max else 0  # what a unit adds that the path does not ask about
        nodes = self.nodes

        def combine(node: int, if_down: float, if_up: float) -> float:
            depth, down, up = nodes[node]
            return pick(1 + if_down + free * (nodes[down][0] - depth - 1), if_up + free * (nodes[up][0] - depth - 1))

        known = {wanted: 0, 1 - wanted: -float("inf") if free else float("inf")}
        return float(solve(root, known, lambda node: nodes[node][1:], combine) + free * nodes[root][0])
