"""The mean time from the entry into some states until they are left."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from symrel.engine.chain import Clocks, explore
from symrel.engine.first_failure import FirstFailure
from symrel.engine.kernel import Kernel
from symrel.engine.phases import Phased
from symrel.engine.quantities import TIME
from symrel.engine.regeneration import regenerate
from symrel.engine.renewal import Renewal
from symrel.formula.fingerprint import equal
from symrel.formula.guards import Guard
from symrel.formula.nodes import ONE, ZERO, Node, Role
from symrel.formula.passes import rewrite
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.scope import Scope

# Beyond these, a formula without named steps is no longer the one that is easier to read.
_MOST_ENTRIES, _MOST_STATES = 50, 12
_OF_THE_EQUATIONS = (Role.NAMED, Role.WORKING, Role.SOLUTION)


class _Stay(Dynamics):
    """The system from one entry on. All other states count as down, so the stay is its time to failure."""

    def __init__(self, whole: Dynamics, entry: State, inside: set[State]) -> None:
        self.whole, self.entry, self.inside = whole, entry, inside
        self.place, self.declarations, self.clocks = whole.place, whole.declarations, whole.clocks
        self.resuming, self.keeping_age = whole.resuming, whole.keeping_age

    def initial(self) -> Mapping[State, Node]:
        return {self.entry: ONE}

    def moves(self, state: State) -> Sequence[Move]:
        return self.whole.moves(state)

    def is_down(self, state: State) -> bool:
        return state not in self.inside

    def scope(self, state: State) -> Scope:
        return self.whole.scope(state)

    def describe(self, state: State) -> str:
        return self.whole.describe(state)


class Entries:
    """The ways into the states of a kernel for which `holds` is true. Phases of clocks are not told apart."""

    def __init__(self, system: Dynamics, kernel: Kernel, holds: Callable[[int], bool]) -> None:
        chain, self.system = kernel.chain, system
        plain = [state[0] for state in chain.states] if isinstance(chain.dynamics, Phased) else chain.states
        self.inside = {state for i, state in enumerate(plain) if holds(i)}
        self.guards: list[Guard] = []
        # The states that are entered with all their clocks new, and those that are entered with one that has an age.
        self.fresh = dict.fromkeys(plain[i] for i in chain.initial if holds(i))
        self.aged: dict[State, None] = {}
        ways = ((i, arc.target) for i, arcs in enumerate(chain.arcs) if not holds(i) for arc in arcs)
        for source, target in dict.fromkeys((plain[i], plain[j]) for i, j in ways if holds(j)):
            for kept in self._kept(source, target) if self._ageing else [frozenset()]:
                (self.aged if kept else self.fresh)[target] = None

    @cached_property
    def _ageing(self) -> Clocks:
        """The clocks whose age matters."""
        return frozenset(name for name, law in self.system.clocks.items() if law.rate is None and not law.never_ends)

    @cached_property
    def _paused(self) -> dict[State, list[Clocks]]:
        """The sets of paused clocks with which each state can be met."""
        found: dict[State, list[Clocks]] = {}
        if self.system.resuming:
            chain = explore(self.system, stops=False)
            for i, state in enumerate(chain.states):
                found.setdefault(state, []).append(chain.paused.get(i, frozenset()))
        return found

    @cached_property
    def _resuming_inside(self) -> Clocks:
        moves = (move for state in self.inside if self.system.resuming for move in self.system.moves(state))
        return self.system.resuming & {move.clock for move in moves}

    def _kept(self, source: State, target: State) -> list[Clocks]:
        """For each move between the states, the clocks that keep an age which can matter to the stay."""
        moves = self.system.moves(source)
        after = self._ageing & {*self._resuming_inside, *(move.clock for move in self.system.moves(target))}
        return [
            after & {*paused, *(each.clock for each in moves)} - move.restart - {None if move.keep_age else move.clock}
            for move in moves
            if move.target == target and move.weight is not ZERO
            for paused in self._paused.get(source, [frozenset()])
        ]

    def common_stay(self) -> Node | None:
        """The mean stay in terms of the laws, if every entry is fresh and gives the same."""
        if self.aged or len(self.fresh) > _MOST_ENTRIES:
            return None
        stays: list[Node] = []
        for entry in self.fresh:
            kernel = regenerate(_Stay(self.system, entry, self.inside), stops=True)
            if len(kernel.states) > _MOST_STATES:
                return None
            stays.append(FirstFailure(Renewal(kernel)).accumulated(TIME))
            self.guards += kernel.guards
            if not equal(stays[0], stays[-1]):
                return None

        # These equations' letters would be taken for those of the whole system.
        def unnamed(old: Node, args: list[Node]) -> Node | None:
            return args[0] if old.op == "step" and old.data.role in _OF_THE_EQUATIONS else None

        return rewrite(stays[:1], unnamed)[0]
