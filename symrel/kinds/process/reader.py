"""The `[process]` table: a diagram of named states, or rules over integer variables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from symrel.errors import SymrelError, suggestion, warn
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import ONE, ZERO, Node, add, node
from symrel.graphs import reachable
from symrel.language.declarations import VARIABLES, Declarations, refuse_variables
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.grammar import KEYWORDS, Expression, parse
from symrel.language.scope import Scope
from symrel.language.table import Item, phrases_among

_Start = TypeVar("_Start")


@dataclass(frozen=True)
class Transition:
    place: str
    rate: Expression | None
    clock: str | None
    probability: Expression | None
    restart: frozenset[str]
    keep_age: bool
    name: str | None
    source: str = ""
    target: str = ""
    when: Expression | None = None
    updates: tuple[tuple[int, Expression], ...] = ()


class Process(Dynamics):
    """What the two forms share: turning the enabled transitions into moves."""

    def __init__(self, place: str, declarations: Declarations, transitions: Sequence[Transition]) -> None:
        self.place, self.declarations, self.transitions = place, declarations, transitions
        self.clocks = {each.clock: declarations.law(each.clock) for each in transitions if each.clock}
        self.events = list(dict.fromkeys(each.name for each in transitions if each.name))
        for name, law in self.clocks.items():
            refuse_variables(add(*law.parameters), f"the law {name}", declarations.declared[name].place)
        self.resuming = frozenset(name for name in self.clocks if declarations.declared[name].resumes)
        self.keeping_age = frozenset(each.clock for each in transitions if each.clock and each.keep_age)
        for each in transitions:
            if each.keep_age and each.clock and self.clocks[each.clock].fixed_times:
                cause = f"the law {each.clock} has a fixed time, at which keep_age would make it fire for ever"
                raise SymrelError(each.place, cause, f"Remove keep_age, or give {each.clock} a law with a density")

    def enabled(self, state: State, scope: Scope) -> Iterator[Transition]:
        raise NotImplementedError

    def target(self, transition: Transition, state: State, scope: Scope) -> State:
        raise NotImplementedError

    def moves(self, state: State) -> Sequence[Move]:
        scope = self.scope(state)
        moves = []
        branches: dict[str, list[tuple[Node, str]]] = {}
        for each in self.enabled(state, scope):
            try:
                weight = self.weight(each, scope)
            except SymrelError as error:
                raise SymrelError(error.place, f"{error.cause} in state {self.describe(state)}", error.remedy) from None
            if each.clock:
                branches.setdefault(each.clock, []).append((weight, each.place))
            target = state if weight is ZERO else self.target(each, state, scope)
            moves.append(Move(target, weight, each.clock, each.name, each.restart, each.keep_age))
        for clock, chances in branches.items():
            total = add(*(chance for chance, _ in chances))
            # Once a branch is taken as 0, the others sum to 1 only at the values where it is.
            if total is not ONE and not self.declarations.idle and not is_zero(total - 1):
                amount = f"sum to {total.data}, not 1" if total.op == "number" else "do not always sum to 1"
                cause = f"the probabilities of clock {clock} in state {self.describe(state)} {amount}"
                raise SymrelError(
                    chances[-1][1], cause, "Give each a probability, and write the last as 1 minus the others"
                )
        return moves

    def weight(self, transition: Transition, scope: Scope) -> Node:
        rate = transition.rate
        weight = self.declarations.weight(node(scope(rate)), "the rate", rate.place) if rate else ONE
        if transition.probability:
            chance, place = node(scope(transition.probability)), transition.probability.place
            weight *= self.declarations.weight(chance, "the probability", place)
            self.declarations.weight(1 - chance, "1 minus the probability", place)
        return weight


class Diagram(Process):
    has_named_states = True

    def __init__(
        self, item: Item, declarations: Declarations, transitions: Sequence[Transition], states: list[str]
    ) -> None:
        super().__init__(item.place, declarations, transitions)
        self.states, self.phrases = states, phrases_among(states)
        self._leaving: dict[str, list[Transition]] = {state: [] for state in states}
        for each in transitions:
            self._leaving[each.source].append(each)
        self.state_names, self._meanings = self._leaving.keys(), {}
        self._known = declarations.scope.within(dict.fromkeys(states, 0))
        self._numerals = _numerals(states)
        self._down: set[str] = set()
        self.has_down = bool(item["down"])
        problems = item.reading.problems
        with problems.gather():
            self._initial = item["initial"].one_of(states, "state")
        with problems.gather():
            self._read_down(item["down"])
        with problems.gather():
            for name, meaning in item["states"].named().items():
                if name not in states:
                    meaning.complain(f"no transition has the state '{name}'", suggestion(name, states))
                with problems.gather():
                    self._meanings[name] = meaning.line()
        for each in transitions:
            with problems.gather():
                self.weight(each, self.scope(each.source))
        if not problems.found:
            for state in states:
                with problems.gather():
                    self.moves(state)
            self._refuse_strays(item)
        if not problems.found and self.has_down:
            self._note_dead_ends()

    def _read_down(self, item: Item) -> None:
        if item.is_list:
            for each in item:
                with item.reading.problems.gather():
                    self._down.add(each.one_of(self.states, "state"))
        elif item:
            condition = item.expression(phrases=self.phrases)
            named = {condition.text} & set(self.states)
            self._down = named or {state for state in self.states if self.scope(state).holds(condition)}

    def _refuse_strays(self, item: Item) -> None:
        reached = set(reachable([self._initial], lambda state: (each.target for each in self._leaving[state])))
        for state in self.states:
            if state not in reached:
                place = (self._leaving[state] or [each for each in self.transitions if each.target == state])[0].place
                cause = f"the {'down ' * (state in self._down)}state '{state}' is never reached from '{self._initial}'"
                item.reading.problems.add(
                    place, cause, suggestion(state, reached, "Add a transition to it, or remove it")
                )

    def _note_dead_ends(self) -> None:
        """A misspelt target makes a new state, in which the system then stays up for ever."""
        arrivals = Counter(each.target for each in self.transitions)
        for each in self.transitions:
            if arrivals[each.target] == 1 and not self._leaving[each.target] and each.target not in self._down:
                others = (state for state in self.states if state != each.target)
                remedy = suggestion(each.target, others, "If that is not meant, add a transition from it")
                warn(each.place, f"the state '{each.target}' is up and is never left", remedy)

    def initial(self) -> Mapping[State, Node]:
        return {self._initial: ONE}

    def enabled(self, state: State, scope: Scope) -> Iterator[Transition]:
        return iter(self._leaving[state])

    def target(self, transition: Transition, state: State, scope: Scope) -> State:
        return transition.target

    def is_down(self, state: State) -> bool:
        return state in self._down

    def summaries(self) -> list[str]:
        return [*_calls("fraction", self.states), *_calls("frequency", self.events)]

    def scope(self, state: State) -> Scope:
        return self._known.within({state: 1})

    def describe(self, state: State) -> str:
        return str(state)

    def meaning(self, state: State) -> str:
        return self._meanings.get(state, "")

    def numeral(self, state: State) -> int | None:
        return self._numerals.get(state)


def _calls(measure: str, names: Iterable[str]) -> list[str]:
    return [f"{measure}({name if name.isidentifier() or name.isdigit() else repr(name)})" for name in names]


def _numerals(states: list[str]) -> dict[str, int]:
    """The numbers in names such as S0, S1 and S2, if all the names are of one such pattern."""
    parts = [found for state in states if (found := re.fullmatch(r"(\D*)(0|[1-9][0-9]{0,5})", state))]
    is_pattern = len(parts) == len(states) and len({found[1] for found in parts}) == 1
    return {found[0]: int(found[2]) for found in parts} if is_pattern else {}


class Rules(Process):
    def __init__(
        self, item: Item, declarations: Declarations, rules: Sequence[Transition], start: dict[str, int]
    ) -> None:
        self.down = item["down"].expression() if item["down"] else None
        if self.down:
            declarations.scope.within(start).check(self.down, item.reading.problems)
        super().__init__(item.place, declarations, rules)
        self.variables, self._start = list(start), tuple(start.values())
        self.phrases, self.has_down = phrases_among(start), self.down is not None
        self._unused = dict.fromkeys(each.place for each in rules)
        self._conditions: dict[Expression, str] = {}
        with item.reading.problems.gather():
            self._read_meanings(item["states"])
        self.meanings = {condition.term: meaning for condition, meaning in self._conditions.items()}

    def _read_meanings(self, item: Item) -> None:
        """States have no names here, so each key is a condition."""
        scope, remedy = (
            self.scope(self._start),
            f'Write a condition and its meaning, as in "{self.variables[0]} == 0" = "..."',
        )
        for key, meaning in item.named().items():
            with item.reading.problems.gather():
                condition = parse(str(meaning.path[-1]), meaning.place, item.reading.phrases, item.reading.laws)
                if not condition.term.args and key not in self.variables:
                    raise meaning.refusal(f"'{key}' is no condition on the variables", remedy)
                scope.check(condition, item.reading.problems)
                scope.holds(condition)
                self._conditions[condition] = meaning.line()

    def initial(self) -> Mapping[State, Node]:
        return {self._start: ONE}

    def enabled(self, state: State, scope: Scope) -> Iterator[Transition]:
        for each in self.transitions:
            if each.when is None or scope.holds(each.when):
                self._unused.pop(each.place, None)
                yield each

    def note_unused(self) -> None:
        # At some values of its constants, a sound model has no use for a rule.
        conditions = filter(None, [self.down, *(each.when for each in self.transitions)])
        if all(each.term.names() <= set(self.variables) for each in conditions):
            for place in self._unused:
                warn(place, "this transition is possible in no state", "Correct its `when`, or remove it")

    def target(self, transition: Transition, state: State, scope: Scope) -> State:
        values = list(state)
        for index, expression in transition.updates:
            values[index] = scope.whole(expression)
        return tuple(values)

    def is_down(self, state: State) -> bool:
        return self.down is not None and self.scope(state).holds(self.down)

    def summaries(self) -> list[str]:
        return [*_calls("average", self.variables), *_calls("frequency", self.events)]

    def scope(self, state: State) -> Scope:
        return self.declarations.scope.within(dict(zip(self.variables, state, strict=True)))

    def describe(self, state: State) -> str:
        return ", ".join(f"{name}={value}" for name, value in zip(self.variables, state, strict=True))

    def meaning(self, state: State) -> str:
        scope = self.scope(state)
        return "; ".join(meaning for condition, meaning in self._conditions.items() if scope.holds(condition))

    def numeral(self, state: State) -> int | None:
        return int(state[0]) if len(state) == 1 else None


def read(item: Item, declarations: Declarations) -> Process:
    if item["variables"]:
        start, transitions = read_rules(item, declarations, declarations.scope.whole)
        return Rules(item, declarations, transitions, start)
    item.table("initial", "down", "transitions", "states")
    states: dict[str, int] = {}
    for each in item["transitions"]:
        for end in (each["from"], each["to"]) if each.is_table else ():
            with item.reading.problems.gather():
                if end.name() not in states:
                    states[end.name()] = 0
                    _refuse_clash(end, end.name(), declarations)
    return Diagram(item, declarations, _read_transitions(item, declarations, states, None), list(states))


def read_rules(
    item: Item, declarations: Declarations, value_of: Callable[[Expression], _Start]
) -> tuple[dict[str, _Start | int], list[Transition]]:
    """The variables with their values at the start, and the rules."""
    item.table("variables", "down", "transitions", "states")
    start: dict[str, _Start | int] = {}
    for name, variable in item["variables"].named().items():
        start[name] = 0
        with item.reading.problems.gather():
            _refuse_clash(variable, name, declarations)
            start[name] = value_of(_as_number(variable).expression())
    item.reading.phrases += phrases_among(start)
    return start, _read_transitions(item, declarations, start, list(start))


def _read_transitions(
    item: Item, declarations: Declarations, names: Mapping[str, object], variables: list[str] | None
) -> list[Transition]:
    scope, transitions = declarations.scope.within(names), []
    for each in item["transitions"]:
        with item.reading.problems.gather():
            transitions.append(_read_transition(each, declarations, scope, variables))
    if not item["transitions"].value:
        raise item["transitions"].refusal("there are no transitions", "Give at least one")
    return transitions


def _as_number(item: Item) -> Item:
    """A variable may be given as true or false."""
    return Item(int(item.value), item.path, item.reading) if isinstance(item.value, bool) else item


def _refuse_clash(item: Item, name: str, declarations: Declarations) -> None:
    if name in KEYWORDS or (name in declarations.declared and name not in VARIABLES):
        raise item.refusal(f"the name '{name}' is used twice", "Give the state or variable a name of its own")


def _read_transition(item: Item, declarations: Declarations, scope: Scope, variables: list[str] | None) -> Transition:
    ends = ("from", "to") if variables is None else ("when", "set")
    item.table(*ends, "rate", "clock", "probability", "restart", "keep_age", "name")
    problems = item.reading.problems

    def checked(part: Item) -> Expression | None:
        if part:
            with problems.gather():
                expression = part.expression()
                scope.check(expression, problems)
                return expression
        return None

    def clock(part: Item) -> str:
        return part.one_of(declarations.law_names, "law", "Declare it under [laws]; for an exponential time use rate")

    rate, probability, when = checked(item["rate"]), checked(item["probability"]), checked(item["when"])
    if bool(item["rate"]) == bool(item["clock"]):
        cause = "it has both a rate and a clock" if item["rate"] else "it has neither a rate nor a clock"
        raise item.refusal(cause, "Give exactly one of them")
    if item["restart"].is_list or isinstance(item["restart"].value, str):
        restart = frozenset(map(clock, item["restart"] if item["restart"].is_list else [item["restart"]]))
    else:
        restart = frozenset(declarations.law_names if item["restart"].flag(False) else ())
    fired, keep_age = clock(item["clock"]) if item["clock"] else None, item["keep_age"].flag(False)
    if keep_age and not fired:
        remedy = "Remove keep_age: the clocks that stay enabled keep their age anyway"
        raise item["keep_age"].refusal("keep_age is for the clock that fires, and this transition has a rate", remedy)
    if keep_age and fired in restart:
        remedy = "Remove keep_age, or list only the other clocks in restart = [...]"
        raise item["keep_age"].refusal(f"the transition both keeps the age of {fired} and restarts it", remedy)
    common = (item.place, rate, fired, probability, restart, keep_age)
    name = item["name"].name() if item["name"] else None
    if variables is None:
        return Transition(*common, name, source=item["from"].name(), target=item["to"].name())
    updates = []
    for variable, value in item["set"].named().items():
        if variable not in variables:
            value.complain(f"there is no variable '{variable}'", suggestion(variable, variables))
        elif expression := checked(_as_number(value)):
            updates.append((variables.index(variable), expression))
    return Transition(*common, name, when=when, updates=tuple(updates))
