"""Which way a process is derived: from its states, or from its rules where the states have no end or no number."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache, cached_property, partial

from symrel.engine.analysis import ProcessAnalysis
from symrel.errors import SymrelError
from symrel.formula.guards import Guard
from symrel.formula.nodes import Node, node
from symrel.kinds.process.counts import count_of
from symrel.kinds.process.queue import QueueAnalysis
from symrel.kinds.process.reader import Rules, read, read_rules
from symrel.kinds.process.unbounded import has_no_floor, unbounded_variables
from symrel.language import measures as general
from symrel.language.declarations import Declarations
from symrel.language.grammar import Term
from symrel.language.kind import Routes
from symrel.language.measures import AtTime, Measure, Topic
from symrel.language.table import Item
from symrel.levels.analysis import LONG_RUN, LadderAnalysis, Route
from symrel.levels.region import Outside, Region


class RulesAnalysis(ProcessAnalysis):
    system: Rules

    def __init__(self, system: Rules) -> None:
        super().__init__(system)
        self._unbounded = cache(lambda stops: unbounded_variables(system, stops))
        self._has_no_floor = cache(lambda stops: has_no_floor(system, stops))

    @cached_property
    def queue(self) -> QueueAnalysis | None:
        positions = self._unbounded(False)
        if positions[1:]:
            names = " and ".join(self.system.variables[i] for i in positions)
            cause = f"there is no formula for the long run, because {names} have no upper bound"
            raise Outside(self.system.place, cause, "Bound all but one of them with a `when` condition")
        return QueueAnalysis(self.system, positions[0]) if positions else None

    @property
    def is_endless(self) -> bool:
        return bool(self._unbounded(False))

    @property
    def used_queue(self) -> QueueAnalysis | None:
        """The same, but without looking for one."""
        found: QueueAnalysis | None = vars(self).get("queue")
        return found

    def routes(self) -> Routes:
        return {measure: partial(self._routed, measure, route) for measure, route in super().routes().items()}

    def _routed(self, measure: Measure, by_states: Route, *args: Term) -> Node:
        if measure in LONG_RUN and self.queue:
            return self.queue.routes()[measure](*args)
        self._refuse_endless(
            measure.name, stops=measure.topic is Topic.FIRST_FAILURE or getattr(measure.definition, "stops", False)
        )
        return by_states(*args)

    def transform(self, definition: AtTime, *args: Term) -> Node:
        self._refuse_endless("lst", definition.stops)
        return super().transform(definition, *args)

    def _refuse_endless(self, name: str, stops: bool) -> None:
        if self._has_no_floor(stops):
            cause = f"there is no formula for {name}, because {self.system.variables[0]} has no lower bound"
            raise Outside(self.system.place, cause, "Count what is missing, which grows upward, or add a bound")
        if positions := self._unbounded(stops):
            variable = self.system.variables[positions[0]]
            cause = (
                f"there is no formula for {name}, because {variable} has no upper bound" + " before a failure" * stops
            )
            remedy = "Bound it with a `when` condition, ask for a long-run measure, or simulate with `symrel check`"
            raise Outside(self.system.place, cause, remedy)

    def usual_measures(self) -> list[str]:
        if not self.is_endless:
            return super().usual_measures()
        fails = self.system.has_down and not self._unbounded(True)
        try:
            lasting = [each.name for each in self.usual[1:] if self.system.has_down]
            if fails and self.queue:
                self.queue.ways()[general.AVAILABILITY](self.queue.new_region())
        except SymrelError:
            return [general.MTTF.name]
        return [*[general.MTTF.name] * fails, *lasting, *self.system.summaries()]

    def assumed(self, measure: Measure, args: tuple[Term, ...]) -> list[Guard]:
        return self.used_queue.assumed(measure, args) if self.used_queue else []

    def remarks(self, measures: Collection[Measure]) -> list[str]:
        return [*super().remarks(measures), *(self.used_queue.remarks(measures) if self.used_queue else ())]


class SizedRules(LadderAnalysis):
    """A queue that a general clock serves is no ladder, but may do if only a measure has a symbolic constant."""

    def __init__(self, item: Item, declarations: Declarations, is_shaped: bool) -> None:
        starts, self.transitions = read_rules(item, declarations, declarations.scope)
        ((name, start),) = starts.items()
        self.down = item["down"].expression() if item["down"] else None
        if self.down:
            declarations.scope.within({name: 0}).check(self.down, item.reading.problems)
        item.reading.problems.refuse()
        super().__init__(count_of(declarations, item.place, name, node(start), self.transitions, self.down))
        self.variables, self.declarations, self.clocks = [name], declarations, self.count.clocks
        self._fixed = None if is_shaped else read(item, declarations)

    def ways(self) -> dict[Measure, Route]:
        ways = super().ways()
        return ways | {each: partial(self._or_as_queue, each, ways[each]) for each in LONG_RUN}

    def _or_as_queue(self, measure: Measure, way: Route, region: Region, *args: Term) -> Node:
        try:
            return way(region, *args)
        except Outside:
            if not isinstance(self._fixed, Rules) or not unbounded_variables(self._fixed, stops=False):
                raise
        return QueueAnalysis(self._fixed, 0).by_departures(measure, region.anew(), *args)


def read_any_size(item: Item, declarations: Declarations) -> object:
    """A model whose states do not depend on the sizes needs no formula but the usual one."""
    if not item["variables"]:
        return read(item, declarations)
    starts, transitions = read_rules(item, declarations, declarations.scope)
    down = [item["down"].expression()] if item["down"] else []
    shaping = [*down, *(x for each in transitions for x in (each.when, *dict(each.updates).values()) if x)]
    sizes = {name for name, each in declarations.declared.items() if each.is_size or each.role == "constant"}
    sizes = {
        name for name in sizes if node(declarations.value(name)).op != "number" or declarations.declared[name].is_size
    }
    is_shaped = any(node(x).op != "number" for x in starts.values()) or any(x.term.names() & sizes for x in shaping)
    if len(starts) == 1:
        in_rates = any(x.term.names() & sizes for each in transitions for x in (each.rate, each.probability) if x)
        return SizedRules(item, declarations, is_shaped or in_rates)
    if is_shaped:
        cause = f"there is no formula for every size, because the state has {len(starts)} variables"
        raise Outside(item["variables"].place, cause, "Describe it by one count, or leave out --symbolic")
    return read(item, declarations)
