"""Blocks of like components whose number, and the number that is needed, are symbols."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from symrel.atoms.counting import binomial
from symrel.atoms.piecewise import compare
from symrel.atoms.recurrence import total
from symrel.errors import SymrelError, suggestion
from symrel.formula.algebra import normal
from symrel.formula.nodes import MINUS_ONE, ONE, ZERO, Node, add, alternate, mul, node
from symrel.kinds.network.reader import Component, read_component
from symrel.language import measures as general
from symrel.language.declarations import Declarations
from symrel.language.grammar import ExpressionError, Term
from symrel.language.measures import Measure
from symrel.language.table import Item, phrases_among
from symrel.levels.analysis import ForAnySize, LadderAnalysis, Route
from symrel.levels.ladder import VALUE, Count, Rule
from symrel.levels.region import Outside, Region
from symrel.structures.components import Behaviour, behaviours_of, needs_rates


class _Group(NamedTuple):
    """It is up while `needed` of its like units are."""

    component: Component
    units: Node
    needed: Node


class _Block(NamedTuple):
    is_series: bool
    parts: list[_Block | _Group]


class _Chances(NamedTuple):
    up: Node
    down: Node
    failing: Node  # how often, for each unit of time


class AnyNetwork(ForAnySize):
    def __init__(self, item: Item, declarations: Declarations) -> None:
        super().__init__()
        item.table("structure", "source", "sink", "directed", "cuts", "demand", "components")
        self.place, self.declarations, entries = item.place, declarations, item["components"].named()
        if not item["structure"]:
            raise self._refusal("the network is not given by a structure")
        self.components = {name: read_component(name, each, declarations, count=1) for name, each in entries.items()}
        self.counts = {name: node(declarations.scope(each["count"].expression("1"))) for name, each in entries.items()}
        if item["demand"].is_table or any(each.sizes != (1, 0, 0, False) for each in self.components.values()):
            raise self._refusal("its components have capacities, or its demand varies")
        self.groups: dict[str, _Group] = {}
        expression = item["structure"].expression(phrases=self.phrases)
        try:
            self.structure = self._part(expression.term, node(declarations.scope(item["demand"].expression("1"))))
        except ExpressionError as error:
            raise SymrelError(expression.place, *error.args) from None
        self.is_repaired = any(each.repair or each.failure is None for each in self.components.values())

    @property
    def phrases(self) -> list[str]:
        return phrases_among(self.components)

    def _refusal(self, cause: str) -> Outside:
        remedy = "Use series, parallel, and at_least over one component with a count; or leave out --symbolic"
        return Outside(self.place, f"there is no formula for every size, because {cause}", remedy)

    def _part(self, term: Term, demand: Node) -> _Block | _Group:
        if term.kind in ("name", "number"):
            return self._group(str(term.value), demand)
        if term.kind != "call" or term.value not in ("series", "parallel", "at_least") or not term.args:
            raise ExpressionError("this is not a structure of components", "Use series, parallel and at_least")
        if term.value != "at_least" and not term.args[1:]:
            return self._part(term.args[0], demand)
        if demand is not ONE:
            raise self._refusal("a demand other than 1 is met by more than one group")
        if term.value != "at_least":
            return _Block(term.value == "series", [self._part(each, ONE) for each in term.args])
        if len(term.args) != 2 or term.args[1].args:
            raise self._refusal("at_least is over more than one component")
        return self._group(str(term.args[1].value), node(self.declarations.scope.value(term.args[0])))

    def _group(self, name: str, needed: Node) -> _Group:
        if name not in self.components:
            raise ExpressionError(f"there is no component '{name}'", suggestion(name, self.components))
        if name in self.groups:
            raise self._refusal(f"the component {name} occurs twice")
        self.groups[name] = _Group(self.components[name], self.counts[name], needed)
        return self.groups[name]

    def new_region(self) -> Region:
        region = Region(self.declarations, self.place)
        for name, (_, units, needed) in self.groups.items():
            region.require_counts({f"the count of {name}": units, f"the number of {name} that is needed": needed})
            region.assume(units - needed, f"more of {name} are needed than there are")
        return region

    @property
    def usual(self) -> tuple[Measure, ...]:  # type: ignore[override]
        if not self.is_repaired:
            return general.MTTF, general.RELIABILITY
        periods = general.FAILURE_FREQUENCY, general.MEAN_UP_TIME, general.MEAN_DOWN_TIME
        return general.AVAILABILITY, general.UNAVAILABILITY, *periods * all(x.failure for x in self.components.values())

    def ways(self) -> dict[Measure, Route]:
        def way(pick: Callable[[_Chances], Node], at_time: bool = False, in_time: bool = False) -> Route:
            return partial(self._measure, pick, at_time, in_time)

        unrepaired = {
            general.RELIABILITY: way(lambda x: x.up, True),
            general.UNRELIABILITY: way(lambda x: x.down, True),
        }
        return {
            general.AVAILABILITY: way(lambda x: x.up),
            general.UNAVAILABILITY: way(lambda x: x.down),
            general.POINT_AVAILABILITY: way(lambda x: x.up, at_time=True),
            general.POINT_UNAVAILABILITY: way(lambda x: x.down, at_time=True),
            general.FAILURE_FREQUENCY: way(lambda x: x.failing, in_time=True),
            general.MEAN_UP_TIME: way(lambda x: x.up / x.failing, in_time=True),
            general.MEAN_DOWN_TIME: way(lambda x: x.down / x.failing, in_time=True),
            **({} if self.is_repaired else unrepaired),
            **{each: partial(self._by_ladder, each) for each in (general.MTTF, general.TTF_VARIANCE)},
        }

    def _measure(self, pick: Callable[[_Chances], Node], at_time: bool, in_time: bool, region: Region) -> Node:
        if in_time:
            needs_rates(self.components.values())
        region.methods["binomial"] = None
        return pick(_chances(self.structure, behaviours_of(self.components, at_time, self.declarations)))

    def _by_ladder(self, measure: Measure, region: Region) -> Node:
        """One group with exponential times is a birth-and-death process."""
        needs_rates(self.components.values())
        if not isinstance(self.structure, _Group):
            raise region.refusal("the time to failure of several groups needs their states")
        component, units, needed = self.structure
        failure, repair = (law.rate if law else ZERO for law in (component.failure, component.repair))
        if not (failure and repair):
            raise region.refusal("the time to failure needs exponential lives and repairs")
        rules = [
            Rule(compare("<", VALUE, units), (units - VALUE) * failure, ONE, component.place),
            Rule(compare(">", VALUE, 0), VALUE * repair, MINUS_ONE, component.place),
        ]
        count = Count(self.declarations, self.place, "failed", ZERO, rules, compare(">", VALUE, units - needed))
        return LadderAnalysis(count).ways()[measure](region)


def _chances(part: _Block | _Group, units: dict[str, Behaviour]) -> _Chances:
    """Every sum is of positive terms."""
    if isinstance(part, _Group):
        (p, q, failing, _), n, k = units[part.component.name], part.units, part.needed

        def chance(j: Node) -> Node:
            return binomial(n, j) * p**j * q ** normal(n - j)

        up, down = total(chance, k, n), total(chance, ZERO, k - 1)
        if k is ONE or k is n:
            up, down = (
                (alternate(1 - down, "numeric", up), down) if k is ONE else (up, alternate(1 - up, "numeric", down))
            )
        critical = k * binomial(n, k) * p ** normal(k - 1) * q ** normal(n - k)
        return _Chances(up, down, critical * (failing or ZERO))
    inner = [_chances(each, units) for each in part.parts]
    all_of, other = zip(*((x.up, x.down) if part.is_series else (x.down, x.up) for x in inner), strict=True)
    some = alternate(1 - mul(*all_of), "numeric", add(*(mul(*all_of[:i], x) for i, x in enumerate(other))))
    failing = add(*(mul(x.failing, *all_of[:i], *all_of[i + 1 :]) for i, x in enumerate(inner)))
    return _Chances(*((mul(*all_of), some) if part.is_series else (some, mul(*all_of))), failing)
