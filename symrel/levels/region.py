"""The sizes for which a formula is derived.

A derivation must know how thresholds such as c and K lie to each other. Each such question is settled as it is at
large sizes like the model's own, and the answer becomes a condition of the formula, which numbers test at each point.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from random import Random
from typing import TYPE_CHECKING

from symrel.atoms.counting import is_whole
from symrel.atoms.piecewise import floor
from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.balls import Evaluator, exact
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.guards import Guard
from symrel.formula.nodes import HALF, Node, Operand, integer, node, number, rational, symbol, walk
from symrel.language.declarations import Declarations

if TYPE_CHECKING:
    from symrel.levels.ladder import Ladder

Sample = tuple[Fraction, ...]
_SMALL = 8
_MOST_SAMPLES = 1200
_SET_SIZES = "Leave out --symbolic, for the formula at one size"


class Outside(SymrelError):
    """A model that belongs to no family with a formula for every size."""


class NoLadder(Outside):
    """One that may still be a queue, to be looked at just after its departures."""


class NoFloor(Outside):
    """One whose variable can fall for ever."""


@lru_cache(maxsize=50)
def samples_near(own: Sample) -> tuple[Sample, ...]:
    """The given sizes, and then small and large ones. A constant that is not whole is no size, and keeps its value."""
    axes = [
        sorted({*map(Fraction, range(_SMALL)), x, x + 1, 2 * x + 3, Fraction(10**9)}) if x.denominator == 1 else [x]
        for x in own
    ]
    if len(own) <= 3:
        found = list(itertools.product(*axes))
    else:
        chance = Random(0)
        found = [tuple(map(chance.choice, axes)) for _ in range(_MOST_SAMPLES)]
    found.sort(key=lambda each: sum(abs(a - b) for a, b in zip(each, own, strict=True)))
    return tuple(dict.fromkeys([own, *found, *magnified(own)]))


def magnified(own: Sample) -> list[Sample]:
    """Large sizes in the same order as these, with any ties broken in each way."""
    ranks = itertools.islice(itertools.permutations(range(len(own), 0, -1)), 24)
    return [
        tuple(1000 * x + 100 * rank if x.denominator == 1 else x for x, rank in zip(own, each, strict=True))
        for each in ranks
    ]


@lru_cache(maxsize=2000)
def _where(gap: Node, names: tuple[str, ...], own: Sample) -> frozenset[Sample]:
    value = Evaluator([gap])
    return frozenset(x for x in samples_near(own) if value(dict(zip(names, map(exact, x), strict=True)))[0] >= 0)


def essential(gaps: Iterable[Node], sizes: Mapping[str, Fraction]) -> list[Node]:
    """Of conditions gap >= 0, those that do not follow from the others at the sizes that are tried."""
    names, own = tuple(sizes), tuple(sizes.values())
    kept = sorted(dict.fromkeys(gaps), key=lambda gap: len(walk([gap], "shown")))
    for gap in kept[::-1]:
        others = (_where(each, names, own) for each in kept if each is not gap)
        if frozenset(samples_near(own)).intersection(*others) <= _where(gap, names, own):
            kept.remove(gap)
    return kept


def size_guard(gap: Node, place: str) -> Guard:
    """That a whole number is not negative. The half keeps rounding away from the edge."""
    cause = "these sizes are outside the range for which the formula was derived"
    return Guard(normal(gap + HALF), "size", place, cause, "Set the sizes before it is derived")


def gaps_in(guards: Iterable[Guard], sizes: Mapping[str, Fraction]) -> list[Node]:
    """The conditions on the sizes alone, each as a value that is not negative."""
    gaps = (normal(guard.value - HALF) for guard in guards if guard.needs == "size")
    return [gap for gap in gaps if free_names(gap) <= sizes.keys() and atoms_in(gap) <= {floor}]


def _within(guards: Iterable[Guard], sizes: Mapping[str, Fraction]) -> frozenset[Sample]:
    names, own = tuple(sizes), tuple(sizes.values())
    return frozenset(samples_near(own)).intersection(*(_where(gap, names, own) for gap in gaps_in(guards, sizes)))


def small_sizes(sizes: Mapping[str, Fraction], guards: Iterable[Guard]) -> list[dict[str, Fraction]]:
    """One well inside the range that the guards allow, one at its edge, and two between."""
    allowed = _within(guards, sizes) if sizes else frozenset()
    below = ([x for x in allowed if all(a < most or a.denominator > 1 for a in x)] for most in (_SMALL, 5 * _SMALL))
    small = next(filter(None, below), [])
    small.sort(key=lambda each: (sum(each), each))
    chosen = [small[(len(small) - 1) * k // 8] for k in (6, 0, 2, 4)] if small else []
    return [dict(zip(sizes, each, strict=True)) for each in dict.fromkeys(chosen)]


def large_sizes(sizes: Mapping[str, Fraction], guards: Iterable[Guard]) -> dict[Node, Node]:
    """Some in that range, as large as it allows."""
    own, allowed = tuple(sizes.values()), _within(guards, sizes)
    chosen = next((each for each in (*magnified(own), *samples_near(own)) if each in allowed), own)
    return {symbol(name): number(value) for name, value in zip(sizes, chosen, strict=True)}


class Region:
    """What one derivation has assumed so far, and how it went."""

    def __init__(self, declarations: Declarations, place: str) -> None:
        self.declarations, self.place = declarations, place
        self.sizes = declarations.sizes
        self._names, self._own = tuple(self.sizes), tuple(self.sizes.values())
        self._samples = list(samples_near(self._own))
        # Own sizes may be too small to show the pattern. But one that is below a fixed constant should stay so.
        fixed = (name for name, each in declarations.declared.items() if each.role == "constant" or each.is_size)
        if not any((rational(declarations.value(name)) or 0) >= min(self._own, default=0) for name in fixed):
            self._samples = list(dict.fromkeys([*magnified(self._own), *self._samples]))
        self._whole = {name for name, value in self.sizes.items() if value.denominator == 1}
        self._guards = dict.fromkeys(size_guard(is_whole(symbol(name)) - 1, place) for name in sorted(self._whole))
        self.methods: dict[str, None] = {}  # the keys of a report's paragraphs on them
        self.ladder: Ladder | None = None
        self.is_unstable = False

    @property
    def guards(self) -> list[Guard]:
        return list(self._guards)

    def anew(self) -> Region:
        """Forget what an attempt that failed has assumed."""
        Region.__init__(self, self.declarations, self.place)
        return self

    def require_counts(self, counts: Mapping[str, Node]) -> None:
        """That each is a whole number of at least 1. The keys say what they count."""
        for what, count in counts.items():
            if not self.knows(count) or not (self.is_whole(count) or free_names(count)):
                raise SymrelError(self.place, f"{what} is not a whole number", "Give one, or a constant")
            self.assume(count - 1, f"{what} is less than 1")
            if not self.is_whole(count):
                self.assume(is_whole(count) - 1, f"{what} is not a whole number")

    def guard(self, guard: Guard) -> None:
        self._guards[guard] = None

    def refusal(self, cause: str, remedy: str = "", place: str = "", kind: type[Outside] = Outside) -> Outside:
        usual = _SET_SIZES if self.sizes else "Bound the variable with a `when` condition"
        what = "every size" if self.sizes else "a variable with no bound"
        return kind(place or self.place, f"there is no formula for {what}, because {cause}", remedy or usual)

    def knows(self, value: Node) -> bool:
        """Whether the sizes alone give its value."""
        return free_names(value) <= self.sizes.keys() and all(each.code.python for each in atoms_in(value))

    def is_whole(self, value: Node) -> bool:
        """Whether that is plain."""
        parts = walk([value], "numeric", stop=lambda part: part.op == "call" and part.data.name == "floor")
        return free_names(value) <= self._whole and all(map(_keeps_whole, parts))

    def _among(self, gap: Node) -> list[Sample]:
        fitting = _where(gap, self._names, self._own)
        return [each for each in self._samples if each in fitting]

    def _keep(self, gap: Node) -> bool:
        self._samples = self._among(gap)
        if free_names(gap):
            self.guard(size_guard(gap, self.place))
        return True

    def is_certain(self, gap: Operand) -> bool:
        """Whether gap >= 0 follows from what has been assumed."""
        gap = normal(node(gap))
        return len(self._among(gap)) == len(self._samples) and self._keep(gap)

    def allows(self, gap: Operand) -> bool:
        """Whether gap >= 0 at the model's own sizes. If so it is assumed; if not, nothing is."""
        gap = normal(node(gap))
        return self._samples[0] in _where(gap, self._names, self._own) and self._keep(gap)

    def holds(self, gap: Operand) -> bool:
        """The same, with the opposite assumed if not."""
        return self.allows(gap) or not self.allows(-1 - node(gap))

    def assume(self, gap: Operand, otherwise: str) -> None:
        """gap >= 0, also if the model's own sizes are too small for that."""
        if not self._among(gap := normal(node(gap))):
            raise self.refusal(otherwise)
        self._keep(gap)

    def prefer(self, gap: Node) -> None:
        """Settle questions at sizes with gap >= 0, if there are any."""
        if self.knows(gap):
            first = self._among(gap)
            self._samples = list(dict.fromkeys([*first, *self._samples]))


def _keeps_whole(part: Node) -> bool:
    if part.op in ("number", "pow"):
        return integer(part) is not None if part.op == "number" else (rational(part.args[1]) or -1) > 0
    return part.op != "call" or part.data.name in ("floor", "extreme")
