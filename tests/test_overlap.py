"""General clocks of different ages: the textbooks' formulas, the chain of phases, and the simulation."""

import mpmath
import pytest
from overlapping_models import overlapping
from support import close, diagram

import symrel
from symrel.engine import regeneration
from symrel.engine.tree_period import TreePeriod

LIFE, REPAIR = "weibull(2, 10)", "gamma(1.5, 2)"


def life(t):
    return mpmath.exp(-((t / 10) ** 2))


def repair(t):
    return mpmath.gammainc(1.5, 2 * t, regularized=True)


def quad(function, *points):
    return mpmath.quad(function, points or [0, 2, 10, 60])


def rules(rows, variables, laws, down=None, **tables):
    laws = {name: {"default": law} for name, law in laws.items()}
    process = {"variables": variables, "transitions": rows} | ({"down": down} if down else {})
    return symrel.Model.from_dict({"laws": laws, "process": process, **tables})


def pair(life=LIFE, repair=REPAIR, **tables):
    rows = [
        {"when": "n < 2", "clock": "F", "set": {"n": "n + 1"}},
        {"when": "n > 0", "clock": "G", "set": {"n": "n - 1"}},
    ]
    return rules(rows, {"n": 0}, {"F": life, "G": repair}, "n == 2", **tables)


def value(model, measure, **point):
    return model.derive(measure).evaluate(**point)


def test_the_general_pair_has_the_textbooks_formula():
    claim = "mttf = mean(F) * (1 + 1 / integral(survival(G, y), dF(y), 0, inf))"
    assert symrel.check(pair(), claims=claim).claims[0].verdict == "identical"
    q = quad(lambda t: repair(t) * t / 50 * life(t))
    assert close(value(pair(), "mttf"), quad(life) * (1 + 1 / q), 1e-12)
    assert close(value(pair(), "availability"), quad(life) / quad(lambda t: 1 - (1 - life(t)) * (1 - repair(t))), 1e-12)


def test_a_small_unavailability_keeps_its_digits():
    model = pair("weibull(2, theta)", "lognormal(0, 0.5)", parameters={"theta": 10})
    with mpmath.workdps(40):
        # The series of the life's distribution function, with the moments of the repair time.
        down = sum(
            (-1) ** (k + 1) * mpmath.exp((2 * k + 1) ** 2 / 8) / (2 * k + 1) / mpmath.fac(k) / 10 ** (12 * k)
            for k in (1, 2)
        )
        wanted = down / (down + 10**6 * mpmath.gamma(1.5))
    assert close(model.derive("unavailability").evaluate(theta=10**6, digits=22), wanted, 1e-20)
    assert close(model.derive("unavailability").compile()(theta=1e6), wanted, 1e-10)


def test_a_repair_that_is_always_in_time_never_fails():
    model = pair("uniform(a, 5)", "deterministic(2)", parameters={"a": 1})
    assert close(value(model, "mttf"), 3 * (1 + 4))
    assert (value(model, "mttf", a=3), value(model, "unavailability", a=2)) == (mpmath.inf, 0)


def inspected(found=1, law=LIFE):
    rows = [("up", "up", "I"), ("up", "hidden", "F"), ("repair", "up", "G")]
    rows += [("hidden", "repair", "I", {"probability": found}), ("hidden", "hidden", "I", {"probability": 1 - found})]
    laws = {"F": {"default": law}, "G": {"default": REPAIR}, "I": "deterministic(tau)"}
    return diagram(rows, ["hidden", "repair"], {"tau": 3}, laws)


@pytest.mark.parametrize("found", [1, 0.75])
def test_inspection_gives_a_sum_over_the_intervals(found):
    until_found = 3 * (sum(life(mpmath.mpf(3 * k)) for k in range(30)) + 1 / found - 1)
    assert close(value(inspected(found), "availability"), quad(life) / (until_found + 0.75), 1e-12)


def test_inspection_prints_the_textbooks_one_sum():
    shown = str(inspected().derive("availability"))
    assert shown == "A = mean(F)/(tau*sum(survival(F, k*tau) for k in 0, 1, ...) + mean(G))"


def test_frequent_inspection_loses_half_a_period():
    with pytest.warns(symrel.SymrelWarning, match="F has a density"):
        approximation = inspected().derive("availability").series(small="tau", terms=2)
    cycle = quad(life) + 0.75
    assert close(approximation.evaluate(tau=0.5), quad(life) / cycle * (1 - 0.25 / cycle), 1e-12)
    assert close(value(inspected(), "availability", tau=1e-6), quad(life) / (cycle + 5e-7), 1e-13)


@pytest.mark.parametrize("found", [1, 0.75])
@pytest.mark.parametrize(
    ("measure", "t"), [("point_availability", 9), ("interval_unavailability", 10), ("reliability", 6)]
)
def test_inspection_at_a_time_agrees_with_its_phases(measure, t, found, monkeypatch):
    wanted = inspected(found).derive(measure).subs(F="erlang(2, 0.3)").evaluate(t=t, digits=11)
    monkeypatch.setattr(regeneration, "phases_of", lambda *_: None)
    assert close(inspected(found).derive(measure).subs(F="erlang(2, 0.3)").evaluate(t=t, digits=11), wanted, 1e-10)


def test_a_heavy_tail_needs_no_million_terms():
    def lasting(k):
        return mpmath.ncdf((2 - mpmath.log(3 * k)) / 1.5)

    periods = 1 + mpmath.fsum(map(lasting, range(1, 500))) + mpmath.sumem(lasting, [500, mpmath.inf])
    found = value(inspected(law="lognormal(2, 1.5)"), "availability")
    assert close(found, mpmath.exp(2 + 1.5**2 / 2) / (3 * periods + 0.75), 1e-12)


def replaced(*failures, law=LIFE):
    rows = [*failures, ("up", "up", "B", {"restart": True, "name": "planned"})]
    return diagram(rows, [], {"T": 4}, {"F": {"default": law}, "B": "deterministic(T)"})


def test_block_replacement_has_the_renewal_function():
    model = replaced(("up", "up", "F", {"name": "failure"}), law="erlang(2, 1)")
    assert str(model.derive("frequency(failure)")).endswith("= renewals(F, T)/T")
    assert close(value(model, "frequency(failure)"), (2 - (1 - mpmath.exp(-8)) / 4) / 4)


@pytest.mark.parametrize(("t", "periods", "since"), [(0, 0, 0), (3, 0, 3), (4, 1, 0), (9, 2, 1), (4000, 1000, 0)])
def test_counts_up_to_a_time_go_by_whole_periods(t, periods, since):
    minimal = replaced(("up", "up", "F", {"keep_age": True, "name": "failure"}))
    assert close(value(minimal, "expected_count(failure)", t=t), mpmath.mpf(16 * periods + since**2) / 100)
    assert value(minimal, "expected_count(planned)", t=t) == periods


def test_survival_through_whole_periods():
    rows = [("up", "up", "F", {"keep_age": True, "probability": 0.75}), ("up", "out", "F", {"probability": 0.25})]
    laws = {"F": {"default": LIFE}, "B": "deterministic(4)"}
    model = diagram([*rows, ("up", "up", "B", {"restart": True})], ["out"], {"t": 9}, laws)
    assert close(value(model, "reliability"), mpmath.exp(-mpmath.mpf(33) / 400))
    assert close(value(model, "unreliability"), -mpmath.expm1(-mpmath.mpf(33) / 400))


def test_minimal_repair_counts_the_cumulative_hazard():
    model = replaced(("up", "up", "F", {"keep_age": True, "name": "failure"}))
    assert "log(survival(F, T))" in str(model.derive("frequency(failure)"))
    assert close(value(model, "frequency(failure)"), mpmath.mpf(16) / 100 / 4)
    other = replaced(("up", "up", "F", {"keep_age": True, "name": "failure"}), law=REPAIR)
    assert close(value(other, "frequency(failure)"), -mpmath.log(repair(4)) / 4)
    early = -mpmath.log1p(-mpmath.gammainc(1.5, 0, 2e-9, regularized=True)) / 1e-9
    assert close(other.derive("frequency(failure)").compile()(T=1e-9), early)


@pytest.mark.parametrize("n", [1, 2, 6])
def test_replacement_at_the_nth_failure(n):
    rows = [
        {"when": f"k < {n - 1}", "clock": "F", "keep_age": True, "set": {"k": "k + 1"}, "name": "failure"},
        {"when": f"k == {n - 1}", "clock": "F", "set": {"k": 0}, "name": "failure"},
    ]
    cycle = 10 * mpmath.gamma(n + 0.5) / mpmath.gamma(n)
    assert close(value(rules(rows, {"k": 0}, {"F": LIFE}), "frequency(failure)"), n / cycle, 1e-12)
    # The n-th failure of a uniform life leaves the share of a product of n uniform numbers.
    bounded = rules(rows, {"k": 0}, {"F": "uniform(2, 10)"})
    assert close(value(bounded, "frequency(failure)"), n / (10 - 8 / 2**n), 1e-12)


def test_imperfect_repair_has_a_power_of_the_survival_function():
    rows = [("up", "up", "F", {"keep_age": True, "probability": "1 - p"}), ("up", "out", "F", {"probability": "p"})]
    model = diagram([*rows, ("out", "up", "1")], ["out"], {"p": 0.25}, {"F": {"default": LIFE}})
    assert close(value(model, "mttf"), quad(lambda t: life(t) ** 0.25, 0, 10, 40, 200), 1e-12)


def test_imperfect_repair_with_an_age_limit_closes():
    minor = ("up", "up", "F", {"keep_age": True, "probability": 0.75})
    major = ("up", "up", "F", {"restart": True, "probability": 0.25, "name": "major"})
    ratio = "frequency(major) / (frequency(major) + frequency(planned))"
    assert close(value(replaced(minor, major), ratio), 1 - life(mpmath.mpf(4)) ** 0.25)
    assert "density" not in str(replaced(minor, major).derive("frequency(major)"))
    bounded = replaced(minor, major, law="uniform(0, 10)")
    assert close(value(bounded, "frequency(major)", T=12), 1.25 / 10)


def interrupted(life=LIFE, major=0, limit="deterministic(T)"):
    """A minor failure is looked at and then repaired, and a break comes at a constant rate. Both stop the ageing."""
    rows = [
        ("up", "look", "F", {"keep_age": True, "probability": 1 - major}),
        ("look", "mend", "3"),
        ("mend", "up", "G"),
    ]
    rows += [("up", "rest", "1/5"), ("rest", "up", "G"), ("up", "out", "B", {"restart": True})]
    rows += [("up", "out", "F", {"restart": True, "probability": major}), ("out", "up", "2")]
    laws = {"F": {"default": life, "resume": True}, "B": {"value": limit, "resume": True}, "G": {"default": REPAIR}}
    return diagram(rows, ["out"], {"T": 8, "s": 0.1}, laws)


def test_a_minimal_repair_may_take_time():
    cycle = 8 + 0.64 * (mpmath.mpf(1) / 3 + 0.75) + 1.6 * 0.75 + 0.5
    assert close(value(interrupted(), "fraction(mend)"), 0.64 * 0.75 / cycle)
    assert close(value(interrupted(), "mttf"), cycle - 0.5)
    pause = (2 / mpmath.mpf("2.1")) ** 1.5
    assert close(value(interrupted(), "ttf_lst"), mpmath.exp(-0.8 - 0.64 * (1 - pause * 30 / 31) - 1.6 * (1 - pause)))


@pytest.mark.parametrize("measure", ["mttf", "ttf_variance", "fraction(look)", "lst(probability(mend))"])
def test_interludes_agree_with_the_chain_of_phases(measure):
    model = interrupted("exponential(0.3)", 0.25, "erlang(2, 0.25)").derive(measure).subs(G="erlang(2, 3)")
    general = (
        interrupted("weibull(1, 10 / 3)", 0.25, "general")
        .derive(measure)
        .subs(B="gamma(2.000000000001, 0.25)", G="erlang(2, 3)")
    )
    assert close(general.evaluate(), model.evaluate(), 1e-11)


def test_minimal_repairs_have_no_end_where_a_life_does():
    model = replaced(("up", "up", "F", {"keep_age": True, "name": "failure"}), law="uniform(0, 10)")
    assert close(value(model, "frequency(failure)", T=5), mpmath.log(2) / 5)
    assert value(model, "frequency(failure)", T=12) == mpmath.inf


def test_an_inspection_at_the_instant_of_a_replacement_is_refused():
    rows = [("up", "up", "I", {"name": "look"}), ("up", "up", "B", {"restart": True})]
    model = diagram(rows, [], {"T": 7}, {"I": "deterministic(2)", "B": "deterministic(T)"})
    assert close(value(model, "frequency(look)"), mpmath.mpf(3) / 7)
    assert value(model, "frequency(look)", T=1) == 0
    for tie in (2, 6):
        with pytest.raises(symrel.SymrelError, match="same instant"):
            value(model, "frequency(look)", T=tie)


def test_refusals_give_the_true_reason():
    rows = [("up", "up", "F", {"keep_age": True, "name": "failure"})]
    with pytest.raises(symrel.SymrelError, match="never regenerates"):
        diagram(rows, [], laws={"F": "general"}).derive("frequency(failure)")
    rows = [
        {"when": "n < 3", "clock": "F", "set": {"n": "n + 1"}},
        {"when": "n > 0", "clock": "G", "set": {"n": "n - 1"}},
    ]
    with pytest.raises(symrel.SymrelError, match=r"can overlap through more than.*for a different system") as caught:
        rules(rows, {"n": 0}, {"F": LIFE, "G": REPAIR}, "n == 3").derive("mttf")
    assert "not regenerate" not in str(caught.value)


def has_tree(model):
    kernels = model._study.measures.analysis.kernels.values()
    return any(TreePeriod in kernel.shapes.values() for kernel in kernels)


# Of the first 140 seeds, these give a tree whose integrals are quick.
@pytest.mark.parametrize(
    ("seed", "index"),
    [*((seed, 0) for seed in (4, 10, 20, 25, 60, 62, 67, 74, 80, 94, 109, 132)), (74, 1), (88, 1), (130, 1)],
)
def test_random_models_agree_with_their_chains_of_phases(seed, index, monkeypatch):
    laws = {"A": "erlang(2, 1)", "B": "erlang(3, 2)", "C": "hypoexponential(1, 3)"}
    (phased, measures), (model, _) = overlapping(seed, laws), overlapping(seed, laws)
    wanted = value(phased, measures[index])
    monkeypatch.setattr(regeneration, "phases_of", lambda *_: None)
    assert close(value(model, measures[index], digits=10), wanted, 1e-9)
    assert has_tree(model) and not has_tree(phased)


@pytest.mark.parametrize(
    ("seed", "index"),
    [*((seed, 0) for seed in (4, 10, 12, 17, 18, 42, 46, 67, 73)), *((seed, 1) for seed in (25, 38, 46, 47, 88))],
)
def test_random_models_agree_with_the_simulation(seed, index):
    model, measures = overlapping(seed, {"A": "weibull(2, 2)", "B": "deterministic(1.3)", "C": "uniform(0.5, 2.25)"})
    assert [row.verdict for row in symrel.check(model, measures=measures[index], events=20_000).rows] == ["agrees"]
    assert has_tree(model)
