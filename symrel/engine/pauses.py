"""Periods in which clocks are paused and resume at their age.

Time is counted on the clocks themselves, so a pause takes none of it. It is then one more exponential move, from the
state where it begins to that where the clocks go on, and its rate holds the transform of its length. A pause is made of
periods of the clocks that run meanwhile, which may be paused in their turn.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import cache, cached_property
from typing import NamedTuple

from symrel.atoms.matrix import Generator
from symrel.atoms.race import race
from symrel.atoms.transforms import difference
from symrel.engine.chain import Arc, Clocks
from symrel.engine.elimination import Elimination
from symrel.engine.kernel import Kernel, Obstacle, Period
from symrel.formula.determinants import OUT
from symrel.formula.fingerprint import equal, fingerprint
from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, alternate, labelled
from symrel.graphs import reachable

_NO_CLOCKS: Clocks = frozenset()


class _Course:
    """Where the process can be from a fresh start of some clocks until all that have started since are over.

    Clocks that were paused before the start are `older`, and play no part.
    """

    def __init__(self, kernel: Kernel, start: int) -> None:
        self.kernel, self.chain = kernel, kernel.chain
        self.clocks, self.older = kernel.running[start], self.chain.paused.get(start, _NO_CLOCKS)
        arcs = self.chain.arcs
        self.inside = reachable([start], lambda i: (arc.target for arc in arcs[i] if self._kept(i, arc)))
        self.moves = [(state, arc) for state in self.inside for arc in arcs[state]]
        self.endings = [move for move in self.moves if not self._kept(*move)]
        self.working: list[int] = []  # the states in which its own clocks run
        self.entries: list[int] = []  # those in which a period begins while they are paused
        self.obstacle = self._out_of_turn() or self._follow(start)

    def _kept(self, state: int, arc: Arc) -> Clocks:
        return self.kernel.kept(state, arc) - self.older

    def _out_of_turn(self) -> Obstacle | None:
        for state, arc in self.moves:
            if (later := self._kept(state, arc)) and (early := self.kernel.running[arc.target] & self.older):
                cause = (
                    f"in state {self.chain.describe(arc.target)} the clock {_listed(early)} runs again while "
                    f"{_listed(later)}, which began during its pause, keeps its age"
                )
                return Obstacle(cause, early | later)
        return None

    def _follow(self, start: int) -> Obstacle | None:
        running, found, seen = self.kernel.running, [start], {start}
        for state in found:
            if is_working := running[state] == self.clocks:
                self.working.append(state)
                moves = [(state, arc) for arc in self.chain.arcs[state]]
            else:
                self.entries.append(state)
                inner = _course(self.kernel, state)
                if inner.obstacle:
                    return inner.obstacle
                moves = inner.endings
            for source, arc in moves:
                if kept := self._kept(source, arc):
                    if cause := self._unlike_a_pause(arc, kept, is_working):
                        where = f"on the move from state {self.chain.describe(source)} to state "
                        cause = f"{where}{self.chain.describe(arc.target)}, {cause}"
                        return Obstacle(cause, self.clocks | running[arc.target])
                    if arc.target not in seen:
                        seen.add(arc.target)
                        found.append(arc.target)
        return None

    def _unlike_a_pause(self, arc: Arc, kept: Clocks, is_working: bool) -> str:
        """How a move that keeps some of the clocks at their age does more than pause or resume them all."""
        after = self.kernel.running[arc.target]
        if is_working and arc.clock in kept:
            return f"the general clock {arc.clock} fires and keeps its age"
        if is_working and arc.clock and not kept & after:
            return f"a pause of {_listed(kept)} is begun by the general clock {arc.clock}, and not at a constant rate"
        if kept != self.clocks:
            return f"the general clock {_listed(kept)} keeps its age while {_listed(self.clocks - kept)} ends"
        if kept & after and after - kept:
            return f"the general clock {_listed(kept & after)} runs at its age while {_listed(after - kept)} starts"
        if kept & after and kept - after:
            return f"the general clock {_listed(kept & after)} runs while {_listed(kept - after)} is paused"
        return ""


def _listed(clocks: Clocks) -> str:
    return " and ".join(sorted(clocks))


def _course(kernel: Kernel, start: int) -> _Course:
    if (_Course, start) not in kernel.found:
        kernel.found[_Course, start] = _Course(kernel, start)
    found: _Course = kernel.found[_Course, start]
    return found


class Pause(NamedTuple):
    """From the state in which it begins until the clocks resume or are cleared. All its quantities are discounted."""

    entry: int
    visits: dict[int, Node]  # the mean number of its periods that begin in each state
    returns: dict[int, Node]  # the chance that the clocks resume in each state
    lost: Node  # 1 minus those, as a sum of positive terms
    length: Node


class _Row(NamedTuple):
    """What leaves a state, for each unit of the running clocks' own time."""

    rates: dict[int, Node]
    leak: Node
    total: Node | None  # as it is printed, if a pause can begin there
    pauses: list[tuple[Node, Pause]]  # each with the rate at which it begins


class Pauses:
    """The pauses of a kernel at one value of s. Its periods share them."""

    def __init__(self, kernel: Kernel, s: Node) -> None:
        self.kernel, self.chain, self.s = kernel, kernel.chain, s
        self.pause, self.row, self._onward = cache(self._pause), cache(self._row), cache(self._ways_on)
        self.period = cache(lambda start: PausePeriod(kernel, start, s))
        self._steps: dict[tuple[str, int], Node] = {}

    def named(self, letter: str, states: Iterable[int], value: Node, reason: str, role: Role) -> Node:
        """In a queue the same value comes at every length, and the first name stands for all."""
        labels = list(map(self.chain.label, states))
        name = "_".join([letter + "hat" * (self.s is not ZERO), *labels])
        reason = "discounted " * (self.s is not ZERO) + reason.format(*labels)
        return self._steps.setdefault((letter, fingerprint(value)), labelled(Label(name, reason, role, "pause"), value))

    def _ways_on(self, entry: int, clocks: Clocks) -> dict[int, Node]:
        """Where a period within a pause of these clocks leads. OUT takes the discount, and moves that clear them."""
        period = self.period(entry)
        terms: dict[int, list[Node]] = {OUT: [self.s * period.duration]}
        for state, arc in period.course.endings:
            target = arc.target if self.kernel.kept(state, arc) & clocks else OUT
            terms.setdefault(target, []).append(period.count(state, arc))
        row = {target: total for target, counts in terms.items() if (total := add(*counts)) is not ZERO}
        return dict.fromkeys(row, ONE) if len(row) == 1 else row

    def _pause(self, entry: int, clocks: Clocks) -> Pause:
        def is_paused(state: int) -> bool:
            return state != OUT and self.kernel.running[state] != clocks

        entries = reachable([entry], lambda i: filter(is_paused, self._onward(i, clocks)))
        rows, here = {i: self._onward(i, clocks) for i in entries}, self.chain.label(entry)

        def label(state: str) -> Label:
            reason = f"weight, within a pause that begins in state {here}, of the periods from state {state}"
            return Label(f"omega{'hat' * (self.s is not ZERO)}_{here}_{state}", reason, Role.WORKING, "pause")

        equations = Elimination(rows, entry, self.chain.dynamics.place, True, self.chain.label)
        visits = {i: weight / equations.exit for i, weight in equations.weights(label).items()}
        ends = dict.fromkeys(j for row in rows.values() for j in row if j not in rows)
        chances = {j: add(*(visits[i] * row[j] for i, row in rows.items() if j in row)) for j in ends}
        chances = dict.fromkeys(ends, ONE) if len(ends) == 1 else chances
        lost = chances.pop(OUT, ZERO)
        reason = "probability that a pause which begins in state {} ends with the clock going on in state {}"
        returns = {j: self.named("r", (entry, j), each, reason, Role.WORKING) for j, each in chances.items()}
        length = add(*(count * self.period(i).duration for i, count in visits.items()))
        length = self.named("theta", [entry], length, "mean length of a pause that begins in state {}", Role.WORKING)
        return Pause(entry, visits, returns, lost, length)

    def amount(self, pause: Pause, states: frozenset[int], clock: str | None) -> Node:
        """The time that it spends in these states, or the number of the clock's firings there."""
        periods = {self.period(i): count for i, count in pause.visits.items()}
        if not clock and all(period.states <= states for period in periods):
            return pause.length
        value = add(*(count * period.amount(states & period.states, clock) for period, count in periods.items()))
        met = sorted(states & frozenset().union(*(period.states for period in periods)))
        if clock or len(met) != 1:
            return value
        reason = "mean time that a pause which begins in state {} spends in state {}"
        return self.named("theta", (pause.entry, *met), value, reason, Role.WORKING)

    def _row(self, state: int) -> _Row:
        clocks = self.kernel.running[state]
        terms: dict[int, list[Node]] = {OUT: []}
        pauses = []
        for arc in (arc for arc in self.chain.arcs[state] if not arc.clock):
            if not self.kernel.kept(state, arc) & clocks:
                terms[OUT].append(arc.weight)
            elif self.kernel.running[arc.target] != clocks:
                pauses.append((arc.weight, self.pause(arc.target, clocks)))
            elif arc.target != state:
                terms.setdefault(arc.target, []).append(arc.weight)
        shown = [rate for rates in terms.values() for rate in rates]
        held = set()  # the targets whose rates hold the transform of a pause
        for rate, pause in pauses:
            shown.append(rate * (1 - pause.returns.get(state, ZERO)))
            for target, chance in (*pause.returns.items(), (OUT, pause.lost)):
                if target != state and chance is not ZERO:
                    terms.setdefault(target, []).append(rate * chance)
                    held.add(target)
        rates = {target: add(*each) for target, each in terms.items()}
        total = alternate(add(*shown), "numeric", add(*rates.values())) if held else None
        # As roots these are never multiplied out, which would bring back the subtractions.
        for target in sorted(held - {OUT}):
            reason = "rate from state {} to state {} in the clock's own time (pauses included)"
            rates[target] = self.named("a", (state, target), rates[target], reason, Role.ROOT)
        leak = rates.pop(OUT)
        if OUT in held:
            reason = "rate at which the clock is lost from state {} in its own time (pauses included)"
            leak = self.named("kappa", [state], leak, reason, Role.ROOT)
        reason = "net rate of leaving state {} in the clock's own time"
        return _Row(rates, leak, total and self.named("nu", [state], total, reason, Role.ROOT), pauses)


def pauses_of(kernel: Kernel, s: Node) -> Pauses:
    if (Pauses, s) not in kernel.found:
        kernel.found[Pauses, s] = Pauses(kernel, s)
    found: Pauses = kernel.found[Pauses, s]
    return found


def interlude(kernel: Kernel, state: int, arc: Arc) -> list[int]:
    """The states of a pause of all clocks that the move begins, if it surely ends where it began; else none."""
    clocks, running = kernel.running[state].union(kernel.chain.paused.get(state, ())), kernel.running
    if kernel.kept(state, arc) != clocks or running[arc.target] & clocks:
        return []
    entries = [arc.target]
    inside: dict[int, None] = {}
    for entry in entries:
        if (course := _course(kernel, entry)).obstacle:
            return []
        inside |= dict.fromkeys(course.inside)
        for source, ending in course.endings:
            if kernel.kept(source, ending) != clocks or (ending.target != state and running[ending.target] & clocks):
                return []
            entries += [ending.target] * (ending.target not in (state, *entries))
    return list(inside)


class PausePeriod(Period):
    """From a start of general clocks, through their pauses, until one fires or they are cleared."""

    methods = (
        "Where a clock can be paused and resume, the period is followed in that clock's own time, which stands still "
        "during a pause. Let $r_{kj}(s)$ be the transform of the length of a pause that begins in state $k$ and ends "
        r"with the clock going on in state $j$. Pauses that begin at the rate $\alpha_{ik}$ then act as moves from "
        r"$i$ to $j$ at the rate $\sum_k \alpha_{ik} r_{kj}(s)$. If $W(s)$ is the generator of these and the other "
        "exponential moves, and $b$ the transform of the clock's own time, then $b(sI - W(s))$ holds the transforms of "
        "the whole time until it runs out, by first and last state. For a single state, which is left only for a "
        r"pause, that is $b(s + \alpha - \alpha r(s))$.",
    )

    @classmethod
    def obstacle(cls, kernel: Kernel, start: int) -> Obstacle | None:
        return _course(kernel, start).obstacle

    @classmethod
    def exits(cls, kernel: Kernel, start: int) -> Iterable[int]:
        for clocks in {kernel.running[state] for state in kernel.inside(start)}:
            kernel.refuse_ties(clocks)
        return super().exits(kernel, start)

    def __init__(self, kernel: Kernel, start: int, s: Node) -> None:
        """Within a pause the start has paused clocks, and may have no running one."""
        super().__init__(kernel, start, s)
        self.course = _course(kernel, start)
        self.inside, self.has_one_leak = self.course.inside, False
        self._pauses = pauses_of(kernel, s)
        self._rows = {state: self._pauses.row(state) for state in self.course.working}
        self._laws = {arc.clock: kernel.laws[arc.clock] for arc in kernel.chain.arcs[start] if arc.clock}
        self.states, self.amount, self._own = frozenset(self.inside), cache(self._sum), cache(self._entry)

    @cached_property
    def _generator(self) -> Generator:
        index = {state: i for i, state in enumerate(self._rows)}
        links = {(index[i], index[j]): rate for i, row in self._rows.items() for j, rate in row.rates.items()}
        totals = {index[i]: row.total for i, row in self._rows.items() if row.total}
        return Generator(list(links), list(links.values()), [row.leak for row in self._rows.values()], totals)

    def _entry(self, state: int, clock: str | None) -> Node:
        """The chance that one of its own clocks fires in the state, or with no clock the time that they run there."""
        law = race(self._laws[clock] if clock else None, [law for name, law in self._laws.items() if name != clock])
        value = self._generator.entry(law, self.s, 0, self.course.working.index(state))
        if len(self._rows) == 1:
            return value
        if len(self._laws) == 1 and state != self.start:
            value = alternate(self._by_balance(state, clock) or value, "numeric", value)
        if clock:
            reason = "probability that the clock which starts in state {} runs out in state {}"
            reason += ", and before its rivals" * (len(self._laws) > 1)
        else:
            reason = "mean time for which the clock that starts in state {} runs in state {}"
        return self._pauses.named("beta" if clock else "zeta", (self.start, state), value, reason, Role.NAMED)

    def _by_balance(self, state: int, clock: str | None) -> Node | None:
        """The same in terms of the states before, for print: what enters a state must leave, or the clock fires."""
        rows, row, (only,) = self._rows, self._rows[state], self._laws
        if self._own_time and [i for i in rows if not rows[i].rates] == [state]:
            whole = 1 - (self.s + row.leak) * self._own_time if clock else self._own_time
            return whole - add(*(self._own(i, clock) for i in rows if i != state))
        leaving = self.s + (row.total or add(row.leak, *row.rates.values()))
        if clock or leaving is ZERO or state in reachable(row.rates, lambda i: rows[i].rates):
            return None
        arriving = (self._own(i, None) * each.rates[state] for i, each in rows.items() if state in each.rates)
        return (add(*arriving) - self._own(state, only)) / leaving

    @cached_property
    def _own_time(self) -> Node | None:
        """How long its own clocks run, if that does not depend on the states in which they do."""
        first, *others = self._rows.values()
        if not others or not all(equal(first.leak, row.leak) for row in others):
            return None
        return difference(race(None, list(self._laws.values())), [self.s + first.leak])

    def _sum(self, states: frozenset[int], clock: str | None) -> Node:
        """The time in these states, or the number of the clock's firings there."""
        if not states:
            return ZERO
        # What each unit of the clocks' own time in a state brings with it.
        worth = {
            i: add(
                int(i in states and not clock),
                *(a * self._pauses.amount(each, states, clock) for a, each in row.pauses),
            )
            for i, row in self._rows.items()
        }
        fired = [self._own(i, clock) for i in self._rows if i in states and clock in self._laws]
        first = worth[self.start]
        if first is not ZERO and all(equal(first, each) for each in worth.values()) and self._own_time:
            return add(*fired, first * self._own_time)
        return add(*fired, *(each * self._own(i, None) for i, each in worth.items() if each is not ZERO))

    @cached_property
    def duration(self) -> Node:
        return self.amount(self.states, None)

    def part(self, state: int, clock: str | None) -> Node:
        return self.amount(frozenset([state]), clock)

    def spent(self, states: Collection[int]) -> Node:
        return self.amount(frozenset(states), None)
