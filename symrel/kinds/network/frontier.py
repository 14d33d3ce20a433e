"""The flow of a graph as a layered diagram, built link by link without visiting its 2^n states.

The flow is the least cut. After some links, all that matters of them is a table: for each way to put the points on
the frontier on the source's side or the sink's, the least capacity cut so far. Equal tables are one node.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy

from symrel.kinds.network.demand import Amount
from symrel.kinds.network.structure import Flows, Graph, Link
from symrel.progress import advance
from symrel.size_limits import enforce

Array = Any


def _frontiers(links: Sequence[Link], fixed: set[str | None]) -> list[list[str]]:
    """The points that are open before each link, and after the last."""
    last = {end: i for i, link in enumerate(links) for end in (link.tail, link.head)}
    frontiers: list[list[str]] = [[]]
    for i, link in enumerate(links):
        frontiers.append(
            [end for end in dict.fromkeys([*frontiers[-1], link.tail, link.head]) if last[end] > i and end not in fixed]
        )
    return frontiers


def link_order(graph: Graph) -> list[Link]:
    """The order with the narrowest frontiers, of breadth-first and greedy ones from either end."""
    near: dict[str, set[str]] = {}
    for link in graph.links:
        near.setdefault(link.tail, set()).add(link.head)
        near.setdefault(link.head, set()).add(link.tail)
    serial = {point: i for i, point in enumerate(near)}

    def ordered(start: str, greedy: bool) -> list[Link]:
        rank = {start: 0}

        def cost(point: str) -> tuple[float, ...]:
            met = [rank[other] for other in near[point] if other in rank]
            closed = sum(near[other] - rank.keys() == {point} for other in near[point] if other in rank)
            growth = bool(near[point] - rank.keys()) - closed if greedy else 0
            return growth, min(met, default=math.inf), -len(met), serial[point]

        while len(rank) < len(near):
            adjacent = {other for point in rank for other in near[point]} - rank.keys()
            rank[min(adjacent or near.keys() - rank.keys(), key=cost)] = len(rank)
        return sorted(graph.links, key=lambda link: sorted((rank[link.tail], rank[link.head]), reverse=True))

    orders = [
        ordered(start, greedy) for start in (graph.source, graph.sink or graph.source) for greedy in (False, True)
    ]
    return min(orders, key=lambda links: sum(3 ** len(each) for each in _frontiers(links, {graph.source, graph.sink})))


class FrontierDiagram:
    """`children[i]` gives each node's successors when link i is down and up; `outcomes` the last nodes' flows."""

    def __init__(self, graph: Graph, links: Sequence[Link], flows: Sequence[Flows], top: Amount, place: str) -> None:
        self.graph, self.flows = graph, flows
        self._unit = math.lcm(*(Fraction(amount).denominator for each in (*flows, [top]) for amount in each))
        self._top = int(top * self._unit)
        self._type = numpy.min_scalar_type(2 * self._top) if self._top < 2**62 else object
        frontiers = _frontiers(links, {graph.source, graph.sink})
        remedy = "Use fewer distinct capacities, or split the network at its narrow places"
        enforce("diagram_nodes", 2 ** max(map(len, frontiers)) * 16, place, "the size of the decision diagram", remedy)
        # What the links still to come can add at most, which bounds the flow and so merges more tables.
        ahead = [numpy.zeros((1, 1), self._type)]
        for i in reversed(range(len(links))):
            ahead.insert(0, self._across(ahead[0], frontiers[i + 1], links[i], frontiers[i])[1])
        tables, total = ahead[-1], 0
        self.children: list[Array] = []
        for i, link in enumerate(links):
            advance("Building the decision diagram", i, len(links))
            total += len(tables) * max(1, tables.shape[1] // 128)
            enforce("diagram_nodes", total, place, "the size of the decision diagram", remedy)
            both = numpy.concatenate(self._across(tables, frontiers[i], link, frontiers[i + 1]))
            both = numpy.minimum(both, (both + ahead[i + 1]).min(axis=1, keepdims=True))
            seen: dict[Any, int] = {}
            keys = map(tuple if self._type is object else bytes, numpy.ascontiguousarray(both))
            index = numpy.array([seen.setdefault(key, len(seen)) for key in keys])
            tables = both[numpy.unique(index, return_index=True)[1]]
            self.children.append(index.reshape(2, -1).T)
        self.outcomes = [Fraction(int(value), self._unit) for value in tables[:, 0]]

    def _across(self, tables: Array, before: list[str], link: Link, after: list[str]) -> tuple[Array, Array]:
        """The tables over the next frontier, with the link down and with it up. Side 0 is the source's."""
        fixed = {self.graph.source: 0, self.graph.sink: 1}
        points = [point for point in dict.fromkeys([*before, link.tail, link.head]) if point not in fixed]
        sides = numpy.indices((2,) * len(points), sparse=True)
        tail, head = (fixed[end] if end in fixed else sides[points.index(end)] for end in (link.tail, link.head))
        supplied, is_open = (1 - tail, head) if link.directed else (1 - tail * head, tail | head)
        cost = numpy.array([min(int(amount * self._unit), self._top) for amount in self.flows[link.unit]], self._type)
        spread = tables.reshape(len(tables), *(2 if point in before else 1 for point in points))
        closing = tuple(1 + i for i, point in enumerate(points) if point not in after)
        kept = [point for point in points if point in after]

        def closed(values: Array) -> Array:
            values = numpy.broadcast_to(values, (len(tables), *(2,) * len(points))).min(axis=closing)
            return numpy.minimum(values.transpose(0, *(1 + kept.index(point) for point in after)), self._top).reshape(
                len(tables), -1
            )

        return closed(spread), closed(spread + cost[2 * supplied + is_open])
