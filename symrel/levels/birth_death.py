"""Birth and death: weights and passage times as sums of products of rates."""

from __future__ import annotations

from functools import cached_property

from symrel.atoms.closed_sums import monomial
from symrel.atoms.indexed import member, new_index
from symrel.atoms.linear import holds
from symrel.atoms.recurrence import product, recurrence, total
from symrel.formula.algebra import normal
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import INFINITY, ONE, ZERO, Label, Node, Role, add, alternate
from symrel.formula.passes import unnamed
from symrel.levels.ladder import Ladder
from symrel.levels.letters import index_letter
from symrel.levels.pieces import OfLevel, Piece, pieces, refuse_conditions, settled, summed
from symrel.levels.stability import at_infinity, is_stable

_WEIGHT = Label("pi", "the weight of level {}: the product of the rates up over the rates down", Role.NAMED, "level")


def named_weight(ratio: OfLevel, level: Node, ladder: Ladder) -> Node:
    with new_index() as index:
        return member(_WEIGHT, index_letter(ladder.region), product(ratio, ONE, index), index, level)


class BirthDeath:
    """In the long run the flow up from each level equals the flow back."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder, self.region, top = ladder, ladder.region, ladder.top
        up, self.pieces = ladder.rate(1, ZERO, top - 1), []
        self._never_falls = ladder.last_stop(1) is INFINITY
        if not self._never_falls:
            down = ladder.rate(-1, ONE, top)
            self.pieces = pieces([lambda level: up(level - 1) / down(level)], ONE, top, self.region)
        self.region.methods["balance"] = None

    @property
    def ratios(self) -> list[Node]:
        """Those that are the same from level to level."""
        return [each.values[0] for each in self.pieces if not holds(each.values[0], each.variable)]

    @cached_property
    def is_stable(self) -> bool:
        if self.ladder.top is not INFINITY:
            return True
        if self._never_falls:
            return is_stable(INFINITY, self.region)
        last = self.pieces[-1]
        refuse_conditions(last, self.region)
        load = at_infinity(last.at, last.low, self.region)
        return is_stable(load, self.region, is_sharp=not holds(last.values[0], last.variable))

    def _weight(self, position: int, level: Node) -> Node:
        piece = self.pieces[position]
        if len(self.pieces) == 1 and holds(piece.values[0], piece.variable):
            return named_weight(piece.at, level, self.ladder)
        if not position:
            return product(piece.at, ONE, level)
        # A formula reads best from the threshold itself, which can serve if both pieces agree on it.
        is_shared = equal(self.pieces[position - 1].at(piece.low), piece.at(piece.low))
        anchor = normal(piece.low - int(not is_shared))
        value = self._weight(position - 1, anchor) * product(piece.at, anchor + 1, level)
        return alternate(monomial(unnamed([value], "shown")[0]), "numeric", value)

    def weight(self, amount: OfLevel) -> Node:
        """The sum of the amount over the levels, each with its weight."""
        parts = [piece if position else piece._replace(low=ZERO) for position, piece in enumerate(self.pieces)]
        sums = (self._over(position, piece, amount) for position, piece in enumerate(parts))
        return add(*sums) if parts else amount(ZERO)

    def _over(self, position: int, piece: Piece, amount: OfLevel) -> Node:
        return summed(amount, lambda level: self._weight(position, level), piece.low, piece.high, self.region)


class Passage:
    """The climb to the top, as the sum of the times to go from each level to the next."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder, self.last = ladder, normal(ladder.top - 1)
        self.up = ladder.rate(1, ZERO, self.last)
        self.down = ladder.rate(-1, ONE, self.last, may_vanish=True)
        self._falls = not any(each.values[0] is ZERO for each in ladder.pieces(self.down, ONE, self.last))
        ladder.region.methods["passage"] = None

    def _ratio(self, level: Node) -> Node:
        return self.up(level - 1) / self.down(level)

    @property
    def ratios(self) -> list[Node]:
        with new_index() as index:
            return [] if holds(ratio := self._ratio(index), index) or not self._falls else [ratio]

    def _step(self, amount: OfLevel, level: Node) -> Node:
        """What builds up on the way from the level to the next."""
        return recurrence(self._back, lambda j: amount(j) / self.up(j), ONE, level, amount(ZERO) / self.up(ZERO))

    def _back(self, level: Node) -> Node:
        return self.down(level) / self.up(level)

    def mean(self, amount: OfLevel) -> Node:
        """The mean integral of the amount until the top is reached."""
        amount = settled(amount, ZERO, self.last, self.ladder.region)
        steps = total(lambda level: self._step(amount, level), self.ladder.start, self.last)
        if not self._falls:
            return steps

        def weight(level: Node) -> Node:
            return product(self._ratio, ONE, level) if self.ratios else named_weight(self._ratio, level, self.ladder)

        def shown(level: Node) -> Node:
            return total(lambda j: amount(j) * weight(j), ZERO, level) / (self.up(level) * weight(level))

        return alternate(total(shown, self.ladder.start, self.last), "numeric", steps)

    def variance(self) -> Node:
        """The times from each level to the next are independent."""
        self.ladder.region.methods["variance"] = None
        letter = index_letter(self.ladder.region)

        def mean(level: Node) -> Node:
            label = Label("tau", "the mean time from level {} to the next", Role.NAMED, "level")
            with new_index() as index:
                return member(label, letter, self._step(lambda _: ONE, index), index, level)

        def spread(level: Node) -> Node:
            up, down = self.up(level), self.down(level)
            return (1 / up + down * (mean(level - 1) + mean(level)) ** 2) / (up + down)

        first = self.up(ZERO) ** -2
        return total(lambda level: recurrence(self._back, spread, ONE, level, first), self.ladder.start, self.last)
