"""The renewal equations over a kernel's regeneration states, in the long run or discounted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache, cached_property

from symrel.engine.elimination import START, Elimination, Rows, collected
from symrel.engine.kernel import Kernel
from symrel.engine.quantities import TIME, Quantities, Reward
from symrel.formula.determinants import OUT
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, alternate, labelled
from symrel.graphs import closed_classes

Weights = Mapping[int, Node]
_FEW_STATES, _FEW_STEPS = 400, 50_000  # beyond both, a Markov chain's equations stay in a matrix


class Renewal:
    """The equations at one value of s."""

    def __init__(self, kernel: Kernel, s: Node = ZERO) -> None:
        self.kernel, self.s, self.chain = kernel, s, kernel.chain
        self.quantities = cache(lambda i: Quantities(kernel.period(i, s), self._first_alike))
        # What each state's period earns of a reward.
        self.rewards = cache(lambda reward: {i: self._earned(i, reward) for i in kernel.states})
        self.summed: dict[Label, Reward | None] = {}  # what each total so far adds up; None is the chance to fail

    def _first_alike(self, value: Node, is_time: bool) -> Node | None:
        i, state, clock = self._parts.get((value, is_time), (OUT, OUT, None))
        return None if i == OUT else self.quantities(i).own_part(state, clock)

    @cached_property
    def _parts(self) -> dict[tuple[Node, bool], tuple[int, int, str | None]]:
        """Where each value first occurs in the long periods. A time and a chance are apart, even if a rate is 1."""
        found: dict[tuple[Node, bool], tuple[int, int, str | None]] = {}
        for i in (i for i in self.kernel.states if self.quantities(i).is_long):
            period = self.kernel.period(i, self.s)
            for state in period.inside:
                for clock in dict.fromkeys([None, *(arc.clock for arc in self.chain.arcs[state])]):
                    found.setdefault((period.part(state, clock), not clock), (i, state, clock))
        return found

    @property
    def is_small(self) -> bool:
        return self.kernel.is_small

    @cached_property
    def rows(self) -> dict[int, dict[int, Node]]:
        """The weights between regeneration states. Where the chain stops, all its down states are OUT."""
        return {i: self._row(i) for i in self.kernel.states}

    def _row(self, i: int) -> dict[int, Node]:
        if self.kernel.is_markov:
            entries = list(self.kernel.period(i, self.s).onward.items())
        else:
            entries = [(way.target, self.quantities(i).weight(way)) for way in self.quantities(i).ways]
        row: dict[int, list[Node]] = {}
        for j, weight in entries:
            row.setdefault(OUT if self.chain.stops and self.chain.down[j] else j, []).append(weight)
        if len(row) == 1 and self.s is ZERO and not self.kernel.is_markov:
            return dict.fromkeys(row, ONE)  # however many ways lead there
        return {j: weights[0] if len(weights) == 1 else add(*weights) for j, weights in row.items()}

    def _earned(self, i: int, reward: Reward) -> Node:
        if not self.kernel.is_markov:
            return self.quantities(i).earned(reward)
        if reward.rate:
            return reward.rate(i)
        assert reward.worth
        worths = ((reward.worth(i, arc), arc) for arc in self.chain.arcs[i])
        return add(*(worth * arc.weight for worth, arc in worths if worth is not ZERO))

    def letters(self) -> dict[str, Node]:
        """All the p_ij and mean times that a paper would list, by name, whether or not a measure needs them."""
        periods = map(self.quantities, () if self.kernel.is_markov or not self.is_small else self.kernel.states)
        return {name: value for period in periods for name, value in period.letters().items()}

    def total(
        self, name: str, reason: str, reward: Reward | None, value: Node, weights: Weights, each: Weights
    ) -> Node:
        """A sum over the states. It is shown as papers do, by `weights`, and computed as `value`.

        Elimination nests that sum, which keeps weights far below the first from underflowing.
        """
        role = Role.WORKING if self.is_small and reward not in (TIME, None) else Role.NAMED
        label = Label(name, reason, role, "total" if self.is_small else "matrix")
        self.summed[label] = reward
        if value.op == "step" and value.data.role is Role.WORKING:
            value = value.args[0]
        if weights:
            terms = [(weight, each[i]) for i, weight in weights.items() if each.get(i, ZERO) is not ZERO]
            shown = collected(terms) if self.kernel.is_markov else add(*(weight * value for weight, value in terms))
            value = alternate(shown, "numeric", value)
        return labelled(label, value)

    @cached_property
    def closed_classes(self) -> list[list[int]]:
        """The sets of states that are never left, once entered."""
        return closed_classes(self.rows)

    def among(self, states: Iterable[int]) -> dict[int, dict[int, Node]]:
        return {i: self.rows[i] for i in states}

    @cached_property
    def passing(self) -> Elimination | None:
        """The equations until the process fails or enters a closed class; None if it starts in one."""
        closed = {i for block in self.closed_classes for i in block}
        if len(self.chain.initial) == 1 and closed.issuperset(self.chain.initial):
            return None
        return self._from_start(self.among(i for i in self.rows if i not in closed))

    def _from_start(self, rows: Rows) -> Elimination:
        """The elimination that keeps the initial state, or START where there are several."""
        initial = self.chain.initial
        if len(initial) == 1:
            return self.elimination(rows, min(initial))
        return self.elimination({**rows, START: initial}, START)

    def elimination(self, rows: Rows, kept: int) -> Elimination:
        place, label = self.chain.dynamics.place, self.chain.label
        # A chain that is nearly a tree, as birth and death is, has few steps at any size.
        is_meshed = len(rows) > _FEW_STATES and sum(map(len, rows.values())) > 2.2 * len(rows)
        if self.kernel.is_markov and self.s is ZERO and is_meshed:
            from symrel.engine.large.equations import MatrixElimination

            if (whole := MatrixElimination(rows, kept, place, label)).matrix.pattern.work > _FEW_STEPS:
                return whole
        return Elimination(rows, kept, place, not self.kernel.is_markov, label)

    @cached_property
    def discounted(self) -> Elimination:
        """Discounting at rate s is one more way out. Its weight, s times the period's length, needs no subtraction."""
        times = self.rewards(TIME)
        rows = {i: row | {OUT: row.get(OUT, ZERO) + self.s * times[i]} for i, row in self.rows.items()}
        return self._from_start(rows)

    def transform(self, reward: Reward) -> Node:
        """The Laplace transform of the rate at which the reward is earned at time t."""
        return self.discounted.solved(
            self.rewards(reward), reward.letter.upper() + "hat", f"discounted {reward.what.removeprefix('mean ')}"
        )
