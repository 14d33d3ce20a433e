"""What a simulation may have missed.

An interval is found from what was seen, so it says nothing of a state that was never entered or a time that was never
drawn. Here their part is gauged from the model, with each clock taken as exponential. That is rough, and serves only
to withhold an estimate.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy

from symrel.atoms.family import Law
from symrel.checks.simulation import History, Simulator, Site
from symrel.errors import SymrelError
from symrel.formula.balls import as_float
from symrel.formula.nodes import ZERO, number
from symrel.graphs import reachable
from symrel.language.dynamics import Move

Worth = Callable[[Site], float]  # what each unit of time in a site adds to a sum
_MOST_SITES = 1000  # of those seldom or never seen, the nearest are looked at
_FEW = 5
_GRID = 1.5


class Inconclusive(Exception):
    """The simulation cannot vouch for an estimate. The message says why."""


class Coverage:
    """The histories of one experiment, beside the moves that the model allows. Runs end at the rate `ending`."""

    def __init__(
        self, simulator: Simulator, histories: Sequence[History], is_long: bool, stops: bool, ending: float
    ) -> None:
        self.simulator, self.dynamics, self.histories = simulator, simulator.dynamics, histories
        self.is_long, self.stops, self.ending = is_long, stops, ending
        self.running = [history for history in histories if not (is_long and history.stuck)]
        self.paces = cache(self._paces)
        self._tail = cache(lambda clock: _tail_of(self.dynamics.clocks[clock]))
        self._mean = cache(lambda clock: _mean_of(self.dynamics.clocks[clock]))
        self._longest = cache(self._longest_run)

    def _paces(self, site: Site) -> list[tuple[Move, float]]:
        if self.stops and site.is_down:
            return []
        laws = {clock: self.dynamics.clocks[clock] for clock in site.branches}
        ends = {clock: as_float(family.end(p)) for clock, (family, p) in laws.items()}
        # A clock that cannot fire before another must have is not rare but impossible.
        # One that resumes or keeps its age may have any part of its time left.
        aged = self.dynamics.resuming | self.dynamics.keeping_age
        timed = [
            (move, 1 / self._mean(clock))
            for clock, (family, p) in laws.items()
            if clock in aged or all(as_float(family.start(p)) < end for other, end in ends.items() if other != clock)
            for move in site.branches[clock]
        ]
        rated = [(move, 1) for move in site.moves] if all(ends.values()) else []
        return [(move, as_float(move.weight) * pace) for move, pace in [*rated, *timed]]

    @cached_property
    def _starts(self) -> dict[Site, float]:
        chances = {state: as_float(chance) for state, chance in self.dynamics.initial().items()}
        return {self.simulator.site(state): chance for state, chance in chances.items() if chance > 0}

    @cached_property
    def _common(self) -> dict[Site, float]:
        """The sites that many runs have been in, with the time spent there."""
        runs: Counter[Site] = Counter()
        times: dict[Site, float] = defaultdict(float)
        for history in self.running:
            runs.update(history.stays.keys())
            for site, time in history.stays.items():
                times[site] += time
        return {site: times[site] for site, count in runs.items() if count >= min(500, 0.75 * len(self.running))}

    @cached_property
    def _links(self) -> dict[Site, list[tuple[Site, Move, float]]]:
        """The moves of the common sites, and of those nearest to them or to the start."""
        links: dict[Site, list[tuple[Site, Move, float]]] = {}
        waiting = deque(dict.fromkeys([*self._common, *self._starts]))
        while waiting and len(links) < len(self._common) + _MOST_SITES:
            site = waiting.popleft()
            if site not in links:
                links[site] = []
                for move, pace in self.paces(site):
                    with suppress(SymrelError):  # the model need not make sense beyond a move that cannot happen
                        links[site].append((self.simulator.site(move.target), move, pace))
                waiting += (target for target, _, _ in links[site])
        return links

    @cached_property
    def _sources(self) -> dict[Site, list[Site]]:
        sources = defaultdict(list)
        for site, links in self._links.items():
            for target, _, _ in links:
                sources[target].append(site)
        return sources

    def _following(self, sites: Iterable[Site]) -> set[Site]:
        return set(reachable(sites, lambda site: [link[0] for link in self._links.get(site, ())]))

    def _leading_to(self, sites: Iterable[Site]) -> set[Site]:
        """The sites that may lead to these. Any may that leads out of the part which was looked at."""
        beyond = (site for site in self._sources if site not in self._links)
        return set(reachable([*sites, *beyond], lambda site: self._sources.get(site, ())))

    @cached_property
    def _fates(self) -> dict[Site, Site]:
        """For each site that long runs were in, one that stands for all the runs that overlap."""
        groups: list[dict[Site, None]] = []
        for history in self.running:
            sites = dict.fromkeys([history.last, *history.stays])
            joined = [group for group in groups if not group.keys().isdisjoint(sites)]
            groups = [group for group in groups if group.keys().isdisjoint(sites)]
            groups.append({site: None for group in (*joined, sites) for site in group})
        return {site: next(iter(group)) for group in groups for site in group}

    def never_reaching(self, is_wanted: Callable[[Site], bool]) -> set[Site]:
        """Sites that are known to lead to no wanted one."""
        return self._links.keys() - self._leading_to(filter(is_wanted, self._links))

    def fate(self, history: History) -> Site:
        last: Site = history.last
        return last if history.stuck else self._fates[last]

    def refuse_unsettled(self) -> None:
        """Long runs must have spent their time in states that they will keep coming back to."""
        for clock in sorted(self.dynamics.keeping_age):
            draws = [history.draws.get(clock, 0) for history in self.running if clock in history.aged]
            if self.dynamics.clocks[clock].rate is None and sum(draws) < _FEW * len(draws):
                raise Inconclusive(f"{clock} keeps its age and too seldom starts anew for the runs to settle")
        for fate in dict.fromkeys(self._fates.values()):
            onward = self._following([fate])
            members = {site for site, each in self._fates.items() if each is fate}
            will_leave = fate in self._links and not onward <= self._leading_to([fate])
            if will_leave or (onward <= self._links.keys() and not members <= onward):
                raise Inconclusive("a rare move leads to states that are never left, and the runs end too soon for it")

    def refuse_other_fates(self, worth: Worth, error: float) -> None:
        """A way to end that few long runs took, or none, may have any chance up to a few in their number."""
        counts = Counter(map(self.fate, self.histories))
        others = self._links.keys() - self._leading_to(fate for fate, count in counts.items() if count >= _FEW)
        if any(not abs(worth(site)) * _FEW / len(self.histories) <= error for site in others):
            raise Inconclusive("a rare move leads to states that are never left, and too few runs took it")

    def refuse_unseen(self, worth: Worth, error: float, power: int = 1) -> None:
        """Refuse a sum over all runs, with this standard error, if as much again may lie in what they seldom met."""
        if not self.running:
            return
        sites, visits, stays, onward = self._seldom
        if sites:
            gains = stays * numpy.array([abs(worth(site)) for site in sites])
            with numpy.errstate(all="ignore"):
                ahead = onward @ gains
                scale = math.factorial(power) * ahead ** (power - 1)
                # Many small excursions are seen well enough together, even if each site is not.
                parts = numpy.where(scale * ahead <= error / 8, 0, visits * gains * scale)
            if not parts.sum() <= error / 2:
                state = self.dynamics.describe(sites[int(parts.argmax())].state)
                raise Inconclusive(f"the state {state} is too seldom entered for how much it counts")
        draws: Counter[str] = Counter()
        for history in self.running:
            draws.update(history.draws)
        for clock, count in draws.items():
            most = max((abs(worth(site)) for site in self._holding(clock)), default=0) ** power
            if (
                most * self._excess(clock, count, power, math.inf) > error
                and most * self._excess(clock, count, power, self._longest(clock)) > error
            ):
                raise Inconclusive(f"the tail of {clock} is too heavy for a run of this length")

    @cached_property
    def _seldom(self) -> tuple[list[Site], Any, Any, Any]:
        """The other sites, the visits to expect, their lengths, and the visits to each after one to each."""
        sites = [site for site in self._links if site not in self._common and not (self.stops and site.is_down)]
        if self.is_long:  # what lies only before the warm-up does not count
            onward = self._following(self._fates)
            sites = [site for site in sites if site in onward]
        elif not self.ending:
            ends = self._leading_to(site for site in self._links if site.is_down)
            if trapped := [site for site in sites if site not in ends]:
                state = self.dynamics.describe(trapped[0].state)
                raise Inconclusive(f"no failure can follow the state {state}, which no run entered")
        runs = 0 if self.is_long else len(self.running)
        entries = defaultdict(float, {site: chance * runs for site, chance in self._starts.items()})
        for site, time in self._common.items():
            for target, _, pace in self._links[site]:
                entries[target] += time * pace
        stays, after = self._visits({site: self._links[site] for site in sites})
        return sites, numpy.array([entries[site] for site in sites]) @ after, stays, after

    def _visits(
        self, links: Mapping[Site, Sequence[tuple[Site, Move, float]]], clock: str | None = None
    ) -> tuple[Any, Any]:
        """Mean stays, and the visits to each site from each, until these sites are left or the clock starts anew."""
        index = {site: i for i, site in enumerate(links)}
        jumps, paces = numpy.zeros((len(index), len(index))), numpy.full(len(index), self.ending + 1e-100)
        for site, i in index.items():
            for target, move, pace in links[site]:
                paces[i] += pace
                if target in index and clock not in move.restart:
                    jumps[i, index[target]] += pace
        # The leak keeps a loop with no way out from making the matrix singular.
        return 1 / paces, abs(numpy.linalg.inv(numpy.eye(len(index)) * (1 + 1e-14) - jumps / paces[:, None]))

    def _holding(self, clock: str) -> list[Site]:
        return [site for site in self._links if clock in site.branches and not (self.stops and site.is_down)]

    def _longest_run(self, clock: str) -> float:
        """About how long the clock can run before something else puts an end to it."""
        holding = set(self._holding(clock))
        sites = [site for site in self._links if site in holding or clock in self.dynamics.resuming][:_MOST_SITES]
        stays, after = self._visits(
            {site: [link for link in self._links[site] if link[1].clock != clock] for site in sites}, clock
        )
        return 2 * float(max(after @ (stays * [site in holding for site in sites])))

    def _excess(self, clock: str, draws: int, power: int, longest: float) -> float:
        """What a sum of powers of the clock's times is due from times beyond the three longest to expect."""
        tail = [(time, chance) for time, chance in self._tail(clock) if draws * chance <= 3 and time < longest]
        with numpy.errstate(over="ignore"):
            logs = [math.log(chance) + power * math.log(time) for time, chance in tail]
            return float(numpy.exp(logs).sum()) * draws * power * math.log(_GRID)


def _mean_of(law: Law) -> float:
    mean = law.family.moment(law.parameters, 1, ZERO)
    return min(max(as_float(mean) if mean else 1, 1e-100), 1e100)


def _tail_of(law: Law) -> list[tuple[float, float]]:
    """Times in a geometric row from about the median on, each with the chance of a longer one."""

    def chance(time: float) -> float:
        return as_float(law.family.survival(law.parameters, number(Fraction(time))) or 0)

    time, tail = _mean_of(law), []
    while time > 1e-100 and chance(time) < 0.3:
        time /= _GRID**4
    while time < 1e300 and (beyond := chance(time)) > 1e-300:
        tail.append((time, beyond))
        time *= _GRID
    return tail
