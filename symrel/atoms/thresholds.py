"""The ranges of values, between the thresholds of its comparisons, in which a rate or probability is 0."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from symrel.atoms.piecewise import Compare, Extreme, compare
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.fingerprint import is_zero
from symrel.formula.guards import Guard
from symrel.formula.nodes import ONE, ZERO, Node, add, mul, walk
from symrel.formula.passes import substitute

Range = tuple[Node, ...]  # comparisons that all hold
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
# Each comparison doubles the ranges. Past this many, a value is tested only point by point.
_MOST_COMPARISONS = 6


def has_thresholds(value: Node) -> bool:
    return any(isinstance(function, Compare | Extreme) for function in atoms_in(value))


def threshold_guards(value: Node, name: str) -> list[Guard]:
    """These are 0 where the sides of a comparison in the parameter meet: there may be a kink or a jump."""
    parts = walk([value], "numeric") if has_thresholds(value) else []
    sides = (part.args for part in parts if isinstance(part.data, Compare) and name in free_names(part))
    return [Guard((left - right) ** 2, "nonnegative", "", "", "") for left, right in sides]


def branches(atom: Node) -> tuple[Node, Node, Node]:
    """A comparison, and what a comparison, a minimum or a maximum is where that holds and where it does not."""
    if isinstance(atom.data, Compare):
        return atom, ONE, ZERO
    first, rest = atom.args[0], atom.data(*atom.args[1:])
    return compare(">=" if atom.data.greatest else "<=", first, rest), first, rest


def _pieces(value: Node, within: Range) -> Iterator[tuple[Range, Node]]:
    atoms = (part for part in walk([value], "numeric") if isinstance(part.data, Compare | Extreme))
    atom = next(atoms, None) if len(within) < _MOST_COMPARISONS else None
    if atom is None:
        yield within, value
        return
    test, then, otherwise = branches(atom)
    if test.op == "number":
        yield from _pieces(substitute(value, {atom: otherwise if test is ZERO else then}), within)
        return
    yield from _pieces(substitute(value, {atom: then}), (*within, test))
    opposite = compare(_OPPOSITE[test.data.relation], *test.args)
    yield from _pieces(substitute(value, {atom: otherwise}), (*within, opposite))


def ranges(value: Node, where_zero: bool) -> list[Range]:
    """The ranges between its thresholds in which the value is 0 throughout, or those in which it is not."""
    pieces = _pieces(value, ()) if has_thresholds(value) else [((), value)]
    return [within for within, piece in pieces if is_zero(piece) == where_zero]


def is_always_zero(value: Node) -> bool:
    return not ranges(value, where_zero=False)


def indicator(alternatives: Sequence[Range]) -> Node:
    """1 within any of the ranges, else 0."""
    return add(*(mul(*within) for within in alternatives))
