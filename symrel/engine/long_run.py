"""Long-run averages, by the renewal-reward theorem on each closed class."""

from __future__ import annotations

from symrel.engine.elimination import Elimination
from symrel.engine.renewal import TIME, Renewal, Reward
from symrel.engine.reversible import Reversible
from symrel.formula.nodes import ZERO, Node, Role, add, step


class Cycle:
    """From a closed class's first state until the process is back there."""

    def __init__(self, limit: Renewal, states: list[int]) -> None:
        self.limit, self.states = limit, states
        self.elimination = Elimination(
            limit.among(states), states[0], limit.place, not limit.kernel.is_markov, limit.chain.label
        )

    def _rewards(self, reward: Reward) -> dict[int, Node]:
        rewards = self.limit.rewards(reward)
        return {i: rewards[i] for i in self.states}

    def _total(self, reward: Reward) -> Node:
        letter, first = "L" if reward is TIME else reward.letter.upper(), self.limit.chain.label(self.states[0])
        total = self.elimination.total(self._rewards(reward), letter, reward.what)
        if self.limit.kernel.is_markov:
            reason = f"{reward.what} for each unit of time in state {first}"
        else:
            reason = f"{reward.what} in a cycle from state {first} back to it"
        is_own = total.op == "step" and total.data.role is Role.WORKING
        return step(reward.total, total.args[0] if is_own else total, reason, Role.SOLUTION)

    def ratio(self, top: Reward, bottom: Reward) -> Node:
        value = self._total(top) / self._total(bottom)
        return self.elimination.with_determinants(value, self._rewards(top), self._rewards(bottom))


class LongRun:
    def __init__(self, limit: Renewal) -> None:
        self.limit = limit
        self.cycles = [Reversible.of(limit, block) or Cycle(limit, block) for block in limit.closed_classes]

    def ratio(self, top: Reward, bottom: Reward = TIME) -> Node:
        """The long-run rate of one reward over that of another."""
        if len(self.cycles) == 1:
            return self.cycles[0].ratio(top, bottom)
        return self._over_classes(top) if bottom is TIME else self._over_classes(top) / self._over_classes(bottom)

    def _over_classes(self, reward: Reward) -> Node:
        """Each class's own rate, weighted by the probability of ending in it."""
        rates: dict[int, Node] = {}
        for cycle in self.cycles:
            rates |= dict.fromkeys(cycle.states, cycle.ratio(reward, TIME))
        passing = self.limit.passing
        assert passing is not None
        ends = {i: add(*(weight * rates.get(j, ZERO) for j, weight in row.items())) for i, row in passing.rows.items()}
        return passing.solved(ends, "E", f"long-run rate of {reward.what}")
