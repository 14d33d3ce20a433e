"""A transform in operations that take complex doubles, for inverting it in compiled functions and exports.

Each function of a law becomes the Laplace transform of a weight that is free of s: the density or the survival
function, times a convolution of exponentials. Nothing is subtracted, so rare failures cost no digits.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from symrel.atoms.expectation import Expectation
from symrel.atoms.family import Deterministic, Law, deterministic
from symrel.atoms.integrals import integral
from symrel.atoms.matrix import MatrixEntry
from symrel.atoms.piecewise import Choice, Compare, Extreme
from symrel.atoms.race import race
from symrel.atoms.special import Erfc, GammaTail
from symrel.atoms.transforms import DividedDifference, TransformDerivative, difference, difference_ball, survival
from symrel.formula.algebra import normal
from symrel.formula.atom import Atom, Ball, Expr
from symrel.formula.balls import evaluate
from symrel.formula.binder import Binder
from symrel.formula.exponential import Exp, Log, exp
from symrel.formula.nodes import INFINITY, ZERO, Node, add, call, mul, slot, symbol, walk
from symrel.formula.passes import rewrite, substitute, unnamed
from symrel.formula.protocols import Array, Compiler, Errors, OnArrays, Writer

_TIME = symbol("#complex_time")
# NumPy orders complex numbers by their real parts, so a law in pieces stays on the right piece.
_TAKE_COMPLEX = (Exp, Log, Erfc, Compare, Choice, Extreme)


class NotAnalytic(Exception):
    """Something depends on a complex variable, and has no code for that."""


class ByMethod(Atom):
    """An operation that a numerical method does, in compiled functions and in exports alike."""

    def lowered(self, args: Sequence[Node]) -> Node:
        return call(self, *args)

    def rounding_error(self, part: Node, errors: Errors) -> None:
        return None  # the inversion measures its own


class Convolution(ByMethod):
    """Of the functions exp(-x y), for each argument x after the time y."""

    def ball(self, args: Sequence[Ball]) -> Ball:
        return difference_ball(Deterministic(), args[:1], args[1:])

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        from symrel.numerics.convolution import convolution

        arguments = compiler(calls[0].args)
        return lambda values: [convolution((given := arguments(values))[1:], given[0])]

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        return writer.method("convolution", writer.array(args[1:]), writer(args[0]))


class ComplexGammaTail(ByMethod):
    def ball(self, args: Sequence[Ball]) -> Ball:
        return GammaTail().ball(args)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        from symrel.numerics.complex_gamma_tail import complex_gamma_tail

        arguments = compiler(calls[0].args)
        return lambda values: [complex_gamma_tail(*arguments(values))]

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        return writer.method("complex_gamma_tail", *map(writer, args))


@dataclass(frozen=True, repr=False)
class Laplace(ByMethod, Binder):
    """The transform of the body. After the slots come s, the body's width in log time, and its knots."""

    is_endless: bool  # else the last knot is the end

    def ball(self, args: Sequence[Ball]) -> Ball:
        s, last = slot(self.slots), slot(len(args) - 1)
        value = integral(
            self.body * exp(-s * self.variable), self.variable, ZERO, INFINITY if self.is_endless else last
        )
        return evaluate(value, {slot(i).data: each for i, each in enumerate(args)})

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        from symrel.numerics.laplace import laplace

        args, slots = calls[0].args, [*map(slot, range(self.slots))]
        arguments, body, ending = compiler(args), compiler.nested([self.body]), [math.inf] * self.is_endless

        def weight(time: Array, p: Sequence[Array]) -> list[Array]:
            return [1, *body(dict(zip(slots, p, strict=False)) | {self.variable: time})]

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            given = arguments(values)
            s, spread, *knots = given[self.slots :]
            return [laplace(weight, [*given[: self.slots], spread], [*knots, *ending], s)]

        return calculation

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        (body, variable), (s, spread, *knots) = self.reopened(args), args[self.slots :]
        weight = writer.function("weight", variable, body, hint=spread)
        return writer.method("laplace", *weight, writer.array(knots + [INFINITY] * self.is_endless), writer(s))


def in_complex_floats(roots: Sequence[Node], variable: Node) -> list[Node]:
    """The same values, for an array of complex values of the variable. Raises NotAnalytic if there is no way."""
    roots = unnamed(roots, "numeric")
    moving = {variable}
    for part in walk(roots, "numeric"):
        if not moving.isdisjoint(part.args):
            moving.add(part)

    def rule(old: Node, args: list[Node]) -> Node | None:
        atom = old.data
        if old.op != "call" or old not in moving or isinstance(atom, _TAKE_COMPLEX):
            return None
        is_moving = [arg in moving for arg in old.args]
        if isinstance(atom, GammaTail) and not is_moving[0]:
            return call(ComplexGammaTail(), *args)
        if not isinstance(atom, TransformDerivative | DividedDifference | MatrixEntry):
            raise NotAnalytic
        if isinstance(atom, MatrixEntry):
            if is_moving.count(True) > 1 or not is_moving[atom.family.arity] or atom.signed:
                raise NotAnalytic
            shift, *moves = atom.split(args)[1]
            return _transform(atom.law(args), call(atom.on(Deterministic()), _TIME, ZERO, *moves), shift)
        if any(is_moving[: atom.family.arity]):
            raise NotAnalytic
        return _difference(atom, old, args, variable, moving)

    return rewrite(roots, rule, "numeric")


def _difference(atom: Expectation, old: Node, args: list[Node], s: Node, moving: set[Node]) -> Node:
    law, before = atom.law(args), atom.points(old.args)
    points = [new for new, x in zip(atom.points(args), before, strict=True) if x in moving]
    still, rates = [x for x in before if x not in moving], [normal(x - s) for x in before if x in moving]
    is_bent = s in walk(rates, "numeric")  # as where the transform of a pause stands in the argument
    if (still and (still != [ZERO] or not law.family.is_proper)) or (is_bent and len(set(points)) > 1):
        return in_complex_floats([atom.closed_form(old.args) or ZERO], s)[0]
    law = race(None, [law]) if still else law
    if is_bent:
        s, rates = points[0], [ZERO] * len(points)
    if isinstance(atom, TransformDerivative):
        return _transform(law, _TIME**atom.order * exp(-rates[0] * _TIME), s)
    kernel = difference(deterministic(_TIME), rates) if len(set(rates)) == 1 else call(Convolution(), _TIME, *rates)
    return _transform(law, kernel, s)


def _transform(law: Law, kernel: Node, s: Node) -> Node:
    """The mean over the law of the kernel times exp(-s time)."""
    winner, rivals = law.family.runners(law.parameters)
    if winner and winner.family.weighted(winner.parameters):
        return add(*(weight * _transform(race(each, rivals), kernel, s) for weight, each in winner.branches))
    if winner and winner.family.is_fixed:
        (time,) = winner.parameters
        return mul(substitute(kernel, {_TIME: time}), exp(-s * time), *(survival(rival, time) for rival in rivals))
    family, p = law
    density = family.density(p, _TIME)
    if density is None:
        raise NotAnalytic
    (density,), end = in_complex_floats([density], _TIME), family.end(p)
    knots = [ZERO, *(knot for knot in family.knots(p) if knot is not end), *[end] * (end is not INFINITY)]
    return Laplace.over(density * kernel, _TIME, s, family.spread(p), *knots, is_endless=end is INFINITY)
