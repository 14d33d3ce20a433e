"""Laws as a file writes them, and the conditions on their parameters."""

from __future__ import annotations

from collections.abc import Callable
from itertools import compress

from symrel.atoms.piecewise import compare, floor
from symrel.errors import suggestion
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import INFINITY, ZERO, Node, add, node
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import Scope
from symrel.laws.families import (
    Gamma,
    Hypoexponential,
    Lognormal,
    Uniform,
    Weibull,
    deterministic,
    exponential,
    mixture,
)
from symrel.laws.family import Law

# Each law's arguments. The last two take any number.
SIGNATURES = {
    "exponential": ("rate",),
    "erlang": ("shape", "rate"),
    "gamma": ("shape", "rate"),
    "deterministic": ("value",),
    "uniform": ("low", "high"),
    "weibull": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
    "hypoexponential": (),
    "mixture": (),
}
Require = Callable[[Node, bool, str], Node]  # from a value, whether it may be 0, and what it is, to the value to use


def is_law_call(term: Term) -> bool:
    return term.kind == "call" and term.value in SIGNATURES


def read_law(term: Term, scope: Scope, by_name: Callable[[str], Law], require: Require) -> Law:
    if term.kind == "name" and term.value not in SIGNATURES:
        return by_name(term.value)
    if not is_law_call(term):
        remedy = "Write a law such as exponential(rate), deterministic(value) or general"
        if term.kind == "call":
            raise ExpressionError(f"there is no law '{term.value}'", suggestion(term.value, SIGNATURES, closeness=0.82))
        raise ExpressionError("this is not a law", remedy)
    if term.value == "mixture":
        return _mixture(term, scope, by_name, require)
    if term.value == "hypoexponential":
        given = [arg.args[0] if arg.kind == "keyword" and arg.value == "rate" else arg for arg in term.args]
        if not given:
            raise ExpressionError("hypoexponential has no rates", "Write hypoexponential(rate, rate, ...)")
        values = [("rate", node(scope.value(arg))) for arg in given]
    else:
        values = [(name, node(scope.value(arg))) for name, arg in _bound(term).items()]
    checked = (
        value
        if name == "mu" or (name == "scale" and value is INFINITY)
        else require(value, name not in ("shape", "sigma"), f"the {name} of the {term.value} law")
        for name, value in values
    )
    return _concrete(term.value, tuple(checked), require)


def _bound(term: Term) -> dict[str, Term]:
    names = SIGNATURES[term.value]
    usage = f"Write {term.value}({', '.join(names)}), with a point in decimals"
    if len(term.args) != len(names):
        raise ExpressionError(
            f"{term.value} takes {len(names)} argument{'s' * (len(names) > 1)}, not {len(term.args)}", usage
        )
    given: dict[str, Term] = {}
    for position, arg in zip(names, term.args, strict=True):
        name = arg.value if arg.kind == "keyword" else position
        if name not in names or name in given:
            raise ExpressionError(
                f"{term.value} has {'two values for' if name in given else 'no argument'} '{name}'", usage
            )
        given[name] = arg.args[0] if arg.kind == "keyword" else arg
    return {name: given[name] for name in names}


def _concrete(name: str, p: tuple[Node, ...], require: Require) -> Law:
    # A rate of 0 is a clock that never fires, whatever the family.
    if (name in ("gamma", "erlang", "hypoexponential") and ZERO in p) or (name == "weibull" and p[1] is INFINITY):
        return exponential(ZERO)
    match name:
        case "exponential":
            return exponential(p[0])
        case "erlang":
            require(compare("==", floor(p[0]), p[0]), False, "whole")
            return Law(Gamma(), p)
        case "gamma":
            return Law(Gamma(), p)
        case "uniform" if require(p[1] - p[0], True, "high - low of the uniform law") is not ZERO:
            return Law(Uniform(), p)
        case "weibull":
            return deterministic(ZERO) if p[1] is ZERO else Law(Weibull(), p)
        case "lognormal":
            return Law(Lognormal(), p)
        case "hypoexponential":
            return Law(Hypoexponential(len(p)), p)
    return deterministic(p[0])


def _mixture(term: Term, scope: Scope, by_name: Callable[[str], Law], require: Require) -> Law:
    if not term.args or len(term.args) % 2:
        raise ExpressionError("a mixture needs pairs of a weight and a law", "Write mixture(0.3, law, 0.7, law)")
    weights = [node(scope.value(arg)) for arg in term.args[::2]]
    is_used = [require(weight, True, "a weight of the mixture") is not ZERO for weight in weights]
    if not is_zero(add(*weights) - 1):
        raise ExpressionError("the weights of the mixture do not sum to 1", "Write the last one as 1 minus the others")
    laws = [read_law(arg, scope, by_name, require) for arg in term.args[1::2]]
    weights, laws = list(compress(weights, is_used)), list(compress(laws, is_used))
    if any(law.never_ends for law in laws):
        raise ExpressionError("a branch of the mixture has rate 0 and never ends", "Branch in the process instead")
    return mixture(weights, laws) if len(laws) > 1 else laws[0]
