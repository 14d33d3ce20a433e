"""Formulas with the sizes as symbols: against published ones, and against the states at sizes that they never saw."""

import pickle
import warnings
from fractions import Fraction
from math import comb, factorial

import mpmath
import numpy
import pytest
import sympy
from queue_models import DOWN, UP, counted, rule, tables
from support import a_few, close, run

import symrel
from symrel.levels import birth_death

LAMBDA, MU = Fraction(1, 10**5), Fraction(1, 10)


def mttdl(n, k):
    """Exactly, from the time to go from each level to the next."""
    total = step = 0
    for lost in range(n - k + 1):
        step = (1 + lost * MU * step) / ((n - lost) * LAMBDA)
        total += step
    return mpmath.mpf(total.numerator) / total.denominator


@pytest.fixture(scope="module")
def erasure():
    return symrel.load("erasure-code").derive("mttf", symbolic="n,k")


@pytest.mark.parametrize(("n", "k"), [(1, 1), (3, 3), (2, 1), (14, 10), (70, 3), (300, 200)])
def test_one_mttdl_for_all_sizes(erasure, n, k):
    assert close(erasure.evaluate(n=n, k=k), mttdl(n, k))
    assert close(erasure.subs(n=n, k=k).evaluate(), mttdl(n, k))
    assert close(erasure.subs(k=k).evaluate(n=n), mttdl(n, k))


def test_it_states_its_range(erasure):
    n, k = erasure.symbols["n"], erasure.symbols["k"]
    assert set(erasure.conditions) == {sympy.Le(1, k, evaluate=False), sympy.Le(k, n)}
    assert "It holds for whole numbers with 1 <= k <= n." in repr(erasure)


@pytest.mark.parametrize("sizes", [{"n": 3, "k": 5}, {"n": -1}])
def test_a_model_that_makes_no_sense_gives_no_number(erasure, sizes):
    with pytest.raises(symrel.SymrelError):
        erasure.evaluate(**sizes)
    with pytest.raises(symrel.SymrelError):
        erasure.compile()(**sizes)


def test_sizes_that_are_not_whole_mean_what_they_do_in_the_file(erasure):
    assert close(erasure.evaluate(n=6.5, k=4), symrel.load("erasure-code", n=6.5, k=4).derive("mttf").evaluate())


def test_sympy_sees_sums_and_products(erasure):
    sizes = {erasure.symbols[name]: value for name, value in {"n": 6, "k": 4, "lambda": LAMBDA, "mu": MU}.items()}
    assert erasure.expr.atoms(sympy.Sum) and r"\sum_{i=0}^{n - k}" in erasure.latex()
    assert close(erasure.expr.subs(sizes).evalf(20), mttdl(6, 4))
    takacs = counted("(n - x) * a", "G").derive("fraction(x == 0)", symbolic="n")
    assert "Product(" in sympy.srepr(takacs.expr)


def test_the_leading_term_is_the_familiar_one(erasure):
    term = erasure.series(small="lambda")
    for n, k in [(14, 10), (5, 5), (9, 2)]:
        wanted = MU ** (n - k) * factorial(n - k) * factorial(k - 1) / (factorial(n) * LAMBDA ** (n - k + 1))
        assert close(term.evaluate(n=n, k=k), mpmath.mpf(wanted.numerator) / wanted.denominator)


@pytest.mark.parametrize(
    "limit", [{"small": "a"}, {"large": "a"}, {"small": "b", "terms": 2}, {"small": "a", "terms": 3}]
)
@pytest.mark.parametrize("measure", ["mttf", "unavailability", "average(x)"])
def test_expansions_are_those_of_each_size(limit, measure):
    terms = counted("(n - x) * a", "min(x, 2) * b").derive(measure, symbolic="n").series(**limit)
    for n in (1, 2, 9):
        assert close(
            terms.evaluate(n=n), counted("(n - x) * a", "min(x, 2) * b", n=n).derive(measure).series(**limit).evaluate()
        )


def test_an_expansion_that_cancels_with_the_size_is_refused():
    with pytest.raises(symrel.SymrelError, match="Give the sizes values"):
        symrel.load("k-out-of-n").derive("mttf", symbolic="n,k").series(small="lambda")


@pytest.mark.parametrize("rates", [("(n - x) * a", "x * b"), ("a", "G"), ("(n - x) * a", "G"), ("G", "min(x, c) * a")])
def test_derivatives(rates):
    slope = counted(*rates).derive("unavailability", symbolic="n,c").diff("a")
    assert close(slope.evaluate(n=11), counted(*rates, n=11).derive("unavailability").diff("a").evaluate(), 1e-11)


def test_an_array_of_sizes(erasure):
    sizes = numpy.array([10, 11, 14, 30, 60])
    assert all(map(close, erasure.compile()(n=sizes), (mttdl(int(n), 10) for n in sizes), [1e-12] * 5))


def test_it_survives_pickling(erasure):
    assert close(pickle.loads(pickle.dumps(erasure)).evaluate(n=20), mttdl(20, 10))


@pytest.mark.parametrize(("target", "high"), [(1e15, 30), (1e150, 10**6)])
def test_the_fewest_shards(target, high):
    found = symrel.load("erasure-code").derive(f"solve(mttf >= {target}, n, 10, {high})", symbolic="n").evaluate()
    assert mttdl(int(found) - 1, 10) < target <= mttdl(int(found), 10)


@pytest.mark.parametrize("size", [1, 5, 10**6])
@pytest.mark.parametrize("a", ["1.6", "1.59999", "3"])
def test_the_geometric_formula(size, a):
    loss = counted("a", "b").derive("unavailability", symbolic="n")
    with mpmath.workdps(50):
        rho = mpmath.mpf(a) / mpmath.mpf("1.6")
        wanted = mpmath.mpf(1) / (size + 1) if a == "1.6" else (1 - rho) * rho**size / (1 - rho ** (size + 1))
        if size < 100 or a != "1.6":
            assert close(loss.evaluate(n=size, a=a), wanted)
        at = {loss.symbols["a"]: sympy.Rational(a), loss.symbols["b"]: sympy.Rational(8, 5), loss.symbols["n"]: 5}
        assert not loss.expr.atoms(sympy.Sum) and (size != 5 or close(loss.expr.subs(at).evalf(30), wanted))


def test_the_slope_where_the_ratio_is_1():
    slope = counted("a", "b").derive("unavailability", symbolic="n").diff("a")
    assert close(slope.evaluate(a=1, b=1, n=7), mpmath.mpf(7) / 16)  # n / (2 (n + 1))


@pytest.mark.parametrize("n", [1, 2, 40])
def test_takacs(n):
    def g(x):
        return (4 / (4 + x)) ** 2.5

    terms = (comb(n - 1, j) * mpmath.fprod(1 / g(0.3 * i) - 1 for i in range(1, j + 1)) for j in range(n))
    idle = counted("(n - x) * a", "G").derive("fraction(x == 0)", symbolic="n")
    assert close(idle.evaluate(n=n), 1 / (1 + n * 0.3 * 0.625 * sum(terms)), 1e-12)


def test_kumagai_s_12_and_13():
    shown = run("derive", "kumagai", "--symbolic", "n,r").output
    assert "T = (1 + W_(n - 1)/(gamma*f_r^(n - r)))*mean(F)" in shown
    assert "Abar = 1/(1 + mu*r*M*mean(F))" in shown and "quoted" not in shown


UPS = ["a", "(n - x) * a", "min(n - x, c) * a", "(x + 1) * a", "(n + 2 - x) * a + b"]
FAMILIES = [
    *((up, "G") for up in UPS),
    *(("G", down) for down in ("b", "x * b", "min(x, c) * b", "(min(x, c) + 2) * b")),
    ("a / (x + 1)", "x^2 * b"),
    ("if(x < c, a, 2 * a)", "min(x, c) * b + max(x - c, 0) * a"),
]
ENDS = [("x == n", 0), ("x >= c", 1), ("2 * x > n", 0), ("x < c", "n")]
MEASURES = ["mttf", "unavailability", "mean_up_time", "average(x^2)", "fraction(x == c)", "pgf(x)", "frequency(rise)"]
CASES = [(*rates, *ends) for rates in FAMILIES for ends in ENDS]


@pytest.mark.parametrize("case", a_few(CASES, CASES[::9]), ids=str)
def test_against_the_states(case):
    """Inside the range, at its edge, and outside it."""
    formulas = counted(*case).derive(MEASURES, symbolic="n,c")
    for n, c in [(10, 4), (3, 3), (3, 2)]:
        for formula, derived in zip(formulas, counted(*case, n=n, c=c).derive(MEASURES), strict=True):
            assert close(formula.evaluate(n=n, c=c), derived.evaluate(), 1e-12), formula.measure


@pytest.mark.parametrize("rates", [("(n - x) * a", "x * b"), ("G", "min(x, c) * b")])
def test_the_variance(rates):
    variance = counted(*rates, "x == n", 1).derive("ttf_variance", symbolic="n,c")
    assert close(variance.evaluate(n=9), counted(*rates, "x == n", 1, n=9).derive("ttf_variance").evaluate(), 1e-12)


def test_a_clock_that_runs_on_at_the_top():
    rules = [rule(None, "G", "arrival", x="min(x + 1, n)"), rule("x > 0", "min(x, c) * b", x=DOWN)]
    for measure in ("average(x)", "fraction(x == n)", "frequency(arrival)"):
        general = symrel.Model.from_dict(tables(rules)).derive(measure, symbolic="n,c")
        assert close(general.evaluate(n=9), symrel.Model.from_dict(tables(rules), n=9).derive(measure).evaluate())


def test_such_a_clock_needs_a_rate_beyond_the_top():
    rules = [rule(None, "G", x="min(x + 1, n)"), rule("x > 0", "(n + 1 - x) * b", x=DOWN)]
    with pytest.raises(symrel.SymrelError, match="just beyond the last level"):
        symrel.Model.from_dict(tables(rules)).derive("average(x)", symbolic="n")


def test_a_threshold_at_half_the_size_prints():
    assert "sum(" in repr(counted("a", "(x + c) * b", "2 * x > n").derive("mean_up_time", symbolic="n,c"))


def test_bounds_by_min_and_max_leave_no_trace():
    rules = [rule(None, "a", x="min(x + 1, n)"), rule(None, "x * b", x="max(x - 1, 0)")]
    written = symrel.Model.from_dict(tables(rules, "x == n")).derive("mttf", symbolic="n")
    assert written.expr == counted("a", "x * b").derive("mttf", symbolic="n").expr


@pytest.mark.parametrize("service", ["b", "G"])
def test_levels_below_a_threshold_for_repair_are_left_for_good(service):
    given = tables([rule("x < n", "(n - x) * a", x=UP), rule("x >= c", service, x=DOWN)], "x == n")
    general = symrel.Model.from_dict(given).derive("average(x)", symbolic="n,c")
    for sizes in ({"n": 9, "c": 4}, {"n": 9, "c": 1}, {"n": 2, "c": 2}):
        assert close(general.evaluate(sizes), symrel.Model.from_dict(given, sizes).derive("average(x)").evaluate())


def test_a_condition_in_an_inner_sum_stays_there():
    formula = counted("(n - x) * a", "G", "x >= c", G="gamma(2, 1)").derive("unavailability", symbolic="n,c")
    at = {formula.symbols[name]: sympy.Rational(value) for name, value in {"n": 6, "c": 3, "a": "3/10"}.items()}
    assert formula.expr.free_symbols == set(at) and close(formula.expr.subs(at).doit().evalf(20), formula.evaluate())


def test_there_is_no_derivative_by_a_size(erasure):
    for attempt in (
        lambda: erasure.diff("n"),
        lambda: symrel.load("erasure-code").derive("diff(mttf, k)", symbolic="k"),
    ):
        with pytest.raises(symrel.SymrelError, match="is a size"):
            attempt()


def test_a_rate_that_comes_to_0_is_a_bound():
    model = symrel.Model.from_dict(tables([rule(None, "(n - x) * a", x=UP), rule(None, "x * b", x=DOWN)]))
    assert close(model.derive("average(x)", symbolic="n").evaluate(n=1000), mpmath.mpf(3000) / 19)


def test_a_rate_of_0_takes_its_moves_away(erasure):
    assert erasure.evaluate(lambda_=0) == mpmath.inf
    assert close(erasure.evaluate(mu=0, n=100, k=99), mpmath.mpf(10**5) / 100 + mpmath.mpf(10**5) / 99)


def group(structure, **components):
    unit = {"failure": "a", "repair": "b"}
    parts = {name: unit | {"count": count} for name, count in components.items()}
    return {key: tables([])[key] for key in ("parameters", "constants")} | {
        "network": {"structure": structure, "components": parts}
    }


def test_at_least_gives_the_binomial_sum():
    up = symrel.Model.from_dict(group("at_least(c, u)", u="n")).derive("unavailability", symbolic="n,c")
    p = Fraction(16, 19)
    wanted = sum(comb(2000, j) * p**j * (1 - p) ** (2000 - j) for j in range(1600))
    assert close(up.evaluate(n=2000, c=1600), mpmath.mpf(wanted.numerator) / wanted.denominator)


@pytest.mark.parametrize("structure", ["at_least(c, u)", "series(at_least(c, u), w)", "parallel(w, at_least(2, u))"])
def test_groups_in_blocks(structure):
    given = group(structure, u="n", **({"w": "c"} if "w" in structure else {}))
    measures = ["availability", "mean_down_time", "point_unavailability", *["mttf"] * ("w" not in structure)]
    general = symrel.Model.from_dict(given, t=2).derive(measures, symbolic="n,c")
    for formula, derived in zip(general, symrel.Model.from_dict(given, t=2, n=9, c=5).derive(measures), strict=True):
        assert close(formula.evaluate(n=9, c=5), derived.evaluate())


@pytest.mark.parametrize(("units", "crew"), [(25, 3), (4, 4), (3, 5), (1, 1)])
def test_sztrik_s_closed_form(units, crew):
    rate = symrel.load("sztrik-identical").derive("leading_rate", symbolic="N,n")
    busy = min(crew, units)
    wanted = factorial(units) / (factorial(busy) * mpmath.mpf(busy) ** (units - busy - 1) * 8 ** (units - 1))
    assert close(rate.evaluate(N=units, n=crew), wanted) and not rate.expr.atoms(sympy.Sum, sympy.Product)


@pytest.mark.parametrize(
    ("rules", "feature"),
    [
        ([rule("x < n - 1", "a", x="x + 2"), rule("x < n", "a", x=UP)], "changes x by more than 1"),
        ([rule("x < n", "F", x=UP), rule("x > 0", "G", x=DOWN)], "several general clocks, F and G"),
        ([rule("x < n", "x^2 * a + a", x=UP), rule("x > 0", "G", x=DOWN)], "not constant, linear"),
        ([rule("x < n", "a", x=UP) | {"restart": True}, rule("x > 0", "G", x=DOWN)], "restarts a general clock"),
        (
            [rule("x < n", "a", x=UP), rule("x > 0", "G", x=DOWN), rule("x > 0", "b", x=DOWN)],
            "both a rate and the clock",
        ),
        ([rule("x * x < n", "a", x=UP), rule("x > 0", "b", x=DOWN)], "not linear"),
    ],
)
def test_a_refusal_names_the_feature(rules, feature):
    with pytest.raises(symrel.SymrelError, match=feature):
        symrel.Model.from_dict(tables(rules, "x >= n")).derive("mttf", symbolic="n")


@pytest.mark.parametrize(("name", "cause"), [("lambda", "is a symbol already"), ("m", "no constant 'm'")])
def test_only_a_constant_can_be_kept(name, cause):
    result = run("derive", "erasure-code", "--symbolic", name)
    assert result.exit_code == 2 and cause in result.output


def test_a_wrong_formula_is_never_shown(monkeypatch):
    monkeypatch.setattr(birth_death.Passage, "_back", lambda self, level: self.down(level) / self.up(level - 1))
    with pytest.raises(symrel.SymrelError, match="not what the states give"):
        symrel.load("erasure-code").derive("mttf", symbolic="n,k")


def test_a_large_constant_beside_a_symbol_lists_no_states():
    with symrel.limits(states=100), warnings.catch_warnings(action="error"):
        assert close(
            symrel.load("erasure-code", n=5000).derive("mttf", symbolic="k").evaluate(k=4990), mttdl(5000, 4990)
        )


def test_the_commands_take_it(tmp_path):
    swept = run("eval", "erasure-code", "-m", "mttf", "--symbolic", "n", "--sweep", "n=11,500", "--format", "csv")
    assert all(
        close(mpmath.mpf(x), mttdl(int(n), 10), 1e-11) for n, x in (row.split(",") for row in swept.output.split()[1:])
    )
    assert "agrees" in run("check", "mg1k", "--symbolic", "K", "-m", "unavailability", "--events", 20_000).output
    assert not run("report", "mg1k", "--symbolic", "K", "-o", tmp_path / "r.md").exit_code
    assert r"\left[z^{i}\right]" in (tmp_path / "r.md").read_text()


def test_a_report_leads_with_the_formula_for_every_size(tmp_path):
    text = symrel.report("k-out-of-n", tmp_path / "r.md").read_text()
    assert text.index(r"\sum_{j=0}^{n - k}") < text.index("The rest of this report is for") < text.index("## 2 ")
