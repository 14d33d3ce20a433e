"""Malinowski's five-component example."""

import pytest
import sympy
from support import close, same, symbols

import symrel

p1, p2, p3, p4, p5 = ps = symbols("p1:6")
q1, q2, q3, q4, q5 = (1 - p for p in ps)
SIZES = {"e1": (5, 2), "e2": (4, 1), "e3": (4, 2), "e4": (5, 2), "e5": (3, 1)}
WHOLE = "parallel(series(parallel(e1, e2), e3), series(e4, e5))"

# Each aggregation step's law, by (feeding capacity, demand met).
MATRICES = {
    "parallel(e1, e2)": {(0, 0): q1 * q2, (3, 1): q1 * p2, (3, 2): p1 * q2, (6, 3): p1 * p2},
    "series(parallel(e1, e2), e3)": {
        (0, 0): q1 * q2, (0, 1): q1 * p2 * q3, (0, 2): p1 * q2 * q3, (0, 3): p1 * p2 * q3,
        (1, 3): q1 * p2 * p3, (1, 4): p1 * q2 * p3, (2, 5): p1 * p2 * p3,
    },
    "series(e4, e5)": {(0, 0): q4, (0, 2): p4 * q5, (2, 3): p4 * p5},
    WHOLE: {
        (0, 0): q1 * q2 * q4, (0, 1): q1 * p2 * q3 * q4, (0, 2): p1 * q2 * q3 * q4 + q1 * q2 * p4 * q5,
        (0, 3): p1 * p2 * q3 * q4 + q1 * p2 * q3 * p4 * q5, (0, 4): p1 * q2 * q3 * p4 * q5,
        (0, 5): p1 * p2 * q3 * p4 * q5, (1, 3): q1 * p2 * p3 * q4, (1, 4): p1 * q2 * p3 * q4,
        (1, 5): q1 * p2 * p3 * p4 * q5, (1, 6): p1 * q2 * p3 * p4 * q5, (2, 3): q1 * q2 * p4 * p5,
        (2, 4): q1 * p2 * q3 * p4 * p5, (2, 5): p1 * p2 * p3 * q4 + p1 * q2 * q3 * p4 * p5,
        (2, 6): p1 * p2 * q3 * p4 * p5, (2, 7): p1 * p2 * p3 * p4 * q5, (3, 6): q1 * p2 * p3 * p4 * p5,
        (3, 7): p1 * q2 * p3 * p4 * p5, (4, 8): p1 * p2 * p3 * p4 * p5,
    },
}  # fmt: skip
AVAILABILITY = [
    sympy.S.One,
    1 - q1 * q2 * q4,
    1 - q1 * q4 * (q2 + p2 * q3),
    1 - q1 * q4 * (q2 + p2 * q3) - p1 * q2 * q3 * q4 - q1 * q2 * p4 * q5,
    p1 * (1 - q3 * q4) + q1 * p2 * p4 * (1 - q3 * q5),
    p1 * p2 * p3 * q4 + p4 * (p3 * (1 - q1 * q2) + p1 * q3 * (1 - q2 * q5)),
    p4 * (p1 * p3 + p2 * p5 * (p1 * q3 + q1 * p3)),
    p1 * p3 * p4 * (1 - q2 * q5),
    p1 * p2 * p3 * p4 * p5,
]


def network(structure, demand=1):
    components = {
        name: {"capacity": c, "demand": d, "availability": f"p{name[1]}"}
        for name, (c, d) in SIZES.items()
        if name in structure
    }
    tables = {"structure": structure, "demand": demand, "components": components}
    return symrel.Model.from_dict({"parameters": {str(p): 0.9 for p in ps}, "network": tables})


@pytest.mark.parametrize("structure", MATRICES)
def test_matrices(structure):
    matrix = network(structure).derive("flow_matrix").expr
    assert matrix.shape == tuple(1 + max(cell[side] for cell in MATRICES[structure]) for side in (0, 1))
    assert all(
        same(matrix[i, j], MATRICES[structure].get((i, j), 0)) for i in range(matrix.rows) for j in range(matrix.cols)
    )


@pytest.mark.parametrize("d", range(9))
def test_availability_and_importances(d):
    """(19) and (38)."""
    model = network(WHOLE, d)
    assert same(model.derive("availability"), AVAILABILITY[d])
    assert same(model.derive("unavailability"), 1 - AVAILABILITY[d])
    assert same(model.derive("availabilities").expr[d], AVAILABILITY[d])
    assert all(same(model.derive(f"importance(e{i})"), AVAILABILITY[d].diff(p)) for i, p in enumerate(ps, 1))


def test_mean_flow_and_the_law_of_the_feeding_capacity():
    """(41)."""
    assert same(network(WHOLE).derive("average(flow)"), sum(AVAILABILITY[1:]))
    assert same(network(WHOLE).derive("fraction(feeding == 3)"), MATRICES[WHOLE][3, 6] + MATRICES[WHOLE][3, 7])


@pytest.mark.parametrize("t", [sympy.Rational(5, 2), sympy.oo])
def test_frequencies_and_intensities(t):
    """(6), (15) to (18), (39) and (40)."""
    lams = [sympy.Rational(x) for x in ("0.01", "0.02", "0.015", "0.005", "0.03")]
    mus = [sympy.Rational(x) for x in ("0.5", "0.25", "0.4", "0.1", "1")]
    at = {p: (mu + lam * sympy.exp(-(lam + mu) * t)) / (lam + mu) for p, lam, mu in zip(ps, lams, mus, strict=True)}
    A = AVAILABILITY[6]
    V = sum(lam * p * A.diff(p) for p, lam in zip(ps, lams, strict=True))
    W = sum(mu * (1 - p) * A.diff(p) for p, mu in zip(ps, mus, strict=True))
    published = {"availability": A, "failure_frequency": V, "importance(e2)": A.diff(p2)}
    published |= {"conditional_failure_intensity": V / A, "conditional_repair_intensity": W / (1 - A)}
    if t == sympy.oo:
        published |= {"mean_up_time": A / V, "mean_down_time": (1 - A) / V}
    else:
        published = {f"point_{name}": value for name, value in (published | {"repair_frequency": W}).items()}
    for measure, value in published.items():
        got = symrel.load("malinowski").derive(measure).evaluate({} if t == sympy.oo else {"t": t})
        assert close(got, value.subs(at).evalf(30)), measure


def test_the_first_failure_comes_later_than_a_mean_up_period():
    model = symrel.load("malinowski", d=5)
    assert [round(model.derive(name).evaluate()) for name in ("mean_up_time", "mttf")] == [238, 283]


def test_nine_components():
    assert close(symrel.load("malinowski-nine").derive("availability").evaluate(), "0.9456058307554248809")
