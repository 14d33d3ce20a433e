"""The renewal function against sums of known convolutions, a power series and the Laplace inversion."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy
import pytest
from flint import arb, ctx, fmpq
from support import close

import symrel
from symrel.atoms.chances import density
from symrel.atoms.family import Abstract, Law, deterministic
from symrel.atoms.integrals import integral
from symrel.atoms.inversion import inverse
from symrel.atoms.law_atom import substitute_laws
from symrel.atoms.renewal import law_renewals, renewals
from symrel.atoms.transforms import transform
from symrel.backends.sweeps import Sweeper
from symrel.formula import printing
from symrel.formula.balls import evaluate
from symrel.formula.exponential import exp
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, ZERO, add, number, symbol
from symrel.formula.passes import derivative
from symrel.formula.series import leading_terms
from symrel.formula.symbolic import to_sympy
from symrel.laws.gamma import Gamma, exponential
from symrel.laws.hypoexponential import Hypoexponential
from symrel.laws.lognormal import Lognormal
from symrel.laws.mixture import mixture
from symrel.laws.uniform import Uniform
from symrel.laws.weibull import Weibull

t, u, v, k = map(symbol, "tuvk")
GENERAL = Law(Abstract("F", False))


def exactly(value):
    return number(Fraction(str(value)))


def law(family, *p):
    return Law(family(), tuple(each if hasattr(each, "op") else exactly(each) for each in p))


def ball(root, **point):
    with ctx.workprec(80):
        return arb(evaluate(root, {name: exactly(value).data for name, value in point.items()}))


def floats(root, **columns):
    count = max(map(numpy.size, columns.values()))
    values = {name: numpy.array(each, float)[()] for name, each in columns.items()}
    return Sweeper([root], [], "numpy", 1)(values, count)[0][0]


def gamma_cycles(shape, time, delay=0, weight=1):
    """The sum of n gamma times of rate 1 is a gamma time."""
    shape, time, delay, weight = (exactly(each).data for each in (shape, time, delay, weight))
    with ctx.workprec(200 + 2 * int(time)):
        total = arb(0)
        for n in itertools.count(1):
            term = weight**n * arb(max(time - n * delay, 0)).gamma_lower(arb(n * shape), regularized=1)
            total += term
            if not term > total * 1e-25:
                return total


def below(n, time):
    """Irwin and Hall's distribution function of the sum of n times that are uniform on (2, 3)."""
    terms = ((-1) ** j * math.comb(n, j) * max(time - 2 * n - j, 0) ** n for j in range(n + 1))
    return Fraction(sum(terms), math.factorial(n))


def holds(found, wanted, digits=14):
    return found.overlaps(wanted) and found.rad() < abs(wanted) * 10.0**-digits


@pytest.mark.parametrize("shape", [0.5, 2.5, 50])
def test_floats_of_gamma_cycles(shape):
    times = [round(shape * each, 9) for each in (1e-3, 0.3, 1, 7.3, 20)]
    found = floats(law_renewals(law(Gamma, shape, 1), t), t=[*times, 1e6 * shape])
    assert all(close(got, float(gamma_cycles(shape, time)), 1e-13) for got, time in zip(found, times, strict=False))
    assert close(found[-1], 1e6 + (1 / shape - 1) / 2, 1e-14)


@pytest.mark.parametrize("time", [1e-30, 1e-5, 0.7, 30])
def test_balls_hold_the_value(time):
    assert holds(ball(law_renewals(law(Gamma, 2.5, 1), t), t=time), gamma_cycles(2.5, time))


def test_weibull_against_smith_and_leadbetter():
    with mpmath.workdps(50):
        shape, terms = mpmath.mpf(2.5), []
        moments = [mpmath.gamma(n * shape + 1) / mpmath.factorial(n) for n in range(60)]
        for n in range(1, 60):
            terms.append(moments[n] - sum(moments[j] * terms[n - j - 1] for j in range(1, n)))
        wanted = sum(
            (-1) ** n * each * mpmath.mpf(1.5) ** ((n + 1) * shape) / mpmath.gamma((n + 1) * shape + 1)
            for n, each in enumerate(terms)
        )
    root = law_renewals(law(Weibull, 2.5, k), t)
    assert all(close(each, wanted, 1e-14) for each in floats(root, t=[1.5, 150, 3e-9], k=[1, 100, 2e-9]))


def test_uniform_cycles_have_kinks_at_the_sums():
    times = [2.5, 3, 3.5, 4, 6, 6.25, 21.75]
    found = floats(law_renewals(law(Uniform, 2, 3), t), t=times)
    for got, time in zip(found, times, strict=True):
        assert close(got, float(sum(below(n, Fraction(time)) for n in range(1, 12))), 1e-14)
    assert ball(law_renewals(law(Uniform, 2, 3), t), t=1.5) == 0


def test_a_delay_and_a_defect():
    root = renewals(density(law(Gamma, 3, 1), u - 1) * exactly(0.9), u, t)
    assert holds(ball(root, t=4.5), gamma_cycles(3, 4.5, 1, 0.9))
    assert close(floats(root, t=4.5)[0], float(gamma_cycles(3, 4.5, 1, 0.9)), 1e-13)
    assert close(floats(root, t=1e40)[0], 9, 1e-13)


def test_a_defect_that_rounding_blurs_gives_no_float():
    root = law_renewals(law(Gamma, 3, 1), t, 0, 1 - k)
    early, late = floats(root, t=[1, 1e12], k=1e-12)
    assert close(early, float(gamma_cycles(3, 1, 0, "0.999999999999")), 1e-14) and numpy.isnan(late)


def test_a_cycle_of_two_times():
    cycle = integral(density(law(Uniform, 2, 3), u - v), v, ZERO, u, law(Uniform, 2, 3))
    assert close(float(ball(renewals(cycle, u, t), t=11)), float(below(2, 11) + below(4, 11)), 1e-15)


def test_a_heavy_tail_reaches_its_asymptote():
    assert close(floats(law_renewals(law(Lognormal, 0, 2), t, 1), t=1e12)[0], math.exp(-2), 1e-13)


def test_the_density_under_an_integral_to_infinity():
    root = integral(exp(-u / 3) * law_renewals(law(Gamma, 2.5, 1), u, 1), u, ZERO, INFINITY)
    assert close(float(ball(root)), 1 / ((4 / 3) ** 2.5 - 1), 1e-14)


@pytest.mark.parametrize(
    "closed",
    [
        exponential(exactly(2)),
        law(Gamma, 2, 3),
        Law(Hypoexponential(2), (ONE, exactly(4))),
        mixture([ONE / 4, 3 * ONE / 4], [exponential(ONE), exponential(exactly(5))]),
    ],
)
@pytest.mark.parametrize("order", [0, 1])
def test_closed_forms(closed, order):
    root = substitute_laws(law_renewals(GENERAL, t, order), {"F": closed})
    assert "renewal" not in printing.text(to_sympy(root))
    solved = renewals(
        add(*(share * part.family.density(part.parameters, u) for share, part in closed.branches)), u, t, order
    )
    assert close(floats(solved, t=0.8)[0], float(ball(root, t=0.8)), 1e-13)


def test_fixed_times():
    fixed = deterministic(exactly(2))
    assert [ball(law_renewals(fixed, t), t=time) for time in (0, 1.9, 2, 7)] == [0, 0, 1, 3]
    assert ball(law_renewals(fixed, t, 0, ONE / 2), t=7) == fmpq(7, 8)
    assert substitute_laws(renewals(density(GENERAL, u), u, t, 1), {"F": fixed}) is UNDEFINED
    # Of n times, j are the fixed one and the others sum to a gamma time.
    wanted = sum(
        math.comb(n, j) / 2**n * (mpmath.gammainc(n - j, 0, 5 - 2 * j, regularized=True) if j < n else 1)
        for n in range(1, 40)
        for j in range(min(n, 2) + 1)
    )
    assert close(float(ball(law_renewals(mixture([ONE / 2] * 2, [fixed, exponential(ONE)]), t), t=5)), wanted, 1e-13)


def test_an_abstract_cycle_keeps_its_order():
    root = substitute_laws(renewals(density(GENERAL, u) * exp(-u), u, t, 1), {"F": exponential(exactly(2))})
    assert close(floats(root, t=3)[0], 2 * math.exp(-3), 1e-13)


def test_derivatives():
    step = Fraction(1, 10**10)
    with ctx.workprec(200):
        by_time = (gamma_cycles(2.5, Fraction(7, 5) + step) - gamma_cycles(2.5, Fraction(7, 5) - step)) / 2e-10
    assert close(
        float(ball(derivative(law_renewals(law(Gamma, 2.5, k), t), k), k=2, t=0.7)), float(by_time) * 0.7, 1e-14
    )
    # Up to its end, a law that is uniform on (0, 1) has M = exp(k t) - 1 with the weight k.
    assert holds(
        ball(derivative(law_renewals(law(Uniform, 0, 1), t, 0, k), k), k=0.5, t=0.5), ball(exp(ONE / 4) / 2), 11
    )


def test_series():
    def terms(root, scaling, count):
        return [printing.text(to_sympy(each)) for _, each in leading_terms(root, scaling, count)]

    assert terms(law_renewals(law(Weibull, 2, k), t), {k: -1}, 2) == ["t^2/k^2", "-t^4/(3*k^4)"]
    assert terms(law_renewals(law(Gamma, 3, 1), t), {t: -1}, 3) == ["t/3", "-1/3"]
    with pytest.raises(symrel.SymrelError, match="no power series"):
        terms(law_renewals(GENERAL, t), {t: 1}, 1)


MODEL = """
parameters = { renewals = 2 }
laws = { F = { default = "weibull(2.5, renewals)" } }
[process]
initial = "up"
transitions = [{ from = "up", to = "up", clock = "F", name = "failure" }]
"""


def test_in_a_model(tmp_path):
    (tmp_path / "one.toml").write_text(MODEL)
    formula = symrel.load(tmp_path / "one.toml").derive("renewals * renewals(F, t)")
    assert "renewals(F, t)" in repr(formula) and "M_{F}(t)" in formula.latex()
    assert close(formula.subs(F="erlang(2, 1)").evaluate(t=3), 2 * (1.5 - (1 - math.exp(-6)) / 4))


def test_against_the_inversion():
    life = mixture([ONE / 2] * 2, [law(Gamma, 2.5, 1), law(Gamma, 20, 0.5)])
    inverted = inverse(transform(life, u) / (u * (1 - transform(life, u))), ZERO, ZERO, u, t)
    assert close(floats(law_renewals(life, t), t=70)[0], float(ball(inverted, t=70)), 1e-13)
