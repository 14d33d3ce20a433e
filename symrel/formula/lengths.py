"""How long a formula is in print, judged without printing it."""

from __future__ import annotations

from collections.abc import Callable

from symrel.formula.binder import Binder
from symrel.formula.nodes import ONE, Node, walk

# In the units of `length`: about one displayed line, and the longest form that is printed without steps.
PAGE_WIDTH, GLANCE = 56, 110


def length(root: Node, atoms: Callable[[Node], bool] = lambda _: False) -> float:
    """Roughly how many marks a reader meets when the graph is written out as one expression."""
    size: dict[Node, float] = {}
    for part in walk([root], "shown", stop=atoms):
        size[part] = 1 if atoms(part) else own_length(part, size)
    return size[root]


def _length_given(root: Node, known: dict[Node, float]) -> float:
    size: dict[Node, float] = {}
    for part in walk([root], "shown", stop=known.__contains__):
        size[part] = known[part] if part in known else own_length(part, size)
    return size[root]


def own_length(part: Node, size: dict[Node, float]) -> float:
    match part.op:
        case "number":
            return 0.3 if part.data == -1 else 0.7 + part.data.height_bits() / 10
        case "symbol":
            return 1
        case "step" | "alternate":
            return size[part.args[0]]
        case "pow":
            return size[part.args[0]] + size[part.args[1]] / 2
        case "call":
            given = {arg: size[arg] for arg in part.args}
            inner = sum(size[arg] for arg in part.args)
            if (closed := part.data.closed_form(part.args)) is not None:
                return max(1 + 4 * inner, _length_given(closed, given))
            marks, written = part.data.written_parts(part.args)
            if isinstance(part.data, Binder) and not written:
                return 2 * GLANCE  # it holds a whole expression
            return float(marks + 0.6 * inner + sum(_length_given(each, given) for each in written))
    is_complement = part.op == "add" and len(part.args) == 2 and part.args[0] is ONE
    return min(1e18, sum(size[arg] for arg in part.args) + (-0.4 if is_complement else 0.8 * (part.op == "add")))
