"""Replacing clocks by their exponential phases."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache

from symrel.atoms.family import Phases
from symrel.formula.nodes import ONE, ZERO, Node, mul
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.scope import Scope

Phase = tuple[int, int] | None  # the branch and the stage of a clock that runs or is paused


class Phased(Dynamics):
    """The same system with some clocks in phases. Its state is the plain one, then the phase of each such clock."""

    def __init__(self, plain: Dynamics, names: Collection[str], stops: bool) -> None:
        self.plain, self.place, self.events, self.phrases = plain, plain.place, plain.events, plain.phrases
        self.declarations, self.names = plain.declarations, sorted(names)
        self.clocks = {name: law for name, law in plain.clocks.items() if name not in names}
        self.resuming, self.keeping_age = plain.resuming.difference(names), plain.keeping_age.difference(names)
        self._branches, self._stops = [plain.clocks[name].phases or [] for name in self.names], stops
        # Where the chain stops at failure, no clock runs in a down state.
        self._moves = cache(lambda state: () if stops and plain.is_down(state) else plain.moves(state))

    def _entering(self, state: State, kept: Sequence[Phase]) -> Iterator[tuple[State, Node]]:
        running = {move.clock for move in self._moves(state)}
        resuming = () if self._stops and self.plain.is_down(state) else self.plain.resuming
        options: list[list[tuple[Phase, Node]]] = []
        for name, branches, phase in zip(self.names, self._branches, kept, strict=True):
            fresh: list[tuple[Phase, Node]] = [((i, 0), chance) for i, (chance, _) in enumerate(branches)]
            if name in running:
                options.append([(phase, ONE)] if phase else fresh)
            else:  # a clock that is paused in the phase where it always starts is as good as new
                options.append([(phase if name in resuming and fresh != [(phase, ONE)] else None, ONE)])
        for choice in itertools.product(*options):
            yield (state, *(phase for phase, _ in choice)), mul(*(chance for _, chance in choice))

    def initial(self) -> Mapping[State, Node]:
        starts = self.plain.initial().items()
        return {entered: a * b for state, a in starts for entered, b in self._entering(state, [None] * len(self.names))}

    def moves(self, state: State) -> Sequence[Move]:
        plain, *phases = state
        moves = []
        finishing: dict[str | None, Node] = {}
        running = {move.clock for move in self._moves(plain)}
        for i, (name, phase) in enumerate(zip(self.names, phases, strict=True)):
            if phase and name in running:
                branch, stage = phase
                rates = self._branches[i][branch][1]
                finishing[name] = rates[stage] if stage + 1 == len(rates) else ZERO
                if stage + 1 < len(rates):
                    moves.append(Move((plain, *phases[:i], (branch, stage + 1), *phases[i + 1 :]), rates[stage]))
        for move in self._moves(plain):
            rate, clock = finishing.get(move.clock, ONE), None if move.clock in finishing else move.clock
            ended = {move.clock, *move.restart}
            kept = [None if name in ended else phase for name, phase in zip(self.names, phases, strict=True)]
            if move.weight is ZERO or (rate is ZERO and self.plain.clocks[move.clock or ""].never_ends):
                moves.append(Move(state, ZERO))
            elif rate is not ZERO:
                for target, chance in self._entering(move.target, kept):
                    weight, keep_age = mul(rate, move.weight, chance), move.keep_age and bool(clock)
                    moves.append(Move(target, weight, clock, move.name, move.restart, keep_age))
        return moves

    def can_leave(self, state: State) -> bool:
        return self.plain.can_leave(state[0])

    def is_down(self, state: State) -> bool:
        return self.plain.is_down(state[0])

    def scope(self, state: State) -> Scope:
        return self.plain.scope(state[0])

    def meaning(self, state: State) -> str:
        return self.plain.meaning(state[0])

    def describe(self, state: State) -> str:
        parts = [self.plain.describe(state[0])]
        for name, branches, phase in zip(self.names, self._branches, state[1:], strict=True):
            if phase and phase_count(branches) > 1:
                parts.append(f"{name} in phase {sum(len(rates) for _, rates in branches[: phase[0]]) + phase[1] + 1}")
        return ", ".join(parts)


def phases_of(dynamics: Dynamics, clock: str) -> Phases | None:
    """The phases that can stand for a clock. The last phase does not tell the age from which `keep_age` goes on."""
    law = dynamics.clocks[clock]
    return None if clock in dynamics.keeping_age and law.rate is None else law.phases


def phase_count(branches: Sequence[tuple[Node, list[Node]]]) -> int:
    return sum(len(rates) for _, rates in branches)
