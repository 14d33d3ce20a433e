"""One transient probability of a Markov chain."""

from typing import Any

import numpy

from symrel.numerics.transition import transition


def chance(rates: Any, start: int, end: int, y: Any) -> Any:
    """The probability of being in state `end` at time y. The rates between states are given row by row."""
    moves = numpy.reshape(numpy.array(rates, float), (round(len(rates) ** 0.5), -1))
    return transition(moves, moves.sum(axis=1), y)[..., start, end]
