"""From a formula's graph to one that floating point can run: two-operand arithmetic, and arrays of atoms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from flint import arb

from symrel.atoms.chances import OfTimes
from symrel.atoms.differences import MOST_IN_LINE
from symrel.atoms.integrals import race_as_integral
from symrel.atoms.primitives import COMPLEMENT
from symrel.atoms.transforms import DividedDifference, TransformDerivative
from symrel.backends.rounding import MILD_POWER
from symrel.formula.atom import Atom
from symrel.formula.balls import Evaluator, midpoint, refine, right_bits
from symrel.formula.contents import atoms_in
from symrel.formula.exponential import Exp, exp
from symrel.formula.nodes import INFINITY, PI, UNDEFINED, ZERO, Node, add, call, integer, mul, number, sqrt, walk
from symrel.formula.passes import rewrite, unnamed


class NeedsPrecision(Exception):
    """The formula holds something that has no floating-point method."""


def with_constants_folded(roots: Sequence[Node]) -> list[Node]:
    """Each part that has no symbol becomes one number, computed exactly."""
    order = walk(roots, "numeric")
    constant = {PI}
    for part in order:
        if part.op == "number" or (part.args and all(arg in constant for arg in part.args)):
            constant.add(part)
    used = [*roots, *(arg for part in order if part not in constant for arg in part.args)]
    wanted = [part for part in dict.fromkeys(used) if part in constant and part.op != "number"]
    evaluator = Evaluator(wanted)
    values = refine(lambda: evaluator({}), 60, 3000)
    if any(
        right_bits(value) < 60 or not _fits(value)
        for value in (*values, *(part.data for part in used if part.op == "number"))
    ):
        raise NeedsPrecision
    folded = {part: number(midpoint(value)) for part, value in zip(wanted, values, strict=True)}
    if not folded:
        return list(roots)
    rebuilt = {part: part for part in constant} | folded
    return rewrite(roots, lambda old, _: rebuilt.get(old), "numeric")


def _fits(value: object) -> bool:
    size = abs(arb(value))
    return bool(size == 0 or 1e-280 < size < 1e280)


def lowered(roots: Sequence[Node]) -> list[Node]:
    plain = unnamed(roots, "numeric")
    if {INFINITY, UNDEFINED} & set(walk(plain, "numeric")):
        raise NeedsPrecision
    folded = with_constants_folded(plain)
    if not atoms_in(*folded):
        return folded
    batched = _batched(folded)
    opened = rewrite(folded, lambda old, args: None if old in batched else _opened(old, args), "numeric")
    return with_constants_folded(opened)


def _batched(roots: Sequence[Node]) -> set[Node]:
    """Where a law has long differences, the series that gives them passes through its short ones for nothing."""
    calls = [part for part in walk(roots, "numeric") if isinstance(part.data, DividedDifference)]
    laws = {part.data.law(part.args) for part in calls if sum(part.data.counts) > MOST_IN_LINE}
    return {part for part in calls if (law := part.data.law(part.args)) in laws and law.is_fixed_or_gamma}


def with_complements(roots: Sequence[Node], positive: Sequence[Node]) -> list[Node]:
    """1 - p as one operation that loses nothing, for each parameter p that is checked to lie below 1."""
    below_one = {1 - part: part for part in walk(positive, "numeric") if part.op == "symbol"}
    complements = {part: call(COMPLEMENT, below_one[part]) for part in positive if part in below_one}
    return rewrite(roots, lambda old, _: complements.get(old), "numeric") if complements else list(roots)


def _opened(old: Node, args: list[Node]) -> Node | None:
    if old.op != "call" or old.data.code.python:
        return None
    timed = _up_to_a_timer(old.data, args)
    opened: Node | None = timed or old.data.lowered(args)
    if opened is None:
        raise NeedsPrecision
    is_a_formula = isinstance(old.data, OfTimes) or timed  # whose own calls are still to be opened
    return rewrite([opened], _opened, "numeric")[0] if is_a_formula else opened


def _up_to_a_timer(atom: Atom, args: list[Node]) -> Node | None:
    """A race that a timer ends takes a third of the nodes as a general integral, whose rule suits a finite range."""
    if not isinstance(atom, TransformDerivative) or atom.family.is_proper or args[-1] is not ZERO:
        return None
    is_timed = atom.has_value and any(member.is_fixed for member in atom.family.members)
    return race_as_integral(atom, args) if is_timed else None


def in_pairs(roots: Sequence[Node]) -> list[Node]:
    """Products of two factors each, so that every intermediate value can be watched for underflow."""
    shared = _multiples(roots)

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old in shared:
            return _by_squaring(exp(args[0] / shared[old]), shared[old])
        if old.op == "mul" and len(args) > 2:
            return reduce(mul, args[::-1])
        if old.op == "add" and len(args) > 200:  # Python's compiler recurses over a long sum
            return add(*(add(*args[i : i + 100]) for i in range(0, len(args), 100)))
        twice = integer(2 * args[1]) if old.op == "pow" and args[1].op == "number" else None
        if not twice or abs(twice) > 2 * MILD_POWER or twice == 1:
            return None
        base, count = _reciprocal(args[0]) if twice < 0 else args[0], abs(twice) // 2
        # A square root takes a third of the time of a general power.
        return mul(*([_by_squaring(base, count)] if count else []), *[sqrt(base)] * (twice % 2))

    return rewrite(roots, rule, "numeric")


def _multiples(roots: Sequence[Node]) -> dict[Node, int]:
    """The exponentials that are a low power of another one, which is cheaper than a second call."""
    calls = {part for part in walk(roots, "numeric") if isinstance(part.data, Exp)}
    return {part: k for part in calls for k in (2, 3, 4) if exp(part.args[0] / k) in calls}


def _reciprocal(value: Node) -> Node:
    """A division takes as long as ten products, so the multiples of a value share one."""
    if value.op == "mul" and len(value.args) == 2 and value.args[0].op == "number":
        return value.args[0] ** -1 * value.args[1] ** -1
    return value**-1


def _by_squaring(base: Node, count: int) -> Node:
    if count == 1:
        return base
    half = _by_squaring(base, count // 2)
    return half * half * base if count % 2 else half * half
