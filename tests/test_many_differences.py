"""Compiled functions of models whose periods pass many states stay in floating point, and agree with balls."""

import numpy
import pytest
from queue_models import counted
from support import close

import symrel
from symrel.atoms.matrix import Generator
from symrel.results.callables import Compiled

LAWS = ["gamma(2.5, 2.5)", "gamma(0.3, 1)", "gamma(40, 50)", "deterministic(0.7)"]


@pytest.fixture
def floats_only(monkeypatch):
    monkeypatch.setattr(Compiled, "_mend", lambda *_: pytest.fail("a point went to ball arithmetic"))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("up", ["(n - x) * a", "a", "min(n - x, 3) * a + b / 100"])
def test_against_balls(floats_only, up, law):
    formula, rates = counted(up, "G", n=14, G=law).derive("unavailability"), [1e-9, 0.02, 0.2]
    for rate, found in zip(rates, formula.compile()(a=rates), strict=True):
        assert close(found, formula.evaluate(a=rate), 1e-12)


def test_a_tiny_shape_keeps_its_digits():
    formula = counted("a", "G", n=16, G="gamma(b, 1)").derive("unavailability")
    assert close(formula.compile()(a=0.01, b=1e-12), formula.evaluate(a=0.01, b=1e-12), 1e-12)


def test_a_kernel_that_is_too_large_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(Generator, "entry", lambda *_: pytest.fail("an entry was built"))
    with symrel.limits(steps=3000), pytest.raises(symrel.SymrelError, match="steps in the kernel"):
        counted("a", "G", n=40).derive("unavailability")


def test_a_large_standby_system(floats_only):
    formula = symrel.load("kumagai", n=25, r=2, F="gamma(2.5, 2.5)").derive("mttf")
    assert close(formula.compile()(mu=numpy.array([[0.1], [3]]))[1, 0], formula.evaluate(mu=3), 1e-12)


@pytest.mark.parametrize("law", LAWS[::3])
@pytest.mark.parametrize("rate", [0, 1e-30, 30, 1e4])
def test_where_the_series_is_too_long_or_underflows(law, rate):
    formula = counted("(n - x) * a", "G", n=13, G=law).derive("availability")
    assert close(formula.compile()(a=[rate, 0.1])[0], formula.evaluate(a=rate), 1e-12)


@pytest.mark.parametrize(
    ("life", "repairmen"), [("exponential(1)", 1), ("gamma(2.5, 2.5)", 3), ("deterministic(1)", 2)]
)
def test_a_long_standby_takes_the_formula_for_any_size(life, repairmen, monkeypatch):
    def values():
        model = symrel.load("kumagai", n=15, r=repairmen, F=life)
        return [model.derive(name).evaluate(mu=0.8) for name in ("mttf", "ttf_variance", "unavailability")]

    monkeypatch.setattr("symrel.kinds.standby.analysis._UNITS_FOR_CHEAP_LAWS", 10)
    by_steps = values()
    monkeypatch.setattr("symrel.kinds.standby.series._MOST_STEPS", 5)
    assert all(map(close, values(), by_steps))


def test_a_standby_of_two_thousand_units():
    """With equal rates the count of failed units is a fair walk."""
    assert symrel.load("kumagai", n=2000, r=1, F="exponential(1)").derive("mttf").evaluate(mu=1) == 2000 * 2001 / 2
