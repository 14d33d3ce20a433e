"""The exact reliability of exponential units under a varying demand, and its rate of decay.

Over one step the states that meet the demand evolve by a matrix exponential, and the others are lost. A period is
the product M of these, averaged over the patterns; the rate follows from M's largest eigenvalue.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb, arb_mat, ctx, fmpq

from symrel.errors import NeedsConcreteLaws
from symrel.formula.atom import Atom, Ball, Expr, notation
from symrel.formula.nodes import ZERO, Node, call
from symrel.kinds.network.demand import Amount, DemandProfile
from symrel.kinds.network.dynamics import NetworkDynamics
from symrel.kinds.network.reader import Network
from symrel.size_limits import enforce
from symrel.structures.components import needs_rates


@dataclass(frozen=True)
class ExactSurvival(Atom):
    """The arguments are the distinct rates, each pattern's probability and durations, and the time if `is_timed`."""

    flows: tuple[Amount, ...]  # of each state; the first is intact
    moves: tuple[tuple[int, int | None, int], ...]  # from, to (None if it fails at every level), and which rate
    levels: tuple[tuple[Amount, ...], ...]
    repeats: bool
    is_timed: bool
    nonnegative = True
    name = "exact_survival"
    costly = True
    needs = "an eigenvalue very near 1"

    @classmethod
    def of(cls, network: Network, profile: DemandProfile, time: Node | None) -> Node:
        needs_rates(network.components.values())
        for unit in network.units:
            if any(law and law.rate is None for law in (unit.failure, unit.repair)):
                remedy = "Use asymptotic_rate or stepwise_reliability, or simulate with `symrel check`"
                raise NeedsConcreteLaws(unit.place, "the exact result needs exponential lives and repairs", remedy)
        dynamics = NetworkDynamics(network)
        states: list[frozenset[int]] = [frozenset()]
        index = {states[0]: 0}
        rates: dict[Node, int] = {}
        moves: list[tuple[int, int | None, int]] = []
        for source, down in enumerate(states):
            what = "the size of the matrices, in pairs of states,"
            enforce("states", len(states) ** 2 / 2, network.place, what, "Use asymptotic_rate")
            for move in dynamics.moves((down, 0, 0)):
                target: Any = move.target
                if not move.clock and move.weight is not ZERO:
                    if target[0] not in index and dynamics.flow(target[0]) >= profile.levels[0]:
                        index[target[0]] = len(states)
                        states.append(target[0])
                    moves.append((source, index.get(target[0]), rates.setdefault(move.weight, len(rates))))
        levels = tuple(tuple(step.level for step in pattern.steps) for pattern in profile.patterns)
        timing = [each for chance, steps in profile.patterns for each in (chance, *(step.duration for step in steps))]
        mission = cls(tuple(map(dynamics.flow, states)), tuple(moves), levels, profile.repeats, time is not None)
        if min(mission.flows) >= profile.levels[-1] and all(target is not None for _, target, _ in moves):
            return ZERO + (time is not None)  # it never fails
        return call(mission, *rates, *timing, *([time] if time else []))

    def _step(self, rates: Sequence[Ball], level: Amount, duration: Ball) -> Any:
        size, alive = len(self.flows), [flow >= level for flow in self.flows]
        generator = arb_mat(size, size)
        for source, target, rate in self.moves:
            if alive[source]:
                generator[source, source] -= rates[rate]
                if target is not None and alive[target]:
                    generator[source, target] += rates[rate]
        kept = _diagonal(alive)
        return kept * (generator * arb(duration)).exp() * kept

    def _until(self, args: Sequence[Ball], time: Ball | None) -> tuple[Any, Ball]:
        """The matrix of the first `time` of a period, or of a whole one; and the period."""
        count = 1 + max(rate for *_, rate in self.moves)
        rest, size = iter(args[count:]), len(self.flows)
        total = arb_mat(size, size)
        for levels in self.levels:
            matrix, start = _diagonal([True] * size) * arb(next(rest)), fmpq(0)
            for k, level in enumerate(levels):
                duration = next(rest)
                is_last = k + 1 == len(levels) and not self.repeats
                if time is None or time > start:
                    span = duration if time is None or (time - start > duration and not is_last) else time - start
                    matrix *= self._step(args, level, span)
                elif not time <= start:
                    matrix *= arb.nan()
                start += duration
            total += matrix
        return total, start

    def ball(self, args: Sequence[Ball]) -> Ball:
        if self.is_timed and (not self.repeats or args[-1] == 0):
            return _survival(self._until(args, args[-1])[0])
        matrix, period = self._until(args, None)
        if not self.is_timed:
            return -_largest_eigenvalue(matrix).log() / period
        periods = args[-1] / period
        whole = periods.floor() if isinstance(periods, fmpq) else periods.floor().unique_fmpz()
        if whole is None:
            return arb.nan()
        return _survival(matrix ** int(whole) * self._until(args, args[-1] - whole * period)[0])

    def shown(self, args: Sequence[Expr]) -> Expr:
        step = r"\prod_k P_k e^{Q_k d_k} P_k"
        if self.is_timed:
            return notation(
                "survival(product of P_k exp(Q_k d_k) P_k over the steps up to #0)",
                rf"e_0 \left[{step}\right]_{{(0,\,#0]}} 1",
                args[-1],
            )
        mean = r"\mathrm{E}" if len(self.levels) > 1 else ""
        return notation(
            "-log(largest eigenvalue of the period's product of P_k exp(Q_k d_k) P_k)/T",
            rf"-\frac{{1}}{{T}} \ln \mathrm{{sp}}\left({mean} {step}\right)",
        )


def _diagonal(ones: Sequence[bool]) -> Any:
    return arb_mat([[int(i == j and one) for j in range(len(ones))] for i, one in enumerate(ones)])


def _survival(matrix: Any) -> Ball:
    return sum(matrix[0, j] for j in range(matrix.ncols()))


def _largest_eigenvalue(matrix: Any) -> Ball:
    """The ratio of survival after N + 1 periods and after N, with N doubled until it settles."""
    power, before = matrix, arb(2)
    for _ in range(200):
        row = arb_mat(1, power.ncols(), [power[0, j] for j in range(power.ncols())])
        ratio = _survival(row * matrix) / _survival(row)
        change = abs(ratio - before)
        if not change.lower() > arb(2) ** -ctx.prec:
            break
        power, before = (power * power / _survival(row) ** 2).mid(), ratio
    return ratio + arb(0, change.upper())
