"""Long-run averages, by the renewal-reward theorem on each closed class."""

from __future__ import annotations

from functools import cached_property, partial

from symrel.engine.elimination import Elimination
from symrel.engine.quantities import TIME, Reward
from symrel.engine.renewal import Renewal
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, labelled


class Cycle:
    """From a closed class's first state back to it. With a `product` form for the weights, nothing is eliminated."""

    def __init__(self, limit: Renewal, states: list[int], product: dict[int, Node] | None = None) -> None:
        self.limit, self.states, self._product = limit, states, product

    @cached_property
    def elimination(self) -> Elimination:
        return self.limit.elimination(self.limit.among(self.states), self.states[0])

    @cached_property
    def weights(self) -> dict[int, Node]:
        """The stationary weights, with that of the first state 1. A large class has none, but for a product form."""
        if self._product or not self.limit.is_small:
            return self._product or {}
        return self.elimination.weights(partial(_weight_label, self.limit, self.states[0]))

    def _rewards(self, reward: Reward) -> dict[int, Node]:
        rewards = self.limit.rewards(reward)
        return {i: rewards[i] for i in self.states}

    def _total(self, reward: Reward) -> Node:
        limit, rewards = self.limit, self._rewards(reward)
        first, serial = limit.chain.label(self.states[0]), limit.closed_classes.index(self.states) + 1
        if limit.kernel.is_markov:
            reason = f"{reward.what} for each unit of time in state {first}"
        else:
            reason = f"{reward.what} in a cycle from state {first} back to it"
        name = f"{limit.kernel.letters.D}_{serial}" if reward is TIME else f"N_{reward.title or reward.letter}"
        name += f"__{serial}" * (reward is not TIME and len(limit.closed_classes) > 1)
        if self._product:
            return limit.total(name, reason, reward, add(*(self._product[i] * rewards[i] for i in self.states)), {}, {})
        value = self.elimination.total(rewards, "L" if reward is TIME else reward.letter.upper(), reward.what)
        return limit.total(name, reason, reward, value, self.weights, rewards)

    def ratio(self, top: Reward, bottom: Reward) -> Node:
        value = self._total(top) / self._total(bottom)
        if self._product:
            return value
        return self.elimination.with_determinants(value, self._rewards(top), self._rewards(bottom))


def _weight_label(limit: Renewal, first: int, state: str, topic: str = "weight") -> Label:
    home = limit.chain.label(first)
    reason = (
        f"time in state {state} for each unit of time in state {home}"
        if limit.kernel.is_markov
        else f"mean number of regenerations in state {state} for each one in state {home}"
    )
    return Label(f"{limit.kernel.letters.pi}_{state}", reason, Role.NAMED if limit.is_small else Role.WORKING, topic)


def _product_form(limit: Renewal, states: list[int]) -> dict[int, Node] | None:
    """Each state's long-run probability over that of the first, for a Markov chain in detailed balance.

    None unless the flow from i to j equals that from j to i everywhere, whatever the parameters.
    """
    if not limit.kernel.is_markov:
        return None
    rows = {i: {j: rate for j, rate in limit.rows[i].items() if j != i and rate is not ZERO} for i in states}
    # On a tree, elimination gives the same.
    if sum(map(len, rows.values())) < 2 * len(states) or any(i not in rows[j] for i in rows for j in rows[i]):
        return None
    weights, reached = {states[0]: ONE}, [states[0]]
    for i in reached:
        for j, rate in rows[i].items():
            if j not in weights:
                label = _weight_label(limit, states[0], limit.chain.label(j), "balance")
                weights[j] = labelled(label, weights[i] * rate / rows[j][i])
                reached.append(j)
            elif not equal(weights[i] * rate, weights[j] * rows[j][i]):
                return None
    return weights


class LongRun:
    def __init__(self, limit: Renewal, cycles: list[Cycle] | None = None) -> None:
        self.limit = limit
        self.cycles = cycles or [Cycle(limit, block, _product_form(limit, block)) for block in limit.closed_classes]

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
