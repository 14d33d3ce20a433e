"""Measures at time t: by the matrix exponential where every law has phases, else by inverting the transform."""

from __future__ import annotations

from symrel.formula.determinants import OUT
from symrel.formula.elementary import choice, compare
from symrel.formula.laplace import inverse_laplace
from symrel.formula.nodes import ZERO, Node, add, step, symbol, twin
from symrel.laws.families import deterministic
from symrel.laws.inversion import LoopGain, inverse
from symrel.laws.matrix import Generator
from symrel.laws.race import race
from symrel.laws.transforms import mean
from symrel.process.renewal import Renewal, Reward

S, T = symbol("s"), symbol("t")
# Beyond this many states a dense exponential costs more than inverting the steps of the transform.
_LARGEST_EXPONENTIAL = 150


def at_time(discounted: Renewal, reward: Reward) -> Node:
    """The reward's expected rate at time t; for one earned at moves, its expected total up to t."""
    kernel, chain = discounted.kernel, discounted.chain
    transform = discounted.transform(reward) / (S if reward.worth else 1)
    if kernel.is_markov and len(kernel.states) <= _LARGEST_EXPONENTIAL:
        value = _by_exponential(discounted, reward)
        closed = inverse_laplace(transform, S, T)
        return value if closed is None else twin(closed, "numeric", value)
    named = step(
        f"X_{reward.letter}", transform, "the Laplace transform of the measure, from the renewal equations", "solution"
    )
    value = inverse(named, _loop_gain(discounted), S, T)
    at_start = add(*(chance * reward.rate(i) for i, chance in chain.initial.items())) if reward.rate else ZERO
    return twin(value, "numeric", choice(compare(">", T, 0), value, at_start))


def _by_exponential(discounted: Renewal, reward: Reward) -> Node:
    rows = discounted.rows
    links = {(i, j): rate for i, row in rows.items() for j, rate in row.items() if j not in (i, OUT)}
    leaks = [rows.get(i, {}).get(OUT, ZERO) for i in range(len(discounted.chain.states))]
    generator = Generator(list(links), list(links.values()), leaks)
    law = race(None, [deterministic(T)]) if reward.worth else deterministic(T)
    earning = {j: value for j, value in discounted.rewards(reward).items() if value is not ZERO}
    starts = discounted.chain.initial.items()
    return add(
        *(chance * value * generator.entry(law, ZERO, i, j) for i, chance in starts for j, value in earning.items())
    )


def _loop_gain(discounted: Renewal) -> Node:
    kernel = discounted.kernel
    if not any(law.family.is_abstract or law.family.knots(law.parameters) for law in kernel.laws.values()):
        return ZERO
    index = {state: i for i, state in enumerate(kernel.states)}
    links = {(index[i], index[j]): q for i, row in discounted.rows.items() for j, q in row.items() if j != OUT}
    # Of a period that a clock ends, at most the clock's whole time can pass.
    means = [
        add(*(mean(kernel.laws[name]) for name in sorted(kernel.running[i]) if kernel.laws[name].phases is None))
        for i in index
    ]
    return LoopGain(tuple(links))(T, *links.values(), *means)
