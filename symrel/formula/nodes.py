"""The expression graph.

Nodes are plain shared records, because making SymPy objects costs far more than the algebra does. Equal
constructions give the same object, so `is` compares nodes and a pass visits each distinct one once.
"""

from __future__ import annotations

import gc
import re
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias

from flint import fmpq

from symrel.threads import exclusive

Ball = Any  # an exact fmpq, or an arb or acb ball
Expr = Any  # a SymPy expression
Op = Literal["number", "symbol", "add", "mul", "pow", "call", "step", "alternate"]
View = Literal["shown", "numeric", "algebra", "brief", "all"]
Operand: TypeAlias = "Node | int"

# Larger rationals stay unfolded: a long chain of numeric steps would otherwise grow them without bound.
_FOLD_BITS = 256


class Role(StrEnum):
    """What the algebra may do with a step, and what it may assume of it."""

    NAMED = "named"  # keeps its line
    GATE = "gate"  # the same, and a result is given without it only if that is very short
    WORKING = "working"  # written in place where it is short
    PARTIAL = "partial"  # keeps its line, unless the whole is short in the components' p and q
    AUXILIARY = "auxiliary"  # gives way in both of those cases
    SOLUTION = "solution"  # gives way to a result of the same value
    RESULT = "result"  # the name of a measure
    ROOT = "roots"  # never written out in a rearrangement
    TRANSFORM = "transform"  # abbreviates a law's transform or survival function, so lies between 0 and 1
    UP = "availability"  # a component's p
    DOWN = "unavailability"  # a component's q = 1 - p


def verbatim(text: str) -> str:
    """A user's text for use in a reason, where single dollars enclose names and a double one is a dollar."""
    return text.replace("$", "$$")


def runs_of(reason: str) -> list[tuple[str, bool]]:
    """The pieces of a reason, each with whether it is mathematics."""
    found = re.findall(r"\$(\$)|\$([^$]+)\$|([^$]+|\$)", reason)
    return [(dollar or names or words, bool(names)) for dollar, names, words in found]


class Label(NamedTuple):
    """What a step is called and why it holds. Reports set the steps on one `topic` together; the algebra ignores it."""

    name: str
    reason: str
    role: Role = Role.AUXILIARY
    topic: str = ""

    @property
    def words(self) -> str:
        """The reason as plain text."""
        return "".join(run for run, _ in runs_of(self.reason))

    @property
    def phrase(self) -> str:
        """The reason with its article, for use inside another reason."""
        return "the " + self.reason.removeprefix("the ")


class Node:
    """One operation. `data` is the rational of a number, the name of a symbol, an Atom, a Label or a View."""

    __slots__ = ("__weakref__", "args", "contents", "data", "fingerprint", "op")
    op: Op
    args: tuple[Node, ...]
    data: Any
    # Found on first use, by fingerprint.py and contents.py.
    fingerprint: int | None
    contents: Any

    def __add__(self, other: Operand) -> Node:
        return add(self, other)

    def __radd__(self, other: Operand) -> Node:
        return add(other, self)

    def __sub__(self, other: Operand) -> Node:
        return ZERO if other is self and self is not INFINITY else add(self, mul(MINUS_ONE, other))

    def __rsub__(self, other: Operand) -> Node:
        return add(other, -self)

    def __neg__(self) -> Node:
        return mul(MINUS_ONE, self)

    def __mul__(self, other: Operand) -> Node:
        return mul(self, other)

    def __rmul__(self, other: Operand) -> Node:
        return mul(other, self)

    def __truediv__(self, other: Operand) -> Node:
        return mul(self, power(other, MINUS_ONE))

    def __rtruediv__(self, other: Operand) -> Node:
        return mul(other, power(self, MINUS_ONE))

    def __pow__(self, other: Operand) -> Node:
        return power(self, other)

    def __repr__(self) -> str:
        return str(self.data) if not self.args else f"<{self.op} {self.data or ''} of {len(self.args)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, since pickle would recurse through a deep graph.
        order = walk([self], "all")
        index = {node: i for i, node in enumerate(order)}
        return _unflatten, ([(node.op, node.data, [index[arg] for arg in node.args]) for node in order],)


class _Reference(weakref.ref):  # type: ignore[type-arg]
    """As weakref.KeyedRef, whose constructor is Python code and costs more than the rest of a node."""

    __slots__ = ("key",)
    key: Hashable


_interned: dict[Hashable, _Reference] = {}


def _forget(reference: Any, table: Any = _interned) -> None:
    if table.get(reference.key) is reference:
        del table[reference.key]


def _make(op: Op, args: tuple[Node, ...], data: Any = None, key: Hashable = None) -> Node:
    key = key or (op, args, data)
    reference = _interned.get(key)
    node: Node | None = reference() if reference else None
    if node is None:
        node = Node()
        node.op, node.args, node.data = op, args, data
        node.fingerprint = node.contents = None
        reference = _interned[key] = _Reference(node, _forget)
        reference.key = key
    return node


@contextmanager
def building() -> Iterator[None]:
    """Pause the cycle collector. Nodes form no cycles, and its scans would double the time to build a large graph."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@exclusive()
def _unflatten(rows: list[tuple[Op, Any, list[int]]]) -> Node:
    nodes: list[Node] = []
    for op, data, args in rows:
        nodes.append(number(data) if op == "number" else _make(op, tuple(nodes[i] for i in args), data))
    return nodes[-1]


def number(value: Any) -> Node:
    """An exact rational: an int, a Fraction or a FLINT number."""
    p, q = int(value.numerator), int(value.denominator)
    reference = _interned.get((p, q))
    return (reference() if reference else None) or _make("number", (), fmpq(p, q), (p, q))


def symbol(name: str) -> Node:
    """A variable that is never negative."""
    return _make("symbol", (), name)


def slot(index: int) -> Node:
    """A symbol that stands for an argument. No name in a model begins with #."""
    return symbol(f"#slot_{index}")


def node(value: Operand) -> Node:
    return value if isinstance(value, Node) else number(value)


ZERO, ONE, MINUS_ONE, HALF = number(0), number(1), number(-1), number(Fraction(1, 2))
INFINITY, UNDEFINED, PI = symbol("#inf"), symbol("#undefined"), symbol("#pi")
CONSTANTS = (INFINITY, UNDEFINED, PI)


def integer(value: Operand) -> int | None:
    if isinstance(value, int):
        return value
    return int(value.data.p) if value.op == "number" and value.data.q == 1 else None


def rational(value: Operand) -> Fraction | None:
    if isinstance(value, int):
        return Fraction(value)
    return Fraction(int(value.data.p), int(value.data.q)) if value.op == "number" else None


def add(*terms: Operand) -> Node:
    constant: Any = 0
    rest = []
    for term in terms:
        if not isinstance(term, Node):
            constant += term
        elif term.op == "number" and term.data.height_bits() <= _FOLD_BITS:
            constant += term.data
        else:
            rest.append(term)
    if INFINITY in rest or UNDEFINED in rest:
        opposed = any(term.op == "mul" and INFINITY in term.args for term in rest)
        return UNDEFINED if opposed or UNDEFINED in rest else INFINITY
    if constant:
        rest.insert(0, number(constant))
    return _make("add", tuple(rest)) if len(rest) > 1 else rest[0] if rest else ZERO


def mul(*factors: Operand) -> Node:
    constant: Any = 1
    rest = []
    for factor in factors:
        if not isinstance(factor, Node):
            constant *= factor
        elif factor.op == "number" and factor.data.height_bits() <= _FOLD_BITS:
            constant *= factor.data
        elif factor.op == "mul" and len(factor.args) == 2 and _foldable(factor.args[0]):
            constant *= factor.args[0].data
            rest.append(factor.args[1])
        else:
            rest.append(factor)
    if INFINITY in rest or UNDEFINED in rest:
        if not constant or UNDEFINED in rest:
            return UNDEFINED
        constant = 1 if constant > 0 else -1
    if not constant:
        return UNDEFINED if any(factor.op == "mul" and INFINITY in factor.args for factor in map(bare, rest)) else ZERO
    if constant != 1:
        rest.insert(0, number(constant))
    return _make("mul", tuple(rest)) if len(rest) > 1 else rest[0] if rest else ONE


def _foldable(value: Node) -> bool:
    return value.op == "number" and value.data.height_bits() <= _FOLD_BITS


def power(base: Operand, exponent: Operand) -> Node:
    base, exponent = node(base), node(exponent)
    if exponent is ZERO or base is ONE:
        return ONE
    if exponent is ONE or base is UNDEFINED:
        return base
    if exponent.op == "number":
        if base is ZERO or base is INFINITY:
            return ZERO if (exponent.data > 0) == (base is ZERO) else INFINITY
        if exponent.data.q == 1:
            if base.op == "number" and base.data.height_bits() * abs(exponent.data.p) <= 16 * _FOLD_BITS:
                return number(base.data ** int(exponent.data.p))
            if base.op == "pow":
                return power(base.args[0], base.args[1] * exponent)
        elif base.op == "number" and base.data > 0 and exponent.data.q <= 64:
            degree = int(exponent.data.q)
            root = fmpq(base.data.p.root(degree), base.data.q.root(degree))
            if root**degree == base.data:
                return power(number(root), int(exponent.data.p))
    return _make("pow", (base, exponent))


def is_large_power(value: Node) -> bool:
    """Whether it is a power that must never be multiplied out, by FLINT or by SymPy."""
    if value.op != "pow" or (exponent := bare(value.args[1])).op != "number":
        return False
    base, size = bare(value.args[0]), abs(exponent.data)
    factor = base.args[0] if base.op == "mul" else base
    bits = factor.data.height_bits() if factor.op == "number" else 0
    return bool(size > 1_000 or (size > 16 and size * bits > 16 * _FOLD_BITS))


def sqrt(value: Operand) -> Node:
    return power(value, HALF)


def call(function: Hashable, *args: Operand) -> Node:
    """The bare call of an Atom. `function(*args)` simplifies first."""
    return _make("call", tuple(map(node, args)), function)


def step(name: str, value: Operand, reason: str, role: Role = Role.AUXILIARY, topic: str = "") -> Node:
    """Give a value a name in the derivation. Symbols and short numbers need none."""
    return labelled(Label(name, reason, role, topic), node(value))


def labelled(label: Label, value: Node) -> Node:
    if value.op == "symbol" or (value.op == "number" and value.data.height_bits() <= 40):
        return value
    return _make("step", (value,), label)


def alternate(shown: Node, view: View, other: Node) -> Node:
    """One value in two forms: the one a reader sees, and one for numbers, for exact algebra, or that may be briefer."""
    return shown if shown is other or not shown.args else _make("alternate", (shown, other), view)


def children(parent: Node, view: View) -> tuple[Node, ...]:
    if parent.op == "alternate" and view != "all":
        return (parent.args[parent.data == view],)
    return parent.args


def walk(roots: Iterable[Node], view: View, stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """Every node under the roots, arguments first. Nodes for which `stop` holds are not entered."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack: list[tuple[Node | None, Any]] = [(None, iter(roots))]
    while stack:
        for child in stack[-1][1]:
            if child not in seen:
                seen.add(child)
                if not child.args or (stop and stop(child)):
                    order.append(child)
                else:
                    stack.append((child, iter(child.args if child.op != "alternate" else children(child, view))))
                    break
        else:
            parent = stack.pop()[0]
            if parent is not None:
                order.append(parent)
    return order


def rebuild(old: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    match old.op:
        case "add":
            return add(*args)
        case "mul":
            return mul(*args)
        case "pow":
            return power(*args)
        case "call":
            built: Node = old.data(*args)
            return built
        case "step":
            return labelled(old.data, args[0])
        case "alternate" if len(args) == 1:
            return args[0]
        case "alternate":
            # The numeric form has no removable singularity, so it stands in where the shown one has become 0/0.
            broken = old.data == "numeric" and args[0] in (UNDEFINED, INFINITY)
            return (
                args[1]
                if broken or (old.data == "numeric" and args[1] is ZERO)
                else alternate(args[0], old.data, args[1])
            )
    return old


def bare(value: Node) -> Node:
    """The value under any names."""
    while value.op in ("step", "alternate"):
        value = value.args[0]
    return value
