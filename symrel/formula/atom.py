"""Functions in the graph: what each must know of itself, and two general kinds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from flint import acb, arb, ctx

from symrel.formula.nodes import UNDEFINED, ZERO, Node, Operand, add, call, node
from symrel.formula.nodes import Ball as Ball
from symrel.formula.nodes import Expr as Expr


def load_sympy() -> Any:
    """SymPy is imported on first use, since that takes longer than most evaluations do."""
    import sympy

    return sympy


@dataclass(frozen=True)
class Atom:
    """A function of nodes. A subclass gives `ball` and one of `closed_form`, `symbolic` and `shown`."""

    nonnegative: ClassVar[bool] = False

    @property
    def costly(self) -> bool:
        """Whether a value takes a quadrature or the like, so that precision is dear."""
        return False

    @property
    def has_value(self) -> bool:
        """False for a function that is left abstract."""
        return True

    def __call__(self, *args: Operand) -> Node:
        nodes = tuple(map(node, args))
        return UNDEFINED if UNDEFINED in nodes else self.apply(nodes)

    def apply(self, args: Sequence[Node]) -> Node:
        """The call, simplified where the arguments allow."""
        return call(self, *args)

    def ball(self, args: Sequence[Ball]) -> Ball:
        """The value at FLINT's working precision, with its error."""
        raise NotImplementedError

    def sign(self, signs: Sequence[int]) -> int:
        """From those of the arguments: 1 if plainly never negative, -1 if plainly never positive, else 0."""
        return int(self.nonnegative)

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        """The value to double precision in elementary functions, for compiled and exported code."""
        return None

    def closed_form(self, args: Sequence[Node]) -> Node | None:
        """The same value in simpler terms, for print and algebra. It may cancel, so numbers do not use it."""
        return None

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        """The call in SymPy: by default a function that prints as `shown` and evaluates by `ball`."""
        from symrel.formula.opaque import opaque

        return opaque(self, *args)

    def shown(self, args: Sequence[Expr]) -> Expr:
        raise NotImplementedError

    def special_value(self, args: Sequence[Expr]) -> Expr:
        """What the SymPy function becomes at these arguments, or None to stay as it is."""
        return None

    def in_steps(self, args: Sequence[Node]) -> Node | None:
        """Another way to write the call in a derivation, where it can refer to steps of its own."""
        return None

    def is_probability(self, args: Sequence[Node]) -> bool:
        """Whether 1 minus the value is a natural quantity to print."""
        return False

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return call(Partial(self, index), *args)

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return add(*(slope * self.partial(args, i) for i, slope in enumerate(slopes) if slope is not ZERO))

    def series(self, args: Sequence[Node], expansion: Any) -> Any:
        return expansion.taylor(self, args)


@dataclass(frozen=True)
class Partial(Atom):
    """A derivative that has no closed form, such as that of a Weibull transform by the shape."""

    function: Atom
    index: int

    @property
    def costly(self) -> bool:
        return True

    @property
    def has_value(self) -> bool:
        return self.function.has_value

    def ball(self, args: Sequence[Ball]) -> Ball:
        bits = ctx.prec
        with ctx.workprec(2 * bits + 40):
            # The function is smooth, so the radii of its arguments matter no more than rounding does.
            here = [arg.mid() if isinstance(arg, arb | acb) else arg for arg in args]
            size = arb(1) if here[self.index] == 0 else arb(abs(here[self.index]))
            shift = abs(size).mid() * arb(2) ** -bits
            there = list(here)
            there[self.index] = here[self.index] + shift
            slope = (self.function.ball(there) - self.function.ball(here)) / shift
        return slope * arb(1, arb(2) ** (20 - bits))

    def series(self, args: Sequence[Node], expansion: Any) -> Any:
        return expansion.slope(self.function, args, self.index)

    def shown(self, args: Sequence[Expr]) -> Expr:
        import sympy

        variable = args[self.index]
        if variable.is_Symbol and sum(arg.has(variable) for arg in args) == 1:
            return sympy.Derivative(self.function.symbolic(args), variable)
        dummy = sympy.Symbol("xi", positive=True)
        inner = self.function.symbolic([dummy if i == self.index else arg for i, arg in enumerate(args)])
        return sympy.Subs(sympy.Derivative(inner, dummy), dummy, variable)


@dataclass(frozen=True)
class Table(Atom):
    """A matrix of values with named rows and columns; the arguments are its entries, row by row."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]

    def __call__(self, *args: Operand) -> Node:
        return call(self, *args)

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return self(*slopes)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        import sympy

        return sympy.ImmutableMatrix(len(self.rows), len(self.columns), list(args))


@dataclass(frozen=True)
class Sets(Atom):
    """A family of sets of names. It is a result but not a number."""

    members: tuple[tuple[str, ...], ...]

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        import sympy

        return sympy.FiniteSet(*(sympy.FiniteSet(*map(sympy.Symbol, member)) for member in self.members))


def entries(root: Node) -> tuple[Node, ...]:
    """The entries of a table, or the one value of anything else."""
    return root.args if isinstance(root.data, Table) else (root,)


@dataclass(frozen=True)
class Printed(Atom):
    """A call that is only shown, by patterns in which #0, #1, ... stand for its arguments."""

    text: str
    latex: str

    @property
    def has_value(self) -> bool:
        return False

    def shown(self, args: Sequence[Expr]) -> Expr:
        from symrel.formula.opaque import Notation

        return Notation(self.text, self.latex, *args)
