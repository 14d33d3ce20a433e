"""A fault tree as its files give it: gates, and events whose data are still expressions."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from symrel.errors import SymrelError
from symrel.language.declarations import VARIABLES, Declared
from symrel.language.grammar import KEYWORDS, Expression, Term, canonical, written
from symrel.language.measures import GENERAL, OPERATORS

SPARES = ("csp", "wsp", "hsp")
ORDERED = ("pand", "por", *SPARES)  # they remember the order of their inputs' failures
DEPENDENCIES, RESTRICTIONS = ("fdep", "pdep"), ("seq", "mutex")
CONSTRAINTS = (*DEPENDENCIES, *RESTRICTIONS)  # they act on their inputs, and have no output
ZERO, ONE, TIME = Term("number", 0), Term("number", 1), Term("name", "t")


class Gate(NamedTuple):
    """A static gate fails while the number of its failed inputs is among the `counts`."""

    kind: str
    inputs: tuple[str, ...]
    place: str
    counts: frozenset[int] = frozenset()
    meaning: str = ""
    chance: Term = ONE  # that a dependency passes a failure on

    @property
    def is_static(self) -> bool:
        return self.kind not in (*ORDERED, *CONSTRAINTS)

    @property
    def has_output(self) -> bool:
        return self.kind not in CONSTRAINTS

    @property
    def is_coherent(self) -> bool:
        """Whether no further failure ever mends it."""
        return all(count + 1 in self.counts for count in self.counts if count < len(self.inputs))


def static_gate(kind: str, inputs: tuple[str, ...], place: str, least: int = 0, most: int | None = None) -> Gate:
    """`least` and `most` are for atleast and cardinality."""
    n = len(inputs)
    if not inputs or (kind == "not" and n > 1):
        raise SymrelError(place, f"the {kind} gate has {n} inputs", "Give it one" + " or more" * (kind != "not"))
    if not 0 <= least <= (n if most is None else most) <= n:
        raise SymrelError(place, f"the gate counts beyond its {n} inputs", "Correct the count, or add inputs")
    counts = {
        "and": range(n, n + 1),
        "or": range(1, n + 1),
        "not": range(1),
        "nor": range(1),
        "nand": range(n),
        "xor": range(1, n + 1, 2),
        "iff": range(n % 2, n + 1, 2),
    }.get(kind, range(least, n + 1 if most is None else most + 1))
    name = {"atleast": f"{least} of {n}", "cardinality": f"{least} to {most} of {n}"}.get(kind, kind)
    return Gate(name, inputs, place, frozenset(counts))


class Data(NamedTuple):
    """Of a basic event. With no `failure`, `probability` holds at every time and may depend on it; else at time 0."""

    place: str
    probability: Term | None = None
    failure: Term | None = None  # a rate or a law, as is `repair`
    repair: Term | None = None
    dormancy: Term | None = None
    meaning: str = ""
    share: Term | None = None  # of the failure rate, for a common cause


@dataclass
class Draft:
    gates: dict[str, Gate] = field(default_factory=dict)
    events: dict[str, Data] = field(default_factory=dict)
    parameters: dict[str, Declared] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # for a member of a common-cause group, the gate in its place
    factors: list[tuple[Term, str]] = field(default_factory=list)  # of the groups, with their places
    top: str | None = None
    is_for_a_point: bool = False  # whether its users ask for the state at a time, and not for a first failure

    def add(self, name: str, part: Gate | Data) -> str:
        if earlier := self.gates.get(name) or self.events.get(name):
            raise SymrelError(
                part.place, f"'{name}' is defined twice, first at {earlier.place}", "Rename or remove one"
            )
        if isinstance(part, Gate):
            self.gates[name] = part
        else:
            self.events[name] = part
        return name

    def add_inner(self, owner: str, gate: Gate) -> str:
        """A gate that is written inside another. Its name has a sign that no other name has."""
        return self.add(
            next(name for k in range(1, len(self.gates) + 2) if (name := f"{owner}#{k}") not in self.gates), gate
        )

    def free_symbol(self, name: str) -> str:
        """The name as a parameter may have it."""
        name = re.sub(r"\W+", "_", canonical(name))
        name = "x" * name[0].isdigit() + name
        while name in self.parameters or name in _TAKEN:
            name += "_"
        return name

    def symbol(self, name: str, value: Term | None, place: str, meaning: str) -> Term:
        """A parameter with that number as its default. A 0, and a formula in other parameters, stay as they are."""
        if value and (value == ZERO or value.names() or any(is_extra(part) for part in value.everything())):
            return value
        name = self.free_symbol(name)
        self.parameters[name] = Declared("parameter", value and expression(value, place), meaning, place=place)
        return Term("name", name)

    def probability(self, event: str, value: Term | None, place: str) -> Term:
        return ONE if value == ONE else self.symbol(f"q_{event}", value, place, f"probability of {event}")

    def rate(self, event: str, value: Term, place: str, of_repair: bool = False) -> Term:
        letter, what = ("mu", "repair") if of_repair else ("lambda", "failure")
        return self.symbol(f"{letter}_{event}", value, place, f"{what} rate of {event}")


_TAKEN = {*VARIABLES, *KEYWORDS, *OPERATORS, "general", *(measure.name for measure in GENERAL)}


def is_extra(term: Term) -> bool:
    """Whether it calls a function that only the data of events may hold."""
    return term.kind == "call" and term.value.startswith("#")


def expression(term: Term, place: str) -> Expression:
    return Expression(term, written(term), place)


def total(*terms: Term) -> Term:
    return Term("sum", None, terms) if len(terms) > 1 else terms[0]


def product(*terms: Term) -> Term:
    terms = tuple(term for term in terms if term != ONE) or (ONE,)
    return Term("product", None, terms) if len(terms) > 1 else terms[0]


def less(first: Term, *others: Term) -> Term:
    return total(first, *(Term("minus", None, (each,)) for each in others))


def over(first: Term, *others: Term) -> Term:
    return product(first, *(Term("inverse", None, (each,)) for each in others if each != ONE))
