"""What a large chain earns: in all until it is left, and at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy
from flint import arb, ctx

from symrel.atoms.inversion import inverse
from symrel.engine.elimination import Elimination
from symrel.engine.large.kernels import FLOOR
from symrel.engine.large.sparse import BALLS, DOUBLES, PAIRS, Jumps, Kind, Pattern, kinds_for
from symrel.engine.large.whole import Whole
from symrel.formula.atom import Printed
from symrel.formula.balls import is_finite
from symrel.formula.determinants import OUT
from symrel.formula.nodes import ZERO, Ball, Node, add, call, symbol
from symrel.formula.passes import substitute
from symrel.formula.protocols import Array, Compiler, OnArrays
from symrel.size_limits import limit

_S, _T = symbol("#chain_s"), symbol("#chain_t")
_MOST_CANCELLED = 30
_MOST_JUMPS_IN_DOUBLES = 2500  # each may add a rounding in the same direction
_JUMP_WORK_A_STEP = {53: 3000, 100: 1000, math.inf: 10}


@dataclass(frozen=True)
class OfChain(Whole):
    """The arguments are the distinct weights of the pattern, then the distinct rewards, and then any others."""

    pattern: Pattern
    earning: bytes  # for each state, the position of its reward

    @classmethod
    def over(cls, pattern: Pattern, weights: list[Node], rewards: Sequence[Node], *more: Node, **own: Any) -> Node:
        positions = {reward: i for i, reward in enumerate(dict.fromkeys(rewards))}
        earning = numpy.array([positions[reward] for reward in rewards], numpy.uint32).tobytes()
        return ZERO if set(positions) == {ZERO} else call(cls(pattern, earning, **own), *weights, *positions, *more)

    @property
    def states(self) -> int:
        return self.pattern.count - 1

    @property
    def positions(self) -> Array:
        return numpy.frombuffer(self.earning, numpy.uint32)

    def split(self, args: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
        width = self.pattern.width
        return args[:width], args[width : width + int(self.positions.max()) + 1]

    def sign(self, signs: Sequence[int]) -> int:
        return int(set(self.split(signs)[1]) == {1})

    def in_equations(self, args: Sequence[Node], s: Node) -> Node:
        """The total, discounted at that rate, with a step for each operation."""
        (weights, rewards), start = self.split(args), self.states
        rows = self.pattern.rows(weights)
        for row in rows[:-1]:
            row[OUT] = add(row.pop(start + 1, ZERO), s)
        earned = {i: rewards[k] for i, k in enumerate(self.positions.tolist())}
        return Elimination(dict(enumerate(rows)), start, self.pattern.place).total(earned, "t", "reward")

    def parts(self, kind: Kind, args: Sequence[Any]) -> tuple[Any, Any] | None:
        """What the positive rewards give, and the negative ones. None if this kind of number cannot tell."""
        raise NotImplementedError

    def roundings(self, args: Sequence[Any]) -> float:
        """How many times the relative error of an argument, or of an operation, may come into the value."""
        return 4.0 * self.pattern.count

    def signed(self, kind: Kind, args: Sequence[Any]) -> tuple[Any, Any, Any]:
        """The weights, the gains and the losses."""
        weights, rewards = self.split(args)
        signs = [float(each) < 0 for each in rewards]
        gains, losses = (
            [x * side * (is_less == (side < 0)) for x, is_less in zip(rewards, signs, strict=True)] for side in (1, -1)
        )
        return kind.of(weights), kind.of(gains), kind.of(losses)

    def ball(self, args: Sequence[Ball]) -> Ball:
        if not all(map(is_finite, args)):
            return arb.nan()
        for kind in kinds_for(args):
            with ctx.workprec(ctx.prec + 40):
                found = self.parts(kind, [arb(each).mid() for each in args])
            if found:
                known = (each.rel_accuracy_bits() for each in args if isinstance(each, arb) and each != 0)
                error = self.roundings(args) * arb(2) ** -min(kind.bits, ctx.prec + 30, *known)
                gain, loss = (arb(each).mid() for each in found)
                return gain - loss + arb(0, (error * (gain + loss)).upper())
        return self.by_steps(args)

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return call(self, *args)

    def in_doubles(self) -> Callable[[Array], tuple[Any, Any] | None]:
        return lambda point: self.parts(DOUBLES, point)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        arguments = compiler(calls[0].args)

        def calculation(values: Mapping[Node, Array]) -> list[Array]:
            points, at = numpy.stack(numpy.broadcast_arrays(*arguments(values)), axis=-1), self.in_doubles()
            results = numpy.full(points.shape[:-1], numpy.nan)
            for index in numpy.ndindex(results.shape):
                point = points[index]
                if numpy.isfinite(point).all() and (point[: self.pattern.width] > 0).all() and (found := at(point)):
                    gain, loss = map(float, found)
                    results[index] = gain - loss if _MOST_CANCELLED * abs(gain - loss) >= gain + loss else numpy.nan
            return [results[()]]

        return calculation


@dataclass(frozen=True)
class ChainTotal(OfChain):
    """The mean reward until the exit. That of the start counts as it is, and its weights are those of the states."""

    name = "chain_total"

    @property
    def printed(self) -> Printed:
        return Printed("(alpha @ inv(-Q_#0) @ r)", r"\boldsymbol{\alpha}\,(-\mathbf{Q}_{#0})^{-1}\,\mathbf{r}")

    @property
    def can_be_written_out(self) -> bool:
        return self.pattern.work <= limit("steps")

    def written_out(self, args: Sequence[Node]) -> Node:
        return self.in_equations(args, ZERO)

    def parts(self, kind: Kind, args: Sequence[Any]) -> tuple[Any, Any] | None:
        return self.pattern.totals(kind, *self.signed(kind, args), self.positions)


@dataclass(frozen=True)
class ChainAt(OfChain):
    """The mean reward at the time that is the last argument, or its integral up to then. By uniformisation."""

    is_total: bool
    name = "chain_at"
    needs = "the exponential of a large matrix"

    @property
    def printed(self) -> Printed:
        if self.is_total:
            latex = r"\int_0^{#1} \boldsymbol{\alpha}\,e^{\mathbf{Q}_{#0} y}\,\mathbf{r}\,dy"
            return Printed("integral(alpha @ exp(Q_#0*y) @ r, dy, 0, #1)", latex)
        return Printed("(alpha @ exp(Q_#0*#1) @ r)", r"\boldsymbol{\alpha}\,e^{\mathbf{Q}_{#0} #1}\,\mathbf{r}")

    def in_steps(self, args: Sequence[Node]) -> Node:
        return self.printed(self.states, args[-1])

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        return None

    def written_out(self, args: Sequence[Node]) -> Node:
        """By inversion, which does not mind rates that are far apart."""
        value = inverse(self.in_equations(args, _S) / (_S if self.is_total else 1), ZERO, ZERO, _S, _T)
        return substitute(value, {_T: args[-1]})

    def roundings(self, args: Sequence[Any]) -> float:
        fastest = max(map(float, self.split(args)[0])) * int(numpy.diff(self.pattern.arrays[0]).max())
        return 16 * (self.pattern.count + fastest * float(args[-1]))

    def _jumps(self, kind: Kind, args: Sequence[Any]) -> list[Jumps | None]:
        weights, *sides = self.signed(kind, args)
        rewards = (kind.picked(each, self.positions) for each in sides)
        return [Jumps(self.pattern, kind, weights, x) if any(y != 0 for y in x) else None for x in rewards]

    def parts(self, kind: Kind, args: Sequence[Any]) -> tuple[Any, Any] | None:
        return self._summed(kind, self._jumps(kind, args), args)

    def in_doubles(self) -> Callable[[Array], tuple[Any, Any] | None]:
        """Times that share their rates share the jumps."""
        jumps = lru_cache(maxsize=2)(self._jumps)

        def at(point: Array) -> tuple[Any, Any] | None:
            found = (self._summed(kind, jumps(kind, (*point[:-1], 0)), point) for kind in (DOUBLES, PAIRS))
            return next(filter(None, found), None)

        return at

    def _summed(self, kind: Kind, sides: list[Jumps | None], args: Sequence[Any]) -> tuple[Any, Any] | None:
        """The series is cut where its rest is small beside its value, which may be tiny. Sizes are logarithms here."""
        pace, time = next((each.pace for each in sides if each), 1.0), args[-1]
        in_balls = isinstance(time, arb)
        largest = max(abs(float(each)) for each in self.split(args)[1]) * (float(time) if self.is_total else 1)
        most = _JUMP_WORK_A_STEP[kind.bits] * limit("steps") / len(self.pattern.arrays[1])
        most = min(most, _MOST_JUMPS_IN_DOUBLES if kind is DOUBLES else limit("steps") / 3)
        accuracy = -math.log(2) * min(kind.bits, ctx.prec if in_balls else DOUBLES.bits)
        rest = accuracy - 7
        while (count := _jumps_needed(float(time) * pace, rest)) <= most:
            weights = _poisson(time * pace, count)
            weights = numpy.cumsum(weights[:0:-1])[::-1] / pace if self.is_total else weights[:-1]
            means = (each and [kind.back(x) if in_balls else x.real for x in each.first(count)] for each in sides)
            gain, loss = (numpy.dot(weights, each) if each else 0 for each in means)
            if time == 0 or not largest or (gain + loss == 0 and kind is BALLS and count > self.pattern.count):
                return gain, loss
            needed = (
                2 * rest if gain + loss == 0 else float(arb(gain + loss).mid().log()) - math.log(largest) + accuracy
            )
            # Each jump sets the means below FLOOR to 0.
            if kind is not BALLS and needed + math.log(largest) < math.log(FLOOR * count * (1 + float(time))):
                return None
            if rest <= needed:
                return gain, loss
            rest = needed - 1
        return None


def _jumps_needed(mean: float, logarithm: float) -> int:
    """A count that a Poisson variable reaches with a chance below that logarithm, by Chernoff's bound."""
    count = math.ceil(mean) + 2
    while mean and count < 1e9 and count * (1 + math.log(mean / count)) - mean > logarithm:
        count += 1 + count // 100
    return count


def _poisson(mean: Any, last: Any) -> Array:
    """The probabilities up to that count. They are found outward from the mode, where none underflows."""
    mode, counts = int(float(mean)), numpy.arange(1, last + 1).astype(object if isinstance(mean, arb) else float)
    below, above = numpy.cumprod(counts[:mode][::-1] / mean)[::-1], numpy.cumprod(mean / counts[mode:])
    weights = numpy.concatenate([below, [1], above])
    return weights / weights.sum()
