"""The state space: every state that a system can reach, numbered."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from symrel.atoms.family import Law
from symrel.atoms.piecewise import compare, minimum
from symrel.formula.determinants import OUT
from symrel.formula.nodes import INFINITY, ZERO, Node
from symrel.language.dynamics import Dynamics, State
from symrel.progress import advance
from symrel.size_limits import exceeded, limit

Clocks = frozenset[str]


class Arc(NamedTuple):
    """A Move whose target is a state's number."""

    target: int
    weight: Node
    clock: str | None
    name: str | None
    restart: frozenset[str]
    keep_age: bool = False


@dataclass
class Chain:
    """If it `stops` at failure, its down states have no arcs. Its numbering is then the start of the whole one's."""

    dynamics: Dynamics
    stops: bool
    states: list[State] = field(default_factory=list)
    arcs: list[list[Arc]] = field(default_factory=list)
    running: dict[int, Clocks] = field(default_factory=dict)  # in the states that have any; some may never fire
    down: list[bool] = field(default_factory=list)
    initial: Mapping[int, Node] = field(default_factory=dict)
    has_idle_moves: bool = False  # whether a move was left out because it cannot happen

    def describe(self, state: int) -> str:
        return self.dynamics.describe(self.states[state])

    def numeral(self, state: int) -> int:
        own = self.dynamics.numeral(self.states[state])
        return state if own is None else own

    def label(self, state: int) -> str:
        """The state in a subscript, where D stands for all the down states."""
        return "D" if state == OUT else str(self.numeral(state)).replace("-", "m")


def _first_end(laws: Mapping[str, Law], without: str | None) -> Node:
    return minimum(INFINITY, *(law.family.end(law.parameters) for name, law in laws.items() if name != without))


def _losers(dynamics: Dynamics, clocks: Clocks) -> frozenset[str | None]:
    """Of clocks that start together, those that never fire first: a timeout of 4 never stops a job that is done by 3.

    None among them stands for all exponential moves.
    """
    laws = {name: dynamics.clocks[name] for name in sorted(clocks)}
    found: set[str | None] = {None} if _first_end(laws, None) is ZERO else set()
    for name, (family, p) in laws.items():
        start, horizon = family.start(p), _first_end(laws, name)
        # A horizon that comes to be 0 is a law's parameter that does, and those are watched already.
        if horizon is INFINITY or (start is ZERO and horizon is not ZERO):
            continue
        can_win = compare("<", start, horizon)
        if dynamics.declarations.require(can_win, True, f"the chance that {name} fires first", dynamics.place) is ZERO:
            found.add(name)
    return frozenset(found)


def explore(dynamics: Dynamics, stops: bool, together: Callable[[Clocks], bool] = lambda _: True) -> Chain:
    """`together` says of the clocks of a state whether they always have one age, so that some may never fire first."""
    chain = Chain(dynamics, stops)
    index: dict[State, int] = {}
    most = limit("states")
    dead: frozenset[str | None] = frozenset(name for name, law in dynamics.clocks.items() if law.never_ends)
    never_first = cache(partial(_losers, dynamics))
    pending: list[int] = []
    deferred: list[int] | None = []

    def numbered(state: State) -> int:
        if state not in index:
            if len(index) >= most:
                what = f"the number of states (the latest is {dynamics.describe(state)})"
                raise exceeded("states", dynamics.place, what, "Bound every variable with a `when` condition")
            index[state] = len(index)
            chain.states.append(state)
            chain.arcs.append([])
            chain.down.append(dynamics.is_down(state))
            (deferred if chain.down[-1] and deferred is not None else pending).append(index[state])
            if not len(index) % 1000:
                advance("Finding the states", len(index))
        return index[state]

    def expand() -> None:
        for source in pending:
            moves = dynamics.moves(chain.states[source])
            impossible = dead
            if clocks := frozenset(move.clock for move in moves if move.clock) - dead:
                chain.running[source], impossible = clocks, dead | never_first(clocks) if together(clocks) else dead
            for move in moves:
                if move.weight is ZERO or move.clock in impossible:
                    chain.has_idle_moves = True
                else:
                    chain.arcs[source].append(Arc(numbered(move.target), *move[1:]))

    chain.initial = {numbered(state): chance for state, chance in dynamics.initial().items() if chance is not ZERO}
    expand()
    if not stops:
        pending, deferred = deferred or [], None
        expand()
    return chain
