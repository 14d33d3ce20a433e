"""`symrel check`: derived values beside simulated ones, and verdicts on claims."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, cached_property
from random import Random
from typing import NamedTuple

from symrel.checks.claims import Verdict, judge
from symrel.checks.estimates import Estimator, NotSimulated
from symrel.checks.rare_events import Inconclusive
from symrel.checks.simulation import Simulator
from symrel.engine.kernel import NoRegeneration
from symrel.errors import Problems, SymrelError, SymrelWarning
from symrel.formula.atom import Sets, Table
from symrel.formula.nodes import rational
from symrel.language.declarations import VARIABLES
from symrel.results.study import Study

EVENTS = 400_000
# Student's t for 39 degrees of freedom, at 99.9% on both sides.
_QUANTILE = 3.558
_EVENTS_PER_FAILURE, _ROUNDS = 25, 80  # what acceleration aims at, and how long it tries
_NOTHING = "Nothing was checked: no derived value could be compared with a simulated one."


Values = Mapping[str, Fraction]


class Row(NamedTuple):
    """One measure. `where` names the accelerated values that it was checked at, if any."""

    measure: str
    derived: float | None
    estimate: float | None
    interval: tuple[float, float] | None
    verdict: str
    where: str = ""


@dataclass
class Check:
    """What `symrel.check` found."""

    rows: list[Row] = field(default_factory=list)
    claims: list[Verdict] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def agrees(self) -> bool:
        """Whether no disagreement was found. A row that could not be checked says so in its verdict."""
        return not any("DISAGREES" in row.verdict for row in self.rows) and all(
            claim.verdict != "different" for claim in self.claims
        )

    @property
    def checked(self) -> bool:
        """Whether anything was compared at all. If not, `agrees` holds for want of evidence."""
        return bool(self.claims) or any(row.verdict in ("agrees", "DISAGREES") for row in self.rows)

    def __bool__(self) -> bool:
        return self.agrees

    def table(self) -> list[list[str]]:
        def shown(value: float | None) -> str:
            return "-" if value is None else f"{value:.7g}"

        lines = [["measure", "derived", "simulated", "99.9% interval", "verdict"]]
        for row in self.rows:
            interval = " to ".join(map(shown, row.interval)) if row.interval else "-"
            verdict = row.verdict + f" at {row.where}" * bool(row.where)
            lines.append([row.measure, shown(row.derived), shown(row.estimate), interval, verdict])
        return lines

    def __str__(self) -> str:
        lines = self.table() if self.rows else []
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        claims = [f"{each.claim}\n  {each.verdict}: {each.detail}." for each in self.claims]
        return "\n".join([*text, *self.notes, *claims, *[_NOTHING] * (not self.checked)])

    __repr__ = __str__


def check(
    model: Study,
    measures: Sequence[str] | None,
    claims: Sequence[str] = (),
    small: Sequence[str] = (),
    large: Sequence[str] = (),
    seed: int = 0,
    events: int = EVENTS,
) -> Check:
    if (small or large) and not claims:
        raise SymrelError(
            "check", "a limit is named, but there is no claim", "Add --claim, or drop --small and --large"
        )
    if not isinstance(events, int) or events < 1000:
        raise SymrelError("check", f"{events!r} events were asked for", "Give a whole number of at least 1000")
    outcome = Check(claims=judge(model, claims or (), small, large, seed))
    if measures or not claims:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymrelWarning)
            _Comparison(model, seed, events, outcome).of(measures)
    return outcome


class _Comparison:
    def __init__(self, model: Study, seed: int, events: int, outcome: Check) -> None:
        self.seed, self.events, self.outcome = seed, events, outcome
        # The simulation needs one size. It is still the formula for every size that is held against it.
        self._sizes, model = list(model.description.source.symbolic), model.at_own_size().concrete()
        declarations = model.description.declarations
        # Numbers that were set become values again, so that they too can be accelerated.
        held = {
            name: value
            for name in declarations.settings
            if declarations.declared[name].role == "parameter" and (value := rational(declarations.value(name)))
        }
        try:
            self.model = model.with_settings({}, without=tuple(held))
            self.model.measures.analysis.usual_measures()  # finds the states, which may need those numbers
        except NoRegeneration:
            pass
        except SymrelError:  # one of them shapes the model
            self.model, held = model, {}
        self.values = self.model.description.declarations.rational_defaults(held)
        self._refuse_missing_values()
        self._estimator = cache(self._new_estimator)

    def _refuse_missing_values(self) -> None:
        declarations, problems = self.model.description.declarations, Problems()
        for name in declarations.abstract:
            problems.add(
                declarations.declared[name].place,
                f"the law {name} is general, and a number needs a concrete one",
                f"""Give one, as in --set '{name}=gamma(2, 1)', or declare {name} = {{ default = "..." }}""",
            )
        for name in declarations.parameters:
            if name not in (*VARIABLES, *self.values) and self._matters(name):
                problems.add(
                    declarations.declared[name].place,
                    f"{name} has no value, and a number needs one",
                    f"Give one, as in --set {name}=1, or a default under [parameters]",
                )
        problems.refuse()

    def _matters(self, name: str) -> bool:
        """A parameter that only a case uses need have no value."""
        description = self.model.description
        tables = [
            each for key, each in description.source.tables.items() if key not in ("parameters", "cases", "plots")
        ]
        settings = [each.text for each in description.declarations.settings.values()]
        return name in f"{tables}{settings}" or not name.isascii()

    def of(self, measures: Sequence[str] | None) -> None:
        try:
            usual = self.model.for_any_size(self._sizes).usual_measures
        except NoRegeneration:
            usual = [*(each.name for each in self.model.measures.analysis.usual), *self.model.description.measures]
        for measure in measures or filter(self._is_simulated, usual):
            try:
                self.outcome.rows += self._rows(measure)
            except NotSimulated:
                if measures:
                    verdict = "not checked: no history shows this measure"
                    self.outcome.rows.append(Row(measure, self._derived(measure, self.values), None, None, verdict))

    def _is_simulated(self, measure: str) -> bool:
        return all(each.definition for each in self.model.description.measures_in(self.model.parse(measure).term))

    def _derived(self, measure: str, values: Values) -> float | None:
        try:
            formula = self.model.for_any_size(self._sizes).derive(measure)
        except NoRegeneration as error:
            note = f"There is no formula, because {error.cause}."
            self.outcome.notes += [note] * (note not in self.outcome.notes)
            return None
        if isinstance(formula.root.data, Table | Sets):
            return None
        return float(formula.evaluate(values, digits=9))

    def _new_estimator(self, again: bool, *values: tuple[str, Fraction]) -> Estimator:
        description = self.model.with_settings(dict(values)).description
        return Estimator(description, f"{self.seed} {again}", self.events * (3 if again else 1))

    def _compared(self, measure: str, values: Values, where: str = "") -> Row:
        derived = self._derived(measure, values)
        # A first miss is put to a longer, independent run, so that false alarms are about one in a million.
        seen = []
        for again in (False, True):
            value, error = self._estimator(again, *values.items()).estimate(self.model.parse(measure))
            margin = _QUANTILE * error
            is_inside = (
                derived is None or derived == value or abs(derived - value) <= margin + 1e-8 * abs(value) < float("inf")
            )
            if is_inside:
                break
            seen.append(value)
        # What is left of the start fades as runs grow. An error in the formula stays.
        if derived is not None and not is_inside and 0 < (value - derived) / (seen[0] - derived) < 0.5:
            raise Inconclusive("the estimate still moves as the runs grow longer")
        verdict = "simulated only" if derived is None else "agrees" if is_inside else "DISAGREES"
        return Row(measure, derived, value, (value - margin, value + margin), verdict, where)

    def _rows(self, measure: str) -> list[Row]:
        try:
            return [self._compared(measure, self.values)]
        except Inconclusive as reason:
            rows = [Row(measure, self._derived(measure, self.values), None, None, f"not checked: {reason}")]
        changed = {name: value for name, value in self._accelerated.items() if value != self.values[name]}
        try:
            where = ", ".join(f"{name} = {float(value):.6g}" for name, value in changed.items())
            return [*rows, self._compared(measure, self._accelerated, f"the accelerated {where}")] if changed else rows
        except Inconclusive:
            return rows

    @cached_property
    def _accelerated(self) -> Mapping[str, Fraction]:
        try:
            return _accelerated_values(self.model, self.values)
        except SymrelError:
            return self.values


def _accelerated_values(model: Study, values: Values) -> dict[str, Fraction]:
    """Values at which failures are frequent enough to be simulated.

    It scales one parameter at a time, whichever most shortens the way to a failure, counted in events.
    The derived formula only steers the search. Whatever it finds, the check there is as independent as any.
    """
    by_unavailability = model.description.kind.is_combinatorial
    formula = model.derive("1 / unavailability()" if by_unavailability else "mttf()")

    def effort(point: Values) -> float:
        try:
            size = float(formula.evaluate(point, digits=3))
            if by_unavailability:
                return size
            simulator = Simulator(model.with_settings(point).description.dynamics(), Random(0))
            runs = [simulator.run(40, until_failure=True) for _ in range(15)]
            return size * sum(run.events for run in runs) / sum(run.time for run in runs)
        except (SymrelError, ZeroDivisionError):
            return math.inf

    point, names = dict(values), [name for name in formula.parameters if values.get(name)]
    # A whole number above 1 may be a count, which must not be scaled.
    names = [name for name in names if point[name].denominator > 1 or point[name] == 1] or names
    stems = [tuple(name for name in names if name[:2] == stem) for stem in dict.fromkeys(name[:2] for name in names)]
    groups = dict.fromkeys([*((name,) for name in names), *stems])
    best = effort(point)
    for _ in range(_ROUNDS):
        if best <= _EVENTS_PER_FAILURE:
            break
        factor = Fraction(10 if best > 1e5 else 2)
        scales = (factor, 1 / factor)
        trials = [point | {name: point[name] * scale for name in group} for group in groups for scale in scales]
        score, trial = min(
            ((effort(trial), trial) for trial in trials), key=lambda pair: pair[0], default=(math.inf, point)
        )
        if not score < 0.97 * best:
            break
        best, point = score, trial
    if not by_unavailability and 0 < (scale := float(formula.evaluate(point, digits=3))) < math.inf:
        time = Fraction(f"{scale:.1g}")
        point |= {name: value for name, value in (("t", time), ("s", 1 / time)) if name in values and name in VARIABLES}
    return point
