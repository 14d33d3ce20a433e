"""A fault tree, checked and with values: its gates in order, and its events with their laws."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from symrel.atoms.family import Law
from symrel.errors import SymrelError, suggestion, warn
from symrel.formula.contents import free_names
from symrel.formula.nodes import ONE, ZERO, Node, node, symbol
from symrel.graphs import reachable
from symrel.kinds.tree.chance_formulas import FUNCTIONS
from symrel.kinds.tree.draft import (
    CONSTRAINTS,
    DEPENDENCIES,
    SPARES,
    TIME,
    Data,
    Gate,
    expression,
    product,
    static_gate,
)
from symrel.kinds.tree.tables import read_draft
from symrel.language.declarations import Declarations
from symrel.language.grammar import Term
from symrel.language.table import Item, phrases_among
from symrel.laws.gamma import exponential


class Event(NamedTuple):
    """With no `failure`, `probability` holds at every time and may depend on it. Else it is that at time 0."""

    name: str
    place: str
    probability: Node
    failure: Law | None = None
    repair: Law | None = None
    dormancy: Node | None = None
    meaning: str = ""
    is_constant: bool = False  # whether it is true or false whatever the parameters are
    final: Node | None = None  # of a probability that only rises with t, its limit
    availability: None = None

    @property
    def is_formula(self) -> bool:
        """Whether only its probability at each time is known, and not how it comes and goes."""
        return "t" in free_names(self.probability)


class Tree:
    """`gates` has each after its inputs. Only what the top event depends on is kept."""

    def __init__(self, item: Item, declarations: Declarations) -> None:
        self.place, self.declarations, problems = item.place, declarations, item.reading.problems
        draft = read_draft(item, declarations)
        self.is_for_a_point, self.aliases = draft.is_for_a_point, draft.aliases
        self._scope = declarations.scope.within({"t": symbol("t")}, FUNCTIONS)
        known = [*draft.gates, *draft.events]
        for gate in draft.gates.values():
            for name in (x for x in gate.inputs if x not in draft.gates and x not in draft.events):
                problems.add(
                    gate.place, f"'{name}' is not defined", suggestion(name, known, "Define it as a gate or an event")
                )
        problems.refuse()
        self.gates = _in_order({name: self._connected(name, gate, draft.gates) for name, gate in draft.gates.items()})
        self.top = item["top"].one_of(known, "gate") if item["top"] else self._only_top(draft.top, known)
        self.top = self.aliases.get(self.top, self.top)
        if self.top in self.gates and self.gates[self.top].kind in CONSTRAINTS:
            raise item.refusal(f"the top '{self.top}' is a gate with no output", "Name the gate that fails the system")
        used = set(reachable([self.top], self.needs))
        self.unused = {*known} - used
        for name in (x for x in (*item["events"].named(), *item["gates"].named()) if x in self.unused):
            if not item["top"] or name in draft.events:
                place = (draft.gates.get(name) or draft.events[name]).place
                warn(place, f"the top event does not depend on '{name}'", "Use it in a gate, or remove it")
        self.gates = {name: gate for name, gate in self.gates.items() if name in used}
        del self.ties
        for factor, place in draft.factors:
            with problems.gather():
                self._probability(factor, place, "a common-cause factor")
        problems.refuse()
        self.events: dict[str, Event] = {}
        for name in (x for x in draft.events if x in used):
            with problems.gather():
                self.events[name] = self._event(name, draft.events[name])
        self.chances = {
            name: self._probability(x.chance, x.place) for name, x in self.gates.items() if x.kind in DEPENDENCIES
        }
        problems.refuse()
        self._write_dependencies_as_gates()
        self.phrases = phrases_among([*self.gates, *self.events])

    def _connected(self, name: str, gate: Gate, gates: dict[str, Gate]) -> Gate:
        """A constraint that is listed as an input is only being mentioned."""
        inputs = tuple(x for x in gate.inputs if x not in gates or gates[x].kind not in CONSTRAINTS)
        if len(inputs) < (2 if gate.kind in CONSTRAINTS else 1):
            remedy = "Give it a trigger and an event" if gate.kind in DEPENDENCIES else "Give it more"
            raise SymrelError(gate.place, f"the gate '{name}' has too few inputs", remedy)
        if gate.is_static and len(inputs) < len(gate.inputs):
            if gate.kind not in ("and", "or"):
                raise SymrelError(gate.place, f"'{name}' counts a gate that has no output", "Take it from the inputs")
            gate = static_gate(gate.kind, inputs, gate.place)._replace(meaning=gate.meaning)
        dependents = inputs[1:] if gate.kind in DEPENDENCIES else ()
        for each in (x for x in dependents if x in gates):
            raise SymrelError(gate.place, f"the dependent '{each}' is a gate", "List the basic events that fail")
        if not gate.is_static and gate.kind not in DEPENDENCIES and len(set(inputs)) < len(inputs):
            raise SymrelError(gate.place, f"the gate '{name}' has an input twice", "List each once")
        kept = name in self.aliases.values()
        return gate._replace(inputs=tuple(x if kept or x in dependents else self.aliases.get(x, x) for x in inputs))

    def _only_top(self, named: str | None, known: list[str]) -> str:
        if named and named not in known:
            raise SymrelError(
                self.place, f"the toplevel '{named}' is not defined", suggestion(named, known, "Define it")
            )
        inner = {*self.aliases.values(), *(each for gate in self.gates.values() for each in gate.inputs)}
        tops = [name for name, gate in self.gates.items() if name not in inner and gate.kind not in CONSTRAINTS]
        if not named and len(tops) != 1:
            cause = f"the top may be any of {', '.join(tops[:10])}" if tops else "there is no gate"
            remedy = 'Say which in a model file, with [tree] top = "..."' if tops else "Give files, or [tree.gates]"
            raise SymrelError(self.place, cause, remedy)
        return named or tops[0]

    def with_gates(self, gates: dict[str, Gate]) -> Tree:
        other = copy.copy(self)
        other.gates = _in_order(gates)
        vars(other).pop("ties", None)
        return other

    def beneath(self, names: Iterable[str]) -> list[str]:
        """These, their inputs, and so on."""
        return reachable(names, lambda name: self.gates[name].inputs if name in self.gates else ())

    @cached_property
    def ties(self) -> dict[str, list[str]]:
        """For each gate or event, the gates that act on it from above or from the side."""
        ties: dict[str, list[str]] = {}
        for name, gate in self.gates.items():
            if gate.kind in (*CONSTRAINTS, *SPARES):
                for each in gate.inputs[1:] if gate.kind in DEPENDENCIES else self.beneath(gate.inputs):
                    ties.setdefault(each, []).append(name)
        return ties

    def needs(self, name: str) -> list[str]:
        """What it depends on directly."""
        gate = self.gates.get(name)
        inputs = gate.inputs[: 1 if gate.kind in DEPENDENCIES else None] if gate else ()
        return [*inputs, *self.ties.get(name, ())]

    def _probability(self, term: Term, place: str, what: str = "the probability") -> Node:
        value = node(self._scope(expression(term, place)))
        if free_names(value) & {"s", "z"}:
            raise SymrelError(place, f"{what} depends on s or z", "Rename the parameter")
        if "t" in free_names(value):  # the analysis watches its range, once the time is known
            return value
        value = self.declarations.require(value, True, what, place)
        complaint = f"{what} is above 1", "Change the value or the expression"
        return ONE if self.declarations.require(1 - value, True, "", place, complaint) is ZERO else value

    def _event(self, name: str, data: Data) -> Event:
        declarations, place = self.declarations, data.place
        failure, repair = (x and declarations.law_or_rate(expression(x, place)) for x in (data.failure, data.repair))
        if failure and data.share:
            if failure.rate is None:
                raise SymrelError(place, "common causes split a failure rate, and this life has none", "Give a rate")
            failure = exponential(self._probability(data.share, place) * failure.rate)
        chance = self._probability(data.probability, place) if data.probability else ZERO
        repair = None if repair and repair.never_ends else repair
        if failure and (
            ("t" in free_names(chance)) or (chance is not ZERO and repair and None in (failure.rate, repair.rate))
        ):
            remedy = "Give a probability that is free of t, and rates for the failure and the repair"
            raise SymrelError(place, "a probability beside a life is that of being down at time 0", remedy)
        if failure and failure.never_ends and (repair is None or chance is ZERO):
            failure = repair = None
        dormancy = data.dormancy and declarations.weight(
            node(self._scope(expression(data.dormancy, place))), "the dormancy", place
        )
        is_plain = not any(each.names() for each in (data.probability, data.failure) if each)
        is_constant = is_plain and failure is None and chance in (ZERO, ONE)
        limit = data.probability and "t" in free_names(chance) and _limit_if_rising(data.probability)
        final = self._probability(limit, place) if limit else None
        return Event(name, place, chance, failure, repair, dormancy, data.meaning, is_constant, final)

    def _write_dependencies_as_gates(self) -> None:
        """Where nothing minds the order and nothing is mended, a dependent has failed once it or its trigger has."""
        others = {name: gate for name, gate in self.gates.items() if not gate.is_static}
        involved = self.beneath(x for gate in others.values() for x in gate.inputs)
        if (
            not others
            or any(gate.kind not in DEPENDENCIES for gate in others.values())
            or any(map(self.mends, involved))
        ):
            return
        gates, events = {name: gate for name, gate in self.gates.items() if gate.is_static}, dict(self.events)
        causes: dict[str, list[str]] = {}
        for name, gate in others.items():
            for each in (x for x in gate.inputs[1:] if x in self.events):
                cause = gate.inputs[0]
                if self.chances[name] is not ONE:
                    coin = f"{name}_{each}"
                    while coin in events or coin in gates:
                        coin += "_"
                    events[coin] = Event(coin, gate.place, self.chances[name], meaning=f"{name} fails {each}")
                    gates[cause := f"{coin}#1"] = static_gate("and", (gate.inputs[0], coin), gate.place)
                causes.setdefault(each, []).append(cause)
        whole = {name: f"{name}#0" for name in causes}
        gates = {name: x._replace(inputs=tuple(whole.get(y, y) for y in x.inputs)) for name, x in gates.items()}
        for name, triggers in causes.items():
            gates[whole[name]] = static_gate("or", (name, *(whole.get(x, x) for x in triggers)), events[name].place)
        try:
            self.gates = _in_order(gates)
        except SymrelError:  # events that fail each other are left to the engine
            return
        self.top, self.chances, self.aliases = whole.get(self.top, self.top), {}, whole | self.aliases
        vars(self).pop("ties", None)
        used = set(self.beneath([self.top]))
        self.gates = {name: gate for name, gate in self.gates.items() if name in used}
        self.events = {name: event for name, event in events.items() if name in used}

    def mends(self, name: str) -> bool:
        """Whether the gate or event may, by itself, come back from a failure."""
        if event := self.events.get(name):
            return bool(event.repair) or (event.is_formula and event.final is None)
        return name in self.gates and not self.gates[name].is_coherent

    @cached_property
    def changes(self) -> bool:
        return any(each.failure or each.is_formula for each in self.events.values())

    @cached_property
    def is_static(self) -> bool:
        return all(gate.is_static for gate in self.gates.values())

    @cached_property
    def is_coherent(self) -> bool:
        return all(gate.is_coherent for gate in self.gates.values())

    @cached_property
    def only_worsens(self) -> bool:
        """Whether whatever has failed stays so."""
        return not any(map(self.mends, (*self.gates, *self.events)))


def _limit_if_rising(probability: Term) -> Term | None:
    """For a share of the distribution function of a life, that share."""
    factors = probability.args if probability.kind == "product" else (probability,)
    *others, life = factors
    if life.value not in ("#exponential", "#weibull") or life.args[-1] != TIME:
        return None
    return None if any(TIME.value in each.names() for each in (*others, *life.args[:-1])) else product(*others)


def _in_order(gates: dict[str, Gate]) -> dict[str, Gate]:
    try:
        order = TopologicalSorter({name: gate.inputs for name, gate in gates.items()}).static_order()
        return {name: gates[name] for name in order if name in gates}
    except CycleError as error:
        circle = error.args[1][::-1]
        cause = f"the gates form a circle ({' -> '.join(circle[:12])})"
        raise SymrelError(gates[circle[0]].place, cause, "Let no gate be an input of itself") from None
