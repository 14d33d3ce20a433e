"""What PRISM and JANI files have in common: variables, and modules of guarded commands that synchronise."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from symrel.errors import SymrelError
from symrel.language.grammar import Term

# The names of operations begin with a sign that no file can write, so they never meet a name of the file's.
TRUE, FALSE = Term("name", "#true"), Term("name", "#false")


class Placed(NamedTuple):
    term: Term
    place: str


class Constant(NamedTuple):
    type: str  # int, double or bool
    value: Term | None
    place: str


class Variable(NamedTuple):
    type: str  # int, double or bool; for an array, that of its elements
    low: Term | None
    high: Term | None
    initial: Term | None  # without one, it starts at any value that the program's `initial` allows
    place: str


class Update(NamedTuple):
    share: Term  # it happens at the command's rate times this
    assignments: Mapping[tuple[int, str], Term]  # by stage and variable; those of one stage are simultaneous
    earns: Mapping[str, Term] = {}  # by reward


class Command(NamedTuple):
    action: str | None
    guard: Term
    rate: Term
    updates: list[Update]
    place: str


class Meeting(NamedTuple):
    """Modules that move together, each by a command with its action. The move has the `action` of the meeting."""

    action: str | None
    parties: tuple[tuple[int, str | None], ...]


@dataclass
class Reward:
    in_states: list[Placed] = field(default_factory=list)
    at_moves: list[tuple[str | None, Placed]] = field(default_factory=list)  # by action


@dataclass
class Program:
    place: str
    constants: dict[str, Constant] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    modules: list[list[Command]] = field(default_factory=list)
    meetings: list[Meeting] = field(default_factory=list)
    initial: list[Placed] = field(default_factory=list)  # conditions
    formulas: dict[str, Placed] = field(default_factory=dict)  # already written out wherever they are used
    labels: dict[str, Placed] = field(default_factory=dict)
    rewards: dict[str, Reward] = field(default_factory=dict)  # one with no name has its position

    def dynamic_terms(self) -> Iterator[Placed]:
        """All that decides the states and the moves."""
        yield from self.initial
        for each in self.variables.values():
            yield from (Placed(term, each.place) for term in (each.low, each.high, each.initial) if term)
        for command in (each for module in self.modules for each in module):
            inner = (term for each in command.updates for term in (each.share, *each.assignments.values()))
            yield from (Placed(term, command.place) for term in (command.guard, command.rate, *inner))

    def measured_terms(self) -> Iterator[Placed]:
        yield from (*self.labels.values(), *self.formulas.values())
        for reward in self.rewards.values():
            yield from (*reward.in_states, *(amount for _, amount in reward.at_moves))
        for command in (each for module in self.modules for each in module):
            yield from (Placed(term, command.place) for each in command.updates for term in each.earns.values())


def not_a_ctmc(place: str, kind: str) -> SymrelError:
    cause = f"the model is of type {kind.upper()}"
    return SymrelError(place, cause, "Only a continuous-time Markov chain (ctmc) can be read")
