"""Which form of a value to print: as it stands, as one fraction, term by term, or in the components' p and q."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from symrel.formula import complements
from symrel.formula.algebra import Budget, Field, TooLarge, factored, is_root
from symrel.formula.binder import Binder
from symrel.formula.contents import atoms_in
from symrel.formula.lengths import GLANCE, PAGE_WIDTH
from symrel.formula.lengths import length as length
from symrel.formula.lengths import own_length as own_length
from symrel.formula.nodes import INFINITY, UNDEFINED, Node, Role, add, bare, labelled, walk
from symrel.formula.passes import as_in_steps, rewrite, unnamed
from symrel.formula.writer import CHANCES, PER_SUBTRACTION, Writer, is_subtracted

ABBREVIATION = "sequence"  # the topic of steps that a formula for every size reads better with


def _small_field(
    value: Node, terms: int, atoms: Callable[[Node], bool], replaced: Mapping[Node, Node] | None = None
) -> Field | None:
    """The value's field, unless its fraction has more than about `terms` terms."""
    parts = walk([value], "shown", stop=atoms)
    if len(parts) > 60 * terms or INFINITY in parts or UNDEFINED in parts:
        return None
    try:
        field = Field([value], Budget(terms=10 * terms), atoms, replaced)
    except (TooLarge, ZeroDivisionError):
        return None
    ratio = field[value]
    if len(ratio.top) + len(ratio.bottom) > terms:
        # Many terms may still be a product of a few short factors.
        factors = [factor for side in ratio if side for factor, _ in factored(side)[1]]
        if sum(map(len, factors)) > terms:
            return None
    return field


def single_fraction(
    value: Node, terms: int, atoms: Callable[[Node], bool] = lambda _: False, longest: float = math.inf
) -> Node | None:
    """The value as one short reduced fraction, or None if it has more than about `terms` terms.

    No time is spent on one that cannot come out as short as `longest`.
    """

    def may_be_short(field: Field) -> bool:
        degrees = zip(field.generators, *(side.degrees() for side in field[value]), strict=False)
        return sum(length(each, atoms) * ((above > 0) + (below > 0)) for each, above, below in degrees) <= longest

    field = _small_field(value, terms, atoms)
    replaced = complements.of_outcomes(field.generators) if field else {}
    fields = [field, _small_field(value, terms, atoms, replaced) if replaced else None]
    writers = [Writer(each) for each in fields if each and may_be_short(each)]
    forms = [writer.shortest(writer.field[value]) for writer in writers]
    return min(forms, key=writers[-1].effort) if len(forms) > 1 else next(iter(forms), None)


def _burden(value: Node) -> float:
    """The length, and more for each fraction that stands within another."""
    storeys: dict[Node, int] = {}
    for part in walk([value], "shown", stop=lambda part: part.op == "call"):
        below = [storeys.get(arg, 0) for arg in part.args]
        divides = part.op == "pow" and part.args[1].op == "number" and part.args[1].data < 0
        storeys[part] = max(below, default=0) + (divides or (part.op == "add" and any(below)))
    # One sum of plain fractions over another has three storeys, and still reads well.
    return length(value) * 1.4 ** min(max(storeys[value] - 3, 0), 20)


def short_form(value: Node) -> Node | None:
    """The value with no steps, if a reader can take that in at a glance."""
    parts = walk([value], "shown")
    if len(parts) > 6_000 or sum(part.op == "call" for part in parts) > 80:
        return None
    forms = list(filter(None, (single_fraction(value, 150, longest=GLANCE), *unnamed([value], "shown"))))
    by_terms = _term_by_term(value) if length(forms[0]) > PAGE_WIDTH / 4 else None
    if by_terms and 1.1 * length(by_terms) < length(forms[0]):
        forms.append(by_terms)
    return min((form for form in forms if length(form) <= GLANCE), key=_burden, default=None)


def _term_by_term(value: Node) -> Node | None:
    """A sum of a few terms, such as 1 minus a measure, with each as a fraction of its own."""
    total, written = bare(value), []
    if total.op != "add" or len(total.args) > 3:
        return None
    for term in total.args:
        side = -1 if is_subtracted(term) else 1
        if (form := single_fraction(side * term, 60, longest=GLANCE)) is None:
            return None
        written.append(side * form)
    return add(*written)


@lru_cache(maxsize=500)  # the measures of a network share their importances
def in_components(value: Node) -> Node | None:
    """A short form in the steps for the components' availabilities p and unavailabilities q, using p + q = 1."""
    named = {part for part in walk([value], "shown") if part.op == "step" and part.data.role in CHANCES}
    in_q, in_p = complements.of_components(named)
    if not 0 < sum(part.data.role is not Role.TRANSFORM for part in named) - len(in_q) <= 12:
        return None
    as_given, *paired = (_small_field(value, 400, named.__contains__, each) for each in ({}, in_q, in_p))
    fewest = min(filter(None, paired), key=lambda field: len(field[value].top), default=None) if in_q else None
    writers = [Writer(field) for field in (fewest, as_given) if field]
    forms = [writer.shortest(writer.field[value]) for writer in writers]
    short = [form for form in forms if length(form, named.__contains__) <= PAGE_WIDTH]
    return min(short, key=lambda form: _with_subtractions(form, named.__contains__), default=None)


def _with_subtractions(form: Node, atoms: Callable[[Node], bool]) -> float:
    return length(form, atoms) + PER_SUBTRACTION * complements.subtractions(form, atoms)


def compacted(value: Node) -> Node:
    """The value with its probabilities in p and q where that is short, and not through modules or diagrams."""

    def short(part: Node) -> Node | None:
        inside = walk([part], "shown", stop=lambda each: each.op == "step" and not is_routine(each))
        others = [each for each in inside if each.op == "step" and each.data.role not in CHANCES]
        return in_components(part) if len(inside) < 2000 and all(map(is_routine, others)) else None

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old.op != "step" or old.data.role in CHANCES or is_routine(old):
            return None
        form = short(old.args[0])
        return form and labelled(old.data, form)

    return short(value) or rewrite([value], rule, "shown")[0]


def is_routine(part: Node) -> bool:
    return part.op == "step" and part.data.role in (Role.PARTIAL, Role.AUXILIARY)


def is_clearer_than_steps(closed: Sequence[Node], root: Node) -> bool:
    """Whether a closed form is short outright, or at least much shorter than the steps taken together."""
    size = sum(map(length, closed))
    steps = [part for part in walk([root], "shown") if part.op == "step"]
    if any(isinstance(atom, Binder) for atom in atoms_in(root)):  # whose steps may be in its body
        parts = walk(as_in_steps([root]), "shown")
        if any(part.op == "step" and part.data.topic == ABBREVIATION for part in parts):
            return size <= PAGE_WIDTH / 4
    named = set(steps).__contains__
    if sum(part.data.role is Role.GATE for part in steps) > 1:  # a tree's formula follows its gates
        return size <= PAGE_WIDTH / 4
    if any(part.data.role is Role.TRANSFORM for part in steps):  # the derivation has abbreviations of its own
        return size <= PAGE_WIDTH / 2
    return size <= PAGE_WIDTH or len(steps) < 2 or size <= 0.5 * sum(2 + length(part.args[0], named) for part in steps)


def tidy(value: Node, atoms: Callable[[Node], bool] = lambda _: False) -> Node:
    """The shorter of the value as it stands and as one fraction."""

    def is_atom(part: Node) -> bool:
        return atoms(part) or is_root(part)

    size = length(value, is_atom)
    # Plain arithmetic on earlier steps only gets shorter if it has few terms to begin with.
    parts = walk([value], "shown", stop=is_atom)
    components = [
        part.op == "step" and part.data.role in (Role.UP, Role.DOWN)
        for part in parts
        if is_atom(part) or part.op in ("symbol", "call")
    ]
    if components and all(components) and sum(part.op == "add" for part in parts) > 2:
        return value  # in_components has collected it, and knew more
    has_closed_forms = any(part.op == "call" and not is_atom(part) for part in parts)
    fraction = (
        single_fraction(value, 60 if has_closed_forms else int(min(16, 3 + size / 2)), is_atom) if value.args else None
    )
    cost = _with_subtractions if any(components) else length
    return fraction if fraction and cost(fraction, is_atom) <= cost(value, is_atom) else value
