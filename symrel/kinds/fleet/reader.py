"""The `[fleet]` table: unlike units, repaired first come first served, in random environments."""

from __future__ import annotations

import copy
import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from symrel.errors import suggestion
from symrel.formula.balls import as_float
from symrel.formula.nodes import ONE, ZERO, Node, mul, node, number
from symrel.language.declarations import Declarations
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.grammar import Expression, ExpressionError, Term
from symrel.language.scope import Scope, arguments, name_of
from symrel.language.table import Item, phrases_among
from symrel.size_limits import enforce

Queue = tuple[int, ...]  # the failed units' groups, in order of failure
Environment = dict[str, dict[str, Node]]  # the rates from each state
Rate = tuple[Expression, ...]  # one for each state of the environment, or one for all


def reads_queue(rate: Expression) -> bool:
    return any(term.value in ("failed", "is_failed", "position") for term in rate.term.everything())


@dataclass(frozen=True)
class Unit:
    """A group of `count` like units."""

    name: str
    count: int
    environment: str | None
    failure: Rate
    repair: Rate

    def mentions(self, *functions: str) -> set[str]:
        """The units that its rates name in calls of these functions."""
        terms = (term for each in (*self.failure, *self.repair) for term in each.term.everything())
        calls = (term for term in terms if term.kind == "call" and term.value in functions)
        return {str(arg.value) for call in calls for arg in call.args}


class Fleet(Dynamics):
    """Its state is the queue, then the state of each environment."""

    events = ("failure", "repair")

    def __init__(self, item: Item, declarations: Declarations) -> None:
        item.table("repairmen", "down_at", "repair_environment", "units", "environments")
        self.place, self.declarations, problems = item.place, declarations, item.reading.problems
        self.environments: dict[str, Environment] = {}
        self.starting: Mapping[str, Sequence[Node]] = {}
        self.rate_names: dict[tuple[str, str, str], str] = {}  # by environment and move, where the rate is one name
        for name, each in item["environments"].named().items():
            self.environments[name] = {}
            with problems.gather():
                self.environments[name] = self._read_environment(name, each)
        self.shop = None
        self._has_shop = bool(item["repair_environment"])
        with problems.gather():
            self.shop = self._environment_named(item["repair_environment"])
        entries = item["units"].named()
        self.phrases = phrases_among(entries)
        item.reading.phrases += self.phrases
        self.units: list[Unit] = []
        for name, each in entries.items():
            with problems.gather():
                self.units.append(self._read_unit(name, each))
        if not entries:
            item["units"].complain(
                "there are no units", 'List them under [fleet.units], as in a = { failure = "lambda", repair = "mu" }'
            )
        with problems.gather():
            self.repairmen = declarations.scope.whole(item["repairmen"].expression("1"), least=1)
        problems.refuse()
        total = sum(unit.count for unit in self.units)
        self.down_at = declarations.scope.whole(item["down_at"].expression(str(total)), least=1)
        if self.down_at > total:
            item["down_at"].complain(f"{self.down_at} of {total} units can never be failed", f"Give at most {total}")
        for name in self.environments.keys() - {self.shop, *(unit.environment for unit in self.units)}:
            item["environments"][name].complain(
                f"nothing uses the environment '{name}'", "Name it in a unit or as repair_environment, or remove it"
            )
        self.keeps_order = any(unit.mentions("position") for unit in self.units)
        self.rate = cache(self.evaluated_rate)
        for unit in self.units:
            for expression in (*unit.failure, *unit.repair):
                self.queue_scope(()).check(expression, problems)
            for name in unit.mentions("is_failed", "position") - entries.keys():
                entries[unit.name].complain(f"there is no unit '{name}'", suggestion(name, entries))

    def _read_environment(self, name: str, item: Item) -> Environment:
        rates: Environment = {}
        for state, moves in item.named().items():
            rates[state] = {
                target: self.declarations.weight_in(rate, "the rate") for target, rate in moves.named().items()
            }
            terms = {target: rate.expression().term for target, rate in moves.named().items()}
            self.rate_names |= {(name, state, to): term.value for to, term in terms.items() if term.kind == "name"}
        if not rates:
            raise item.refusal("the environment has no states", "Write state = { next_state = rate }")
        for state, row in rates.items():
            for target in row.keys() - rates.keys():
                raise item[state][target].refusal(
                    f"the environment has no state '{target}'", suggestion(target, rates, f"Add {target} = {{ ... }}")
                )
        return rates

    def _environment_named(self, item: Item) -> str | None:
        return item.one_of(self.environments, "environment", "Declare it under [fleet.environments]") if item else None

    def _read_unit(self, name: str, item: Item) -> Unit:
        item.table("failure", "repair", "environment", "count")
        environment = self._environment_named(item["environment"])
        count = self.declarations.scope.whole(item["count"].expression("1"), least=1)
        enforce("states", count, item["count"].place, "the number of units", "Use fewer")
        failure, repair = self._read_rate(item["failure"], environment), self._read_rate(item["repair"], self.shop)
        return Unit(name, count, environment, failure, repair)

    def _read_rate(self, item: Item, environment: str | None) -> Rate:
        if not item.is_table:
            return (item.expression(),)
        is_faulty = not self.environments[environment] if environment else self._has_shop and item.path[-1] == "repair"
        if is_faulty:  # the environment's own problem has been reported
            return ()
        if environment is None:
            key = "environment" if item.path[-1] == "failure" else "repair_environment"
            raise item.refusal(
                "the rate is given by state, but no environment is named", f'Add {key} = "...", or give one rate'
            )
        given, states = item.named(), self.environments[environment]
        for state in given.keys() - states.keys():
            raise given[state].refusal(
                f"the environment '{environment}' has no state '{state}'", suggestion(state, states)
            )
        for state in states.keys() - given.keys():
            raise item.refusal(
                f"there is no rate for the state '{state}'", f"Give one for each of: {', '.join(states)}"
            )
        return tuple(given[state].expression() for state in states)

    def variant(self, starting: Mapping[str, Sequence[Node]], in_detail: bool) -> Fleet:
        """The fleet with its environments' initial laws. Unless `in_detail`, like units become one group.

        An environment whose law has one state is left out, and its rates in that state are used.
        """
        fleet, still = copy.copy(self), {name: law.index(ONE) for name, law in starting.items() if ONE in law}
        fleet.starting, fleet.keeps_order = starting, self.keeps_order or in_detail
        fleet.environments = {name: rates for name, rates in self.environments.items() if name not in still}
        fleet.shop = None if self.shop in still else self.shop

        def settled(rate: Rate, environment: str | None) -> Rate:
            return (rate[still[environment]],) if environment in still and len(rate) > 1 else rate

        named = {name for unit in self.units for name in unit.mentions("is_failed", "position")}
        groups: dict[object, Unit] = {}
        for given in self.units:
            unit = replace(
                given,
                environment=None if given.environment in still else given.environment,
                failure=settled(given.failure, given.environment),
                repair=settled(given.repair, self.shop),
            )
            rates = tuple(tuple(each.term for each in rate) for rate in (unit.failure, unit.repair))
            kind = unit.name if in_detail or unit.name in named else (rates, unit.environment)
            like = groups.get(kind)
            groups[kind] = (
                replace(like, name=f"{like.name}/{unit.name}", count=like.count + unit.count) if like else unit
            )
        fleet.units = list(groups.values())
        fleet.rate = cache(fleet.evaluated_rate)  # the copied one knows the old units
        return fleet

    def queue_scope(self, queue: Queue) -> Scope:
        def position(_: Scope, term: Term) -> int:
            name, names = name_of(arguments(term, 1)[0], "a unit"), [unit.name for unit in self.units]
            if name not in names:
                raise ExpressionError(f"there is no unit '{name}'", suggestion(name, names))
            place = queue.index(names.index(name)) + 1 if names.index(name) in queue else 0
            return place if term.value == "position" else int(place > 0)

        return self.declarations.scope.within({"failed": len(queue)}, {"position": position, "is_failed": position})

    def evaluated_rate(self, rate: Rate, state: int, queue: Queue) -> Node:
        expression = rate[state if len(rate) > 1 else 0]
        return self.declarations.weight(node(self.queue_scope(queue)(expression)), "the rate", expression.place)

    def ordered(self, queue: Queue) -> Queue:
        """Among those under repair, the order matters only to rates that ask for a position."""
        return queue if self.keeps_order else (*sorted(queue[: self.repairmen]), *queue[self.repairmen :])

    def initial(self) -> Mapping[State, Node]:
        laws = [self.starting[name] for name in self.environments]
        remedy = "Ask for leading_rate, which does not need them"
        enforce("states", math.prod(map(len, laws)), self.place, "the number of the environments' joint states", remedy)
        return {
            ((), *states): mul(*(law[i] for law, i in zip(laws, states, strict=True)))
            for states in itertools.product(*(range(len(law)) for law in laws))
        }

    def moves(self, state: State) -> Sequence[Move]:
        queue, *states = state
        now: dict[str | None, int] = dict(zip(self.environments, states, strict=True)) | {None: 0}
        moves = []
        for group, unit in enumerate(self.units):
            if working := unit.count - queue.count(group):
                rate = working * self.rate(unit.failure, now[unit.environment], queue)
                moves.append(Move((self.ordered((*queue, group)), *states), rate, name="failure"))
        repairs: dict[Queue, Node] = {}  # the repairs of like units are one move
        for place, group in enumerate(queue[: self.repairmen]):
            rest = self.ordered(queue[:place] + queue[place + 1 :])
            repairs[rest] = repairs.get(rest, ZERO) + self.rate(self.units[group].repair, now[self.shop], queue)
        moves += [Move((rest, *states), rate, name="repair") for rest, rate in repairs.items()]
        for i, rates in enumerate(self.environments.values()):
            names = list(rates)
            for target, rate in rates[names[states[i]]].items():
                moves.append(Move((queue, *states[:i], names.index(target), *states[i + 1 :]), rate))
        return moves

    def is_down(self, state: State) -> bool:
        return len(state[0]) >= self.down_at

    def scope(self, state: State) -> Scope:
        return self.queue_scope(state[0])

    def describe_queue(self, queue: Queue) -> str:
        if len(self.units) == 1:
            return f"{len(queue)} failed"
        return ", ".join(self.units[group].name for group in queue) + " failed" if queue else "none failed"

    def _environment_states(self, state: State) -> str:
        names = [list(rates)[i] for rates, i in zip(self.environments.values(), state[1:], strict=True)]
        return f" ({', '.join(names)})" if names else ""

    def describe(self, state: State) -> str:
        return self.describe_queue(state[0]) + self._environment_states(state)

    def describe_route(self, states: Sequence[State]) -> str:
        """Where units only fail, their order says it all."""
        queues = [Counter(), *(Counter(state[0]) for state in states)]
        if len(self.units) == 1 or any(before - after for before, after in itertools.pairwise(queues)):
            return super().describe_route(states)
        failing = [group for before, after in itertools.pairwise(queues) for group in (after - before).elements()]
        return " → ".join(self.units[group].name for group in failing) + self._environment_states(states[-1])


def simulated(fleet: Fleet) -> Fleet:
    """The fleet for the simulation: no units lumped, and no use of the engine for the environments' initial laws."""
    return fleet.variant({name: _stationary(rates) for name, rates in fleet.environments.items()}, in_detail=True)


def _stationary(rates: Environment) -> list[Node]:
    import numpy

    generator = numpy.array([[as_float(row.get(target, 0)) for target in rates] for row in rates.values()], float)
    generator -= numpy.diag(generator.sum(axis=1))
    law = numpy.linalg.lstsq(numpy.vstack([generator.T, numpy.ones(len(rates))]), numpy.eye(len(rates) + 1)[-1])[0]
    return [number(Fraction(max(0.0, float(chance)))) for chance in law]
