"""Nested integrals and sums, against SciPy, mpmath and integrals done by hand."""

import math
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy
import pytest
from flint import acb, ctx, fmpq
from scipy import special, stats
from scipy.integrate import dblquad, quad
from support import close
from test_atoms import exported

import symrel
from symrel.atoms.family import Abstract, Law, deterministic
from symrel.atoms.integrals import between, integral
from symrel.atoms.law_atom import abstract_laws, substitute_laws
from symrel.atoms.piecewise import compare
from symrel.atoms.race import race
from symrel.atoms.sums import summed
from symrel.atoms.transforms import difference, distribution, mean, moment, survival, transform
from symrel.backends.sweeps import Sweeper
from symrel.formula import printing
from symrel.formula.balls import as_decimal, evaluate, refine, to_mpf
from symrel.formula.contents import atoms_in
from symrel.formula.exponential import exp
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, number, symbol
from symrel.formula.passes import derivative, substitute
from symrel.formula.series import leading_terms
from symrel.formula.symbolic import to_sympy
from symrel.laws.gamma import Gamma, exponential
from symrel.laws.hypoexponential import Hypoexponential
from symrel.laws.inverse_gaussian import InverseGaussian
from symrel.laws.lognormal import Lognormal
from symrel.laws.mixture import mixture
from symrel.laws.uniform import Uniform
from symrel.laws.weibull import Weibull

a, b, k, s, w, x, y = map(symbol, "abkswxy")
F, G, W = (Law(Abstract(name, False)) for name in "FGW")


def n(value):
    return value if isinstance(value, Node) else number(Fraction(str(value)))


def law(family, *p):
    return Law(family(), tuple(map(n, p)))


def given(root, **laws):
    return substitute_laws(root, laws)


def value(root, at=0, bits=45):
    return to_mpf(refine(lambda: [evaluate(root, {"a": as_decimal(at)})], bits, 300)[0], bits)


def swept(root, *points):
    return Sweeper([root], [], "numpy", 1)({"a": numpy.array(points, float)}, len(points))[0][0]


def by_quad(function, *edges):
    return sum(quad(function, *ends, epsabs=0, epsrel=1e-13)[0] for ends in pairwise(edges))


FIRST = integral(distribution(F, y), y, ZERO, INFINITY, G)
LATE = integral(integral(distribution(G, x - w), w, ZERO, x, W), x, ZERO, INFINITY, F)
AGED = integral(integral(survival(G, y - x), y, x, a), x, ZERO, a, F)
TURNED = integral(integral(survival(G, y), y, ZERO, a - x), x, ZERO, a, F)
ROUNDS = summed(survival(F, k * a), k)
DELAY = summed(integral(distribution(G, (k + 1) * a - x), x, k * a, (k + 1) * a, F), k)
LIFE = law(Weibull, 2, a)


def late_by_scipy(scale):
    def lasts(repair, journey):
        return math.exp(-(((repair + journey) / scale) ** 2) - 2 * repair) * math.sqrt(8 * repair) / special.gamma(1.5)

    return dblquad(lasts, 0.5, 1.5, 0, 25, epsabs=0, epsrel=1e-12)[0]


def delay_by_scipy(tau):
    def fails(u, end):
        return u / 50 * math.exp(-((u / 10) ** 2)) * -math.expm1(-(((end - u) / 12) ** 0.5))

    return sum(by_quad(lambda u, i=i: fails(u, (i + 1) * tau), i * tau, (i + 1) * tau) for i in range(int(70 / tau)))


# Each with a point, and its value there.
CASES = {
    "kinks that meet": (
        given(LATE, F=LIFE, G=law(Gamma, 1.5, 2), W=law(Uniform, 0.5, 1.5)),
        3,
        late_by_scipy,
    ),
    "a tiny chance": (
        given(FIRST, F=law(Weibull, 3, a), G=law(Lognormal, 0, 0.5)),
        1e6,
        lambda scale: math.exp(9 / 8) / scale**3,
    ),
    "a singular density, far from the other law": (
        given(FIRST, F=law(Weibull, 0.5, a), G=law(Weibull, 0.5, 1)),
        1e6,
        lambda scale: 1 / (1 + math.sqrt(scale)),
    ),
    "a narrow law": (
        given(integral(survival(G, y + 1), y, ZERO, INFINITY, F), F=LIFE, G=law(Lognormal, 2, 0.001)),
        10,
        lambda scale: (
            by_quad(lambda z: -math.expm1(-(((math.exp(2 + z / 1000) - 1) / scale) ** 2)) * math.exp(-z * z / 2), -9, 9)
            / math.sqrt(2 * math.pi)
        ),
    ),
    "three deep": (
        summed(compare("<", k, 2) * integral(integral(x * y, y, x + k, a), x, ZERO, INFINITY, law(Uniform, 0, 1)), k),
        2.5,
        lambda end: (end**2 / 2 - 1 / 4) / 2 + (end**2 / 2 - 17 / 12) / 2,
    ),
    "a race to a bound time": (
        integral(moment(race(law(Weibull, 2, 1), [deterministic(x)]), 1), x, ZERO, a),
        2,
        lambda end: by_quad(lambda u: (end - u) * 2 * u * u * math.exp(-u * u), 0, end),
    ),
    "exponential moves": (
        integral(difference(deterministic(a - x), [ONE, n(3)]), x, ZERO, a, law(Uniform, 1, 5)),
        2,
        lambda end: by_quad(lambda u: (math.exp(-u) - math.exp(-3 * u)) / 8, 0, end - 1),
    ),
    "a theta function": (given(ROUNDS, F=law(Weibull, 2, 100)), 0.1, lambda tau: 0.5 + 50 * math.sqrt(math.pi) / tau),
    "a sum of integrals": (given(DELAY, F=law(Weibull, 2, 10), G=law(Weibull, 0.5, 12)), 10, delay_by_scipy),
    "terms that rise again": (
        given(
            summed((k + 1) * between(F, k * a, (k + 1) * a), k),
            F=mixture([n(0.5)] * 2, [law(Uniform, 0, 1), law(Uniform, 500, 501)]),
        ),
        2,
        lambda tau: 126,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_balls_and_floats(name):
    root, at, wanted = CASES[name]
    assert close(value(root, at), wanted(at), 1e-11)
    assert close(swept(root, at / 3, at, at * 1.7)[1], wanted(at), 1e-11)


@pytest.mark.parametrize("name", ["three deep", "a tiny chance", "a sum of integrals"])
def test_exports(name):
    root, at, wanted = CASES[name]
    names = {}
    exec(exported("python", [substitute(root, {a: x})]), names)
    assert close(names["f0"](at), wanted(at), 1e-11)


@pytest.mark.parametrize(
    ("each", "peer"),
    [
        (law(Gamma, 3, 2), stats.gamma(3, scale=0.5)),
        (law(Lognormal, 0, 0.5), stats.lognorm(0.5)),
        (law(Uniform, 0.5, 1.5), stats.uniform(0.5, 1)),
        (law(InverseGaussian, 1, 2), stats.invgauss(0.5, scale=2)),
        (Law(Hypoexponential(2), (ONE, n(2))), stats.exponweib(2, 1)),
    ],
)
def test_each_law_in_a_body_and_as_the_measure(each, peer):
    root = integral(between(each, x, x + a) * between(each, ZERO, x), x, ZERO, INFINITY, each)
    wanted = by_quad(lambda u: (peer.cdf(peer.ppf(u) + 0.7) - u) * u, 0, 0.3, 1)
    assert close(value(root, 0.7), wanted, 1e-9) and close(swept(root, 0.7, 2)[0], value(root, 0.7), 1e-11)


def test_the_order_of_a_double_integral_is_changed_where_that_leaves_one():
    assert printing.latex(to_sympy(TURNED)) == r"\int_{0}^{a} F(a - y) \overline{G}(y) \, dy"
    laws = {"F": law(Uniform, 1, 4), "G": law(Weibull, 0.5, 2)}
    assert close(value(given(TURNED, **laws), 3), value(given(AGED, **laws), 3))


def test_the_wait_for_an_inspection_prints_as_in_textbooks():
    root = summed(integral(between(F, k * a, k * a + y), y, ZERO, a), k)
    assert equal(root, a * ROUNDS - mean(F))
    root = given(root, F=law(Weibull, 2, 100))
    assert close(value(root, 10), 5) and all(map(close, swept(root, 10, 0.5), (5, 0.25)))


def test_forty_digits():
    root, at, _ = CASES["a singular density, far from the other law"]
    with mpmath.workdps(50):
        assert abs(value(root, at, 135) * 1001 - 1) < 1e-40


def test_supports_give_an_exact_zero():
    root = given(LATE, F=law(Uniform, 0, a), G=law(Uniform, 1, 2), W=law(Uniform, 0.5, 1.5))
    assert evaluate(root, {"a": fmpq(3, 2)}) == 0 and close(value(root, 2), 1 / 96)
    assert integral(survival(F, x + 1), x, a + b, a, G) is ZERO


def test_complex_arguments():
    root = given(integral(exp(-s * x) * integral(w, w, ZERO, x, G), x, ZERO, INFINITY), G=law(Gamma, 1.5, 1))
    for z in (2 + 1j, 2 + 15j):
        with ctx.workprec(70):
            found = complex(evaluate(root, {"s": acb(z)}))
        assert abs(found * z / (1.5 * (1 + z) ** -2.5) - 1) < 1e-11


@pytest.mark.parametrize("is_summed", [False, True])
def test_a_nested_transform(is_summed):
    inner = integral(exp(-s * (x + y)), y, ZERO, x, G) if is_summed else integral(exp(-s * y) * x * y, y, x, x + 1)
    root = given(integral(inner * survival(W, x), x, ZERO, INFINITY), G=exponential(ONE), W=exponential(ONE))
    z = 0.5 + 2j
    if is_summed:
        wanted = (1 / (1 + z) - 1 / (2 + 2 * z)) / (1 + z)
    else:
        rest = numpy.exp(-z)
        wanted = 2 * (1 - rest) / z / (1 + z) ** 3 + ((1 - rest) / z**2 - rest / z) / (1 + z) ** 2
    with ctx.workprec(65):
        assert abs(complex(evaluate(root, {"s": acb(z)})) / wanted - 1) < 1e-10


def test_floats_doubt_what_cancels():
    root = integral(between(law(Weibull, 2, 1), x, x + a), x, ZERO, INFINITY)
    mild, harsh = swept(root, 0.5, 1e-9)
    assert close(mild, math.sqrt(math.pi) / 2 * math.erf(0.5)) and numpy.isnan(harsh)
    assert close(value(root, 1e-9), 1e-9)


def test_a_slow_sum_is_refused():
    with symrel.limits(integration_seconds=1), pytest.raises(symrel.SymrelError, match="integration_seconds"):
        value(given(ROUNDS, F=law(Uniform, 1, 100)), 1e-9)


def test_what_closes():
    assert abstract_laws(LATE) == {"F", "G", "W"}
    assert equal(given(FIRST, G=deterministic(a)), distribution(F, a))
    assert equal(given(FIRST, F=exponential(a)), 1 - transform(G, a))
    assert equal(integral(b * x, x, ZERO, INFINITY, F), b * mean(F))
    assert integral(survival(F, x) * exp(-s * x), x, ZERO, INFINITY, G) is moment(race(G, [F]), 0, s)
    assert integral(compare(">", a - x, 0), x, ZERO, INFINITY, F) is distribution(F, a)
    assert equal(integral(b + x, x, ZERO, ONE, deterministic(ZERO)), b)
    assert summed(between(F, k * a, (k + 1) * a), k) is ONE
    assert equal(given(ROUNDS, F=exponential(b)), 1 / (1 - exp(-a * b)))
    assert not any(atom.costly for atom in atoms_in(given(AGED, F=deterministic(b), G=deterministic(ONE))))


@pytest.mark.parametrize(("relation", "wanted"), [(">", 10), (">=", 15)])
def test_a_fixed_time_bounds_a_sum(relation, wanted):
    root = summed(k * compare(relation, 50 - k * a, 0), k)
    assert value(root, 10) == wanted and value(root, 9.9) == 15 and swept(root, 9.9, 11).tolist() == [15, 10]
    assert value(summed(k * compare(relation, k * a - 50, 0) * compare("<", k, 7), k), 10) == wanted - 4


@pytest.mark.parametrize(
    ("root", "wanted"),
    [
        (
            integral(distribution(F, y) * survival(G, y), y, ZERO, INFINITY),
            r"\int_{0}^{\infty} F(y) \overline{G}(y) \, dy",
        ),
        (LATE, r"\int_{0}^{\infty} \int_{0}^{x} G(x - y) \, dW(y) \, dF(x)"),
        (ROUNDS, r"\sum_{k=0}^{\infty} \overline{F}(a k)"),
        (between(F, a, b), "F(b) - F(a)"),
        (integral(x, x, a, b, F), r"\int_{a}^{\max\left(a, b\right)} y \, dF(y)"),
        (given(FIRST, F=LIFE, G=law(Weibull, 2, b)), r"\frac{b^{2}}{a^{2} + b^{2}}"),
    ],
)
def test_print(root, wanted):
    assert printing.latex(to_sympy(root)) == wanted


def test_closed_forms_have_the_same_value():
    root = given(AGED, F=law(Gamma, 2, 1), G=exponential(n(2)))
    closed = root.data.closed_form(root.args)
    assert not any(atom.costly for atom in atoms_in(closed)) and close(value(closed, 3), value(root, 3))


@pytest.mark.parametrize(
    "root",
    [
        given(AGED, F=law(Weibull, 1.5, a), G=law(Weibull, 0.5, 4)),
        given(derivative(AGED, a), F=law(Uniform, 1, 3), G=law(Weibull, 2, 4)),
        given(FIRST, F=law(Uniform, 1, a), G=law(Uniform, a - 1, 2 * a)),
        given(DELAY, F=law(Uniform, 1, 6), G=law(Weibull, 0.5, 2)),
        integral(x * (1 + compare(">", x, a) - exp(-x)), x, ONE, n(4)),
    ],
)
def test_derivatives(root):
    slope = (value(root, 2.30001, 55) - value(root, 2.29999, 55)) / 2e-5
    assert close(value(derivative(root, a), 2.3, 30), slope, 1e-8)


@pytest.mark.parametrize(
    ("root", "power"),
    [
        (given(integral(distribution(F, y) * survival(G, y), y, ZERO, INFINITY), F=LIFE, G=law(Gamma, 1.5, 2)), -1),
        (given(FIRST, F=law(Weibull, 2, 1), G=law(Gamma, 1.5, a)), -1),
        (given(AGED, F=law(Weibull, 2, 1), G=law(Weibull, 1.5, 2)), 1),
        (given(integral(distribution(F, y + 1), y, ZERO, INFINITY, G), F=exponential(a), G=law(Lognormal, 0, 0.5)), 1),
        (given(summed(survival(G, k) * distribution(F, k), k), F=LIFE, G=law(Weibull, 2, 3)), -1),
    ],
)
def test_series(root, power):
    at = 1e-4**power
    first, both = (add(*(term for _, term in leading_terms(root, {a: power}, count))) for count in (1, 2))
    exact = value(root, at, 70)
    assert abs(value(both, at, 70) / exact - 1) < 0.1 * abs(value(first, at, 70) / exact - 1) < 1e-4


def test_a_series_keeps_an_abstract_law():
    ((_, term),) = leading_terms(given(FIRST, F=LIFE), {a: -1}, 1)
    assert equal(term, moment(G, 2) / a**2)


@pytest.mark.parametrize(
    ("root", "power"),
    [
        (given(summed(survival(F, k * a) ** 2, k), F=law(Weibull, 2, 1)), 1),
        (given(integral(survival(F, y + 1), y, ZERO, INFINITY), F=LIFE), -1),
        (given(integral(distribution(F, y), y, ZERO, INFINITY, G), F=LIFE), 1),
    ],
)
def test_no_series_where_the_terms_would_be_wrong(root, power):
    with pytest.raises(symrel.SymrelError, match="expansion"):
        leading_terms(root, {a: power}, 2)
