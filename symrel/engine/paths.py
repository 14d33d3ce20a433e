"""The paths by which a system most likely fails, in a limit where failure is rare."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping
from functools import cache

from symrel.engine.elimination import Elimination
from symrel.engine.kernel import Kernel
from symrel.formula.nodes import ONE, Node, add
from symrel.formula.series import Expansion, Power
from symrel.graphs import closed_classes, reachable, strong_components

_MOST_PATHS = 30_000


class LeadingPaths:
    """From the state that the system keeps returning to, to a down state, over regeneration states.

    Each jump has a probability of some order in the small factor. The paths of least total order make up the leading
    term. States between which the system wanders freely count as one cluster, named by the state that it leaves from.
    """

    def __init__(self, kernel: Kernel, scaling: Mapping[Node, int]) -> None:
        self.chain = kernel.chain
        expansion = Expansion(scaling, 1)
        self.jumps: dict[int, dict[int, tuple[Power, Node]]] = {}
        for i in kernel.states:
            firsts = {j: expansion.of(weight).terms[:1] for j, weight in kernel.period(i).onward.items() if j != i}
            terms = {j: first[0] for j, first in firsts.items() if first}
            least = min((order for order, _ in terms.values()), default=0)
            total = add(*(value for order, value in terms.values() if order == least))
            self.jumps[i] = {j: (order - least, value / total) for j, (order, value) in terms.items()}
        self.base, is_recurrent = self._find_base()
        avoided = self.base if is_recurrent else None
        likely = [[j for j in self._likely(i) if j != avoided] for i in range(len(self.chain.states))]
        self._cluster = {i: block for block in strong_components(likely) for i in block}
        self._distance = self._distances()
        self._visits = cache(self._visits_from)

    def _likely(self, i: int) -> dict[int, Node]:
        return {j: value for j, (order, value) in self.jumps.get(i, {}).items() if not order}

    def _find_base(self) -> tuple[int | None, bool]:
        """The state where the paths start, and whether the system keeps returning to it."""
        closed = closed_classes({i: self._likely(i) for i in self.jumps})
        reached = reachable(self.chain.initial, self._likely)
        if not closed:
            return (reached[0] if len(self.chain.initial) == 1 else None), False
        # With several places to settle, or a likely failure on the way, no one list of paths is right.
        return (closed[0][0] if len(closed) == 1 and not any(self.chain.down[i] for i in reached) else None), True

    def _distances(self) -> dict[int, Power]:
        """The least total order from each state to a down state, by Dijkstra's method."""
        sources: dict[int, list[tuple[int, Power]]] = {}
        for i, row in self.jumps.items():
            for j, (order, _) in row.items():
                sources.setdefault(j, []).append((i, order))
        distance: dict[int, Power] = {}
        queue = [(0, state) for state, down in enumerate(self.chain.down) if down]
        while queue:
            far, j = heapq.heappop(queue)
            if j not in distance:
                distance[j] = far
                for i, order in sources.get(j, ()):
                    heapq.heappush(queue, (far + order, i))
        return distance

    def _visits_from(self, entrance: int) -> dict[int, Node]:
        """The expected visits to each state of its cluster."""
        block = self._cluster[entrance]
        if len(block) == 1:
            return {entrance: ONE}
        elimination = Elimination({i: self._likely(i) for i in block}, entrance, self.chain.dynamics.place)
        return {i: elimination.total({i: ONE}, "V", "visits") / elimination.exit for i in block}

    def _onward(self, entrance: int, weight: Node, route: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Node]]:
        if self.chain.down[entrance]:
            yield (*route, entrance), weight
            return
        for i, visits in self._visits(entrance).items():
            for j, (order, value) in self.jumps[i].items():
                is_shortest = j in self._distance and order + self._distance[j] == self._distance[i]
                if is_shortest and j != self.base and j not in self._cluster[i]:
                    yield from self._onward(j, weight * visits * value, (*route, i))

    def weights(self) -> dict[str, Node]:
        found: dict[str, list[Node]] = {}
        if self.base in self._distance and self.base is not None:
            for count, (route, weight) in enumerate(self._onward(self.base, ONE, ())):
                if count > _MOST_PATHS:
                    return {}
                name = self.chain.dynamics.describe_route([self.chain.states[i] for i in route])
                found.setdefault(name, []).append(weight)
        return {route: add(*weights) for route, weights in found.items()}
