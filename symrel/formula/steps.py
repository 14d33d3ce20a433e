"""A graph as a reader meets it: a list of named steps, each small, each in terms of earlier ones."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from symrel.formula.atom import Expr, Table
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Label, Node, Role, View, children, labelled, walk
from symrel.formula.passes import as_in_steps, rewrite
from symrel.formula.readable import own_length, tidy
from symrel.threads import exclusive

if TYPE_CHECKING:
    from symrel.formula.symbolic import Converter

# These steps are bookkeeping. Where one is used once and stays short, it is written in place.
_FOLDED = (Role.AUXILIARY, Role.WORKING)
_FOLDED_LENGTH = 16
StepNames = dict[tuple[str, int], str]  # from the name that a step asks for, and its value, to the name that it got
A_RESULT = ""  # as the name in a key of StepNames, it matches any solution step with that value
_SHARED = Label("u", "a part that occurs more than once")


class Step:
    """One equation of a derivation: `symbol` = `expr`, because `reason`."""

    def __init__(self, derivation: StepList, node: Node, name: str, label: Label) -> None:
        self._derivation, self.node, self.label = derivation, node, label
        self.name, self.topic = name, label.topic or label.role.value

    @property
    def symbol(self) -> Expr:
        import sympy

        return sympy.Symbol(self.name)

    @property
    def reason(self) -> str:
        return self.label.words

    @property
    @exclusive()
    def expr(self) -> Expr:
        return self._expr

    @cached_property
    def _expr(self) -> Expr:
        return self._derivation.written(self.node)

    def latex(self) -> str:
        from symrel.formula.printing import latex

        return f"{latex(self.symbol)} = {latex(self.expr)}"

    def __repr__(self) -> str:
        from symrel.formula.printing import text

        return f"{self.name} = {text(self.expr)}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"


class StepList:
    """The steps that lead to some results. Results that share steps share their names too."""

    def __init__(
        self,
        results: Sequence[tuple[Node, Label]],
        taken: Iterable[str] = (),
        as_given: bool = False,
        earlier: StepNames | None = None,
    ) -> None:
        """`as_given` keeps the results from being tidied. Steps in `earlier` keep their names, and only they."""
        roots = _without_aliases(as_in_steps([root for root, _ in results]))
        self._untouched = set(roots) if as_given else set()
        # A result takes over the name of the step that it is.
        wanted: dict[Node, Label] = {}
        self.results: list[Step] = []
        for root, (_, label) in zip(roots, results, strict=True):
            wanted.setdefault(root, label)
        self.labels = choose_steps(roots, "shown") | {root: label for root, label in wanted.items() if root.args}
        order = [part for part in walk(roots, "shown") if part in self.labels]
        reserved = [label.name for _, label in results]
        known = {part: _earlier_name(earlier, self.labels[part], part) for part in order} if earlier else {}
        inner = [part for part in order if part not in wanted and not known.get(part)]
        names = distinct([self.labels[part].name for part in inner], [*taken, *reserved, *(earlier or {}).values()])
        self.names = (
            {part: name for part, name in known.items() if name}
            | dict(zip(inner, names, strict=True))
            | {root: wanted[root].name for root in order if root in wanted}
        )
        by_node = {part: Step(self, part, self.names[part], self.labels[part]) for part in order}
        self.steps = list(by_node.values())
        if len(self.steps) <= 300:  # those that rest on no other come first, where a reader looks them up
            basic = {step for step in self.steps if step.node not in wanted and not self.uses(step)}
            self.steps.sort(key=lambda step: (0, step.topic, _natural(step.name)) if step in basic else (1, "", []))
        for root, (_, label) in zip(roots, results, strict=True):
            if root not in by_node or wanted[root] is not label:
                self.steps.append(Step(self, root, label.name, label))
                self.results.append(self.steps[-1])
            else:
                self.results.append(by_node[root])

    @cached_property
    def _converter(self) -> Converter:
        from symrel.formula.symbolic import Converter

        return Converter(self.names)

    def written(self, part: Node) -> Expr:
        def is_named(other: Node) -> bool:
            return other is not part and other in self.names

        def short(value: Node) -> Node:
            is_routine = len(self.steps) > 40 and all(
                each.op != "call" or is_named(each) for each in walk([value], "shown", stop=is_named)
            )
            return value if part in self._untouched or is_named(value) or is_routine else tidy(value, is_named)

        value = part
        while value.op == "step" and not is_named(value):
            value = value.args[0]
        if isinstance(value.data, Table) and not is_named(value):
            return value.data.symbolic([self._converter(short(arg)) for arg in value.args])
        value = short(value)
        return self._converter(value) if is_named(value) else self._converter.operation(value)

    def uses(self, step: Step) -> list[Node]:
        """The earlier steps that this one mentions."""
        part = step.node
        inside = walk([part], "shown", stop=lambda other: other is not part and other in self.names)
        return [other for other in inside if other is not part and other in self.names]


def _earlier_name(earlier: StepNames, label: Label, part: Node) -> str | None:
    as_result = earlier.get((A_RESULT, fingerprint(part))) if label.role is Role.SOLUTION else None
    return as_result or earlier.get((label.name, fingerprint(part)))


def _natural(name: str) -> list[str]:
    return [part.zfill(8) if part.isdigit() else part for part in name.split("_")]


def _without_aliases(roots: list[Node]) -> list[Node]:
    """A step that only renames a result goes; one that only renames a piece of bookkeeping takes its place."""
    outer = {
        part.args[0]: part.data for part in walk(roots, "shown") if part.op == "step" and part.args[0].op == "step"
    }

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old.op != "step":
            return None
        if old in outer and old.data.role in _FOLDED:
            return labelled(outer[old], args[0])
        is_alias = old.args[0] in roots and old.data.role in (Role.SOLUTION, Role.RESULT) and old not in roots
        return args[0] if is_alias or (args[0].op == "step" and args[0].data == old.data) else None

    return rewrite(roots, rule, "shown")


def choose_steps(roots: Sequence[Node], view: View) -> dict[Node, Label]:
    """Which nodes get a line of their own."""
    order = walk(roots, view)
    uses = Counter(arg for part in order for arg in children(part, view))
    size: dict[Node, float] = {}
    chosen: dict[Node, Label] = {}
    for part in order:
        size[part] = size[children(part, view)[0]] if part.op == "alternate" else own_length(part, size)
        if part.op == "step":
            brief = size[part] <= (_FOLDED_LENGTH if uses[part] <= 1 else 2)
            if not brief or part.data.role not in _FOLDED:
                chosen[part] = part.data
        elif uses[part] > 1 and size[part] > 2 * _FOLDED_LENGTH and not (part.op == "pow" and size[part] < 60):
            chosen[part] = _SHARED
        if part in chosen:
            size[part] = 1
    return chosen


def distinct(wanted: Sequence[str], taken: Iterable[str]) -> list[str]:
    """The names, with a superscript (1), (2), ... on those that repeat or are taken."""
    used = set(taken)
    used |= {re.sub(r"(?<=[A-Za-z])(?=[0-9]+$)", "_", name) for name in used}  # C1 and C_1 look the same in print
    counts = Counter(wanted)
    serial: Counter[str] = Counter()
    names = []
    for name in wanted:
        stem, primes = re.match(r"(.*?)('*)$", name, flags=re.DOTALL).groups()  # type: ignore[union-attr]
        candidate = name
        while candidate in used or (candidate == "u" and counts["u"] > 1):
            serial[name] += 1
            candidate = f"{stem}{'_' if stem == 'u' else '__'}{serial[name]}{primes}"
        used.add(candidate)
        names.append(candidate)
    return names
