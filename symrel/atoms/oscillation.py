"""What in a transform can make its inverse oscillate: delays, narrow laws, and loops of periods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flint import arb

from symrel.atoms.complex_plane import ByMethod
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.transforms import moment
from symrel.formula.atom import Ball, Expr
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.exponential import Exp, log
from symrel.formula.nodes import ZERO, Node, node, rational, walk
from symrel.formula.passes import derivative
from symrel.formula.protocols import Array, Compiler, OnArrays, Writer


@dataclass(frozen=True)
class LoopGain(ByMethod):
    """Whether an oscillation can last until time t: at least 1 if so.

    The arguments are t, the kernel's entries at s = i omega, and the mean length of each row's period (0 for an
    exponential one).
    """

    links: tuple[tuple[int, int], ...]
    name = "loop_gain"

    def _of(self, t: Array, *args: Array) -> Array:
        from symrel.numerics.loop_gain import loop_gain

        return loop_gain([i for link in self.links for i in link], args[: len(self.links)], args[len(self.links) :], t)

    def ball(self, args: Sequence[Ball]) -> Ball:
        return arb(float(self._of(*(float(abs(arg)) for arg in args))))

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        arguments = compiler(calls[0].args)

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            return [self._of(*arguments(values))]

        return calculation

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        (t, *rest), count = args, len(self.links)
        lists = [node(i) for link in self.links for i in link], rest[:count], rest[count:]
        return writer.method("loop_gain", *map(writer.array, lists), writer(t))

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return ZERO


def cumulants(transform: Node, s: Node) -> list[tuple[Node, Node]]:
    """The mean and the variance, at s = 0, of each smooth law that shows in the transform."""
    found: dict[tuple[Node, Node], None] = {}
    for part in walk([transform], "numeric"):
        if isinstance(part.data, LawAtom):
            whole = part.data.law(part.args)
            laws = (law for law in whole.parts or [whole] if not law.family.knots(law.parameters))
            found |= {(moment(law, 1), moment(law, 2) - moment(law, 1) ** 2): None for law in laws}
        # A narrow law with a closed transform leaves no atom, but an exponential or a power.
        elif isinstance(part.data, Exp) or (part.op == "pow" and (rational(part.args[1]) or 2) > 1):
            exponent = part.args[1] * log(part.args[0]) if part.op == "pow" else part.args[0]
            if s.data in free_names(exponent) and not any(isinstance(atom, LawAtom) for atom in atoms_in(exponent)):
                slope = derivative(exponent, s)
                found[-slope, derivative(slope, s)] = None
    return [each for each in found if each[1] is not ZERO]


def delays_in(value: Node, s: Node, with_knots: bool = False) -> list[Node]:
    """The fixed times, each up to its sign; `with_knots` adds the other times at which a law has a kink."""
    delays = []
    for part in walk([value], "numeric"):
        if isinstance(part.data, Exp) and s.data not in free_names(slope := derivative(part.args[0], s)):
            delays.append(slope)
        elif isinstance(part.data, LawAtom):
            law = part.data.law(part.args)
            delays += law.family.knots(law.parameters) if with_knots else law.fixed_times
    return [delay for delay in dict.fromkeys(delays) if delay is not ZERO]
