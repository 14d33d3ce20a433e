"""What several test files share."""

import importlib.util
import shutil
from pathlib import Path

import mpmath
import pytest
import sympy
from typer.testing import CliRunner

import symrel
from symrel.cli.main import app

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def needs_package(name):
    return pytest.mark.skipif(importlib.util.find_spec(name) is None, reason=f"needs {name}")


def a_few(cases, quick):
    """The cases in `quick` always run. The others are marked `thorough`."""
    return [each if each in quick else pytest.param(each, marks=pytest.mark.thorough) for each in cases]


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def symbols(names):
    return sympy.symbols(names, positive=True)


def atom(name, argument=None):
    """A law's transform or moment as the plain symbol that `plain` makes of it."""
    return sympy.Symbol(name if argument is None else f"{name}({sympy.expand(argument)})")


def plain(formula):
    expr = getattr(formula, "expr", formula)
    atoms = [each for each in expr.atoms(sympy.Function) if hasattr(each, "function")]
    return expr.xreplace({each: sympy.Symbol(str(each)) for each in (*atoms, *expr.atoms(sympy.Integral))})


def same(derived, published):
    """A symbolic identity."""
    return sympy.expand(sympy.numer(sympy.together(plain(derived) - published))) == 0


def close(got, wanted, tolerance=1e-13):
    with mpmath.workdps(60):
        got, wanted = (
            mpmath.mpf(str(each)) if isinstance(each, sympy.Basic) else mpmath.mpmathify(each) for each in (got, wanted)
        )
        return got == wanted or abs(got - wanted) <= tolerance * abs(wanted) < mpmath.inf


def diagram(transitions, down, parameters=None, laws=None, **tables):
    """A model from (from, to, rate or clock, further keys) rows. It starts where the first row does."""
    rows = [
        {"from": a, "to": b, "clock" if by in (laws or {}) else "rate": by, **(more[0] if more else {})}
        for a, b, by, *more in transitions
    ]
    process = {"initial": transitions[0][0], "down": down, "transitions": rows}
    return symrel.Model.from_dict({"parameters": parameters or {}, "laws": laws or {}, "process": process, **tables})


def through_steps(formula, values):
    """The value that a reader gets by working through the printed steps."""
    known = {sympy.Symbol(name, positive=True): sympy.Float(str(value), 60) for name, value in values.items()}
    for step in formula.steps:
        known[step.symbol] = step.expr.xreplace(known).evalf(60)
    return known[formula.steps[-1].symbol]
