"""A model, as users hold it."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from typing import Any, overload

from symrel.api.formula import Formula, merged
from symrel.errors import Problems, SymrelError
from symrel.kinds import all_kinds
from symrel.language.description import describe
from symrel.language.sizes import listed_names
from symrel.language.table import Source
from symrel.results.result import Names
from symrel.results.study import Study, read_study
from symrel.threads import exclusive


class Model:
    """A repairable system. Make one with `symrel.load` or `Model.from_dict`."""

    def __init__(self, study: Study) -> None:
        if not isinstance(study, Study):
            raise SymrelError("Model", "it is not made directly", "Use symrel.load or Model.from_dict")
        self._study = study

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
        return cls(
            Study(describe(Source("the model", copy.deepcopy(dict(tables))), all_kinds, merged(settings, named), case))
        )

    @property
    def title(self) -> str:
        return self._study.description.title

    @property
    def kind(self) -> str:
        """process, standby, fleet, network, prism or tree."""
        return self._study.kind

    @property
    def cases(self) -> list[str]:
        return list(self._study.description.cases)

    @property
    @exclusive()
    def measures(self) -> list[str]:
        """The usual measures of this kind of model, then the file's own."""
        return self._study.usual_measures

    @overload
    def derive(self, measure: str, *, symbolic: Names = ()) -> Formula: ...

    @overload
    def derive(self, measure: list[str] | tuple[str, ...], *, symbolic: Names = ()) -> list[Formula]: ...

    @exclusive()
    def derive(self, measure: str | list[str] | tuple[str, ...], *, symbolic: Names = ()) -> Formula | list[Formula]:
        """The formula of a measure, such as "mttf", "fraction(failed > 0)" or "1 / mttf"; or one for each of a list.

        The constants in `symbolic`, such as "n,k", stay symbols. Their values are then only defaults for numbers.
        """
        study = self._study.for_any_size(listed_names(symbolic))
        if not isinstance(measure, list | tuple):
            return Formula(study.derive(measure))
        problems, formulas = Problems(), []
        for each in measure:
            with problems.gather():
                formulas.append(Formula(study.derive(each)))
        problems.refuse()
        return formulas

    def __repr__(self) -> str:
        return f"<symrel.Model [{self.kind}] {self.title or self._study.description.source.name!r}>"

    @exclusive()
    def _repr_html_(self) -> str:
        from symrel.reports.write import model_html

        return model_html(self._study)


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
    return Model(read_study(model, all_kinds, merged(settings, named), case))


def study_of(model: Model | str | os.PathLike[str]) -> Study:
    if not isinstance(model, Model | str | os.PathLike):
        raise SymrelError(
            "the model",
            f"a {type(model).__name__} is not a model",
            "Pass what symrel.load returns, a path or a bundled name",
        )
    return model._study if isinstance(model, Model) else read_study(model, all_kinds, {})  # noqa: SLF001
