"""A ladder that one general clock climbs, and on which exponential moves go down.

Every measure comes from the mean totals over the clock's firings on a climb from level 0.
"""

from __future__ import annotations

from functools import cached_property

from symrel.atoms.closed_sums import degree, short
from symrel.atoms.family import Law
from symrel.atoms.linear import holds, linear
from symrel.atoms.piecewise import minimum
from symrel.atoms.recurrence import total
from symrel.atoms.roots import FixedPoint
from symrel.atoms.runs import run_of
from symrel.atoms.transforms import complement, mean, moment, transform
from symrel.formula.algebra import normal
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, Role, step, walk
from symrel.formula.passes import derivative, sign, substitute
from symrel.levels.convolution import Convolution, X
from symrel.levels.ladder import Ladder
from symrel.levels.letters import index_letter
from symrel.levels.moments import Moments, Worth
from symrel.levels.pieces import OfLevel, Piece, at_level, is_settled, pieces
from symrel.levels.stability import is_stable


class OneClock:
    """A cycle runs from one arrival at the top to the next.

    If the clock runs on at the top, a firing there is a climb to one more level, which is left at once.
    """

    ratios: tuple[Node, ...] = ()

    def __init__(self, ladder: Ladder, s: Node = ZERO) -> None:
        count, self.ladder, self.region = ladder.count, ladder, ladder.region
        assert ladder.clock
        self.law, top = count.clocks[ladder.clock], ladder.top
        self.mean = mean(self.law)
        if self.mean is ZERO:
            raise self.region.refusal(f"the clock {ladder.clock} takes no time")
        self.region.assume(ONE if top is INFINITY else top - 1, "there is only one level")
        self._refuse_other_climbs(ONE if -1 in ladder.failing else ZERO, top - 1)
        is_left = top is not INFINITY and 1 not in ladder.failing
        idle = at_level(ladder.of(count.moving(0, ladder.clock)), top, self.region) if is_left else ZERO
        if idle not in (ZERO, ONE):
            raise self.region.refusal(f"the clock {ladder.clock} does not always move {count.variable}")
        self.top = top if idle is ZERO else normal(top + 1)
        self.rate = ladder.rate(-1, ONE, top if is_left else top - 1)
        self.stay = 1 / at_level(self.rate, top, self.region) if is_left and idle is ZERO else ZERO
        slope, offset, self.r = self._pattern(pieces([self.rate], ONE, self.top - 1, self.region))
        if idle is ONE and sign(slope) < 0 and self.region.knows(offset):
            self.region.assume(-1 - self.top - offset, "the rate would come to 0 just beyond the last level")
        is_whole = self.region.is_whole(offset) and self.region.is_certain(offset)
        self.moments = Moments(self.law, slope, offset, s, index_letter(self.region), is_whole)
        self.convolution = Convolution(self.moments, self.r, self.region) if self.r is not INFINITY else None

    def _refuse_other_climbs(self, low: Node, high: Node) -> None:
        ladder, count = self.ladder, self.ladder.count
        if not ladder.is_absent(count.moving(ladder.side), low, high):
            raise self.region.refusal(f"both a rate and the clock {ladder.clock} move {count.variable} the same way")
        chances = ladder.pieces(ladder.of(count.moving(ladder.side, ladder.clock)), low, high)
        if not all(equal(each.values[0], ONE) for each in chances):
            raise self.region.refusal(f"the clock {ladder.clock} does not always move {count.variable}")

    def _pattern(self, found: list[Piece]) -> tuple[Node, Node, Node]:
        """The slope and offset of the rate, and the level from which it stays the same."""
        lines = [line for each in found if (line := linear(normal(each.values[0]), each.variable))]
        if not found:
            return ONE, ZERO, INFINITY
        if len(lines) == len(found) == 1 and lines[0][1] is ZERO:
            return short(lines[0][0]), ZERO, ONE
        if len(lines) == len(found) <= 2 and (slope := lines[0][1]) is not ZERO:
            ends = [INFINITY] if len(found) == 1 else [found[1].low, found[0].high] * (lines[1][1] is ZERO)
            for r in (end for end in ends if end is INFINITY or equal(found[0].at(end), lines[1][0])):
                self.region.assume(ONE if r is INFINITY else r - 1, "no level has the linear rate")
                return short(slope), normal(lines[0][0] / slope), r
        cause = f"the rate under the clock {self.ladder.clock} is not constant, linear, or linear and then constant"
        raise self.region.refusal(cause)

    def _repeats(self, level: Node) -> Convolution | None:
        """The convolution, if a climb to this level has firings from levels that repeat."""
        if self.convolution and (self.r is ONE or self.region.holds(level - self.r - 1)):
            self.region.methods |= dict.fromkeys(["moments"] * (self.r is not ONE) + ["convolution"])
            return self.convolution
        self.region.methods["moments"] = None
        return None

    def _worth_at(self, worth: Worth, level: Node) -> Node:
        return at_level(worth.at, normal(level), self.region)

    def climb(self, worth: Worth, level: Node) -> Node:
        if level is ZERO or not (convolution := self._repeats(level)):
            return self.moments.climb(worth, level)
        self.region.assume(level - 1, "the start is at the end of the range")
        return self._worth_at(worth, level - 1) + convolution.beyond(worth, level)

    def last_step(self, worth: Worth) -> Node:
        """The total from the level below the top to the top. With no top, something in proportion to its limit."""
        top = self.top
        if top is INFINITY:
            return self.convolution.at_root(worth, self._root) if self.convolution else self._without_a_limit(worth)
        if not (convolution := self._repeats(top - 1)):
            return self.moments.last_step(worth, top)
        self.region.assume(top - 2, "there are only two levels")
        change = self._worth_at(worth, top - 1) - self._worth_at(worth, top - 2)
        return normal(change) + convolution.beyond(worth, top, is_step=True)

    @cached_property
    def _root(self) -> Node:
        assert self.convolution
        self.region.methods |= dict.fromkeys(["moments"] * (self.r is not ONE) + ["geometric"])
        root = FixedPoint.over(self.convolution.falls(X), X)
        return step("sigma", root, "the ratio of the weight of each high level to that of the one below", Role.ROOT)

    def _without_a_limit(self, worth: Worth) -> Node:
        """Infinitely many servers. A polynomial has only so many moments, and those of anything else fall fast."""
        moments = self.moments
        self.region.methods["moments"] = None
        if moments.offset is not ZERO:
            raise self.region.refusal("the rate grows with the level, and is not a multiple of it")
        *head, tail = pieces([worth.at], ZERO, INFINITY, self.region)
        most = degree(short(tail.values[0]), tail.variable)

        def term(j: Node) -> Node:
            return moments.moment(worth, j) / moments.odds(j)

        if most is not None and not head:
            return total(term, ZERO, ONE * most)
        after = normal(tail.low + (most or 0))
        return total(term, ZERO, after - 1) + total(term, after, INFINITY)

    @cached_property
    def is_stable(self) -> bool:
        if self.top is not INFINITY or not self.convolution:
            return True
        return is_stable(1 / (self.convolution.rate * self.mean), self.region)

    def _named(self, name: str, value: Node, reason: str) -> Node:
        role = Role.SOLUTION if any(map(run_of, walk([value], "shown"))) else Role.WORKING
        return value if self.top is INFINITY else step(name, value, reason, role)

    @cached_property
    def firings(self) -> Node:
        return self._named("M", self.last_step(self.moments.each), "the mean number of firings of the clock in a cycle")

    @cached_property
    def _returns(self) -> Node:
        reason = "the mean number of firings from level 0 in a cycle"
        return self._named("Z", self.last_step(self.moments.at_level(ZERO)), reason)

    @cached_property
    def _time_above(self) -> Node:
        last = ZERO if self.top is INFINITY else self._worth_at(self._waits(), self.top - 1)
        time = self.last_step(self._waits()) + normal(self.stay - last)
        return self._named("S", time, "the mean time above level 0 in a cycle")

    def _waits(self) -> Worth:
        moments, r = self.moments, self.r
        return moments.waits(lambda level: moments.rate(ONE if r is ONE else minimum(level, r)))

    def weight(self, amount: OfLevel) -> Node:
        """The mean integral of the amount over a cycle. Each level is left downwards as often as it is climbed to."""
        region, is_endless = self.region, self.top is INFINITY
        at_bottom = at_level(amount, ZERO, region)
        at_top = at_level(amount, self.top, region) if self.stay is not ZERO else ZERO
        inner = pieces([lambda level: amount(level) - at_bottom, self.rate], ONE, self.top - 1, region)
        region.methods |= {} if is_endless else {"cycle": None}
        total_time = at_bottom * self.mean * self.firings + at_top * self.stay
        if all(normal(each.values[0]) is ZERO for each in inner):
            return total_time
        counted, last = self._between(amount, at_bottom, inner)
        return total_time + (counted if is_endless else counted - last)

    def moves(self, chance: OfLevel) -> Node:
        """The mean number of firings in a cycle, each counted with a chance that goes by its level."""
        found = pieces([chance], ZERO, self.top - 1, self.region)
        if len(found) == 1 and not holds(found[0].values[0], found[0].variable):
            return found[0].values[0] * self.firings
        return self.last_step(Worth(chance, "named transitions", "w"))

    def _between(self, amount: OfLevel, at_bottom: Node, inner: list[Piece]) -> tuple[Node, Node]:
        """The part of the levels between the ends, and what that has counted for the one firing to the top."""
        by_rate, fixed = self._in_rates(inner)
        if by_rate is not None:
            above = ZERO if fixed is ZERO else self._time_above - self.stay
            return by_rate * self.firings + fixed * above, by_rate

        def at(level: Node) -> Node:
            return (amount(level + 1) - at_bottom) * self._waits().at(level)

        worth = Worth(at, "amount", "w")
        earning = [each for each in inner if normal(each.values[0]) is not ZERO]
        if len(earning) == 1 and earning[0].is_single:
            level = earning[0].low
            single = self._returns if level is ONE else self.last_step(self.moments.at_level(normal(level - 1)))
            return earning[0].at(level) / earning[0].at(level, 1) * single, ZERO
        return self.last_step(worth), ZERO if self.top is INFINITY else self._worth_at(worth, self.top - 1)

    def _in_rates(self, inner: list[Piece]) -> tuple[Node | None, Node]:
        """The amount as a multiple of the rate plus a constant, if it is that at all levels between the ends."""
        first = inner[0]
        lines = [linear(normal(each), first.variable) for each in first.values]
        if not (lines[0] and lines[1] and all(map(is_settled, inner))):
            return None, ZERO
        by_rate = short(lines[0][0] / lines[1][0] if lines[1][1] is ZERO else lines[0][1] / lines[1][1])
        fixed = short(lines[0][0] - by_rate * lines[1][0])
        is_so = all(equal(each.values[0], by_rate * each.values[1] + fixed) for each in inner)
        return (by_rate if is_so else None), fixed

    def time_to_top(self) -> Node:
        each = self.moments.each
        return self.mean * (self.climb(each, self.top) - self.climb(each, self.ladder.start))

    def transform_to_top(self) -> Node:
        """Of the time to the top. Its inverse for a climb from level 0 is linear in the discounted firings."""
        s = self.moments.s

        def scaled_inverse(level: Node) -> Node:
            if level is ZERO:
                return transform(self.law, s)
            return 1 + complement(self.law, s) * (self.climb(self.moments.each, level) - 1)

        return scaled_inverse(self.ladder.start) / scaled_inverse(self.top)

    def variance_to_top(self, discounted: OneClock) -> Node:
        """From the first two terms of that transform."""
        each, s = self.moments.each, discounted.moments.s

        def from_bottom(level: Node) -> Node:
            later = self.climb(each, level) - 1
            slope = substitute(derivative(discounted.climb(each, level), s), {s: ZERO})
            return climb_variance(self.law, later, slope) if level is not ZERO else ZERO

        return from_bottom(self.top) - from_bottom(self.ladder.start)

    def time_to_bottom(self) -> Node:
        """The top is reached so often that the visits to level 0 on the way come out as for a climb from there."""
        start, waits, way = self.ladder.start, self._waits(), "on a climb from level 0 to the start"
        visits = self._named(
            "Z_0", self.climb(self.moments.at_level(ZERO), start), f"the mean number of firings from level 0 {way}"
        )
        time = self.climb(waits, start) - total(lambda y: waits.at(y - 1), ONE, start)
        self.region.methods |= dict.fromkeys(["cycle", "descent"])
        return visits * self._time_above / self._returns - self._named(
            "S_0", time, f"the mean time above level 0 {way}"
        )


def climb_variance(law: Law, later: Node, slope: Node) -> Node:
    """From the mean number of firings after the first, and the derivative at s = 0 of their discounted number."""
    v = step("V", later, "the mean number of firings of the clock after the first", Role.SOLUTION)
    slope = step("V'", slope, "the derivative of $V$ in $s$, at $s = 0$", Role.SOLUTION)
    return moment(law, 2) * (1 + v) + mean(law) ** 2 * (v**2 - 1) - 2 * mean(law) * slope
