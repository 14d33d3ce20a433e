"""A formula's steps as the statements of a function in another language."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sympy

from symrel.atoms.chances import OfTimes
from symrel.backends.dialects import (
    DIALECTS,
    Identifiers,
    comment,
    holes,
    method_source,
    methods,
    spelt,
    with_those_it_calls,
)
from symrel.backends.rounding import MOST_ROUNDINGS, RoundingErrors
from symrel.errors import SymrelError
from symrel.formula.atom import Expr
from symrel.formula.binder import Binder
from symrel.formula.contents import free_names
from symrel.formula.guards import UNSTABLE, Guard
from symrel.formula.nodes import ONE, ZERO, Label, Node, symbol, walk
from symrel.formula.passes import rewrite, substitute
from symrel.formula.steps import choose_steps
from symrel.formula.symbolic import Converter
from symrel.resources import rendered

# Users' copies of older templates spell these methods out themselves, so they are not checked for our source.
_IN_EVERY_TEMPLATE = ("transition", "convolution", "chance", "integrate", "fixed_point", "gamma_tail", "choose")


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
    causes: dict[str, str] = field(default_factory=dict)  # of those among them that are no rate or probability


class Source:
    """The routines of one file, with the numerical methods and the inner functions that they need."""

    def __init__(self, language: str, taken: Iterable[str] = ()) -> None:
        self.language, self.dialect = language, DIALECTS[language]
        self.write, self.names = self.dialect.writer(), Identifiers(language, taken)
        self.inner: list[Routine] = []
        self.helpers: dict[str, None] = {}  # the names of the atoms and methods in use, each after those it needs
        self.patterns: set[str] = set()  # the code of the atoms in use
        self.is_scalar = False  # a method is called, so the routines take one point at a time

    def routine(
        self, name: str, root: Node, inputs: dict[str, str], positive: Sequence[Node] = (), domain: Sequence[Guard] = ()
    ) -> Routine:
        """`inputs` gives the identifier of each symbol. The values of `domain` are among the `positive` ones."""
        result, *conditions = rewrite([root, *positive], _in_floats, "numeric")
        errors = RoundingErrors([result, *conditions], conditions).errors if result.args else []
        body = _Body(self, [result, *conditions, *errors], inputs)
        statements, value = body.statements([result]), body.text(result)
        checks = body.statements([*conditions, *errors])
        doubts = [f"{body.text(each)} > 0" for each in conditions] + [
            f"{body.text(each)} < {MOST_ROUNDINGS}" for each in dict.fromkeys(errors)
        ]
        limits = {body.text(conditions[positive.index(guard.value)]): guard for guard in domain}
        causes = {limit: each.cause for limit, each in limits.items() if each.needs == "size" or each.cause == UNSTABLE}
        return Routine(name, list(inputs.values()), statements, value, "", checks, doubts, list(limits), causes)

    def file(self, templates: Path | None, **context: Any) -> str:
        """The language's template, filled. A user's copy that leaves out something the routines need is refused."""
        known, template = methods(self.language), f"code/export.{self.dialect.ending}"
        sources = {name: method_source(self.language, name, templates) for name in self.helpers if name in known}
        code = [*sources.values(), *self.patterns]
        imports = sorted({name for each in code for name in re.findall(r"\bscipy\.special\b", each)})
        context |= {"inner": self.inner, "helpers": set(self.helpers), "is_scalar": self.is_scalar}
        text = rendered(template, templates, methods=list(sources.values()), imports=imports, **context)
        wanted = {name: each for name, each in sources.items() if name not in _IN_EVERY_TEMPLATE}
        for name, each in (wanted | {name: f"import {name}" for name in imports}).items():
            if each not in text:
                place, remedy = f"{templates}/{template}.jinja", "Start again from a copy of the bundled template"
                raise SymrelError(place, f"the template lacks {name}, which this formula needs", remedy)
        return text


class _Body(Converter):
    """The Writer that atoms are given."""

    def __init__(self, source: Source, roots: Sequence[Node], inputs: dict[str, str]) -> None:
        self.source, self.labels = source, choose_steps(roots, "numeric")
        order = walk(roots, "numeric")
        wrapped = {part.args[0] for part in self.labels if part.op == "step"}
        for part in order:
            if part.op == "call" and not part.data.code.python and part not in wrapped:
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
                comment(self.labels[part].words),
            )
            for part in parts
        ]

    def operation(self, part: Node) -> Expr:
        source, atom = self.source, part.data
        if part.op == "number" and part.data.height_bits() > 30:
            return sympy.Float(sympy.Rational(int(part.data.p), int(part.data.q)), 17)
        if part.op != "call":
            return super().operation(part)
        if (written := atom.exported(part.args, self)) is not None:
            return written
        if not (pattern := getattr(atom.code, source.language)):
            raise _refusal(atom.needs)
        source.helpers[atom.name] = None
        source.patterns.add(pattern)
        return spelt(atom.code.filled(source.language, holes(len(part.args))), *map(self, part.args))

    def tidied(self, product: Expr) -> Expr:
        return product  # its form was chosen for its rounding

    def array(self, values: Sequence[Node]) -> Expr:
        values = values or [ZERO]  # C has no empty array
        pattern = self.source.dialect.array.format(all=", ".join(holes(len(values))), count=len(values))
        return spelt(pattern, *map(self, values))

    def index(self, position: int) -> Expr:
        return sympy.Integer(self.source.dialect.first_index + position)

    def function(self, stem: str, variable: Node, value: Node, weight: Node = ONE, hint: Node = ONE) -> list[Expr]:
        # A search or an integral that does not move with the variable is done once, outside.
        fixed = (part for part in walk([weight, value], "numeric") if variable.data not in free_names(part))
        held = {part: symbol(f"#held_{i}") for i, part in enumerate(x for x in fixed if isinstance(x.data, Binder))}
        weight, value = (substitute(each, held) if held else each for each in (weight, value))
        given = {name: part for part, name in held.items()}
        source, names = self.source, sorted(free_names(value, weight) - {variable.data})
        spell = Identifiers(source.language, source.names.taken)
        inputs = {name: spell(name) for name in names}
        roots = rewrite([weight, value], _in_floats, "numeric")
        body = _Body(source, roots, inputs | {variable.data: "y_"})  # the templates call the variable y_
        first, weighed = body.statements(roots[:1]), body.text(roots[0])
        later, result = body.statements(roots[1:]), body.text(roots[1])
        name = source.names(f"{stem}_{len(source.inner) + 1}")
        source.inner.append(Routine(name, list(inputs.values()), first, result, weighed, later))
        # The hint travels in the array, so that older templates, which know none, can take the same call.
        hints = [hint] * (source.language == "python")
        values = (given.get(each, each) for each in map(symbol, names))
        return [sympy.Symbol(source.dialect.handle + name), self.array([*values, *hints])]

    def has_method(self, name: str) -> bool:
        return methods(self.source.language).keys() >= set(with_those_it_calls(name))

    def method(self, name: str, *args: Expr) -> Expr:
        source = self.source
        if not self.has_method(name):
            raise _refusal(f"the method {name} in {source.language}")
        source.helpers |= dict.fromkeys(with_those_it_calls(name))
        source.is_scalar = True
        return spelt(f"{source.dialect.renamed.get(name, name)}({', '.join(holes(len(args)))})", *args)


def _in_floats(old: Node, args: list[Node]) -> Node | None:
    opened: Node | None = old.data.in_floats(args) if old.op == "call" else None
    return rewrite([opened], _in_floats, "numeric")[0] if opened and isinstance(old.data, OfTimes | Binder) else opened


def _refusal(needed: str) -> SymrelError:
    return SymrelError(
        "the export",
        f"the formula needs {needed}, which a stand-alone file cannot do to a stated accuracy",
        "Use Formula.compile() or `symrel eval`. A measure at time t can be exported to Python, and to the other "
        "languages where every law has exponential phases",
    )
