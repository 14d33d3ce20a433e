"""Input that is nearly right: it is read as meant, refused, or given a note."""

import warnings

import pytest
from support import close, diagram, run

import symrel

RING = [(0, 3, "1"), (3, 1, "2"), (1, 2, "4"), (2, 0, "8")]  # the shares of time are 8, 4, 2 and 1 in 15
PAIR = [("ok", "one", "1"), ("one", "ok", "2"), ("one", "dead", "1"), ("dead", "ok", "2")]


def rules(*transitions, **tables):
    rows = [{"when": when, "rate": 1, "set": {"x": to}} for when, to in transitions]
    return symrel.Model.from_dict({"process": {"variables": {"x": 0}, "down": "x == 1", "transitions": rows}, **tables})


@pytest.mark.parametrize(
    ("condition", "fifteenths"), [("3", 4), ("1 or 2", 3), ("not 0", 7), ("not (0 or 3)", 3), ("if(1, 0, 1)", 13)]
)
def test_a_number_in_a_condition_is_the_state_of_that_name(condition, fifteenths):
    assert close(diagram(RING, [2]).derive(f"fraction({condition})").evaluate(), fifteenths / 15)


def test_a_number_as_an_amount_is_a_number():
    with pytest.warns(symrel.SymrelWarning, match="not as a state"):
        assert diagram(RING, [2]).derive("until_failure(1)").evaluate() == 1.75


def test_a_number_that_is_no_state_is_no_condition():
    with pytest.raises(symrel.SymrelError, match="the number 7 stands"):
        diagram(RING, [2]).derive("fraction(7)")
    with pytest.raises(symrel.SymrelError, match=r"transitions\[2\].when: the number 1 stands"):
        rules(("x == 0", 1), ("x == 2 or 1", 0))


def test_a_misspelt_target():
    with pytest.warns(symrel.SymrelWarning, match="'okk' is up and is never left. Did you mean 'ok'"):
        diagram([*PAIR[:3], ("dead", "okk", "2")], ["dead"])


def test_a_rule_that_never_applies():
    with pytest.warns(symrel.SymrelWarning, match=r"transitions\[3\]: this transition is possible in no state"):
        rules(("x == 0", 1), ("x == 1", 0), ("x == 2", 0)).derive("availability")
    with warnings.catch_warnings(action="error"):
        model = rules(("x < n", "x + 1"), ("x == 1", 0), ("x == 2", 0), constants={"n": 1})
        assert model.derive("availability").evaluate() == 0.5


def test_a_misspelt_point():
    links = {"a": ["grid", "load"], "b": ["grid", "laod"]}
    components = {name: {"link": ends, "availability": 0.9} for name, ends in links.items()}
    with pytest.warns(symrel.SymrelWarning, match="components.b: no other link meets the point 'laod'.*'load'"):
        symrel.Model.from_dict({"network": {"source": "grid", "sink": "load", "components": components}})


def test_a_time_that_nothing_uses():
    assert "point_availability" in run("eval", "raid5", "-m", "mttf", "--set", "t=5").stderr
    assert "depends on the time" in run("eval", "raid5", "-m", "mttf", "--sweep", "t=1,2").stderr
    assert not run("eval", "raid5", "-m", "mttf", "-m", "reliability", "--set", "t=5").stderr


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--case", "one", "--case", "other"], "only one case"),
        (["-m", "mttr"], "mean_down_time"),
        (["-m", "A"], "Use its name, availability"),
        (["-m", "reliability(100)"], "--set t=100"),
        (["--set", "G=normal(2, 1)"], "Use one of: exponential"),
    ],
)
def test_the_remedy_fits(flags, said):
    result = run("eval", "cold-standby", *flags)
    assert result.exit_code == 2 and said in result.stderr


@pytest.mark.parametrize("model", [{"process": {}}, "[process]\ninitial = 1", "x" * 5000])
def test_load_takes_only_a_name(model):
    with pytest.raises(symrel.SymrelError, match="Give"):
        symrel.load(model)


def test_a_repairable_system_in_phases_has_long_run_measures():
    rows = [("0", "1", "F"), ("1", "2", "F"), ("2", "3", "F"), ("1", "0", "G"), ("2", "1", "G"), ("3", "2", "G")]
    assert "availability" in diagram(rows, ["3"], laws={"F": "weibull(2, 9)", "G": "erlang(2, 1)"}).measures
