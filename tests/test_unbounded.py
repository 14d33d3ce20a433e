"""A variable with no upper bound: against the textbooks' formulas, and against the same model with a far bound."""

import math

import mpmath
import pytest
import sympy
from queue_models import ARRIVALS, DOWN, QUEUES, SERVICE, UP, bounded, queue, rule, tables
from support import a_few, atom, close, run, same, symbols

import symrel

A, B, Z = symbols("a b z")
MEAN, SECOND = atom("mean(G)"), atom("moment(G, 2)")
WAITING = A**2 * SECOND / (2 * (1 - A * MEAN))
MEASURES = ["average(x^2)", "pgf(x)", "fraction(x == 2)", "fraction(x > 6)", "mean_down_time", "frequency(served)"]


def test_pollaczek_and_khinchine():
    mean, function = queue("M/G/1").derive(["average(x)", "pgf(x)"])
    g = sympy.Symbol("g(-a*z + a)")
    assert same(mean, A * MEAN + WAITING)
    assert same(function, (1 - A * MEAN) * (1 - Z) * g / (g - Z))
    assert [str(each) for each in mean.conditions] == ["a*mean(G) < 1"]


def test_vacations_add_the_rest_of_one():
    assert same(
        queue("vacations").derive("average(x)"), A * MEAN + WAITING + A * atom("moment(V, 2)") / (2 * atom("mean(V)"))
    )


def test_infinitely_many_servers_give_a_poisson_law():
    function = queue("M/M/inf").derive("pgf(x)")
    assert sympy.simplify(function.expr - sympy.exp(A * (Z - 1) / B)) == 0 and not function.conditions


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (5, 4), (1000, 950)])
def test_erlang_s_delay_formula(servers, load):
    rules = [ARRIVALS, rule("x > 0", "min(x, c) * b", x=DOWN)]
    delay = symrel.Model.from_dict(tables(rules)).derive("fraction(x >= c)", symbolic="c")
    lost = mpmath.mpf(1)
    for count in range(1, servers + 1):
        lost = load * lost / (count + load * lost)
    assert close(delay.evaluate(c=servers, a=load, b=1), lost / (1 - load / servers * (1 - lost)), 1e-12)
    assert delay.evaluate(c=servers, a=servers, b=1) == 1


SERVERS = tables([ARRIVALS, rule("x > 0", "min(x, c) * b", x=DOWN)], "x > c")


@pytest.mark.parametrize("given", [SERVERS, QUEUES["G/M/c"]])
def test_too_few_servers_for_a_symbol(given):
    idle = symrel.Model.from_dict(given).derive("fraction(x == 0)", symbolic="c")
    wanted = symrel.Model.from_dict(given, c=5, b=0.15).derive("fraction(x == 0)").evaluate()
    assert idle.evaluate(c=1, b=0.15) == 0 and all(idle.compile()(c=[1, 1], b=[0.1, 0.15]) == 0)
    assert close(idle.evaluate(c=5, b=0.15), wanted)


def test_a_search_that_begins_with_too_few_servers():
    model = symrel.Model.from_dict(SERVERS, a=1, b=0.5)
    found = model.derive(["solve(average(x) <= 2.1, c, 1, 8)", "argmin(c + average(x), c, 1, 8)"], symbolic="c")
    assert [each.evaluate() for each in found] == [5, 3]


def test_a_rate_of_0_gives_no_limit_of_the_stable_formula():
    assert list(symrel.Model.from_dict(SERVERS).derive("average(x)").compile()(b=[0, 0])) == [math.inf] * 2
    with pytest.raises(symrel.SymrelError, match="never falls"):
        queue("repeat after breakdown", R="exponential(b)").derive("average(x)").evaluate(b=0)


def test_a_mean_that_diverges_with_a_parameter():
    mean = symrel.Model.from_dict(SERVERS, c=1).derive("average(d^x)")
    assert close(mean.evaluate(d=0.5), mpmath.mpf(26) / 29)
    with pytest.raises(symrel.SymrelError, match="need not exist"):
        mean.evaluate(d=10)


def test_the_geometric_tail_of_g_m_1():
    root = mpmath.findroot(lambda x: mpmath.exp(-2 * (1 - x)) - x, 0.2)
    assert close(queue("G/M/1", F="deterministic(1.25)").derive("fraction(x > 4)").evaluate(), root**4 / 2)


@pytest.mark.parametrize("name", a_few(list(QUEUES), ["batches", "N-policy", "weather", "impatience", "G/M/c"]))
def test_against_a_far_bound(name):
    for formula, limit in zip(queue(name).derive(MEASURES), bounded(name, 26).derive(MEASURES), strict=True):
        assert close(formula.evaluate(), limit.evaluate(), 1e-6), formula.measure
        assert close(formula.compile()(a=[0.3, 0.3])[1], formula.evaluate(), 1e-11)


@pytest.mark.parametrize(("name", "settings"), [("M/G/1", {"a": 1.6}), ("weather", {"a": 9}), ("G/M/1", {"b": 0.2})])
def test_an_unstable_queue(name, settings):
    """The first and the last have a load of just 1."""
    values = [each.evaluate(settings) for each in queue(name).derive(["average(x)", *MEASURES[1:4], MEASURES[-1]])]
    assert values[:4] == [mpmath.inf, 0, 0, 1] and close(values[4], settings.get("b", mpmath.mpf("1.6")))
    assert queue(name, **settings).derive("average(x)").evaluate() == mpmath.inf


def test_a_sweep_through_the_edge_of_stability():
    low, edge, high = queue("M/G/1").derive("average(x)").compile()(a=[0.8, 1.6, 2])
    assert close(low, 0.85) and edge == high == math.inf


def test_a_server_that_is_always_busy_breaks_down_at_its_own_pace():
    assert close(queue("resume after breakdown").derive("unavailability").evaluate(a=5), mpmath.mpf(1) / 11)


def test_the_generating_function_at_its_ends():
    function = queue("M/G/1").derive("pgf(x)")
    assert close(function.evaluate(z=0), 1 - mpmath.mpf(3) / 16) and close(function.evaluate(z=1), 1)
    assert close(function.diff("z").evaluate(z=0), queue("M/G/1").derive("fraction(x == 1)").evaluate())
    with pytest.raises(symrel.SymrelError, match="z is above 1"):
        function.evaluate(z=50)


def test_a_tail_from_any_level():
    tail = queue("M/G/1", G="exponential(b)").derive("fraction(x >= n)", symbolic="n")
    assert close(tail.evaluate(n=40), (mpmath.mpf(3) / 16) ** 40)
    general = queue("M/G/1").derive("fraction(x >= n)", symbolic="n")
    assert close(general.evaluate(n=12), queue("M/G/1").derive("fraction(x >= 12)").evaluate())


def test_the_first_failure_comes_from_the_states_before_it():
    model = queue("M/G/1")
    assert model.measures[0] == "mttf" and close(
        model.derive("mttf").evaluate(), bounded("M/G/1", 5).derive("mttf").evaluate()
    )


def test_a_count_that_only_seems_to_have_no_bound():
    rules = [rule("v == 0", "a", x=UP, v=1), rule("v == 1", "b", x=DOWN, v=0)]
    assert close(symrel.Model.from_dict(tables(rules, phase=0)).derive("average(x)").evaluate(), mpmath.mpf(3) / 19)


@pytest.mark.parametrize(
    ("given", "measure", "cause"),
    [
        (tables([ARRIVALS, rule(None, "a", v="v + 1")], phase=0), "average(x)", "x and v have no upper bound"),
        (tables([rule(None, "F", x=UP), SERVICE]), "average(x)", "several general clocks"),
        (tables([rule(None, "a / (x + 1)", x=UP), SERVICE]), "average(x)", "a rate depends on x at every level"),
        (tables([ARRIVALS, rule("x > 1", "b", x="x - 2")]), "average(x)", "fall by more than 1"),
        (QUEUES["M/G/1"], "expected(x)", "x has no upper bound"),
        (QUEUES["repeat after breakdown"], "mttf", "no upper bound before a failure"),
        (QUEUES["M/G/1"], "average(sqrt(x))", "neither a polynomial nor a power"),
        (QUEUES["impatience"], "average(3^x)", "its mean need not exist"),
        (tables([rule(None, "a", x=DOWN), rule("x < 0", "b", x=UP)]), "average(x)", "x has no lower bound"),
    ],
)
def test_a_refusal_names_the_feature(given, measure, cause):
    with symrel.limits(states=5000), pytest.raises(symrel.SymrelError, match=cause):
        symrel.Model.from_dict(given).derive(measure)


@pytest.mark.parametrize(("claim", "verdict"), [("1 - a * mean(G)", "identical"), ("1 - 2 * a * mean(G)", "different")])
def test_a_claim_is_judged_where_the_queue_is_stable(claim, verdict):
    assert symrel.check(queue("M/G/1"), claims=f"fraction(x == 0) = {claim}").claims[0].verdict == verdict


def test_the_simulation_agrees():
    result = run("check", "mg1", "--events", 100_000, "--set", "lambda=0.4")
    assert result.exit_code == 0 and result.output.count("agrees") == 4
