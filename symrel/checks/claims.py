"""Comparing a formula that someone derived by hand with the derived one."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

from symrel.checks.counterexamples import Counterexample, Search
from symrel.checks.spellings import ClaimReader
from symrel.checks.thresholds import gaps_in
from symrel.errors import SymrelError
from symrel.formula.atom import Sets, Table
from symrel.formula.fingerprint import equal, is_zero, vanishes
from symrel.formula.nodes import Node, add, rational, symbol
from symrel.formula.series import leading_terms
from symrel.language.grammar import Expression, Term
from symrel.results.conditions import is_queue
from symrel.results.letters import letters
from symrel.results.result import Result
from symrel.results.study import Study

_EQUALS = r"(?<![=<>!])=(?!=)(?![^()]*\))"  # not that of a keyword in brackets


class Verdict(NamedTuple):
    """`verdict` is "identical", "equal to leading order" or "different"."""

    claim: str
    verdict: str
    detail: str


def judge(model: Study, claims: Sequence[str], small: Sequence[str], large: Sequence[str], seed: int) -> list[Verdict]:
    known = cache(partial(letters, model))
    links = (link for claim in claims for link in _links(claim))
    return [_judged(model, ClaimReader(model, known), link, small, large, seed) for link in links]


def _links(claim: str) -> list[str]:
    """A chain a = b = c is two claims."""
    sides = re.split(_EQUALS, claim)
    return [f"{a.strip()} = {b.strip()}" for a, b in itertools.pairwise(sides)] if len(sides) > 2 else [claim]


def _judged(
    model: Study, reader: ClaimReader, claim: str, small: Sequence[str], large: Sequence[str], seed: int
) -> Verdict:
    place = f"the claim '{claim[:60]}'"
    sides = re.split(_EQUALS, claim)
    if len(sides) != 2:
        raise SymrelError(place, "it is not an equation", "Write MEASURE = FORMULA, as in 'mttf = 1 / lambda'")
    (left, used), (right, more) = (reader.read(side, place) for side in sides)
    derived, claimed = (model.derive_parsed(side, used | more) for side in _balanced(left, right))
    if isinstance(derived.root.data, Table | Sets) or isinstance(claimed.root.data, Table | Sets):
        raise SymrelError(place, "a side is not one number", "Make a claim about one entry")
    search, is_same = Search(derived, claimed, seed), equal(derived.root, claimed.root)
    is_whole = is_same and derived.conditions == claimed.conditions  # else the forms may part beyond a threshold
    try:
        # Even one function may give two values, where the model's values take a move away.
        if derived.root is not claimed.root:
            search.compare_at_own_values()
        if is_whole:
            return Verdict(claim, "identical", "the two are the same function")
        search.compare_elsewhere()
    except Counterexample as example:
        # An equation in the derivation's letters is exact. With a term left out, it would pass as an approximation.
        if is_same or ((used or more) and not (small or large)):
            return Verdict(claim, "different", str(example))
        return Verdict(claim, *_in_a_limit(model, derived, claimed, small, large, str(example)))
    if not search.is_thorough:
        raise search.refusal or SymrelError(
            place,
            "the forms differ, and too few points could be found at which both have values",
            "Give the parameters and laws values with --set",
        )
    points = "the one point that there is" if search.compared == 1 else f"each of {search.compared} points"
    where = " where the queue is stable" * is_queue(derived)
    return Verdict(claim, "identical", f"the forms differ, but agree to {search.digits} digits at {points}{where}")


def _balanced(left: Expression, right: Expression) -> tuple[Expression, Expression]:
    """a - b = 0 as a = b, since no digit of a sum of integrals that is exactly 0 can be confirmed."""
    for whole, other in ((left, right), (right, left)):
        terms = whole.term.args if whole.term.kind == "sum" and other.term == Term("number", 0) else ()
        added = tuple(term for term in terms if term.kind != "minus")
        taken = tuple(term.args[0] for term in terms if term.kind == "minus")
        if added and taken:
            return whole._replace(term=Term("sum", None, added)), other._replace(term=Term("sum", None, taken))
    return left, right


def _in_a_limit(
    model: Study, derived: Result, claimed: Result, small: Sequence[str], large: Sequence[str], example: str
) -> tuple[str, str]:
    """The verdict on a claim that is not exact, and its detail."""
    asked = [{symbol(name): 1 for name in derived.named(small)} | {symbol(name): -1 for name in derived.named(large)}]
    alike = []
    for scaling in asked if small or large else _limits(derived.parameters):
        terms = _shared_terms(derived.root, claimed.root, scaling)
        limit = ", ".join(f"{name.data} → {'0' if power > 0 else 'infinity'}" for name, power in scaling.items())
        # Nearly any slip vanishes in some limit. Unless the user names one, the claim must be the expansion itself,
        # in a limit where failure is rare.
        if terms is not None and (small or large or (terms and _makes_failure_rare(model, scaling))):
            whole = "it is the leading term" if terms == 1 else f"it is the first {terms} terms"
            what = whole if terms else "its leading term is right"
            return "equal to leading order", f"{what} as {limit}; but {example}"
        alike += [limit] * (terms is not None)
    hint = (
        f". The leading terms agree as {'; or '.join(alike[:3])}: name that limit with --small or --large if no "
        "more is claimed"
    )
    return "different", example + hint * bool(alike)


def _makes_failure_rare(model: Study, scaling: dict[Node, int]) -> bool:
    """Whether failure dies out in the limit, with each parameter on its own pulling that way."""
    defaults = model.description.declarations.defaults
    for measure in sorted((each for each in model.measures.offered if each.risk), key=lambda each: -each.risk):
        with suppress(SymrelError):
            if measure.name not in model.usual_measures:
                continue
            formula, side = model.derive(measure.name + "()"), measure.risk
            if any(order * side > 0 for order, _ in leading_terms(formula.root, scaling, 1)):
                if not {name.data for name in scaling} <= {*formula.parameters}:
                    return False
                moved = (
                    {name.data: value * (1 - Fraction(power, 100))}
                    for name, power in scaling.items()
                    if len(scaling) > 1 and (value := rational(defaults.get(name.data, name)))
                )
                return all((formula.evaluate() - formula.evaluate(point)) * side > 0 for point in moved)
    return False


def _limits(names: Sequence[str]) -> Iterator[dict[Node, int]]:
    """Each parameter alone, those that share a stem such as lambda, and in a small model every set."""
    stems = dict.fromkeys(name[:2] for name in names)
    groups = [tuple(name for name in names if name[:2] == stem) for stem in stems] + [(name,) for name in names[:12]]
    groups += [group for size in (2, 3) for group in itertools.combinations(names, size)] if len(names) <= 5 else []
    return ({symbol(name): power for name in group} for power in (1, -1) for group in dict.fromkeys(groups))


def _shared_terms(derived: Node, claimed: Node, scaling: dict[Node, int]) -> int | None:
    """k if the claim is the first k terms of the expansion; 0 if it only shares the first; else None."""
    try:
        firsts = [leading_terms(side, scaling, 1) for side in (derived, claimed)]
        if not all(firsts) or not _is_nothing(firsts[0][0][1] - firsts[1][0][1]):
            return None
        own = leading_terms(claimed, scaling, 5)
        if not _is_nothing(claimed - add(*(value for _, value in own))):
            return 0
        return len(own) * _is_nothing(claimed - add(*(value for _, value in leading_terms(derived, scaling, len(own)))))
    except SymrelError:
        return None


def _is_nothing(value: Node) -> bool:
    # `vanishes` tries a few numbers, which may all lie on one side of a threshold.
    return is_zero(value) or (not gaps_in(value) and vanishes(value))
