"""Chains whose equations stay in a matrix: against their own steps, closed forms and the dense exponential."""

import math
import pickle

import mpmath
import numpy
import pytest
from support import close

import symrel
from symrel.engine import kernel, renewal, transient
from symrel.engine.large import atoms


def loop(n, k=1, **settings):
    """Units go round: at work, in diagnosis, under repair."""
    rules = [
        {"when": "x + y < n", "rate": "(n - x - y) * a", "set": {"x": "x + 1"}},
        {"when": "x > 0", "rate": "d", "set": {"x": "x - 1", "y": "y + 1"}, "name": "diagnosis"},
        {"when": "y > 0", "rate": "b", "set": {"y": "y - 1"}},
    ]
    tables = {
        "parameters": {"a": 0.01, "d": 0.25, "b": 0.2, "t": 30},
        "constants": {"n": n, "k": k},
        "process": {"variables": {"x": 0, "y": 0}, "down": "n - x - y < k", "transitions": rules},
    }
    return symrel.Model.from_dict(tables, **settings)


def as_matrix(monkeypatch, model, measure):
    with monkeypatch.context() as patch:
        for module, name in ((renewal, "_FEW_STATES"), (renewal, "_FEW_STEPS"), (transient, "_LARGEST_EXPONENTIAL")):
            patch.setattr(module, name, 0)
        patch.setattr(kernel, "MOST_STATES", 0)
        formula = model.derive(measure)
        formula.evaluate()
    assert "alpha @" in repr(formula)
    return formula


MEASURES = [
    *("mttf", "unavailability", "mean_down_time", "frequency(diagnosis)", "average(3 - 2 * x)", "ttf_variance"),
    *("unreliability", "point_availability", "accumulated(y - 1)", "expected_failures"),
]


@pytest.mark.parametrize("measure", MEASURES)
def test_against_the_steps(monkeypatch, measure):
    whole, steps = as_matrix(monkeypatch, loop(7, 2), measure), loop(7, 2).derive(measure)
    for digits in (12, 20, 45):
        with mpmath.workdps(60):
            assert abs(whole.evaluate(digits=digits) / steps.evaluate(digits=50) - 1) < 10.0**-digits
    rates = [1e-9, 0.01, 3]
    assert numpy.allclose(whole.compile()(a=rates), steps.compile()(a=rates), rtol=1e-12, atol=0)


@pytest.mark.parametrize(("measure", "by"), [("mttf", ["b"]), ("unavailability", ["a", "d"]), ("unreliability", ["t"])])
def test_derivatives(monkeypatch, measure, by):
    whole, steps = as_matrix(monkeypatch, loop(6), measure), loop(6).derive(measure)
    assert close(whole.diff(*by).evaluate(), steps.diff(*by).evaluate())


@pytest.mark.parametrize(("measure", "slope"), [("expected(x)", 0.06), ("accumulated(1 + x)", 1), ("unreliability", 0)])
def test_the_slope_at_time_0(monkeypatch, measure, slope):
    formula = as_matrix(monkeypatch, loop(6), measure)
    assert float(formula.diff("t").evaluate(t=0)) == pytest.approx(slope, rel=1e-14, abs=0)
    assert formula.compile(gradient=["t"])(t=[0, 1])[1][0] == pytest.approx(slope, rel=1e-12, abs=0)


def product_form(n, k, a, d, b):
    """The unavailability of a closed network of queues."""
    weights = [sum(d**-x * b ** (x - m) for x in range(m + 1)) * a**m / math.factorial(n - m) for m in range(n + 1)]
    return sum(weights[n - k + 1 :]) / sum(weights)


@pytest.fixture(scope="module")
def large():
    return loop(70).derive("unavailability")


@pytest.mark.parametrize("a", ["1e-7", "1e-5", "0.01", "1e6"])
def test_the_product_form(large, a):
    """At the first rate the value is below the range of doubles, and at the second some weights are."""
    with mpmath.workdps(30):
        wanted = product_form(70, 1, mpmath.mpf(a), mpmath.mpf("0.25"), mpmath.mpf("0.2"))
    assert close(large.evaluate(a=a), wanted)
    assert large.compile()(a=float(a)) == pytest.approx(float(wanted), rel=1e-12, abs=0)


def test_a_rate_of_0_and_pickling(large):
    assert list(pickle.loads(pickle.dumps(large.compile()))(a=[0, 0.01])) == [0, pytest.approx(float(large))]


@pytest.mark.parametrize("limit", [{"small": "a"}, {"large": "b"}])
@pytest.mark.parametrize("measure", ["mttf", "unavailability"])
def test_the_leading_term_without_steps(monkeypatch, measure, limit):
    whole, wanted = as_matrix(monkeypatch, loop(6), measure), loop(6).derive(measure).series(**limit).evaluate()
    assert close(whole.series(**limit).evaluate(), wanted)
    monkeypatch.setattr(atoms.ChainTotal, "can_be_written_out", False)
    assert "leading(" in repr(term := whole.series(**limit)) and close(term.evaluate(), wanted)
    with pytest.raises(symrel.SymrelError, match="only the first term"):
        whole.series(**limit, terms=2)


def test_a_curve_from_time_0(monkeypatch):
    times = [0, 1e-3, 10, 300, 30_000]
    curve = as_matrix(monkeypatch, loop(6), "unreliability").compile()(t=times)
    assert numpy.allclose(curve, loop(6).derive("unreliability").compile()(t=times), rtol=1e-12, atol=0)


def test_a_stiff_chain_is_inverted(monkeypatch):
    whole = as_matrix(monkeypatch, loop(3), "unreliability")
    assert close(whole.evaluate(t=1e7, a=1e-4), loop(3).derive("unreliability").evaluate(t=1e7, a=1e-4), 1e-12)


def test_the_limit_trips_before_the_work():
    with symrel.limits(steps=100), pytest.raises(symrel.SymrelError, match="the work of solving the chain"):
        loop(60).derive("mttf")


def test_a_report_shows_the_equation(tmp_path):
    text = symrel.report(loop(50), tmp_path / "r.md", measures=["mttf", "unavailability", "unreliability"]).read_text()
    assert r"\mathbf{Q}_{1275}" in text and len(text) < 20_000
