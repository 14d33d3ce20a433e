"""The measures of any system that moves between states. Each public method is the measure of its name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import ClassVar

from symrel.engine.first_failure import FirstFailure
from symrel.engine.kernel import Kernel, regenerate
from symrel.engine.long_run import LongRun
from symrel.engine.paths import LeadingPaths
from symrel.engine.renewal import TIME, Renewal, Reward
from symrel.engine.transient import S, at_time
from symrel.errors import SymrelError, suggestion, warn
from symrel.formula.atom import Table
from symrel.formula.contents import free_names
from symrel.formula.guards import Guard
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, Role, add, node, step
from symrel.language.declarations import Declarations
from symrel.language.dynamics import Dynamics
from symrel.language.grammar import ExpressionError, Term, written
from symrel.language.scope import count_of, name_of


class ProcessAnalysis:
    """A measure's arguments arrive unevaluated, since a condition has a value in each state."""

    usual: ClassVar[tuple[str, ...]] = ("mttf", "availability", "unavailability", "failure_frequency")

    def __init__(self, system: Dynamics, declarations: Declarations) -> None:
        self.system, self.declarations = system, declarations
        self._kernels: dict[tuple[bool, frozenset[str]], Kernel] = {}
        self.renewal = cache(Renewal)
        self._standard = cache(self._standard_rewards)

    @property
    def guards(self) -> list[Guard]:
        return [guard for kernel in self._kernels.values() for guard in kernel.guards]

    def usual_measures(self) -> list[str]:
        """Those of a system that is never repaired are about its first failure alone."""
        if not self.system.has_down:
            return self.system.summaries()
        chain = self.regeneration(stops=True).chain
        down = (state for state, is_down in zip(chain.states, chain.down, strict=True) if is_down)
        return list(self.usual) if any(map(chain.dynamics.can_leave, down)) else ["mttf"]

    def for_terms(self, terms: tuple[Term, ...]) -> ProcessAnalysis:
        """The analysis that can answer a measure with these arguments."""
        return self

    def regeneration(self, stops: bool, in_phases: bool = False) -> Kernel:
        """The kernel up to the first failure if `stops`, else for all time. `in_phases` asks for a Markov chain."""
        clocks = self.system.clocks
        phased = frozenset(clocks if in_phases and all(law.phases for law in clocks.values()) else ())
        if (stops, phased) not in self._kernels:
            self._kernels[stops, phased] = kernel = regenerate(self.system, stops, phased)
            if not (stops or kernel.chain.has_idle_moves):
                self.system.note_unused()
        return self._kernels[stops, phased]

    def _failing(self, kernel: Kernel) -> Kernel:
        """The kernel, checked for what measures of failure need."""
        chain, place = kernel.chain, self.system.place
        if not self.system.has_down:
            raise SymrelError(
                place, "a measure of failure needs to know what is down", "Add `down`, with the states or a condition"
            )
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

        @cache
        def value(state: int) -> Node:
            scope = chain.dynamics.scope(chain.states[state])
            found = scope.condition(term) if as_condition else scope.value(term)
            if isinstance(found, Node) and free_names(found) & {"s", "t"}:
                raise ExpressionError(
                    "a condition or reward depends on s or t", "Use the state and the parameters alone"
                )
            return node(found)

        value(0)
        return value

    @staticmethod
    def _standard_rewards(kernel: Kernel) -> dict[str, Reward]:
        down = kernel.chain.down
        return {
            "up": Reward("u", "mean up time", lambda i: ZERO if down[i] else ONE),
            "down": Reward("d", "mean down time", lambda i: ONE if down[i] else ZERO),
            "failures": Reward(
                "n", "mean number of failures", worth=lambda i, arc: ONE if down[arc.target] and not down[i] else ZERO
            ),
        }

    @cached_property
    def _first(self) -> FirstFailure:
        return FirstFailure(self.renewal(self._failing(self.regeneration(stops=True))))

    def leading_paths(self, scaling: Mapping[Node, int]) -> tuple[str, dict[str, Node]]:
        heading = "Paths to failure that make up the leading term of the failure rate, with their shares"
        return heading, LeadingPaths(self._first.kernel, scaling).weights()

    def mttf(self) -> Node:
        return self._first.accumulated(TIME)

    def ttf_moment(self, order: Term) -> Node:
        return self._first.moment(count_of(self.declarations.scope, order, 0, 20))

    def ttf_variance(self) -> Node:
        if not self._first.is_certain:
            return INFINITY
        second = step("M_2", self._first.moment(2), "the second moment of the time to failure", Role.SOLUTION)
        return second - step("M_1", self._first.moment(1), "the mean time to failure", Role.SOLUTION) ** 2

    def ttf_lst(self) -> Node:
        return self.lst("unreliability")

    def _amount(self, kernel: Kernel, amount: Term) -> Reward:
        return Reward("y", f"mean integral of {written(amount)}", self._in_states(kernel, amount, False))

    def until_failure(self, amount: Term) -> Node:
        return self._first.accumulated(self._amount(self._first.kernel, amount))

    def fails_by(self, condition: Term) -> Node:
        chosen = self._in_states(self._first.kernel, condition, True)
        return self._first.accumulated(self._first.failing(chosen, written(condition)))

    @cached_property
    def _long(self) -> LongRun:
        return LongRun(self.renewal(self.regeneration(stops=False)))

    def _ratio(self, top: str, bottom: str | None = None) -> Node:
        rewards = self._standard(self._failing(self._long.limit.kernel))
        return self._long.ratio(rewards[top], rewards[bottom] if bottom else TIME)

    def availability(self) -> Node:
        return self._ratio("up")

    def unavailability(self) -> Node:
        return self._ratio("down")

    def failure_frequency(self) -> Node:
        return self._ratio("failures")

    def mean_up_time(self) -> Node:
        return self._ratio("up", "failures")

    def mean_down_time(self) -> Node:
        return self._ratio("down", "failures")

    def conditional_failure_intensity(self) -> Node:
        return self._ratio("failures", "up")

    def conditional_repair_intensity(self) -> Node:
        return self._ratio("failures", "down")

    def _time_where(self, kernel: Kernel, condition: Term) -> Reward:
        return Reward(
            "c", f"mean time spent where {written(condition)} holds", self._in_states(kernel, condition, True)
        )

    def fraction(self, condition: Term) -> Node:
        return self._long.ratio(self._time_where(self._long.limit.kernel, condition))

    def average(self, amount: Term) -> Node:
        return self._long.ratio(self._amount(self._long.limit.kernel, amount))

    def frequency(self, transition: Term) -> Node:
        name = name_of(transition, "a transition")
        if name not in self.system.events:
            remedy = suggestion(name, self.system.events, f'Give the transitions to be counted name = "{name}"')
            raise ExpressionError(f"no transition is named '{name}'", remedy)
        return self._long.ratio(
            Reward("e", f"mean number of moves named {name}", worth=lambda _, arc: ONE if arc.name == name else ZERO)
        )

    def _timed(self, measure: str, args: tuple[Term, ...], in_phases: bool) -> tuple[Renewal, Reward]:
        kernel = self.regeneration(measure in ("reliability", "unreliability"), in_phases)
        if measure == "probability":
            return self.renewal(kernel, S), self._time_where(kernel, args[0])
        which = {"reliability": "up", "point_availability": "up", "point_unavailability": "down"}.get(
            measure, "failures"
        )
        return self.renewal(kernel, S), self._standard(self._failing(kernel))[which]

    def lst(self, measure: str, *args: Term) -> Node:
        """s times the Laplace transform of a measure at time t."""
        discounted, reward = self._timed(measure, args, in_phases=False)
        return discounted.transform(reward) * (1 if reward.worth else S)

    def _at_time(self, measure: str, *args: Term) -> Node:
        return at_time(*self._timed(measure, args, in_phases=True))

    def reliability(self) -> Node:
        return self._at_time("reliability")

    def unreliability(self) -> Node:
        return self._at_time("unreliability")

    def point_availability(self) -> Node:
        return self._at_time("point_availability")

    def point_unavailability(self) -> Node:
        return self._at_time("point_unavailability")

    def expected_failures(self) -> Node:
        return self._at_time("expected_failures")

    def probability(self, condition: Term) -> Node:
        return self._at_time("probability", condition)

    def kernel(self, *ends: Term) -> Node:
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
