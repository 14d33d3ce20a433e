"""Decision diagrams of "the flow is at least this level", for any structure."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import Any

from symrel.kinds.network.demand import Amount
from symrel.kinds.network.frontier import FrontierDiagram, link_order
from symrel.kinds.network.reader import Network
from symrel.kinds.network.structure import NO_FLOW, THROUGH, Block, Flows, Graph, Part, in_parallel, in_series, units_in
from symrel.structures.diagrams import BYTES_PER_NUMBER, Diagrams, fold
from symrel.structures.manager import ManagerShare
from symrel.structures.memory import need_room, refusing_shortage


class Bdds(Diagrams):
    """A network's binary decision diagrams, which OxiDD builds."""

    def __init__(self, network: Network, top: Amount) -> None:
        """Flows above `top` are not told apart."""
        self.network, self.top = network, top
        structure, layers = network.structure, None
        if isinstance(structure, Graph):
            links = link_order(structure)
            order = [link.unit for link in links]
            with refusing_shortage(network.place):
                layers = FrontierDiagram(structure, links, network.flows, top, network.place)
        else:
            order = list(dict.fromkeys(units_in(structure)))
        super().__init__(order, network.place)
        self._share = ManagerShare(
            len(self.order), network.place, partial(StructureFunction, network, top, self.order, layers)
        )
        self.levels: list[Amount] = (
            sorted(set(layers.outcomes)) if layers else self._share.run(StructureFunction.levels)
        )
        self._bands: dict[tuple[Amount, Amount | None], int] = {}

    def band(self, low: Amount, high: Amount | None = None) -> int:
        """The diagram of low <= flow < high."""
        if (low, high) not in self._bands:
            self._bands[low, high] = self._share.run(partial(self._copied, low, high))
        self.check_size(len(self.nodes))
        return self._bands[low, high]

    def _copied(self, low: Amount, high: Amount | None, functions: StructureFunction) -> int:
        function = functions.at_least(low) if high is None else functions.at_least(low) & ~functions.at_least(high)
        if not functions.numbers:
            need_room(self.network.place, 2 * BYTES_PER_NUMBER * len(self.nodes))
            functions.adopt(self.nodes)

        def numbered(function: Any, up: int, down: int) -> int:
            if not len(self.nodes) % 50_000:
                self.check_growth(len(self.nodes))
            self.nodes.append((function.node_var(), down, up))
            return len(self.nodes) - 1

        root: int = fold(function, functions.numbers, lambda each: each.cofactors(), numbered)
        return root


class StructureFunction:
    """A structure as Boolean functions in OxiDD, with a variable for each depth in the order of its units.

    Nothing here refers back to the object, so that dropping it frees its nodes at once.
    """

    def __init__(
        self, network: Network, top: Amount, order: Sequence[int], layers: FrontierDiagram | None, manager: Any
    ) -> None:
        self.network, self.top, self._layers, self._manager = network, top, layers, manager
        self._true, self._false = manager.true(), manager.false()
        if isinstance(network.structure, Block):
            self._law = self._of_part(network.structure, {unit: depth for depth, unit in enumerate(order)})
        self._at_least: dict[Amount, Any] = {}
        self.numbers: dict[Any, int] = {}

    def levels(self) -> list[Amount]:
        return sorted({flows[self.network.counted] for flows in self._law})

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
        if self._layers is None:
            return self._any(f for flows, f in self._law.items() if flows[self.network.counted] >= level)
        functions = [self._true if outcome >= level else self._false for outcome in self._layers.outcomes]
        for depth, children in reversed(list(enumerate(self._layers.children))):
            is_up = self._manager.var(depth)
            functions = [is_up.ite(functions[up], functions[down]) for down, up in children.tolist()]
        return functions[0]

    def at_least(self, level: Amount) -> Any:
        if level not in self._at_least:
            self._at_least[level] = self._function(level)
        return self._at_least[level]

    def adopt(self, nodes: Sequence[tuple[int, int, int]]) -> None:
        """Give their numbers to nodes that came from an earlier manager, so that equal diagrams keep one number."""
        functions = [self._false, self._true]
        for depth, down, up in nodes[2:]:
            functions.append(self._manager.var(depth).ite(functions[up], functions[down]))
        self.numbers = {function: number for number, function in enumerate(functions)}
