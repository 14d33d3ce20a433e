"""The simulation withholds what it cannot vouch for, and still finds errors elsewhere."""

import pytest
from support import diagram, run

import symrel
from symrel.engine.analysis import ProcessAnalysis
from symrel.results.study import Study

EVENTS = 30_000
LONG_RUN = ["availability", "unavailability", "failure_frequency", "1 / unavailability"]
FIRST = ["mttf", "ttf_moment(2)", "ttf_variance", "1 / mttf"]


def alternating(life, repair="exponential(1)"):
    return diagram([("up", "down", "F"), ("down", "up", "G")], ["down"], laws={"F": life, "G": repair})


def branching(chance, *rows, down=()):
    """A unit that with this chance goes to the state `odd` instead of down."""
    usual = [("up", "down", f"1 - {chance}"), ("up", "odd", f"{chance}"), ("down", "up", "2")]
    return diagram([*usual, *rows], ["down", *down])


HARD = {
    "absorbing": (branching(1e-7, down=["odd"]), LONG_RUN),
    "absorbing now and then": (branching(1e-3, down=["odd"]), LONG_RUN),
    "absorbing and up": (branching(1e-7), LONG_RUN + FIRST),
    "closed loop": (branching(1e-7, ("odd", "even", "1"), ("even", "odd", "9"), down=["odd"]), LONG_RUN),
    "slow state": (branching(1e-7, ("odd", "up", "1e-8")), LONG_RUN + FIRST),
    "slow state now and then": (branching(2e-4, ("odd", "up", "1e-5")), LONG_RUN + FIRST),
    "slow loop": (branching(1e-7, ("odd", "even", "1"), ("even", "odd", "1"), ("even", "up", "1e-8")), FIRST),
    "two rare steps": (branching(1e-3, ("odd", "up", "1"), ("odd", "far", "1e-4"), ("far", "up", "1e-9")), FIRST),
    "rare start": (
        diagram(
            [("new", "up", "0.999"), ("new", "dead", "0.001"), ("up", "down", "0.01"), ("down", "up", "1")],
            ["down", "dead"],
        ),
        ["unavailability"],
    ),
    "lognormal life": (alternating("lognormal(0, 4)"), [*LONG_RUN, *FIRST, "mean_up_time"]),
    "lognormal repair": (alternating("exponential(1)", "lognormal(0, 4)"), ["availability", "mean_down_time"]),
    "weibull": (alternating("weibull(0.08, 1)"), LONG_RUN + FIRST),
    "mixture": (alternating("mixture(1e-7, exponential(1e-8), 1 - 1e-7, exponential(1))"), LONG_RUN + FIRST),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", HARD)
def test_what_runs_cannot_show_is_not_checked(name, seed):
    model, measures = HARD[name]
    outcome = symrel.check(model, measures=measures, seed=seed, events=EVENTS)
    assert len(outcome.rows) == len(measures)
    assert all(row.verdict.startswith("not checked: ") for row in outcome.rows), outcome
    assert outcome.agrees and not outcome.checked


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (branching(1e-7, down=["odd"]), "mttf"),
        (branching(1e-7, ("odd", "up", "0.1")), "mttf"),
        (branching(1e-7, ("odd", "up", "0.1")), "unavailability"),
        (alternating("lognormal(0, 1)"), "unavailability"),
        (alternating("weibull(0.7, 1)"), "mttf"),
        (alternating("exponential(1)", "lognormal(0, 4)"), "mttf"),
        (symrel.load("cold-standby", {"lambda": 0.5, "G": "lognormal(0, 4)"}), "mttf"),
        (symrel.load("mg1k"), "failure_frequency"),
    ],
)
def test_an_error_is_found_where_the_rare_and_the_long_do_not_count(model, measure, monkeypatch):
    assert [row.verdict for row in symrel.check(model, measures=measure, events=EVENTS).rows] == ["agrees"]
    right = ProcessAnalysis.derive
    monkeypatch.setattr(ProcessAnalysis, "derive", lambda *args: right(*args) * 6 / 5)
    fresh = symrel.Model(Study(model._study.description))
    assert [row.verdict for row in symrel.check(fresh, measures=measure, events=EVENTS).rows] == ["DISAGREES"]


def test_the_last_line_says_when_nothing_was_checked():
    words = ("check", "cold-standby", "--set", "lambda=0.5", "--set", "G=lognormal(0, 4)", "--events", EVENTS)
    result = run(*words, "-m", "unavailability")
    assert result.exit_code == 0 and result.stdout.splitlines()[-1].startswith("Nothing was checked")
    assert "Nothing" not in run(*words, "-m", "mttf").stdout
