"""Asymptotic expansion of a graph, step by step, in truncated series. Nothing is expanded into one fraction.

The chosen symbols are multiplied or divided by one small factor. A coefficient keeps those symbols, so the terms
with the factor set to 1 are the answer.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from symrel.errors import SymrelError, warn
from symrel.formula.algebra import square_root
from symrel.formula.atom import Atom
from symrel.formula.balls import evaluate
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.exponential import Log, exp, log
from symrel.formula.fingerprint import fingerprint, is_zero, vanishes
from symrel.formula.nodes import (
    HALF,
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Label,
    Node,
    Role,
    add,
    children,
    labelled,
    number,
    rational,
    symbol,
    walk,
)
from symrel.formula.orders import Order, Sizes
from symrel.formula.passes import derivative, sign, signs, substitute

Power = Any  # an int, a Fraction or an Order; infinite as the order of an exact series
# How many further orders are searched for terms that cancel or are absent.
_PATIENCE = 24
_FACTOR, _LOGARITHM = symbol("#factor"), symbol("#logarithm")
# Added to an order, it turns O() into o(). Its prime denominator marks every order that depends on such a bound.
_SLIGHTLY = Fraction(1, 2**31 - 1)


class Series(NamedTuple):
    """The sum of coefficient * factor^power over `terms`, in rising powers, plus O(factor^order)."""

    terms: tuple[tuple[Power, Node], ...]
    order: Power = math.inf

    @property
    def valuation(self) -> Power:
        return self.terms[0][0] if self.terms else self.order


class Cancelled(Exception):
    """All the terms that were kept cancelled, so more must be kept."""


def no_series(cause: str, remedy: str = "Choose other parameters, or use the exact formula") -> SymrelError:
    return SymrelError("the expansion", cause, remedy)


@dataclass
class Unknowns:
    """Parts of which only a bound is known: why, in case a term depends on one, and what the bounds assume."""

    refusals: list[SymrelError] = field(default_factory=list)
    assumptions: set[str] = field(default_factory=set)
    typical: Mapping[str, Node] = field(default_factory=dict)  # values of parameters, by which a branch is chosen
    positive: dict[Node, None] = field(default_factory=dict)  # what that choice takes to be so
    sizes: Sizes = field(default_factory=Sizes)

    def hide(self, series: Series) -> bool:
        """Whether the series ends at such a bound, so that keeping more terms would not help."""
        is_number = series.order != math.inf and not isinstance(series.order, Order)
        return is_number and Fraction(series.order).denominator % _SLIGHTLY.denominator == 0


class Expansion:
    """Series of nodes, each kept to `width` orders from its first term. `scaling` gives each symbol's power.

    Without `unknowns`, a part that has only a bound is refused at once.
    """

    def __init__(self, scaling: Mapping[Node, Power], width: int, unknowns: Unknowns | None = None) -> None:
        self.width, self._scaling, self._unknowns = width, scaling, unknowns
        self._known = {each: Series(((power, each),)) for each, power in scaling.items()}
        self._constant: set[Node] = set()
        self.sizes = unknowns.sizes if unknowns else Sizes()

    def also(self, variable: Node, power: Power) -> Expansion:
        """The same limit, with a bound variable that goes as this power of the factor."""
        return Expansion({**self._scaling, variable: power}, self.width, self._unknowns) if power else self

    @property
    def typical(self) -> Mapping[str, Node]:
        return self._unknowns.typical if self._unknowns else {}

    def assume_positive(self, *values: Node) -> None:
        if self._unknowns:
            self._unknowns.positive |= dict.fromkeys(values)

    def widened(self, width: int) -> Expansion:
        return Expansion(self._scaling, width, self._unknowns)

    def varies(self, value: Node) -> bool:
        return any(symbol(name) in self._scaling for name in free_names(value))

    def below(self, order: Power, refusal: SymrelError, assumption: str = "") -> Series:
        """o(factor^order), where no more is known."""
        if self._unknowns is None:
            raise refusal
        self._unknowns.refusals.append(refusal)
        self._unknowns.assumptions.update(filter(None, [assumption]))
        return Series((), order + _SLIGHTLY)

    def _lacking(self, series: Series) -> Exception:
        """What to raise where a term is needed and the series has none."""
        return self._unknowns.refusals[0] if self._unknowns and self._unknowns.hide(series) else Cancelled()

    def size(self, value: Node) -> Power:
        """The power of the first term; infinite for 0, and for what is smaller than any power."""
        series = self.of(value)
        if not series.terms and series.order != math.inf:
            raise self._lacking(series)
        return series.valuation

    def up_to(self, value: Node, order: Power) -> Series:
        """The series of value + O(factor^order)."""
        return self.sum([self.of(value), Series((), order)], may_cancel=False)

    def of(self, root: Node) -> Series:
        order = walk([root], "numeric", stop=lambda part: part in self._known)
        sign_of = signs(order)
        # Calls expand their own arguments, and only those that they need.
        for part in order:
            if part not in self._known and all(arg in self._constant for arg in children(part, "numeric")):
                self._constant.add(part)
                self._known[part] = constant(part)
        for part in walk([root], "numeric", stop=lambda part: part in self._known or part.op == "call"):
            if part not in self._known:
                self._known[part] = self._expand(part, may_cancel=not sign_of[part])
        return self._known[root]

    def _expand(self, part: Node, may_cancel: bool) -> Series:
        if part.op == "call":
            terms, order = part.data.series(part.args, self)
            while terms and not sign(terms[0][1]) and vanishes(terms[0][1]):
                terms = terms[1:]
            return Series(terms, order)
        args = [self._known[arg] for arg in children(part, "numeric")]
        if part.op == "add":
            return self.sum(args, may_cancel)
        if part.op == "mul":
            return self.product(*args)
        if part.op == "pow":
            return self._power(part, *args)
        if part.op == "step":
            name = part.data.name
            label = Label(name, f"a term in the expansion of ${name}$", Role.WORKING, "series")
            return Series(tuple((power, labelled(label, value)) for power, value in args[0].terms), args[0].order)
        return args[0]

    def collected(self, terms: dict[Power, list[Node]], order: Power) -> Series:
        powers = sorted(power for power in terms if power < order)
        if powers and powers[-1] >= powers[0] + self.width:
            order = next(power for power in powers if power >= powers[0] + self.width)
        return Series(tuple((power, add(*terms[power])) for power in powers if power < order), order)

    def sum(self, parts: Sequence[Series], may_cancel: bool = True) -> Series:
        terms: dict[Power, list[Node]] = {}
        for part in parts:
            for power, value in part.terms:
                terms.setdefault(power, []).append(value)
        if may_cancel:
            for power in sorted(terms):
                if not vanishes(add(*terms[power])):
                    break
                del terms[power]
        return self.collected(terms, min((part.order for part in parts), default=math.inf))

    def product(self, first: Series, *others: Series) -> Series:
        for other in others:
            order = min(first.order + other.valuation, other.order + first.valuation)
            end = first.valuation + other.valuation + self.width
            terms: dict[Power, list[Node]] = {}
            for p, a in first.terms:
                for q, b in other.terms:
                    if p + q < min(order, end):
                        terms.setdefault(p + q, []).append(a * b)
                    else:
                        order = min(order, p + q)
            first = self.collected(terms, order)
        return first

    def _power(self, part: Node, base: Series, exponent: Series) -> Series:
        if part.args[1] not in self._constant:
            return self.exp(part.args[1] * log(part.args[0]))
        n, size = part.args[1], self.sizes.order(part.args[1])
        if not base.terms:
            if size is not None and size > 0:
                return Series((), base.order * size)
            if base.order == math.inf:
                raise no_series("it grows faster than any power of the parameters")
            raise self._lacking(base)
        (power, lead), *rest = base.terms
        if power and size is None:
            refusal = no_series(
                "the order of a term depends on a parameter", "Give the exponent or the law's shape a value"
            )
            if power * sign(n) > 0:
                return self.below(0, refusal)
            raise refusal
        relative = Series(tuple((p - power, value / lead) for p, value in rest), base.order - power)
        shift = power * size if power else 0
        shift = int(shift) if isinstance(shift, Fraction) and shift.denominator == 1 else shift
        start = Series(((shift, square_root(lead) if n is HALF else lead**n),))
        return self.product(start, self._composed(relative, lambda k: (n - (k - 1)) / k))

    def _composed(self, small: Series, ratio: Any) -> Series:
        """1 + c_1 small + c_2 small^2 + ..., where c_k = c_(k-1) * ratio(k)."""
        if not small.terms:
            return Series(((0, ONE),), small.order)
        parts = [constant(ONE)]
        while parts[-1].valuation < self.width:
            parts.append(self.product(parts[-1], small, constant(ratio(len(parts)))))
        return self.sum([*parts[:-1], Series((), parts[-1].valuation)], may_cancel=False)

    def runs_to(self, value: Node, degree: int = 1) -> int:
        """1 or -1 if the value goes to that infinity, as a power of the factor or `degree` or more of its log."""
        logs = [part for part in walk([value], "numeric") if isinstance(part.data, Log) and self.varies(part)]
        sizes = {part: self.size(part.args[0]) for part in logs}
        growing = {part: -number(size) * _LOGARITHM for part, size in sizes.items() if size not in (0, math.inf)}
        if not growing:
            series = self.of(value)
            return _side(series.terms[0][1]) if series.terms and series.valuation < 0 else 0
        plain = substitute(value, growing)
        if self.varies(plain):
            return 0
        series = Expansion({_LOGARITHM: -1}, self.width).of(plain)
        return _side(series.terms[0][1]) if series.terms and series.valuation <= -degree else 0

    def exp(self, argument: Node) -> Series:
        if self.runs_to(argument, degree=2) < 0:
            return Series(())  # smaller than any power
        inner = self.of(argument)
        if inner.terms and inner.valuation < 0:
            raise no_series("it grows faster than any power of the parameters")
        if inner.order <= 0:
            raise self._lacking(inner)
        at_limit = dict(inner.terms).get(0, ZERO)
        small = Series(tuple(term for term in inner.terms if term[0] > 0), inner.order)
        return self.product(constant(exp(at_limit)), self._composed(small, lambda k: ONE / k))

    def log(self, argument: Node) -> Series:
        if self.size(argument):
            raise no_series("it holds a logarithm or another function that is singular in the limit")
        inner = self.of(argument)
        (_, lead), *rest = inner.terms
        relative = Series(tuple((power, value / lead) for power, value in rest), inner.order)
        quotient = self._composed(relative, lambda k: -k * ONE / (k + 1))  # log(1 + x) / x
        return self.sum([constant(log(lead)), self.product(relative, quotient)])

    def slope(self, function: Atom, args: Sequence[Node], index: int) -> Series:
        """The series of a partial derivative, term by term. That shows which terms are 0, as numbers would not."""
        change = symbol(f"#signed_change_{fingerprint(function(*args))}")
        unit = ONE if args[index] is ZERO else args[index]
        inner = self.of(function(*args[:index], args[index] + unit * change, *args[index + 1 :]))
        slopes = ((power, substitute(derivative(value, change), {change: ZERO})) for power, value in inner.terms)
        terms = tuple(term for term in slopes if term[1] is not ZERO)
        return self.product(Series(terms, inner.order), self.of(1 / unit))

    def taylor(self, function: Atom, args: Sequence[Node]) -> Series:
        """Differentiate by the factor and put it to 0. The function must be smooth at its arguments' limits."""
        inner = [self.of(arg) for arg in args]
        if any(each.valuation < 0 for each in inner):
            raise no_series("it holds a function whose argument grows without bound")
        order = min(each.order for each in inner)
        if order <= 0:
            raise Cancelled
        if any(isinstance(power, Order) for each in inner for power, _ in each.terms):
            raise no_series("the order of a function's argument depends on a size", "Give the sizes values")
        root = math.lcm(*(Fraction(power).denominator for each in inner for power, _ in each.terms))
        if root > 1:
            return self._in_changes(function, inner)
        value = function(*(add(*(c * _FACTOR ** int(power) for power, c in each.terms)) for each in inner))
        terms: list[tuple[Power, Node]] = []
        for power in range(self.width + _PATIENCE):
            if value is ZERO or power >= order or (terms and power >= terms[0][0] + self.width):
                return Series(tuple(terms), order if value is ZERO else min(order, power))
            coefficient = substitute(value, {_FACTOR: ZERO}) / math.factorial(power)
            if {INFINITY, UNDEFINED} & set(walk([coefficient], "numeric")):
                raise no_series("it holds a logarithm or another function that is singular in the limit")
            if not vanishes(coefficient):
                terms.append((power, coefficient))
            value = derivative(value, _FACTOR)
        return Series(tuple(terms), min(order, self.width + _PATIENCE))

    def _in_changes(self, function: Atom, inner: Sequence[Series]) -> Series:
        """Taylor's series in the arguments' changes. A power such as 2.123 would take 2,123 derivatives otherwise."""
        changes = [Series(tuple(term for term in each.terms if term[0]), each.order) for each in inner]
        moving = {symbol(f"#change_{i}"): each for i, each in enumerate(changes) if each.valuation != math.inf}
        limits = (dict(each.terms).get(0, ZERO) for each in inner)
        value = function(*(x + (h if (h := symbol(f"#change_{i}")) in moving else 0) for i, x in enumerate(limits)))
        flat = Expansion(dict.fromkeys(moving, 1), math.ceil(self.width / min(c.valuation for c in moving.values())))
        plain = flat.of(value)
        again = Expansion({}, self.width, self._unknowns)
        again._known |= moving
        order = plain.order * min(each.valuation for each in moving.values())
        return again.up_to(add(*(term for _, term in plain.terms)), order)

    def leading(self, value: Node) -> Node:
        return ZERO if self.size(value) == math.inf else self.of(value).terms[0][1]


def _side(value: Node) -> int:
    """The sign where it is plain, or where the value is a number."""
    if value.op == "mul":
        return math.prod(map(_side, value.args))
    if (side := sign(value)) or free_names(value) or not all(each.has_value for each in atoms_in(value)):
        return side
    ball = evaluate(value, {})
    return int(ball > 0) - int(ball < 0)


def constant(value: Node, power: Power = 0) -> Series:
    return Series(() if value is ZERO else ((power, value),))


def leading_terms(
    root: Node, scaling: Mapping[Node, int], count: int, unknowns: Unknowns | None = None
) -> list[tuple[Power, Node]]:
    """The first `count` terms that are not 0; fewer if the expansion has no more."""
    width, reached, unknowns = count, None, unknowns or Unknowns()
    while True:
        last = width >= count + _PATIENCE
        try:
            series = Expansion(scaling, width, unknowns).of(root)
        except Cancelled:
            series = Series((), 0)
        terms = [term for i, term in enumerate(series.terms) if (count == 1 and not i) or not vanishes(term[1])]
        if len(terms) < count and unknowns.hide(series) and (last or series.order == reached):
            raise unknowns.refusals[0]
        is_done = len(terms) >= count or series.order == math.inf or last
        if is_done or (terms and vanishes(root - add(*(value for _, value in terms)))):
            break
        width, reached = min(max(width + 1, width * 3 // 2), count + _PATIENCE), series.order
    if not terms and not vanishes(root):
        raise no_series("it is smaller than any power of the parameters that was tried")
    for assumption in sorted(unknowns.assumptions):
        warn("the expansion", f"it is assumed that {assumption}", "If that is not so, give the law first")
    return terms[:count]


def powers_of(value: Node, variable: Node) -> dict[Power, Node] | None:
    """The coefficients, if the value is plainly a sum of powers of the variable, to integrate or invert one by one."""
    sums: dict[Node, dict[Power, Node]] = {variable: {1: ONE}}
    for part in walk([value], "numeric", stop=lambda part: variable.data not in free_names(part)):
        if part is variable or variable.data not in free_names(part):
            sums.setdefault(part, {0: part})
            continue
        args = [sums[arg] for arg in children(part, "numeric")]
        size = rational(part.args[1]) if part.op == "pow" else None
        if size is not None and len(args[0]) == 1:
            sums[part] = {power * size: factor ** part.args[1] for power, factor in args[0].items()}
        elif part.op in ("pow", "call"):
            return None
        else:
            total = args[0]
            for arg in args[1:]:
                products = [(p + q, a * b) for p, a in total.items() for q, b in arg.items()]
                pairs, total = [*total.items(), *arg.items()] if part.op == "add" else products, {}
                for power, factor in pairs:
                    total[power] = total.get(power, ZERO) + factor
            sums[part] = {power: factor for power, factor in total.items() if len(total) == 1 or not is_zero(factor)}
    return sums[value]
