"""The paths that a period can take while general clocks of different ages run.

A path is a sequence of events that start, stop or fire a clock. Between them come only quiet moves, which a generator
sums up. Where a path comes back to a state under a clock that has run on, with all other clocks new, the cycles form a
renewal process of their own: the path then goes on from the last renewal, and those that come back again are left out.
An interlude, in which all clocks pause and which ends where it began, takes none of their time, and so is no event.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from symrel.atoms.family import Law, deterministic
from symrel.atoms.hazard import cumulative_hazard
from symrel.atoms.linear import holds
from symrel.atoms.matrix import Generator
from symrel.atoms.piecewise import compare, floor
from symrel.engine.chain import Arc, Clocks
from symrel.engine.firing_times import Times
from symrel.engine.kernel import Kernel
from symrel.engine.pauses import interlude
from symrel.formula.algebra import normal
from symrel.formula.guards import Guard
from symrel.formula.nodes import ZERO, Node, add
from symrel.formula.passes import substitute

# Each event may add an integral. Far fewer than these can be evaluated, but fixed times add none.
MOST_EVENTS, MOST_PATHS = 12, 600


class Unsolved(Exception):
    """The paths have no formula. The argument is the cause."""


class Clock(NamedTuple):
    born: int  # the number of the event that started it
    age: Node


@dataclass(frozen=True, eq=False)
class Path:
    """Up to an event, or to some instant after it."""

    state: int
    clocks: Mapping[str, Clock]  # running or paused
    times: Times = field(default_factory=Times)
    events: int = 0
    earlier: tuple[Path, ...] = ()  # the path at each of its events
    loops: tuple[tuple[Path, Clocks], ...] = ()  # where those begin that it is in, and the clocks that run on
    inert: Clocks = frozenset()  # clocks that are left out while one cycle is worked out


class Visit(NamedTuple):
    """A path to the firing of a clock in a state, or with no clock to any instant there."""

    state: int
    clock: str | None
    times: Times
    original: Clocks  # those that have run since the period began


class _Return(NamedTuple):
    """A path that has come back to the start of a loop, by an arc after a visit."""

    start: Path
    path: Path
    visit: Visit
    arc: Arc


class _Loop(Exception):
    def __init__(self, start: Path, outer: Clocks) -> None:
        self.start, self.outer = start, outer


class _InterludesMatter(Exception):
    """They lie in a loop or among quiet moves, so they must be followed as events."""


Found = list[Visit | _Return]


class Firings:
    """All the visits of the period from one state."""

    def __init__(self, kernel: Kernel, start: int) -> None:
        self.kernel, self.chain = kernel, kernel.chain
        arcs = (arc for state in kernel.inside(start) for arc in self.chain.arcs[state])
        # A clock that can fire and keep its age is a stream of failures at its hazard rate.
        self.streams = frozenset(arc.clock for arc in arcs if arc.clock and arc.keep_age)
        moves = (
            (state, arc) for state in kernel.inside(start) for arc in self.chain.arcs[state] if kernel.running[state]
        )
        self.interludes = {move: states for move in moves if (states := interlude(kernel, *move))}
        self.ties: dict[Guard, None] = {}
        self._paths = 0
        first = Path(start, dict.fromkeys(sorted(kernel.running[start]), Clock(0, ZERO)))
        try:
            found = self._from(first)
        except _InterludesMatter:
            self.interludes, self.ties, self._paths = {}, {}, 0
            found = self._from(first)
        self.visits = [each for each in found if isinstance(each, Visit)]

    def _from(self, path: Path) -> Found:
        """All that can follow an event."""
        self._paths += 1
        if len(path.earlier) > MOST_EVENTS or self._paths > MOST_PATHS:
            raise Unsolved(self._endless(path))
        try:
            return list(self._next_events(replace(path, earlier=(*path.earlier, path))))
        except _Loop as loop:
            if loop.start is not path:
                raise
            return self._looping(path, loop.outer)

    def _endless(self, path: Path) -> str:
        names = sorted({name for each in path.earlier for name in each.clocks})
        clocks = f"clocks {', '.join(names[:-1])} and {names[-1]}" if names[1:] else f"clock {names[0]}"
        size = f"more than {MOST_EVENTS} events" if self._paths <= MOST_PATHS else f"more than {MOST_PATHS} paths"
        return (
            f"from state {self.chain.describe(path.earlier[0].state)} to the next regeneration, the {clocks} can "
            f"overlap through {size}, and not in one loop under a clock that runs on"
        )

    def _next_events(self, path: Path) -> Iterator[Visit | _Return]:
        times, instant = path.times.with_variable("instant")
        wait = normal(instant - times.now)
        for later in self._after(replace(path, times=times.given(wait)), wait, None):
            yield from self._leaving(later, None)
        for name in sorted(self.kernel.running[path.state] - path.inert):
            law, age = self.kernel.laws[name], path.clocks[name].age
            for share, branch in [(None, law)] if name in self.streams else law.branches:
                times, end = path.times, branch.parameters[0] if branch.family.is_fixed else None
                if end is None:
                    times, end = times.with_variable("hazard" if name in self.streams else "law", branch)
                wait = normal(end - age)
                # That a fixed time has not yet run out is a condition already.
                times = times if law.family.is_fixed or wait is ZERO else times.given(wait)
                for later in self._after(replace(path, times=times.times(share) if share else times), wait, name):
                    yield from self._leaving(later, name)

    def _after(self, path: Path, wait: Node, firing: str | None) -> Iterator[Path]:
        """The path after a wait with only quiet moves, in each state that these can lead to."""
        running = self.kernel.running[path.state]
        clocks = {
            name: each._replace(age=normal(each.age + wait)) if name in running else each
            for name, each in path.clocks.items()
        }
        times = replace(path.times, now=normal(path.times.now + wait))
        for name in sorted(running - path.inert - {firing}):
            times = self._not_yet(times, name, clocks[name].age, firing)
        lapses: list[tuple[Generator, Node, str | None]] = [(self.kernel.generator(running), wait, None)]
        for name in sorted(running & self.streams - path.inert):
            before, after = (
                cumulative_hazard(self.kernel.laws[name], each[name].age) for each in (path.clocks, clocks)
            )
            lapses.append((self.kernel.generator(running, name), after - before, name))
        mover = next((lapse for lapse in lapses if lapse[0].rates[path.state]), None)
        states = mover[0].reach(path.state) if mover else [path.state]
        if mover and any(state in states for state, _ in self.interludes):
            raise _InterludesMatter
        for generator, lapse, by in (each for each in lapses if each is not mover):
            if any(generator.rates[i] or generator.leaks[i] is not generator.leaks[path.state] for i in states):
                raise Unsolved(
                    f"from state {self.chain.describe(path.state)} on, a clock with keep_age and other moves act on "
                    "each other, which makes a Markov chain whose rates vary with time"
                )
            pausing = [arc for state, arc in self.interludes if state == path.state and arc.clock == by]
            leak = generator.leaks[path.state]
            if pausing:
                leaving = (arc for arc in self.chain.arcs[path.state] if arc.clock == by and arc not in pausing)
                leak = add(*(arc.weight for arc in leaving if not self.kernel.is_quiet(path.state, arc)))
            times = times.exposed(leak, lapse).interrupted([(arc, path.state, lapse) for arc in pausing])
        if self._outlasting(times, clocks, {*clocks} - path.inert - {firing}).needs() is None:
            return
        for state in states:
            there = times.times(mover[0].entry(deterministic(mover[1]), ZERO, path.state, state)) if mover else times
            yield replace(path, state=state, clocks=clocks, times=there)

    def _not_yet(self, times: Times, name: str, age: Node, firing: str | None) -> Times:
        """A fixed time must still be running, and must not end at the very instant at which another does."""
        law = self.kernel.laws[name]
        for left in (normal(end - age) for end in law.fixed_times if firing):
            moving = [each for each in times.variables if holds(left, each.symbol)]
            if any(each.kind != "count" for each in moving):
                continue
            if len(moving) > 1:
                raise Unsolved(
                    f"after two loops of fixed lengths, the deterministic clocks {firing} and {name} may fire together"
                )
            if moving:
                first, second = (substitute(left, {moving[0].symbol: ZERO + count}) for count in (0, 1))
                cycles = normal(first / (first - second))
                left = cycles - floor(cycles) + compare("<", cycles, 0)
            cause = f"the deterministic clocks {' and '.join(sorted([name, firing or '']))} fire at the same instant"
            remedy = "Make one shorter, or use one clock with probabilities"
            self.ties[Guard(left, "nonzero", self.chain.dynamics.place, cause, remedy)] = None
        return times.given(law.parameters[0] - age) if law.family.is_fixed else times

    def _outlasting(self, times: Times, clocks: Mapping[str, Clock], names: set[str]) -> Times:
        ages: list[tuple[Law, Node]] = [
            (self.kernel.laws[name], clocks[name].age) for name in sorted(names - self.streams)
        ]
        return replace(times, outlasted=(*times.outlasted, *(each for each in ages if each[1] is not ZERO)))

    def _visit(self, path: Path, clock: str | None) -> Visit:
        times = self._outlasting(path.times, path.clocks, {*path.clocks} - path.inert - {clock})
        first = (name for name, each in path.clocks.items() if not each.born and each.age is times.now)
        return Visit(path.state, clock, times, frozenset(first))

    def _leaving(self, path: Path, clock: str | None) -> Iterator[Visit | _Return]:
        """A visit, and all that follows the moves that it allows."""
        kernel, visit = self.kernel, self._visit(path, clock)
        yield visit
        for arc in self.chain.arcs[path.state]:
            kept = kernel.kept(path.state, arc)
            if arc.clock != clock or not kept or kernel.is_quiet(path.state, arc) or path.inert - kept:
                continue
            if (path.state, arc) in self.interludes:
                continue
            times = self._outlasting(path.times.times(arc.weight), path.clocks, {*path.clocks} - kept - {clock})
            new = Clock(path.events + 1, ZERO)
            clocks = {
                name: path.clocks[name] if name in kept else new for name in sorted(kept | kernel.running[arc.target])
            }
            onward = replace(path, state=arc.target, clocks=clocks, times=times, events=new.born)
            if start := next((start for start, outer in path.loops if self._outer(start, onward) == outer), None):
                yield _Return(start, onward, visit, arc)
                continue
            for start in reversed(path.earlier):
                if (outer := self._outer(start, onward)) and not any(start is each for each, _ in path.loops):
                    raise _Loop(start, outer)
            yield from self._from(onward)

    def _outer(self, start: Path, path: Path) -> Clocks | None:
        """If the path has come back to where it was, but for some clocks that have run on: those."""
        if path.state != start.state:
            return None
        lapse = path.times.now - start.times.now
        outer = frozenset(name for name, each in path.clocks.items() if each.born == start.clocks[name].born)
        for name, clock in path.clocks.items():
            before = start.clocks[name]
            if name in outer and normal(clock.age - before.age - lapse) is not ZERO:
                return None
            if name not in outer and (clock.born != path.events or before.age is not ZERO):
                return None
        return outer if all(self._is_steady(name) for name in outer & self.streams) else None

    def _is_steady(self, name: str) -> bool:
        """Whether a stream of failures does the same in every state, and so has no bearing on a loop under it."""
        states = [state for state, running in enumerate(self.kernel.running) if name in running]
        generators = {state: self.kernel.generator(self.kernel.running[state], name) for state in states}
        is_still = not any(each.rates[state] for state, each in generators.items())
        return is_still and len({each.leaks[state] for state, each in generators.items()}) == 1

    def _looping(self, path: Path, outer: Clocks) -> Found:
        """All that can follow the start of a loop: in its first cycle, and in any later one."""
        if self.interludes:
            raise _InterludesMatter
        clocks = {name: each._replace(age=ZERO) for name, each in path.clocks.items()}
        alone = replace(path, clocks=clocks, times=Times(), inert=path.inert | outer)
        returns = [each for each in self._cycle(alone, outer) if isinstance(each, _Return) and each.start is alone]
        cycles = [each.path.times for each in returns]
        lengths = {each.now for each in cycles}
        if len(lengths) == 1 and not any(holds(each.now, x.symbol) for each in cycles for x in each.variables):
            times, count = path.times.with_variable("count")
            share = add(*(each.value() for each in cycles))
            starts = [self._renewed(path, outer, times.times(share**count), count * lengths.pop())]
        elif all(densities := [each.density() for each in cycles]):
            times, instant = path.times.with_variable("renewal", cycle=add(*filter(None, densities)))
            starts = [path, self._renewed(path, outer, times, instant)]
        else:
            raise Unsolved(
                f"the loop through state {self.chain.describe(path.state)} under the clock {min(outer)} may take a "
                "fixed time or another one"
            )
        found: Found = []
        for start in starts:
            following = self._cycle(start, outer)
            back = [each for each in following if isinstance(each, _Return) and each.start is start]
            # Where all cycles end by one firing, the renewals count those.
            is_counted = len(starts) > 1 and len(returns) == 1 and returns[0].visit.clock
            left_out = {id(each) for each in back} | {id(each.visit) for each in back if is_counted}
            found += [each for each in following if id(each) not in left_out]
            if is_counted and start is not path:
                _, _, last, arc = returns[0]
                counted = self._visit(replace(start, times=start.times.times(1 / arc.weight)), None)
                found.append(counted._replace(state=last.state, clock=last.clock))
        return found

    def _cycle(self, start: Path, outer: Clocks) -> Found:
        """All that can follow up to the end of one cycle."""
        path = replace(start, earlier=(*start.earlier, start), loops=(*start.loops, (start, outer)))
        return list(self._next_events(path))

    def _renewed(self, path: Path, outer: Clocks, times: Times, lapse: Node) -> Path:
        """The path after whole cycles that took this long."""
        clocks, times = dict(path.clocks), replace(times, now=normal(times.now + lapse))
        for name in sorted(outer):
            law, age = self.kernel.laws[name], clocks[name].age
            clocks[name] = clocks[name]._replace(age=normal(age + lapse))
            if name in self.streams - path.inert:
                leak = self.kernel.generator(self.kernel.running[path.state], name).leaks[path.state]
                times = times.exposed(leak, cumulative_hazard(law, clocks[name].age) - cumulative_hazard(law, age))
            elif law.family.is_fixed and name not in path.inert:
                times = times.given(law.parameters[0] - clocks[name].age)
        return replace(path, clocks=clocks, times=times)
