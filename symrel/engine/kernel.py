"""Regeneration states, and what happens in the period that each one begins.

A state regenerates when it is entered with every clock in it at age 0. Until the next such entry the same clocks run,
and only exponential moves happen, so the period is described by the laws' transforms of those moves' generator.
"""

from __future__ import annotations

import itertools
from functools import cache, cached_property

from symrel.atoms.matrix import Generator
from symrel.atoms.race import race
from symrel.atoms.transforms import difference
from symrel.engine.chain import Arc, Chain, Clocks, explore
from symrel.engine.letters import letters_beside
from symrel.engine.phases import Phased, phase_count
from symrel.errors import SymrelError, TimeStandsStill
from symrel.formula.fingerprint import is_zero
from symrel.formula.guards import Guard
from symrel.formula.nodes import ONE, ZERO, Node, add
from symrel.language.dynamics import Dynamics

_NO_CLOCKS: Clocks = frozenset()
MOST_STATES, _MOST_PASSED = 32, 250


class NoRegeneration(SymrelError):
    """General clocks of different ages meet in one state."""

    clocks: Clocks = _NO_CLOCKS


class Kernel:
    """A chain with its regeneration states found."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.laws = chain, chain.dynamics.clocks
        self.running = [chain.running.get(state, _NO_CLOCKS) for state in range(len(chain.arcs))]
        self.is_markov = not any(self.running)
        self.guards: list[Guard] = []
        self.letters = letters_beside(chain.dynamics.declarations.declared)
        starts = set(range(len(chain.arcs)) if self.is_markov else chain.initial)
        for source, arcs in enumerate(() if self.is_markov else chain.arcs):
            starts.update(arc.target for arc in arcs if not self.continues(source, arc))
        self.states = sorted(state for state in starts if not (chain.stops and chain.down[state]))
        self.generator = cache(self._generator)
        self._periods: dict[tuple[int, Node], Period] = {}
        for clocks in set(self.running):
            self._refuse_ties(clocks)
        self._refuse_standstill()

    @cached_property
    def is_small(self) -> bool:
        """Whether an equation for each state, and for each state that a period passes, can still be read."""
        return len(self.states) <= MOST_STATES and sum(len(self.period(i).inside) for i in self.states) <= _MOST_PASSED

    @cached_property
    def has_ageing(self) -> bool:
        """Whether a clock keeps its age through some move. If not, the process is semi-Markov."""
        return any(self.continues(source, arc) for source, arcs in enumerate(self.chain.arcs) for arc in arcs)

    def continues(self, source: int, arc: Arc) -> bool:
        """Whether the move leaves clocks running at their age. It is refused if others start or end meanwhile."""
        before, after = self.running[source], self.running[arc.target]
        kept = before & after - arc.restart - {arc.clock}
        if kept and not kept == before == after:
            raise self._overlap(source, arc, kept)
        return bool(kept)

    def _overlap(self, source: int, arc: Arc, kept: Clocks) -> NoRegeneration:
        before, after = self.running[source], self.running[arc.target]
        others = " and ".join(sorted(after - kept or before - kept))
        error = NoRegeneration(
            self.chain.dynamics.place,
            f"on the move from state {self.chain.describe(source)} to state {self.chain.describe(arc.target)}, the "
            f"general clock {' and '.join(sorted(kept))} keeps its age while {others} "
            f"{'starts' if after - kept else 'ends'}, so the process does not regenerate",
            "Give one of these clocks an exponential, erlang or hypoexponential law (a default counts only once it "
            "is set, as with --set), add restart = true to the transition, "
            + "ask only about the first failure if that comes earlier (-m mttf), " * (not self.chain.stops)
            + "or get numbers by simulation with `symrel check`",
        )
        error.clocks = before | after
        return error

    def _refuse_ties(self, clocks: Clocks) -> None:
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

    def _generator(self, clocks: Clocks) -> Generator:
        """The exponential moves while these clocks run. Those that end the period are its leaks."""
        rates: dict[tuple[int, int], Node] = {}
        leaks = [ZERO] * len(self.running)
        for source, arcs in enumerate(self.chain.arcs):
            for arc in arcs if self.running[source] == clocks else ():
                if not arc.clock and not self.continues(source, arc):
                    leaks[source] += arc.weight
                elif not arc.clock and arc.target != source:
                    rates[source, arc.target] = rates.get((source, arc.target), ZERO) + arc.weight
        return Generator(list(rates), list(rates.values()), leaks)

    def period(self, state: int, s: Node = ZERO) -> Period:
        if (state, s) not in self._periods:
            self._periods[state, s] = (ClockPeriod if self.running[state] else Period)(self, state, s)
        return self._periods[state, s]


class Period:
    """The stay in a state with no clock, discounted at rate s.

    In a Markov chain all its quantities are multiplied by s plus the state's total rate, which leaves the bare rates.
    """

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

    def ends(self, state: int, arc: Arc) -> bool:
        return True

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

    def ends(self, state: int, arc: Arc) -> bool:
        return not self.kernel.continues(state, arc)


def regenerate(dynamics: Dynamics, stops: bool, phased: Clocks = _NO_CLOCKS) -> Kernel:
    """The kernel of a system. Where clocks overlap, the one with the fewest phases is replaced by them."""
    while True:
        try:
            return Kernel(explore(Phased(dynamics, phased, stops) if phased else dynamics, stops))
        except NoRegeneration as error:
            sizes = {
                name: phase_count(phases) for name in sorted(error.clocks) if (phases := dynamics.clocks[name].phases)
            }
            if not sizes:
                raise
            phased |= {min(sizes, key=sizes.__getitem__)}
