"""Which moves the bounds of the laws rule out: a timeout of 4 never stops a job that is done by 3."""

from __future__ import annotations

from collections.abc import Mapping

from symrel.atoms.family import Law
from symrel.atoms.piecewise import compare, minimum
from symrel.formula.nodes import INFINITY, ZERO, Node
from symrel.language.dynamics import Dynamics


def _first_end(laws: Mapping[str, Law], without: str | None) -> Node:
    return minimum(INFINITY, *(law.family.end(law.parameters) for name, law in laws.items() if name != without))


def losers(dynamics: Dynamics, clocks: frozenset[str]) -> frozenset[str | None]:
    """Of clocks that start together, those that never fire first. None among them stands for all exponential moves."""
    laws = {name: dynamics.clocks[name] for name in sorted(clocks)}
    found: set[str | None] = {None} if _first_end(laws, None) is ZERO else set()
    for name, (family, p) in laws.items():
        start, horizon = family.start(p), _first_end(laws, name)
        # A horizon that comes to be 0 is a law's parameter that does, and those are watched already.
        if horizon is INFINITY or (start is ZERO and horizon is not ZERO):
            continue
        can_win = compare("<", start, horizon)
        if dynamics.declarations.require(can_win, True, f"the chance that {name} fires first", dynamics.place) is ZERO:
            found.add(name)
    return frozenset(found)
