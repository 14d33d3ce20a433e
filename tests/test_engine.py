"""The regenerative engine against Markov chains that spell out every phase, and against integrals."""

import mpmath
import pytest
import sympy
from oracles import PhaseChain, random_process
from support import a_few, atom, close, diagram, same, symbols, through_steps

import symrel

VALUES = {"a": 0.7, "b": 1.3, "c": 0.2}
GENERAL = {"G": "general", "H": "general"}
a, b, lam, mu, s = symbols("a b lambda mu s")


@pytest.mark.parametrize("seed", range(40))
def test_random_processes(seed):
    rows, down = random_process(seed)
    # Abstract laws first, so that the transforms of matrices are derived and only then given values.
    model = diagram(rows, down, VALUES, GENERAL)
    laws = {"G": "hypoexponential(2, 5)", "H": "erlang(2, 3)"}
    with mpmath.workdps(40):
        chain = PhaseChain(rows, down, VALUES, {"G": [2, 5], "H": [3, 3]})
        wanted = {
            "mttf": chain.moment(1),
            "ttf_moment(3)": chain.moment(3),
            "ttf_lst": chain.transform(mpmath.mpf("0.4")),
            "unavailability": chain.unavailability(),
            "failure_frequency": chain.frequency(),
            "reliability": chain.reliability(2),
            "point_unavailability": chain.point_unavailability(2),
        }
    for measure, value in wanted.items():
        assert close(model.derive(measure).evaluate(laws, s=0.4, t=2, digits=25), value, 1e-23), measure


@pytest.mark.parametrize("seed", a_few(range(40), range(11)))
def test_what_is_printed_is_what_is_computed(seed):
    model = diagram(*random_process(seed), VALUES, {"G": "gamma(2.5, 3)", "H": "uniform(0.2, 1)"})
    for measure in ("mttf", "unavailability"):
        formula = model.derive(measure)
        value = formula.evaluate(digits=25)
        if not any(step.name.startswith("Q") for step in formula.steps):
            assert close(through_steps(formula, VALUES), value, 1e-20)
        if seed < 12:
            point = {sympy.Symbol(name, positive=True): sympy.Float(str(x), 50) for name, x in VALUES.items()}
            assert close(formula.expr.xreplace(point).evalf(40), value, 1e-20)


@pytest.mark.parametrize("seed", range(12))
def test_one_fraction(seed):
    rows = [row for row in random_process(seed)[0] if row[2] not in GENERAL]
    formula = diagram(rows, random_process(seed)[1], VALUES).derive("unavailability")
    top, bottom = sympy.fraction(formula.expand().expr)
    assert sympy.gcd(top, bottom).is_number
    assert close(
        (top / bottom).subs({symbols(name): sympy.Rational(str(x)) for name, x in VALUES.items()}).evalf(30),
        formula.evaluate(),
    )


def test_repeated_rates_give_derivatives():
    rows = [("x", "y", "a"), ("y", "z", "a"), ("x", "x", "G"), ("y", "x", "G"), ("z", "x", "G")]
    model = diagram(rows, ["z"], {"a": 1}, {"G": "general"})
    assert same(
        model.derive("mttf"), (2 - 2 * atom("g", a) + a * atom("g'", a)) / (a * (1 - atom("g", a) + a * atom("g'", a)))
    )


def test_a_restart_differs_from_running_on():
    def unavailability(**keys):
        rows = [("ok", "one", "a"), ("one", "two", "a", keys), ("one", "ok", "G"), ("two", "one", "G")]
        return diagram(rows, ["two"], {"a": 1}, {"G": "general"}).derive("mean_down_time")

    assert same(unavailability(restart=["G"]), atom("mean(G)"))
    assert same(unavailability(), atom("mean(G)") / (1 - atom("g", a)) - 1 / a)


def test_a_race_against_its_integrals():
    rows = [("x", "lost", "F"), ("x", "x", "L", {"restart": True}), ("x", "x", "c", {"restart": True})]
    model = diagram(rows, ["lost"], {"c": 0.3}, {"F": "lognormal(0, 0.5)", "L": "weibull(1.5, 2)"})

    def others(t):
        return mpmath.exp(-0.3 * t - (t / 2) ** 1.5)

    wins = mpmath.quad(lambda t: mpmath.npdf(mpmath.log(t), 0, 0.5) / t * others(t), [0, 1, 3, 40])
    lasts = mpmath.quad(lambda t: mpmath.ncdf(-mpmath.log(t), 0, 0.5) * others(t), [0, 1, 3, 40])
    assert close(model.derive("mttf").evaluate(), lasts / wins, 1e-12)
    assert close(model.derive("mttf").compile()(), lasts / wins, 1e-12)


OVERLAP = [
    ("both", "first", "F"), ("both", "second", "H"), ("first", "both", "G"), ("first", "none", "H"),
    ("second", "both", "2"), ("second", "none", "F"), ("none", "second", "G"),
]  # fmt: skip


def test_overlapping_clocks_are_put_in_phases():
    laws = {"F": "erlang(2, 1)", "H": "hypoexponential(1, 3)", "G": "general"}
    with mpmath.workdps(30):
        wanted = PhaseChain(OVERLAP, ["none"], {}, {"F": [1, 1], "H": [1, 3], "G": [4, 4, 4]}).unavailability()
    assert close(diagram(OVERLAP, ["none"], laws=laws).derive("unavailability").evaluate(G="erlang(3, 4)"), wanted)


def test_overlapping_general_clocks_are_refused():
    with pytest.raises(symrel.SymrelError, match="the clocks F, G and H can overlap through"):
        diagram(OVERLAP, ["none"], laws=dict.fromkeys("FGH", "general")).derive("mttf")


def test_a_mixture_is_a_branch():
    def mttf(rows, laws):
        return diagram([("ok", "one", "a"), ("one", "lost", "a"), *rows], ["lost"], {"a": 1}, laws).derive("mttf")

    mixed = mttf([("one", "ok", "G")], {"G": "mixture(0.25, deterministic(2), 0.75, exponential(3))"})
    assert same(mixed, 1 / a + 1 / (a * (1 - sympy.exp(-2 * a) / 4 - 9 / (4 * (3 + a)))))


def test_reducible_chains():
    rows = [("start", "safe", "a"), ("start", "up", "b"), ("up", "down", "lambda"), ("down", "up", "mu")]
    model = diagram(rows, ["down"], dict.fromkeys(["a", "b", "lambda", "mu"], 1))
    assert same(model.derive("unavailability"), b / (a + b) * lam / (lam + mu))
    assert same(model.derive("fails_by(down)"), b / (a + b))
    assert same(model.derive("until_failure(start)"), 1 / (a + b))
    assert model.derive("mttf").expr == sympy.oo and model.derive("ttf_variance").evaluate() == mpmath.inf
    assert model.derive("1 / mttf").evaluate() == 0


@pytest.mark.parametrize("how", ["setting", "evaluate", "compile"])
def test_a_rate_of_zero_changes_the_model_and_is_no_limit(how):
    rows = [("up", "down", "1"), ("down", "up", "3"), ("up", "dead", "a"), ("up", "dead", "1 - b")]
    model = diagram(rows, ["down", "dead"], {"a": 1, "b": 0.5})
    formula, point = model.derive("availability"), {"a": 0, "b": 1}
    assert formula.evaluate() == 0
    value = {
        "setting": lambda: formula.subs(point).expr,
        "evaluate": lambda: formula.evaluate(point),
        "compile": lambda: formula.compile()(point),
    }
    assert float(value[how]()) == 0.75


def test_no_failures_at_all():
    model = symrel.load("cold-standby", lambda_=0)
    assert model.derive("mttf").evaluate() == mpmath.inf and model.derive("availability").evaluate() == 1
    assert symrel.load("kumagai", F="exponential(lambda)").derive("mttf").evaluate(lambda_=0) == mpmath.inf
    assert close(symrel.load("kumagai", mu=0).derive("mttf").evaluate(), 5)


@pytest.mark.parametrize(
    ("name", "measure", "parameter", "value"),
    [
        ("nakagawa", "availability", "mu", 1.1),
        ("age-replacement", "cost", "T", 60),
        ("kumagai", "mttf", "m", 2),
        ("kumagai", "unavailability", "lambda", 1),
        ("rejuvenation", "unavailability", "tau", 100),
        ("raid6", "unreliability", "mu", 0.05),
        ("raid6", "unreliability", "t", 500),
        ("malinowski", "mean_up_time", "mu_3", 0.4),
    ],
)
def test_derivatives_against_differences(name, measure, parameter, value):
    model = symrel.load(name)
    with mpmath.workdps(50):
        above, below = (
            model.derive(measure).evaluate({parameter: f"{value} {sign} 1e-10"}, digits=35) for sign in "+-"
        )
        slope = (above - below) / mpmath.mpf("2e-10")
    assert close(symrel.load(name, {parameter: value}).derive(f"diff({measure}, {parameter})").evaluate(), slope)
    assert close(
        model.derive(f"elasticity({measure}, {parameter})").evaluate({parameter: value}), slope * value / above, 1e-8
    )


def test_a_long_chain_needs_no_recursion():
    rules = [
        {"when": "x < 3000", "rate": "a", "set": {"x": "x + 1"}},
        {"when": "x > 0", "rate": "a", "set": {"x": "x - 1"}},
    ]
    model = symrel.Model.from_dict(
        {"parameters": {"a": 1}, "process": {"variables": {"x": 0}, "down": "x == 3000", "transitions": rules}}
    )
    assert model.derive("mttf").evaluate() == 3000 * 3001 / 2
    assert close(model.derive("mttf").compile()(a=2.0), 3000 * 3001 / 4, 1e-12)


def test_an_expansion_that_is_too_large_is_stopped():
    units = {f"u{i}": {"failure": f"l{i}", "repair": f"m{i}"} for i in range(7)}
    parameters = {f"{x}{i}": 1 for x in "lm" for i in range(7)}
    formula = symrel.Model.from_dict(
        {"parameters": parameters, "fleet": {"repairmen": 7, "down_at": 3, "units": units}}
    ).derive("mttf")
    with symrel.limits(expand_seconds=1), pytest.raises(symrel.SymrelError, match="named steps"):
        formula.expand()


def test_steps_hold_no_subtraction():
    formula = symrel.load("sztrik").derive("mttf")
    assert len(formula.steps) > 20 and not any("-" in str(step.expr) for step in formula.steps)


@pytest.mark.parametrize("back", ["b", "c"], ids=["in detailed balance", "not"])
def test_a_ring_against_its_null_vector(back):
    rates = {(0, 1): "a", (1, 0): "b", (1, 2): "c", (2, 1): "a", (2, 0): back, (0, 2): "c"}
    model = diagram([(f"s{i}", f"s{j}", rate) for (i, j), rate in rates.items()], ["s2"], VALUES)
    moves = sympy.Matrix(3, 3, lambda j, i: symbols(rates[i, j]) if i != j else 0)
    (weights,) = (moves - sympy.diag(*(sum(moves[:, i]) for i in range(3)))).nullspace()
    formula, wanted = model.derive("unavailability"), sympy.cancel(weights[2] / sum(weights))
    assert same(formula, wanted)
    for name in VALUES:
        point = VALUES | {name: 0}
        value = wanted.subs({symbols(key): value for key, value in point.items()})
        assert close(formula.evaluate(point), value) and close(formula.compile()(point), value)
