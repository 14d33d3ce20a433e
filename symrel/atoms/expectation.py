"""Atoms that are an integral over a law's time, in floating point, in exports and in SymPy."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from symrel.atoms.family import Deterministic
from symrel.atoms.law_atom import LawAtom
from symrel.formula.atom import Expr
from symrel.formula.nodes import INFINITY, ZERO, Node, call, symbol
from symrel.formula.protocols import Array, Compiler, OnArrays, Writer

_TIME = symbol("#time")


class Expectation(LawAtom):
    """The mean, over the law, of what the same atom is for a fixed time."""

    def kernel(self, args: Sequence[Node], time: Node) -> Node:
        return self.on(Deterministic())(time, *self.split(args)[1])

    def _density(self, args: Sequence[Node]) -> Node | None:
        return self.family.density(self.split(args)[0], _TIME)

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return self._density(args) and call(self, *args)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        import numpy

        from symrel.numerics.integrate import integrate

        (args,), family = (each.args for each in calls), self.family
        p = self.split(args)[0]
        integrand = compiler([self._density(args) or ZERO, self.kernel(args, _TIME)])
        inputs = [part for part in integrand.inputs if part is not _TIME]
        is_endless = family.end(p) is INFINITY
        limits = compiler([family.spread(p), *family.knots(p), *([] if is_endless else [family.end(p)])])

        def terms(time: Array, columns: Sequence[Array]) -> list[Array]:
            return integrand(dict(zip(inputs, columns[:-1], strict=True)) | {_TIME: time})

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            spread, *knots = limits(values)
            edges = [numpy.minimum(knot, numpy.inf if is_endless else knots[-1]) for knot in knots]
            total = integrate(terms, [*map(values.get, inputs), spread], [0.0, *edges, *[numpy.inf] * is_endless])
            # Near underflow digits are lost, and rounding of the times blurs a very narrow law or piece.
            is_sure = (total > 1e-280) & (spread > 5e-3) & numpy.isfinite(sum(edges))
            for a, b in itertools.combinations(edges, 2):
                is_sure &= (a == b) | (abs(a - b) >= 1e-3 * numpy.maximum(a, b))
            return [numpy.where(is_sure, total, numpy.nan)[()]]

        return calculation

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        p, density = self.split(args)[0], self._density(args)
        if density is None:
            return None
        knots = dict.fromkeys([ZERO, *self.family.knots(p), *[INFINITY] * (self.family.end(p) is INFINITY)])
        integrand = writer.function("integrand", _TIME, self.kernel(args, _TIME), density, self.family.spread(p))
        return writer.method("integrate", *integrand, writer.array(list(knots)))

    def definition(self, args: Sequence[Expr]) -> Expr:
        """A proper law's transform is a function that readers know by name. Only a race is written out."""
        if self.family.is_proper:
            return None
        from symrel.atoms.notation import TIME
        from symrel.formula.symbolic import applied

        kernel = applied(lambda nodes: self.kernel(nodes[:-1], nodes[-1]), [*args, TIME])
        return self.family.as_integral(self.split(args)[0], kernel, for_print=False)
