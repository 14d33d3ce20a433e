"""Binomial moments: a general clock takes the level up, and it falls at a rate that is linear in it.

If level y falls at the rate slope (y + offset), the function C(y + offset, y - j) of the level decays by the factor
f_j in one time of the clock, and one level higher it is the sum of itself and the one before. So the equations for a
total over the firings of the clock have just two terms each, in the coefficients of those functions.
"""

from __future__ import annotations

from typing import NamedTuple

from symrel.atoms.counting import alternating, binomial
from symrel.atoms.family import Abstract, Law
from symrel.atoms.indexed import member, new_index
from symrel.atoms.piecewise import compare
from symrel.atoms.recurrence import product, total
from symrel.atoms.transforms import complement, transform
from symrel.formula.algebra import normal
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, alternate
from symrel.levels.pieces import OfLevel


class Worth(NamedTuple):
    """What a firing of the clock counts for, by the level that it leaves."""

    at: OfLevel
    meaning: str
    mark: str = ""  # the letter of its moments; only the plain count of firings has none
    moment: OfLevel | None = None  # its coefficient of order j, where that is known in closed form

    @property
    def is_each(self) -> bool:
        return not self.mark


def sequence(label: Label, letter: str, body: OfLevel, at: Node) -> Node:
    with new_index() as index:
        return member(label, letter, body(index), index, normal(at))


class Moments:
    """`is_whole` says that the offset is a whole number and not negative."""

    def __init__(self, law: Law, slope: Node, offset: Node, s: Node, letter: str, is_whole: bool = True) -> None:
        self.law, self.slope, self.offset, self.s, self.letter, self._is_whole = law, slope, offset, s, letter, is_whole

    def rate(self, level: Node) -> Node:
        return self.slope * normal(level + self.offset)

    def f(self, j: Node) -> Node:
        family = self.law.family
        letter = family.label.lower() if isinstance(family, Abstract) and family.lower_case else "f"
        label = Label(letter, "the clock's transform at the rate of level {}", Role.TRANSFORM)
        return sequence(label, self.letter, lambda i: transform(self.law, self.s + self.rate(i)), j)

    def odds(self, j: Node) -> Node:
        """The product of (1 - f) / f from 1 to j."""

        def factor(i: Node) -> Node:
            return alternate(1 - self.f(i), "numeric", complement(self.law, self.s + self.rate(i))) / self.f(i)

        label = Label("phi", "the product of the odds of a fall within one time of the clock, up to level {}")
        return sequence(label, self.letter, lambda i: product(factor, ONE, i), j)

    def basis(self, j: Node, level: Node) -> Node:
        return binomial(level + self.offset, j + self.offset if self._is_whole else level - j)

    @property
    def each(self) -> Worth:
        """Every firing counts once."""

        def moment(j: Node) -> Node:
            return alternating(j) * binomial(j + self.offset - 1, j)

        return Worth(lambda _: ONE, "firings", "", moment)

    def at_level(self, level: Node) -> Worth:
        """Only a firing from that level counts."""

        def moment(j: Node) -> Node:
            is_plain = self.offset is ZERO and level is ZERO
            return alternating(j - level) * (ONE if is_plain else binomial(j + self.offset, j - level))

        return Worth(lambda y: compare("==", y, level), "firings from one level", "u", moment)

    def waits(self, rate: OfLevel) -> Worth:
        """A firing counts the mean time that the level which it reaches takes to fall."""
        first = self.at_level(ZERO).moment
        assert first
        return Worth(lambda y: 1 / rate(y + 1), "waits for a fall", "v", lambda j: first(j) / self.rate(j + 1))

    def moment(self, worth: Worth, j: Node) -> Node:
        if worth.moment:
            return worth.moment(j)
        return total(lambda y: alternating(j - y) * binomial(j + self.offset, j - y) * worth.at(y), ZERO, j)

    def coefficient(self, worth: Worth, j: Node) -> Node:
        """That of order j + 1 in the total over a climb: m_(j+1) = m_j (1 - f_j) / f_j + the worth's own of order j."""
        if worth.is_each and self.offset is ZERO:
            return self.odds(j)

        def body(i: Node) -> Node:
            return self.odds(i) * total(lambda h: self.moment(worth, h) / self.odds(h), ZERO, i)

        name = worth.mark or "m"
        return sequence(Label(name, f"the binomial moment of order {{}} of the {worth.meaning}"), self.letter, body, j)

    def climb(self, worth: Worth, level: Node) -> Node:
        """The mean total on the way from level 0 to this one."""
        return total(lambda j: self.basis(j + 1, level) * self.coefficient(worth, j), ZERO, level - 1)

    def last_step(self, worth: Worth, level: Node) -> Node:
        """The part of that from the level below."""
        return total(lambda j: self.basis(j, level - 1) * self.coefficient(worth, j), ZERO, level - 1)
