"""The product form of a Markov chain in detailed balance, which needs no elimination."""

from __future__ import annotations

from dataclasses import dataclass

from symrel.engine.renewal import Renewal, Reward
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, labelled, step


@dataclass
class Reversible:
    """A closed class, with each state's long-run probability over that of the first."""

    limit: Renewal
    states: list[int]
    weights: dict[int, Node]

    @classmethod
    def of(cls, limit: Renewal, states: list[int]) -> Reversible | None:
        """None unless the flow from i to j equals that from j to i everywhere, whatever the parameters."""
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
        return cls(limit, states, weights)

    def _total(self, reward: Reward) -> Node:
        rewards = self.limit.rewards(reward)
        return step(
            reward.total,
            add(*(self.weights[i] * rewards[i] for i in self.states)),
            f"{reward.what} for each unit of time in state {self.limit.chain.label(self.states[0])}",
            Role.SOLUTION,
        )

    def ratio(self, top: Reward, bottom: Reward) -> Node:
        return self._total(top) / self._total(bottom)
