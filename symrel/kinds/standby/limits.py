"""Cold standby with many units, quoted from Kumagai. Repair is faster than failure, as fast, or slower."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from flint import arb, ctx, fmpq

from symrel.atoms.family import deterministic
from symrel.atoms.law_atom import abstract_laws
from symrel.atoms.piecewise import choice, compare
from symrel.atoms.roots import FixedPoint
from symrel.atoms.sums import sum_notation
from symrel.atoms.transforms import complement, mean, moment, transform
from symrel.formula.algebra import normal
from symrel.formula.atom import Atom, Ball, Expr, load_sympy
from symrel.formula.balls import evaluate
from symrel.formula.binder import bound_symbol
from symrel.formula.contents import free_names
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, node, sqrt, step, symbol
from symrel.formula.passes import derivative, sign, substitute
from symrel.formula.series import Expansion, Series
from symrel.kinds.standby.series import Coefficients

_X = symbol("#x")


class Cosh(Atom):
    """For print. Numbers come from a form in exp(-x), which cannot overflow."""

    nonnegative = True
    name = "cosh"

    def ball(self, args: Sequence[Ball]) -> Ball:
        return arb(args[0]).cosh()

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return self(*args) - exp(-args[0])

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().cosh(*args)


class CriticalLaw(Atom):
    """The limit law where repair is as fast as failure. Its transform is 1 / cosh(sqrt(2s))."""

    nonnegative = True
    name = "critical_cdf"
    needs = "an infinite sum"

    def ball(self, args: Sequence[Ball]) -> Ball:
        if args[0] == 0:
            return fmpq(0)
        t, total = arb(args[0]), arb(0)
        early = t.mid() < 1  # the series of erfc does not cancel there, and the other one does
        for k in range(ctx.prec):
            odd = 2 * k + 1
            if early:
                term = 2 * (odd / (2 * t).sqrt()).erfc()
            else:
                term = 4 / (arb.pi() * odd) * (-((odd * arb.pi()) ** 2) * t / 8).exp()
            if k and term < total * arb(2) ** -ctx.prec:
                break
            total += term * (-1) ** k
        total += arb(0, term.upper())
        return total if early else 1 - total

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        size = expansion.size(args[0])  # it nears 0 and 1 faster than any power
        return expansion.of(ZERO if size > 0 else ONE) if size else expansion.taylor(self, args)

    def shown(self, args: Sequence[Expr]) -> Expr:
        sympy, k = load_sympy(), bound_symbol("k", args)
        term = (-1) ** k * sympy.exp(-((2 * k + 1) ** 2) * sympy.pi**2 * args[0] / 8) / (2 * k + 1)
        return 1 - 4 / sympy.pi * sum_notation(term, k)

    def special_value(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().S.Zero if args[0].is_zero else None

    def definition(self, args: Sequence[Expr]) -> Expr:
        sympy, k = load_sympy(), bound_symbol("k", args, integer=True, nonnegative=True)
        return sympy.Sum(2 * (-1) ** k * sympy.erfc((2 * k + 1) / sympy.sqrt(2 * args[0])), (k, 0, sympy.oo))


class LargeStandby:
    def __init__(self, series: Coefficients) -> None:
        self.series, self.life = series, series.law
        self.capacity, self.mean = series.rate, mean(series.law)

    def _by_regime(self, fast: Callable[[], Node], balanced: Callable[[], Node], slow: Callable[[], Node]) -> Node:
        repairs = normal(self.capacity * self.mean)  # per life, with every repairman busy
        excess = normal(repairs - 1)
        side = sign(excess) if excess.data != 0 else None
        if side == 0 and not free_names(excess) and not abstract_laws(excess):
            with ctx.workprec(300):
                value = evaluate(excess, {})
            side = 1 if value > 0 else -1 if value < 0 else None
        if side != 0:
            return balanced() if side is None else fast() if side > 0 else slow()
        return choice(compare(">", repairs, 1), fast(), choice(compare("==", repairs, 1), balanced(), slow()))

    def mttf(self, n: Node) -> Node:
        """For large n it grows geometrically if repair is the faster, as n^2 if they balance, and else linearly."""
        series, life, rate, m = self.series, self.life, self.capacity, self.mean
        r, spares, moments = series.r, n - series.r, series.moments
        idle = map(node, range(1, series.repairmen))
        terms = (series.c(moments.each, j) * (r - j) * (j - r * (1 - moments.f(j))) / (r * j) for j in idle)
        c0 = step("C_0", add(*terms), "the effect of the states with idle repairmen", Role.SOLUTION)
        drift = 1 / m - rate

        def linear() -> Node:
            value = m + (spares + c0 - rate**2 * moment(life, 2) / (2 * m * drift)) / drift
            return step(
                "L",
                value,
                "the mean's linear part, which is all of it where repair is slower than failure",
                Role.SOLUTION,
            )

        def fast() -> Node:
            root = FixedPoint.over(transform(life, rate * (1 - _X)), _X)
            beta = step("beta_0", root, "the ratio by which each further spare makes failure rarer", Role.ROOT)
            y = step(
                "Ybar",
                series.numerator(beta, ZERO),
                "the numerator $Y$ over its first term, at that root",
                Role.SOLUTION,
            )
            growth = m * y / ((1 - beta) * (1 + rate * transform(life, rate * (1 - beta), 1)) * beta**spares)
            return step("T_fast", linear() + growth, "the mean where repair is faster than failure", Role.SOLUTION)

        def balanced() -> Node:
            numerator = series.numerator(_X, series.falls(_X) - _X)
            curvature = substitute(derivative(derivative(numerator, _X), _X), {_X: ONE})
            y2 = step(
                "Y_2", curvature, "the second derivative at 1 of the numerator $Y$ over its first term", Role.SOLUTION
            )
            ratio = -moment(life, 3) / (m * moment(life, 2))
            skew = step("kappa", ratio, "a ratio of the life's moments", Role.SOLUTION)
            constant = y2 - 2 * skew * c0 / 3 + 2 * skew**2 / 9 - moment(life, 4) / (6 * m**2 * moment(life, 2))
            c1 = step("C_1", constant, "the constant term where repair is as fast as failure", Role.SOLUTION)
            value = m + (spares**2 + spares * (1 + 2 * c0 - 2 * skew / 3) + c1) * m**3 / moment(life, 2)
            return step("T_even", value, "the mean where repair is as fast as failure", Role.SOLUTION)

        return self._by_regime(fast, balanced, linear)

    def limit_lst(self, s: Node) -> Node:
        """Over its mean, the time to failure becomes exponential under fast repair, and constant under slow."""
        root = sqrt(2 * s)
        return self._by_regime(
            lambda: 1 / (1 + s),
            lambda: alternate(1 / Cosh()(root), "numeric", 2 * exp(-root) / (1 + exp(-2 * root))),
            lambda: exp(-s),
        )

    def limit_cdf(self, t: Node) -> Node:
        return self._by_regime(
            lambda: complement(deterministic(ONE), t), lambda: CriticalLaw()(t), lambda: compare(">=", t, 1)
        )
