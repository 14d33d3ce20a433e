"""The expressions of the Open-PSA format, as Terms."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

from symrel.errors import SymrelError
from symrel.kinds.tree.draft import ONE, TIME, ZERO, less, over, product, total
from symrel.kinds.tree.xml_files import Element
from symrel.language.grammar import ExpressionError, Term, called, read_number

_TWO, _ANY = Term("number", 2), range(1, 10**6)
Rule = tuple[range | tuple[int, ...], Callable[..., Term]]  # the numbers of arguments, and the value


def _call(name: str) -> Callable[..., Term]:
    return lambda *args: called(name, *args)


def _minus(x: Term) -> Term:
    return Term("minus", None, (x,))


def _compare(relation: str) -> Rule:
    return (2,), lambda *args: Term("compare", relation, args)


def _logic(kind: str) -> Rule:
    return (1,) if kind == "not" else _ANY, lambda *args: Term(kind, None, tuple(map(_truth, args)))


def _truth(x: Term) -> Term:
    return Term("compare", "!=", (x, ZERO))


def _lognormal(first: Term, second: Term, level: Term | None = None) -> Term:
    return first if level else called("exp", total(first, over(product(second, second), _TWO)))


_RULES: dict[str, Rule] = {
    "system-mission-time": ((0,), lambda: TIME),
    "pi": ((0,), _call("#pi")),
    "neg": ((1,), _minus),
    "add": (_ANY, total),
    "sub": (_ANY, less),
    "mul": (_ANY, product),
    "div": (_ANY, over),
    "mean": (_ANY, lambda *args: over(total(*args), Term("number", len(args)))),
    "pow": ((2,), lambda *args: Term("power", None, args)),
    "abs": ((1,), lambda x: called("max", x, _minus(x))),
    "log10": ((1,), lambda x: over(called("log", x), called("log", Term("number", 10)))),
    "cosh": ((1,), lambda x: over(total(called("exp", x), called("exp", _minus(x))), _TWO)),
    "sinh": ((1,), lambda x: over(less(called("exp", x), called("exp", _minus(x))), _TWO)),
    "tanh": ((1,), lambda x: less(ONE, over(_TWO, total(called("exp", product(_TWO, x)), ONE)))),
    "floor": ((1,), _call("#floor")),
    "ceil": ((1,), lambda x: _minus(called("#floor", _minus(x)))),
    "mod": ((2,), lambda x, y: less(x, product(y, called("#floor", over(x, y))))),
    "ite": ((3,), lambda x, *rest: called("if", _truth(x), *rest)),
    **{name: ((1,), _call(name)) for name in ("exp", "log", "sqrt")},
    **{name: (_ANY, _call(name)) for name in ("min", "max")},
    **{name: _logic(name) for name in ("not", "and", "or")},
    **{
        name: _compare(x)
        for name, x in {"eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}.items()
    },
    "exponential": ((2,), _call("#exponential")),
    "GLM": ((4,), _call("#glm")),
    "Weibull": ((4,), _call("#weibull")),
    "periodic-test": ((4, 5), _call("#periodic_test")),
    "uniform-deviate": ((2,), lambda low, high: over(total(low, high), _TWO)),
    "normal-deviate": ((2,), lambda mean, _: mean),
    "lognormal-deviate": ((2, 3), _lognormal),
    "gamma-deviate": ((2,), product),
    "beta-deviate": ((2,), lambda a, b: over(a, total(a, b))),
}


def value_of(element: Element, parameter: Callable[[Element], Term], note: Callable[[Element], None]) -> Term:
    """`note` is told of each deviate, which stands for its mean."""
    tag = element.tag

    def inner(parent: Element, count: int | None = None) -> list[Term]:
        if count is not None and len(parent.children) != count:
            raise parent.refusal(f"<{parent.tag}> has {len(parent.children)} parts", f"Give it {count}")
        return [value_of(each, parameter, note) for each in parent.children]

    if tag in ("float", "int", "bool"):
        return _number(element)
    if tag == "parameter":
        return parameter(element)
    if tag.endswith("-deviate") or tag == "histogram":
        note(element)
    if tag == "switch" and element.children:
        value = value_of(element.children[-1], parameter, note)
        for condition, then in (inner(case, 2) for case in element.children[-2::-1]):
            value = called("if", _truth(condition), then, value)
        return value
    if tag == "histogram" and len(element.children) > 1:
        bins = [inner(each, 2) for each in element.children[1:]]
        edges = [value_of(element.children[0], parameter, note), *(edge for edge, _ in bins)]
        areas = (product(less(b, a), value) for (a, b), (_, value) in zip(pairwise(edges), bins, strict=True))
        return over(total(*areas), less(edges[-1], edges[0]))
    if tag not in _RULES:
        raise element.refusal(f"the expression <{tag}> is not read", "Give its value as a <float>")
    counts, rule = _RULES[tag]
    if tag == "periodic-test" and len(element.children) == 11:
        raise element.refusal("a <periodic-test> with 11 arguments is not read", "Use the form with 4 or 5")
    if len(element.children) not in counts:
        wanted = "1 or more" if counts is _ANY else " or ".join(map(str, counts))
        raise element.refusal(f"<{tag}> has {len(element.children)} arguments", f"Give it {wanted}")
    return rule(*inner(element))


def _number(element: Element) -> Term:
    text = element.attribute("value")
    try:
        return Term("number", read_number({"true": "1", "false": "0"}.get(text, text)))
    except (ValueError, ZeroDivisionError, ExpressionError, SymrelError):
        raise element.refusal(f"{text[:40]!r} is not a number that can be used", "Write it as in 1.5e-3") from None
