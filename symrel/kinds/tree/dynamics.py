"""A tree as states and moves: for its dynamic modules, and for first failures under repair."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import cache, partial

from symrel.atoms.family import Law
from symrel.errors import SymrelError, warn
from symrel.formula.nodes import ONE, ZERO, Node, add
from symrel.kinds.tree.draft import DEPENDENCIES, SPARES
from symrel.kinds.tree.logic import Logic, Status
from symrel.kinds.tree.reader import Event, Tree
from symrel.kinds.tree.simultaneous import Choice, Outcome, distinct, order_matters
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.scope import Scope
from symrel.size_limits import enforce

EVERYTHING = -1
Pending = tuple[tuple[str, Node], ...]  # events that are about to fail, each with the chance that it does


class TreeDynamics(Dynamics):
    """With `ends`, the top's failure is the last event, and measures can speak of the top alone.

    If then nothing is ever mended, states forget what can no longer matter.
    """

    events = ("failure", "repair")
    allows_ties = True

    def __init__(self, tree: Tree, top: str, ends: bool) -> None:
        self.tree, self.place, self.declarations, self.phrases = tree, tree.place, tree.declarations, tree.phrases
        self.logic = logic = Logic(tree, top)
        self._ends, self._is_checked = ends, False
        self._refuse_what_has_no_moves()
        self._forgets = ends and not any(map(tree.mends, logic.names))
        self._dormancy = {name: self._dormancy_of(event) for name, event in logic.events.items() if event.failure}
        self._stages = {name: _stages(event.failure) for name, event in logic.events.items() if event.failure}
        laws = {f"life of {x}": each.failure for x, each in logic.events.items() if not self._stages.get(x)}
        laws |= {f"repair of {x}": each.repair for x, each in logic.events.items()}
        self.clocks = {name: law for name, law in laws.items() if law and law.rate is None}
        self._drawn: Pending = tuple(
            (x, each.probability) for x, each in logic.events.items() if each.probability is not ZERO
        )

    def _refuse_what_has_no_moves(self) -> None:
        logic, tree = self.logic, self.tree
        formulas = {name: event for name, event in logic.events.items() if event.is_formula}
        for event in () if self.is_snapshot else formulas.values():
            cause = (
                f"this needs to know how {event.name} comes and goes, and only its probability at each time is given"
            )
            raise SymrelError(event.place, cause, "Ask for point_unavailability, or give the event failure and repair")
        for name, gate in (each for each in logic.gates.items() if not each[1].is_static):
            for each in (x for x in tree.beneath(gate.inputs) if x in formulas or tree.mends(x)):
                cause = f"'{each}' can be mended, and lies under the {gate.kind} gate {name}"
                raise SymrelError(gate.place, cause, "Write that part as a [process], which says what a repair does")

    def _dormancy_of(self, event: Event) -> Node:
        """The event's own, or else that of the nearest gate for which it waits as a spare."""
        logic, name = self.logic, event.name
        while name in logic.owner:
            root = logic.owner[name]
            users = {x: gate for x, gate in logic.gates.items() if gate.kind in SPARES and root in gate.inputs}
            if first := next((x for x, gate in users.items() if gate.inputs[0] == root), None):
                name = first
                continue
            kinds = {gate.kind for gate in users.values()}
            if event.dormancy is None and len(kinds) > 1:
                raise SymrelError(
                    event.place, f"{event.name} is a spare of {' and '.join(sorted(kinds))} gates", "Give its dormancy"
                )
            if event.dormancy is None and kinds == {"wsp"}:
                warn(event.place, f"the warm spare {event.name} has no dormancy, so it is taken as hot", "Give one")
            dormancy = event.dormancy or (ZERO if kinds == {"csp"} else ONE)
            if dormancy not in (ZERO, ONE) and event.failure and not _stages(event.failure):
                cause = f"a dormancy scales a rate, and the life of {event.name} has none"
                raise SymrelError(event.place, cause, "Give a dormancy of 0 or 1, or an exponential or Erlang life")
            return dormancy
        return ONE

    def _live(self, status: Status) -> int:
        return self.logic.outlook(status.failed, status.safe)[0] if self._forgets else EVERYTHING

    def _reduced(self, status: Status) -> Status:
        if self._ends and status.failed & 1:
            return Status(1)
        if not self._forgets:
            return status
        live, kept = self.logic.outlook(status.failed, status.safe)
        phases = status.phases and tuple(each for each in status.phases if live & self.logic.bit[each[0]])
        return Status(kept.failed, kept.safe, status.active & kept.active, status.claims & kept.claims, phases)

    def _following(self, fired: Sequence[str]) -> Pending:
        logic = self.logic
        return tuple(
            (x, self.tree.chances[name]) for name in fired for x in logic.gates[name].inputs[1:] if x in logic.bit
        )

    def outcomes(self, status: Status, pending: Pending, live: int) -> list[Outcome]:
        """Where failures that come at one instant lead, for each order of them that makes a difference."""
        logic = self.logic
        if not pending:
            return [{self._reduced(status): ONE}]

        @cache
        def resolved(status: Status, pending: Pending) -> list[Outcome]:
            pending = tuple(each for each in pending if live & ~status.failed & logic.bit[each[0]])
            if not pending or (self._forgets and status.failed & 1):
                return [{self._reduced(status): ONE}]
            rivalries = [logic.rivalry(name) & live for name, _ in pending]
            free = (i for i, own in enumerate(rivalries) if not own or sum(bool(own & x) for x in rivalries) == 1)
            found = []
            for i in list(itertools.islice(free, 1)) or range(len(pending)):
                (name, chance), rest = pending[i], pending[:i] + pending[i + 1 :]
                changed = logic.changed(status, name, live) if chance is not ZERO else None
                hits = resolved(changed[0], rest + self._following(changed[1])) if changed else []
                misses = resolved(status, rest) if not changed or chance is not ONE else []
                pairs = itertools.product(hits, misses)
                found += [self._mixed(chance, *pair) for pair in pairs] if hits and misses else hits or misses
            found, what = distinct(found), "the number of orders of failures at one instant"
            enforce("candidates", len(found), self.place, what, "Let fewer events depend on one trigger")
            return found

        return resolved(status, pending)

    def _mixed(self, chance: Node, hit: Outcome, miss: Outcome) -> Outcome:
        what = "the number of states at one instant"
        enforce("states", len(hit) + len(miss), self.place, what, "Give fewer events a probability")
        pairs = {state: (hit.get(state, ZERO), miss.get(state, ZERO)) for state in {**hit, **miss}}
        return {state: a if a is b else add(chance * a, (1 - chance) * b) for state, (a, b) in pairs.items()}

    def _first(self, outcomes: list[Outcome]) -> Outcome:
        if len(outcomes) > 1 and not self._is_checked:
            self.refuse_open_order()
            self._is_checked = True
        return outcomes[0]

    def refuse_open_order(self) -> None:
        if order_matters(self._starts(), self.choices, self.is_down, self.place):
            gates = [x for x, gate in self.logic.gates.items() if gate.kind in DEPENDENCIES and len(gate.inputs) > 2]
            cause = "the result depends on the order of failures that come at one instant"
            remedy = "Fix their order with a chain of dependencies, each with one dependent"
            place = self.logic.gates[gates[0]].place if gates else self.place
            if self._drawn and not gates:
                place = self.logic.events[self._drawn[0][0]].place
                remedy = "Events with a probability all fail at time 0, so keep them from racing in a dynamic gate"
            raise SymrelError(place, cause + f", as through {', '.join(gates)}" * bool(gates), remedy)

    def _starts(self) -> list[Outcome]:
        what = "the number of events with a probability, at 500 states each,"
        enforce("states", 500 * len(self._drawn), self.place, what, "Ask for point_unavailability")
        start = self.logic.start()
        return self.outcomes(start, self._drawn, self._live(start))

    def initial(self) -> Mapping[State, Node]:
        return self._first(self._starts())

    def choices(self, status: Status) -> list[Choice]:
        logic, live, found = self.logic, self._live(status), []
        for name, event in logic.events.items() if not (self._ends and status.failed & 1) else ():
            has_failed = status.failed & logic.bit[name]
            law = event.repair if has_failed else event.failure
            if not (law and live & logic.bit[name]):
                continue
            is_active = has_failed or name not in logic.owner or status.active & logic.bit[logic.owner[name]]
            pace = ONE if is_active else self._dormancy[name]
            if pace is ZERO or not (changed := logic.changed(status, name, live)):
                continue
            stages, done = [law.rate] if has_failed else self._stages[name], dict(status.phases).get(name, 0)
            rate = stages[done] if stages else None
            weight = ONE if rate is None else pace * rate
            if done + 1 < len(stages):
                later = status._replace(phases=tuple(sorted((dict(status.phases) | {name: done + 1}).items())))
                found.append(Choice(weight, None, None, [{later: ONE}]))
                continue
            outcomes = self.outcomes(changed[0], self._following(changed[1]), live)
            clock = None if rate else f"{'repair' if has_failed else 'life'} of {name}"
            found.append(Choice(weight, clock, "repair" if has_failed else "failure", outcomes))
        return found

    def moves(self, state: State) -> Sequence[Move]:
        return [
            Move(target, weight if chance is ONE else weight * chance, clock, name)
            for weight, clock, name, outcomes in self.choices(state)
            for target, chance in self._first(outcomes).items()
        ]

    def is_down(self, state: State) -> bool:
        return bool(state.failed & 1)

    def scope(self, state: State) -> Scope:
        """The name of a gate or an event is the condition that it has failed."""
        bit, aliases = self.logic.bit, self.tree.aliases
        names = {name: partial(_has, state.failed, bit[name]) for name in ([self.logic.top] if self._ends else bit)}
        return self.declarations.scope.within(names | {x: names[gate] for x, gate in aliases.items() if gate in names})

    def describe(self, state: State) -> str:
        logic = self.logic
        failed = [
            name for name in logic.names if state.failed & logic.bit[name] and (self._forgets or name in logic.events)
        ]
        parts = [", ".join(failed) + " failed"] * bool(failed)
        parts += [f"{name} safe" for name in logic.names if state.safe & logic.bit[name]]
        parts += [f"{spare} in use by {name}" for name, spare in logic.spares_in_use(state)]
        parts += [f"{name} in phase {done + 1}" for name, done in state.phases]
        return f"{logic.top} failed" if state == Status(1) else "; ".join(parts) or "all up"


def _has(mask: int, bit: int) -> int:
    return int(bool(mask & bit))


def _stages(law: Law) -> list[Node]:
    """The rates of a life that is a row of exponential phases; none for any other."""
    return law.phases[0][1] if law.phases and len(law.phases) == 1 else []
