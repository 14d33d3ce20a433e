"""The condition for a best value or a threshold, as an author would print it, and the best value in terms of it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

from symrel.atoms.hazard import Hazard
from symrel.atoms.integrals import with_races_as_integrals
from symrel.atoms.linear import holds, linear
from symrel.atoms.thresholds import has_thresholds
from symrel.atoms.transforms import Distribution, Tail
from symrel.decisions.problem import Problem
from symrel.formula.algebra import Budget, Field, Polynomial, Ratio, TooLarge, factored
from symrel.formula.atom import Printed
from symrel.formula.exponential import Exp, exp
from symrel.formula.lengths import GLANCE, length
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, add, mul, walk
from symrel.formula.passes import derivative, rewrite, sign
from symrel.formula.readable import short_form
from symrel.formula.writer import Writer, is_subtracted

_MOST_NODES, _MOST_TERMS = 3000, 600
_FEW_TERMS = 5


def field_of(value: Node, x: Node) -> Field | None:
    """With one exponential for each rate, and all chances of a law in terms of its survival function."""
    parts = walk([value], "shown")
    if len(parts) > _MOST_NODES or INFINITY in parts or UNDEFINED in parts:
        return None
    try:
        field = Field([value], Budget(terms=_MOST_TERMS))
        chances = {each: with_races_as_integrals(each) for each in field.generators}
        replaced = {
            each: 1 - Tail(chance.data.family)(*chance.args)
            for each, chance in chances.items()
            if isinstance(chance.data, Distribution)
        }
        for each in field.generators:
            if isinstance(each.data, Exp) and (line := linear(each.args[0], x)) and ZERO not in line:
                replaced[each] = exp(line[0]) * exp(line[1] * x)
        return Field([value], Budget(terms=_MOST_TERMS), replaced=replaced) if replaced else field
    except (TooLarge, ZeroDivisionError):
        return None


def vanishing_part(value: Node, x: Node) -> tuple[Field, list[Polynomial]] | None:
    """The factors of the numerator that can pass through 0 as x moves."""
    if not (field := field_of(value, x)) or not field[value].top:
        return None
    factors = (each for each, _ in factored(field[value].top)[1])
    return field, [each for each in factors if holds(node := field.node(each), x) and not sign(node)]


def _with_hazards(value: Node, x: Node) -> Node:
    def rule(old: Node, args: list[Node]) -> Node | None:
        is_density = isinstance(old.data, Tail) and old.data.order == 1 and holds(old, x)
        return Hazard(old.data.family)(*args) * Tail(old.data.family)(*args) if is_density else None

    return rewrite([value], rule, "shown")[0]


def _with_distributions(value: Node) -> Node:
    def rule(old: Node, args: list[Node]) -> Node | None:
        if isinstance(old.data, Tail) and not old.data.order:
            return 1 - Distribution(old.data.family)(*args)
        return old if old.op == "call" else None  # not under a logarithm

    return rewrite([value], rule, "shown")[0]


def _separated(value: Node, x: Node) -> tuple[Node, Node]:
    """All that moves with x on the left, and the rest, such as a ratio of costs, on the right."""
    field = Field([value], Budget(terms=_MOST_TERMS))
    moving = [i for i, each in enumerate(field.generators) if holds(each, x)]
    top, writer = field[value].top, Writer(field)
    right = -top.subs(dict.fromkeys(moving, 0))
    left, common = top + right, field.one
    for factor, count in factored(left)[1] if right else ():
        common *= 1 if any(factor.degrees()[i] for i in moving) else factor**count
    if not right:
        return by_sign(writer.shortest(Ratio(left, field.one)))
    left /= common
    scale = left.content() if len(left) > 1 else abs(left.leading_coefficient())
    forms = [
        (
            writer.shortest(Ratio(left * side / scale, field.one)),
            writer.shortest(field.reduced(right, common * side * scale)),
        )
        for side in (1, -1)
    ]
    return min(forms, key=lambda sides: (sum(map(is_subtracted, sides)), sum(map(length, sides))))


def _term_by_term(value: Node, x: Node) -> tuple[Node, Node] | None:
    """The same with a coefficient for each product of what moves, and none for the longest of them."""
    field = Field([value], Budget(terms=_MOST_TERMS))
    terms, writer = by_products(field, field[value].top, x), Writer(field)
    if len(terms) > _FEW_TERMS:
        return None
    pivot = terms[max(terms, key=length)]
    right = writer.shortest(field.reduced(-terms.pop(ONE), pivot)) if ONE in terms else ZERO
    left = add(*(writer.shortest(field.reduced(factor, pivot)) * product for product, factor in terms.items()))
    return (left, right) if right is not ZERO else by_sign(left)


def by_products(field: Field, polynomial: Polynomial, x: Node) -> dict[Node, Polynomial]:
    """The coefficient of each product of the generators that move with x."""
    moving = {i for i, each in enumerate(field.generators) if holds(each, x)}
    terms: dict[Node, Polynomial] = {}
    for powers, factor in polynomial.terms():
        product = mul(*(field.generators[i] ** int(powers[i]) for i in sorted(moving)))
        rest = field.ring.term(factor, [0 if i in moving else k for i, k in enumerate(powers)])
        terms[product] = terms.get(product, 0) + rest
    return terms


def by_sign(value: Node) -> tuple[Node, Node]:
    """The terms that are added, and those that are subtracted."""
    value = value.args[0] if value.op == "alternate" else value
    terms = value.args if value.op == "add" else (value,)
    return add(*(each for each in terms if not is_subtracted(each))), add(*(-x for x in filter(is_subtracted, terms)))


def _forms(value: Node, x: Node) -> Iterator[tuple[Node, Node]]:
    first = vanishing_part(value, x)
    if not first or not first[1]:
        return
    plain = ONE
    for factor in first[1]:
        plain *= first[0].node(factor)
    for each in dict.fromkeys([_with_hazards(plain, x), plain]):
        if (found := vanishing_part(each, x)) and len(found[1]) == 1:
            written = found[0].node(found[1][0])
            for form in dict.fromkeys([_with_distributions(written), written]):
                yield from filter(None, (_term_by_term(form, x), _separated(form, x)))


def _effort(sides: tuple[Node, Node], x: Node) -> int:
    """A reader takes in a ratio of costs as one number, and a hazard rate more readily than a density."""

    def is_fixed(part: Node) -> bool:
        return not holds(part, x)

    densities = sum(isinstance(part.data, Tail) and part.data.order for part in walk(sides, "shown"))
    # Textbooks write F and not 1 - F, since the left side then starts from 0.
    chances = sum(isinstance(part.data, Distribution) for part in walk(sides, "shown"))
    return round(sum(length(side) + length(side, is_fixed) for side in sides) / 2 + 6 * densities - 1.5 * chances)


@lru_cache(maxsize=200)
def may_be_stationary(problem: Problem) -> bool:
    """False where a condition would mislead: the slope plainly keeps its sign, or the best may be at a kink."""
    x = problem.variable
    moving = [part for part in walk([problem.objective], "shown") if part.op == "call" and holds(part, x)]
    found = vanishing_part(problem.gap, x)
    return not (has_thresholds(add(*moving)) or (found and not found[1]))


@lru_cache(maxsize=200)
def condition(problem: Problem) -> tuple[Node, Node] | None:
    """The two sides that are equal at the answer. None unless they are short."""
    if not may_be_stationary(problem):
        return None
    try:
        forms = [(_effort(sides, problem.variable), sides) for sides in _forms(problem.gap, problem.variable)]
    except TooLarge:
        return None
    size, sides = min(forms, key=lambda each: each[0], default=(0, None))
    return sides if size <= 1.5 * GLANCE else None


@lru_cache(maxsize=200)
def at_the_best(problem: Problem) -> Node | None:
    """A short form of the objective that holds where it is stationary: there N / D = N' / D'."""
    x, forms = problem.variable, [problem.objective]
    if may_be_stationary(problem) and (field := field_of(problem.objective, x)):
        top, bottom = (derivative(field.node(each), x) for each in field[problem.objective])
        forms += [_with_hazards(top / bottom, x), top / bottom] if ZERO not in (top, bottom) else []
    return min(filter(None, map(short_form, forms)), key=length, default=None)


def such_that(problem: Problem) -> tuple[Printed, list[Node]]:
    """The answer in words, and the parts that go into them."""
    sides = condition(problem) if problem.goal in ("min", "max", "rising") else None
    if problem.goal in (">=", ">"):
        relation, sides = r"\ge" if problem.goal == ">=" else ">", by_sign(problem.objective)
        text, latex = (
            f"the least #0 with #1 {problem.goal} #2",
            rf"\text{{the least }} #0 \text{{ with }} #1 {relation} #2",
        )
    elif sides or not problem.optimises:
        text, latex = "the #0 with #1 = #2", r"\text{the } #0 \text{ with } #1 = #2"
        sides = sides or by_sign(problem.objective)
    elif may_be_stationary(problem):
        text, sides = "the #0 with diff(#1, #0) = #2", (problem.objective, ZERO)
        latex = r"\text{the } #0 \text{ with } \frac{d}{d #0} \left( #1 \right) = #2"
    else:
        word, sides = "least" if problem.goal == "min" else "greatest", (problem.objective, ZERO)
        text, latex = f"the #0 at which #1 is {word}", rf"\text{{the }} #0 \text{{ at which }} #1 \text{{ is {word}}}"
    if problem.is_free:
        return Printed(text, latex), [problem.variable, *sides]
    end = ", or an end" * (problem.optimises and may_be_stationary(problem))
    within = Printed(f"{text} in [#3, #4]{end}", rf"{latex} \text{{ in }} [#3, #4]\text{{{end}}}")
    return within, [problem.variable, *sides, problem.low, problem.high]
