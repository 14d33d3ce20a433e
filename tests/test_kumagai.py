"""Kumagai's results, and the agreement of three routes: the engine, the determinant and the generating function."""

import math

import mpmath
import pytest
import sympy
from support import REFERENCE, atom, close, plain, same, symbols, through_steps

import symrel

mu, s, z, n, lam = symbols("mu s z n lambda")
life = atom("mean(F)")
SIZES = [(2, 1), (4, 1), (3, 2), (5, 2), (5, 3), (4, 4), (3, 3)]


def f(j, order=0):
    return atom("f" + "'" * order, s + j * mu)


def rules(**settings):
    return symrel.load(REFERENCE / "standby_rules.toml", **settings)


def standby(**settings):
    return symrel.load("kumagai", **settings)


@pytest.mark.parametrize("load", [rules, standby])
def test_five_units_and_three_repairmen(load):
    """(12.1), (12.2), (13.1) and (13.2)."""
    f1, f2, f3 = (atom("f", j * mu) for j in (1, 2, 3))
    W3 = (1 - f1) * (1 - f2 + 3 * f3) + 3 * f2 * f3
    inner = 1 - f2 + 3 * f3 - 11 * f2 * f3 / 2 + 9 * f3**2 + 3 * mu * atom("f'", 3 * mu) * (1 - f2)
    W4 = (1 - f1) * inner + f2 * f3 * (9 * f3 - 1) / 2
    assert same(load().derive("mttf").expand(), life * (1 + W4 / (f1 * f2 * f3**2)))
    assert same(load().derive("unavailability").expand(), 1 / (1 + 3 * mu * life * (W4 - W3 * f3) / (f1 * f2 * f3**2)))
    assert same(standby(s=0).derive("w_coefficient(3)"), W3)
    assert same(standby(s=0).derive("w_coefficient(4)"), W4)


def test_kernel():
    """(3.1) to (3.4), and (4), which sums the entries (3.5)."""
    r, model = 2, standby(n=6, r=2)

    def q(j, k):
        return plain(model.derive(f"kernel(failed == {j}, failed == {k})"))

    assert q(1, 3) == 0 and same(q(3, 4), f(r))
    assert same(q(2, 2), 2 * (f(1) - f(2))) and same(q(2, 1), f(0) - 2 * f(1) + f(2))
    assert same(q(4, 3), (r * mu) ** 2 / 2 * f(r, 2))
    for j, k in ((1, 1), (2, 1), (3, 1), (3, 2), (4, 1), (4, 2)):
        total = sum(math.comb(k - 1 + i, i) * q(j, k + i) for i in range(r - k + 1))
        gap = sympy.Integer(r - k + 1)
        tail = sum(
            (-mu) ** (j - r - i) / gap**i / math.factorial(j - r - i) * f(r, j - r - i) for i in range(j - r + 1)
        )
        busy = sympy.Integer(r) ** (j - r) * math.comb(r, k - 1) * (f(k - 1) / gap ** (j - r) - tail)
        assert same(total, math.comb(j, k - 1) * f(k - 1) if j < r else busy)


@pytest.mark.parametrize(("units", "r"), SIZES)
def test_three_routes_agree(units, r):
    """(1), (2), (5), (11) and (14)."""
    model, busy = standby(n=units, r=r), min(r, units - 1)
    engine = plain(rules(n=units, r=r).derive("ttf_lst").expand())
    S, W = (plain(model.derive(f"{name}({units - 1})").expand()) for name in ("determinant", "w_coefficient"))
    scale = math.prod(f(min(j, busy)) for j in range(1, units))
    assert same(engine, f(0) * scale / S)
    assert same(S, (1 - f(0)) * W + scale)
    assert same(model.derive("ttf_lst").expand(), engine)


@pytest.mark.parametrize("measure", ["mttf", "ttf_variance", "availability", "mean_up_time", "failure_frequency"])
@pytest.mark.parametrize(("units", "r"), [(1, 1), (3, 1), (4, 2), (3, 3)])
def test_series_agree_with_the_engine(measure, units, r):
    """(12) and (13)."""
    assert same(standby(n=units, r=r).derive(measure).expand(), plain(rules(n=units, r=r).derive(measure).expand()))


@pytest.mark.parametrize("r", [1, 2, 3])
def test_the_generating_function_has_those_coefficients(r):
    """(6) to (10)."""
    model = standby(r=r, F="gamma(2.5, 2)", mu=0.7, s=0.3)
    function = sympy.lambdify(z, model.derive("generating_function").expr, "mpmath")
    with mpmath.workdps(40):
        for j, coefficient in enumerate(mpmath.taylor(function, 0, 3)):
            assert close(model.derive(f"w_coefficient({r + j})").evaluate(digits=25), coefficient, 1e-20)


def test_the_removable_pole_of_the_generating_function():
    formula = standby(r=2, F="exponential(1)", mu=2, s=0).derive("generating_function")
    assert close(formula.evaluate(z=2.5), formula.evaluate(z="2.5 + 1e-30"))


@pytest.mark.parametrize("capacity", ["1.6", "1", "0.5"])
@pytest.mark.parametrize("law", ["gamma(2.5, 2.5)", "deterministic(1)", "uniform(0.5, 1.5)"])
@pytest.mark.parametrize("r", [1, 4])
def test_large_n(r, law, capacity):
    """(19), (20.1) and (21)."""
    model = standby(n=80, r=r, F=law, mu=f"{capacity} / {r}")
    formula = model.derive("asymptotic_mttf")
    assert n in formula.expr.free_symbols and not formula.expr.has(sympy.Piecewise)
    with mpmath.workdps(60):
        assert abs(formula.evaluate(digits=50) - model.derive("mttf").evaluate(digits=50)) < 1e-11
    assert close(through_steps(formula, {"n": 80}), formula.evaluate(digits=20))


def test_three_regimes_are_shown_until_values_decide():
    formula = standby(r=2).derive("asymptotic_mttf")
    assert len(formula.steps[-1].expr.args) == 3
    for rate in (0.75, 0.5, 0.3):  # at 0.75 the root falls on a removable pole for r = 3
        exact = standby(n=60, r=2, F="exponential(1)", mu=rate).derive("mttf").evaluate()
        assert close(formula.evaluate(F="exponential(1)", mu=rate, n=60), exact, 1e-11)
    model = standby(n=30, r=3, F="exponential(1)", mu=0.5)
    assert close(model.derive("asymptotic_mttf").evaluate(), model.derive("mttf").evaluate())
    later = standby(n=30, r=3).derive("asymptotic_mttf").subs(F="exponential(1)", mu=0.5)
    assert close(later.evaluate(), model.derive("mttf").evaluate())


@pytest.mark.parametrize(
    ("rate", "published", "gap"),
    [(0.8, 1 / (1 + s), 1e-12), (0.5, 1 / sympy.cosh(sympy.sqrt(2 * s)), 2e-3), (0.25, sympy.exp(-s), 8e-3)],
)
def test_limit_laws(rate, published, gap):
    """(25), (27) and (30), and that the exact transform comes near them."""
    model = standby(n=160, r=2, F="gamma(2, 2)", mu=rate)
    assert same(model.derive("limit_lst"), published)
    exact = model.derive("ttf_lst").evaluate(s=1 / model.derive("mttf").evaluate())
    assert abs(exact - published.subs(s, 1)) < gap


@pytest.mark.parametrize("t", [0.01, 0.3, 2.5])
def test_the_critical_distribution(t):
    """(28) is the inverse of (27)."""
    with mpmath.workdps(60):
        wanted = mpmath.invertlaplace(lambda p: 1 / (p * mpmath.cosh(mpmath.sqrt(2 * p))), mpmath.mpf(str(t)))
    assert close(standby(r=1, F="exponential(1)", mu=1).derive("limit_cdf").evaluate(t=t), wanted)


@pytest.mark.parametrize(("present", "mean"), [(2, 2), (3, 5), (4, 9)])
def test_time_for_a_queue_to_reach_a_length(present, mean):
    assert standby(n=present, r=1, F="exponential(1)", mu=1).derive("queue_time").evaluate() == mean


@pytest.mark.parametrize(("units", "r"), [(200, 3), (40, 20)])
def test_large_systems_against_the_birth_and_death_chain(units, r):
    model = standby(n=units, r=r, F="exponential(1)", mu=f"1.1 / {r}")
    with mpmath.workdps(50):
        passage = [mpmath.mpf(1)]
        for j in range(1, units):
            passage.append(1 + min(j, r) * mpmath.mpf("1.1") / r * passage[-1])
        assert close(model.derive("mttf").evaluate(digits=30), sum(passage), 1e-29)
        assert close(
            model.derive("unavailability").evaluate(digits=30), 1 / (1 + mpmath.mpf("1.1") * passage[-1]), 1e-29
        )


def test_the_figures_show_that_one_fast_repairman_beats_three():
    one, three = (standby(case=case).derive("mttf").compile() for case in ("one_repairman", "three_repairmen"))
    assert (one(x=4, m=[0.5, 1, 2]) > three(x=4, m=[0.5, 1, 2])).all()
