"""An inverse transform as a curve in t, in compiled functions and in exports. Times with like parameters share work."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from symrel.atoms.complex_plane import in_complex_floats
from symrel.atoms.oscillation import cumulants, delays_in
from symrel.atoms.piecewise import minimum
from symrel.formula.atom import Expr
from symrel.formula.contents import free_names
from symrel.formula.nodes import ONE, UNDEFINED, ZERO, Node, call, node, rational, slot, walk
from symrel.formula.passes import substitute
from symrel.formula.protocols import Array, Compiler, OnArrays, Writer
from symrel.progress import advance


class Curve:
    """Raises NotAnalytic where the transform has no code for complex numbers."""

    def __init__(self, transform: Node, gain: Node, s: Node, periods: int) -> None:
        self.s, self.periods = s, periods
        pairs = ([substitute(each, {s: ZERO}) for each in pair] for pair in cumulants(transform, s))
        self.cumulants = [each for pair in pairs if UNDEFINED not in pair for each in pair]
        self.delays = delays_in(transform, s, with_knots=True)
        self.transform, *entries = in_complex_floats([transform, *gain.args[1:]], s)
        # The method asks at s = 1/t + i omega.
        self.gain = call(gain.data, 1 / s, *entries) if entries else ONE
        # The transform has no singular point right of a real s at which all these are positive, as they are beyond 0.
        powers = (part for part in walk([self.transform], "numeric") if part.op == "pow")
        bases = (part.args[0] for part in powers if (n := rational(part.args[1])) is None or n < 0 or n != int(n))
        self.pivot = minimum(ONE, *(base for base in bases if s.data in free_names(base)))

    def on_arrays(self, args: Sequence[Node], compiler: Compiler) -> OnArrays:
        """The transform is in slots, which the arguments fill. The last of them is the time."""
        import numpy

        from symrel.numerics.bromwich import bromwich
        from symrel.numerics.ringing import ringing

        names = free_names(self.transform, self.gain, *self.cumulants, *self.delays)
        slots = {slot(i): arg for i, arg in enumerate(args) if slot(i).data in names}
        arguments = compiler([*slots.values(), args[-1]])
        numbers, count = compiler.nested([*self.cumulants, *self.delays]), len(self.cumulants)

        def at(program: OnArrays, s: Array, p: dict[Node, Array]) -> list[Array]:
            return [1, *program(p | {self.s: s})]

        transform, pivot, gain = (partial(at, compiler.nested([x])) for x in (self.transform, self.pivot, self.gain))

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            table = numpy.stack(numpy.broadcast_arrays(*arguments(values)), axis=-1).astype(float)
            rows = table.reshape(-1, len(slots) + 1)
            distinct, which = numpy.unique(rows[:, :-1], axis=0, return_inverse=True)
            result = numpy.full(len(rows), numpy.nan)
            for k in numpy.flatnonzero(numpy.isfinite(distinct).all(axis=1)).tolist():
                advance("Inverting the transform", k, len(distinct))
                p, index = dict(zip(slots, distinct[k], strict=True)), numpy.flatnonzero(which == k)
                known, t = numbers(p), rows[index, -1]
                rings = ringing(gain, p, known[:count], known[count:], self.periods, t)
                result[index] = bromwich(transform, p, pivot, p, rings, t)
            return [result.reshape(table.shape[:-1])[()]]

        return calculation

    def exported(self, t: Node, writer: Writer) -> Expr:
        numbers = writer.array(self.cumulants), writer.array(self.delays), writer(node(self.periods))
        rings = writer.method("ringing", *writer.function("gain", self.s, self.gain), *numbers, writer(t))
        parts = (*writer.function("transform", self.s, self.transform), *writer.function("pivot", self.s, self.pivot))
        return writer.method("bromwich", *parts, rings, writer(t))
