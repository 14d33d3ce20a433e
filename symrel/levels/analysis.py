"""The measures of a ladder, from their definitions."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from symrel.atoms.closed_sums import short
from symrel.atoms.piecewise import compare
from symrel.atoms.runs import run_of
from symrel.engine.transient import S
from symrel.formula.guards import Guard
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, Role, step, walk
from symrel.formula.readable import ABBREVIATION
from symrel.language import measures as general
from symrel.language.dynamics import event_among, state_amount
from symrel.language.grammar import Term
from symrel.language.kind import Analysis, Routes
from symrel.language.measures import Measure, Quantity
from symrel.levels.birth_death import BirthDeath, Passage
from symrel.levels.ladder import VALUE, Count, Ladder
from symrel.levels.one_clock import OneClock
from symrel.levels.pieces import OfLevel
from symrel.levels.presentation import with_geometric_sums_closed
from symrel.levels.region import NoLadder, Outside, Region
from symrel.levels.stability import Z, at_infinity, guard_growth

Route = Callable[..., Node]  # from a new Region, and the measure's arguments
LONG_RUN = [each for each in general.GENERAL if isinstance(each.definition, general.LongRun)]


class ForAnySize(Analysis):
    """Each measure is derived in a Region of its own, so that it has only the conditions that it needs."""

    subject = "a model with a symbolic size"
    place: str

    def __init__(self) -> None:
        self.regions: dict[tuple[Measure, tuple[Term, ...]], Region] = {}
        self.hold: Callable[[Measure, tuple[Term, ...], Node, Region], None] | None = None  # against the engine
        self.by_states: Callable[[], Analysis] | None = None  # once the sizes are numbers, for what no family has
        self._guards: list[Guard] = []

    @property
    def guards(self) -> list[Guard]:
        return self._guards

    @property
    def phrases(self) -> Collection[str]:
        return ()

    def ways(self) -> dict[Measure, Route]:
        raise NotImplementedError

    def new_region(self) -> Region:
        raise NotImplementedError

    def routes(self) -> Routes:
        return {measure: partial(self._derived, measure, way) for measure, way in self.ways().items()}

    def _derived(self, measure: Measure, way: Route, *args: Term) -> Node:
        try:
            value = way(region := self.new_region(), *args)
        except Outside:
            if not self.by_states:
                raise
            value = (other := self.by_states().for_terms(args)).routes()[measure](*args)
            self._guards += [*other.guards, *other.assumed(measure, args)]
            return value
        if self.hold and not region.is_unstable:  # the limit of a growing queue has no model to be held against
            self.hold(measure, args, value, region)
        self.regions[measure, args] = region
        return value

    def assumed(self, measure: Measure, args: tuple[Term, ...]) -> list[Guard]:
        return region.guards if (region := self.regions.get((measure, args))) else []

    def remarks(self, measures: Collection[Measure]) -> list[str]:
        is_unstable = any(region.is_unstable for (each, _), region in self.regions.items() if each in measures)
        return ["The queue is unstable here: it grows without bound."] * is_unstable

    def usual_measures(self) -> list[str]:
        """Those that the family has. If it has none, the first one's refusal says why."""
        found = []
        for measure in self.usual:
            try:
                self.ways()[measure](self.new_region())
                found.append(measure.name)
            except Outside:
                pass
        return found or [self.usual[0].name]


def z_guard(region: Region) -> None:
    """Beyond 1 a generating function's closed form has a value even where its series has none."""
    cause = "z is above 1, where the generating function of a variable with no bound need not converge"
    region.guard(Guard(1 - Z, "nonnegative", "z", cause, "Give z a value from 0 to 1"))


class LadderAnalysis(ForAnySize):
    usual: tuple[Measure, ...] = (general.MTTF, general.AVAILABILITY, general.UNAVAILABILITY, general.FAILURE_FREQUENCY)

    def __init__(self, count: Count) -> None:
        super().__init__()
        self.count, self.place = count, count.place

    @property
    def phrases(self) -> Collection[str]:
        return self.count.phrases

    def new_region(self) -> Region:
        return Region(self.count.declarations, self.place)

    def usual_measures(self) -> list[str]:
        names = dict.fromkeys(each.name for each in self.count.rules if each.name)
        summaries = [
            f"average({self.count.variable})",
            *(f"frequency({name})" for name in names if name.isidentifier()),
        ]
        return summaries if self.count.down is None else super().usual_measures()

    def ways(self) -> dict[Measure, Route]:
        return {
            **{each: partial(self._long_run, each) for each in LONG_RUN},
            general.MTTF: self._mttf,
            general.UNTIL_FAILURE: self._until_failure,
            general.TTF_VARIANCE: self._variance,
            general.TTF_LST: self._transform,
        }

    def _to_failure(self, region: Region, keeps_clocks: bool = False) -> Ladder:
        ladder = Ladder(replace(self.count, keeps_clocks=keeps_clocks), region, stops=True)
        ladder.refuse_without_failure()
        if len(ladder.failing) != 1 or ladder.top is INFINITY:
            cause = (
                "the system can fail at both ends of the range" if ladder.failing[1:] else "no down state is reached"
            )
            raise region.refusal("the variable can grow for ever before a failure" if ladder.top is INFINITY else cause)
        return ladder

    def _mttf(self, region: Region) -> Node:
        ladder = self._to_failure(region)
        if ladder.clock:
            return OneClock(ladder).time_to_top() if 1 in ladder.failing else OneClock(ladder).time_to_bottom()
        passage = Passage(ladder)
        return with_geometric_sums_closed(passage.mean(lambda _: ONE), passage.ratios)

    def _until_failure(self, region: Region, amount: Term) -> Node:
        ladder = self._to_failure(region)
        if ladder.clock:
            raise region.refusal("under a general clock, only the time up to the failure is derived")
        passage = Passage(ladder)
        return with_geometric_sums_closed(passage.mean(ladder.of(self._amount(amount, False))), passage.ratios)

    def _transform(self, region: Region) -> Node:
        ladder = self._to_failure(region, keeps_clocks=True)
        if not ladder.clock or 1 not in ladder.failing:
            raise region.refusal("the law of the time to failure is derived only where a general clock brings it on")
        return OneClock(ladder, S).transform_to_top()

    def _variance(self, region: Region) -> Node:
        ladder = self._to_failure(region)
        if not ladder.clock:
            return Passage(ladder).variance()
        if 1 not in ladder.failing:
            raise region.refusal("the variance is derived only where the general clock brings the failure on")
        return OneClock(ladder).variance_to_top(OneClock(ladder, S))

    def _amount(self, term: Term, as_condition: bool) -> Node:
        scope = self.count.scope()
        return state_amount(scope.condition(term) if as_condition else scope.value(term))

    def _long_run(self, measure: Measure, region: Region, *args: Term) -> Node:
        ladder = Ladder(self.count, region, stops=False)
        definition = measure.definition
        assert isinstance(definition, general.LongRun) and isinstance(definition.of, Quantity)
        if definition.of.needs_down:
            ladder.refuse_without_failure()
        ladder = ladder.recurrent()
        if ladder.top is INFINITY and definition.of in (Quantity.INTEGRAL, Quantity.POWER):
            guard_growth(self._rate(ladder, definition.of, *args)(VALUE), VALUE, region)
        if ladder.clock_side < 0:
            cause = "a general clock serves the queue, and its thresholds or rates are symbols"
            raise region.refusal(cause, kind=NoLadder)
        if definition.of is Quantity.POWER and ladder.top is INFINITY:
            z_guard(region)
        chain = OneClock(ladder) if ladder.clock else BirthDeath(ladder)
        top, bottom = (self._weight(chain, ladder, each, *args) for each in (definition.of, definition.per))
        if isinstance(chain, OneClock) and chain.stay is not ZERO:  # the time at the top is then 1
            top, bottom = (short(each / chain.stay) for each in (top, bottom))
        elif ladder.clock:
            return short(top / bottom)
        elif definition.per is Quantity.TIME:
            has_sums = any(map(run_of, walk([bottom], "shown")))
            bottom = step("D", bottom, "the total weight", Role.WORKING, ABBREVIATION * has_sums)
        return with_geometric_sums_closed(top / bottom, chain.ratios)

    def _weight(self, chain: BirthDeath | OneClock, ladder: Ladder, quantity: Quantity, *args: Term) -> Node:
        amount = self._rate(ladder, quantity, *args)
        is_clocked = quantity is Quantity.MOVES and isinstance(chain, OneClock)
        if not chain.is_stable:
            named = ladder.of(self._named(args[0], ladder.clock)) if is_clocked else lambda _: ZERO
            firings = at_infinity(named, ZERO, ladder.region) / chain.mean if isinstance(chain, OneClock) else ZERO
            return at_infinity(amount, ZERO, ladder.region) + firings
        if is_clocked:
            assert isinstance(chain, OneClock)
            return chain.weight(amount) + chain.moves(ladder.of(self._named(args[0], ladder.clock)))
        return chain.weight(amount)

    def _named(self, term: Term, clock: str | None) -> Node:
        name = event_among([each.name for each in self.count.rules if each.name], term)
        return self.count.weight(lambda rule: rule.name == name and self.count.general_clock(rule) == clock)

    def _rate(self, ladder: Ladder, quantity: Quantity, *args: Term) -> OfLevel:
        down = ladder.of(self.count.down or ZERO)
        match quantity:
            case Quantity.TIME:
                return lambda _: ONE
            case Quantity.UP_TIME | Quantity.DOWN_TIME:
                return down if quantity is Quantity.DOWN_TIME else lambda level: 1 - down(level)
            case Quantity.FAILURES:
                # Between an up level and a down one, the moves each way are equally frequent.
                falls = ladder.of(self.count.moving(-ladder.side))
                return lambda y: falls(y) * compare(">=", y, 1) * (down(y) - down(y - 1)) ** 2
            case Quantity.MOVES:
                return ladder.of(self._named(args[0], None))
            case Quantity.POWER:
                return ladder.of(Z ** self._amount(args[0], False))
        return ladder.of(self._amount(args[0], quantity is Quantity.TIME_WHERE))
