"""Formulas are written as a person would write them."""

from symrel.atoms.family import Abstract, Law
from symrel.atoms.race import race
from symrel.atoms.transforms import difference, transform
from symrel.formula.nodes import ZERO, symbol
from symrel.formula.readable import length

F, G = (Law(Abstract(name, False)) for name in "FG")


def test_an_integral_counts_as_long_as_it_prints():
    x = symbol("x")
    integral = length(transform(race(F, [G]), x))
    assert integral > 6 * length(transform(F, x))
    assert length(difference(race(F, [G]), [ZERO, x])) > 1.5 * integral
