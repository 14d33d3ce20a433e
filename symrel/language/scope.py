"""The meaning of expressions: a tree of Terms becomes a whole number or a node of the formula graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from symrel.atoms.piecewise import RELATIONS, Compare, choice, compare, maximum, minimum
from symrel.atoms.special import gamma
from symrel.errors import Problems, SymrelError, suggestion, warn
from symrel.formula.contents import free_names
from symrel.formula.exponential import exp, log
from symrel.formula.nodes import ZERO, Node, add, integer, mul, node, number, power, rational, sqrt
from symrel.formula.passes import sign
from symrel.language.grammar import Expression, ExpressionError, Subscripted, Term, written
from symrel.size_limits import enforce

Value: TypeAlias = "int | Node"  # a condition is 1 or 0
Handler = Callable[["Scope", Term], Value]


class Scope:
    """Names and functions, over those of a parent. A function gets its call unevaluated."""

    def __init__(
        self, names: Mapping[str, Any], functions: Mapping[str, Handler] | None = None, parent: Scope | None = None
    ) -> None:
        self.names, self.functions, self.parent = names, functions or {}, parent

    def within(self, names: Mapping[str, Any], functions: Mapping[str, Handler] | None = None) -> Scope:
        return Scope(names, functions, self)

    def _chain(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def __call__(self, expression: Expression, as_condition: bool = False) -> Value:
        try:
            return self.condition(expression.term) if as_condition else self.value(expression.term)
        except ExpressionError as error:
            raise SymrelError(expression.place, *error.args) from None
        except SymrelError as error:
            if error.place:
                raise
            raise SymrelError(expression.place, error.cause, error.remedy) from None

    def whole(self, expression: Expression, least: int | None = None) -> int:
        """A value that shapes the model, and so must be a whole number."""
        value = self(expression)
        found = value if isinstance(value, int) else integer(self._numeric(expression, value))
        if found is None or (least is not None and found < least):
            wanted = "a whole number" + (f" of at least {least}" if least is not None else "")
            raise SymrelError(
                expression.place, f"'{expression.text}' is {value}, which is not {wanted}", f"Give {wanted}"
            )
        return found

    def number(self, expression: Expression) -> Node:
        return self._numeric(expression, node(self(expression)))

    def holds(self, expression: Expression) -> bool:
        value = self(expression, as_condition=True)
        return bool(value) if isinstance(value, int) else bool(self._numeric(expression, value).data)

    @staticmethod
    def _numeric(expression: Expression, value: Node) -> Node:
        if value.op == "number":
            return value
        if names := sorted(free_names(value)):
            cause = f"'{expression.text}' shapes the model, but depends on the parameter {names[0]}"
            raise SymrelError(expression.place, cause, f"Declare {names[0]} under [constants], or set it to a number")
        raise SymrelError(expression.place, f"'{expression.text}' is not a rational number", "Write it as a decimal")

    def value(self, term: Term) -> Value:
        return _KINDS[term.kind](self, term)

    def condition(self, term: Term, is_part: bool = False) -> Value:
        """A bare number is the state of that name. Failing that, only a 0 or 1 that stands alone has a meaning."""
        if term.kind == "number" and self.knows(str(term.value)):
            return self.lookup(str(term.value))
        if term.kind == "number" and (is_part or term.value not in (0, 1)):
            raise ExpressionError(
                f"the number {term.value} stands where a condition belongs, and names no state",
                "Write each comparison in full, as in failed == 1 or failed == 2",
            )
        return truth(self.value(term))

    def lookup(self, name: str) -> Value:
        scope: Scope | None = self
        while scope:
            if name in scope.names:
                found: Value = scope.names[name]
                return found() if callable(found) else found
            scope = scope.parent
        if isinstance(name, Subscripted):
            return self.lookup("".join(name.rsplit("_", 1)))
        raise self._unknown(name)

    def knows(self, name: str) -> bool:
        other = "".join(name.rsplit("_", 1)) if isinstance(name, Subscripted) else name
        return any(name in scope.names or other in scope.names for scope in self._chain())

    def function(self, name: str) -> Handler:
        for scope in self._chain():
            if name.rstrip("'") in scope.functions:
                return scope.functions[name.rstrip("'")]
        if self.knows(name):
            raise ExpressionError(f"'{name}' is not a function", f"For a product write {name} * (...)")
        known = [each for scope in self._chain() for each in scope.functions]
        raise ExpressionError(f"there is no function '{name}' here", suggestion(name, known))

    def _unknown(self, name: str) -> ExpressionError:
        if any(name in scope.functions for scope in self._chain()):
            return ExpressionError(f"'{name}' needs arguments", f"Write {name}(...)")
        known = [each for scope in self._chain() for each in scope.names]
        return ExpressionError(
            f"the name '{name}' is not declared",
            suggestion(name, known, "Declare it under [parameters] or [constants]"),
        )

    def check(self, expression: Expression, problems: Problems) -> None:
        """Report every unknown name, also in branches that no state takes."""

        def visit(term: Term) -> None:
            try:
                if term.kind == "name" and not self.knows(term.value):
                    raise self._unknown(term.value)
                # Other functions take names of laws, units or rewards, and check those themselves.
                if term.kind == "call" and self.function(term.value) not in BUILT_IN.values():
                    return
                for arg in term.args if term.kind in ("and", "or", "not") else ():
                    if arg.kind == "number":
                        self.condition(arg, is_part=True)
            except ExpressionError as error:
                problems.add(expression.place, *error.args)
            for arg in term.args:
                visit(arg)

        visit(expression.term)


def arguments(term: Term, least: int, most: int | None = None) -> tuple[Term, ...]:
    most = most or least
    if not least <= len(term.args) <= most:
        wanted = str(least) if least == most else f"{least} or more" if most > 100 else f"{least} to {most}"
        cause = f"{term.value} takes {wanted} argument{'s' * (wanted != '1')}, not {len(term.args)}"
        raise ExpressionError(cause, "Correct the call, and write decimals with a point")
    return term.args


def name_of(term: Term, what: str) -> str:
    if term.kind not in ("name", "number"):
        raise ExpressionError(f"the name of {what} is needed here", "Give just the name")
    return term.value if term.kind == "name" else str(term.value)


def count_of(scope: Scope, term: Term, least: int, most: int = 10_000, what: str = "an order or index") -> int:
    found = integer(scope.value(term))
    if found is None or not least <= found <= most:
        raise ExpressionError(f"{what} is out of range", f"Give a whole number from {least} to {most}")
    return found


def _plain(value: Node) -> Value:
    whole = integer(value)
    return value if whole is None else whole


def _sum(scope: Scope, term: Term) -> Value:
    values: list[Any] = [scope.value(arg) for arg in term.args]
    return _plain(add(*values)) if Node in map(type, values) else sum(values)


def _power(scope: Scope, term: Term) -> Value:
    base, exponent = map(scope.value, term.args)
    size, of = rational(exponent), rational(base)
    if size and of:
        # A large power stays as it is written, so it costs nothing. Only a value beyond all use is a slip.
        digits = size * Fraction(math.log10(abs(of.numerator)) - math.log10(of.denominator))
        enforce("exponent", math.floor(digits), "", "the decimal exponent of a power", "Check the expression")
    if of is not None and of < 0 and integer(exponent) is None:
        raise ExpressionError("a negative number is raised to a fractional power", "Check the signs and brackets")
    return _plain(power(base, exponent))


def _compare(scope: Scope, term: Term) -> Value:
    left, right = scope.value(term.args[0]), scope.value(term.args[1])
    if isinstance(left, int) and isinstance(right, int):
        return int(RELATIONS[term.value](left, right))
    return _plain(compare(term.value, left, right))


def truth(value: Value) -> Value:
    if isinstance(value, int):
        return int(value != 0)
    return value if isinstance(value.data, Compare) else _plain(compare("!=", value, 0))


def measured_condition(term: Term, place: str) -> Callable[[Scope], Value]:
    """A measure's condition in a state. An amount means "is not 0", and gets a note unless it is 0 or 1."""
    is_doubtful = term.kind not in ("number", "compare", "and", "or", "not")

    def holds(scope: Scope) -> Value:
        nonlocal is_doubtful
        found = scope.condition(term)
        if is_doubtful and node(scope.value(term)) is not node(found):
            is_doubtful, text = False, written(term)
            remedy = f"For its mean use expected({text}), or in the long run average({text}); else write {text} != 0"
            warn(place, f"{text} is a number, and as a condition it means {text} != 0", remedy)
        return found

    return holds


def _connective(scope: Scope, term: Term) -> Value:
    deciding = int(term.kind == "or")
    undecided = []
    for arg in term.args:
        value = scope.condition(arg, is_part=True)
        if isinstance(value, Node):
            undecided.append(value)
        elif value == deciding:
            return deciding
    return truth((add if deciding else mul)(*undecided)) if undecided else 1 - deciding


def _if(scope: Scope, term: Term) -> Value:
    condition, then, otherwise = arguments(term, 3)
    holds = scope.condition(condition)
    if isinstance(holds, int):
        return scope.value(then if holds else otherwise)
    return _plain(choice(holds, scope.value(then), scope.value(otherwise)))


def _extreme(scope: Scope, term: Term) -> Value:
    values: list[Any] = [scope.value(arg) for arg in arguments(term, 1, 10**6)]
    if Node not in map(type, values):
        return int((max if term.value == "max" else min)(values))
    return _plain((maximum if term.value == "max" else minimum)(*values))


_ELEMENTARY: dict[str, Callable[[Value], Node]] = {"exp": exp, "log": log, "sqrt": sqrt}


def _elementary(scope: Scope, term: Term) -> Value:
    value = scope.value(*arguments(term, 1))
    size = rational(value)
    if size is not None and term.value != "exp" and (size < 0 or (size == 0 and term.value == "log")):
        raise ExpressionError(f"{term.value}({size}) is not a real number", "Check the argument")
    return _plain(_ELEMENTARY[term.value](value))


def euler_gamma(scope: Scope, term: Term) -> Value:
    """The moments of a Weibull law are printed with it. It is not in BUILT_IN, since a law has the same name."""
    if scope.knows(term.value):
        raise ExpressionError(f"'{term.value}' is not a function", f"For a product write {term.value} * (...)")
    if len(term.args) != 1:
        raise ExpressionError("gamma with two arguments is a law, not a number", "Declare it under [laws], as a clock")
    value = node(scope.value(term.args[0]))
    if value is ZERO or sign(value) < 1:
        raise ExpressionError("the argument of the gamma function may not be positive", "Give a positive one")
    return _plain(gamma(value))


def _misplaced_keyword(scope: Scope, term: Term) -> Value:
    raise ExpressionError(
        f"only a law takes named arguments such as {term.value}=", "Compare with ==, or drop the name"
    )


def _call(scope: Scope, term: Term) -> Value:
    handler = scope.function(term.value)
    if term.value.endswith("'") and not getattr(handler, "takes_primes", False):
        raise ExpressionError(f"{term.value} is not a derivative of a transform", "Use diff(measure, parameter)")
    return handler(scope, term)


_KINDS: dict[str, Handler] = {
    "number": lambda _, term: term.value if isinstance(term.value, int) else number(term.value),
    "name": lambda scope, term: scope.lookup(term.value),
    "call": _call,
    "keyword": _misplaced_keyword,
    "sum": _sum,
    "product": lambda scope, term: _plain(mul(*map(scope.value, term.args))),
    "minus": lambda scope, term: -scope.value(term.args[0]),
    "inverse": lambda scope, term: power(scope.value(term.args[0]), -1),
    "power": _power,
    "compare": _compare,
    "and": _connective,
    "or": _connective,
    "not": lambda scope, term: 1 - scope.condition(term.args[0], is_part=True),
}
BUILT_IN: dict[str, Handler] = {"if": _if, "min": _extreme, "max": _extreme} | dict.fromkeys(_ELEMENTARY, _elementary)
