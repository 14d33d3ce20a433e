"""Every result of Nakagawa, Goel and Osaki, in its corrected form, as an identity with the derived formula."""

import pytest
import sympy
from support import atom, close, same, symbols

import symrel

lam, mu, s, t, alpha, beta, theta = symbols("lambda mu s t alpha beta theta")
r, life, repair = lam + mu, atom("mean(F)"), atom("mean(G)")
f, g, g1, G1 = atom("f", s), atom("g", s), atom("g", s + lam), atom("g", lam)
f1, F1 = atom("f", s + r), atom("f", r)
cycle = life + repair

q01, q03 = (mu * f + lam * f1) / r, lam * (f - f1) / r
q21, q23, q12 = mu * (f - f1) / r, (lam * f + mu * f1) / r, g - g1
d, k = lam * (1 - g1) / (s + lam), 1 - g - s * (1 - g1) / (s + lam)
B, E, Z = q01 - g * f * f1, (1 - f * g) * (1 - g1 * f1), 1 - G1 * (mu + lam * F1) / r
determinant = (1 - q01 * g1) * (1 - q23 * g) - q21 * (q12 + g1 * q03 * g)
direct, waiting = q01 * q12 * q23 + q03 * (1 - q12 * q21), q01 * (1 - q23 * g) + q03 * g * q21
gain = mu * (1 - G1) * (1 - F1) / (lam * r * cycle * (1 - G1 * F1))

ORDINARY = {
    12: ("kernel(idle, in_repair)", q01),
    13: ("kernel(idle, disappointed)", q03),
    14: ("kernel(in_repair, idle)", g1),
    15: ("kernel(in_repair, in_use)", q12),
    16: ("kernel(in_use, in_repair)", q21),
    17: ("kernel(in_use, disappointed)", q23),
    18: ("kernel(disappointed, in_use)", g),
    22: ("ttf_lst", (q03 + q01 * d) / (1 - q01 * g1)),
    24: ("ttf_lst", lam / (s + lam) + (q03 - lam * (1 - q01) / (s + lam)) / (1 - q01 * g1)),
    25: ("mttf", 1 / lam + (life - (1 - F1) / r) / Z),
    29: ("lst(expected_failures)", (direct + d * waiting) / determinant),
    30: ("lst(expected_failures)", (q03 + (g - g1) * f * f1 + d * B) / E),
    31: ("failure_frequency", Z / (cycle * (1 - G1 * F1))),
    35: ("lst(point_unavailability)", (waiting * k + direct * (1 - g)) / determinant),
    37: ("lst(point_unavailability)", (1 - g) * f / (1 - f * g) - s * (1 - g1) * B / ((s + lam) * E)),
    38: ("unavailability", repair / cycle - gain),
    39: ("availability", life / cycle + gain),
}
entering = lam * f / r * (1 + mu * (1 - g1) / (s + lam))
EQUILIBRIUM = {
    42: ("kernel(working, in_repair)", mu * f / r),
    43: ("kernel(working, disappointed)", lam * f / r),
    44: ("ttf_lst", entering / (1 - mu * f * g1 / r)),
    45: ("mttf", 1 / lam + (life - 1 / r) / (1 - mu * G1 / r)),
    46: ("lst(expected_failures)", entering / (1 - f * g)),
    47: ("failure_frequency", (1 - mu * G1 / r) / cycle),
    48: ("lst(point_unavailability)", f * (1 - g - mu * s * (1 - g1) / (r * (s + lam))) / (1 - f * g)),
    49: ("unavailability", repair / cycle - mu * (1 - G1) / (r * lam * cycle)),
}


@pytest.mark.parametrize("number", [*ORDINARY, *EQUILIBRIUM])
def test_equation(number):
    measure, published = (ORDINARY | EQUILIBRIUM)[number]
    assert same(symrel.load("nakagawa" if number < 40 else "nakagawa-equilibrium").derive(measure), published)


def test_rows_of_the_kernel_sum_to_one():
    kernel = symrel.load("nakagawa", s=0).derive("kernel").expr
    assert all(same(sum(kernel.row(i)), 1) for i in range(4))


def test_the_mean_time_is_about_as_short_as_the_published_one():
    assert sympy.count_ops(symrel.load("nakagawa").derive("mttf").expr) <= 30


def test_example_1():
    model = symrel.load("nakagawa", case="example1")
    total, H = r + alpha + beta, lam**2 + lam * (mu + alpha + beta) + mu * beta
    assert same(model.derive("mttf"), 1 / lam + r * (lam + beta) / (lam * alpha * total))
    assert same(model.derive("failure_frequency"), lam * alpha * beta * total / ((alpha + beta) * H))
    assert same(model.derive("availability"), beta / (alpha + beta) + mu * alpha * beta / ((alpha + beta) * H))


def test_example_2():
    model, e = symrel.load("nakagawa", case="example2"), 1 - sympy.exp(-lam * theta)
    J = lam + (mu + alpha) * e
    assert same(model.derive("mttf"), 1 / lam + r / (alpha * J))
    assert same(model.derive("failure_frequency"), alpha * J / ((1 + alpha * theta) * (r + alpha * e)))
    assert same(model.derive("availability"), (1 + mu * alpha * e / (lam * (r + alpha * e))) / (1 + alpha * theta))


def w(x):
    return 1 - sympy.exp(-x * t)


a, b, K = alpha + beta, lam + beta, lam * alpha / r


def test_example_3():
    model = symrel.load("nakagawa-equilibrium", case="example3")
    slope = beta * (r + beta) * t / (a * b)
    assert same(
        model.derive("M_0"), K * (slope + (alpha * (r - alpha) * w(a) / a**2 - lam * mu * w(b) / b**2) / (lam - alpha))
    )
    assert same(model.derive("P_0"), K / (lam - alpha) * ((r - alpha) * w(a) / a - mu * w(b) / b))
    root = sympy.sqrt((b - alpha) ** 2 + 4 * alpha * beta * mu / r)
    x1, x2 = (lam + a + root) / 2, (lam + a - root) / 2
    published = K / (x1 - x2) * ((x1 - r - beta) * w(x1) / x1 - (x2 - r - beta) * w(x2) / x2)
    for values in ((7, 11, 3, 20, 1), (1, 5, 9, 2, sympy.Rational(1, 3))):
        point = dict(zip((lam, mu, alpha, beta, t), values, strict=True))
        assert close(model.derive("Phi_0").expr.subs(point).evalf(50), published.subs(point).evalf(50), 1e-40)


def test_example_3_where_the_rates_coincide():
    model, K0 = symrel.load("nakagawa-equilibrium", case="example3", lambda_="alpha"), K.subs(lam, alpha)
    decay = t * sympy.exp(-a * t)
    failures = beta * (a + mu) * t / a**2 + (alpha * a + mu * (alpha - beta)) * w(a) / a**3 - alpha * mu * decay / a**2
    assert same(model.derive("M_0"), K0 * failures)
    assert same(model.derive("P_0"), K0 * ((a + mu) * w(a) / a**2 - mu * decay / a))
