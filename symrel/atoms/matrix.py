"""A law's transform of a matrix: g(sI - Q) = E[exp(-sX) exp(QX)], where Q moves at exponential rates."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq

from symrel.atoms.expansions import Limit
from symrel.atoms.expectation import Expectation
from symrel.atoms.family import Abstract, Family, Law
from symrel.atoms.spectrum import Newton, eigenvalue_balls, newton_form
from symrel.atoms.transforms import counted_difference, difference_ball, moment
from symrel.formula.algebra import normal
from symrel.formula.atom import Atom, Ball, Expr, Table, load_sympy, notation
from symrel.formula.balls import is_finite, key
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, call, step
from symrel.formula.protocols import Array, Compiler, OnArrays, Writer
from symrel.formula.series import Expansion, Series
from symrel.graphs import reachable, strong_components

Link = tuple[int, int]
# A multiset of eigenvalues is an integer with this many bits for the count of each, so that union is addition.
_COUNT_BITS = 24
_MOST_TERMS = 300
_LARGEST_BLOCK = 16


class Generator:
    """Moves between states at `rates`, and out of them all at `leaks`. `totals` name what leaves some states in all."""

    def __init__(
        self, links: Sequence[Link], rates: Sequence[Node], leaks: Sequence[Node], totals: Mapping[int, Node] = {}
    ) -> None:
        self.leaks, self._totals = leaks, totals
        self.rates: list[dict[int, Node]] = [{} for _ in leaks]
        for (i, j), rate in zip(links, rates, strict=True):
            if rate is not ZERO:
                self.rates[i][j] = rate
        self._eigenvalues: dict[Node, int] = {}
        self.reach = cache(lambda start: reachable([start], self.rates.__getitem__))
        self._row, self._newton, self._difference = cache(self._paths), cache(self._newton_form), cache(self._at_points)

    @cached_property
    def _blocks(self) -> list[list[int]]:
        return strong_components([list(row) for row in self.rates])[::-1]

    @cached_property
    def _block_of(self) -> dict[int, int]:
        return {state: index for index, block in enumerate(self._blocks) for state in block}

    def entry(self, law: Law, shift: Node, start: int, end: int, signed: bool = False) -> Node:
        """Entry (start, end) of g(shift I - Q)."""
        row = self._row(start)
        if row is not None:
            return add(*(weight * self._difference(law, shift, points) for points, weight in row.get(end, {}).items()))
        states = sorted(self.reach(start))
        if end not in states:
            return ZERO
        index = {state: i for i, state in enumerate(states)}
        links = {(index[i], index[j]): rate for i in states for j, rate in self.rates[i].items()}
        args = (*law.parameters, shift, *(self.leaks[state] for state in states), *links.values())
        return call(MatrixEntry(law.family, len(states), tuple(links), index[start], index[end], signed), *args)

    def _at_points(self, law: Law, shift: Node, points: int) -> Node:
        counts = [(shift + x, points >> bit & (1 << _COUNT_BITS) - 1) for x, bit in self._eigenvalues.items()]
        return counted_difference(law, [point for point in counts if point[1]])

    def _paths(self, start: int) -> dict[int, dict[int, Node]] | None:
        """For each state, the weight of each multiset of eigenvalues that the paths to it meet; None if too hard."""
        arriving: dict[int, dict[int, list[Node]]] = {start: {0: [ONE]}}
        row: dict[int, dict[int, Node]] = {}
        for index in sorted({self._block_of[state] for state in self.reach(start)}):
            block, newton = self._blocks[index], self._newton(index)
            if newton is None:
                return None
            inside: dict[int, dict[int, list[Node]]] = {state: {} for state in block}
            for i, entrance in enumerate(block):
                for points, weights in arriving.pop(entrance, {}).items():
                    weight = add(*weights)
                    for x, product in zip(*newton, strict=True):
                        points += 1 << self._eigenvalues.setdefault(x, _COUNT_BITS * len(self._eigenvalues))
                        for state, factor in zip(block, product[i], strict=True):
                            if factor is not ZERO:
                                inside[state].setdefault(points, []).append(weight * factor)
            for state in block:
                if len(inside[state]) > _MOST_TERMS:
                    return None
                row[state] = {points: add(*weights) for points, weights in inside[state].items()}
                for other, rate in self.rates[state].items():
                    if other not in inside:
                        for points, weight in row[state].items():
                            arriving.setdefault(other, {}).setdefault(points, []).append(weight * rate)
        return row

    def _newton_form(self, index: int) -> Newton | None:
        block = self._blocks[index]
        if len(block) > _LARGEST_BLOCK:
            return None
        if len(block) == 1 and block[0] in self._totals:
            return newton_form([[self._totals[block[0]]]])
        exits = {i: normal(add(self.leaks[i], *self.rates[i].values())) for i in block}
        return newton_form([[exits[i] if i == j else -self.rates[i].get(j, ZERO) for j in block] for i in block])


@lru_cache(maxsize=32)
def _generator(links: tuple[Link, ...], rates: tuple[Node, ...], leaks: tuple[Node, ...]) -> Generator:
    return Generator(links, [ZERO if is_zero(rate) else rate for rate in rates], leaks)


@dataclass(frozen=True)
class MatrixEntry(Expectation):
    """An entry of g(shift I - Q) that has no closed form. After the law come the shift, the leaks and the rates.

    A `signed` one comes from a derivative, and its rates may be negative.
    """

    size: int
    links: tuple[Link, ...]
    start: int
    end: int
    signed: bool = False
    name = "matrix_lst"
    costly = True
    needs = "the derivative of a matrix function, whose terms cancel"

    @property
    def nonnegative(self) -> bool:  # type: ignore[override]
        return not self.signed

    def unpack(self, args: Sequence[Any]) -> tuple[Any, Any, Any, Any]:
        p, (shift, *rest) = self.split(args)
        return p, shift, tuple(rest[: self.size]), tuple(rest[self.size :])

    def apply(self, args: Sequence[Node]) -> Node:
        p, shift, leaks, rates = self.unpack(args)
        return _generator(self.links, rates, leaks).entry(Law(self.family, p), shift, self.start, self.end, self.signed)

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        p, shift, leaks, rates = self.unpack(args)
        by_law, by_shift, by_leaks, by_rates = self.unpack(slopes)
        total = super().differentiate(args, by_law)
        # The derivative of g(A) along E is the upper right block of g([[A, E], [0, A]]).
        n = self.size
        coupling = {(i, n + j): slope for (i, j), slope in zip(self.links, by_rates, strict=True) if slope is not ZERO}
        for i in range(n):
            exits = add(by_shift, by_leaks[i], *(slope for (k, _), slope in coupling.items() if k == i))
            if not is_zero(exits):
                coupling[i, n + i] = -exits
        if not coupling:
            return total
        links = (*self.links, *((n + i, n + j) for i, j in self.links), *coupling)
        upper = [leaks[i] + by_shift + by_leaks[i] for i in range(n)]
        doubled = MatrixEntry(self.family, 2 * n, links, self.start, n + self.end, signed=True)
        return total + call(doubled, *p, shift, *upper, *leaks, *rates, *rates, *coupling.values())

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        limit = Limit(self, args, expansion, moment)
        cause = "it holds a function of a matrix of rates, which has no series in this limit"
        return limit.series(lambda: self._in_moves(limit), cause=cause)

    def _in_moves(self, limit: Limit) -> Series | None:
        """Where the moves are slow beside the law or the shift, the power series in the generator."""
        _, shift, leaks, rates = self.unpack(limit.args)
        least = min(map(limit.size, (*leaks, *rates)))
        gain = limit.gain(least, shift)
        if gain <= 0:
            return None
        generator = self.generator_rows(leaks, rates)
        row, order = {self.start: ONE}, 0
        terms: list[Node] = []
        while len(terms) < limit.count(gain) and (terms or order < self.size):
            if terms or self.end in row:
                terms.append(row.get(self.end, ZERO) * moment(limit.law, order, shift) / math.factorial(order))
            moved = (add(*(value * generator[i][j] for i, value in row.items())) for j in range(self.size))
            row, order = {j: value for j, value in enumerate(moved) if value is not ZERO}, order + 1
        rest = limit.expansion.of(moment(limit.law, order, shift)).valuation + order * least
        return limit.expansion.up_to(add(*terms), rest)

    def ball(self, args: Sequence[Ball]) -> Ball:
        if not all(map(is_finite, args)):
            return arb.nan()
        whole = self.family.is_fixed
        identity = (self.family, self.links, None if whole else self.start, ctx.prec, *map(key, args))
        if identity not in _known:
            if len(_known) > 200:
                _known.clear()
            _known[identity] = self._exponential(args) if whole else self._newton_row(args)
        return _known[identity][self.start if whole else 0, self.end]

    def generator_rows(self, leaks: Sequence[Any], rates: Sequence[Any]) -> list[list[Any]]:
        rows = [[0 * leaks[0]] * self.size for _ in leaks]
        for i, leak in enumerate(leaks):
            rows[i][i] = -leak
        for (i, j), rate in zip(self.links, rates, strict=True):
            rows[i][j] = rate
            rows[i][i] = rows[i][i] - rate
        return rows

    def _exponential(self, args: Sequence[Ball]) -> Any:
        (time,), shift, leaks, rates = self.unpack(args)
        matrix = acb_mat if any(isinstance(x, acb) for x in (*leaks, *rates)) else arb_mat
        return (matrix(self.generator_rows(leaks, rates)) * arb(time)).exp() * (-shift * arb(time)).exp()

    def _newton_row(self, args: Sequence[Ball]) -> Any:
        """Hermite interpolation at the eigenvalues."""
        p, shift, leaks, rates = self.unpack(args)
        rows = [[-x for x in row] for row in self.generator_rows(leaks, rates)]
        roots = eigenvalue_balls(rows)
        if not all(map(is_finite, roots)):
            return arb_mat(1, self.size, [arb.nan()] * self.size)
        points = [shift + (fmpq(0) if x.is_zero() else x.real if x.imag.is_zero() else x) for x in roots]
        row = acb_mat(1, self.size, [int(i == self.start) for i in range(self.size)])
        total, complex_matrix = row * 0, acb_mat(rows)
        for k, x in enumerate(roots):
            total += row * acb(difference_ball(self.family, p, points[: k + 1]))
            row = row * x - row * complex_matrix
        if not all(isinstance(x, fmpq) for x in (*leaks, *rates)):
            total *= acb(arb(1, arb(2) ** (24 - ctx.prec)))
        return total if any(isinstance(x, acb) for x in args) else total.real

    def lowered(self, args: Sequence[Node]) -> Node | None:
        """There is array code for exp(Qt), and for its integral up to a fixed time."""
        members = self.family.members
        is_timed = self.family.is_fixed or (self.family.is_duration and len(members) == 1 and members[0].is_fixed)
        return call(self, *args) if is_timed and not self.signed else None

    def _moves(self, args: Sequence[Node]) -> dict[Link, Node]:
        """The rates of a chain with one more state, which takes what leaks."""
        _, shift, leaks, rates = self.unpack(args)
        return dict(zip(self.links, rates, strict=True)) | {(i, self.size): x + shift for i, x in enumerate(leaks)}

    def batch(self, args: Sequence[Node]) -> Hashable:
        return replace(self, start=0, end=0), args

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        import numpy

        from symrel.numerics.transition import transition

        links = self._moves(calls[0].args)
        arguments, rows = compiler([calls[0].args[0], *links.values()]), max(1, 200_000 // self.size**2)
        starts, ends = [each.data.start for each in calls], [each.data.end for each in calls]

        def entries(time: Array, *rates: Array) -> Array:
            moves = numpy.zeros((len(time), self.size + 1, self.size + 1))
            for (i, j), rate in zip(links, rates, strict=True):
                moves[:, i, j] = rate
            return transition(moves, moves.sum(axis=2), time, integrated=self.family.is_duration)[:, starts, ends]

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            given = arguments(values)
            columns = numpy.broadcast_arrays(*map(numpy.atleast_1d, given))
            blocks = [entries(*(each[i : i + rows] for each in columns)) for i in range(0, len(columns[0]), rows)]
            return list(numpy.concatenate(blocks).T if any(map(numpy.ndim, given)) else blocks[0][0])

        return calculation

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        if self.signed or not self.family.is_fixed:
            return None if self.signed else super().exported(args, writer)
        moves, states = self._moves(args), range(self.size + 1)
        rates = writer.array([moves.get((i, j), ZERO) for i in states for j in states])
        place = writer.index(self.start), writer.index(self.end)
        return writer.method("chance", rates, *place, writer(args[0]))

    def shown(self, args: Sequence[Expr]) -> Expr:
        p, shift, _, _ = self.unpack(args)
        return _Printed(self.family, self.start, self.end).shown([*p, shift, load_sympy().Symbol("Q")])

    def in_steps(self, args: Sequence[Node]) -> Node:
        p, shift, leaks, rates = self.unpack(args)
        names = tuple(map(str, range(self.size)))
        matrix = Table(names, names)(*(entry for row in self.generator_rows(leaks, rates) for entry in row))
        reason = "the generator of the exponential moves meanwhile, its rows and columns numbered from 0"
        return _Printed(self.family, self.start, self.end)(
            *p, shift, step("Q", matrix, reason, Role.NAMED, "generator")
        )


_known: dict[Any, Any] = {}


@dataclass(frozen=True)
class _Printed(Atom):
    """A MatrixEntry as a derivation shows it, with the generator as a step of its own."""

    family: Family
    start: int
    end: int
    name = "matrix_lst_entry"
    has_value = False

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.atoms.notation import TIME, law_notation, transform_name

        *p, shift, matrix = args
        text, latex = ("-#0", "-#0") if shift == 0 else ("#1*I - #0", "#1 I - #0")
        where, subscript = f"[{self.start}, {self.end}]", f"_{{{self.start},{self.end}}}"
        if isinstance(self.family, Abstract):
            name, letter = transform_name(self.family)
            return notation(f"{name}({text}){where}", rf"\left[{letter}({latex})\right]{subscript}", matrix, shift)
        if self.family.is_proper and not self.family.is_fixed:
            law = law_notation(self.family, p)
            pattern = rf"\left[\mathcal{{L}}\left[#2\right]({latex})\right]{subscript}"
            return notation(f"lst(#2, {text}){where}", pattern, matrix, shift, law)
        time = p[0] if self.family.is_fixed else TIME
        entry = notation(f"exp(#0){where}", rf"\left[e^{{#0}}\right]{subscript}", matrix * time)
        kernel = load_sympy().exp(-(shift * time)) * entry
        return kernel if self.family.is_fixed else self.family.as_integral(p, kernel)
