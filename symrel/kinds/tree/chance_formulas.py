"""The probabilities that Open-PSA has built in, as functions in the data of an event."""

from __future__ import annotations

from collections.abc import Callable

from symrel.atoms.family import deterministic
from symrel.atoms.piecewise import choice, compare, floor, maximum, minimum
from symrel.atoms.transforms import complement, difference
from symrel.formula.exponential import exp
from symrel.formula.nodes import ONE, PI, ZERO, Node, alternate, node, rational
from symrel.language.grammar import ExpressionError
from symrel.language.scope import Handler


def _rise(x: Node) -> Node:
    """1 - exp(-x), which keeps its digits for a small x."""
    return alternate(1 - exp(-x), "numeric", complement(deterministic(ONE), x))


def settling(start: Node, failure: Node, repair: Node, t: Node) -> tuple[Node, Node]:
    """The chances of being down and up at t, for a unit with these rates that is down at first with chance `start`."""
    total = failure + repair
    kept, moved = exp(-total * t), difference(deterministic(t), [ZERO, total])
    return start * kept + failure * moved, (1 - start) * kept + repair * moved


def _periodic_test(failure: Node, *rest: Node) -> Node:
    """A failure is found at the next test. It is then mended at once, or else at a rate."""
    *repair, interval, first, t = rest
    if (size := rational(interval)) is not None and size <= 0:
        raise ExpressionError("the time between tests is not positive", "Give a positive one")
    later = maximum(0, -floor((first - t) / interval) - 1)  # the tests after the first that come strictly before t
    since = t - first - later * interval
    if not repair:
        return _rise(failure * choice(compare(">", t, first), since, t))

    def after(q: Node, time: Node) -> Node:
        """From a test that finds it failed with chance q. The last term is the chance that it is still under repair."""
        mended = repair[0] * difference(deterministic(time), [failure, repair[0]])
        return (1 - q) * _rise(failure * time) + q * (1 - mended)

    offset = after(ZERO, interval)
    slope = after(ONE, interval) - offset
    level = offset / (1 - slope)
    # The slope may be negative, so its power is written with a sign of its own.
    sign = choice(compare("<", slope, 0), 1 - 2 * (later - 2 * floor(later / 2)), 1)
    power = choice(compare(">", later, 0), sign * maximum(slope, -slope) ** maximum(later, 1), 1)
    at_test = level + (_rise(failure * first) - level) * power
    return choice(compare(">", t, first), after(at_test, maximum(since, 0)), _rise(failure * minimum(t, first)))


def _handler(function: Callable[..., Node]) -> Handler:
    return lambda scope, term: function(*(node(scope.value(arg)) for arg in term.args))


FUNCTIONS: dict[str, Handler] = {
    "#pi": _handler(lambda: PI),
    "#floor": _handler(floor),
    "#exponential": _handler(lambda rate, t: _rise(rate * t)),
    "#glm": _handler(lambda *args: settling(*args)[0]),
    "#weibull": _handler(lambda scale, shape, start, t: _rise((maximum(t - start, 0) / scale) ** shape)),
    "#periodic_test": _handler(_periodic_test),
}
