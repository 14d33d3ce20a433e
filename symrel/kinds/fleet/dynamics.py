"""A fleet as the simulation sees it: no units lumped, and no use of the engine for the environments' initial laws."""

from __future__ import annotations

from fractions import Fraction

from symrel.formula.balls import as_float
from symrel.formula.nodes import Node, number
from symrel.kinds.fleet.reader import Environment, Fleet


def simulated(fleet: Fleet) -> Fleet:
    return fleet.variant({name: _stationary(rates) for name, rates in fleet.environments.items()}, in_detail=True)


def _stationary(rates: Environment) -> list[Node]:
    import numpy

    generator = numpy.array([[as_float(row.get(target, 0)) for target in rates] for row in rates.values()], float)
    generator -= numpy.diag(generator.sum(axis=1))
    law = numpy.linalg.lstsq(numpy.vstack([generator.T, numpy.ones(len(rates))]), numpy.eye(len(rates) + 1)[-1])[0]
    return [number(Fraction(max(0.0, float(chance)))) for chance in law]
