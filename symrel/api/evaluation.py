"""From a formula and some settings to numbers: defaults, concrete laws, and values that change the model's shape."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from symrel.bounds import enforce
from symrel.errors import Problems, SymrelError, suggestion
from symrel.formula.balls import LastPoint
from symrel.formula.contents import free_names, functions_in
from symrel.formula.function import Sets, entries
from symrel.formula.guards import Guard
from symrel.formula.nodes import Node, node, symbol, walk
from symrel.formula.passes import substitute
from symrel.laws.inversion import Inverse
from symrel.laws.transforms import abstract_laws
from symrel.model.declarations import VARIABLES, Declarations, read_settings, setting_name
from symrel.numeric.precise import Number, Point, Precise

if TYPE_CHECKING:
    from symrel.api.formula import Formula

_last_points: WeakKeyDictionary[Declarations, LastPoint] = WeakKeyDictionary()  # one for each model


def with_concrete_laws(formula: Formula) -> Formula:
    """The formula with its abstract laws at their defaults."""
    if isinstance(formula._root.data, Sets):
        raise SymrelError(formula._place, "this is a list, not a number", "Use derive")
    declarations, needed = formula._declarations, abstract_laws(formula._root, *formula._declarations.defaults.values())
    defaults, problems = declarations.default_laws(), Problems()
    for name in sorted(needed - set(defaults)):
        remedy = f"""Give one, as in --set '{name}=gamma(2, 1)', or declare {name} = {{ default = "..." }}"""
        problems.add(
            declarations.declared[name].place, f"the law {name} is general, and a number needs a concrete one", remedy
        )
    problems.refuse()
    if not needed and not (formula._origin and formula._origin.varied and defaults):
        return formula
    # A derivative or a series must also see the parameters inside those laws, so it is taken anew.
    return with_concrete_laws(formula._origin.derive(defaults) if formula._origin else formula._subs(defaults))


class Evaluation:
    def __init__(self, formula: Formula) -> None:
        self.formula, self.declarations = formula, formula._declarations
        self._related: dict[Any, Evaluation | None] = {}
        self._precise: dict[frozenset[str], Precise] = {}

    @cached_property
    def concrete(self) -> Evaluation:
        formula = with_concrete_laws(self.formula)
        return self if formula is self.formula else Evaluation(formula)

    @cached_property
    def needed(self) -> set[str]:
        return free_names(self.formula._root)

    @staticmethod
    def check_digits(digits: int) -> None:
        if not isinstance(digits, int) or digits < 1:
            raise SymrelError("digits", f"{digits!r} digits were asked for", "Give a positive whole number")
        enforce("digits", digits, "digits", "the number of digits", "Ask for fewer")

    def numbers(self, given: Mapping[str, Any], digits: int) -> list[Number]:
        """One number, or a matrix's row by row."""
        self.check_digits(digits)
        settings = read_settings(given, self.declarations.declared, "the setting of")
        fixed = {*self.declarations.declared} - {*self.declarations.parameters}
        reshaping = {name: value for name, value in settings.items() if name in fixed or value.term.names()}
        identity = tuple((name, value.term) for name, value in reshaping.items())
        if identity not in self._related:
            self._related[identity] = Evaluation(self.formula._subs(reshaping)) if reshaping else self
        evaluation = (self._related[identity] or self).concrete
        declarations, point = evaluation.declarations, {}
        for name, value in settings.items():
            if name not in reshaping:
                name = evaluation.parameter(name, value.place)
                point[name] = node(declarations.scope(value))
                declarations.require(point[name], True, f"the parameter {name}", value.place)
        return evaluation.at(point, digits)

    def parameter(self, key: str, place: str) -> str:
        name, declarations = setting_name(key, self.declarations.declared), self.declarations
        if name in declarations.parameters:
            return name
        if name in declarations.declared:
            raise SymrelError(
                place, f"{name} is fixed in this formula", f"Set {name} when the model is loaded, or with subs"
            )
        raise SymrelError(place, f"the model has no parameter '{name}'", suggestion(name, declarations.parameters))

    @cached_property
    def is_inverted(self) -> bool:
        root = self.formula._root
        return bool(functions_in(root)) and any(isinstance(part.data, Inverse) for part in walk([root], "numeric"))

    def completed(self, point: Point) -> dict[str, Node]:
        """The point with defaults for the rest. A default may be a formula in other parameters."""
        values = dict(point)
        pending = {name: value for name, value in self.declarations.defaults.items() if name not in point}
        while ready := [
            name for name, value in pending.items() if value.op == "number" or free_names(value) <= set(values)
        ]:
            for name in ready:
                value = pending.pop(name)
                known = {symbol(each): values[each] for each in free_names(value)}
                values[name] = substitute(value, known) if known else value
        self.refuse_missing(set(values))
        return values

    def refuse_missing(self, known: set[str]) -> None:
        problems = Problems()
        for name in sorted(self.needed - known):
            place = self.declarations.declared[name].place or self.formula._place
            problems.add(
                place,
                f"{name} has no value, and a number needs one",
                f"Give one, as in --set {name}=1, or a default under [parameters]",
            )
        problems.refuse()

    def guards(self, known: set[str], given: frozenset[str]) -> list[Guard]:
        """Those that can be checked with values for the `known` names, of which some were `given`."""
        defaults = [
            Guard(
                value,
                "nonnegative",
                self.declarations.declared[name].place,
                f"the parameter {name} is negative",
                "Change the values",
            )
            for name, value in self.declarations.defaults.items()
            if value.args and name not in given
        ]
        every = [*self.formula._guards, *defaults]
        return [guard for guard in every if free_names(guard.value) <= known and not abstract_laws(guard.value)]

    def _checked(self, given: Point) -> tuple[Precise, dict[str, Node], dict[str, Node]]:
        point, known = self.completed(given), frozenset(given)
        if known not in self._precise:
            guards = self.guards(set(point), known)
            shared = _last_points.setdefault(self.declarations, LastPoint())
            self._precise[known] = Precise(entries(self.formula._root), guards, self.formula._place, shared)
        return self._precise[known], point, {name: point[name] for name in self._precise[known].vanishing(point)}

    def vanishing(self, given: Point) -> dict[str, Node]:
        """The parameters whose values at this point switch off a part of the model."""
        return self._checked(given)[2]

    def at(self, given: Point, digits: int) -> list[Number]:
        precise, point, fixed = self._checked(given)
        special = self.special(fixed)
        if special is None:
            return precise(point, digits)
        return special.at(
            {name: value for name, value in point.items() if name in special.declarations.parameters}, digits
        )

    def special(self, values: Point) -> Evaluation | None:
        """The formula derived anew where these values switch off a part of the model; None to take the limit."""
        origin = self.formula._origin
        fixed = {
            name: str(value.data) for name, value in values.items() if value.op == "number" and name not in VARIABLES
        }
        fixed = {name: value for name, value in fixed.items() if origin and name not in origin.varied}
        identity = frozenset(fixed.items())
        if fixed and identity not in self._related:
            if len(self._related) > 200:
                self._related.clear()
            try:
                formula = self.formula.subs(fixed)
                self._related[identity] = (
                    Evaluation(formula) if _same_shape(formula._root, self.formula._root) else None
                )
            except SymrelError:  # as where a rate is 1 / epsilon
                self._related[identity] = None
        return self._related[identity] if fixed else None


def _same_shape(a: Node, b: Node) -> bool:
    return getattr(a.data, "rows", None) == getattr(b.data, "rows", None)
