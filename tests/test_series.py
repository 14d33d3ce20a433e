"""Asymptotic expansions against SymPy's series, and against the exact value far out."""

import mpmath
import pytest
import sympy
from oracles import random_process
from support import REFERENCE, atom, close, diagram, run, same, symbols

import symrel

lam, mu, a, t = symbols("lambda mu a t")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("measure", ["mttf", "ttf_variance", "1 - availability"])
def test_against_sympy(seed, measure):
    rows, down = random_process(seed)
    formula = (
        diagram([row for row in rows if row[2] not in ("G", "H")], down, {"a": 1, "b": 2, "c": 3})
        .derive(measure)
        .subs(b=2, c=3)
    )
    derived = formula.series(small="a", terms=3).expr
    rest = sympy.cancel(formula.expand().expr - derived)
    orders = [term.as_coeff_exponent(a)[1] for term in sympy.Add.make_args(sympy.expand(derived))]
    assert rest == 0 or (len(orders) == 3 and rest.leadterm(a)[1] > max(orders))


def test_an_abstract_law_comes_out_in_its_moments():
    first, second = atom("mean(G)"), atom("moment(G, 2)")
    formula = symrel.load("cold-standby").derive("mttf")
    assert same(formula.series(small="lambda"), 1 / (lam**2 * first))
    assert same(formula.series(small="λ", terms=2), 1 / (lam**2 * first) + (1 + second / (2 * first**2)) / lam)


def test_leading_terms_that_cancel():
    formula = symrel.load("cold-standby").derive("mttf - 1 / (lambda^2 * mean(G))")
    assert same(formula.series(small="lambda"), (1 + atom("moment(G, 2)") / (2 * atom("mean(G)") ** 2)) / lam)
    assert symrel.load("cold-standby").derive("availability + unavailability - 1").series(small="lambda").expr == 0


@pytest.mark.parametrize(
    ("model", "settings", "measure", "limit"),
    [
        ("cold-standby", {"G": "weibull(1.5, 1 / mu)"}, "mttf", {"large": "mu"}),
        ("cold-standby", {"G": "lognormal(0, 0.5)"}, "unavailability", {"small": "lambda"}),
        ("k-out-of-n", {"G": "deterministic(1 / mu)"}, "unavailability", {"large": "mu"}),
        ("k-out-of-n", {"G": "uniform(1 / mu, 3 / mu)"}, "mttf", {"large": "mu"}),
        ("k-out-of-n", {"G": "gamma(2.5, mu)"}, "mttf", {"large": "mu"}),
        ("kumagai", {"F": "weibull(0.5, 1 / lambda)", "n": 3}, "mttf", {"small": "lambda"}),
        ("kumagai", {"F": "gamma(2.5, 1)", "n": 12}, "mttf", {"large": "mu"}),
        ("raid6", {}, "unreliability", {"small": "lambda"}),
        ("raid5", {}, "unreliability", {"small": "t"}),
        ("raid5", {}, "unreliability", {"large": "mu"}),
        ("cold-standby", {"G": "deterministic(1)", "t": 2.5}, "unreliability", {"small": "lambda"}),
        ("malinowski", {}, "unavailability", {"small": "lambda_1,lambda_2,lambda_3,lambda_4,lambda_5"}),
        ("age-replacement", {"F": "weibull(2.5, 100)"}, "mttf", {"small": "T"}),
        (REFERENCE / "weather_pair.toml", {}, "mttf", {"small": "lambda,kappa"}),
        (REFERENCE / "proof_test_1oo2.toml", {"beta": 0, "betaD": 0}, "unavailability", {"small": "lamD"}),
    ],
)
def test_the_leading_term_is_the_limit(model, settings, measure, limit):
    formula = symrel.load(model, settings).derive(measure)
    ((side, names),) = limit.items()
    point = dict.fromkeys(names.split(","), "1e-24" if side == "small" else "1e24")
    with mpmath.workdps(30):
        assert close(formula.series(**limit).evaluate(point), formula.evaluate(point), 1e-9)


@pytest.mark.parametrize(
    ("settings", "words"), [({}, "depends on the law near 0"), ({"F": "deterministic(1)"}, "faster than any power")]
)
def test_what_has_no_power_series_is_refused(settings, words):
    with pytest.raises(symrel.SymrelError, match=words):
        symrel.load("kumagai", settings).derive("mttf").series(large="mu")


def test_paths_and_their_shares(tmp_path):
    (tmp_path / "m.toml").write_text("""
        parameters = { l1 = 0.01, l2 = 0.03, m1 = 1, m2 = 3 }
        [fleet.units]
        a = { failure = "l1", repair = "m1" }
        b = { failure = "l2", repair = "m2" }
    """)
    lines = run("derive", tmp_path / "m.toml", "-m", "mttf", "--small", "l1,l2").stdout.splitlines()
    assert lines[-2:] == ["a → b:  m2/(m1 + m2) = 75%", "b → a:  m1/(m1 + m2) = 25%"]


def test_paths_through_changing_weather():
    """The storm's share is its share of time, weighted by its failure rate."""
    lines = run("derive", "sztrik-environments", "-m", "mttf", "--large", "mu").stdout.splitlines()
    shares = [float(line.split()[-1].rstrip("%")) for line in lines if "storm" in line and "→" in line]
    assert sum(shares) == pytest.approx(100 * 5 * 0.005 / (5 * 0.005 + 0.1), abs=0.05)
