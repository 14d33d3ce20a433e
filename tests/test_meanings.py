"""Meanings of states and measures, and what a report says of a model's states."""

import pytest
from support import diagram, run

import symrel

PAIR = """
parameters = { lambda = 0.01, K = 5 }
laws = { G = { default = "gamma(2, 1)" } }
[process]
initial = "S0"
down = ["S2"]
transitions = [
  { from = "S0", to = "S1", rate = "lambda", name = "visit" },
  { from = "S1", to = "S0", clock = "G" },
  { from = "S1", to = "S2", rate = "lambda" },
  { from = "S2", to = "S1", clock = "G" },
]
[process.states]
S0 = "both good"
[measures]
busy = { value = "fraction(not S0)", meaning = "The share of time under repair.", unit = "h/h" }
B = "fraction(S1 or S2)"
idle = "fraction(S0)"
profit = "K * availability - busy"
visits = "2 * frequency(visit)"
"""
QUEUE = """
parameters = { lambda = 0.5 }
constants = { K = 30 }
laws = { G = "deterministic(1)" }
[process]
variables = { n = 0 }
transitions = [
  { when = "n < K", rate = "(K - n) * lambda", set = { n = "n + 1" } },
  { when = "n >= 1", clock = "G", set = { n = "n - 1" }, name = "service" },
]
[process.states]
"n == 0" = "idle"
"n < 2" = "nobody waits"
"""


def written(tmp_path, text):
    (path := tmp_path / "model.toml").write_text(text, encoding="utf-8")
    return path


def report(tmp_path, model, **keywords):
    symrel.report(model, tmp_path / "report.md", **keywords)
    return (tmp_path / "report.md").read_text(encoding="utf-8")


def test_meanings_are_in_headings_comments_and_sentences(tmp_path):
    path = written(tmp_path, PAIR)
    assert "# busy: share of time under repair [h/h]\n" in run("derive", path, "-m", "busy").output
    assert "busy: share of time under repair [h/h]" in run("export", path, "--to", "c", "-m", "busy").output
    text = report(tmp_path, symrel.load(path))
    for said in (
        r"The share of time under repair, $`\mathrm{busy}`$, is",
        "The long-run fraction of time in states S1 or S2, $`B`$, is",
        "fraction of time in state S0 (both good)",
        "The profit is",
        r"The measure $`\mathrm{visits}`$ is",
        "| The share of time under repair. | h/h | `busy = fraction(not S0)` |",
        "| S0 | both good | up |",
    ):
        assert said in text
    assert "restart" not in text
    assert "is stopped" not in text


def test_a_meaning_stays_text(tmp_path):
    path = written(tmp_path, PAIR.replace("The share of time under repair.", r"cost in $ of {x}\nand $y$ or $$ \\z"))
    said = r"cost in $ of {x} and $y$ or $$ \z"
    assert f"# busy: {said} [h/h]\n" in run("derive", path, "-m", "busy").output
    assert said in symrel.load(path).derive("diff(busy, lambda)").steps[-1].reason
    text = report(tmp_path, symrel.load(path), measures=["busy", "diff(busy, lambda)"])
    escaped = r"cost in \$ of {x} and \$y\$ or \$\$ \\z"
    assert f"The {escaped}" in text
    assert f"derivative of the {escaped}" in text


@pytest.mark.parametrize(
    ("model", "right", "wrong", "message"),
    [
        (PAIR, 'S0 = "both', 's0 = "both', "no transition has the state 's0'. Did you mean 'S0'"),
        (PAIR, '"both good"', "3", "Give text in quotes"),
        (PAIR, "meaning =", "meening =", "Did you mean 'meaning'"),
        (PAIR, 'value = "fraction(not S0)", ', "", "measures.busy.value: this is missing"),
        (PAIR, "[process.states]", "[process.state]", "Did you mean 'states'"),
        (QUEUE, '"n == 0" = "idle"', 'idle = "n == 0"', "'idle' is no condition on the variables"),
        (QUEUE, '"n == 0"', '"n = 0"', "Compare with =="),
        (QUEUE, '"n == 0"', '"m == 0"', "the name 'm' is not declared"),
        (QUEUE, '"n == 0"', '"n < lambda"', "depends on the parameter lambda"),
    ],
)
def test_slips_are_refused(tmp_path, model, right, wrong, message):
    with pytest.raises(symrel.SymrelError, match=message):
        symrel.load(written(tmp_path, model.replace(right, wrong)))


def test_rules_are_listed_with_all_their_states(tmp_path):
    model = symrel.load(written(tmp_path, QUEUE))
    assert "in states with n = 0 (idle)" in model.derive("fraction(n == 0)").steps[-1].reason
    text = report(tmp_path, model, measures=["lambda"])
    assert "| n=0 | idle; nobody waits |" in text
    assert "| 30 | n=30 |" in text
    assert r"\geq" in text
    assert "down" not in text


def test_a_state_that_regenerates_on_some_entries_is_marked(tmp_path):
    moves = [("A", "B", "x"), ("B", "C", "x"), ("B", "A", "G"), ("C", "D", "G"), ("D", "C", "x"), ("D", "A", "x")]
    model = diagram(moves, ["D"], {"x": 1}, {"G": {"default": "gamma(2, 1)"}})
    text = report(tmp_path, model, measures=["availability"])
    assert "| C | up | $`G`$ | only from 3 |" in text
    assert "| B | up | $`G`$ | yes |" in text
