"""A queue between two departures at high levels, as a finite system that the engine can solve.

Levels above a threshold are one state, and each arrival there is a mark. If the run is cut short at each mark with
probability 1 - z, the chance that it is not is the generating function of their number.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from symrel.engine.chain import Arc
from symrel.engine.first_failure import FirstFailure
from symrel.engine.quantities import Reward
from symrel.engine.regeneration import regenerate
from symrel.engine.renewal import Renewal
from symrel.formula.nodes import ONE, Node, add, symbol
from symrel.formula.passes import rewrite
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.scope import Scope
from symrel.levels.region import Region

KEPT, LOST = symbol("#kept"), symbol("#lost")  # z and 1 - z
Values = tuple[int, ...]
# Of a move: from its source, its name, whether a clock brings it, and its target, or None where the run is cut short.
Worth = Callable[[Values, str, bool, Values | None], Node]
_MOST_STATES = 400


class Queue(NamedTuple):
    """From the threshold on, the rules do not depend on the variable at this position. The others are its phase."""

    dynamics: Dynamics
    position: int
    variable: str
    threshold: int

    def at(self, state: Values, level: int) -> Values:
        return (*state[: self.position], level, *state[self.position + 1 :])

    def capped(self, state: Values) -> Values:
        return self.at(state, min(state[self.position], self.threshold))

    def is_high(self, state: Values) -> bool:
        return state[self.position] >= self.threshold

    def departs(self, state: Values, target: Values) -> bool:
        return self.is_high(state) and not self.is_high(target)

    def running(self, state: Values) -> frozenset[str]:
        clocks = (move.clock for move in self.dynamics.moves(state) if move.clock)
        return frozenset(name for name in clocks if self.dynamics.clocks[name].rate is None)

    def moves(self, state: Values) -> list[tuple[Move, Values]]:
        return [(move, move.target) for move in self.dynamics.moves(state) if move.weight.data != 0]  # type: ignore[misc]


def explored(queue: Queue, region: Region) -> tuple[list[Values], list[Values]]:
    """The states up to the threshold, and those in which a departure from a high level leaves the system."""
    found = [(queue.capped(state), frozenset[str]()) for state in queue.dynamics.initial()]
    after: dict[Values, None] = {}
    for state, before in found:
        for move, target in queue.moves(state):
            aged = (before | queue.running(state)) - move.restart - {None if move.keep_age else move.clock}
            targets = [queue.capped(target)]
            if queue.departs(state, target):
                if target[queue.position] < queue.threshold - 1:
                    raise region.refusal(f"{queue.variable} can fall by more than 1 from any level")
                after[target] = None
                targets.append(queue.at(target, queue.threshold))
            for each in targets:
                kept = aged & (queue.running(each) | queue.dynamics.resuming)
                if kept and targets[1:]:
                    raise region.refusal(f"the clock {min(kept)} runs on while {queue.variable} falls")
                found += [(each, kept)] * ((each, kept) not in found)
        if len(found) > _MOST_STATES:
            raise region.refusal(f"the other variables and the levels below {queue.threshold} make too many states")
    return list(dict.fromkeys(state for state, _ in found)), list(after)


class _End(NamedTuple):
    after: Values | None  # the state that the departure leads to, or None where the run is cut short


class Marked(Dynamics):
    def __init__(self, queue: Queue, start: Values, is_cut: bool) -> None:
        self.queue, self.start, self._is_cut = queue, start, is_cut
        for name in ("place", "declarations", "clocks", "resuming", "keeping_age", "events"):
            setattr(self, name, getattr(queue.dynamics, name))

    def initial(self) -> Mapping[State, Node]:
        return {self.start: ONE}

    def moves(self, state: State) -> Sequence[Move]:
        queue, found = self.queue, []
        for move, target in () if isinstance(state, _End) else queue.moves(state):
            # The engine may split a clock into phases, whose moves have rates. Their names survive that.
            move = move._replace(name=f"{'clock' * bool(move.clock)}:{move.name or ''}")
            marks = max(target[queue.position] - queue.threshold, 0) * self._is_cut
            reached = _End(target) if queue.departs(state, target) else queue.capped(target)
            if not marks or reached != state or move.clock or move.restart:
                found.append(move._replace(target=reached, weight=move.weight * KEPT**marks))
            if marks:
                lost = LOST * add(*(KEPT**k for k in range(marks)))
                found.append(move._replace(target=_End(None), weight=move.weight * lost))
        return found

    def is_down(self, state: State) -> bool:
        return isinstance(state, _End)

    def scope(self, state: State) -> Scope:
        return Scope({"state": state})

    def describe(self, state: State) -> str:
        return "the next departure" if isinstance(state, _End) else self.queue.dynamics.describe(state)

    @cached_property
    def passage(self) -> FirstFailure:
        return FirstFailure(Renewal(regenerate(self, stops=True)))

    def _state(self, number: int) -> State:
        chain = self.passage.kernel.chain  # its own states may hold the phases of a clock too
        return chain.dynamics.scope(chain.states[number]).names["state"]

    def _mean(self, reward: Reward) -> Node:
        """The engine's names are of states that the model does not have."""
        return rewrite([self.passage.accumulated(reward)], lambda old, args: args[0] if old.op == "step" else None)[0]

    def time(self, rate: Callable[[Values], Node]) -> Node:
        return self._mean(Reward("y", "mean time", lambda i: rate(self._state(i))))

    def count(self, worth: Worth) -> Node:

        def of_arc(source: int, arc: Arc) -> Node:
            target = self._state(arc.target)
            by_clock, _, name = (arc.name or "").partition(":")
            return worth(
                self._state(source), name, bool(by_clock), target.after if isinstance(target, _End) else target
            )

        return self._mean(Reward("e", "mean count", worth=of_arc))
