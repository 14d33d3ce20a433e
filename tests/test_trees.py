"""Static fault trees, against the enumeration of their states."""

import itertools
import math
import random
from fractions import Fraction

import numpy
import pytest
from support import close, needs_package, run, same, symbols

import symrel

LOGIC = {
    "any": any,
    "all": all,
    "at_least": lambda xs: sum(xs) >= 2,
    "xor": lambda xs: sum(xs) % 2 == 1,
    "iff": lambda xs: (len(xs) - sum(xs)) % 2 == 0,
    "nand": lambda xs: not all(xs),
    "nor": lambda xs: not any(xs),
}


def tree(gates, events, parameters=None, laws=None, **more):
    tables = {"parameters": parameters or {}, "laws": laws or {}, "tree": {"gates": gates, "events": events, **more}}
    return symrel.Model.from_dict(tables)


def numbers(formula, **values):
    return numpy.array(formula.evaluate(values).tolist(), float)


class RandomTree:
    def __init__(self, seed):
        draw = random.Random(seed)
        kinds = list(LOGIC)[: 3 if seed % 2 else None]
        self.chances = {f"e{i}": Fraction(draw.randint(1, 9), 10) for i in range(7)} | {"on": 1, "off": 0}
        self.gates = {}
        for k in range(draw.randint(2, 7)):
            choices = [*self.chances, *list(self.gates) * 3]
            self.gates[f"g{k}"] = draw.choice(kinds), draw.choices(choices, k=draw.randint(2, 4))
        self.gates["top"] = draw.choice(kinds[:3]), [*list(self.gates)[-2:], "e0"]
        self.events = [name for name in self.beneath("top") if name.startswith("e")]

    def beneath(self, name):
        return dict.fromkeys([name, *(x for each in self.gates.get(name, ("", ()))[1] for x in self.beneath(each))])

    def model(self):
        used = self.beneath("top")
        written = {x: f"{kind}({'2, ' * (kind == 'at_least')}{', '.join(xs)})" for x, (kind, xs) in self.gates.items()}
        return tree(*({x: value for x, value in each.items() if x in used} for each in (written, self.chances)))

    def holds(self, down, name="top"):
        if name in self.chances:
            return name in down or name == "on"
        kind, inputs = self.gates[name]
        return LOGIC[kind]([self.holds(down, each) for each in inputs])

    def failing(self, name="top"):
        sets = (itertools.combinations(self.events, k) for k in range(len(self.events) + 1))
        return [set(down) for down in itertools.chain(*sets) if self.holds(down, name)]

    def risk(self, name="top", **held):
        q = self.chances | held
        return sum(math.prod(q[x] if x in down else 1 - q[x] for x in self.events) for down in self.failing(name))


WAYS = {
    "gates": {},
    "diagram": {"chances._MOST_SHARED": 0},
    "atom": {"chances._MOST_SHARED": 0, "chances._MOST_STEPS": 2, "diagram._MOST_WALKED": 3, "diagram._HEAD_START": 0},
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(16))
def test_random_trees(seed, way, monkeypatch):
    for name, value in WAYS[way].items():
        monkeypatch.setattr(f"symrel.kinds.tree.{name}", value)
    known = RandomTree(seed)
    model, risk, inner = known.model(), known.risk(), known.gates["top"][1][0]
    assert close(model.derive("unavailability").evaluate(), risk) and close(
        model.derive("availability").compile()(), 1 - risk
    )
    assert close(model.derive(f"fraction({inner})").evaluate(), known.risk(inner))
    least = {frozenset(down) for down in known.failing() if not any(other < down for other in known.failing())}
    for order in ("", "2"):
        cuts = {frozenset(map(str, cut)) for cut in model.derive(f"minimal_cuts({order})").expr}
        assert cuts == {cut for cut in least if len(cut) <= int(order or 9)}
    for event in known.events if risk else ():
        down, up = known.risk(**{event: 1}), known.risk(**{event: 0})
        wanted = down - up, (risk - up) / risk, down / risk, risk / up if up else math.inf
        for measure, value in zip(
            ("importance", "fussell_vesely", "risk_achievement", "risk_reduction"), wanted, strict=True
        ):
            assert close(model.derive(f"{measure}({event})").evaluate(), value), (measure, event)


def test_a_large_diagram_has_slopes_sweeps_and_leading_terms(monkeypatch):
    for name, value in WAYS["atom"].items():
        monkeypatch.setattr(f"symrel.kinds.tree.{name}", value)
    formula = tree({"top": "a and b or b and c or a and c"}, dict.fromkeys("abc", "q"), {"q": 0.1}).derive(
        "unavailability"
    )
    assert "bdd(" in str(formula) and "decision diagram" in str(formula)
    q = numpy.array([0, 1e-200, 1e-9, 0.5, 1])
    assert numpy.allclose(formula.compile()(q=q), q * q * (3 - 2 * q), 1e-13, 0)
    assert close(formula.diff("q").evaluate(digits=40), "0.54", 1e-38)
    assert same(formula.series(small="q"), 3 * symbols("q") ** 2)


def test_the_steps_follow_the_gates():
    gates = {"top": "at_least(2, left, middle, right)", "left": "a or b", "middle": "c or d", "right": "e or f"}
    events = {x: f"q_{x}" for x in "abcdef"}
    formula = tree(gates, events, dict.fromkeys(events.values(), 0.1)).derive("unavailability")
    assert "Q_left = 1 - (1 - q_a)*(1 - q_b)" in str(formula)
    assert close(formula.compile()(*[1e-20] * 6), 12e-40)


def test_with_repair_it_is_the_network():
    parts = {
        "a": {"failure": "F", "repair": 2},
        "b": {"failure": 0.2, "repair": "G"},
        "c": {"failure": 0.3, "repair": 1},
    }
    laws = {"F": "erlang(2, 1)", "G": "erlang(2, 5)"}
    network = {"laws": laws, "network": {"structure": "series(parallel(a, b), parallel(a, c))", "components": parts}}
    own, other = tree({"top": "a and b or a and c"}, parts, laws=laws), symrel.Model.from_dict(network)
    for measure in (
        "unavailability",
        "failure_frequency",
        "mean_down_time",
        "mttf",
        "unreliability",
        "point_availability",
    ):
        assert close(own.derive(measure).evaluate(t=2), other.derive(measure).evaluate(t=2), 1e-11), measure
    for measure in ("importances", "point_importances", "cut_shares"):
        assert numpy.allclose(numbers(own.derive(measure), t=2), numbers(other.derive(measure), t=2), 1e-11, 0), measure


def test_lives_with_no_repair():
    events = {"a": {"failure": "weibull(2, 1)", "count": 2}, "b": {"failure": "weibull(2, 1)"}}
    model = tree({"top": "all(a) or b"}, events)
    mean = math.gamma(1.5) * (2 / math.sqrt(2) - 1 / math.sqrt(3))
    assert close(model.derive("mttf").evaluate(), mean) and close(
        model.derive("ttf_variance").evaluate(), 2 / 3 - mean**2
    )
    assert close(model.derive("reliability").evaluate(t=1), 2 * math.exp(-2) - math.exp(-3))
    latent = {"a": {"failure": 2, "probability": 0.25}, "b": {"failure": 3}, "c": 0.5}
    assert close(tree({"top": "a or b and c"}, latent).derive("mttf").evaluate(), 0.75 * (0.5 / 2 + 0.5 / 5))
    assert tree({"top": "b and c"}, {"b": {"failure": 3}, "c": 0.5}).derive("mttf").evaluate() == math.inf


def test_a_negation_can_mend_the_top():
    model = tree({"top": "a and not b"}, {"a": {"failure": 1}, "b": {"failure": 2}})
    assert close(model.derive("point_unavailability").evaluate(t=1), (1 - math.exp(-1)) * math.exp(-2))
    assert close(model.derive("unreliability").evaluate(t=1), (1 - math.exp(-3)) / 3)


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta", 0.1, (0.9, 0, 0.1)),
        ("mgl", [0.1, 0.3], (0.9, 0.035, 0.03)),
        ("mgl", [0.1], (0.9, 0.05, 0)),
        ("alpha", [0.9, 0.06, 0.04], (0.9 / 1.14, 0.06 / 1.14, 0.12 / 1.14)),
        ("phi", [0.7, 0.1, 0.1], (0.7, 0.1, 0.1)),
    ],
)
def test_common_causes_of_three(model, factors, shares):
    group = {"group": {"members": ["pump"], "model": model, "factors": factors}}
    for data, chance in (
        ({"probability": 0.2}, lambda x: 0.2 * x),
        ({"failure": 0.2}, lambda x: 1 - math.exp(-0.2 * x)),
    ):
        one, two, three = (1 - chance(share) for share in shares)
        wanted = 1 - three * (3 * one * two**2 - 3 * one**2 * two**3 + one**3 * two**3)  # that some pump works
        formula = tree({"top": "all(pump)"}, {"pump": data | {"count": 3}}, common_causes=group).derive("unreliability")
        assert close(formula.evaluate(t=1), wanted, 1e-12)


@pytest.mark.parametrize(
    ("gates", "events", "words"),
    [
        ({"top": "a or bb"}, {"a": 0.1, "b": 0.1}, "tree.gates.top: 'bb' is not defined"),
        ({"top": "a or g", "g": "top and a"}, {"a": 0.1}, "form a circle"),
        ({"one": "a", "two": "a"}, {"a": 0.1}, "the top may be any of one, two"),
        ({"top": "a + a"}, {"a": 0.1}, "this is not a gate"),
        ({"top": "at_least(3, a, a)"}, {"a": 0.1}, "out of range"),
        ({"top": "a"}, {"a": 1.5}, "tree.events.a: the probability is above 1"),
        ({"top": "a"}, {"a": -0.5}, "the probability is negative"),
        ({"top": "a"}, {"a": {"repair": 1}}, "not clear when the event holds"),
        ({"top": "a"}, {"a": {"probability": 0.1, "count": 2}}, "Write any(a)"),
        ({"a": "a"}, {"a": 0.1}, "defined twice"),
        ({}, {}, "there is no gate"),
    ],
)
def test_refusals(gates, events, words):
    with pytest.raises(symrel.SymrelError) as refusal:
        tree(gates, events)
    assert words in str(refusal.value)


def test_a_probability_that_grows_with_time_is_watched():
    model = tree({"top": "a or b"}, {"a": "0.1 * t", "b": 0.5})
    formula = model.derive("point_unavailability")
    assert list(formula.compile()(t=[0, 5, 10])) == [0.5, 0.75, 1]
    assert close(model.derive("interval_unavailability").evaluate(t=10), 0.75)
    for late in (
        lambda: formula.evaluate(t=11),
        lambda: formula.compile()(t=[1, 11]),
        lambda: formula.subs(t=11).evaluate(),
    ):
        with pytest.raises(symrel.SymrelError, match="not between 0 and 1"):
            late()
    with pytest.raises(symrel.SymrelError, match="no one value for the long run"):
        model.derive("unavailability")


def test_the_bundled_tree_is_checked_and_has_leading_cuts():
    assert run("check", "cooling-tree").exit_code == 0
    leading = run("derive", "cooling-tree", "-m", "unavailability", "--small", "lambda_p,lambda_v,lambda_g,q_d")
    assert "U = beta*lambda_p*mean(G)" in leading.stdout and "pumps_all" in leading.stdout


@needs_package("pygraphviz")
def test_a_report_draws_the_tree_and_keeps_its_names_as_text(tmp_path):
    model = tree({"top": {"value": "'<u>' and '$x$'", "meaning": "<script>"}}, {"<u>": 0.1, "$x$": 0.2})
    symrel.report(model, tmp_path / "tree.html")
    page = (tmp_path / "tree.html").read_text("utf-8")
    assert "Boxes are gates" in page and "Fussell-Vesely" in page and "<u>" not in page and "<script>" not in page


def test_an_event_keeps_its_importance_where_its_probability_is_0_or_1():
    model = tree({"top": "a and b"}, {"a": "q", "b": 0.25}, {"q": 0.5})
    assert list(model.derive("importance(a)").compile()(q=[0, 0.5, 1])) == [0.25] * 3
    assert model.derive("importances").compile()(q=[0.5, 1]).shape == (2, 2, 4)


def test_no_cut_is_not_the_empty_cut():
    never, always = (tree({"top": f"a {word} not a"}, {"a": 0.1}).derive("minimal_cuts") for word in ("and", "or"))
    assert "none" in str(never) and "down with nothing failed" in str(always)


def test_an_event_outside_the_tree_is_named_as_such():
    with pytest.warns(Warning, match="does not depend on 'c'"):
        model = tree({"top": "a or b"}, {"a": 0.1, "b": 0.2, "c": 0.3})
    with pytest.raises(symrel.SymrelError, match="c is not below the top event"):
        model.derive("probability(c)")


def test_a_mean_life_is_finite_only_if_the_event_that_it_waits_for_is_sure():
    model = tree({"top": "a and b"}, {"a": {"failure": "l"}, "b": "q"}, {"l": 0.5, "q": 0.5})
    mttf = model.derive("mttf").compile()
    assert (mttf(l=0.5, q=0.5), mttf(l=0.5, q=1)) == (math.inf, 2)
