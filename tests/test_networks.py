"""Random small networks against brute force, and block diagrams against their textbook results."""

import itertools
import math
from random import Random

import pytest
import scipy.integrate
import sympy
from oracles import BruteForce, maximum_flow
from support import close, same, symbols

import symrel

lam, mu, p, t = symbols("lambda mu p t")


def random_components(draw, count, with_demands):
    components = {}
    for i in range(count):
        each = {"capacity": draw.randint(1, 5), "failure": draw.randint(1, 3), "repair": draw.randint(2, 9)}
        if with_demands:
            each |= {
                "demand": draw.randint(not i, 3),
                "supply": draw.choice([0, 0, 0, 2]),
                "terminal": draw.random() < 0.15,
            }
        components[f"e{i}"] = each
    return components


def assert_agrees(tables, flow, draw):
    brute = BruteForce(tables["components"], flow)
    level = draw.randint(1, max(1, *brute.flows.values()))
    model = symrel.Model.from_dict({"network": tables | {"demand": level}})
    wanted = {"availability": brute.availability(level), "unavailability": 1 - brute.availability(level)}
    wanted |= {"failure_frequency": brute.frequency(level)}
    wanted |= {"average(flow)": sum(brute.chance(up) * value for up, value in brute.flows.items())}
    wanted |= {f"importance({name})": brute.importance(name, level) for name in tables["components"]}
    for measure, value in wanted.items():
        assert model.derive(measure).expr == sympy.Rational(value), measure
    assert {frozenset(map(str, cut)) for cut in model.derive("minimal_cuts").expr} == brute.minimal_cuts(level)


@pytest.mark.parametrize("seed", range(40))
def test_series_parallel_structures_carry_the_maximum_flow(seed):
    draw, links, points = Random(seed), {}, map(str, itertools.count())
    components = random_components(draw, draw.randint(1, 6), with_demands=seed % 2)

    def built(names, tail, head):
        if len(names) == 1:
            links[names[0]] = tail, head, True
            return names[0]
        cut, middle = draw.randint(1, len(names) - 1), next(points)
        if draw.random() < 0.5:
            return f"series({built(names[:cut], tail, middle)}, {built(names[cut:], middle, head)})"
        return f"parallel({built(names[:cut], tail, head)}, {built(names[cut:], tail, head)})"

    tables = {"structure": built(list(components), "source", "sink"), "components": components}
    assert_agrees(tables, lambda up: maximum_flow(components, links, up, None if seed % 2 else "sink"), draw)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.filterwarnings("ignore:.*no other link meets")  # random graphs have dead ends
def test_graphs(seed):
    draw = Random(seed)
    components = random_components(draw, draw.randint(3, 7), with_demands=seed % 2)
    ends = [("source", "a"), ("a", "sink")] + [draw.sample(["source", "a", "b", "c", "sink"], 2) for _ in range(5)]
    links = {name: (*pair, draw.random() < 0.4) for name, pair in zip(components, ends, strict=False)}
    linked = {
        name: each | {"link": list(links[name][:2]), "directed": links[name][2]} for name, each in components.items()
    }
    tables = {"source": "source", "sink": "sink", "components": linked}
    assert_agrees(tables, lambda up: maximum_flow(components, links, up, None if seed % 2 else "sink"), draw)


@pytest.mark.parametrize("seed", range(20))
def test_votes_repeats_and_cuts(seed):
    draw = Random(seed)
    components = random_components(draw, 5, with_demands=False)
    names, k = list(components), draw.randint(1, 3)
    groups = [names[:3], names[2:], draw.sample(names, 2)]

    def flow(up):
        first, second, third = ([components[name]["capacity"] * (name in up) for name in group] for group in groups)
        return min(map(sum, (first, second, third))) if seed % 2 else sorted([min(first), sum(second), *third])[-k]

    first, second, third = map(", ".join, groups)
    form = (
        {"cuts": groups} if seed % 2 else {"structure": f"at_least({k}, series({first}), parallel({second}), {third})"}
    )
    assert_agrees(form | {"components": components}, flow, draw)


def blocks(structure, laws=None, **components):
    tables = {"structure": structure, "components": components}
    return symrel.Model.from_dict(
        {"parameters": {"lambda": 1, "mu": 2, "p": 0.9}, "laws": laws or {}, "network": tables}
    )


def test_the_bridge_polynomial():
    ends = ["sa", "sb", "at", "bt", "ab"]
    tables = {
        "source": "s",
        "sink": "t",
        "components": {pair: {"link": list(pair), "availability": "p"} for pair in ends},
    }
    model = symrel.Model.from_dict({"parameters": {"p": 0.9}, "network": tables})
    assert same(model.derive("availability"), 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)


def test_two_out_of_three():
    model = blocks("at_least(2, u)", u={"failure": "lambda", "count": 3})
    assert same(model.derive("reliability"), 3 * sympy.exp(-2 * lam * t) - 2 * sympy.exp(-3 * lam * t))
    assert same(model.derive("mttf"), 5 / (6 * lam)) and same(model.derive("ttf_variance"), 13 / (36 * lam**2))
    repaired = blocks("at_least(2, u)", u={"failure": "lambda", "repair": "mu", "count": 3})
    assert same(repaired.derive("mttf"), (5 * lam + mu) / (6 * lam**2))
    assert same(repaired.derive("importance(u)"), 2 * lam * mu / (lam + mu) ** 2)


def test_many_units_with_no_repair():
    assert same(blocks("u", u={"failure": "lambda", "count": 40}).derive("mttf"), sympy.harmonic(40) / lam)


def test_general_lives_with_no_repair():
    model = blocks("series(a, b)", {"F": "weibull(2, 3)"}, a={"failure": "F", "count": 2}, b={"failure": "lambda"})

    def reliability(time):
        return (1 - math.expm1(-((time / 3) ** 2)) ** 2) * math.exp(-time)

    assert close(model.derive("reliability").evaluate(t=2), reliability(2))
    assert close(model.derive("unreliability").compile()(t=2), 1 - reliability(2), 1e-12)
    assert close(model.derive("mttf").evaluate(), scipy.integrate.quad(reliability, 0, 60, epsabs=1e-14)[0], 1e-11)


def test_general_repair_at_a_time():
    laws = {"G": "erlang(2, 4)", "F": "erlang(2, 1)"}
    model = blocks("parallel(a, b)", laws, a={"failure": "F", "repair": "G"}, b={"failure": 1, "repair": "G"})
    assert close(
        model.derive("point_failure_frequency").evaluate(t=1.5),
        model.derive("diff(expected_failures, t)").evaluate(t=1.5),
    )
    balance = model.derive("point_failure_frequency - point_repair_frequency").evaluate(t=1.5)
    assert close(balance, model.derive("diff(point_unavailability, t)").evaluate(t=1.5))


def test_measures_of_one_model_at_changing_points():
    model = symrel.load("malinowski")
    up, down = model.derive("availability"), model.derive("unavailability")
    alone = symrel.load("malinowski", lambda_1=0.3).derive("unavailability").evaluate(digits=30)
    first = up.evaluate()
    assert close(down.evaluate(lambda_1=0.3, digits=30), alone, 1e-29)
    assert close(up.evaluate(lambda_1=0.3) + down.evaluate(lambda_1=0.3), 1) and close(first + down.evaluate(), 1)
