"""The scale of the least of several times whose cumulative hazards are (t / scale)^shape, with one shape."""

from __future__ import annotations

from collections.abc import Sequence

from symrel.atoms.piecewise import minimum
from symrel.formula.atom import Atom, Ball, Expr
from symrel.formula.balls import inexact
from symrel.formula.exponential import log
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import ONE, Node, add, call
from symrel.formula.series import Expansion, Series


class LeastScale(Atom):
    """(a^-shape + b^-shape + ...)^(-1/shape), of the shape and then the scales.

    It is an atom because those powers leave the range of floats at large shapes, though the value does not.
    """

    nonnegative = True
    name = "least_scale"

    def apply(self, args: Sequence[Node]) -> Node:
        shape, *scales = args
        if shape is ONE:
            return self.closed_form(args)
        return call(self, shape, *sorted(_separate(shape, scales), key=fingerprint))

    def closed_form(self, args: Sequence[Node]) -> Node:
        return total_hazard(args[0], args[1:]) ** (-1 / args[0])

    def in_floats(self, args: Sequence[Node]) -> Node:
        shape, *scales = args
        least = minimum(*scales)
        return least * add(*((least / scale) ** shape for scale in scales)) ** (-1 / shape)

    def ball(self, args: Sequence[Ball]) -> Ball:
        shape, *scales = map(inexact, args)
        return sum(scale**-shape for scale in scales) ** (-1 / shape)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        (shape, *scales), value = args, self(*args)
        if index:
            return (value / args[index]) ** (shape + 1)
        return value / shape * add(*((value / scale) ** shape * log(scale / value) for scale in scales))

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return expansion.of(self.closed_form(args))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        from symrel.formula.symbolic import applied

        return applied(self.closed_form, args)


least_scale = LeastScale()


def total_hazard(shape: Node, scales: Sequence[Node]) -> Node:
    """The sum of the cumulative hazards at time 1."""
    return add(*(scale**-shape for scale in _separate(shape, scales)))


def _separate(shape: Node, scales: Sequence[Node]) -> list[Node]:
    """The scales, with those that are already pooled taken apart."""
    return [
        each
        for scale in scales
        for each in (scale.args[1:] if scale.data == least_scale and scale.args[0] is shape else [scale])
    ]
