"""Series of a law's atoms where an argument or the law's scale leaves the range of Taylor's theorem."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from symrel.formula.elementary import exp, gamma
from symrel.formula.nodes import ONE, ZERO, Node, add, call, number, rational
from symrel.formula.series import Expansion, Power, Series, constant, no_series
from symrel.laws.families import Deterministic, Weibull
from symrel.laws.family import Law
from symrel.laws.race import Race, race
from symrel.laws.transforms import Difference, Moment, abstract_laws, difference, moment


def _settled(args: Sequence[Node], expansion: Expansion) -> bool:
    """Whether each stays finite, and is 0 in the limit only if it always is."""
    return all(expansion.of(arg).valuation in (0, math.inf) for arg in args)


def moment_series(atom: Moment, args: Sequence[Node], expansion: Expansion) -> Series:
    p, (x,) = atom.split(args)
    if _settled(p, expansion) and expansion.of(x).valuation >= 0:
        return expansion.taylor(atom, args)
    if (closed := atom.closed_form(args)) is not None:
        return expansion.of(closed)
    scale, unit = atom.family.scaled(p) or (ONE, None)
    if unit and scale is not ONE:
        return expansion.of(scale**atom.order * moment(unit, atom.order, scale * x))
    if isinstance(atom.family, Weibull) and (shape := rational(p[0])):
        # Watson's lemma: far out, the transform follows from the density near 0.
        growth = -expansion.of(x).valuation * shape
        count = math.ceil(expansion.width / growth)
        powers = [p[0] * (j + 1) + atom.order for j in range(count)]
        known = expansion.of(
            add(*((-1) ** j * p[0] * gamma(n) / math.factorial(j) / x**n for j, n in enumerate(powers)))
        )
        return expansion.sum([known, Series((), known.valuation + count * growth)], may_cancel=False)
    if isinstance(atom.family, Race) and (short := _short_race(atom, args, expansion)):
        return short
    if atom.family.is_abstract:
        law = " and ".join(sorted(abstract_laws(call(atom, *args))))
        cause = f"in this limit the result depends on the law near 0, not on the moments of {law}"
        raise no_series(cause, f"Give {law} a concrete law, or make the other rates small instead")
    if all(expansion.of(arg).valuation >= 0 for arg in args) and not isinstance(atom.family, Race):
        return expansion.taylor(atom, args)
    raise no_series(f"a {atom.family.name} transform has no power series in this limit")


def _short_race(atom: Moment, args: Sequence[Node], expansion: Expansion) -> Series | None:
    """Where only a timer shrinks, the integrand is expanded about time 0 and integrated term by term."""
    assert isinstance(atom.family, Race)
    winner, rivals = atom.family.runners(args[:-1])
    others = [law for law in rivals if not isinstance(law.family, Deterministic)]
    rest, end = race(winner, others), atom.family.end(args[:-1])
    if len(others) == len(rivals) or rest.family.is_abstract or rest.family.knots(rest.parameters):
        return None
    timer = expansion.of(end)
    is_fixed = all(expansion.of(arg) == constant(arg) for arg in (*rest.parameters, args[-1]))
    if not is_fixed or len(timer.terms) != 1 or timer.order != math.inf or timer.valuation <= 0:
        return None
    density = rest.family.density(rest.parameters, end) or ZERO
    whole = expansion.of(end ** (atom.order + 1) * exp(-args[-1] * end) * density)
    return Series(
        tuple((power, value * number(Fraction(timer.valuation) / power)) for power, value in whole.terms), whole.order
    )


def _in_moments(law: Law, points: Sequence[Node], least: Power, expansion: Expansion) -> Series:
    """Where all the points shrink, the Taylor series in the law's moments and their complete symmetric polynomials."""
    count, order = math.ceil(expansion.width / least) or 1, len(points) - 1
    sums = [ONE, *[ZERO] * (count - 1)]
    for x in points:
        for m in range(1, count):
            sums[m] += x * sums[m - 1]
    known = expansion.of(
        add(*((-1) ** m * each * moment(law, order + m) / math.factorial(order + m) for m, each in enumerate(sums)))
    )
    return expansion.sum([known, Series((), count * least)], may_cancel=False)


def difference_series(atom: Difference, args: Sequence[Node], expansion: Expansion) -> Series:
    p, xs = atom.split(args)
    if _settled(p, expansion) and (least := min(expansion.of(x).valuation for x in xs)) >= 0:
        if least > 0:
            return _in_moments(Law(atom.family, p), atom.points(args), least, expansion)
        return expansion.taylor(atom, args)
    scale, unit = atom.family.scaled(p) or (ONE, Law(atom.family, p))
    if scale is not ONE:
        points = atom.points(args)
        return expansion.of(scale ** (len(points) - 1) * difference(unit, [scale * x for x in points]))
    return expansion.of(atom.closed_form(args))
