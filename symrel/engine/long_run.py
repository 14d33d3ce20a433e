"""Long-run averages, by the renewal-reward theorem on each closed class."""

from __future__ import annotations

from functools import cached_property

from symrel.engine.elimination import Elimination
from symrel.engine.renewal import TIME, Renewal, Reward
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, labelled, step


class Cycle:
    """From a closed class's first state back to it. With `weights`, a product form, nothing is eliminated."""

    def __init__(self, limit: Renewal, states: list[int], weights: dict[int, Node] | None = None) -> None:
        self.limit, self.states, self.weights = limit, states, weights

    @cached_property
    def elimination(self) -> Elimination:
        return self.limit.elimination(self.limit.among(self.states), self.states[0])

    def _rewards(self, reward: Reward) -> dict[int, Node]:
        rewards = self.limit.rewards(reward)
        return {i: rewards[i] for i in self.states}

    def _total(self, reward: Reward) -> Node:
        letter, first = "L" if reward is TIME else reward.letter.upper(), self.limit.chain.label(self.states[0])
        if self.limit.kernel.is_markov:
            reason = f"{reward.what} for each unit of time in state {first}"
        else:
            reason = f"{reward.what} in a cycle from state {first} back to it"
        rewards = self._rewards(reward)
        if self.weights:
            return step(reward.total, add(*(self.weights[i] * rewards[i] for i in self.states)), reason, Role.SOLUTION)
        total = self.elimination.total(rewards, letter, reward.what)
        is_own = total.op == "step" and total.data.role is Role.WORKING
        return step(reward.total, total.args[0] if is_own else total, reason, Role.SOLUTION)

    def ratio(self, top: Reward, bottom: Reward) -> Node:
        value = self._total(top) / self._total(bottom)
        if self.weights:
            return value
        return self.elimination.with_determinants(value, self._rewards(top), self._rewards(bottom))


def _product_form(limit: Renewal, states: list[int]) -> dict[int, Node] | None:
    """Each state's long-run probability over that of the first, for a Markov chain in detailed balance.

    None unless the flow from i to j equals that from j to i everywhere, whatever the parameters.
    """
    if not limit.kernel.is_markov:
        return None
    rows = {i: {j: rate for j, rate in limit.rows[i].items() if j != i and rate is not ZERO} for i in states}
    # On a tree, elimination gives the same in a nested form, which is shorter.
    if sum(map(len, rows.values())) < 2 * len(states) or any(i not in rows[j] for i in rows for j in rows[i]):
        return None
    first, home = states[0], limit.chain.label(states[0])
    weights, reached = {first: ONE}, [first]
    for i in reached:
        for j, rate in rows[i].items():
            if j not in weights:
                name = limit.chain.label(j)
                reason = f"time in state {name} for each unit of time in state {home}"
                label = Label(f"pi_{name}", reason, Role.WORKING, "balance")
                weights[j] = labelled(label, weights[i] * rate / rows[j][i])
                reached.append(j)
            elif not equal(weights[i] * rate, weights[j] * rows[j][i]):
                return None
    return weights


class LongRun:
    def __init__(self, limit: Renewal) -> None:
        self.limit = limit
        self.cycles = [Cycle(limit, block, _product_form(limit, block)) for block in limit.closed_classes]

    def ratio(self, top: Reward, bottom: Reward) -> Node:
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
