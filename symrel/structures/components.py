"""One component by itself: its availability in the long run and at time t."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from symrel.atoms.family import Law, deterministic
from symrel.atoms.race import race
from symrel.atoms.transforms import Tail, difference, mean, moment, survival
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.transient import T
from symrel.errors import SymrelError
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, ZERO, Node, Role, alternate, step
from symrel.formula.passes import derivative
from symrel.language.declarations import Declarations
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.measures import EXPECTED_FAILURES, POINT_AVAILABILITY, POINT_UNAVAILABILITY

Namer = Callable[[Node, Node], tuple[Node, Node]]


class Component(Protocol):
    """It has an availability, or else a life and perhaps a repair law."""

    @property
    def name(self) -> str: ...
    @property
    def place(self) -> str: ...
    @property
    def availability(self) -> Node | None: ...
    @property
    def failure(self) -> Law | None: ...
    @property
    def repair(self) -> Law | None: ...


class Behaviour(NamedTuple):
    """The chances of being up and down, and how often it fails and is repaired; None where no rates are known."""

    p: Node
    q: Node
    failing: Node | None
    repairing: Node | None


def subscripts(names: Collection[str]) -> dict[str, str]:
    """Each component's subscript: its number if all are named like e1, e2, ..., else its name."""
    found = [re.fullmatch(r"(\D*)(\d+)", name) for name in names]
    is_numbered = all(found) and len({match[1] for match in found if match}) == 1
    return {name: match[2] if match and is_numbered else name for name, match in zip(names, found, strict=True)}


def behaviours_of(
    components: Mapping[str, Component],
    at_time: bool,
    declarations: Declarations,
    index: Mapping[str, str] | None = None,
) -> dict[str, Behaviour]:
    """Components with the same laws share their steps. `index` has the subscripts of all, if there are others."""
    index = index or subscripts(components)
    kinds: dict[object, list[Component]] = {}
    for component in components.values():
        kinds.setdefault((component.availability, component.failure, component.repair), []).append(component)
    found: dict[str, Behaviour] = {}
    for first, *others in kinds.values():
        suffix, who = (
            "" if len(kinds) == 1 and len(index) == len(components) else f"_{index[first.name]}",
            first.name + " and its like" * bool(others),
        )
        named = partial(_named, suffix, who + " at time $t$" * at_time)
        behaviour = _at_time(first, named, declarations) if at_time else _in_the_long_run(first, named)
        found |= {component.name: behaviour for component in (first, *others)}
    return found


def _named(suffix: str, who: str, p: Node, q: Node) -> tuple[Node, Node]:
    up = step("p" + suffix, p, f"availability of {who}", Role.UP)
    return up, step("q" + suffix, q, f"unavailability of {who}", Role.DOWN)


def _in_the_long_run(component: Component, named: Namer) -> Behaviour:
    life, repair = component.failure, component.repair
    if life is None:
        return Behaviour(*named(component.availability or ONE, 1 - (component.availability or ONE)), None, None)
    if life.never_ends or repair is None:
        return Behaviour(*((ONE, ZERO) if life.never_ends else (ZERO, ONE)), ZERO, ZERO)
    if life.rate and repair.rate:
        p, q = named(repair.rate / (life.rate + repair.rate), life.rate / (life.rate + repair.rate))
    elif life.rate:
        p, q = named(1 / (1 + life.rate * mean(repair)), life.rate * mean(repair) / (1 + life.rate * mean(repair)))
    else:
        p, q = named(mean(life) / (mean(life) + mean(repair)), mean(repair) / (mean(life) + mean(repair)))
    frequency = life.rate * p if life.rate else 1 / (mean(life) + mean(repair))
    return Behaviour(p, q, frequency, frequency)


def _at_time(component: Component, named: Namer, declarations: Declarations) -> Behaviour:
    life, repair = component.failure, component.repair
    if life is None or life.never_ends:
        return _in_the_long_run(component, named)
    mu = repair.rate if repair else ZERO
    if life.rate and mu:
        total = life.rate + mu
        settling = difference(deterministic(T), [ZERO, total])
        p, q = named(exp(-total * T) + mu * settling, life.rate * settling)
        return Behaviour(p, q, life.rate * p, mu * q)
    if repair is None:
        failed = 1 - survival(life, T)
        if not life.fixed_times:
            failed = alternate(failed, "numeric", moment(race(life, [deterministic(T)]), 0))
        p, q = named(survival(life, T), failed)
        return Behaviour(p, q, Tail(life.family, 1)(*life.parameters, T), ZERO)
    alone = ProcessAnalysis(_Alternating(life, repair, component.place, declarations)).routes()
    p, q = named(alone[POINT_AVAILABILITY](), alone[POINT_UNAVAILABILITY]())
    failing = life.rate * p if life.rate else derivative(alone[EXPECTED_FAILURES](), T)
    return Behaviour(p, q, failing, repair.rate * q if repair.rate else failing - derivative(q, T))


class _Alternating(Dynamics):
    """Up (state 0) and down (state 1) in turn."""

    def __init__(self, life: Law, repair: Law, place: str, declarations: Declarations) -> None:
        self.clocks, self.place, self.declarations = {"life": life, "repair": repair}, place, declarations

    def initial(self) -> Mapping[State, Node]:
        return {0: ONE}

    def moves(self, state: State) -> Sequence[Move]:
        return [Move(1 - state, ONE, "repair" if state else "life")]

    def is_down(self, state: State) -> bool:
        return bool(state)


def needs_rates(components: Iterable[Component], repaired: bool = False) -> None:
    """Refuse a component that a measure over time cannot do with."""
    for component in components:
        if component.failure is None:
            raise SymrelError(
                component.place,
                "this measure depends on time, and only an availability is given",
                "Give failure and repair instead",
            )
        if repaired and component.repair is None and not component.failure.never_ends:
            raise SymrelError(
                component.place, "this measure needs every component to be repaired", "Give it a repair rate or law"
            )
