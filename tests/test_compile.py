"""Callables against evaluation at raised precision, which works by other methods."""

import inspect
import pickle
from random import Random

import mpmath
import numpy
import pytest
import scipy.optimize
import scipy.stats
import sympy
from oracles import random_process
from support import REFERENCE, close, diagram, needs_package, symbols

import symrel
from symrel.results.callables import Compiled

LAWS = [
    "deterministic(1)",
    "gamma(2.5, 2)",
    "gamma(0.4, c)",
    "erlang(3, 2)",
    "uniform(0.5, 2)",
    "weibull(1.7, 1)",
    "lognormal(0, 0.6)",
]


def random_points(draw, names, count):
    """Ratios up to 1e12 either way, with some rates that coincide, nearly coincide, or are 0."""
    points = []
    for _ in range(count):
        values = [float(f"{10 ** draw.uniform(*draw.choice([(-12, 0), (-2, 1), (-6, 6)])):.3g}") for _ in names]
        values[1] = draw.choice([values[1], values[1], values[0], values[0] * (1 + 1e-9), 0.0])
        points.append(dict(zip(names, values, strict=True)))
    return points


def assert_right(formula, points, **options):
    got = formula.compile(**options)({name: [point[name] for point in points] for name in points[0]})
    for point, value in zip(points, got, strict=True):
        wanted = formula.evaluate(point, digits=17)
        assert close(value, wanted, 1e-12) or (not 1e-300 < abs(wanted) < 1e300 and value == float(wanted)), point


@pytest.mark.parametrize("seed", range(28))
def test_random_models_and_points(seed):
    draw = Random(seed)
    laws = {"G": LAWS[seed % 7], "H": draw.choice(LAWS[:4])}
    model = diagram(*random_process(seed), {"a": 1, "b": 1, "c": 1}, laws)
    for measure in ("mttf", "unavailability"):
        assert_right(model.derive(measure), random_points(draw, "abc", 3 if seed % 7 > 4 else 8))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "measure", ["reliability", "unreliability", "expected_failures", "ttf_variance", "diff(mttf, c)"]
)
def test_random_chains_in_time(seed, measure):
    model = diagram(*random_process(seed), {"a": 1, "b": 1, "c": 1}, {"G": "erlang(2, 1)", "H": "exponential(c)"})
    assert_right(model.derive(measure), random_points(Random(seed), "abct", 5))


@pytest.mark.parametrize("law", ["deterministic(1)", "gamma(2.5, 2.5)"])
@pytest.mark.parametrize(
    ("file", "clock", "parameter", "values"),
    [
        ("hot_group", "G", "lambda", numpy.logspace(-9, 0, 400)),
        ("intermittent", "G", "lambda", numpy.logspace(-9, 0, 400)),
        ("standby", "F", "mu", numpy.logspace(0, 1.5, 400)),
    ],
)
def test_the_usual_regime_stays_in_floating_point(file, clock, parameter, values, law, monkeypatch):
    model = symrel.load(REFERENCE / f"{file}.toml", {"F": law} if file == "intermittent" else {}, **{clock: law})
    formulas = [model.derive(measure) for measure in ("mttf", "unavailability")]
    monkeypatch.setattr(Compiled, "_mend", lambda *_: pytest.fail("a point was in doubt"))
    for formula, got in zip(
        formulas, formulas[0].compile(formulas[1], backend="numba")({parameter: values}), strict=True
    ):
        assert all(close(got[i], formula.evaluate({parameter: values[i]}, digits=17), 1e-12) for i in range(0, 400, 7))


def test_the_jit_functions_over_their_whole_range():
    model = diagram([("x", "y", "a")], ["y"], {"a": 1, "b": 1})
    x = numpy.logspace(-200, 2.8, 3000)
    got = model.derive("exp(-a)").compile(model.derive("(1 + a)^b"), model.derive("log(a / 1000)"), backend="numba")(
        a=x, b=0.7
    )
    for value, wanted in zip(got, (numpy.exp(-x), (1 + x) ** 0.7, numpy.log(x / 1000)), strict=True):
        assert numpy.allclose(value, wanted, rtol=3e-15, atol=0)


def test_overflow_and_underflow_on_the_way():
    model = diagram([("x", "y", "a")], ["y"], {"a": 1, "b": 1})
    assert_right(
        model.derive("a^30 / (b^30 + a^29)"), [{"a": x, "b": y} for x in (1e-12, 1e12) for y in (1e-12, 1, 1e12)]
    )
    assert_right(symrel.load("sztrik-identical", N=40).derive("availability"), [{"rho": x} for x in (1e-12, 1, 1e12)])


@pytest.mark.parametrize("backend", ["auto", "numpy", "numba", "mpmath"])
def test_broadcasting_and_defaults(backend):
    formula = symrel.load("nakagawa", case="example2").derive("unavailability")
    grid = formula.compile(backend=backend)(lambda_=numpy.array([[1e-9], [0.7]]), mu=[1.1, 2, 0])
    assert grid.shape == (2, 3)
    assert all(
        close(grid[i, j], formula.evaluate(lambda_=x, mu=y), 1e-12)
        for i, x in enumerate((1e-9, 0.7))
        for j, y in enumerate((1.1, 2, 0))
    )
    assert close(formula.compile(backend=backend)(), formula.evaluate())


def test_mpmath_follows_its_precision():
    formula = symrel.load("kumagai", n=3).derive("mttf")
    with mpmath.workdps(40):
        assert close(formula.compile(backend="mpmath")(mu=mpmath.mpf(3)), formula.evaluate(mu=3, digits=45), 1e-38)


def test_a_large_sweep_on_several_threads():
    function, x = symrel.load("raid5").derive("mttf").compile(threads=3), numpy.linspace(1e-6, 1, 300_001)
    assert numpy.allclose(function(lambda_=x), (15 * x + 1 / 24) / (56 * x**2), rtol=1e-13)
    assert function(lambda_=numpy.empty(0)).shape == (0,)


def test_signature_and_docstring():
    function = symrel.load("raid5").derive("mttf").compile()
    assert list(inspect.signature(function).parameters) == ["N", "lambda_", "mu"]
    assert "failure rate of a disk [1/h]" in function.__doc__
    assert function({"λ": 0.5}) == function(lambda_=0.5) == function(8, 0.5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"mu": [1, -2]}, "mu is -2"),
        ({"mu": numpy.nan}, "mu is nan"),
        ({"N": 0.5}, "rate is negative at N = 0.5"),
        ({"lamda": 1}, "Did you mean 'lambda'"),
        ({"mu": [1, 2], "N": [4, 5, 6]}, "do not broadcast"),
        ({"mu": "fast"}, "not a real number"),
    ],
)
def test_values_outside_the_domain(arguments, words):
    with pytest.raises(symrel.SymrelError, match=words):
        symrel.load("raid5").derive("mttf").compile()(**arguments)


def test_a_default_that_follows_another_parameter():
    formula = diagram([("x", "y", "a + b")], ["y"], {"a": 1, "b": "3 * a"}).derive("mttf")
    assert formula.compile()(a=2) == formula.evaluate(a=2) == 0.125


def test_matrices():
    formula = symrel.load("nakagawa").derive("kernel")
    values = formula.compile()(s=[0, 0.5])
    assert values.shape == (2, 4, 4) and numpy.allclose(values[0].sum(axis=1), 1)
    assert close(values[1, 0, 3], formula.evaluate(s=0.5)[0, 3])


def test_gradients_lead_an_optimiser():
    function = symrel.load("age-replacement").derive("cost").compile(gradient="T")
    best = scipy.optimize.minimize(
        lambda x: function(T=x[0]), [50], jac=True, method="L-BFGS-B", bounds=[(5, 200)], tol=1e-14
    )
    assert abs(function(T=best.x[0])[1]) < 1e-9 and best.fun < function(T=[0.9 * best.x[0], 1.1 * best.x[0]])[0].min()


def test_lambdify_and_evalf_work_on_the_expression():
    formula, mu = symrel.load("kumagai", n=3, F="weibull(2, 1)").derive("mttf"), symbols("mu")
    wanted = formula.evaluate(mu=0.5, digits=25)
    assert close(sympy.lambdify(mu, formula.expr)(numpy.array([0.5]))[0], wanted)
    assert close(formula.expr.subs(mu, sympy.Rational(1, 2)).evalf(25), wanted, 1e-22)
    assert close(formula.expr.diff(mu).subs(mu, 0.5).evalf(), formula.diff("mu").evaluate(mu=0.5), 1e-12)


def test_pickling():
    formula = symrel.load("nakagawa", G="weibull(2, theta)").derive("availability")
    assert pickle.loads(pickle.dumps(formula.expr)) == formula.expr
    assert pickle.loads(pickle.dumps(formula.expand())).evaluate() == formula.evaluate()
    function = pickle.loads(pickle.dumps(formula.compile()))
    assert close(function(mu=2), formula.evaluate(mu=2), 1e-12) and function(lambda_=0) == 1


@needs_package("distributed")
def test_on_a_dask_cluster():
    from distributed import Client

    function, blocks = symrel.load("cold-standby").derive("mttf").compile(), numpy.linspace(1e-3, 1, 40).reshape(4, 10)
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        assert numpy.array_equal(client.gather(client.map(function, list(blocks))), function(blocks))


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_availabilities_near_one_need_no_second_try(backend, monkeypatch):
    network = {"structure": "parallel(a, b)", "components": {"a": {"availability": "p"}, "b": {"availability": 0.5}}}
    f = (
        symrel.Model.from_dict({"parameters": {"p": 0.9}, "network": network})
        .derive("unavailability")
        .compile(backend=backend)
    )
    monkeypatch.delattr(type(f), "_mend")
    nines = range(1, 16)
    assert all(map(close, f(p=[float("0." + "9" * k) for k in nines]), [10.0**-k / 2 for k in nines]))


def test_an_availability_above_one_is_refused():
    network = {"structure": "a", "components": {"a": {"availability": "p"}}}
    f = symrel.Model.from_dict({"parameters": {"p": 0.9}, "network": network}).derive("unavailability").compile()
    assert list(f(p=[0, 1])) == [1, 0]
    with pytest.raises(symrel.SymrelError, match="availability"):
        f(p=[0.5, 1.5])


def test_a_long_formula_gives_the_same_before_and_after_its_program_is_written():
    rules = [
        {"when": "x < 4000", "rate": "a", "set": {"x": "x + 1"}},
        {"when": "x > 0", "rate": "x * b", "set": {"x": "x - 1"}},
    ]
    process = {"variables": {"x": 0}, "down": "x == 4000", "transitions": rules}
    f = symrel.Model.from_dict({"parameters": {"a": 1, "b": 1}, "process": process}).derive("unavailability").compile()
    erlang_loss = scipy.stats.poisson.pmf(4000, 4100) / scipy.stats.poisson.cdf(4000, 4100)
    assert close(f(a=4100), erlang_loss, 1e-9) and not f._sweepers
    assert close(f(a=numpy.full(30, 4100))[0], erlang_loss, 1e-9) and f._sweepers
