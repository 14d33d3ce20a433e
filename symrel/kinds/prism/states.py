"""The states and moves of a Program whose constants have values. A state is the tuple of its variables' values."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.nodes import ONE, ZERO, Node, mul, node
from symrel.kinds.prism.functions import settled
from symrel.kinds.prism.program import Command, Placed, Program
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import Scope
from symrel.size_limits import enforce

State = tuple[Any, ...]
InState = Callable[[State], Any]
_LARGEST = 10**100  # of a variable with no bound, which could else be squared until the memory is full


class Branch(NamedTuple):
    """An Update, as functions of the state."""

    rate: InState
    changes: list[tuple[int, int, InState]]  # the stage, the variable's position and its value
    earns: Mapping[str, InState]
    place: str


class Transition(NamedTuple):
    action: str | None
    rate: Node
    branches: Sequence[Branch]  # one of each module that takes part


class States:
    def __init__(self, program: Program, constants: Scope) -> None:
        self.program, self._constants = program, constants
        self.positions = {name: i for i, name in enumerate(program.variables)}
        self._ranges = {
            name: [each and self.function(each, variable.place, settled)(()) for each in (variable.low, variable.high)]
            for name, variable in program.variables.items()
        }
        commands = [[(each.action, self._command(each)) for each in module] for module in program.modules]
        self._meetings = [
            (action, [[command for own, command in commands[i] if own == wanted] for i, wanted in parties])
            for action, parties in program.meetings
            if parties
        ]
        self._product = cache(mul)

    def function(self, term: Term, place: str, then: Callable[[Any], Any] = lambda value: value) -> InState:
        """The term's value in a state. It is worked out once for each set of values of the variables in it."""
        read = {name: self.positions[name] for name in sorted(term.names()) if name in self.positions}
        key: InState = itemgetter(*read.values()) if read else lambda _: None
        known: dict[Any, Any] = {}

        def value(state: State) -> Any:
            if (at := key(state)) not in known:
                values = {name: _for_scope(state[i]) for name, i in read.items()}
                try:
                    known[at] = then(self._constants.within(values).value(term))
                except (ExpressionError, SymrelError) as error:
                    if isinstance(error, SymrelError) and error.place:
                        raise
                    cause, remedy = (error.cause, error.remedy) if isinstance(error, SymrelError) else error.args
                    where = f" when {self.describe(state, read)}" if read else ""
                    raise SymrelError(place, cause + where, remedy) from None
            return known[at]

        return value

    def describe(self, state: State, names: Mapping[str, int] | None = None) -> str:
        def shown(name: str, value: Any) -> str:
            text = str(list(value) if isinstance(value, tuple) else value)
            is_flag = self.program.variables[name].type == "bool"
            return text.replace("0", "false").replace("1", "true") if is_flag else text

        return ", ".join(f"{name}={shown(name, state[i])}" for name, i in (names or self.positions).items())

    def _fitted(self, name: str, value: Any) -> Any:
        value, kind, (low, high) = settled(value), self.program.variables[name].type, self._ranges[name]
        if isinstance(value, tuple):
            return tuple(self._fitted(name, each) for each in value)
        if abs(value) > _LARGEST:
            raise ExpressionError(f"{name} grows without bound", "Give it a range, and guard the command")
        if (kind == "int" and not isinstance(value, int)) or (kind == "bool" and value not in (0, 1)):
            wanted = "a whole number" if kind == "int" else "true or false"
            raise ExpressionError(f"{name} must be {wanted}, but would be {value}", "Correct the expression")
        if (low is not None and value < low) or (high is not None and value > high):
            span = "..".join("" if each is None else str(each) for each in (low, high))
            remedy = "Widen the range, or change the value or the guard"
            raise ExpressionError(f"{name} has the range [{span}], but would be {value}", remedy)
        return value

    def _command(self, command: Command) -> tuple[InState, list[Branch]]:
        def rate(share: Term) -> InState:
            # JANI writes rates as their sum times each one's share of it, which is 0/0 where the sum is 0.
            whole, part = (self.function(each, command.place, node) for each in (command.rate, share))
            product = cache(lambda a, b: b if a is ONE else normal(a * b))
            return lambda state: ZERO if (a := whole(state)) is ZERO else product(a, part(state))

        branches = []
        for update in command.updates:
            changes = [
                (stage, self.positions[name], self.function(term, command.place, partial(self._fitted, name)))
                for (stage, name), term in update.assignments.items()
            ]
            earns = {name: self.function(term, command.place) for name, term in update.earns.items()}
            branches.append(Branch(rate(update.share), changes, earns, command.place))
        return self.function(command.guard, command.place, _truth), branches

    def initial(self) -> State:
        conditions = [each for placed in self.program.initial for each in _conjuncts(placed)]
        # Each is tested as soon as its variables have values.
        tests: dict[int, list[InState]] = {}
        for term, place in conditions:
            last = max((self.positions.get(name, 0) for name in term.names()), default=0)
            tests.setdefault(last, []).append(self.function(term, place, _truth))
        found: list[State] = [()]
        for i, name in enumerate(self.program.variables):
            values = self._first_values(name, conditions)
            tried = len(found) * len(values)
            enforce("states", tried, self.program.place, "the number of initial states to try", "Give initial values")
            longer = ((*state, value) for state in found for value in values)
            found = [state for state in longer if all(test(state) for test in tests.get(i, ()))]
        if len(found) != 1:
            cause = f"the file has {'several initial states' if found else 'no initial state'}"
            raise SymrelError(self.program.place, cause, "Give each variable one initial value")
        return found[0]

    def _first_values(self, name: str, conditions: list[Placed]) -> Sequence[Any]:
        variable, (low, high) = self.program.variables[name], self._ranges[name]
        equal = (x.args[1] for x, _ in conditions if x.value == "==" and x.args[0] == Term("name", name))
        term = variable.initial or next((each for each in equal if not each.names() & self.positions.keys()), None)
        if term:
            return [self.function(term, variable.place, partial(self._fitted, name))(())]
        if variable.type == "bool":
            return (0, 1)
        if variable.type != "int" or low is None or high is None:
            raise SymrelError(variable.place, f"{name} has no initial value", "Give it one")
        return range(int(low), int(high) + 1)

    def transitions(self, state: State) -> Iterator[Transition]:
        for action, parties in self._meetings:
            enabled = []
            for commands in parties:
                enabled.append([branch for guard, branches in commands if guard(state) for branch in branches])
                if not enabled[-1]:
                    break
            for branches in itertools.product(*enabled):
                yield Transition(action, self._product(*(each.rate(state) for each in branches)), branches)

    def after(self, state: State, branches: Sequence[Branch]) -> State:
        changes = [each for branch in branches for each in branch.changes]
        for stage in sorted({stage for stage, _, _ in changes}):
            values, written = list(state), set[int]()
            for i, value in ((i, value(state)) for own, i, value in changes if own == stage):
                if i in written:
                    cause = f"commands that move together both set {list(self.positions)[i]}"
                    raise SymrelError(branches[0].place, cause, "Let one of them set it")
                values[i] = value
                written.add(i)
            state = tuple(values)
        return state


def _for_scope(value: Any) -> Any:
    """A Scope holds whole numbers as they are, and other numbers as nodes."""
    if isinstance(value, tuple):
        return tuple(map(_for_scope, value))
    return value if isinstance(value, int) else node(value)


def _truth(value: Any) -> bool:
    if (value := settled(value)) not in (0, 1):
        raise ExpressionError(f"a condition is needed, but this is {value}", "Write a comparison, as in x > 0")
    return bool(value)


def _conjuncts(placed: Placed) -> list[Placed]:
    term, place = placed
    return [x for arg in term.args for x in _conjuncts(Placed(arg, place))] if term.kind == "and" else [placed]
