"""Input as people write it, and refusals that give place, cause and remedy."""

from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import close, diagram, run

import symrel
from symrel.formula.nodes import rational
from symrel.language.grammar import parse
from symrel.language.scope import BUILT_IN, Scope

CLEAN = """title = "Réparation"
[parameters]
lambda = 0.1
mu_1 = 2
[laws]
G = "gamma(2, mu_1)"
[process]
initial = "bon état"
down = ["panne"]
transitions = [
  { from = "bon état", to = "one", rate = "2 * lambda" },
  { from = "one", to = "bon état", clock = "G" },
  { from = "one", to = "panne", rate = "lambda" },
  { from = "panne", to = "one", clock = "G" },
]
"""


def evaluated(tmp_path, content, *flags):
    (tmp_path / "m.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return run("eval", tmp_path / "m.toml", *flags)


SAVED = [CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")]
EDITS = [
    ("\n", "\r\n"),
    ("\n", "\r"),
    (" = ", "\u00a0=\t"),
    ('"one"', '" one "'),
    ("lambda", "λ"),
    ("mu_1", "μ₁"),
    ("mu_1)", "µ₁)"),
    ("2 * lambda", "2λ"),
    ("2 * lambda", "2 lambda"),
    ("2 * lambda", "2×λ"),
    ("2 * lambda", "3·λ − λ"),
    ("2 * lambda", "2λ²/λ"),
    ("0.1", '"1/10"'),
    ("0.1", "1e−1"),
    ("0.1", "{ value = 1_0e-2 }"),
    ('"bon état", to', '"bon e\u0301tat", to'),
    ('["panne"]', '"“panne” or ‘panne’"'),
    ("gamma(2, mu_1)", "erlang(rate=mu_1, shape=2)"),
]


@pytest.mark.parametrize(
    "content", SAVED + [CLEAN.replace(*edit) for edit in EDITS], ids=range(len(SAVED) + len(EDITS))
)
def test_files_as_they_are_saved_and_typed(tmp_path, content):
    wanted, result = evaluated(tmp_path, CLEAN).stdout, evaluated(tmp_path, content)
    assert result.stdout == wanted and "mttf" in wanted, result.stderr


def test_a_japanese_code_page(tmp_path):
    result = evaluated(
        tmp_path, CLEAN.replace("é", "e").replace("panne", "こしょう表").encode("cp932"), "-m", "fraction(こしょう表)"
    )
    assert result.exit_code == 0 and "code page 932" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.1", "0,1", "m.toml:3: .*decimals with a point"),
        ('"2 * lambda"', '"0,5 * lambda"', r"m.toml:11, process.transitions\[1\].rate: .*decimals with a point"),
        ("title", "Title", "m.toml:1, Title: .*Did you mean 'title'"),
        ('rate = "lambda"', 'rat = "lambda"', "m.toml:13, .*Did you mean 'rate'"),
        ('"2 * lambda"', '"2 * lamda"', "m.toml:11, .*'lamda' is not declared. Did you mean 'lambda'"),
        ('"2 * lambda"', '"1/2 lambda"', "Add brackets"),
        ('"2 * lambda"', '"-lambda"', "m.toml:11, .*rate is negative"),
        ('"2 * lambda"', '"lambda - 1"', "m.toml:11, .*rate is negative at lambda = 0.1"),
        ('"2 * lambda"', '"lambda / 0"', "division by 0"),
        ('"2 * lambda"', '"lambda * t"', "depends on t"),
        ('"2 * lambda"', '"G"', "is a law, not a number"),
        ('"2 * lambda"', "\"__import__('os').getcwd()\"", "unexpected"),
        ("0.1", "-0.1", "m.toml:3, .*lambda is negative"),
        ("0.1", "nan", "not a finite number"),
        ("0.1", "true", "not a finite number"),
        ("0.1", "{}", "lambda has no value"),
        ("0.1", '"lambda"', "circular"),
        ("mu_1 = 2", "mu_1 = 2\nmu_1 = 3", "m.toml:5: .*used twice"),
        ("mu_1 = 2", 'mu_1 = 2\n"λ" = 3', "m.toml:5, .*used twice"),
        ("mu_1 = 2", "mu_1 = 2\nG = 3", "used twice"),
        ("gamma(2, mu_1)", "general", "law G is general"),
        ("gamma(2, mu_1)", "gama(2, 1)", "m.toml:6, .*Did you mean 'gamma'"),
        ("gamma(2, mu_1)", "gamma(shape=2, scale=1)", "no argument 'scale'"),
        ("gamma(2, mu_1)", "erlang(2.5, 1)", "not a whole number"),
        ("gamma(2, mu_1)", "uniform(3, 1)", "high - low"),
        ("gamma(2, mu_1)", "mixture(0.5, exponential(1), 0.6, exponential(2))", "do not sum to 1"),
        ('"one", clock = "G"', '"one", clock = "G", probability = 0.9', "m.toml:14, .*sum to 9/10, not 1"),
        ('"one", clock = "G"', '"one", clock = "G", rate = 1', "both a rate and a clock"),
        ('["panne"]', '["pane"]', "m.toml:9, .*Did you mean 'panne'"),
        ('["panne"]', '["bon état"]', "initial state bon état is down"),
        ('to = "panne"', 'to = "one"', "down state 'panne' is never reached"),
        ('["panne"]', "[]", "no down state is ever reached"),
        ("[process]", '[measures]\na = "b"\nb = "a + 1"\n[process]', "m.toml:8, .*circular"),
        ("[process]", '[measures]\na = "importance(e1)"\n[process]', "has no measure 'importance'"),
        ("[process]", "[cases.x]\nmu = 1\n[process]", "m.toml:8, .*no parameter, constant or law 'mu'"),
        ("[process]", "[standby]\n[process]", "exactly one"),
        ("title", "format = 2\ntitle", "reads format 1"),
        ('"Réparation"', "“Réparation”", "straight quotes"),
        ('"2 * lambda"', f'"{"(1 + " * 150}1{")" * 150}"', "--limit expression_depth"),
        ('"2 * lambda"', '"9^9^9"', "--limit exponent"),
        ('"2 * lambda"', '"1e999999999"', "--limit exponent"),
    ],
)
def test_refusals(tmp_path, old, new, words):
    assert old in CLEAN
    result = evaluated(tmp_path, CLEAN.replace(old, new, 1))
    assert result.exit_code == 2 and not result.stdout
    with pytest.raises(ValueError, match=words):
        raise ValueError(result.stderr)


def test_all_problems_come_at_once(tmp_path):
    faulty = (
        CLEAN.replace("title", "titel")
        .replace("0.1", "-1")
        .replace('rate = "lambda"', 'rate = "lam"')
        .replace("gamma", "gama")
    )
    assert [line.split("m.toml:")[1].split(",")[0] for line in evaluated(tmp_path, faulty).stderr.splitlines()] == [
        "1",
        "3",
        "6",
        "13",
    ]


def test_a_tie_between_deterministic_clocks():
    rows, laws = [("x", "y", "A"), ("x", "z", "B")], {"A": "deterministic(T)", "B": "deterministic(2)"}
    formula = diagram(rows, ["y", "z"], {"T": 1}, laws).derive("fails_by(y)")
    assert [formula.evaluate(T=value) for value in (1, 3)] == [1, 0]
    for attempt in (lambda: formula.evaluate(T=2), lambda: formula.subs(T=2), lambda: formula.compile()(T=[1, 2])):
        with pytest.raises(symrel.SymrelError, match="same instant"):
            attempt()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--limit", "states=50", "--set", "K=100"], "--limit states=N"),
        (["--limit", "file_bytes=50"], "--limit file_bytes=N"),
        (["--sweep", "lambda=0:1:1e9"], "--limit sweep_points=N"),
        (["--digits", "100000"], "--limit digits=N"),
        (["--limit", "stats=5"], "Did you mean 'states'"),
    ],
)
def test_limits(flags, words):
    result = run("eval", "mg1k", *flags)
    assert result.exit_code == 2 and words in result.stderr


def test_a_diagram_that_is_too_large():
    assert "--limit diagram_nodes=N" in run("eval", "abe", "--limit", "diagram_nodes=3").stderr


def test_sympy_expressions_and_floats_are_welcome():
    lam, N = sympy.symbols("lambda N")
    model = diagram(
        [("x", "y", N * lam**2 + sympy.Rational(1, 3) + sympy.Max(lam, 0.1))], ["y"], {"lambda": 0.1, "N": Fraction(7)}
    )
    assert model.derive("1 / mttf").subs({lam: 0.1}, N=7).expr == sympy.Rational(7, 100) + sympy.Rational(13, 30)


def test_settings():
    model = symrel.load("cold-standby", G="weibull(2, theta)", lambda_="2 * lambda")
    assert model.derive("mttf").parameters == ["lambda", "theta"]
    assert close(
        model.derive("mttf").evaluate(theta=1),
        symrel.load("cold-standby").derive("mttf").evaluate(G="weibull(2, theta)", theta=1, lambda_=0.02),
    )
    assert symrel.load("mg1k").derive("queue").subs(K=1).expr == symrel.load("mg1k", K=1).derive("queue").expr
    with pytest.raises(symrel.SymrelError, match="lambda has already been replaced"):
        symrel.load("mg1k", lambda_=1).derive("queue").evaluate(lambda_=2)


def trees():
    """Pairs of an expression and its value."""
    leaves = st.integers(0, 999).map(lambda n: (f"{n // 10}.{n % 10}", Fraction(n, 10)))

    def joined(parts):
        (a, x), operator, (b, y) = parts
        options = {"+": x + y, "-": x - y, "*": x * y, "<": Fraction(x < y), "/": x / y if y else None}
        return (a, x) if options[operator] is None else (f"({a}){operator} ({b})", options[operator])

    return st.recursive(
        leaves, lambda inner: st.tuples(inner, st.sampled_from("+-*/<"), inner).map(joined), max_leaves=12
    )


@given(trees())
def test_arithmetic_is_exact(tree):
    assert rational(Scope({}, BUILT_IN)(parse(tree[0], "here"))) == tree[1]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^-1*4", 2),
        ("2^3^2", 512),
        ("8/4/2", 1),
        ("1 < 2 < 2 or not 1 < 0 and 3 > 2", 1),
        ("2(3) ** 2", 18),
    ],
)
def test_precedence(text, value):
    assert rational(Scope({}, BUILT_IN)(parse(text, "here"))) == value


PIECES = [
    "lambda",
    "λ",
    "G",
    "g",
    "g'",
    "mttf",
    "if",
    "min",
    "lst",
    "diff",
    "fraction",
    "not",
    "0",
    "2",
    "0.5",
    *"()()+-*/^,=<' ",
]


@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(max_size=12))
def test_any_text_is_a_formula_or_a_refusal(text):
    try:
        assert repr(symrel.load("cold-standby").derive(text))
    except symrel.SymrelError as error:
        assert error.place and error.cause and error.remedy
