"""Laws as a file writes them. Each family reads its own arguments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from symrel.atoms.family import Law
from symrel.errors import suggestion
from symrel.formula.nodes import Node, node
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import Scope
from symrel.laws.registry import FAMILIES, check_complete

Require = Callable[..., Node]  # `Declarations.require`, with the place filled in


def is_law_call(term: Term) -> bool:
    return term.kind == "call" and term.value in FAMILIES


def read_law(term: Term, scope: Scope, by_name: Callable[[str], Law], require: Require) -> Law:
    # What the file declares goes before a family of the same name, which may be newer than the file.
    if term.kind == "name" and (term.value not in FAMILIES or scope.knows(term.value)):
        return by_name(term.value)
    if is_law_call(term):
        law = FAMILIES[term.value].read(_Call(term, scope, by_name, require))
        check_complete(law.family)
        return law
    if term.kind == "call":
        raise ExpressionError(f"there is no law '{term.value}'", suggestion(term.value, FAMILIES, closeness=0.82))
    raise ExpressionError("this is not a law", "Write a law such as exponential(rate), deterministic(value) or general")


@dataclass
class _Call:
    """The `Call` from which a family reads."""

    term: Term
    scope: Scope
    by_name: Callable[[str], Law]
    guard: Require

    @property
    def count(self) -> int:
        return len(self.term.args)

    def bound(self, names: Sequence[str]) -> list[Node]:
        law = self.term.value
        usage = f"Write {law}({', '.join(names)}), with a point in decimals"
        if self.count != len(names):
            raise self.refusal(f"{law} takes {len(names)} argument{'s' * (len(names) > 1)}, not {self.count}", usage)
        positions: dict[str, int] = {}
        for i, arg in enumerate(self.term.args):
            name = arg.value if arg.kind == "keyword" else names[i]
            if name not in names or name in positions:
                fault = "two values for" if name in positions else "no argument"
                raise self.refusal(f"{law} has {fault} '{name}'", usage)
            positions[name] = i
        return [self.value(positions[name], name) for name in names]

    def value(self, index: int, name: str = "") -> Node:
        arg = self.term.args[index]
        return node(self.scope.value(arg.args[0] if arg.kind == "keyword" and arg.value == name else arg))

    def law(self, index: int) -> Law:
        return read_law(self.term.args[index], self.scope, self.by_name, self.guard)

    def require(self, value: Node, may_be_zero: bool, what: str, complaint: tuple[str, str] | None = None) -> Node:
        return self.guard(value, may_be_zero, what, complaint=complaint)

    def refusal(self, cause: str, remedy: str) -> Exception:
        return ExpressionError(cause, remedy)
