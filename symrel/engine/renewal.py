"""The renewal equations over a kernel's regeneration states, in the long run or discounted."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import NamedTuple

from symrel.engine.chain import Arc
from symrel.engine.elimination import START, Elimination, Rows
from symrel.engine.kernel import Kernel
from symrel.formula.determinants import OUT
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, step
from symrel.graphs import closed_classes


class Reward(NamedTuple):
    """Something that builds up at a `rate` in each state, or by its `worth` at each move."""

    letter: str
    what: str
    rate: Callable[[int], Node] | None = None
    worth: Callable[[int, Arc], Node] | None = None

    @property
    def total(self) -> str:
        """The name of its sum over a cycle. Up time is L_up and not U, which is the unavailability."""
        return {"m": "L", "u": "L_up", "d": "L_down", "c": "L_c", "e": "N_e"}.get(self.letter, self.letter.upper())


TIME = Reward("m", "mean time", lambda _: ONE)


class Renewal:
    """The equations at one value of s. Their quantities are named as the field names them."""

    def __init__(self, kernel: Kernel, s: Node = ZERO) -> None:
        self.kernel, self.s, self.chain = kernel, s, kernel.chain
        # What each state's period earns of a reward.
        self.rewards = cache(lambda reward: {i: self._earned(i, reward) for i in kernel.states})

    def _entry(self, i: int, j: int, weight: Node) -> Node:
        start, end = self.chain.label(i), self.chain.label(j)
        ending = "the period ends in failure" if j == OUT else f"the next regeneration is in state {end}"
        if self.s is ZERO:
            reason = f"probability that, from state {start}, {ending}"
            return step(f"p_{start}_{end}", weight, reason, Role.NAMED, "probability")
        reason = f"transform of the time from state {start}, when {ending}"
        return step(f"q_{start}_{end}", weight, reason, Role.NAMED, "kernel")

    @cached_property
    def rows(self) -> dict[int, dict[int, Node]]:
        """The weights between regeneration states. Where the chain stops, all its down states are OUT."""
        rows = {}
        for i in self.kernel.states:
            onward = self.kernel.period(i, self.s).onward
            failing = [j for j in onward if self.chain.down[j]] if self.chain.stops else []
            if failing:
                out = add(*(onward[j] for j in failing))
                onward = {j: weight for j, weight in onward.items() if not self.chain.down[j]} | {OUT: out}
            if len(onward) == 1 and self.s is ZERO and not self.kernel.is_markov:
                onward = dict.fromkeys(onward, ONE)  # however many ways lead there
            if not self.kernel.is_markov:
                onward = {j: self._entry(i, j, weight) for j, weight in onward.items()}
            rows[i] = onward
        return rows

    def _earned(self, i: int, reward: Reward) -> Node:
        if self.kernel.is_markov and reward.rate:
            return reward.rate(i)
        period = self.kernel.period(i, self.s)
        value = period.counted(reward.worth) if reward.worth else period.accumulated(reward.rate or (lambda _: ONE))
        if self.kernel.is_markov:
            return value
        if value is period.duration:
            reward = TIME
        what = reward.what if self.s is ZERO else f"discounted {reward.what.removeprefix('mean ')}"
        name = f"{reward.letter}{'' if self.s is ZERO else 'hat'}_{self.chain.label(i)}"
        reason = f"{what} from state {self.chain.label(i)} until the next regeneration"
        return step(name, value, reason, Role.NAMED, "sojourn")

    @cached_property
    def closed_classes(self) -> list[list[int]]:
        """The sets of states that are never left, once entered."""
        return closed_classes(self.rows)

    def among(self, states: Iterable[int]) -> dict[int, dict[int, Node]]:
        return {i: self.rows[i] for i in states}

    @cached_property
    def passing(self) -> Elimination | None:
        """The equations until the process fails or enters a closed class; None if it starts in one."""
        closed = {i for block in self.closed_classes for i in block}
        if len(self.chain.initial) == 1 and closed.issuperset(self.chain.initial):
            return None
        return self._from_start(self.among(i for i in self.rows if i not in closed))

    def _from_start(self, rows: Rows) -> Elimination:
        """The elimination that keeps the initial state, or START where there are several."""
        initial = self.chain.initial
        if len(initial) == 1:
            return self.elimination(rows, min(initial))
        return self.elimination({**rows, START: initial}, START)

    def elimination(self, rows: Rows, kept: int) -> Elimination:
        return Elimination(rows, kept, self.chain.dynamics.place, not self.kernel.is_markov, self.chain.label)

    @cached_property
    def discounted(self) -> Elimination:
        """Discounting at rate s is one more way out. Its weight, s times the period's length, needs no subtraction."""
        times = self.rewards(TIME)
        rows = {i: row | {OUT: row.get(OUT, ZERO) + self.s * times[i]} for i, row in self.rows.items()}
        return self._from_start(rows)

    def transform(self, reward: Reward) -> Node:
        """The Laplace transform of the rate at which the reward is earned at time t."""
        return self.discounted.solved(
            self.rewards(reward), reward.letter.upper() + "hat", f"discounted {reward.what.removeprefix('mean ')}"
        )
