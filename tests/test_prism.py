"""PRISM and JANI models."""

import json
import math

import pytest
from support import ROOT, close, run, same, symbols

import symrel

lam, mu = symbols("lambda mu")
SHARED = ROOT.parent / "shared" / "cases"

PAIR = """ctmc
const int N;              // units
const double lambda;
const double mu = 0.5;    // const double ghost;
module units
  failed : [0..N] init 0;
  [] failed < N -> (N - failed) * lambda : (failed' = failed + 1);
  [fix] failed > 0 -> mu : (failed' = failed - 1);
endmodule
label "down" = failed = N;
label "busy" = failed > 0;
rewards "cost"
  failed > 0 : 3;
  [fix] true : 10;
endrewards
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pair.prism").write_text(PAIR)
    return tmp_path


def test_a_file_by_itself(folder):
    assert same(symrel.load(folder / "pair.prism", N=2).derive("mttf"), (3 * lam + 0.5) / (2 * lam**2))
    assert "N shapes the model" in run("derive", folder / "pair.prism").stderr


def test_constants_stay_symbols_and_rewards_add_up(folder):
    (folder / "m.toml").write_text(
        'parameters = { "λ" = 0.1, mu = 1 }\nconstants.N = 1\nprism = { file = "pair.prism", down = "down" }',
        encoding="utf-8",
    )
    model = symrel.load(folder / "m.toml")
    assert same(model.derive("average(reward(cost))"), (3 + 10 * mu) * lam / (lam + mu))
    assert same(model.derive("diff(fraction(busy), mu)"), -lam / (lam + mu) ** 2)
    assert model.derive("availability").evaluate(lambda_=0) == 1
    assert symrel.check(symrel.load(folder / "m.toml", N=2), events=40_000).agrees
    assert run("report", folder / "m.toml", "-o", folder / "r.md").exit_code == 0


def test_jani(tmp_path):
    def edge(source, rate):
        target = {"location": "l", "assignments": [{"ref": "x", "value": 1 - source}]}
        return {
            "location": "l",
            "guard": {"exp": {"op": "=", "left": "x", "right": source}},
            "rate": {"exp": rate},
            "destinations": [target],
        }

    place = {"name": "l", "transient-values": [{"ref": "down", "value": {"op": "=", "left": "x", "right": 1}}]}
    bit = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 1}
    tables = {
        "jani-version": 1,
        "name": "unit",
        "type": "ctmc",
        "constants": [{"name": "lambda", "type": "real"}],
        "variables": [
            {"name": "x", "type": bit, "initial-value": 0},
            {"name": "down", "type": "bool", "transient": True, "initial-value": False},
        ],
        "automata": [
            {"name": "a", "locations": [place], "initial-locations": ["l"], "edges": [edge(0, "lambda"), edge(1, 0.1)]}
        ],
        "system": {"elements": [{"automaton": "a"}]},
    }
    (tmp_path / "unit.jani").write_text(json.dumps(tables))
    assert same(symrel.load(tmp_path / "unit.jani").derive("unavailability"), 10 * lam / (10 * lam + 1))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ctmc", "dtmc", "of type DTMC"),
        ("endmodule", "", "pair.prism:10: '\"down\"' cannot stand"),
        ("failed < N ->", "failed == 0 ->", "Compare with one ="),
        ("mu = 0.5", "mu = 1e99999", "pair.prism:4: a number has too many digits"),
        ("ctmc", "", "does not say that it is a ctmc"),
        ("init 0", "init 5", "pair.prism:6: failed has the range [0..2], but would be 5"),
        ("failed + 1)", "failed + 1/2)", "pair.prism:7: failed must be a whole number, but would be 1/2 when failed=0"),
        ("failed + 1)", "failed + 3)", "pair.prism:7: failed has the range [0..2], but would be 3 when failed=0"),
        ("-> mu :", "-> mue :", "pair.prism:8: the name 'mue' is not declared. Did you mean 'mu'?"),
        ("-> mu :", "-> sin(mu) :", "there is no function 'sin'"),
        ("-> mu :", "-> -mu :", "pair.prism:8: the rate is negative"),
        ("-> mu :", "-> mu / (failed - 1) :", "pair.prism:8: there is a division by 0 when failed=1"),
        ("failed < N ->", "failed < lambda ->", "depends on the parameter lambda"),
        ("failed < N ->", "N ->", "a condition is needed"),
        ("mu = 0.5", "mu = 2 * mu", "the constant mu is circular"),
        ("mu = 0.5", "mu = failed", "the variable failed stands where a constant belongs"),
        ("(failed' = failed - 1)", "(mu' = 1)", "this module has no variable 'mu'"),
        ("const double lambda;", "const double lambda; formula a = b; formula b = a;", "is circular"),
        ("const double lambda;", "const double lambda; const int failed = 1;", "'failed' is declared twice"),
        ("endmodule", "endmodule module copy = units [fix = mend] endmodule", "must rename each of its variables"),
        ("endmodule", "endmodule system units || units endsystem", "each module once"),
        ("init 0;", "init 0; n : int init 2; [] true -> 1 : (n' = n * n);", "n grows without bound"),
        (
            "failed : [0..N] init 0;",
            "failed : [0..N] init 0; n : int init 0; [] true -> 1 : (n' = n + 1);",
            "--limit states",
        ),
    ],
)
def test_refusals(folder, old, new, words):
    (folder / "pair.prism").write_text(PAIR.replace(old, new))
    result = run("derive", folder / "pair.prism", "--set", "N=2", "--limit", "states=1000")
    assert result.exit_code == 2 and words in result.stderr and not result.stdout, result.stderr


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared")
def test_the_benchmark_models():
    cases = [case for case in json.loads((SHARED / "cases.json").read_text("utf-8")) if case["group"] == "prism"]
    for case in cases:
        formula = symrel.load(SHARED / case["model"]).derive(case["measure"])
        assert close(formula.evaluate(digits=20), case["value"], 1e-18) and close(
            formula.compile()(), case["value"], 1e-12
        )
    assert cases


def test_rewards_of_transitions_count_at_their_rates(tmp_path):
    (tmp_path / "pair.prism").write_text(PAIR)
    model = symrel.load(tmp_path / "pair.prism", N=1, lambda_=1, t=2)
    with pytest.warns(symrel.SymrelWarning, match="I=t leaves them out"):
        rate = model.derive("expected(reward(cost))").evaluate()
    assert close(rate, (3 + 10 * 0.5) * model.derive("point_unavailability").evaluate())
    assert close(
        model.derive("accumulated(reward(cost))").evaluate(), 16 * model.derive("interval_unavailability").evaluate()
    )


def chain(tmp_path, text, **settings):
    (tmp_path / "m.prism").write_text(f"ctmc\n{text}")
    return symrel.load(tmp_path / "m.prism", **settings)


def one_way(rate, constants=""):
    return f"""{constants} module m x : [0..1]; [] x=0 -> {rate} : (x'=1); endmodule label "down" = x=1;"""


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("min(3, 2, 5) + max(1, 0.5)", 3),
        ("log(8, 2) + ceil(log(9, 2)) + floor(log(1000, 10))", 10),
        ("pow(2, 70) / pow(2, 69) + pow(9, 0.5)", 5),
        ("4611686018427387904 * 4 / 4611686018427387904", 4),
        ("7 / 2", 3.5),
        ("+2 * 7 % 4", 6),
        ("(false => false => false) ? 1 : 2", 2),
        ("mod(-1, 3) + round(2.5) + round(-1.5) + func(max, 1, 2)", 6),
        ("2 - 1 - 0.5 + 8 / 4 / 2", 1.5),
        ("-2 ^ 2 + 1e-1 + .5 + 1.", 5.6),
        ("x = 0 ? false ? 1 : 2 : 3", 2),
        ("(!x = 1 & true | false) & (false => false) & (x < 1 <=> x >= 0) ? 7 : 1", 7),
    ],
)
def test_expressions(tmp_path, rate, value):
    assert close(1 / chain(tmp_path, one_way(rate)).derive("mttf").evaluate(), value)


def test_functions_of_parameters_stay_formulas(tmp_path):
    text = one_way("min(a, b) + pow(a, 2) * log(b, 2) + (a - b)", "const double a; const double b;")
    formula = chain(tmp_path, text).derive("mttf")
    assert close(formula.evaluate(a=5, b=4), 1 / 55) and close(formula.compile()(a=1, b=2), 1)
    with pytest.raises(symrel.SymrelError, match=r"m\.prism:2: the rate is negative"):
        formula.evaluate(a=0.1, b=8)


@pytest.mark.parametrize(("value", "rate"), [(True, 2), ("true", 2), ("false", 1), (False, 1), (1, 2)])
def test_a_constant_that_is_true_or_false(tmp_path, value, rate):
    text = one_way("fast ? 2 : 1", "const bool fast; const int unused; const double idle;")
    assert chain(tmp_path, text, fast=value, unused=3).derive("mttf").evaluate() == 1 / rate
    assert (
        float(run("eval", tmp_path / "m.prism", "-m", "mttf", "--set", f"fast={value}").stdout.split()[1]) == 1 / rate
    )
    (tmp_path / "m.toml").write_text(
        'constants.fast = true\ncases.slow.fast = false\nprism = { file = "m.prism", down = "x == 1" }'
    )
    assert [symrel.load(tmp_path / "m.toml", case=x).derive("mttf").evaluate() for x in (None, "slow")] == [0.5, 1]


def test_names_that_others_reserve(tmp_path):
    text = one_way("t * rate * ma * pomdp * floor", "const t; const double rate = 1; rate ma = 1; prob pomdp = 1;")
    text += "const floor = 1; module player s : [0..1] init 1; endmodule"
    model = chain(tmp_path, text, t_=2, t=3)
    assert close(model.derive("probability(s == 1 and x == 0)").evaluate(), math.exp(-6))
    (tmp_path / "m.toml").write_text('constants.t = 2\nprism = { file = "m.prism", down = "down" }')
    assert close(symrel.load(tmp_path / "m.toml").derive("reliability").evaluate(t=3), math.exp(-6))
    assert "--set t_=" in run("eval", tmp_path / "m.prism", "--set", "t=2").stderr


def test_any_constant_of_a_file_by_itself_may_be_set(folder):
    assert symrel.load(folder / "pair.prism", N=2, mu=0, lambda_=1).derive("mttf").evaluate() == 1.5
    assert same(symrel.load(folder / "pair.prism", N=1, mu="m").derive("availability"), 1 - lam / (symbols("m") + lam))


def test_measures_speak_of_variables_formulas_and_actions(folder):
    (folder / "pair.prism").write_text(PAIR + "formula left = N - failed; rewards true : left; endrewards")
    model = symrel.load(folder / "pair.prism", N=2, lambda_=0.25)  # the shares of 0, 1 and 2 failed are 2 : 2 : 1
    wanted = {"fraction(failed == N)": 0.2, "average(left)": 1.2, "frequency(fix)": 0.3, "average(reward(2))": 1.2}
    assert all(close(model.derive(measure).evaluate(), value) for measure, value in wanted.items())
    assert close(model.derive("fraction(init)").evaluate(), 0.4)


def test_a_deadlock_makes_no_move(tmp_path):
    model = chain(tmp_path, one_way("4") + "rewards [] true : 1; endrewards", t=100)
    assert close(model.derive("accumulated(reward())").evaluate(), 1)
    assert model.derive("fraction(deadlock)").evaluate() == 1


TWO = """module a x : [0..1]; [go] x=0 -> 2 : (x'=1); endmodule module b = a [x = y] endmodule
label "down" = x + y = 2; system {} endsystem"""


@pytest.mark.parametrize(
    ("system", "mean"),
    [
        ("a || b", 1 / 4),
        ("a |[go]| b", 1 / 4),
        ("a ||| b", 3 / 4),
        ("a / {go} || b", 3 / 4),
        ("(a {go <- on}) || b", 3 / 4),
        ("(a || b) / {go}", 1 / 4),
    ],
)
def test_systems(tmp_path, system, mean):
    assert chain(tmp_path, TWO.format(system)).derive("mttf").evaluate() == mean


def test_an_action_that_one_side_lacks_is_blocked(tmp_path):
    assert chain(tmp_path, TWO.format("a {go <- on} |[go]| b")).derive("fraction(x > y)").evaluate() == 1


def test_an_init_block(tmp_path):
    text = 'module m x : [0..3]; b : bool; [] x<3 -> (x\'=x+1); endmodule label "down" = x=3; init {} endinit'
    assert chain(tmp_path, text.format("x > 0 & !b & x < 2")).derive("mttf").evaluate() == 2
    with pytest.raises(symrel.SymrelError, match="several initial states"):
        chain(tmp_path, text.format("x = 1"))


@pytest.mark.parametrize("text", ["[]", "{", '{"type": "ctmc"}', '{"type": "ctmc", "automata": 3}'])
def test_what_is_no_jani_model_is_refused(tmp_path, text):
    (tmp_path / "m.jani").write_text(text)
    with pytest.raises(symrel.SymrelError, match=r"m\.jani.*this is not"):
        symrel.load(tmp_path / "m.jani")


def test_a_copy_may_rename_formulas(tmp_path):
    text = """const k = 1; formula f = k; formula g = 4; formula h = 2 * f; label "down" = x + y + w > 0;
    module a x : [0..1]; <> x=0 -> h : (x'=1); endmodule
    module b = a [x = y, f = g] endmodule module c = a [x = w, k = g] endmodule"""
    assert close(chain(tmp_path, text).derive("mttf").evaluate(), 1 / 18)


def test_the_numbers_of_a_file_by_itself_can_be_swept(tmp_path):
    model = chain(tmp_path, one_way("if / t", "const double t = 2; const if = 1; const double mttf = 9;"))
    assert model.derive("mttf").evaluate(t_=5) == 5 and model.derive("t_ * mttf").evaluate() == 4
    swept = run("eval", tmp_path / "m.prism", "-m", "mttf", "--sweep", "t_=1,5", "--format", "csv")
    assert [float(line.split(",")[1]) for line in swept.stdout.split()[1:]] == [1, 5]
