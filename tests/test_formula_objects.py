"""Formulas as users of SymPy and NumPy expect them: conversions, symbols and arithmetic."""

import pickle
from fractions import Fraction

import mpmath
import numpy
import pytest
import sympy
from support import close, diagram, same, symbols

import symrel

lam, mu, c, price = symbols("lambda mu c price")


def unit(failure="lambda", **parameters):
    return diagram([("up", "down", failure), ("down", "up", "mu")], ["down"], {"lambda": 1, "mu": 3} | parameters)


def test_sympy_takes_a_formula():
    A, wanted = unit().derive("availability"), mu / (lam + mu)
    assert sympy.sympify(A) == A.expr and sympy.simplify(A) == wanted
    assert sympy.simplify(sympy.diff(A, mu) - wanted.diff(mu)) == 0
    assert sympy.N(A.subs(lambda_=1, mu=3)) == 0.75 and sympy.latex(A) == sympy.latex(A.expr)
    assert sympy.lambdify([lam, mu], A)(1, 3) == sympy.lambdify([mu], A.subs(lambda_=1))(3) == 0.75
    assert sympy.lambdify([lam, mu], [A, 1 - A])(1, 3) == [0.75, 0.25]


def test_lambdify_finds_the_functions_of_a_law():
    T = symrel.load("kumagai", n=2, r=1, F="weibull(2, 1)").derive("mttf")
    assert close(sympy.lambdify(list(T.symbols.values()), T)(0.5), T.evaluate(mu=0.5), 1e-9)


def test_symbols_are_those_of_the_expression():
    T = symrel.load("nakagawa").derive("mttf")
    assert list(T.symbols) == ["lambda", "mu"] and set(T.symbols.values()) == T.expr.free_symbols
    assert T.symbols["λ"] is T.symbols["lambda_"] and not T.expr.subs(T.symbols["mu"], 2).has(mu)
    with pytest.raises(KeyError, match="lambda, mu"):
        T.symbols["nu"]


def test_float_and_lists():
    A, U = unit().derive(["availability", "unavailability"])
    assert (float(A), float(U), float(unit().derive("mttf").subs(lambda_=0))) == (0.75, 0.25, numpy.inf)
    with pytest.raises(symrel.SymrelError) as refusal:
        unit().derive(("mtff", "availability", "up_time"))
    assert len(refusal.value.problems) == 2
    with pytest.raises(symrel.SymrelError, match="matrix"):
        float(unit().derive("kernel"))


def test_arithmetic_within_a_model():
    A, U, T = unit().derive(["availability", "unavailability", "mttf"])
    assert (A + U).expr == sum([A, U]).expr == 1 and same(A / U, mu / lam) and same(-(T**2), -1 / lam**2)
    assert same(1 - A, U.expr) and same(numpy.float64(0.5) * T, 1 / (2 * lam)) and same(Fraction(1, 3) / T, lam / 3)
    assert close(float(2**T), 2) and (A - 2 * U).measure == "availability - (2 * unavailability)"
    profit = A * price - 2
    assert sorted(profit.parameters) == ["lambda", "mu", "price"]
    assert profit.evaluate(price=8) == 4 and same(profit.diff("price"), A.expr)
    for other in ("1", None, [1]):
        with pytest.raises(TypeError):
            A + other
    with pytest.raises(symrel.SymrelError, match="matrix"):
        A * unit().derive("kernel")


def test_arithmetic_between_models():
    gain = unit("c * lambda", c=0.5).derive("availability") - unit().derive("availability")
    wanted = mu / (c * lam + mu) - mu / (lam + mu)
    assert (
        isinstance(gain, symrel.Formula) and same(gain, wanted) and close(float(gain), Fraction(6, 7) - Fraction(3, 4))
    )
    assert same(gain.diff("mu").subs(mu="lambda"), wanted.diff(mu).subs(mu, lam))
    assert same(gain.series(small="lambda"), (1 - c) * lam / mu) and same(gain.expand(), wanted)
    assert numpy.allclose(pickle.loads(pickle.dumps(gain)).compile()(c=[0, 1]), [0.25, 0], rtol=1e-14, atol=0)
    assert len({step.name for step in gain.steps}) == len(gain.steps) and "X" in gain.latex()


def test_sizes_and_laws_in_a_difference():
    larger, smaller = (symrel.load("kumagai", n=n, r=1).derive("mttf") for n in (3, 2))
    gain = larger - smaller
    for settings in ({}, {"mu": 0}, {"F": "weibull(2, 1 / mu)", "mu": 0.3}, {"r": 2}):
        with mpmath.workdps(30):
            assert close(gain.evaluate(settings), larger.evaluate(settings) - smaller.evaluate(settings), 1e-12)
    assert gain.subs(n=4).evaluate() == 0
    with pytest.raises(symrel.SymrelError, match="no parameter, constant or law 'm_u'"):
        gain.subs(m_u=1)


def test_different_defaults_are_not_chosen_between():
    gain = unit(mu=4).derive("availability") - unit().derive("availability")
    with pytest.raises(symrel.SymrelError, match="defaults of mu differ"):
        float(2 * gain + unit().derive("unavailability"))
    assert close(float(unit().derive("availability").subs(mu=4) - unit().derive("availability")), 0.05)


def test_each_operand_loses_its_own_moves():
    rows = [("u", "d", "c"), ("u", "dead", "1 - c"), ("d", "u", "2")]
    U = diagram(rows, ["d", "dead"], {"c": 0.4}).derive("unavailability")
    both = U.subs(c="2 * c") + 10 * U
    assert close(both.evaluate(c=0.5), 10 + 1 / 3)
    assert close((U + U).subs(c=1).evaluate(), 2 / 3)
    for slope in (2 * U.diff("c"), (2 * U).diff("c")):
        with pytest.raises(symrel.SymrelError, match="no derivative by c"):
            slope.evaluate(c=1)


def test_higher_derivatives_as_in_sympy():
    A, wanted = unit().derive("availability"), mu / (lam + mu)
    assert same(sympy.diff(A, mu, 2), wanted.diff(mu, 2)) and same(A.diff((mu, 2), "lambda"), wanted.diff(mu, 2, lam))


def test_constants_that_are_no_numbers_are_refused():
    for constant in (sympy.oo, sympy.I):
        with pytest.raises(symrel.SymrelError, match="no rational number"):
            unit().derive("availability") * constant


def test_a_sum_over_roots_keeps_its_derivative_when_rearranged():
    R = symrel.load("raid6").derive("reliability")
    point = {"N": 8, "lambda": sympy.Rational(1, 100), "mu": sympy.Rational(1, 10), "t": 100}
    slope = R.expr.expand().diff(lam).subs({R.symbols[name]: value for name, value in point.items()})
    assert close(slope.evalf(20), R.diff("lambda").evaluate(point))


def test_integrals_survive_cse_and_factoring():
    cost = symrel.load("age-replacement", F="weibull(2, theta)", mu_f=1, mu_p=2, c_f=9, c_p=1).derive("cost")
    names, wanted = [cost.symbols[name] for name in ("T", "theta")], cost.evaluate(T=30, theta=50)
    assert cost.expr.atoms(sympy.Integral) and close(sympy.lambdify(names, cost.expr, cse=True)(30, 50), wanted, 1e-9)
    assert close(sympy.lambdify(names, sympy.factor(cost.expr))(numpy.array([30, 40]), 50)[0], wanted)
    assert close(sympy.lambdify(names, sympy.simplify(cost, doit=False))(30, 50), wanted, 1e-9)


def test_lambdify_of_a_general_law_is_refused():
    with pytest.raises(symrel.SymrelError, match="general law"):
        sympy.lambdify([lam], symrel.load("cold-standby").derive("mttf"))(0.1)


def test_a_derivative_is_described_alike_by_both_routes():
    model = symrel.load("nakagawa")
    slopes = model.derive("1 / mttf").diff("mu"), model.derive("diff(1 / mttf, mu)")
    assert {each._result.label.reason for each in slopes} == {"derivative of the measure by $mu$"}
