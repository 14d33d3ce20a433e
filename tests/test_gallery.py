"""The textbook models against their known results."""

import math

import pytest
import scipy.integrate
import scipy.stats
import sympy
from support import atom, close, run, same, symbols

import symrel
from symrel.resources import bundled

lam, mu, N, T = symbols("lambda mu N T")
g, repair = atom("g", lam), atom("mean(G)")


@pytest.mark.parametrize(("name", "both"), [("cold-standby", lam), ("warm-standby", lam + symbols("lambda_w"))])
def test_two_units(name, both):
    model, cycle = symrel.load(name), repair + g / both
    up, busy, visits = ((1 - g) / lam + g / both) / cycle, repair / cycle, g / cycle
    assert same(model.derive("mttf"), 1 / lam + 1 / (both * (1 - g)))
    assert (
        same(model.derive("availability"), up)
        and same(model.derive("busy"), busy)
        and same(model.derive("visits"), visits)
    )
    assert same(model.derive("profit"), sum(k * x for k, x in zip(symbols("K_0:3"), (up, -busy, -visits), strict=True)))


def by_cycles(lam, p, b, c, transforms, means):
    """The expert-repair model, with all its stages taken as one service, and a cycle that starts with both good."""
    (h, g, w, k, new), (inspect, mend, wait, overhaul, replace, switch) = transforms, means
    unhurried = h * (p * g + (1 - p) * w * k * (b + (1 - b) * new))  # the other unit outlasts the service
    own_work = inspect + p * mend + (1 - p) * (1 - b) * replace
    services = 1 / unhurried
    cycle = 1 / lam + (1 - c) * switch + services * (own_work + (1 - p) * (wait + overhaul))
    return {
        "mttf": (1 + c * (1 - unhurried)) / (lam * (1 - c * unhurried)),
        "availability": services / lam / cycle,
        "busy": (services * own_work + (1 - c) * switch) / cycle,
        "visits": services * (1 - p) / cycle,
        "replacements": services * (1 - p) * (1 - b) / cycle,
    }


@pytest.mark.parametrize(
    ("case", "shapes", "chances"),
    [
        (None, (2, 3, 2, 3, 4), (0.7, 0.8, 0.98)),
        ("exponential", (1,) * 5, (0.7, 0.8, 0.98)),
        (None, (2, 3, 2, 3, 4), (0, 0, 1)),
    ],
)
def test_expert_repair(case, shapes, chances):
    rate, means = 0.005, (0.5, 4, 8, 10, 20, 1)
    transforms = [(1 + rate * mean / shape) ** -shape for shape, mean in zip(shapes, means, strict=False)]
    wanted = by_cycles(rate, *chances, transforms, means)
    costs = {"availability": 500, "busy": -60, "visits": -2000, "replacements": -9000}
    wanted["profit"] = sum(cost * wanted[name] for name, cost in costs.items())
    model = symrel.load("expert-repair", case=case, **dict(zip("pbc", chances, strict=True)))
    for name, value in wanted.items():
        assert close(model.derive(name).evaluate(), value, 1e-12), name


def test_k_out_of_n():
    weights = [math.perm(5, j) * (lam / mu) ** j for j in range(4)]
    assert same(
        symrel.load("k-out-of-n", n=5, k=3, G="exponential(mu)").derive("unavailability"), weights[3] / sum(weights)
    )


def test_raid():
    assert same(symrel.load("raid5").derive("mttf"), ((2 * N - 1) * lam + mu) / (N * (N - 1) * lam**2))
    assert same(symrel.load("raid6", N=8).derive("mttf").series(small="lambda"), mu**2 / (336 * lam**3))


def test_safety_function():
    assert same(
        symrel.load("safety-1oo2", case="independent").derive("unavailability").series(small="lambda"),
        (lam * T) ** 2 / 3,
    )
    assert same(
        symrel.load("safety-1oo2").derive("unavailability").series(small="lambda"), symbols("beta") * lam * T / 2
    )


def test_age_replacement():
    kept, lived = math.exp(-(0.6**2.5)), scipy.integrate.quad(lambda t: math.exp(-((t / 100) ** 2.5)), 0, 60)[0]
    wanted = (10 * (1 - kept) + kept) / (lived + 10 * (1 - kept) + kept)
    assert close(symrel.load("age-replacement").derive("cost").evaluate(), wanted, 1e-11)


def test_rejuvenation():
    a, tau, y = symbols("a tau y")
    alive = (a * sympy.exp(-lam * y) - lam * sympy.exp(-a * y)) / (a - lam)
    up, kept = sympy.integrate(alive, (y, 0, tau)), alive.subs(y, tau)
    wanted = up / (up + kept * atom("mean(B)") + (1 - kept) * atom("mean(C)"))
    assert same(symrel.load("rejuvenation").derive("availability"), wanted)


def weibull_survival(shape, scale):
    return lambda time: math.exp(-((time / scale) ** shape))


def test_block_replacement():
    """The renewal function of two stages of rate r is r T / 2 - (1 - exp(-2 r T)) / 4."""
    c_f, c_p = symbols("c_f c_p")
    cost = symrel.load("block-replacement").derive("cost")
    assert "cost = (c_f*renewals(F, T) + c_p)/T" in repr(cost)
    assert same(cost.subs(F="erlang(2, 3)"), (c_f * (3 * T / 2 - (1 - sympy.exp(-6 * T)) / 4) + c_p) / T)
    x = 0.1**3  # M = F + F * F + ... = x - (1/2 - 1/20) x^2 + O(x^3), with x = (T / scale)^3
    assert close(cost.evaluate(T=10), (8 * (x - 0.45 * x**2) + 1) / 10, 2e-9)


def test_minimal_repair():
    c_m, c_p = symbols("c_m c_p")
    cost = symrel.load("minimal-repair").derive("cost")
    assert same(cost.subs(F="weibull(3, 100)"), (c_m * (T / 100) ** 3 + c_p) / T)
    best = 100 * (4 / (2 * 3)) ** (1 / 3)
    assert abs(cost.diff("T").evaluate(T=best)) < 1e-15


@pytest.mark.parametrize("found", [0.9, 1])
def test_inspection(found):
    alive = weibull_survival(2, 100)
    inspections = sum(alive(12 * k) for k in range(100)) + (1 - found) / found
    cycle, life = 12 * inspections + 4, 50 * math.sqrt(math.pi)
    cost = symrel.load("inspection").derive("cost").evaluate(c=found)
    assert close(cost, (inspections + 2 * (cycle - life)) / cycle, 1e-12)


def test_general_standby():
    alive, life, model = weibull_survival(2, 20), 10 * math.sqrt(math.pi), symrel.load("general-standby")
    repair_time = scipy.stats.gamma(2.5)
    too_soon = scipy.integrate.quad(lambda y: (1 - alive(y)) * repair_time.pdf(y), 0, 60, epsrel=1e-12)[0]
    down = scipy.integrate.quad(lambda y: (1 - alive(y)) * repair_time.sf(y), 0, 60, epsrel=1e-12)[0]
    assert close(model.derive("mttf").evaluate(), life * (1 + 1 / too_soon), 1e-9)
    assert close(model.derive("cost").evaluate(), (100 * down + 5) / (life + down), 1e-9)


def test_queue():
    load = lam * repair
    assert same(symrel.load("mg1k", K=1).derive("unavailability"), load / (1 + load))
    assert same(symrel.load("mg1k", K=2).derive("unavailability"), 1 - 1 / (g + load))
    assert same(
        symrel.load("mg1k", K=4, G="exponential(1)").derive("unavailability"), lam**4 / sum(lam**j for j in range(5))
    )


@pytest.mark.parametrize("name", bundled())
@pytest.mark.parametrize(
    "command", [["derive"], ["eval"], ["export", "--to", "latex"], ["export", "--to", "c"]], ids=" ".join
)
def test_each_command_works_with_no_flags(name, command):
    result = run(*command, name)
    if (name, command[-1]) == ("block-replacement", "c"):
        assert result.exit_code == 2 and "needs the method renewal_function in c" in result.stderr
        result = run("export", "--to", "python", name)
    assert result.exit_code == 0, result.stderr
    assert result.stdout.strip() and "nan" not in result.stdout.split() and "zoo" not in result.stdout
