"""What the back ends offer to the atoms that they ask. The back ends lie above, so they are only described here."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from symrel.formula.nodes import ONE, Expr, Node, Operand

Array = Any  # a NumPy scalar, or an array with one value a point
OnArrays = Callable[[Mapping[Node, Array]], list[Array]]  # from the values of some nodes to those of others


class Program(Protocol):
    """Array code that computes some nodes from the values of its `inputs`."""

    inputs: list[Node]

    def __call__(self, values: Mapping[Node, Array]) -> list[Array]: ...


class Compiler(Protocol):
    def __call__(self, results: Sequence[Node]) -> Program:
        """The calls that it cannot compute are among its inputs, and are computed once for each point beforehand."""

    def nested(self, results: Sequence[Node], with_error: bool = False) -> OnArrays:
        """For a bound variable: a calculation from the values of symbols alone, in any shapes that broadcast.

        `with_error` adds a last result, the worst relative error in roundings.
        """


class Errors(Protocol):
    """The estimates so far. Each is a node whose value is a relative error, in roundings."""

    def of(self, part: Node) -> Node: ...

    def carried(self, parts: Sequence[Node]) -> list[Node]:
        """The errors of those that may have lost more than a rounding or two."""

    def spread(self, parts: Sequence[Node]) -> Node:
        """The absolute error of their sum."""

    def is_amplified(self, part: Node) -> bool:
        """Whether a later operation may magnify its error."""

    def size(self, part: Node) -> Node:
        """Its absolute value."""

    def greatest(self, *errors: Operand) -> Node: ...


class Writer(Protocol):
    """The body of an exported function. Its pieces are SymPy expressions, which the language's printer writes."""

    def __call__(self, root: Node) -> Expr: ...

    def array(self, values: Sequence[Node]) -> Expr: ...

    def index(self, position: int) -> Expr:
        """A position that is counted from 0, as the language counts it."""

    def function(self, stem: str, variable: Node, value: Node, weight: Node = ONE, hint: Node = ONE) -> list[Expr]:
        """A new function of the variable that gives weight times value, and the array of its parameters.

        In Python `hint` is the last of those, for the method that calls the function.
        """

    def has_method(self, name: str) -> bool: ...

    def method(self, name: str, *args: Expr) -> Expr:
        """A call of a numerical method. The file gets its source, and that of the methods that it calls."""
