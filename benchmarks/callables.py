"""Compiled formulas beside lambdify, symengine and quad, on one core, with their errors.

python benchmarks/callables.py
"""

import os
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy
import scipy.integrate
import symengine
import sympy
from chains import Units
from harness import best_of, table

import symrel

POINTS = 1_000_000
REFERENCE = Path(__file__).parent.parent / "tests" / "reference"
DRAW = numpy.random.default_rng(0)


def worst_error(formula: Any, columns: dict[str, Any], values: Any) -> str:
    errors = []
    for i in range(0, len(values), len(values) // 100):
        exact = formula.evaluate({name: float(column[i]) for name, column in columns.items()}, digits=17)
        errors.append(float(abs(values[i] / exact - 1)) if numpy.isfinite(values[i]) else numpy.inf)
    return f"{max(errors):.0e}"


def measured(formula: Any, columns: dict[str, Any], run: Any) -> tuple[float, str]:
    """Nanoseconds a point, and the worst relative error at a hundred of the points."""
    with numpy.errstate(all="ignore"):
        values = numpy.ravel(run())
        return best_of(5, run) / len(values) * 1e9, worst_error(formula, columns, values)


def peer_forms(formula: Any) -> list[Any]:
    """The formula as one expression, and as its steps written into one another. A peer gets the faster."""
    known: dict[Any, Any] = {}
    for step in formula.steps:
        known[step.symbol] = step.expr.xreplace(known)
    return [formula.expr, known[formula.steps[-1].symbol]]


def compared(name: str, formula: Any, columns: dict[str, Any]) -> list[Any]:
    variables, arrays = [sympy.Symbol(each, positive=True) for each in columns], list(columns.values())
    stacked, forms = numpy.column_stack(arrays), peer_forms(formula)
    ours = measured(formula, columns, partial(formula.compile(threads=1), columns))
    by_numpy = min(
        measured(formula, columns, partial(sympy.lambdify(variables, form, "numpy", cse=True), *arrays))
        for form in forms
    )
    llvm = (symengine.Lambdify(variables, [form], backend="llvm", cse=True, opt_level=3) for form in forms)
    by_llvm = min(measured(formula, columns, partial(function, stacked)) for function in llvm)
    cells = (f"{time:.3g} ({error})" for time, error in (ours, by_numpy, by_llvm))
    return [name, *cells, by_numpy[0] / ours[0], by_llvm[0] / ours[0]]


def sweeps() -> Iterator[list[Any]]:
    for chain in (Units(3, 3), Units(4, 3)):
        columns = {name: value * DRAW.uniform(0.5, 2, POINTS) for name, value in chain.values.items()}
        yield compared(
            f"{chain.n} units, down at {chain.k}, mttf", symrel.Model.from_dict(chain.tables()).derive("mttf"), columns
        )
    ratio = 10 ** DRAW.uniform(-9, 0, POINTS)
    # A shape of 2.5 needs only square roots, and one of 2.3 general powers.
    gammas = ((f"gamma {shape}", f"gamma({shape}, {shape} / {{}})") for shape in (2.5, 2.3))
    for label, law in (("deterministic", "deterministic({})"), *gammas):
        hot = symrel.load(REFERENCE / "hot_group.toml", G=law.format(1))
        used = symrel.load(
            REFERENCE / "intermittent.toml", {"lambda": 0.7, "mu": 1.1}, F=law.format("life"), G=law.format(1)
        )
        spares = symrel.load(REFERENCE / "standby.toml", mu=1, F=law.format("life"))
        # With a fixed life the mean time is about exp(9 life), which no double holds beyond a life of 78.
        lives = numpy.exp(DRAW.uniform(0, numpy.log(70), POINTS)) if label == "deterministic" else 1 / ratio
        for name, model, columns in (
            ("hot group", hot, {"lambda": ratio}),
            ("intermittent", used, {"life": 1 / ratio}),
            ("standby", spares, {"life": lives}),
        ):
            for measure in ("mttf", "unavailability"):
                yield compared(f"{name}, {label}, {measure}", model.derive(measure), columns)


def quadratures() -> Iterator[list[Any]]:
    from math import exp, inf, log, pi, sqrt

    integrands = {
        "weibull(2, 1)": lambda t, x: 2 * t * exp(-t * t - x * t),
        "lognormal(0, 0.5)": lambda t, x: exp(-2 * log(t) ** 2 - x * t) / (t * sqrt(pi / 2)),
    }
    columns = {"s": 10 ** DRAW.uniform(-3, 1, POINTS)}
    for law, integrand in integrands.items():
        formula = symrel.load("cold-standby", G=law).derive("lst(G, s)")
        ours = measured(formula, columns, partial(formula.compile(threads=1), columns))

        def point_by_point(integrand: Any = integrand) -> list[float]:
            return [
                scipy.integrate.quad(integrand, 0, inf, (x,), epsabs=0, epsrel=1e-12)[0] for x in columns["s"][:2000]
            ]

        theirs = measured(formula, columns, point_by_point)
        yield [law, *(f"{time:.0f} ({error})" for time, error in (ours, theirs)), theirs[0] / ours[0]]


def waits() -> Iterator[list[Any]]:
    program = Path(sys.executable).with_name("symrel")
    for words in (["--help"], ["eval", "nakagawa"]):
        yield [
            f"`symrel {' '.join(words)}`",
            best_of(5, partial(subprocess.run, [program, *words], capture_output=True, check=True)),
        ]
    small, large = (symrel.Model.from_dict(chain.tables()).derive("mttf") for chain in (Units(4, 3), Units(12, 4)))
    yield ["compile and one point, 4 units", best_of(1, lambda: small.compile()())]
    yield ["compile and one point, 12 units (299 states)", best_of(1, lambda: large.compile()())]
    yield [
        "compile and 100 points, 12 units (299 states)",
        best_of(1, lambda: large.compile()(l0=numpy.linspace(0.01, 1, 100))),
    ]
    function, column = small.compile(), numpy.linspace(0.01, 1, 10 * POINTS)
    yield [
        "first call with a million points (Numba compiles), 4 units",
        best_of(1, lambda: function(l0=column[:POINTS], m0=2)),
    ]
    hot = symrel.load(REFERENCE / "hot_group.toml", G="gamma(2.5, 2.5)").derive("unavailability")
    for threads in (1, os.cpu_count()):
        run = partial(hot.compile(threads=threads), lambda_=column)
        yield [f"ten million points, hot group, threads={threads}", best_of(3, run)]
    tracemalloc.start()
    run()
    yield ["peak memory of that call over its output's", tracemalloc.get_traced_memory()[1] / column.nbytes]


if __name__ == "__main__":
    table(["Formula", "symrel", "lambdify", "symengine", "times lambdify", "times symengine"], sweeps())
    table(["Transform", "symrel", "quad", "times quad"], quadratures())
    table(["Wait", "Seconds"], waits())
