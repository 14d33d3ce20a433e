"""The roots of a generating function's denominator in the unit disc."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from flint import acb, arb, ctx

from symrel.formula.atom import Atom, Ball, Expr, Printed, load_sympy
from symrel.formula.balls import Evaluator, key
from symrel.formula.binder import Binder, bound_symbol
from symrel.formula.nodes import Node, call, slot, symbol
from symrel.formula.passes import as_in_steps, derivative, substitute
from symrel.formula.series import Expansion, Series, no_series

_SAMPLES = (32, 128, 512)
_APART = 1e-7  # roots that are nearer are taken as one, and then too few are found
_known: dict[Any, list[Ball]] = {}


@dataclass(frozen=True, repr=False)
class DiscRoot(Binder):
    """The body is 0 at `count` points in the closed disc, other than 1. They may be complex; this is one of them."""

    position: int
    count: int
    name = "disc_root"
    costly = True
    needs = "the complex roots of a function"

    def ball(self, args: Sequence[Ball]) -> Ball:
        identity = (self.body, ctx.prec, *map(key, args))
        if identity not in _known:
            if len(_known) > 200:
                _known.clear()
            _known[identity] = self._roots(args)
        found = _known[identity]
        return found[self.position] if len(found) == self.count else arb.nan()

    def _roots(self, args: Sequence[Ball]) -> list[Ball]:
        """Those of a Taylor polynomial, from values on the circle, start Newton's method."""
        import numpy

        point, value = self.point(args), Evaluator([self.body])
        found: list[Ball] = []
        for size in _SAMPLES:
            circle = [cmath.exp(1j * cmath.pi * (2 * k + 1) / size) for k in range(size)]
            samples = [complex(acb(value(point | {self.variable.data: acb(z)})[0])) for z in circle]
            series = (numpy.fft.fft(samples) / circle[0] ** numpy.arange(size)).real
            if not numpy.isfinite(series).all():
                break
            kept = numpy.flatnonzero(abs(series) > 1e-14 * abs(series).max())
            for guess in numpy.roots(series[kept[-1] :: -1]) if len(kept) else ():
                root = self._polished(point, complex(guess)) if abs(guess) < 1.001 else None
                if root is not None and all(abs(complex(root - other)) > _APART for other in (acb(1), *found)):
                    found.append(root)
            if len(found) >= self.count:
                break
        return sorted(found, key=lambda root: (round(float(root.real), 9), float(root.imag)))

    def _polished(self, point: dict[str, Ball], guess: complex) -> Ball | None:
        both, z = _with_slope(self.body, self.variable), acb(guess)
        for _ in range(40):
            value, slope = both(point | {self.variable.data: z})
            change = acb(value / slope)
            if not change.is_finite():
                return None
            if abs(change).lower() <= arb(2) ** (8 - ctx.prec):
                error = arb(0, (4 * abs(change)).upper())
                return z + acb(error, error) if abs(complex(z)) < 1 + _APART else None
            z = (z - change).mid()
        return None

    def partial(self, args: Sequence[Node], index: int) -> Node:
        at_root = {slot(i): arg for i, arg in enumerate(args)} | {self.variable: call(self, *args)}
        return substitute(-derivative(self.body, slot(index)) / derivative(self.body, self.variable), at_root)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        raise no_series("it holds a root in the unit disc, which has no expansion here")

    def in_steps(self, args: Sequence[Node]) -> Node:
        body, variable = self.reopened(args)
        return call(self._printed, as_in_steps([substitute(body, {variable: symbol("z")})])[0], symbol("z"))

    def shown(self, args: Sequence[Expr]) -> Expr:
        z = bound_symbol("z x", args)
        return self._printed.shown([self.body_in_sympy(self.body, args, z), z])

    @property
    def _printed(self) -> Printed:
        which = "the root" if self.count == 1 else f"root {self.position + 1} of the {self.count}"
        latex = rf"\text{{{which} in }}|#1| \le 1,\ #1 \ne 1,\text{{ of }}\; #0 = 0"
        text = f"root(#0 == 0, abs(#1) <= 1, #1 != 1{f', {self.position + 1}' * (self.count > 1)})"
        return Printed(text, latex)


@lru_cache(maxsize=20)
def _with_slope(body: Node, variable: Node) -> Evaluator:
    return Evaluator([body, derivative(body, variable)])


class RealPart(Atom):
    """Of a value that is real, although complex roots went into it."""

    name = "re"

    def closed_form(self, args: Sequence[Node]) -> Node:
        return args[0]

    def ball(self, args: Sequence[Ball]) -> Ball:
        return acb(args[0]).real

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return self(*slopes)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().re(*args)


real_part = RealPart()
