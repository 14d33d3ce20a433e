"""The measures of a network under a constant demand."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.transient import S, T, mean_over_time, over_time
from symrel.errors import SymrelError
from symrel.formula.atom import Sets, Table
from symrel.formula.guards import Guard
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, mul, node, number, step
from symrel.formula.passes import substitute
from symrel.kinds.network import measures as own
from symrel.kinds.network.aggregation import Aggregation
from symrel.kinds.network.demand import Amount, DemandProfile
from symrel.kinds.network.dynamics import NetworkDynamics
from symrel.kinds.network.reader import Network
from symrel.language import measures as general
from symrel.language.grammar import ExpressionError, Term
from symrel.language.kind import Analysis, Routes
from symrel.language.measures import AtTime, Measure, Topic
from symrel.language.scope import count_of, measured_condition
from symrel.structures import measures as shared
from symrel.structures.components import Behaviour, behaviours_of, needs_rates, subscripts
from symrel.structures.importances import CutsAndImportances, leading_cuts
from symrel.structures.lifetime import Lifetime

if TYPE_CHECKING:
    from symrel.kinds.network.bdd import Bdds
    from symrel.kinds.network.decomposition import Decomposition


# Up to this many units, a network that is never repaired takes its numbers from its process, which never subtracts.
_UNITS_FOR_PROCESS = 9


class FlowAnalysis(Analysis):
    """What the analyses of a constant and of a varying demand share."""

    def __init__(self, network: Network) -> None:
        self.network, self.declarations = network, network.declarations
        self.units = cache(self._units)
        self.engine: Callable[[bool], Aggregation | Decomposition] = cache(self._engine)
        self._diagrams = cache(self._make_diagrams)
        self.subscripts = subscripts(network.components)
        self.peak = network.demand.levels[-1] if isinstance(network.demand, DemandProfile) else network.demand

    def routes(self) -> Routes:
        return {
            general.FRACTION: partial(self._expected, as_condition=True),
            general.AVERAGE: partial(self._expected, as_condition=False),
            general.PROBABILITY: partial(self._expected, as_condition=True, at_time=True),
            general.EXPECTED: partial(self._expected, as_condition=False, at_time=True),
            general.ACCUMULATED: lambda term: over_time(self._expected(term, as_condition=False, at_time=True)),
            own.AVAILABILITIES: self._availabilities,
            own.FLOW_MATRIX: self._flow_matrix,
            shared.MINIMAL_CUTS: self._minimal_cuts,
            shared.SHORT_CUTS: self._minimal_cuts,
        }

    def _units(self, at_time: bool) -> list[Behaviour]:
        found = behaviours_of(self.network.components, at_time, self.declarations)
        return [found[unit.name] for unit in self.network.units]

    @cached_property
    def intact(self) -> Amount:
        return self.network.state(())["flow"]

    def _make_diagrams(self, top: Amount) -> Bdds:
        from symrel.kinds.network.bdd import Bdds

        return Bdds(self.network, top)

    def diagrams(self, level: Amount | None) -> Bdds:
        is_within = level is not None and level <= self.peak
        return self._diagrams(self.peak if is_within else max(self.intact, level or 0))

    def _engine(self, at_time: bool) -> Aggregation | Decomposition:
        if self.network.is_series_parallel:
            return Aggregation(self.network, self.units(at_time))
        from symrel.kinds.network.decomposition import Decomposition

        return Decomposition(self.diagrams, self.units(at_time))

    def unit_importance(self, unit: int, level: Amount, at_time: bool = False) -> Node:
        name = self.network.units[unit].name
        reason = f"probability that {name} is critical: up or down, it decides whether the flow is {level} or more"
        suffix = f"__{level}" if isinstance(self.network.demand, DemandProfile) else ""
        value = self.engine(at_time).importance(unit, level)
        return step(f"I_{self.subscripts[name]}{suffix}", value, reason, Role.NAMED, "importance")

    def crossings(self, level: Amount, at_time: bool = False, upward: bool = False) -> Node:
        """How often the flow falls below the level, or comes back: each unit's own frequency while it is critical."""
        needs_rates(self.network.components.values())
        terms = []
        for first, *others in self.network.units_of.values():
            rate = self.units(at_time)[first].repairing if upward else self.units(at_time)[first].failing
            if rate is not ZERO:
                terms.append(mul(1 + len(others), rate or ZERO, self.unit_importance(first, level, at_time)))
        return add(*terms)

    def cuts_at(self, level: Amount, most_units: int | None = None) -> list[tuple[int, ...]]:
        diagrams = self.diagrams(level)
        return diagrams.minimal_cuts(diagrams.band(level), most_units)

    def _minimal_cuts(self, order: Term | None = None) -> Node:
        cuts = self.cuts_at(self.peak, order and count_of(self.declarations.scope, order, 0))
        return Sets(tuple(tuple(map(self.network.unit_name, cut)) for cut in cuts))()

    def _expected(self, term: Term, as_condition: bool, at_time: bool = False) -> Node:
        chances: dict[Node, list[Node]] = {}
        is_met = measured_condition(term, self.network.place)
        for observed, chance in self.engine(at_time).law():
            scope = self.declarations.scope.within({name: number(amount) for name, amount in observed.items()})
            chances.setdefault(node(is_met(scope) if as_condition else scope.value(term)), []).append(chance)
        return add(*(value * (add(*each) if len(chances) > 1 else 1) for value, each in chances.items()))

    def _availabilities(self) -> Node:
        law = self.engine(False).law()
        levels = _axis([observed["flow"] for observed, _ in law])
        values = (
            add(*(chance for observed, chance in law if observed["flow"] >= level)) if level else ONE
            for level in levels
        )
        return Table(tuple(f"d={level}" for level in levels), ("up",))(*values)

    def _flow_matrix(self) -> Node:
        if not self.network.is_series_parallel:
            raise ExpressionError(
                "only a series-parallel structure has a feeding capacity", "Use availabilities, or fraction(flow == 3)"
            )
        return law_matrix(self.engine(False).law())

    def leading_paths(self, scaling: Mapping[Node, int]) -> tuple[str, dict[str, Node]]:
        units = self.units(False)
        leading = leading_cuts({cut: [units[unit].q for unit in cut] for cut in self.cuts_at(self.peak)}, scaling)
        when = " at the peak" * isinstance(self.network.demand, DemandProfile)
        heading = f"Minimal cuts that make up the leading term of the unavailability{when}, with their shares"
        return heading, {", ".join(map(self.network.unit_name, cut)): value for cut, value in leading.items()}


def _axis(amounts: Sequence[Amount]) -> list[Amount]:
    """The amounts to tabulate: every whole number up to the largest if those are few, else the ones that occur."""
    is_small = all(amount == int(amount) for amount in amounts) and max(amounts) <= 24
    return list(range(int(max(amounts)) + 1)) if is_small else sorted(set(amounts))


def law_matrix(law: Sequence[tuple[dict[str, Amount], Node]]) -> Node:
    rows, columns = (_axis([observed[name] for observed, _ in law]) for name in ("feeding", "flow"))
    if len(rows) * len(columns) > 100_000:
        raise ExpressionError(
            f"the matrix has {len(rows)} by {len(columns)} entries", "Use availabilities, or fraction(flow == 3)"
        )
    cells: dict[tuple[Amount, Amount], Node] = {}
    for observed, chance in law:
        cell = observed["feeding"], observed["flow"]
        cells[cell] = cells.get(cell, ZERO) + chance
    table = Table(tuple(f"feeding={row}" for row in rows), tuple(f"flow={column}" for column in columns))
    return table(*(cells.get((row, column), ZERO) for row in rows for column in columns))


class NetworkAnalysis(FlowAnalysis, CutsAndImportances):
    subject = "a network with a constant demand"

    def __init__(self, network: Network, level: Amount) -> None:
        super().__init__(network)
        self.level = level

    @property
    def guards(self) -> list[Guard]:
        return self.process.guards if "process" in vars(self) else []

    def routes(self) -> Routes:
        # What depends on the order of events is left to the engine, unless a route below knows better.
        first_failure = (each for each in general.GENERAL if each.topic is Topic.FIRST_FAILURE)
        integrals: Routes = {
            general.MTTF: lambda: self._lifetime.integral(0),
            general.TTF_MOMENT: self._moment,
            general.TTF_VARIANCE: lambda: 2 * self._lifetime.integral(1) - self._lifetime.integral(0) ** 2,
            general.TTF_LST: lambda: 1 - S * self._lifetime.integral(0, S),
        }
        return super().routes() | {
            **{measure: partial(self._by_process, measure) for measure in first_failure},
            **{measure: partial(self._of_first_failure, measure, route) for measure, route in integrals.items()},
            general.RELIABILITY: partial(self._up_to_time, general.RELIABILITY, up=True),
            general.UNRELIABILITY: partial(self._up_to_time, general.UNRELIABILITY, up=False),
            general.EXPECTED_FAILURES: partial(self._up_to_time, general.EXPECTED_FAILURES, up=False),
            general.UNRELIABILITY_WHERE: partial(self._by_process, general.UNRELIABILITY_WHERE),
            general.INTERVAL_AVAILABILITY: partial(self._over_interval, up=True),
            general.INTERVAL_UNAVAILABILITY: partial(self._over_interval, up=False),
            general.AVAILABILITY: partial(self._chance, up=True, at_time=False),
            general.UNAVAILABILITY: partial(self._chance, up=False, at_time=False),
            general.POINT_AVAILABILITY: partial(self._chance, up=True, at_time=True),
            general.POINT_UNAVAILABILITY: partial(self._chance, up=False, at_time=True),
            general.FAILURE_FREQUENCY: partial(self.crossings, self.level),
            own.POINT_FAILURE_FREQUENCY: partial(self.crossings, self.level, at_time=True),
            own.POINT_REPAIR_FREQUENCY: partial(self.crossings, self.level, at_time=True, upward=True),
            general.MEAN_UP_TIME: partial(self._mean_period, up=True),
            general.MEAN_DOWN_TIME: partial(self._mean_period, up=False),
            general.FAILURE_INTENSITY: partial(self._intensity, up=True, at_time=False),
            general.REPAIR_INTENSITY: partial(self._intensity, up=False, at_time=False),
            own.POINT_FAILURE_INTENSITY: partial(self._intensity, up=True, at_time=True),
            own.POINT_REPAIR_INTENSITY: partial(self._intensity, up=False, at_time=True),
            **self.importance_routes(),
        }

    def usual_measures(self) -> list[str]:
        if not self.network.is_repaired:
            has_time = "t" in {*self.declarations.defaults, *self.declarations.settings}
            usual = [general.MTTF, *[general.RELIABILITY] * has_time]
        else:
            usual = [general.AVAILABILITY, general.UNAVAILABILITY]
            if all(unit.failure for unit in self.network.units):
                usual += [general.FAILURE_FREQUENCY, general.MEAN_UP_TIME, general.MEAN_DOWN_TIME]
        return [measure.name for measure in usual]

    def _chance(self, up: bool, at_time: bool) -> Node:
        return self.engine(at_time).chance(self.level, up)

    def _over_interval(self, up: bool) -> Node:
        chance = self._chance(up, at_time=True)
        return mean_over_time(over_time(chance), substitute(chance, {T: ZERO}))

    def _part(self, up: bool, at_time: bool = False) -> Node:
        reason = f"probability that the flow is {'at least' if up else 'under'} {self.level}"
        return step("A" if up else "U", self._chance(up, at_time), reason, Role.SOLUTION)

    def _refuse_if_unchanging(self) -> None:
        if self.intact < self.level or not (self.level or self.declarations.has_own_settings):
            cause = (
                f"the intact network carries {self.intact} against a demand of {self.level}, so it is "
                f"{'never' if self.level else 'always'} up"
            )
            raise SymrelError(self.network.place, cause, "Give a demand above 0 and at most that")

    def _frequency(self, at_time: bool = False, upward: bool = False) -> Node:
        reason = f"frequency with which the flow {'comes back to' if upward else 'falls below'} {self.level}"
        return step("W" if upward else "V", self.crossings(self.level, at_time, upward), reason, Role.SOLUTION)

    def _mean_period(self, up: bool) -> Node:
        if up == bool(self.level):  # where it never changes, the other kind of period is endless
            self._refuse_if_unchanging()
        return self._part(up) / self._frequency()

    def _intensity(self, up: bool, at_time: bool) -> Node:
        """In the long run the flow rises as often as it falls, so one frequency serves both intensities."""
        return self._frequency(at_time, upward=at_time and not up) / self._part(up, at_time)

    @property
    def component_names(self) -> list[str]:
        return list(self.network.components)

    def down(self, at_time: bool) -> Node:
        return self._part(False, at_time)

    def behaviour(self, name: str, at_time: bool) -> Behaviour:
        return self.units(at_time)[self.network.units_of[name][0]]

    def birnbaum(self, name: str, at_time: bool) -> Node:
        return self.engine(at_time).importance(self.network.units_of[name][0], self.level)

    def cuts(self, most: int | None, at_time: bool) -> dict[tuple[str, ...], list[Node]]:
        units, name = self.units(at_time), self.network.unit_name
        return {tuple(map(name, cut)): [units[unit].q for unit in cut] for cut in self.cuts_at(self.level, most)}

    @cached_property
    def process(self) -> ProcessAnalysis:
        needs_rates(self.network.components.values())
        self._refuse_if_unchanging()
        return ProcessAnalysis(NetworkDynamics(self.network), tries_means=False)

    @cached_property
    def _lifetime(self) -> Lifetime:
        diagrams = self.diagrams(self.level)
        return Lifetime(
            [unit.failure for unit in self.network.units if unit.failure], diagrams, diagrams.band(self.level)
        )

    def _by_process(self, measure: Measure, *args: Term) -> Node:
        return self.process.routes()[measure](*args)

    def _of_first_failure(self, measure: Measure, by_integral: Callable[..., Node], *args: Term) -> Node:
        """Without repair, the measure is an integral of the reliability, unless some path never fails."""
        by_process = self.process.routes()[measure]
        if self.network.is_repaired or (ZERO, ()) in self._lifetime.terms:
            return by_process(*args)
        is_small = len(self.network.units) <= _UNITS_FOR_PROCESS and all(
            unit.failure and unit.failure.rate for unit in self.network.units
        )
        return alternate(by_integral(*args), "numeric", by_process(*args)) if is_small else by_integral(*args)

    def _moment(self, order: Term) -> Node:
        k = count_of(self.declarations.scope, order, 0, 20)
        return k * self._lifetime.integral(k - 1) if k else ONE

    def _up_to_time(self, measure: Measure, up: bool) -> Node:
        """Without repair, a network that is up at time t has been up all along, and one that is down failed once."""
        return self._by_process(measure) if self.network.is_repaired else self._chance(up, at_time=True)

    def transform(self, definition: AtTime, *args: Term) -> Node:
        return self.process.transform(definition, *args)
