"""What explanations write with: a Builder adds sentences, equations, tables and diagrams to a Derivation."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Generic, TypeVar

from symrel.atoms.family import Law
from symrel.atoms.notation import law_notation
from symrel.derivation.record import Block, Derivation, Equation, Equations, Grid, Items, Paragraph, Section
from symrel.derivation.text import Code, Content, Math, Rich, as_rich, from_reason, name_math, rich
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.insensitivity import Insensitivity
from symrel.engine.kernel import Kernel
from symrel.errors import SymrelError
from symrel.formula.atom import Expr, Sets, Table
from symrel.formula.line_breaking import Parts, broken, width
from symrel.formula.nodes import Label, Node
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name
from symrel.formula.steps import Step, StepNames
from symrel.formula.symbolic import to_sympy
from symrel.language.description import Plot
from symrel.language.kind import Analysis
from symrel.language.measures import DECISIONS, Measure, Quotation, Topic, is_decision, without_source
from symrel.language.wording import after_the, as_noun
from symrel.results.result import Result
from symrel.results.sheet import Sheet
from symrel.results.study import Study

# In digits: the text's width, less an equation's number.
WIDTH = 76
MOST_ROWS = 24
A = TypeVar("A")
Row = Sequence[Content]


@dataclass(frozen=True)
class Explanation(Generic[A]):
    """A kind's own part of a report. Its functions get the builder and the kind's analysis."""

    model: Callable[[Builder, A], None]  # fills "The model", after the table of notation
    derivation: Callable[[Builder, A], None]  # fills "Derivation"; measures that it leaves get their steps after it
    preview: Callable[[Builder, A], None] | None = None  # in the place of `model` in a notebook
    results: Callable[[Builder, A], None] | None = None  # adds to "Main results"
    most_steps: int = 6  # that may follow a formula in the main results
    papers: Mapping[str, str] = field(default_factory=dict)  # the full reference for each Quotation.paper
    any_size: Callable[[Builder, Any], None] | None = None  # in the place of `model`, where sizes are symbols


def as_math(value: Node, room: float = 40) -> Math:
    """A small expression, for a table's cell or a sentence."""
    text = latex(to_sympy(tidy(value)), decimals=value.op == "number")
    return Math(text) if width(text) <= room else Math(r"\ldots")


def law_math(law: Law) -> Math:
    return Math(latex(law_notation(law.family, [to_sympy(each) for each in law.parameters]), decimals=True))


def symbol_of(formula: Result) -> Math:
    return name_math(formula.label.name)


def value_of(formula: Result | None, settings: Mapping[str, Fraction] | None = None, digits: int = 7) -> str | None:
    """At the defaults; None if it is not one number, or a parameter has no value."""
    if formula is None or isinstance(formula.root.data, Table | Sets):
        return None
    try:
        return str(formula.evaluation.numbers(settings or {}, digits)[0])
    except SymrelError:
        return None


def grid(caption: Content, header: Row, rows: Iterable[Row]) -> Grid | None:
    """A table without the columns that are empty throughout; None if it has no rows."""
    cells = [[as_rich(cell) for cell in row] for row in (header, *rows)]
    kept = [j for j in range(len(header)) if any(row[j] for row in cells[1:])]
    top, *body = ([row[j] for j in kept] for row in cells)
    return Grid(as_rich(caption), top, body) if body else None


class Builder:
    """Writes the Derivation of some formulas of a model, from the top down."""

    def __init__(self, model: Study, formulas: list[Result], analysis: Analysis | None = None) -> None:
        self.model, self.formulas, self._analysis = model, formulas, analysis
        self.description = description = model.description
        self.declarations = description.declarations
        title = description.title or "Reliability of a repairable system"
        self.record = Derivation(title, description.description, description.citation)
        self.blocks = self.record.opening  # of the section that is being written
        self.targets = self.record.targets  # the equations and sections that have a key
        self.methods: dict[str, None] = {}
        self.quoted: dict[Quotation, None] = {}
        self.derived: set[str] = set()  # the measures whose steps are written
        self.drawn: list[Plot] = []  # those of the file that a section has shown
        self.introduced: set[str] = set()  # notation that has been explained
        self.topics = {each.topic for formula in formulas for each in model.measures_in(formula.measure)}
        self.letters = analysis.letters(self.topics) if analysis else []
        self.sheet = Sheet(formulas, also=[value for _, value in self.letters], in_matrices=True)
        self.sums: dict[Label, str] = {}  # LaTeX for the totals of a large model, as sums over its states
        self.stated: set[Step] = set()  # among the main results
        self.unexplained: set[Step] = set()  # of those, the ones whose reasons are still to be given
        self.step_names: StepNames = {}  # of other sheets, so that a symbol has one value throughout
        self.homes: dict[Hashable, Section] = {}  # the section of each equation that has a key
        self.parts: Parts = {}  # pieces of long formulas that line breaking has named
        self._equations = self._sections = self._subsections = 0
        for formula in formulas:
            self.quote(*model.quotations(formula.measure))

    @property
    def is_large(self) -> bool:
        """Whether the model has too many states for their steps to be listed."""
        return self._analysis is not None and self._analysis.is_large

    @property
    def kernels(self) -> list[Kernel]:
        """Those that the formulas have needed, if the model is a process."""
        return list(self._analysis.kernels.values()) if isinstance(self._analysis, ProcessAnalysis) else []

    @property
    def insensitive(self) -> Insensitivity | None:
        """The theorem behind the long-run measures of this report, if they rest on it."""
        is_used = any(formula.notes for formula in self.formulas)
        return self._analysis.insensitive if is_used and isinstance(self._analysis, ProcessAnalysis) else None

    def section(self, title: str, key: Hashable = None) -> None:
        self._sections, self._subsections = self._sections + 1, 0
        self._begin(Section(title, 1, str(self._sections)), key)

    def subsection(self, title: str, key: Hashable = None) -> None:
        self._subsections += 1
        self._begin(Section(title, 2, f"{self._sections}.{self._subsections}"), key)

    def _begin(self, section: Section, key: Hashable) -> None:
        self.record.sections.append(section)
        self.blocks = section.blocks
        if key:
            self.targets[key] = section

    def drop_if_empty(self) -> None:
        """Take back a subsection's heading if nothing has come under it, and go on with the one before."""
        if not self.blocks and self._subsections > 1:
            self.record.sections.pop()
            self._subsections, self.blocks = self._subsections - 1, self.record.sections[-1].blocks

    def add(self, block: Block | None) -> None:
        self.blocks += [block] if block else []

    def say(self, pattern: str, *values: Content) -> None:
        """A paragraph, written as for `rich`."""
        self.add(Paragraph(rich(pattern, *values)))

    def items(self, *items: Content) -> None:
        """A list, without the items that are empty."""
        self.add(Items([as_rich(item) for item in items if item]))

    def equation(self, *lines: str, key: Hashable = None) -> None:
        """An equation in LaTeX, with & where it aligns. Equations with nothing between them are set as one group."""
        self._equations += 1
        equation = Equation(self._equations, list(lines))
        if key:
            self.keep(key, equation)
        if self.blocks and isinstance(self.blocks[-1], Equations):
            self.blocks[-1].equations.append(equation)
        else:
            self.add(Equations([equation]))

    def keep(self, key: Hashable, equation: Equation | Section) -> None:
        """Let the key refer to an equation of the present section, unless it has one already."""
        if key not in self.targets:
            self.targets[key], self.homes[key] = equation, self.record.sections[-1]

    def write(self, left: str | Math, *terms: Expr, key: Hashable = None, relation: str = "=") -> None:
        """An equation between a name, or a left side in LaTeX, and a sum of terms, broken into lines that fit."""
        name, side = ("", left.latex) if isinstance(left, Math) else (left, None)
        for i, (first, *rest) in enumerate(broken(name, terms, WIDTH, side, self.parts)):
            self.equation(first if i else first.replace("&=", "&" + relation, 1), *rest, key=key)

    def table(self, caption: Content, header: Row, rows: Iterable[Row], cut: str = "") -> None:
        """With `cut`, a plural such as "states", a long table keeps only its first rows, and says so."""
        rows = list(itertools.islice(rows, MOST_ROWS + 1 if cut else None))
        if cut and len(rows) > MOST_ROWS:
            self.say("The table lists only the first {} {}.", str(MOST_ROWS // 2), cut)
            rows = rows[: MOST_ROWS // 2]
        self.add(grid(caption, header, rows))

    def cite(self, method: str) -> None:
        """List among the sources a method that the derivation follows."""
        self.methods[method] = None

    def quote(self, *results: Quotation) -> None:
        """List among the sources a paper's results that are used without derivation."""
        self.quoted |= dict.fromkeys(results)

    def about(self, *wanted: Topic | Measure) -> list[Result]:
        """The formulas still to be derived that are on these topics or are these measures, under whatever name."""

        def is_wanted(formula: Result) -> bool:
            term = self.description.written_out(self.model.parse(formula.measure).term)
            if measure := self.description.measure(term):
                return measure in wanted or measure.topic in wanted
            return Topic.AT_TIME in wanted and (term.kind, term.value) == ("call", "lst")

        return [formula for formula in self.formulas if formula.measure not in self.derived and is_wanted(formula)]

    def built_in_measure(self, formula: Result) -> Measure | None:
        """The built-in measure that the formula is, under whatever name."""
        return self.description.measure(self.description.written_out(self.model.parse(formula.measure).term))

    def optional(self, measure: str, model: Study | None = None) -> Result | None:
        """A measure that the report adds of its own accord, and can do without."""
        try:
            formula = (model or self.model).derive(measure)
        except SymrelError:
            return None
        self.quote(*(model or self.model).quotations(measure))
        return formula

    def built_in(self, measure: str, model: Study | None = None) -> Result | None:
        """The same for an expression in built-in measures, whatever the user's own are named."""
        return self.optional(self.description.unshadowed(measure), model)

    def symbol(self, measure: str) -> str:
        """A measure's symbol in LaTeX, whether or not it is derived."""
        return latex_name(self.model.measures.label(self.model.parse(self.description.unshadowed(measure))).name)

    def meaning(self, formula: Result) -> Rich:
        """What the formula gives, in words that follow "the"."""

        def words(reason: str) -> Rich:
            return from_reason(re.sub(r"\btime t\b", "time $t$", without_source(reason)))

        name, reason = formula.measure, formula.label.reason
        if own := self.description.measures.get(name):
            if meaning := self.description.meanings.get(name, ("", ""))[0]:
                return [after_the(meaning)]
            built_in = self.description.measure(own.term)
            if is_decision(own.term) or (built_in and (built_in.wording or not own.term.args)):
                return words(self.model.measures.words(own.term))
            noun = as_noun(name)
            return (
                [noun] if noun else rich("measure {}", symbol_of(formula) if name == formula.label.name else Code(name))
            )
        if reason == "the measure":
            return rich("measure {}", Code(name))
        if name.partition("(")[0] in DECISIONS:
            return words(reason)
        built_in = self.description.built_in.get(name.partition("(")[0])
        return words(reason) + (
            rich(" ({})", Code(name)) if "(" in name and not (built_in and built_in.wording) else []
        )

    def subject(self, formula: Result) -> Rich:
        """The meaning as the subject of "is". One that may end in a clause is closed by the symbol."""
        meaning, name = self.meaning(formula), formula.measure
        term = self.description.written_out(self.model.parse(name).term) if name.isidentifier() else None
        built_in = self.description.measure(term) if term else self.description.built_in.get(name.partition("(")[0])
        is_long = self.description.meanings.get(name, ("", ""))[0] or (built_in and built_in.wording)
        decides = (term.value if term else name.partition("(")[0]) in DECISIONS
        return rich("{}, {},", meaning, symbol_of(formula)) if is_long or decides else meaning
