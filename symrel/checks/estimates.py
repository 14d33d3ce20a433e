"""Estimates of measures from simulated histories, with standard errors by the jackknife over independent batches."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from random import Random
from typing import Any, NamedTuple

from symrel.checks.rare_events import Coverage, Inconclusive, Worth
from symrel.checks.simulation import History, Simulator, Site
from symrel.errors import SymrelError
from symrel.formula.balls import as_float
from symrel.formula.contents import free_names
from symrel.formula.nodes import INFINITY, ONE, Node, node, number
from symrel.language import measures
from symrel.language.description import Description
from symrel.language.dynamics import Move
from symrel.language.grammar import Expression, Term
from symrel.language.measures import OPERATORS, Definition, Quantity, StateFunction
from symrel.language.scope import Scope, Value, count_of
from symrel.progress import advance

BATCHES = 40
# With fewer sightings of what a measure counts, its interval cannot be trusted.
_ENOUGH = 120
# The most skewness of an estimate. It nears 1 where one batch outweighs all others, and is about 0.06 by chance.
_MOST_SKEW = 0.5
Statistic = Callable[[History], float]
Observed = Quantity | StateFunction
_COUNTS = (Quantity.FAILURES, Quantity.MOVES, Quantity.EXITS)


class Experiment(NamedTuple):
    """How each run ends."""

    stops: bool = False  # at the first failure
    variable: str = ""  # "t" for at that time; "s" for at a time that is exponential with that rate
    ends: frozenset[Site] = frozenset()  # or in one of these


_LONG, _TO_FAILURE = Experiment(), Experiment(stops=True)  # a long run ends when its events are spent


class NotSimulated(Exception):
    """The measure is not one that a history shows."""


class TooRare(Inconclusive):
    """What the measure counts was hardly ever seen."""

    def __init__(self) -> None:
        super().__init__("too rare to see at these values")


def _not_simulated(scope: Scope, term: Term) -> Value:
    raise NotSimulated


def _number(value: Value, place: str = "") -> float:
    for name in sorted(free_names(node(value))):
        raise SymrelError(place, f"{name} has no value, and a number needs one", f"Give one, as in --set {name}=1")
    return as_float(value)


def _error(parts: Sequence[float]) -> float:
    """The standard error, from the estimates that each leave out one batch."""
    centre = sum(parts) / BATCHES
    return math.hypot(*(part - centre for part in parts)) * math.sqrt((BATCHES - 1) / BATCHES)


def _refuse_skewed(whole: float, parts: Sequence[float]) -> None:
    centre, error = sum(parts) / BATCHES, _error(parts)
    if error > 1e-12 * abs(whole) and abs(sum(((part - centre) / error) ** 3 for part in parts)) > _MOST_SKEW:
        raise Inconclusive("a few rare events outweigh the rest of the run")


def _earned(rate: Worth, history: History) -> float:
    return sum(rate(site) * time for site, time in history.stays.items())


def _exits(history: History, inside: Worth) -> int:
    return sum(count for (source, target), count in history.passages.items() if inside(source) and not inside(target))


class Estimator:
    def __init__(self, description: Description, seed: str, events: int) -> None:
        self.description, self.declarations, self.events = description, description.declarations, events
        self.dynamics = description.dynamics()
        self.simulator = Simulator(self.dynamics, Random(seed))
        self._histories = cache(self._run)
        self._coverage = cache(self._new_coverage)
        self._means: dict[Any, dict[int | None, float]] = {}
        self._left_out: int | None = None
        self._scope: Scope = description.scope(
            lambda measure, call: self._measure(measure.definition, *call.args),
            lambda own: self._scope(description.measures[own]),
        ).within({}, dict.fromkeys(OPERATORS, _not_simulated) | {"lst": self._lst})

    def estimate(self, expression: Expression) -> tuple[float, float]:
        """The value, and its standard error."""
        values = []
        for self._left_out in (None, *range(BATCHES)):
            values.append(_number(self._scope(expression), expression.place))
        whole, *parts = values
        return whole, 0.0 if math.isinf(whole) else _error(parts)

    def _variable(self, experiment: Experiment) -> float:
        return _number(self.declarations.value(experiment.variable)) if experiment.variable else 0

    def _run(self, experiment: Experiment) -> list[list[History]]:
        share, left, variable = self.events // BATCHES, 2 * self.events, self._variable(experiment)
        batches: list[list[History]] = []
        for done in range(BATCHES):
            advance("Simulating", done, BATCHES)
            batches.append([])
            used = 0
            while used < share:
                if experiment == _LONG:
                    history = self.simulator.run(share + share // 5, warm_up=share // 5)
                else:
                    horizon = variable
                    if experiment.variable != "t":
                        horizon = self.simulator.random.expovariate(variable) if variable else math.inf
                    history = self.simulator.run(left, horizon, experiment.stops, ends=experiment.ends)
                    left -= history.events
                    if left <= 0:
                        raise TooRare
                batches[-1].append(history)
                used += history.events + 4
        return batches

    def _new_coverage(self, experiment: Experiment) -> Coverage:
        variable = self._variable(experiment)
        ending = 1 / variable if experiment.variable == "t" and variable else variable
        histories = [history for batch in self._histories(experiment) for history in batch]
        return Coverage(self.simulator, histories, experiment == _LONG, experiment.stops, ending)

    def _chosen(self, key: Any, means: Callable[[], list[float]]) -> Node:
        """One of the `means`: that of all batches, then those that each leave one out."""
        if key not in self._means:
            self._means[key] = dict(zip((None, *range(BATCHES)), means(), strict=True))
        mean = self._means[key][self._left_out]
        return INFINITY if math.isinf(mean) else number(Fraction(mean))

    def _mean(
        self, key: Any, experiment: Experiment, statistic: Statistic, worth: Worth | None = None, power: int = 1
    ) -> Node:
        """The mean over histories. For a total with no bound, `worth` gives its rate and `power` its exponent."""

        def means() -> list[float]:
            values = [[statistic(history) for history in batch] for batch in self._histories(experiment)]
            flat = [value for batch in values for value in batch]
            is_total = worth and experiment == _TO_FAILURE
            if (len(flat) // (4 * power or 1) if is_total else len(flat) - max(Counter(flat).values())) < _ENOUGH:
                raise TooRare
            total = sum(flat)
            if math.isinf(total):
                return [total] * (BATCHES + 1)
            whole, parts = total / len(flat), [(total - sum(each)) / (len(flat) - len(each)) for each in values]
            if worth and power:
                self._coverage(experiment).refuse_unseen(worth, _error(parts) * len(flat), power)
                _refuse_skewed(whole, parts)
            return [whole, *parts]

        return self._chosen((key, experiment), means)

    def _time_average(
        self, amount: Statistic, value: Worth, is_count: bool, is_seen: Callable[[], bool]
    ) -> list[float]:
        """The long-run `amount` for each unit of time, to which a site adds at the rate `value`."""
        batches, coverage = self._histories(_LONG), self._coverage(_LONG)
        coverage.refuse_unsettled()
        if not all(history.stuck for history in coverage.histories) and not is_seen():
            raise TooRare
        # Runs that share a fate are pooled, since a mean of their ratios is biased where a few stays are long.
        sums: dict[Site, list[list[float]]] = {}
        for i, batch in enumerate(batches):
            for history in batch:
                row = sums.setdefault(coverage.fate(history), [[0.0] * 3 for _ in batches])[i]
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

            coverage.refuse_other_fates(worth, error)
            coverage.refuse_unseen(worth, error * sum(each.time for each in coverage.histories if not each.stuck))
            _refuse_skewed(whole, parts)
        return [whole, *parts]

    def _counter(self, experiment: Experiment, of: Observed, args: tuple[Term, ...]) -> tuple[Statistic, Worth]:
        """How many of the moves a history holds, and about how often a site makes one."""
        event = self.dynamics.event(args[0]) if of is Quantity.MOVES else None
        inside = self._rate(Quantity.TIME_WHERE, args) if of is Quantity.EXITS else None

        def is_counted(site: Site, move: Move) -> bool:
            if inside:
                return bool(inside(site)) and not self.dynamics.scope(move.target).condition(args[0])
            return move.name == event if event else not site.is_down and self.dynamics.is_down(move.target)

        def count(history: History) -> float:
            if inside:
                return _exits(history, inside)
            return history.named[event] if event else history.failures

        paces = self._coverage(experiment).paces
        return count, cache(lambda site: sum(pace for move, pace in paces(site) if is_counted(site, move)))

    def _rate(self, of: Observed, args: tuple[Term, ...]) -> Worth:
        """How fast a quantity that is not a count builds up at each site."""
        match of:
            case Quantity.TIME:
                return lambda site: 1.0
            case Quantity.UP_TIME:
                return lambda site: not site.is_down
            case Quantity.DOWN_TIME:
                return lambda site: site.is_down
            case Quantity.TIME_WHERE:
                return cache(lambda site: as_float(self.dynamics.scope(site.state).condition(args[0])))
            case Quantity.INTEGRAL:
                return cache(lambda site: as_float(self.dynamics.scope(site.state).value(args[0])))
            case Quantity.POWER:
                amount, z = self._rate(Quantity.INTEGRAL, args), self.dynamics.declarations.value("z")
                if free_names(node(z)):
                    raise SymrelError("z", "z has no value, and a number needs one", "Give one, as in --set z=0.5")
                return lambda site: float(as_float(z) ** amount(site))
            case Quantity():
                raise NotSimulated
        in_state = of(self.dynamics, *args)
        return cache(lambda site: in_state(site.state))

    def _lst(self, scope: Scope, term: Term) -> Value:
        if len(term.args) != 1:
            return self.declarations.scope.function("lst")(scope, term)
        definition, args = self.description.transform_of(term.args[0])
        return self._measure(definition, *args)

    def _measure(self, definition: Definition | None, *args: Term) -> Node:
        is_of_a_point = (
            isinstance(definition, measures.AtTime) and not any(definition[1:]) and definition.of not in _COUNTS
        )
        if self.dynamics.is_snapshot and not is_of_a_point:
            raise NotSimulated
        match definition:
            case measures.UntilFailure(of):
                return self._until_failure(of, args)
            case measures.FailureTime(variance=False):
                return self._until_failure(Quantity.TIME, (), count_of(self.declarations.scope, args[0], 0))
            case measures.FailureTime():
                second = self._until_failure(Quantity.TIME, (), 2)
                return second if second is INFINITY else second - self._until_failure(Quantity.TIME, ()) ** 2
            case measures.LongRun(of, per):
                return self._long_run(of, args) / self._long_run(per, args)
            case measures.Sojourn():
                return self._chosen((definition, args), partial(self._sojourn, args))
            case measures.AtTime(of, stops, transformed, over):
                # s times a Laplace transform is the mean at a time that is exponential with the rate s.
                experiment = Experiment(stops, "s" if transformed else "t")
                value = (self._total if over else self._at_end)(of, args, experiment)
                return value / self.declarations.value("t") if over == "mean" else value
        raise NotSimulated

    def _until_failure(self, of: Quantity, args: tuple[Term, ...], power: int = 1) -> Node:
        experiment, key = _TO_FAILURE, (of, args, power)
        if of is Quantity.FAILURES_WHERE:
            return self._at_end(of, args, experiment)
        if of in _COUNTS:
            return self._mean(key, experiment, *self._counter(experiment, of, args))
        rate = self._rate(of, args)

        def total(history: History) -> float:
            endless = math.inf if history.stuck and rate(history.last) else 0.0
            return (_earned(rate, history) + endless) ** power

        return self._mean(key, experiment, total, rate, power)

    def _sojourn(self, args: tuple[Term, ...]) -> list[float]:
        """The time in some states over the number of exits: in the long run, or in all if they are left for good."""
        inside, coverage = self._rate(Quantity.TIME_WHERE, args), self._coverage(_LONG)
        lasts = {history.last for history in coverage.histories}
        if lasts & coverage.never_reaching(lambda site: not inside(site)):
            return [math.inf] * (BATCHES + 1)
        beyond = coverage.never_reaching(lambda site: bool(inside(site)))
        if not lasts <= beyond:
            times, exits = self._average(Quantity.TIME_WHERE, args), self._frequency(Quantity.EXITS, args)
            return [time / count for time, count in zip(times, exits, strict=True)]
        batches = self._histories(Experiment(ends=frozenset(beyond)))
        times = [sum(inside(site) * time for each in batch for site, time in each.stays.items()) for batch in batches]
        exits = [sum(_exits(each, inside) for each in batch) for batch in batches]
        if sum(exits) < _ENOUGH:
            raise TooRare
        if any(each.last not in beyond for batch in batches for each in batch):
            raise Inconclusive("a rare move leads to states that are never left, and too few runs took it")
        whole = sum(times) / sum(exits)
        parts = [(sum(times) - time) / (sum(exits) - count) for time, count in zip(times, exits, strict=True)]
        _refuse_skewed(whole, parts)
        return [whole, *parts]

    def _total(self, of: Observed, args: tuple[Term, ...], experiment: Experiment) -> Node:
        rate = self._rate(of, args)

        def total(history: History) -> float:
            return _earned(rate, history) + (rate(history.last) and rate(history.last) * history.last_stay)

        return self._mean((of, args, "total"), experiment, total, rate)

    def _at_end(self, of: Observed, args: tuple[Term, ...], experiment: Experiment) -> Node:
        if of is Quantity.FAILURES_WHERE:
            holds = self._rate(Quantity.TIME_WHERE, args)
            return self._mean((of, args), experiment, lambda history: history.last.is_down and holds(history.last))
        if of is Quantity.FAILURES and experiment.stops:  # a run that stops has failed once if it ends down
            of = Quantity.DOWN_TIME
        if of in _COUNTS:
            return self._mean((of, args), experiment, *self._counter(experiment, of, args))
        rate = self._rate(of, args)
        return self._mean((of, args), experiment, lambda history: rate(history.last))

    def _long_run(self, of: Observed, args: tuple[Term, ...]) -> Node:
        """How much of the quantity builds up in each unit of time."""
        if of is Quantity.TIME:
            return ONE
        return self._chosen((of, args), partial(self._frequency if of in _COUNTS else self._average, of, args))

    def _frequency(self, of: Observed, args: tuple[Term, ...]) -> list[float]:
        (count, pace), runs = self._counter(_LONG, of, args), self._coverage(_LONG).running
        return self._time_average(count, pace, True, lambda: sum(map(count, runs)) >= _ENOUGH)

    def _average(self, of: Observed, args: tuple[Term, ...]) -> list[float]:
        rate, runs = self._rate(of, args), self._coverage(_LONG).running

        def is_seen() -> bool:
            if of in (Quantity.UP_TIME, Quantity.DOWN_TIME):
                return sum(history.failures for history in runs) >= _ENOUGH
            return sum(len({rate(site) for site in history.stays}) > 1 for history in runs) >= 0.9 * len(runs)

        return self._time_average(partial(_earned, rate), rate, False, is_seen)
