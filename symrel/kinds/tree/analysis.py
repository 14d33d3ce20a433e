"""The measures of a fault tree."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial

from symrel.atoms.integrals import integral
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.large.whole import Whole
from symrel.engine.transient import S, T, mean_over_time
from symrel.errors import SymrelError
from symrel.formula.atom import Sets
from symrel.formula.contents import atoms_in
from symrel.formula.exponential import exp
from symrel.formula.guards import Guard
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, Role, add, alternate, step, symbol
from symrel.formula.passes import substitute
from symrel.kinds.tree.chance_formulas import settling
from symrel.kinds.tree.chances import Chance, Chances, Structure, spoken, subscript
from symrel.kinds.tree.dynamics import TreeDynamics
from symrel.kinds.tree.modules import Modules
from symrel.kinds.tree.reader import Tree
from symrel.kinds.tree.time_average import over_tests
from symrel.language import measures as general
from symrel.language.grammar import ExpressionError, Term
from symrel.language.kind import Analysis, Routes
from symrel.language.measures import AtTime, Measure
from symrel.language.scope import count_of
from symrel.laws.gamma import exponential
from symrel.size_limits import limit, limits
from symrel.structures import measures as shared
from symrel.structures.components import Behaviour, behaviours_of
from symrel.structures.importances import CutsAndImportances, leading_cuts
from symrel.structures.lifetime import Lifetime

# A mean time with more terms or states than these reads better, and is faster, as the integral of the reliability.
_MOST_TERMS, _MOST_STATES, _MOST_WITH_CLOCKS = 100, 3_000, 30
_MOST_LIVES = 1_000
_AGE = symbol("#age")


class TreeAnalysis(Analysis, CutsAndImportances):
    subject = "a fault tree"

    def __init__(self, tree: Tree) -> None:
        self.tree, self.declarations = tree, tree.declarations
        self.structure = cache(lambda top: Structure(Modules(tree, top)))
        self.chances: Callable[[str, bool], Chances] = cache(self._chances)
        self.processes: dict[tuple[str, bool], ProcessAnalysis] = {}  # by their top, and whether they end with it
        self._behaviours = cache(self._all_behaviours)

    def routes(self) -> Routes:
        # What depends on the order of events is left to the engine, unless a route below knows better.
        routes: Routes = {each: partial(self._by_process, each) for each in general.GENERAL if each.definition}
        for up in (True, False):
            lasting, timed, ever, over = _OF_THE_TOP[up]
            routes[lasting], routes[timed] = (partial(self._of_top, up, at_time) for at_time in (False, True))
            routes[ever], routes[over] = partial(self._up_to_time, up), partial(self._over_interval, up)
        return (
            routes
            | self.importance_routes()
            | {
                general.UNRELIABILITY_WHERE: partial(self._by_process, general.UNRELIABILITY_WHERE),
                general.FRACTION: partial(self._where, general.FRACTION, False),
                general.PROBABILITY: partial(self._where, general.PROBABILITY, True),
                general.MTTF: self._mttf,
                general.TTF_MOMENT: lambda order: self._moment(count_of(self.declarations.scope, order, 0, 20)),
                general.TTF_VARIANCE: self._variance,
                general.TTF_LST: self._transform,
                general.FAILURE_FREQUENCY: self._frequency,
                general.MEAN_UP_TIME: lambda: self._of_top(True, False) / self._frequency(),
                general.MEAN_DOWN_TIME: lambda: self._of_top(False, False) / self._frequency(),
                general.FAILURE_INTENSITY: lambda: self._frequency() / self._of_top(True, False),
                general.REPAIR_INTENSITY: lambda: self._frequency() / self._of_top(False, False),
                general.EXPECTED_FAILURES: self._expected_failures,
                shared.MINIMAL_CUTS: self._minimal_cuts,
                shared.SHORT_CUTS: self._minimal_cuts,
            }
        )

    def usual_measures(self) -> list[str]:
        tree, events = self.tree, [each for each in self.tree.events.values() if not each.is_constant]
        if not any(each.is_formula or (each.failure and not each.repair) for each in events):
            has_rates = events and all(each.repair for each in events) and tree.is_coherent
            usual = [general.UNAVAILABILITY, *[general.FAILURE_FREQUENCY, general.MEAN_DOWN_TIME] * bool(has_rates)]
        elif tree.is_for_a_point or not tree.only_worsens:
            usual = [general.POINT_UNAVAILABILITY]
        else:
            has_time = "t" in {*self.declarations.defaults, *self.declarations.settings}
            usual = [general.UNRELIABILITY if has_time else general.MTTF]
        return [measure.name for measure in usual]

    @property
    def guards(self) -> list[Guard]:
        return [guard for process in self.processes.values() for guard in process.guards]

    def assumed(self, measure: Measure, args: tuple[Term, ...]) -> list[Guard]:
        cause, remedy = "the probability of {} is not between 0 and 1", "Change the value or the expression"
        return [
            Guard(value, "nonnegative", event.place, cause.format(event.name), remedy)
            for event in self.tree.events.values()
            if event.is_formula
            for value in (event.probability, 1 - event.probability)
        ]

    def remarks(self, measures: Collection[Measure]) -> list[str]:
        is_about_cuts = {shared.MINIMAL_CUTS, shared.SHORT_CUTS, *shared.CUT_SHARES} & set(measures)
        said = "The tree has a negation, so a cut is a least set of events that fails it while no other event holds."
        return [said] * bool(is_about_cuts and not self.tree.is_coherent)

    @property
    def is_large(self) -> bool:
        return any(process.is_large for process in self.processes.values())

    # Events and modules

    def process(self, top: str, ends: bool, tree: Tree | None = None) -> ProcessAnalysis:
        """A `tree` with further gates may stand in for the model's own."""
        if (top, ends) not in self.processes:
            self.processes[top, ends] = ProcessAnalysis(TreeDynamics(tree or self.tree, top, ends), tries_means=False)
        return self.processes[top, ends]

    def _by_process(self, measure: Measure, *args: Term) -> Node:
        return self.process(self.tree.top, False).routes()[measure](*args)

    def transform(self, definition: AtTime, *args: Term) -> Node:
        return self.process(self.tree.top, False).transform(definition, *args)

    def _all_behaviours(self, at_time: bool) -> dict[str, Behaviour]:
        with_laws = {name: event for name, event in self.tree.events.items() if event.failure}
        return behaviours_of(
            with_laws, at_time, self.declarations, {name: subscript(name) for name in self.tree.events}
        )

    def behaviour(self, name: str, at_time: bool) -> Behaviour:
        event = self.tree.events[name]
        first, life, repair = event.probability, event.failure, event.repair
        if event.final and not at_time:
            first = event.final
        elif event.is_formula and not at_time:
            cause = f"the probability of {name} changes with t, so there is no one value for the long run"
            raise SymrelError(event.place, cause, "Use a measure that begins with point_, or interval_unavailability")
        if life and (first is ZERO or not at_time):
            return self._behaviours(at_time)[name]
        if life and life.rate is not None and repair and repair.rate:
            q, p = settling(first, life.rate, repair.rate, T)
        else:
            new = self._behaviours(True)[name] if life else Behaviour(ONE, ZERO, None, None)
            q, p = first + (1 - first) * new.q, (1 - first) * new.p
        q = step(f"q_{subscript(name)}", q, f"probability of {spoken(name, {})}", Role.DOWN)
        return Behaviour(alternate(1 - q, "numeric", p) if life else 1 - q, q, None if life else ZERO, None)

    def _ever(self, top: str, at_time: bool, tree: Tree | None = None) -> Chance:
        """That the gate has failed at some time, by the engine."""
        route = self.process(top, True, tree).routes()[general.PROBABILITY if at_time else general.FRACTION]
        name = Term("name", top)
        when = "by time $t$" if at_time else "in the end"
        reason = f"probability of {spoken(top, (tree or self.tree).gates)} {when}, from its states"
        q = step(f"Q_{subscript(top)}", route(name), reason, Role.GATE)
        return Chance(q, alternate(1 - q, "numeric", route(Term("not", None, (name,)))) if q.args else 1 - q)

    def _chances(self, top: str, at_time: bool) -> Chances:
        def alone(name: str) -> Chance:
            if name in self.tree.events and name not in self.tree.ties:
                p, q, *_ = self.behaviour(name, at_time)
                return Chance(q, p)
            return self._ever(name, at_time, structure.modules.tree)

        structure = self.structure(top)
        return Chances(structure, cache(alone), " at time $t$" * (at_time and self.tree.changes))

    def _of_top(self, up: bool, at_time: bool) -> Node:
        return self.chances(self.tree.top, at_time).of(self.tree.top)[up]

    def _where(self, measure: Measure, at_time: bool, condition: Term) -> Node:
        name = self.tree.aliases.get(condition.value, condition.value) if condition.kind == "name" else None
        if (name in self.tree.gates and self.tree.gates[name].has_output) or name in self.tree.events:
            return self.chances(name, at_time).of(name).q
        if name in self.tree.unused:
            raise ExpressionError(f"{name} is not below the top event", f'Use it in a gate, or write top = "{name}"')
        return self._by_process(measure, condition)

    def _over_interval(self, up: bool) -> Node:
        chance = self._of_top(up, True)
        return mean_over_time(over_tests(chance), substitute(chance, {T: ZERO}))

    # The first failure

    def _up_to_time(self, up: bool) -> Node:
        return self._of_top(up, True) if self._only_worsens else self._ever(self.tree.top, True)[up]

    @property
    def _only_worsens(self) -> bool:
        return self.tree.only_worsens or not self.tree.changes

    def _expected_failures(self) -> Node:
        if not self._only_worsens:
            return self._by_process(general.EXPECTED_FAILURES)
        return self._of_top(False, True) - substitute(self._of_top(False, True), {T: ZERO})

    @cached_property
    def _lifetime(self) -> Lifetime | None:
        """If the reliability is a short polynomial in the events'."""
        tree = self.tree
        events = [each for each in tree.events.values() if not each.is_constant]
        laws = [each.failure or exponential(ZERO) for each in events if each.probability is ZERO]
        if tree.is_static and len(laws) == len(events) <= _MOST_LIVES:
            diagram = self.structure(tree.top).diagram(tree.top, True)
            with suppress(SymrelError), limits(steps=min(limit("steps"), 300 * _MOST_TERMS)):
                return Lifetime(laws, diagram.diagrams, diagram.root)
        return None

    @cached_property
    def _has_few_states(self) -> bool:
        """Whether the engine can solve the whole tree, from few states and a start that is up."""
        if not self.tree.is_static:
            process = self.process(self.tree.top, True)
            most = _MOST_WITH_CLOCKS if process.system.clocks else _MOST_STATES
            with suppress(SymrelError), limits(states=min(limit("states"), most)):
                return bool(process.first_failure)
        return False

    def _integral(self, order: int, s: Node = ZERO) -> Node:
        """Of t^order exp(-st) times the reliability, over all t."""
        if s is ZERO and self._of_top(True, False) is not ZERO:
            return INFINITY
        if self._lifetime:
            return self._lifetime.integral(order, s)
        reliability = substitute(self._of_top(True, True), {T: _AGE})
        return integral(_AGE**order * exp(-s * _AGE) * reliability, _AGE, ZERO, INFINITY)

    def _by_states(self) -> Routes | None:
        return self.process(self.tree.top, True).routes() if not self._only_worsens or self._has_few_states else None

    def _mttf(self) -> Node:
        return routes[general.MTTF]() if (routes := self._by_states()) else self._integral(0)

    def _moment(self, k: int) -> Node:
        if routes := self._by_states():
            return routes[general.TTF_MOMENT](Term("number", k))
        return k * self._integral(k - 1) if k else ONE

    def _variance(self) -> Node:
        if routes := self._by_states():
            return routes[general.TTF_VARIANCE]()
        return INFINITY if self._integral(0) is INFINITY else self._moment(2) - self._integral(0) ** 2

    def _transform(self) -> Node:
        return routes[general.TTF_LST]() if (routes := self._by_states()) else 1 - S * self._integral(0, S)

    def _frequency(self) -> Node:
        """The top fails whenever an event does that is critical."""
        if not (self.tree.is_coherent and self.tree.is_static):
            return self._by_process(general.FAILURE_FREQUENCY)
        if not any(each.failure for each in self.tree.events.values()):
            raise ExpressionError(
                "the events have only probabilities, so nothing ever changes", "Give them failure and repair"
            )
        paces = {name: self.behaviour(name, False).failing or ZERO for name in self.component_names}
        value = add(*(pace * self.birnbaum(name, False) for name, pace in paces.items() if pace is not ZERO))
        return step("V", value, "frequency of the top event", Role.SOLUTION)

    # Cuts and importances

    @property
    def component_names(self) -> list[str]:
        return [name for name, event in self.tree.events.items() if not event.is_constant]

    def down(self, at_time: bool) -> Node:
        return self._of_top(False, at_time)

    def _refuse_dynamic(self, name: str) -> None:
        if (name != self.tree.top and name not in self.structure(self.tree.top).module_of) or name in self.tree.ties:
            cause = f"{name} lies in a dynamic part of the tree, where it counts when it fails, and not only whether"
            raise ExpressionError(cause, "Use elasticity(unreliability, rate) for its weight")

    def birnbaum(self, name: str, at_time: bool) -> Node:
        self._refuse_dynamic(name)
        value = self.chances(self.tree.top, at_time).birnbaum(name)
        return step(
            f"I_{subscript(name)}", value, f"Birnbaum importance of {spoken(name, {})}", Role.NAMED, "importance"
        )

    def given(self, name: str, is_down: bool, at_time: bool) -> Node:
        self._refuse_dynamic(name)
        value = self.chances(self.tree.top, at_time).of(self.tree.top, frozenset({(name, is_down)})).q
        is_large = any(isinstance(each, Whole) for each in atoms_in(value))
        # A large diagram is not summed again for each event.
        return super().given(name, is_down, at_time) if is_large else value

    def cut_sets(self, most: int | None) -> list[tuple[str, ...]]:
        tree = self.tree
        if not tree.is_static:
            raise ExpressionError(
                "a dynamic tree has sequences of failures, and no minimal cuts", "Ask for probability(gate)"
            )
        diagram = self.structure(tree.top).diagram(tree.top, True)
        cuts = diagram.diagrams.minimal_cuts(diagram.root, most, tree.is_coherent)
        return [tuple(diagram.leaves[unit] for unit in cut) for cut in cuts]

    def cuts(self, most: int | None, at_time: bool) -> dict[tuple[str, ...], list[Node]]:
        chance = cache(lambda name: self.behaviour(name, at_time).q)
        return {cut: [*map(chance, cut)] for cut in self.cut_sets(most)}

    def _minimal_cuts(self, order: Term | None = None) -> Node:
        return Sets(tuple(self.cut_sets(order and count_of(self.declarations.scope, order, 0))))()

    @property
    def is_timed(self) -> bool:
        """Whether its usual measure is of a time t, since the long run says nothing of it."""
        return self.usual_measures()[0] != general.UNAVAILABILITY.name

    def leading_paths(self, scaling: Mapping[Node, int]) -> tuple[str, dict[str, Node]]:
        if not (self.tree.is_static and self.tree.is_coherent):
            return "", {}
        leading = leading_cuts(self.cuts(None, self.is_timed), scaling)
        heading = "Minimal cuts that make up the leading term of the top event's probability, with their shares"
        return heading, {", ".join(cut): value for cut, value in leading.items()}


_OF_THE_TOP = {
    True: (general.AVAILABILITY, general.POINT_AVAILABILITY, general.RELIABILITY, general.INTERVAL_AVAILABILITY),
    False: (
        general.UNAVAILABILITY,
        general.POINT_UNAVAILABILITY,
        general.UNRELIABILITY,
        general.INTERVAL_UNAVAILABILITY,
    ),
}
