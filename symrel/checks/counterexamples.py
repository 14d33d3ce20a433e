"""The search for values and laws at which a claim and the derived formula differ."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from random import Random
from typing import Any

import mpmath
from flint import ctx

from symrel.atoms.law_atom import LawAtom, abstract_laws
from symrel.atoms.transforms import Tail, mean
from symrel.checks.thresholds import Pieces, Point, gaps_in, rounded
from symrel.errors import NoDigitConfirmed, SymrelError
from symrel.formula.balls import as_float, evaluate, exact, is_finite
from symrel.formula.binder import Binder
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.guards import UNSTABLE
from symrel.formula.nodes import Node, number, symbol, walk
from symrel.formula.passes import substitute
from symrel.results.conditions import has_ranges, is_queue
from symrel.results.result import Result

# Laws with the mean m: one of any spread, a fixed time, a bounded one, and one with a long tail.
_LAWS = (
    "gamma({k}, {k} / {m})",
    "deterministic({m})",
    "uniform(0.2 * {m}, 1.8 * {m})",
    "mixture(0.9, exponential(9 / {m}), 0.1, exponential(1 / (9.1 * {m})))",
)
# To how many digits the sides are compared: closed forms, those with integrals, and inverted transforms.
_DIGITS_CLOSED, _DIGITS_INTEGRATED, _DIGITS_INVERTED = 200, 24, 12


class Counterexample(Exception):
    """A counter-example, in words."""


class _Sides:
    """The derived formula and the claim under one choice of laws, whose means and shapes are further parameters."""

    def __init__(self, derived: Result, claimed: Result, laws: Mapping[str, str], stem: str) -> None:
        self.laws = laws
        self.means = {law: f"{stem}m{i}" for i, law in enumerate(laws)}
        self.shapes = {law: f"{stem}k{i}" for i, law in enumerate(laws) if "{k}" in laws[law]}
        settings = {law: text.format(m=self.means[law], k=self.shapes.get(law)) for law, text in laws.items()}
        self.derived, self.claimed = derived.subs(settings), claimed.subs(settings)
        concrete = [_at_default_laws(side) for side in (self.derived, self.claimed)]
        self.roots = [*(side.general.root for side in concrete), *_vanishing(concrete[0])]
        costly = [function for function in atoms_in(*self.roots) if function.costly]
        self.is_costly, self.is_bounded = bool(costly), any(text in _LAWS[1:3] for text in laws.values())
        self.is_slow = any(isinstance(function, Binder) for function in costly)
        # A term can be as small as the numbers in the claim make it.
        sizes = (part.data.height_bits() // 3 for part in walk([claimed.root], "numeric") if part.op == "number")
        closed = _DIGITS_CLOSED + min(2 * max(sizes, default=0), 2000)
        self.digits = _DIGITS_INVERTED if self.is_slow else _DIGITS_INTEGRATED if costly else closed

    def is_claim_singular(self, point: Point) -> bool:
        """Whether the claim divides by 0. To find that by evaluation would take integrals to thousands of bits."""
        if not free_names(self.roots[1]) <= point.keys():
            return False
        with ctx.workprec(110):
            return not is_finite(evaluate(self.roots[1], {name: exact(value) for name, value in point.items()}))

    def described(self, point: Point) -> dict[str, str]:
        shown = {name: f"{float(value):.13g}" for name, value in point.items()}
        laws = {
            law: text.format(m=shown.pop(self.means[law]), k=shown.pop(self.shapes.get(law, ""), None))
            for law, text in self.laws.items()
        }
        return shown | laws


class Search:
    """Each `compare` method raises `Counterexample` at the first counter-example."""

    def __init__(self, derived: Result, claimed: Result, seed: int) -> None:
        self.derived, self.claimed, self.random = derived, claimed, Random(seed)
        self.compared, self.digits = 0, _DIGITS_CLOSED
        self.refusal: SymrelError | None = None
        first, second = derived.declarations, claimed.declarations
        # A measure that needs concrete laws is derived for their defaults, and the claim must then keep those too.
        self.laws = sorted(abstract_laws(derived.root, claimed.root) & {*first.abstract} & {*second.abstract})
        concrete = [_at_default_laws(side) for side in (derived, claimed)]
        used = {name for side in (derived, claimed, *concrete) for name in side.parameters}
        used |= free_names(*_vanishing(concrete[0]))
        self.names = [name for name in first.parameters if name in used and name in second.parameters]
        self._stem = "law" + "x" * max(map(len, [*first.declared, *second.declared]))
        self._declarations = concrete[0].declarations
        self._defaults = {law: text.text for law, text in first.default_laws().items() if law in self.laws}
        known = self._declarations.rational_defaults({})
        # Unlike values for those that have none, so that a swapped name shows.
        self._guessed = {name: rounded(self.random.uniform(0.1, 0.9), 2) for name in self.names if name not in known}
        self._own = self._guessed | self._declarations.rational_defaults(self._guessed)

    @property
    def is_thorough(self) -> bool:
        """Whether the sides were compared at several points, if there are several."""
        return self.compared > (2 if self.names or self.laws else 0)

    def compare_at_own_values(self) -> None:
        if not self._guessed and len(self._defaults) == len(self.laws):
            shown = {name: f"{float(self._own[name]):.12g}" for name in self.names} | self._defaults
            self._compare(_Sides(self.derived, self.claimed, {}, self._stem), {}, shown)

    def compare_elsewhere(self) -> None:
        for turn in range(len(_LAWS) if self.laws else 1):
            self._compare_under({law: _LAWS[(turn + i) % len(_LAWS)] for i, law in enumerate(self.laws)})
        # Fixed times meet each other only here, and laws that are all smooth leave no move out.
        for text in _LAWS[:2] if len(self.laws) > 1 else ():
            self._compare_under(dict.fromkeys(self.laws, text))

    def _compare_under(self, laws: Mapping[str, str]) -> None:
        try:
            sides = _Sides(self.derived, self.claimed, laws, self._stem)
        except SymrelError as error:  # the model does not allow these laws together
            self.refusal = error
            return
        used = free_names(*sides.roots, self.derived.root, self.claimed.root)
        own = {name: self._own[name] or Fraction(1, 2) for name in self.names if name in used}
        pieces = Pieces(gaps_in(*sides.roots))
        moved: set[str] = set()

        def is_valid(point: Point) -> bool:
            if not self._compare(sides, point, sides.described(point)):
                return False
            moved.update(name for name in own if point[name] != own[name])
            return True

        for values, time in self._starts(own, sides.is_slow):
            # Values may be out of range, as a probability above 1 is. Fewer and fewer of them are then changed.
            for share in (1, 0.7, 0.5, 0.3, 0.1, 0):
                point = {name: values[name] if self.random.random() < share else own[name] for name in own}
                point |= self._law_values(sides, point, time)
                if is_valid(point):
                    pieces.visit(point, is_valid)
                    break
        for name in [name for name in own if name not in moved]:
            point = own | self._law_values(sides, own, None)
            for factor in ("0.7", "1.3", "0.999", "1.001"):
                if is_valid(point | {name: own[name] * Fraction(factor)}):
                    break

    def _starts(self, own: Point, is_slow: bool) -> Iterator[tuple[Point, float | None]]:
        """Values for the parameters, each with a time for the laws or None for any of the model's."""
        times = self._times(own) if self.laws else []
        yield from [(own, time) for time in times[: 2 if is_slow else None]] or [(own, 1.0)]
        if not own:
            return
        for decades in (0.5,) if is_slow else (0.3, 0.7, 1.5) * (1 if self.laws else 3):
            yield {name: rounded(float(value) * self._factor(decades)) for name, value in own.items()}, None
        # Where all rates and times are alike no term is negligible, and they come in any order.
        for _ in range(1 if is_slow else 2 if self.laws else 6):
            yield {name: rounded(self._factor(0.5) * (0.3 if value < 1 else 2)) for name, value in own.items()}, None

    def _factor(self, decades: float) -> float:
        return float(10 ** self.random.uniform(-decades, decades))

    def _law_values(self, sides: _Sides, point: Point, time: float | None) -> dict[str, Fraction]:
        times = [time] if time else self._times(point) if self.laws else []
        means = {name: rounded(self.random.choice(times) * self._factor(0.2)) for name in sides.means.values()}
        return means | {name: Fraction(self.random.choice(("0.6", "1.5", "2.5"))) for name in sides.shapes.values()}

    def _times(self, point: Point) -> list[float]:
        """The times that the general laws are measured against, in either side; one for each factor of 3."""
        values = {symbol(name): number(value) for name, value in {**self._own, **point}.items()}
        spans = [mean(self._declarations.law(law)) for law in self._defaults]
        for part in walk([self.derived.root, self.claimed.root], "numeric"):
            if part.op == "call" and not part.data.has_value:
                spans += _spans(part)
        times = []
        for span in dict.fromkeys(spans):
            if free_names(span) <= {each.data for each in values} and not abstract_laws(span):
                times.append(as_float(substitute(span, values)))
        return list({round(math.log(time, 3)): time for time in times if 0 < time < math.inf}.values()) or [1.0]

    def _compare(self, sides: _Sides, point: Point, shown: Mapping[str, str]) -> bool:
        """Whether the model allows the point, and both sides have values there."""
        where = "at " + ", ".join(f"{name} = {value}" for name, value in shown.items()) + " " if shown else ""
        if sides.is_bounded and sides.is_costly and not sides.is_slow and sides.is_claim_singular(point):
            return False
        try:
            if _is_unstable(sides.derived, point):
                return False
            right, digits = _value(sides.derived, point, sides.digits)
        except SymrelError as error:
            self.refusal = self.refusal if isinstance(error, NoDigitConfirmed) else error
            return False
        try:
            given, digits = _value(sides.claimed, point, digits)
        except NoDigitConfirmed:
            return False
        except SymrelError:
            # Bounded times make some chances exactly 0, and a right formula may then be 0/0.
            if not right or mpmath.isinf(right) or sides.is_bounded:
                return False
            raise Counterexample(
                f"{where}the claim has no value and the derived formula gives {_brief(right, 8)}"
            ) from None
        with mpmath.workdps(sides.digits + 10):
            if not (given == right or abs(given - right) <= mpmath.mpf(10) ** (2 - digits) * abs(right) < mpmath.inf):
                raise Counterexample(where + _contrast(given, right))
        self.compared, self.digits = self.compared + 1, min(self.digits, digits - 2)
        return True


def _at_default_laws(formula: Result) -> Result:
    defaults = formula.declarations.default_laws()
    needed = abstract_laws(formula.root, *formula.declarations.defaults.values())
    with suppress(SymrelError):
        return formula.subs({name: law.text for name, law in defaults.items()}) if needed else formula
    return formula


def _is_unstable(formula: Result, point: Point) -> bool:
    """A claim about a queue is meant for a stable one."""
    values = {name: number(value) for name, value in point.items()}
    return is_queue(formula) and any(x.cause == UNSTABLE for x in formula.evaluation.concrete.examine(values).vanished)


def _vanishing(formula: Result) -> list[Node]:
    """The weights that are 0 on a range of values. The formula may be another one there, with nothing in it to show."""
    return [guard.value for guard in formula.general.guards if has_ranges(guard)]


def _spans(call: Node) -> list[Node]:
    """The arguments of a function of a general law, as times."""
    if isinstance(call.data, Tail):
        return list(call.args)
    own, rates = call.data.split(call.args) if isinstance(call.data, LawAtom) else (call.args, ())
    return [*own, *(1 / each for each in (*own, *rates))]  # a rival law's parameter may be a time or a rate


def _value(side: Result, point: Point, digits: int) -> tuple[Any, int]:
    """The value, and how many of its digits are right."""
    with warnings.catch_warnings(action="ignore"):
        (value,) = side.evaluation.numbers(point, digits)
    if value.digits < 6 or value.underflowed:
        raise NoDigitConfirmed(side.place, "too few digits could be confirmed", "Try other values")
    return value.mpf, value.digits


def _contrast(given: Any, right: Any) -> str:
    for digits in (8, 12, 16):
        if _brief(given, digits) != _brief(right, digits):
            return f"the claim gives {_brief(given, digits)} and the derived formula {_brief(right, digits)}"
    way = "more" if given > right else "less"
    return f"the claim gives {_brief(abs(given - right), 2)} {way} than the derived formula's {_brief(right, 8)}"


def _brief(value: Any, digits: int) -> str:
    return str(mpmath.nstr(value, digits)).replace("+inf", "inf")
