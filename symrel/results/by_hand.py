"""Leaving out the steps and the sums that a person would not write."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import ONE, Label, Node, Role, alternate, children, labelled, walk
from symrel.formula.passes import Rule, rewrite
from symrel.formula.unifying import BOOKKEEPING, MOST_READ

# Steps on these topics come first, in this order, since the others are built from them.
BASIC = (
    "transform",
    "component",
    "environment",
    "load",
    "pause",
    "factor",
    "kernel",
    "probability",
    "firing",
    "sojourn",
    "stay",
    "reward",
)
MOST_WEIGHED = 300  # steps; with more, no time is spent on comparing their forms


def replaced(forms: list[Node], rule: Rule) -> list[Node]:
    """The rule changes what is shown. The forms for numbers stay, since claims are checked with them."""

    def keeping(old: Node, args: list[Node]) -> Node | None:
        return alternate(args[0], old.data, old.args[1]) if old.op == "alternate" else rule(old, args)

    return rewrite(forms, keeping, "shown")


def in_form(part: Node, forms: Mapping[int, Node]) -> Node | None:
    form = forms.get(fingerprint(part)) if part.op == "step" else None
    return form and labelled(part.data, form)


def _on(topic: str, part: Node) -> bool:
    return part.op == "step" and part.data.topic == topic


def totals_in(forms: Sequence[Node]) -> dict[Label, Node]:
    return {part.data: part for part in walk(forms, "shown") if _on("total", part) and part.data.role is Role.NAMED}


def _states(step: Node) -> list[str]:
    """Those in the step's subscript."""
    name: str = step.data.name
    return name.rstrip("'").partition("__")[0].split("_")[1:]


def _is_brief(value: Node, most: int) -> bool:
    """Whether it is sums and products of at most so many letters and numbers, with bookkeeping written in place."""
    pending = [value]
    while pending and most >= 0:
        part = pending.pop()
        if part.op in ("add", "mul", "alternate") or (part.op == "step" and part.data.role in BOOKKEEPING):
            pending += children(part, "shown")
        elif part.op != "step" and part.args:
            return False
        else:
            most -= 1
    return most >= 0


def _is_in_chances(value: Node) -> bool:
    """Whether it is written in the p_ij, and so is not just equal to something that is."""
    return any(_on("probability", part) for part in walk([value], "shown"))


def as_by_hand(forms: list[Node], also: Sequence[Node]) -> list[Node]:
    """The forms of a model with periods, less the steps and the sums that a person would not write."""
    parts = walk([*forms, *also], "shown")
    chances = [part for part in parts if _on("probability", part)]
    if len(parts) > MOST_READ or len(chances) > MOST_WEIGHED or not any(_on("sojourn", part) for part in parts):
        return forms
    # What a period earns may be one of its probabilities or times, or its chance to fail, which is a sum of the former.
    known: dict[tuple[str, int], Node] = {}
    for part in (*chances, *(each for each in parts if _on("stay", each) or each.op == "add")):
        terms = part.args if part.op == "add" else [part]
        if (part.op == "step" or all(_on("probability", each) for each in terms)) and _states(terms[0]):
            known.setdefault((_states(terms[0])[0], fingerprint(part)), part)
    # Since the probabilities from a state sum to 1, all the ways onward are 1 less the way back.
    pairs = ((a, b) for a, b in itertools.combinations(chances, 2) if _states(a) == _states(b)[::-1] != _states(b))
    loops = [*(each for each in chances if len(set(_states(each))) == 1), *(a * b for a, b in pairs)]
    rests = {fingerprint(each): each for each in reversed([ONE, *(1 - loop for loop in loops)])}

    def rule(old: Node, args: list[Node]) -> Node | None:
        if _on("reward", old):
            is_brief = args[0].op in ("mul", "step") and _is_brief(args[0], 3) and "hat" not in old.data.name
            same = known.get((_states(old)[0], fingerprint(old))) if _states(old) else None
            return ONE if fingerprint(old) == 1 else same or (args[0] if is_brief else old)
        if old.op == "step" and old.data.topic in BASIC:
            return old
        rest = rests.get(fingerprint(old)) if old.op == "add" else None
        is_shorter = rest and not _is_brief(old, 2 if _is_brief(rest, 3) else 4)
        return rest if is_shorter and _is_in_chances(old) else None

    return _without_short_totals(replaced(forms, rule))


def _without_short_totals(forms: list[Node]) -> list[Node]:
    """N / D is written whole where that takes a few letters. A denominator of the long run must be just one."""
    short: set[Node] = set()
    for form in forms:
        totals = [part for part in walk([form], "shown") if _on("total", part)]
        if {part.data.name for part in totals} in ({"N", "D"}, {"N_0", "D_0"}):
            short.update(totals if all(_is_brief(part.args[0], 3) for part in totals) else ())
        else:
            short.update(
                part for part in totals if part.data.name not in ("N", "D", "N_0", "D_0") and _is_brief(part.args[0], 1)
            )

    return replaced(forms, lambda old, args: args[0] if old in short else None) if short else forms
