"""The symbols and functions under a node. Each node remembers its own, so formulas that share steps share the walk."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

from symrel.formula.nodes import CONSTANTS, Node, walk

if TYPE_CHECKING:
    from symrel.formula.atom import Atom

# Names are bits of an integer: sets of them would take memory quadratic in the length of a chain.
Contents = tuple[int, frozenset["Atom"]]
_NOTHING: Contents = 0, frozenset()
_bits: dict[str, int] = {}
_names: dict[int, str] = {}
_unused_bits = itertools.count()


def _own(part: Node) -> Contents:
    if part.op == "call":
        return 0, frozenset([part.data])
    if part.op != "symbol" or part in CONSTANTS:
        return _NOTHING
    if part.data not in _bits:
        bit = next(_unused_bits)
        _names[bit], _bits[part.data] = part.data, bit
    return 1 << _bits[part.data], _NOTHING[1]


def _joined(found: Contents, parts: Iterable[Node]) -> Contents:
    for part in parts:
        other = part.contents
        if other is not found and other is not _NOTHING:
            names, functions = found[0] | other[0], found[1] if other[1] <= found[1] else found[1] | other[1]
            if names == other[0] and len(functions) == len(other[1]):
                found = other
            elif names != found[0] or functions is not found[1]:
                found = names, functions
    return found


def _contents(roots: Iterable[Node]) -> Contents:
    for part in walk(roots, "all", stop=lambda part: part.contents is not None):
        if part.contents is None:
            part.contents = _joined(_own(part), part.args)
    return _joined(_NOTHING, roots)


def free_names(*roots: Node) -> set[str]:
    bits, names = _contents(roots)[0], set()
    while bits:
        highest = bits.bit_length() - 1
        names.add(_names[highest])
        bits ^= 1 << highest
    return names


def atoms_in(*roots: Node) -> frozenset[Atom]:
    """The atoms under the roots, in either form of each alternate."""
    return _contents(roots)[1]
