"""Simulation and claims."""

import pytest
from oracles import random_process
from support import REFERENCE, close, diagram, run

import symrel
from symrel.engine.first_failure import FirstFailure

EVENTS = 60_000


@pytest.mark.parametrize(
    ("model", "settings", "measures"),
    [
        (
            "nakagawa",
            {"F": "weibull(1.7, 3)", "G": "lognormal(-0.5, 0.8)", "s": 0.4},
            ["mttf", "ttf_variance", "ttf_lst", "mean_down_time"],
        ),
        (
            "nakagawa",
            {"G": "deterministic(0.6)", "s": 0.4},
            ["reliability", "expected_failures", "lst(point_unavailability)"],
        ),
        ("cold-standby", {"lambda": 0.1}, ["profit", "visits", "until_failure(one_failed)", "probability(both_good)"]),
        ("kumagai", {"mu": 0.4}, ["mttf", "unavailability", "average(failed)"]),
        (REFERENCE / "fleet_5.toml", {}, ["mttf", "availability", "fraction(position(u2) == 2)"]),
        (REFERENCE / "age_replacement.toml", {}, ["mttf", "failure_frequency"]),
        (REFERENCE / "two_ends.toml", {}, ["mttf", "unavailability", "fails_by(x == 4)"]),
        ("malinowski", {}, ["unavailability", "importance(e1)", "average(flow)", "mttf"]),
        ("abe", {f"lambda_{i}": 0.02 for i in range(1, 6)} | {"t": 30}, ["unavailability", "reliability"]),
    ],
)
def test_every_kind_agrees(model, settings, measures):
    settings = settings | ({"t": 5} if model == "cold-standby" else {})
    outcome = symrel.check(symrel.load(model, settings), measures=measures, events=EVENTS)
    assert [row.verdict for row in outcome.rows] == ["agrees"] * len(measures), outcome


@pytest.mark.parametrize("seed", range(10))
def test_random_processes_with_general_laws(seed):
    laws = {"G": "mixture(0.4, deterministic(1), 0.6, weibull(2, 0.5))", "H": "uniform(0.2, 2)"}
    outcome = symrel.check(
        diagram(*random_process(seed), {"a": 0.7, "b": 1.3, "c": 0.4}, laws), seed=seed, events=EVENTS
    )
    assert {row.verdict for row in outcome.rows} == {"agrees"}, outcome


def test_a_planted_error_is_caught(monkeypatch):
    right = FirstFailure.accumulated
    monkeypatch.setattr(FirstFailure, "accumulated", lambda *args: right(*args) * 21 / 20)
    result = run("check", "nakagawa", "-m", "mttf", "-m", "availability")
    assert result.exit_code == 1
    assert [line.split()[-1] for line in result.stdout.splitlines()[1:]] == ["DISAGREES", "agrees"]


def test_rare_failures_are_checked_at_accelerated_values_and_not_passed():
    given, accelerated = symrel.check("raid6", measures="mttf", events=EVENTS).rows
    assert "too rare" in given.verdict and given.estimate is None and close(given.derived, 5.168733900e12, 1e-9)
    assert accelerated.verdict == "agrees" and "lambda = " in accelerated.where


def test_a_seed_repeats():
    first, again, other = (
        symrel.check("nakagawa", measures="mttf", seed=seed, events=20_000).rows for seed in (1, 1, 2)
    )
    assert first == again != other


def test_numbers_where_there_is_no_formula():
    """Two independent units, whose long run is known although their time to failure is not."""
    rules = [
        {"when": f"{unit} == {state}", "clock": f"{law}{unit}", "set": {unit: 1 - state}}
        for unit in "ab"
        for state, law in enumerate("FG")
    ]
    laws = {"Fa": "uniform(1, 3)", "Fb": "uniform(0, 2)", "Ga": "deterministic(1)", "Gb": "gamma(2.5, 2.5)"}
    model = symrel.Model.from_dict(
        {"laws": laws, "process": {"variables": {"a": 0, "b": 0}, "down": "a and b", "transitions": rules}}
    )
    outcome = symrel.check(model, events=EVENTS)
    rows = {row.measure: row for row in outcome.rows}
    assert rows["mttf"].verdict == "simulated only" and "There is no formula" in outcome.notes[0]
    row = rows["unavailability"]
    assert row.verdict == "agrees" and row.interval[0] < 1 / 6 < row.interval[1]


T0 = "mttf = 1/λ + (mean(F) - (1 - f(λ+μ))/({})) / (1 - g(λ) (μ + λ f(λ+μ))/(λ+μ))"
M = "failure_frequency = λ α β (λ+μ+α+β) / ((α+β) (λ² + λ*(μ+α+β) + {}))"


@pytest.mark.parametrize(
    ("claim", "flags", "verdict", "code"),
    [
        (T0.format("1/mean(F) + μ"), [], "different", 1),
        (T0.format("λ + μ"), [], "identical", 0),
        (M.format("β").replace("β (", "β * ("), ["--case", "example1"], "different", 1),
        (M.format("μ β").replace("β (", "β * ("), ["--case", "example1"], "identical", 0),
        (
            "T_0 = mu (mean(F) + mean(G)) / (λ*(1 + mu mean(G) - f(mu)))".replace("mu (", "mu * ("),
            [],
            "equal to leading order",
            0,
        ),
        ("mttf = 1/λ + (λ+μ)*(λ+β)/(λ α * (λ+μ+β))", ["--case", "example1"], "different", 1),
        (
            "mttf = 1/λ + (λ+μ)*(λ+β)/(λ α * (λ+μ+β))",
            ["--case", "example1", "--small", "alpha"],
            "equal to leading order",
            0,
        ),
    ],
)
def test_claims(claim, flags, verdict, code):
    """Nakagawa's (25) and the M of his example 1 fail as they stand in our copy, and pass once corrected."""
    result = run("check", "nakagawa", "--claim", claim, *flags)
    assert (result.exit_code, result.stdout.splitlines()[1].split(":")[0].strip()) == (code, verdict), result.stderr
    assert verdict == "identical" or "the claim gives" in result.stdout


def test_claims_may_use_derivatives_and_long_names():
    model = diagram(
        [("x", "y", "a"), ("y", "z", "a"), ("x", "x", "Test"), ("y", "x", "Test")], ["z"], {"a": 1}, {"Test": "general"}
    )
    claim = "mttf = (2 - 2 Test*(a) + a Test*'(a)) / (a * (1 - lst(Test, a) + a * lst(Test, a, 1)))"
    assert symrel.check(model, claims=[claim, repr(model.derive("mttf")).replace("MTTF", "mttf")]).agrees


def test_a_claim_must_hold_in_a_limit_that_means_something():
    rows = [("ok", "one", "a * c"), ("ok", "dead", "a * (1 - c)"), ("one", "ok", "b"), ("one", "dead", "a")]
    model = diagram([*rows, ("dead", "ok", "b")], ["dead"], {"a": 0.3, "b": 1, "c": 0.9})
    for claim in ("unavailability = 1", "mttf = 1 / a"):  # true as b or c goes to 0
        assert not symrel.check(model, claims=claim)
    assert symrel.check(model, claims="mttf = 1 / a", small="c")
    assert symrel.check(model, claims="MTTF = 1 / (a * (1 - c))").claims[0].verdict == "equal to leading order"
