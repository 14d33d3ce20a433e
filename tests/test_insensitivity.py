"""Long-run measures that need only the laws' means, and the near misses that must be refused."""

import math
import random
from fractions import Fraction

import pytest
from support import close, diagram, run

import symrel

RHO_2 = 0.02 * math.exp(1.125)
RATES = {"lambda1": 0.01, "lambda2": 0.02, "lambda_c": 0.001}
CREWS = [
    ("S0", "S1", "lambda1"),
    ("S0", "S2", "lambda2"),
    ("S0", "S4", "lambda_c"),
    ("S1", "S0", "G1"),
    ("S2", "S0", "G2"),
    ("S1", "S3", "lambda2"),
    ("S2", "S3", "lambda1"),
    ("S3", "S2", "G1"),
    ("S3", "S1", "G2"),
    ("S4", "S0", "H"),
]
LAWS = {"G1": "gamma(2.5, 0.5)", "G2": "lognormal(1, 0.5)", "H": "gamma(2, 0.2)"}


def two_crews(rows=CREWS, down=("S3", "S4"), **laws):
    return diagram(rows, list(down), RATES, {name: {"default": law} for name, law in (LAWS | laws).items()})


def crews_unavailability(first=0.05, second=RHO_2, common=0.01):
    return (first * second + common) / (common + (1 + first) * (1 + second))


def in_rules(rules, laws, down, resuming=(), erlangs=None):
    """The `laws` stay abstract. The clocks in `erlangs` have two phases, and the means given there."""
    variables = dict.fromkeys(sorted({name for rule in rules for name in rule.get("set", ())}), 0)
    declared = {name: {"default": law, "resume": name in resuming} for name, law in laws.items()}
    declared |= {name: f"erlang(2, 2 / {mean})" for name, mean in (erlangs or {}).items()}
    process = {"variables": variables, "down": down, "transitions": rules}
    return symrel.Model.from_dict({"laws": declared, "process": process})


def units(lives, repairs, failed, suspended=False):
    """Units with a crew each, down once so many have `failed`. If `suspended`, no unit ages while it is down."""
    total = " + ".join(f"x{i}" for i in range(len(lives)))
    rules, laws = [], {}
    for i, (life, repair) in enumerate(zip(lives, repairs, strict=True)):
        works = f"x{i} == 0" + f" and {total} < {failed}" * suspended
        rules.append({"when": works, "set": {f"x{i}": 1}, "clock": f"F{i}"})
        rules.append({"when": f"x{i} == 1", "set": {f"x{i}": 0}, "clock": f"G{i}", "name": "repair"})
        laws |= {f"F{i}": life, f"G{i}": repair}
    return in_rules(rules, laws, f"{total} >= {failed}", [name for name in laws if suspended and name[0] == "F"])


def gammas(*means):
    """With a shape that has no phases."""
    return [f"gamma(2.5, 2.5 / {mean})" for mean in means]


def value(model, measure, **values):
    return model.derive(measure).evaluate(values, digits=15)


def test_two_crews_have_the_product_form():
    model = two_crews()
    formula = model.derive("unavailability")
    assert close(formula.evaluate(digits=20), "0.01163012046747358573695", 1e-18)
    assert "rho_1 = lambda1*mean(G1)" in map(str, formula.steps)
    assert "Only the means matter" in str(formula)
    assert "density" not in str(formula)
    assert "Only the means" not in str(model.derive("mttf"))
    assert close(formula.compile()(lambda1=0.03), crews_unavailability(first=0.15))
    assert close(value(model, "sojourn(S3)"), 1 / (0.2 + math.exp(-1.125)))


def test_values_that_take_a_move_away():
    model = two_crews()
    assert close(value(model, "unavailability", lambda_c=0), crews_unavailability(common=0))
    assert close(value(model, "unavailability", lambda1=0), crews_unavailability(first=0))


def test_derivatives_series_and_claims():
    model = two_crews()
    slope = (crews_unavailability(common=0.01 + 1e-6) - crews_unavailability(common=0.01 - 1e-6)) / 2e-7
    assert close(value(model, "diff(unavailability, lambda_c)"), slope, 1e-8)
    leading = model.derive("fraction(S3)").series(small=["lambda1", "lambda2", "lambda_c"])
    assert close(leading.evaluate(), 0.05 * RHO_2, 1e-10)
    assert symrel.check(model, claims=["fraction(S3) = rho_1 * rho_2 / D_1"]).agrees


@pytest.mark.parametrize(("failed", "suspended"), [(1, False), (2, False), (3, False), (1, True), (2, True)])
def test_unlike_units_against_their_product_form(failed, suspended):
    lives, repairs = (7, 11, 13), (1, 2, 3)
    weights = {0: [Fraction(1)], 1: [], 2: [], 3: []}
    for life, repair in zip(lives, repairs, strict=True):
        for count in (3, 2, 1):
            weights[count] += [each * Fraction(repair, life) for each in weights[count - 1]]
    totals = [sum(weights[count]) for count in range(failed + 1 if suspended else 4)]
    model = units(gammas(*lives), gammas(*repairs), failed, suspended)
    assert close(value(model, "unavailability"), float(sum(totals[failed:]) / sum(totals)))


def random_units(seed):
    """Two units with random features, of which some keep the partial balance and some break it."""
    draw, rules, means = random.Random(seed), [], {}
    for i, own, other in ((0, "x", "y"), (1, "y", "x")):
        means |= {f"G{i}": draw.randint(1, 3)}
        by = {"rate": draw.choice(["0.3", "0.5", f"0.2 + 0.2 * {other}"])}
        if draw.random() < 0.5:
            by, means[f"F{i}"] = {"clock": f"F{i}"}, draw.randint(2, 5)
        rules.append({"when": f"{own} == 0", "set": {own: 1}, **by})
        repair = {"when": f"{own} == 1", "clock": f"G{i}", "name": "repair"}
        match draw.choice(["plain", "again", "tested", "waits"]):
            case "plain":
                rules.append(repair | {"set": {own: 0}})
            case "again":
                rules += [
                    repair | {"set": {own: 0}, "probability": 0.75},
                    repair | {"set": {own: 1}, "probability": 0.25},
                ]
            case "tested":
                rules += [repair | {"set": {own: 2}}, {"when": f"{own} == 2", "set": {own: 0}, "rate": 2}]
            case "waits":
                rules.append(repair | {"when": f"{own} == 1 and ({other} != 1 or {i} == 0)", "set": {own: 0}})
    return rules, means


MEASURES = ["unavailability", "frequency(repair)", "mean_up_time", "average(x + 2 * y)", "sojourn(x == 1 and y == 0)"]


@pytest.mark.filterwarnings("ignore:.*entered both afresh")
def test_whatever_is_called_insensitive_equals_the_phases():
    accepted = 0
    for seed in range(24):
        rules, means = random_units(seed)
        model = in_rules(rules, dict(zip(means, gammas(*means.values()), strict=True)), "x > 0 and y > 0")
        try:
            if "Matthes" not in str(model.derive("availability")):
                continue
        except symrel.SymrelError:
            continue
        accepted += 1
        phased = in_rules(rules, {}, "x > 0 and y > 0", erlangs=means)
        for measure in MEASURES:
            assert close(value(model, measure), value(phased, measure)), (seed, measure)
    assert 5 < accepted < 20


@pytest.mark.parametrize(
    "model",
    [
        lambda: units(["weibull(3, 4)", "lognormal(1, 0.5)"], ["deterministic(1)", "deterministic(2)"], 2),
        lambda: units(["deterministic(4)", "deterministic(3)"], ["weibull(2, 1)", "lognormal(0, 0.3)"], 2),
        lambda: units(["weibull(3, 4)", "uniform(2, 3)", "gamma(4.5, 1)"], ["uniform(1, 2)"] * 3, 2, suspended=True),
    ],
)
def test_against_the_simulation(model):
    outcome = symrel.check(model(), measures=["unavailability", "mean_up_time", "frequency(repair)"], events=20_000)
    assert [row.verdict for row in outcome.rows] == ["agrees"] * 3


def without(*pairs):
    return [row for row in CREWS if row[:2] not in pairs]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([*without(("S2", "S3")), ("S2", "S3", "2 * lambda1")], "partial balance fails for G1 in state S1"),
        ([*CREWS, ("S1", "S4", "lambda_c")], "from state S1 to state S4 cuts G1 short"),
        ([*CREWS, ("S3", "S2", "lambda_c")], "from state S3 to state S2 cuts G1 short"),
        ([*CREWS, ("S3", "S3", "lambda_c", {"restart": ["G2"]})], "cuts G2 short"),
        ([*CREWS, ("S0", "S3", "lambda_c")], "starts G1 and G2 at once"),
        ([*without(("S4", "S0")), ("S4", "S0", "H", {"keep_age": True})], "H keeps its age when it fires in state S4"),
    ],
)
def test_near_misses_are_refused_with_the_state_and_the_clock(rows, cause):
    with pytest.raises(symrel.SymrelError, match=cause):
        two_crews(rows).derive("availability")


def test_one_shared_repairman_is_refused():
    rules = [
        *({"when": f"{x} == 0", "set": {x: 1}, "clock": f"F{x}"} for x in "xy"),
        {"when": "x == 1", "set": {"x": 0}, "clock": "Gx"},
        {"when": "y == 1 and x == 0", "set": {"y": 0}, "clock": "Gy"},
    ]
    model = in_rules(rules, dict.fromkeys(["Fx", "Fy", "Gx", "Gy"], "gamma(2.5, 1)"), "x + y == 2", ["Gy"])
    with pytest.raises(symrel.SymrelError, match="starts Fx and Gy at once"):
        model.derive("availability")


def test_a_clock_out_of_balance_is_put_in_phases():
    """The third unit's repair can be called off. It is independent of the others, so the unavailabilities multiply."""
    rules = [{"when": f"{x} == 0", "set": {x: 1}, "rate": 1} for x in "xyz"]
    rules += [{"when": f"{x} == 1", "set": {x: 0}, "clock": f"G{x}"} for x in "xyz"]
    rules += [{"when": "z == 1", "set": {"z": 0}, "rate": 1}]
    laws = dict(zip(["Gx", "Gy"], gammas(1, 2), strict=True))
    model = in_rules(rules, laws, "x + y + z == 3", erlangs={"Gz": 2})
    assert close(value(model, "unavailability"), 1 / 2 * 2 / 3 * 0.75 / 1.75)
    assert "Gz, taken in phases" in " ".join(str(model.derive("unavailability")).replace("#", "").split())


def test_fixed_times_that_may_stay_in_step_are_refused():
    model = units(["deterministic(3)", "deterministic(2)"], ["deterministic(1)", "deterministic(2)"], 2)
    formula = model.derive("unavailability")
    assert "density that is positive" in " ".join(str(formula).replace("#", "").split())
    with pytest.raises(symrel.SymrelError, match="may stay in step"):
        formula.evaluate()
    fixed = two_crews(G1="deterministic(5)", G2="deterministic(5)")
    assert close(value(fixed, "unavailability"), crews_unavailability(second=0.1))


def test_a_start_outside_the_closed_class():
    race = [("new", "new", "H"), ("new", "S0", "K"), *CREWS]
    assert close(value(two_crews(race, K="weibull(2, 1)"), "unavailability"), crews_unavailability())
    with pytest.raises(symrel.SymrelError, match="closed classes, with chances that may depend on the law of H and K"):
        two_crews([("new", "lost", "H"), *race[1:]], ["S3", "S4", "lost"], K="weibull(2, 1)").derive("availability")
    by_rates = two_crews([("new", "lost", "1"), ("new", "S0", "3"), *CREWS], ["S3", "S4", "lost"])
    assert close(value(by_rates, "unavailability"), 0.25 + 0.75 * crews_unavailability())


def test_bounded_times_may_keep_the_process_from_its_closed_class():
    rows = [("new", "new", "H", {"restart": True}), ("new", "S0", "K"), *CREWS]
    model = two_crews(rows, H="uniform(1, 2)", K="uniform(3, 4)")
    assert value(model, "fraction(new)") == 1


@pytest.mark.parametrize("measure", ["point_availability", "lst(point_availability)", "kernel"])
def test_other_measures_are_refused_with_a_pointer_to_the_long_run(measure):
    with pytest.raises(symrel.SymrelError, match="Long-run measures such as availability are available"):
        two_crews().derive(measure)


def test_the_commands_give_what_can_be_given(tmp_path):
    path = tmp_path / "pair.toml"
    rules = "".join(
        f'{{ when = "x{i} == {x}", set = {{ x{i} = {1 - x} }}, clock = "{"FG"[x]}{i}" }},'
        for i in (1, 2)
        for x in (0, 1)
    )
    laws = "".join(
        f'{name} = {{ default = "uniform(0, {end})" }}\n' for name, end in {"F1": 6, "F2": 8, "G1": 2, "G2": 2}.items()
    )
    rules += '{ when = "x3 == 0", set = { x3 = 1 }, rate = 1 }, { when = "x3 == 1", set = { x3 = 0 }, rate = 1 }'
    process = f'variables = {{ x1 = 0, x2 = 0, x3 = 0 }}\ndown = "x1 + x2 + x3 == 3"\ntransitions = [{rules}]'
    path.write_text(f"[laws]\n{laws}[process]\n{process}\n")
    done = run("eval", path)
    assert done.exit_code == 0
    assert "there is no formula for mttf" in done.output
    assert "0.025" in done.output
    assert run("eval", path, "-m", "mttf").exit_code != 0
    assert run("report", path, "-o", tmp_path / "pair.md").exit_code == 0
    report = (tmp_path / "pair.md").read_text()
    assert "Only the means matter" in report
    assert "Matthes" in report
    assert "egenerat" not in report
    assert "Dashed arrows are clocks" in report
