"""A system whose one variable moves by 1, with its levels numbered from 0."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from symrel.atoms.family import Law
from symrel.atoms.indexed import new_index
from symrel.atoms.linear import factors, holds, linear
from symrel.atoms.piecewise import compare
from symrel.atoms.recurrence import product
from symrel.formula.algebra import normal
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, mul, symbol
from symrel.formula.passes import sign, substitute
from symrel.language.declarations import Declarations, refuse_variables
from symrel.language.dynamics import missing_down
from symrel.language.scope import Scope
from symrel.levels.pieces import OfLevel, Piece, at_level, filled, refuse_conditions, settled, split
from symrel.levels.region import NoFloor, NoLadder, Region, size_guard

VALUE = symbol("#signed_value")  # of the variable


class Rule(NamedTuple):
    """A transition, with each of its parts as an expression in VALUE."""

    when: Node
    weight: Node
    change: Node
    place: str
    clock: str | None = None
    name: str | None = None
    touches_clocks: bool = False  # whether it restarts a general clock, or keeps its age


@dataclass(frozen=True)
class Count:
    """What a kind of model says of its one variable."""

    declarations: Declarations
    place: str
    variable: str
    start: Node
    rules: Sequence[Rule]
    down: Node | None
    clocks: Mapping[str, Law] = field(default_factory=dict)
    phrases: Sequence[str] = ()
    keeps_clocks: bool = False  # whether a clock with an exponential law is taken as general, and not as a rate

    def scope(self) -> Scope:
        return self.declarations.scope.within({self.variable: VALUE})

    def weight(self, wanted: Callable[[Rule], Node | bool]) -> Node:
        """The total of the rules that are wanted. A clock with an exponential law counts by its rate."""
        rates = {name: law.rate or ONE for name, law in self.clocks.items() if not self.keeps_clocks}
        return add(*(mul(wanted(each), each.when, each.weight, rates.get(each.clock or "", 1)) for each in self.rules))

    def general_clock(self, rule: Rule) -> str | None:
        return rule.clock if rule.clock and (self.keeps_clocks or self.clocks[rule.clock].rate is None) else None

    def moving(self, change: int, clock: str | None = None) -> Node:
        return self.weight(lambda each: self.general_clock(each) == clock and compare("==", each.change, change))


class Ladder:
    """Level j is where the variable is `origin` + `side` j. A general clock always takes the level up.

    If it `stops`, the ladder ends at the first level that is down.
    """

    def __init__(self, count: Count, region: Region, stops: bool) -> None:
        self.count, self.region, self.stops = count, region, stops
        region.ladder = self
        is_down = count.down if stops and count.down else ZERO
        general = list(dict.fromkeys(filter(None, map(count.general_clock, count.rules))))
        self._prefer_a_start_that_moves(count.down or ZERO)
        ends = {side: self._end(side, is_down) for side in (1, -1)}
        if INFINITY is ends[-1]:
            raise region.refusal(f"{count.variable} has no lower bound", kind=NoFloor)
        bounded = [side for side in ends if ends[side] is not INFINITY]
        failing = [side for side in bounded if self._is(is_down, count.start + side * ends[side])]
        self.top = INFINITY if ends[1] is INFINITY else normal(ends[1] + ends[-1])
        self._orient(1, ends)
        inner = (ONE if -1 in failing else ZERO, self.top - 1 if 1 in failing else self.top)
        self._refuse_jumps(*inner)
        clocks = {
            (side, name) for name in general for side in (1, -1) if not self.is_absent(count.moving(side, name), *inner)
        }
        self.clock = self._only_clock(clocks)
        usual = failing[0] if failing else -1 if ends[1] is ZERO else 1
        self._orient(next(iter(clocks))[0] if clocks and self.top is not INFINITY else usual, ends)
        self.clock_side = next(iter(clocks))[0] * self.side if clocks else 0
        self.failing = [side * self.side for side in failing]  # 1 for the top, -1 for level 0

    def _orient(self, side: int, ends: Mapping[int, Node]) -> None:
        self.side, self.start = side, ends[-side]
        self.origin = normal(self.count.start - side * self.start)

    def of(self, value: Node) -> OfLevel:
        """An expression in the variable as a function of the level."""
        return lambda level: substitute(value, {VALUE: normal(self.origin + self.side * level)})

    def _at_start(self, value: Node) -> Node:
        return substitute(value, {VALUE: self.count.start})

    def _prefer_a_start_that_moves(self, is_down: Node) -> None:
        enabled = add(*(each.when * compare("!=", each.change, 0) for each in self.count.rules))
        self.region.prefer(self._at_start((1 - is_down) * enabled) - 1)

    def _is(self, condition: Node, value: Node) -> bool:
        found = at_level(lambda x: substitute(condition, {VALUE: x}), normal(value), self.region)
        if found.op != "number":
            raise self.region.refusal("a condition on the variable is not linear in it, or depends on a parameter")
        return found is not ZERO

    def _can_move(self, side: int) -> Node:
        """0 where no rule moves that way, also for a rate such as (n - failed) lambda that comes to 0."""

        def is_possible(rule: Rule) -> Node:
            lines = (each for each in factors(rule.weight) if holds(each, VALUE) and linear(each, VALUE))
            tests = (compare("!=", each, 0) for each in lines if self.region.knows(substitute(each, {VALUE: ZERO})))
            return mul(rule.when, compare("==", rule.change, side), *tests)

        return self.count.weight(is_possible)

    def _end(self, side: int, is_down: Node) -> Node:
        """How far the variable can go from its start in that direction."""
        with new_index() as distance:
            value = {VALUE: self.count.start + side * distance}
            can_move, stopped = (substitute(each, value) for each in (self._can_move(side), is_down))
            tests = (each.when * compare("==", each.change, side) for each in self.count.rules)
            values = [can_move * (1 - stopped), stopped, substitute(add(*tests), value)]
            for piece in split(values, distance, ZERO, INFINITY, self.region):
                refuse_conditions(piece._replace(values=piece.values[1:]), self.region)
                if piece.values[0] is not ZERO:
                    continue
                # A level that is down ends the ladder, also at sizes where its piece is empty.
                is_stopped = settled(Piece(ZERO, ZERO, distance, (stopped,)).at, piece.low, piece.low, self.region)
                if piece.high is INFINITY or is_stopped(piece.low) is ONE or self.region.holds(piece.high - piece.low):
                    return piece.low
        return INFINITY

    def last_stop(self, side: int) -> Node | None:
        """The furthest level up (1) or down (-1) from which no move leads back, other than the end where it starts."""
        inner = (ONE, self.top) if side > 0 else (ZERO, self.top if self.top is INFINITY else self.top - 1)
        found = [x for x in self.pieces(self.of(self._can_move(-side * self.side)), *inner) if x.values[0] is ZERO]
        return None if not found else found[-1].high if side > 0 else found[0].low

    def recurrent(self) -> Ladder:
        """Without the levels at one end that are left for good, as those below a threshold for repair are."""
        stops = [level for side in (1, -1) if (level := self.last_stop(side)) is not None]
        if len(stops) != 1 or stops[0] is INFINITY:
            return self
        return Ladder(replace(self.count, start=normal(self.origin + self.side * stops[0])), self.region, self.stops)

    def is_absent(self, weight: Node, low: Node, high: Node) -> bool:
        return all(each.values[0] is ZERO for each in self.pieces(self.of(weight), low, high))

    def pieces(self, function: OfLevel, low: Node, high: Node) -> list[Piece]:
        return filled([function], low, high, self.region)

    def _refuse_jumps(self, low: Node, high: Node) -> None:
        for rule in self.count.rules:
            jumps = rule.when * (compare(">", rule.change, 1) + compare("<", rule.change, -1))
            if rule.weight is not ZERO and not self.is_absent(jumps, low, high):
                cause = f"a transition changes {self.count.variable} by more than 1"
                raise self.region.refusal(cause, place=rule.place, kind=NoLadder)

    def _only_clock(self, clocks: set[tuple[int, str]]) -> str | None:
        names = sorted({name for _, name in clocks})
        if len(names) > 1:
            raise self.region.refusal(f"there are several general clocks, {' and '.join(names)}")
        if len(clocks) > 1:
            raise self.region.refusal(f"the clock {names[0]} takes {self.count.variable} both up and down")
        for rule in self.count.rules if clocks else ():
            if rule.touches_clocks:
                raise self.region.refusal("a transition restarts a general clock, or keeps its age", place=rule.place)
        return names[0] if names else None

    def rate(self, side: int, low: Node, high: Node, may_vanish: bool = False) -> OfLevel:
        """That of the exponential moves up (1) or down (-1) from these levels. It is guarded to be positive."""
        function = self.of(self.count.moving(side * self.side))
        possible = self.of(self._can_move(side * self.side))
        for piece in () if may_vanish else self.pieces(possible, low, high):
            if piece.values[0] is ZERO:
                way = "rise" if side * self.side > 0 else "fall"
                cause = f"{self.count.variable} cannot {way} from every level, so some are left for good"
                raise self.region.refusal(cause)
        for piece in self.pieces(function, low, high):
            self._guard(piece, may_vanish)
        return settled(function, low, high, self.region)

    def _guard(self, piece: Piece, may_vanish: bool) -> None:
        region, place = self.region, self.count.place
        refuse_variables(piece.values[0], "the rate", place)
        moving = [each for each in factors(piece.values[0]) if holds(each, piece.variable)]
        fixed = mul(*(each for each in factors(piece.values[0]) if each not in moving))
        if region.knows(fixed) or sign(fixed) > 0:
            moving += [each for each in factors(fixed) if region.knows(each) and each.op != "number"]
        elif region.declarations.weight(fixed, "the rate", place) is ZERO:
            raise region.refusal("a rate is 0 at these values")
        if sign(fixed) < 0:
            moving = [piece.values[0]]
        for factor in moving:
            base = factor.args[0] if factor.op == "pow" and factor.args[1].op == "number" else factor
            self._guard_factor(piece._replace(values=(base,)), may_vanish)

    def _guard_factor(self, piece: Piece, may_vanish: bool) -> None:
        region, line = self.region, linear(piece.values[0], piece.variable)
        is_endless, relation = piece.high is INFINITY, ">=" if may_vanish else ">"
        if line and region.knows(add(*line)) and region.is_whole(line[0]) and region.is_whole(line[1]):
            side = sign(line[1])
            ends = [piece.at(piece.low)] * (side >= 0) + [line[1] + 1 if is_endless else piece.at(piece.high)] * (
                side < 1
            )
            for value in ends:
                region.assume(value - int(not may_vanish), "a rate is not positive at some level")
        elif sign(normal(piece.at(piece.variable + piece.low))) > 0 and not region.knows(piece.at(piece.low)):
            return  # a sum of parameters, which have guards of their own
        elif not is_endless:
            tests = product(lambda level: compare(relation, piece.at(level), 0), piece.low, piece.high)
            region.guard(size_guard(tests - 1, self.count.place))
        elif line:
            for value, may_be_zero in ((piece.at(piece.low), False), (line[1], True)):
                region.declarations.require(normal(value), may_be_zero, "the rate at some level", self.count.place)
        elif sign(piece.at(piece.variable + piece.low)) < 1:
            raise region.refusal("a rate may come to 0 at some level")

    def refuse_without_failure(self) -> None:
        if self.count.down is None:
            raise missing_down(self.count.place)
        if self._is(self.count.down, self.count.start):
            raise self.region.refusal("the initial state is down", "Start in a state that is up, or correct `down`")
