"""Abe's bridge, and demands beyond it."""

import itertools
import math
import tomllib

import mpmath
import numpy
import pytest
import scipy.linalg
import sympy
from oracles import maximum_flow
from support import ROOT, close, plain, same, symbols

import symrel

LAMS, MUS = [1e-4, 8e-5, 5e-5, 7e-5, 9e-5], [0.1, 0.2, 0.05, 0.125, 0.25]
pytestmark = pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
DAY = [[8, 30], [10, 55], [6, 40]]
PATTERNS = {"patterns": [{"probability": 0.6, "steps": DAY}, {"probability": 0.4, "steps": [[24, 30]]}]}


def bridge(demand, scale=1, **settings):
    tables = tomllib.loads((ROOT / "derivations" / "abe.toml").read_text("utf-8"))
    tables["network"]["demand"] = demand
    return symrel.Model.from_dict(
        tables, {f"lambda_{i}": f"{lam} * {scale}" for i, lam in enumerate(LAMS, 1)} | settings
    )


def test_section_5():
    """Its Lambda is the main term over sigma_0, so here both sides are without that factor."""
    formula = symrel.load("abe").derive("leading_rate")
    lam = (None, *symbols("lambda_1:6"))
    repair = (None, *(sympy.Symbol(f"mean(G_{j})") for j in range(1, 6)))

    def both_orders(i, j):
        return lam[i] * lam[j] * (repair[i] + repair[j])

    def H(i, j):
        tails = [1 - sympy.Symbol(f"Integral(survival(G_{k}, y), (y, 0, 14))") / repair[k] for k in (i, j)]
        return lam[i] * repair[i] * lam[j] * repair[j] * (1 - tails[0] * tails[1])

    always, at_peak = both_orders(1, 2) + both_orders(3, 4), both_orders(1, 4) + both_orders(2, 3)
    assert same(plain(formula), (24 * always + 10 * at_peak + H(1, 4) + H(2, 3)) / 24)
    assert {"H_1_4", "H_2_3"} <= {step.name for step in formula.steps}
    assert symrel.load("abe").derive("repairmen_needed").evaluate() == 3


def flows():
    ends = [("source", "a"), ("source", "b"), ("a", "sink"), ("b", "sink"), ("a", "b")]
    components = {str(j): {"capacity": c} for j, c in enumerate((55, 60, 60, 55, 40))}
    links = {str(j): (*pair, False) for j, pair in enumerate(ends)}
    sets = [frozenset(down) for size in range(6) for down in itertools.combinations(range(5), size)]
    return {down: maximum_flow(components, links, [str(j) for j in range(5) if j not in down], "sink") for down in sets}


@pytest.mark.parametrize("steps", [DAY, [[5, 60], [3, 0], [4, 40], [2, 30], [6, 55]]])
def test_sums_over_all_states(steps):
    """(1), (5), (11), (12), (14) to (16) and (45), by brute force."""
    flow, rho, period = (
        flows(),
        [lam / mu for lam, mu in zip(LAMS, MUS, strict=True)],
        sum(length for length, _ in steps),
    )
    chance = {down: math.prod(rho[j] for j in down) / math.prod(1 + x for x in rho) for down in flow}
    rates = [
        sum(LAMS[h] * chance[down] for down in flow for h in range(5) if flow[down] >= level > flow[down | {h}])
        for _, level in steps
    ]
    jumps = []
    for k, (_, level) in enumerate(steps):
        jumps.append(0)
        for down in (down for down in flow if steps[k - 1][1] <= flow[down] < level):
            earlier = (steps[k - back] for back in range(1, len(steps) + 1))
            window = sum(length for length, _ in itertools.takewhile(lambda step, d=down: step[1] <= flow[d], earlier))
            jumps[-1] -= chance[down] * math.expm1(-window * sum(MUS[j] for j in down))
    model, hazard = bridge({"steps": steps}), sum(rate * length for rate, (length, _) in zip(rates, steps, strict=True))
    assert close(model.derive("class1_rate").evaluate(), hazard / period)
    assert close(model.derive("class2_rate").evaluate(), sum(jumps) / period)
    assert close(
        model.derive("asymptotic_reliability").evaluate(t=5000), math.exp(-5000 * (hazard + sum(jumps)) / period)
    )
    whole = (math.prod(1 - jump for jump in jumps) * math.exp(-hazard)) ** 20
    assert close(model.derive("stepwise_reliability").evaluate(t=20 * period), whole)
    assert close(
        model.derive("stepwise_reliability").evaluate(t=20 * period + 1), whole * (1 - jumps[0]) * math.exp(-rates[0])
    )


@pytest.mark.parametrize("demand", [{"steps": DAY}, PATTERNS])
@pytest.mark.parametrize("measure", ["leading_rate", "asymptotic_rate"])
def test_the_approximations_tend_to_the_exact_rate(demand, measure):
    model = bridge(demand, scale="1e-5")
    assert close(model.derive(measure).evaluate(), model.derive("exact_rate").evaluate(), 1e-7)


def test_random_patterns_with_general_repair():
    """An exponential law in disguise takes the numerical sum over quiet days, and not its closed form."""
    disguised = {f"G_{j}": f"mixture(0.5, exponential({mu}), 0.5, exponential({mu}))" for j, mu in enumerate(MUS, 1)}
    for measure in ("leading_rate", "asymptotic_rate"):
        assert close(
            bridge(PATTERNS, **disguised).derive(measure).evaluate(), bridge(PATTERNS).derive(measure).evaluate()
        )


def test_demand_that_does_not_repeat():
    """Remark 14, and the exact reliability against plain matrix exponentials."""
    steps, flow = [[500, 30], [300, 55], [100, 0], [400, 40]], flows()
    states = list(flow)
    generator = numpy.array(
        [[sum((LAMS if j in b else MUS)[j] for j in a ^ b) * (len(a ^ b) == 1) for b in states] for a in states]
    )
    generator -= numpy.diag(generator.sum(axis=1))
    law = numpy.eye(32)[0]
    for length, level in [*steps[:-1], [1100, 40]]:
        alive = numpy.diag([float(flow[down] >= level) for down in states])
        law = law @ alive @ scipy.linalg.expm(alive @ generator @ alive * length) @ alive
    model = bridge({"steps": steps, "repeat": False}, t=2000)
    assert close(model.derive("reliability").evaluate(), law.sum(), 1e-12)
    with mpmath.workdps(30):
        assert close(1 - model.derive("stepwise_reliability").evaluate(digits=25), 1 - law.sum(), 0.04)


def test_it_says_when_the_assumptions_fail():
    with pytest.raises(symrel.SymrelError, match="peak demand of 120 exceeds"):
        bridge({"steps": [[1, 120], [1, 0]]})
    with pytest.warns(symrel.SymrelWarning, match="one failure is enough"):
        bridge({"steps": [[1, 100], [1, 0]]}).derive("asymptotic_rate")
    with pytest.warns(symrel.SymrelWarning, match="mission is short"):
        symrel.load("abe").derive("asymptotic_reliability").evaluate(t=8)
    with pytest.raises(symrel.SymrelError, match="needs exponential"):
        symrel.load("abe", G_1="deterministic(3)").derive("exact_rate")
