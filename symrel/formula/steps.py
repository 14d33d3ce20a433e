"""A graph as a reader meets it: a list of named steps, each small, each in terms of earlier ones."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from string import ascii_lowercase
from typing import TYPE_CHECKING

from symrel.formula.atom import Expr, Table
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import MINUS_ONE, Label, Node, Role, View, children, labelled, walk
from symrel.formula.readable import length, own_length, tidy
from symrel.formula.spelling import latex_name, natural
from symrel.formula.unifying import BOOKKEEPING, MOST_READ, MOST_TIDIED, unified
from symrel.threads import exclusive

if TYPE_CHECKING:
    from symrel.formula.symbolic import Converter

_FOLDED_LENGTH = 16  # of a piece of bookkeeping that is used once, and so is written in place
StepNames = dict[tuple[str, int], str]  # from the name that a step asks for, and its value, to the name that it got
_AS_BUILT = ("total", "weight", "visits")  # papers print these as plain sums, with no factor taken out
_SHARED = Label("zeta", "a part that occurs more than once")


class Step:
    """One equation of a derivation: `symbol` = `expr`, because `reason`."""

    def __init__(self, derivation: StepList, node: Node, name: str, label: Label) -> None:
        self._derivation, self.node, self.label = derivation, node, label
        self.origin = derivation.origins.get(node, node)  # as it was derived, with its forms for numbers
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
        return self._derivation.written(self)

    def mentions(self, name: str) -> bool:
        """Whether an earlier step of this name occurs in this one."""
        return any(step.name == name for step in self._derivation.uses(self))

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
        as_given: bool | Sequence[bool] = False,
        earlier: StepNames | None = None,
        also: Sequence[Node] = (),
    ) -> None:
        """`as_given` keeps the results, or some, from being tidied. Steps in `earlier` keep their names, and only they.

        Those in `also` get a line although no result may need them.
        """
        serials = Counter(label.name for _, label in results)
        labels = [
            label._replace(name=f"{label.name}_{k}" if serials[label.name] > 1 else label.name, role=Role.RESULT)
            for k, (_, label) in enumerate(results, 1)
        ]
        named = [labelled(label, root) for label, (root, _) in zip(labels, results, strict=True)]
        everything, self.origins = unified(named, also)
        roots = everything[: len(results)]
        flags = [as_given] * len(roots) if isinstance(as_given, bool) else as_given
        self._untouched = {root for root, is_given in zip(roots, flags, strict=True) if is_given}
        self.labels = choose_steps(everything, "shown")
        order = [part for part in walk(everything, "shown") if part in self.labels]
        known = {part: earlier.get((self.labels[part].name, self._value(part))) for part in order} if earlier else {}
        inner = [part for part in order if part not in roots and not known.get(part)]
        reserved = [*taken, *(label.name for label in labels), *(earlier or {}).values()]
        self.names = (
            {part: name for part, name in known.items() if name}
            | dict(zip(inner, distinct([self.labels[part].name for part in inner], reserved), strict=True))
            | {root: root.data.name for root in roots if root in self.labels}
        )
        self.by_node = {part: Step(self, part, self.names[part], self.labels[part]) for part in order}
        self.steps = list(self.by_node.values())
        if len(self.steps) <= 300:  # those that rest on no other come first, where a reader looks them up
            basic = {step for step in self.steps if step.node not in roots and not self.uses(step)}
            self.steps.sort(key=lambda step: (0, step.topic, natural(step.name)) if step in basic else (1, "", []))
        self.results: list[Step] = []
        for root, label in zip(roots, labels, strict=True):
            if root in self.by_node and root.data == label:
                self.results.append(self.by_node[root])
            else:  # a bare number or symbol, or the same as an earlier result
                self.results.append(Step(self, root, label.name, label))
                self.steps.append(self.results[-1])

    def _value(self, part: Node) -> int:
        return fingerprint(self.origins.get(part, part))

    @cached_property
    def _converter(self) -> Converter:
        from symrel.formula.symbolic import Converter

        return Converter(self.names)

    def written(self, step: Step) -> Expr:
        part = step.node

        def is_named(other: Node) -> bool:
            return other in self.names and (other is not part or self.by_node[part] is not step)

        def short(value: Node) -> Node:
            most = 600 if step.label.role in (Role.NAMED, Role.GATE) else 40
            is_routine = len(self.steps) > most and all(
                each.op != "call" or is_named(each) for each in walk([value], "shown", stop=is_named)
            )
            is_routine |= step.topic == "firing" and length(value, is_named) > MOST_TIDIED
            is_final = part in self._untouched or step.topic in _AS_BUILT
            return value if is_final or is_named(value) or is_routine else tidy(value, is_named)

        value = part
        while value.op == "step" and not is_named(value):
            value = value.args[0]
        if isinstance(value.data, Table) and not is_named(value):
            return value.data.symbolic([self._converter(short(arg)) for arg in value.args])
        value = short(value)
        return self._converter(value) if is_named(value) else self._converter.operation(value)

    def uses(self, step: Step) -> list[Step]:
        """The earlier steps that this one mentions."""
        part = step.node
        if self.by_node.get(part, step) is not step:
            return [self.by_node[part]]
        inside = walk([part], "shown", stop=lambda other: other is not part and other in self.names)
        return [self.by_node[other] for other in inside if other is not part and other in self.names]


def choose_steps(roots: Sequence[Node], view: View) -> dict[Node, Label]:
    """Which nodes get a line of their own."""
    order = walk(roots, view)
    uses = Counter(arg for part in order for arg in children(part, view))
    for part in order:
        if part.op == "pow" and part.args[0].op == "step":  # a divisor stands wherever its one reciprocal does
            uses[part.args[0]] += uses[part] - 1
    # What is the whole of several steps needs no further name: they are set as one chain of equals.
    named = Counter(part.args[0] for part in order if part.op == "step" and view == "shown")
    size: dict[Node, float] = {}
    chosen: dict[Node, Label] = {}
    divides: dict[Node, bool] = {}
    has_steps: dict[Node, bool] = {}
    has_periods = any(part.op == "step" and part.data.topic == "sojourn" for part in order)
    is_read = view == "shown" and len(order) <= MOST_READ
    for part in order:
        size[part] = size[children(part, view)[0]] if part.op == "alternate" else own_length(part, size)
        if is_read:
            has_steps[part] = part.op == "step" or any(has_steps[arg] for arg in children(part, view))
            is_reciprocal = part.op == "pow" and part.args[1] is MINUS_ONE
            divides[part] = is_reciprocal or any(divides[arg] for arg in children(part, view) if arg not in chosen)
        if part.op == "step":
            brief = size[part] <= (_FOLDED_LENGTH if uses[part] <= 1 else 2)
            if is_read and part.data.topic in ("elimination", "visits") and divides[part]:
                brief = False  # it would put a fraction within a fraction
            if not brief or part.data.role not in BOOKKEEPING:
                chosen[part] = part.data
        elif is_read and has_periods and not has_steps[part]:
            pass  # a period's quantities are each tidied as a whole, which a name inside would prevent
        elif (
            uses[part] > max(1, named[part])
            and size[part] > 2 * _FOLDED_LENGTH
            and not (part.op == "pow" and size[part] < 60)
        ):
            chosen[part] = _SHARED
        if part in chosen:
            size[part] = 1 + (view == "shown" and "__" in chosen[part].name) / 2
    return chosen


def distinct(wanted: Sequence[str], taken: Iterable[str]) -> list[str]:
    """The names, with a superscript (a), (b), ... on those that repeat or are taken. Numbers there would be states."""
    # C1 and C_1 look the same in print.
    look: Callable[[str], str] = latex_name if len(wanted) <= 1000 else str
    used = set(map(look, taken))
    counts = Counter(wanted)
    serial: Counter[str] = Counter()
    names = []
    for name in wanted:
        stem, primes = re.match(r"(.*?)('*)$", name, flags=re.DOTALL).groups()  # type: ignore[union-attr]
        candidate = name
        while look(candidate) in used or (candidate == _SHARED.name and counts[candidate] > 1):
            serial[name] += 1
            turn, k = divmod(serial[name] - 1, 26)
            mark = ("_" if "__" in stem else "__") + ascii_lowercase[k] + str(turn or "")
            candidate = (f"{stem}_{serial[name]}" if stem == _SHARED.name else stem + mark) + primes
        used.add(look(candidate))
        names.append(candidate)
    return names
