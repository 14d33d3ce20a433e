"""What every section of a report writes with: formulas, steps and numbers put into the document."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

from symrel.atoms.family import Law
from symrel.atoms.notation import law_notation
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Expr, Sets, Table
from symrel.formula.fingerprint import fingerprint
from symrel.formula.line_breaking import Parts, broken, width
from symrel.formula.nodes import Label, Node, Role
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name
from symrel.formula.steps import A_RESULT, Step, StepList, StepNames
from symrel.formula.symbolic import to_sympy
from symrel.language.measures import Quotation, without_source
from symrel.reports.document import Code, Document, Math, Ref, Rich, from_reason, listed, rich
from symrel.reports.sources import quotations
from symrel.results.display import equations, headline
from symrel.results.result import Result
from symrel.results.study import Study

# In digits: the text's width, less an equation's number.
WIDTH = 76
MOST_STEPS = 48
MOST_ROWS = 24

# Steps on these topics are set together under one sentence; any other gets its own reason.
_INTRODUCTIONS = {
    "probability": "The transition probabilities $p_{ij} = q_{ij}(0)$ are",
    "kernel": "The entries of the kernel are",
    "transform": "We abbreviate",
    "aggregation": (
        "Here $P^{(k)}$ is the law of module $k$, and its subscripts are what the module passes on and meets, or "
        "just the flow that matters. Flows above the demand are counted with it:"
    ),
    "balance": (
        "The flow from any state to another equals the flow back, so the time in each state, as a multiple of that "
        "in the first, is a product of ratios of rates:"
    ),
    "auxiliary": "With the intermediate quantities",
    "derivative": "Differentiating step by step,",
    "series": "The terms of the earlier quantities are",
    "level": "The shares of time, to leading order, are",
    "importance": "The importances, each the probability that the component is critical, are",
    "coefficient": "The coefficients of the generating function follow from",
    "load": "For each unit,",
    "environment": "The environments' stationary laws, and the rates averaged over them, are",
}
# Such steps come first, in this order, since the others are built from them.
_FIRST = ("transform", "component", "environment", "load", "kernel", "probability", "sojourn")
_BOOKKEEPING = ("balance", "auxiliary", "derivative", "series", "aggregation")
_IN_ELIMINATION = {
    "S": "$S_k$ is the total weight of the moves out of $k$",
    "v": "$v_{ik}$ is the weight of the move from $i$ to $k$ over that of all moves out of $k$",
    "w": "$w_{ij}$ is the weight from $i$ to $j$, directly or by way of removed states",
}
_COMPONENTS = "The components are up and down with the probabilities"


def as_math(value: Node, room: float = 40) -> Math:
    """A small expression, for a table's cell or a sentence."""
    text = latex(to_sympy(tidy(value)), decimals=value.op == "number")
    return Math(text) if width(text) <= room else Math(r"\ldots")


def law_math(law: Law) -> Math:
    return Math(latex(law_notation(law.family, [to_sympy(each) for each in law.parameters]), decimals=True))


def number_math(text: str) -> Math:
    mantissa, _, exponent = text.replace("inf", r"\infty").partition("e")
    return Math(mantissa + (rf"{{\times}}10^{{{int(exponent)}}}" if exponent else ""))


def capitalised(parts: Rich) -> Rich:
    return [parts[0][:1].upper() + parts[0][1:], *parts[1:]] if parts and isinstance(parts[0], str) else parts


class Author:
    def __init__(self, model: Study, formulas: Sequence[Result]) -> None:
        self.model, self.formulas, self.description = model, formulas, model.description
        self.declarations, self.system = self.description.declarations, self.description.system
        shaped = next((formula.made_by.described() for formula in formulas if formula.vanished), model)
        self.analysis: Any = shaped.measures.analysis
        self.document = Document(
            self.description.title or "Reliability of a repairable system",
            self.description.description,
            self.description.citation,
        )
        self.methods: dict[str, None] = {}
        self.quoted: dict[Quotation, None] = {}
        for formula in formulas:
            self.quote(*quotations(model, formula.measure))
        self._serials: Parts = {}
        self._names: StepNames = {}  # so that a symbol has one value throughout
        self._stated: StepNames = {}  # the main results so far
        self._introduced: set[str] = set()
        self.derived: set[str] = set()  # the measures whose derivation is written

    def quote(self, *results: Quotation) -> None:
        self.quoted |= dict.fromkeys(results)

    def meaning(self, formula: Result) -> Rich:
        is_own = formula.measure in self.description.measures
        if is_own and formula.label.reason in self.description.built_in:
            return from_reason(
                re.sub(
                    r"\btime t\b", "time $t$", without_source(self.description.built_in[formula.label.reason].meaning)
                )
            )
        if is_own or formula.label.reason == "the measure":
            return rich("measure {}", Code(formula.measure)) + (
                rich(" = {}", Code(formula.label.reason)) if is_own else []
            )
        reason = re.sub(r"\btime t\b", "time $t$", without_source(formula.label.reason))
        return from_reason(reason) + (rich(" ({})", Code(formula.measure)) if "(" in formula.measure else [])

    def value(self, formula: Result, settings: Mapping[str, Any] | None = None, digits: int = 7) -> str | None:
        """At the defaults; None if it is not one number, or one that needs a value has none."""
        if isinstance(formula.root.data, Table | Sets):
            return None
        try:
            return str(formula.evaluation.numbers(settings or {}, digits)[0])
        except SymrelError:
            return None

    def optional(self, measure: str, model: Study | None = None) -> Result | None:
        """A measure that the report adds of its own accord, and can do without."""
        try:
            formula = (model or self.model).derive(measure)
        except SymrelError:
            return None
        self.quote(*quotations(model or self.model, measure))
        return formula

    def write(
        self, name: str, terms: Sequence[Expr], key: Hashable = None, left: str | None = None, relation: str = "="
    ) -> None:
        for i, (first, *rest) in enumerate(broken(name, terms, WIDTH, left, self._serials)):
            self.document.equation(first if i else first.replace("&=", "&" + relation, 1), *rest, key=key)

    def state(self, formula: Result, most_steps: int = 0, key: Hashable = None) -> bool:
        """Write the result, then any steps that it needs, if those are few enough. Say whether they were."""
        document, stated = self.document, ("stated", formula.label.name, fingerprint(formula.root))
        is_general = formula in self.formulas
        if headline(formula) is not None:
            for lines in equations(formula, WIDTH, serials=self._serials):
                document.equation(*lines, key=key)
        else:
            # A particular case has the same symbols as the general one, with its own values.
            outline = formula.outline_after(self._names | self._stated) if is_general else formula.outline
            needs = _needs(
                outline,
                outline.results,
                lambda step: _topic(step) == "component" or ("stated", *self._key(step)) in document.numbers,
            )
            *earlier, result = (step for step in outline.steps if step in needs)
            if len(earlier) > most_steps:
                return False
            self.write(result.name, [result.expr], key)
            if earlier:
                document.say("where")
            for step in sorted(earlier, key=lambda step: (_topic(step) in _FIRST, step.name)):
                self.write(step.name, [step.expr], ("stated", *self._key(step)))
                if is_general:
                    self._keep_name(step)
        document.numbers[stated] = ""
        if is_general:
            self._stated[A_RESULT, fingerprint(formula.root)] = formula.label.name
        return True

    def derive(self, formulas: Sequence[Result], simplified: Callable[[Node], Node] = lambda value: value) -> None:
        """The steps of these formulas together, less those that are already written."""
        self.derived.update(formula.measure for formula in formulas)
        numbers = [formula for formula in formulas if not isinstance(formula.root.data, Sets)]
        if numbers:
            results = [(simplified(formula.value), Label(formula.label.name, "", Role.RESULT)) for formula in numbers]
            derivation = StepList(results, self.declarations.declared, earlier=self._names)
            self._steps(derivation, dict(zip(derivation.results, numbers, strict=True)))

    @staticmethod
    def _key(step: Step) -> tuple[str, int]:
        return step.name, fingerprint(step.node)

    def _keep_name(self, step: Step) -> None:
        self._names[step.label.name, fingerprint(step.node)] = step.name

    def _steps(self, derivation: StepList, results: dict[Step, Result]) -> None:
        document = self.document
        needs = _needs(derivation, list(results), lambda step: self._key(step) in document.numbers)
        if len(needs) > MOST_STEPS + len(results):
            self._summarise(derivation, results)
            return
        for group in _grouped([step for step in derivation.steps if step in needs], needs, results):
            first = group[0]
            cited = sorted({self._key(step) for step in needs[first]}, key=lambda key: int(document.numbers[key][1:-1]))
            self._introduce(
                group, results.get(first), list({document.numbers[key]: Ref(key) for key in cited}.values())
            )
            for step in group:
                self.write(step.name, [step.expr], self._key(step))
                self._keep_name(step)
            if "superscript" not in self._introduced and any(
                step.name != step.label.name and "__" in step.name and step.topic != "aggregation" for step in group
            ):
                self._introduced.add("superscript")
                document.say("A superscript in brackets sets a quantity apart from an earlier one of the same letter.")
            if first in results:
                measure = results[first].measure
                document.numbers["steps", measure] = document.numbers[self._key(first)]
                if ("result", measure) in document.numbers and needs[first] and headline(results[first]):
                    document.say("Written out, this is {}.", Ref(("result", measure)))

    def _summarise(self, derivation: StepList, results: dict[Step, Result]) -> None:
        """The rule that the steps follow, in the place of the steps."""
        document, count = self.document, f"{len(derivation.steps):,}"
        if any(step.topic == "elimination" for step in derivation.steps) and "rule" not in document.numbers:
            document.say(
                "The states are removed one at a time. With $w_{ij}$ for the weight of the move from $i$ to $j$ "
                "and $r_i$ for the reward in $i$, removing state $k$ changes them as follows, with no subtraction:"
            )
            document.equation(
                r"S_k &= \sum_{j \neq k} w_{kj}, \qquad v_{ik} = \frac{w_{ik}}{S_k}, \qquad w_{ij} \leftarrow "
                r"w_{ij} + v_{ik} w_{kj}, \qquad r_i \leftarrow r_i + v_{ik} r_k",
                key="rule",
            )
        by = (
            rich(", most of them by {},", Ref("rule"))
            if any(step.topic == "elimination" for step in derivation.steps)
            else ""
        )
        names = listed(Math(latex_name(step.name)) for step in results)
        document.say(
            "In all, {} steps{} lead to {}. The command {} writes them out.",
            count,
            by,
            names,
            Code("symrel export --to latex"),
        )

    def _introduce(self, group: list[Step], result: Result | None, cited: list[Ref]) -> None:
        say, topic = self.document.say, _topic(group[0])
        by = rich("By {}, ", listed(cited)) if 0 < len(cited) <= 4 else rich("From these, ") if cited else []
        if result:
            say("{}", capitalised(rich("{}the {} is", by, self.meaning(result))))
        elif topic == "sojourn":
            kinds = {step.name.partition("_")[0]: step.label.reason.rpartition(" from state")[0] for step in group}
            say(
                "From state $i$ until the next regeneration, {}:",
                listed(rich("{} is the {}", Math(latex_name(letter) + "_i"), what) for letter, what in kinds.items()),
            )
        elif topic == "component":
            say(_COMPONENTS)
        elif topic == "elimination":
            self._introduce_elimination(group)
        elif topic in _INTRODUCTIONS and (len(group) > 1 or topic in ("probability", "kernel", "balance", "auxiliary")):
            say("Likewise," if topic in self._introduced and topic in _BOOKKEEPING else _INTRODUCTIONS[topic])
            self._introduced.add(topic)
        else:
            say(
                "{}",
                capitalised(
                    rich(
                        "{}{} is {}:",
                        by,
                        Math(latex_name(group[0].name)),
                        _with_article(from_reason(group[0].label.reason)),
                    )
                ),
            )

    def _introduce_elimination(self, group: list[Step]) -> None:
        letters = {step.name.partition("_")[0]: step.label.reason for step in group}
        meanings = [
            rich(_IN_ELIMINATION[letter])
            if letter in _IN_ELIMINATION
            else rich(
                "{} is the {}{}",
                Math(latex_name(letter + "_i")),
                reason.rpartition(" from state")[0],
                rich(" in $i$ and the removed states that it leads to" if "removed" in reason else " from $i$"),
            )
            for letter, reason in letters.items()
            if f"letter {letter}" not in self._introduced
        ]
        opening = (
            "Removing states as before gives"
            if "elimination" in self._introduced
            else "The equations are solved by removing one state at a time, and passing each move into it on to "
            "where it leads. This gives"
        )
        self.document.say("{}{}", opening, rich(" the following, where {}:", listed(meanings)) if meanings else "")
        self._introduced |= {"elimination", *(f"letter {letter}" for letter in letters)}

    def note(self, error: SymrelError, what: str) -> None:
        """Leave something out, and say so both in the report and to the user."""
        self.document.say("({} is left out: {}. {}.)", what, error.cause, error.remedy)
        warnings.warn(f"{what} is left out: {error.cause}. {error.remedy}.", SymrelWarning, stacklevel=2)


def _needs(derivation: StepList, results: list[Step], is_known: Callable[[Step], bool]) -> dict[Step, list[Step]]:
    """The steps that the results rest on, short of those that are known, each with the steps that it mentions."""
    by_node = {step.node: step for step in derivation.steps}
    needs: dict[Step, list[Step]] = {}
    pending = list(results)
    while pending and len(needs) <= 4 * MOST_STEPS:
        step = pending.pop()
        if step not in needs and (step in results or not is_known(step)):
            needs[step] = [by_node[part] for part in derivation.uses(step)]
            pending += needs[step]
    return needs


def _grouped(steps: list[Step], needs: dict[Step, list[Step]], results: dict[Step, Result]) -> Iterator[list[Step]]:
    """The steps in an order in which each follows those that it needs, with those on one topic together."""
    waiting = dict.fromkeys(steps)

    def rank(step: Step) -> int:
        topic = "result" if step in results else _topic(step)
        return _FIRST.index(topic) if topic in _FIRST else len(_FIRST) + (topic not in (*_INTRODUCTIONS, "elimination"))

    def is_ready(step: Step) -> bool:
        return not any(other in waiting for other in needs[step])

    while waiting:
        first = min(filter(is_ready, waiting), key=rank)
        group = []
        for step in list(waiting) if rank(first) <= len(_FIRST) else [first]:
            if step is first or (step not in results and _topic(step) == _topic(first) and is_ready(step)):
                group.append(step)
                del waiting[step]
        yield (
            sorted(group, key=lambda step: step.name)
            if _topic(first) in _FIRST and not any(needs[step] for step in group)
            else group
        )


def _topic(step: Step) -> str:
    return "component" if step.topic in ("availability", "unavailability") else step.topic


def _with_article(reason: Rich) -> Rich:
    needs = isinstance(reason[0], str) and not reason[0].startswith(
        ("the ", "a ", "where", "its ", "what ", "all ", "with ")
    )
    return ["the "] * needs + ["the value "] * str(reason[0]).startswith("where") + reason


def first_rows(rows: Any, author: Author, what: str) -> list[Any]:
    """At most MOST_ROWS of them, with a word on the rest."""
    kept = list(itertools.islice(rows, MOST_ROWS + 1))
    if len(kept) > MOST_ROWS:
        author.document.say("The table lists only the first {} {}.", str(MOST_ROWS // 2), what)
    return kept if len(kept) <= MOST_ROWS else kept[: MOST_ROWS // 2]
