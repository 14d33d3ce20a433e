"""Expansions at short times and in the parameters of laws, against hand results and the exact value near the limit."""

import warnings

import mpmath
import pytest
import sympy
from support import close, diagram, same, symbols

import symrel

a, b, e, t = symbols("a b e t")
VALUES = {"a": 0.7, "b": 1.3, "e": 0.5}


def pair(law):
    return diagram([("x", "y", "a"), ("y", "x", "G"), ("y", "z", "a"), ("z", "y", "G")], ["z"], VALUES, {"G": law})


def ring(law):
    """The moves during a repair have no eigenvalues in closed form."""
    rows = [("x", "y", "a"), ("y", "w", "b"), ("w", "v", "a"), ("v", "y", "2"), ("w", "y", "1"), ("v", "z", "a")]
    return diagram([*rows, *((state, "x", "G") for state in "ywv"), ("z", "x", "b")], ["z"], VALUES, {"G": law})


def timed(law):
    rows = [("x", "z", "G"), ("x", "y", "H"), ("y", "x", "b"), ("z", "x", "b")]
    return diagram(rows, ["z"], VALUES, {"G": law, "H": "deterministic(1.5)"})


def network(law):
    units = {"A": {"failure": "G"}, "B": {"failure": "a", "repair": "G"}}
    table = {"structure": "parallel(A, B)", "components": units}
    return symrel.Model.from_dict({"parameters": VALUES, "laws": {"G": law}, "network": table})


@pytest.mark.parametrize(
    ("measure", "terms", "wanted"),
    [
        ("unreliability", 1, a**2 * t**2 / 2),
        ("expected_failures", 1, a**2 * t**2 / 2),
        ("probability(y)", 1, a * t),
        ("reliability", 2, 1 - a**2 * t**2 / 2),
        ("point_availability", 2, 1 - a**2 * t**2 / 2),
    ],
)
def test_short_times_with_an_abstract_law(measure, terms, wanted):
    formula = pair("general").derive(measure)
    with pytest.warns(symrel.SymrelWarning, match="G has no mass at time 0"):
        assert same(formula.series(small="t", terms=terms), wanted)
    with pytest.raises(symrel.SymrelError, match="depends on the law near 0"):
        formula.series(small="t", terms=terms + 1)


@pytest.mark.parametrize("law", ["weibull(2.1, b)", "lognormal(0, b)", "deterministic(b)", "uniform(1, 2)"])
def test_a_late_repair_leaves_the_time_to_two_failures(law):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        series = pair(law).derive("unreliability").series(small="t", terms=3)
    assert same(series, sympy.series(1 - (1 + a * t) * sympy.exp(-a * t), t, 0, 5).removeO())


def test_short_times_in_a_race():
    series = timed("weibull(2.5, 1)").derive("unreliability").series(small="t", terms=2)
    assert same(series, t ** sympy.Rational(5, 2) - t**5 / 2)


@pytest.mark.parametrize(
    ("model", "law", "measure", "limit"),
    [
        (pair, "gamma(0.7, b)", "unreliability", {"small": "t"}),
        (pair, "uniform(0, b)", "point_unavailability", {"small": "t"}),
        (pair, "mixture(0.3, deterministic(0), 0.7, gamma(1.5, 1))", "unreliability", {"small": "t"}),
        (ring, "gamma(0.7, b)", "unreliability", {"small": "t"}),
        (ring, "erlang(2, b)", "diff(unreliability, t)", {"small": "t"}),
        (network, "gamma(2.5, b)", "point_failure_frequency", {"small": "t"}),
        (pair, "gamma(2.5, b)", "unreliability", {"small": "t", "large": "b"}),
        (pair, "gamma(2.5, b)", "unreliability", {"large": "b"}),
        (pair, "deterministic(e)", "unreliability", {"small": "e"}),
        (pair, "uniform(1, 1 + e)", "unreliability", {"small": "e"}),
        (pair, "lognormal(0, e)", "mttf", {"small": "e"}),
        (ring, "lognormal(0, e)", "mttf", {"small": "e"}),
        (timed, "lognormal(0, e)", "mttf", {"small": "e"}),
        (pair, "weibull(e, 1)", "mttf", {"large": "e"}),
        (pair, "weibull(2 + e, 1)", "mttf", {"small": "e"}),
        (timed, "weibull(2, e)", "mttf", {"large": "e"}),
        (pair, "gamma(e, e)", "mttf", {"large": "e"}),
        (pair, "gamma(e, 1)", "mttf", {"small": "e"}),
        (ring, "uniform(1 - e, 1 + e)", "mttf", {"small": "e"}),
        (ring, "mixture(e, deterministic(3), 1 - e, gamma(1.5, 1))", "mttf", {"small": "e"}),
        (pair, "weibull(b, 1)", "diff(unavailability, b)", {"small": "a"}),
        (pair, "weibull(2, 1)", "lst(G, 1 + e^1.123)", {"small": "e"}),
    ],
)
def test_the_second_term_is_what_the_first_leaves(model, law, measure, limit):
    formula = model(law).derive(measure)
    point = {"t": 2.6} | {name: "1e-4" if side == "small" else "1e4" for side, name in limit.items()}
    if limit == {"small": "t"}:
        point["t"] = "1e-10"
    series = [formula.series(**limit, terms=terms) for terms in (1, 2)]
    exact, first, both = (each.evaluate(point, digits=18) for each in (formula, *series))
    with mpmath.workdps(30):
        assert both != first and close(both - first, exact - first, 2e-3)
    assert "nan" not in repr(series[1])


@pytest.mark.parametrize(
    ("model", "law", "measure", "limit", "words"),
    [
        (pair, "gamma(2.5, b)", "point_availability", {"large": "t"}, "long-run measure"),
        (pair, "gamma(e, e)", "mttf", {"small": "e"}, "logarithm"),
        (pair, "lognormal(0, e)", "mttf", {"large": "e"}, "faster than any power"),
        (pair, "weibull(e, 1)", "mttf", {"small": "e"}, "without bound"),
        (timed, "uniform(1.5 - e, 1.5 + e)", "mttf", {"small": "e"}, "same instant"),
        (timed, "weibull(b, 1)", "unreliability", {"small": "t"}, "shape a value"),
        (network, "general", "point_unavailability", {"small": "t"}, "near 0"),
    ],
)
def test_limits_without_a_series_are_refused(model, law, measure, limit, words):
    with pytest.raises(symrel.SymrelError, match=words):
        model(law).derive(measure).series(**limit)


def test_a_sawtooth_is_not_averaged():
    rows = [("x", "z", "a"), ("x", "x", "G", {"restart": True}), ("z", "x", "G")]
    with pytest.raises(symrel.SymrelError, match="oscillates"):
        diagram(rows, ["z"], VALUES, {"G": "deterministic(e)"}).derive("point_unavailability").series(small="e")
