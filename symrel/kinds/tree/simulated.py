"""A tree as the simulation runs it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence

from symrel.atoms.family import deterministic
from symrel.formula.nodes import ONE, ZERO, Node, node, symbol
from symrel.formula.passes import substitute
from symrel.kinds.tree.dynamics import EVERYTHING, TreeDynamics
from symrel.kinds.tree.reader import Tree
from symrel.language.dynamics import Move, State
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import Scope, name_of


class DrawnDynamics(TreeDynamics):
    """The events with a probability are drawn one by one, in moves that take no time.

    So a state is a status, and the number of them that have been drawn. A probability that is a formula in t is
    taken at the time that is asked for.
    """

    def __init__(self, tree: Tree) -> None:
        self.is_snapshot = any(each.is_formula for each in tree.events.values())
        super().__init__(tree, tree.top, ends=False)
        now = {symbol("t"): node(tree.declarations.value("t"))}
        self._drawn = tuple((name, substitute(chance, now)) for name, chance in self._drawn)
        self.clocks = {**self.clocks, "draw": deterministic(ZERO)}
        rivalries = [self.logic.rivalry(name) for name, _ in self._drawn]
        if any(a & b for a, b in itertools.combinations(filter(None, rivalries), 2)):
            self.refuse_open_order()

    def refuse_open_order(self) -> None:
        """A run takes one order, so it must not matter."""
        TreeDynamics(self.tree, self.tree.top, ends=True).refuse_open_order()

    def initial(self) -> Mapping[State, Node]:
        return {(self.logic.start(), 0): ONE}

    def moves(self, state: State) -> Sequence[Move]:
        status, drawn = state
        if drawn == len(self._drawn):
            return [move._replace(target=(move.target, drawn)) for move in super().moves(status)]
        outcome = self.outcomes(status, self._drawn[drawn : drawn + 1], EVERYTHING)[0]
        return [Move((target, drawn + 1), chance, "draw") for target, chance in outcome.items()]

    def is_down(self, state: State) -> bool:
        return state[1] == len(self._drawn) and super().is_down(state[0])

    def scope(self, state: State) -> Scope:
        return super().scope(state[0])

    def describe(self, state: State) -> str:
        return super().describe(state[0])

    def criticality(self, component: Term) -> Callable[[State], float]:
        """The top's state with the event failed, less that with it working."""
        logic, name = self.logic, name_of(component, "an event")
        if name not in logic.events:
            raise ExpressionError(f"there is no event '{name}'", "Name a basic event")

        def change(state: State) -> float:
            (status, drawn), changed = state, logic.changed(state[0], name, EVERYTHING)
            gain = (changed[0].failed & 1) - (status.failed & 1) if changed and drawn == len(self._drawn) else 0
            return float(-gain if status.failed & logic.bit[name] else gain)

        return change
