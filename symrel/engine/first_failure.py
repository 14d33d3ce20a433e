"""The time to the first failure, from a kernel whose down states absorb."""

from __future__ import annotations

import math

from symrel.atoms.piecewise import choice, compare
from symrel.engine.long_run import Cycle
from symrel.engine.renewal import TIME, Renewal, Reward
from symrel.engine.transient import S
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, Role, add, step
from symrel.formula.passes import derivatives, rewrite, sign


class FirstFailure:
    def __init__(self, limit: Renewal) -> None:
        self.limit, self.kernel = limit, limit.kernel

    @property
    def is_certain(self) -> bool:
        return not self.limit.closed_classes

    def accumulated(self, reward: Reward) -> Node:
        """The expected reward up to the failure, or for ever where none comes."""
        rewards, passing = self.limit.rewards(reward), self.limit.passing
        finite = (
            passing.solved(rewards, "t" if reward is TIME else reward.letter.upper(), reward.what) if passing else ZERO
        )
        earning = [block for block in self.limit.closed_classes if any(rewards[i] is not ZERO for i in block)]
        drifts = [ONE if reward is TIME else Cycle(self.limit, block).ratio(reward, TIME) for block in earning]
        sides = {sign(drift) for drift in drifts}
        if len(sides) > 1:
            return UNDEFINED
        if sides == {0}:
            return choice(
                compare(">", add(*drifts), 0), INFINITY, choice(compare("<", add(*drifts), 0), -INFINITY, finite)
            )
        return sides.pop() * INFINITY if sides else finite

    def moment(self, order: int) -> Node:
        """E[T^order]. Differentiating the renewal equations at s = 0 gives each order from the lower ones."""
        passing = self.limit.passing
        if order == 0 or passing is None or not self.is_certain:
            return INFINITY if order else ONE
        lower: list[dict[int, Node]] = [{}]
        rewards = self.limit.rewards(TIME)
        for k in range(2, order + 1):
            lower.append(passing.values(rewards, _letter(k - 1), _what(k - 1)))
            rewards = {i: self._moment_reward(i, k, lower) for i in self.kernel.states}
        return passing.solved(rewards, _letter(order).lower(), _what(order))

    def _moment_reward(self, i: int, k: int, lower: list[dict[int, Node]]) -> Node:
        if self.kernel.is_markov:
            return k * lower[k - 1][i]
        period = self.kernel.period(i, S)
        targets = [j for j in period.onward if j in self.limit.rows]
        slopes = [period.duration, *(period.onward[j] for j in targets)]
        terms = []
        for order in range(1, k):
            slopes = [-slope for slope in derivatives(slopes, S)]
            duration, *weights = rewrite(slopes, lambda old, _: ZERO if old is S else None)
            terms += [
                math.comb(k, order) * weight * lower[k - order][j] for j, weight in zip(targets, weights, strict=True)
            ]
        name = self.limit.chain.label(i)
        reason = f"what the period from state {name} adds to moment {k}, given the lower moments"
        return step(f"c_{name}", add(k * duration, *terms), reason, Role.NAMED, "moment")


def _letter(order: int) -> str:
    return "T" if order == 1 else f"M{order}"


def _what(order: int) -> str:
    return "mean time to failure" if order == 1 else f"moment {order} of the time to failure"
