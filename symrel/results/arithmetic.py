"""Arithmetic between results, also of different models. Like names are one parameter."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from symrel.errors import Problems, SymrelError, suggestion
from symrel.formula.atom import Sets, Table
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import INFINITY, ZERO, Label, Node, Role, node, walk
from symrel.language.declarations import Declarations, Declared, Settings
from symrel.language.grammar import Expression, Term, canonical, written
from symrel.results.conditions import as_shown
from symrel.results.recipe import Recipe
from symrel.results.result import Result
from symrel.results.study import Study

_PLACE = "the arithmetic between formulas"
_NEW = Declared("parameter", place=_PLACE)


def _dispute(name: str) -> str:
    """The place that is named when a value is missing because none could be chosen."""
    return f"the formulas, whose defaults of {name} differ"


class Joined(Declarations):
    """The parameters and general laws of several formulas, and some `further` parameters."""

    def __init__(self, parts: Sequence[Declarations], further: Collection[str]) -> None:
        self._arguments = parts, further
        declared = dict.fromkeys(further, _NEW)
        offered: dict[str, set[Node | Term]] = {}
        for part in parts:
            laws = part.default_laws()
            own = {name: replace(part.declared[name], value=None) for name in part.parameters}
            own |= {name: replace(part.declared[name], role="abstract", value=laws.get(name)) for name in part.abstract}
            for name, each in own.items():
                if declared.setdefault(name, each).role != each.role:
                    raise SymrelError(_PLACE, f"{name} is both a parameter and a law", "Rename one of them")
                if default := laws[name].term if name in laws else part.defaults.get(name):
                    declared[name] = each
                    offered.setdefault(name, set()).add(default)
        disputed = {name for name, values in offered.items() if len(values) > 1}
        disputed |= {
            name for part in parts for name in declared if part.declared.get(name, _NEW).place == _dispute(name)
        }
        for name in disputed:
            declared[name] = replace(declared[name], value=None, place=_dispute(name))
        self._agreed = {name: value for part in parts for name, value in part.defaults.items() if name not in disputed}
        super().__init__(declared, {}, Problems())

    def settle(self, name: str) -> None:
        if name in self.law_names:
            self.law(name)
        elif name in self._agreed:
            self.defaults[name] = self._agreed[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return Joined, self._arguments


@dataclass(frozen=True)
class Combination(Recipe):
    """Starts from an expression in which #0, #1, ... stand for the operands."""

    expression: Expression
    operands: tuple[Result, ...]
    further: tuple[str, ...]  # the parameters that the expression itself names

    def _recipe(self, index: int) -> Recipe:
        """An operand's own. Each guard's source says which operand it is from, since each has terms of its own."""
        recipe = self.operands[index].made_by
        idle = {each[1] for each in self.idle if isinstance(each, tuple) and each[0] == index}
        return replace(recipe, idle=recipe.idle | idle, sides=self.sides)

    def _each(self, settings: Settings, change: Callable[[Result, Settings], Result]) -> Recipe:
        for name in settings.keys() - self.declared:
            cause = f"the models have no parameter, constant or law '{name}'"
            raise SymrelError(settings[name].place, cause, suggestion(name, self.declared))
        general = {name for each in self.operands for name in each.declarations.abstract}

        def changed(operand: Result) -> Result:
            # A law that is still general in one formula leaves alone a namesake that is fixed in another.
            known = {*operand.made_by.declared} - general | {*operand.declarations.abstract}
            own = {name: value for name, value in settings.items() if name in known}
            return change(operand, own) if own else operand

        return replace(self, operands=tuple(map(changed, self.operands)), idle=frozenset())

    def with_settings(self, settings: Settings) -> Recipe:
        return self._each(settings, lambda operand, own: operand.made_by.with_settings(own).follow())

    def with_substitution(self, settings: Settings) -> Recipe:
        return self._each(settings, Result.substituted)

    @property
    def declared(self) -> Collection[str]:
        return {name for each in self.operands for name in (*each.made_by.declared, *each.declarations.declared)}

    @property
    def varied(self) -> set[str]:
        return super().varied.union(*(each.made_by.varied for each in self.operands))

    @property
    def has_series(self) -> bool:
        return super().has_series or any(each.made_by.has_series for each in self.operands)

    def entangled(self, symbols: Sequence[str]) -> set[str]:
        return set(symbols).union(*(each.names for each in self.operations))

    def described(self) -> Study:
        first, *_ = (self._recipe(i).described() for i in range(len(self.operands)))
        return first

    def follow(self) -> Result:
        operands = [
            self._recipe(i).follow() if self.idle or self.sides else each for i, each in enumerate(self.operands)
        ]
        roots = {f"#{i}": each.root for i, each in enumerate(operands)}
        declarations = Joined([each.declarations for each in operands], self.further)
        guards = [
            guard._replace(source=guard.source and (i, guard.source))
            for i, each in enumerate(operands)
            for guard in each.guards
        ]
        root = node(declarations.scope.within(roots)(self.expression))
        if is_zero(root) and INFINITY not in walk([root], "shown"):  # balls could only find it very small
            root = ZERO
        label = Label(declarations.unused("X"), "the measure", Role.RESULT)
        return self.finished(Result(root, label, self.expression.text, declarations, guards), self.operations)

    def inner(self, name: str) -> list[Recipe]:
        return [
            replace(
                self,
                expression=self.expression._replace(term=Term("name", f"#{i}")),
                operands=(*self.operands[:i], recipe.follow(), *self.operands[i + 1 :]),
                operations=(),
            )
            for i, each in enumerate(self.operands)
            for recipe in each.made_by.undifferentiated(name)
        ]


def combine(operator: str, *sides: Result | Any) -> Result:
    """+, -, *, / or ^ of results, numbers and SymPy expressions. With one side, - is the negative."""
    operands = [side.general for side in sides if isinstance(side, Result)]
    if any(isinstance(each.root.data, Table | Sets) for each in operands):
        raise SymrelError(_PLACE, "a matrix or a list is used as a number", "Derive a single entry")
    slots, terms, texts = iter(range(len(operands))), [], []
    for side in sides:
        if isinstance(side, Result):
            terms.append(Term("name", f"#{next(slots)}"))
        else:
            terms.append(_read(side, operands[0]))
        text = side.measure if isinstance(side, Result) else written(terms[-1])
        texts.append(text if text.replace(".", "_").isidentifier() or text.isdigit() else f"({text})")
    *first, last = terms
    if operator in "-/":
        last = Term("minus" if operator == "-" else "inverse", None, (last,))
    term = Term({"^": "power", "*": "product", "/": "product"}.get(operator, "sum"), None, (*first, last))
    text = f" {operator} ".join(texts) if first else operator + texts[0]
    further = sorted(name for name in term.names() if not name.startswith("#"))
    return as_shown(Combination(Expression(term, text, _PLACE), tuple(operands), tuple(further)).follow())


def _read(value: Any, beside: Result) -> Term:
    declarations = beside.declarations
    term = declarations.parse(value, _PLACE).term
    for name in term.names() - {canonical(str(each)) for each in getattr(value, "free_symbols", ())}:
        raise SymrelError(_PLACE, f"{name} is no symbol and no rational number", "Use a finite decimal")
    for name in term.names() & {*beside.made_by.declared} - {*declarations.parameters}:
        raise SymrelError(_PLACE, f"{name} is fixed in this formula, or is a law", "Use a number, or another name")
    return term
