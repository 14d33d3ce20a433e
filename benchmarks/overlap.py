"""Models in which general clocks of different ages meet, beside SciPy's quadrature of the textbook formula.

OPENBLAS_NUM_THREADS=1 python benchmarks/overlap.py [MODEL ...]
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from math import erfc, exp, expm1, gamma, inf, log, pi, sqrt
from pathlib import Path
from typing import Any, NamedTuple

import numpy
import scipy.integrate
from harness import best_of, table, timed
from scipy.special import gammainc

import symrel

FOLDER = Path(__file__).parent / "overlap_models"
POINTS, PEER_POINTS = 4000, 8
TOLERANCE = {"epsabs": 0, "epsrel": 1e-10}


def quad(function: Callable[[float], float], low: float, high: float) -> float:
    return float(scipy.integrate.quad(function, low, high, **TOLERANCE)[0])


def general_pair(theta: float) -> float:
    def fails_first(y: float) -> float:
        return -expm1(-((y / theta) ** 2)) * exp(-2 * log(y) ** 2) / y

    return theta * gamma(1.5) * (1 + 1 / (quad(fails_first, 0, inf) * sqrt(2 / pi)))


def general_pair_down(theta: float) -> float:
    down = quad(lambda y: -expm1(-((y / theta) ** 2)) * erfc(sqrt(2) * log(y)) / 2, 0, inf)
    return down / (down + theta * gamma(1.5))


def unlike_pair(theta: float) -> float:
    def fails(y: float) -> float:
        return float(gammainc(2.5, y / theta))

    down = quad(fails, 0, 1) + quad(lambda y: fails(y) * (3 - y) / 2, 1, 3)
    down += quad(lambda y: -expm1(-((y / 20) ** 1.5)), 0, 1.5)
    return down / (down + 2.5 * theta + 20 * gamma(5 / 3))


def late_repairman(theta: float) -> float:
    def fails_first(journey: float, repair: float) -> float:
        return -expm1(-(((repair + journey) / theta) ** 2)) * sqrt(repair) * exp(-2 * repair)

    chance = scipy.integrate.dblquad(fails_first, 0, inf, 0.5, 1.5, **TOLERANCE)[0] * sqrt(8) / gamma(1.5)
    return float(theta * gamma(1.5) * (1 + 1 / chance))


def over_periods(function: Callable[[float, float], float], tau: float, last: float) -> float:
    """The sum over the periods up to `last` of the integral of a function of the time and of the period's end."""
    ends = [tau * k for k in range(1, int(last / tau) + 2)]
    return sum(quad(partial(function, end), end - tau, end) for end in ends)


def inspection(tau: float) -> float:
    down = 3 + over_periods(lambda end, y: (end - y) * y / 5000 * exp(-y * y / 10000), tau, 500)
    return down / (down + 100 * gamma(1.5))


def delay_time(tau: float) -> float:
    def defect(y: float) -> float:
        return y / 800 * exp(-y * y / 1600)

    def unnoticed(end: float, y: float) -> float:
        """The double integral of the textbook, with its order changed so that one quadrature does."""
        return (exp(-((end - tau) ** 2) / 1600) - exp(-y * y / 1600)) * exp(-(((end - y) / 12) ** 1.5))

    failures = over_periods(lambda end, y: -expm1(-(((end - y) / 12) ** 1.5)) * defect(y), tau, 200)
    return failures / (40 * gamma(1.5) + over_periods(unnoticed, tau, 200))


def periodic_rejuvenation(delta: float) -> float:
    def robust(y: float) -> float:
        return exp(-((y / 240) ** 1.5))

    fails = quad(lambda y: -expm1(-(((delta - y) / 2400) ** 2)) * sqrt(y / 240) / 160 * robust(y), 0, delta)
    up = quad(lambda y: robust(y) + (1 - robust(y)) * exp(-(((delta - y) / 2400) ** 2)), 0, delta)
    down = fails / 2 + (1 - fails) / 6
    return down / (down + up)


def minimal_repair(period: float) -> float:
    return (2 + 5 * quad(lambda y: (y / 100) ** 1.5 / 40, 0, period)) / period


class Case(NamedTuple):
    """The parameter is swept from a third of its usual value to three times that. `laws` bring it in if need be."""

    model: str
    measure: str
    parameter: str
    usual: float
    textbook: Callable[[float], float] | None = None
    laws: tuple[tuple[str, str], ...] = ()

    def derived(self) -> Any:
        return symrel.load(FOLDER / f"{self.model}.toml").derive(self.measure)


CASES = [
    Case("general_pair", "mttf", "theta", 10, general_pair),
    Case("general_pair", "unavailability", "theta", 10, general_pair_down),
    Case("unlike_pair", "unavailability", "theta", 4, unlike_pair, (("Fb", "gamma(2.5, 1/theta)"),)),
    Case("late_repairman", "mttf", "theta", 10, late_repairman, (("F", "weibull(2, theta)"),)),
    Case("periodic_rejuvenation", "unavailability", "delta", 800, periodic_rejuvenation),
    Case("inspection", "unavailability", "tau", 10, inspection),
    Case("delay_time", "frequency(failure)", "tau", 10, delay_time),
    Case("minimal_repair", "cost", "T", 50, minimal_repair),
    Case("block_replacement", "cost", "T", 50),
    Case("priority_resume", "unavailability", "lambda1", 0.01),
    Case("breakdown_resume", "loss", "alpha", 0.05),
    Case("two_crews", "unavailability", "lambda1", 0.01),
]


def swept(case: Case) -> list[Any]:
    formula = case.derived().subs(dict(case.laws)) if case.laws else case.derived()
    compiled, column = formula.compile(threads=1), numpy.geomspace(case.usual / 3, case.usual * 3, POINTS)
    values = compiled(**{case.parameter: column})
    own = best_of(5, lambda: compiled(**{case.parameter: column})) / POINTS * 1e6
    step = POINTS // PEER_POINTS
    sample, found = column[step // 2 :: step].tolist(), values[step // 2 :: step]
    exact = numpy.array([float(formula.evaluate({case.parameter: at}, digits=15)) for at in sample])
    cells = [f"{own:.3g} ({max(abs(found / exact - 1)):.0e})"]
    if not (textbook := case.textbook):
        return [*cells, "", ""]
    error = max(abs(numpy.array([*map(textbook, sample)]) / exact - 1))
    peer = best_of(5, lambda: [*map(textbook, sample)]) / len(sample) * 1e6
    return [*cells, f"{peer:.0f} ({error:.0e})", peer / own]


def rows(cases: list[Case]) -> Iterator[list[Any]]:
    # Before this process derives anything, so that the fresh ones inherit no cache.
    waits = [
        [timed(lambda: repr(case.derived()), ["sympy"]), timed(lambda: str(case.derived().evaluate(digits=12)))]  # noqa: B023
        for case in cases
    ]
    for case, wait in zip(cases, waits, strict=True):
        yield [case.model, case.measure, *map(str, wait), *(swept(case) if wait[0].value != "fails" else [""] * 3)]


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    header = ["Model", "Measure", "Formula, s", "12 digits, s", "Compiled, µs", "SciPy, µs", "times SciPy"]
    table(header, rows([case for case in CASES if case.model in sys.argv[1:] or len(sys.argv) < 2]))
