"""The weights of an insensitive process as products of factors such as rho_1 = lambda_1 E[G_1], and sums of them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cache

from symrel.engine.chain import Chain, Clocks
from symrel.engine.long_run import Cycle
from symrel.engine.quantities import TIME, Reward
from symrel.engine.renewal import Renewal
from symrel.formula.fingerprint import equal, fingerprint
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, mul, step, verbatim

Monomial = tuple[int, ...]  # the serial numbers of its factors, in order
_MOST_FACTORS = 150  # sums are nested by recursion


class ProductCycle(Cycle):
    """A closed class in which each state's weight is a product of some of the `factors`."""

    def __init__(self, limit: Renewal, factors: list[Node], monomials: dict[int, Monomial]) -> None:
        weights = {i: mul(*(factors[k] for k in each)) for i, each in monomials.items()}
        super().__init__(limit, sorted(monomials), weights)
        order = _by_unit(monomials.values())
        self.factors = [factors[k] for k in order]
        self._monomials = {i: tuple(sorted(map(order.index, each))) for i, each in monomials.items()}
        self._nested = cache(self._new_nested)

    def _new_nested(self, terms: tuple[Monomial, ...]) -> Node:
        """The sum of the sorted terms, with common factors taken out. Independent units give a product of sums."""
        if not any(terms):
            return add(len(terms))
        first = next(each[0] for each in terms if each)
        without = self._nested(tuple(each for each in terms if each[:1] != (first,)))
        within = self._nested(tuple(each[1:] for each in terms if each[:1] == (first,)))
        left, right = (each.args if each.op == "mul" else (each,) for each in (without, within))
        common = [each for each in left if each in right]
        without, within = (mul(*(each for each in side if each not in common)) for side in (left, right))
        return mul(*common, without + self.factors[first] * within)

    def _sum(self, states: Collection[int]) -> Node:
        return self._nested(tuple(sorted(self._monomials[i] for i in states)))

    def _named(self, reward: Reward) -> Node:
        limit, rewards = self.limit, self.limit.rewards(reward)
        earning: dict[Node, list[int]] = {}
        for i in (i for i in self.states if rewards[i] is not ZERO):
            for term in rewards[i].args if rewards[i].op == "add" else [rewards[i]]:
                earning.setdefault(term, []).append(i)
        value = add(*(term * self._sum(states) for term, states in earning.items()))
        serial = limit.closed_classes.index(self.states) + 1
        reason = f"{reward.what} for each unit of time in state {limit.chain.label(self.states[0])}"
        if reward is TIME:
            return step(f"D_{serial}", value, reason, Role.NAMED, "total")
        if earning.keys() == {ONE}:
            value = alternate(value, "brief", self._named(TIME) - self._sum({*self.states} - {*earning[ONE]}))
        name = f"N_{reward.title or reward.letter}" + f"__{serial}" * (len(limit.closed_classes) > 1)
        return step(name, value, reason, Role.WORKING, "total")

    def ratio(self, top: Reward, bottom: Reward) -> Node:
        return self._named(top) / self._named(bottom)


def _by_unit(monomials: Collection[Monomial]) -> list[int]:
    """The factors, each beside the one that it never occurs without. The rarest come first, as a common cause does."""
    counts = Counter(k for each in monomials for k in each)
    roots = {k: min(set.intersection(*({*each} for each in monomials if k in each))) for k in counts}
    return sorted(counts, key=lambda k: (counts[roots[k]], roots[k], k))


def _names(owners: list[str | None]) -> list[str]:
    """rho_1 for the factor of the clock G1, unless another clock has that number too."""
    numbers = {clock: re.sub(r"^\D+(?=\d+$)|\W", "", clock) for clock in owners if clock}
    counts = Counter(numbers.values())
    subscripts = {clock: each if counts[each] == 1 else re.sub(r"\W", "", clock) for clock, each in numbers.items()}
    return [f"rho_{subscripts[clock]}" if clock else "" for clock in owners]


def product_cycle(
    limit: Renewal,
    block: list[int],
    written: Chain,
    means: Mapping[str, Node],
    starts: Mapping[tuple[int, str], set[int]],
    general: Clocks,
) -> ProductCycle | None:
    """None unless the weights are products. `starts` has the states from which a clock is started in a state.

    Each weight is guessed from an earlier one, by partial or by detailed balance. The balance equations then decide.
    """
    rows = {i: {j: rate for j, rate in limit.rows[i].items() if j != i} for i in block}

    def guess(i: int, j: int) -> tuple[Node, str | None] | None:
        for clock in sorted(written.running.get(j, ())):
            if starts.get((j, clock)) == {i}:
                return rows[i][j] * means[clock], clock
        back = (arc.clock for arc in written.arcs[j] if arc.target == i and arc.clock in general)
        return (rows[i][j] / rows[j][i], next(back, None)) if i in rows[j] else None

    found: dict[tuple[int, str | None], tuple[int, Node]] = {}
    monomials: dict[int, Monomial] = {block[0]: ()}
    weights, reached = {block[0]: ONE}, [block[0]]
    for i in reached:
        for j in rows[i]:
            if j not in weights and (guessed := guess(i, j)):
                factor, owner = guessed
                serial, _ = found.setdefault((fingerprint(factor), owner), (len(found), factor))
                monomials[j], weights[j] = (*monomials[i], serial), weights[i] * factor
                reached.append(j)
    if len(reached) < len(block) or len(found) + max(map(len, monomials.values())) > _MOST_FACTORS:
        return None
    inflows: dict[int, list[Node]] = {j: [] for j in block}
    for i, row in rows.items():
        for j, rate in row.items():
            inflows[j].append(weights[i] * rate)
    if not all(equal(add(*inflows[j]), weights[j] * add(*rows[j].values())) for j in block):
        return None
    owners = [owner for _, owner in found]
    factors = [
        step(name, factor, f"the factor that {verbatim(owner)} brings to a state's weight", Role.NAMED, "factor")
        if owner
        else factor
        for name, owner, (_, factor) in zip(_names(owners), owners, found.values(), strict=True)
    ]
    return ProductCycle(limit, factors, monomials)
