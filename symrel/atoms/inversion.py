"""Numerical inversion of Laplace transforms, to any precision and with a check on its own error.

The Bromwich integral is summed as a Fourier series with a smooth filter. The line stays in the right half-plane, so
heavy tails are no trouble. Two runs with different lines and lengths give the value and its radius.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from flint import acb, arb, ctx, fmpq

from symrel.atoms.complex_plane import NotAnalytic
from symrel.atoms.curves import Curve
from symrel.atoms.delays import DelaySeries, with_delays, without_tangled
from symrel.atoms.late_terms import without_late_terms
from symrel.atoms.matrix import MatrixEntry
from symrel.atoms.oscillation import cumulants, delays_in
from symrel.atoms.quadrature import check_time, within
from symrel.atoms.rational_inversion import inverse_laplace
from symrel.atoms.special import gamma_at
from symrel.errors import SymrelError
from symrel.formula.atom import Ball, Expr, Printed, Table
from symrel.formula.balls import evaluate, exact, is_finite, midpoint
from symrel.formula.binder import Binder
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.exponential import exp
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import ZERO, Node, add, alternate, call, number, rational, slot, symbol
from symrel.formula.passes import as_in_steps, derivative, substitute
from symrel.formula.protocols import Compiler, Errors, OnArrays, Writer
from symrel.formula.series import Expansion, Series, no_series, powers_of
from symrel.graphs import strong_components
from symrel.progress import advance
from symrel.size_limits import exceeded, limit

_BODY = Table(("transform", "loop gain", "schedule"), ("",))
_PRINTED = Printed("inverse_laplace(#0, s, #1)", r"\mathcal{L}^{-1}\left[#0\right](#1)")
_MOST_TERMS = 20_000
# Up to this many repeats of a delay are always told apart; after that its kinks have usually faded.
_REPEATS = 64


@dataclass(frozen=True, repr=False)
class Inverse(Binder):
    """An inverse Laplace transform. The arguments are the values of the names in the body, and then the time.

    The body is the transform, its loop gain and its Schedule; each of the last two is 0 where no law has kinks.
    """

    periods: int = 1  # how many a cycle of the process may have
    name = "inverse_laplace"
    costly = True
    needs = "numerical inversion of a Laplace transform"

    def apply(self, args: Sequence[Node]) -> Node:
        transform = self._transform(args)
        if is_zero(transform):
            return ZERO
        closed = inverse_laplace(transform, self.variable, args[-1])
        return call(self, *args) if closed is None else alternate(closed, "numeric", call(self, *args))

    @property
    def has_kinks(self) -> bool:
        return self.has_value and self.body.args[1] is not ZERO

    def _transform(self, args: Sequence[Node]) -> Node:
        return substitute(self.body.args[0], {slot(i): args[i] for i in range(self.slots)})

    def partial(self, args: Sequence[Node], index: int) -> Node:
        transform, gain, schedule = self.body.args
        changed = derivative(transform, slot(index)) if index < self.slots else self.variable * transform
        body = _BODY(changed, gain, _of_slope(schedule, by_time=index == self.slots))
        return ZERO if changed is ZERO else call(replace(self, body=body), *args)

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        """The transform is expanded, and each term inverted. A small time is a large s, by Watson's lemma."""
        s, t = self.variable, args[-1]
        early = expansion.size(t)
        if early < 0:
            raise no_series(
                "at large times a numerically inverted measure has no series: it may stay periodic, or follow a law's "
                "tail",
                "Ask for a long-run measure, such as availability, or for mttf",
            )
        if t is ZERO:
            return Series(())
        transform, gain, schedule = self.opened(args).args
        schedule = ZERO if expansion.varies(schedule) else schedule
        inner, time = expansion.also(s, -early), expansion.leading(t)
        _refuse_fast_cycles(gain, s, inner)
        series, terms = inner.of(transform * exp(s * (t - time))), []
        for power, value in series.terms:
            powers = powers_of(value, s)
            if powers is None:
                its_schedule = schedule if power == early else _of_slope(schedule, by_time=False)
                inverted = inverse(value, _in_the_limit(gain, time, inner), its_schedule, s, time, self.periods)
            else:
                # A polynomial in s stands for impulses at time 0, which are over by time t.
                lasting = {-Fraction(k): factor for k, factor in powers.items() if k < 0 or k != int(k)}
                inverted = add(*(factor * time ** number(k - 1) / gamma_at(k) for k, factor in lasting.items()))
            if inverted is not ZERO:
                terms.append((power - early, inverted))
        return Series(tuple(terms), series.order - early)

    def ball(self, args: Sequence[Ball]) -> Ball:
        if not all(map(is_finite, args)):
            return arb.nan()
        *values, t = (number(midpoint(arg)) for arg in args)
        transform, gain, schedule = self.opened(values).args
        if schedule is not ZERO and is_finite(settled := evaluate(schedule, {})):
            return settled
        if t is ZERO:
            return arb.nan()  # at time 0 a measure takes its initial value, and does not use this one
        # A run is slow where the value is tiny, or where Weibull or lognormal laws meet much shorter fixed times.
        refusal = exceeded(
            "inversion_seconds",
            f"t = {float(t.data):g}",
            "the time, in seconds, of one run of the numerical inversion",
            "Ask for fewer digits, use gamma laws, get an estimate by simulation with `symrel check`",
        )
        with within(limit("inversion_seconds"), refusal):
            return _Inversion(transform, gain, self.variable, rational(t) or Fraction(0), self.periods).value()

    def _curve(self, body: Node, s: Node) -> Curve | None:
        try:
            return Curve(body.args[0], body.args[1], s, self.periods)
        except NotAnalytic:
            return None

    @cached_property
    def _in_slots(self) -> Curve | None:
        return self._curve(self.body, self.variable)

    def lowered(self, args: Sequence[Node]) -> Node | None:
        return call(self, *args) if self._in_slots else None

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        assert self._in_slots
        return self._in_slots.on_arrays(calls[0].args, compiler)

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        """The method gives a digit more than is promised, so a subtraction may take one."""
        return errors.greatest(100, *(4 * each for each in errors.carried(part.args)))

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        curve = self._curve(*self.reopened(args)) if writer.has_method("bromwich") else None
        return curve and curve.exported(args[-1], writer)

    def in_steps(self, args: Sequence[Node]) -> Node:
        transform = substitute(self._transform(args), {self.variable: symbol("s")})
        return call(_PRINTED, *as_in_steps([transform]), args[-1])

    def shown(self, args: Sequence[Expr]) -> Expr:
        import sympy

        return _PRINTED.shown([self.body_in_sympy(self.body.args[0], args, sympy.Symbol("s", positive=True)), args[-1]])


def inverse(transform: Node, gain: Node, schedule: Node, s: Node, t: Node, periods: int = 1) -> Node:
    return Inverse.over(_BODY(transform, gain, schedule), s, t, periods=periods)


def _of_slope(schedule: Node, by_time: bool) -> Node:
    return ZERO if schedule is ZERO else call(schedule.data.slope(by_time), *schedule.args)


class _Inversion:
    def __init__(self, transform: Node, gain: Node, s: Node, t: Fraction, periods: int) -> None:
        self.t, self.bits = t, ctx.prec - 24
        graph, delays = with_delays(without_late_terms(transform, s, t), s)
        graph, delays = without_tangled(graph, s, delays, t)
        self.frequency = self._smooth_bandwidth(transform, s, periods)
        expanded = sorted(delays)
        faded = [delay for delay in expanded if t > _REPEATS * delay]
        # Undamped quadratures at high frequencies cost far more than telling the kinks apart does.
        is_costly = any(function.costly for function in atoms_in(gain) if not isinstance(function, MatrixEntry))
        lasting = 0 if not faded else math.inf if is_costly else self._lasting_frequency(gain, s, min(faded))
        if lasting * t < _MOST_TERMS:
            expanded, self.frequency = expanded[len(faded) :], max(self.frequency, lasting)
        self.series = DelaySeries(graph, s, delays, expanded, t)
        while self.series.sums is None:
            # Too many kinks to tell apart. The shortest delay is left in, if its ringing can be summed.
            self.frequency = max(self.frequency, self._lasting_frequency(gain, s, expanded.pop(0)))
            self.series = DelaySeries(graph, s, delays, expanded, t)
        if self.frequency * t > math.pi * _MOST_TERMS:
            raise SymrelError(
                f"t = {float(t):g}",
                "the system is still periodic after more cycles than the inversion can follow",
                "Ask for an earlier time in the same phase of the cycle, or for a long-run measure",
            )

    def _lasting_frequency(self, gain: Node, s: Node, delay: Fraction) -> float:
        from symrel.numerics.ringing import lasting_frequency

        def gains(frequencies: Sequence[float]) -> list[float]:
            with ctx.workprec(200):
                return [float(evaluate(gain, {s.data: acb(1e-9 / float(self.t), omega)})) for omega in frequencies]

        return lasting_frequency(gains, float(self.t), float(delay))

    def _smooth_bandwidth(self, transform: Node, s: Node, periods: int) -> float:
        from symrel.numerics.ringing import smooth_bandwidth

        with ctx.workprec(160):
            laws = [[float(evaluate(each, {s.data: fmpq(0)})) for each in pair] for pair in cumulants(transform, s)]
        return float(smooth_bandwidth(laws, periods, float(self.t), 2 * self.bits * math.log(2)))

    def value(self) -> Ball:
        weak, strong = self._run(self.bits, 1), self._run(self.bits + 10, 1.4)
        if weak == 0 and strong == 0:
            return fmpq(0)
        return strong + arb(0, (4 * abs(strong - weak)).upper())

    def _run(self, bits: int, stretch: float) -> Ball:
        working = 3 * bits // 2 + 40
        while True:
            with ctx.workprec(working):
                total = arb(0)
                for group in self._groups():
                    total += self._group(group, bits, stretch, abs(total).lower() * arb(2) ** (-bits - 20))
            if total.rad() < arb(2) ** -bits or working > 12 * bits + 2000:
                return total
            working *= 2

    def _groups(self) -> list[list[int]]:
        """The powers, gathered so that the times since they began differ by at most a factor of 2 in a group."""
        groups: list[list[int]] = []
        for k in self.series.sums or ():
            if groups and 2 * (self.t - k * self.series.unit) >= self.t - groups[-1][0] * self.series.unit:
                groups[-1].append(k)
            else:
                groups.append([k])
        return groups

    def _group(self, powers: list[int], bits: int, stretch: float, negligible: Ball) -> Ball:
        unit = self.series.unit

        def transform(s: Ball) -> Ball:
            terms = self.series.coefficients(s)
            return sum((terms[k] * (-s * exact((k - powers[0]) * unit)).exp() for k in powers if k in terms), acb(0))

        since, nearest = (self.t - k * unit for k in (powers[0], powers[-1]))
        if not since:
            with ctx.workprec(12 * bits):  # the value just after a jump, by the initial value theorem
                far = arb(2) ** (3 * bits) / exact(unit)
                return (far * transform(acb(far))).real
        flat = stretch * (bits / 5 + self.frequency * float(since) / math.pi)
        return _fourier(transform, exact(since), float(since / nearest), bits, flat, negligible)


def _fourier(
    transform: Callable[[Ball], Ball], time: Ball, closeness: float, bits: int, flat: float, negligible: Ball
) -> Ball:
    """The inverse at `time`, where the nearest kink is time / closeness away. The first `flat` terms count in full."""
    damping = round(bits * math.log(2))  # aliased values weigh exp(-damping)
    depth = math.sqrt(1.5 * damping)
    width = 2 * depth * closeness / math.pi
    centre = flat + width * depth
    count = math.ceil(centre + width * depth)
    total, scale = arb(0), arb(fmpq(damping, 2)).exp() / time

    def at(k: int) -> Ball:
        check_time()
        return transform(acb(fmpq(damping, 2) / time, arb.pi() * k / time))

    # Many delays with hardly any time between them are so unlikely that a few terms show it.
    if negligible > 0 and all(abs(at(k)) * scale * count < negligible for k in (0, 1, count // 8, count // 2)):
        return arb(0, negligible.upper())
    for k in range(count):
        advance("Inverting the transform", k, count)
        term = at(k).real
        if not term.is_finite():
            return term
        total += term * (-1) ** k * ((arb(k) - centre) / width).erfc() / (2 if k else 4)
    return total * scale


def _in_the_limit(gain: Node, time: Node, expansion: Expansion) -> Node:
    if gain is ZERO:
        return gain
    limits: Node = gain.data(time, *(dict(expansion.of(arg).terms).get(0, ZERO) for arg in gain.args[1:]))
    return limits


def _refuse_fast_cycles(gain: Node, s: Node, expansion: Expansion) -> None:
    """Timers that go round ever faster leave a sawtooth, of which the terms would give only the average."""
    if gain is ZERO:
        return
    links = dict(zip(gain.data.links, gain.args[1:], strict=False))
    fast = {link for link, value in links.items() if any(expansion.size(s * d) > 0 for d in delays_in(value, s))}
    successors: list[list[int]] = [[] for _ in gain.args[1 + len(links) :]]
    for (i, j), value in links.items():
        if fast and ((i, j) in fast or s.data not in free_names(value)) and expansion.of(value).valuation <= 0:
            successors[i].append(j)
    if any(
        i in block and j in block and j in successors[i] for block in strong_components(successors) for i, j in fast
    ):
        raise no_series(
            "in this limit a timer fires again and again before time t, so the measure oscillates",
            "Ask for a long-run measure, or use the exact formula",
        )
