"""Estimates of measures from simulated histories, with standard errors by the jackknife over independent batches."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from random import Random
from typing import Any, NamedTuple

from symrel.checks.simulation import History, Simulator, Site, as_float, dynamics_of
from symrel.checks.unseen import Survey, Unsure, Worth
from symrel.formula.nodes import INFINITY, Node, number
from symrel.kinds.network.dynamics import NetworkDynamics
from symrel.language.catalogue import AT_TIME, MEASURES
from symrel.language.description import Description
from symrel.language.dynamics import Move
from symrel.language.grammar import Expression, Term
from symrel.language.scope import Scope, Value, count_of, name_of
from symrel.progress import advance

BATCHES = 40
# With fewer sightings of what a measure counts, its interval cannot be trusted.
_ENOUGH = 120
# The skewness of an estimate. It nears 1 where one batch outweighs all others, and is about 0.06 by chance.
_MOST_SKEW = 0.5
Statistic = Callable[[History], float]
Experiment = tuple[str, bool]  # "failure", "long", "t" or "s"; and whether a run stops at the first failure
_LONG = ("long", False)


class NotSimulated(Exception):
    """The measure is not one that a history shows."""


class TooRare(Unsure):
    """What the measure counts was hardly ever seen."""

    def __init__(self) -> None:
        super().__init__("too rare to see at these values")


class Estimate(NamedTuple):
    value: float
    error: float


_RATIOS = {
    "availability": ("up", "time"),
    "unavailability": ("down", "time"),
    "failure_frequency": ("failures", "time"),
    "mean_up_time": ("up", "failures"),
    "mean_down_time": ("down", "failures"),
    "conditional_failure_intensity": ("failures", "up"),
    "conditional_repair_intensity": ("failures", "down"),
}


def _error(parts: Sequence[float]) -> float:
    """The standard error, from the estimates that each leave out one batch."""
    centre = sum(parts) / BATCHES
    return math.hypot(*(part - centre for part in parts)) * math.sqrt((BATCHES - 1) / BATCHES)


def _refuse_skewed(whole: float, parts: Sequence[float]) -> None:
    centre, error = sum(parts) / BATCHES, _error(parts)
    if error > 1e-12 * abs(whole) and abs(sum(((part - centre) / error) ** 3 for part in parts)) > _MOST_SKEW:
        raise Unsure("a few rare events outweigh the rest of the run")


class Estimator:
    def __init__(self, description: Description, seed: str, events: int) -> None:
        self.description, self.declarations, self.events = description, description.declarations, events
        self.dynamics = dynamics_of(description)
        self.simulator = Simulator(self.dynamics, Random(seed))
        self._histories = cache(self._run)
        self._survey = cache(self._surveyed)
        self._means: dict[Any, dict[int | None, float]] = {}
        self._left_out: int | None = None
        names: dict[str, Any] = {
            name: partial(self._measure, None, Term("call", name))
            for name in MEASURES
            if name not in self.declarations.declared
        }
        names |= {
            name: partial(lambda own: self._scope(own), expression) for name, expression in description.measures.items()
        }
        self._scope: Scope = self.declarations.scope.within(
            names, dict.fromkeys((*MEASURES, "lst", "diff", "elasticity"), self._measure)
        )

    def estimate(self, expression: Expression) -> Estimate:
        values = []
        for self._left_out in (None, *range(BATCHES)):
            values.append(as_float(self._scope(expression)))
        whole, *parts = values
        return Estimate(whole, 0.0 if math.isinf(whole) else _error(parts))

    def _run(self, experiment: Experiment) -> list[list[History]]:
        kind, stops = experiment
        share, left = self.events // BATCHES, 2 * self.events
        variable = as_float(self.declarations.value(kind)) if kind in ("s", "t") else 0
        batches: list[list[History]] = []
        for done in range(BATCHES):
            advance("Simulating", done, BATCHES)
            batches.append([])
            used = 0
            while used < share:
                if kind == "long":
                    history = self.simulator.run(share + share // 5, warm_up=share // 5)
                else:
                    horizon = (
                        variable
                        if kind == "t"
                        else self.simulator.random.expovariate(variable)
                        if variable
                        else math.inf
                    )
                    history = self.simulator.run(left, horizon, until_failure=stops)
                    left -= history.events
                    if left <= 0:
                        raise TooRare
                batches[-1].append(history)
                used += history.events + 4
        return batches

    def _surveyed(self, experiment: Experiment) -> Survey:
        kind, stops = experiment
        variable = as_float(self.declarations.value(kind)) if kind in ("s", "t") else 0
        ending = 1 / variable if kind == "t" and variable else variable
        histories = [history for batch in self._histories(experiment) for history in batch]
        return Survey(self.simulator, histories, kind == "long", stops, ending)

    def _chosen(self, key: Any, means: Callable[[], list[float]]) -> Node:
        """One of the `means`: that of all batches, then those that each leave one out."""
        if key not in self._means:
            self._means[key] = dict(zip((None, *range(BATCHES)), means(), strict=True))
        mean = self._means[key][self._left_out]
        return INFINITY if math.isinf(mean) else number(Fraction(mean))

    def _mean(
        self, key: Any, experiment: Experiment, statistic: Statistic, worth: Worth | None = None, power: int = 1
    ) -> Node:
        """The mean over histories. One with no bound is a `power` of what `worth` adds in each unit of time."""

        def means() -> list[float]:
            values = [[statistic(history) for history in batch] for batch in self._histories(experiment)]
            flat = [value for batch in values for value in batch]
            is_total = worth and experiment[0] == "failure"
            if (len(flat) // (4 * power or 1) if is_total else len(flat) - max(Counter(flat).values())) < _ENOUGH:
                raise TooRare
            total = sum(flat)
            if math.isinf(total):
                return [total] * (BATCHES + 1)
            whole, parts = total / len(flat), [(total - sum(each)) / (len(flat) - len(each)) for each in values]
            if worth and power:
                self._survey(experiment).refuse_unseen(worth, _error(parts) * len(flat), power)
                _refuse_skewed(whole, parts)
            return [whole, *parts]

        return self._chosen((key, experiment), means)

    def _time_average(
        self, amount: Statistic, value: Worth, is_count: bool, is_seen: Callable[[], bool]
    ) -> list[float]:
        """The long-run `amount` for each unit of time, to which a site adds at the rate `value`."""
        batches, survey = self._histories(_LONG), self._survey(_LONG)
        survey.refuse_unsettled()
        if not all(history.stuck for history in survey.histories) and not is_seen():
            raise TooRare
        # Runs that share a fate are pooled, since a mean of their ratios is biased where a few stays are long.
        sums: dict[Site, list[list[float]]] = {}
        for i, batch in enumerate(batches):
            for history in batch:
                row = sums.setdefault(survey.fate(history), [[0.0] * 3 for _ in batches])[i]
                added = (1, value(history.last), 1) if history.stuck else (1, amount(history), history.time)
                row[:] = map(sum, zip(row, added, strict=True))

        def mean(left_out: int | None) -> float:
            kept = ([row for i, row in enumerate(rows) if i != left_out] for rows in sums.values())
            totals = [[*map(sum, zip(*rows, strict=True))] for rows in kept]
            return float(sum(runs * top / time for runs, top, time in totals if time) / sum(each[0] for each in totals))

        whole, *parts = map(mean, (None, *range(BATCHES)))
        if math.isfinite(whole):
            error = _error(parts) + 1e-10 * abs(whole)

            def worth(site: Site) -> float:
                return value(site) + whole if is_count else value(site) - whole

            survey.refuse_other_fates(worth, error)
            survey.refuse_unseen(worth, error * sum(each.time for each in survey.histories if not each.stuck))
            _refuse_skewed(whole, parts)
        return [whole, *parts]

    def _pace(self, experiment: Experiment, event: str | None) -> Worth:
        """About how often a site makes the named move, or if there is none, a move that fails the system."""

        def is_counted(site: Site, move: Move) -> bool:
            return move.name == event if event else not site.is_down and self.dynamics.is_down(move.target)

        paces = self._survey(experiment).paces
        return cache(lambda site: sum(pace for move, pace in paces(site) if is_counted(site, move)))

    def _in_state(self, term: Term, as_condition: bool) -> Callable[[Site], float]:
        def value(site: Site) -> float:
            scope = self.dynamics.scope(site.state)
            return as_float(scope.condition(term) if as_condition else scope.value(term))

        return cache(value)

    def _is_critical(self, component: Term) -> Callable[[Site], float]:
        dynamics = self.dynamics
        if not isinstance(dynamics, NetworkDynamics):
            raise NotSimulated
        units = dynamics.network.units_of[name_of(component, "a component")]

        def value(site: Site) -> float:  # averaged over like units, since the simulation fails them in one order
            down, level = site.state[0], dynamics.level(site.state)
            return sum(dynamics.flow(down - {unit}) >= level > dynamics.flow(down | {unit}) for unit in units) / len(
                units
            )

        return cache(value)

    def _measure(self, scope: Scope | None, term: Term) -> Value:
        name, args = term.value, term.args
        if name == "lst" and len(args) > 1 and scope:
            return self.declarations.scope.function("lst")(scope, term)
        if name in ("lst", "ttf_lst"):
            inner = args[0] if args else Term("name", "unreliability")
            return self._at_time(inner, "s") if inner.value in AT_TIME else self._unknown()
        if name in (*AT_TIME, "point_importance"):
            return self._at_time(term, "t")
        if name in _RATIOS:
            top, bottom = (self._long_run(Term("name", "#" + which)) for which in _RATIOS[name])
            return top / bottom
        if name in ("fraction", "average", "frequency", "importance"):
            return self._long_run(term)
        if name == "ttf_variance":
            second = self._first_failure(Term("call", "ttf_moment", (Term("number", 2),)))
            return second if second is INFINITY else second - self._first_failure(Term("call", "mttf")) ** 2
        return (
            self._first_failure(term)
            if name in ("mttf", "ttf_moment", "until_failure", "fails_by")
            else self._unknown()
        )

    @staticmethod
    def _unknown() -> Node:
        raise NotSimulated

    def _first_failure(self, term: Term) -> Node:
        experiment = ("failure", True)
        if term.value == "fails_by":
            holds = self._in_state(term.args[0], as_condition=True)
            return self._mean(term, experiment, lambda history: history.last.is_down and holds(history.last))
        rate = self._in_state(term.args[0], as_condition=False) if term.value == "until_failure" else lambda _: 1.0
        power = count_of(self.declarations.scope, term.args[0], 0) if term.value == "ttf_moment" else 1

        def total(history: History) -> float:
            endless = math.inf if history.stuck and rate(history.last) else 0.0
            return (sum(rate(site) * time for site, time in history.stays.items()) + endless) ** power

        return self._mean(term, experiment, total, rate, power)

    def _at_time(self, term: Term, variable: str) -> Node:
        name = term.value
        if name == "expected_failures":
            experiment = (variable, False)
            return self._mean(term, experiment, lambda history: history.failures, self._pace(experiment, None))
        if name in ("probability", "point_importance"):
            value = self._in_state(term.args[0], True) if name == "probability" else self._is_critical(term.args[0])
            return self._mean(term, (variable, False), lambda history: value(history.last))
        return self._mean(term, (variable, "reliab" in name), lambda history: history.last.is_down == ("un" in name))

    def _long_run(self, term: Term) -> Node:
        if term.value == "#time":
            return number(1)
        is_count = term.value in ("frequency", "#failures")
        return self._chosen(term, partial(self._frequency if is_count else self._average, term))

    def _frequency(self, term: Term) -> list[float]:
        event = name_of(term.args[0], "a transition") if term.args else None

        def count(history: History) -> int:
            return history.named[event] if event else history.failures

        runs = self._survey(_LONG).running
        return self._time_average(count, self._pace(_LONG, event), True, lambda: sum(map(count, runs)) >= _ENOUGH)

    def _average(self, term: Term) -> list[float]:
        name = term.value
        simple: dict[str, Worth] = {"#up": lambda site: not site.is_down, "#down": lambda site: site.is_down}
        value = simple.get(name) or (
            self._is_critical(term.args[0])
            if name == "importance"
            else self._in_state(term.args[0], name == "fraction")
        )
        runs = self._survey(_LONG).running

        def is_seen() -> bool:
            if name in simple:
                return sum(history.failures for history in runs) >= _ENOUGH
            return sum(len({value(site) for site in history.stays}) > 1 for history in runs) >= 0.9 * len(runs)

        def amount(history: History) -> float:
            return sum(value(site) * time for site, time in history.stays.items())

        return self._time_average(amount, value, False, is_seen)
