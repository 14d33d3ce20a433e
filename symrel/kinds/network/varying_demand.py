"""A network under a demand that varies in steps, after Abe.

It fails when a unit breaks (class I), or when the demand steps above a flow that was already reduced (class II).
A class II failure needs the flow to have fallen within the window since the demand was last that high.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

from symrel.atoms.family import deterministic
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.piecewise import compare, floor, maximum, minimum
from symrel.atoms.race import race
from symrel.atoms.sums import summed
from symrel.atoms.transforms import complement, difference, mean
from symrel.engine.transient import T
from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.exponential import exp
from symrel.formula.fingerprint import fingerprint, is_zero
from symrel.formula.guards import Guard
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, alternate, mul, number, step, symbol, walk
from symrel.formula.passes import derivative, substitute
from symrel.kinds.network import measures as own
from symrel.kinds.network.analysis import FlowAnalysis
from symrel.kinds.network.bdd import Bdds
from symrel.kinds.network.demand import Amount, DemandProfile, DemandStep
from symrel.kinds.network.exact_reliability import ExactSurvival
from symrel.kinds.network.reader import Component, Network
from symrel.language import measures as general
from symrel.language.grammar import ExpressionError
from symrel.language.kind import Routes
from symrel.language.measures import Measure
from symrel.structures.components import needs_rates
from symrel.structures.diagrams import FALSE, TRUE

_J = symbol("#days")  # counts the periods in a row in which the demand never exceeds a given flow
_UNITS_FOR_READING = 16  # beyond, nobody reads the steps, and looking for equal ones only costs time


@dataclass(frozen=True)
class Onset:
    """A weight split by when its failures began: all before a window (`old`), or at least one within it (`new`).

    Kept apart, they give the chance of at least one new failure, 1 minus a product, with no subtraction.
    """

    old: Node
    new: Node

    def __add__(self, other: Onset) -> Onset:
        return Onset(self.old + other.old, self.new + other.new)

    def __mul__(self, other: Onset) -> Onset:
        return Onset(self.old * other.old, self.new * (other.old + other.new) + self.old * other.new)


class VaryingDemand(FlowAnalysis):
    subject = "a network with a varying demand"

    def __init__(self, network: Network, profile: DemandProfile) -> None:
        super().__init__(network)
        self.profile, self.lasting = profile, profile.lasting
        self.period = self.lasting.patterns[0].period
        if self.peak > self.intact:
            cause = (
                f"the peak demand of {self.peak} exceeds the intact network's flow of {self.intact}, so failure is "
                "certain"
            )
            raise SymrelError(network.place, cause, "Lower the demand, or add capacity")
        self._outstanding = cache(self._repair_tail)
        self.in_band = cache(self._band_onset)
        self._advice: dict[Measure, list[Guard]] = {}

    def routes(self) -> Routes:
        return super().routes() | {
            general.AVAILABILITY: lambda: self._averaged(lambda level: self.engine(False).chance(level, True)),
            general.UNAVAILABILITY: self._unavailability,
            general.RELIABILITY: lambda: ExactSurvival.of(self.network, self.profile, T),
            general.UNRELIABILITY: lambda: 1 - ExactSurvival.of(self.network, self.profile, T),
            own.EXACT_RATE: lambda: ExactSurvival.of(self.network, self.lasting, None),
            own.REPAIRMEN_NEEDED: self._repairmen_needed,
            own.CLASS1_RATE: self._class1_rate,
            own.CLASS2_RATE: self._class2_rate,
            own.ASYMPTOTIC_RATE: self._asymptotic_rate,
            own.LEADING_RATE: self._leading_rate,
            own.ASYMPTOTIC_RELIABILITY: self._asymptotic_reliability,
            own.STEPWISE_RELIABILITY: self._stepwise_reliability,
        }

    def usual_measures(self) -> list[str]:
        if not all(unit.failure and (unit.repair or unit.failure.never_ends) for unit in self.network.units):
            return [general.UNAVAILABILITY.name]
        rates = (own.ASYMPTOTIC_RATE, own.CLASS1_RATE, own.CLASS2_RATE, own.LEADING_RATE)
        return [measure.name for measure in (*rates, general.UNAVAILABILITY, own.REPAIRMEN_NEEDED)]

    def advice(self, measure: Measure) -> Sequence[Guard]:
        return self._advice.get(measure, ())

    @property
    def _bdds(self) -> Bdds:
        return self.diagrams(self.peak)

    def _averaged(self, at_level: Callable[[Amount], Node]) -> Node:
        times: dict[Amount, Node] = {}
        for chance, steps in self.lasting.patterns:
            for duration, level in steps:
                times[level] = times.get(level, ZERO) + chance * duration
        return add(*(time * at_level(level) for level, time in times.items())) / self.period

    def _unavailability(self) -> Node:
        chances = {level: self.engine(False).chance(level, False) for level in self.lasting.levels}
        named = self._by_level(Label("U", "probability that the flow is under a demand of", Role.SOLUTION), chances)
        return self._averaged(named.__getitem__)

    def _by_level(self, label: Label, values: dict[Amount, Node]) -> dict[Amount, Node]:
        """A step for each level of demand. Levels that the flow meets in the same states share one."""
        alike: dict[object, list[Amount]] = {}
        for level, value in values.items():
            is_small = len(self.network.units) <= _UNITS_FOR_READING
            alike.setdefault(fingerprint(value) if is_small else value, []).append(level)
        named: dict[Amount, Node] = {}
        for levels in alike.values():
            name, reason = f"{label.name}_{levels[0]}", f"{label.reason} {' or '.join(map(str, levels))}"
            named |= dict.fromkeys(levels, step(name, values[levels[0]], reason, label.role, label.topic))
        return named

    def _repairmen_needed(self) -> Node:
        return number(int(self._bdds.units_down(self._bdds.band(self.profile.levels[0]), TRUE, max)))

    def _fewest_failures(self, level: Amount) -> float:
        return self._bdds.units_down(self._bdds.band(level), FALSE, min)

    def _assume(self, measure: Measure, over_time: bool = False) -> None:
        """Refuse what the approximation cannot take, and note the assumptions that a value may break."""
        needs_rates(self.network.components.values(), repaired=True)
        place, advice = self.network.place, self._advice.setdefault(measure, [])
        advice.clear()
        if self._fewest_failures(self.peak) == 1:
            cause = "one failure is enough to fall below the peak, but the approximation assumes redundancy"
            advice.append(Guard(ZERO, "advised", place, cause, "Compare it with exact_rate or a simulation"))
        if over_time:
            repairs = [mean(unit.repair) for unit in self.network.units if unit.repair]
            cause = (
                "the mission is short (under ten periods or mean repair times), and the approximation assumes a "
                "steady state, so it overstates the risk"
            )
            margin = T - 10 * maximum(self.period, *repairs)
            advice.append(Guard(margin, "advised", place, cause, "For exponential units use reliability"))

    def _class1(self, profile: DemandProfile) -> dict[Amount, Node]:
        label = Label("Lambda", "rate of class I failures while the demand is", Role.NAMED, "demand")
        return self._by_level(label, {level: self.crossings(level) for level in profile.levels})

    def _repair_tail(self, unit: int, window: Node) -> Onset:
        """The chances that a repair under way has lasted longer than the window, and that it has not."""
        component = self.network.units[unit]
        if component.repair is None:
            return Onset(ONE, ZERO)
        if rate := component.repair.rate:
            old, new = exp(-rate * window), complement(deterministic(window), rate)
        else:
            new = difference(race(None, [component.repair, deterministic(window)]), [ZERO]) / mean(component.repair)
            old = 1 - new
        if window.op == "number":
            reason = f"probability that a repair of {component.name} under way began over {window} ago"
            old = step(f"S_{self.subscripts[component.name]}__{window}", old, reason, Role.TRANSFORM)
        return Onset(old, alternate(1 - old, "numeric", new))

    def _band_onset(self, low: Amount, high: Amount, window: Node) -> Onset:
        """The probability that low <= flow < high, split by whether it was so when the window began."""
        weights = []
        for unit, behaviour in enumerate(self.units(False)):
            tail = self._outstanding(self.network.units_of[self.network.units[unit].name][0], window)
            weights.append((Onset(behaviour.q * tail.old, behaviour.q * tail.new), Onset(behaviour.p, ZERO)))
        return self._bdds.total(self._bdds.band(low, high), weights, Onset(ONE, ZERO)) or Onset(ZERO, ZERO)

    def _over_stretches(self, level: Amount, onset: Callable[[Node], Onset], name: Callable[[Node], Node]) -> Node:
        """The mean, per period, of the `new` part over the longest stretches on which the demand is at most `level`."""
        terms, quiet = [], ZERO
        heads: dict[Node, Node] = {}
        tails: dict[Node, Node] = {}
        for chance, steps in self.lasting.patterns:
            first, *inner = quiet_stretches(steps, level)
            if not inner:
                quiet += chance
                continue
            heads[first], tails[inner[-1]] = heads.get(first, ZERO) + chance, tails.get(inner[-1], ZERO) + chance
            terms += [chance * name(onset(length).new) for length in inner[:-1] if length is not ZERO]
        for tail, a in tails.items():
            for head, b in heads.items():
                # A stretch that touches the period's end runs on through any number of quiet periods.
                length = tail + head
                total = ZERO if length is ZERO else name(onset(length).new)
                if quiet is not ZERO:
                    whole, later = onset(self.period), onset(length + (_J + 1) * self.period).old
                    total += quiet * ((whole.old + whole.new) / (1 - quiet) - _geometric(later, quiet))
                terms.append(a * b * total)
        return add(*terms)

    @staticmethod
    def _probability(low: Amount, high: Amount, value: Node) -> Node:
        reason = f"probability that the flow is from {low} to under {high} by a failure within the window"
        return step(f"pi_{low}", value, reason, Role.NAMED, "demand")

    def _class1_rate(self) -> Node:
        self._assume(own.CLASS1_RATE)
        return self._averaged(self._class1(self.lasting).__getitem__)

    def _class2_rate(self) -> Node:
        self._assume(own.CLASS2_RATE)
        bands = pairwise(self.lasting.levels)
        terms = (
            self._over_stretches(band[0], partial(self.in_band, *band), partial(self._probability, *band))
            for band in bands
        )
        return add(*terms) / self.period

    def _asymptotic_rate(self) -> Node:
        self._assume(own.ASYMPTOTIC_RATE)
        first = step(
            "Lambda_I", self._class1_rate(), "rate of class I failures, averaged over the period", Role.SOLUTION
        )
        return first + step("Lambda_II", self._class2_rate(), "rate of class II failures", Role.SOLUTION)

    def _asymptotic_reliability(self) -> Node:
        self._assume(own.ASYMPTOTIC_RELIABILITY, over_time=True)
        reason = f"the asymptotic failure rate, {own.TOTAL_RATE}"
        return exp(-step("Lambda", self._asymptotic_rate(), reason, Role.SOLUTION) * T)

    def _leading_rate(self) -> Node:
        """Under fast repair only the smallest cuts count, each with the product of its units' `_rho`."""
        self._assume(own.LEADING_RATE)
        levels = self.lasting.levels
        fewest = self._fewest_failures(levels[-1])
        if math.isinf(fewest):
            return ZERO
        terms = []
        for cut in self.cuts_at(levels[-1], int(fewest)):
            if all(self.network.units[unit].repair for unit in cut) and ZERO not in map(self._rho, cut):
                met = [level for level in levels if self._bdds.holds(self._bdds.band(level), cut)]
                terms.append(self._of_cut(cut, met[-1] if met else None))
        return add(*terms)

    def _rho(self, unit: int) -> Node:
        """The unit's load: its mean repair time over its mean life."""
        component = self.network.units[unit]
        assert component.failure and component.repair
        value = mean(component.repair) * (component.failure.rate or 1 / mean(component.failure))
        reason = f"mean repair time of {component.name} over its mean life"
        return step(f"rho_{self.subscripts[component.name]}", value, reason, Role.NAMED, "load")

    def _mu(self, component: Component) -> Node:
        assert component.repair
        reason = f"1 over the mean repair time of {component.name}"
        return component.repair.rate or step(
            f"mu_{self.subscripts[component.name]}", 1 / mean(component.repair), reason, Role.NAMED, "load"
        )

    def _of_cut(self, cut: tuple[int, ...], met: Amount | None) -> Node:
        """A cut's part of the leading rate. `met` is the highest demand that is still met with it down."""
        components = [self.network.units[unit] for unit in cut]
        weight, label = mul(*map(self._rho, cut)), "_".join(self.subscripts[each.name] for each in components)
        ending = add(*map(self._mu, components))
        exposed = self._averaged(lambda level: ONE if met is None or level > met else ZERO)

        def onset(window: Node) -> Onset:
            tails = [self._outstanding(self.network.units_of[each.name][0], window) for each in components]
            product = math.prod(tails, start=Onset(ONE, ZERO))
            return Onset(weight * product.old, weight * alternate(1 - product.old, "numeric", product.new))

        def name(value: Node) -> Node:
            who = " and ".join(each.name for each in components)
            reason = f"weight of {who} being down, one of them by a failure within the window"
            return step(f"H_{label}", value, reason, Role.NAMED, "demand")

        return weight * ending * exposed + (
            ZERO if met is None else self._over_stretches(met, onset, name) / self.period
        )

    def _stepwise_reliability(self) -> Node:
        """The chance of no class I failure during any step up to time t, and no class II failure as one begins."""
        self._assume(own.STEPWISE_RELIABILITY, over_time=True)
        if len(self.profile.patterns) > 1:
            raise ExpressionError(
                "with patterns drawn at random there is no one sequence of steps",
                "Use asymptotic_reliability or reliability",
            )
        steps, repeats = self.profile.patterns[0].steps, self.profile.repeats
        whole = floor(T / self.period) if repeats else ZERO
        start, hazard, factors, rates = ZERO, [], [], self._class1(self.profile)
        for k, (duration, level) in enumerate(steps):
            since = maximum(0, T - whole * self.period - start)
            spent = minimum(duration, since) if repeats or k + 1 < len(steps) else since
            hazard.append(rates[level] * (whole * duration + spent))
            begun = -floor((start - T) / self.period) if repeats else compare(">", T, start)
            factors.append((1 - self._at_step(steps, k)) ** begun if k or repeats else ONE)
            start += duration
        return mul(*factors, exp(-add(*hazard)))

    def _at_step(self, steps: Sequence[DemandStep], k: int) -> Node:
        before = [*steps[k:], *steps[:k]] if self.profile.repeats else steps[:k]
        bands = [(low, high) for low, high in pairwise(self.profile.levels) if before[-1].level <= low < steps[k].level]
        value = add(*(self.in_band(low, high, quiet_stretches(before, low)[-1]).new for low, high in bands))
        return step(f"pi_{k}", value, f"probability of a class II failure as step {k} begins", Role.NAMED, "demand")


def quiet_stretches(steps: Sequence[DemandStep], level: Amount) -> list[Node]:
    """The lengths of the stretches between the steps that exceed the level, from the first to the last."""
    runs = [ZERO]
    for duration, demand in steps:
        runs += [ZERO] if demand > level else [runs.pop() + duration]
    return runs


def _geometric(term: Node, ratio: Node) -> Node:
    """The sum of ratio^j term over j >= 0: closed where the term is geometric too, as with exponential repair."""
    slope = derivative(term, _J)
    if (
        term is not ZERO
        and is_zero(derivative(slope / term, _J))
        and not any(isinstance(part.data, LawAtom) for part in walk([term], "shown"))
    ):
        return substitute(term / (1 - ratio * exp(normal(slope / term))), {_J: ZERO})
    return substitute(term, {_J: ZERO}) if ratio is ZERO else summed(ratio**_J * term, _J)
