"""Sztrik's formulas and tables, and fleets beyond them."""

import itertools
import math
from decimal import Decimal
from random import Random

import pytest
import sympy
from support import close, diagram, same, symbols

import symrel

lam, mu, rho, epsilon = symbols("lambda mu rho epsilon")

# P_W, Q_W and 1 / Lambda as printed, for rho = 1, 1/2, 1/4, ...
CASE_1 = {
    5: """0.936305732 0.310344828 0.1, 0.991023339 0.935064935 2.4, 0.999290680 0.997834560 38.4,
        0.999962376 0.999932188 614.4, 0.999998435 0.999997881 9830.4, 0.999999943 0.999999934 157286.4,
        0.999999998 0.999999998 2516582.4, 1.000000000 1.000000000 40265318.4""",
    15: """0.950212859 2.43840E-6 8.1280E-7, 0.997516417 7.39898E-2 1.3316E-2, 0.999991894 0.999618207 218.1,
        0.999999998 0.999999988 3574746.5, 1.000000000 1.000000000 5.856864E10""",
    # The last cell is corrected: our copy has E20.
    25: """0.950212932 1.2138E-14 4.0462E-15, 0.997521248 4.07307E-7 6.78846E-8, 0.999993850 0.93181969 1.1,
        1.000000000 0.99999999 19107840.5, 1.000000000 1.000000000 3.20576E14""",
}
CASE_2 = {
    1: "0.626943005 1.36986E-2 6.94444E-3",
    5: "0.977478886 0.896700144 0.8",
    10: "0.997039717 0.992851469 6.9",
    20: "0.999718279 0.999550202 55.5",
    30: "0.999935358 0.999911119 187.5",
}


def assert_row(model, row, **point):
    for measure, cell in zip(("availability", "asymptotic_availability", "1 / leading_rate"), row.split(), strict=True):
        last_place = Decimal(1).scaleb(Decimal(cell).as_tuple().exponent)
        assert abs(Decimal(str(model.derive(measure).evaluate(point))) - Decimal(cell)) <= last_place


@pytest.mark.parametrize("units", CASE_1)
def test_tables_of_case_1(units):
    model = symrel.load("sztrik-identical", N=units)
    for power, row in enumerate(CASE_1[units].split(",")):
        assert_row(model, row, rho=2.0**-power)


def test_table_of_case_2():
    for rate, row in CASE_2.items():
        assert_row(symrel.load("sztrik"), row, mu=rate)


@pytest.mark.parametrize("n", [1, 2, 4])
def test_unlike_failure_rates(n):
    """(7) and (9)."""
    model, product = symrel.load("sztrik", n=n), math.prod(symbols("lambda_1:5"))
    rate = sympy.Rational(24, math.factorial(n)) * sympy.Integer(n) ** (n - 3) * product / mu**3
    assert same(model.derive("leading_rate"), rate)
    assert same(model.derive("asymptotic_availability"), 1 / (1 + rate / (n * mu)))
    assert same(model.derive("asymptotic_reliability"), sympy.exp(-rate * symbols("t")))


def test_like_units():
    """(8) and (10)."""
    model, count = symrel.load("sztrik-identical", N=25), sympy.Rational(math.factorial(25), 6 * 3**22)
    assert same(model.derive("leading_rate"), 3 * count * lam * rho**24)
    assert same(model.derive("asymptotic_availability"), 1 / (1 + count * rho**25))


@pytest.mark.parametrize("with_weather", [False, True])
def test_rates_that_depend_on_the_number_failed(with_weather):
    """(5), and without environments (6)."""
    lams, mus, (u, v) = symbols("l0:3"), symbols("m0:3"), symbols("u v")
    units = {f"u{i}": {"failure": f"l{i} * (1 + failed)", "repair": f"m{i} / failed"} for i in range(3)}
    fleet = {"repairmen": 2, "units": units}
    if with_weather:
        units["u0"] |= {
            "failure": {"calm": "l0 * (1 + failed)", "storm": "3 * l0 * (1 + failed)"},
            "environment": "sky",
        }
        fleet["environments"] = {"sky": {"calm": {"storm": "u"}, "storm": {"calm": "v"}}}
    model = symrel.Model.from_dict({"parameters": {str(x): 1 for x in (*lams, *mus, u, v)}, "fleet": fleet})
    published = sum(
        6 * math.prod(lams) / (mus[a] * (mus[a] + mus[b]) / 2) for a, b, _ in itertools.permutations(range(3))
    )
    assert same(model.derive("leading_rate"), published * ((v + 3 * u) / (u + v) if with_weather else 1))


def random_fleet(seed):
    draw = Random(seed)
    environments = {name: {"x": {"y": draw.randint(1, 4)}, "y": {"x": draw.randint(1, 4)}} for name in ("sky", "shop")}
    twists = ["1", "(1 + failed)", "if(is_failed(u0), 2, 1)", "(1 + position(u1))"]

    def rate(scale):
        return f"{draw.randint(1, 5)} * {draw.choice(twists[: 1 + seed % 4])}{scale}"

    units = {
        f"u{i}": {
            "failure": {"x": rate(""), "y": rate("")},
            "repair": {"x": rate(" / epsilon"), "y": rate(" / epsilon")},
            "environment": "sky" if i < 2 else draw.choice(["sky", "shop"]),
            "count": 1 + (i == 0 and draw.random() < 0.5),
        }
        for i in range(3)
    }
    fleet = {
        "repairmen": draw.randint(1, 2),
        "down_at": draw.randint(2, 3),
        "repair_environment": "shop",
        "units": units,
    }
    return symrel.Model.from_dict({"parameters": {"epsilon": 1}, "fleet": fleet | {"environments": environments}})


@pytest.mark.parametrize("seed", range(8))
def test_theorem_2_is_the_series_of_the_exact_rate(seed):
    model = random_fleet(seed)
    assert close(model.derive("1 / mttf").series(small="epsilon").evaluate(), model.derive("leading_rate").evaluate())
    if seed < 3:
        lost = model.derive("1 - asymptotic_availability").series(small="epsilon")
        assert close(model.derive("unavailability").series(small="epsilon").evaluate(), lost.evaluate())


def test_theorem_2_symbolically():
    model = symrel.load("sztrik-environments")
    assert same(model.derive("1 / mttf").series(large="mu"), model.derive("leading_rate").expr)


def test_levelled_chain():
    """(1) and Corollary 1: levels 0 and 1 have two states each, and every state is left at total rate 1."""
    up = [sympy.Matrix([[1, 2], [0, 3]]), sympy.Matrix([[2], [5]])]
    rows = [
        ("a0", "b0", "1 - 3 * epsilon"), ("b0", "a0", "(1 - 3 * epsilon) / 2"), ("b0", "b0", "(1 - 3 * epsilon) / 2"),
        ("a0", "a1", "epsilon"), ("a0", "b1", "2 * epsilon"), ("b0", "b1", "3 * epsilon"),
        ("a1", "a0", "1 - 2 * epsilon"), ("b1", "b0", "1 - 5 * epsilon"),
        ("a1", "out", "2 * epsilon"), ("b1", "out", "5 * epsilon"), ("out", "a0", "1"),
    ]  # fmt: skip
    model, settled = diagram(rows, ["out"], {"epsilon": 0.01}), sympy.Matrix([[1, 2]]) / 3
    assert same(model.derive("fraction(b1)").series(small="epsilon"), epsilon * (settled * up[0])[1])
    assert same(model.derive("mttf").series(small="epsilon"), 1 / (epsilon**2 * (settled * up[0] * up[1])[0]))


def test_twenty_units_with_their_own_environments():
    units = {
        f"u{i}": {"failure": {"x": i + 1, "y": 2 * i + 5}, "repair": i + 100, "environment": f"e{i}"} for i in range(20)
    }
    environments = {f"e{i}": {"x": {"y": 1}, "y": {"x": i + 1}} for i in range(20)}
    model = symrel.Model.from_dict(
        {"fleet": {"repairmen": 2, "down_at": 3, "units": units, "environments": environments}}
    )
    mean = [((i + 1) ** 2 + 2 * i + 5) / (i + 2) for i in range(20)]
    lists = itertools.permutations(range(20), 3)
    wanted = sum(mean[a] * mean[b] * mean[c] / ((a + 100) * (a + b + 200)) for a, b, c in lists)
    assert close(model.derive("leading_rate").evaluate(), wanted, 1e-12)


def test_lumping_changes_nothing():
    unit = {"failure": 1, "repair": 3}
    model = symrel.Model.from_dict({"fleet": {"repairmen": 2, "units": dict.fromkeys("abcd", unit)}})
    assert close(4 * model.derive("fraction(is_failed(a))").evaluate(), model.derive("average(failed)").evaluate())
    assert close(
        4 * model.derive("fraction(position(b) == 3)").evaluate(), model.derive("fraction(failed >= 3)").evaluate()
    )
