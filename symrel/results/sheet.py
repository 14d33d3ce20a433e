"""Several results with the steps that they share: which are written out, and in what order the rest are read."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING

from symrel.formula.atom import Expr, Sets, Table
from symrel.formula.fingerprint import equal, fingerprint
from symrel.formula.nodes import MINUS_ONE, Label, Node, Role, labelled, walk
from symrel.formula.printing import text
from symrel.formula.readable import is_clearer_than_steps, length
from symrel.formula.spelling import natural
from symrel.formula.steps import Step, StepList, StepNames
from symrel.formula.symbolic import Converter, to_sympy
from symrel.language.measures import AVAILABILITY, UNAVAILABILITY
from symrel.results.by_hand import BASIC, MOST_WEIGHED, as_by_hand, in_form, replaced, totals_in

if TYPE_CHECKING:
    from symrel.results.result import Result

Needs = dict[Step, list[Step]]  # each step with those that it mentions
# Steps on these topics are set together, as the BASIC ones are. Any other stands alone, with its own reason.
_SET_TOGETHER = (
    "aggregation", "balance", "auxiliary", "derivative", "series", "level", "importance", "coefficient",
    "elimination", "visits", "weight",
)  # fmt: skip
BY_STATE = (
    "pause",
    "kernel",
    "probability",
    "firing",
    "sojourn",
    "stay",
    "reward",
    "elimination",
    "visits",
    "weight",
    "balance",
)
_INDEXED = (*BASIC, "visits", "weight", "balance")
MOST_STEPS = 500  # that are worth reading
# A formula that stands alone is easier to use than steps of the same length.
_FOR_WRITING_OUT = 1.15
_LONGEST = 200  # characters; a longer formula is not taken in at once, however long its steps are
_FEWEST_SHARING = 3


def closed_terms(formula: Result) -> list[Expr] | None:
    """The result without steps, if it is short. A series has several terms, the largest first."""
    return None if formula.closed is None else [to_sympy(term) for term in formula.closed]


def _readable(formula: Result) -> list[Expr] | None:
    """The closed terms, unless steps or the form in the components' p and q are clearly easier to read."""
    closed = formula.closed
    if closed and not formula.is_expanded and not formula.terms:
        is_long = not isinstance(formula.root.data, Table) and not is_clearer_than_steps(closed, formula.root)
        if is_long or (sum(map(length, closed)) > 25 and formula.in_components):
            return None
    return closed_terms(formula)


def topic_of(step: Step) -> str:
    return "component" if step.label.role in (Role.UP, Role.DOWN) else step.topic


class Sheet:
    """`in_full` keeps every step as it was derived. `earlier` and `also` are as for a StepList.

    With `in_matrices`, the sums of a large model need no steps, since a matrix equation stands for them.
    """

    def __init__(
        self,
        formulas: Iterable[Result],
        in_full: bool = False,
        earlier: StepNames | None = None,
        also: Sequence[Node] = (),
        in_matrices: bool = False,
    ) -> None:
        self.formulas = [formula for formula in dict.fromkeys(formulas) if not isinstance(formula.root.data, Sets)]
        self.taken = {name for formula in self.formulas for name in formula.declarations.declared}
        self.in_full, self._earlier, self._also, self._in_matrices = in_full, earlier, also, in_matrices
        self._size = cache(lambda step: len(f"{step.name} = {text(step.expr)}"))

    @cached_property
    def step_list(self) -> StepList:
        forms = {each: each.value if self.in_full else each.compact for each in self.formulas}
        forms |= {each: 1 - labelled(other.label, forms[other]) for each, other in self._complements.items()}
        # Inside another measure, a complement must have the form by which it is known as a result.
        unseen = {
            fingerprint(each.root): forms[each] for each in self._complements if not equal(each.root, forms[each])
        }
        as_derived = (
            replaced(list(forms.values()), lambda part, _: in_form(part, unseen)) if unseen else [*forms.values()]
        )
        forms = dict(zip(forms, as_derived if self.in_full else as_by_hand(as_derived, self._also), strict=True))
        as_given = [each.is_expanded or bool(each.in_components and not self.in_full) for each in forms]
        results = [(form, formula.label) for formula, form in forms.items()]
        # A claim may name a total such as D, even where it is too short to be printed.
        totals = totals_in(as_derived) if self._also else {}
        kept = totals_in(list(forms.values())) if totals else {}
        unprinted = [each for label, each in totals.items() if label not in kept]
        return StepList(results, self.taken, as_given, self._earlier, [*self._also, *unprinted, *self._denominator])

    @cached_property
    def _complements(self) -> dict[Result, Result]:
        """Each result that is 1 less an earlier one, as the unavailability is. Approximations keep their own forms."""
        plain = [each for each in self.formulas if each.root.args and not (each.terms or each.is_expanded)]
        found: dict[Result, Result] = {}
        for other, formula in itertools.combinations(() if self.in_full else plain, 2):
            is_short = formula.in_components and length(formula.compact) <= length(other.compact)
            if other not in found and not is_short and _are_complements(formula, other):
                found.setdefault(formula, other)
        return found

    @cached_property
    def results(self) -> dict[Result, Step]:
        return dict(zip(self.formulas, self.step_list.results, strict=True))

    @cached_property
    def _divisors(self) -> dict[Result, list[Node]]:
        """Where results that may be written out divide by one long sum, the places of that sum in each."""
        plain = [each for each in self.formulas if each.closed and not (each.is_expanded or each.terms or self.in_full)]
        parts = {each: walk(each.closed or (), "shown") for each in plain if len(plain) >= _FEWEST_SHARING}
        divisors = {
            each: {fingerprint(part.args[0]) for part in inside if _is_long_divisor(part)}
            for each, inside in parts.items()
        }
        for value, count in Counter(itertools.chain(*divisors.values())).most_common(1):
            if count >= _FEWEST_SHARING:
                return {
                    each: [part for part in parts[each] if part.op == "add" and fingerprint(part) == value]
                    for each in plain
                    if value in divisors[each]
                }
        return {}

    @cached_property
    def _denominator(self) -> list[Node]:
        reason = "the denominator that the results share"
        return [
            labelled(Label("Delta", reason, Role.NAMED, "total"), each[0]) for each in list(self._divisors.values())[:1]
        ]

    def denominator_of(self, formula: Result) -> Step | None:
        """The step that stands for the denominator of a result that is written out, if others share it."""
        sharing = self._divisors.keys() & self._closed.keys()
        if formula not in sharing or len(sharing) < _FEWEST_SHARING:
            return None
        return next(each for each in self.step_list.steps if each.origin is self._denominator[0])

    @cached_property
    def written_out(self) -> dict[Result, list[Expr]]:
        """The results that are given in the model's own names, with no steps, because that is the shorter."""
        written = dict(self._closed)
        for formula in written:
            if denominator := self.denominator_of(formula):
                convert = Converter(dict.fromkeys(self._divisors[formula], denominator.name))
                written[formula] = list(map(convert, formula.closed or ()))
        return written

    @cached_property
    def _closed(self) -> dict[Result, list[Expr]]:
        closed = {formula: terms for formula in self.formulas if (terms := _readable(formula))}
        size = {formula: sum(len(text(term)) for term in terms) for formula, terms in closed.items()}
        fixed = [formula for formula in closed if formula.is_expanded or formula.terms or self.in_full]
        if len(self.formulas) > 1:
            closed = {
                each: terms for each, terms in closed.items() if each in fixed or not self._rests(each, size[each])
            }
        rivals = [formula for formula in closed if formula not in fixed and _has_periods(formula)]
        if not rivals or len(self.step_list.steps) > MOST_WEIGHED:
            return closed
        fixed = [formula for formula in closed if formula not in rivals]
        rivals = [formula for formula in rivals if size[formula] + len(formula.label.name) + 3 <= _LONGEST]

        def cost(chosen: Sequence[Result]) -> float:
            stepped = [formula for formula in self.formulas if formula not in (*fixed, *chosen)]
            steps = self.needs(stepped, self.is_result)
            return sum(size[formula] for formula in chosen) / _FOR_WRITING_OUT + sum(map(self._size, steps))

        alone = [formula for formula in rivals if cost([formula]) <= cost([])]
        return {formula: closed[formula] for formula in (*fixed, *min(rivals, alone, key=cost))}

    def _rests(self, formula: Result, size: int) -> bool:
        """Whether it is better seen in terms of the other results, as a profit is."""
        step = self.results[formula]
        used = [] if formula in self._complements else self.uses(step)
        return bool(used) and all(map(self.is_result, used)) and self._size(step) < size

    def name(self, formula: Result) -> str:
        """The result's symbol, with a serial number where several have none of their own."""
        is_alone = sum(each.label.name == formula.label.name for each in self.formulas) == 1
        return formula.label.name if is_alone else self.results[formula].name

    def uses(self, step: Step) -> list[Step]:
        return [] if step.topic == "matrix" and self._in_matrices else self.step_list.uses(step)

    def is_result(self, step: Step) -> bool:
        return step in self.step_list.results

    def needs(self, formulas: Iterable[Result], is_known: Callable[[Step], bool] = lambda _: False) -> Needs:
        """The results' steps and those that they rest on, short of any that are known, in the order of the list."""
        return self.needs_of([self.results[formula] for formula in formulas], is_known)

    def needs_of(self, steps: Sequence[Step], is_known: Callable[[Step], bool]) -> Needs:
        found: Needs = {}
        pending, starts = list(steps), set(steps)
        while pending:
            step = pending.pop()
            if step not in found and (step in starts or not is_known(step)):
                found[step] = self.uses(step)
                pending += found[step]
        return {step: found[step] for step in self.step_list.steps if step in found}

    @cached_property
    def shared(self) -> Needs:
        """The steps behind the results that are not written out, without the results themselves."""
        stepped = [formula for formula in self.formulas if self.in_full or formula not in self.written_out]
        needs = self.needs(stepped, self.is_result) if stepped else {}
        needs |= {step: [] for formula in self.written_out if (step := self.denominator_of(formula))}
        return {step: used for step, used in needs.items() if not self.is_result(step)}

    def groups(self) -> Iterator[list[Step]]:
        """The shared steps: first the basic quantities of all results, then the rest of each result's in turn."""
        left = dict(self.shared)
        basic = [step for step in left if topic_of(step) in BASIC]
        for starts in (basic, *([step] for step in self.step_list.results), list(left)) if left else ():
            part = [step for step in self.needs_of(starts, lambda step: step not in left) if step in left]
            yield from grouped({step: left.pop(step) for step in part})


def _are_complements(first: Result, second: Result) -> bool:
    """Up and down times may be integrals whose sum no algebra sees, so the measures themselves are asked too."""
    names = {AVAILABILITY.name, UNAVAILABILITY.name}
    is_pair = {first.measure, second.measure} == names and first.declarations is second.declarations
    is_pair = is_pair and all(each.recipe and not each.recipe.operations for each in (first, second))
    if is_pair and not names & {*first.declarations.declared, *first.made_by.described().description.measures}:
        return True
    return equal(first.root, 1 - second.root)


def _is_long_divisor(part: Node) -> bool:
    return part.op == "pow" and part.args[1] is MINUS_ONE and part.args[0].op == "add" and length(part.args[0]) >= 14


def _has_periods(formula: Result) -> bool:
    """Whether it has the papers' form in p_ij and mu_i, or in rho_i, as a rival. Bare rates are best written out."""
    parts = walk([formula.root], "shown")
    return any(part.op == "step" and part.data.topic in ("probability", "sojourn", "factor") for part in parts)


def grouped(needs: Needs) -> Iterator[list[Step]]:
    """The steps in an order in which each follows those that it needs, with those on one topic together."""
    waiting = dict.fromkeys(needs)

    def ready(topic: str) -> list[Step]:
        """Those on the topic that need nothing on another, in the order of their indices as far as may be."""
        found: dict[Step, bool] = {}

        def is_ready(step: Step) -> bool:
            if step in waiting and step not in found:
                found[step] = topic_of(step) == topic and all(map(is_ready, needs[step]))
            return found.get(step, True)

        members = [step for step in waiting if topic_of(step) == topic]
        for step in sorted(members, key=_by_index) if topic in _INDEXED else members:
            is_ready(step)
        return [step for step, is_so in found.items() if is_so]

    while waiting:
        topics = Counter(map(topic_of, waiting))
        groups = [ready(topic) for topic in (*BASIC, *_SET_TOGETHER) if topic in topics]
        whole = [group for group in groups if group and len(group) == topics[topic_of(group[0])]]
        first = next(step for step in waiting if not any(other in waiting for other in needs[step]))
        group = whole[0] if whole else next((group for group in groups if first in group), [first])
        for step in group:
            del waiting[step]
        yield group


def _by_index(step: Step) -> tuple[object, ...]:
    letter = step.name.partition("_")[0]
    return letter, "'" in step.name, step.name.partition("__")[2] * (step.topic == "reward"), natural(step.name)
