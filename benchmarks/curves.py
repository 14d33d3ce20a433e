"""A cold standby's reliability at 1,000 times, beside Talbot's method in mpmath.

OPENBLAS_NUM_THREADS=1 python benchmarks/curves.py
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import mpmath
import numpy
from harness import best_of, table

import symrel

LAWS = ("gamma(2.5, 0.5)", "weibull(2, 5)", "lognormal(1, 0.5)", "deterministic(5)", "uniform(1, 4)")
RATE = 0.01


def transform(s: Any) -> Any:
    """Of the reliability with the gamma repair."""
    repaired = (0.5 / (0.5 + s + RATE)) ** 2.5
    return (1 + RATE * (1 - repaired) / (s + RATE)) / (s + RATE * (1 - repaired))


def talbot(times: Any) -> list[float]:
    with mpmath.workdps(10):  # the least that gives 1e-10
        return [float(mpmath.invertlaplace(transform, t, method="talbot")) for t in times]


def rows() -> Iterator[list[Any]]:
    for law in LAWS:
        formula = symrel.load("cold-standby", {"lambda": RATE}, G=law).derive("reliability")
        for last in (50, 10_000):
            times = numpy.linspace(last / 1000, last, 1000)
            curve = partial(formula.compile(threads=1), t=times)
            values, seconds = curve(), best_of(3, curve)
            error = max(abs(values[i] / float(formula.evaluate({"t": times[i]}, digits=14)) - 1) for i in (0, 110, 999))
            peer = best_of(3, partial(talbot, times[::50])) * 50 if law == LAWS[0] else 0
            yield [
                law,
                str(last),
                f"{seconds * 1e3:.3g} ({error:.0e})",
                *([peer * 1e3, peer / seconds] if peer else ["", ""]),
            ]


if __name__ == "__main__":
    table(["Repair", "Last time", "symrel, ms", "Talbot, ms", "times Talbot"], rows())
