"""The terms of Leibniz's rule for the derivative of an integral."""

from __future__ import annotations

from symrel.atoms.chances import Slope, density
from symrel.atoms.expectation import Expectation
from symrel.atoms.integrand import weight_of
from symrel.atoms.linear import holds
from symrel.atoms.piecewise import Choice, Compare, Extreme, Floor, choice, compare
from symrel.atoms.ranges import Ranged, Span
from symrel.atoms.transforms import Tail
from symrel.formula.atom import Partial
from symrel.formula.contents import atoms_in
from symrel.formula.exponential import Exp, log
from symrel.formula.nodes import ZERO, Node, add, walk
from symrel.formula.passes import derivative, substitute


def at_limit(span: Span, limit: Node, slope: Node) -> Node:
    """The integrand at a limit, times the limit's derivative. A minimum or a maximum is taken case by case."""
    if slope is ZERO:
        return ZERO
    if isinstance(limit.data, Extreme):
        first, rest = limit.args[0], limit.data(*limit.args[1:])
        is_first = compare(">=" if limit.data.greatest else "<=", first, rest)
        slopes = slope.args[1:] if isinstance(slope.data, Choice) and slope.args[0] is is_first else (slope, slope)
        return choice(is_first, at_limit(span, first, slopes[0]), at_limit(span, rest, slopes[1]))
    body, variable, _, _, law = span
    if law and law.family.is_abstract:
        weight = Tail(law.family, 1)(*law.parameters, variable)
    else:
        weight = density(law, variable) if law and not law.family.knots(law.parameters) else weight_of(span)
    return slope * substitute(body * weight, {variable: limit})


def under_the_sign(span: Span, parameter: Node) -> list[Span] | None:
    """Integrals of the derivatives of the body and the law. None where a jump or a pole moves, which adds to them."""
    for part in walk([span.body], "shown"):
        is_density = not isinstance(part.data, Expectation) and getattr(part.data, "order", 0) > 0
        is_rough = is_density or isinstance(part.data, Compare | Choice | Floor | Slope)
        if is_rough and holds(part, span.variable) and holds(part, parameter):
            return None
    slope = derivative(span.body, parameter)
    if any(isinstance(atom, Partial) and isinstance(atom.function, Ranged) for atom in atoms_in(slope)):
        return None
    score = _score(weight_of(span), parameter) if span.law and span.law.parameters else ZERO
    return [span._replace(body=body) for body in (slope, span.body * score)]


def _score(value: Node, parameter: Node) -> Node:
    """The derivative of the logarithm, factor by factor, so that no two tiny numbers are divided."""
    if not holds(value, parameter):
        return ZERO
    if value.op == "mul":
        return add(*(_score(arg, parameter) for arg in value.args))
    if value.op == "pow":
        base, exponent = value.args
        return exponent * _score(base, parameter) + derivative(exponent, parameter) * log(base)
    is_exp = isinstance(value.data, Exp)
    return derivative(value.args[0], parameter) if is_exp else derivative(value, parameter) / value
