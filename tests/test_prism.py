"""PRISM and JANI models."""

import json

import pytest
from support import ROOT, close, needs_package, run, same, symbols

import symrel

pytestmark = needs_package("stormpy")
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
        ("endmodule", "", "Storm refuses it"),
        ('label "down"', 'label "out"', 'no label "down"'),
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
    assert result.exit_code == 2 and words in result.stderr and not result.stdout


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
