"""A period's quantities under the names that papers give them: p_ij, mu_i, and rewards in terms of those."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

from symrel.engine.chain import Arc
from symrel.engine.kernel import ClockPeriod, Period
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, step
from symrel.graphs import reachable

_MOST_PASSED = 3  # a superscript lists this many states in full


class Reward(NamedTuple):
    """Something that builds up at a `rate` in each state, or by its `worth` at each move."""

    letter: str
    what: str
    rate: Callable[[int], Node] | None = None
    worth: Callable[[int, Arc], Node] | None = None
    title: str = ""  # tells it from others of its letter

    def name(self, state: str, accent: str = "") -> str:
        has_own_letter = self.letter in "udn"
        return f"{self.letter}{accent}_{state}" + f"__{self.title}" * bool(self.title and not has_own_letter)


TIME = Reward("m", "mean time", lambda _: ONE)


class Way(NamedTuple):
    """Moves of one period that lead to one state. Papers keep those that come `via` other states apart."""

    start: int
    target: int
    via: tuple[int, ...]
    moves: tuple[tuple[int, Arc], ...]


class Quantities:
    """Of one period of a process with clocks."""

    def __init__(self, period: Period, first_alike: Callable[[Node, bool], Node | None]) -> None:
        """`first_alike` gives the first step with the same value as a part of a long period, if there is one."""
        self._first_alike = first_alike
        self.period, self.start, self.s = period, period.start, period.s
        self.chain = chain = period.kernel.chain
        self._here = chain.label(self.start)
        self._mu = period.kernel.letters.mu
        self._moves = [(state, arc) for state in period.inside for arc in chain.arcs[state]]
        self._passing = [(state, arc) for state, arc in self._moves if not period.ends(state, arc)]
        self._is_left_once = not any(arc.target == self.start != state for state, arc in self._passing)
        self._is_read = period.kernel.is_small and self.s is ZERO
        self._is_plain = period.kernel.shapes.get(self.start, ClockPeriod) is ClockPeriod
        self.is_long = self._is_read and self._is_plain and len(period.inside) > _MOST_PASSED
        self._count, self.weight, self.own_part = cache(period.count), cache(self._weight), cache(self._own_part)

    @cached_property
    def ways(self) -> list[Way]:
        """The ways in which the period can end."""
        is_marked = self.chain.dynamics.has_named_states
        groups: dict[tuple[int, bool], list[tuple[int, Arc]]] = {}
        for state, arc in self._moves:
            if self.period.ends(state, arc) and self._count(state, arc) is not ZERO:
                is_direct = is_marked and self._is_left_once and state == self.start
                groups.setdefault((arc.target, is_direct), []).append((state, arc))
        return [
            Way(self.start, target, self._passed(moves) if is_marked else (), tuple(moves))
            for (target, _), moves in groups.items()
        ]

    @cached_property
    def _firings(self) -> dict[tuple[int, str], Way]:
        """By state and clock, the ways that are just one firing. Such a firing needs no letter beside its p_ij."""
        lone = ((way, *way.moves[0]) for way in self.ways if len(way.moves) == 1 and self._is_read)
        return {(state, arc.clock): way for way, state, arc in lone if arc.clock and arc.weight is ONE}

    def _passed(self, moves: list[tuple[int, Arc]]) -> tuple[int, ...]:
        """The states on the way, unless one of the moves may be made at once."""
        if any(state == self.start for state, _ in moves):
            return ()

        def sources(state: int) -> list[int]:
            return [source for source, arc in self._passing if arc.target == state]

        before = set(reachable({state for state, _ in moves}, sources))
        return tuple(state for state in self.period.inside[1:] if state in before)

    @cached_property
    def failures(self) -> list[Way]:
        """The moves from the start to down states under which the clocks run on. Papers call these p_ij too."""
        down, later = self.chain.down, self.period.inside[1:]
        is_clear = self.chain.dynamics.has_named_states or all(down[state] for state in later)
        if down[self.start] or not (self._is_left_once and is_clear):
            return []
        taken = {way.target for way in self.ways if not way.via}
        moves = [(state, arc) for state, arc in self._passing if state == self.start and down[arc.target]]
        targets = dict.fromkeys(arc.target for _, arc in moves if arc.target not in taken)
        return [Way(self.start, j, (), tuple(move for move in moves if move[1].target == j)) for j in targets]

    def suffix(self, way: Way) -> str:
        """What follows the letter p, q or Q."""
        via = list(map(self.chain.label, way.via))
        via = via if len(via) <= _MOST_PASSED else [via[0], "to", via[-1]]
        return f"_{self._here}_{self.chain.label(way.target)}" + "__" * bool(via) + "_".join(via)

    def _weight(self, way: Way) -> Node:
        """p_ij, or its transform q_ij."""
        value = add(*(self._count(*move) for move in way.moves))
        route = f"from state {self._here} to state {self.chain.label(way.target)}"
        route += f" by way of {', '.join(map(self.chain.label, way.via))}" * bool(way.via)
        if self.s is not ZERO:
            return step("q" + self.suffix(way), value, f"transform of the time {route}", Role.NAMED, "kernel")
        if self.ways == [way]:
            return ONE  # however many moves lead there
        if self._is_read:
            value = alternate(value, "brief", self._by_others(way) or value)
        return step("p" + self.suffix(way), value, f"probability of going {route}", Role.NAMED, "probability")

    def _by_others(self, way: Way) -> Node | None:
        """The probability in terms of other quantities, for where it is long in the laws."""
        inside = self.period.inside
        if len(inside) == 1 and not self.period.kernel.running[self.start]:
            return None
        if self.is_long and way in self._firings.values():
            return None
        is_timed = all(not arc.clock and (state == self.start or len(inside) > 2) for state, arc in way.moves)
        if is_timed or self.is_long:
            return add(*(arc.weight * self.part(state, arc.clock) for state, arc in way.moves))
        if way.moves[-1][0] == inside[-1] != self.start and way == self.ways[-1]:
            return 1 - add(*map(self.weight, self.ways[:-1]))
        return None

    @cached_property
    def duration(self) -> Node:
        """The mean time until the next regeneration: mu_i, or mu_i' if that can come after the state is left."""
        if self.s is not ZERO:
            return self._named(TIME, self.period.duration)
        if len(self.period.inside) == 1:
            return self.part(self.start)
        value = self.period.duration
        if self._is_read and self._is_plain and not self.period.has_one_leak:
            value = alternate(value, "brief", add(*map(self.part, self.period.inside)))
        reason = f"mean time from state {self._here} until the next regeneration"
        reason += " or failure" * self._duration_name.endswith("''")
        return step(self._duration_name, value, reason, Role.NAMED, "sojourn")

    @property
    def _duration_name(self) -> str:
        may_fail = self.chain.stops and any(self.chain.down[way.target] for way in self.ways)
        return f"{self._mu}_{self._here}'" + "'" * may_fail

    def part(self, state: int, clock: str | None = None) -> Node:
        """The mean time that the period spends in the state, or the chance that the clock fires there.

        In a queue or under staged wear these repeat from one period to the next, and then the first stands for all.
        """
        is_shared = self.is_long and (state != self.start or clock)
        alike = is_shared and self._first_alike(self.period.part(state, clock), not clock)
        return alike or self.own_part(state, clock)

    def _own_part(self, state: int, clock: str | None) -> Node:
        inside, there = self.period.inside, self.chain.label(state)
        value = self.period.duration if len(inside) == 1 and not clock else self.period.part(state, clock)
        if clock and (way := self._firings.get((state, clock))):
            return self.weight(way)
        if clock:
            reason = f"probability that a period from state {self._here} ends as the clock fires in state {there}"
            title = f"__{clock}" * (len(self.period.kernel.running[state]) > 1)
            return step(
                f"epsilon_{self._here}_{there}{title}",
                value,
                reason + f", that clock being ${clock}$" * bool(title),
                Role.NAMED,
                "firing",
            )
        if state == self.start and self._is_left_once:
            reason = f"mean sojourn time in state {self._here}" + " from a regeneration" * self.period.kernel.has_ageing
            if any(arc.target == state for arc in self.chain.arcs[state]):  # such a move may end a sojourn, or not
                reason = f"mean time from state {self._here} until the next regeneration or change of state"
            return step(f"{self._mu}_{self._here}", value, reason, Role.NAMED, "sojourn")
        if self._is_read and self._is_plain:
            value = alternate(value, "brief", self._by_balance(state) or value)
        reason = f"mean time that a period from state {self._here} spends in state {there}"
        return step(f"tau_{self._here}_{there}", value, reason, Role.NAMED, "stay")

    def _by_balance(self, state: int) -> Node | None:
        """The time in a state in terms of that in earlier ones: what enters it must leave, or the clock fires."""
        inside = self.period.inside
        if state == inside[-1] and self.period.has_one_leak:
            return self.duration - add(*map(self.part, inside[:-1]))
        arriving = [(source, arc) for source, arc in self._passing if arc.target == state != source]
        arcs = self.chain.arcs[state]
        leaving = [
            arc.weight for arc in arcs if not arc.clock and (arc.target != state or self.period.ends(state, arc))
        ]
        is_onward = all(inside.index(source) < inside.index(state) for source, _ in arriving)
        if not (self.is_long and leaving and arriving and is_onward):
            return None
        firing = (self.part(state, clock) for clock in dict.fromkeys(arc.clock for arc in arcs if arc.clock))
        return (add(*(arc.weight * self.part(source) for source, arc in arriving)) - add(*firing)) / add(*leaving)

    def _named(self, reward: Reward, value: Node) -> Node:
        what = reward.what if self.s is ZERO else f"discounted {reward.what.removeprefix('mean ')}"
        reason = f"{what} from state {self._here} until the next regeneration"
        return step(reward.name(self._here, "hat" * (self.s is not ZERO)), value, reason, Role.NAMED, "reward")

    def letters(self) -> dict[str, Node]:
        found = {"p" + self.suffix(way): self.weight(way) for way in self.ways}
        if self.ways and self._is_left_once:
            found[f"{self._mu}_{self._here}"] = self.part(self.start)
        if self.ways and len(self.period.inside) > 1:
            found[self._duration_name] = self.duration
        return found

    def earned(self, reward: Reward) -> Node:
        """What the period earns of the reward."""
        return self._counted(reward, reward.worth) if reward.worth else self._accumulated(reward, reward.rate)

    def _accumulated(self, reward: Reward, rate: Callable[[int], Node] | None) -> Node:
        assert rate
        first, *later = rates = [rate(state) for state in self.period.inside]
        if len(set(rates)) == 1:
            return first * self.duration
        earning = {state: each for state, each in zip(self.period.inside, rates, strict=True) if each is not ZERO}
        if not (self._is_read and self._is_plain):
            alike = {each: [state for state in earning if earning[state] is each] for each in earning.values()}
            return self._named(reward, add(*(each * self.period.spent(states) for each, states in alike.items())))
        value = add(*(each * self.part(state) for state, each in earning.items()))
        if self._is_left_once and len(set(later)) == 1 and later[0] is not ZERO:
            return alternate(later[0] * self.duration + (first - later[0]) * self.part(self.start), "numeric", value)
        return value if len(earning) == 1 else self._named(reward, value)

    def _counted(self, reward: Reward, worth: Callable[[int, Arc], Node]) -> Node:
        ending = {worth(*move) for move in self._moves if self.period.ends(*move)}
        is_once = len(ending) == 1 and self.s is ZERO  # the period ends just once
        at_end = ending.pop() if is_once else ZERO
        earning = [move for move in (self._passing if is_once else self._moves) if worth(*move) is not ZERO]
        if not self._is_read:
            return self._named(reward, add(at_end, *(worth(*move) * self._count(*move) for move in earning)))
        terms = [at_end]
        for way in (*self.ways, *self.failures):
            if way.moves[0] in earning and len({worth(*move) for move in way.moves}) == 1:
                terms.append(worth(*way.moves[0]) * self.weight(way))
                earning = [move for move in earning if move not in way.moves]
        rates = {add(*(worth(i, arc) * arc.weight for i, arc in earning if i == state)) for state in self.period.inside}
        if earning and len(rates) == 1 and not any(arc.clock for _, arc in earning):  # one rate throughout the period
            return add(*terms, rates.pop() * self.duration)
        for state, arc in earning:
            terms.append(worth(state, arc) * (self._count(state, arc) if arc.clock else arc.weight * self.part(state)))
        return self._named(reward, add(*terms)) if earning else add(*terms)
