"""Whether the order of failures at one instant changes the result.

It does not if all orders lead to states that behave alike. Those are found by refining a partition of the states,
until each class has one rate into every other. Rates are compared as formulas, so the answer holds for all values.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import ONE, Node, add
from symrel.graphs import reachable
from symrel.progress import advance
from symrel.size_limits import enforce

Outcome = Mapping[Any, Node]  # states with their probabilities


class Choice(NamedTuple):
    """A move whose outcome may depend on an order that the tree leaves open."""

    weight: Node
    clock: str | None
    name: str | None
    outcomes: list[Outcome]


def _summary(flows: Iterable[tuple[Hashable, Node]]) -> frozenset[tuple[Hashable, int]]:
    terms: dict[Hashable, list[Node]] = {}
    for key, weight in flows:
        terms.setdefault(key, []).append(weight)
    return frozenset((key, fingerprint(add(*each))) for key, each in terms.items())


def distinct(outcomes: list[Outcome]) -> list[Outcome]:
    return outcomes if len(outcomes) < 2 else list({_summary(each.items()): each for each in outcomes}.values())


def order_matters(
    starts: list[Outcome], choices: Callable[[Any], Sequence[Choice]], is_down: Callable[[Any], bool], place: str
) -> bool:
    moves: dict[Any, Sequence[Choice]] = {}

    def successors(state: Any) -> list[Any]:
        enforce("states", len(moves), place, "the number of states", "Split the tree into parts that share less")
        advance("Trying each order of simultaneous failures", len(moves))
        moves[state] = choices(state)
        return [target for each in moves[state] for outcome in each.outcomes for target in outcome]

    reachable((state for outcome in starts for state in outcome), successors)
    block: dict[Any, int] = {state: is_down(state) for state in moves}

    def behaviour(state: Any) -> Hashable:
        flows = (
            ((each.clock, block[target]), each.weight if chance is ONE else each.weight * chance)
            for each in moves[state]
            for target, chance in each.outcomes[0].items()
            if each.clock or block[target] != block[state]
        )
        return block[state], _summary(flows)

    while True:
        numbers: dict[Hashable, int] = {}
        finer = {state: numbers.setdefault(behaviour(state), len(numbers)) for state in moves}
        if len(numbers) == len(set(block.values())):
            break
        block = finer
    open_ones = (x for x in (starts, *(each.outcomes for row in moves.values() for each in row)) if len(x) > 1)
    return any(
        len({_summary((block[x], p) for x, p in each.items()) for each in outcomes}) > 1 for outcomes in open_ones
    )
