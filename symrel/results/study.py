"""A model with its settings: the start of every derivation."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from symrel.errors import NeedsConcreteLaws, SymrelError, SymrelWarning
from symrel.formula.contents import free_names
from symrel.formula.nodes import building
from symrel.language.declarations import Idle, Settings, read_settings
from symrel.language.description import Description, describe, find_source
from symrel.language.grammar import Expression
from symrel.language.table import Source
from symrel.results.conditions import as_shown
from symrel.results.measures import Measures
from symrel.results.recipe import Recipe
from symrel.results.result import Formula, merged
from symrel.threads import exclusive

_MOST_SHAPES = 16


class Model:
    """A repairable system. Make one with `symrel.load` or `Model.from_dict`."""

    def __init__(self, description: Description) -> None:
        if not isinstance(description, Description):
            raise SymrelError("Model", "it is not made directly", "Use symrel.load or Model.from_dict")
        self._description = description
        with exclusive():
            self._measures = Measures(description)
        self._variant: Model | None = None
        self._shapes: dict[tuple[frozenset[str], Idle], Model] = {}

    @classmethod
    @exclusive()
    def from_dict(
        cls,
        tables: Mapping[str, Any],
        settings: Mapping[str, Any] | None = None,
        /,
        *,
        case: str | None = None,
        **named: Any,
    ) -> Model:
        """The tables of a model file, built in code. SymPy expressions may stand where formulas do."""
        if not isinstance(tables, Mapping):
            raise SymrelError("Model.from_dict", "the tables are not a mapping", "Pass a dict shaped like a model file")
        return cls(describe(Source("the model", copy.deepcopy(dict(tables))), merged(settings, named), case))

    @property
    def title(self) -> str:
        return self._description.title

    @property
    def kind(self) -> str:
        """process, standby, fleet, network or prism."""
        return self._description.kind

    @property
    def cases(self) -> list[str]:
        return list(self._description.cases)

    @property
    @exclusive()
    def measures(self) -> list[str]:
        """The usual measures of this kind of model, then the file's own."""
        return [*self._measures.analysis.usual_measures(), *self._description.measures]

    @exclusive()
    def derive(self, measure: str) -> Formula:
        """The formula of a measure, such as "mttf", "fraction(failed > 0)" or "1 / mttf"."""
        try:
            formula = Recipe(self, self._parse(measure)).follow()
        except NeedsConcreteLaws as error:
            if self._concrete() is self:
                raise
            formula = Recipe(self._concrete(), self._parse(measure)).follow()
            warnings.warn(f"{measure} is for the laws' defaults, since {error.cause}.", SymrelWarning, stacklevel=3)
        except OverflowError:
            cause = "a constant or a number in the model is beyond 1e308"
            raise SymrelError(self._description.source.name, cause, "Make it smaller, or a parameter") from None
        for guard in formula._guards:
            if guard.needs == "advised" and guard.value.op == "number" and guard.value.data <= 0:
                warnings.warn(str(guard.refusal()), SymrelWarning, stacklevel=3)
        return as_shown(formula)

    def _parse(self, measure: Any) -> Expression:
        return self._description.parse_measure(
            measure, f"{self._description.source.name}, measure '{str(measure)[:60]}'"
        )

    @building()
    def _derive(self, expression: Expression, varied: Iterable[str]) -> Formula:
        measures = self._measures
        root = measures.derive(expression)
        declarations = measures.declarations
        if measures.constants_as_symbols and (kept := measures.constants_as_symbols.keys() & free_names(root)):
            declarations = declarations.with_parameters({name: measures.constants_as_symbols[name] for name in kept})
        return Formula(
            root, measures.label(expression), expression.text, declarations, measures.guards_of(expression, varied)
        )

    def _reshaped(self, held: Settings, idle: Idle) -> Model:
        """The model before the settings in `held` are put in, and with the weights in `idle` taken as 0."""
        key = frozenset(held), idle
        if not any(key):
            return self
        if key not in self._shapes:
            if len(self._shapes) >= _MOST_SHAPES:
                self._shapes.clear()
            settings = self._description.declarations.settings
            kept = {name: value for name, value in settings.items() if name not in held}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SymrelWarning)  # the file's slips have been pointed out
                model = self._shapes[key] = Model(describe(self._description.source, kept, idle=idle))
            model._measures.held, model._measures.used_variables = held, self._measures.used_variables
            model._measures.used_variables.update(held)
        return self._shapes[key]

    def _with(self, settings: Mapping[str, Any], without: tuple[str, ...] = ()) -> Model:
        """The same file with further settings, and with some of the present ones dropped."""
        declarations = self._description.declarations
        kept = {name: value for name, value in declarations.settings.items() if name not in without}
        given = kept | read_settings(settings, declarations.declared, "the setting of")
        if given == declarations.settings:
            return self
        # Each measure's numbers come from the model at its default laws, which is worth analysing only once.
        variant = self._variant
        if variant is None or variant._description.declarations.settings != given:
            variant = self._variant = Model(describe(self._description.source, given))
        return variant

    def _concrete(self) -> Model:
        """The model with its abstract laws at their defaults."""
        return self._with(self._description.declarations.default_laws())

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._description.source, self._description.declarations.settings)

    def __repr__(self) -> str:
        return f"<symrel.Model [{self.kind}] {self.title or self._description.source.name!r}>"

    @exclusive()
    def _repr_html_(self) -> str:
        import importlib

        # A notebook asks the model, but drawing belongs to the layer above.
        return str(importlib.import_module("symrel.reports.notebook").model_html(self))


@exclusive()
def _restored(source: Source, settings: Mapping[str, Expression]) -> Model:
    return Model(describe(source, settings))


def as_model(model: Model | str | os.PathLike[str]) -> Model:
    if not isinstance(model, Model | str | os.PathLike):
        raise SymrelError(
            "the model",
            f"a {type(model).__name__} is not a model",
            "Pass what symrel.load returns, a path or a bundled name",
        )
    return model if isinstance(model, Model) else load(model)


@exclusive()
def load(
    model: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    /,
    *,
    case: str | None = None,
    **named: Any,
) -> Model:
    """Read a model file, or a bundled derivation by name.

    Settings replace a parameter, constant or law with a number, an expression or a law, as `--set` does. Write
    `lambda_` for lambda. `case` applies a named set of settings from the file first.

    >>> load("kumagai", n=2, r=1, F="exponential(lambda)").derive("mttf")
    T = (2*lambda + mu)/lambda^2
    """
    return Model(describe(find_source(model), merged(settings, named), case))
