"""A chain of about 10,000 and of 100,000 states, beside SciPy's sparse solver and exponential.

OPENBLAS_NUM_THREADS=1 python benchmarks/large_chains.py
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy
from harness import best_of, table
from scipy.sparse import csc_array
from scipy.sparse.linalg import expm_multiply, splu

import symrel

MODEL = """
parameters = { a = 0.001, d = 0.25, b = 0.2, t = 1000 }
constants = { n = 140, k = 1 }
[process]
variables = { x = 0, y = 0 }
down = "n - x - y < k"
transitions = [
  { when = "x + y < n", rate = "(n - x - y) * a", set = { x = "x + 1" } },
  { when = "x > 0", rate = "d", set = { x = "x - 1", y = "y + 1" } },
  { when = "y > 0", rate = "b", set = { y = "y - 1" } },
]
"""
# A fresh process reports its own peak memory, which a forked one would inherit.
COMMAND = "import runpy\ntry: runpy.run_module('symrel', run_name='__main__')\nfinally: print({})".format(
    "next(x for x in open('/proc/self/status') if 'VmHWM' in x).split()[1]"
)


def generator(n: int) -> Any:
    """Over the states that are up, and then one for failure."""
    index = {state: i for i, state in enumerate((x, y) for x in range(n) for y in range(n - x))}
    entries = []
    for (x, y), i in index.items():
        for target, rate in (
            ((x + 1, y), (n - x - y) * 0.001),
            ((x - 1, y + 1), 0.25 * (x > 0)),
            ((x, y - 1), 0.2 * (y > 0)),
        ):
            entries += [(rate, i, index.get(target, len(index))), (-rate, i, i)] * bool(rate)
    rates, *places = zip(*entries, strict=True)
    return csc_array((rates, tuple(places)), (len(index) + 1,) * 2)


def rows(path: Path, n: int) -> Iterator[list[Any]]:
    whole = generator(n)
    inner, ones, start = -whole[:-1, :-1], numpy.ones(whole.shape[0] - 1), numpy.eye(1, whole.shape[0])[0]
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    peers = {
        "mttf": lambda: splu(inner, **options).solve(ones)[0],
        "unreliability": lambda: expm_multiply(1000 * whole.T, start)[-1],
    }
    for measure, peer in peers.items():
        formula = symrel.load(path, n=n).derive(measure)
        function, right, rates = formula.compile(), formula.evaluate(), numpy.linspace(0.001, 0.0011, 4)
        errors = (f"{float(abs(each / right - 1)):.0e}" for each in (function(a=rates)[0], peer()))
        own, other = best_of(3, lambda: function(a=rates)) / len(rates), best_of(3, peer)  # noqa: B023
        began = time.perf_counter()
        words = [sys.executable, "-c", COMMAND, "eval", str(path), "-m", measure, "--set", f"n={n}"]
        memory = int(subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()[-1]) // 1024
        cells = (f"{1000 * seconds:.3g} ({error})" for seconds, error in zip((own, other), errors, strict=True))
        yield [f"{len(ones):,}", measure, *cells, other / own, time.perf_counter() - began, memory]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "loop.toml")).write_text(MODEL)
        header = ["States", "Measure", "symrel, ms", "SciPy, ms", "times SciPy", "Command, s", "MB"]
        table(header, (row for n in (140, 440) for row in rows(path, n)))
