"""How a formula was made, so that it can be made again for a model of another shape."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from symrel.errors import warn
from symrel.formula.contents import free_names
from symrel.formula.nodes import Node, node
from symrel.language.declarations import Idle, Settings
from symrel.language.grammar import Expression, Subscripted, Term, written
from symrel.results.operations import MovesLost, Operation, Series, Sides, Substitution, Variation

if TYPE_CHECKING:
    from symrel.results.result import Result
    from symrel.results.study import Study


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A start, which a subclass gives, and then some operations in order. The weights in `idle` are taken as 0."""

    operations: tuple[Operation, ...] = ()
    idle: Idle = frozenset()
    sides: Sides = field(default_factory=dict)

    def follow(self) -> Result:
        raise NotImplementedError

    def described(self) -> Study:
        """The model that the start is derived from."""
        raise NotImplementedError

    def with_settings(self, settings: Settings) -> Recipe:
        """As if the model had been loaded with them."""
        raise NotImplementedError

    def with_substitution(self, settings: Settings) -> Recipe:
        """With these put into the start, once it has been derived."""
        return self.with_settings(settings)

    def entangled(self, symbols: Sequence[str]) -> set[str]:
        """The names for which a setting must wait, since it would mean something else before the operations."""
        raise NotImplementedError

    def inner(self, name: str) -> list[Recipe]:
        """What the start itself first differentiates by the parameter."""
        raise NotImplementedError

    @property
    def declared(self) -> Collection[str]:
        """The names that can be set."""
        raise NotImplementedError

    @property
    def varied(self) -> set[str]:
        """The parameters that a derivative or a series is taken in."""
        return {name for each in self.operations if not isinstance(each, Substitution) for name in each.names}

    @property
    def has_series(self) -> bool:
        return any(isinstance(each, Series) for each in self.operations)

    def finished(self, formula: Result, operations: Sequence[Operation]) -> Result:
        try:
            for operation in operations:
                formula = operation(formula, self.sides)
        except MovesLost as lost:
            return self.without(lost.sources).follow()
        formula.recipe = self
        return formula

    def without(self, sources: Idle) -> Recipe:
        assert not sources <= self.idle, "a weight that is taken as 0 has no guard"
        return replace(self, idle=self.idle | sources)

    def then(self, operation: Operation, formula: Result) -> Result:
        """One more operation on the formula that this recipe gave."""
        return replace(self, operations=(*self.operations, operation)).finished(formula, [operation])

    def substituted(self, settings: Settings, formula: Result) -> Result:
        """Settings go into the model where the order makes no difference, since that gives the simplest form."""
        symbols, declared = formula.declarations.parameters, formula.declarations.declared
        settings = {name: value._replace(term=_spelt(value.term, declared)) for name, value in settings.items()}
        entangled = self.entangled(symbols)
        late = {name: value for name, value in settings.items() if name in symbols}
        if not Substitution(late).names & entangled:
            late = {}
        early = {name: value for name, value in settings.items() if name not in late}
        # A law shapes the model, so it cannot wait. The parameters in it that must wait go in under other names.
        for name, (term, text, place) in list(early.items()):
            aliases = {each: _unused(each, self.declared) for each in term.names() & entangled}
            early[name] = Expression(_renamed(term, aliases), text, place)
            late |= {alias: Expression(Term("name", each), each, place) for each, alias in aliases.items()}
            if name in formula.declarations.abstract and (held := sorted(aliases.keys() & self.varied)):
                cause = f"{name} was held fixed while {held[0]} was varied, so the {held[0]} in this law is not varied"
                warn(place, cause, f"To vary it too, set {name} first")
        formula = self.with_substitution(early).follow() if early else formula
        return formula.made_by.then(Substitution(late), formula) if late else formula

    def undifferentiated(self, name: str) -> list[Recipe]:
        """What is first differentiated by the parameter, with the values that are put in later."""
        operations, inner = self.operations, self.inner(name)
        slopes = (i for i, each in enumerate(operations) if isinstance(each, Variation) and each.name == name)
        at = 0 if inner else next(slopes, None)
        if at is None:
            return []
        starts = inner or [replace(self, operations=(*operations[:at], Variation(name)))]
        later = [each for each in operations[at:] if isinstance(each, Substitution)]
        return [replace(each, operations=(*each.operations, *later)) for each in starts]


@dataclass(frozen=True)
class MeasureRecipe(Recipe):
    """Starts from a measure of a model."""

    model: Study
    measure: Expression
    letters: Mapping[str, Node] = field(default_factory=dict)  # further names in it, as parts of a more general model

    def _slopes(self, term: Term) -> Iterator[tuple[Term, str]]:
        """What the measure itself differentiates, and by which parameter."""
        own = self.model.description.measures
        for part in term.everything():
            if part.kind == "call" and part.value in ("diff", "elasticity") and len(part.args) == 2:
                yield from ((part.args[0], str(name)) for name in part.args[1].names())
            elif part.kind == "name" and part.value in own:
                yield from self._slopes(own[part.value].term)

    @property
    def _differentiated(self) -> list[str]:
        return list(dict.fromkeys(name for _, name in self._slopes(self.measure.term)))

    def _held(self, names: Iterable[str]) -> dict[str, Expression]:
        """The settings of these parameters, which must wait until a derivative has been taken."""
        declarations = self.model.description.declarations
        waiting = {name for name, each in declarations.declared.items() if each.role == "parameter"}
        return {name: declarations.settings[name] for name in names if name in waiting - {*declarations.parameters}}

    def _variation(self, names: Sequence[str]) -> list[Operation]:
        return [*map(Variation, names), *([Substitution(held)] if (held := self._held(names)) else [])]

    @property
    def declared(self) -> Collection[str]:
        return self.model.description.declarations.declared

    @property
    def varied(self) -> set[str]:
        return super().varied.union(self._differentiated)

    def described(self) -> Study:
        return self.model.reshaped(self._held(self._differentiated), self.idle)

    def follow(self) -> Result:
        formula = self.described().derive_alone(self.measure, self._differentiated, self.letters)
        return self.finished(formula, [*self._variation(self._differentiated), *self.operations])

    def with_settings(self, settings: Settings) -> Recipe:
        return replace(self, model=self.model.with_settings(settings), idle=frozenset())

    def entangled(self, symbols: Sequence[str]) -> set[str]:
        declarations = self.model.description.declarations
        names = self.varied.union(*(each.names for each in self.operations))
        names |= {name for name in symbols if name in declarations.settings or name not in declarations.parameters}
        settled = declarations.declared.keys() - {*declarations.law_names, *declarations.parameters}
        return names | {name for name in settled if free_names(node(declarations.value(name))) & names}

    def inner(self, name: str) -> list[Recipe]:
        start = replace(
            self,
            model=self.model.with_settings({}, without=tuple(self._held([name]))),
            operations=tuple(self._variation([name])),
        )
        return [
            replace(start, measure=self.measure._replace(term=term, text=written(term)))
            for term, by in self._slopes(self.measure.term)
            if by == name and name not in (each for _, each in self._slopes(term))
        ]


def _unused(name: str, declared: Collection[str]) -> str:
    return next(alias for k in itertools.count() if (alias := f"{name}#{k}") not in declared)


def _spelt(term: Term, declared: Collection[str]) -> Term:
    """With names that were typed with subscripts as they are declared."""
    typed = (name for name in term.names() if isinstance(name, Subscripted) and name not in declared)
    return _renamed(term, {name: plain for name in typed if (plain := "".join(name.rsplit("_", 1))) in declared})


def _renamed(term: Term, aliases: dict[str, str]) -> Term:
    if term.kind == "name":
        return term._replace(value=aliases.get(term.value, term.value))
    return term._replace(args=tuple(_renamed(arg, aliases) for arg in term.args))
