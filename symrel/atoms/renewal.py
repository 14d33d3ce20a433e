"""The renewal function M(t), which is the mean number of cycles that end in (0, t], and its density m(t)."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from flint import acb, arb, fmpq

from symrel.atoms.chances import Slope
from symrel.atoms.family import Abstract, Family, Law, deterministic
from symrel.atoms.integrand import Integrand
from symrel.atoms.inversion import inverse
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.linear import factors, holds
from symrel.atoms.oscillation import LoopGain
from symrel.atoms.piecewise import choice, compare, floor
from symrel.atoms.ranges import Recurring, Span
from symrel.atoms.renewal_series import in_convolutions, in_the_long_run
from symrel.atoms.transforms import Tail, difference, mean, transform
from symrel.atoms.wide_partial import WidePartial
from symrel.formula.atom import Atom, Ball, Expr, notation
from symrel.formula.balls import Evaluator, is_finite, key
from symrel.formula.binder import Binder, bound_symbol
from symrel.formula.contents import free_names
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, Role, add, call, mul, slot, step, symbol
from symrel.formula.passes import as_in_steps, derivative, substitute
from symrel.formula.protocols import Array, Compiler, OnArrays, Writer
from symrel.formula.series import Expansion, Series, no_series

_TIME = symbol("#cycle_time")
_NEEDS = "a higher derivative of a renewal function, or one of a law with fixed times"
_cycles: dict[Any, Any] = {}


def renewals(density: Node, variable: Node, t: Node, order: int = 0) -> Node:
    """For cycles with this density in the variable, of total mass at most 1. Order 1 gives m(t)."""
    moving = [each for each in factors(density) if holds(each, variable)]
    if len(moving) == 1 and (law := _law_of(moving[0], variable)):
        return law_renewals(law, t, order, mul(*(each for each in factors(density) if each not in moving)))
    return Renewals.over(density, variable, ONE, t, order=order)


def law_renewals(law: Law, t: Node, order: int = 0, weight: Node = ONE) -> Node:
    """For cycles of this law, each of which ends in a renewal with the chance `weight`."""
    return LawRenewals(law.family, order)(*law.parameters, weight, t)


def _law_of(density: Node, variable: Node) -> Law | None:
    atom = density.data
    is_density = (isinstance(atom, Tail) and atom.order == 1) or (
        isinstance(atom, Slope) and atom.by == (atom.family.arity,)
    )
    is_plain = is_density and density.args[-1] is variable and variable.data not in free_names(*density.args[:-1])
    return atom.law(density.args) if is_plain else None


@dataclass(frozen=True, repr=False)
class Renewals(Binder, Recurring):
    """M(t), or that derivative of it. The last arguments are a factor of the cycle's density, and t.

    The body is the rest of the density. It `is_proper` if its mass is known to be 1.
    """

    order: int = 0
    is_proper: bool = False
    name = "renewals"
    costly = True
    needs = _NEEDS
    most_bits = 100  # the solution is in floating point

    def apply(self, args: Sequence[Node]) -> Node:
        if self.body is ZERO or args[-2] is ZERO or (args[-1] is ZERO and not self.order):
            return ZERO
        return call(self, *args)

    def sign(self, signs: Sequence[int]) -> int:
        return int(self.order < 2)

    def cycle(self, args: Sequence[Node]) -> tuple[Node, Node]:
        body, variable = self.reopened(args)
        return args[-2] * body, variable

    def partial(self, args: Sequence[Node], index: int) -> Node:
        is_time = index == self.slots + 1
        return call(replace(self, order=self.order + 1) if is_time else WidePartial(self, index), *args)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        if series := in_convolutions(*self.cycle(args), args[-1], self.order, expansion):
            return series
        if any(expansion.size(arg) for arg in args):
            raise no_series("a renewal function has no power series in this limit")
        return expansion.taylor(self, args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        from symrel.atoms.renewal_balls import Cycle, lasting

        if any(isinstance(arg, acb) or not is_finite(arg) for arg in args):
            return arb.nan()
        *values, t = args
        if t < 0 or (t == 0 and not self.order) or values[-1] == 0:
            return fmpq(0)
        values = [lasting(value) for value in values]
        identity = (self.body, self.is_proper, *map(key, values))
        if identity not in _cycles:
            if len(_cycles) > 60:
                _cycles.clear()
            density = _integrand(self.body, self.variable)
            _cycles[identity] = Cycle(density, self.point(values), values[-1], self.is_proper)
        # The arguments were taken at their centres, the parameters after rounding.
        slack = max((arg.rad() / arg.abs_upper() for arg in args if isinstance(arg, arb) and arg != 0), default=0)
        is_rounded = any(isinstance(arg, arb) for arg in args[:-1])
        cycle, slack = _cycles[identity], slack + is_rounded * 2.0**-69
        return cycle.value(t, self.order) * (arb(1, (slack * cycle.sensitivity(t)).upper()) if slack != 0 else 1)

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return call(self, *args) if self.order < 2 else None

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        import numpy

        from symrel.numerics.renewal_function import renewal_function

        integrand, slots = _integrand(self.body, self.variable), [slot(i) for i in range(self.slots)]
        arguments, lock = compiler(calls[0].args), threading.Lock()
        body, kinks = compiler.nested([integrand.plain]), compiler.nested(integrand.kinks)

        def density(y: Array, p: Sequence[Array]) -> tuple[Array, float]:
            return body(dict(zip(slots, p, strict=True)) | {self.variable: y})[0], 1.0

        def at_point(row: Array, t: Array) -> Array:
            *p, weight = row
            with lock:  # the threads of a sweep share the solutions
                knots = kinks(dict(zip(slots, p, strict=True)))
                return renewal_function(density, p, knots, weight, self.is_proper, t, self.order)

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            *p, t = arguments(values)
            if not any(map(numpy.ndim, p)):
                return [at_point(numpy.array(p, float), t)]
            t, points = numpy.broadcast_arrays(t, *p)[0], numpy.stack(numpy.broadcast_arrays(*p), axis=-1)
            rows, which = numpy.unique(points.reshape(-1, len(p)), axis=0, return_inverse=True)
            which, result = numpy.broadcast_to(which.reshape(points.shape[:-1]), t.shape), numpy.empty(t.shape)
            for i, row in enumerate(rows):
                result[which == i] = at_point(row, t[which == i])
            return [result]

        return calculation

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        if self.order > 1:
            return None
        body, variable = self.reopened(args)
        density = _integrand(body, variable)
        function = writer.function("cycle", variable, ONE, density.plain)
        rest = map(writer, (args[-2], ONE if self.is_proper else ZERO, args[-1], self.order * ONE))
        return writer.method("renewal_function", *function, writer.array(density.kinks), *rest)

    def shown(self, args: Sequence[Expr]) -> Expr:
        u = bound_symbol("u w z", args, positive=True)
        density = args[-2] * self.body_in_sympy(self.body, args, u)
        name, letter = _names(self.order)
        latex = rf"{letter}\left[#1 \mapsto #0\right]\left(#2\right)"
        return notation(f"{name}(#0, d#1, #2)", latex, density, u, args[-1])

    def in_steps(self, args: Sequence[Node]) -> Node:
        density, variable = self.cycle(args)
        names = free_names(density) - {variable.data}
        if any(name.startswith("#") for name in names):  # a step cannot hold the variable of an integral around it
            return call(self, *args)
        letter = next(each for each in ("t", *(f"t_{k}" for k in range(len(names)))) if each not in names)
        (shown,) = as_in_steps([substitute(density, {variable: symbol(letter)})])
        reason = f"the density, at the time ${letter}$, of the length of one cycle"
        return _Printed(self.order)(step("k", shown, reason, Role.NAMED, "cycle"), args[-1])


@lru_cache(maxsize=200)
def _integrand(body: Node, variable: Node) -> Integrand:
    return Integrand(Span(body, variable, ZERO, INFINITY))


def _names(order: int) -> tuple[str, str]:
    """As text and as LaTeX."""
    primes = r"\prime" * (order - 1)
    return ("d" * (order - 1) + "renewal_density", f"m^{{{primes}}}" if primes else "m") if order else ("renewals", "M")


def _bracketed(t: Expr) -> str:
    return "(#1)" if t.is_Atom else r"\left(#1\right)"


@dataclass(frozen=True)
class _Printed(Atom):
    """A call of Renewals as a derivation shows it, with the density as a step of its own."""

    order: int
    name = "renewals_of"
    has_value = False

    def sign(self, signs: Sequence[int]) -> int:
        return int(self.order < 2)

    def shown(self, args: Sequence[Expr]) -> Expr:
        name, letter = _names(self.order)
        return notation(f"{name}(#0, #1)", f"{letter}_{{#0}}" + _bracketed(args[1]), *args)


@dataclass(frozen=True)
class LawRenewals(LawAtom, Recurring):
    """The same for a law. After its parameters come the chance that a cycle ends in a renewal, and t."""

    order: int
    name = "law_renewals"
    costly = True
    needs = _NEEDS
    most_bits = Renewals.most_bits

    def apply(self, args: Sequence[Node]) -> Node:
        law, (weight, t) = self.law(args), args[-2:]
        if weight is ZERO or law.never_ends:
            return ZERO
        if self.order and law.fixed_times:
            return UNDEFINED  # impulses
        if law.family.is_fixed:
            count = floor(t / law.parameters[0])
            return count if weight is ONE else _powers_up_to(weight, count)
        if closed := _in_phases(law, weight, min(self.order, 1)):
            for _ in range(self.order - 1):
                closed = derivative(closed, _TIME)
            return substitute(closed, {_TIME: t})
        return ZERO if t is ZERO and not self.order and not law.fixed_times else call(self, *args)

    def sign(self, signs: Sequence[int]) -> int:
        return int(self.order < 2)

    def cycle(self, args: Sequence[Node]) -> tuple[Node, Node]:
        return args[-2] * Tail(self.family, 1)(*args[:-2], _TIME), _TIME

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        if self.family.is_abstract or self.order > 1 or self.law(args).fixed_times:
            return None
        return substitute(_in_numbers(self), {slot(i): arg for i, arg in enumerate(args)})

    def ball(self, args: Sequence[Ball]) -> Ball:
        return _evaluator(self)({slot(i).data: arg for i, arg in enumerate(args)})[0]

    def partial(self, args: Sequence[Node], index: int) -> Node:
        if index == len(args) - 1:
            return replace(self, order=self.order + 1)(*args)
        scale, unit = _unit_law(self.family)
        if index == len(args) - 2 or slot(index).data in free_names(*unit.parameters) or self.law(args).fixed_times:
            return call(WidePartial(self, index), *args)
        stretch = substitute(derivative(scale, slot(index)) / scale, {slot(i): arg for i, arg in enumerate(args)})
        return -stretch * (self.order * self(*args) + args[-1] * self.partial(args, len(args) - 1))

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        law, (weight, t) = self.law(args), args[-2:]
        scale, unit = _unit_law(self.family)
        scale, *shape = (
            substitute(each, dict(zip(map(slot, range(len(args))), args, strict=True)))
            for each in (scale, *unit.parameters)
        )
        cycles = expansion.size(t / scale)
        keeps_its_form = not any(expansion.size(each) for each in self.family.magnitudes(shape) if each is not ZERO)
        if keeps_its_form and not cycles and not expansion.size(weight):
            return expansion.taylor(self, args)
        if keeps_its_form and cycles < 0 and weight is ONE and not law.fixed_times:
            return in_the_long_run(law, t, self.order, expansion)
        has_density = not self.family.is_abstract and not law.fixed_times
        if has_density and (series := in_convolutions(*self.cycle(args), t, self.order, expansion)):
            return series
        remedy = "Give the law first, choose other parameters, or use the exact formula"
        raise no_series("a renewal function has no power series in this limit", remedy)

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.atoms.notation import law_notation

        (name, letter), (weight, t) = _names(self.order), args[-2:]
        law = law_notation(self.family, args[:-2])
        index = "#0" if weight == 1 else r"\left(#2\right) #0" if weight.is_Add else "#2 #0"
        index = f"_{{{index}}}" if isinstance(self.family, Abstract) else rf"\left[{index}\right]"
        return notation(
            f"{name}(#0, #1{'' if weight == 1 else ', #2'})", letter + index + _bracketed(t), law, t, weight
        )


def _powers_up_to(weight: Node, count: Node) -> Node:
    """weight + weight^2 + ... + weight^count."""
    return choice(compare("==", weight, 1), count, weight * (1 - weight**count) / (1 - weight))


def _in_phases(law: Law, weight: Node, order: int) -> Node | None:
    """M or m at _TIME for a law of one phase, or of two if every cycle ends in a renewal."""

    def decay(*rates: Node) -> Node:
        return difference(deterministic(_TIME), [*[ZERO] * (1 - order), *rates])

    match law.phases:
        case [(_, [rate])]:
            return weight * rate * decay(rate * (1 - weight))
        case [(_, [a, b])] if weight is ONE:
            return a * b * decay(ZERO, a + b)
        case [(p, [a]), (q, [b])] if weight is ONE:
            return (p * a + q * b) * decay(q * a + p * b) + a * b * decay(ZERO, q * a + p * b)
    return None


def _unit_law(family: Family) -> tuple[Node, Law]:
    """A scale and the law of the time over it, with slots for the parameters. One solution then serves every scale."""
    p = tuple(map(slot, range(family.arity)))
    if power := family.as_power(p):
        return 1 / power[1], Law(family, tuple(ONE if each is power[1] else each for each in p))
    return family.scaled(p) or (ONE, Law(family, p))


@lru_cache(maxsize=200)
def _in_numbers(atom: LawRenewals) -> Node:
    """The call on slots, in atoms that have values."""
    *p, weight, t = map(slot, range(atom.family.arity + 2))
    law = Law(atom.family, tuple(p))
    if law.fixed_times:  # M has jumps, which the inversion splits off
        s = symbol("#cycle_rate")
        cycle = weight * transform(law, s)
        return inverse(cycle / (s * (1 - cycle)), LoopGain(((0, 0),))(t, cycle, mean(law)), ZERO, s, t)
    scale, unit = _unit_law(atom.family)
    density = add(*(share * (part.family.density(part.parameters, _TIME) or ZERO) for share, part in unit.branches))
    return Renewals.over(density, _TIME, weight, t / scale, order=atom.order, is_proper=True) / scale**atom.order


@lru_cache(maxsize=200)
def _evaluator(atom: LawRenewals) -> Evaluator:
    return Evaluator([_in_numbers(atom)])
