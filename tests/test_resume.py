"""Clocks that resume after a pause, and clocks that keep their age when they fire."""

import math
from random import Random

import mpmath
import numpy
import pytest
from pausing_models import priorities
from support import close, diagram

import symrel
from symrel.checks.hazard import Hazard
from symrel.checks.simulation import Simulator
from symrel.engine.chain import explore


def test_resume_belongs_to_the_clock_and_outlasts_a_setting():
    laws = {"B": {"resume": True}, "R": {"value": "gamma(2, 1)", "resume": True}, "H": "B"}
    model = diagram([("a", "b", "B"), ("b", "c", "R"), ("c", "a", "H")], ["c"], laws=laws)
    assert model._study.description.declarations.abstract == ["B"]
    assert model._study.description.again({"B": "uniform(1, 2)", "R": "general"}).system.resuming == {"B", "R"}


@pytest.mark.parametrize(
    ("by", "keys", "law", "cause"),
    [
        ("1", {"keep_age": True}, "general", "this transition has a rate"),
        ("F", {"keep_age": True, "restart": True}, "general", "both keeps the age of F and restarts it"),
        ("F", {"keep_age": True}, "deterministic(2)", "fire for ever"),
        ("F", {"keep_age": True}, "mixture(0.5, deterministic(2), 0.5, exponential(1))", "fire for ever"),
        ("F", {"keep_age": "yes"}, "general", "true or false"),
        ("F", {}, {"resume": 1}, "true or false"),
        ("F", {}, {"default": "gamma(2, 1)", "value": "gamma(2, 1)"}, "both a default and a value"),
    ],
)
def test_keys_that_make_no_sense_are_refused(by, keys, law, cause):
    with pytest.raises(symrel.SymrelError, match=cause):
        diagram([("a", "b", by, keys), ("b", "a", "1")], ["b"], laws={"F": law})


def test_only_a_process_takes_resume():
    tables = {"laws": {"F": {"resume": True}}, "standby": {"units": 2, "life": "F", "repair": 1}}
    with pytest.raises(symrel.SymrelError, match="no clocks that resume"):
        symrel.Model.from_dict(tables)


def priority_units(**settings):
    rows = [
        ("S0", "S1", "a"), ("S1", "S0", "G1"), ("S1", "S2", "b"), ("S2", "S3", "G1"),
        ("S3", "S0", "G2"), ("S3", "S4", "a"), ("S4", "S3", "G1"),
    ]  # fmt: skip
    laws = {"G1": {"default": "gamma(2, 0.5)"}, "G2": {"default": "gamma(3, 0.2)", "resume": True}}
    laws = {name: {**law, "default": settings.get(name, law["default"])} for name, law in laws.items()}
    return diagram(rows, ["S2", "S4"], {"a": 0.01, "b": 0.03}, laws)


def breakdowns(size, **settings):
    rules = [
        {"when": f"n < {size}", "rate": "lambda", "set": {"n": "n + 1"}},
        {"when": "n > 0 and broken == 0", "clock": "B", "set": {"n": "n - 1"}},
        {"when": "n > 0 and broken == 0", "rate": "alpha", "set": {"broken": 1}},
        {"when": "broken == 1", "clock": "G", "set": {"broken": 0}},
    ]
    tables = {
        "parameters": {"lambda": 0.6, "alpha": 0.05},
        "laws": {"B": {"default": "gamma(2.5, 2.5)", "resume": True}, "G": {"default": "uniform(1, 3)"}},
        "process": {"variables": {"n": 0, "broken": 0}, "down": "broken == 1", "transitions": rules},
    }
    return symrel.Model.from_dict(tables, settings)


def test_known_values():
    assert close(priority_units().derive("unavailability").evaluate(digits=20), "0.003776311943436814293277", 1e-19)
    assert close(breakdowns(4).derive("fraction(n == 4)").evaluate(digits=20), "0.05487563287301156562234", 1e-19)


def test_the_completion_time_has_the_textbook_transform():
    assert "G2*(s + a*(1 - G1*(s)))" in str(priority_units().derive("kernel(S3, S0)"))


# With the shape as a parameter these have no phases, until it is set.
SHAPED = ("gamma(k, 1)", "mixture(0.3, gamma(k, 5), 0.7, exponential(1))", "gamma(k, 3)")


@pytest.mark.filterwarnings("ignore:.*entered both afresh")
@pytest.mark.parametrize("seed", range(5))
def test_general_laws_agree_with_phases(seed):
    model = priorities(seed, SHAPED, levels=2 + seed % 2, width=1 + seed % 3)
    general, phased = model(), model(k=2)
    for measure in ("unavailability", "frequency(A_done)", "ttf_variance", "lst(point_availability)", "sojourn(a0)"):
        point = {"s": 0.3} if "lst" in measure else {}
        assert close(general.derive(measure).evaluate(point), phased.derive(measure).evaluate(point)), measure


@pytest.mark.parametrize("seed", [1, 4])
def test_general_laws_agree_with_the_simulation(seed):
    model = priorities(seed, ("deterministic(2)", "uniform(0.5, 2)", "gamma(0.5, 1)"), 2 + seed % 2)()
    outcome = symrel.check(model, measures=["fraction(b0)", "frequency(A_done)"], events=40_000)
    assert [row.verdict for row in outcome.rows] == ["agrees"] * 2, outcome


@pytest.mark.parametrize(
    ("law", "hazard"),
    [
        ("weibull(2.5, 1)", lambda x: x**2.5),
        ("erlang(2, 1)", lambda x: x - math.log1p(x)),
        ("mixture(0.5, exponential(1), 0.5, exponential(2))", lambda x: x - math.log((1 + math.exp(-x)) / 2)),
    ],
)
def test_the_hazard_is_inverted_also_where_the_survival_underflows(law, hazard):
    model = diagram([("a", "a", "F", {"keep_age": True})], None, laws={"F": law})
    inverse = Hazard(model._study.description.system.clocks["F"]).age_at
    for level in (1e-6, 0.3, 7, 2000):
        assert close(hazard(inverse(level)), level, 1e-6)


def test_minimal_repairs_are_simulated_at_the_hazard_rate():
    rows = [("a", "b", "F", {"keep_age": True}), ("b", "a", "R")]
    laws = {"F": {"value": "weibull(2, 1)", "resume": True}, "R": "deterministic(1)"}
    simulator = Simulator(diagram(rows, ["b"], laws=laws)._study.description.dynamics(), Random(1))
    # The square of the age at the 50th failure is a sum of 50 exponential times.
    squares = [(simulator.run(100).time - 50) ** 2 for _ in range(100)]
    assert abs(sum(squares) / 100 - 50) < 2.5


def test_an_interrupted_job_ends_as_the_sum_over_its_pauses_says():
    rows = [("work", "done", "B"), ("work", "pause", "0.5"), ("pause", "work", "G")]

    def done_by(work, t):
        model = diagram(rows, ["done"], laws={"B": {"value": work, "resume": True}, "G": "deterministic(1)"})
        return model.derive("unreliability").evaluate(t=t, digits=10)

    def poisson(k, y):
        return mpmath.exp(-y / 2) * (y / 2) ** k / mpmath.factorial(k)

    assert close(done_by("deterministic(1.5)", 3.7), sum(poisson(k, 1.5) for k in range(3)), 1e-9)
    density = lambda y: mpmath.sqrt(y) * mpmath.exp(-y) / mpmath.gamma(1.5)  # noqa: E731
    wanted = sum(mpmath.quad(lambda y, k=k: poisson(k, y) * density(y), [0, 3.7 - k]) for k in range(4))
    assert close(done_by("gamma(1.5, 1)", 3.7), wanted, 1e-9)


def test_a_loop_of_states_under_the_paused_clock_takes_complex_rates():
    ring = [(f"w{k}", f"w{(k + 1) % 3}", str(k + 1)) for k in range(3)]
    rows = [*ring, *((f"w{k}", "w0", "B") for k in range(3)), ("w1", "pause", "0.5"), ("pause", "w2", "G")]
    laws = {"B": {"value": "gamma(k, 2)", "resume": True}, "G": "gamma(1.5, 1)"}
    availability = diagram(rows, ["pause"], {"k": 2}, laws).derive("point_availability")
    assert "Q[0, 1]" in str(availability)  # a function of a matrix
    assert close(availability.evaluate(t=2, digits=8), availability.subs(k=2).evaluate(t=2, digits=8), 1e-7)


def test_a_state_met_with_and_without_a_paused_clock_has_a_copy():
    rows = [("S0", "S1", "1"), ("S0", "S2", "1"), ("S1", "S0", "B"), ("S1", "S2", "1"), ("S2", "S1", "G")]
    model = diagram(rows, ["S2"], laws={"B": {"resume": True}, "G": "general"})
    chain = explore(model._study.description.dynamics(), stops=False)
    assert {chain.label(i): chain.describe(i) for i in chain.paused} == {"2a": "S2 with B paused"}
    # A cycle holds 1/2 in S0, then half the time one G, and a B with one G for each unit of it.
    assert close(model.derive("unavailability").evaluate(B="uniform(1, 3)", G="deterministic(2)"), mpmath.mpf(2) / 3)


def test_values_at_the_boundary_and_compiled_values():
    loss = breakdowns(3).derive("fraction(n == 3)")
    assert close(loss.evaluate(alpha=0), loss.evaluate(G="deterministic(0)"))
    assert loss.evaluate(G="exponential(0)") == 1
    rates = numpy.array([0, 1e-9, 0.3, 40])
    for rate, value in zip(rates, loss.compile()(lambda_=rates), strict=True):
        assert close(value, loss.evaluate(lambda_=rate), 1e-12)


def test_a_report_says_that_the_clock_resumes(tmp_path):
    symrel.report(priority_units(), tmp_path / "r.md", measures=["availability"])
    text = (tmp_path / "r.md").read_text()
    assert "is paused it keeps its age" in text and "| Paused |" in text and "own time" in text
    assert "starts anew" not in text


def test_a_fixed_time_in_a_loop_of_states_is_delayed_by_its_pauses():
    ring = [(f"w{k}", f"w{(k + 1) % 3}", str(k + 1)) for k in range(3)]
    rows = [*ring, *((f"w{k}", "done", "B") for k in range(3))]
    rows += [row for k in range(3) for row in ((f"w{k}", f"p{k}", "0.5"), (f"p{k}", f"w{k}", "2"))]
    laws = {"B": {"value": "deterministic(1)", "resume": True}}
    value = diagram(rows, ["done"], laws=laws).derive("unreliability").evaluate(t=2.5, digits=8)
    within = (mpmath.gammainc(k, 0, 3, regularized=True) if k else 1 for k in range(20))
    assert close(value, sum(mpmath.exp(-0.5) * 0.5**k / math.factorial(k) * p for k, p in enumerate(within)), 1e-7)
