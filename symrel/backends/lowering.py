"""From a formula's graph to one that floating point can run: two-operand arithmetic, and arrays of atoms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from flint import arb

from symrel.atoms import special
from symrel.atoms.family import Deterministic, Law, deterministic
from symrel.atoms.matrix import MatrixEntry
from symrel.atoms.piecewise import Choice, Compare, Extreme, Floor
from symrel.atoms.race import Race
from symrel.atoms.special import Erfc, GammaTail
from symrel.atoms.transforms import DividedDifference, TransformDerivative
from symrel.backends.differences import stable_difference
from symrel.backends.primitives import COMPLEMENT, Primitive
from symrel.backends.rounding import MILD_POWER
from symrel.formula.balls import Evaluator, midpoint, refine, right_bits
from symrel.formula.contents import atoms_in
from symrel.formula.exponential import Exp, Log
from symrel.formula.nodes import INFINITY, PI, UNDEFINED, Node, add, call, integer, mul, number, walk
from symrel.formula.passes import rewrite, unnamed

PLAIN = (Primitive, Exp, Log, special.Gamma, GammaTail, Erfc, Floor, Extreme, Compare, Choice)
TIMED = (Deterministic(), Race(None, (Deterministic(),)))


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
    return with_constants_folded(rewrite(folded, _open_atom, "numeric")) if atoms_in(*folded) else folded


def with_complements(roots: Sequence[Node], positive: Sequence[Node]) -> list[Node]:
    """1 - p as one operation that loses nothing, for each parameter p that is checked to lie below 1."""
    below_one = {1 - part: part for part in walk(positive, "numeric") if part.op == "symbol"}
    complements = {part: call(COMPLEMENT, below_one[part]) for part in positive if part in below_one}
    return rewrite(roots, lambda old, _: complements.get(old), "numeric") if complements else list(roots)


def _open_atom(old: Node, args: list[Node]) -> Node | None:
    function = old.data
    if old.op != "call" or isinstance(function, PLAIN):
        return None
    elementary: Node | None = function.in_floats(args)
    if elementary is not None:
        return elementary
    if isinstance(function, DividedDifference):
        law = Law(function.family, function.split(args)[0])
        is_closed = law.family.is_fixed or law.family.as_power(law.parameters)
        stable = stable_difference(law if is_closed else deterministic(args[0]), function.points(args))
        if stable is None:
            raise NeedsPrecision
        return stable if is_closed else call(function, *args)
    if isinstance(function, TransformDerivative) or (
        isinstance(function, MatrixEntry) and function.family in TIMED and not function.signed
    ):
        return call(function, *args)
    raise NeedsPrecision


def in_pairs(roots: Sequence[Node]) -> list[Node]:
    """Products of two factors each, so that every intermediate value can be watched for underflow."""

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old.op == "mul" and len(args) > 2:
            return reduce(mul, args[::-1])
        if old.op == "add" and len(args) > 200:  # Python's compiler recurses over a long sum
            return add(*(add(*args[i : i + 100]) for i in range(0, len(args), 100)))
        count = integer(args[1]) if old.op == "pow" else None
        return (
            _by_squaring(args[0] ** -1 if count < 0 else args[0], abs(count))
            if count and 1 < abs(count) <= MILD_POWER
            else None
        )

    return rewrite(roots, rule, "numeric")


def _by_squaring(base: Node, count: int) -> Node:
    if count == 1:
        return base
    half = _by_squaring(base, count // 2)
    return half * half * base if count % 2 else half * half
