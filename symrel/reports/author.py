"""What every section of a report writes with: formulas, steps and numbers put into the document."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from symrel.api.display import equations, headline
from symrel.api.formula import Formula
from symrel.api.model import Model
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.breaking import broken, width
from symrel.formula.function import Expr, Sets, Table
from symrel.formula.nodes import Label, Node
from symrel.formula.printing import latex
from symrel.formula.readable import short_form, tidy
from symrel.formula.spelling import latex_name
from symrel.formula.steps import Derivation, Step
from symrel.formula.symbolic import to_sympy
from symrel.laws.family import Law
from symrel.laws.notation import law_notation
from symrel.reports.document import Code, Document, Math, Ref, Rich, from_reason, listed, rich

# In digits: the text's width, less an equation's number.
WIDTH = 76
MOST_STEPS = 48
MOST_ROWS = 40

# Steps on these topics are set together under one sentence; any other gets its own reason.
_INTRODUCTIONS = {
    "probability": "The transition probabilities $p_{ij} = q_{ij}(0)$ are",
    "kernel": "The entries of the kernel are",
    "transform": "We abbreviate",
    "aggregation": "Here $P^{(k)}$ is the law of module $k$, and its subscripts are what the module passes on and meets, or just the flow that matters. Flows above the demand are counted with it:",
    "elimination": "Removing the states one at a time, with $S_k$ for all that leaves state $k$, $v_{ik}$ for its weight as seen from state $i$, and $w_{ij}$ for the moves that remain, gives",
    "auxiliary": "With the intermediate quantities",
    "derivative": "Differentiating step by step,",
    "series": "The terms of the earlier quantities are",
    "level": "The shares of time, to leading order, are",
    "importance": "The importances, each the probability that the component is critical, are",
    "coefficient": "The coefficients of the generating function follow from",
    "environment": "The environments' stationary laws, and the rates averaged over them, are",
}
_COMPONENTS = "The components are up and down with the probabilities"


def as_math(value: Node, room: float = 34) -> Math | str:
    """A small expression, for a table's cell or a sentence."""
    text = latex(to_sympy(tidy(value)))
    return Math(text) if width(text) <= room else "(long)"


def law_math(law: Law) -> Math:
    return Math(latex(law_notation(law.family, [to_sympy(each) for each in law.parameters])))


def number_math(text: str) -> Math:
    mantissa, _, exponent = text.replace("inf", r"\infty").partition("e")
    return Math(mantissa + (rf"\times 10^{{{int(exponent)}}}" if exponent else ""))


def capitalised(parts: Rich) -> Rich:
    return [parts[0][:1].upper() + parts[0][1:], *parts[1:]] if parts and isinstance(parts[0], str) else parts


class Author:
    def __init__(self, model: Model, formulas: Sequence[Formula]) -> None:
        self.model, self.formulas, self.description = model, formulas, model._description
        self.declarations, self.system, self.analysis = self.description.declarations, self.description.system, model._measures.analysis
        self.document = Document(self.description.title or "Reliability of a repairable system", self.description.description, self.description.citation)
        self.methods: dict[str, None] = {}
        self.derived: set[str] = set()  # the measures whose derivation is written

    def meaning(self, formula: Formula) -> Rich:
        is_own = formula.measure in self.description.measures
        if is_own or formula._label.reason == "the measure":
            return rich("measure {}", Code(formula.measure)) + (rich(" = {}", Code(formula._label.reason)) if is_own else [])
        reason = re.sub(r"\btime t\b", "time $t$", formula._label.reason)
        return from_reason(reason) + (rich(" ({})", Code(formula.measure)) if "(" in formula.measure else [])

    def value(self, formula: Formula, settings: Mapping[str, Any] | None = None, digits: int = 7) -> str | None:
        """At the defaults; None if it is not one number, or one that needs a value has none."""
        if isinstance(formula._root.data, Table | Sets):
            return None
        try:
            return str(formula._evaluation.numbers(settings or {}, digits)[0])
        except SymrelError:
            return None

    def optional(self, measure: str, model: Model | None = None) -> Formula | None:
        """A measure that the report adds of its own accord, and can do without."""
        try:
            return (model or self.model).derive(measure)
        except SymrelError:
            return None

    def write(self, name: str, terms: Sequence[Expr], key: Hashable = None, left: str | None = None, relation: str = "=") -> None:
        for i, (first, *rest) in enumerate(broken(name, terms, WIDTH, left)):
            self.document.equation(first if i else first.replace("&=", "&" + relation, 1), *rest, key=key)

    def show(self, left: str, value: Node, key: Hashable = None) -> None:
        """One small value. `left` is LaTeX."""
        self.write("", [to_sympy(short_form(value) or value)], key, left)

    def state(self, formula: Formula, most_steps: int = 14, key: Hashable = None) -> bool:
        """Write the result if it takes few enough lines, and say whether it did."""
        if headline(formula) is None and len(formula._outline.steps) > most_steps:
            return False
        for lines in equations(formula, WIDTH):
            self.document.equation(*lines, key=key)
        return True

    def derive(self, formulas: Sequence[Formula]) -> None:
        """The steps of these formulas together, less those that are already written."""
        self.derived.update(formula.measure for formula in formulas)
        numbers = [formula for formula in formulas if not isinstance(formula._root.data, Sets)]
        if numbers:
            results = [(formula._value, Label(formula._label.name, "", "result")) for formula in numbers]
            derivation = Derivation(results, self.declarations.declared)
            self._steps(derivation, dict(zip(derivation.results, numbers, strict=True)))

    def _key(self, step: Step) -> Hashable:
        return step.name, step._node

    def _steps(self, derivation: Derivation, results: dict[Step, Formula]) -> None:
        document = self.document
        steps = [step for step in derivation.steps if step in results or self._key(step) not in document.numbers]
        if len(steps) > MOST_STEPS + len(results):
            shown = [*steps[:6], *(step for step in steps[6:] if step in results or step in steps[-3:])]
            document.say("This takes {} steps, of which the first and the last follow. {} writes them all.", f"{len(steps):,}", Code("symrel export --to latex"))
            steps = shown
        # A step may move up to join others of its topic, if all that it needs is above them.
        by_node = {step._node: step for step in derivation.steps}
        groups: list[list[Step]] = []
        position: dict[Step, int] = {}
        for step in steps:
            earliest = max((position.get(by_node[part], 0) for part in derivation.uses(step)), default=0)
            topic = _topic(step)
            fitting = (i for i in range(earliest, len(groups)) if _topic(groups[i][0]) == topic and step not in results and groups[i][0] not in results)
            position[step] = next(fitting, len(groups)) if topic in (*_INTRODUCTIONS, "sojourn", "component") else len(groups)
            groups += [[]] * (position[step] == len(groups))
            groups[position[step]] = [*groups[position[step]], step]
        for group in groups:
            first = group[0]
            cited = [Ref(self._key(by_node[part])) for part in derivation.uses(first) if self._key(by_node[part]) in document.numbers]
            self._introduce(group, results.get(first), sorted(set(cited), key=lambda ref: int(document.numbers[ref.key][1:-1])))
            for step in group:
                self.write(step.name, [step.expr], self._key(step))
                if step in results:
                    document.numbers.setdefault(("steps", results[step].measure), document.numbers[self._key(step)])
                    document.numbers.setdefault((step.name, results[step]._root), document.numbers[self._key(step)])
            result = ("result", results[first].measure) if first in results else None
            if result in document.numbers and derivation.uses(first):
                document.say("Written out, this is {}.", Ref(result))

    def _introduce(self, group: list[Step], result: Formula | None, cited: list[Ref]) -> None:
        say, topic = self.document.say, _topic(group[0])
        by = rich("By {}, ", listed(cited)) if 0 < len(cited) <= 4 else rich("By {} to {}, ", cited[0], cited[-1]) if cited else []
        if result:
            say("{}", capitalised(rich("{}the {} is", by, self.meaning(result))))
        elif topic == "sojourn":
            kinds = {step.name.partition("_")[0]: step._label.reason.partition(" from state")[0] for step in group}
            say("From state $i$ until the next regeneration, {}:", listed(rich("{} is the {}", Math(latex_name(letter) + "_i"), what) for letter, what in kinds.items()))
        elif topic == "component":
            say(_COMPONENTS)
        elif topic in _INTRODUCTIONS and (len(group) > 1 or topic in ("probability", "kernel", "elimination", "auxiliary")):
            say(_INTRODUCTIONS[topic])
        else:
            say("{}", capitalised(rich("{}{} is {}:", by, Math(latex_name(group[0].name)), _with_article(from_reason(group[0]._label.reason)))))

    def note(self, error: SymrelError, what: str) -> None:
        """Leave something out, and say so both in the report and to the user."""
        self.document.say("({} is left out: {}. {}.)", what, error.cause, error.remedy)
        warnings.warn(f"{what} is left out: {error.cause}. {error.remedy}.", SymrelWarning, stacklevel=2)


def _topic(step: Step) -> str:
    return "component" if step.topic in ("availability", "unavailability") else step.topic


def _with_article(reason: Rich) -> Rich:
    needs = isinstance(reason[0], str) and not reason[0].startswith(("the ", "a ", "where", "its ", "what ", "all ", "with "))
    return ["the "] * needs + ["the value "] * str(reason[0]).startswith("where") + reason


def first_rows(rows: Any, author: Author, what: str) -> list[Any]:
    """At most MOST_ROWS of them, with a word on the rest."""
    kept = list(itertools.islice(rows, MOST_ROWS + 1))
    if len(kept) > MOST_ROWS:
        author.document.say("Only the first {} {} are listed.", str(MOST_ROWS // 2), what)
    return kept if len(kept) <= MOST_ROWS else kept[: MOST_ROWS // 2]
