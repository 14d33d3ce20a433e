"""Which form of a formula a reader is shown, and what must be said beside it for it to be true."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from symrel.atoms.law_atom import abstract_laws
from symrel.atoms.piecewise import RELATIONS, compare
from symrel.atoms.thresholds import Range, has_thresholds, ranges
from symrel.backends.precise import Number, described, plain_values
from symrel.engine.large.whole import Whole
from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.atom import Expr, Sets, entries
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.fingerprint import equal
from symrel.formula.guards import UNSTABLE, Guard
from symrel.formula.limits import at_values
from symrel.formula.nodes import ZERO, Node, add
from symrel.formula.passes import sign
from symrel.formula.readable import short_form
from symrel.language.grammar import Expression
from symrel.language.measures import is_decision
from symrel.levels.region import essential, gaps_in
from symrel.levels.stability import UNDECIDED
from symrel.results.edges import agree
from symrel.results.evaluation import Evaluation
from symrel.results.recipe import MeasureRecipe

if TYPE_CHECKING:
    from symrel.results.result import Result

# Whether a guard matters takes a derivation to find out. Of more than this many, all are taken to matter.
MOST_TRIED = 16
MOST_SAID = 6
HOLDS, STABLE_IF = "It holds", "The queue is stable if"
ELSEWHERE = "Elsewhere other moves are possible: set values there to get that formula."


def _varied_laws(formula: Result) -> dict[str, Expression]:
    """The defaults of abstract laws that hold a parameter which a derivative or a series varies."""
    declarations, varied = formula.declarations, formula.made_by.varied
    defaults = declarations.default_laws() if varied else {}
    return {name: value for name, value in defaults.items() if value.term.names() & varied}


def has_ranges(guard: Guard) -> bool:
    return (
        bool(guard.value.args and guard.source)
        and has_thresholds(guard.value)
        and bool(ranges(guard.value, where_zero=True))
    )


def as_shown(general: Result, always_local: bool = False) -> Result:
    """The formula, unless it would mislead: then one that stands for it, and is right at the model's own values.

    `always_local` asks for the graph at those values even if the general formula is right there too.
    """
    formula, recipe = general, general.made_by
    if isinstance(general.root.data, Sets):
        return general
    # With the law held fixed, a derivative by a parameter that occurs nowhere else would be a bare 0.
    varied_laws = _varied_laws(general)
    absent = recipe.varied - free_names(general.root) if varied_laws else set()
    if laws := {name: value for name, value in varied_laws.items() if value.term.names() & absent}:
        with suppress(SymrelError):
            concrete = recipe.with_settings(laws).follow()
            formula = general if _is_same(concrete.root, general.root) else concrete
    vanished: list[Guard] = []
    with suppress(SymrelError):
        while found := _vanished_in_a_range(formula):
            special = formula.evaluation.special(found)
            if special is formula.evaluation or (not always_local and holds_at_defaults(formula.evaluation)):
                break
            formula, vanished = special.formula, vanished + found
    if formula is general:
        return general
    shown = formula.like(formula.root)
    shown.stands_for, shown.recipe, shown.vanished, shown.terms = general, formula.recipe, vanished, formula.terms
    return shown


def _vanished_in_a_range(formula: Result) -> list[Guard]:
    if not any(map(has_ranges, formula.guards)):
        return []
    return list(filter(has_ranges, formula.evaluation.examine({}).vanished))


def _is_same(first: Node, second: Node) -> bool:
    return all(map(equal, entries(first), entries(second)))


def _is_continuous(evaluation: Evaluation, guards: list[Guard]) -> bool:
    """Whether the formula is plainly still right where these vanish."""
    root, special = evaluation.formula.root, evaluation.special(guards)
    return _is_same(at_values(root, {guard.value: ZERO for guard in guards}), special.formula.root)


def holds_at_defaults(evaluation: Evaluation) -> bool:
    """Whether the steps give the right value at the model's own values, although a move may be absent there."""
    vanished = evaluation.examine({}).vanished
    # What happens by a finite time changes little if a move is rare.
    if not vanished or evaluation.is_inverted or _is_continuous(evaluation, vanished):
        return True
    with suppress(SymrelError):
        concrete = evaluation.concrete
        point = {name: add(1) for name in concrete.needed - concrete.declarations.with_defaults({}).keys()}
        derived = plain_values(entries(concrete.formula.root), concrete.completed(point), 40)
        return agree(concrete.at(point, 9), [Number(value, 9) for value in derived])
    return False


def decisive(evaluation: Evaluation, guards: list[Guard]) -> list[Guard]:
    """Those of the guards where the formula may stop being right."""

    own = {guard.value for guard in evaluation.formula.guards}

    def matters(guard: Guard) -> bool:
        try:
            further = filter(has_ranges, evaluation.special([guard]).formula.guards)
            return not _is_continuous(evaluation, [guard]) or not {each.value for each in further} <= own
        except SymrelError:
            return True

    return guards if len(guards) > MOST_TRIED else list(filter(matters, guards))


def _sizes(formula: Result) -> list[Node]:
    """The comparisons that say for which sizes it holds."""
    sizes = formula.declarations.sizes
    return [compare(">=", gap, 0) for gap in essential(gaps_in(formula.guards, sizes), sizes)] if sizes else []


def is_queue(formula: Result) -> bool:
    return bool(_stability(formula))


def _stability(formula: Result) -> list[Node]:
    return list(dict.fromkeys(guard.value for guard in formula.guards if guard.cause == UNSTABLE and guard.value.args))


def _conditions(formula: Result) -> list[list[Range]]:
    """Each is a list of alternatives."""
    if not formula.recipe or isinstance(formula.root.data, Sets):
        return []
    assumed = [guard for guard in formula.guards if has_ranges(guard) and guard.cause != UNSTABLE]
    own = Evaluation(formula.recipe.follow()) if assumed and formula.stands_for else formula.evaluation
    return [
        *(ranges(guard.value, where_zero=True) for guard in formula.vanished if guard.cause != UNSTABLE),
        *(ranges(guard.value, where_zero=False) for guard in decisive(own, assumed)),
    ]


def _relation(test: Node) -> Expr:
    """With each term on the side where it is positive, and the smaller side first."""
    import sympy

    from symrel.formula.symbolic import to_sympy

    gap, relation = normal(test.args[0] - test.args[1]), test.data.relation
    terms = gap.args if gap.op == "add" else [gap]
    sides = [add(*(term for term in terms if sign(term) >= 0)), add(*(-term for term in terms if sign(term) < 0))]
    if ">" in relation:
        sides, relation = sides[::-1], relation.replace(">", "<")
    return sympy.Rel(*map(to_sympy, sides), relation, evaluate=False)


def relations(formula: Result) -> list[Expr]:
    return [*map(_relation, _sizes(formula)), *_in_stable_terms(formula), *thresholds(formula)]


def _in_stable_terms(formula: Result) -> list[Expr]:
    """The load as the derivation found it, against 1."""
    import sympy

    from symrel.formula.symbolic import to_sympy

    tests = [
        *((x, "<") for x in _stability(formula)),
        *((x.value, ">=") for x in formula.vanished if x.cause == UNSTABLE),
    ]
    return [
        sympy.Rel(to_sympy(short_form(test.args[0]) or test.args[0]), 1, sign, evaluate=False) for test, sign in tests
    ]


def scope_of(formula: Result) -> list[tuple[str, list[Expr]]]:
    """Sentences on the sizes and the loads for which it holds, with {} for their conditions."""
    sizes, stable = list(map(_relation, _sizes(formula))), _in_stable_terms(formula)
    if stable and _stability(formula):
        where = "Above 1" if any(guard.cause == UNDECIDED for guard in formula.guards) else "Elsewhere"
        queue = f"{STABLE_IF} {{}}. {where} it grows without bound, and its mean is infinite."
    else:
        queue = "That is so wherever {}."
    return [each for each in ((HOLDS + " for whole numbers with {}.", sizes), (queue, stable)) if each[1]]


def thresholds(formula: Result) -> list[Expr]:
    """The conditions on the parameters between which the same moves are possible."""
    import sympy

    found = (sympy.Or(*(sympy.And(*map(_relation, within)) for within in each)) for each in _conditions(formula))
    every = list(dict.fromkeys(part for each in found for part in sympy.And.make_args(each)))
    return [each for each in every if not any(_is_tighter(other, each) for other in every)]


def _is_tighter(first: Expr, second: Expr) -> bool:
    """As 3 <= T is than 1 < T."""
    if not all(each.is_Relational and each.rel_op in ("<", "<=") for each in (first, second)):
        return False
    return bool((slack := (second.rhs - second.lhs) - (first.rhs - first.lhs)).is_number and slack > 0)


def chained(conditions: list[Expr], printer: Callable[[Expr], str], signs: Mapping[str, str]) -> list[str]:
    """As in 1 <= k <= n. One with a number on the left alone is turned round."""
    chains: list[list[Expr]] = []
    for each in sorted(conditions, key=lambda each: not each.lhs.is_number):
        before = next((chain for chain in chains if chain[-1].rhs == each.lhs), None)
        before.append(each) if before else chains.append([each])
    return [
        f"{printer(first.rhs)} {signs['>=']} {printer(first.lhs)}"
        if first.lhs.is_number and first.rel_op == "<=" and not rest
        else printer(first.lhs) + "".join(f" {signs[x.rel_op]} {printer(x.rhs)}" for x in (first, *rest))
        for first, *rest in chains
    ]


def _said(condition: Expr) -> str:
    from symrel.formula.printing import text

    if condition.is_Relational:
        return f"{text(condition.lhs)} {condition.rel_op} {text(condition.rhs)}"
    return "(" + f" {type(condition).__name__.lower()} ".join(map(_said, condition.args)) + ")"


def remarks(formula: Result, with_ranges: bool = True) -> list[str]:
    """Sentences without which the printed formula could mislead."""
    if not formula.recipe or isinstance(formula.root.data, Sets):
        return []
    from symrel.formula.printing import text

    wholes = (getattr(each, "function", each) for each in atoms_in(formula.root) if isinstance(each, Whole))
    said, varied = sorted({each.legend for each in wholes}), formula.made_by.varied
    for name, default in _varied_laws(formula.general).items():
        inside = " and ".join(sorted(default.term.names() & varied))
        if name not in formula.declarations.abstract:
            said.append(f"{name} is taken to be its default, {default.text}, since that is where {inside} occurs.")
        elif name in abstract_laws(formula.root):
            said.append(f"{name} is held fixed. Numbers use its default, {default.text}, and vary {inside} there too.")
    said += [
        sentence.format(" and ".join(chained(each, text, {x: x for x in RELATIONS})))
        for sentence, each in scope_of(formula)
        if with_ranges
    ]
    if conditions := [_said(each) for each in thresholds(formula)]:
        more = ", among other conditions" * (len(conditions) > MOST_SAID)
        said += [f"Derived for {' and '.join(conditions[:MOST_SAID])}{more}. {ELSEWHERE}"] * with_ranges
    elif not formula.stands_for and (zeros := _misleading_zeros(formula)):
        said.append(
            f"This does not hold at the model's own {zeros}, where a move is absent: set that to get its formula."
        )
    return [*said, *filter(None, [_on_the_answer(formula)])]


def _on_the_answer(formula: Result) -> str:
    """Of a decision: its value if it is a whole number, and a warning if the condition does not give it."""
    recipe = formula.made_by
    if not isinstance(recipe, MeasureRecipe) or recipe.has_series:
        return ""
    term = recipe.model.description.written_out(recipe.measure.term)
    if not is_decision(term):
        return ""
    from symrel.results.answers import remark

    return remark(formula)


def _misleading_zeros(formula: Result) -> str:
    evaluation = formula.evaluation
    with suppress(SymrelError):
        if holds_at_defaults(evaluation):
            return ""
    guards = evaluation.examine({}).vanished
    names = sorted(name for guard in decisive(evaluation, guards) or guards for name in free_names(guard.value))
    return described(evaluation.declarations.with_defaults({}), list(dict.fromkeys(names)))
