"""Best values and thresholds: against the textbooks' conditions solved by mpmath, and against brute force."""

import subprocess
import warnings

import mpmath
import numpy
import pytest
import sympy
from support import ROOT, a_few, close, diagram, run
from test_export import LANGUAGES, exported

import symrel
from symrel.derivation.compose import compose
from symrel.derivation.record import Chart

BEST, LEAST = "argmin(cost, T)", "minimum(cost, T)"


def aged(life="weibull(2.5, 1000)", **parameters):
    rows = [
        ("up", "up", "F", {"restart": True, "name": "failure"}),
        ("up", "up", "A", {"restart": True, "name": "plan"}),
    ]
    laws = {"F": {"default": life}, "A": "deterministic(T)"}
    measures = {"cost": "c_f * frequency(failure) + c_p * frequency(plan)"}
    return diagram(rows, [], {"T": 400, "c_f": 5, "c_p": 1} | parameters, laws, measures=measures)


def plain(expression, **parameters):
    """A measure that is arithmetic in x."""
    return diagram([("up", "down", "1")], ["down"], {"x": 1} | parameters).derive(expression)


def erasure():
    rows = [
        {"when": "lost <= n - k", "rate": "(n - lost) * lambda", "set": {"lost": "lost + 1"}},
        {"when": "lost > 0", "rate": "lost * mu", "set": {"lost": "lost - 1"}},
    ]
    process = {"variables": {"lost": 0}, "down": "lost > n - k", "transitions": rows}
    tables = {"parameters": {"lambda": 1e-3, "mu": 0.1}, "constants": {"n": 6, "k": 4}, "process": process}
    return symrel.Model.from_dict(tables)


def value(model, measure, **point):
    return model.derive(measure).evaluate(**point)


def barlow(ratio, shape=2.5):
    """The best age for a Weibull life of scale 1, from h(T) int R - F(T) = c_p / (c_f - c_p); and h there."""
    with mpmath.workdps(50):
        shape = mpmath.mpf(shape)

        def gap(u):
            t = mpmath.exp(u)
            up = mpmath.gammainc(1 / shape, 0, t**shape) / shape
            return shape * t ** (shape - 1) * up + mpmath.expm1(-(t**shape)) - 1 / (mpmath.mpf(str(ratio)) - 1)

        age = mpmath.exp(mpmath.findroot(gap, (-15, 8), solver="bisect", tol=1e-80, maxsteps=160, verify=False))
        return age, shape * age ** (shape - 1)


def test_age_replacement_prints_the_textbooks_condition():
    condition = "hazard(F, T)*integral(survival(F, y), dy, 0, T) - cdf(F, T) = c_p/(c_f - c_p)"
    assert str(aged().derive(BEST)) == f"T_opt = the T with {condition}"
    assert str(aged().derive(LEAST)).startswith("cost_min = (c_f - c_p)*hazard(F, T_opt)\n")
    assert aged().derive(BEST).parameters == ["c_f", "c_p"]
    assert r"\frac{c_{p}}{c_{f} - c_{p}}" in aged().derive(BEST).latex()


# At 1.01 the best age gains 1e-250 on never replacing, and only the slope can tell.
@pytest.mark.parametrize("ratio", [5, 1e5, 1.5, 1.01])
def test_the_best_age(ratio):
    age, hazard = barlow(ratio)
    with mpmath.workdps(40):
        assert close(value(aged(), BEST, c_f=ratio, digits=25), 1000 * age, 1e-24)
        assert close(value(aged(), LEAST, c_f=ratio), (mpmath.mpf(str(ratio)) - 1) * hazard / 1000)


@pytest.mark.parametrize(
    ("life", "c_f", "mean"),
    [
        ("weibull(0.8, 1000)", 5, 1000 * mpmath.gamma(2.25)),
        ("exponential(0.01)", 5, 100),
        ("weibull(2, 1)", 1, mpmath.gamma(1.5)),
        ("uniform(0, 10)", 0.5, 5),
        ("gamma(2, 1)", 1.5, 2),
    ],
)
def test_where_it_never_pays_to_replace(life, c_f, mean):
    model = aged(life, c_f=c_f)
    assert value(model, BEST) == model.derive(BEST).compile()() == mpmath.inf
    assert close(value(model, LEAST), c_f / mpmath.mpf(mean)) and close(
        model.derive(LEAST).compile()(), c_f / mean, 1e-10
    )
    assert "the limit T = inf" in str(model.derive(BEST))


@pytest.mark.parametrize(
    ("life", "c_f"),
    [
        ("lognormal(0, 0.9)", 9),
        ("lognormal(0, 0.9)", 12),
        ("lognormal(0, 0.9)", 30),
        ("uniform(2, 10)", 5),
        ("uniform(2, 10)", 50),
        ("mixture(0.1, weibull(8, 1), 0.9, weibull(8, 30))", 20),
        ("mixture(0.1, weibull(8, 1), 0.9, weibull(8, 30))", 900),
    ],
)
def test_no_age_is_better(life, c_f):
    model = aged(life, c_f=c_f)
    cost, best, least = model.derive("cost").compile(), float(value(model, BEST)), float(value(model, LEAST))
    assert least * (1 - 1e-12) <= cost(T=numpy.geomspace(1e-3, 1e4, 800)).min() < least * 1.02
    assert close(cost(T=min(best, 1e9)), least, 1e-10)
    assert close(model.derive(BEST).compile()(), best, 1e-10)


def test_an_age_may_be_just_past_the_least_life():
    assert close(value(aged("uniform(2, 10)"), "frequency(failure)", T="2.00000000000000000016"), 1e-20)


def test_a_fixed_life_is_replaced_just_before_its_end():
    assert (value(aged("deterministic(7)"), BEST), close(value(aged("deterministic(7)"), LEAST), 1 / 7)) == (7, True)


def test_a_range_includes_its_ends():
    model = aged()
    assert (value(model, "argmin(cost, T, 10, 300)"), value(model, "argmin(cost, T, 600, 900)")) == (300, 600)
    assert value(model, "argmin(cost, T, 7, 7)") == 7
    assert close(value(model, "minimum(cost, T, 10, 300)"), value(model, "cost", T=300))
    assert close(value(model, "argmin(cost, T, 0, inf)"), value(model, BEST))
    assert model.derive("argmin(cost, T, 10, 300)").compile()(c_f=[5, 1e5]) == pytest.approx([300, 10], rel=1e-15)


def test_the_value_that_the_parameter_has_does_not_matter():
    wanted = value(aged("uniform(2, 10)"), BEST)
    assert wanted == value(aged("uniform(2, 10)", T=1), BEST) == value(aged("uniform(2, 10)"), BEST, T=0)
    assert close(
        symrel.load("minimal-repair", T=5).derive(BEST).evaluate(), 100 * (mpmath.mpf(2) / 3) ** (mpmath.mpf(1) / 3)
    )


def test_a_probability_stays_in_its_domain():
    model = diagram([("up", "up", "p"), ("up", "down", "1 - p"), ("down", "up", "1")], ["down"], {"p": 0.5})
    assert value(model, "argmax(availability, p)") == value(model, "maximum(availability, p)") == 1


def test_closed_forms():
    b, theta, c_m, c_p, lam, C = sympy.symbols("b theta c_m c_p lambda C", positive=True)
    power = symrel.load("minimal-repair", F="weibull(b, theta)").derive(BEST)
    assert sympy.simplify(power.expr / theta - (c_p / (c_m * (b - 1))) ** (1 / b)) == 0
    assert power.evaluate(b=0.5, theta=1) == mpmath.inf
    lambert = symrel.load("checkpoints").derive("best_period")
    assert lambert.expr == (1 + sympy.LambertW(-sympy.exp(-1 - lam * C))) / lam
    assert close(lambert.evaluate(), 100 * (1 + mpmath.lambertw(-mpmath.exp(-1.001))), 1e-12)


@pytest.mark.parametrize(
    "measure",
    [
        "argmin(a / x + x^2, x)",
        "argmax(x / (a + x + x^3), x)",
        "solve(x^2 + a * x == 3, x)",
        "solve(exp(-(x / a)^3) <= 0.9, x)",
        "solve(x * exp(a * x) == 3, x)",
        "argmax(log(x) - a * x, x)",
        "minimum(exp(-x) + x / a, x)",
        "solve(a * x == exp(-x), x)",
    ],
)
def test_a_closed_form_has_the_value_that_is_found(measure):
    formula = plain(measure, a=2)
    assert " with " not in str(formula)
    assert close(formula.expr.subs(formula.symbols["a"], 2).evalf(30), formula.evaluate())


def test_young_and_daly():
    lam, C = sympy.symbols("lambda C", positive=True)
    best = symrel.load("checkpoints").derive("best_period")
    assert best.series(small="lambda").expr == sympy.sqrt(2 * C / lam)
    daly = sympy.sqrt(2 * C / lam) * (1 + C * lam / 18) - 2 * C / 3
    assert sympy.expand(best.series(small="lambda", terms=3).expr - daly) == 0


@pytest.mark.parametrize("measure", [BEST, LEAST])
def test_each_term_of_an_expansion_gains(measure):
    exact = aged("weibull(3, 10)").derive(measure).subs(F="weibull(3, 10)")
    errors = [abs(exact.series(small="c_p", terms=k).evaluate(c_p=1e-3) / exact.evaluate(c_p=1e-3) - 1) for k in (1, 2)]
    assert errors[1] < 1e-3 * errors[0] < 1e-6
    with pytest.raises(symrel.SymrelError, match="Give the law first"):
        aged().derive(measure).series(small="c_p")


@pytest.mark.parametrize("measure", [BEST, LEAST, "minimum(cost, T, 10, 60 * c_f)", "solve(cost <= 0.004, T)"])
def test_derivatives_are_the_limits_of_differences(measure):
    formula = aged().derive(measure)
    with mpmath.workdps(40):
        above, below = (formula.evaluate(c_f=each, digits=25) for each in ("5.00000001", "4.99999999"))
        slope = (above - below) * 10**8 / 2
    assert close(formula.diff("c_f").evaluate(), slope, 1e-12)
    assert close(formula.compile(gradient="c_f")(c_f=[5, 6])[1][0], slope, 1e-10)
    assert formula.diff("T").evaluate() == 0


@pytest.mark.parametrize("shape", [2, 2.5, 3])
def test_higher_derivatives(shape):
    best = symrel.load("minimal-repair", F=f"weibull({shape}, 100)").derive(BEST)
    power = 1 / mpmath.mpf(shape)
    assert close(best.diff("c_p", 2).evaluate(), best.evaluate() * power * (power - 1) / 16)
    assert close(best.diff("c_p", 2).compile()(c_p=[4, 5])[0], best.evaluate() * power * (power - 1) / 16, 1e-10)


def test_an_expansion_takes_the_branch_that_holds():
    # For c above 1 the solution is of another order, and for c below 1 that one is negative.
    formula = plain("solve(((1 - c) * x + 1) / (x^2 + 1) == k, x)", c=0.9, k=1e-7).series(small="k")
    assert close(formula.evaluate(), 1e6)
    with pytest.raises(symrel.SymrelError, match="another branch"):
        formula.evaluate(c=2)
    with pytest.raises(symrel.SymrelError, match="end of its range"):
        plain("argmin(k * x + 1 / x, x, 0, 5)", k=0.1).series(small="k")


@pytest.mark.parametrize("narrow", ["weibull(50, 665)", "lognormal(6.5, 0.001)"])
def test_floats_see_a_narrow_law_in_a_mixture(narrow):
    best = aged(f"mixture(0.02, {narrow}, 0.98, weibull(2, 2500))").derive(BEST)
    assert best.evaluate(c_f=10) < 665 and close(best.compile()(c_f=10.0), best.evaluate(c_f=10), 1e-10)


def test_no_condition_is_printed_where_none_can_hold():
    shown = str(aged().derive(LEAST).subs(F="exponential(a)"))
    assert "is least" in shown and "c_f - c_p)*a" not in shown
    assert "if(" not in str(aged().derive(BEST).subs(F="uniform(0, 500)")).partition("where")[0]
    assert str(plain("solve(x + a >= 3, x)", a=1)) == "x_crit = max(0, 3 - a)"


def test_a_compiled_sweep_stays_in_floats(monkeypatch):
    monkeypatch.setattr("symrel.results.callables.Compiled._mend", None)
    ratios = numpy.geomspace(1.2, 1e5, 300)
    ages, costs = aged().derive(BEST).compile(aged().derive(LEAST))(c_f=ratios)
    for k in (0, 150, 299):
        age, hazard = barlow(ratios[k])
        assert close(ages[k], 1000 * age, 1e-10) and close(costs[k], (ratios[k] - 1) * hazard / 1000, 1e-10)
    shapes = aged("weibull(b, 1)", b=2).derive(BEST).compile()(b=[0.9, 1.5, 4])
    assert shapes[0] == numpy.inf and close(shapes[2], barlow(5, 4)[0], 1e-10)


@pytest.mark.parametrize(
    ("measure", "wanted"),
    [
        ("solve(x^2 >= 4, x)", 2),
        ("solve(1 / x < 4, x)", 0.25),
        ("minimum((x - 0.3)^2, x)", 0),
        ("solve(x >= 0, x)", 0),
        ("solve(x == 3, x, 1, 3)", 3),
        ("solve(x == 0, x)", 0),
        ("solve(x >= 1, x, 2, 3)", 2),
        ("solve(min(x, 2) >= 2, x)", 2),
        ("solve(max(x, 2) > 2, x)", 2),
        ("solve(if(x < 3, 0, 5) >= 1, x)", 3),
        ("solve(x == 1e-40, x)", 1e-40),
        ("solve((x - 2)^2 <= 1e-6, x)", 1.999),
        ("argmin(max(x, 6 - x), x)", 3),
        ("argmax(1 / (1 + x), x)", 0),
        ("maximum(x, x)", mpmath.inf),
        ("minimum(1 / x^0.2, x)", 0),
        ("argmin((x - 1)^2 * (x - 50)^2 - x, x, 0, 49)", 1 + 1 / 4802),
        ("maximum(solve(x * a == 2, x) * a^2 / (1 + a^2), a)", 1),
    ],
)
def test_small_problems(measure, wanted):
    formula, tolerance = plain(measure, a=1), 1e-7 if "50" in measure else 1e-13
    assert close(formula.evaluate(), wanted, tolerance) and close(formula.compile()(), wanted, max(tolerance, 1e-10))


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("solve(x / (1 + x) == 2, x)", "equal for no x from 0 to inf"),
        ("solve(exp(-x) >= 2, x)", "holds for no x"),
        ("solve((x - 1) * (x - 30) == 0, x)", "several solutions: x = 1, 30"),
        ("solve(1 / (x - 3.3) == 0, x)", "equal for no x"),
        ("solve(if(x < 3, 0, 5) == 1, x)", "equal for no x"),
        ("argmin(mttf, x)", "does not change with x"),
        ("argmin(x - x * a, x)", "does not change with x"),
        ("argmin((x - 1)^2 * (x - 3)^2, x)", "x = 1 and 3 are equally good"),
        ("argmin(x, y)", "'y' is not a parameter"),
        ("argmin(x, x, 3)", "takes 2 or 4 arguments"),
        ("solve(x, x)", "needs one comparison"),
        ("argmin(x, x, 3, 2)", "is empty"),
        ("argmin(x, x, 3, a)", "is empty"),
        ("argmin(kernel, x)", "one number"),
        ("diff(argmin(a / x, x), a)", "has no derivative"),
    ],
)
def test_plain_messages(measure, message):
    with pytest.raises(symrel.SymrelError, match=message):
        plain(measure, a=1).evaluate()


def test_the_best_period_over_a_horizon_is_at_a_jump():
    model = symrel.load("minimal-repair", t=1000)
    cost = "c_m * expected_count(repair) + 4 * expected_count(replacement)"
    # Just over t / n, the last replacement falls beyond the horizon.
    least, count = min((3 * n * (10 / mpmath.mpf(n)) ** 3 + 4 * (n - 1), n) for n in range(3, 40))
    assert close(value(model, f"argmin({cost}, T, 25, 400)"), mpmath.mpf(1000) / count)
    assert close(value(model, f"minimum({cost}, T, 25, 400)"), least)
    with pytest.raises(symrel.SymrelError, match="motion is not known"):
        value(model, f"diff(argmin({cost}, T, 25, 400), c_m)")
    with pytest.warns(symrel.SymrelWarning, match="not followed every jump"):
        assert close(value(model, f"minimum({cost}, T)"), least)


def test_a_sawtooth_in_time_gets_a_note():
    rows = [("up", "down", "1"), ("up", "up", "B"), ("down", "up", "B")]
    with pytest.warns(symrel.SymrelWarning, match="up and down in t"):
        diagram(rows, ["down"], laws={"B": "deterministic(1)"}).derive("solve(point_availability <= 0.5, t)")


def test_a_kink_that_is_not_linear():
    least = plain("minimum(max(a * x, 3 / x), x)", a=12)
    assert close(least.evaluate(), 6)
    with pytest.raises(symrel.SymrelError, match="motion is not known"):
        least.diff("a").evaluate()
    with pytest.raises(symrel.SymrelError, match="motion is not known"):
        plain("solve(if(x^2 < a, 0, 2) >= 1, x)", a=2).diff("a").evaluate()
    with pytest.raises(symrel.SymrelError, match="kink or a jump"):
        least.series(small="a")


def test_a_derivative_at_a_kink_is_not_taken_in_floats(tmp_path):
    slope = plain("minimum(max(a * x, 3 / x), x)", a=12).diff("a")
    with pytest.raises(symrel.SymrelError, match="motion is not known"):
        slope.compile()(a=12.0)
    model = tmp_path / "m.toml"
    model.write_text(
        'parameters = { x = 1, a = 12 }\n[process]\ninitial = "up"\n'
        'transitions = [{ from = "up", to = "down", rate = "1" }]\n'
    )
    result = run("export", model, "-m", "diff(minimum(max(a * x, 3 / x), x), a)", "--to", "python")
    assert result.exit_code != 0
    assert "kinks or jumps" in result.stderr


def test_a_time_is_a_parameter_too():
    model = symrel.load("cold-standby")
    assert close(value(model, "reliability", t=value(model, "solve(reliability == 0.9, t)", digits=10)), 0.9, 1e-9)


def test_whole_numbers():
    model = erasure()
    lives = {n: value(model, "mttf", n=n) for n in range(4, 12)}
    fewest = model.derive("solve(mttf >= 1e8, n, 4, 11)")
    assert fewest.evaluate() == min(n for n in lives if lives[n] >= 1e8) == 8
    assert "it is 8" in str(fewest) and r"4 \le n \le 11" in fewest.latex()
    assert list(fewest.compile()(mu=[0.1, 1, 100])) == [8, 7, 6]
    costs = {n: n + 1e6 / lives[n] for n in lives}
    assert value(model, "argmin(n + 1e6 / mttf, n, 4, 11)") == min(costs, key=costs.get)
    least = model.derive("minimum(n + 1e6 / mttf, n, 4, 11)")
    assert close(least.evaluate(), min(costs.values()))
    assert close(least.diff("mu").evaluate(), value(model, "diff(1e6 / mttf, mu)", n=min(costs, key=costs.get)))
    for measure, message in [
        ("solve(mttf >= 1e40, n, 4, 6)", "holds for no n from 4 to 6"),
        ("argmax(mttf, n)", "needs a range of whole numbers"),
        ("argmax(mttf, n, 2, 6)", "for n = 2, the initial state"),
        ("argmax(mttf, n, 4, 4000)", "candidates"),
        ("argmin((n - 5.5)^2, n, 4, 8)", "n = 5 and 6 are equally good"),
    ]:
        with pytest.raises(symrel.SymrelError, match=message):
            value(model, measure)


@pytest.mark.parametrize(
    ("model", "measure", "name"),
    [
        ("kumagai", "mttf", "mu"),
        ("sztrik-identical", "leading_rate", "lambda"),
        ("malinowski", "unavailability", "lambda_1"),
    ],
)
def test_every_kind_of_model(model, measure, name):
    model = symrel.load(model)
    target = float(value(model, measure, **{name: 3}))
    assert close(value(model, f"solve({measure} == {target!r}, {name})"), 3, 1e-12)


@pytest.mark.parametrize(("language", "ending", "command"), LANGUAGES, ids=["python", "c", "matlab", "r"])
@pytest.mark.parametrize(
    "measure",
    a_few(
        [
            BEST,
            LEAST,
            f"diff({BEST}, c_f)",
            "solve(cost <= 0.05, T)",
            "argmin(cost, T, 1, 20)",
            "solve(mttf == 500, T)",
        ],
        [BEST],
    ),
)
def test_exports(tmp_path, language, ending, command, measure):
    source = (
        (ROOT / "derivations" / "age-replacement.toml")
        .read_text()
        .replace("[measures]", f'[measures]\nanswer = "{measure}"')
    )
    (tmp_path / "m.toml").write_text(source)
    path = exported(tmp_path, language, ending, tmp_path / "m.toml", {}, "answer")
    lines = (line for line in path.read_text().splitlines() if "(default " in line)
    defaults = ", ".join(line.split("(default ")[1].rstrip(")") for line in lines)
    done = subprocess.run(command(path, "answer", defaults), cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert close(done.stdout, symrel.load(tmp_path / "m.toml").derive("answer").evaluate(), 1e-10)


def test_a_report_gives_the_condition_the_answer_and_a_mark():
    (section,) = (each for each in compose(aged()._study, [BEST], {}).sections if each.title == "The decision")
    ((x, y),) = next(each for each in section.blocks if isinstance(each, Chart)).marks
    age, hazard = barlow(5)
    assert close(x, 1000 * age, 1e-6) and close(y, 4 * hazard / 1000, 1e-9)
    assert "493.047" in str(section.blocks) and "its derivative is 0" in str(section.blocks)


def test_a_mark_adds_a_decision_to_reports_alone(tmp_path):
    assert "argmin" not in run("eval", "age-replacement").output
    assert "The dot marks" in symrel.report("age-replacement", tmp_path / "r.md").read_text("utf-8")


def test_notes():
    with pytest.warns(symrel.SymrelWarning, match="a keeps its value while x is varied"):
        assert close(plain("argmin((x - a)^2, x)", a="x + 1").evaluate(), 2)
    with warnings.catch_warnings(action="error"):
        assert plain("minimum + minimum(x + 1 / x, x)", minimum=5).evaluate() == 7
