"""A fleet's exact measures, from its process, and asymptotic ones for fast repair, quoted from Sztrik."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.elimination import Elimination
from symrel.errors import SymrelError
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, mul, step, symbol
from symrel.formula.readable import single_fraction
from symrel.graphs import closed_classes
from symrel.kinds.fleet import measures as own
from symrel.kinds.fleet.reader import Environment, Fleet, Queue, Unit, reads_queue
from symrel.language import measures as general
from symrel.language.grammar import ExpressionError, Term
from symrel.language.kind import Routes
from symrel.size_limits import enforce

Known = tuple[tuple[str, int], ...]  # the environments whose states a term of the sum has fixed


def stationary_law(name: str, rates: Environment, place: str) -> list[Node]:
    states = list(rates)
    rows = {
        i: {states.index(target): rate for target, rate in rates[state].items() if rate is not ZERO}
        for i, state in enumerate(states)
    }
    closed = closed_classes(rows)
    if len(closed) != 1:
        raise SymrelError(
            place, f"the environment '{name}' has no single stationary law", "Let its states lead to one another"
        )
    elimination = Elimination({i: rows[i] for i in closed[0]}, closed[0][0], place)
    weights = [elimination.total({i: ONE}, "v", "time") if i in closed[0] else ZERO for i in rows]
    law = []
    for state, weight in zip(states, weights, strict=True):
        value = weight / add(*weights)
        # A small environment's law reads best in its rates, without the steps that found it.
        if 1 < len(closed[0]) <= 4 and (short := single_fraction(value, 12)):
            value = short if short.op == "number" else alternate(short, "numeric", value)
        reason = f"the stationary probability that {name} is in state {state}"
        law.append(step(f"pi_{name}_{state}", value, reason, Role.NAMED, "environment"))
    return law


class FleetAnalysis(ProcessAnalysis):
    usual = (general.MTTF, own.LEADING_RATE, general.AVAILABILITY, general.UNAVAILABILITY, own.ASYMPTOTIC_AVAILABILITY)
    system: Fleet

    def __init__(self, fleet: Fleet, in_detail: bool = False) -> None:
        laws = {name: stationary_law(name, rates, fleet.place) for name, rates in fleet.environments.items()}
        super().__init__(fleet.variant(laws, in_detail))
        self.as_declared, self._is_detailed = fleet, in_detail

    def routes(self) -> Routes:
        return super().routes() | {
            own.LEADING_RATE: lambda: self._sum.rate(),
            own.ASYMPTOTIC_RELIABILITY: self._asymptotic_reliability,
            own.ASYMPTOTIC_AVAILABILITY: self._asymptotic_availability,
        }

    def usual_measures(self) -> list[str]:
        """The exact ones are left out where the states would be too many."""
        fleet = self.system
        counts = [unit.count for unit in fleet.units]
        queues = math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))
        is_small = queues * math.prod(map(len, fleet.environments.values())) <= 300
        return [measure.name for measure in self.usual if is_small or measure.quoted]

    def for_terms(self, terms: tuple[Term, ...]) -> ProcessAnalysis:
        """A measure that names a unit needs the fleet with nothing lumped."""
        names_a_unit = any(part.value in ("is_failed", "position") for term in terms for part in term.everything())
        return self._detailed if names_a_unit and not self._is_detailed else self

    @cached_property
    def _detailed(self) -> FleetAnalysis:
        return FleetAnalysis(self.as_declared, in_detail=True)

    @cached_property
    def _sum(self) -> FastRepair:
        return FastRepair(self.system)

    def _asymptotic_reliability(self) -> Node:
        reason = f"the failure rate under fast repair, {own.FAST_REPAIR}"
        return exp(-step("Lambda_0", self._sum.rate(), reason, Role.SOLUTION) * symbol("t"))

    def _asymptotic_availability(self) -> Node:
        return 1 / (1 + step("rho_d", self._sum.time_down(), "the time down for each unit of time up", Role.SOLUTION))


class FastRepair:
    """The failure rate as a sum over the orders in which units can fail before any repair ends.

    The environments stand still meanwhile. One that only a single unit feels is averaged on the spot; the state of
    any other is fixed, with its probability, when it is first needed.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        users = [unit.environment for unit in fleet.units if len(unit.failure) > 1 for _ in range(min(unit.count, 2))]
        self._shop = fleet.shop if any(len(unit.repair) > 1 for unit in fleet.units) else None
        self._shared = {name for name in users if users.count(name) > 1} | ({self._shop} - {None})
        self._is_alike = (
            len({tuple(each.term for each in unit.repair) for unit in fleet.units}) == 1
            and not any(reads_queue(rate) for unit in fleet.units for rate in (*unit.failure, *unit.repair))
            and not self._shared.intersection(users)
        )
        self._averages: dict[Node, Node] = {}

    def _fixing(self, name: str | None, known: Known) -> Iterator[tuple[Known, int, Node]]:
        """Each state that the environment can be in, with what is then known, and its probability."""
        if name is None or name in dict(known):
            yield known, dict(known).get(name or "", 0), ONE
            return
        for state, chance in enumerate(self.fleet.starting[name]):
            if chance is not ZERO:
                yield tuple(sorted((*known, (name, state)))), state, chance

    def _failing(self, unit: Unit, queue: Queue, known: Known) -> Iterator[tuple[Known, Node]]:
        rate = self.fleet.rate
        if len(unit.failure) == 1:
            yield known, rate(unit.failure, 0, queue)
        elif unit.environment in self._shared:
            for after, state, chance in self._fixing(unit.environment, known):
                yield after, chance * rate(unit.failure, state, queue)
        else:
            states = self._fixing(unit.environment, ())
            value = add(*(chance * rate(unit.failure, state, queue) for _, state, chance in states))
            reason = f"the failure rate of {unit.name}, averaged over its environment"
            named = step(f"lambdabar_{unit.name}", value, reason, Role.NAMED, "environment")
            yield known, self._averages.setdefault(value, named)

    def _repairing(self, queue: Queue, known: Known) -> Iterator[tuple[Known, Node]]:
        """The mean time to the next repair."""
        fleet = self.fleet
        for after, state, chance in self._fixing(self._shop, known):
            total = add(*(fleet.rate(fleet.units[group].repair, state, queue) for group in queue[: fleet.repairmen]))
            if total is ZERO:
                raise ExpressionError(
                    f"with {fleet.describe_queue(queue)}, repair can stand still, so it is not fast",
                    "Use the exact measures",
                )
            yield after, chance / total

    def _by_symmetry(self, repairs: int) -> Node:
        """With one repair rate for all, the orders of a set of units weigh the same, so a sum over sets does."""
        fleet, size = self.fleet, self.fleet.down_at
        sums = [ONE, *[ZERO] * size]  # the elementary symmetric polynomials of the failure rates
        for i, unit in enumerate(fleet.units):
            ((_, rate),) = self._failing(unit, (), ())
            reason = f"the sum of the products of {{}} failure rates among the first {i + 1} groups"
            sums = [
                add(*(math.comb(unit.count, j) * rate**j * sums[k - j] for j in range(min(k, unit.count) + 1)))
                for k in range(size + 1)
            ]
            sums = [step(f"e_{k}", each, reason.format(k)) if each.op == "add" else each for k, each in enumerate(sums)]
        busy = math.prod(min(k, fleet.repairmen) for k in range(1, repairs + 1))
        waits = list(self._repairing((0,), ())) if repairs else [((), ONE)]
        chances = [mul(*(fleet.starting[name][state] for name, state in known)) for known, _ in waits]
        slowness = add(*(chance * (wait / chance) ** repairs for chance, (_, wait) in zip(chances, waits, strict=True)))
        return math.factorial(size) * sums[size] * slowness / busy

    def _step_up(self, level: dict[tuple[Queue, Known], Node]) -> Iterator[tuple[Queue, Known, Node, Node]]:
        """Each further failure from a level: where it leads, the weight that it starts from, and its rate."""
        fleet = self.fleet
        for (queue, known), weight in level.items():
            for group, unit in enumerate(fleet.units):
                working = unit.count - queue.count(group)
                for after, rate in self._failing(unit, queue, known) if working else ():
                    yield (*queue, group), after, weight, working * rate

    def _level(self, size: int) -> dict[tuple[Queue, Known], Node]:
        """The time spent with `size` failed, for each unit of time with none."""
        fleet = self.fleet
        level: dict[tuple[Queue, Known], Node] = {((), ()): ONE}
        for _ in range(size):
            inflow: dict[tuple[Queue, Known], list[Node]] = {}
            for queue, known, weight, rate in self._step_up(level):
                # No repair ends on the way, so the order of those who wait matters only to a position.
                if not fleet.keeps_order:
                    queue = (*sorted(queue[: fleet.repairmen]), *sorted(queue[fleet.repairmen :]))
                inflow.setdefault((queue, known), []).append(weight * rate)
                enforce(
                    "states", len(inflow), fleet.place, "the number of terms", "Give like units one entry with a count"
                )
            parts: dict[tuple[Queue, Known], list[Node]] = {}
            for (queue, known), terms in inflow.items():
                for after, wait in self._repairing(queue, known):
                    parts.setdefault((queue, after), []).append(add(*terms) * wait)
            level = {key: self._share(*key, add(*terms)) for key, terms in parts.items()}
        return level

    def _share(self, queue: Queue, known: Known, value: Node) -> Node:
        fleet = self.fleet
        units = [str(len(queue))] if len(fleet.units) == 1 else [fleet.units[group].name for group in queue]
        states = {name: list(fleet.environments[name])[state] for name, state in known}
        where = "".join(f", {name} in state {state}" for name, state in states.items())
        reason = f"share of time with {fleet.describe_queue(queue)}{where}"
        return step("_".join(["P", *units, *states.values()]), value, reason, Role.NAMED, "level")

    def rate(self) -> Node:
        if self._is_alike:
            return self._by_symmetry(self.fleet.down_at - 1)
        rates: dict[Node, list[Node]] = {}
        for _, _, weight, rate in self._step_up(self._level(self.fleet.down_at - 1)):
            rates.setdefault(weight, []).append(rate)
        return add(*(weight * add(*each) for weight, each in rates.items()))

    def time_down(self) -> Node:
        size = self.fleet.down_at
        return self._by_symmetry(size) if self._is_alike else add(*self._level(size).values())
