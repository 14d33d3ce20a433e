"""The decision diagram of a gate's not having failed.

Its size depends on the order of the variables, and no one rule suits all trees. So a few orders run a race.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial, reduce
from graphlib import TopologicalSorter
from itertools import pairwise
from operator import and_, or_
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy

from symrel.kinds.tree.draft import Gate
from symrel.progress import advance
from symrel.size_limits import enforce
from symrel.structures.diagrams import FALSE, TRUE, Diagrams, fold
from symrel.structures.manager import ManagerShare
from symrel.structures.memory import REMEDY, SIZE

if TYPE_CHECKING:
    from symrel.structures.large import NodeTable

# The race is even up to this many nodes. Beyond, largest first, which does best on the hardest trees, gets most.
_EVEN_RACE, _HANDICAP = 900_000, 8
_HEAD_START = 20_000  # a small diagram keeps the order of the file
_MANY_UNITS, _LIKELY_NODES = 150, 4_000_000
_MOST_WALKED = 5_000  # a larger diagram comes out of OxiDD faster through a file
Logic = Mapping[str, Gate]


class GateDiagram:
    """`rows` has the nodes of `diagrams`. The units are the `leaves`, and the root is TRUE, FALSE or the last node."""

    def __init__(
        self, gates: Logic, top: str, leaves: Sequence[str], constants: Mapping[str, bool], place: str
    ) -> None:
        self.leaves, self.place = leaves, place
        race = partial(_race, gates, top, _orders(gates, top, leaves), constants, place)
        share = ManagerShare(len(leaves), place, race, _LIKELY_NODES * (len(leaves) > _MANY_UNITS))
        order, self.rows, self.root = share.run(lambda result: result)
        position = {name: i for i, name in enumerate(leaves)}
        # A leaf that makes no difference has no node, and gets no depth.
        depths, self.rows[2:, 0] = numpy.unique(self.rows[2:, 0], return_inverse=True)
        self.order = [position[order[depth]] for depth in depths.tolist()]

    @cached_property
    def table(self) -> NodeTable:
        from symrel.structures.large import NodeTable

        return NodeTable(self.rows)

    @cached_property
    def diagrams(self) -> Diagrams:
        found = Diagrams(self.order, self.place)
        found.check_growth(len(self.rows))
        found.nodes += map(tuple, self.rows[2:].tolist())
        return found


def _orders(gates: Logic, top: str, leaves: Sequence[str]) -> list[list[str]]:
    """Depth first: as in the file, with the largest input first, backwards, and with the events first."""
    masks = {name: 1 << i for i, name in enumerate(leaves)}
    fold(top, masks, lambda x: gates[x].inputs if x in gates else (), lambda _, *below: reduce(or_, below, 0))
    size = {name: mask.bit_count() for name, mask in masks.items()}
    arrangements: list[Any] = [
        partial(sorted, key=lambda x: -size[x]),
        lambda inputs: inputs[::-1],
        partial(sorted, key=lambda x: (x in gates, -size[x])),
    ]
    orders = []
    for arranged in [list, *arrangements]:
        seen, stack = dict[str, None](), [top]
        while stack:
            if (name := stack.pop()) not in seen:
                seen[name] = None
                stack += arranged(gates[name].inputs)[::-1] if name in gates else []
        orders.append([name for name in seen if name not in gates and size[name]])
    return orders


def _race(
    gates: Logic, top: str, orders: list[list[str]], constants: Mapping[str, bool], place: str, manager: Any
) -> tuple[list[str], Any, int]:
    runners = [_building(gates, top, order, constants, manager) for order in orders]
    used = [0] * len(orders)

    def lag(k: int) -> float:
        if not k:
            return -1 if used[0] < _HEAD_START else numpy.inf
        return used[k] + (k > 1) * _HANDICAP * max(0, used[k] - _EVEN_RACE)

    while True:
        k, before = min(range(len(orders)), key=lag), manager.approx_num_inner_nodes()
        if (failed := next(runners[k])) is not None:
            enforce("diagram_nodes", count := failed.node_count(), place, SIZE, REMEDY)
            rows, root = (_walked if count < _MOST_WALKED else _exported)(failed, manager)
            return orders[k], rows, root
        used[k] += max(0, manager.approx_num_inner_nodes() - before)
        advance("Building the decision diagram", sum(used))


def _building(gates: Logic, top: str, order: list[str], constants: Mapping[str, bool], manager: Any) -> Iterator[Any]:
    """None after each operation, and at last the function of the top's failure. A variable is true if it has failed."""
    true, false = manager.true(), manager.false()
    known = {name: manager.var(depth) for depth, name in enumerate(order)}
    known |= {name: true if value else false for name, value in constants.items()}
    for name in TopologicalSorter({name: gate.inputs for name, gate in gates.items()}).static_order():
        if name not in known:
            gate = gates[name]
            # From the bottom of the diagram up, which mostly adds nodes on top.
            inputs = sorted((known[each] for each in gate.inputs), key=lambda each: -(each.node_level() or 0))
            if gate.kind in ("and", "or"):
                value, *others = inputs
                for each in others:
                    value = (and_ if gate.kind == "and" else or_)(value, each)
                    yield None
            else:  # by the count of failures among the inputs still to come
                ahead = [true if count in gate.counts else false for count in range(len(inputs) + 1)]
                for each in inputs:
                    ahead = [a if a == b else each.ite(b, a) for a, b in pairwise(ahead)]
                    yield None
                (value,) = ahead
            known[name] = value
    yield known[top]


def _walked(failed: Any, manager: Any) -> tuple[Any, int]:
    rows = [(0, FALSE, FALSE), (0, TRUE, TRUE)]

    def numbered(function: Any, down: int, up: int) -> int:
        rows.append((function.node_var(), down, up))
        return len(rows) - 1

    root = fold(failed, {manager.true(): FALSE, manager.false(): TRUE}, lambda each: each.cofactors(), numbered)
    return numpy.array(rows), root


def _exported(failed: Any, manager: Any) -> tuple[Any, int]:
    """In the DDDMP format the two ends come first, and each node is its number, its variable and its children."""
    with tempfile.TemporaryDirectory() as folder:
        manager.export_dddmp(path := Path(folder, "diagram"), [failed], ascii=True)
        header, _, rest = path.read_bytes().partition(b".nodes\n")
    first, _, nodes = rest.removesuffix(b".end\n").split(b"\n", 2)
    variables = next(line for line in header.split(b"\n") if line.startswith(b".ids ")).split()[1:]
    table = numpy.fromstring(nodes, numpy.int64, sep=" ").reshape(-1, 4)
    children = table[:, 2:] - 1
    if b"F" in first:  # the end at which the gate has failed is FALSE here
        children[children < 2] ^= 1
    rows = numpy.column_stack([numpy.array(variables, int)[table[:, 1]], children])
    return numpy.concatenate([[(0, FALSE, FALSE), (0, TRUE, TRUE)], rows]), len(rows) + 1
