"""Running error estimates, as further nodes of the graph.

Sums and products of positive numbers keep their digits and get no estimate. A subtraction, and whatever follows it,
gets one: its relative error in units of rounding. A product takes the largest of its factors' errors, not their sum,
which would grow without bound through an elimination although the true error does not. The limit leaves a margin
of nine for that.
"""

from __future__ import annotations

from collections.abc import Sequence

from symrel.atoms.piecewise import Choice, Compare, Extreme, Floor, choice, maximum, minimum
from symrel.atoms.special import Erfc, Gamma, GammaTail
from symrel.backends.primitives import ABS, BELOW, GAP, SEALED, Primitive, magnitude
from symrel.formula.exponential import Exp, Log, log
from symrel.formula.nodes import ONE, ZERO, Node, add, call, integer, mul, number, walk
from symrel.formula.passes import signs

MOST_ROUNDINGS = 1000
# A higher power magnifies even the rounding of its base too much to go unwatched.
MILD_POWER = 64
_CLEAN = number(2)


class RoundingErrors:
    """`errors` must all stay under MOST_ROUNDINGS for the roots to be trusted. The graph has no alternates."""

    def __init__(self, roots: Sequence[Node], nonnegative: Sequence[Node] = ()) -> None:
        order = walk(roots, "numeric")
        self.signs = signs(order, nonnegative)
        self._error: dict[Node, Node] = {}
        self.errors: list[Node] = []
        feeds = self._feeding_an_amplifier(order)
        for part in order:
            error = self._estimate(part, part in feeds) if part.args else None
            if error is not None and part in feeds:
                self._error[part] = error
            # Nothing later makes this error larger, so it is judged here and need not be carried on.
            if error is not None and (part not in feeds or part in roots):
                self.errors.append(error)

    def _cancels(self, part: Node) -> bool:
        return part.op == "add" and ({self.signs[arg] for arg in part.args} not in ({1}, {-1}))

    def _feeding_an_amplifier(self, order: Sequence[Node]) -> set[Node]:
        feeds: set[Node] = set()
        for part in reversed(order):
            amplifies = (
                self._cancels(part)
                or (part.op == "call" and part.data is not SEALED)
                or (part.op == "pow" and not _is_mild(part))
            )
            if amplifies or part in feeds:
                feeds.update(part.args)
        return feeds

    def _size(self, part: Node) -> Node:
        return number(abs(part.data)) if part.op == "number" else magnitude(part, self.signs.get(part, 0))

    def _of(self, part: Node) -> Node:
        return self._error.get(part, ZERO if integer(part) is not None else _CLEAN)

    def _spread(self, parts: Sequence[Node]) -> Node:
        """The absolute error of their sum."""
        clean = add(*(self._size(part) for part in parts if part not in self._error and integer(part) is None))
        return add(_CLEAN * clean, *(self._size(part) * self._error[part] for part in parts if part in self._error))

    def _estimate(self, part: Node, feeds: bool) -> Node | None:
        args, function = part.args, part.data
        carried = [self._error[arg] for arg in args if arg in self._error]
        if part.op == "add":
            return self._spread(args) / call(ABS, part) if carried or self._cancels(part) else None
        if part.op == "pow":
            if _is_mild(part):
                return carried[0] * maximum(1, self._size(args[1])) if carried else None
            by_exponent = ZERO if integer(args[1]) is not None else call(ABS, log(args[0])) * self._of(args[1])
            return self._size(args[1]) * (self._of(args[0]) + 1 + by_exponent) + 1
        if isinstance(function, Exp):
            # A short argument has an error of a rounding or two, and cannot pass 745.
            is_safe = not carried and not feeds and len(walk(args, "numeric")) <= 12
            return None if is_safe else self._size(args[0]) * (carried[0] if carried else ONE if feeds else _CLEAN) + 1
        if function is BELOW:
            return (
                call(BELOW, *args[:2], self._of(args[2]), self._of(args[3]))
                if {*args[2:]} & self._error.keys()
                else None
            )
        if isinstance(function, Choice):
            return (
                maximum(self._of(args[0]), choice(args[0], self._of(args[1]), self._of(args[2]))) if carried else None
            )
        if isinstance(function, Compare):
            # Only the sign of the gap matters, so it may lose far more than a value may.
            return self._spread(args) / call(ABS, args[0] - args[1]) / 10**9
        if isinstance(function, Floor):
            return self._spread(args) / minimum(args[0] - part, part + 1 - args[0]) / 10**9
        if isinstance(function, Log):
            return self._of(args[0]) / call(ABS, part) + 1
        if isinstance(function, Erfc):
            return self._of(args[0]) * (1 + 2 * maximum(args[0], 0) ** 2) + 4
        if isinstance(function, Gamma | GammaTail):
            return mul(maximum(*map(self._of, args)), add(8, *(3 * self._size(arg) for arg in args)))
        if part.op == "call" and not isinstance(function, Primitive | Extreme):
            return (
                maximum(20, *(4 * error for error in carried)) if carried or feeds else None
            )  # a quadrature or the like
        return maximum(*carried) if carried and function is not GAP else None


def _is_mild(power: Node) -> bool:
    return bool(power.args[1].op == "number" and abs(power.args[1].data) <= MILD_POWER)
