"""Values that take a move away, and chains of operations, against results worked out by hand."""

import json
import math
import pickle
import runpy

import mpmath
import numpy
import pytest
import sympy
from support import close, diagram, needs_package, run, same, symbols

import symrel

pytestmark = pytest.mark.filterwarnings("ignore:.*is never left")
a, b, lam, mu, T, theta = symbols("a b lambda mu T theta")

TIMEOUT = """
parameters = { T = 4, mu = 1 }
laws = { Job = "uniform(1, 3)", Timeout = "deterministic(T)" }
[process]
initial = "up"
down = ["down"]
transitions = [
  { from = "up", to = "down", clock = "Job" },
  { from = "up", to = "stuck", clock = "Timeout" },
  { from = "down", to = "up", rate = "mu" },
]
"""
PAIR = {
    "parameters": {"lambda": 0.1, "theta": 2, "mu": "2 * lambda"},
    "laws": {"G": {"default": "deterministic(theta)"}},
    "process": {
        "variables": {"failed": 0},
        "down": "failed == 2",
        "transitions": [
            {"when": "failed < 2", "rate": "lambda", "set": {"failed": "failed + 1"}},
            {"when": "failed > 0", "clock": "G", "set": {"failed": "failed - 1"}},
        ],
    },
}
PAIR_MTTF = (1 + 1 / (1 - sympy.exp(-lam * theta))) / lam


@pytest.fixture
def timeout(tmp_path):
    (tmp_path / "timeout.toml").write_text(TIMEOUT)
    return tmp_path / "timeout.toml"


def net_rate(**settings):
    rows = [("u", "d", "max(a - b, 0)"), ("u", "safe", "max(b - a, 0)"), ("d", "u", "mu")]
    return diagram(rows, ["d"], {"a": 2, "b": 1, "mu": 1} | settings)


def uncovered(c=0.9):
    rows = [("u", "d", "c * lambda"), ("u", "dead", "(1 - c) * lambda"), ("d", "u", "mu")]
    return diagram(rows, ["d", "dead"], {"lambda": 1, "mu": 2, "c": c})


def at(expression, **values):
    return expression.subs({symbols(name.rstrip("_")): sympy.Rational(str(x)) for name, x in values.items()}).evalf(30)


def test_a_timeout_that_never_wins(timeout):
    formula = symrel.load(timeout).derive("mttf")
    assert formula.expr == 2 and formula.conditions == [sympy.Le(3, T)] and "Derived for 3 <= T." in repr(formula)
    assert [formula.evaluate(T=value) for value in (0, 2.999, 3, 4)] == [mpmath.inf, mpmath.inf, 2, 2]
    assert formula.subs(T=2).expr == sympy.oo and formula.subs(T=2).conditions == []
    assert pickle.loads(pickle.dumps(formula)).evaluate(T=2) == mpmath.inf
    times = numpy.linspace(0.5, 6, 20_000)
    assert numpy.array_equal(formula.compile()(T=times), numpy.where(times < 3, numpy.inf, 2))


def test_bounded_default_laws_take_moves_away_too():
    laws = {"Job": {"default": "uniform(1, 3)"}, "Timeout": "deterministic(4)"}
    formula = diagram([("up", "down", "Job"), ("up", "stuck", "Timeout")], ["down"], laws=laws).derive("mttf")
    assert formula.expr == sympy.oo and formula.evaluate() == 2


def test_exports_and_reports_say_where_the_formula_holds(timeout, tmp_path):
    run("export", timeout, "-m", "unavailability", "--to", "python", "-o", tmp_path / "code.py")
    function = runpy.run_path(tmp_path / "code.py")["unavailability"]
    assert close(float(function()), 1 / 3)
    with pytest.warns(RuntimeWarning):
        function(T=2)
    (printed,) = json.loads(run("derive", timeout, "-m", "mttf", "--format", "json").stdout)
    assert printed["formula"] == "2" and "3 <= T" in printed["remarks"][0]
    text = symrel.report(timeout, tmp_path / "report.md").read_text()
    assert r"3 \leq T" in text and "has 2 states" in text


def test_a_claim_is_held_against_every_range(timeout):
    assert not symrel.check(symrel.load(timeout), claims="mttf = 2").agrees
    assert symrel.check(symrel.load(timeout, T=3.5), claims="mttf = 2").agrees


def test_a_formula_that_fails_at_the_defaults_says_so():
    formula = uncovered(c=1).derive("unavailability")
    assert "does not hold at the model's own c = 1" in repr(formula) and close(formula.evaluate(), 1 / 3)
    assert "#" not in repr(uncovered(c=1).derive("mttf")) + repr(uncovered().derive("unavailability"))


def test_an_age_limit_before_the_first_failure():
    result = run("eval", "age-replacement", "-m", "mttf", "--set", "F=uniform(20,50)", "--sweep", "T=10,20,50")
    assert result.stdout.split()[2:] == ["10", "inf", "20", "inf", "50", "35"]


def test_a_delay_of_zero_leaves_no_time_to_fail():
    rows = [("ok", "exposed", "1"), ("exposed", "ok", "G"), ("exposed", "lost", "2")]
    formula = diagram(rows, ["lost"], {"d": 1}, {"G": "deterministic(d)"}).derive("unavailability")
    assert formula.compile()(d=[0, 1e-9, 0]).tolist() == [0, 1, 0] and formula.subs(d=0).expr == 0


@needs_package("stormpy")
def test_a_factor_of_zero_in_a_prism_rate(tmp_path):
    (tmp_path / "retry.prism").write_text(
        "ctmc\nconst double p;\nmodule m\n x : [0..2];\n [] x=0 -> 2*p : (x'=1) + 2*(1-p) : (x'=2);\n"
        ' [] x=1 -> 1 : (x\'=0);\nendmodule\nlabel "down" = x=2;\n'
    )
    formula = symrel.load(tmp_path / "retry.prism").derive("availability")
    assert formula.compile()(p=[0.5, 1]).tolist() == [0, 1] and formula.subs(p=1).evaluate() == 1


def test_a_model_that_loses_its_meaning_is_refused_on_every_route():
    unit = {"failure": {"calm": "1", "storm": "5"}, "repair": "2", "environment": "w"}
    fleet = {"units": {"a": unit}, "environments": {"w": {"calm": {"storm": "u"}, "storm": {"calm": "v"}}}}
    formula = symrel.Model.from_dict({"parameters": {"u": 1, "v": 1}, "fleet": fleet}).derive("mttf")
    assert formula.evaluate(u=0) == 1
    for route in (formula.evaluate, formula.subs, formula.compile(), lambda **at: formula.compile()(u=[0, 0], v=0)):
        with pytest.raises(symrel.SymrelError, match="no single stationary law"):
            route(u=0, v=0)


def test_an_infinite_rate_is_a_limit_only_if_the_way_there_does_not_matter():
    rows = [("start", "x", "1 / a"), ("start", "y", "1 / b"), ("x", "y", "1")]
    formula = diagram(rows, ["y"], {"a": 1, "b": 1}).derive("mttf")
    assert close(formula.evaluate(a=0), 1)
    with pytest.raises(symrel.SymrelError, match="no digit"):
        formula.evaluate(a=0, b=0)


def test_a_positive_value_over_zero():
    model = uncovered()
    assert model.derive("mu / (c * lambda + (1 - c) * lambda - lambda)").evaluate() == mpmath.inf
    assert model.derive("-mu / (exp(-c) * (1 + lambda) - exp(-c) - lambda * exp(-c))").evaluate() == -mpmath.inf
    assert model.derive("mttf / max(c - 1, 0)").compile()() == math.inf
    assert model.derive("c * mttf").evaluate(lambda_=0) == mpmath.inf
    with pytest.raises(symrel.SymrelError, match="undefined"):
        model.derive("max(c - 1, 0) * (c * mttf)").evaluate(lambda_=0)


def test_a_setting_that_makes_failure_impossible():
    rules = [
        {"when": "x < n", "rate": "1", "set": {"x": "x + 1"}},
        {"when": "x > 0", "rate": "1", "set": {"x": "x - 1"}},
    ]
    tables = {"constants": {"n": 3}, "process": {"variables": {"x": 0}, "down": "x == 3", "transitions": rules}}
    model = symrel.Model.from_dict(tables, n=2)
    with pytest.warns(symrel.SymrelWarning, match="no down state"):
        assert [model.derive(each).evaluate() for each in ("mttf", "unavailability")] == [mpmath.inf, 0]
    components = {"a": {"failure": "1", "repair": "2"}}
    tables = {"constants": {"d": 1}, "network": {"structure": "a", "demand": "d", "components": components}}
    model = symrel.Model.from_dict(tables, d=0)
    with pytest.warns(symrel.SymrelWarning, match="no down state"):
        assert [model.derive(each).evaluate() for each in ("mttf", "mean_up_time")] == [mpmath.inf] * 2


def test_a_process_that_only_counts_costs():
    rows = [{"from": "new", "to": "old", "rate": "2", "name": "wear"}, {"from": "old", "to": "new", "rate": "3"}]
    model = symrel.Model.from_dict({"process": {"initial": "new", "transitions": rows}})
    assert {each: model.derive(each).expr * 5 for each in model.measures} == {
        "fraction(new)": 3,
        "fraction(old)": 2,
        "frequency(wear)": 6,
    }
    with pytest.raises(symrel.SymrelError, match="needs to know what is down"):
        model.derive("mttf")


def test_derivatives_beside_and_on_a_threshold():
    slope = net_rate().derive("unavailability").diff("a")
    assert slope.compile()(a=[0.5, 2, 4]).tolist() == [0, 1 / 4, 1 / 16]
    with pytest.warns(symrel.SymrelWarning, match="kink in a at a = 1, so this is the derivative from above"):
        assert slope.evaluate(a=1) == 1


def test_no_derivative_at_a_jump():
    formula = uncovered().derive("unavailability")
    for route in (lambda: formula.diff("c").evaluate(c=1), formula.diff("c").subs(c=1).evaluate):
        with pytest.raises(symrel.SymrelError, match="no derivative by c"):
            route()
    assert close(formula.diff("mu").evaluate(c=1), -1 / 9)


def test_a_derivative_at_a_rate_of_zero_is_from_above():
    model = symrel.load("cold-standby", G="gamma(2, 1)", lambda_=0)
    assert model.derive("diff(unavailability, lambda)").evaluate() == 0
    assert close(model.derive("diff(diff(unavailability, lambda), lambda)").evaluate(), 6)  # the second moment


def test_a_move_that_vanishes_in_the_limit():
    for defaults in ({}, {"a": 0.5}):
        formula = net_rate(**defaults).derive("mttf")
        assert same(formula.series(large="a", terms=2), 1 / a + b / a**2)
        assert formula.series(large="a").evaluate(a=0.5) == 2


def test_a_leading_term_that_other_values_remove():
    formula = diagram([("x", "y", "a + a^2"), ("y", "x", "1")], ["y"], {"a": 0.1, "b": 2}).derive("1 / mttf - a * b")
    assert close(formula.series(small="a").evaluate(b=1), 0.01) and same(formula.series(small="a").subs(b=1), a**2)


def test_substitutions_in_order():
    formula = symrel.Model.from_dict(PAIR).derive("mttf")
    assert close(formula.subs(theta="2 * theta").subs(theta=3).evaluate(), at(PAIR_MTTF, lambda_=0.1, theta=6))
    twice = formula.subs(theta="2 * theta").subs(G="deterministic(theta)")
    assert close(pickle.loads(pickle.dumps(twice)).evaluate(theta=3), at(PAIR_MTTF, lambda_=0.1, theta=3))
    default = symrel.Model.from_dict(PAIR).derive("mu").subs(lambda_="2 * lambda").subs(lambda_=3)
    assert pickle.loads(pickle.dumps(default)).evaluate() == 12


def test_a_substitution_after_a_derivative_or_a_series():
    formula = symrel.Model.from_dict(PAIR).derive("mttf")
    assert close(formula.diff("theta").subs(theta=3).evaluate(), at(PAIR_MTTF.diff(theta), lambda_=0.1, theta=3))
    assert close(
        formula.diff("lambda").subs(theta="lambda").evaluate(), at(PAIR_MTTF.diff(lam), lambda_=0.1, theta=0.1)
    )
    assert close(formula.series(small="theta").subs(theta=3).evaluate(), 1 / (0.1**2 * 3))
    assert close(formula.series(small="lambda").subs(lambda_=0.5, theta=3).evaluate(), 1 / (0.5**2 * 3))
    slope = symrel.load("nakagawa").derive("mttf").diff("alpha")
    assert close(slope.subs(alpha=0.5).evaluate(), slope.evaluate(alpha=0.5)) and close(
        slope.evaluate(alpha=0.5), -7.2095, 1e-5
    )


def test_a_derivative_by_a_parameter_in_a_default_law():
    formula = symrel.Model.from_dict(PAIR).derive("mttf")
    slope = formula.diff("theta")
    assert sympy.simplify(slope.expr - PAIR_MTTF.diff(theta)) == 0 and "G is taken to be its default" in repr(slope)
    assert slope.subs(G="gamma(2, 1)").expr == 0
    with pytest.warns(symrel.SymrelWarning, match="G was held fixed"):
        assert slope.subs(G="exponential(theta)").evaluate() == 0
    both = symrel.Model.from_dict(PAIR | {"laws": {"G": {"default": "exponential(9 * lambda)"}}}).derive("mttf")
    assert "G is held fixed" in repr(both.diff("lambda")) and close(both.diff("lambda").evaluate(), -1100)


def test_a_parameter_that_is_set_in_terms_of_another():
    model = symrel.Model.from_dict(PAIR, G="deterministic(theta)", theta="5 * lambda")
    wanted = PAIR_MTTF.subs(theta, 5 * lam).diff(lam) + PAIR_MTTF.diff(theta)
    assert close(model.derive("diff(mttf, lambda) + diff(mttf, theta)").evaluate(), at(wanted, lambda_=0.1, theta=0.5))


def alternating(life, repair):
    return diagram([("up", "down", "F"), ("down", "up", "G")], ["down"], {"d": 2}, {"F": life, "G": repair})


def test_derivatives_in_time_at_an_edge():
    unit = alternating("exponential(3)", "deterministic(d)").derive("point_unavailability")
    assert close(unit.diff("d").evaluate(d=0, t=1, digits=9), 3, 1e-8)  # it is about 3 d
    assert close(unit.diff("t").evaluate(t=0, digits=9), 3, 1e-8)
    with pytest.warns(symrel.SymrelWarning, match="kink in t"):
        assert (
            alternating("uniform(1, 3)", "exponential(1)").derive("diff(unreliability, t)").subs(t=1).evaluate() == 0.5
        )
    with pytest.warns(symrel.SymrelWarning, match="jump in d"):
        assert alternating("deterministic(d)", "exponential(1)").derive("diff(reliability, d)").evaluate(t=2) == 0


def test_time_that_stands_still_is_refused():
    rows = [("ok", "worn", "1"), ("worn", "failed", "1"), ("ok", "ok", "Inspect"), ("worn", "ok", "Inspect")]
    formula = diagram(rows, ["failed"], {"T": 1}, {"Inspect": "deterministic(T)"}).derive("mttf")
    for route in (formula.evaluate, formula.subs, formula.compile()):
        with pytest.raises(symrel.SymrelError, match="time stands still"):
            route(T=0)


def test_the_simulation_checks_a_model_with_an_impossible_move(timeout):
    outcome = symrel.check(symrel.load(timeout), measures=["mttf", "availability"], events=20_000)
    assert [row.verdict for row in outcome.rows] == ["agrees"] * 2
