"""Passes that turn one graph into another: substitution and derivatives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from symrel.formula.atom import Atom
from symrel.formula.determinants import DeterminantRatio
from symrel.formula.exponential import log
from symrel.formula.nodes import (
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Label,
    Node,
    Role,
    View,
    add,
    alternate,
    children,
    integer,
    labelled,
    mul,
    rebuild,
    walk,
)

Rule = Callable[[Node, list[Node]], Node | None]


def rewrite(roots: Sequence[Node], rule: Rule, view: View = "all") -> list[Node]:
    """Rebuild from the leaves up. `rule(old, new_args)` gives a replacement, or None to keep the operation."""
    new: dict[Node, Node] = {}
    for old in walk(roots, view):
        args = [new[arg] for arg in children(old, view)]
        new[old] = rule(old, args) or (old if tuple(args) == old.args else rebuild(old, args))
    return [new[root] for root in roots]


def substitute(root: Node, values: Mapping[Node, Node]) -> Node:
    return rewrite([root], lambda old, _: values.get(old))[0]


def unnamed(roots: Sequence[Node], view: View, values: Mapping[Node, Node] | None = None) -> list[Node]:
    """One view of the graph, without its steps' names, and with any `values` put in."""
    known = values or {}
    return rewrite(roots, lambda old, args: args[0] if old.op == "step" else known.get(old), view)


def as_in_steps(roots: Sequence[Node]) -> list[Node]:
    """The shown view, with each call as a derivation writes it."""
    return rewrite(roots, lambda old, args: old.data.in_steps(args) if old.op == "call" else None, "shown")


def signs(order: Iterable[Node], nonnegative: Iterable[Node] = ()) -> dict[Node, int]:
    """For nodes in walking order: 1 if plainly never negative, -1 if plainly never positive, else 0."""
    known = dict.fromkeys(nonnegative, 1)
    for part in order:
        if part not in known:
            known[part] = _sign(part, [known.get(arg, 0) for arg in part.args])
    return known


def _sign(part: Node, args: list[int]) -> int:
    match part.op:
        case "number":
            return -1 if part.data < 0 else 1
        case "symbol":
            return 0 if part.data.startswith("#signed") else 1
        case "add":
            return args[0] if len(set(args)) == 1 else 0
        case "mul":
            return 0 if 0 in args else (-1) ** args.count(-1)
        case "pow":
            whole = integer(part.args[1])
            return args[0] if whole is not None and whole % 2 else 1
        case "call":
            return int(part.data.sign(args))
    return args[0] or args[-1]


def sign(value: Node) -> int:
    return signs(walk([value], "all"))[value]


def derivatives(roots: Sequence[Node], variable: Node) -> list[Node]:
    return along(roots, {variable: ONE}, f" by ${variable.data}$")


def along(roots: Sequence[Node], moving: Mapping[Node, Node], by: str = "") -> list[Node]:
    """Forward differentiation, from the slopes of some symbols. A step's derivative is a step, so it stays as small."""
    slope: dict[Node, Node] = {}
    # Determinants stand only in an alternate's form for algebra, which its derivative does without.
    for part in walk(roots, "all", stop=lambda part: isinstance(part.data, DeterminantRatio)):
        slopes = [slope.get(arg, ZERO) for arg in part.args]
        if part is INFINITY or part is UNDEFINED:
            slope[part] = UNDEFINED
        elif part in moving:
            slope[part] = moving[part]
        elif any(each is not ZERO for each in slopes) and not isinstance(part.data, DeterminantRatio):
            slope[part] = _slope(part, slopes, by)
        elif isinstance(part.data, Atom) and part.op == "call" and part in roots:
            slope[part] = part.data.differentiate(part.args, slopes)  # a table of constants keeps its shape
    return [slope.get(root, ZERO) for root in roots]


def derivative(root: Node, variable: Node) -> Node:
    return derivatives([root], variable)[0]


def _slope(part: Node, slopes: list[Node], by: str) -> Node:
    args = part.args
    match part.op:
        case "add":
            return add(*slopes)
        case "mul":
            return add(*(mul(*args[:i], each, *args[i + 1 :]) for i, each in enumerate(slopes) if each is not ZERO))
        case "pow":
            base, exponent = args
            by_base = ZERO if slopes[0] is ZERO else mul(exponent, base ** (exponent - 1), slopes[0])
            return by_base + (ZERO if slopes[1] is ZERO else mul(part, log(base), slopes[1]))
        case "step":
            name = part.data.name
            return labelled(Label(name + "'", f"the derivative of ${name}${by}", Role.WORKING, "derivative"), slopes[0])
        case "alternate":
            return alternate(slopes[0], "numeric", slopes[1]) if part.data == "numeric" else slopes[0]
    result: Node = part.data.differentiate(args, slopes)
    return result
