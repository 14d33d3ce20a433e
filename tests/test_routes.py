"""Every route to a value gives the same one, also where values take a move away."""

import inspect
import os
import runpy
import warnings
from fractions import Fraction

import mpmath
import pytest
from boundary_models import BoundaryModel
from support import a_few, close, run

import symrel

SEEDS = range(*map(int, os.environ.get("SYMREL_SEEDS", "40:70").split(":")))
STEP = Fraction(1, 10**25)

pytestmark = pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")


def outcome(route):
    """None for a refusal. Any other exception fails the test."""
    try:
        return mpmath.mpf(route())
    except symrel.SymrelError:
        return None


def assert_all(routes, wanted, tolerance=1e-11):
    found = {name: outcome(route) for name, route in routes.items()}

    def is_right(got):
        if None in (got, wanted):
            return got is wanted
        return close(got, wanted, tolerance) or max(abs(got), abs(wanted)) < 1e-20

    assert {name: got for name, got in found.items() if not is_right(got)} == {}, wanted


def command(path, measure, *flags):
    result = run("eval", path, "-m", measure, "--digits", "15", "--format", "csv", *flags)
    if result.exit_code == 2:
        raise symrel.SymrelError("eval", result.stderr, "")
    return result.stdout.strip().split(",")[-1].split("\n")[-1]


def flags(option, point):
    return [word for name, value in point.items() for word in (option, f"{name}={value}")]


def files(model, folder):
    """The model with its defaults inside the domain, and with them on the edge."""
    paths = folder / "inner.toml", folder / "edge.toml"
    for path, defaults in zip(paths, (model.inner, model.point), strict=True):
        path.write_text(model.text(defaults))
    return paths


def swept(formula, model):
    """The point among others, as in a sweep."""
    columns = {name: [float(x) for x in (model.inner[name], value, value)] for name, value in model.point.items()}
    return formula.compile()(columns)[-1]


@pytest.mark.parametrize("seed", a_few(SEEDS, list(SEEDS)[::2]))
def test_values(seed, tmp_path):
    model = BoundaryModel(seed)
    (inner, edge), point, measure = files(model, tmp_path), model.point, model.measure
    wanted = model.solved(point)
    if wanted is None:  # time stands still; whatever comes back, it is no traceback
        assert run("eval", edge, "-m", measure).exit_code in (0, 2)
        return
    formula = symrel.load(inner).derive(measure)
    doubled = {name: f"2 * {name}" for name in point}
    halves = {name: Fraction(value) / 2 for name, value in point.items()}
    routes = {
        "default": lambda: command(edge, measure),
        "--set": lambda: command(inner, measure, *flags("--set", point)),
        "--sweep": lambda: command(inner, measure, *flags("--sweep", point)),
        "evaluate": lambda: formula.evaluate(point),
        "subs": lambda: formula.subs(point).evaluate(),
        "subs twice": lambda: formula.subs(doubled).subs(halves).evaluate(),
        "subs, compile": lambda: formula.subs(doubled).compile()({k: float(v) for k, v in halves.items()}),
        "compile": lambda: swept(formula, model),
        "mpmath": lambda: formula.compile(backend="mpmath")({k: Fraction(v) for k, v in point.items()}),
    }
    assert_all(routes, wanted)
    assert_all(
        {"back inside": lambda: symrel.load(edge).derive(measure).evaluate(model.inner)}, model.solved(model.inner)
    )
    for path in (inner, edge):
        assert run("derive", path, "-m", measure).exit_code == 0
        assert run("export", path, "-m", measure, "--to", "python", "-o", tmp_path / "code.py").exit_code == 0
        function = next(each for each in runpy.run_path(tmp_path / "code.py").values() if hasattr(each, "__wrapped__"))
        taken = inspect.signature(function).parameters
        at = (model.inner if path == inner else point) | {name: point[name] for name in taken}
        with warnings.catch_warnings(record=True) as flagged:
            warnings.simplefilter("always")
            value = function(**{name: float(at[name]) for name in taken})
        assert flagged or model.solved(at) is None or close(float(value), model.solved(at), 1e-10)


def slopes(model):
    """The derivative from above and from below, where the parameter can go there and the measure does not jump."""
    name, here = model.varied, model.solved(model.point)
    found = []
    for step in (STEP, -STEP):
        value = Fraction(model.point[name]) + step
        if value >= 0 and (name != "p" or value <= 1):
            with mpmath.workdps(120):
                there = model.solved(model.point | {name: value})
                if None in (here, there) or mpmath.inf in (here, there):
                    return None
                found += [(there - here) * step.denominator / step.numerator] * (abs(there - here) < 1e-15)
    return found


@pytest.mark.parametrize("seed", a_few(SEEDS, list(SEEDS)[::2]))
def test_derivatives(seed, tmp_path):
    model = BoundaryModel(seed)
    (inner, edge), point, name = files(model, tmp_path), model.point, model.varied
    measure, formula = f"diff({model.measure}, {name})", symrel.load(inner).derive(model.measure)
    own, others = {name: point[name]}, {key: value for key, value in point.items() if key != name}
    routes = {
        "default": lambda: command(edge, measure),
        "--set": lambda: command(inner, measure, *flags("--set", point)),
        "--sweep": lambda: command(inner, measure, *flags("--sweep", point)),
        "diff, subs": lambda: formula.diff(name).subs(point).evaluate(),
        "diff, subs, subs": lambda: formula.diff(name).subs(own).subs(others).evaluate(),
        "subs, diff": lambda: formula.subs(others).diff(name).evaluate(own),
        "scaled": lambda: (
            formula.subs({name: f"2 * {name}"}).diff(name).evaluate(others | {name: f"{point[name]} / 2"}) / 2
        ),
        "compile": lambda: formula.diff(name).compile()({key: [float(x)] * 2 for key, x in point.items()})[0],
    }
    found = slopes(model)
    if found is None:  # an infinite measure has no derivative to hold them against
        assert all(outcome(route) is None or not mpmath.isnan(outcome(route)) for route in routes.values())
    else:
        assert_all(routes, found[0] if found else None)


@pytest.mark.parametrize("seed", a_few(SEEDS, list(SEEDS)[::2]))
def test_series(seed, tmp_path):
    model = BoundaryModel(seed)
    (inner, edge), name = files(model, tmp_path), "ab"[seed % 2]
    measure, formula = model.measure, symrel.load(inner).derive(model.measure)
    own, others = {name: "1e-25"}, {key: value for key, value in model.point.items() if key != name}
    routes = {
        "default": lambda: command(edge, measure, "--small", name, *flags("--set", own)),
        "--set": lambda: command(inner, measure, "--small", name, *flags("--set", own | others)),
        "--sweep": lambda: command(inner, measure, "--small", name, *flags("--sweep", own | others)),
        "series, subs": lambda: formula.series(small=name).subs(own | others).evaluate(),
        "series, subs, subs": lambda: formula.series(small=name).subs(own).subs(others).evaluate(),
        "subs, series": lambda: formula.subs(others).series(small=name).evaluate(own),
    }
    wanted = model.solved(own | others)
    for route, value in ((route, outcome(value)) for route, value in routes.items()):
        # An expansion may be refused, as where its order depends on other parameters.
        assert None in (value, wanted) or close(value, wanted, 1e-10), route
