"""A whole model file, read and checked."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

from symrel.errors import Problems, SymrelError, suggestion, warn
from symrel.language.declarations import Declarations, Declared, Idle, read_declared
from symrel.language.dynamics import Dynamics
from symrel.language.grammar import KEYWORDS, Expression, ExpressionError, Term, canonical
from symrel.language.kind import Kind, Kinds
from symrel.language.measures import GENERAL, OPERATORS, AtTime, Measure, is_decision
from symrel.language.scope import Scope, Value
from symrel.language.settings import read_settings
from symrel.language.sizes import is_read_for_any_size, take_sizes, with_sizes
from symrel.language.sweep import Sweep, read_sweep
from symrel.language.table import Item, Reading, Source, phrases_among
from symrel.language.text import read_tables, read_text
from symrel.resources import bundled

FORMAT = 1
_TEXTS = ("title", "description", "source")
_TABLES = ("parameters", "constants", "laws", "cases", "measures", "notation", "plots", "asymptotics", "report")


class Plot(NamedTuple):
    measures: list[Expression]
    sweep: Sweep
    lines: Sweep | None
    cases: list[str]
    title: str
    mark: Expression | None = None  # a decision, which reports add to their measures


class Meaning(NamedTuple):
    """What the user says of a measure."""

    meaning: str
    unit: str


@dataclass(frozen=True)
class Description:
    source: Source
    title: str
    description: str
    citation: str
    declarations: Declarations
    kinds: Kinds
    kind: Kind[Any]
    system: Any  # what the kind has read
    built_in: dict[str, Measure]  # also those of other kinds, so that they can be refused by name
    cases: dict[str, dict[str, Expression]]
    measures: dict[str, Expression]
    meanings: dict[str, Meaning]  # of the measures that are written as tables
    notation: dict[str, str]
    plots: list[Plot]
    asymptotics: dict[str, Any]  # the keywords of Formula.series, for reports
    report_sizes: list[str]  # the constants in which a report gives its results first

    def parse_measure(self, text: Any, place: str) -> Expression:
        return self.declarations.parse(text, place, [*self.system.phrases, *phrases_among(self.measures)])

    def again(self, settings: Mapping[str, Any], idle: Idle = frozenset()) -> Description:
        """The same file under other settings."""
        return describe(self.source, self.kinds, settings, idle=idle)

    def at_one_size(self, sizes: Mapping[str, Any]) -> Description:
        """The file with its constants as numbers: these, and else their own."""
        settings = {**self.source.symbolic, **self.declarations.settings, **sizes}
        return describe(replace(self.source, symbolic={}), self.kinds, settings, idle=self.declarations.idle)

    def dynamics(self) -> Dynamics:
        return self.kind.dynamics(self.system)

    def own(self, term: Term) -> Expression | None:
        """The definition of the file's own measure that the term names."""
        return self.measures.get(term.value) if term.kind == "name" else None

    def measure(self, term: Term) -> Measure | None:
        """The built-in measure that the term names or calls. A name of the user's comes first, but is never called."""
        is_free = (
            term.kind == "name" and term.value not in self.measures and term.value not in self.declarations.declared
        )
        return self._called(term) if (is_free or term.kind == "call") and term.value in self.built_in else None

    def _called(self, term: Term) -> Measure:
        found = self.built_in[term.value]
        return found.with_argument if term.args and found.with_argument else found

    def scope(self, built_in: Callable[[Measure, Term], Value], own: Callable[[str], Value]) -> Scope:
        """The scope of measure expressions, given the values of built-in measures and of the file's own."""
        free = {name: each for name, each in self.built_in.items() if self.measure(Term("name", name))}
        names = {name: partial(built_in, each, Term("call", name)) for name, each in free.items()}
        return self.declarations.scope.within(
            names | {name: partial(own, name) for name in self.measures},
            dict.fromkeys(self.built_in, lambda _, call: built_in(self._called(call), call)),
        )

    def unshadowed(self, text: str) -> str:
        """An expression in built-in measures, with those called whose names the user has taken."""
        taken = self.built_in.keys() & {*self.measures, *self.declarations.declared}
        return re.sub(r"\w+\b(?!\()", lambda word: word[0] + "()" * (word[0] in taken), text)

    def written_out(self, term: Term) -> Term:
        """The term, or what it stands for if it names one of the file's own measures."""
        return self.written_out(own.term) if (own := self.own(term)) else term

    def transform_of(self, term: Term) -> tuple[AtTime, tuple[Term, ...]]:
        """The definition of lst(term), with its arguments."""
        term = self.written_out(term)
        measure = self.measure(term)
        if measure and measure.transform and len(term.args) == len(measure.arguments):
            return measure.transform, term.args
        if measure and isinstance(measure.definition, AtTime) and measure.definition.over == "mean":
            remedy = "Transform the total, as in lst(accumulated(x)), or the measure at time t"
            raise ExpressionError(f"{measure.name} is divided by t, so its transform has no closed form", remedy)
        timed = ", ".join(name for name, each in self.built_in.items() if each.transform)
        remedy = f"Use one of {timed}; for a law, lst(G, x)"
        raise ExpressionError("lst with one argument needs a measure at time t", remedy)

    def parts_of(self, term: Term, is_opaque: Callable[[Term], bool] = lambda _: False) -> list[Term]:
        """All that the term is made of, also by way of the file's own measures."""

        def within(outer: Term) -> list[Term]:
            return [outer, *(each for arg in (() if is_opaque(outer) else outer.args) for each in within(arg))]

        parts = within(term)
        for part in parts:
            if own := self.own(part):
                parts += [each for each in within(own.term) if each not in parts]
        return parts

    def measures_in(self, term: Term) -> list[Measure]:
        """The built-in measures among its parts."""
        return list(dict.fromkeys(filter(None, map(self.measure, self.parts_of(term)))))


def find_source(model: str | os.PathLike[str], kinds: Kinds) -> Source:
    """A model file, a file that some kind reads by itself, or a bundled derivation."""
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
    for kind in kinds():
        if kind.tables_for and path.suffix.lower() in kind.endings:
            return Source(name, kind.tables_for(path), folder=path.resolve().parent)
    return Source(name, *read_tables(read_text(path), name), folder=path.resolve().parent)


def describe(
    source: Source,
    kinds: Kinds,
    given: Mapping[str, Any],
    case: str | None = None,
    idle: Idle = frozenset(),
    symbolic: Sequence[str] = (),
) -> Description:
    """The constants in `symbolic` stay symbols, and their settings become their defaults."""
    reading = Reading(source)
    problems, top = reading.problems, Item(source.tables, (), reading)
    known = {kind.name: kind for kind in kinds()}
    top.table("format", *_TEXTS, *_TABLES, *known)
    if top["format"] and str(top["format"].value) != str(FORMAT):
        cause = f"this symrel reads format {FORMAT}, not {top['format'].value!r}"
        remedy = f"Write format = {FORMAT}, or upgrade symrel if the file is from a later one"
        raise top["format"].refusal(cause, remedy)
    texts = dict.fromkeys(_TEXTS, "")
    for key in texts:
        with problems.gather():
            texts[key] = top[key].text("")
    present = [name for name in known if top[name]]
    declared = read_declared(top, any(known[name].has_own_names for name in present))
    for each in (known[name] for name in present):
        if each.declared_in:  # the model file's own names come first
            declared |= {name: x for name, x in each.declared_in(top[each.name]).items() if name not in declared}
    cases = _read_cases(top, declared)
    settings = {}
    with problems.gather():
        if case is not None and canonical(case) not in cases:
            raise SymrelError(source.name, f"there is no case '{case}'", suggestion(case, cases))
        of_case = cases[canonical(case)] if case is not None else {}
        settings = of_case | read_settings(given, declared, "the setting of")
    declared = {name: x for name, x in declared.items() if x.value or x.role != "constant" or name in settings}
    if symbolic:
        source = replace(source, symbolic={**source.symbolic, **take_sizes(symbolic, declared, settings)})
    declarations = Declarations(with_sizes(declared, source.symbolic), settings, problems, idle)
    system = None
    with problems.gather():
        if len(present) != 1:
            cause = f"the file has both [{'] and ['.join(present)}]" if present else "the file describes no system"
            raise top.refusal(cause, f"Give exactly one of [{'], ['.join(known)}]")
        kind = known[present[0]]
        if not top[kind.name].is_table:
            raise top[kind.name].refusal("this is not a table", f"Write [{kind.name}] on a line of its own")
        for name in (name for name, each in declared.items() if each.resumes and not kind.has_pauses):
            cause = f"the law {name} has resume = true, but a [{kind.name}] model has no clocks that resume"
            problems.add(declared[name].place, cause, "Remove `resume`, or write the system as a [process]")
        if declarations.sizes and not kind.any_size:
            cause = f"a [{kind.name}] model has no formula for every size"
            raise top[kind.name].refusal(cause, "Write it as a [process] with one variable, or leave out --symbolic")
        read = kind.any_size if kind.any_size and is_read_for_any_size(declarations) else kind.read
        system = read(top[kind.name], declarations)
    of_any_kind = [*GENERAL, *(measure for each in known.values() for measure in each.measures)]
    reading.phrases += system.phrases if system else []
    measures: dict[str, Expression] = {}
    meanings: dict[str, Meaning] = {}
    notation, plots = {}, []
    with problems.gather():
        measures, meanings = _read_measures(top["measures"], declarations)
    with problems.gather():
        notation = _read_notation(top["notation"], [*(each.name for each in of_any_kind), *measures], declared)
    with problems.gather():
        for item in top["plots"] or ():
            with problems.gather():
                plots.append(_read_plot(item, declarations, cases))
    with problems.gather():
        asymptotics = _read_asymptotics(top["asymptotics"], declarations)
    with problems.gather():
        constants = [name for name, each in declared.items() if each.role == "constant"]
        listed = top["report"].table("symbolic")["symbolic"] if top["report"] else None
        report_sizes = [each.one_of(constants, "constant") for each in listed or ()]
    problems.refuse()
    built_in = {measure.name: measure for measure in (*of_any_kind, *GENERAL, *kind.measures)}
    title, about, citation = texts.values()
    tables = (cases, measures, meanings, notation, plots, asymptotics, report_sizes)
    return Description(source, title, about, citation, declarations, kinds, kind, system, built_in, *tables)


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
                entries = item.named().items()
                cases[name] = {key: _case_value(value, declared.get(key)) for key, value in entries}
                Declarations(declared, cases[name], problems)
    return cases


def _case_value(item: Item, declared: Declared | None) -> Expression:
    return (item.truth_as_number() if declared and declared.role == "constant" else item).expression()


def _read_measures(item: Item, declarations: Declarations) -> tuple[dict[str, Expression], dict[str, Meaning]]:
    problems, items = item.reading.problems, item.named()
    item.reading.phrases += phrases_among(items)
    measures, meanings = {}, {}
    for name, each in items.items():
        if name in (*KEYWORDS, *declarations.declared):
            each.complain(f"the name '{name}' is used twice", "Give the measure a name of its own")
        with problems.gather():
            if each.is_table:
                each.table("value", "meaning", "unit")
            measures[name] = (each["value"] if each.is_table else each).expression()
            if each.is_table:
                meanings[name] = Meaning(each["meaning"].line(""), each["unit"].line(""))
    _refuse_circles(measures, problems)
    return measures, meanings


def _refuse_circles(measures: Mapping[str, Expression], problems: Problems) -> None:
    try:
        TopologicalSorter({name: sorted(each.term.names()) for name, each in measures.items()}).prepare()
    except CycleError as error:
        first, *others = (name for name in measures if name in error.args[1])
        cause = f"the measures {', '.join([first, *others])} are" if others else f"the measure {first} is"
        remedy = (
            "Define one of them from built-in measures alone; one whose name you have taken is called, as in mttf()"
        )
        problems.add(measures[first].place, f"{cause} circular", remedy)


def _read_notation(item: Item, measures: Collection[str], declared: Mapping[str, Declared]) -> dict[str, str]:
    notation = {}
    for name, each in item.named().items():
        head = name.partition("(")[0].strip()
        if head not in (*measures, *OPERATORS):
            each.complain(f"there is no measure '{name}'", suggestion(head, measures))
        with item.reading.problems.gather():
            notation[name.replace(" ", "")] = letter = each.name()
            if letter in declared:
                warn(each.place, f"'{letter}' is also a name in the model", "Choose another symbol")
            elif "\\" in letter:
                warn(each.place, "a symbol is set as text, not as LaTeX", "Write it as in T_0, Tbar, That or tau")
    return notation


def _read_plot(item: Item, declarations: Declarations, cases: Mapping[str, Any]) -> Plot:
    item.table("measure", "sweep", "lines", "cases", "title", "mark")
    measures = [each.expression() for each in (item["measure"] if item["measure"].is_list else [item["measure"]])]
    sweep = read_sweep(item["sweep"].text(), item["sweep"].place, declarations)
    lines = read_sweep(item["lines"].text(), item["lines"].place, declarations) if item["lines"] else None
    chosen = [each.one_of(cases, "case") for each in item["cases"] or ()]
    mark = item["mark"].expression() if item["mark"] else None
    if mark and not is_decision(mark.term):
        raise item["mark"].refusal("this is not a decision", f"Write it as in argmin(cost, {sweep.name})")
    return Plot(measures, sweep, lines, chosen, item["title"].text(""), mark)
