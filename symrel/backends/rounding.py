"""Running error estimates, as further nodes of the graph.

Sums and products of positive numbers keep their digits and get no estimate. A subtraction, and whatever follows it,
gets one: its relative error in units of rounding. A product takes the largest of its factors' errors, not their sum,
which would grow without bound through an elimination although the true error does not. The limit of 1000
roundings is a ninth of the 1e-12 that is promised, which leaves room for that.
"""

from __future__ import annotations

from collections.abc import Sequence

from symrel.atoms.piecewise import maximum, worst_carried
from symrel.atoms.primitives import ABS
from symrel.formula.exponential import log
from symrel.formula.nodes import ZERO, Node, Operand, add, call, integer, number, walk
from symrel.formula.passes import signs

MOST_ROUNDINGS = 1000
# A higher power magnifies even the rounding of its base too much to go unwatched.
MILD_POWER = 64
_CLEAN = number(2)  # the error of a value that has no estimate


class RoundingErrors:
    """`errors` must all stay under MOST_ROUNDINGS for the roots to be trusted. The graph has no alternates."""

    def __init__(self, roots: Sequence[Node], nonnegative: Sequence[Node] = ()) -> None:
        order = walk(roots, "numeric")
        self.signs = signs(order, nonnegative)
        self._error: dict[Node, Node] = {}
        self.errors: list[Node] = []
        self._amplified = self._feeding_an_amplifier(order)
        for part in order:
            error = self._estimate(part) if part.args else None
            if error is not None and part in self._amplified:
                self._error[part] = error
            # Nothing later makes this error larger, so it is judged here and need not be carried on.
            if error is not None and (part not in self._amplified or part in roots):
                self.errors.append(error)

    def _cancels(self, part: Node) -> bool:
        return part.op == "add" and ({self.signs[arg] for arg in part.args} not in ({1}, {-1}))

    def _feeding_an_amplifier(self, order: Sequence[Node]) -> set[Node]:
        feeds: set[Node] = set()
        for part in reversed(order):
            amplifies = (
                self._cancels(part)
                or (part.op == "call" and part.data.amplifies_errors)
                or (part.op == "pow" and not _is_mild(part))
            )
            if amplifies or part in feeds:
                feeds.update(part.args)
        return feeds

    def size(self, part: Node) -> Node:
        side = self.signs.get(part, 0)  # a known sign saves an operation
        return number(abs(part.data)) if part.op == "number" else part * side if side else call(ABS, part)

    def carried(self, parts: Sequence[Node]) -> list[Node]:
        return [self._error[part] for part in parts if part in self._error]

    def is_amplified(self, part: Node) -> bool:
        return part in self._amplified

    def greatest(self, *errors: Operand) -> Node:
        return maximum(*errors)

    def of(self, part: Node) -> Node:
        return self._error.get(part, ZERO if integer(part) is not None else _CLEAN)

    def spread(self, parts: Sequence[Node]) -> Node:
        clean = add(*(self.size(part) for part in parts if part not in self._error and integer(part) is None))
        return add(_CLEAN * clean, *(self.size(part) * self._error[part] for part in parts if part in self._error))

    def _estimate(self, part: Node) -> Node | None:
        args, carried = part.args, self.carried(part.args)
        if part.op == "add":
            return self.spread(args) / call(ABS, part) if carried or self._cancels(part) else None
        if part.op == "pow":
            if _is_mild(part):
                return carried[0] * maximum(1, self.size(args[1])) if carried else None
            by_exponent = ZERO if integer(args[1]) is not None else call(ABS, log(args[0])) * self.of(args[1])
            return self.size(args[1]) * (self.of(args[0]) + 1 + by_exponent) + 1
        error: Node | None = part.data.rounding_error(part, self) if part.op == "call" else worst_carried(part, self)
        return error


def _is_mild(power: Node) -> bool:
    return bool(power.args[1].op == "number" and abs(power.args[1].data) <= MILD_POWER)
