"""Graphs made ready for print: equal steps are one, and a step that only renames another is gone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import cache

from symrel.formula.algebra import is_root
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Label, Node, Role, bare, labelled, walk
from symrel.formula.passes import rewrite
from symrel.formula.readable import length, tidy

BOOKKEEPING = (Role.AUXILIARY, Role.WORKING)
MOST_READ = 10_000  # nodes; a larger graph is not worth the search for its best form
MOST_TIDIED = 250  # in marks; what is longer stays long, and the search for its best form takes seconds
Origins = dict[Node, Node]  # for each step, the one that it was made from


def unified(results: Sequence[Node], also: Sequence[Node]) -> tuple[list[Node], Origins]:
    """The shown forms of the results, which are steps, and then of the others."""
    roots, origins = _merged(results, also)
    return _without_aliases(roots, origins)


def _merged(results: Sequence[Node], also: Sequence[Node]) -> tuple[list[Node], Origins]:
    """Equal steps of one name become one, and a measure inside another takes its name as a result."""
    parts = walk([*results, *also], "shown")
    is_read = len(parts) <= MOST_READ
    identity: Callable[[Node], Hashable] = fingerprint if is_read else bare
    wanted = {identity(root): root.data for root in reversed(results) if root.op == "step"}
    steps = [part for part in parts if part.op == "step" and is_read]
    # A period's mean time needs one name, whether it is asked for as such, up to a failure, or as its up time.
    means: dict[Hashable, Label] = {}
    for part in sorted(steps, key=lambda part: part.data.name.count("'")):
        if part.data.topic == "sojourn":
            means.setdefault(_place(part), part.data)
    # Where failure leads straight back to the start, the weights until then are those of the long run too.
    visits = {
        _place(each): each for each in steps if each.data.topic == "visits" and length(each.args[0], _is_step) > 4
    }
    first: dict[Hashable, Node] = {}
    origins: Origins = {}

    @cache
    def in_brief(own: Node, other: Node) -> Node | None:
        """A quantity in terms of others, if it is far longer in itself."""
        limit = 1.3 * length(other, _is_step) + 11
        is_long = length(own, is_root) > MOST_TIDIED or length(tidy(own, is_root), is_root) > limit
        return rewrite([other], rule, "shown")[0] if is_long else None

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old.op == "call":
            shown: Node | None = old.data.in_steps(args)
            # The steps that it brings out of its body may be results too.
            return rewrite([shown], rule, "shown")[0] if shown and old.data.name == "best" else shown
        if old.op == "alternate" and old.data == "brief" and is_read:
            return in_brief(*old.args)
        if old.op != "step":
            return None
        result = wanted.get(identity(old)) if old.data.role in (Role.SOLUTION, Role.RESULT) else None
        topic = old.data.topic if is_read else ""
        is_mean = topic == "reward" or (topic == "sojourn" and old.data.name.endswith("''"))
        label = result or (is_mean and means.get(_place(old))) or old.data
        key = identity(old) if result else (label.name, identity(old) if is_read else old)
        if key not in first:
            twin = visits.get(_place(old)) if topic == "weight" else None
            first[key] = labelled(label, rewrite([twin], rule, "shown")[0] if twin else args[0])
            origins[first[key]] = old
        return first[key]

    return rewrite([*results, *also], rule, "shown"), origins


def _place(step: Node) -> Hashable:
    """Its value, and the state that its name bears."""
    return step.data.name.rstrip("'").partition("__")[0].partition("_")[2], fingerprint(step)


def _is_step(part: Node) -> bool:
    return part.op == "step"


def _without_aliases(roots: list[Node], origins: Origins) -> tuple[list[Node], Origins]:
    """A step takes the place of the bookkeeping that it only renames, and a result that of a step of its own."""
    order = walk(roots, "shown")
    uses = Counter([*roots, *(arg for part in order for arg in part.args)])
    outer = {
        inner: part
        for part in order
        if part.op == "step" and (inner := part.args[0]).op == "step"
        if (inner.data.role in BOOKKEEPING and inner.data.topic != "visits")
        or (part.data.role is Role.RESULT and uses[inner] == 1 and inner.data.topic != "matrix")
    }
    kept: Origins = {}

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old.op != "step":
            return None
        while old in outer:
            old = outer[old]
        new = args[0] if args[0].op == "step" and args[0].data == old.data else labelled(old.data, args[0])
        kept[new] = origins.get(old, old)
        return new

    return (rewrite(roots, rule, "shown"), kept) if outer else (roots, origins)
