"""Rewards up to a time: against the textbook's unit, integrals of the measures at a time, and the simulation."""

import warnings

import mpmath
import pytest
from support import close, diagram

import symrel

T = 7


def unit(repair="mu", **laws):
    rows = [("up", "down", "lambda", {"name": "failure"}), ("down", "up", repair, {"name": "repair"})]
    return diagram(rows, ["down"], {"lambda": 0.25, "mu": 2, "t": T}, laws)


def time_down(t):
    return (t + mpmath.expm1(-2.25 * mpmath.mpf(t)) / 2.25) / 9


def value(model, measure, **point):
    return model.derive(measure).evaluate(**point)


def mirror(**laws):
    rows = [("two", "one", "2 * lambda"), ("one", "two", "G" if laws else "1"), ("one", "disks", "lambda")]
    rows += [("two", "board", "1/50"), ("one", "board", "1/50"), ("disks", "two", "1"), ("board", "two", "1")]
    return diagram(rows, ["disks", "board"], {"lambda": 0.25, "t": T, "s": 0.2}, laws)


def test_one_unit_has_the_textbooks_forms():
    model = unit()
    assert close(value(model, "interval_unavailability"), time_down(T) / T)
    assert close(value(model, "interval_availability"), 1 - time_down(T) / T)
    assert close(value(model, "accumulated(if(down, 3, -1))"), 4 * time_down(T) - T)
    assert close(value(model, "expected(if(down, 3, -1))"), 4 * value(model, "point_unavailability") - 1)
    assert close(value(model, "expected_count(repair)"), 2 * time_down(T))
    assert close(value(model, "lst(accumulated(if(down, 1, 0)))", s=1), mpmath.mpf(1) / 13)
    assert "exp(" in str(model.derive("interval_unavailability"))


@pytest.mark.parametrize("laws", [{}, {"G": "gamma(1.5, 2)"}])
def test_a_share_of_no_time_is_that_at_the_start(laws):
    model = unit("G" if laws else "mu", **laws)
    assert (value(model, "interval_availability", t=0), value(model, "interval_unavailability", t=0)) == (1, 0)
    assert model.derive("interval_availability").compile()(t=[0, 0])[1] == 1


def test_an_early_share_keeps_its_digits():
    with mpmath.workdps(60):
        wanted = time_down(mpmath.mpf(10) ** -12) * 10**12
    assert close(unit().derive("interval_unavailability").compile()(t=1e-12), wanted, 1e-12)


def test_a_total_is_the_integral_of_its_rate():
    model = unit("G", G="deterministic(2)")
    at_time = model.derive("point_unavailability").compile()
    wanted = sum(
        mpmath.quad(lambda t: at_time(t=float(t)), [a, b], method="gauss-legendre", maxdegree=2)
        for a, b in [(0, 2), (2, 3)]
    )
    assert close(value(model, "3 * interval_unavailability", t=3), wanted, 1e-9)


def test_a_life_that_is_never_renewed_needs_no_transform():
    model = diagram([("up", "down", "F")], ["down"], {"t": T}, {"F": {"default": "weibull(2, 10)"}})
    assert "integral(survival(F, y), dy, 0, t)" in str(model.derive("interval_availability"))
    assert close(value(model, "interval_availability"), 5 * mpmath.sqrt(mpmath.pi) * mpmath.erf("0.7") / T)


def test_no_time_is_lost_before_a_life_can_end():
    model = diagram([("up", "down", "F"), ("down", "up", "1")], ["down"], {"t": 2}, {"F": "uniform(3, 5)"})
    assert value(model, "interval_unavailability") == 0
    assert close(value(model, "interval_unavailability", t=3.5), (mpmath.exp(-0.5) - 0.5) / 7)


@pytest.mark.parametrize("laws", [{}, {"G": "deterministic(1)"}])
def test_the_causes_of_failure_add_up(laws):
    model = mirror(**laws)
    assert close(value(model, "unreliability(disks) + unreliability(board)"), value(model, "unreliability"))
    assert close(value(model, "lst(unreliability(board))", s=1e-30), value(model, "fails_by(board)"))
    # The board fails at one rate whatever the disks do.
    assert close(value(model, "unreliability(board)", t=1e-20), 2e-22)


def test_a_network_integrates_its_measures_at_a_time():
    parts = {"a": {"failure": "1/4", "repair": "2", "count": 2, "capacity": 3}}
    network = {"structure": "parallel(a)", "components": parts, "demand": 3}
    model = symrel.Model.from_dict({"parameters": {"t": T}, "network": network})
    both_down = mpmath.quad(lambda t: (mpmath.expm1(-2.25 * t) / 9) ** 2, [0, 1, T])
    assert close(value(model, "interval_unavailability"), both_down / T)
    assert close(value(model, "accumulated(flow)"), 6 * (T - time_down(T)))
    assert close(value(model, "expected(flow)"), 6 * (1 + mpmath.expm1(-2.25 * T) / 9))
    assert close(value(model, "unreliability(flow == 0)"), value(model, "unreliability"))
    assert "integral" not in str(model.derive("interval_unavailability"))


def test_the_simulation_agrees():
    measures = ["expected(if(one, 2, 5))", "accumulated(if(one, 2, 5))", "interval_availability"]
    measures += ["interval_unavailability", "unreliability(disks)", "lst(accumulated(if(two, 1, 0)))"]
    assert {each.verdict for each in symrel.check(mirror(G="gamma(1.5, 2)"), measures=measures).rows} == {"agrees"}


def test_a_mean_share_has_no_transform():
    with pytest.raises(symrel.SymrelError, match=r"divided by t.*lst\(accumulated"):
        unit().derive("lst(interval_availability)")


def test_a_number_as_a_condition_gets_a_note():
    model = symrel.load("mg1k")
    with pytest.warns(symrel.SymrelWarning, match=r"means customers != 0.*expected\(customers\)"):
        assert value(model, "fraction(customers)") == value(model, "fraction(customers > 0)")
    with warnings.catch_warnings(action="error"):
        unit().derive("probability(down)")


def test_a_failure_that_may_never_come_gets_a_note():
    model = diagram([("up", "down", "1"), ("up", "safe", "3")], ["down"])
    with pytest.warns(symrel.SymrelWarning, match="failure is not certain.*PRISM"):
        assert value(model, "until_failure(if(up, 1, 0))") == 0.25


def test_a_users_own_name_comes_first():
    model = diagram([("up", "down", "expected"), ("down", "up", "1")], ["down"], {"expected": 3})
    assert value(model, "expected * mttf") == 1
