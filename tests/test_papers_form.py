"""Results as papers give them: p_ij and mean times once, N / D, short weights, and one denominator."""

import json
import random
import re
import tomllib

import pytest
from reader import equations, worked_out
from support import REFERENCE, a_few, close, diagram, run

import symrel
from symrel.api.formula import result_of
from symrel.results.display import result_text, steps_text
from symrel.results.sheet import Sheet

pytestmark = pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
GAMMAS = {"F": (1.5, 2), "G": (2.5, 1.5), "H": (0.8, 1.2)}
LAWS = {name: {"default": f"gamma({shape}, {rate})"} for name, (shape, rate) in GAMMAS.items()}
RATES = {"a": 0.7, "b": 0.4, "c": 0.3}


def derived(name, *words):
    return run("derive", REFERENCE / f"{name}.toml", *words).output


def printed(formulas):
    sheet = Sheet(map(result_of, formulas))
    return "\n".join([*(result_text(sheet, each) for each in sheet.formulas), *steps_text(sheet)])


def assert_reads_true(formulas, values, gammas):
    """Numbers come from a nested elimination with no subtraction, which shares no weight with what is printed."""
    known = worked_out(printed(formulas), values, gammas)
    for formula in formulas:
        assert close(known[formula.symbol.name], float(formula), 1e-8), formula.measure


@pytest.mark.parametrize(
    ("name", "most"),
    [("failing_server", 4500), ("inspect_or_replace", 2400), ("patience", 2400), ("all_weibull", 2400)],
)
def test_derive_is_short(name, most):
    output = derived(name)
    assert len(re.sub("#.*", "", output)) < most and max(map(len, output.splitlines())) <= 200


def test_the_form_of_a_thirteen_state_model():
    lines = list(equations(derived("failing_server")))
    found = dict(lines)
    assert len(found) == len(lines)  # all measures share their steps
    assert found["MTSF"] == "N/D" and found["U"] == "1 - A" and found["profit"] == "K0*A - K1*busy - K2*treatments"
    assert all(found[name].endswith("/D_1") for name in ("A", "nu", "busy", "treatments"))
    assert found["p_2_9__8"] == "p*(h(omega) - h(lambda + omega))"
    assert (found["mu_1"], found["mu_1'"]) == ("(1 - w(lambda))/lambda", "mean(W)")
    assert found["D_1"].startswith("mu_0 + mu_1' + pi_2*mu_2' + pi_3*mu_3'")
    assert max(len(right) for name, right in lines if name.startswith("pi_")) < 80


@pytest.mark.parametrize("name", ["failing_server", "inspect_or_replace", "patience", "breakdown_queue", "all_weibull"])
def test_a_reader_gets_the_right_numbers(name):
    tables = tomllib.loads((REFERENCE / f"{name}.toml").read_text())
    values = {key: each["value"] if isinstance(each, dict) else each for key, each in tables["parameters"].items()}
    general = [key for key, law in tables["laws"].items() if isinstance(law, dict)]
    gammas = {key: (1.5 + k / 4, 0.5 + k / 2) for k, key in enumerate(general)}
    tables["laws"] |= {key: {"default": f"gamma({shape}, {rate})"} for key, (shape, rate) in gammas.items()}
    model = symrel.Model.from_dict(tables)
    assert_reads_true(model.derive(model.measures), values, gammas)


def random_diagram(seed):
    """One clock or none in each state, so that it runs on through some moves. Some moves are doubled, or loops."""
    draw = random.Random(seed)
    size = draw.randint(4, 9)
    rows = []
    for i in range(size):
        ends = [f"S{(i + 1) % size}", *(f"S{draw.randrange(size)}" for _ in range(2))]
        rows += [(f"S{i}", end, draw.choice("ab"), {"name": draw.choice("xy")}) for end in ends[: draw.randint(1, 2)]]
        if i and (clock := draw.choice(["F", "G", "G", "H", ""])):
            first, second = (f"S{draw.randrange(i + 1)}" for _ in range(2))
            rows += [(f"S{i}", first, clock, {"probability": "c", "name": "x"})]
            rows += [(f"S{i}", second, clock, {"probability": "1 - c"})]
    rows[0][3]["name"] = "x"
    measures = {"busy": "fraction(S1 or S2)", "count": "frequency(x)", "level": "average(S1 + 2*S2 + 5*S3)"}
    return diagram(rows, [f"S{size - 1}", f"S{size - 2}"], RATES, LAWS, measures=measures)


@pytest.mark.parametrize("seed", a_few(range(14), range(5)))
def test_a_reader_gets_the_right_numbers_of_any_diagram(seed):
    model = random_diagram(seed)
    formulas = model.derive([*model.measures, "mean_up_time", "ttf_variance"])
    if "Q" not in printed(formulas):  # a function of a matrix is beyond this reader
        assert_reads_true(formulas, RATES, GAMMAS)


def wear(stages):
    rules = [
        {"when": f"w < {stages}", "rate": "a", "set": {"w": "w + 1"}},
        {"when": f"w < {stages}", "clock": "F", "probability": "c", "set": {"w": 0}},
        {"when": f"w < {stages}", "clock": "F", "probability": "1 - c"},
        {"when": f"w == {stages}", "clock": "G", "set": {"w": 0}},
    ]
    process = {"variables": {"w": 0}, "down": f"w == {stages}", "transitions": rules}
    return symrel.Model.from_dict({"parameters": RATES, "laws": LAWS, "process": process})


def test_what_repeats_from_state_to_state_is_one_indexed_equation():
    formulas = wear(8).derive(["mttf", "availability", "average(w)"])
    output = printed(formulas)
    assert "  p_i_(i+2) = a^2*(1 - c)*f''(a)/2  for i = 0, ..., 5\n" in output
    assert re.search(r"\n  pi_i = v_i  for i = \d, \.\.\., 7\n", output)
    assert max(map(len, output.splitlines())) < 200
    assert_reads_true(formulas, RATES, GAMMAS)


def test_a_family_over_components():
    output = run("derive", "abe", "-m", "leading_rate").output
    assert "  rho_i = lambda_i*mean(G_i)  for i = 1, ..., 4" in output and "rho_2 =" not in output
    assert r"\rho_{i} &= \lambda_{i} \mathrm{E}[{G_{i}}], \qquad i = 1, \ldots, 4" in (
        symrel.load("abe").derive("leading_rate").latex()
    )


def test_a_result_is_written_out_only_where_that_is_shorter():
    assert "where" not in run("derive", "nakagawa").output
    assert "integral" not in derived("patience").partition("\nwhere\n")[0]
    found = dict(equations(derived("inspect_or_replace")))
    assert found["A_0"] == "1/Delta" and "mean(H)" in found["Delta"]


def test_letters_give_way_to_the_models_own():
    rows = [("S0", "S1", "mu"), ("S1", "S0", "G"), ("S1", "S2", "N"), ("S2", "S1", "F"), ("S2", "S3", "D")]
    values = {"mu": 0.7, "N": 0.4, "D": 0.3}
    formula = diagram([*rows, ("S3", "S0", "H")], ["S3"], values, LAWS).derive("mttf")
    assert {"N_0", "D_0", "m_1"} <= {step.name for step in formula.steps}


def test_latex_and_exports_share_the_form():
    path = REFERENCE / "failing_server.toml"
    fragment = run("export", path, "--to", "latex").output
    left_sides = re.findall(r"^(.*?) &=", fragment, flags=re.MULTILINE)
    assert len(left_sides) == len(set(left_sides)) and fragment.count("D_{1} &=") == 1
    assert r"p_{52} &= p_{63} = f(\lambda)" in fragment and r"p_{29}^{(8)} &=" in fragment
    latex = symrel.load(path).derive("mttf").latex()
    assert r"\mathrm{MTSF} &= \frac{N}{D}" in latex
    assert json.loads(run("derive", path, "-m", "mttf", "--format", "json").output)[0]["latex"] == latex


def test_an_author_checks_each_equation_as_printed():
    path = REFERENCE / "inspect_or_replace.toml"
    right = [
        "MTSF = N / D",
        "N = mu_0 + mu_1 + p_12*mu_2 + p_13*mu_3",
        "D = 1 - p_01*(p_12*p_20 + p_13*p_30)",
        "p_15^(4) = p*(1 - h(lambda))",
        "p_12 + p_13 + p_{15}^{(4)} + p_16^(4) = 1",
        "A_0 = (pi_0*mu_0 + pi_1*mu_1 + pi_2*mu_2 + pi_3*mu_3) / D_1",
        "mu_1' = mean(H)",
    ]
    wrong = ["N = mu_0 + mu_1' + p_12*mu_2 + p_13*mu_3", "D = 1 - p_12*p_20", "pi_5 = pi_1*p_14"]
    verdicts = [each.verdict for each in symrel.check(str(path), claims=[*right, *wrong]).claims]
    assert verdicts == ["identical"] * len(right) + ["different"] * len(wrong)


def test_every_printed_step_of_several_measures_is_a_true_claim():
    claims = [" = ".join(pair) for pair in equations(derived("failing_server"))]
    assert {each.verdict for each in symrel.check(str(REFERENCE / "failing_server.toml"), claims=claims).claims} == {
        "identical"
    }
