"""Chances that sum to 1: a component's p and q, F and 1 - F, and the outcomes of a race.

A field does without one of each such set, so that they cancel, and a Writer puts its name back where it fits.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

from symrel.formula.algebra import Budget, Field, Polynomial, TooLarge
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import MINUS_ONE, ONE, Node, Role, walk


def of_outcomes(generators: Sequence[Node]) -> dict[Node, Node]:
    """For each race with all its outcomes among the generators, or all but one: the first as 1 minus the others."""
    replaced: dict[Node, Node] = {}
    kept: set[Node] = set()
    for generator in generators:
        if generator.op == "call" and generator not in kept and (others := generator.data.complement(generator.args)):
            try:
                needed = Field([others], Budget(terms=50)).generators
            except (TooLarge, ZeroDivisionError):
                continue
            missing = sum(each not in generators for each in needed if each.op != "symbol")
            present = any(each in generators and each.op == "call" for each in needed)
            if present and missing <= 1 and not any(each in replaced for each in needed):
                replaced[generator] = 1 - others
                kept.update(needed)
    return replaced


def of_components(steps: Collection[Node]) -> list[dict[Node, Node]]:
    """Each p as 1 - q, and each q as 1 - p, for the components that have both."""
    downs = {fingerprint(q): q for q in steps if q.data.role is Role.DOWN}
    pairs = [(p, downs[key]) for p in steps if p.data.role is Role.UP and (key := fingerprint(1 - p)) in downs]
    return [{p: 1 - q for p, q in pairs}, {q: 1 - p for p, q in pairs}]


def keeps_its_sign(polynomial: Polynomial, chances: Sequence[int]) -> bool:
    """Whether its terms have one sign when written in x and 1 - x, for each of the variables with these indices."""
    degrees = polynomial.degrees()
    for index in [index for index in chances if degrees[index] == 1][:10]:
        # x stands for the odds from here on: (1 - x) a + x b is a positive multiple of a + b x / (1 - x).
        polynomial = polynomial.subs({index: 0}) + polynomial.context().gen(index) * polynomial.subs({index: 1})
    return len({each > 0 for each in polynomial.coeffs()}) < 2


def subtractions(form: Node, atoms: Callable[[Node], bool]) -> float:
    """How many terms are taken away. 1 minus a chance hardly counts."""
    count: dict[Node, float] = {}
    for part in walk([form], "shown", stop=lambda part: part.op == "call" or atoms(part)):
        count[part] = sum(count.get(arg, 0) for arg in part.args)
        if part.op == "add":
            numbers = [term.args[0] if term.op == "mul" else term for term in part.args]
            negative = [each for each in numbers if each.op == "number" and each.data < 0]
            count[part] += 0.2 if numbers == [ONE, MINUS_ONE] else len(negative)
    return count[form]
