"""The mpmath back end: the steps as plain mpmath code, run at rising precision until two runs agree."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import numpy

from symrel.backends.precise import rational_point
from symrel.backends.source import mpmath_function
from symrel.errors import SymrelError
from symrel.formula.atom import Table
from symrel.formula.balls import from_mpf
from symrel.formula.nodes import Node, number
from symrel.results.evaluation import Evaluation
from symrel.threads import exclusive

_functions: weakref.WeakKeyDictionary[Evaluation, Callable[..., Any]] = weakref.WeakKeyDictionary()


def _function(evaluation: Evaluation) -> Callable[..., Any]:
    if evaluation not in _functions:
        _functions[evaluation] = mpmath_function(evaluation.formula.root, sorted(evaluation.needed))
    return _functions[evaluation]


@exclusive()
def in_mpmath(evaluation: Evaluation, given: Mapping[str, Any]) -> Any:
    """The value, right to mpmath's current precision. Arrays give arrays of mpmath numbers."""
    names = [name for name in given if name in evaluation.declarations.parameters]

    def at(*values: Any) -> Any:
        return _at(evaluation, {name: _exact(name, value) for name, value in zip(names, values, strict=True)})

    return numpy.frompyfunc(at, len(names), 1)(*map(given.get, names)) if names else at()


def _exact(name: str, value: Any) -> Node:
    try:
        if value >= 0 and mpmath.isfinite(value):
            is_rational = hasattr(value, "denominator")
            return (
                number(value if is_rational else from_mpf(value))
                if is_rational or hasattr(value, "_mpf_")
                else rational_point({name: value})[name]
            )
    except TypeError:
        pass
    raise SymrelError(
        "the compiled formula", f"{name} is {value!r}", f"Give {name} finite values that are not negative"
    )


def _at(evaluation: Evaluation, given: dict[str, Node]) -> Any:
    point, bits, root = evaluation.declarations.with_defaults(given), mpmath.mp.prec, evaluation.formula.root
    # Matrices, inversions and values that change the model's shape are left to the evaluation with error bounds.
    is_plain = not (isinstance(root.data, Table) or evaluation.is_inverted or any(evaluation.examine(given)))
    is_plain = is_plain and evaluation.needed <= point.keys()
    before = None
    for extra in (30, 130, 500) if is_plain and all(value.op == "number" for value in point.values()) else ():
        with mpmath.workprec(bits + extra):
            try:
                value = _function(evaluation)(
                    *(
                        mpmath.mpf(int(point[name].data.p)) / int(point[name].data.q)
                        for name in sorted(evaluation.needed)
                    )
                )
            except (ZeroDivisionError, ValueError):
                break
            is_settled = (
                isinstance(value, mpmath.mpf) and before and abs(value - before) < mpmath.ldexp(abs(value), -bits - 4)
            )
        if is_settled:
            return +value
        before = value
    values = [each.mpf for each in evaluation.at(given, mpmath.mp.dps + 2)]
    return (
        mpmath.matrix(numpy.reshape(values, (len(root.data.rows), -1)).tolist())
        if isinstance(root.data, Table)
        else +values[0]
    )
