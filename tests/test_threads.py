"""Public calls from several threads give what they give from one."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy
import pytest
from flint import ctx

import symrel


@pytest.fixture
def switching_often():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def test_mixed_work_from_four_threads(switching_often, tmp_path):
    formula = symrel.load("cold-standby", G="weibull(2, 3)").derive("mttf")
    function, packed = formula.compile(), pickle.dumps(formula.diff("lambda"))
    jobs = [
        *(lambda k=k: formula.evaluate(lambda_=k / 100, digits=5 + 9 * k) for k in range(1, 9)),
        *(lambda k=k: function(lambda_=numpy.array([0, k, 1e-200])).tolist() for k in range(3)),
        *(lambda k=k: repr(symrel.load("kumagai", n=k, r=1).derive("mttf").series(small="mu")) for k in (2, 3)),
        lambda: symrel.load("abe").derive("unavailability").evaluate(digits=40),
        lambda: pickle.loads(packed).evaluate(digits=30),
        lambda: formula.expr.subs(next(iter(formula.expr.free_symbols)), 2).evalf(50),
        lambda: formula.compile(backend="mpmath")(lambda_=0.25),
        lambda: formula.latex(),
        lambda: str(symrel.check("cold-standby", measures="mttf", events=20_000)),
        lambda: symrel.report("raid5", tmp_path / "raid5.md").read_text(),
    ]
    precisions = ctx.prec, mpmath.mp.prec
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: job(), jobs))
    assert (ctx.prec, mpmath.mp.prec) == precisions
    assert together == [job() for job in jobs]
