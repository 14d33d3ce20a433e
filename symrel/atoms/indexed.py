"""What atoms with an index share: the index itself, closing a body over it, and sequences that have a name."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from symrel.atoms.linear import holds
from symrel.formula.algebra import normal
from symrel.formula.atom import Atom, Ball, Expr, Printed, Table, load_sympy, notation
from symrel.formula.balls import ball_power, evaluate
from symrel.formula.binder import Binder
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.exponential import log
from symrel.formula.nodes import (
    CONSTANTS,
    ZERO,
    Label,
    Node,
    Role,
    View,
    alternate,
    call,
    integer,
    labelled,
    slot,
    symbol,
    walk,
)
from symrel.formula.passes import along, as_in_steps, rewrite, sign, substitute
from symrel.formula.readable import ABBREVIATION
from symrel.formula.series import Expansion, Series
from symrel.formula.spelling import latex_name

_BOUND = symbol("#bound_index")
_in_use: list[Node] = []


@contextmanager
def new_index() -> Iterator[Node]:
    """A symbol that no index around it has."""
    _in_use.append(symbol(f"#index_{len(_in_use)}"))
    try:
        yield _in_use[-1]
    finally:
        _in_use.pop()


def is_index(name: str) -> bool:
    return name.startswith(("#index_", _BOUND.data))


class Indexed(Binder):
    """Whole steps and calls fill its slots, so that they are computed once, and a derivation sees the steps."""

    @classmethod
    def closed_over(cls, body: Node, index: Node, *further: Node, **own: Any) -> Node:
        """The bare call. All have one bound variable, so that equal ones are one node."""

        def is_given(part: Node) -> bool:
            is_leaf = part.op in ("symbol", "call", "step", "alternate") and part not in CONSTANTS
            return is_leaf and part is not body and not holds(part, index)

        parts = walk([body], "all", stop=is_given)
        given = [part for part in parts if is_given(part)]
        if not holds(body, index) and not isinstance(body.data, Table) and body.op != "number":
            given = [body]
        slots = {each: slot(i) for i, each in enumerate(given)} | {index: _BOUND}
        return call(cls(substitute(body, slots), _BOUND, len(given), **own), *given, *further)

    def moved(self, args: Sequence[Node], slopes: Sequence[Node], part: Node, index: Node) -> Node:
        """The derivative of a part of the closed body, opened with this index."""
        moving = {slot(i): symbol(f"#signed_slope_{i}") for i in range(self.slots) if slopes[i] is not ZERO}
        values = {slot(i): args[i] for i in range(self.slots)} | {self.variable: index}
        values |= {moving[slot(i)]: slopes[i] for i in range(self.slots) if slot(i) in moving}
        return substitute(along([part], moving)[0], values)

    def sign(self, signs: Sequence[int]) -> int:
        return int(set(signs[: self.slots]) <= {1} and all(sign(each) > 0 for each in self.parts))

    @property
    def depth(self) -> int:
        """How many sums lie one inside another. Their indices get their letters by it."""
        return max((each.depth for each in atoms_in(self.body) if isinstance(each, Indexed)), default=0)

    @property
    def parts(self) -> Sequence[Node]:
        """The body, or the expressions of which it is a table."""
        return self.body.args if isinstance(self.body.data, Table) else [self.body]


@dataclass(frozen=True, repr=False)
class Member(Indexed):
    """A term of a sequence that a derivation defines once, for a general index. Its last argument is the index."""

    label: Label  # with {} in its reason for the index
    letter: str
    name = "member"

    def apply(self, args: Sequence[Node]) -> Node:
        body, index = self.reopened(args)
        if (at := integer(args[-1])) is not None:
            return labelled(_subscripted(self.label, str(at)), substitute(body, {index: args[-1]}))
        return Member.closed_over(body, index, normal(args[-1]), **self.own)

    def closed_form(self, args: Sequence[Node]) -> Node:
        body, index = self.reopened(args)
        return substitute(body, {index: args[-1]})

    def ball(self, args: Sequence[Ball]) -> Ball:
        return evaluate(self.body, self.point(args) | {self.variable.data: args[-1]})

    def series(self, args: Sequence[Node], expansion: Expansion) -> Series:
        return expansion.of(self.closed_form(args))

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        index = self.reopened(args)[1]
        slope = self.moved(args, slopes, self.body, index)
        label = self.label._replace(name=self.label.name + "'", reason=f"the derivative of {self.label.phrase}")
        return slope if slope is ZERO else Member.closed_over(slope, index, args[-1], label=label, letter=self.letter)

    def in_steps(self, args: Sequence[Node]) -> Node:
        body, index = self.reopened(args)
        # The innermost of two sums cannot see which letter is free outside them both.
        letter = next((x for x in "hpq"[self.depth - 2 :] if self.depth > 1 and x not in free_names(body)), self.letter)
        (general,) = as_in_steps([substitute(body, {index: symbol(letter)})])
        named = labelled(_subscripted(self.label, letter)._replace(role=Role.NAMED, topic=ABBREVIATION), general)
        return call(_Subscripted(letter), named, args[-1]) if named.op == "step" else self.closed_form(args)


@dataclass(frozen=True)
class _Subscripted(Atom):
    """The name of a step that defines a sequence, with another index in the place of its letter."""

    letter: str
    name = "subscripted"
    has_value = False

    def special_value(self, args: Sequence[Expr]) -> Expr:
        general, index = args
        return None if general.is_Symbol else general.xreplace({load_sympy().Symbol(self.letter, positive=True): index})

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        return 0.5, ()

    def shown(self, args: Sequence[Expr]) -> Expr:
        name, index = args[0].name, args[1]
        head, _, tail = name.rpartition(f"_{self.letter}")
        before, _, after = latex_name(name).rpartition(f"{self.letter}}}")
        return notation(f"{head}_{'#0' if index.is_Atom else '(#0)'}{tail}", f"{before}#0}}{after}", index)


def member(label: Label, letter: str, body: Node, index: Node, at: Node) -> Node:
    """The body at that index, under the sequence's name."""
    if integer(at) is not None:
        return labelled(_subscripted(label, str(integer(at))), substitute(body, {index: at}))
    value = substitute(in_view(body, index, "numeric"), {index: at})
    if not value.args or not holds(body, index):
        return value
    shown = Member.closed_over(in_view(body, index, "shown"), index, normal(at), label=label, letter=letter)
    return alternate(shown, "numeric", value)


def _subscripted(label: Label, index: str) -> Label:
    stem = label.name.rstrip("'").partition("__")[0]
    name = f"{stem}_{index.replace('-', 'm')}{label.name[len(stem) :]}"
    return label._replace(name=name, reason=label.reason.replace("{}", f"${index}$"))


class KeptPower(Atom):
    """A power that a derivation leaves below the line, where SymPy would change the sign of its exponent."""

    nonnegative = True
    name = "kept_power"

    def apply(self, args: Sequence[Node]) -> Node:
        return args[0] ** args[1] if args[1].op == "number" else call(self, *args)

    def closed_form(self, args: Sequence[Node]) -> Node:
        return args[0] ** args[1]

    def ball(self, args: Sequence[Ball]) -> Ball:
        return ball_power(*args)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return self(*args) * (log(args[0]) if index else args[1] / args[0])

    def in_steps(self, args: Sequence[Node]) -> Node:
        return call(Printed("#0^(#1)", "{#0}^{#1}"), *args)


def in_view(value: Node, index: Node, view: View) -> Node:
    """With one form for each alternate that holds the index.

    A body must not have both, since they are equal only while its slots have the values that they stand for.
    """
    parts = walk([value], view, stop=lambda part: not holds(part, index))
    fixed = {part: part for part in parts if not holds(part, index)}
    has_choice = any(part.op == "alternate" and part not in fixed for part in parts)
    return rewrite([value], lambda old, _: fixed.get(old), view)[0] if has_choice else value
