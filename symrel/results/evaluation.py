"""From a formula and some settings to numbers: defaults, concrete laws, and values that take a move away."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from symrel.atoms.inversion import Inverse
from symrel.atoms.law_atom import abstract_laws
from symrel.backends.precise import Number, Point, Precise, described, signs_at
from symrel.errors import Problems, SymrelError, SymrelWarning, TimeStandsStill, suggestion, warn
from symrel.formula.atom import Sets, entries
from symrel.formula.balls import Evaluator, LastPoint, as_float, is_infinite
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.guards import UNSTABLE, Guard
from symrel.formula.nodes import Node, node, rational, walk
from symrel.language.declarations import DIVIDES_BY_ZERO, Declarations, Idle
from symrel.language.settings import read_settings, setting_name
from symrel.levels.region import Outside
from symrel.results.edges import at_edge
from symrel.size_limits import enforce

if TYPE_CHECKING:
    from symrel.results.result import Result

Kept = TypeVar("Kept")
_last_points: WeakKeyDictionary[Declarations, LastPoint] = WeakKeyDictionary()  # one for each model
_MOST_KEPT = 200


def with_concrete_laws(formula: Result) -> Result:
    """The formula with its abstract laws at their defaults."""
    if isinstance(formula.root.data, Sets):
        raise SymrelError(formula.place, "this is a list, not a number", "Use derive")
    # Taken anew even if no law shows in it: bounded laws can take moves away, and a derivative must see inside them.
    if formula.recipe and (defaults := formula.declarations.default_laws()):
        formula = formula.recipe.with_settings(defaults).follow()
    declarations, problems = formula.declarations, Problems()
    for name in sorted(abstract_laws(formula.root, *declarations.defaults.values())):
        remedy = f"""Give one, as in --set '{name}=gamma(2, 1)', or declare {name} = {{ default = "..." }}"""
        problems.add(
            declarations.declared[name].place, f"the law {name} is general, and a number needs a concrete one", remedy
        )
    problems.refuse()
    return formula


class Finding(NamedTuple):
    """What a formula's guards say of a point."""

    vanished: list[Guard]  # their moves are absent, also beside the point where a derivative looks there
    edges: list[str]  # the varied parameters in which something changes right at the point
    broken: list[Guard]
    unheeded: list[Guard]  # advice


class Evaluation:
    def __init__(self, formula: Result) -> None:
        self.formula, self.declarations = formula, formula.declarations
        self._kept: dict[Any, Any] = {}

    def _keep(self, key: Any, make: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            if len(self._kept) > _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = make()
        found: Kept = self._kept[key]
        return found

    @cached_property
    def concrete(self) -> Evaluation:
        formula = with_concrete_laws(self.formula)
        return self if formula is self.formula else Evaluation(formula)

    @cached_property
    def needed(self) -> set[str]:
        return free_names(self.formula.root)

    @staticmethod
    def check_digits(digits: int) -> None:
        if not isinstance(digits, int) or digits < 1:
            raise SymrelError("digits", f"{digits!r} digits were asked for", "Give a positive whole number")
        enforce("digits", digits, "digits", "the number of digits", "Ask for fewer")

    def numbers(self, given: Mapping[str, Any], digits: int) -> list[Number]:
        """One number, or a matrix's row by row."""
        self.check_digits(digits)
        settings = read_settings(given, self.declarations.declared, "the setting of")
        fixed = {*self.declarations.declared, *(self.formula.recipe.declared if self.formula.recipe else ())}
        fixed -= {*self.declarations.parameters}
        reshaping = {name: value for name, value in settings.items() if name in fixed or value.term.names()}
        identity = tuple((name, value.term) for name, value in reshaping.items())
        evaluation = (
            self._keep(identity, lambda: Evaluation(self.formula.substituted(reshaping))) if reshaping else self
        )
        evaluation = evaluation.concrete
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
        root = self.formula.root
        return bool(atoms_in(root)) and any(isinstance(part.data, Inverse) for part in walk([root], "numeric"))

    def completed(self, point: Point) -> dict[str, Node]:
        values, problems = self.declarations.with_defaults(point), Problems()
        for name in sorted(self.needed - values.keys()):
            problems.add(
                self.declarations.declared[name].place or self.formula.place,
                f"{name} has no value, and a number needs one",
                f"Give one, as in --set {name}=1, or a default under [parameters]",
            )
        problems.refuse()
        return values

    def guards(self, known: Collection[str]) -> list[Guard]:
        """Those that can be checked with values for these names."""
        return self._checkable(self.formula.guards, known)

    @staticmethod
    def _checkable(guards: Sequence[Guard], known: Collection[str]) -> list[Guard]:
        names = set(known)
        return [guard for guard in guards if free_names(guard.value) <= names and not abstract_laws(guard.value)]

    def examine(self, given: Point) -> Finding:
        def prepared() -> tuple[list[Guard], list[Guard], Evaluator]:
            own = [guard for guard in self.formula.guards if guard.value.op == "symbol" and guard.value.data in point]
            others = self._checkable([guard for guard in self.formula.guards if guard.value.op != "symbol"], point)
            return own, others, Evaluator([value for guard in others for value in guard.values])

        point = self.declarations.with_defaults(given)
        own, guards, evaluator = self._keep(("guards", frozenset(point)), prepared)
        # A model may have hundreds of parameters, and nearly always each is a positive number.
        if own := [each for each in own if (x := point[each.value.data]).op != "number" or not x.data > 0]:
            guards = [*own, *guards]
            evaluator = Evaluator([value for guard in guards for value in guard.values])
        signs, finding = signs_at(evaluator, point) if guards else {}, Finding([], [], [], [])
        for guard in guards:
            side = signs[guard.value]
            if side == 1 or side is None:
                continue
            edges = [name for name, below, above in guard.beside if signs[below] != 0 or signs[above] != 0]
            if guard.is_broken_by(side):
                finding.broken.append(guard)
            elif guard.needs == "advised":
                finding.unheeded.extend([guard] * (guard.value.op != "number"))  # a plain one was said when derived
            elif edges:
                finding.edges.extend(edges)
            elif guard.source:
                finding.vanished.append(guard)
        return finding

    def at(self, given: Point, digits: int) -> list[Number]:
        finding = self.examine(given)
        if self._needs_own_size(finding):
            return self._at_own_size(given, digits)

        def where(guards: list[Guard]) -> str:
            names = sorted(free_names(*(guard.value for guard in guards)))
            return f" at {described(self.declarations.with_defaults(given), names)}" if names else ""

        try:
            special = self.special(finding.vanished)
        except SymrelError as error:
            raise SymrelError(error.place, error.cause + where(finding.vanished), error.remedy) from None
        if special is not self:  # it also judges the guards, some of which may be of states that are gone
            return special.at(given, digits)
        for guard in finding.broken:
            raise guard.refusal(where([guard]))
        for guard in finding.unheeded:
            warnings.warn(str(guard.refusal()), SymrelWarning, stacklevel=5)
        if finding.edges:
            return at_edge(self, finding.edges[0], given, digits)
        return self._past_lost_terms(given, self._precise(self.completed(given), digits), digits)

    def _needs_own_size(self, finding: Finding) -> bool:
        """Outside its range, or where a move is absent, a formula for every size gives way to a special one."""
        is_outside = any(guard.needs == "size" for guard in finding.broken)
        is_changed = finding.edges or any(guard.cause != UNSTABLE for guard in finding.vanished)
        return bool(self.declarations.sizes and self.formula.recipe and (is_outside or is_changed))

    def _at_own_size(self, given: Point, digits: int) -> list[Number]:
        point = self.declarations.with_defaults(given)
        sizes = {name: str(rational(point[name]) or as_float(point[name])) for name in self.declarations.sizes}
        settings = read_settings(sizes, self.declarations.declared, "the setting of")
        evaluation = self._keep(tuple(sizes.items()), lambda: Evaluation(self.formula.substituted(settings)))
        return evaluation.at({name: value for name, value in given.items() if name not in sizes}, digits)

    @cached_property
    def _precise(self) -> Precise:
        formula, shared = self.formula, _last_points.setdefault(self.declarations, LastPoint())
        sides = dict(formula.recipe.sides if formula.recipe else {})
        return Precise(entries(formula.root), formula.place, shared, sides, self.declarations.sizes)

    def _past_lost_terms(self, given: Point, values: list[Number], digits: int) -> list[Number]:
        """Where the other parameters make a series' coefficient 0 or infinite, its leading term is another one."""
        recipe, (first, *others) = self.formula.recipe, values
        if not (recipe and recipe.has_series) or others or not (first.ball == 0 or is_infinite(first.ball)):
            return values
        point, names = self.completed(given), self.needed - recipe.varied
        fixed = {name: str(point[name].data) for name in sorted(names) if point[name].op == "number"}
        if not fixed:
            return values
        rest = {name: value for name, value in point.items() if name not in fixed}
        with suppress(SymrelError):
            return self.formula.subs(fixed).evaluation.at(rest, digits)
        return values

    def special(self, vanished: list[Guard]) -> Evaluation:
        """The formula derived again without these moves; this one if its limit must serve."""
        sources = frozenset(guard.source for guard in vanished if guard.source)
        return self._keep(sources, lambda: self._without(sources)) if sources and self.formula.recipe else self

    def _without(self, sources: Idle) -> Evaluation:
        recipe = self.formula.made_by
        # A parameter of 0 can make a rate infinite. That is no model of its own, but it is a limit.
        if _divides_by_zero(lambda: recipe.without(sources).described()):
            sources -= {
                each for each in sources if _divides_by_zero(recipe.without(frozenset([each])).described)
            } or sources
            if not sources:
                return self
        try:
            formula = recipe.without(sources).follow()
        except SymrelError as error:
            # If the model is sound, it is only the method that needs the move. But limits do not commute.
            # Nor is a limit right for a queue, which may have become unstable on the way.
            is_queue = isinstance(error, Outside) or any(guard.cause == UNSTABLE for guard in self.formula.guards)
            if isinstance(error, TimeStandsStill) or recipe.has_series or is_queue or self.declarations.sizes:
                raise
            cause = f"where a move is absent, the value is only the formula's limit, because there {error.cause}"
            warn(self.formula.place, cause, error.remedy)
            return self
        is_alike = getattr(formula.root.data, "rows", None) == getattr(self.formula.root.data, "rows", None)
        return Evaluation(formula) if is_alike else self

    def from_side(self, name: str, side: int) -> Evaluation:
        recipe = self.formula.made_by
        return self._keep(
            (name, side), lambda: Evaluation(replace(recipe, sides={**recipe.sides, name: side}).follow())
        )

    def before_derivative(self, name: str, side: int) -> list[Evaluation]:
        """What is differentiated by the parameter: at the point if `side` is 0, else in the limit from that side."""
        recipe = self.formula.made_by
        recipes = replace(recipe, sides={**recipe.sides, name: side}).undifferentiated(name)
        return self._keep((name, side, "before"), lambda: [Evaluation(each.follow()) for each in recipes])


def _divides_by_zero(describe: Callable[[], object]) -> bool:
    try:
        describe()
    except SymrelError as error:
        if not any(DIVIDES_BY_ZERO in problem.cause for problem in error.problems):
            raise
        return True
    return False
