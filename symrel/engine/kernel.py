"""Regeneration states, and what happens in the period that each one begins.

A state regenerates when it is entered with every clock in it at age 0. In the simplest period the same clocks run until
the next such entry, and only exponential moves happen, so the laws' transforms of those moves' generator describe it.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Hashable, Iterable, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

from symrel.atoms.matrix import Generator
from symrel.atoms.race import race
from symrel.atoms.transforms import difference
from symrel.engine.chain import Arc, Chain, Clocks
from symrel.engine.letters import letters_beside
from symrel.errors import SymrelError, TimeStandsStill
from symrel.formula.fingerprint import is_zero
from symrel.formula.guards import Guard
from symrel.formula.nodes import ONE, ZERO, Node, add
from symrel.graphs import reachable
from symrel.size_limits import enforce

_NO_CLOCKS: Clocks = frozenset()
MOST_STATES, _MOST_PASSED = 32, 250
_STEPS_A_PASS = 7  # at least, for each state that a period passes


class NoRegeneration(SymrelError):
    """General clocks of different ages meet, in a way for which there is no formula."""

    clocks: Clocks = _NO_CLOCKS


class Obstacle(NamedTuple):
    """Why a period has not some shape: a clause, and the clocks that it is about."""

    cause: str
    clocks: Clocks


class Kernel:
    """A chain with its regeneration states found. Each period takes the first of the `shapes` that fits it."""

    def __init__(self, chain: Chain, shapes: Sequence[type[Period]]) -> None:
        self.chain, self.laws = chain, chain.dynamics.clocks
        self.running = [chain.running.get(state, _NO_CLOCKS) for state in range(len(chain.arcs))]
        self.is_markov = not any(self.running)
        self.guards: list[Guard] = []
        self.generator, self.inside = cache(self._generator), cache(self._inside)
        self.shapes: dict[int, type[Period]] = {}
        self.found: dict[Hashable, Any] = {}  # what a shape has found out, for its periods at every s
        self.letters = letters_beside(chain.dynamics.declarations.declared)
        self._periods: dict[tuple[int, Node], Period] = {}
        self._passed = 0  # states, by all periods so far
        starts = range(len(chain.arcs)) if self.is_markov else reachable(chain.initial, partial(self._exits, shapes))
        self.states = sorted(state for state in starts if not (chain.stops and chain.down[state]))
        for clocks in {self.running[start] for start in self.shapes}:
            self.refuse_ties(clocks)
        self._refuse_standstill()

    @property
    def overlaps(self) -> bool:
        """Whether clocks of different ages meet in some period."""
        return any(shape is not ClockPeriod for shape in self.shapes.values())

    @cached_property
    def is_small(self) -> bool:
        """Whether an equation for each state, and for each state that a period passes, can still be read."""
        return len(self.states) <= MOST_STATES and sum(len(self.period(i).inside) for i in self.states) <= _MOST_PASSED

    @cached_property
    def has_ageing(self) -> bool:
        """Whether a clock keeps its age through some move. If not, the process is semi-Markov."""
        return any(self.continues(source, arc) for source, arcs in enumerate(self.chain.arcs) for arc in arcs)

    def kept(self, source: int, arc: Arc) -> Clocks:
        """The clocks that keep their age through the move."""
        before, after = (self.running[i].union(self.chain.paused.get(i, ())) for i in (source, arc.target))
        return before & after - arc.restart - {None if arc.keep_age else arc.clock}

    def continues(self, source: int, arc: Arc) -> bool:
        """Whether the period goes on through the move."""
        return not self.is_markov and bool(self.kept(source, arc))

    def is_quiet(self, source: int, arc: Arc) -> bool:
        """Whether the move leaves all clocks as they are."""
        running = self.running[source]
        return bool(running) and self.kept(source, arc) == running == self.running[arc.target]

    def _inside(self, start: int) -> list[int]:
        """The states that the period from this one can pass."""
        return reachable([start], lambda i: (arc.target for arc in self.chain.arcs[i] if self.continues(i, arc)))

    def _exits(self, shapes: Sequence[type[Period]], start: int) -> Iterable[int]:
        if not self.running[start]:
            return (arc.target for arc in self.chain.arcs[start])
        self._passed += len(self.inside(start))
        what, remedy = "the number of steps in the kernel", "Lump states that behave alike, or use --symbolic"
        enforce("steps", _STEPS_A_PASS * self._passed, self.chain.dynamics.place, what, remedy)
        for shape in shapes:
            if not (obstacle := shape.obstacle(self, start)):
                self.shapes[start] = shape
                return shape.exits(self, start)
        assert obstacle
        error = NoRegeneration(
            self.chain.dynamics.place,
            obstacle.cause,
            f"Give {' or '.join(sorted(obstacle.clocks))} an exponential, erlang or hypoexponential law (a default "
            "counts only once it is set, as with --set), "
            + "ask only about the first failure if that comes earlier (-m mttf), "
            * (not self.chain.stops)
            + "or get numbers by simulation with `symrel check`. With restart = true a transition starts its clocks "
            "anew, which gives a formula, but for a different system",
        )
        error.clocks = obstacle.clocks
        raise error

    def refuse_ties(self, clocks: Clocks) -> None:
        for a, b in itertools.combinations(sorted(clocks), 2):
            for first, second in itertools.product(self.laws[a].fixed_times, self.laws[b].fixed_times):
                cause = f"the deterministic clocks {a} and {b} fire at the same instant"
                remedy = "Make one shorter, or use one clock with probabilities"
                guard = Guard(first - second, "nonzero", self.chain.dynamics.place, cause, remedy)
                if is_zero(guard.value):
                    raise guard.refusal()
                self.guards.append(guard)

    def _refuse_standstill(self) -> None:
        instant = {name for name, (family, p) in self.laws.items() if family.end(p) is ZERO}
        trapped = {state for state, clocks in self.chain.running.items() if clocks & instant}
        while leaving := {i for i in trapped if any(arc.target not in trapped for arc in self.chain.arcs[i])}:
            trapped -= leaving
        if trapped:
            raise TimeStandsStill(
                self.chain.dynamics.place,
                f"from state {self.chain.describe(min(trapped))} on, every move takes no time, so time stands still",
                "Give one of the clocks a time above 0",
            )

    def _generator(self, clocks: Clocks, by: str | None = None) -> Generator:
        """The exponential moves while these clocks run, or those `by` one of them. The leaks start or stop a clock."""
        rates: dict[tuple[int, int], Node] = {}
        leaks = [ZERO] * len(self.running)
        for source, arcs in enumerate(self.chain.arcs):
            for arc in arcs if self.running[source] == clocks else ():
                if arc.clock == by and not self.is_quiet(source, arc):
                    leaks[source] += arc.weight
                elif arc.clock == by and arc.target != source:
                    rates[source, arc.target] = rates.get((source, arc.target), ZERO) + arc.weight
        return Generator(list(rates), list(rates.values()), leaks)

    def period(self, state: int, s: Node = ZERO) -> Period:
        if (state, s) not in self._periods:
            self._periods[state, s] = self.shapes.get(state, Period)(self, state, s)
        return self._periods[state, s]


class Period:
    """The stay in a state with no clock, discounted at rate s.

    In a Markov chain all its quantities are multiplied by s plus the state's total rate, which leaves the bare rates.
    """

    methods: Sequence[str] = ()  # a report's paragraphs on how such periods are worked out, with LaTeX between dollars

    @classmethod
    def obstacle(cls, kernel: Kernel, start: int) -> Obstacle | None:
        """Why the period from this state has not this shape."""
        return None

    @classmethod
    def exits(cls, kernel: Kernel, start: int) -> Iterable[int]:
        """The states in which it can end."""
        moves = ((state, arc) for state in kernel.inside(start) for arc in kernel.chain.arcs[state])
        return (arc.target for state, arc in moves if not kernel.continues(state, arc))

    def __init__(self, kernel: Kernel, start: int, s: Node) -> None:
        self.kernel, self.start, self.s = kernel, start, s
        self.inside = [start]
        self.has_one_leak = True  # whether exponential moves end it at the same rate from every state

    @cached_property
    def duration(self) -> Node:
        """The time until the next regeneration."""
        if self.kernel.is_markov:
            return ONE
        total = add(self.s, *(arc.weight for arc in self.kernel.chain.arcs[self.start]))
        return ONE if total is ZERO else 1 / total

    def part(self, state: int, clock: str | None) -> Node:
        """The chance that the clock fires in the state, or with no clock the time spent there."""
        return self.duration

    def count(self, state: int, arc: Arc) -> Node:
        """How often the move is made."""
        return arc.weight if self.kernel.is_markov else self.part(state, arc.clock) * arc.weight

    def spent(self, states: Collection[int]) -> Node:
        """The time in these states together."""
        return add(*(self.part(state, None) for state in states))

    def ends(self, state: int, arc: Arc) -> bool:
        return not self.kernel.continues(state, arc)

    @cached_property
    def onward(self) -> dict[int, Node]:
        """The weight of each next regeneration state."""
        terms: dict[int, list[Node]] = {}
        for state in self.inside:
            for arc in self.kernel.chain.arcs[state]:
                if self.ends(state, arc) and (count := self.count(state, arc)) is not ZERO:
                    terms.setdefault(arc.target, []).append(count)
        return {target: counts[0] if len(counts) == 1 else add(*counts) for target, counts in terms.items()}


class ClockPeriod(Period):
    """From a start of general clocks until one fires or they are stopped."""

    @classmethod
    def obstacle(cls, kernel: Kernel, start: int) -> Obstacle | None:
        chain = kernel.chain
        for source in kernel.inside(start):
            for arc in chain.arcs[source]:
                if kernel.continues(source, arc) and (arc.clock or not kernel.is_quiet(source, arc)):
                    cause = f"clocks of different ages meet in state {chain.describe(arc.target)}"
                    return Obstacle(cause, kernel.running[source] | kernel.running[arc.target])
        return None

    def __init__(self, kernel: Kernel, start: int, s: Node) -> None:
        super().__init__(kernel, start, s)
        # A clock that never fires first has no arcs, and no bearing on the others' race.
        firing = {arc.clock for arc in kernel.chain.arcs[start] if arc.clock}
        laws = {name: kernel.laws[name] for name in sorted(firing)}
        self._generator = kernel.generator(kernel.running[start])
        self._lasting = race(None, list(laws.values()))
        self._winning = {
            name: race(law, [laws[other] for other in laws if other != name]) for name, law in laws.items()
        }
        self.inside = self._generator.reach(start)
        self.has_one_leak = len({self._generator.leaks[state] for state in self.inside}) == 1

    @cached_property
    def duration(self) -> Node:
        if self.has_one_leak:
            return difference(self._lasting, [self.s + self._generator.leaks[self.start]])
        return add(*(self.part(state, None) for state in self.inside))

    def part(self, state: int, clock: str | None) -> Node:
        law = self._winning[clock] if clock else self._lasting
        return self._generator.entry(law, self.s, self.start, state)
