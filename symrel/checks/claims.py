"""Comparing a formula that someone derived by hand with the derived one."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from random import Random
from typing import NamedTuple

import mpmath

from symrel.api.formula import Formula
from symrel.api.model import Model
from symrel.errors import SymrelError
from symrel.formula.function import Sets, Table
from symrel.formula.identity import equal, vanishes
from symrel.formula.nodes import ONE, Node, add, rational, symbol
from symrel.formula.series import leading_terms
from symrel.laws.transforms import abstract_laws

_POINTS = 12
_LAWS = (
    "gamma(2.5, {})",
    "deterministic(1 / {})",
    "uniform(0.2 / {0}, 1.8 / {0})",
    "hypoexponential(3 * {0}, 1.5 * {0})",
)


class Verdict(NamedTuple):
    """`verdict` is "identical", "equal to leading order" or "different"."""

    claim: str
    verdict: str
    detail: str


def judge(model: Model, claim: str, small: Sequence[str], large: Sequence[str], seed: int) -> Verdict:
    sides = re.split(r"(?<![=<>!])=(?!=)", claim, maxsplit=1)
    if len(sides) != 2:
        raise SymrelError(
            f"the claim '{claim[:60]}'", "it is not an equation", "Write MEASURE = FORMULA, as in 'mttf = 1 / lambda'"
        )
    by_symbol = model._measures.by_symbol
    derived, claimed = model.derive(by_symbol.get(sides[0].strip(), sides[0].strip())), model.derive(sides[1].strip())
    if isinstance(derived._root.data, Table | Sets) or isinstance(claimed._root.data, Table | Sets):
        raise SymrelError(f"the claim '{claim[:60]}'", "a side is not one number", "Make a claim about one entry")
    if equal(derived._root, claimed._root):
        return Verdict(claim, "identical", "the two are the same function")
    example = _counter_example(derived, claimed, Random(seed))
    if example is None:
        return Verdict(
            claim, "identical", f"the forms differ, but agree to 20 digits at each of up to {_POINTS} random points"
        )
    asked = [{symbol(name): 1 for name in derived._named(small)} | {symbol(name): -1 for name in derived._named(large)}]
    alike = []
    for scaling in asked if small or large else _limits(derived.parameters):
        terms = _shared_terms(derived._root, claimed._root, scaling)
        limit = ", ".join(f"{name.data} → {'0' if power > 0 else 'infinity'}" for name, power in scaling.items())
        # Nearly any slip vanishes in some limit. Unless the user names one, the claim must be the expansion itself,
        # in a limit where failure is rare or that is near the model's own values.
        if terms is not None and (
            small or large or (terms and (_is_close(derived, claimed) or _makes_failure_rare(model, scaling)))
        ):
            what = (
                "its leading term is right"
                if not terms
                else "it is the leading term"
                if terms == 1
                else f"it is the first {terms} terms"
            )
            return Verdict(claim, "equal to leading order", f"{what} as {limit}; but {example}")
        alike += [limit] * (terms is not None)
    hint = (
        f". The leading terms agree as {'; or '.join(alike[:3])}: name that limit with --small or --large if no "
        "more is claimed"
    )
    return Verdict(claim, "different", example + hint * bool(alike))


def _is_close(derived: Formula, claimed: Formula) -> bool:
    try:
        right = derived.evaluate(digits=3)
        return bool(abs(claimed.evaluate(digits=3) - right) < abs(right) / 10)
    except SymrelError:
        return False


def _makes_failure_rare(model: Model, scaling: dict[Node, int]) -> bool:
    """Whether failure dies out in the limit, with no parameter on its own pulling the other way."""
    defaults = model._description.declarations.defaults
    for measure, side in (("unavailability", 1), ("mttf", -1), ("asymptotic_rate", 1)):
        with suppress(SymrelError):
            formula = model.derive(measure) if measure in model.measures else None
            if formula and any(order * side > 0 for order, _ in leading_terms(formula._root, scaling, 1)):
                moved = (
                    {name.data: value * (1 - Fraction(power, 100))}
                    for name, power in scaling.items()
                    if len(scaling) > 1 and (value := rational(defaults.get(name.data, name)))
                )
                return all((formula.evaluate() - formula.evaluate(point)) * side >= 0 for point in moved)
    return False


def _counter_example(derived: Formula, claimed: Formula, random: Random) -> str | None:
    declarations = derived._declarations
    laws, defaults = sorted(abstract_laws(derived._root, claimed._root)), declarations.defaults
    names = [name for name in declarations.parameters if name in {*derived.parameters, *claimed.parameters}]
    compared, last = 0, None
    for attempt in range(10 * _POINTS):
        sizes = {name: rational(defaults.get(name, ONE)) or Fraction(1) for name in names}
        # The first point is the model's own, which its author will recognise.
        point = {
            name: f"{float(size) * (10 ** random.uniform(-0.7, 0.7) if attempt else 1):.{2 if attempt else 12}g}"
            for name, size in sizes.items()
        }
        typical = [float(value) for value in point.values()] or [1.0]
        point |= {
            law: _LAWS[(attempt + i) % len(_LAWS)].format(f"{random.choice(typical) * random.uniform(0.5, 2):.2g}")
            for i, law in enumerate(laws)
        }
        try:
            right = derived.evaluate(point, digits=22)
        except SymrelError as error:  # such as a probability above 1
            last = error
            continue
        where = "at " + ", ".join(f"{name} = {value}" for name, value in point.items()) + " " if point else ""
        try:
            given = claimed.evaluate(point, digits=22)
        except SymrelError:
            return f"{where}the claim has no value and the derived formula gives {_brief(right, 8)}"
        with mpmath.workdps(30):
            if not (given == right or abs(given - right) <= 1e-20 * abs(right) < mpmath.inf):
                digits = next((k for k in range(8, 22, 4) if _brief(given, k) != _brief(right, k)), 22)
                return f"{where}the claim gives {_brief(given, digits)} and the derived formula {_brief(right, digits)}"
        compared += 1
        if compared == _POINTS or not point:
            break
    if not compared and last:
        raise last
    return None


def _brief(value: object, digits: int) -> str:
    return str(mpmath.nstr(value, digits)).replace("+inf", "inf")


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
        if not all(firsts) or not vanishes(firsts[0][0][1] - firsts[1][0][1]):
            return None
        own = leading_terms(claimed, scaling, 5)
        if not vanishes(claimed - add(*(value for _, value in own))):
            return 0
        return len(own) * vanishes(claimed - add(*(value for _, value in leading_terms(derived, scaling, len(own)))))
    except SymrelError:
        return None
