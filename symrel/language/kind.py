"""What a kind of model gives the rest of the package. The kinds themselves are in symrel.kinds."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from symrel.formula.guards import Guard
from symrel.formula.nodes import Node
from symrel.language.declarations import Declarations, Declared
from symrel.language.dynamics import Dynamics
from symrel.language.grammar import ExpressionError, Term
from symrel.language.measures import AtTime, Measure, Quotation, Topic
from symrel.language.table import Item

# Each gets the measure's arguments as Terms, since a condition has a value only in a state.
Routes = dict[Measure, Callable[..., Node]]


class System(Protocol):
    """What a kind's reader makes of its table."""

    @property
    def phrases(self) -> Sequence[str]:
        """The names that it brings into expressions, and that hold spaces or signs."""


class Analysis:
    """Derives the built-in measures of one system."""

    subject = ""  # what messages call the system, if not "a [table] model"
    usual: tuple[Measure, ...] = ()
    constants_as_symbols: Mapping[str, int] = {}  # what a formula may keep as a symbol, as one for large n does

    # The symbols of the file's own measures, by their quantity and arguments, so that steps can be named after them.
    titles: Mapping[tuple[object, tuple[Term, ...]], str] = {}

    def routes(self) -> Routes:
        """The measures that it offers, each with the way to its formula."""
        raise NotImplementedError

    def transform(self, definition: AtTime, *args: Term) -> Node:
        """lst(measure), from the measure's `transform`."""
        raise ExpressionError(f"{self.subject or 'this model'} has no measure 'lst'", "Ask for the measure at a time t")

    def usual_measures(self) -> list[str]:
        """What to derive if the user names nothing."""
        return [measure.name for measure in self.usual]

    @property
    def has_several_clocks(self) -> bool:
        """If so, they may overlap in such a way that only long-run measures can be derived."""
        return False

    def remarks(self, measures: Collection[Measure]) -> list[str]:
        """What to say beside a formula that has been derived from these measures."""
        return []

    def for_terms(self, terms: tuple[Term, ...]) -> Analysis:
        """The analysis that can answer a measure with these arguments."""
        return self

    @property
    def guards(self) -> list[Guard]:
        """What the formulas derived so far assume of the parameters."""
        return []

    def assumed(self, measure: Measure, args: tuple[Term, ...]) -> list[Guard]:
        """What the formula of this measure alone assumes."""
        return []

    def advice(self, measure: Measure) -> Sequence[Guard]:
        """The assumptions of an approximation that has been derived. Values that break them get a warning."""
        return ()

    def quotations(self, measure: Measure) -> tuple[Quotation, ...]:
        """The papers' results that the measure's formula rests on."""
        return measure.quoted

    @property
    def is_large(self) -> bool:
        """Whether it has found so many states that nobody would read an equation for each."""
        return False

    def letters(self, topics: Collection[Topic | None]) -> list[tuple[str, Node]]:
        """Named quantities that a paper on such measures lists in full, though the results may not need them all."""
        return []

    def leading_paths(self, scaling: Mapping[Node, int]) -> tuple[str, dict[str, Node]]:
        """A heading, and the ways to fail that dominate as each parameter scales with that power of a small number."""
        return "", {}


_S = TypeVar("_S", bound=System)


@dataclass(frozen=True)
class Kind(Generic[_S]):
    """A kind of model. All readers are loaded at the start; what takes longer is imported when it is needed."""

    name: str  # of its table in a model file
    read: Callable[[Item, Declarations], _S]
    analysis: Callable[[_S], Analysis]
    dynamics: Callable[[_S], Dynamics]  # for the simulation, so it must use nothing of the analysis
    explanation: Callable[[], object] | None = None  # gives an Explanation, whose package lies above this one
    measures: tuple[Measure, ...] = ()  # its own, and the general ones for which it quotes a paper
    endings: tuple[str, ...] = ()  # of files that are models by themselves
    tables_for: Callable[[Path], Mapping[str, Any]] | None = None  # the model file that such a file stands for
    declared_in: Callable[[Item], Mapping[str, Declared]] | None = None  # the parameters of the files that it reads
    has_own_names: bool = False  # whether it reads a file whose constants may be called s, t or z
    is_combinatorial: bool = False  # whether the unavailability is cheap to derive, while the MTTF needs all states
    has_pauses: bool = False  # whether its clocks can be paused, and so may resume
    # Reads the table with some constants as symbols. It gives a System that is its own Analysis, or an ordinary one.
    any_size: Callable[[Item, Declarations], Any] | None = None


# The registry is handed down as a function, which a pickled model can refer to by name.
Kinds = Callable[[], Sequence[Kind[Any]]]
