"""det(I - q) for a kernel that moves up by at most one state at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from symrel.formula.atom import Atom, Ball, Printed, Table
from symrel.formula.balls import evaluate
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, call, step
from symrel.formula.passes import derivative, slot, substitute

_LARGEST_SHOWN = 8
_PRINTED = Printed("det(#0)", r"\det #0")


def _by_minors(q: Sequence[Sequence[Node]]) -> Node:
    """Each leading minor follows from the earlier ones, by expansion along its last row."""
    minors = [ONE]
    for i, row in enumerate(q):
        terms, climb = [(1 - row[i]) * minors[i]], ONE
        for k in range(i - 1, -1, -1):
            climb *= q[k][k + 1]
            terms.append(-row[k] * climb * minors[k])
        minors.append(step(f"S_{i + 1}", add(*terms), f"the leading minor of order {i + 1}", Role.SOLUTION))
    return minors[-1].args[0] if minors[-1].op == "step" else minors[-1]


@dataclass(frozen=True)
class _Determinant(Atom):
    """Its arguments are the kernel's entries, row by row. A derivation shows it as a matrix."""

    size: int
    name = "det"

    def closed_form(self, args: Sequence[Node]) -> Node:
        return _by_minors([args[i : i + self.size] for i in range(0, len(args), self.size)])

    def ball(self, args: Sequence[Ball]) -> Ball:
        slots = [slot(i) for i in range(len(args))]
        return evaluate(self.closed_form(slots), {each.data: value for each, value in zip(slots, args, strict=True)})

    def partial(self, args: Sequence[Node], index: int) -> Node:
        slots = [slot(i) for i in range(len(args))]
        return substitute(derivative(self.closed_form(slots), slots[index]), dict(zip(slots, args, strict=True)))

    def in_steps(self, args: Sequence[Node]) -> Node:
        names = tuple(str(i + 1) for i in range(self.size))
        matrix = Table(names, names)(*((ONE if i % (self.size + 1) == 0 else ZERO) - q for i, q in enumerate(args)))
        return call(_PRINTED, step("M", matrix, "the identity less the kernel", Role.SOLUTION))


def identity_minus(q: Sequence[Sequence[Node]]) -> Node:
    value = _by_minors(q)
    return (
        alternate(call(_Determinant(len(q)), *(entry for row in q for entry in row)), "numeric", value)
        if 1 < len(q) <= _LARGEST_SHOWN
        else value
    )
