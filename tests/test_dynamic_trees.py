"""Dynamic gates, against closed forms, against the chain that forgets nothing, and against Storm."""

import math
import random

import pytest
from support import close, needs_package, run, same, symbols

import symrel

a, b, c = symbols("lambda_a lambda_b lambda_c")


def galileo(tmp_path, text, **settings):
    (tmp_path / "m.dft").write_text(f"toplevel T; {text}")
    return symrel.load(tmp_path / "m.dft", **settings)


AB, ABC = "a lambda=1; b lambda=2;", "a lambda=1; b lambda=2; c lambda=4;"


@pytest.mark.parametrize(
    ("text", "measure", "formula"),
    [
        (f"T csp a b; {AB}", "mttf", 1 / a + 1 / b),
        (f"T hsp a b; {AB}", "mttf", 1 / a + 1 / b - 1 / (a + b)),
        ("T csp a b; a lambda=1; b lambda=2 dorm=0.5;", "mttf", 1 / a + a / (a + b / 2) / b),
        ("T hsp a b; a lambda=1; b lambda=2 dorm=0;", "mttf", 1 / a + 1 / b),
        (f"T pand a b; {AB}", "unavailability", a / (a + b)),
        (f"T por a b c; {ABC}", "unavailability", a / (a + b + c)),
        (f"T and a b; S seq a b; {AB}", "mttf", 1 / a + 1 / b),
        (f"T and a c; M mutex a b; {ABC}", "unavailability", a / (a + b)),
        (f"T or G F; G csp a b; F fdep c a b; {ABC}", "mttf", (1 + a / (b + c)) / (a + c)),
        (
            f"T or G H; G and a b; F fdep c a b; H csp d; d lambda=0; {ABC}",
            "mttf",
            1 / (a + c) + 1 / (b + c) - 1 / (a + b + c),
        ),
        (f"T or a; S seq a b; F fdep b a c; {ABC}", "mttf", 1 / a),
        (f"T and a b; F fdep a b; G fdep b a; {AB}", "mttf", 1 / (a + b)),
        (f"T pand c a; F fdep c a; {ABC}".replace("b lambda=2;", ""), "unavailability", c / (a + c)),
        (f"T pand a G; G or a b; {AB}", "unavailability", a / (a + b)),
        (f"T or G H; G csp a c; H csp b c; {ABC}", "mttf", (1 + a / (b + c) + b / (a + c)) / (a + b)),
    ],
)
def test_closed_forms(tmp_path, text, measure, formula):
    assert same(galileo(tmp_path, text).derive(measure), formula)


def test_dependents_of_one_trigger_are_not_independent(tmp_path):
    model = galileo(tmp_path, f"T or G H; G and a b; F fdep c a b; H csp d; d lambda=1; {ABC}")
    wanted = math.exp(-5) * (1 - (1 - math.exp(-1)) * (1 - math.exp(-2)))
    assert close(model.derive("reliability").evaluate(t=1), wanted)


def test_a_spare_that_can_no_longer_fail_is_still_taken_only_once(tmp_path):
    model = galileo(tmp_path, f"T or G; G hsp a P; H hsp b P; P pand c e; e lambda=3; {ABC}", t=1)
    assert close(model.derive("unreliability").evaluate(), model.derive("probability(T == 1)").evaluate(), 1e-11)


def test_a_mean_time_that_is_infinite(tmp_path):
    assert galileo(tmp_path, f"T pand a b; {AB}").derive("mttf").evaluate() == math.inf


def test_a_dependency_with_a_probability(tmp_path):
    for gate in ("or", "csp"):  # the second goes to the engine
        model = galileo(tmp_path, f"param p; T {gate} b; F pdep=p a b; {AB}")
        wanted = 1 - math.exp(-2) * (1 - 0.3 * (1 - math.exp(-1)))
        assert close(model.derive("unreliability").evaluate(p=0.3, t=1), wanted)
        assert close(model.derive("unreliability").evaluate(p=1, t=1), 1 - math.exp(-3))


def test_the_order_of_dependents_is_refused_only_where_it_matters(tmp_path):
    with pytest.raises(symrel.SymrelError, match=r"m\.dft:1: the result depends on the order"):
        galileo(tmp_path, f"T pand a b; F fdep c a b; {ABC}").derive("unreliability")
    assert run("check", tmp_path / "m.dft", "--set", "t=1").exit_code == 2
    shared = f"T and G H; G csp a s; H csp b s; F fdep c a b; s lambda=3; {ABC}"
    model = galileo(tmp_path, shared, lambda_a=0, lambda_b=0)
    assert close(model.derive("mttf").evaluate(), 1 / 4 + 1 / 3)
    with pytest.raises(symrel.SymrelError, match="depends on the order"):
        galileo(tmp_path, shared.replace("T and G H", "T or G")).derive("mttf")


def test_independent_modules_are_solved_apart(tmp_path):
    """Together they would have 3^40 states."""
    parts = "".join(f"G{k} csp a{k} b{k}; a{k} lambda=1; b{k} lambda=1;" for k in range(40))
    model = galileo(tmp_path, f"T and {' '.join(f'G{k}' for k in range(40))}; {parts}", t=3)
    assert close(model.derive("unreliability").evaluate(), (1 - 4 * math.exp(-3)) ** 40, 1e-12)


def test_general_laws_under_dynamic_gates():
    events = {"a": {"failure": "F"}, "b": {"failure": "G"}}
    laws = {"F": {"default": "weibull(2, 1)"}, "G": {"default": "weibull(2, 2)"}}
    spare, first = ({"laws": laws, "tree": {"gates": {"T": f"{x}(a, b)"}, "events": events}} for x in ("csp", "pand"))
    mean = symrel.Model.from_dict(spare).derive("mttf")
    assert "mean(F) + mean(G)" in str(mean) and close(mean.evaluate(), 3 * math.gamma(1.5))
    assert close(symrel.Model.from_dict(first).derive("unavailability").evaluate(), 0.8, 1e-11)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("T csp a b; a lambda=1 repair=2; b lambda=1;", "'a' can be mended"),
        ("T and a b; F fdep a b; a lambda=1 repair=2; b lambda=1;", "'a' can be mended"),
        (f"T csp G H; G or a c; H or b c; {ABC}", "overlap in 'c'"),
        (f"T and G H; G csp a b; H csp a c; {ABC}", "the first input of several"),
        ("T wsp a b; a lambda=1; b rate=1 shape=2 dorm=0.5;", "a dormancy scales a rate"),
        (f"T and a G; G or b; F fdep a G; {AB}", "the dependent 'G' is a gate"),
        (f"T pand a a; {AB}", "an input twice"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(symrel.SymrelError, match=words):
        galileo(tmp_path, text).derive("unreliability")


def random_tree(seed):
    draw = random.Random(seed)
    lines, free, spares = [], [f"e{k}" for k in range(4)], ["s0", "s1"]
    for k in range(draw.randint(1, 2)):
        lines.append(f"w{k} wsp p{k} {' '.join(draw.sample(spares, draw.randint(1, 2)))};")
        free.append(f"w{k}")
    for k in range(3):
        kind = draw.choice(["and", "or", "pand", "por", "2of3"])
        lines.append(f"g{k} {kind} {' '.join(draw.sample(free, 3 if kind == '2of3' else 2))};")
        free.append(f"g{k}")
    lines.append(f"T {draw.choice(['or', '2of4'])} g0 g1 g2 w0;")
    lines.append(draw.choice(["", "F fdep e0 p0;", "F pdep=0.4 e1 e2;", "F seq e0 e3;", "F mutex e1 e3;"]))
    events = [
        x for x in ("e0", "e1", "e2", "e3", "p0", "p1", "s0", "s1") if any(x in line[:-1].split() for line in lines)
    ]
    return " ".join(
        [*lines, *(f"{x} lambda={draw.randint(1, 9) / 4} dorm={draw.choice([0, 0.5, 1])};" for x in events)]
    )


def at_one(model, measure):
    return model.derive(measure).evaluate(t=1)


@pytest.mark.parametrize("seed", range(12))
def test_forgetting_changes_nothing(tmp_path, seed):
    text = random_tree(seed)
    rates = {
        f"lambda_{word}": text.split(f" {word} lambda=")[1].split()[0]
        for word in text.split()
        if f" {word} lambda=" in text
    }
    model = galileo(tmp_path, text, **rates)
    assert close(at_one(model, "unreliability"), at_one(model, "probability(T == 1)"), 1e-11)


@needs_package("stormpy")
@pytest.mark.parametrize("seed", range(12))
def test_against_storm(tmp_path, seed):
    import stormpy
    import stormpy.dft

    model = galileo(tmp_path, random_tree(seed))
    (tmp_path / "storm.dft").write_text((tmp_path / "m.dft").read_text().replace("; ", ";\n"))
    theirs = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file[float](str(tmp_path / "storm.dft")))
    (wanted,) = stormpy.dft.analyze_dft(theirs, stormpy.parse_properties('P=? [F<=1 "failed"]'))
    assert close(at_one(model, "unreliability"), wanted, 1e-5)


def test_a_simulation_and_a_report(tmp_path):
    model = galileo(
        tmp_path,
        "T or G P; G wsp a b; P pand c d; a lambda=1; b lambda=2 dorm=0.5; c prob=0.5; d lambda=1 phases=2;",
        t=1,
    )
    assert symrel.check(model, measures=["unreliability", "mttf"], events=40_000).agrees
    assert run("report", tmp_path / "m.dft", "--set", "t=1", "-o", tmp_path / "m.md").exit_code == 0
    assert "The states of G" in (tmp_path / "m.md").read_text("utf-8")
