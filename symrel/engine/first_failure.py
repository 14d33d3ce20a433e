"""The time to the first failure, from a kernel whose down states absorb."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

from symrel.atoms.piecewise import choice, compare
from symrel.engine.elimination import START, Elimination
from symrel.engine.long_run import Cycle
from symrel.engine.quantities import TIME, Reward
from symrel.engine.renewal import Renewal
from symrel.engine.transient import S
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Label, Node, Role, add, step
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
        finite = self._solved(passing, reward, rewards) if passing else ZERO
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

    @cached_property
    def visits(self) -> dict[int, Node]:
        """The weight of each state until the process is back at its start, or has failed. A large model has none."""
        limit, passing = self.limit, self.limit.passing
        if not (passing and limit.is_small):
            return {}
        what = "mean time in" if self.kernel.is_markov else "mean number of regenerations in"
        return passing.weights(
            lambda state: Label(
                f"{self.kernel.letters.v}_{state}", f"{what} state {state} {self.trip}", Role.WORKING, "visits"
            )
        )

    @property
    def trip(self) -> str:
        """The stretch that the visits are counted over, in words."""
        assert self.limit.passing
        if self.limit.passing.kept == START or self.limit.passing.exit is ONE:
            return "before failure"
        home = self.limit.chain.label(self.limit.passing.kept)
        if self.kernel.is_markov:
            return f"before failure, for each unit of time in state {home}"
        return f"from state {home} until failure or the return there"

    @property
    def suffix(self) -> str:
        """Of the letters N and D, where the model has one of them already."""
        return "_0" * bool({"N", "D"} & self.limit.chain.dynamics.declarations.declared.keys())

    def _solved(self, passing: Elimination, reward: Reward, rewards: Mapping[int, Node]) -> Node:
        """The reward of one trip from the initial state, over the chance that the trip is the last: N / D."""
        limit = self.limit
        suffix = self.suffix
        name = f"N{suffix}" if reward is TIME else f"N_{reward.title or reward.letter}"
        value = passing.total(rewards, "t" if reward is TIME else reward.letter.upper(), reward.what)
        top = limit.total(name, f"{reward.what} {self.trip}", reward, value, self.visits, rewards)
        if passing.kept == START or passing.exit is ONE:
            return passing.with_determinants(top, rewards, None)
        exits = {i: add(*(w for j, w in row.items() if j not in passing.rows)) for i, row in passing.rows.items()}
        home, end = limit.chain.label(passing.kept), "failure" if self.is_certain else "leaving for good"
        reason = (
            f"rate of {end} for each unit of time in state {home}"
            if self.kernel.is_markov
            else f"probability of {end} before the return to state {home}"
        )
        bottom = limit.total(f"D{suffix}", reason, None, passing.exit, self.visits, exits)
        return passing.with_determinants(top / bottom, rewards, None)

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
        return self._solved(
            passing, TIME if order == 1 else Reward("c", f"share of moment {order}", title=f"M{order}"), rewards
        )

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
        return step(f"c_{name}__M{k}", add(k * duration, *terms), reason, Role.NAMED, "moment")


def _letter(order: int) -> str:
    return "T" if order == 1 else f"M{order}"


def _what(order: int) -> str:
    return "mean time to failure" if order == 1 else f"moment {order} of the time to failure"
