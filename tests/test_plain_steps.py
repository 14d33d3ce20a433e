"""Steps as a person would write them: none that only renames, and no long sum where a short difference does."""

import pytest
from reader import equations
from support import diagram
from test_papers_form import GAMMAS, LAWS, RATES, assert_reads_true, printed
from test_true_sentences import general_pair, inspection, minimal_repair, written

import symrel

pytestmark = pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")


def steps(model, measures=None):
    return dict(equations(printed(model.derive(measures or model.measures))))


def repair_and_trial():
    """A repair G and its test H, which it may fail, while the other unit wears out in two stages."""
    again, passed = {"probability": "1 - c"}, {"probability": "c"}
    rows = [("S0", "S1", "a"), ("S1", "S4", "G"), ("S1", "S2", "a"), ("S2", "S5", "G"), ("S2", "S3", "b")]
    rows += [("S3", "S6", "G"), ("S4", "S5", "a"), ("S5", "S6", "b"), ("S4", "S0", "H", passed)]
    rows += [("S4", "S1", "H", again), ("S5", "S0", "H", passed), ("S5", "S2", "H", again)]
    rows += [("S6", "S1", "H", passed), ("S6", "S3", "H", again)]
    return diagram(rows, ["S3", "S6"], RATES, {name: LAWS[name] for name in "GH"})


def test_failures_are_counted_by_the_probabilities_of_failing():
    model = repair_and_trial()
    found = steps(model)
    assert "pi_1*p_1_3__2" in found["nu"] and "n_1" not in found
    assert_reads_true(model.derive(model.measures), RATES, GAMMAS)


def test_the_ways_onward_are_one_less_the_way_back(tmp_path):
    rules = [
        {"when": "n < 3", "rate": "a + n * b", "set": {"n": "n + 1"}},
        {"when": "away == 1", "clock": "F", "set": {"away": "if(n > 0, 0, 1)"}, "name": "back"},
        {"when": "away == 0", "clock": "G", "set": {"n": "n - 1", "away": "if(n > 1, 0, 1)"}},
    ]
    process = {"variables": {"n": 0, "away": 1}, "down": "n == 3", "transitions": rules}
    cases = {"quick": {"G": "exponential(d)"}}
    model = symrel.Model.from_dict({"parameters": RATES, "laws": LAWS, "process": process, "cases": cases})
    text = written(model, tmp_path, measures="availability")
    assert r"\pi_{3} = \frac{1 - p_{00}}{p_{30}}" in text.replace("&", "")
    assert "varepsilon" not in text  # each firing is a p_ij
    assert r"\pi_{" not in text.partition("Particular cases")[2]


def test_one_rate_throughout_a_period_multiplies_its_length():
    rows = [("S0", "S1", "a"), ("S1", "S2", "b"), ("S1", "S0", "G"), ("S2", "S3", "G"), ("S3", "S0", "F")]
    rows += [("S1", "S0", "c", {"name": "x"}), ("S2", "S3", "c", {"name": "x"}), ("S3", "S0", "a")]
    model = diagram(rows, ["S2"], RATES, LAWS)
    formulas = model.derive(["frequency(x)", "availability", "fraction(S3)"])
    assert "c*mu_1'/D_1" in printed(formulas) and "tau" not in printed(formulas)
    assert_reads_true(formulas, RATES, GAMMAS)


def test_a_short_quotient_is_whole_and_its_letters_may_still_be_claimed():
    rows = [("S0", "S1", "F"), ("S0", "S2", "G"), ("S2", "S0", "H"), ("S1", "S0", "H")]
    model = diagram(rows, ["S1"], {}, LAWS)
    assert steps(model)["MTTF"] == "(mu_0 + p_0_2*mu_2)/p_0_1"
    verdicts = symrel.check(model, claims=["D = p_01", "MTTF = N / D"]).claims
    assert [each.verdict for each in verdicts] == ["identical"] * 2


def test_no_step_is_a_number_or_only_renames():
    output = printed(general_pair().derive(["mttf", "availability", "failure_frequency", "frequency(repair)"]))
    assert "D_1" not in output and "e_1" not in output and "n_1" not in output


def test_unavailability_is_the_complement_where_no_algebra_sees_it():
    output = printed(inspection().derive(["availability", "unavailability", "2 * unavailability + 1"]))
    assert "U = 1 - A\n" in output and "d_0" not in output


def test_an_availability_of_the_users_own_is_no_complement():
    rows = [("S0", "S1", "a"), ("S1", "S0", "G"), ("S1", "S2", "b"), ("S2", "S1", "G")]
    own = {"availability": {"value": "fraction(S0)", "meaning": "long-run availability"}}
    assert_reads_true(diagram(rows, ["S2"], RATES, LAWS, measures=own).derive([*own, "unavailability"]), RATES, GAMMAS)


def test_the_share_of_the_only_state_is_given_only_on_request(tmp_path):
    assert "fraction of time" not in written(minimal_repair(), tmp_path)
    assert "fraction of time" in written(minimal_repair(), tmp_path, measures="fraction(on)")
