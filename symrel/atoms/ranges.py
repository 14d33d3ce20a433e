"""What integrals and sums share: a body, and a range that its bound variable runs over."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from flint import ctx

from symrel.atoms.chances import Between
from symrel.atoms.family import Law
from symrel.atoms.hazard import CumulativeHazard
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.linear import bounds_in, factors, holds, linear
from symrel.atoms.piecewise import Compare
from symrel.atoms.quadrature import within
from symrel.formula.algebra import normal
from symrel.formula.atom import Atom, Ball, Expr, notation
from symrel.formula.binder import Binder
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.exponential import Exp, exp
from symrel.formula.lengths import GLANCE
from symrel.formula.nodes import INFINITY, ZERO, Node, call, mul, slot, symbol, walk
from symrel.formula.passes import as_in_steps, sign, substitute
from symrel.formula.protocols import Array, Compiler, OnArrays
from symrel.formula.series import Expansion
from symrel.size_limits import exceeded, limit

_BOUND = symbol("#bound_range")
# Callers work with 30 bits more than they need, so a method's own error may take most of those.
_SPARE_BITS = 24
# In floating point. The estimates are generous, and the true error is mostly a few roundings.
_AIM, _MOST_ERROR = 2e-13, 3e-12
# From the arguments and a relative tolerance to the value and its absolute error, all in arrays.
Rule = Callable[[Sequence[Array], Array], tuple[Array, Array]]


class Differential(LawAtom):
    """The last argument times dF. As the body of an integral, it shows the law to all that looks for laws."""

    name = "differential"

    def sign(self, signs: Sequence[int]) -> int:
        return signs[-1]

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.atoms.notation import law_notation

        return notation("#0*d#1", r"#0 \, d#1", args[-1], law_notation(self.family, args[:-1]))


class Span(NamedTuple):
    """An integral or a sum in ordinary symbols."""

    body: Node
    variable: Node
    low: Node
    high: Node
    law: Law | None = None


class Recurring:
    """An atom that counts cycles up to its last argument. It has kinks at the sums of those of one cycle."""

    def cycle(self, args: Sequence[Node]) -> tuple[Node, Node]:
        """The density of a cycle, and its variable."""
        raise NotImplementedError


class Ranged(Binder):
    """After the slots come the lower limit and, if it is finite, the upper one. A range that is empty gives 0."""

    costly = True

    @classmethod
    def of(cls, span: Span) -> Node:
        """The bare call. All have one bound variable, so that equal ones are one node."""
        body = call(Differential(span.law.family), *span.law.parameters, span.body) if span.law else span.body
        free = [symbol(name) for name in sorted(free_names(body) - {span.variable.data})]
        closed = substitute(body, {each: slot(i) for i, each in enumerate(free)} | {span.variable: _BOUND})
        return call(cls(closed, _BOUND, len(free)), *free, span.low, *[span.high] * (span.high is not INFINITY))

    def span(self, args: Sequence[Node]) -> Span:
        return _span(self, tuple(args))

    def closed_span(self, count: int) -> Span:
        """The span with a slot for each of so many arguments."""
        return self.span([slot(i) for i in range(count)])

    def sign(self, signs: Sequence[int]) -> int:
        return sign(self.body) if set(signs[: self.slots]) <= {1} else 0

    def ball(self, args: Sequence[Ball]) -> Ball:
        refusal = exceeded(
            "integration_seconds",
            "the formula",
            "the time, in seconds, for one of its integrals or sums",
            "Ask for fewer digits, get an estimate by simulation with `symrel check`",
        )
        bits = max(ctx.prec - _SPARE_BITS, 20)
        with within(limit("integration_seconds"), refusal), ctx.workprec((ctx.prec + 20) // 64 * 64 + 64):
            return self.to_bits(args, bits)

    def to_bits(self, args: Sequence[Ball], bits: int) -> Ball:
        """The value, with the method's own error below so many bits."""
        raise NotImplementedError

    def is_regular(self, args: Sequence[Node], expansion: Expansion) -> bool:
        """Whether the arguments change only a little in the limit, and no limit of the range comes near the other."""
        ends = (arg - args[self.slots] for arg in args[self.slots + 1 :])
        return all(expansion.size(arg) == 0 for arg in (*args, *ends) if expansion.varies(arg)) and any(
            map(expansion.varies, args[: self.slots])
        )

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return call(self, *args) if self.has_value else None

    def rule(self, compiler: Compiler) -> Rule:
        raise NotImplementedError

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        import numpy

        arguments, rule = compiler(calls[0].args), self.rule(compiler)

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            args = [numpy.asarray(arg, float) for arg in arguments(values)]
            total, error = rule(args, _AIM)
            # A 0 may be an underflow, which the program that takes it watches for.
            is_sure = (error <= _MOST_ERROR * abs(total)) & ((abs(total) > 1e-270) | (total == 0))
            return [numpy.where(is_sure, total, numpy.nan)[()]]

        return calculation

    def in_steps(self, args: Sequence[Node]) -> Node | None:
        """Steps that the body comes to hold, such as the density of a cycle, are moved out to the arguments."""
        if not counts_cycles(self.body, kind=Binder):
            return None
        body, variable = self.reopened(args)
        (body,) = as_in_steps([body])
        steps = [part for part in walk([body], "shown", stop=lambda part: part.op == "step") if part.op == "step"]
        names = {part: symbol(f"#step_{i}") for i, part in enumerate(steps)}
        body = substitute(body, names)
        free = [symbol(name) for name in sorted(free_names(body) - {variable.data})]
        closed = substitute(body, {each: slot(i) for i, each in enumerate(free)} | {variable: _BOUND})
        given = {name: part for part, name in names.items()}
        printed = _Printed(type(self)(closed, _BOUND, len(free)))
        return printed(*(given.get(each, each) for each in free), *args[self.slots :])

    @property
    def depth(self) -> int:
        """How many of its kind are nested in it, itself included."""
        return 1 + max((each.depth for each in atoms_in(self.body) if isinstance(each, type(self))), default=0)

    def in_sympy(self, value: Node, span: Span, args: Sequence[Expr], letter: Expr) -> Any:
        """A part of the closed span, at these arguments."""
        from symrel.formula.symbolic import at_expressions

        return at_expressions(value, {slot(i): arg for i, arg in enumerate(args)} | {span.variable: letter})


def counts_cycles(*roots: Node, kind: type = Recurring) -> bool:
    """Whether they hold an atom of that kind that counts cycles, within integrals and sums too."""
    return any(
        (isinstance(each, Recurring) and isinstance(each, kind))
        or (isinstance(each, Binder) and counts_cycles(each.body, kind=kind))
        for each in atoms_in(*roots)
    )


@dataclass(frozen=True)
class _Printed(Atom):
    """An integral or a sum that is only shown, so that no rearrangement takes its arguments back into the body."""

    ranged: Ranged
    name = "ranged"
    has_value = False

    def sign(self, signs: Sequence[int]) -> int:
        return self.ranged.sign(signs)

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        return 2 * GLANCE, ()

    def shown(self, args: Sequence[Expr]) -> Expr:
        return self.ranged.shown(args)


@lru_cache(maxsize=2000)
def _span(atom: Ranged, args: tuple[Node, ...]) -> Span:
    body, variable = atom.reopened(args)
    low, high = (*args[atom.slots :], INFINITY)[:2]
    if isinstance(body.data, Differential):
        return Span(body.args[-1], variable, low, high, body.data.law(body.args))
    return Span(body, variable, low, high)


def is_bound(value: Node) -> bool:
    """Whether it holds the variable of an integral or a sum around it."""
    return any(name.startswith(_BOUND.data) for name in free_names(value))


def branches(body: Node, variable: Node) -> list[Node]:
    """The body as a sum, if one of its factors is a sum of positive terms that have ranges of their own."""
    found = factors(body)
    for i, factor in enumerate(found):
        if factor.op == "add" and sign(factor) > 0:
            parts = (part for term in factor.args for part in factors(term) if holds(part, variable))
            if any(isinstance(part.data, Compare | Ranged) for part in parts):
                return [mul(*found[:i], term, *found[i + 1 :]) for term in factor.args]
    return []


def separated(body: Node, variable: Node) -> tuple[Node, list[Node]]:
    """The product of the factors that are free of the variable, and the others."""
    outside, inside = [], []
    for factor in factors(body):
        line = linear(factor.args[0], variable) if isinstance(factor.data, Exp) else None
        # Only a decay is split, since a growing factor would overflow.
        if line and ZERO not in line and sign(line[0]) == sign(line[1]) == -1:
            outside.append(exp(line[0]))
            inside.append(exp(line[1] * variable))
        else:
            (inside if holds(factor, variable) else outside).append(factor)
    return mul(*outside), inside


def as_condition(factor: Node) -> tuple[Node, bool] | None:
    """If the factor is 1 where some value is above 0, and else 0: that value, and whether it may also be 0."""
    if not isinstance(factor.data, Compare) or factor.data.relation[0] not in "<>":
        return None
    left, right = factor.args
    return normal(left - right if factor.data.relation[0] == ">" else right - left), "=" in factor.data.relation


def needed(factor: Node) -> list[Node]:
    """Values that must be above 0 for the factor not to vanish."""
    if isinstance(factor.data, Between):
        (family, p), (low, high) = factor.data.law(factor.args), factor.data.limits(factor.args)
        ranges = [(low, family.end(p)), *[(family.start(p), high)] * (family.start(p) is not ZERO)]
    elif isinstance(factor.data, Exp):
        # The hazard has no end where a law ends, so no path that it can cut short goes on beyond.
        hazards = [each for each in walk([factor], "numeric") if isinstance(each.data, CumulativeHazard)]
        ranges = [(each.args[-1], each.data.family.end(each.args[:-1])) for each in hazards]
    elif isinstance(factor.data, Ranged):
        ranges = [(*factor.args[factor.data.slots :], INFINITY)[:2]]  # type: ignore[list-item]
    else:
        return []
    return [normal(b - a) for low, high in ranges for a in bounds_in(low, False) for b in bounds_in(high, True)]
