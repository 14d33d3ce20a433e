"""Every family on every route, against SciPy and mpmath; and laws given as SciPy's and SymPy's distributions."""

import math
import pickle
import runpy
import subprocess
import sys
from random import Random

import mpmath
import numpy
import pytest
import sympy
import sympy.stats
from scipy import integrate, stats
from support import close, diagram, run, symbols

import symrel
from symrel.atoms.family import Family
from symrel.atoms.piecewise import compare
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE
from symrel.laws import registry

pytestmark = pytest.mark.filterwarnings("error::symrel.SymrelWarning")


class Bare(Family):
    """The log-logistic law, with no more than a law must have. Its moments from the shape's order on are infinite."""

    name = "bare"
    arguments = {"shape": "positive", "scale": "positive"}

    def density(self, p, t):
        return p[0] / t * (t / p[1]) ** p[0] * self.survival(p, t) ** 2

    def survival(self, p, t):
        return 1 / (1 + (t / p[1]) ** p[0])

    def sample(self, p, random):
        return p[1] * (1 / random.random() - 1) ** (1 / p[0])


@pytest.fixture(autouse=True)
def families():
    before = dict(registry.FAMILIES)
    registry.register(Bare)
    yield
    registry.FAMILIES.clear()
    registry.FAMILIES.update(before)


# Each law with a parameter c, and the same for SciPy: weights, which may be negative, and distributions or fixed times.
LAWS = {
    "exponential": ("exponential(c)", lambda c: [(1, stats.expon(scale=1 / c))]),
    "erlang": ("erlang(3, c)", lambda c: [(1, stats.erlang(3, scale=1 / c))]),
    "gamma": ("gamma(2.5, c)", lambda c: [(1, stats.gamma(2.5, scale=1 / c))]),
    "deterministic": ("deterministic(c)", lambda c: [(1, c)]),
    "uniform": ("uniform(0.5, c)", lambda c: [(1, stats.uniform(0.5, c - 0.5))]),
    "weibull": ("weibull(2, c)", lambda c: [(1, stats.weibull_min(2, scale=c))]),
    "lognormal": ("lognormal(c - 1, 0.5)", lambda c: [(1, stats.lognorm(0.5, scale=math.exp(c - 1)))]),
    "inverse_gaussian": ("inverse_gaussian(c, 3)", lambda c: [(1, stats.invgauss(c / 3, scale=3))]),
    "hypoexponential": (
        "hypoexponential(c, 2 * c)",
        lambda c: [(2, stats.expon(scale=1 / c)), (-1, stats.expon(scale=0.5 / c))],
    ),
    "mixture": (
        "mixture(0.25, deterministic(1), 0.75, gamma(2, c))",
        lambda c: [(0.25, 1), (0.75, stats.gamma(2, 0, 1 / c))],
    ),
    "bare": ("bare(6, c)", lambda c: [(1, stats.fisk(6, scale=c))]),
}
C, RATE, LIMIT = 1.25, 0.7, 1.1
every_law = pytest.mark.parametrize("name", LAWS)


def expect(name, function, c=C):
    def of(part):
        if not hasattr(part, "pdf"):
            return function(part)
        low, high = part.support()
        spans = (low, LIMIT), (LIMIT, high)
        return sum(integrate.quad(lambda t: function(t) * part.pdf(t), *span, epsabs=1e-13)[0] for span in spans)

    return sum(weight * of(part) for weight, part in LAWS[name][1](c))


def beyond(name, t):
    return sum(weight * (part.sf(t) if hasattr(part, "sf") else t < part) for weight, part in LAWS[name][1](C))


def model(law, rows=(("up", "down", "G"),), **laws):
    return diagram(rows, ["down"], {"c": C, "a": RATE}, {"G": law, **laws})


def exported(tmp_path, law, measure):
    """The measure of a lone life of this law, as an exported Python function."""
    source, target = tmp_path / "model.toml", tmp_path / "exported.py"
    source.write_text(
        f'[parameters]\nc = {C}\na = {RATE}\n[laws]\nG = "{law}"\nT = "deterministic({LIMIT})"\n'
        f'[measures]\nvalue = "{measure}"\n[process]\ninitial = "up"\ndown = ["down"]\ntransitions = ['
        '{from = "up", to = "down", clock = "G"}, {from = "up", to = "down", clock = "T"}]'
    )
    result = run("export", source, "-m", "value", "--to", "python", "-o", target)
    assert result.exit_code == 0, result.output
    return runpy.run_path(str(target))["value"]


def test_the_contract_covers_every_family():
    assert LAWS.keys() == registry.FAMILIES.keys()


@every_law
def test_values_by_every_route(name, tmp_path):
    law = LAWS[name][0]
    timed = model(law, [("up", "down", "G"), ("up", "down", "T")], T=f"deterministic({LIMIT})")
    wanted = {
        "moment(G, 2)": expect(name, lambda t: t * t),
        "lst(G, a, 2)": expect(name, lambda t: t * t * math.exp(-RATE * t)),
        "survival(G, a)": beyond(name, RATE),
        "mttf": expect(name, lambda t: min(t, LIMIT)),
    }
    for measure, value in wanted.items():
        formula = timed.derive(measure)
        assert close(formula.evaluate(), value, 1e-9), measure
        for backend in ("numpy", "mpmath"):
            assert close(formula.compile(backend=backend)(), value, 1e-9), (measure, backend)
        assert close(formula.expr.subs(dict(zip(symbols("c a"), (C, RATE), strict=True))).evalf(), value, 1e-9)
        assert close(float(exported(tmp_path, law, measure)()), value, 1e-9), measure
        assert "inverse_" not in formula.latex()


@every_law
def test_a_clock_beside_exponential_moves(name):
    rows = [("up", "worn", "a"), ("worn", "down", "2 * a"), ("up", "down", "G"), ("worn", "down", "G")]
    formula = model(LAWS[name][0], rows).derive("mttf")

    def wanted(c):
        return expect(name, lambda t: (math.expm1(-2 * RATE * t) / 2 - 2 * math.expm1(-RATE * t)) / RATE, c)

    assert close(formula.evaluate(), wanted(C), 1e-9)
    assert close(formula.compile(backend="numpy")(c=numpy.array([C, 2]))[1], wanted(2), 1e-9)
    assert close(formula.diff("c").evaluate(), (wanted(C + 1e-4) - wanted(C - 1e-4)) / 2e-4, 1e-6)
    slow = expect(name, lambda t: t - RATE**2 * t**3 / 3)
    assert close(formula.series(small="a", terms=2).evaluate(), slow, 1e-8)


@every_law
def test_a_measure_at_time_t(name):
    formula = model(LAWS[name][0], [("up", "worn", "G"), ("worn", "down", "a")]).derive("unreliability")
    wanted = expect(name, lambda t: -math.expm1(-RATE * max(LIMIT - t, 0)))
    assert close(formula.evaluate(t=LIMIT, digits=6), wanted, 1e-5)


@every_law
@pytest.mark.parametrize("limit", ["small", "large"])
def test_a_series_in_the_law_is_right_or_refused(name, limit):
    timed = model(LAWS[name][0], [("up", "down", "G"), ("up", "down", "T")], T=f"deterministic({LIMIT})")
    c = 1e-4 if limit == "small" else 1e4
    for measure in ("lst(G, a)", "1 + survival(G, a)", "c^2 + mttf"):
        formula = timed.derive(measure)
        try:
            value = formula.series(**{limit: "c"}).evaluate(c=c)
        except symrel.SymrelError as error:
            assert error.remedy
        else:
            assert close(value, formula.evaluate(c=c, digits=6), 1e-2), measure


@every_law
def test_the_simulation_agrees(name):
    cycle = model(LAWS[name][0], [("up", "down", "G"), ("up", "down", "a"), ("down", "up", "1")])
    result = symrel.check(cycle, measures="availability", events=20_000)
    assert result.agrees and result.checked


def test_an_infinite_moment_gets_no_finite_value():
    try:
        value = model("bare(1.5, c)").derive("moment(G, 2)").evaluate()
    except symrel.SymrelError:
        value = mpmath.nan
    assert not mpmath.isfinite(value)


@pytest.mark.parametrize("omitted", ["density", "survival", "sample"])
def test_a_class_that_omits_something_fails(omitted):
    registry.register(type("Lacking", (Bare,), {"name": "lacking", omitted: getattr(Family, omitted)}))
    with pytest.raises(TypeError, match=f"lacking lacks {omitted}"):
        model("lacking(1, 2)")


def test_a_class_needs_its_own_name_and_its_kinks():
    with pytest.raises(TypeError, match="name of its own"):
        registry.register(type("Nameless", (Bare,), {}))

    def density(self, p, t):
        return compare(">", t, ONE) * exp(1 - t)

    registry.register(type("Shifted", (Bare,), {"name": "shifted", "density": density}))
    with pytest.raises(TypeError, match="lacks knots, start, end"):
        model("shifted(1, 2)")


def wald_survival(t, shape):
    t, shape = mpmath.mpf(str(t)), mpmath.mpf(str(shape))
    root = mpmath.sqrt(shape / t)
    return mpmath.ncdf(root * (1 - t)) - mpmath.exp(2 * shape) * mpmath.ncdf(-root * (1 + t))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_inverse_gaussian_law_keeps_its_digits(tmp_path):
    law = "inverse_gaussian(1, c)"
    formula, function = model(law).derive("survival(G, a)"), exported(tmp_path, law, "survival(G, a)")
    compiled = formula.compile(backend="numpy")
    points = [
        (1e-20, 1),
        (1e-12, 1e13),
        (1e-3, 1e6),
        (0.4, 200),
        (0.5, 65),
        (2, 300),
        (1e3, 1.3),
        (1e6, 1.001),
        (1e6, 0.1),
    ]
    with mpmath.workdps(120):
        wanted = [wald_survival(t, shape) for shape, t in points]
    for (shape, t), value in zip(points, wanted, strict=True):
        assert close(formula.evaluate(c=shape, a=t, digits=40), value, 1e-39)
        assert close(compiled(c=shape, a=t), value, 1e-12)
        assert close(float(function(c=shape, a=t)), value, 1e-12)
    assert formula.evaluate(a=0) == 1
    assert close(model(law).derive("lst(G, a)").compile(backend="numpy")(c=1e30), math.exp(-RATE))


@pytest.mark.parametrize("shape", [1e-12, 2, 1e9])
def test_inverse_gaussian_samples(shape):
    family, random = registry.FAMILIES["inverse_gaussian"](), Random(1)
    with mpmath.workdps(40):
        chances = [float(wald_survival(family.sample([1, shape], random), shape)) for _ in range(500)]
    assert stats.kstest(chances, "uniform").pvalue > 0.01


def test_a_narrow_inverse_gaussian_cycle_still_rings():
    rows = [("up", "down", "G"), ("down", "up", "H")]
    cycle = model("inverse_gaussian(1, 10000)", rows, H="G").derive("point_availability")
    # A sum of n such times has the mean n and the shape n^2 times as large.
    wanted = 1 + sum((-1) ** n * (1 - wald_survival(40.05 / n, 10000 * n)) for n in range(1, 45))
    assert close(cycle.evaluate(t=40.05, digits=8), wanted, 1e-7)


def test_a_users_name_goes_before_a_newer_law():
    name, rows = "inverse_gaussian", [("up", "down", "G")]
    assert diagram(rows, ["down"], laws={name: "gamma(2, 4)", "G": name}).derive(f"mttf + mean({name})").evaluate() == 1
    assert diagram(rows, ["down"], laws={"G": "gamma(2, 4)"}, measures={name: "2 * mttf"}).derive(name).evaluate() == 1
    network = {"structure": "a", "components": {"a": {"failure": name}}}
    assert symrel.Model.from_dict({"parameters": {name: 4}, "network": network}).derive("mttf").evaluate() == 0.25


FROZEN = [
    stats.expon(scale=3),
    stats.erlang(3, 0, 0.5),
    stats.gamma(a=2.5, scale=3),
    stats.chi2(3, scale=2),
    stats.uniform(1, 3),
    stats.weibull_min(2, scale=3),
    stats.rayleigh(scale=2),
    stats.lognorm(0.5, scale=3),
    stats.gibrat(scale=2),
    stats.invgauss(0.5, scale=3),
    stats.wald(scale=2),
]


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda frozen: frozen.dist.name)
def test_a_frozen_law_of_scipy(frozen):
    given = model(frozen)
    assert close(given.derive("mttf").evaluate(), frozen.mean())
    assert close(given.derive("survival(G, 2.5)").evaluate(), frozen.sf(2.5))


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs SciPy 1.15")
def test_the_newer_objects_of_scipy():
    law = stats.Mixture([stats.Uniform(a=k, b=2 * k + 1) for k in range(3)])
    assert close(model(law).derive("survival(G, 2.5)").evaluate(), law.ccdf(2.5))


VARIABLES = {"Exponential": 1, "Gamma": 2, "Erlang": 2, "ChiSquared": 1, "Uniform": 2, "Weibull": 2, "Rayleigh": 1}


@pytest.mark.parametrize(("name", "count"), [*VARIABLES.items(), ("LogNormal", 2), ("Wald", 2)])
def test_a_variable_of_sympy(name, count):
    k, theta = sympy.Symbol("k", positive=True, integer=True), sympy.Symbol("theta", positive=True)
    variable = getattr(sympy.stats, name)("X", *(k, k + theta / 2)[:count])
    formula = model("general").derive("density(G, 3.5)").subs(G=variable)
    wanted = sympy.stats.density(variable)(sympy.Rational(7, 2)).subs({k: 3, theta: 2}).evalf(30)
    assert close(formula.evaluate(k=3, **({"theta": 2} if count > 1 else {})), wanted)


def test_a_distribution_stands_wherever_a_law_does():
    for law in (stats.gamma(2, scale=3), sympy.stats.Gamma("X", 2, 3)):
        wanted = symrel.load("nakagawa", G="gamma(2, 1/3)").derive("mttf").evaluate()
        general = symrel.load("nakagawa").derive("mttf")
        assert symrel.load("nakagawa", G=law).derive("mttf").evaluate() == wanted
        assert general.subs(G=law).evaluate() == general.evaluate(G=law) == wanted
        assert pickle.loads(pickle.dumps(model({"default": law}))).derive("mttf").evaluate() == 6
        network = {"structure": "a", "components": {"a": {"failure": law}}}
        assert symrel.Model.from_dict({"network": network}).derive("mttf").evaluate() == 6


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (stats.expon(2), "expon is shifted by loc = 2"),
        (stats.uniform(-1, 3), "low of the uniform law is negative"),
        (stats.weibull_min(2, scale=0), "scale of scipy.stats.weibull_min"),
        (stats.gamma([1, 2]), "not a finite number"),
        (stats.pareto(2), "no law for the distribution pareto"),
        (stats.poisson(2), "no law for the distribution poisson"),
        (stats.gamma, "gamma is not a frozen"),
        (type("Own", (stats.rv_continuous,), {})(name="expon")(), "no law for the distribution Own"),
        (sympy.stats.Normal("X", 1, 2), "no law for the distribution Normal"),
        (sympy.stats.Die("X"), "no law for the distribution Die"),
        (2 * sympy.stats.Exponential("X", 1), "function of random variables"),
        (sympy.stats.Exponential("X", sympy.stats.Gamma("Y", 1, 2)), "random parameter"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_distribution_that_is_no_law_of_ours_is_refused(law, words):
    with pytest.raises(symrel.SymrelError, match=words):
        symrel.load("nakagawa", G=law)


def test_neither_library_is_imported_for_a_law():
    code = (
        "import sys, symrel; symrel.load('nakagawa', G='inverse_gaussian(1, 2)').derive('mttf').evaluate();"
        "assert not {'scipy', 'sympy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
