"""A whole model file, read and checked."""

from __future__ import annotations

import glob
import importlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from symrel.errors import Problems, SymrelError, suggestion, warn
from symrel.language.catalogue import MEASURES, OPERATORS
from symrel.language.declarations import Declarations, Declared, Idle, read_declared, read_settings
from symrel.language.grammar import KEYWORDS, Expression, canonical
from symrel.language.sweep import Sweep, read_sweep
from symrel.language.table import Item, Reading, Source, phrases_among
from symrel.language.text import read_tables, read_text
from symrel.resources import bundled

FORMAT = 1
# Each kind is read by `read` in the module of its name.
KINDS = ("process", "standby", "fleet", "network", "prism")
_KEYS = (
    "format",
    "title",
    "description",
    "source",
    "parameters",
    "constants",
    "laws",
    "cases",
    "measures",
    "notation",
    "plots",
    "asymptotics",
)


class Plot(NamedTuple):
    measures: list[Expression]
    sweep: Sweep
    lines: Sweep | None
    cases: list[str]
    title: str


@dataclass(frozen=True)
class Description:
    source: Source
    title: str
    description: str
    citation: str
    declarations: Declarations
    kind: str
    system: Any
    cases: dict[str, dict[str, Expression]]
    measures: dict[str, Expression]
    notation: dict[str, str]
    plots: list[Plot]
    asymptotics: dict[str, Any]  # the keywords of Formula.series, for reports

    def parse_measure(self, text: Any, place: str) -> Expression:
        return self.declarations.parse(text, place, [*self.system.phrases, *phrases_among(self.measures)])


def find_source(model: str | os.PathLike[str]) -> Source:
    """A model file, a PRISM or JANI file, or a bundled derivation."""
    if not isinstance(model, str | os.PathLike) or "\n" in os.fspath(model):
        remedy = "Give a path or a bundled name; for tables built in code use Model.from_dict"
        raise SymrelError("the model", "this is not the name of a file", remedy)
    path, name = Path(model), os.fspath(model)
    if not os.path.isfile(path) and name in bundled():
        path = bundled()[name]
    elif not os.path.exists(path):
        near = [*bundled(), *glob.glob(os.path.join(glob.escape(os.path.dirname(name)), "*.toml"))]
        remedy = suggestion(name, near, "Give the path of a model file, or a name from `symrel list`")
        raise SymrelError(name, "there is no such file or bundled derivation", remedy)
    if path.suffix.lower() in (".prism", ".sm", ".jani"):
        from symrel.kinds.prism.reader import tables_for

        return Source(name, tables_for(path), folder=path.resolve().parent)
    return Source(name, *read_tables(read_text(path), name), folder=path.resolve().parent)


def describe(
    source: Source, given: Mapping[str, Any], case: str | None = None, idle: Idle = frozenset()
) -> Description:
    reading = Reading(source)
    problems, top = reading.problems, Item(source.tables, (), reading)
    top.table(*_KEYS, *KINDS)
    if top["format"] and str(top["format"].value) != str(FORMAT):
        cause = f"this symrel reads format {FORMAT}, not {top['format'].value!r}"
        raise top["format"].refusal(
            cause, f"Write format = {FORMAT}, or upgrade symrel if the file is from a later one"
        )
    texts = dict.fromkeys(("title", "description", "source"), "")
    for key in texts:
        with problems.gather():
            texts[key] = top[key].text("")
    declared = read_declared(top)
    cases = _read_cases(top, declared)
    settings = {}
    with problems.gather():
        if case is not None and canonical(case) not in cases:
            raise SymrelError(source.name, f"there is no case '{case}'", suggestion(case, cases))
        settings = (cases[canonical(case)] if case is not None else {}) | read_settings(
            given, declared, "the setting of"
        )
    declarations = Declarations(declared, settings, problems, idle)
    kinds = [kind for kind in KINDS if top[kind]]
    system = None
    with problems.gather():
        if len(kinds) != 1:
            cause = f"the file has both [{'] and ['.join(kinds)}]" if kinds else "the file describes no system"
            raise top.refusal(cause, f"Give exactly one of [{'], ['.join(KINDS)}]")
        if not top[kinds[0]].is_table:
            raise top[kinds[0]].refusal("this is not a table", f"Write [{kinds[0]}] on a line of its own")
        system = importlib.import_module(f"symrel.kinds.{kinds[0]}.reader").read(top[kinds[0]], declarations)
    reading.phrases += system.phrases if system else []
    measures, notation, plots = {}, {}, []
    with problems.gather():
        measures = _read_measures(top["measures"], declarations)
    with problems.gather():
        notation = _read_notation(top["notation"], measures, declared)
    with problems.gather():
        for item in top["plots"] or ():
            with problems.gather():
                plots.append(_read_plot(item, declarations, cases))
    with problems.gather():
        asymptotics = _read_asymptotics(top["asymptotics"], declarations)
    problems.refuse()
    title, about, citation = texts.values()
    return Description(
        source, title, about, citation, declarations, kinds[0], system, cases, measures, notation, plots, asymptotics
    )


def _read_asymptotics(item: Item, declarations: Declarations) -> dict[str, Any]:
    if not item:
        return {}
    item.table("small", "large", "terms")
    parameters = [name for name, each in declarations.declared.items() if each.role == "parameter"]
    limit = {key: [each.one_of(parameters, "parameter") for each in item[key] or ()] for key in ("small", "large")}
    return limit | {"terms": declarations.scope.whole(item["terms"].expression("1"), least=1)}


def _read_cases(top: Item, declared: Mapping[str, Declared]) -> dict[str, dict[str, Expression]]:
    problems = top.reading.problems
    cases: dict[str, dict[str, Expression]] = {}
    with problems.gather():
        for name, item in top["cases"].named().items():
            cases[name] = {}
            with problems.gather():
                cases[name] = {key: value.expression() for key, value in item.named().items()}
                Declarations(declared, cases[name], problems)
    return cases


def _read_measures(item: Item, declarations: Declarations) -> dict[str, Expression]:
    problems, items = item.reading.problems, item.named()
    item.reading.phrases += phrases_among(items)
    measures = {}
    for name, each in items.items():
        if name in (*MEASURES, *OPERATORS, *KEYWORDS, *declarations.declared):
            each.complain(f"the name '{name}' is used twice", "Give the measure a name of its own")
        with problems.gather():
            measures[name] = each.expression()
    _refuse_circles(measures, problems)
    return measures


def _refuse_circles(measures: Mapping[str, Expression], problems: Problems) -> None:
    pending = {name: each.term.names() & set(measures) for name, each in measures.items()}
    while ready := [name for name, needs in pending.items() if not needs & set(pending)]:
        pending = {name: needs for name, needs in pending.items() if name not in ready}
    if pending:
        cause = (
            f"the measure {' and '.join(pending)} is circular"
            if len(pending) == 1
            else f"the measures {', '.join(pending)} are circular"
        )
        problems.add(measures[next(iter(pending))].place, cause, "Define one of them from built-in measures alone")


def _read_notation(item: Item, measures: Mapping[str, Expression], declared: Mapping[str, Declared]) -> dict[str, str]:
    notation = {}
    for name, each in item.named().items():
        head = name.partition("(")[0].strip()
        if head not in (*MEASURES, *OPERATORS, *measures):
            each.complain(f"there is no measure '{name}'", suggestion(head, [*MEASURES, *measures]))
        with item.reading.problems.gather():
            notation[name.replace(" ", "")] = letter = each.name()
            if letter in declared:
                warn(each.place, f"'{letter}' is also a name in the model", "Choose another symbol")
            elif "\\" in letter:
                warn(each.place, "a symbol is set as text, not as LaTeX", "Write it as in T_0, Tbar, That or tau")
    return notation


def _read_plot(item: Item, declarations: Declarations, cases: Mapping[str, Any]) -> Plot:
    item.table("measure", "sweep", "lines", "cases", "title")
    measures = [each.expression() for each in (item["measure"] if item["measure"].is_list else [item["measure"]])]
    sweep = read_sweep(item["sweep"].text(), item["sweep"].place, declarations)
    lines = read_sweep(item["lines"].text(), item["lines"].place, declarations) if item["lines"] else None
    chosen = [each.one_of(cases, "case") for each in item["cases"] or ()]
    return Plot(measures, sweep, lines, chosen, item["title"].text(""))
