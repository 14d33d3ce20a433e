"""The pattern of a chain's matrix, and numbers from it for any values of its entries."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy
from flint import arb, ctx

from symrel.engine.large import kernels
from symrel.formula.nodes import ZERO, Ball, Node
from symrel.formula.protocols import Array
from symrel.progress import advance
from symrel.size_limits import exceeded, limit

_PAIR_BITS = 110  # up to this working precision, pairs of doubles are tried
_WORK_A_STEP, _ENTRIES_A_STEP = 3000, 10  # what compiled code does in the time, and keeps in the memory, of a step
_JUMPS_AT_ONCE = 200


class Kind(NamedTuple):
    """A kind of number: doubles, pairs of doubles, or balls."""

    zero: Any
    bits: float

    def of(self, values: Sequence[Any]) -> Any:
        if self is BALLS:
            return list(map(arb, values))
        if self is PAIRS:
            return numpy.array([complex(high := float(each), float(arb(each) - high)) for each in values])
        return numpy.array(values, float)

    def zeros(self, count: int) -> Any:
        return [self.zero] * count if self is BALLS else numpy.full(count, self.zero)

    def picked(self, values: Any, positions: Array) -> Any:
        return [values[i] for i in positions] if self is BALLS else values[positions]

    def back(self, value: Any) -> Any:
        return arb(value.real) + value.imag if self is PAIRS else value

    def run(self, kernel: Any, *args: Any) -> Any:
        if self is not BALLS:
            return kernel(*args)
        # Python reads lists faster than arrays.
        lists = (tuple(x.tolist() if hasattr(x, "tolist") else x for x in a) if type(a) is tuple else a for a in args)
        return kernel.py_func(*lists)


DOUBLES, PAIRS, BALLS = Kind(0.0, 53), Kind(0j, 100), Kind(arb(0), math.inf)


def kinds_for(values: Sequence[Ball]) -> list[Kind]:
    """Those to try, in turn, for a ball at the working precision."""
    fit = all(each == 0 or 1e-100 < abs(arb(each)) < 1e100 for each in values)
    return [PAIRS, BALLS] if fit and ctx.prec <= _PAIR_BITS else [BALLS]


class Digested:
    """Arrays that an atom holds. Atoms are often compared, hashed and printed, so a digest stands for the contents."""

    def __init__(self, *arrays: Array) -> None:
        self.arrays = arrays
        self._digest = hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()

    def __repr__(self) -> str:
        return self._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other._digest == self._digest


class Pattern(Digested):
    """Rows of positions in a list of values. The last row is the start, and the column after it the exit."""

    def __init__(self, starts: Array, targets: Array, which: Array, place: str) -> None:
        super().__init__(starts, targets, which)
        self.place, self.count, self.width = place, len(starts) - 1, int(which.max()) + 1

    @classmethod
    def of(cls, rows: Sequence[Mapping[int, Node]], place: str) -> tuple[Pattern, list[Node]]:
        """With the distinct weights."""
        positions: dict[Node, int] = {}
        starts = numpy.cumsum([0, *map(len, rows)]).astype(numpy.uint32)
        targets = numpy.fromiter((j for row in rows for j in row), numpy.uint32)
        which = (positions.setdefault(weight, len(positions)) for row in rows for weight in row.values())
        return cls(starts, targets, numpy.fromiter(which, numpy.uint32), place), list(positions)

    def rows(self, weights: Sequence[Node]) -> list[dict[int, Node]]:
        starts, targets, which = (each.tolist() for each in self.arrays)
        entries = (range(starts[i], starts[i + 1]) for i in range(self.count))
        return [{targets[p]: weights[which[p]] for p in row if weights[which[p]] is not ZERO} for row in entries]

    @cached_property
    def _ordered(self) -> tuple[Array, tuple[Array, ...], tuple[Array, ...], int]:
        """The states in an order with little fill, the rows in it, their entries with the fill, and the work."""
        from scipy.sparse import csr_array, identity
        from scipy.sparse.linalg import spilu

        (starts, targets, which), count = self.arrays, self.count
        table = csr_array((which + 1.0, targets.astype(numpy.int32), starts.astype(numpy.int32)), (count, count + 1))
        links = table[:-1, : count - 1].astype(bool) * 1.0
        # Only SuperLU's order by minimum degree is wanted, so its factors may drop everything.
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        places = spilu((links + 2 * count * identity(count - 1)).tocsc(), 1.0, 1, **options).perm_c
        order = numpy.append(numpy.argsort(places), count - 1)
        table = table[order][:, numpy.append(order, count)]
        rows = tuple(each.astype(numpy.uint32) for each in (table.indptr, table.indices, table.data - 1))
        *filled, work = kernels.fill(*rows[:2], _ENTRIES_A_STEP * limit("steps"), _WORK_A_STEP * limit("steps"))
        if work < 0:
            raise exceeded("steps", self.place, "the work of solving the chain", "Lump states that behave alike")
        return order, rows, tuple(filled), work

    @property
    def work(self) -> int:
        """The products in one elimination."""
        return self._ordered[3]

    def totals(self, kind: Kind, values: Any, gains: Any, losses: Any, earning: Array) -> tuple[Any, Any] | None:
        """The mean gain and loss up to the exit, or None if that is lost to underflow.

        `earning` has each state's position among the gains and the losses.
        """
        order, rows, filled, work = self._ordered
        if kind is BALLS:
            advance("Solving the chain at high precision", 0)
            if work > 30 * limit("steps"):
                raise exceeded("steps", self.place, "the work at this precision", "Ask for fewer digits")

        def run(floor: float) -> Any:
            room = (*map(kind.zeros, (self.count + 1, len(filled[2]), self.count)), numpy.zeros(self.count))
            rewards = (kind.picked(each, earning[order]) for each in (gains, losses))
            return kind.run(kernels.eliminate, rows, filled, values, *rewards, room, kind.zero, kind.zero + floor)

        gain, loss, underflows = run(0)
        if underflows:
            other_gain, other_loss, _ = run(kernels.FLOOR)
            if not abs(other_gain - gain) + abs(other_loss - loss) <= 2.0 ** (4 - kind.bits) * abs(gain + loss):
                return None
        return (kind.back(gain), kind.back(loss)) if kind is BALLS or numpy.isfinite(gain + loss) else None


class Jumps:
    """The mean reward after each jump of a Poisson process that is faster than every state."""

    def __init__(self, pattern: Pattern, kind: Kind, values: Any, rewards: Any) -> None:
        self._pattern, self._kind, self._values = pattern, kind, values
        self._totals = kind.zeros(pattern.count)
        kind.run(kernels.leaving_rates, pattern.arrays, values, self._totals)
        # Any pace will do. With some to spare, the chance to stay does not cancel.
        self.pace = 1.125 * max(float(each.real) for each in self._totals[:-1]) or 1.0
        self._now, self._later = kind.zeros(pattern.count + 1), kind.zeros(pattern.count + 1)
        self._now[: pattern.count - 1] = rewards[:-1]
        self._found: list[Any] = []

    def first(self, count: int) -> list[Any]:
        kind = self._kind
        while len(self._found) < count:
            advance("Following the chain in time", len(self._found), count)
            found = kind.zeros(min(_JUMPS_AT_ONCE, (count - len(self._found) + 1) // 2 * 2))
            rates = self._values, self._totals, kind.zero + self.pace
            kind.run(kernels.jump, self._pattern.arrays, *rates, self._now, self._later, found, kind.zero)
            self._found += list(found)
        return self._found[:count]
