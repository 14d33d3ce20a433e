"""Measures at time t from the paths of one period, where the process is in it until it ends or starts again on time."""

from __future__ import annotations

from collections.abc import Collection

from symrel.atoms.linear import holds
from symrel.atoms.piecewise import compare, floor, minimum
from symrel.engine.chain import Arc
from symrel.engine.kernel import Kernel
from symrel.engine.quantities import Reward
from symrel.engine.tree_period import TreePeriod
from symrel.formula.algebra import normal
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, step, symbol
from symrel.formula.passes import rewrite

_TIME = symbol("#within")


def by_paths(kernel: Kernel, reward: Reward, t: Node, is_total: bool, changing: Collection[int]) -> Node | None:
    """None unless each way out leads back after one fixed time, or to where the measure no longer changes."""
    (start, *others), chain = kernel.chain.initial, kernel.chain
    period = kernel.period(start)
    if others or not isinstance(period, TreePeriod) or period.has_interludes:
        return None
    returns = [(visit, arc) for visit, arc in period.endings if arc.target in changing]
    finals = {(visit.state, arc) for visit, arc in period.endings if arc.target not in changing}
    lengths = {visit.times.now for visit, _ in returns}
    if len(lengths) > 1 or any(
        arc.target != start or any(holds(visit.times.now, each.symbol) for each in visit.times.variables)
        for visit, arc in returns
    ):
        return None
    rate = reward.rate or (lambda _: ZERO)
    if is_total and any(rate(arc.target) is not ZERO for _, arc in finals):
        return None

    def gain(state: int, arc: Arc) -> Node:
        return reward.worth(state, arc) if reward.worth else rate(arc.target) if (state, arc) in finals else ZERO

    gains = {(i, arc): each for i in period.inside for arc in chain.arcs[i] if (each := gain(i, arc)) is not ZERO}
    rates = {i: rate(i) for i in period.inside if rate(i) is not ZERO}

    def within(time: Node) -> Node:
        earned = (each * arc.weight * period.up_to(i, arc.clock, time) for (i, arc), each in gains.items())
        stays = (each * (period.up_to(i, None, time) if is_total else period.at(i, time)) for i, each in rates.items())
        return add(*earned, *stays)

    if not returns:
        return within(t)
    length = lengths.pop()
    count = step("n_t", floor(t / length), "the number of whole periods up to the time $t$", Role.NAMED)
    since = step("u_t", t - count * length, "the time since the last of them", Role.NAMED)

    def rule(old: Node, args: list[Node]) -> Node | None:
        """That time is less than a period."""
        if old.data == minimum and {_TIME, length} <= {*old.args}:
            return minimum(*(arg for arg in args if arg is not length))
        return since if old is _TIME else ONE if old is compare(">", normal(length - _TIME), 0) else None

    (last,) = rewrite([within(_TIME)], rule)
    whole = add(
        *(each * period.count(*move) for move, each in gains.items()),
        *(each * period.part(i, None) for i, each in rates.items() if is_total),
    )
    if not finals:
        return count * whole + last
    staying = period.onward[start] ** count
    return whole * (1 - staying) / add(*(each for j, each in period.onward.items() if j != start)) + staying * last
