"""A compiled formula as its model grows by one unit at a time, beside a matrix power in SciPy.

OPENBLAS_NUM_THREADS=1 python benchmarks/cliffs.py
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy
from any_size import counted
from harness import best_of, table
from scipy.linalg import fractional_matrix_power

import symrel

SIZES = (10, 11, 12, 13, 30, 40, 60, 100)
WORK = {
    "machine repair, unavailability": (partial(counted, "(n - x) * a", "G"), "unavailability", "a", 0.02),
    "M/G/1/K, unavailability": (partial(counted, "a", "G"), "unavailability", "a", 0.7),
    "standby, one repairman, mttf": (partial(symrel.load, "kumagai", r=1, F="gamma(2.5, 2.5)"), "mttf", "mu", 1),
}


def row(name: str) -> Iterator[str]:
    model, measure, parameter, middle = WORK[name]
    for size in SIZES:
        values = numpy.geomspace(middle / 2, middle * 2, 2000 if size <= 60 else 200)
        formula = model(n=size).derive(measure)
        sweep = partial(formula.compile(threads=1), {parameter: values})
        error = abs(sweep()[-1] / formula.evaluate({parameter: float(values[-1])}) - 1)
        yield f"{best_of(3, sweep) / len(values) * 1e6:.3g} ({float(error):.0e})"


def matrix_power(size: int) -> float:
    """The transform of the gamma law at machine repair's generator, which is only the first part of the work."""
    rates = 0.02 * numpy.arange(size - 1, -1, -1)
    matrix: Any = numpy.eye(size) + (numpy.diag(rates) - numpy.diag(rates[:-1], 1)) / 2.5
    return best_of(20, partial(fractional_matrix_power, matrix, -2.5)) * 1e6


if __name__ == "__main__":
    peer = ["SciPy's `fractional_matrix_power` alone", *map(matrix_power, SIZES)]
    table(["n", *map(str, SIZES)], [*([name, *row(name)] for name in WORK), peer])
