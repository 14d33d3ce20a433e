"""The measures of a network under a constant demand. A method named like a measure is that measure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.transient import S
from symrel.errors import SymrelError, suggestion
from symrel.formula.atom import Sets, Table
from symrel.formula.guards import Guard
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, mul, node, number, step
from symrel.formula.series import Expansion
from symrel.kinds.network.aggregation import Aggregation
from symrel.kinds.network.components import behaviours, needs_rates, subscripts
from symrel.kinds.network.demand import Amount, Schedule
from symrel.kinds.network.dynamics import NetworkDynamics
from symrel.kinds.network.reader import Network
from symrel.language.declarations import Declarations
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import count_of, name_of

if TYPE_CHECKING:
    from symrel.kinds.network.bdd import Bdds

# Up to this many units, a network that is never repaired takes its numbers from its process, which never subtracts.
_UNITS_FOR_PROCESS = 9


class FlowAnalysis:
    """What the analyses of a constant and of a varying demand share."""

    def __init__(self, network: Network, declarations: Declarations) -> None:
        self.network, self.declarations = network, declarations
        self.units = cache(lambda at_time: behaviours(network, at_time))
        self.engine = cache(self._engine)
        self._diagrams = cache(self._make_diagrams)
        self._subscripts = subscripts(network)

    @property
    def guards(self) -> list[Guard]:
        return []

    def for_terms(self, terms: tuple[Term, ...]) -> FlowAnalysis:
        return self

    @cached_property
    def intact(self) -> Amount:
        return self.network.state(())["flow"]

    def _make_diagrams(self, top: Amount) -> Bdds:
        from symrel.kinds.network.bdd import Bdds

        return Bdds(self.network, top)

    def diagrams(self, level: Amount | None) -> Bdds:
        demand = self.network.demand
        peak = demand.levels[-1] if isinstance(demand, Schedule) else demand
        return self._diagrams(peak if level is not None and level <= peak else max(self.intact, level or 0))

    def _engine(self, at_time: bool) -> Any:
        if self.network.is_series_parallel:
            return Aggregation(self.network, self.units(at_time))
        from symrel.kinds.network.decomposition import Decomposition

        return Decomposition(self.diagrams, self.units(at_time))

    def unit_importance(self, unit: int, level: Amount, at_time: bool = False) -> Node:
        name = self.network.units[unit].name
        reason = f"probability that {name} is critical: up or down, it decides whether the flow is {level} or more"
        suffix = f"__{level}" if isinstance(self.network.demand, Schedule) else ""
        return step(
            f"I_{self._subscripts[name]}{suffix}",
            self.engine(at_time).importance(unit, level),
            reason,
            Role.NAMED,
            "importance",
        )

    def crossings(self, level: Amount, at_time: bool = False, upward: bool = False) -> Node:
        """How often the flow falls below the level, or comes back: each unit's own frequency while it is critical."""
        needs_rates(self.network)
        terms = []
        for first, *others in self.network.units_of.values():
            own = self.units(at_time)[first].mending if upward else self.units(at_time)[first].failing
            terms.append(
                ZERO if own is ZERO else mul(1 + len(others), own or ZERO, self.unit_importance(first, level, at_time))
            )
        return add(*terms)

    def cuts_at(self, level: Amount, most_units: int | None = None) -> list[tuple[int, ...]]:
        diagrams = self.diagrams(level)
        return diagrams.minimal_cuts(diagrams.band(level), most_units)

    def _expected(self, term: Term, as_condition: bool, at_time: bool = False) -> Node:
        chances: dict[Node, list[Node]] = {}
        for observed, chance in self.engine(at_time).law():
            scope = self.declarations.scope.within({name: number(amount) for name, amount in observed.items()})
            chances.setdefault(node(scope.condition(term) if as_condition else scope.value(term)), []).append(chance)
        return add(*(value * (add(*each) if len(chances) > 1 else 1) for value, each in chances.items()))

    def fraction(self, condition: Term) -> Node:
        return self._expected(condition, as_condition=True)

    def average(self, amount: Term) -> Node:
        return self._expected(amount, as_condition=False)

    def probability(self, condition: Term) -> Node:
        return self._expected(condition, as_condition=True, at_time=True)

    def availabilities(self) -> Node:
        law = self.engine(False).law()
        levels = _axis([observed["flow"] for observed, _ in law])
        values = (
            add(*(chance for observed, chance in law if observed["flow"] >= level)) if level else ONE
            for level in levels
        )
        return Table(tuple(f"d={level}" for level in levels), ("up",))(*values)

    def flow_matrix(self) -> Node:
        if not self.network.is_series_parallel:
            raise ExpressionError(
                "only a series-parallel structure has a feeding capacity", "Use availabilities, or fraction(flow == 3)"
            )
        return law_matrix(self.engine(False).law())

    def leading_paths(self, scaling: Mapping[Node, int]) -> tuple[str, dict[str, Node]]:
        demand = self.network.demand
        expansion, units = Expansion(scaling, 1), self.units(False)
        cuts = self.cuts_at(demand.levels[-1] if isinstance(demand, Schedule) else demand)
        firsts = {
            cut: series.terms[0]
            for cut in cuts
            if (series := expansion.of(mul(*(units[unit].q for unit in cut)))).terms
        }
        least = min((order for order, _ in firsts.values()), default=0)
        leading = {cut: value for cut, (order, value) in firsts.items() if order == least}
        # Only where every unit in them is rarely down do the cuts not overlap at this order.
        if not all(expansion.of(units[unit].q).valuation > 0 for cut in leading for unit in cut):
            leading = {}
        heading = "Minimal cuts that make up the leading term of the unavailability" + " at the peak" * isinstance(
            demand, Schedule
        )
        return heading + ", with their shares", {
            ", ".join(map(self.network.unit_name, cut)): value for cut, value in leading.items()
        }


def _axis(amounts: Sequence[Amount]) -> list[Amount]:
    """Every whole number up to the largest where that is short, as the paper prints it; else those that occur."""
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


class NetworkAnalysis(FlowAnalysis):
    kind = "a network with a constant demand"

    def __init__(self, network: Network, declarations: Declarations, level: Amount) -> None:
        super().__init__(network, declarations)
        self.level = level
        self._is_repaired = any(unit.repair or unit.failure is None for unit in network.units)

    @property
    def guards(self) -> list[Guard]:
        return self._process.guards if "_process" in vars(self) else []

    def usual_measures(self) -> list[str]:
        if not self._is_repaired:
            return [
                "mttf",
                *(["reliability"] if "t" in {*self.declarations.defaults, *self.declarations.settings} else []),
            ]
        has_rates = all(unit.failure for unit in self.network.units)
        return [
            "availability",
            "unavailability",
            *(["failure_frequency", "mean_up_time", "mean_down_time"] if has_rates else []),
        ]

    def _chance(self, up: bool, at_time: bool) -> Node:
        value: Node = self.engine(at_time).chance(self.level, up)
        return value

    def _part(self, up: bool, at_time: bool = False) -> Node:
        return step(
            "A" if up else "U",
            self._chance(up, at_time),
            f"probability that the flow is {'at least' if up else 'under'} {self.level}",
            Role.SOLUTION,
        )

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

    def availability(self) -> Node:
        return self._chance(up=True, at_time=False)

    def unavailability(self) -> Node:
        return self._chance(up=False, at_time=False)

    def point_availability(self) -> Node:
        return self._chance(up=True, at_time=True)

    def point_unavailability(self) -> Node:
        return self._chance(up=False, at_time=True)

    def failure_frequency(self) -> Node:
        return self.crossings(self.level)

    def point_failure_frequency(self) -> Node:
        return self.crossings(self.level, at_time=True)

    def point_repair_frequency(self) -> Node:
        return self.crossings(self.level, at_time=True, upward=True)

    def _mean_period(self, up: bool) -> Node:
        if up == bool(self.level):  # where it never changes, the other kind of period is endless
            self._refuse_if_unchanging()
        return self._part(up) / self._frequency()

    def mean_up_time(self) -> Node:
        return self._mean_period(up=True)

    def mean_down_time(self) -> Node:
        return self._mean_period(up=False)

    def conditional_failure_intensity(self) -> Node:
        return self._frequency() / self._part(up=True)

    def conditional_repair_intensity(self) -> Node:
        return self._frequency() / self._part(up=False)

    def point_conditional_failure_intensity(self) -> Node:
        return self._frequency(at_time=True) / self._part(up=True, at_time=True)

    def point_conditional_repair_intensity(self) -> Node:
        return self._frequency(at_time=True, upward=True) / self._part(up=False, at_time=True)

    def _unit(self, component: Term) -> int:
        name = name_of(component, "a component")
        if name not in self.network.components:
            raise ExpressionError(f"there is no component '{name}'", suggestion(name, self.network.components))
        return self.network.units_of[name][0]

    def importance(self, component: Term) -> Node:
        return self.engine(False).importance(self._unit(component), self.level)  # type: ignore[no-any-return]

    def point_importance(self, component: Term) -> Node:
        return self.engine(True).importance(self._unit(component), self.level)  # type: ignore[no-any-return]

    def minimal_cuts(self) -> Node:
        return Sets(tuple(tuple(map(self.network.unit_name, cut)) for cut in self.cuts_at(self.level)))()

    @cached_property
    def _process(self) -> ProcessAnalysis:
        needs_rates(self.network)
        self._refuse_if_unchanging()
        return ProcessAnalysis(NetworkDynamics(self.network), self.declarations)

    @cached_property
    def _lifetime(self) -> Any:
        from symrel.kinds.network.lifetime import Lifetime

        diagrams = self.diagrams(self.level)
        return Lifetime(self.network, diagrams, diagrams.band(self.level))

    def _of_first_failure(self, by_process: Callable[[], Node], by_integral: Callable[[], Node]) -> Node:
        if self._is_repaired:
            return by_process()
        if (ZERO, ()) in self._lifetime.terms:  # some path never fails
            return by_process()
        is_small = len(self.network.units) <= _UNITS_FOR_PROCESS and all(
            unit.failure and unit.failure.rate for unit in self.network.units
        )
        return alternate(by_integral(), "numeric", by_process()) if is_small else by_integral()

    def mttf(self) -> Node:
        return self._of_first_failure(self._process.mttf, lambda: self._lifetime.integral(0))

    def ttf_moment(self, order: Term) -> Node:
        k = count_of(self.declarations.scope, order, 0, 20)
        return self._of_first_failure(
            lambda: self._process.ttf_moment(order), lambda: k * self._lifetime.integral(k - 1) if k else ONE
        )

    def ttf_variance(self) -> Node:
        return self._of_first_failure(
            self._process.ttf_variance, lambda: 2 * self._lifetime.integral(1) - self._lifetime.integral(0) ** 2
        )

    def ttf_lst(self) -> Node:
        return self._of_first_failure(self._process.ttf_lst, lambda: 1 - S * self._lifetime.integral(0, S))

    def until_failure(self, amount: Term) -> Node:
        return self._process.until_failure(amount)

    def fails_by(self, condition: Term) -> Node:
        return self._process.fails_by(condition)

    def reliability(self) -> Node:
        return self._process.reliability() if self._is_repaired else self.point_availability()

    def unreliability(self) -> Node:
        return self._process.unreliability() if self._is_repaired else self.point_unavailability()

    def expected_failures(self) -> Node:
        return self._process.expected_failures() if self._is_repaired else self.point_unavailability()

    def lst(self, measure: str, *args: Term) -> Node:
        return self._process.lst(measure, *args)


def analysis_of(network: Network, declarations: Declarations) -> FlowAnalysis:
    if isinstance(network.demand, Schedule):
        from symrel.kinds.network.varying import VaryingDemand

        return VaryingDemand(network, declarations, network.demand)
    return NetworkAnalysis(network, declarations, network.demand)
