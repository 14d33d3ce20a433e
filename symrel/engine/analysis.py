"""The measures of any system that moves between states. They are derived from their definitions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial

from symrel.engine.chain import Arc
from symrel.engine.first_failure import FirstFailure
from symrel.engine.insensitivity import Insensitivity, OnlyLongRun, insensitivity
from symrel.engine.kernel import Kernel, NoRegeneration
from symrel.engine.long_run import LongRun
from symrel.engine.paths import LeadingPaths
from symrel.engine.phases import phases_of
from symrel.engine.quantities import TIME, Reward
from symrel.engine.regeneration import regenerate
from symrel.engine.renewal import Renewal
from symrel.engine.sojourn import Entries
from symrel.engine.transient import S, at_start, at_time, mean_over_time, up_to_time
from symrel.errors import SymrelError, warn
from symrel.formula.atom import Table
from symrel.formula.guards import Guard
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, Node, Role, add, step, symbol
from symrel.language import measures as general
from symrel.language.dynamics import Dynamics, missing_down, state_amount
from symrel.language.grammar import ExpressionError, Term, written
from symrel.language.kind import Analysis, Routes
from symrel.language.measures import Definition, Measure, Quantity, Topic
from symrel.language.scope import count_of, measured_condition


class ProcessAnalysis(Analysis):
    usual: tuple[Measure, ...] = (general.MTTF, general.AVAILABILITY, general.UNAVAILABILITY, general.FAILURE_FREQUENCY)

    def __init__(self, system: Dynamics, tries_means: bool = True) -> None:
        """`tries_means` is false where the long run has another route: to test insensitivity lists all states."""
        self._tries_means = tries_means
        self.system, self.declarations = system, system.declarations
        # Those found so far, by whether they stop at the first failure, and by the clocks that are split into phases.
        # With None for those, it is the Markov chain that stands for an insensitive process.
        self.kernels: dict[tuple[bool, frozenset[str] | None], Kernel] = {}
        self.insensitive: Insensitivity | None = None  # once a long-run measure has needed it
        self._sojourn_guards: list[Guard] = []
        self.renewal = cache(Renewal)
        self._reward = cache(self._new_reward)  # a Renewal keeps its sums by the reward

    def routes(self) -> Routes:
        measures = (*general.GENERAL, general.UNRELIABILITY_WHERE)
        defined: Routes = {each: partial(self.derive, each.definition) for each in measures if each.definition}
        return defined | {general.KERNEL: self._kernel_matrix}

    @property
    def guards(self) -> list[Guard]:
        return [*(guard for kernel in self.kernels.values() for guard in kernel.guards), *self._sojourn_guards]

    def usual_measures(self) -> list[str]:
        """Those of a system that is never repaired are about its first failure alone."""
        if not self.system.has_down:
            return self.system.summaries()
        try:
            chain = self.regeneration(stops=True).chain
        except OnlyLongRun:
            chain = self.long_run.limit.chain
        down = (state for state, is_down in zip(chain.states, chain.down, strict=True) if is_down)
        return super().usual_measures() if any(map(chain.dynamics.can_leave, down)) else [general.MTTF.name]

    def regeneration(self, stops: bool, in_phases: bool = False) -> Kernel:
        """The kernel up to the first failure if `stops`, else for all time. `in_phases` asks for a Markov chain."""
        try:
            return self._regeneration(stops, in_phases)
        except NoRegeneration as error:
            raise (self._by_means.refusal(error, of_long_run=False) if self._by_means else error) from None

    @cached_property
    def _by_means(self) -> Insensitivity | None:
        with suppress(SymrelError):  # such as a limit on size, which must not hide why there is no kernel
            return insensitivity(self.system) if self._tries_means else None
        return None

    @property
    def has_several_clocks(self) -> bool:
        return len(self.system.clocks) > 1

    def remarks(self, measures: Collection[Measure]) -> list[str]:
        is_lasting = any(isinstance(each.definition, general.LongRun | general.Sojourn) for each in measures)
        return [self.insensitive.remark] if self.insensitive and is_lasting else []

    def _regeneration(self, stops: bool, in_phases: bool = False) -> Kernel:
        clocks = self.system.clocks
        phased = frozenset(clocks if in_phases and all(phases_of(self.system, name) for name in clocks) else ())
        if (stops, phased) not in self.kernels:
            self.kernels[stops, phased] = kernel = regenerate(self.system, stops, phased)
            if not (stops or kernel.chain.has_idle_moves):
                self.system.note_unused()
        return self.kernels[stops, phased]

    def _failing(self, kernel: Kernel) -> Kernel:
        """The kernel, checked for what measures of failure need."""
        chain, place = kernel.chain, self.system.place
        if not self.system.has_down:
            raise missing_down(place)
        for state in chain.initial:
            if chain.down[state]:
                cause = f"the initial state {chain.describe(state)} is down"
                raise SymrelError(place, cause, "Start in a state that is up, or correct `down`")
        if not any(chain.down) and not chain.has_idle_moves:
            cause, remedy = "no down state is ever reached", "Correct `down`, or add the transition that leads there"
            if not self.declarations.has_own_settings:
                raise SymrelError(place, cause, remedy)
            warn(place, f"with these settings {cause}", "If that is not meant, check them and `down`")
        return kernel

    def _in_states(self, kernel: Kernel, term: Term, as_condition: bool) -> Callable[[int], Node]:
        chain = kernel.chain
        if not as_condition and term.kind == "number" and chain.dynamics.scope(chain.states[0]).knows(str(term.value)):
            remedy = f"For the time in that state write if({term.value}, 1, 0)"
            warn(self.system.place, f"the amount {term.value} is read as a number, not as a state", remedy)

        is_met = measured_condition(term, self.system.place)

        @cache
        def value(state: int) -> Node:
            scope = chain.dynamics.scope(chain.states[state])
            return state_amount(is_met(scope) if as_condition else scope.value(term))

        value(0)
        return value

    def _new_reward(self, kernel: Kernel, quantity: Quantity, *args: Term) -> Reward:
        down = kernel.chain.down
        word = str(args[0].value) if args and args[0].kind in ("name", "number") else ""
        title = self.titles.get((quantity, args), word if word.replace("_", "").isalnum() else "")

        def fails(source: int, arc: Arc) -> bool:
            return down[arc.target] and not down[source]

        match quantity:
            case Quantity.TIME:
                return TIME
            case Quantity.UP_TIME:
                return Reward("u", "mean up time", lambda i: ZERO if down[i] else ONE, title="up")
            case Quantity.DOWN_TIME:
                return Reward("d", "mean down time", lambda i: ONE if down[i] else ZERO, title="down")
            case Quantity.FAILURES:
                return Reward(
                    "n", "mean number of failures", worth=lambda i, arc: ONE if fails(i, arc) else ZERO, title="f"
                )
            case Quantity.TIME_WHERE:
                what = f"mean time spent where {written(args[0])} holds"
                return Reward("c", what, self._in_states(kernel, args[0], True), title=title)
            case Quantity.INTEGRAL:
                what = f"mean integral of ${word}$" if word.isalnum() else f"mean integral of {written(args[0])}"
                return Reward("y", what, self._in_states(kernel, args[0], False), title=title)
            case Quantity.POWER:
                amount, what = self._in_states(kernel, args[0], False), f"mean integral of z to the {written(args[0])}"
                return Reward("y", what, lambda i: symbol("z") ** amount(i), title="z")
            case Quantity.MOVES:
                name = self.system.event(args[0])
                what = f"mean number of moves named {name}"
                return Reward("e", what, worth=lambda _, arc: ONE if arc.name == name else ZERO, title=title)
            case Quantity.EXITS:
                inside = self._in_states(kernel, args[0], True)
                what = f"mean number of exits from where {written(args[0])} holds"
                return Reward("x", what, worth=lambda i, arc: inside(i) * (1 - inside(arc.target)), title=title)
            case Quantity.FAILURES_WHERE:
                holds = self._in_states(kernel, args[0], True)
                what = f"probability of a failure where {written(args[0])} holds"
                return Reward("b", what, worth=lambda i, arc: holds(arc.target) if fails(i, arc) else ZERO, title=title)

    def derive(self, definition: Definition, *args: Term) -> Node:
        match definition:
            case general.UntilFailure(of):
                return self._until_failure(of, *args)
            case general.FailureTime(variance=False):
                return self.first_failure.moment(count_of(self.declarations.scope, args[0], 0, 20))
            case general.FailureTime():
                return self._variance()
            case general.LongRun(Quantity() as of, per):
                kernel = self.long_run.limit.kernel
                if of.needs_down or per.needs_down:
                    self._failing(kernel)
                return self.long_run.ratio(self._reward(kernel, of, *args), self._reward(kernel, per, *args))
            case general.Sojourn():
                return self._sojourn(*args)
            case general.AtTime(Quantity() as of, stops, transformed, over):
                kernel = self.regeneration(stops, in_phases=not transformed)
                reward = self._reward(self._failing(kernel) if stops or of.needs_down else kernel, of, *args)
                if of is Quantity.INTEGRAL and not over and self.system.earns_at_moves(args[0]):
                    cause = f"expected({written(args[0])}) counts the rewards of transitions too, at their rates"
                    warn(self.system.place, cause, "PRISM's I=t leaves them out: for that, give them a structure apart")
                if transformed:
                    return self.renewal(kernel, S).transform(reward) * (1 if reward.worth or over else S)
                value = (up_to_time if over else at_time)(self.renewal(kernel, S), reward)
                return mean_over_time(value, at_start(kernel.chain, reward)) if over == "mean" else value
        raise TypeError(f"{definition} needs a route in its kind's analysis")

    def transform(self, definition: general.AtTime, *args: Term) -> Node:
        return self.derive(definition, *args)

    @cached_property
    def first_failure(self) -> FirstFailure:
        return FirstFailure(self.renewal(self._failing(self.regeneration(stops=True))))

    @property
    def is_large(self) -> bool:
        return not all(kernel.is_small for kernel in self.kernels.values())

    def letters(self, topics: Collection[Topic | None]) -> list[tuple[str, Node]]:
        found: list[tuple[str, Node]] = []
        # A kind may have its own route to a measure, and then the states may never have been listed.
        if Topic.FIRST_FAILURE in topics and (True, frozenset()) in self.kernels:
            first = self.first_failure
            found += first.limit.letters().items()
            v, label = first.kernel.letters.v, first.limit.chain.label
            found += [(f"{v}_{label(i)}", ONE) for i, each in first.visits.items() if each is ONE and i >= 0]
        if Topic.LONG_RUN in topics and (False, frozenset()) in self.kernels and self.long_run.limit.is_small:
            limit, cycles = self.long_run.limit, self.long_run.cycles
            pi, label = limit.kernel.letters.pi, limit.chain.label
            found += limit.letters().items()
            found += [(f"{pi}_{label(i)}", each) for cycle in cycles for i, each in cycle.weights.items()]
        return found

    def leading_paths(self, scaling: Mapping[Node, int]) -> tuple[str, dict[str, Node]]:
        heading = "Paths to failure that make up the leading term of the failure rate, with their shares"
        return heading, LeadingPaths(self.first_failure.kernel, scaling).weights()

    def _until_failure(self, of: Quantity, *args: Term) -> Node:
        first = self.first_failure
        value = first.accumulated(self._reward(first.kernel, of, *args))
        if of is Quantity.INTEGRAL and not first.is_certain and value is not INFINITY:
            amount = written(args[0])
            cause = f"failure is not certain, so until_failure({amount}) runs on for ever where none comes"
            remedy = f"PRISM reports infinity there. For a fixed time use accumulated({amount}) or expected({amount})"
            warn(self.system.place, cause, remedy)
        return value

    def _variance(self) -> Node:
        if not self.first_failure.is_certain:
            return INFINITY
        second = step("M_2", self.first_failure.moment(2), "the second moment of the time to failure", Role.SOLUTION)
        return second - step("M_1", self.first_failure.moment(1), "the mean time to failure", Role.SOLUTION) ** 2

    @cached_property
    def long_run(self) -> LongRun:
        try:
            return LongRun(self.renewal(self._regeneration(stops=False)))
        except NoRegeneration as error:
            if not (found := self._by_means) or found.doubt:
                raise (found.refusal(error, of_long_run=True) if found else error) from None
        self.insensitive, self.kernels[False, None] = found, found.limit.kernel
        if not found.chain.has_idle_moves:
            self.system.note_unused()
        return found.long_run

    def _sojourn(self, condition: Term) -> Node:
        limit = self.long_run.limit
        kernel = limit.kernel
        holds, text = self._in_states(kernel, condition, True), written(condition)
        if any(holds(i).op != "number" for i in range(len(kernel.chain.states))):
            cause = f"which states '{text}' stands for depends on a parameter"
            raise ExpressionError(cause, "Declare that under [constants], or set it to a number")
        entries = Entries(self.system, kernel, lambda i: holds(i) is not ZERO)
        if not entries.inside:
            if kernel.chain.has_idle_moves:
                return UNDEFINED
            raise ExpressionError(f"'{text}' holds in no state that is reached", "Correct the condition")
        recurs = any(holds(i) is not ZERO for block in limit.closed_classes for i in block)
        if not (self.insensitive and recurs) and (stay := entries.common_stay()):
            self._sojourn_guards += entries.guards
            return stay
        if both := [state for state in entries.fresh if state in entries.aged]:
            cause = (
                f"state {self.system.describe(both[0])} is entered both afresh and with a clock running, and "
                f"sojourn({text}) is the mean over all entries"
            )
            warn(self.system.place, cause, "A paper's mean sojourn time is mostly that of a fresh entry, which differs")
        time, exits = (self._reward(kernel, each, condition) for each in (Quantity.TIME_WHERE, Quantity.EXITS))
        is_left = [any(limit.rewards(exits)[i] is not ZERO for i in block) for block in limit.closed_classes]
        if any(
            holds(block[0]) is not ZERO and not left for block, left in zip(limit.closed_classes, is_left, strict=True)
        ):
            return INFINITY
        if any(is_left):
            return self.long_run.ratio(time, exits)
        # The kernel does not stop, so these sums are over all time. Means alone do not give them.
        for_ever = FirstFailure(self.renewal(self.regeneration(stops=False)))
        return for_ever.accumulated(time) / for_ever.accumulated(exits)

    def _kernel_matrix(self, *ends: Term) -> Node:
        kernel = self.regeneration(stops=False)

        def entry(i: int, j: int) -> Node:
            period = kernel.period(i, S)
            weight = period.onward.get(j, ZERO)
            if kernel.is_markov and weight is not ZERO:
                weight /= add(S, *period.onward.values())
            start, end = kernel.chain.label(i), kernel.chain.label(j)
            reason = f"from state {start} ({kernel.chain.describe(i)}) to state {end}"
            return step(f"q_{start}_{end}", weight, reason, Role.NAMED, "kernel")

        if ends:
            return entry(*(self._picked(kernel, end) for end in ends))
        if len(kernel.states) > 500:
            raise ExpressionError(
                f"the kernel has {len(kernel.states):,} rows", "Ask for single entries with kernel(from, to)"
            )
        names = tuple(map(kernel.chain.describe, kernel.states))
        return Table(names, names)(*(entry(i, j) for i in kernel.states for j in kernel.states))

    def _picked(self, kernel: Kernel, term: Term) -> int:
        holds = self._in_states(kernel, term, True)
        chosen = [state for state in kernel.states if holds(state) is not ZERO]
        if len(chosen) != 1:
            listed = "; ".join(map(kernel.chain.describe, (chosen or kernel.states)[:8]))
            cause = f"an end of the kernel entry fits {len(chosen)} regeneration states"
            raise ExpressionError(cause, f"Pick exactly one of: {listed}")
        return chosen[0]
