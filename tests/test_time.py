"""Measures at time t: closed forms, and numerical inversion against exact sums."""

import math
import warnings

import mpmath
import pytest
import sympy
from support import REFERENCE, a_few, close, diagram, same, symbols

import symrel

a, b, t = symbols("a b t")


def chain(*rates):
    rows = [(f"x{i}", f"x{i + 1}", rate) for i, rate in enumerate(rates)]
    return diagram(rows, [f"x{len(rates)}"], {"a": 1, "b": 2})


def test_real_and_repeated_roots():
    assert same(chain("a", "b").derive("reliability"), (b * sympy.exp(-a * t) - a * sympy.exp(-b * t)) / (b - a))
    assert same(chain("a", "a", "a").derive("reliability"), (1 + a * t + (a * t) ** 2 / 2) * sympy.exp(-a * t))
    assert same(chain("a", "b").derive("reliability").subs(b="a"), (1 + a * t) * sympy.exp(-a * t))
    assert same(chain("a", "b").derive("reliability").diff("t").subs(b="a"), -(a**2) * t * sympy.exp(-a * t))


@pytest.mark.parametrize("name", ["raid5", "raid6"])
def test_the_printed_form_solves_the_chain(name):
    formula = symrel.load(name).derive("unreliability")
    point = dict(zip(symbols("N lambda mu t"), (8, 0.01, 0.5, 30), strict=True))
    wanted = formula.evaluate(point)
    assert close(formula.expr.evalf(30, subs=point), wanted, 1e-12)
    assert close(sympy.lambdify(list(point), formula.expr)(*point.values()), wanted, 1e-10)


def test_complex_roots():
    formula = diagram([("x", "y", "a"), ("y", "z", "a"), ("z", "x", "a")], ["z"], {"a": 1}).derive("probability(x)")
    wanted = (1 + 2 * math.exp(-3) * math.cos(math.sqrt(3))) / 3
    assert close(formula.evaluate(t=2), wanted) and close(formula.expr.subs({a: 1, t: 2}).evalf(20), wanted)


def alternating(life, repair):
    return diagram([("up", "down", "F"), ("down", "up", "G")], ["down"], laws={"F": life, "G": repair})


@pytest.mark.parametrize("time", ["0", "0.999", "1", "1.001", "2", "7.5", "40.25", "300.5"])
def test_constant_repair(time):
    with mpmath.workdps(40):
        x = mpmath.mpf(time)
        wanted = sum(((x - k) / 2) ** k * mpmath.exp(-(x - k) / 2) / mpmath.factorial(k) for k in range(int(x) + 1))
    assert close(
        alternating("exponential(0.5)", "deterministic(1)").derive("point_availability").evaluate(t=time), wanted, 1e-12
    )


@pytest.mark.parametrize(
    ("time", "down", "failures"), [(2.9, 0, 0), (3, 1, 1), (3.99, 1, 1), (4, 0, 1), (43.5, 1, 11), (1002, 0, 250)]
)
def test_jumps(time, down, failures):
    model = alternating("deterministic(3)", "deterministic(1)")
    assert close(model.derive("expected_failures + 1").evaluate(t=time, digits=10), failures + 1, 1e-10)
    assert close(model.derive("point_unavailability + 1").evaluate(t=time, digits=10), down + 1, 1e-10)


@pytest.mark.parametrize("time", [0.5, 1, 1.7, 4.2])
def test_uniform_renewals(time):
    wanted = sum((-1) ** k * (time - k) ** k * math.exp(time - k) / math.factorial(k) for k in range(int(time) + 1)) - 1
    model = alternating("uniform(0, 1)", "deterministic(0)")
    assert close(model.derive("expected_failures").evaluate(t=time, digits=11), wanted, 1e-10)


@pytest.mark.parametrize("cycles", [0.5, 3.25, 120.5])
def test_proof_tests_leave_a_sawtooth(cycles):
    formula = symrel.load("safety-1oo2", beta=0).derive("point_unavailability")
    assert close(formula.evaluate(t=8760 * cycles, digits=11), math.expm1(-5e-7 * 8760 * (cycles % 1)) ** 2, 1e-10)


def test_a_timer_over_moves_with_no_closed_form():
    """Within the first interval, the test makes no difference."""
    model = symrel.load(REFERENCE / "proof_test_1oo2.toml")
    untested = symrel.load(REFERENCE / "proof_test_1oo2.toml", C1="exponential(0)").derive("point_unavailability")
    assert close(model.derive("point_unavailability").evaluate(t=5000, digits=11), untested.evaluate(t=5000), 1e-10)


@pytest.mark.parametrize("time", a_few([30, 90], [30]))
def test_a_race_against_a_timer(time):
    """With instant replacement at age 60, the unit survives as a power of its survival to that age."""
    rows = [("new", "failed", "F"), ("new", "new", "Age", {"restart": True})]
    model = diagram(rows, ["failed"], laws={"F": "weibull(2.5, 100)", "Age": "deterministic(60)"})
    wanted = math.exp(-(time // 60) * 0.6**2.5 - (time % 60 / 100) ** 2.5)
    assert close(model.derive("reliability").evaluate(t=time, digits=8), wanted, 1e-8)


@pytest.mark.parametrize(("shape", "time"), [("2.5", "1e-8"), ("0.3", "2"), ("400.5", "1.02")])
def test_small_probabilities_and_narrow_laws(shape, time):
    formula = alternating(f"gamma({shape}, {shape})", "exponential(1)").derive("unreliability")
    with mpmath.workdps(30):
        assert close(
            formula.evaluate(t=time), mpmath.gammainc(shape, 0, mpmath.mpf(shape) * mpmath.mpf(time), regularized=True)
        )


def test_a_narrow_law_rings_for_many_cycles():
    with mpmath.workdps(30):
        wanted = sum(mpmath.gammainc(k * 900.5, 0, 900.5 * 60.2, regularized=True) for k in range(55, 68)) + 54
    formula = alternating("gamma(900.5, 900.5)", "deterministic(0)").derive("expected_failures")
    assert close(formula.evaluate(t=60.2, digits=11), wanted, 1e-10)


def test_a_stiff_model():
    """After a short start the chance of being down is the long-run one; a failure of both is nearly exponential."""
    model = symrel.load("cold-standby", G="deterministic(1)", lambda_=1e-9, t=1e9)
    assert close(model.derive("point_unavailability").evaluate(), model.derive("unavailability").evaluate(), 1e-12)
    assert close(model.derive("unreliability").evaluate(), 1e-9, 1e-8)


def test_a_heavy_tail():
    formula = alternating("lognormal(0, 1.5)", "exponential(1)").derive("reliability")
    assert close(formula.evaluate(t=3, digits=8), mpmath.ncdf(-mpmath.log(3) / 1.5), 1e-8)


def test_digits_that_cannot_be_had_are_not_printed():
    from flint import arb

    from symrel.backends.precise import Precise
    from symrel.formula.balls import LastPoint

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        number = Precise([], "here", LastPoint(), {})._judged(arb("0.123456789 +/- 1e-7"), {}, 12)
    assert str(number) == "0.1235" and "only 4 of the 12 digits" in str(said[0].message)


def test_one_life_is_its_survival_function():
    assert repr(alternating("general", "general").derive("reliability")) == "R = survival(F, t)"
    model = alternating("weibull(2.1, 1)", "exponential(1)")
    with mpmath.workdps(30):
        assert close(model.derive("reliability").evaluate(t=10), mpmath.exp(-(10 ** mpmath.mpf("2.1"))))
    assert close(model.derive("unreliability").compile()(t=1e-30), 1e-63)
    assert alternating("lognormal(0, 1)", "exponential(1)").derive("reliability").evaluate(t=0) == 1


@pytest.mark.parametrize("time", [0.7, 2, 3])
def test_a_first_period_with_rivals(time):
    """The unit wears out, is retired at age 2, or ages into a state where shocks can end it."""
    rows = [(state, end, by) for state in ("new", "old") for end, by in (("failed", "F"), ("retired", "Age"))]
    rows += [("new", "old", "a"), ("old", "failed", "b")]
    model = diagram(rows, ["failed"], {"a": 1, "b": 2}, {"F": "weibull(1.5, 3)", "Age": "deterministic(2)"})
    age = min(time, 2)
    lasts = math.exp(-((age / 3) ** 1.5)) * (2 * math.exp(-age) - math.exp(-2 * age))
    assert close(model.derive("reliability").evaluate(t=time), lasts)
    assert close(model.derive("unreliability").evaluate(t=time), 1 - lasts)
    assert close(model.derive("probability(retired)").evaluate(t=time), lasts * (time >= 2))


@pytest.mark.parametrize(
    ("life", "time", "down"),
    [
        ("uniform(0.99, 1.01)", 0.5, 0),
        ("uniform(0.99, 1.01)", 0.99, 0),
        ("uniform(0.99, 1.01)", 1.05, 1),
        ("uniform(0.99, 1.01)", 1.11, 0),
        ("uniform(0.99, 1.01)", 1.5, 0),
        ("uniform(0.99, 1.01)", 11.5, 0),
        ("mixture(0.5, deterministic(1), 0.5, uniform(3, 3.1))", 2.5, 0),
    ],
)
def test_bounded_times_settle_a_probability(life, time, down):
    model = alternating(life, "deterministic(0.1)")
    both = model.derive("point_unavailability"), model.derive("point_availability")
    assert [each.evaluate(t=time) for each in both] == [down, 1 - down]
    assert both[0].compile(both[1])(t=time) == (down, 1 - down)


def test_bounded_times_settle_no_more_than_they_should():
    model = alternating("uniform(0.99, 1.01)", "deterministic(0.1)")
    assert close(model.derive("point_unavailability").evaluate(t=1.105, digits=8), 0.25, 1e-8)
    frequency = model.derive("diff(expected_failures, t)")
    assert frequency.evaluate(t=1.5) == 0 and close(frequency.evaluate(t=1, digits=8), 50, 1e-8)
    assert close(model.derive("expected_failures").evaluate(t=1.5, digits=8), 1, 1e-8)


def test_too_early_and_too_late_for_two_stages():
    model = diagram([("x", "y", "F"), ("y", "z", "G")], ["z"], laws={"F": "uniform(1, 2)", "G": "uniform(1, 2)"})
    assert list(model.derive("unreliability").compile()(t=[1.5, 2, 4, 9])) == [0, 0, 1, 1]
    assert list(model.derive("reliability").compile()(t=[1.5, 2, 4, 9])) == [1, 1, 0, 0]
    assert close(model.derive("reliability").evaluate(t=3.5, digits=8), 0.125, 1e-8)


def test_an_inversion_that_runs_out_of_time_is_refused(monkeypatch):
    monkeypatch.setattr("symrel.atoms.inversion.limit", lambda name: -1)
    with pytest.raises(symrel.SymrelError, match="--limit inversion_seconds=N"):
        alternating("weibull(2, 1)", "exponential(1)").derive("point_availability").evaluate(t=3)
