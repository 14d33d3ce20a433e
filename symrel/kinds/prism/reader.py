"""The `[prism]` table: a continuous-time Markov chain in the PRISM or JANI language."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from symrel.errors import SymrelError, suggestion, warn
from symrel.formula.nodes import ONE, ZERO, Node, add
from symrel.kinds.prism.constants import constant_scope, constants_in, outer_name, plain_value
from symrel.kinds.prism.program import Program
from symrel.kinds.prism.states import InState, States, Transition
from symrel.language.declarations import VARIABLES, Declarations
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.grammar import ExpressionError, Term, canonical
from symrel.language.scope import Scope, arguments, name_of
from symrel.language.table import Item, phrases_among
from symrel.language.text import read_text


def _program(path: Path, place: str) -> Program:
    return _parsed(read_text(path.resolve()), place, path.suffix.lower() == ".jani")


@lru_cache(maxsize=4)  # a sweep of a constant reads the file for each value
def _parsed(text: str, place: str, is_jani: bool) -> Program:
    from symrel.kinds.prism.jani import read_jani
    from symrel.kinds.prism.modules import read_prism

    try:
        return read_jani(text, place) if is_jani else read_prism(text, place)
    except RecursionError:
        cause = "an expression is nested too deeply, or a function calls itself"
        raise SymrelError(place, cause, "Write it more flatly") from None


def tables_for(path: Path) -> dict[str, Any]:
    """A file by itself: its undefined doubles are parameters, and any other constant may be set."""
    program = _program(path, path.name)
    used = constants_in(program, [*program.dynamic_terms(), *program.measured_terms()])
    free = [x for x, each in program.constants.items() if x in used and each.type == "double" and not each.value]
    return {
        "title": path.stem,
        "parameters": {outer_name(name): {} for name in free},
        "constants": {outer_name(name): plain_value(program, name) for name in program.constants if name not in free},
        "prism": {"file": path.name} | ({"down": "down"} if "down" in program.labels | program.formulas else {}),
    }


class _InState(Mapping[str, Any]):
    """Values that are worked out only if they are asked for."""

    def __init__(self, functions: Mapping[str, InState], state: State) -> None:
        self._functions, self._state = functions, state

    def __getitem__(self, name: str) -> Any:
        return self._functions[name](self._state)

    def __contains__(self, name: object) -> bool:
        return name in self._functions

    def __iter__(self) -> Iterator[str]:
        return iter(self._functions)

    def __len__(self) -> int:
        return len(self._functions)


class Prism(Dynamics):
    def __init__(self, item: Item, declarations: Declarations) -> None:
        item.table("file", "down")
        self.place, self.declarations, file = item.place, declarations, item["file"].text()
        self._program = program = _program(item.reading.source.folder / file, file)
        self._states = states = States(program, constant_scope(program, item, declarations))
        self._start = states.initial()
        self.events = list(dict.fromkeys(each.action for each in program.meetings if each.action))
        self._names = self._functions()
        self._rewards = {
            name: (
                [states.function(*each) for each in reward.in_states],
                [(action, states.function(*each)) for action, each in reward.at_moves],
            )
            for name, reward in program.rewards.items()
        }
        self._at_moves = {name for name, reward in program.rewards.items() if reward.at_moves}
        self._at_moves.update(x for module in program.modules for y in module for z in y.updates for x in z.earns)
        for action, (_, place) in (each for reward in program.rewards.values() for each in reward.at_moves):
            if action and action not in self.events:
                warn(place, f"no move has the action '{action}'", suggestion(action, self.events, "Remove the line"))
        self.phrases = phrases_among([*self._names, *program.rewards, *self.events])
        self._down = item["down"].expression(phrases=self.phrases) if item["down"] else None
        self.has_down = self._down is not None
        if self._down:
            self.scope(self._start).check(self._down, item.reading.problems)

    def _functions(self) -> dict[str, InState]:
        """What measures can say of a state. Labels come first, then the model file's names, and then the file's."""
        program, function = self._program, self._states.function
        own = {name: function(Term("name", name), program.place) for name in (*program.constants, *program.variables)}
        own |= {name: function(*each) for name, each in program.formulas.items()}
        taken = self.declarations.declared.keys() - VARIABLES.keys()
        for name in sorted(taken & {*program.variables, *program.formulas} - program.labels.keys()):
            cause = f"{name} hides the file's own {name} from the measures"
            warn(self.declarations.declared[name].place or self.place, cause, "Rename it if they need that")
        own = {outer_name(x) if x in program.constants else str(canonical(x)): each for x, each in own.items()}
        labels: dict[str, InState] = {
            "init": lambda state: int(state == self._start),
            "deadlock": lambda state: int(not any(self._possible(state))),
        }
        labels |= {str(canonical(name)): function(*each) for name, each in program.labels.items()}
        return {name: each for name, each in own.items() if name not in taken} | labels

    def summaries(self) -> list[str]:
        rewards = [f"average(reward({name}))" for name in sorted(self._rewards)]
        values = zip(self._program.variables, self._start, strict=True)
        return rewards or [f"average({name})" for name, x in values if name.isidentifier() and isinstance(x, int)]

    def initial(self) -> Mapping[State, Node]:
        return {self._start: ONE}

    def _possible(self, state: State) -> Iterator[Transition]:
        for each in self._states.transitions(state):
            if self.declarations.weight(each.rate, "the rate", each.branches[0].place) is not ZERO:
                yield each

    def moves(self, state: State) -> Sequence[Move]:
        moves = []
        for action, rate, branches in self._states.transitions(state):
            weight = self.declarations.weight(rate, "the rate", branches[0].place)
            moves.append(Move(state if weight is ZERO else self._states.after(state, branches), weight, name=action))
        return moves

    def is_down(self, state: State) -> bool:
        return self._down is not None and self.scope(state).holds(self._down)

    def _reward_name(self, term: Term) -> str:
        """A reward structure is given by its name or its position. With neither it is the first."""
        known = list(self._rewards)
        name = name_of(arguments(term, 1)[0], "a reward structure") if term.args else "1"
        name = known[int(name) - 1] if name not in known and name.isdigit() and 0 < int(name) <= len(known) else name
        if name not in known:
            raise ExpressionError(f"the file has no reward structure '{name}'", suggestion(name, known))
        return name

    def scope(self, state: State) -> Scope:
        def reward(_: Scope, term: Term) -> Node:
            in_states, at_moves = self._rewards[name := self._reward_name(term)]
            terms = [amount(state) for amount in in_states]
            for action, rate, branches in self._possible(state) if name in self._at_moves else ():
                amounts = [amount for own, amount in at_moves if own == action]
                amounts += [each.earns[name] for each in branches if name in each.earns]
                terms += [rate * amount(state) for amount in amounts]
            return add(*terms)

        return self.declarations.scope.within(_InState(self._names, state), {"reward": reward})

    def earns_at_moves(self, amount: Term) -> bool:
        calls = (part for part in amount.everything() if (part.kind, part.value) == ("call", "reward"))
        try:
            return any(self._reward_name(part) in self._at_moves for part in calls)
        except ExpressionError:  # the measure itself refuses it
            return False

    def describe(self, state: State) -> str:
        return self._states.describe(state)
