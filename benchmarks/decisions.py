"""A sweep of the best replacement age, beside SciPy's minimiser on the compiled cost.

python benchmarks/decisions.py
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import mpmath
import numpy
import scipy.optimize
from harness import best_of, table

import symrel

RATIOS = numpy.geomspace(1.5, 1000, 10_000)
CHECKED = slice(None, None, 250)
SHAPE, SCALE = 2.5, 1000
MODEL = {
    "parameters": {"T": 400, "c_f": 5},
    "laws": {"F": f"weibull({SHAPE}, {SCALE})", "A": "deterministic(T)"},
    "process": {
        "initial": "working",
        "transitions": [
            {"from": "working", "to": "working", "clock": clock, "restart": True, "name": name}
            for clock, name in (("F", "failure"), ("A", "planned"))
        ],
    },
    "measures": {"cost": "c_f * frequency(failure) + frequency(planned)"},
}


def exact(ratio: float, near: float) -> float:
    def gap(x: Any) -> Any:
        up = mpmath.gammainc(1 / mpmath.mpf(SHAPE), 0, x**SHAPE)
        return x ** (SHAPE - 1) * up + mpmath.expm1(-(x**SHAPE)) - 1 / (mpmath.mpf(ratio) - 1)

    with mpmath.workdps(30):
        return float(SCALE * mpmath.findroot(gap, near / SCALE))


def by_scipy(cost: Callable[..., Any], **options: Any) -> list[float]:
    return [scipy.optimize.minimize_scalar(lambda age, c=c: cost(T=age, c_f=c), **options).x for c in RATIOS[CHECKED]]


def main() -> None:
    model = symrel.Model.from_dict(MODEL)
    best, cost = model.derive("argmin(cost, T)").compile(threads=1), model.derive("cost").compile(threads=1)
    wanted = numpy.array([exact(*each) for each in zip(RATIOS[CHECKED], best(c_f=RATIOS[CHECKED]), strict=True)])
    bounded = partial(by_scipy, cost, method="bounded", bounds=(10, 2000))
    runs = {
        "symrel": (lambda: best(c_f=RATIOS)[CHECKED], len(RATIOS)),
        "SciPy, default tolerance": (bounded, len(wanted)),
        "SciPy, tolerance 1e-10": (partial(bounded, options={"xatol": 1e-10}), len(wanted)),
    }
    times = {name: 1e6 * best_of(3, run) / count for name, (run, count) in runs.items()}
    rows = [
        [name, f"{times[name]:.3g}", f"{max(abs(run() / wanted - 1)):.0e}", f"{times[name] / times['symrel']:.3g}"]
        for name, (run, _) in runs.items()
    ]
    table(["Method", "µs a point", "Worst error", "times symrel"], rows)


if __name__ == "__main__":
    main()
