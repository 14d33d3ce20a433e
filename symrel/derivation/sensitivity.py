"""Which parameters a report varies, and over which values."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy

from symrel.atoms.chances import Between
from symrel.atoms.inversion import Inverse
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.ranges import Differential, Ranged
from symrel.derivation.scenarios import Scenario
from symrel.formula.binder import Binder
from symrel.formula.contents import atoms_in
from symrel.formula.nodes import Node, walk
from symrel.language.sweep import Spaced, Sweep

_MOST_VARIED = 3
_ROWS = 5
_NUDGE = Fraction(1, 50)  # the relative change from which an elasticity is taken
_NOISE = 1e-10  # a smaller relative change in a measure may be rounding
_SLIGHT = 0.05  # of a measure's largest elasticity
_STEEP = 3  # with a larger elasticity, a range of 1 to 20 would show little but its ends

# Work is counted in operations, and not by the clock, so that a report is the same on every machine.
_QUADRATURE = 2_000
_CLOSED = 10  # a law's density or distribution function, which needs no quadrature
_BOUND_POINTS = 100  # at which a root or a renewal function takes its body
_RANGE_POINTS = 24  # for the few digits of a table, an integral or a sum needs fewer
_SEARCH_POINTS = 4  # a search takes far more, but the table of a best value is worth a longer wait
_INVERSION_POINTS = 10_000  # with kinks or cycles, one value of an inverse transform can take seconds
_MOST_NODES, _MOST_WORK = 30_000, 2_500_000


class Varied(NamedTuple):
    name: str
    rows: list[Fraction]  # round values, the given one among them
    sweep: Sweep  # over the same range, for curves
    measures: list[str]  # those that it moves
    for_sake_of: str  # the measure that it is there for, if other parameters move the measures more on the whole


def _work(roots: Sequence[Node]) -> int:
    """About how many operations one point takes, beyond the graph's own arithmetic."""
    work = 0
    for atom in (part.data for part in walk(roots, "numeric") if part.op == "call"):
        if isinstance(atom, Binder):
            points = _INVERSION_POINTS if isinstance(atom, Inverse) and atoms_in(atom.body) else _BOUND_POINTS
            points = _RANGE_POINTS if isinstance(atom, Ranged) else _SEARCH_POINTS if atom.name == "best" else points
            work += points * (len(walk([atom.body], "numeric")) + _work([atom.body]))
        elif isinstance(atom, Between | Differential):
            work += _CLOSED
        elif isinstance(atom, LawAtom):
            work += _QUADRATURE // 20 if atom.family.is_fixed else _QUADRATURE
    return work


def _roots(scenario: Scenario, measures: Sequence[str]) -> list[Node]:
    return [scenario.formulas[measure].evaluation.concrete.formula.root for measure in measures]


def affordable(scenario: Scenario, measures: Sequence[str]) -> list[str]:
    """As many of the measures as can be tabulated in some seconds."""
    kept: list[str] = []
    for measure in measures:
        roots = _roots(scenario, [*kept, measure])
        points = len(scenario.given) + 2 * _MOST_VARIED * _ROWS
        if len(walk(roots, "numeric")) <= _MOST_NODES and points * _work(roots) <= _MOST_WORK:
            kept.append(measure)
    return kept


def is_cheap(scenario: Scenario) -> bool:
    """Whether its curves can have many points."""
    return 250 * _work(_roots(scenario, list(scenario.formulas))) <= _MOST_WORK


def _elasticities(scenario: Scenario) -> dict[str, dict[str, float]]:
    """By parameter, the size of the elasticity of each measure that it moves."""
    needed = {name for formula in scenario.formulas.values() for name in formula.evaluation.concrete.needed}
    follows = not needed <= scenario.given.keys()  # a default that is a formula may bring in any parameter
    names = [name for name, value in scenario.given.items() if value and (follows or name in needed)]
    found: dict[str, dict[str, float]] = {}
    for side in (-1, 1):  # upwards only for those that cannot go down
        if not names:
            break
        values = scenario.floats([{}, *({name: scenario.given[name] * (1 + side * _NUDGE)} for name in names)])
        changes = {measure: abs(each[1:] / each[0] - 1) for measure, each in values.items()}
        for i, name in enumerate(names):
            if moved := {m: float(each[i] / _NUDGE) for m, each in changes.items() if _NOISE < each[i] < math.inf}:
                # A probability near 1 can hardly move, so it is judged by its complement.
                value = scenario.given[name]
                is_high = 1 < 2 * value < 2 and (_is_share(scenario, name) or not scenario.allows({name: 1 + _NUDGE}))
                found[name] = {m: each * float(1 / value - 1 if is_high else 1) for m, each in moved.items()}
        names = [name for i, name in enumerate(names) if all(numpy.isnan(each[i]) for each in changes.values())]
    return found


def _choice(elasticities: Mapping[str, Mapping[str, float]], measures: Sequence[str]) -> dict[str, str]:
    """The parameters that move the measures most, each measure having one vote, and their `for_sake_of`."""
    # Shares of a measure's largest elasticity are the same for a probability and its complement.
    largest = {m: max((each.get(m, 0) for each in elasticities.values()), default=0) for m in measures}
    shares = {name: {m: each[m] / largest[m] for m in each} for name, each in elasticities.items()}
    score = {name: round(sum(each.values()), 4) for name, each in shares.items()}  # rounding must not break ties
    ranked = sorted(score, key=lambda name: -score[name])
    chosen = ranked[:1]
    needs: dict[str, str] = {}
    for measure in reversed(measures):  # the file's own come last, and profit last of those
        if largest[measure] and all(shares[name].get(measure, 0) < _SLIGHT for name in chosen):
            chosen.append(max(ranked, key=lambda name: round(shares[name].get(measure, 0), 4)))
            needs[chosen[-1]] = measure
    chosen += [name for name in ranked if name not in chosen and score[name] >= _SLIGHT]
    chosen = sorted(chosen[:_MOST_VARIED], key=ranked.index)
    leaders = list(itertools.takewhile(chosen.__contains__, ranked))
    return {name: "" if name in leaders else needs[name] for name in chosen}


def varied(scenario: Scenario) -> list[Varied]:
    with numpy.errstate(all="ignore"):
        elasticities = _elasticities(scenario)
    while True:
        found = []
        for name, for_sake_of in _choice(elasticities, list(scenario.formulas)).items():
            is_count, moved = _is_count(scenario, name), elasticities[name]
            sweep = _rows(scenario, name, is_count or max(moved.values()) > _STEEP or _is_linear(scenario, name))
            if not sweep:  # it has no room to vary, so the choice is made again without it
                del elasticities[name]
                break
            smooth = sweep if is_count else _filled(sweep)
            found.append(Varied(name, list(sweep.values), smooth, list(moved), for_sake_of))
        else:
            return found


def _is_linear(scenario: Scenario, name: str) -> bool:
    """As profit is in a price. A logarithmic axis would bend that line."""
    values = scenario.floats([{name: scenario.given[name] * (1 - k * _NUDGE)} for k in range(3)])
    return all(abs(a - 2 * b + c) <= _NOISE * abs(a) for a, b, c in values.values())


def _filled(sweep: Sweep) -> Sweep:
    return sweep._replace(values=Spaced(sweep.values[0], sweep.values[-1], 25, sweep.logarithmic))


def _is_said_to_be(scenario: Scenario, name: str, words: str) -> bool:
    """No guard holds a parameter to its domain where it is only a factor, so its meaning is asked too."""
    return bool(re.match(rf"(the )?({words})\b", scenario.declarations.declared[name].meaning.lower()))


def _is_share(scenario: Scenario, name: str) -> bool:
    return scenario.given[name] <= 1 and _is_said_to_be(scenario, name, r"(\w+ )?(probability|share|fraction|coverage)")


def _is_count(scenario: Scenario, name: str) -> bool:
    return scenario.given[name].denominator == 1 and _is_said_to_be(scenario, name, r"number|count|[\w ]+ count$")


def _round_numbers(top: Fraction) -> Iterator[Fraction]:
    """..., 5, 2, 1, 0.5, ...: those of twelve decades, from `top` down."""
    first = len(str(top.numerator)) - len(str(top.denominator))
    every = (digit * Fraction(10) ** power for power in range(first, first - 12, -1) for digit in (5, 2, 1))
    return (each for each in every if each <= top)


def _ladder(value: Fraction) -> list[Fraction]:
    """The value, with two round numbers on each side."""
    above = [each for each in _round_numbers(100 * value) if 5 * each > 7 * value]
    below = list(_round_numbers(value * 5 / 7))
    return sorted([*below[:2], value, *above[-2:]])


def _rows(scenario: Scenario, name: str, is_even: bool) -> Sweep | None:
    """Round values about the given one, within the parameter's domain: by factors, or else in even steps."""
    value = scenario.given[name]
    is_share = _is_share(scenario, name)
    # A whole number may be a count that does not say so.
    is_whole = _is_count(scenario, name) or (value.denominator == 1 and value > 1)

    def fits(x: Fraction) -> bool:
        is_sound = x > 0 and not (is_whole and x.denominator > 1) and not (is_share and x > 1)
        return x == value or (is_sound and scenario.allows({name: x}))

    if not is_even and all(map(fits, rows := _ladder(value))):
        return Sweep(name, rows, logarithmic=True)
    if Fraction(9, 10) < value < 1 and not fits(1 + _NUDGE):
        rows = [1 - each for each in reversed(_ladder(1 - value))]
        if all(map(fits, rows)):
            return Sweep(name, rows)
    for step in list(_round_numbers(max(value / 3, Fraction(is_whole))))[:6]:
        multiples = ((round(value / step) + k) * step for k in range(-_ROWS, _ROWS + 1))
        nearest = sorted((each for each in multiples if 3 * abs(each - value) > step), key=lambda x: abs(x - value))
        if len(rows := [value, *itertools.islice(filter(fits, nearest), _ROWS - 1)]) == _ROWS:
            return Sweep(name, sorted(rows))
    return None
