"""A decision diagram with too many nodes for steps, as one atom."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy
from flint import arb, ctx

from symrel.engine.large import kernels
from symrel.engine.large.sparse import BALLS, DOUBLES, Digested, Kind, kinds_for
from symrel.engine.large.whole import OfWhole, Whole
from symrel.formula.atom import Printed
from symrel.formula.balls import is_finite, key
from symrel.formula.nodes import ONE, ZERO, Ball, Node, add, call
from symrel.formula.protocols import Array, Compiler, OnArrays
from symrel.progress import advance
from symrel.size_limits import limit


class NodeTable(Digested):
    """The depth and the two children of each node, as in `Diagrams.nodes`. The last is the root."""

    def __init__(self, rows: Array) -> None:
        super().__init__(*(numpy.ascontiguousarray(each, numpy.uint32) for each in rows.T))


def _cases(args: Sequence[Node], depth: int) -> list[list[Node]]:
    """The arguments with the unit at this depth held down, and held up."""
    return [[*args[: 2 * depth], *held, *args[2 * depth + 2 :]] for held in ((ONE, ZERO), (ZERO, ONE))]


@dataclass(frozen=True)
class DiagramSum(Whole):
    """The chance of ending down, or else up. Each depth has two arguments: its unit's chances of being down and up."""

    table: NodeTable
    is_down: bool
    name = "diagram_sum"
    nonnegative = True
    legend = "bdd(n) is the probability of a gate, summed over a decision diagram of n nodes."

    @property
    def states(self) -> int:
        return len(self.table.arrays[0])

    @property
    def what(self) -> str:
        return f"a decision diagram of {self.states:,} nodes"

    @property
    def needs(self) -> str:
        return self.what

    @property
    def printed(self) -> Printed:
        if self.is_down:
            return Printed("bdd(#0)", r"\mathrm{BDD}_{#0}")
        return Printed("(1 - bdd(#0))", r"\left(1 - \mathrm{BDD}_{#0}\right)")

    @property
    def can_be_written_out(self) -> bool:
        return 20 * self.states <= limit("steps")

    def written_out(self, args: Sequence[Node]) -> Node:
        values = [ONE, ZERO] if self.is_down else [ZERO, ONE]
        for depth, down, up in zip(*(each[2:].tolist() for each in self.table.arrays), strict=True):
            values.append(args[2 * depth] * values[down] + args[2 * depth + 1] * values[up])
        return values[-1]

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        """It is linear in each unit's chance, and the two chances sum to 1."""
        terms = []
        for i in (i for i in range(0, len(args), 2) if slopes[i] is not ZERO):
            down, up = (self(*each) for each in _cases(args, i // 2))
            terms.append(slopes[i] * (down - up))
        return add(*terms)

    def apply(self, args: Sequence[Node]) -> Node:
        """Units that are surely down or up may leave no path, or no other."""
        if ZERO in args:
            possible = [float(each is not ZERO) for each in args]
            for atom, value in ((self, ZERO), (replace(self, is_down=not self.is_down), ONE)):
                if not atom.values(DOUBLES, possible)[-1]:
                    return value
        return call(self, *args)

    def values(self, kind: Kind, args: Sequence[Any]) -> Any:
        """Of every node."""
        values = kind.zeros(self.states)
        values[int(not self.is_down)] += 1
        kind.run(kernels.weigh, self.table.arrays, kind.of(args), values)
        return values

    def _sum(self, kind: Kind, args: Sequence[Any]) -> Any:
        """None if an underflow may matter."""
        total = self.values(kind, args)[-1]
        return kind.back(total) if kind is BALLS or abs(total) > 1e30 * kernels.FLOOR else None

    def ball(self, args: Sequence[Ball]) -> Ball:
        if not all(map(is_finite, args)):
            return arb.nan()
        with ctx.workprec(ctx.prec + 40):
            balls = list(map(arb, args))
        # Where an argument is only known to be small, its radius counts, and not its relative error.
        known = min([ctx.prec + 30, *(each.rel_accuracy_bits() for each in balls if not each.is_zero())])
        for kind in kinds_for(balls)[:-1] if known > 20 else ():
            with ctx.workprec(ctx.prec + 40):
                total = self._sum(kind, [each.mid() for each in balls])
            if total is not None:
                return total * arb(1, 4 * len(args) * 2.0 ** -min(kind.bits, known))
        advance("Summing the decision diagram at high precision", 0)
        return self._sum(BALLS, balls)

    def lowered(self, args: Sequence[Node]) -> Node:
        return call(self, *args)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        arguments = compiler(calls[0].args)

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            points = numpy.stack(numpy.broadcast_arrays(*arguments(values)), axis=-1)
            totals = [self._sum(DOUBLES, point) for point in points.reshape(-1, points.shape[-1])]
            return [numpy.array(totals, float).reshape(points.shape[:-1])[()]]

        return calculation


@dataclass(frozen=True)
class DiagramSlope(OfWhole):
    """The sum with the unit at this depth down, less that with it up. One pass gives those of all depths."""

    function: DiagramSum
    depth: int
    name = "diagram_slope"

    @property
    def what(self) -> str:
        return self.function.what

    @property
    def needs(self) -> str:
        return self.what

    @property
    def printed(self) -> Printed:
        return Printed("slope(bdd(#0))", r"\mathrm{BDD}_{#0}'")

    def written_out(self, args: Sequence[Node]) -> Node:
        down, up = map(self.function.written_out, _cases(args, self.depth))
        return down - up

    def lowered(self, args: Sequence[Node]) -> Node:
        down, up = (call(self.function, *each) for each in _cases(args, self.depth))
        return down - up

    def ball(self, args: Sequence[Ball]) -> Ball:
        if (identity := (self.function, ctx.prec, *map(key, args))) not in _slopes:
            if len(_slopes) > 20:
                _slopes.clear()
            advance("Summing the decision diagram at high precision", 0)
            weights, values = list(map(arb, args)), self.function.values(BALLS, args)
            reach, slopes = [*BALLS.zeros(len(values) - 1), arb(1)], BALLS.zeros(len(args) // 2)
            rows = zip(
                reversed(range(2, len(values))), *(x[::-1].tolist() for x in self.function.table.arrays), strict=False
            )
            for node, depth, down, up in rows:
                reach[down] += reach[node] * weights[2 * depth]
                reach[up] += reach[node] * weights[2 * depth + 1]
                slopes[depth] += reach[node] * (values[down] - values[up])
            _slopes[identity] = slopes
        return _slopes[identity][self.depth]


_slopes: dict[Any, list[Ball]] = {}
