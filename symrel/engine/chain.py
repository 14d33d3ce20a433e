"""The state space: every state that a system can reach, numbered."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from string import ascii_lowercase
from typing import NamedTuple

from symrel.atoms.family import Law
from symrel.atoms.piecewise import compare, minimum
from symrel.formula.determinants import OUT
from symrel.formula.nodes import INFINITY, ZERO, Node
from symrel.graphs import reachable
from symrel.language.dynamics import Dynamics, State
from symrel.progress import advance
from symrel.size_limits import enforce, exceeded, limit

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
    paused: dict[int, Clocks] = field(default_factory=dict)  # in the states where some wait to resume at their age
    # A state that is met with several sets of paused clocks has a copy for each later set: its original, and a letter.
    copies: dict[int, tuple[int, str]] = field(default_factory=dict)
    down: list[bool] = field(default_factory=list)
    initial: Mapping[int, Node] = field(default_factory=dict)
    has_idle_moves: bool = False  # whether a move was left out because it cannot happen

    def describe(self, state: int) -> str:
        name = self.dynamics.describe(self.states[state])
        if state in self.copies or any(state == original for original, _ in self.copies.values()):
            return f"{name} with {' and '.join(sorted(self.paused.get(state, ()))) or 'no clock'} paused"
        return name

    def numeral(self, state: int) -> int:
        own = self.dynamics.numeral(self.states[state])
        return self.copies.get(state, (state,))[0] if own is None else own

    def label(self, state: int) -> str:
        """The state in a subscript, where D stands for all the down states."""
        letter = self.copies[state][1] if state in self.copies else ""
        return "D" if state == OUT else str(self.numeral(state)).replace("-", "m") + letter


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
    if dynamics.resuming:
        _find_pauses(chain)
    return chain


def _worth_keeping(chain: Chain) -> list[Clocks]:
    """For each state, the clocks that would resume from a pause there at an age that matters."""
    sources: dict[int, list[tuple[int, Arc]]] = {}
    for source, arcs in enumerate(chain.arcs):
        for arc in arcs:
            sources.setdefault(arc.target, []).append((source, arc))

    def before(clock: str, state: int) -> list[int]:
        return [source for source, arc in sources.get(state, ()) if clock not in arc.restart]

    found: list[Clocks] = [frozenset()] * len(chain.states)
    for clock in chain.dynamics.resuming:
        running = {state for state, clocks in chain.running.items() if clock in clocks}
        if chain.dynamics.clocks[clock].rate is None:
            for state in set(reachable(running, partial(before, clock))) - running:
                found[state] |= {clock}
    return found


def _find_pauses(chain: Chain) -> None:
    """Give each state its paused clocks, and copy those that are met with different ones."""
    plain, worth_keeping = list(chain.arcs), _worth_keeping(chain)
    index: dict[tuple[int, Clocks], int] = {}
    met: Counter[int] = Counter()
    # Down states come last, so that the copies have the same letters whether or not the chain stops.
    pending: dict[bool, deque[tuple[int, Clocks]]] = {False: deque(), True: deque()}

    def numbered(state: int, paused: Clocks) -> int:
        if (state, paused) not in index:
            index[state, paused] = new = len(chain.states) if met[state] else state
            if met[state]:
                enforce("states", new, chain.dynamics.place, "the number of states", "Let fewer clocks resume")
                turn, letter = divmod(met[state] - 1, 26)
                chain.copies[new] = state, ascii_lowercase[letter] * (turn + 1)
                chain.states.append(chain.states[state])
                chain.down.append(chain.down[state])
                chain.arcs.append([])
            if state in chain.running:
                chain.running[new] = chain.running[state]
            if paused:
                chain.paused[new] = paused
            met[state] += 1
            pending[chain.down[state]].append((state, paused))
        return index[state, paused]

    for state in chain.initial:
        numbered(state, frozenset())
    while queue := pending[False] or pending[True]:
        state, paused = queue.popleft()
        aged, arcs = paused.union(chain.running.get(state, ())), []
        for arc in plain[state]:
            kept = aged - arc.restart - {None if arc.keep_age else arc.clock}
            arcs.append(arc._replace(target=numbered(arc.target, kept & worth_keeping[arc.target])))
        chain.arcs[index[state, paused]] = arcs
