"""Estimates of measures from simulated histories, with standard errors by the jackknife over independent batches."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from random import Random
from typing import Any, NamedTuple

from symrel.checks.simulation import History, Simulator, Site, as_float, dynamics_of
from symrel.formula.nodes import INFINITY, Node, number
from symrel.model.catalogue import AT_TIME, MEASURES
from symrel.model.description import Description
from symrel.model.grammar import Expression, Term
from symrel.model.network_dynamics import NetworkDynamics
from symrel.model.scope import Scope, Value, count_of, name_of
from symrel.progress import advance

BATCHES = 40
# With fewer sightings of what a measure counts, its interval cannot be trusted.
_ENOUGH = 120
Statistic = Callable[[History], float]
Experiment = tuple[str, bool]  # "failure", "long", "t" or "s"; and whether a run stops at the first failure


class NotSimulated(Exception):
    """The measure is not one that a history shows."""


class TooRare(Exception):
    """What the measure counts was hardly ever seen."""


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


class Estimator:
    def __init__(self, description: Description, seed: str, events: int) -> None:
        self.description, self.declarations, self.events = description, description.declarations, events
        self.dynamics = dynamics_of(description)
        self.simulator = Simulator(self.dynamics, Random(seed))
        self._histories = cache(self._run)
        self._sums: dict[Any, list[float]] = {}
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
        centre = sum(parts) / BATCHES
        return Estimate(
            whole,
            0.0
            if math.isinf(whole)
            else math.sqrt(sum((part - centre) ** 2 for part in parts) * (BATCHES - 1) / BATCHES),
        )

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

    def _mean(
        self,
        key: Any,
        experiment: Experiment,
        statistic: Statistic,
        sightings: Callable[[list[History]], int] | None = None,
    ) -> Node:
        batches = self._histories(experiment)
        if (key, experiment) not in self._sums:
            values = [[statistic(history) for history in batch] for batch in batches]
            flat = [value for batch in values for value in batch]
            every = [history for batch in batches for history in batch]
            seen = sightings(every) if sightings else len(flat) - max(Counter(flat).values())
            if seen < _ENOUGH:
                raise TooRare
            self._sums[key, experiment] = [sum(batch) for batch in values]
        kept = [i for i in range(BATCHES) if i != self._left_out]
        mean = sum(self._sums[key, experiment][i] for i in kept) / sum(len(batches[i]) for i in kept)
        return INFINITY if math.isinf(mean) else number(Fraction(mean))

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

        return self._mean(term, experiment, total, lambda histories: len(histories) // (4 * power or 1))

    def _at_time(self, term: Term, variable: str) -> Node:
        name = term.value
        if name == "expected_failures":
            return self._mean(term, (variable, False), lambda history: history.failures)
        if name in ("probability", "point_importance"):
            value = self._in_state(term.args[0], True) if name == "probability" else self._is_critical(term.args[0])
            return self._mean(term, (variable, False), lambda history: value(history.last))
        return self._mean(term, (variable, "reliab" in name), lambda history: history.last.is_down == ("un" in name))

    def _long_run(self, term: Term) -> Node:
        name = term.value
        if name in ("frequency", "#failures"):
            event = name_of(term.args[0], "a transition") if term.args else None

            def count(history: History) -> int:
                return history.named[event] if event else history.failures

            return self._mean(
                term,
                ("long", False),
                lambda each: 0 if each.stuck else count(each) / each.time,
                lambda runs: sum(map(count, runs)),
            )
        simple: dict[str, Callable[[Site], float]] = {
            "#up": lambda site: not site.is_down,
            "#down": lambda site: site.is_down,
        }
        if name == "#time":
            return number(1)
        value = simple.get(name) or (
            self._is_critical(term.args[0])
            if name == "importance"
            else self._in_state(term.args[0], name == "fraction")
        )

        def average(history: History) -> float:
            return (
                value(history.last)
                if history.stuck
                else sum(value(site) * time for site, time in history.stays.items()) / history.time
            )

        def sightings(histories: list[History]) -> int:
            if any(history.stuck for history in histories):  # runs that have not ended yet may still do so
                return len(histories) * all(history.stuck for history in histories)
            if name in simple:
                return sum(history.failures for history in histories)
            return _ENOUGH * (
                sum(len({value(site) for site in history.stays}) > 1 for history in histories) >= 0.9 * len(histories)
            )

        return self._mean(term, ("long", False), average, sightings)
