"""A network as states and moves, for what depends on its history."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from symrel.atoms.family import Law, deterministic
from symrel.formula.nodes import ONE, Node, number
from symrel.kinds.network.demand import Amount, DemandProfile
from symrel.kinds.network.reader import Component, Network
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.grammar import Term
from symrel.language.scope import Scope
from symrel.laws.gamma import exponential


def laws_of(component: Component) -> tuple[Law | None, Law | None]:
    """Its life and repair laws. For one known only by its availability, any rates in that ratio will do."""
    if component.availability is None:
        return component.failure, component.repair
    return exponential(1 - component.availability), exponential(component.availability)


class NetworkDynamics(Dynamics):
    """Its state is the set of down units, the demand's pattern and its step. Like exponential units are counted."""

    events = ("failure", "repair")
    allows_ties = True

    def __init__(self, network: Network) -> None:
        self.network, self.place, self.phrases = network, network.place, network.phrases
        self.declarations = network.declarations
        self._observe = lru_cache(maxsize=100_000)(network.state)
        clocks = {
            f"{what} of {network.unit_name(unit)}": law
            for unit, component in enumerate(network.units)
            for what, law in zip(("life", "repair"), laws_of(component), strict=True)
            if law and law.rate is None
        }
        self._patterns = network.demand.patterns if isinstance(network.demand, DemandProfile) else ()
        for i, pattern in enumerate(self._patterns):
            clocks |= {f"step {k} of {i}": deterministic(step.duration) for k, step in enumerate(pattern.steps)}
        self.clocks = clocks

    def initial(self) -> Mapping[State, Node]:
        chances = [pattern.probability for pattern in self._patterns] or [ONE]
        return {(frozenset(), i, 0): chance for i, chance in enumerate(chances)}

    def moves(self, state: State) -> Sequence[Move]:
        down, *demand = state
        moves = []
        for name, units in self.network.units_of.items():
            laws = laws_of(self.network.components[name])
            are_alike = all(law is None or law.rate is not None for law in laws)
            for law, event, what in zip(laws, self.events, ("life", "repair"), strict=True):
                movable = [unit for unit in units if (unit in down) == (event == "repair")]
                if law and movable and are_alike:
                    unit = movable[-1] if event == "repair" else movable[0]
                    moves.append(Move((down ^ {unit}, *demand), len(movable) * (law.rate or ONE), name=event))
                elif law:
                    for unit in movable:
                        clock = f"{what} of {self.network.unit_name(unit)}" if law.rate is None else None
                        moves.append(Move((down ^ {unit}, *demand), law.rate or ONE, clock, event))
        return moves + self._demand_moves(*state)

    def _demand_moves(self, down: frozenset[int], pattern: int, step: int) -> list[Move]:
        clock, profile = f"step {step} of {pattern}", self.network.demand
        if not isinstance(profile, DemandProfile):
            return []
        if step + 1 < len(self._patterns[pattern].steps):
            return [Move((down, pattern, step + 1), ONE, clock)]
        return [Move((down, i, 0), each.probability, clock) for i, each in enumerate(self._patterns) if profile.repeats]

    def flow(self, down: frozenset[int]) -> Amount:
        return self._observe(down)["flow"]

    def level(self, state: State) -> Amount:
        demand = self.network.demand
        return demand.patterns[state[1]].steps[state[2]].level if isinstance(demand, DemandProfile) else demand

    def is_down(self, state: State) -> bool:
        return self.flow(state[0]) < self.level(state)

    def criticality(self, component: Term) -> Callable[[State], float]:
        """The share of the component's units that decide whether a state is up. Like units fail in one order here."""
        units = self.network.units_named(component)

        def share(state: State) -> float:
            down, level = state[0], self.level(state)
            return sum(self.flow(down - {unit}) >= level > self.flow(down | {unit}) for unit in units) / len(units)

        return share

    def scope(self, state: State) -> Scope:
        return self.declarations.scope.within({name: number(value) for name, value in self._observe(state[0]).items()})

    def describe(self, state: State) -> str:
        return ", ".join(map(self.network.unit_name, sorted(state[0]))) + " down" if state[0] else "all up"
