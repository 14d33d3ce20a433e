"""The `[standby]` table: one unit works, the others wait cold, and several repairmen mend those that fail."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symrel.formula.nodes import ONE, Node
from symrel.language.declarations import Declarations
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.scope import Scope
from symrel.language.table import Item


class Standby(Dynamics):
    """Its state is the number of failed units."""

    events = ("failure", "repair")

    def __init__(self, item: Item, declarations: Declarations) -> None:
        item.table("units", "repairmen", "life", "repair")
        self.place, self.declarations = item.place, declarations
        scope, problems = declarations.scope, item.reading.problems
        with problems.gather():
            self.units = scope.whole(item["units"].expression(), least=1)
        with problems.gather():
            self.repairmen = scope.whole(item["repairmen"].expression("1"), least=1)
        with problems.gather():
            self.life = declarations.law_in(item["life"], "the life law")
        with problems.gather():
            self.repair = declarations.weight_in(item["repair"], "the rate")
        problems.refuse()
        if self.repairmen > self.units:
            cause = f"there are {self.repairmen} repairmen for {self.units} units"
            raise item["repairmen"].refusal(cause, "Give at most as many repairmen as units")
        units, life = item["units"].expression().term, item["life"].expression().term
        self.units_name = units.value if units.kind == "name" else "n_units" if "n" in declarations.declared else "n"
        crew = item["repairmen"].expression("1").term
        self.repairmen_name: str | None = crew.value if crew.kind == "name" else None
        self.clock = life.value if life.kind == "name" else "life"
        self.clocks = {self.clock: self.life}

    def initial(self) -> Mapping[State, Node]:
        return {0: ONE}

    def moves(self, state: State) -> Sequence[Move]:
        failure = [Move(state + 1, ONE, self.clock, "failure")] if state < self.units else []
        return failure + ([Move(state - 1, min(state, self.repairmen) * self.repair, None, "repair")] if state else [])

    def is_down(self, state: State) -> bool:
        return bool(state == self.units)

    def scope(self, state: State) -> Scope:
        return self.declarations.scope.within({"failed": state})

    def describe(self, state: State) -> str:
        return f"failed={state}"
