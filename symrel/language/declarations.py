"""Parameters, constants and laws, with the user's settings put in."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from typing import Any, Literal

from symrel.atoms.family import Abstract, Law
from symrel.atoms.law_atom import abstract_laws
from symrel.atoms.thresholds import is_always_zero
from symrel.errors import Problems, SymrelError, suggestion
from symrel.formula.balls import as_float, evaluate, is_finite, refine
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.guards import Guard
from symrel.formula.nodes import INFINITY, UNDEFINED, ZERO, Node, add, node, number, rational, symbol, walk
from symrel.formula.passes import sign, substitute
from symrel.language.grammar import KEYWORDS, STAR, Expression, ExpressionError, Term, parse
from symrel.language.law_functions import law_functions, written_short
from symrel.language.law_syntax import is_law_call, read_law
from symrel.language.scope import BUILT_IN, Handler, Scope, Value
from symrel.language.table import Item, as_text, phrases_among
from symrel.laws.gamma import exponential

VARIABLES = {"s": "transform variable", "t": "time", "z": "generating-function variable"}
Settings = Mapping[str, Expression]
Idle = frozenset[Hashable]  # parameters and weights that are taken as 0, each named by the `source` of its guard
DIVIDES_BY_ZERO = " has a division by 0"


@dataclass(frozen=True)
class Declared:
    """A name as the file declares it. For a parameter or an abstract law, `value` is only the default."""

    role: Literal["parameter", "constant", "law", "abstract"]
    value: Expression | None = None
    meaning: str = ""
    unit: str = ""
    place: str = ""
    resumes: bool = False  # whether, as a clock, it keeps its age through a pause
    is_size: bool = False  # whether it is a constant that is kept as a symbol, and so has the role of a parameter


def read_declared(top: Item, has_own_names: bool = False) -> dict[str, Declared]:
    """With `has_own_names`, a constant t is not the time, and goes by the name t_."""
    reading = top.reading
    sections = {}
    for section in ("parameters", "constants", "laws"):
        with reading.problems.gather():
            sections[section] = top[section].named()
    if has_own_names:
        sections["constants"] = {x + "_" * (x in VARIABLES): item for x, item in sections.get("constants", {}).items()}
    reading.phrases += phrases_among([name for items in sections.values() for name in items])
    reading.laws += sections.get("laws", {})
    declared: dict[str, Declared] = {}
    for section, items in sections.items():
        for name, item in items.items():
            if name in declared:
                item.complain(f"the name '{name}' is used twice", "Rename one")
            elif (
                name in (*KEYWORDS, "general")
                or name[0] in "#0123456789"
                or (name in VARIABLES and section != "parameters")
            ):
                what = f"is the {VARIABLES[name]}" if name in VARIABLES else "cannot be a name"
                item.complain(f"'{name}' {what}", "Choose another name, starting with a letter")
            # A faulty entry still declares its name, so that its uses are not reported too.
            declared.setdefault(name, Declared("abstract" if section == "laws" else "parameter"))
            with reading.problems.gather():
                declared[name] = _read_entry(section, item)
    return declared


def _read_entry(section: str, item: Item) -> Declared:
    role: Any = section[:-1]
    value = item
    if item.value is ...:  # a constant of a file that is read by itself, which a setting may give a value
        return Declared(role)
    if item.is_table and section == "laws":
        item.table("default", "value", "resume", "meaning", "unit")
        if item["default"] and item["value"]:
            remedy = "Keep `default` for formulas in a general law, or `value` for formulas in this one"
            raise item.refusal("the law has both a default and a value", remedy)
        role, value = ("law", item["value"]) if item["value"] else ("abstract", item["default"])
    elif item.is_table:
        value = item.table("value", "meaning", "unit")["value"]
    value = value.truth_as_number() if role == "constant" else value
    expression = value.expression() if value or role == "constant" else None
    if section == "laws" and expression and expression.term == Term("name", "general"):
        role, expression = "abstract", None
    resumes = section == "laws" and item["resume"].flag(False)
    return Declared(role, expression, item["meaning"].text(""), item["unit"].text(""), item.place, resumes)


class Declarations:
    """What each name stands for once the settings are in. The parameters and weights in `idle` are taken as 0."""

    def __init__(
        self, declared: Mapping[str, Declared], settings: Settings, problems: Problems, idle: Idle = frozenset()
    ) -> None:
        self.declared = {name: Declared("parameter", meaning=what) for name, what in VARIABLES.items()} | dict(declared)
        self.settings, self.idle = dict(settings), idle
        self.guards: dict[tuple[Node, str], Guard] = {}
        self._resolved: dict[str, Any] = {}
        self._resolving: list[str] = []
        self._weights: dict[Node, Node] = {}
        self._adopt_new_names(problems)
        self.law_names = [name for name, each in self.declared.items() if each.role in ("law", "abstract")]
        values = {name: partial(self.value, name) for name in self.declared}
        self.scope = Scope(values, BUILT_IN | self._law_functions())
        # The defaults are those with nothing idle, since it is they that decide which weights are 0.
        self.defaults: dict[str, Node] = Declarations(declared, settings, problems).defaults if idle else {}
        for name in self.declared:
            with problems.gather():
                self.settle(name)
        with problems.gather():
            _ = self._default_order  # which refuses a circle

    def __reduce__(self) -> tuple[Any, ...]:
        return Declarations, (self.declared, self.settings, Problems(), self.idle)

    def _adopt_new_names(self, problems: Problems) -> None:
        """A new name in the value of a setting becomes a parameter with no default."""
        known = Scope(self.declared)
        for expression in self.settings.values():
            for name in sorted(expression.term.names() - {"general"}):
                if not known.knows(name):
                    self.declared[str(name)] = Declared("parameter", place=expression.place)
        for name, expression in list(self.settings.items()):
            if name not in self.declared:
                cause = f"the model has no parameter, constant or law '{name}'"
                problems.add(expression.place, cause, suggestion(name, self.declared))
                del self.settings[name]

    def settle(self, name: str) -> None:
        """Work out what the name stands for, and its default, so that any fault in them shows at once."""
        declared = self.declared[name]
        if name in self.law_names:
            self.law(name)
            if name in self.abstract and declared.role == "abstract" and declared.value and not self.idle:
                known, self.guards = self.guards, {}
                try:
                    self._read_law(declared.value)
                finally:
                    self.guards = known
            return
        self.value(name)
        if name in self.parameters and declared.value and declared.role == "parameter" and not self.idle:
            self.defaults[name] = default = node(self.scope(declared.value))
            if not free_names(default):
                self.require(default, True, f"the parameter {name}", declared.value.place)

    @cached_property
    def _default_order(self) -> list[str]:
        needs = {name: sorted(free_names(value) & self.defaults.keys()) for name, value in self.defaults.items()}
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = [name for name in needs if name in error.args[1]]
        cause = f"the values of {', '.join(circle)} are circular"
        raise SymrelError(self.declared[circle[0]].place, cause, "Give one of them a number")

    def with_defaults(self, point: Mapping[str, Node]) -> dict[str, Node]:
        """The point with every default that follows from it. A default may be a formula in other parameters."""
        values = dict(point)
        for name in self._default_order:
            default = self.defaults[name]
            if default.op == "number":
                values.setdefault(name, default)
            elif name not in values and (needs := free_names(default)) <= values.keys():
                values[name] = substitute(default, {symbol(each): values[each] for each in needs})
        return values

    def rational_defaults(self, point: Mapping[str, Fraction]) -> dict[str, Fraction]:
        """The same in fractions, rounded where need be, and without the defaults that need a general law."""
        values = self.with_defaults({name: number(value) for name, value in point.items()})
        return {
            name: rational(value) or Fraction(as_float(value))
            for name, value in values.items()
            if all(atom.has_value for atom in atoms_in(value))
        }

    @cached_property
    def parameters(self) -> list[str]:
        """The names that are still symbols."""
        return [
            name
            for name, each in self.declared.items()
            if each.role == "parameter" and (name not in self.settings or name in self.settings[name].term.names())
        ]

    @cached_property
    def sizes(self) -> dict[str, Fraction]:
        """The constants that are still symbols, with their own values."""
        names = [name for name in self.parameters if self.declared[name].is_size]
        values = self.rational_defaults({}) if names else {}
        return {name: values.get(name, Fraction(1)) for name in names}

    @property
    def abstract(self) -> list[str]:
        return [name for name in self.law_names if self._resolved.get(name) == Law(self._abstract(name))]

    def unused(self, name: str) -> str:
        """A symbol for a result that no declared name has taken."""
        return self.unused(name + "_s") if name in self.declared else name

    def _abstract(self, name: str) -> Abstract:
        return Abstract(name, len(name) == 1 and "A" <= name <= "Z" and name.lower() not in self.declared)

    def _symbol(self, name: str) -> Node:
        return ZERO if symbol(name) in self.idle else symbol(name)

    def _resolve(self, name: str, compute: Callable[[], Any]) -> Any:
        if name not in self._resolved:
            if name in self._resolving:
                if name == self._resolving[-1] and name in self.parameters:
                    return self._symbol(name)  # as in lambda = 2 * lambda
                circle = " -> ".join([*self._resolving[self._resolving.index(name) :], name])
                raise ExpressionError(
                    f"the definition is circular ({circle})", "Define one of these without the others"
                )
            if len(self._resolving) > 40:
                raise ExpressionError(
                    "definitions are chained over 40 deep", "Declare each name after those that it uses"
                )
            self._resolving.append(name)
            try:
                self._resolved[name] = compute()
            finally:
                self._resolving.pop()
        return self._resolved[name]

    def value(self, name: str) -> Value:
        declared = self.declared[name]
        if name in self.law_names:
            raise ExpressionError(
                f"'{name}' is a law, not a number",
                f'Use mean({name}) or lst({name}, x); in a transition, clock = "{name}"',
            )

        def compute() -> Value:
            expression = self.settings.get(name) or (declared.value if declared.role == "constant" else None)
            if expression is None:
                return self._symbol(name)
            value = self.scope(expression)
            if declared.role == "parameter":
                self.require(node(value), True, f"the parameter {name}", expression.place)
            return value

        found: Value = self._resolve(name, compute)
        return found

    def law(self, name: str) -> Law:
        if name not in self.law_names:
            raise ExpressionError(
                f"there is no law '{name}'", suggestion(name, self.law_names, "Declare it under [laws]")
            )
        declared = self.declared[name]
        expression = self.settings.get(name) or (declared.value if declared.role == "law" else None)
        if expression is None or expression.term == Term("name", "general"):
            return self._resolved.setdefault(name, Law(self._abstract(name)))  # type: ignore[no-any-return]
        found: Law = self._resolve(name, lambda: self._read_law(expression))
        return found

    def _read_law(self, expression: Expression, scope: Scope | None = None) -> Law:
        try:
            return read_law(
                expression.term, scope or self.scope, self.law, partial(self.require, place=expression.place)
            )
        except ExpressionError as error:
            raise SymrelError(expression.place, *error.args) from None

    def law_in(self, item: Item, what: str) -> Law:
        """The law that a key of the system names or writes out."""
        law = self._read_law(item.expression())
        refuse_variables(add(*law.parameters), what, item.place)
        return law

    def law_or_rate(self, expression: Expression) -> Law:
        """The law of a component's life or repair. Anything that is no law is the rate of an exponential one."""
        term, place = expression.term, expression.place
        if not (is_law_call(term) or (term.kind == "name" and term.value in self.law_names)):
            return exponential(self.weight(node(self.scope(expression)), "the rate", place))
        law = self._read_law(expression)
        refuse_variables(add(*law.parameters), "the law", place)
        return law

    def weight_in(self, item: Item, what: str) -> Node:
        return self.weight(node(self.scope(item.expression())), what, item.place)

    def weight(self, value: Node, what: str, place: str) -> Node:
        """A rate, probability or duration, checked as by `require`. Multiples such as 3 * mu share one check."""
        if value not in self._weights:
            if value.op == "mul" and len(value.args) == 2 and value.args[0].op == "number" and value.args[0].data > 0:
                self._weights[value] = ZERO if self.weight(value.args[1], what, place) is ZERO else value
            else:
                refuse_variables(value, what, place)
                self._weights[value] = self.require(value, True, what, place)
        return self._weights[value]

    def require(
        self, value: Node, may_be_zero: bool, what: str, place: str, complaint: tuple[str, str] | None = None
    ) -> Node:
        """The value, or ZERO if it is taken as 0. It is refused if plainly out of range, and guarded if it may be."""
        cause = f"{what} is negative" if may_be_zero else f"{what} is not positive"
        cause, remedy = complaint or (cause, "Change the value or the expression")
        guard = Guard(value, "nonnegative", place, cause, remedy, source=value)
        if not may_be_zero:
            guard = guard._replace(needs="positive", source=None)
        if (value, guard.needs) in self.guards:
            return value
        parts = walk([value], "shown")
        if INFINITY in parts or UNDEFINED in parts:
            raise SymrelError(place, what + DIVIDES_BY_ZERO, remedy)
        side = sign(value)
        if value in self.idle or is_always_zero(value):
            side = 0
        elif value.op != "number" and not free_names(value) and not abstract_laws(value):
            (ball,) = refine(lambda: [evaluate(value, {})], 4, 1000)
            side = 1 if ball > 0 else 0 if is_finite(ball) and not ball < 0 else -1
        elif value.op != "number" and side >= 0:
            # Sums and products of parameters are 0 only where a parameter is, and each has a guard of its own.
            if not may_be_zero or any(part.op == "call" or (part.op == "add" and sign(part) < 1) for part in parts):
                self.guards[value, guard.needs] = guard
            return value
        if guard.is_broken_by(side):
            raise guard.refusal(f" ({value.data})" if value.op == "number" and not complaint else "")
        return value if side else ZERO

    def forget_since(self, guards: Mapping[tuple[Node, str], Guard]) -> None:
        """Go back to these guards, after a look at states that no formula will hold."""
        if len(guards) < len(self.guards):
            self.guards, self._weights = dict(guards), {}

    def _law_functions(self) -> dict[str, Handler]:
        functions = law_functions(lambda scope, term: self._read_law(Expression(term, "", ""), scope))
        for name in self.law_names:
            functions[name + STAR] = written_short(partial(self.law, name))
            if self._abstract(name).lower_case:
                functions[name.lower()] = functions[name + STAR]
        return functions

    def parse(self, value: Any, place: str, phrases: list[str] | None = None) -> Expression:
        return parse(as_text(value, place), place, [*phrases_among(self.declared), *(phrases or [])], self.law_names)

    def default_laws(self) -> dict[str, Expression]:
        """The settings that make the abstract laws concrete, as far as they have defaults."""
        entries = {name: self.declared[name] for name in self.abstract}
        return {name: each.value for name, each in entries.items() if each.role == "abstract" and each.value}

    @property
    def has_own_settings(self) -> bool:
        """Whether anything differs from the file, other than the time and the defaults of its laws."""
        return any(
            name not in VARIABLES and value != self.declared[name].value for name, value in self.settings.items()
        )

    def with_parameters(self, defaults: Mapping[str, int]) -> Declarations:
        """These names as parameters with these defaults, whatever they were."""
        settings = {name: value for name, value in self.settings.items() if name not in defaults}
        added = {
            name: Declared("parameter", self.parse(value, name), "number of units") for name, value in defaults.items()
        }
        return Declarations(self.declared | added, settings, Problems())

    def refuse_replaced(self, settings: Settings) -> None:
        """A constant may be set again, since that makes another model. Anything else is gone once it is set."""
        problems, free = Problems(), {*self.parameters, *self.abstract}
        for name, expression in settings.items():
            if name in self.settings and name not in free and self.declared[name].role != "constant":
                remedy = f"Set {name} when the model is loaded"
                problems.add(expression.place, f"{name} has already been replaced in this formula", remedy)
        problems.refuse()


def refuse_variables(value: Node, what: str, place: str) -> None:
    for name in sorted(free_names(value) & set(VARIABLES)):
        remedy = "Use a law for a rate that changes with age, or rename the parameter"
        raise SymrelError(place, f"{what} depends on {name}, which is the {VARIABLES[name]}", remedy)
