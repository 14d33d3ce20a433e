"""The coefficients of a generating function."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from flint import acb, arb, ctx, fmpq

from symrel.atoms.closed_sums import degree
from symrel.atoms.counting import whole_number
from symrel.atoms.indexed import Indexed, Member, in_view
from symrel.atoms.linear import factors, holds, linear
from symrel.atoms.runs import run_of
from symrel.formula.algebra import normal
from symrel.formula.atom import Ball, Expr, Printed, notation
from symrel.formula.balls import Evaluator, evaluate
from symrel.formula.binder import bound_symbol
from symrel.formula.fingerprint import is_zero
from symrel.formula.lengths import GLANCE
from symrel.formula.nodes import (
    ONE,
    UNDEFINED,
    ZERO,
    Label,
    Node,
    View,
    add,
    alternate,
    call,
    children,
    integer,
    labelled,
    mul,
    number,
    slot,
    symbol,
)
from symrel.formula.passes import as_in_steps, derivative, substitute, unnamed
from symrel.formula.series import Expansion, Series, no_series
from symrel.formula.spelling import latex_name
from symrel.size_limits import enforce

_AT = symbol("#at")
_MOST_SHOWN = 3
_MOST_CANCELLED = 20


class Taylor:
    """Coefficients about 0, each in terms of earlier ones."""

    def __init__(self, variable: Node, view: View, label: Callable[[Label, int], Label] | None = None) -> None:
        """`label` names the coefficient of a step, by that step's label and the order. Without it they have none."""
        self.variable, self.view, self._label = variable, view, label
        self._known: dict[Node, list[Node]] = {}
        self._derivatives: dict[Node, list[Node]] = {}
        self._length = cache(self._bound)

    def __call__(self, value: Node, order: int) -> Node:
        if order < 0 or order >= self._length(value):
            return ZERO
        found = self._known.setdefault(value, [])
        while len(found) <= order:
            found.append(self._next(value, len(found), value))
        return found[order]

    def _bound(self, value: Node) -> float:
        size = degree(value, self.variable) if value.op != "alternate" or not holds(value, self.variable) else None
        return math.inf if size is None else size + 1

    def _next(self, value: Node, k: int, whole: Node) -> Node:
        """`whole` is the value, or a step that names it."""
        if value is self.variable or not holds(value, self.variable):
            return (ONE if k else ZERO) if value is self.variable else value
        if value.op == "step":
            found = self._next(value.args[0], k, whole)
            return labelled(self._label(value.data, k), found) if self._label else found
        if value.op == "alternate":
            return self(children(value, self.view)[0], k)
        if value.op == "add":
            return add(*(self(arg, k) for arg in value.args))
        if value.op == "call":
            return self._of_call(value, k)
        parts = factors(value)
        below = [x for x in parts if x.op == "pow" and (integer(x.args[1]) or 0) < 0 and holds(x, self.variable)]
        if below:
            divisor = mul(*(1 / each for each in below))
            # A power of the variable in the divisor must be in the numerator too.
            first = next(i for i in itertools.count() if not is_zero(self(divisor, i)) or i > _MOST_CANCELLED)
            earlier = self._convolved(divisor, whole, k + first, first + 1)
            top = mul(*(each for each in parts if each not in below))
            if not all(is_zero(self(top, i)) for i in range(first)):
                return UNDEFINED
            return add(self(top, k + first), -earlier) / self(divisor, first)
        if value.op == "mul":
            shortest, *others = sorted(parts, key=self._length)
            return self._convolved(shortest, mul(*others), k)
        return self._of_power(value, k, whole)

    def _convolved(self, left: Node, right: Node, k: int, first: int = 0) -> Node:
        orders = range(max(first, int(k + 1 - min(self._length(right), k + 1))), int(min(self._length(left), k + 1)))
        return add(*(self(left, i) * self(right, k - i) for i in orders))

    def _of_power(self, value: Node, k: int, whole: Node) -> Node:
        base, exponent = value.args
        count = integer(exponent)
        if holds(exponent, self.variable):
            return self._by_derivatives(value, self.variable, ZERO, k)
        if count:
            if base is self.variable:
                return ONE if k == count else ZERO
            return self._convolved(base ** (count // 2), base ** (count - count // 2), k)
        if not k:
            return self(base, 0) ** exponent
        # A power of c / p(x) has the recurrence of a power of p, which is short if p is a polynomial.
        moving = [each for each in factors(base) if holds(each, self.variable)]
        if len(moving) == 1 and moving[0].op == "pow" and moving[0].args[1].op == "number":
            base, exponent = moving[0].args[0], exponent * moving[0].args[1]
        orders = range(1, int(min(self._length(base), k + 1)))
        terms = (normal(exponent * i - (k - i)) * self(base, i) * self(whole, k - i) for i in orders)
        return add(*terms) / (k * self(base, 0))

    def _of_call(self, value: Node, k: int) -> Node:
        if run := run_of(value):
            return self(run.written_out(), k)
        moving = [arg for arg in value.args if holds(arg, self.variable)]
        if len(moving) > 1 or isinstance(value.data, Member):
            closed = value.data.closed_form(value.args)
            return self._by_derivatives(value, self.variable, ZERO, k) if closed is None else self(closed, k)
        outer, at = value.data(*(_AT if arg is moving[0] else arg for arg in value.args)), self(moving[0], 0)
        if line := linear(moving[0], self.variable):
            return self._by_derivatives(outer, _AT, at, k) * normal(line[1]) ** k
        # The change from its first term is a multiple of the variable, so each power of it begins one order later.
        change = call(Printed("", ""), moving[0])
        self._known[change] = [ZERO, *(self(moving[0], i) for i in range(1, k + 1))]
        return add(*(self._by_derivatives(outer, _AT, at, m) * self(change**m, k) for m in range(k + 1)))

    def _by_derivatives(self, value: Node, variable: Node, at: Node, k: int) -> Node:
        chain = self._derivatives.setdefault(value, [value])
        while len(chain) <= k:
            chain.append(derivative(chain[-1], variable))
        return substitute(chain[k], {variable: at}) / math.factorial(k)


@dataclass(frozen=True, repr=False)
class Coefficient(Indexed):
    """Its last argument is the order. A negative one gives 0."""

    letter: str
    by_contour: bool = False  # for a function with bounded coefficients, whose formula has poles that cancel
    name = "coefficient"
    needs = "a coefficient whose order is a symbol"

    def apply(self, args: Sequence[Node]) -> Node:
        body, variable = self.reopened(args)
        return coefficient(body, variable, args[-1], **self.own)

    def sign(self, signs: Sequence[int]) -> int:
        return 0

    def ball(self, args: Sequence[Ball]) -> Ball:
        if (order := whole_number(args[-1])) is None:
            return arb.nan()
        if self.by_contour:
            return self._on_a_circle(self.point(args), order)
        enforce("steps", order**2, "the formula", "the number of steps", "Ask for a lower level")
        # A whole number may be the length of a sum in the body, which must be known before that is expanded.
        known = tuple(
            number(each) if isinstance(each, fmpq) and each.q == 1 else slot(i) for i, each in enumerate(args)
        )
        return evaluate(_written_out(self, known), self.point(args))

    def _on_a_circle(self, point: dict[str, Ball], order: int) -> Ball:
        """Cauchy's integral. The circle is so small that the later coefficients, which come in too, are lost."""
        half, bits = 2 * order + 8, ctx.prec
        with ctx.workprec(bits + bits // 3 + 20):
            radius, function = (arb(2) ** (-arb(bits) / (2 * half))).mid(), Evaluator([self.body])
            turns = [acb(fmpq(2 * k + 1, 2 * half)).exp_pi_i() for k in range(half)]
            values = [acb(function(point | {self.variable.data: radius * each})[0]) for each in turns]
            total = sum((value / each**order).real for value, each in zip(values, turns, strict=True))
            later = sum(abs(each) for each in values) * arb(2) ** (8 - bits)
            return total / half / radius**order + arb(0, later.upper())

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        is_short = not self.by_contour and 0 <= (integer(args[-1]) or -1) <= 100
        return _written_out(self, tuple(args)) if is_short else None

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        variable = self.reopened(args)[1]
        return coefficient(self.moved(args, slopes, self.body, variable), variable, args[-1], **self.own)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        if integer(args[-1]) is None or self.by_contour:
            raise no_series("it holds a coefficient whose order is a symbol", "Give the sizes values")
        return expansion.of(_written_out(self, tuple(args)))

    def in_steps(self, args: Sequence[Node]) -> Node:
        body, variable = self.reopened(args)
        (body,) = as_in_steps([substitute(body, {variable: symbol(self.letter)})])
        return call(_extraction(self.letter), body, args[-1])

    def shown(self, args: Sequence[Expr]) -> Expr:
        z = bound_symbol(f"{self.letter} x u", args, positive=True)
        return _extraction(z.name).shown([self.body_in_sympy(self.body, args, z), args[-1]])


@dataclass(frozen=True)
class _Extraction(Printed):
    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        return 2 * GLANCE, ()

    def shown(self, args: Sequence[Expr]) -> Expr:
        latex = self.latex.replace(" #0", r" \left(#0\right)") if args[0].is_Add else self.latex
        return notation(self.text, latex, *args)


def _extraction(letter: str) -> Printed:
    return _Extraction(f"coefficient(#0, {letter}, #1)", rf"\left[{latex_name(letter)}^{{#1}}\right] #0")


@lru_cache(maxsize=50)
def _written_out(atom: Coefficient, args: tuple[Node, ...]) -> Node:
    body, variable = atom.reopened(args)
    return Taylor(variable, "numeric")(unnamed([body], "numeric")[0], integer(args[-1]) or 0)


def coefficient(function: Node, variable: Node, order: Node, letter: str, by_contour: bool = False) -> Node:
    """`letter` is the variable in print. The first few are written out."""
    order = normal(order)
    count = integer(order)
    if function is ZERO or (count is not None and count < 0):
        return ZERO
    if count is not None and count <= _MOST_SHOWN and not by_contour:
        shown, numeric = (Taylor(variable, view)(unnamed([function], view)[0], count) for view in ("shown", "numeric"))
        return numeric if shown is UNDEFINED else alternate(shown, "numeric", numeric)
    bodies = (in_view(function, variable, view) for view in ("shown", "numeric"))
    shown, numeric = (
        Coefficient.closed_over(body, variable, order, letter=letter, by_contour=by_contour) for body in bodies
    )
    return alternate(shown, "numeric", numeric)
