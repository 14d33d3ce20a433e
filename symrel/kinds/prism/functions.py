"""The operations of PRISM and JANI that model files lack. Numbers are exact, so no integer overflows."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from symrel.atoms.piecewise import compare, floor, maximum
from symrel.formula.algebra import normal
from symrel.formula.balls import evaluate, refine
from symrel.formula.contents import free_names
from symrel.formula.exponential import exp, log
from symrel.formula.nodes import PI, ZERO, Node, integer, node, number, rational
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import BUILT_IN, Handler, Scope, arguments
from symrel.size_limits import enforce


def settled(value: Any) -> Any:
    """A value that shapes the model: an int if it is whole, else a Fraction, or a tuple for an array."""
    if not isinstance(value, Node):
        return tuple(map(settled, value)) if isinstance(value, tuple) else value
    if names := sorted(free_names(value)):
        remedy = f"Give {names[0]} under [constants], or with --set {names[0]}=..."
        raise ExpressionError(f"this shapes the model, but depends on the parameter {names[0]}", remedy)
    if value.op != "number":  # such as the floor of a logarithm
        (ball,) = refine(lambda: [evaluate(value, {})], 60, 1000)
        if not hasattr(ball, "q") and (not ball.is_exact() or ball.unique_fmpz() is None):
            raise ExpressionError("this shapes the model, but is not a rational number", "Write it as a decimal")
        value = number(ball if hasattr(ball, "q") else int(ball.unique_fmpz()))
    return rational(value) if (whole := integer(value)) is None else whole


def _divide(top: Any, bottom: Any) -> Any:
    if node(bottom) is ZERO:
        raise ExpressionError("there is a division by 0", "Guard the expression, or change the value")
    return node(top) / bottom


def _floor(value: Any) -> Any:
    return floor(value) if free_names(node(value)) else settled(floor(value))


def _mod(value: Any, by: Any) -> Any:
    return value - by * _floor(_divide(value, by))


def _log(value: Any, base: Any) -> Any:
    x, b = rational(value), rational(base)
    if any(each is not None and each <= 0 for each in (x, b)):
        raise ExpressionError("the logarithm is not a real number", "Check its arguments")
    if x and b and b != 1:  # a whole power must stay whole under floor and ceil
        whole = round((math.log(x.numerator) - math.log(x.denominator)) / math.log(b))
        if abs(whole) < 10_000 and b**whole == x:
            return whole
    return _divide(log(value), log(base))


def _element(array: Any, index: Any) -> Any:
    if not isinstance(array, tuple) or settled(index) not in range(len(array)):
        raise ExpressionError(f"the index {index} lies outside its array", "Guard the expression")
    return array[settled(index)]


def _with(array: Any, value: Any, index: Any, *deeper: Any) -> Any:
    old, at = _element(array, index), settled(index)
    return (*array[:at], _with(old, value, *deeper) if deeper else value, *array[at + 1 :])


def _filled(scope: Scope, term: Term) -> Any:
    index, length, body = term.args
    count = int(settled(scope.value(length)))
    enforce("states", count, "", "the length of an array", "Make it shorter")
    return tuple(scope.within({index.value: k}).value(body) for k in range(count))


def _pow(scope: Scope, term: Term) -> Any:
    base, exponent = map(scope.value, arguments(term._replace(value="pow"), 2))
    if rational(exponent) is not None and node(base) is ZERO and node(exponent).data < 0:
        return _divide(1, base)
    parts = (Term("name", "base"), Term("name", "exponent"))
    return Scope({"base": base, "exponent": exponent}).value(Term("power", None, parts))


def _sign(value: Any) -> Any:
    return compare(">", value, 0) - compare("<", value, 0)


def _handler(function: Callable[..., Any], least: int, most: int | None = None) -> Handler:
    def handler(scope: Scope, term: Term) -> Any:
        value = function(*map(scope.value, arguments(term._replace(value=term.value[1:]), least, most)))
        return whole if isinstance(value, Node) and (whole := integer(value)) is not None else value

    return handler


OPERATIONS = Scope(
    {"#true": 1, "#false": 0, "#e": exp(1), "#pi": PI},
    {name: BUILT_IN[name] for name in ("if", "min", "max")}
    | {
        "#divide": _handler(_divide, 2),
        "#floor": _handler(_floor, 1),
        "#ceil": _handler(lambda x: -_floor(-x), 1),
        "#round": _handler(lambda x: _floor(normal((2 * node(x) + 1) / 2)), 1),
        "#trc": _handler(lambda x: _sign(x) * _floor(maximum(x, -x)), 1),
        "#mod": _handler(_mod, 2),
        "#pow": _pow,
        "#log": _handler(_log, 2),
        "#abs": _handler(lambda x: maximum(x, -x), 1),
        "#sgn": _handler(_sign, 1),
        "#array": _handler(lambda *values: values, 0, 10**6),
        "#filled": _filled,
        "#element": _handler(_element, 2),
        "#with": _handler(_with, 3, 10**6),
    },
)
