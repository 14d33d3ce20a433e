"""A model with its settings: the start of every derivation."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from symrel.engine.insensitivity import OnlyLongRun
from symrel.errors import NeedsConcreteLaws, SymrelError, SymrelWarning, warn
from symrel.formula.contents import free_names
from symrel.formula.nodes import Node, building
from symrel.language.declarations import Idle, Settings
from symrel.language.description import Description, describe, find_source
from symrel.language.grammar import Expression
from symrel.language.kind import Kinds
from symrel.language.measures import Measure, Quotation
from symrel.language.settings import read_settings
from symrel.language.table import Source
from symrel.results.conditions import as_shown
from symrel.results.measures import Measures
from symrel.results.recipe import MeasureRecipe
from symrel.results.result import Result
from symrel.threads import exclusive

_MOST_SHAPES = 16


class Study:
    """A model under its settings, with what has been derived of it so far. Users hold it as a Model."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self.measures = Measures(description)
        self._variant: Study | None = None
        self._shapes: dict[tuple[frozenset[str], Idle], Study] = {}
        self._sized: dict[frozenset[str], Study] = {}

    @property
    def kind(self) -> str:
        """The name of its kind's table."""
        return self.description.kind.name

    @property
    def usual_measures(self) -> list[str]:
        """The usual measures of this kind of model, then the file's own."""
        return list(dict.fromkeys([*self.measures.analysis.usual_measures(), *self.description.measures]))

    def default_measures(self) -> list[str]:
        """The usual measures. Where only the long run can be derived, the others are left out with a note."""
        usual = self.usual_measures
        refused: dict[str, SymrelError] = {}
        for measure in usual if self.measures.analysis.has_several_clocks else ():
            with suppress(SymrelError):  # any other refusal is met again by the caller
                try:
                    self.measures.derive(self.parse(measure), {})
                except OnlyLongRun as error:
                    refused[measure] = error
        if not 0 < len(refused) < len(usual):
            return usual
        first = next(iter(refused.values()))
        cause = f"there is no formula for {', '.join(refused)}, since {first.cause}"
        warn(first.place, cause, "For numbers by simulation use `symrel check`")
        return [measure for measure in usual if measure not in refused]

    def derive(self, measure: str) -> Result:
        """The formula of a measure, such as "mttf", "fraction(failed > 0)" or "1 / mttf"."""
        return self.derive_parsed(self.parse(measure), {})

    def derive_parsed(self, expression: Expression, letters: Mapping[str, Node]) -> Result:
        """`letters` are parts of this model's formulas, by the names that the expression has for them."""
        try:
            formula = MeasureRecipe(self, expression, letters).follow()
        except NeedsConcreteLaws as error:
            if self.concrete() is self:
                raise
            formula = MeasureRecipe(self.concrete(), expression, letters).follow()
            said = f"{expression.text} is for the laws' defaults, since {error.cause}."
            warnings.warn(said, SymrelWarning, stacklevel=4)
        except OverflowError:
            cause = "a constant or a number in the model is beyond 1e308"
            raise SymrelError(self.description.source.name, cause, "Make it smaller, or a parameter") from None
        for guard in formula.guards:
            if guard.needs == "advised" and guard.value.op == "number" and guard.value.data <= 0:
                warnings.warn(str(guard.refusal()), SymrelWarning, stacklevel=4)
        return as_shown(formula)

    def quotations(self, measure: str) -> list[Quotation]:
        """The papers' results that the measure rests on."""
        return self.measures.quotations(self.parse(measure).term)

    def measures_in(self, measure: str) -> list[Measure]:
        """The built-in measures that the measure is made of."""
        return self.description.measures_in(self.parse(measure).term)

    def parse(self, measure: Any) -> Expression:
        return self.description.parse_measure(measure, f"{self.description.source.name}, measure '{str(measure)[:60]}'")

    @building()
    def derive_alone(self, expression: Expression, varied: Iterable[str], letters: Mapping[str, Node]) -> Result:
        measures = self.measures
        for usual in self.usual_measures if letters else ():  # the letters hold only under these measures' guards
            with suppress(SymrelError):
                measures.derive(self.parse(usual), {})
        root = measures.derive(expression, letters)
        declarations = measures.declarations
        constants = measures.analysis.constants_as_symbols
        if constants and (kept := constants.keys() & free_names(root)):
            declarations = declarations.with_parameters({name: constants[name] for name in kept})
        guards = measures.guards_of(expression, varied)
        notes = measures.analysis.remarks(self.description.measures_in(expression.term))
        return Result(root, measures.label(expression), expression.text, declarations, guards, notes)

    def reshaped(self, held: Settings, idle: Idle) -> Study:
        """The model before the settings in `held` are put in, and with the weights in `idle` taken as 0."""
        key = frozenset(held), idle
        if not any(key):
            return self
        if key not in self._shapes:
            if len(self._shapes) >= _MOST_SHAPES:
                self._shapes.clear()
            settings = self.description.declarations.settings
            kept = {name: value for name, value in settings.items() if name not in held}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SymrelWarning)  # the file's slips have been pointed out
                model = self._shapes[key] = Study(self.description.again(kept, idle))
            model.measures.held, model.measures.used_variables = held, self.measures.used_variables
            model.measures.used_variables.update(held)
        return self._shapes[key]

    def with_settings(self, settings: Mapping[str, Any], without: tuple[str, ...] = ()) -> Study:
        """The same file with further settings, and with some of the present ones dropped."""
        declarations = self.description.declarations
        kept = {name: value for name, value in declarations.settings.items() if name not in without}
        given = kept | read_settings(settings, declarations.declared, "the setting of")
        if given == declarations.settings:
            return self
        # Each measure's numbers come from the model at its default laws, which is worth analysing only once.
        variant = self._variant
        if variant is None or variant.description.declarations.settings != given:
            variant = self._variant = Study(self.description.again(given))
        return variant

    def for_any_size(self, names: Sequence[str]) -> Study:
        """The model with these constants as symbols."""
        description, key = self.description, frozenset(names)
        if key and key not in self._sized:
            settings = description.declarations.settings
            self._sized[key] = Study(describe(description.source, description.kinds, settings, symbolic=names))
        return self._sized[key] if key else self

    def at_own_size(self) -> Study:
        return Study(self.description.at_one_size({})) if self.description.source.symbolic else self

    def concrete(self) -> Study:
        """The model with its abstract laws at their defaults."""
        return self.with_settings(self.description.declarations.default_laws())

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.description.source, self.description.kinds, self.description.declarations.settings)


@exclusive()
def _restored(source: Source, kinds: Kinds, settings: Mapping[str, Expression]) -> Study:
    return Study(describe(source, kinds, settings))


def read_study(
    model: str | os.PathLike[str],
    kinds: Kinds,
    settings: Mapping[str, Any],
    case: str | None = None,
    symbolic: Sequence[str] = (),
) -> Study:
    return Study(describe(find_source(model, kinds), kinds, settings, case, symbolic=symbolic))
