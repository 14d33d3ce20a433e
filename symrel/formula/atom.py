"""The protocol of a function in the graph, and the general ones: derivatives, tables and mere notation."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar, Literal, NamedTuple

from flint import acb, arb, ctx

from symrel.formula.nodes import UNDEFINED, ZERO, Node, Operand, add, call, node
from symrel.formula.nodes import Ball as Ball
from symrel.formula.nodes import Expr as Expr
from symrel.formula.protocols import Compiler, Errors, OnArrays, Writer


def load_sympy() -> Any:
    """SymPy is imported on first use, since that takes longer than most evaluations do."""
    import sympy

    return sympy


def notation(text: str, latex: str, *args: Expr) -> Expr:
    """A printed form, by patterns in which #0, #1, ... stand for the arguments."""
    from symrel.formula.opaque import Notation

    return Notation(text, latex, *args)


class Code(NamedTuple):
    """A call in each language, with {0}, {1}, ... for the arguments. Python's also runs in compiled functions."""

    python: str = ""
    numba: str = ""
    c: str = ""
    matlab: str = ""
    r: str = ""
    folds: bool = False  # the patterns take two arguments, and are nested for more

    @classmethod
    def everywhere(cls, pattern: str, **exceptions: Any) -> Code:
        patterns: dict[str, Any] = {language: pattern for language in cls._fields if language != "folds"}
        return cls(**patterns | exceptions)

    def filled(self, language: str, args: Sequence[str]) -> str:
        pattern: str = getattr(self, language)
        return reduce(pattern.format, args) if self.folds else pattern.format(*args)


@dataclass(frozen=True)
class Atom:
    """A function of nodes. A subclass gives `ball`, and one of `closed_form`, `symbolic` and `shown`.

    With no more than that it has numerical derivatives and Taylor series, compiled functions compute it in balls, and
    exports refuse it. The other members make it exact, fast and exportable.
    """

    # Its usual name in mathematics; by default that of the class. Terms are printed in the order of these names.
    name: ClassVar[str]
    nonnegative: ClassVar[bool] = False
    code: ClassVar[Code] = Code()  # where it is one expression in floating point; then give `rounding_error` too
    # Whether a call can underflow, and what it does with an argument that did.
    underflow: ClassVar[Literal["possible", "passed on", "magnified", "harmless"]] = "possible"
    amplifies_errors: ClassVar[bool] = True
    may_be_infinite: ClassVar[bool] = False  # whether an infinite value from `on_arrays` is meant, and no overflow

    def __init_subclass__(cls) -> None:
        cls.name = cls.__dict__.get("name", cls.__name__)

    @cached_property
    def key(self) -> str:
        """Tells it from other atoms, in every process alike and whatever its class and fields are called."""
        return spelling(self)

    # In the graph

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

    @property
    def stays_whole(self) -> bool:
        """Whether a respelling of an expression must leave it as it is, since it would then cancel."""
        return False

    def closed_form(self, args: Sequence[Node]) -> Node | None:
        """The same value in simpler terms, for print and algebra. It may cancel, so numbers do not use it."""
        return None

    def sign(self, signs: Sequence[int]) -> int:
        """From those of the arguments: 1 if plainly never negative, -1 if plainly never positive, else 0."""
        return int(self.nonnegative)

    def partial(self, args: Sequence[Node], index: int) -> Node:
        return call(Partial(self, index), *args)

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return add(*(slope * self.partial(args, i) for i, slope in enumerate(slopes) if slope is not ZERO))

    def series(self, args: Sequence[Node], expansion: Any) -> Any:
        """The call's asymptotic Series. The types are Any because series.py, which has them, imports this module."""
        return expansion.taylor(self, args)

    # In balls

    def ball(self, args: Sequence[Ball]) -> Ball:
        """The value at FLINT's working precision, with its error."""
        raise NotImplementedError

    @property
    def costly(self) -> bool:
        """Whether a value takes a quadrature or the like, so that precision is dear."""
        return False

    @property
    def most_bits(self) -> int:
        """The extra precision beyond which a value that still cancels is given up."""
        return 3000 if self.costly else 60_000

    # In floating point

    def in_floats(self, args: Sequence[Node]) -> Node | None:
        """For an atom without `code`: the value to double precision in atoms that have it, compiled or exported."""
        return None

    def lowered(self, args: Sequence[Node]) -> Node | None:
        """What compiled functions run. It may hold primitives, and calls with `on_arrays`. None leaves it to balls."""
        return self.in_floats(args)

    def on_arrays(self, calls: Sequence[Node], compiler: Compiler) -> OnArrays:
        """A calculation of the calls of one `batch` at many points. It gives NaN at a point that it doubts."""
        raise NotImplementedError

    def batch(self, args: Sequence[Node]) -> Hashable:
        """Calls with the same batch are computed together."""
        return self, args

    def rounding_error(self, part: Node, errors: Errors) -> Node | None:
        """The call's relative error in roundings, or None if it loses nothing. This default suits a quadrature."""
        carried = errors.carried(part.args)
        return errors.greatest(20, *(4 * each for each in carried)) if carried or errors.is_amplified(part) else None

    def exported(self, args: Sequence[Node], writer: Writer) -> Expr:
        """The call in an exported file, if `code` does not serve. None leaves it to `code`, or else to a refusal."""
        return None

    @property
    def needs(self) -> str:
        """What an export lacks: "the formula needs ..., which a stand-alone file cannot do"."""
        return f"an evaluation of {self.name}"

    # In print and in SymPy

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        """The call in SymPy: by default a function that prints as `shown` and evaluates by `ball`."""
        from symrel.formula.opaque import opaque

        return opaque(self, *args)

    def shown(self, args: Sequence[Expr]) -> Expr:
        raise NotImplementedError

    def written_parts(self, args: Sequence[Node]) -> tuple[float, Sequence[Node]]:
        """For judging how long it prints: the marks of its own, and what it writes out besides its arguments."""
        return 1, ()

    def special_value(self, args: Sequence[Expr]) -> Expr:
        """What the SymPy function of `symbolic` simplifies to at these arguments, or None to stay as it is."""
        return None

    def definition(self, args: Sequence[Expr]) -> Expr:
        """The Integral or Sum that stands for the call in `Formula.expr`, or None."""
        return None

    @property
    def is_positive(self) -> bool:
        """Whether SymPy may take it to be so, where it is left abstract."""
        return False

    def in_steps(self, args: Sequence[Node]) -> Node | None:
        """Another way to write the call in a derivation, where it can refer to steps of its own."""
        return None

    def is_probability(self, args: Sequence[Node]) -> bool:
        """Whether 1 minus the value is a natural quantity to print."""
        return False

    def complement(self, args: Sequence[Node]) -> Node | None:
        """1 minus the value, as the chance of the other outcomes, if the algebra could not find that by itself."""
        return None


def spelling(value: Any) -> str:
    """Atoms and families of laws by their `name` and the values of their fields."""
    if is_dataclass(value) and hasattr(value, "name"):
        parts = (getattr(value, field.name) for field in fields(value))
        return value.name + spelling(tuple(parts))  # type: ignore[no-any-return]
    if isinstance(value, tuple):
        return f"({', '.join(each.key if isinstance(each, Atom) else spelling(each) for each in value)})"
    return repr(value)


@dataclass(frozen=True)
class Partial(Atom):
    """A derivative that has no closed form, such as that of a Weibull transform by the shape."""

    function: Atom
    index: int
    name = "partial"
    needs = "a numerical derivative"
    costly = True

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
        sympy, variable = load_sympy(), args[self.index]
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
    name = "matrix"

    def __call__(self, *args: Operand) -> Node:
        return call(self, *args)

    def differentiate(self, args: Sequence[Node], slopes: Sequence[Node]) -> Node:
        return self(*slopes)

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        return load_sympy().ImmutableMatrix(len(self.rows), len(self.columns), list(args))


@dataclass(frozen=True)
class Sets(Atom):
    """A family of sets of names. It is a result but not a number."""

    members: tuple[tuple[str, ...], ...]
    name = "sets"

    def symbolic(self, args: Sequence[Expr]) -> Expr:
        sympy = load_sympy()
        return sympy.FiniteSet(*(sympy.FiniteSet(*map(sympy.Symbol, member)) for member in self.members))


def entries(root: Node) -> tuple[Node, ...]:
    """The entries of a table, or the one value of anything else."""
    return root.args if isinstance(root.data, Table) else (root,)


@dataclass(frozen=True)
class Printed(Atom):
    """A call that is only shown, by patterns in which #0, #1, ... stand for its arguments."""

    text: str
    latex: str
    name = "notation"
    has_value = False

    def shown(self, args: Sequence[Expr]) -> Expr:
        return notation(self.text, self.latex, *args)
