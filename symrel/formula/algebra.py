"""Exact algebra: a graph as one reduced fraction of FLINT polynomials in its symbols and atoms."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from flint import fmpq_mpoly_ctx, fmpz_mat, fmpz_mpoly_ctx
from flint.utils.flint_exceptions import DomainError

from symrel.formula.determinants import DeterminantRatio, by_minors
from symrel.formula.exponential import Exp, exp
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import HALF, ONE, Node, Role, add, call, integer, is_large_power, mul, power, walk

Polynomial = Any  # fmpz_mpoly


class TooLarge(Exception):
    """The fraction outgrew its budget."""


class Ratio(NamedTuple):
    top: Polynomial
    bottom: Polynomial


class Budget:
    """Bounds the work before it is begun, since a call into FLINT cannot be interrupted."""

    def __init__(self, terms: int, seconds: float = math.inf) -> None:
        self.terms, self.deadline = terms, time.monotonic() + seconds

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if len(left) * len(right) > 400 * self.terms:
            raise TooLarge
        return self.admit(left * right)

    def admit(self, polynomial: Polynomial) -> Polynomial:
        if len(polynomial) > self.terms or time.monotonic() > self.deadline:
            raise TooLarge
        return polynomial


class Field:
    """The rational functions of everything that the roots are made of. Nodes in `atoms` are not looked into.

    `replaced` holds what would have been generators, each with its value in terms of the others.
    """

    def __init__(
        self,
        roots: Sequence[Node],
        budget: Budget,
        atoms: Callable[[Node], bool] = lambda _: False,
        replaced: Mapping[Node, Node] | None = None,
    ) -> None:
        self.budget, self._is_atom, self.replaced = budget, atoms, replaced or {}
        self._order: dict[Node, None] = {}
        self._same: dict[Node, Node] = {}
        self._leaves: dict[Node, tuple[Node, int, Node]] = {}  # generator, its power, a further factor
        self._collect([*self.replaced.values(), *roots])
        self.generators = sorted({leaf[0] for leaf in self._leaves.values()}, key=_rank)
        self.ring = fmpz_mpoly_ctx.get(("x", max(1, len(self.generators))), "lex")
        self.one = self.ring.constant(1)
        self._variables = dict(zip(self.generators, self.ring.gens(), strict=False))
        self._values: dict[Node, Ratio] = {}
        for part in self._order:
            self._values[part] = self._compute(part)

    def __getitem__(self, value: Node) -> Ratio:
        return self._values[value]

    @property
    def gaps(self) -> list[Polynomial]:
        """The differences of two terms, each the way round that the roots have it."""
        sums = (value.top for part, value in self._values.items() if part.op == "add" and len(value.top) == 2)
        return [each for each in sums if each.total_degree() == 1 and sorted(each.coeffs()) == [-1, 1]]

    def _collect(self, roots: Iterable[Node]) -> None:
        def is_special(part: Node) -> bool:
            if part.op == "alternate" and part.data == "algebra" and _suits_minors(part):
                return True
            odd_power = part.op == "pow" and (integer(part.args[1]) is None or is_large_power(part))
            return part in self._order or part.op == "call" or odd_power or self._is_atom(part)

        for part in walk(roots, "shown", stop=is_special):
            if part not in self._order:
                if part in self.replaced:
                    self._same[part] = self.replaced[part]
                elif part.op == "symbol" or self._is_atom(part):
                    self._leaves[part] = part, 1, ONE
                elif is_special(part):
                    self._collect(self._needs(part))
                self._order[part] = None

    def _needs(self, part: Node) -> Sequence[Node]:
        if isinstance(part.data, DeterminantRatio):
            return part.args
        same = (
            part.args[1] if part.op == "alternate" else part.data.closed_form(part.args) if part.op == "call" else None
        )
        if same is not None:
            self._same[part] = same
            return [same]
        leaf = _leaf(part, self._is_atom)
        if leaf[0] in self.replaced:
            self._same[part] = self.replaced[leaf[0]] ** leaf[1] * leaf[2]
            return [self._same[part]]
        self._leaves[part] = leaf
        return [leaf[2]]

    def _compute(self, part: Node) -> Ratio:
        values = self._values
        if part in self._leaves:
            generator, exponent, factor = self._leaves[part]
            value = self.power(Ratio(self._variables[generator], self.one), exponent)
            return value if factor is ONE else self.multiply(value, values[factor])
        if part in self._same:
            return values[self._same[part]]
        if part.op == "number":
            return Ratio(self.ring.constant(part.data.p), self.ring.constant(part.data.q))
        if part.op == "call":
            return self._determinants(part.data, [values[arg] for arg in part.args])
        value = values[part.args[0]]
        if part.op == "pow":
            return self.power(value, int(part.args[1].data.p))
        if part.op in ("add", "mul"):
            for arg in part.args[1:]:
                value = (self.add if part.op == "add" else self.multiply)(value, values[arg])
        return value

    def add(self, a: Ratio, b: Ratio) -> Ratio:
        if a.bottom.is_one() and b.bottom.is_one():
            return Ratio(self.budget.admit(a.top + b.top), self.one)
        product = self.budget.product
        shared = a.bottom.gcd(b.bottom)
        a_only, b_only = a.bottom / shared, b.bottom / shared
        top, shared = self.reduced(product(a.top, b_only) + product(b.top, a_only), shared)
        return Ratio(top, product(product(a_only, b_only), shared) if top else self.one)

    def multiply(self, a: Ratio, b: Ratio) -> Ratio:
        a, b = self.reduced(a.top, b.bottom), self.reduced(b.top, a.bottom)
        return Ratio(self.budget.product(a.top, b.top), self.budget.product(a.bottom, b.bottom))

    def power(self, base: Ratio, exponent: int) -> Ratio:
        if exponent < 0:
            if not base.top:
                raise ZeroDivisionError
            flip = -1 if base.top.leading_coefficient() < 0 else 1
            base = Ratio(flip * base.bottom, flip * base.top)
        if len(base.top) == len(base.bottom) == 1:
            return Ratio(base.top ** abs(exponent), base.bottom ** abs(exponent))
        spans = (_dimension(side) for side in base if len(side) > 1 and abs(exponent) > 16)
        if any(math.comb(abs(exponent) + span, span) > self.budget.terms for span in spans):
            raise TooLarge
        result = Ratio(self.one, self.one)
        for _ in range(abs(exponent)):
            result = Ratio(self.budget.product(result.top, base.top), self.budget.product(result.bottom, base.bottom))
        return result

    def reduced(self, top: Polynomial, bottom: Polynomial) -> Ratio:
        if bottom.is_one():
            return Ratio(top, bottom)
        common = self.budget.admit(top).gcd(bottom) * (-1 if bottom.leading_coefficient() < 0 else 1)
        return Ratio(top, bottom) if common.is_one() else Ratio(top / common, bottom / common)

    def _determinants(self, ratio: DeterminantRatio, values: list[Ratio]) -> Ratio:
        # Scaling a row scales both determinants alike, so each row is cleared of its denominators.
        scales = [self.one] * ratio.size
        for (row, _), value in zip(ratio.positions, values, strict=True):
            scales[row] = self.budget.product(scales[row], value.bottom / value.bottom.gcd(scales[row]))
        cleared = [
            value.top * (scales[row] / value.bottom) for (row, _), value in zip(ratio.positions, values, strict=True)
        ]
        top, bottom = by_minors(ratio.size, ratio.cells(cleared), self.one, self.budget.product)
        if not bottom:
            raise ZeroDivisionError
        return self.reduced(top, bottom)

    def node(self, polynomial: Polynomial) -> Node:
        """The polynomial as a plain sum of terms."""
        return add(
            *(
                mul(int(factor), *(power(g, int(k)) for g, k in zip(self.generators, exponents, strict=False) if k))
                for exponents, factor in polynomial.terms()
            )
        )


def factored(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    """The constant and the irreducible factors. Long coefficients overflow FLINT's integer method only."""
    ring = polynomial.context()
    if all(abs(each) < 2**24 for each in polynomial.coeffs()):
        constant, factors = polynomial.factor()
        return int(constant), factors
    constant, factors = fmpq_mpoly_ctx.from_context(ring).from_dict(polynomial.to_dict()).factor()
    whole = []
    for factor, count in factors:
        scale = math.lcm(*(int(each.q) for each in factor.coeffs()))
        whole.append((ring.from_dict({k: (c * scale).p for k, c in factor.terms()}), count))
        constant /= scale**count
    return int(constant.p), whole


def coefficient(polynomial: Polynomial, variable: int, degree: int) -> Polynomial:
    for _ in range(degree):
        polynomial = polynomial.derivative(variable)
    return polynomial.subs({variable: 0}) / math.factorial(degree)


def _suits_minors(solved: Node) -> bool:
    """Minors win with many parameters or a narrow band; the steps' own cancelling wins otherwise."""
    ratio = solved.args[1]
    if not isinstance(ratio.data, DeterminantRatio):
        return True
    atoms = sum(part.op in ("symbol", "call") for part in walk(ratio.args, "shown"))
    return ratio.data.has_fewer_minors_than(50_000 if atoms > 4 else 20 * ratio.data.size)


def _rank(generator: Node) -> tuple[int, str, list[int], int]:
    """Symbols, exponentials, steps, other functions and powers: each by name, and then the simpler first."""
    if generator.op == "symbol":
        return 0, generator.data, [], 0
    if generator.op == "step":
        return 2, generator.data.name, [], fingerprint(generator)
    kind, name = (4, "") if generator.op != "call" else (1 if generator.data == exp else 3, generator.data.key)
    return kind, name, [len(walk([arg], "shown")) for arg in generator.args], fingerprint(generator)


def _dimension(polynomial: Polynomial) -> int:
    """The dimension d that its exponents span. Its nth power has at least as many terms as (1 + x_1 + ... + x_d)^n."""
    first, *others = polynomial.monoms()[:20]
    return int(fmpz_mat([[a - b for a, b in zip(each, first, strict=True)] for each in others]).rank())


def _leaf(part: Node, atoms: Callable[[Node], bool]) -> tuple[Node, int, Node]:
    """Write an atom as generator^k * factor, with canonical arguments, so that related atoms share a generator."""
    args = [arg if any(map(atoms, walk([arg], "shown"))) else normal(arg) for arg in part.args]
    if part.op == "pow":
        base, exponent = args
        offset = exponent if exponent.op == "number" else exponent.args[0] if exponent.op == "add" else ONE
        if offset.op != "number" or offset is ONE or is_large_power(power(base, offset)):
            return power(base, exponent), 1, ONE
        whole = int(offset.data.trunc())
        if exponent.op == "number":
            degree = int(exponent.data.q)
            return power(base, ONE / degree), int(exponent.data.p) - whole * degree, power(base, whole)
        return power(base, normal(exponent - whole)), 1, power(base, whole)
    if isinstance(part.data, Exp):
        count = integer(_factors(args[0])[0])
        if count and abs(count) <= 100:
            return exp(normal(args[0] / -count)), -count, ONE
    return call(part.data, *args), 1, ONE


def is_root(part: Node) -> bool:
    """A named root stays a name in small rearrangements: written in place, it would swamp them."""
    return part.op == "step" and part.data.role is Role.ROOT


def _stays_whole(part: Node) -> bool:
    return is_root(part) or (part.op == "call" and part.data.stays_whole)


@lru_cache(maxsize=20_000)
def normal(value: Node) -> Node:
    """One spelling for all ways to write a small expression: an expanded sum, or a quotient of two."""
    if not value.args:
        return value
    try:
        field = Field([value], Budget(terms=200), _stays_whole)
    except (TooLarge, ZeroDivisionError):
        return value
    top, bottom = field[value]
    if bottom.is_constant():
        scale = 1 / field.node(bottom)
        return add(*(scale * field.node(field.ring.term(c, k)) for k, c in top.terms()))
    return mul(*_factors(field.node(top)), 1 / field.node(bottom))


def square_root(value: Node) -> Node:
    """Taken exactly where the value is the square of something plainly positive."""
    try:
        field = Field([value], Budget(terms=200))
        top, bottom = (side.sqrt() for side in field[value])
    except (TooLarge, ZeroDivisionError, DomainError):
        return power(value, HALF)
    is_positive = all(each > 0 for side in (top, bottom) for each in side.coeffs())
    return field.node(top) / field.node(bottom) if is_positive else power(value, HALF)


def _factors(value: Node) -> Sequence[Node]:
    return value.args if value.op == "mul" else [value]
