"""sojourn(state), against formulas worked by hand and against the simulation."""

import math
import warnings

import pytest
from support import atom, close, diagram, same, symbols

import symrel

x = symbols("x")
GENERAL = {"G": {"default": "gamma(2, 1)"}, "H": {"default": "uniform(1, 2)"}}
# B is always entered afresh, C always with G running, and E in both ways.
MOVES = [
    *[("A", "B", "x"), ("B", "A", "G"), ("B", "C", "x"), ("C", "D", "G"), ("D", "A", "H"), ("D", "E", "x")],
    *[("A", "E", "x"), ("E", "A", "H")],
]


def model(moves=MOVES, laws=GENERAL):
    return diagram(moves, None, {"x": 0.5}, laws)


def test_a_fresh_state_gives_the_papers_formula():
    formula = model().derive("sojourn(B)")
    assert same(formula, (1 - atom("g", x)) / x)
    assert len(formula.steps) == 1
    assert same(model().derive("sojourn(A)"), 1 / (2 * x))
    assert same(model().derive("sojourn(B or C)"), atom("mean(G)"))


def test_a_state_entered_with_a_running_clock_has_the_rest_of_it():
    g = atom("g", x)
    with warnings.catch_warnings(action="error"):
        assert same(model().derive("sojourn(C)"), (atom("mean(G)") - (1 - g) / x) / (1 - g))
        assert close(model(laws=GENERAL | {"H": "exponential(4)"}).derive("sojourn(E)").evaluate(), 0.25)
    with pytest.warns(symrel.SymrelWarning, match="state E is entered both afresh and with a clock running"):
        model().derive("sojourn(E)")


def test_a_loop_does_not_leave():
    moves = [("A", "A", "G", {"probability": "1/4"}), ("A", "B", "G", {"probability": "3/4"}), ("A", "A", "x")]
    looped = model([*moves, ("B", "B", "H")])
    assert same(looped.derive("sojourn(A)"), 4 * atom("mean(G)") / 3)
    assert looped.derive("sojourn(B)").evaluate() == math.inf


def test_states_that_do_not_recur():
    once = model([("A", "B", "x"), ("A", "Z", "G"), ("B", "Z", "G")])
    g = atom("g", x)
    assert same(once.derive("sojourn(A)"), (1 - g) / x)
    assert same(once.derive("sojourn(B)"), (atom("mean(G)") - (1 - g) / x) / (1 - g))
    assert once.derive("sojourn(B or Z)").evaluate() == math.inf
    rows = symrel.check(once, measures=["sojourn(A)", "sojourn(B)", "sojourn(Z)"], events=20_000).rows
    assert [row.verdict for row in rows] == ["agrees"] * 3


def test_clocks_in_phases():
    moves = [("A", "B", "x"), ("A", "D", "G"), ("B", "D", "G"), ("B", "A", "H"), ("D", "A", "H")]
    phased = model(moves, {"G": "erlang(2, 3)", "H": "erlang(2, 5)"})
    rows = symrel.check(phased, measures=["sojourn(A)", "sojourn(B)", "sojourn(D)"], events=20_000).rows
    assert [row.verdict for row in rows] == ["agrees"] * 3


def test_the_simulation_agrees():
    rows = symrel.check(
        model(), measures=[f"sojourn({each})" for each in (*"ABCDE", "not A", "C or E")], events=40_000
    ).rows
    assert [row.verdict for row in rows] == ["agrees"] * 7


def test_a_busy_period_and_a_measure_of_that_name():
    queue = symrel.load("mg1k")
    assert close(queue.derive("sojourn").evaluate(), queue.derive("queue / throughput").evaluate())
    idle = queue.derive("fraction(customers == 0)").evaluate()
    cycle = queue.derive("sojourn(customers == 0)").evaluate() / idle
    assert close(queue.derive("sojourn(customers > 0)").evaluate(), cycle * (1 - idle))


def test_refusals():
    with pytest.raises(symrel.SymrelError, match="holds in no state"):
        model().derive("sojourn(A and B)")
    with pytest.raises(symrel.SymrelError, match="depends on a parameter"):
        model().derive("sojourn(A and x > 1)")
    with pytest.raises(symrel.SymrelError):
        model().derive("sojourn(B)").evaluate(x=0)
