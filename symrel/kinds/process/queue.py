"""The long run of a process in which one variable has no upper bound."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

from flint import arb

from symrel.engine.analysis import ProcessAnalysis
from symrel.errors import SymrelError, warn
from symrel.formula.contents import free_names
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, Role, add, integer, node, step
from symrel.kinds.process.counts import count_of, rule_of
from symrel.kinds.process.reader import Rules, Transition
from symrel.kinds.process.unbounded import scope_in, uniform_from
from symrel.language import measures as general
from symrel.language.dynamics import Dynamics, Move, State, missing_down, state_amount
from symrel.language.grammar import Term
from symrel.language.measures import Measure, Quantity
from symrel.language.scope import Scope
from symrel.levels.agreement import are_met, forms_at, some_point, values_at
from symrel.levels.analysis import LONG_RUN, ForAnySize, LadderAnalysis, Route, z_guard
from symrel.levels.departures import Departures
from symrel.levels.marked import Queue, Values
from symrel.levels.pieces import pieces
from symrel.levels.region import NoLadder, Outside, Region
from symrel.levels.stability import Z
from symrel.size_limits import limits

_LEVELS_TRIED = (5, 8)  # above the threshold
_MOST_STATES = 70
_LIGHTER = 50


class QueueAnalysis(ForAnySize):
    """One variable alone is a ladder if it can be. Anything else is looked at just after its departures."""

    def __init__(self, system: Rules, position: int) -> None:
        super().__init__()
        self.system, self.position, self.place = system, position, system.place
        self.variable = system.variables[position]
        (self._start,) = system.initial()
        self.ladder: LadderAnalysis | None = None
        if len(system.variables) == 1:
            start = node(self._start[0])
            count = count_of(system.declarations, self.place, self.variable, start, system.transitions, system.down)
            self.ladder = LadderAnalysis(count)
        self.hold = self._hold_against_bounded

    def new_region(self) -> Region:
        return Region(self.system.declarations, self.place)

    def ways(self) -> dict[Measure, Route]:
        return {each: partial(self._long_run, each) for each in LONG_RUN}

    def _long_run(self, measure: Measure, region: Region, *args: Term) -> Node:
        if not self.ladder:
            return self.by_departures(measure, region, *args)
        try:
            return self.ladder.ways()[measure](region, *args)
        except Outside as first:
            try:
                return self.by_departures(measure, region.anew(), *args)
            except Outside:
                if isinstance(first, NoLadder):
                    raise
                raise first from None

    def queue(self, region: Region, further: Callable[[Values], int] | None = None) -> Queue:
        """With a threshold beyond the conditions of all rules in every phase, and no lower than `further` asks."""
        queue = Queue(self.system, self.position, self.variable, 1)
        while True:
            least = queue.threshold
            for state in _phases(queue, region):
                level, rates = uniform_from(self.system, self.position, state)
                level = max(level, further(state) if further else 0)
                if rates or level == math.inf:
                    raise region.refusal(f"{'a rate' if rates else 'a rule'} depends on {self.variable} at every level")
                least = int(max(least, level))
            if least == queue.threshold:
                return queue
            queue = queue._replace(threshold=least)

    def by_departures(self, measure: Measure, region: Region, *args: Term) -> Node:
        system, definition = self.system, measure.definition
        assert isinstance(definition, general.LongRun) and isinstance(definition.of, Quantity)
        if definition.of.needs_down and not system.down:
            raise missing_down(self.place)
        if definition.of is Quantity.POWER:
            z_guard(region)
        quantities = (definition.of, definition.per)

        def amount(quantity: Quantity, scope: Scope) -> Node:
            if quantity.needs_down and system.down:
                down = node(scope(system.down, as_condition=True))
                return 1 - down if quantity is Quantity.UP_TIME else down
            if quantity in (Quantity.TIME, Quantity.MOVES):
                return ONE
            found = state_amount(scope.condition(args[0]) if quantity is Quantity.TIME_WHERE else scope.value(args[0]))
            return Z**found if quantity is Quantity.POWER else found

        # The failures that clocks bring are counted as moves, so they must be the same at all high levels.
        is_counted = Quantity.FAILURES in quantities
        chain = Departures(self.queue(region, partial(self._clocks_that_fail, region) if is_counted else None), region)

        def weight(quantity: Quantity) -> Node:
            if quantity is Quantity.MOVES:
                name = system.event(args[0])
                return chain.count(lambda _, named, *__: ONE if named == name else ZERO)
            if quantity is Quantity.FAILURES:
                return chain.count(self._fails_by_clock) + chain.weight(self._failure_rate)
            return chain.weight(lambda state, level: amount(quantity, scope_in(system, self.position, state, level)))

        top, bottom = map(weight, quantities)
        for guard in chain.guards:
            region.guard(guard)
        return top / (
            step("D", bottom, "the total weight", Role.SOLUTION) if definition.per is Quantity.TIME else bottom
        )

    def _fails(self, transition: Transition, state: Values, level: Node) -> Node:
        """The transition's weight from that level, if it is a failure there."""
        system, scope = self.system, scope_in(self.system, self.position, state, level)
        rule = rule_of(transition, scope, self.position)
        if rule.when is ZERO or not system.down:
            return ZERO
        values = {system.variables[i]: node(scope(value)) for i, value in transition.updates}
        is_down, goes_down = (node(each(system.down, as_condition=True)) for each in (scope, scope.within(values)))
        return rule.when * rule.weight * (1 - is_down) * goes_down

    def _failure_rate(self, state: Values, level: Node) -> Node:
        return add(*(self._fails(each, state, level) for each in self.system.transitions if not each.clock))

    def _fails_by_clock(self, source: Values, name: str | None, by_clock: bool, target: Values | None) -> Node:
        is_failure = by_clock and self.system.is_down(target) and not self.system.is_down(source)
        return ONE if is_failure else ZERO

    def _clocks_that_fail(self, region: Region, state: Values) -> int:
        """The level from which each clock's transitions are failures always or never, also those to the level below."""
        least = 0
        for transition in (each for each in self.system.transitions if each.clock):
            *head, last = pieces([partial(self._fails, transition, state)], ZERO, INFINITY, region)
            least = max(least, (integer(last.low) or 0) + 1 if head else 0)
        return least

    def _hold_against_bounded(self, measure: Measure, args: tuple[Term, ...], formula: Node, region: Region) -> None:
        """Under a light load the same model with a bound has nearly the same value."""
        if region.sizes:
            return
        with suppress(SymrelError), limits(states=_MOST_STATES):
            low = max(self._start[self.position], min(uniform_from(self.system, self.position, self._start)[0], 100))
            bounded = [ProcessAnalysis(_Bounded(self.system, self.position, int(low) + k)) for k in _LEVELS_TRIED]
            wanted = ((measure, args), (general.AVERAGE, (Term("name", self.variable),)))
            roots = [each.routes()[which](*given) for which, given in wanted for each in bounded]
            own = some_point(self.system.declarations)
            names = [name for name in own if name in free_names(*roots) and name != "z"]
            for point in (own, *({**own, name: own[name] / _LIGHTER} for name in names[:8])):
                near, nearer, *means = map(arb, values_at(roots, point, 30))
                is_light = abs(near - nearer) < abs(nearer) / 10**5 and abs(means[0] - means[1]) < 1e-3
                if is_light and are_met(region.guards, point):
                    if any(abs(x - nearer) > abs(nearer) / 100 for x in values_at(forms_at(formula, {}), point, 30)):
                        cause = f"{measure.name} differs from its value in the same model with a bound"
                        warn(
                            self.place, cause, "Compare it with `symrel check`, and report the model if that disagrees"
                        )
                    return


def _phases(queue: Queue, region: Region) -> list[Values]:
    """A state of each phase that is reached if the levels beyond the threshold are like it."""
    found = [queue.capped(state) for state in queue.dynamics.initial()]
    for state in found:
        for _, target in queue.moves(state):
            targets = [queue.capped(target), *[queue.at(target, queue.threshold)] * queue.departs(state, target)]
            found += [each for each in dict.fromkeys(targets) if each not in found]
        if len(found) > 400:
            raise region.refusal(f"the other variables and the levels below {queue.threshold} make too many states")
    return list(dict.fromkeys(queue.at(state, queue.threshold) for state in found))


class _Bounded(Dynamics):
    """A move that would pass the bound stops at it."""

    def __init__(self, system: Rules, position: int, bound: int) -> None:
        self._system, self._queue = system, Queue(system, position, "", bound)
        for name in ("place", "declarations", "clocks", "resuming", "keeping_age", "events", "has_down"):
            setattr(self, name, getattr(system, name))

    def initial(self) -> Mapping[State, Node]:
        return self._system.initial()

    def moves(self, state: State) -> Sequence[Move]:
        moves = (move._replace(target=self._queue.capped(target)) for move, target in self._queue.moves(state))
        return list(moves)

    def is_down(self, state: State) -> bool:
        return self._system.is_down(state)

    def scope(self, state: State) -> Scope:
        return self._system.scope(state)

    def describe(self, state: State) -> str:
        return self._system.describe(state)
