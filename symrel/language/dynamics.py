"""How a system moves. The derivation and the simulation both start from this, and share nothing else."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from symrel.atoms.family import Law
from symrel.errors import SymrelError, suggestion
from symrel.formula.contents import free_names
from symrel.formula.nodes import ZERO, Node, Operand, node
from symrel.language.declarations import Declarations
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import Scope, name_of

State = Any  # anything hashable


class Move(NamedTuple):
    """A transition out of a state. `weight` is its rate, or if it has a clock, its probability when that fires."""

    target: Hashable
    weight: Node
    clock: str | None = None
    name: str | None = None
    restart: frozenset[str] = frozenset()
    keep_age: bool = False  # whether the clock that fires goes on from its age, as after a minimal repair


def event_among(events: Collection[str], term: Term) -> str:
    name = name_of(term, "a transition")
    if name not in events:
        remedy = suggestion(name, events, f'Give the transitions to be counted name = "{name}"')
        raise ExpressionError(f"no transition is named '{name}'", remedy)
    return name


def missing_down(place: str) -> SymrelError:
    remedy = "Add `down`, with the states or a condition"
    return SymrelError(place, "a measure of failure needs to know what is down", remedy)


def state_amount(value: Operand) -> Node:
    """A condition or a reward in one state, which must not change with time."""
    if isinstance(value, Node) and free_names(value) & {"s", "t"}:
        raise ExpressionError("a condition or reward depends on s or t", "Use the state and the parameters alone")
    return node(value)


class Dynamics:
    """A system as states and moves."""

    place: str
    declarations: Declarations
    clocks: Mapping[str, Law] = {}
    resuming: frozenset[str] = frozenset()  # the clocks that keep their age while they are not enabled
    keeping_age: frozenset[str] = frozenset()  # the clocks that some move with `keep_age` fires
    events: Collection[str] = ()  # the names that moves may carry
    has_named_states = False  # whether the states are drawn one by one, as in a paper's diagram
    has_down = True  # whether the description says what is down
    phrases: Sequence[str] = ()  # names in conditions that hold spaces or signs
    state_names: Collection[str] = ()  # where states have names, which are conditions too
    meanings: Mapping[Term, str] = {}  # of conditions, in the user's words
    is_snapshot = False  # whether only its state at the time t is right, and not its history
    allows_ties = False  # whether clocks may fire at one instant, since their order makes no difference

    def initial(self) -> Mapping[State, Node]:
        """The states at time 0, with their probabilities."""
        raise NotImplementedError

    def moves(self, state: State) -> Sequence[Move]:
        raise NotImplementedError

    def can_leave(self, state: State) -> bool:
        return any(move.weight is not ZERO for move in self.moves(state))

    def event(self, term: Term) -> str:
        """The name of moves that a measure's argument gives."""
        return event_among(self.events, term)

    def note_unused(self) -> None:
        """Warn of what the description holds and no state has used. Called once all states have been found."""

    def is_down(self, state: State) -> bool:
        raise NotImplementedError

    def summaries(self) -> list[str]:
        """The measures to show where nothing is down."""
        raise NotImplementedError

    def scope(self, state: State) -> Scope:
        """What conditions and rewards can say of the state."""
        raise NotImplementedError

    def describe(self, state: State) -> str:
        raise NotImplementedError

    def earns_at_moves(self, amount: Term) -> bool:
        """Whether the amount holds rewards of transitions, as rates."""
        return False

    def meaning(self, state: State) -> str:
        """What the user says of the state, if anything."""
        return ""

    def numeral(self, state: State) -> int | None:
        """The number that the model itself gives the state. Either every state has one, or none."""
        return None

    def describe_route(self, states: Sequence[State]) -> str:
        return " → ".join(map(self.describe, states))
