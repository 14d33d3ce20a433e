"""A formula's steps as the statements of a function in another language."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import sympy

from symrel.atoms.family import Deterministic, deterministic
from symrel.atoms.matrix import MatrixEntry
from symrel.atoms.piecewise import Choice, Compare, Extreme
from symrel.atoms.roots import FixedPoint
from symrel.atoms.special import Erfc, Gamma, GammaTail
from symrel.atoms.transforms import DividedDifference, TransformDerivative, moment
from symrel.backends.dialects import DIALECTS, Identifiers, comment, spelt
from symrel.backends.lowering import PLAIN
from symrel.backends.rounding import MOST_ROUNDINGS, RoundingErrors
from symrel.errors import SymrelError
from symrel.formula.atom import Atom, Expr
from symrel.formula.contents import free_names
from symrel.formula.exponential import Exp
from symrel.formula.nodes import INFINITY, ONE, ZERO, Label, Node, add, call, symbol, walk
from symrel.formula.passes import rewrite
from symrel.formula.steps import choose_steps
from symrel.formula.symbolic import Converter

_TIME = symbol("#time")
_SPELT = {Gamma: "gamma", Erfc: "erfc", GammaTail: "gamma_tail", Choice: "choose"}


@dataclass
class Statement:
    name: str
    value: str
    reason: str = ""


@dataclass
class Routine:
    """A function's body. `checks` come after the result is known, and feed the `doubts`."""

    name: str
    inputs: list[str]
    statements: list[Statement]
    result: str
    weight: str = ""  # of an integrand: where it is 0, the result is too
    checks: list[Statement] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    domain: list[str] = field(default_factory=list)  # where one is negative, the model has no meaning


class Source:
    """The routines of one file, with the helpers and the inner functions that they need."""

    def __init__(self, language: str, taken: Iterable[str] = ()) -> None:
        self.language, self.dialect = language, DIALECTS[language]
        self.write, self.names = self.dialect.writer(), Identifiers(language, taken)
        self.inner: list[Routine] = []
        self.helpers: set[str] = set()
        self.atoms: dict[str, Atom] = {}  # for mpmath, which calls back into symrel

    def routine(
        self,
        name: str,
        root: Node,
        inputs: dict[str, str],
        positive: Sequence[Node] = (),
        watched: bool = True,
        domain: Sequence[Node] = (),
    ) -> Routine:
        """`inputs` gives the identifier of each symbol. `domain` is among the `positive` values."""
        result, *conditions = rewrite([root, *positive], self._written_out, "numeric")
        errors = RoundingErrors([result, *conditions], conditions).errors if watched and result.args else []
        body = _Body(self, [result, *conditions, *errors], inputs)
        statements, value = body.statements([result]), body.text(result)
        checks = body.statements([*conditions, *errors])
        doubts = [f"{body.text(each)} > 0" for each in conditions] + [
            f"{body.text(each)} < {MOST_ROUNDINGS}" for each in dict.fromkeys(errors)
        ]
        limits = [body.text(new) for old, new in zip(positive, conditions, strict=True) if old in domain]
        return Routine(name, list(inputs.values()), statements, value, checks=checks, doubts=doubts, domain=limits)

    def _written_out(self, old: Node, args: list[Node]) -> Node | None:
        return old.data.in_floats(args) if old.op == "call" and self.language != "mpmath" else None

    def inner_function(self, stem: str, variable: Node, value: Node, weight: Node = ONE) -> tuple[Expr, list[Node]]:
        """A function of y_ and a list p_, for a helper to call; and the symbols that the list must hold."""
        names = sorted(free_names(value, weight) - {variable.data})
        spell = Identifiers(self.language, self.names.taken)
        inputs = {name: spell(name) for name in names}
        roots = rewrite([weight, value], self._written_out, "numeric")
        body = _Body(self, roots, inputs | {variable.data: "y_"})
        first, weighed = body.statements(roots[:1]), body.text(roots[0])
        later, result = body.statements(roots[1:]), body.text(roots[1])
        self.inner.append(
            Routine(self.names(f"{stem}_{len(self.inner) + 1}"), list(inputs.values()), first, result, weighed, later)
        )
        return sympy.Symbol(("@" if self.language == "matlab" else "") + self.inner[-1].name), [
            symbol(name) for name in names
        ]


@dataclass(frozen=True)
class _Kernel(Atom):
    """A helper's value at one time, the last argument: a convolution, or an entry of a matrix exponential."""

    entry: tuple[int, int] | None = None
    nonnegative = True


class _Body(Converter):
    def __init__(self, source: Source, roots: Sequence[Node], inputs: dict[str, str]) -> None:
        self.source, self.labels = source, choose_steps(roots, "numeric")
        order = walk(roots, "numeric")
        wrapped = {part.args[0] for part in self.labels if part.op == "step"}
        for part in order:
            if part.op == "call" and not isinstance(part.data, (*PLAIN, _Kernel)) and part not in wrapped:
                self.labels[part] = Label("g", "a transform, or a positive combination of its values")
        spell = Identifiers(source.language, [*source.names.taken, *inputs.values()])
        names = {part: spell(self.labels[part].name) for part in order if part in self.labels}
        super().__init__(names | {symbol(name): spelling for name, spelling in inputs.items()})
        self._written: set[Node] = set()

    def text(self, part: Node) -> str:
        return str(self.source.write(self(part)))

    def statements(self, roots: Sequence[Node]) -> list[Statement]:
        parts = [part for part in walk(roots, "numeric") if part in self.labels and part not in self._written]
        self._written.update(parts)
        return [
            Statement(
                self.names[part],
                self.source.write(self.operation(part)),
                comment(self.labels[part].reason.replace("$", "")),
            )
            for part in parts
        ]

    def operation(self, part: Node) -> Expr:
        function = part.data
        if part.op == "number" and function.height_bits() > 30 and self.source.language != "mpmath":
            return sympy.Float(sympy.Rational(int(function.p), int(function.q)), 17)
        if part.op != "call":
            return super().operation(part)
        args = [self(arg) for arg in part.args]
        if isinstance(function, Compare):
            return spelt(function.relation, *args)
        if isinstance(function, Extreme):
            return reduce(lambda a, b: spelt("max" if function.greatest else "min", a, b), args)
        if type(function) in _SPELT:
            self.source.helpers.add(_SPELT[type(function)])
            return spelt(_SPELT[type(function)], *args)
        if isinstance(function, Exp):
            return sympy.exp(*args)
        if isinstance(function, PLAIN):
            return function.symbolic(args)
        if self.source.language == "mpmath":
            self.source.atoms[f"atom_{len(self.source.atoms)}"] = function
            return spelt(f"atom_{len(self.source.atoms) - 1}", *args)
        return self._atom(part, args)

    def _helper(self, name: str, *args: Expr) -> Expr:
        self.source.helpers |= {name, "transition"} if name in ("convolution", "chance") else {name}
        return spelt(name, *args)

    def _list(self, values: Sequence[Node]) -> Expr:
        return spelt("list", *map(self, values or [ZERO]))

    def _atom(self, part: Node, args: list[Expr]) -> Expr:
        function = part.data
        if isinstance(function, _Kernel):
            first = self.source.dialect.first_index
            where = [sympy.Integer(first + index) for index in function.entry or ()]
            return self._helper("chance" if where else "convolution", spelt("list", *args[:-1]), *where, args[-1])
        if isinstance(function, FixedPoint):
            name, inputs = self.source.inner_function("mapping", function.variable, function.opened(part.args))
            return self._helper("fixed_point", name, self._list(inputs))
        if not isinstance(function, TransformDerivative | DividedDifference | MatrixEntry) or (
            isinstance(function, MatrixEntry) and function.signed
        ):
            raise SymrelError(
                "the export",
                f"the formula needs {_what(function)}, which a stand-alone file cannot do to a stated accuracy",
                "Use Formula.compile() or `symrel eval`; a measure at time t can be exported where every law has "
                "exponential phases",
            )
        p = function.split(part.args)[0]
        if isinstance(function.family, Deterministic):
            return self.operation(_at_time(function, part.args, p[0]))
        density = function.family.density(p, _TIME) or ZERO
        name, inputs = self.source.inner_function("integrand", _TIME, _at_time(function, part.args, _TIME), density)
        knots = dict.fromkeys(
            [ZERO, *function.family.knots(p), *([INFINITY] if function.family.end(p) is INFINITY else [])]
        )
        return self._helper("integrate", name, self._list(inputs), self._list(list(knots)))


def _what(function: Atom) -> str:
    names = {
        "Inverse": "numerical inversion of a Laplace transform",
        "Partial": "a numerical derivative",
        "ExactSurvival": "an eigenvalue very near 1",
    }
    return names.get(type(function).__name__, "more than double precision")


def _at_time(function: TransformDerivative | DividedDifference | MatrixEntry, args: Sequence[Node], time: Node) -> Node:
    """What the atom is the expectation of."""
    if isinstance(function, TransformDerivative):
        return moment(deterministic(time), function.order, args[-1])
    if isinstance(function, DividedDifference):
        return call(_Kernel(), *function.points(args), time)
    _, shift, leaks, rates = function.unpack(args)
    moves = dict(zip(function.links, rates, strict=True)) | {
        (i, function.size): add(leak, shift) for i, leak in enumerate(leaks)
    }
    size = range(function.size + 1)
    return call(_Kernel((function.start, function.end)), *(moves.get((i, j), ZERO) for i in size for j in size), time)
