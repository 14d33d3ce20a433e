"""Series of a law's atoms where an argument or the law's scale leaves the range of Taylor's theorem."""

from __future__ import annotations

import math
from collections.abc import Sequence

from symrel.formula.elementary import gamma
from symrel.formula.nodes import ONE, Node, add, rational
from symrel.formula.series import Expansion, Series, no_series
from symrel.laws.families import Weibull
from symrel.laws.family import Abstract, Law
from symrel.laws.transforms import Difference, Moment, difference, moment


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
    if isinstance(atom.family, Abstract):
        raise no_series(
            f"the transform of {atom.family.label} at a large argument depends on the law near 0, not on its moments",
            f"Give {atom.family.label} a concrete law, or make the other rates small instead",
        )
    if all(expansion.of(arg).valuation >= 0 for arg in args) and not atom.family.is_abstract:
        return expansion.taylor(atom, args)
    raise no_series(f"a {atom.family.name} transform has no power series in this limit")


def difference_series(atom: Difference, args: Sequence[Node], expansion: Expansion) -> Series:
    p, xs = atom.split(args)
    if _settled(p, expansion) and all(expansion.of(x).valuation >= 0 for x in xs):
        return expansion.taylor(atom, args)
    scale, unit = atom.family.scaled(p) or (ONE, Law(atom.family, p))
    if scale is not ONE:
        points = atom.points(args)
        return expansion.of(scale ** (len(points) - 1) * difference(unit, [scale * x for x in points]))
    return expansion.of(atom.closed_form(args))
