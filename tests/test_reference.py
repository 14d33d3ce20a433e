"""Values from independent high-precision calculations, through the command line and through callables."""

import json
import tomllib

import mpmath
import numpy
import pytest
from support import REFERENCE, close, run

import symrel

CASES = json.loads((REFERENCE / "values.json").read_text())
FLOATS = [case for case in CASES if "flags" not in case and 1e-300 < mpmath.mpf(case["value"]) < 1e300]


def name(case):
    return f"{case['model']}-{case['measure']}"


@pytest.mark.parametrize("case", CASES, ids=name)
def test_eval(case):
    settings = [word for item in case.get("set", {}).items() for word in ("--set", "=".join(item))]
    flags = [*settings, *case.get("flags", []), "--digits", 20, "--format", "csv"]
    result = run("eval", REFERENCE / case["model"], "-m", case["measure"], *flags)
    assert close(result.stdout.split()[-1], case["value"], float(case.get("tolerance", 1e-16)))


@pytest.mark.parametrize("case", FLOATS, ids=name)
def test_compiled(case):
    path = REFERENCE / case["model"]
    free = {"s", "t", *tomllib.loads(path.read_text("utf-8")).get("parameters", {})}
    settings = case.get("set", {})
    function = symrel.load(path, {k: v for k, v in settings.items() if k not in free}).derive(case["measure"]).compile()
    values = function({k: numpy.full(2, float(v)) for k, v in settings.items() if k in free})
    assert close(numpy.ravel(values)[-1], case["value"], 1e-10 if case["group"] == "time" else 1e-12)
