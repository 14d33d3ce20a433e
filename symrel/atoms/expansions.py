"""Series of a law's atoms. Taylor's theorem serves only while the law keeps its form and the rates stay finite.

Every atom is an expectation over the law's time X. Each method here suits one kind of limit, and gives None in others.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from symrel.atoms.differences import complete_symmetric
from symrel.atoms.family import Law, deterministic
from symrel.atoms.law_atom import LawAtom, abstract_laws
from symrel.atoms.special import gamma_at
from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.exponential import exp
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import ONE, ZERO, Node, add, call, number, symbol
from symrel.formula.passes import derivative, substitute
from symrel.formula.series import Expansion, Power, Series, no_series, powers_of

_TIME = symbol("#early_time")
Method = Callable[[], Series | None]
Moment = Callable[[Law, int, Node], Node]  # E[X^order exp(-x X)]


class Limit:
    """One atom in one limit. Its `rates` are the arguments that follow the law's parameters.

    If the atom has `points`, it is `factor` times the divided difference at them.
    """

    def __init__(
        self, atom: LawAtom, args: Sequence[Node], expansion: Expansion, moment: Moment, factor: int = 1
    ) -> None:
        self.atom, self.args, self.expansion, self.size = atom, args, expansion, expansion.size
        self.law, self.rates, self.points = atom.law(args), atom.split(args)[1], atom.points(args)
        self.moment, self.factor = moment, factor
        self.runners = [self.law] if atom.family.is_proper else self.law.parts

    def series(self, for_slow_rates: Method, *last: Method, cause: str = "") -> Series:
        """The series by the first method that applies. The arguments are the methods of this kind of atom alone."""
        methods = self.by_branches, for_slow_rates, self.by_taylor, self.at_unit_scale, self.about_its_peak, *last
        for method in methods:
            if (series := method()) is not None:
                return series
        family = self.law.family
        if family.is_abstract and any(self.size(x) < 0 for x in self.rates):
            raise self._unknown_near_zero()
        raise no_series(cause or f"a {family.name} transform has no power series in this limit")

    def _with_runner(self, index: int, runner: Law) -> Node:
        law = runner
        if not self.law.family.is_proper:
            runners = [*self.runners[:index], runner, *self.runners[index + 1 :]]
            law = self.law.family.with_parts(self.law.parameters, runners)
        return self.atom.on(law.family)(*law.parameters, *self.rates)

    def count(self, gain: Power) -> int:
        """How many terms fill the width, if each is this much smaller than the last."""
        return math.ceil(self.expansion.width / gain) or 1

    def _keeps_its_form(self, law: Law) -> bool:
        """Whether no parameter leaves its range, and no two kinks meet."""
        family, p = law
        gaps = (a - b for a, b in itertools.combinations(family.knots(p), 2))
        is_settled = all(self.size(value) in (0, math.inf) for value in (*family.magnitudes(p), *gaps))
        return is_settled and all(map(self._keeps_its_form, law.parts))

    def _briefness(self, law: Law) -> Power:
        """The power of the factor by which each of the law's moments is smaller than the last."""
        if not law.family.is_proper:
            return max(map(self._briefness, law.parts))
        if law.family.is_abstract or not any(map(self.expansion.varies, law.parameters)):
            return 0
        return self.size(self.moment(law, 2, ZERO)) - self.size(self.moment(law, 1, ZERO))

    def gain(self, least: Power, centre: Node) -> Power:
        """By which power each term about the centre is smaller than the last, for steps of the size `least`."""
        return least + max(self._briefness(self.law), -self.size(centre))

    def by_branches(self) -> Series | None:
        for i, (family, p) in enumerate(self.runners):
            if branches := family.weighted(p):
                return self.expansion.of(add(*(w * self._with_runner(i, law) for w, law in branches)))
        return None

    def in_moments(self) -> Series | None:
        """Where the rates are slow beside the law, the power series in them."""
        return None if all(x is ZERO for x in self.rates) else self._about(ZERO)

    def _about(self, centre: Node) -> Series | None:
        gaps = [normal(x - centre) for x in self.points]
        least, order = min(map(self.size, gaps)), len(gaps) - 1
        gain = self.gain(least, centre)
        if gain <= 0:
            return None
        count = self.count(gain)
        terms = (
            (-1) ** m * each * self.moment(self.law, order + m, centre) / math.factorial(order + m)
            for m, each in enumerate(complete_symmetric(gaps, count, ONE))
        )
        rest = self.expansion.of(self.moment(self.law, order + count, centre)).valuation + count * least
        return self.expansion.up_to(add(*terms) * self.factor, rest)

    def by_taylor(self) -> Series | None:
        is_smooth = self._keeps_its_form(self.law) and all(self.size(x) >= 0 for x in self.rates)
        return self.expansion.taylor(self.atom, self.args) if is_smooth else None

    def at_unit_scale(self) -> Series | None:
        scale, unit = self.law.family.scaled(self.law.parameters) or (ONE, self.law)
        if not self.size(scale):
            return None
        value = self.atom(*unit.parameters, *(scale * x for x in self.rates))
        return self.expansion.of(scale ** max(len(self.points) - 1, 0) * value)

    def about_its_peak(self) -> Series | None:
        """Where a law narrows to one time, the atom of a fixed time is expanded there, in central moments."""
        for i, law in enumerate(self.runners):
            family, p = law
            gain = self.size(family.width(p))
            if gain <= 0:
                continue
            peak = (family.scaled(p) or [self.moment(law, 1, ZERO)])[0]
            kinks = [knot for j, other in enumerate(self.runners) if j != i for knot in other.family.knots(other[1])]
            if any(self.size(knot - peak) > self.size(peak) for knot in kinks):
                raise no_series("two clocks come to fire at the same instant in this limit")
            if any(self.size(x) + self.size(peak) < 0 for x in self.rates):
                return None
            time = symbol(f"#peak_{fingerprint(call(self.atom, *self.args))}")
            slope, terms, count = self._with_runner(i, deterministic(time)), [], self.count(gain)
            for k in range(count):
                central = add(*(math.comb(k, j) * (-peak) ** (k - j) * self.moment(law, j, ZERO) for j in range(k + 1)))
                terms.append(substitute(slope, {time: peak}) * central / math.factorial(k))
                slope = derivative(slope, time)
            return self.expansion.up_to(add(*terms), self.expansion.of(terms[0]).valuation + count * gain)
        return None

    def far_out(self, difference: Callable[[Law, Sequence[Node]], Node]) -> Series | None:
        """A difference with points that grow. Partial fractions would subtract terms that are only known as bounds."""
        points = self.points
        far = min(points, key=self.size)
        if self.size(far) >= 0:
            return None
        if (series := self._about(far)) is not None:
            return series
        other = min(points, key=lambda x: self.size(normal(x - far)))
        first, second = (difference(self.law, points[:i] + points[i + 1 :]) for i in map(points.index, (far, other)))
        return self.expansion.of((first - second) / normal(far - other))

    def in_closed_form(self) -> Series | None:
        closed = self.atom.closed_form(self.args)
        return None if closed is None else self.expansion.of(closed)

    def near_time_zero(self) -> Series | None:
        """Where a large rate or a short timer cuts the time off, the density is integrated term by term (Watson)."""
        (x,), order, (family, p) = self.rates, len(self.points) - 1, self.law
        winner, rivals = family.runners(p)
        timer = next((law for law in rivals if law.family.is_fixed), None)
        end = timer.parameters[0] if timer and self.size(timer.parameters[0]) + self.size(x) > 0 else None
        others = [each for each in (winner, *rivals) if each and each is not timer]
        law = self.law if end is None else family.with_parts(p, others)
        early = -self.size(x) if end is None else self.size(end)
        kinks = [knot for knot in law.family.knots(law.parameters) if knot is not ZERO]
        if abs(early) == math.inf or any(self.size(knot) >= early for knot in kinks):
            return None
        if winner and winner.family.is_abstract:
            return self._unknown(order * early, winner) if early > 0 else None
        near_zero = self.expansion.also(_TIME, early)
        if any(near_zero.size(each.family.survival(each.parameters, _TIME) or ONE) > 0 for each in others):
            return None  # a clock fires earlier still, where the terms of its density do not reach
        density = law.family.density(law.parameters, _TIME) or ZERO
        integrand = _TIME ** (order + 1) * density * (ONE if end is None else exp(-x * _TIME))
        series, terms = near_zero.of(integrand), []
        for _, value in series.terms:
            powers = powers_of(value, _TIME)
            if powers is None or any(power <= 0 for power in powers):
                return None
            for power, factor in powers.items():
                n = number(power)
                terms.append(factor * (gamma_at(Fraction(power)) / x**n if end is None else end**n / n))
        return self.expansion.up_to(add(*terms), series.order)

    def of_tail(self, order: int) -> Series:
        """The series of an abstract law's P(X > t), or for `order` above 0 of that derivative of P(X <= t)."""
        early = self.size(self.rates[0])
        if early < 0:
            raise no_series(f"in this limit the result depends on the tail of {self._names()}", self._remedy())
        if not early:
            return self.expansion.taylor(self.atom, self.args)
        if order:
            raise self._unknown_near_zero()
        return self.expansion.sum([self.expansion.of(ONE), self._unknown(0, self.law)])

    def _names(self) -> str:
        return " and ".join(sorted(abstract_laws(call(self.atom, *self.args))))

    def _remedy(self) -> str:
        return f"Give {self._names()} a concrete law, ask for fewer terms, or make other rates small instead"

    def _unknown_near_zero(self) -> SymrelError:
        cause = f"in this limit the result depends on the law near 0, not on the moments of {self._names()}"
        return no_series(cause, self._remedy())

    def _unknown(self, order: Power, law: Law) -> Series:
        """The bound on an abstract law near 0. It rests on an assumption, which is made for short times alone."""
        if not self.expansion.varies(symbol("t")):
            raise self._unknown_near_zero()
        name = min(abstract_laws(self.moment(law, 1, ZERO)))
        return self.expansion.below(order, self._unknown_near_zero(), f"the law {name} has no mass at time 0")
