"""Conditions that can be solved: by a power, a quadratic, a logarithm or Lambert's W."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from random import Random

from flint import arb, ctx, fmpq

from symrel.atoms.linear import holds, linear
from symrel.decisions.condition import by_products, vanishing_part
from symrel.decisions.problem import Goal, Problem
from symrel.decisions.scan import side_of
from symrel.formula.algebra import Field, Polynomial, coefficient, normal
from symrel.formula.atom import Atom, Ball, Expr, load_sympy
from symrel.formula.balls import as_decimal, evaluate, inexact, is_finite
from symrel.formula.contents import free_names
from symrel.formula.exponential import Exp, Log, exp, log
from symrel.formula.fingerprint import fingerprint
from symrel.formula.lengths import GLANCE, length
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, add, mul, sqrt, symbol, walk
from symrel.formula.passes import rewrite, sign
from symrel.formula.readable import tidy
from symrel.formula.writer import is_subtracted

_TRIALS = 40


@dataclass(frozen=True)
class LambertW(Atom):
    """The w with w exp(w) = x. Of the two real branches, -1 is the lower."""

    branch: int
    name = "lambert_w"

    def ball(self, args: Sequence[Ball]) -> Ball:
        return inexact(args[0]).lambertw(self.branch)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return self(*args) / (args[0] * (1 + self(*args)))

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().LambertW(args[0], self.branch)


@lru_cache(maxsize=200)
def closed_solution(problem: Problem) -> Node | None:
    """The answer, if it has one form wherever the condition has a solution of the right kind."""
    x, gap = problem.variable, problem.gap
    field, factors = vanishing_part(gap, x) or (None, [])
    if not field:
        return None
    each_factor = [list(_roots(field, factor, x)) for factor in factors]
    if not all(each_factor):
        return None
    top, bottom = map(field.node, field[gap])
    roots = [root for roots in each_factor for root in roots if not {INFINITY, UNDEFINED} & {*walk([root], "shown")}]
    fitting = [root for root in roots if fits(root, Problem(problem.goal, top / bottom, x), {})]
    return fitting[0] if len(fitting) == 1 and length(fitting[0]) <= GLANCE else None


def at_root(value: Node, x: Node, root: Node) -> Node:
    """With powers of powers as one, which is right since the root is positive."""

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old.op != "pow" or not holds(old, x):
            return root if old is x else None
        base = tidy(args[0])
        return base.args[0] ** normal(base.args[1] * args[1]) if base.op == "pow" else base ** args[1]

    (plain,) = rewrite([value], rule, "shown")
    return min(tidy(plain), plain, key=is_subtracted)


def _roots(field: Field, polynomial: Polynomial, x: Node) -> Iterator[Node]:
    moving = [i for i, each in enumerate(field.generators) if holds(each, x) and polynomial.degrees()[i]]
    terms = {product: field.node(factor) for product, factor in by_products(field, polynomial, x).items()}
    if root := _of_powers(terms, x):
        yield root
    elif len(moving) == 1:
        for value in _of_polynomial(field, polynomial, moving[0]):
            yield from filter(None, [_isolated(field.generators[moving[0]], value, x)])
    elif len(moving) == 2 and field.generators[moving[0]] is x:
        yield from _by_lambert(terms, field.generators[moving[1]], x)


def _power_law(value: Node, x: Node) -> tuple[Node, Node] | None:
    """If the value is a multiple of x^m: m, and an x at which its powers are simplest."""
    if value is x or not holds(value, x):
        return (ONE if value is x else ZERO), ONE
    if value.op == "mul":
        parts = [each for arg in value.args if (each := _power_law(arg, x))]
        unit = next((each for _, each in parts if each is not ONE), ONE)
        return (add(*(m for m, _ in parts)), unit) if len(parts) == len(value.args) else None
    if value.op != "pow" or holds(value.args[1], x) or not (inner := _power_law(value.args[0], x)):
        return None
    line = linear(value.args[0], x)
    return inner[0] * value.args[1], normal(1 / line[1]) if line else inner[1]


def _of_powers(terms: dict[Node, Node], x: Node) -> Node | None:
    """a x^m + b x^n = 0."""
    laws = {product: law for product in terms if (law := _power_law(product, x))}
    if len(laws) < len(terms):
        return None
    unit = next((each for _, each in laws.values() if each is not ONE), ONE)
    groups: dict[Node, Node] = {}
    for product, (power, _) in laws.items():
        groups[normal(power)] = groups.get(normal(power), ZERO) + terms[product] * at_root(product, x, unit)
    if len(groups) != 2:
        return None
    (m, a), (n, b) = groups.items()
    if sign(normal(n - m)) > 0:
        (m, a), (n, b) = (n, b), (m, a)
    return unit * tidy(-b / a) ** normal(1 / (m - n))


def _of_polynomial(field: Field, polynomial: Polynomial, index: int) -> list[Node]:
    degree = polynomial.degrees()[index]
    c = [field.node(coefficient(polynomial, index, k)) for k in range(degree + 1)] if degree < 50 else []
    if c and all(each is ZERO for each in c[1:-1]):
        return [tidy(-c[0] / c[-1]) ** (ONE / int(degree))]
    if degree != 2:
        return []
    half = ONE / (1 + all(each % 2 == 0 for each in coefficient(polynomial, index, 1).coeffs()))
    spread = sqrt(tidy(half**2 * (c[1] ** 2 - 4 * c[0] * c[2])))
    side = -1 if is_subtracted(tidy(c[2])) else 1
    return [(tidy(-side * half * c[1]) + each) / tidy(2 * side * half * c[2]) for each in (spread, -spread)]


def _isolated(part: Node, value: Node, x: Node) -> Node | None:
    """The x at which the part has the value, if it holds x just once."""
    if part is x:
        return value
    moving, rest = [arg for arg in part.args if holds(arg, x)], [arg for arg in part.args if not holds(arg, x)]
    if len(moving) != 1:
        return None
    if part.op in ("add", "mul"):
        return _isolated(moving[0], value - add(*rest) if part.op == "add" else value / mul(*rest), x)
    if part.op == "pow":
        return _isolated(
            moving[0], value ** (1 / rest[0]) if moving[0] is part.args[0] else log(value) / log(rest[0]), x
        )
    if isinstance(part.data, Exp | Log):
        return _isolated(moving[0], (log if isinstance(part.data, Exp) else exp)(value), x)
    return None


def _by_lambert(terms: dict[Node, Node], growth: Node, x: Node) -> Iterator[Node]:
    """(a + b x) + (c + d x) exp(r x) = 0, where b or d is 0."""
    line = linear(growth.args[0], x) if isinstance(growth.data, Exp) else None
    products = [ONE, x, growth, x * growth]
    if not line or line[0] is not ZERO or not terms.keys() <= {*products}:
        return
    (a, b, c, d), rate = (terms.get(each, ZERO) for each in products), line[1]
    if d is ZERO:
        a, b, c, d, rate = c, d, a, b, -rate
    if b is ZERO:
        shift = tidy(rate * c / d)
        argument = tidy(-a * rate / d) * exp(shift)
        yield from (tidy((LambertW(branch)(argument) - shift) / rate) for branch in (0, -1))


def _trials(values: list[Node], x: Node, typical: Mapping[str, Node]) -> tuple[list[Node], list[dict[str, Ball]]]:
    """The values in a form that has numbers, and points to try it at: none if a general law moves with x."""

    def rule(old: Node, _: list[Node]) -> Node | None:
        is_unknown = old.op == "call" and (not old.data.has_value or old.data.costly)
        return symbol(f"#unknown_{fingerprint(old)}") if is_unknown and not holds(old, x) else None

    values, draw = rewrite(values, rule, "shown"), Random(0)
    if any(part.op == "call" and not part.data.has_value for part in walk(values, "shown")):
        return values, []
    given = {name: value.data for name, value in typical.items() if value.op == "number" and value.data > 0}
    names = sorted(free_names(*values) - {*given, x.data})
    count = _TRIALS if names else 1
    return values, [given | {name: as_decimal(10 ** draw.uniform(-2, 1.5)) for name in names} for _ in range(count)]


def _is_crossing(sides: tuple[int | None, ...], goal: Goal) -> bool:
    return sides == (-1, 1) or (sides == (1, -1) and goal == "==")


def fits(root: Node, problem: Problem, typical: Mapping[str, Node]) -> bool:
    """Whether the root is positive and of the right kind, at the typical values and at some values of the rest."""
    x = problem.variable
    (root, gap), points = _trials([root, problem.objective], x, typical)
    with ctx.workprec(200):
        for point in points:
            if is_finite(at := evaluate(root, point)) and at > 0:
                beside = (arb(at).mid() * (1 + fmpq(side, 10**6)) for side in (-1, 1))
                if _is_crossing(tuple(side_of(evaluate(gap, point | {x.data: y})) for y in beside), problem.goal):
                    return True
    return False


def has_root(problem: Problem, typical: Mapping[str, Node]) -> bool:
    """The same for a root with no closed form, as far as a coarse grid shows."""
    x = problem.variable
    (gap,), points = _trials([problem.objective], x, typical)
    with ctx.workprec(100):
        for point in points[:4]:
            sides = (side_of(evaluate(gap, point | {x.data: fmpq(3) ** k})) for k in range(-30, 31))
            if any(_is_crossing(pair, problem.goal) for pair in itertools.pairwise(filter(None, sides))):
                return True
    return False
