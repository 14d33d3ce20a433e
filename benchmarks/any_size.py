"""Numbers from formulas for every size, as the size grows.

python benchmarks/any_size.py
"""

from functools import partial
from typing import Any

from harness import table, timed

import symrel


def counted(up: str, down: str, **settings: Any) -> symrel.Model:
    """From 0 to n, each way by a rate or by the clock G."""
    rules = [
        {"when": when, "clock" if by == "G" else "rate": by, "set": {"x": to}}
        for when, by, to in (("x < n", up, "x + 1"), ("x > 0", down, "x - 1"))
    ]
    tables: dict[str, Any] = {
        "parameters": {"a": 0.9, "b": 1},
        "constants": {"n": 5, "c": 2},
        "laws": {"G": {"default": "gamma(2.5, 2.5)"}},
        "process": {"variables": {"x": 0}, "down": "x == n", "transitions": rules},
    }
    return symrel.Model.from_dict(tables, **settings)


# The model, its measure and symbols, and the sizes that are tried.
WORK = {
    "erasure code, k = 10": (partial(symrel.load, "erasure-code"), "mttf", "n,k", (4_000, 40_000, 400_000)),
    "two crews": (partial(counted, "(n - x) * a / n", "min(x, c) * b"), "average(x)", "n,c", (4_000, 40_000, 400_000)),
    "rates with no closed product": (partial(counted, "a + 1 / (x^2 + 1)", "b"), "mttf", "n", (4_000, 40_000, 400_000)),
    "machine repair, gamma": (partial(counted, "(n - x) * a / n", "G"), "fraction(x == 0)", "n", (100, 1_000, 10_000)),
    "M/G/1/K, gamma": (partial(counted, "a", "G"), "unavailability", "n", (100, 1_000)),
}


def value(name: str, size: int) -> None:
    model, measure, symbols, _ = WORK[name]
    assert model().derive(measure, symbolic=symbols).evaluate(n=size) > 0


if __name__ == "__main__":
    outcomes = ((name, size, timed(partial(value, name, size))) for name, each in WORK.items() for size in each[-1])
    table(
        ["Model", "Measure", "n", "Seconds", "MB"],
        ([name, WORK[name][1], f"{size:,}", each, round(each.megabytes)] for name, size, each in outcomes),
    )
