"""Formulas are written as a person would write them, and keep their values."""

import re

import mpmath
import pytest
import sympy
from support import close, diagram, run, symbols, through_steps

import symrel
from symrel.atoms.family import Abstract, Law, deterministic
from symrel.atoms.race import race
from symrel.atoms.transforms import difference, moment, survival, transform
from symrel.formula.exponential import exp
from symrel.formula.line_breaking import broken
from symrel.formula.nodes import ZERO, node, symbol
from symrel.formula.printing import latex, text
from symrel.formula.readable import length, tidy
from symrel.formula.symbolic import to_sympy
from symrel.laws.uniform import Uniform
from symrel.laws.weibull import Weibull

F, G, H = (Law(Abstract(name, False)) for name in "FGH")
a, b, x, T = map(symbol, "abxT")


def written(value):
    return text(to_sympy(tidy(value)))


def test_an_integral_counts_as_long_as_it_prints():
    integral = length(transform(race(F, [G]), x))
    assert integral > 6 * length(transform(F, x))
    assert length(difference(race(F, [G]), [ZERO, x])) > 1.5 * integral
    assert length(transform(race(F, [deterministic(T)]), ZERO)) < 3  # this one prints as F(T)


def test_exponentials_are_merged():
    moves = [("work", "save", "Work"), ("save", "work", "Save", {"name": "commit"}), ("wait", "recover", "Wait")]
    moves += [("recover", "work", "Recover"), *((state, "wait", "x") for state in ("work", "save", "recover"))]
    values = {"x": 0.01, "W": 100, "C": 5, "R": 8, "D": 2}
    laws = {name: f"deterministic({t})" for name, t in zip(("Work", "Save", "Recover", "Wait"), "WCRD", strict=True)}
    model = diagram(moves, ["wait", "recover"], values, laws)
    assert str(model.derive("1/frequency(commit)")).endswith("= (1 + D*x)*(exp(x*(C + W)) - 1)*exp(R*x)/x")
    assert str(model.derive("1 - W*frequency(commit)")).endswith("= 1 - W*x*exp(-R*x)/((1 + D*x)*(exp(x*(C + W)) - 1))")
    assert written(exp(-a * T) * exp(-b * T) * x) == "x*exp(-T*(a + b))"
    assert written((a - a * exp(-6 * T)) / a) == "1 - exp(-6*T)"


def test_the_outcomes_of_a_race_sum_to_one():
    early, late = moment(race(F, [deterministic(T)]), 0), survival(F, T)
    assert written(x * early + x * late + a * early) == "a*cdf(F, T) + x"
    assert written(a * early + b * late) == "a*cdf(F, T) + b*survival(F, T)"
    laws = [F, G, H]
    wins = [moment(race(law, [other for other in laws[::-1] if other != law]), 0, x) for law in laws]
    assert written(a * (wins[0] + wins[1] + wins[2] + x * moment(race(None, laws), 0, x))) == "a"
    assert written(wins[0] + wins[1] + wins[2]).startswith("1 - x*integral(")
    assert written(wins[0] + wins[1]).count("integral") == 2


def test_probabilities_of_components_are_written_with_positive_terms():
    model = symrel.load("malinowski")
    assert "p_1*q_3 + q_1*p_3" in str(model.derive("availability"))
    for name in ("malinowski", "malinowski-nine"):
        lines = [line.split("#")[0] for line in str(symrel.load(name).derive("failure_frequency")).splitlines()]
        assert not [line for line in lines if " - " in line.replace("(1 - p_", "").replace("(1 - q_", "")]


def test_signs_are_outside():
    assert text(to_sympy(x / (-a - b))) == "-x/(a + b)"
    assert text(to_sympy(x * (-a - b) ** -2 * (-a - T) * b)) == "-b*x*(T + a)/(a + b)^2"
    assert "(-" not in text(to_sympy(difference(G, [ZERO, *[a + b] * 4])))
    for measure in ("queue", "sojourn"):
        assert not str(symrel.load("mg1k").derive(measure)).split("= ")[1].startswith("-")


@pytest.mark.parametrize("count", [4, 70])
def test_a_poisson_tail_reads_as_one_minus_its_terms(count):
    tail = written(a**count * difference(Law(Abstract("G", True)), [ZERO, *[a] * count]))
    assert tail.startswith("1 - g(a) + a*g'(a) - a^2*g''(a)/2 + a^3*g'''(a)/6")


def test_a_poisson_tail_at_a_fixed_time():
    tail = written(a**4 * difference(deterministic(T), [ZERO, *[a] * 4]))
    assert tail == "1 - (1 + T*a + T^2*a^2/2 + T^3*a^3/6)*exp(-T*a)"


def test_no_factor_follows_a_differential():
    first, second = (moment(race(law, [H]), 0, x) for law in (F, G))
    for value in (first * survival(H, T) * (a + b) * exp(x), first * second * a, first**2 * second / (a * first + 1)):
        expr = to_sympy(value)
        narrow = " ; ".join(map(" ".join, broken("y", [expr], 32)))
        for printed in (latex(expr), sympy.latex(expr), narrow):
            follows = re.findall(r"d[FG]\(y\)\s*(\\right|\S|$)", printed)
            assert follows
            assert set(follows) <= {"", r"\right", "}", "+", ";"}, printed
    assert latex(to_sympy(a * first * survival(H, T))).startswith(r"a \overline{H}(T) \int")


def test_printing_does_not_simplify(monkeypatch):
    """SymPy's own printer does, to learn whether an exponent is constant, and takes seconds over it."""
    monkeypatch.setattr(sympy.Expr, "is_constant", lambda *_: pytest.fail("asked"))
    y, k = symbols("y k")
    assert latex(k * sympy.exp(-(y**k)) / (2 * y)) == r"\frac{k e^{- y^{k}}}{2 y}"


def test_a_number_stays_inside_a_fractional_power():
    tail = to_sympy(survival(Law(Weibull(), (node(11) / 5, node(100))), T))
    assert text(tail) == "exp(-(T/100)^(11/5))"
    assert latex(tail) == r"e^{- \left(\frac{T}{100}\right)^{\frac{11}{5}}}"


def racing(first, *others, rate=None, **values):
    """A race that is run again, after a mean pause of 1, until the first law wins it."""
    laws = {f"L{i}": law for i, law in enumerate((first, *others))}
    moves = [("run", "won", "L0"), *(("run", "lost", name) for name in list(laws)[1:]), ("lost", "run", 1)]
    return diagram([*moves, *([("run", "lost", rate)] if rate else [])], ["won"], values, laws)


def by_quadrature(density, survivals, knots):
    """The mean time to failure of `racing`."""
    with mpmath.workdps(20):
        lasting = mpmath.quad(lambda t: mpmath.fprod(each(t) for each in survivals), knots)
        winning = mpmath.quad(lambda t: density(t) * mpmath.fprod(each(t) for each in survivals[1:]), knots)
        return (lasting + 1 - winning) / winning


def weibull(shape, scale):
    def tail(t):
        return mpmath.exp(-((t / scale) ** shape))

    return lambda t: shape / t * (t / scale) ** shape * tail(t), tail


def uniform(low, high):
    return lambda t: mpmath.mpf(low < t < high) / (high - low), lambda t: min(1, max(0, (high - t) / (high - low)))


def timer(time):
    return None, lambda t: t < time


ERLANG = (lambda t: t * mpmath.exp(-t / 2) / 4, lambda t: (1 + t / 2) * mpmath.exp(-t / 2))
STAGES = (lambda t: mpmath.exp(-t / 2) - mpmath.exp(-t), lambda t: 2 * mpmath.exp(-t / 2) - mpmath.exp(-t))
LAWS = {
    "uniform(a, b)": uniform(3, 8),
    "uniform(1, 5)": uniform(1, 5),
    "uniform(0, b)": uniform(0, 8),
    "deterministic(T)": timer(4),
    "deterministic(T/2)": timer(2),
    "deterministic(3*T)": timer(12),
    "erlang(2, r)": ERLANG,
    "hypoexponential(r, 1)": STAGES,
    "exponential(r)": (None, lambda t: mpmath.exp(-t / 2)),
    "weibull(k, a)": weibull(1.5, 3),
    "weibull(k, b)": weibull(1.5, 8),
    "weibull(k, T)": weibull(1.5, 4),
    "weibull(2, T)": weibull(2, 4),
}
VALUES = {"a": 3, "b": 8, "T": 4, "r": 0.5, "k": 1.5}


@pytest.mark.parametrize(
    ("laws", "is_closed"),
    [
        ("uniform(a, b); deterministic(T)", True),
        ("uniform(a, b); deterministic(3*T)", True),
        ("uniform(1, 5); uniform(a, b); deterministic(T/2)", False),
        ("uniform(a, b); uniform(0, b)", True),
        ("uniform(1, 5); deterministic(T); exponential(r)", False),
        ("erlang(2, r); deterministic(T)", True),
        ("erlang(2, r); hypoexponential(r, 1)", True),
        ("hypoexponential(r, 1); deterministic(T)", True),
        ("uniform(1, 5); erlang(2, r)", True),
        ("weibull(k, a); weibull(k, b); weibull(k, T)", True),
        ("weibull(k, a); weibull(k, b); exponential(r)", False),
        ("weibull(k, a); weibull(2, T); weibull(k, b)", False),
        ("weibull(2, T); weibull(k, a); weibull(k, b)", False),
    ],
)
def test_races_of_concrete_laws(laws, is_closed):
    names = laws.split("; ")
    formula = racing(*names, **VALUES).derive("mttf")
    wanted = by_quadrature(LAWS[names[0]][0], [LAWS[name][1] for name in names], [0, 1, 2, 3, 4, 5, 8, 12, 40, 200])
    assert close(formula.evaluate(), wanted, 1e-11)
    assert close(through_steps(formula, VALUES), wanted, 1e-11)
    assert not is_closed or not re.search(r"integral|lst|mean\(|moment", str(formula))


def test_a_timer_may_end_before_a_uniform_law_begins():
    law = Law(Uniform(), (a, b))
    assert to_sympy(moment(race(law, [deterministic(T)]), 0)).subs(zip(symbols("a b T"), (3, 8, 2), strict=True)) == 0
    assert "min(T, a), min(T, b))" in written(moment(race(law, [G, deterministic(T)]), 0))


TWO_WEIBULLS = """
parameters = { k = 2, a = 1, b = 2 }
laws = { F = "weibull(k, a)", G = "weibull(k, b)" }
[process]
initial = "run"
down = ["won"]
transitions = [
  { from = "run", to = "won", clock = "F" },
  { from = "run", to = "lost", clock = "G" },
  { from = "lost", to = "run", rate = 1 },
]
"""


def test_a_transform_at_zero_in_sympy_is_a_closed_moment():
    s, scale = symbols("x a")
    slope = to_sympy(transform(Law(Weibull(), (b, a)), x)).diff(s).subs(s, 0)
    assert slope == -scale * sympy.gamma(1 + 1 / symbols("b"))


def test_weibull_laws_with_one_shape():
    k = symbol("k")
    first, second = (Law(Weibull(), (k, scale)) for scale in (a, b))
    assert written(moment(race(first, [second]), 0)) == "a^(-k)/(a^(-k) + b^(-k))"
    assert written(moment(race(None, [first, second]), 0)) == "gamma(1 + 1/k)/(a^(-k) + b^(-k))^(1/k)"
    assert "exp(-y^k*(a^(-k) + b^(-k)))" in written(moment(race(G, [first, second]), 0))


def test_weibull_laws_are_pooled_after_substitution():
    general = racing("general", "general", "weibull(j, T)", j=2, **VALUES).derive("mttf")
    pooled = general.subs(L0="weibull(k, a)", L1="weibull(k, b)").subs(j="k")
    assert "integral" not in str(pooled)
    assert close(pooled.evaluate(), racing(*(f"weibull(k, {c})" for c in "abT"), **VALUES).derive("mttf").evaluate())


@pytest.mark.parametrize(
    ("k", "a", "b"), [(0.05, 3, 8), (400, 1000, 1001), (400, 1e-3, 1), (3, 1e150, 2e150), (2, 5, 5)]
)
@pytest.mark.filterwarnings("ignore:overflow")  # of a share that is too small for floats
def test_pooled_weibull_laws_at_extremes(k, a, b, tmp_path):
    def exact(k, a, b):
        total = a**-k + b**-k
        return (mpmath.gamma(1 + 1 / k) * total ** (-1 / k) + b**-k / total) * total * a**k

    (tmp_path / "m.toml").write_text(TWO_WEIBULLS)
    formula = symrel.load(tmp_path / "m.toml").derive("mttf")
    point, source = {"k": k, "a": a, "b": b}, {}
    exec(run("export", tmp_path / "m.toml", "-m", "mttf", "--to", "python").stdout, source)
    with mpmath.workdps(250):
        at = [mpmath.mpf(str(each)) for each in point.values()]
        wanted, slopes = exact(*at), [mpmath.diff(exact, at, order) for order in ((1, 0, 0), (0, 1, 0))]
    assert close(formula.evaluate(**point), wanted)
    assert close(formula.compile(backend="numpy")(**point), wanted, 1e-11)
    assert close(source["mttf"](**point), wanted, 1e-11)
    for name, slope in zip("ka", slopes, strict=True):
        assert close(formula.diff(name).evaluate(**point), slope, 1e-10)


def test_series_of_pooled_weibull_laws():
    formula = racing("weibull(2, a)", "weibull(2, b)", a=1, b=2).derive("mttf")
    assert close(formula.series(large="b", terms=2).evaluate(b=1000), formula.evaluate(b=1000), 1e-11)
