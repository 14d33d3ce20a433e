"""A period in which general clocks of different ages meet. Its quantities are sums of integrals over its paths."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable
from functools import cache, cached_property
from typing import NamedTuple

from symrel.atoms.family import deterministic
from symrel.atoms.piecewise import compare
from symrel.atoms.race import race
from symrel.atoms.transforms import difference, survival, transform
from symrel.engine.chain import Arc, Clocks
from symrel.engine.firing_times import CYCLE, Times
from symrel.engine.firings import Firings, Unsolved, Visit
from symrel.engine.kernel import Kernel, Obstacle, Period
from symrel.engine.pauses import Pause, pauses_of
from symrel.formula.exponential import exp
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import ZERO, Node, add, mul
from symrel.formula.passes import substitute
from symrel.graphs import reachable

_TREE = (
    "Where clocks of different ages run together, we follow each order in which they can start and fire. Its "
    "probability is an integral over the times that keep that order, and a mean time is the integral of the "
    "probability to be in place."
)
_FEATURES = {
    "count": "A loop of a fixed length can repeat while another clock runs on. A sum runs over the loops completed.",
    "renewal": "A loop can repeat while another clock runs on. Its ends form a renewal process, and we condition on "
    "the last of them. The renewal function counts them, and its derivative is the renewal density.",
    "hazard": "A clock that fires and keeps its age fires again at its hazard rate. Its firings are a Poisson process, "
    "whose mean is minus the logarithm of the survival function.",
    "interlude": "A pause of all clocks that ends where it began takes none of their time. We count such pauses in the "
    "clocks' own time, and each adds its mean length.",
}


class _Reign(NamedTuple):
    """States in which the period is for just as long as none of some clocks has fired, and no move at one rate."""

    states: frozenset[int]
    clocks: Clocks
    leak: Node


class _Tree(NamedTuple):
    visits: dict[tuple[int, str | None], list[Visit]]
    ends: list[tuple[Visit, Arc]]
    exits: list[int]
    reigns: list[_Reign]
    interludes: dict[tuple[int, Arc], list[int]]


class TreePeriod(Period):
    @classmethod
    def obstacle(cls, kernel: Kernel, start: int) -> Obstacle | None:
        inside = kernel.inside(start)
        clocks = frozenset().union(*(kernel.running[state] for state in inside))
        if lasting := _endless(kernel, inside):
            names = " or ".join(sorted(clocks))
            state = kernel.chain.describe(lasting[0])
            return Obstacle(
                f"from state {state} on the process never regenerates: {names} always keeps its age", clocks
            )
        try:
            firings = Firings(kernel, start)
        except Unsolved as error:
            return Obstacle(str(error), clocks)
        for guard in firings.ties:
            if is_zero(guard.value):
                raise guard.refusal()
        kernel.guards += firings.ties
        visits: dict[tuple[int, str | None], list[Visit]] = {}
        for visit in firings.visits:
            visits.setdefault((visit.state, visit.clock), []).append(visit)
        moves = ((visit, arc) for visit in firings.visits for arc in kernel.chain.arcs[visit.state])
        ends = [
            (visit, arc) for visit, arc in moves if arc.clock == visit.clock and not kernel.continues(visit.state, arc)
        ]
        interludes = {move: states for move, states in firings.interludes.items() if (move[0], None) in visits}
        for clocks in {kernel.running[state] for states in interludes.values() for state in states}:
            kernel.refuse_ties(clocks)
        reigns = [] if interludes else _reigns(kernel, start, firings)
        kernel.found["tree", start] = _Tree(visits, ends, _exits(kernel, start, ends), reigns, interludes)
        return None

    @classmethod
    def exits(cls, kernel: Kernel, start: int) -> Iterable[int]:
        tree: _Tree = kernel.found["tree", start]
        return tree.exits

    def __init__(self, kernel: Kernel, start: int, s: Node) -> None:
        super().__init__(kernel, start, s)
        self._tree: _Tree = kernel.found["tree", start]
        seen = {state for state, _ in self._tree.visits}.union(*self._tree.interludes.values())
        self.inside = [state for state in kernel.inside(start) if state in seen or state == start]
        kinds = {x.kind for visits in self._tree.visits.values() for visit in visits for x in visit.times.variables}
        features = {*kinds, *["interlude"] * bool(self._tree.interludes)}
        self.methods = [_TREE, *(text for kind, text in _FEATURES.items() if kind in features)]
        self.has_one_leak, self.has_interludes, self.endings = False, bool(self._tree.interludes), self._tree.ends
        self._part, self._pauses = cache(self._integrated), pauses_of(kernel, s)

    @cached_property
    def duration(self) -> Node:
        if any(reign.states == {*self.inside} for reign in self._tree.reigns):
            return self.spent(self.inside)
        ends = [(visit.times, arc) for visit, arc in self._tree.ends]
        if all(times.is_scheduled for times, _ in ends):  # a sum over the instants needs no integral over time
            lengths = (
                times.times(difference(deterministic(times.now), [ZERO, self.s]) * arc.weight) for times, arc in ends
            )
            return add(*(times.value() for times in lengths))
        down = self.kernel.chain.down
        return add(*(self.spent([i for i in self.inside if down[i] == side]) for side in (False, True)))

    def spent(self, states: Collection[int]) -> Node:
        within = (reign for reign in self._tree.reigns if reign.states <= {*states})
        if not (reign := max(within, key=lambda each: len(each.states), default=None)):
            return add(*(self._part(state, None) for state in states))
        lasting = race(None, [self.kernel.laws[name] for name in sorted(reign.clocks)])
        others = (self._part(state, None) for state in states if state not in reign.states)
        return add(difference(lasting, [self.s + reign.leak]), *others)

    def part(self, state: int, clock: str | None) -> Node:
        if not clock:
            return self.spent([state])
        laws = self.kernel.laws
        for states, clocks, leak in self._tree.reigns:
            if states == {state} and clock in clocks:
                return transform(race(laws[clock], [laws[name] for name in sorted(clocks - {clock})]), self.s + leak)
        return self._part(state, clock)

    def count(self, state: int, arc: Arc) -> Node:
        return ZERO if self.ends(state, arc) and arc.target not in self._tree.exits else super().count(state, arc)

    def at(self, state: int, time: Node) -> Node:
        """The chance that the period is in the state at that time."""
        for states, clocks, leak in self._tree.reigns:
            if states == {state}:
                return mul(exp(-leak * time), *(survival(self.kernel.laws[name], time) for name in sorted(clocks)))
        densities = (visit.times.density() for visit in self._tree.visits.get((state, None), ()))
        return substitute(add(*filter(None, densities)), {CYCLE: time})

    def up_to(self, state: int, clock: str | None, time: Node) -> Node:
        """As `part`, but only as far as that time."""
        paths = (visit.times for visit in self._tree.visits.get((state, clock), ()))
        return add(*(times.given(time - times.now).value() for times in paths))

    def _integrated(self, state: int, clock: str | None) -> Node:
        paths = (visit.times for visit in self._tree.visits.get((state, clock), ()))
        within = (
            self._part(source, arc.clock)
            * arc.weight
            * self._pauses.amount(self._pause(source, arc), frozenset([state]), clock)
            for (source, arc), states in self._tree.interludes.items()
            if state in states
        )
        return add(*(self._discounted(times).value() for times in paths), *within)

    def _pause(self, state: int, arc: Arc) -> Pause:
        return self._pauses.pause(arc.target, self.kernel.running[state])

    def _discounted(self, times: Times) -> Times:
        for arc, state, exposure in times.interludes if self.s is not ZERO else ():
            times = times.exposed(arc.weight * self._pause(state, arc).lost, exposure)
        return times.exposed(self.s, times.now)


def _endless(kernel: Kernel, inside: list[int]) -> list[int]:
    """The states from which no moves lead to a regeneration."""
    arcs = kernel.chain.arcs
    ending = (i for i in inside if not all(kernel.continues(i, arc) for arc in arcs[i]))
    mortal = set(reachable(ending, lambda j: (i for i in inside if any(arc.target == j for arc in arcs[i]))))
    return [state for state in inside if state not in mortal]


def _exits(kernel: Kernel, start: int, ends: list[tuple[Visit, Arc]]) -> list[int]:
    """The states in which the period can end. Where that depends on the parameters, a guard watches them."""
    chain = kernel.chain
    ways: dict[int, list[Node]] = {}
    for visit, arc in ends:
        needs = visit.times.needs() or []
        ways.setdefault(arc.target, []).append(mul(*(compare(">", each, 0) for each in needs)))

    def is_possible(target: int) -> bool:
        what = f"the chance of going from state {chain.describe(start)} to state {chain.describe(target)}"
        return chain.dynamics.declarations.require(add(*ways[target]), True, what, chain.dynamics.place) is not ZERO

    return [target for target in ways if any(each.op == "number" for each in ways[target]) or is_possible(target)]


def _reigns(kernel: Kernel, start: int, firings: Firings) -> list[_Reign]:
    first, found = sorted(kernel.running[start] - firings.streams), []
    for clocks in (frozenset(some) for n in range(len(first)) for some in itertools.combinations(first, n + 1)):
        states = frozenset(visit.state for visit in firings.visits if not visit.clock and clocks <= visit.original)
        if any(visit.state in states and not clocks <= visit.original for visit in firings.visits):
            continue
        ending = {
            state: [
                arc
                for arc in kernel.chain.arcs[state]
                if arc.clock not in clocks and not clocks <= kernel.kept(state, arc) & kernel.running[arc.target]
            ]
            for state in states
        }
        leaks = {add(*(arc.weight for arc in arcs)) for arcs in ending.values()}
        if len(leaks) == 1 and not any(arc.clock for arcs in ending.values() for arc in arcs):
            found.append(_Reign(states, clocks, leaks.pop()))
    return found
