"""Measures at time t that the first period decides. They need no transform, only the laws' survival functions."""

from __future__ import annotations

from symrel.atoms.family import Law, deterministic
from symrel.atoms.piecewise import compare
from symrel.atoms.race import race
from symrel.atoms.transforms import distribution, survival
from symrel.engine.chain import Arc, Chain
from symrel.engine.kernel import Kernel
from symrel.engine.renewal import Reward
from symrel.formula.nodes import ONE, ZERO, Node, add, alternate, mul
from symrel.graphs import reachable


def in_first_period(kernel: Kernel, reward: Reward, t: Node) -> Node | None:
    """None if the measure can still change once the first period is over."""
    changing = _changing(kernel.chain, reward)
    periods = {start: _FirstPeriod(kernel, start, reward, t) for start in kernel.chain.initial}
    if any(arc.target in changing for period in periods.values() for _, arc in period.exits):
        return None
    return add(*(chance * periods[start].value() for start, chance in kernel.chain.initial.items()))


def _changing(chain: Chain, reward: Reward) -> set[int]:
    """The states from which a move can be reached that changes the measure."""
    sources: dict[int, list[int]] = {}
    found = set()
    for i, arcs in enumerate(chain.arcs):
        for arc in arcs:
            sources.setdefault(arc.target, []).append(i)
            if reward.rate(i) is not reward.rate(arc.target) if reward.rate else _worth(reward, i, arc) is not ZERO:
                found.add(i)
    return set(reachable(found, lambda state: sources.get(state, ())))


def _worth(reward: Reward, state: int, arc: Arc) -> Node:
    return reward.worth(state, arc) if reward.worth else ZERO


class _FirstPeriod:
    def __init__(self, kernel: Kernel, start: int, reward: Reward, t: Node) -> None:
        self.start, self.reward, self.t = start, reward, t
        self.laws = {name: kernel.laws[name] for name in sorted(kernel.running[start])}
        self.generator = kernel.generator(kernel.running[start])
        self.inside = self.generator.reach(start)
        self.moves = [(i, arc) for i in self.inside for arc in kernel.chain.arcs[i]]
        self.exits = [(i, arc) for i, arc in self.moves if not kernel.continues(i, arc)]

    def value(self) -> Node:
        rate, exits = self.reward.rate or (lambda _: ZERO), set(self.exits)
        lasting = mul(*(survival(law, self.t) for law in self.laws.values()))
        chances = {i: self._entry(deterministic(self.t), i) for i in self.inside}
        meanwhile = lasting * add(*(rate(i) * chance for i, chance in chances.items()))
        gains = [
            ((i, arc), _worth(self.reward, i, arc) + (rate(arc.target) if (i, arc) in exits else ZERO))
            for i, arc in self.moves
        ]
        at_end = {gain for move, gain in gains if move in exits}
        if len(at_end) == 1 and all(gain is ZERO for move, gain in gains if move not in exits):
            return meanwhile + at_end.pop() * alternate(
                1 - lasting * add(*chances.values()), "numeric", self._is_over()
            )
        return meanwhile + add(*(gain * self._count(*move) for move, gain in gains if gain is not ZERO))

    def _entry(self, law: Law, state: int) -> Node:
        return self.generator.entry(law, ZERO, self.start, state)

    def _is_over(self) -> Node:
        """The chance that the period has ended by time t, as a sum of positive terms."""
        lasting, terms = ONE, []
        for law in self.laws.values():
            terms.append(lasting * distribution(law, self.t))
            lasting *= survival(law, self.t)
        until = race(None, [deterministic(self.t)])
        return add(*terms, lasting * add(*(self.generator.leaks[i] * self._entry(until, i) for i in self.inside)))

    def _count(self, state: int, arc: Arc) -> Node:
        """How often the move is made by time t."""
        rivals, timer = [law for name, law in self.laws.items() if name != arc.clock], deterministic(self.t)
        if not arc.clock:
            return arc.weight * self._entry(race(None, [*rivals, timer]), state)
        # A clock that fires at the very time t has fired, which it would not have in a race with t.
        counts = (
            weight * compare("<=", law.parameters[0], self.t) * self._entry(race(law, rivals), state)
            if law.family.is_fixed
            else weight * self._entry(race(law, [*rivals, timer]), state)
            for weight, law in self.laws[arc.clock].branches
        )
        return arc.weight * add(*counts)
