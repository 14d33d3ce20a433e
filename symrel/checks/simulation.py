"""Discrete-event simulation, straight from a model's moves. Every parameter and law must be concrete."""

from __future__ import annotations

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import accumulate
from random import Random
from typing import Any

from symrel.checks.hazard import Hazard
from symrel.errors import SymrelError
from symrel.formula.balls import as_float
from symrel.language.dynamics import Dynamics, Move, State
from symrel.size_limits import enforce


class Site:
    """A state with its moves in floating point."""

    __slots__ = ("branches", "is_down", "moves", "rates", "state")

    def __init__(self, dynamics: Dynamics, state: State) -> None:
        self.state, self.is_down = state, dynamics.is_down(state)
        live = [move for move in dynamics.moves(state) if as_float(move.weight) > 0]
        self.moves = [move for move in live if not move.clock]
        self.rates = list(accumulate(as_float(move.weight) for move in self.moves))
        self.branches: dict[str, list[Move]] = {}
        for move in live:
            if move.clock and not dynamics.clocks[move.clock].never_ends:
                self.branches.setdefault(move.clock, []).append(move)


@dataclass
class History:
    """One run. It is `stuck` if it ended in a state that nothing leaves."""

    last: Any = None
    time: float = 0.0
    events: int = 0
    failures: int = 0
    last_stay: float = 0.0  # from the last event to the horizon, which `stays` leaves out
    stuck: bool = False
    stays: dict[Site, float] = field(default_factory=lambda: defaultdict(float))
    named: dict[str | None, int] = field(default_factory=lambda: defaultdict(int))
    passages: dict[tuple[Site, Site], int] = field(default_factory=lambda: defaultdict(int))
    draws: dict[str, int] = field(default_factory=lambda: defaultdict(int))  # from age 0
    aged: set[str] = field(default_factory=set)  # the clocks that fired and kept their age


class Simulator:
    def __init__(self, dynamics: Dynamics, random: Random) -> None:
        self.dynamics, self.random = dynamics, random
        self._sites: dict[State, Site] = {}
        self._laws = {name: (law.family, [*map(as_float, law.parameters)]) for name, law in dynamics.clocks.items()}
        self._hazards = {name: Hazard(dynamics.clocks[name]) for name in dynamics.keeping_age}
        starts = dynamics.initial()
        self._starts, self._chances = list(starts), list(accumulate(map(as_float, starts.values())))

    def site(self, state: State) -> Site:
        if state not in self._sites:
            enforce(
                "states", len(self._sites), self.dynamics.place, "the number of states visited", "Bound every variable"
            )
            self._sites[state] = Site(self.dynamics, state)
        return self._sites[state]

    def run(
        self,
        most_events: int,
        horizon: float = math.inf,
        until_failure: bool = False,
        warm_up: int = 0,
        ends: Collection[Site] = (),
    ) -> History:
        """From time 0 until the horizon, the first failure, one of the `ends` or the last event.

        All after `warm_up` events is recorded.
        """
        random, history = self.random, History()
        site = self.site(random.choices(self._starts, cum_weights=self._chances)[0])
        due: dict[str, float] = {}  # what is left of each running clock
        paused: dict[str, float] = {}  # and of each that will resume
        firing: dict[str, tuple[float, float]] = {}  # for keep_age, the cumulative hazard and the age when it is due
        for event in range(most_events):
            if event == warm_up:
                history = History()
            if (until_failure and site.is_down) or site in ends:
                break
            for clock in site.branches:
                if clock in paused:
                    due[clock] = paused.pop(clock)
                elif clock not in due:
                    family, parameters = self._laws[clock]
                    firing.pop(clock, None)
                    is_aging = clock in self._hazards
                    due[clock] = self._next_firing(clock, firing) if is_aging else family.sample(parameters, random)
                    history.draws[clock] += 1
            wait = random.expovariate(site.rates[-1]) if site.rates else math.inf
            winner = min(due, key=due.__getitem__) if due else None
            if winner is not None and due[winner] <= wait:
                wait = due[winner]
                if len(due) > 1 and not self.dynamics.allows_ties:
                    self._refuse_ties(site, due, winner)
                options = site.branches[winner]
                move = options[0]
                if len(options) > 1:
                    (move,) = random.choices(options, [as_float(each.weight) for each in options])
            elif site.rates:
                move = site.moves[bisect(site.rates, random.random() * site.rates[-1], hi=len(site.rates) - 1)]
            # Sums of fixed times carry rounding, and an event that falls on the horizon has happened.
            if wait == math.inf or history.time + wait > horizon * (1 + 1e-13):
                history.stuck, history.last_stay = wait == math.inf, max(0.0, horizon - history.time)
                break
            history.time += wait
            history.events += 1
            history.stays[site] += wait
            history.named[move.name] += 1
            following = self.site(move.target)
            history.failures += following.is_down and not site.is_down
            history.passages[site, following] += 1
            site = following
            if due or paused:
                kept = paused | {c: left - wait for c, left in due.items() if c != move.clock}
                if move.clock and move.keep_age:
                    kept[move.clock] = self._next_firing(move.clock, firing)
                    history.aged.add(move.clock)
                due = {c: left for c, left in kept.items() if c in site.branches and c not in move.restart}
                if resuming := self.dynamics.resuming:
                    paused = {c: kept[c] for c in kept if c in resuming and c not in due and c not in move.restart}
        history.last = site
        return history

    def _next_firing(self, clock: str, firing: dict[str, tuple[float, float]]) -> float:
        """The time from one firing to the next, between which the cumulative hazard grows by an exponential amount."""
        level, age = firing.get(clock, (0.0, 0.0))
        level += self.random.expovariate(1)
        firing[clock] = level, self._hazards[clock].age_at(level)
        if age >= self._hazards[clock].end * (1 - 1e-14):
            cause = f"with keep_age, {clock} fires without end as its age nears the largest time that its law allows"
            raise SymrelError(self.dynamics.place, cause, f"Restart {clock} before that age, or give it another law")
        return max(0.0, firing[clock][1] - age)

    def _refuse_ties(self, site: Site, due: dict[str, float], winner: str) -> None:
        for other, left in due.items():
            if other != winner and left - due[winner] <= 1e-13 * left < math.inf:
                state = self.dynamics.describe(site.state)
                cause = f"the deterministic clocks {winner} and {other} fire at the same instant in state {state}"
                raise SymrelError(self.dynamics.place, cause, "Make one shorter, or use one clock with probabilities")
