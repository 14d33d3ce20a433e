"""Long-run measures that depend on the laws through their means alone (Matthes's theorem).

Take the chain in which each clock is exponential, with the mean of its law. Suppose that no move starts two general
clocks, that none is cut short, and that for each general clock and state the flow into the state by the clock's start
equals the flow out by its firing. Then that chain's stationary law, with independent remaining times in equilibrium,
is stationary for any laws. A paused clock counts as one that runs at speed 0.

It remains to show that the process settles to that law from its start, which fixed or bounded times can prevent.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from symrel.atoms.transforms import mean
from symrel.engine.chain import Arc, Chain, Clocks, explore
from symrel.engine.kernel import Kernel, NoRegeneration
from symrel.engine.long_run import Cycle, LongRun
from symrel.engine.phases import Phased, phase_count
from symrel.engine.product_form import product_cycle
from symrel.engine.renewal import Renewal
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import INFINITY, UNDEFINED, ZERO, Label, Node, Role, add, walk
from symrel.graphs import reachable
from symrel.language.dynamics import Dynamics

_NONE: Clocks = frozenset()


class OnlyLongRun(NoRegeneration):
    """The refusal of another measure, for a process whose long-run measures are insensitive."""


class Doubt(NamedTuple):
    """Why the theorem does not apply: a clause, and the clocks whose phases might mend that."""

    cause: str
    clocks: Clocks = _NONE


def _listed(clocks: Collection[str]) -> str:
    return " and ".join(sorted(clocks))


class Insensitivity:
    """A chain as the model has it, and the Markov chain of the same means. They agree in the long run if no `doubt`."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.laws = chain, chain.dynamics.clocks
        clocks = _NONE.union(*chain.running.values())
        self.general = frozenset(name for name in clocks if self.laws[name].rate is None)
        self.resuming = chain.dynamics.resuming & self.general
        self.means = {name: mean(self.laws[name]) for name in clocks}
        self.running = [chain.running.get(i, _NONE) & self.general for i in range(len(chain.states))]
        self.paused = [chain.paused.get(i, _NONE) & self.general for i in range(len(chain.states))]

    def rate(self, arc: Arc) -> Node:
        return arc.weight / self.means[arc.clock] if arc.clock else arc.weight

    @cached_property
    def limit(self) -> Renewal:
        arcs = [[arc._replace(weight=self.rate(arc), clock=None) for arc in each] for each in self.chain.arcs]
        return Renewal(Kernel(replace(self.chain, arcs=arcs, running={}), []))

    @cached_property
    def as_written(self) -> Kernel:
        """The chain with its clocks, for reports. With no start, no period is looked for."""
        kernel = Kernel(replace(self.chain, initial={}), [])
        kernel.chain = self.chain
        return kernel

    @cached_property
    def long_run(self) -> LongRun:
        return LongRun(self.limit, [self._cycle(self.limit, block) for block in self.limit.closed_classes])

    def _cycle(self, limit: Renewal, block: list[int]) -> Cycle:
        starts = {key: {i for i, _ in moves} for key, moves in self._starts(block).items()}
        return product_cycle(limit, block, self.chain, self.means, starts, self.general) or Cycle(limit, block)

    def _held(self, state: int) -> Clocks:
        """The general clocks that have an age in the state."""
        return self.running[state] | self.paused[state]

    def _started(self, source: int, arc: Arc) -> Clocks:
        return self.running[arc.target] - (self._held(source) - arc.restart - {arc.clock})

    def _starts(self, block: list[int]) -> dict[tuple[int, str], list[tuple[int, Arc]]]:
        """For each state and general clock, the moves into the state that start the clock."""
        found: dict[tuple[int, str], list[tuple[int, Arc]]] = {}
        for i in block:
            for arc in self.chain.arcs[i]:
                for clock in self._started(i, arc):
                    found.setdefault((arc.target, clock), []).append((i, arc))
        return found

    @cached_property
    def doubt(self) -> Doubt | None:
        return next(self._doubts(), None)

    def _doubts(self) -> Iterator[Doubt]:
        """The cheap tests come first, and each may rely on those before."""
        for name, value in sorted(self.means.items()):
            if value is ZERO or {INFINITY, UNDEFINED} & {*walk([value], "shown")}:
                yield Doubt(f"the mean of {name} is {'0' if value is ZERO else 'infinite'}")
        for i, arcs in enumerate(self.chain.arcs):
            for clock in (arc.clock for arc in arcs if arc.keep_age and arc.clock in self.general):
                yield Doubt(f"{clock} keeps its age when it fires in state {self.chain.describe(i)}")
        for block in self.limit.closed_classes:
            yield from self._irregular_moves(block)
        for k, block in enumerate(self.limit.closed_classes):
            yield from self._imbalances(k, block)
        fixed = frozenset(name for name in self.general if self.laws[name].fixed_times)
        yield from self._unsettled(fixed, frozenset(filter(self._is_bounded, self.general)))

    def _is_bounded(self, clock: str) -> bool:
        family, p = self.laws[clock]
        return family.start(p) is not ZERO or family.end(p) is not INFINITY

    def _irregular_moves(self, block: list[int]) -> Iterator[Doubt]:
        describe = self.chain.describe
        for i in block:
            for arc in self.chain.arcs[i]:
                aged, started = self._held(i) - {arc.clock}, self._started(i, arc)
                cut = aged - (self._held(arc.target) - arc.restart)
                if cut or len(started) > 1:
                    move = f"the move from state {describe(i)} to state {describe(arc.target)}"
                    what = f"cuts {_listed(cut)} short" if cut else f"starts {_listed(started)} at once"
                    yield Doubt(f"{move} {what}", cut or started)

    def _imbalances(self, serial: int, block: list[int]) -> Iterator[Doubt]:
        starts = self._starts(block)
        wanted = [(j, clock) for j in block for clock in sorted(self.running[j])]

        def failure(state: int, clock: str) -> Doubt:
            cause = (
                f"partial balance fails for {clock} in state {self.chain.describe(state)}, where the flow in by its "
                "start differs from the flow out by its firing"
            )
            return Doubt(cause, frozenset([clock]))

        yield from (failure(*key) for key in wanted if key not in starts)
        cycle = self.long_run.cycles[serial]
        weights = cycle.weights or cycle.elimination.weights(lambda state: Label(f"pi_{state}", "", Role.WORKING))
        for j, clock in wanted:
            inflow = add(*(weights[i] * self.rate(arc) for i, arc in starts[j, clock]))
            if not equal(inflow * self.means[clock], weights[j]):
                yield failure(j, clock)

    @cached_property
    def holds_for_all_laws(self) -> bool:
        """Whether the process settles even if all its general clocks are fixed times."""
        return not next(self._unsettled(self.general, self.general), None)

    def _unsettled(self, fixed: Clocks, bounded: Clocks) -> Iterator[Doubt]:
        """What may keep the process from the stationary law, if these clocks have fixed times, and those bounds."""
        classes, chain = self.limit.closed_classes, self.chain
        closed = {i for block in classes for i in block}
        passing = [i for i in range(len(chain.states)) if i not in closed]
        early = _NONE.union(*(self.running[i] for i in passing))
        if len(classes) > 1 and early:
            cause = f"the process ends in one of {len(classes)} closed classes, with chances that may depend on the law"
            yield Doubt(f"{cause} of {_listed(early)}", early)
        if stuck := {*passing} - self._leading_to(closed, passing, bounded):
            yield Doubt(f"with the bounded times of {_listed(early & bounded)}, the process may never get from state "
                        f"{chain.describe(min(stuck))} to its closed class")  # fmt: skip
        entries = {*chain.initial, *(arc.target for i in passing for arc in chain.arcs[i])}
        # Fixed times that are in step from the start come apart only if the other clocks can take any time.
        is_in_step = any(len(self._held(i) & fixed) > 1 for i in entries)
        rigid = fixed | bounded if is_in_step else fixed
        for block in classes:
            if not self._forgets(block, rigid):
                names = _listed(rigid & _NONE.union(*(self.running[i] for i in block)))
                kind = "fixed" if rigid == fixed else "fixed or bounded"
                yield Doubt(f"the {kind} times of {names} may stay in step, and then the start decides the long run")

    def _forgets(self, block: list[int], rigid: Clocks) -> bool:
        """Whether all of the class leads to one state in which no rigid clock has an age relative to another."""
        tried: set[int] = set()
        for i in block:
            held = self._held(i) & rigid
            if i not in tried and len(held) <= 1 and held <= self.running[i]:
                tried |= (found := self._leading_to({i}, block, rigid))
                if len(found) == len(block):
                    return True
        return False

    def _leading_to(self, goal: set[int], states: list[int], rigid: Clocks) -> set[int]:
        """The goal, and the states from which it can be reached in whatever order the rigid clocks fire."""
        found, arcs = set(goal), self.chain.arcs
        sources: dict[int, list[int]] = {}
        for i in states:
            for arc in (arc for arc in arcs[i] if arc.clock not in rigid):
                sources.setdefault(arc.target, []).append(i)

        def awaits(i: int, clock: str, waiting: set[int]) -> bool:
            """Whether each rigid clock can lead to the goal, or leave this one running until it does."""
            onward = (arc for arc in arcs[i] if arc.target in waiting and clock not in {arc.clock, *arc.restart})
            ways = {arc.clock for arc in onward} | {arc.clock for arc in arcs[i] if arc.target in found}
            return self.running[i] & rigid <= ways

        size = -1
        while size < len(found):
            size, found = len(found), set(reachable(found, lambda i: sources.get(i, ())))
            for clock in rigid:
                waiting = {i for i in states if clock in self.running[i] and i not in found}
                while lost := {i for i in waiting if not awaits(i, clock, waiting)}:
                    waiting -= lost
                found |= waiting
        return found

    def refusal(self, error: NoRegeneration, of_long_run: bool) -> NoRegeneration:
        """The refusal for want of regenerations, with what this theorem adds to it."""
        if not self.doubt:
            remedy = (
                "Long-run measures such as availability are available, and need only the laws' means. For this one: "
            )
            return OnlyLongRun(error.place, error.cause, remedy + error.remedy[0].lower() + error.remedy[1:])
        cause = f"{error.cause}; nor are the laws' means known to decide the long run, since {self.doubt.cause}"
        return NoRegeneration(error.place, cause, error.remedy) if of_long_run else error

    @property
    def proviso(self) -> str:
        """What is assumed of the laws that are left abstract, if anything."""
        is_abstract = any(self.laws[name].family.is_abstract for name in self.general)
        return "" if not is_abstract or self.holds_for_all_laws else "a density that is positive at all times"

    @property
    def phased(self) -> list[str]:
        """The clocks that are in phases, and whose shape therefore matters."""
        return self.chain.dynamics.names if isinstance(self.chain.dynamics, Phased) else []

    @property
    def remark(self) -> str:
        said = (
            "Only the means matter in the long run, since each general clock is in partial balance (Matthes's theorem)."
        )
        said += f" That leaves out {_listed(self.phased)}, taken in phases." * bool(self.phased)
        return said + f" The laws are taken to have {self.proviso}; others are tested once set." * bool(self.proviso)


def insensitivity(system: Dynamics) -> Insensitivity:
    """A clock that is in doubt is replaced by its phases, if it has any."""
    phased = _NONE
    while True:
        chain = explore(Phased(system, phased, False) if phased else system, False, together=lambda _: False)
        found = Insensitivity(chain)
        laws = {name: system.clocks[name] for name in sorted(found.doubt.clocks if found.doubt else ())}
        sizes = {name: phase_count(law.phases) for name, law in laws.items() if law.phases}
        if not sizes:
            return found
        phased |= {min(sizes, key=sizes.__getitem__)}
