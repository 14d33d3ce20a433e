"""How a network's units carry flow together.

A module is described by four maximum flows: with its entry supplied or not, and its exit open or not. The two with a
supplied entry are the demand that it meets and all that it carries. The others are 0 unless a unit has its own supply.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

from symrel.kinds.network.demand import Amount

Flows = tuple[Amount, Amount, Amount, Amount]  # indexed by 2 * (entry supplied) + (exit open)
NO_FLOW: Flows = (0, 0, 0, 0)
MET, THROUGH = 2, 3
Part: TypeAlias = "Block | int"  # a unit's number is a part


class Block(NamedTuple):
    kind: str  # series, parallel or at_least
    parts: tuple[Part, ...]
    least: int = 0


class Link(NamedTuple):
    unit: int
    tail: str
    head: str
    directed: bool


class Graph(NamedTuple):
    source: str
    sink: str | None  # None where the flow is the demand met
    links: tuple[Link, ...]


def unit_flows(capacity: Amount, demand: Amount, supply: Amount, terminal: bool) -> Flows:
    unfed, fed = min(capacity, supply, demand), min(capacity, demand)
    return (unfed, unfed, fed, fed) if terminal else (unfed, min(capacity, supply), fed, capacity)


def in_parallel(x: Flows, y: Flows) -> Flows:
    return x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3]


def in_series(x: Flows, y: Flows) -> Flows:
    """x is upstream. The least cut leaves the point between them on one side or the other."""
    return (
        min(x[1] + y[0], x[0] + y[2]),
        min(x[1] + y[1], x[0] + y[3]),
        min(x[3] + y[0], x[2] + y[2]),
        min(x[3] + y[1], x[2] + y[3]),
    )


def units_in(part: Part) -> Iterator[int]:
    if isinstance(part, int):
        yield part
    else:
        for each in part.parts:
            yield from units_in(each)


def block_flows(part: Part, flows: Sequence[Flows], down: Collection[int]) -> Flows:
    if isinstance(part, int):
        return NO_FLOW if part in down else flows[part]
    inner = [block_flows(each, flows, down) for each in part.parts]
    if part.kind == "at_least":
        return sorted(inner)[-part.least]
    return reduce(in_series if part.kind == "series" else in_parallel, inner)


def graph_flow(
    graph: Graph, components: Sequence[tuple[Amount, Amount, Amount, bool]], down: Collection[int]
) -> Amount:
    """The maximum flow. Each link is a pipe with its supply before it and its demand after it."""
    import networkx

    pipes = networkx.DiGraph()
    start, end = ("at", graph.source), ("at", graph.sink)
    pipes.add_nodes_from([start, end])
    for unit, tail, head, directed in graph.links:
        if unit not in down:
            capacity, demand, supply, terminal = components[unit]
            pipes.add_edge(("in", unit), ("out", unit), capacity=capacity)
            for a, b in ((tail, head),) if directed else ((tail, head), (head, tail)):
                pipes.add_edge(("at", a), ("in", unit))
                if not terminal:
                    pipes.add_edge(("out", unit), ("at", b))
            if supply:
                pipes.add_edges_from(
                    [(start, ("supply", unit)), (("supply", unit), ("in", unit), {"capacity": supply})]
                )
            if demand:
                pipes.add_edge(("out", unit), end, capacity=demand)
    flow: Amount = networkx.maximum_flow_value(pipes, start, end)
    return flow
