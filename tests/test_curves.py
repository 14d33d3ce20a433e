"""Measures at many times with general laws, in compiled functions and exports."""

import warnings

import mpmath
import numpy
import pytest
import scipy.special
from support import a_few, close, diagram, run

import symrel
from symrel.results.callables import Compiled


@pytest.fixture
def in_balls(monkeypatch):
    """The times that floating point gave up."""
    times, precisely = [], Compiled._precisely

    def counted(self, point):
        times.append(float(point["t"].data))
        return precisely(self, point)

    monkeypatch.setattr(Compiled, "_precisely", counted)
    return times


def ring(shapes, up):
    """Gamma periods of rate 1, one after another for ever. The first `up` of them are up."""
    laws, count = {f"G{i}": f"gamma({shape}, 1)" for i, shape in enumerate(shapes)}, len(shapes)
    moves = [(f"s{i}", f"s{(i + 1) % count}", f"G{i}") for i in range(count)]
    return diagram(moves, [f"s{i}" for i in range(up, count)], laws=laws)


def ring_availability(shapes, up, t):
    """Sums of these periods are gamma too."""
    starts = sum(shapes) * numpy.arange(400)[:, None]
    return (scipy.special.gammaincc(starts + sum(shapes[:up]), t) - scipy.special.gammaincc(starts + 1e-300, t)).sum(0)


@pytest.mark.parametrize(
    ("shapes", "up", "last"), [((20.5, 10.5), 1, 3000), ((3.9,) * 12, 6, 4000), ((0.3, 0.6), 1, 90)]
)
def test_curves_that_oscillate(shapes, up, last, in_balls):
    t = numpy.linspace(last / 500, last, 500)
    found = ring(shapes, up).derive("point_availability").compile()(t=t)
    assert abs(found / ring_availability(shapes, up, t) - 1).max() < 1e-11
    assert not in_balls


def test_balls_follow_a_long_cycle_of_wide_laws():
    """No one law is narrow, but their sum is. By this time only the ninth digit swings."""
    shapes = (3.9,) * 12
    wanted = ring_availability(shapes, 6, 1950.0)[0]
    assert abs(wanted - 0.5) > 1e-9
    assert close(ring(shapes, 6).derive("point_availability").evaluate({"t": 1950}, digits=12), wanted, 1e-12)


def test_a_fixed_repair_keeps_its_kinks(in_balls):
    """Up at t after k repairs means k failures in the working time t - k."""
    model = diagram([("up", "down", "0.5"), ("down", "up", "G")], ["down"], laws={"G": "deterministic(1)"})
    t = numpy.array([0.5, 0.99, 1, 1.01, 1.7, 2.05, 3.3, 9.5, 40.25])
    working = [[each - k for k in range(int(each) + 1)] for each in t]
    wanted = [sum((x / 2) ** k * mpmath.exp(-x / 2) / mpmath.factorial(k) for k, x in enumerate(xs)) for xs in working]
    found = model.derive("point_availability").compile()(t=t)
    assert all(close(got, each, 1e-10) for got, each in zip(found, wanted, strict=True))
    assert in_balls == [1]


LAWS = ["gamma(2.5, 0.5)", "deterministic(5)", "uniform(1, 4)", "weibull(2, 5)", "lognormal(1, 0.5)"]


@pytest.mark.parametrize("law", LAWS)
def test_the_area_under_reliability_is_the_mean_time(law, in_balls):
    model = symrel.load("cold-standby", G=law)
    mean = float(model.derive("mttf").evaluate())
    edges = numpy.concatenate([numpy.arange(0, 30), numpy.geomspace(30, 40 * mean, 30)])
    nodes, weights = numpy.polynomial.legendre.leggauss(12)
    half = numpy.diff(edges)[:, None] / 2
    curve = model.derive("reliability").compile()(t=edges[:-1, None] + half * (1 + nodes))
    assert close((curve * half * weights).sum(), mean, 1e-10)
    assert curve[-1, -1] < 1e-17 and len(in_balls) < 4


@pytest.mark.parametrize("law", a_few(LAWS, quick=LAWS[:3]))
def test_small_values_keep_their_digits(law, in_balls):
    model = symrel.load("cold-standby", G=law)
    for measure, values in (("unreliability", {"t": 0.001, "lambda": 1e-9}), ("reliability", {"t": 1e5})):
        formula = model.derive(measure)
        assert close(formula.compile()(values), formula.evaluate(values, digits=11), 1e-10)
    assert not in_balls


def test_a_sweep_of_times_and_rates_with_its_gradient():
    formula = symrel.load("cold-standby", G="gamma(2.5, 0.5)").derive("reliability")
    t, rate = numpy.array([0, 3, 700.0])[:, None], numpy.array([0.002, 0.3])
    found = formula.compile(gradient=["lambda"])(t=t, lambda_=rate)
    for values, each in zip(found, (formula, formula.diff("lambda")), strict=True):
        for (i, j), value in numpy.ndenumerate(values):
            assert close(value, each.evaluate({"t": t[i, 0], "lambda": rate[j]}, digits=12), 1e-10)


@pytest.mark.parametrize("law", LAWS)
def test_exported_to_python(law, tmp_path):
    path, names = tmp_path / "standby.py", {}
    result = run("export", "cold-standby", "-m", "reliability", "--set", f"G={law}", "--to", "python", "-o", path)
    assert result.exit_code == 0 and "symrel." not in path.read_text().split('"""')[-1]
    exec(path.read_text(), names)
    t = numpy.array([0, 0.3, 7.7, 900, 5e4])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = names["reliability"](t=t)
    wanted = symrel.load("cold-standby", G=law).derive("reliability").compile()(t=t)
    assert abs(found / wanted - 1).max() < 1e-10


def test_other_languages_refuse_an_inversion():
    result = run("export", "cold-standby", "-m", "reliability", "--set", f"G={LAWS[0]}", "--to", "c")
    assert result.exit_code == 2 and "Python" in result.output


def test_near_the_kinks_of_a_timer_and_in_a_heavy_tail(in_balls):
    laws = {"F": "weibull(2, 10)", "T": "deterministic(3)"}
    moves = [("up", "down", "F"), ("up", "up", "T", {"restart": ["F"]})]
    t = numpy.array([2.99, 3.01, 29.9, 1000.5])
    found = diagram(moves, ["down"], laws=laws).derive("reliability").compile()(t=t)
    assert abs(found / numpy.exp(-0.09 * (t // 3) - (t % 3 / 10) ** 2) - 1).max() < 1e-10
    laws = {"F": "weibull(0.5, 1)", "T": "deterministic(1)"}
    late = diagram([("new", "worn", "F"), ("worn", "down", "T")], ["down"], laws=laws).derive("reliability")
    assert close(late.compile()(t=101), numpy.exp(-10), 1e-10) and not in_balls
