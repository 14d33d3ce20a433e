"""The syntax of expressions. Text becomes a tree of Terms here and is never run as code."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, NamedTuple

import lark

from symrel.errors import SymrelError
from symrel.formula.spelling import GREEK
from symrel.size_limits import enforce, limit

_GRAMMAR = r"""
?start: any
?any: all (_OR all)*
?all: negation (_AND negation)*
?negation: comparison | _NOT negation -> denial
?comparison: sum (RELATION sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed | beside)*
?signed: power | SIGN signed
?power: atom | atom _POWER signed
beside: group | group _POWER signed
?atom: NUMBER -> number | group
?group: NAME -> name | QUOTED -> quoted | "(" any ")" | NAME "(" (argument ("," argument)*)? ")" -> call
?argument: any | NAME "=" any -> keyword

_OR.2: /or\b|\|\|?/
_AND.2: /and\b|&&?/
_NOT.2: /not\b|!(?!=)|~/
_POWER.2: "^" | "**"
RELATION.2: "<=" | ">=" | "==" | "!=" | "<" | ">"
SIGN: "+" | "-"
TIMES: "*" | "/"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[^\W\d]\w*\u2217?'*/
QUOTED: /'[^']+'|"[^"]+"/
%ignore /\s+/
"""
STAR = "\u2217"  # stands for the * of Repair*(x), which is part of the name
_SIGNS = str.maketrans(
    {
        **dict.fromkeys("−–‐‑﹣－", "-"), **dict.fromkeys("×·⋅∗•＊", "*"), **dict.fromkeys("÷∕⁄／", "/"),
        **dict.fromkeys("‘’′ʹ´", "'"), **dict.fromkeys("“”„", '"'), **dict.fromkeys("\u200b\u2060\ufeff", ""),
        **dict(zip("０１２３４５６７８９（）＋，．[]", "0123456789()+,.()", strict=True)),
        "″": "''", "≤": "<=", "≥": ">=", "≠": "!=", "∧": " and ", "∨": " or ", "¬": " not ", "√": " sqrt",
    }
)  # fmt: skip
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_BINDING = ("keyword", "or", "and", "not", "compare", "sum", "minus", "product", "inverse", "power")  # loosest first
_PREFIXES = {"not": "not ", "minus": "-", "inverse": "1 / "}
KEYWORDS = ("and", "or", "not", "if")


class Term(NamedTuple):
    """A node of the syntax tree. `value` is a number, a name or an operator, as `kind` needs."""

    kind: str
    value: Any = None
    args: tuple[Term, ...] = ()
    depth: int = 1

    def everything(self) -> Iterator[Term]:
        yield self
        for arg in self.args:
            yield from arg.everything()

    def names(self) -> set[str]:
        return {term.value for term in self.everything() if term.kind == "name"}

    def replaced(self, values: Mapping[str, Term]) -> Term:
        """With these terms in the place of the names."""
        if self.kind == "name":
            return values.get(self.value, self)
        return self._replace(args=tuple(arg.replaced(values) for arg in self.args)) if self.args else self


def called(name: str, *args: Term) -> Term:
    return Term("call", name, args)


class Expression(NamedTuple):
    term: Term
    text: str
    place: str


class ExpressionError(Exception):
    """A cause and a remedy, raised where the place is not known."""


class Subscripted(str):
    """A name typed with subscript digits: λ₁ stands for lambda_1, or else for lambda1."""


def canonical(name: str) -> str:
    """One spelling for a name: Greek letters spelt out, subscript digits after an underscore, spaces trimmed."""
    if name.isascii():
        return " ".join(name.split())
    lowered, count = re.subn(r"_?([₀-₉]+)", r"_\1", name)
    plain = " ".join(unicodedata.normalize("NFKC", lowered).split())
    # A run of Greek letters is a word of that language, not a product of symbols.
    spelt = re.sub(r"[\u0370-\u03ff]+", lambda run: GREEK.get(run[0], run[0]), plain)
    return Subscripted(spelt) if count else spelt


def _term(kind: str, value: Any, *args: Term) -> Term:
    depth = 1 + max((arg.depth for arg in args), default=0)
    enforce("expression_depth", depth, "", "the nesting of the expression", "Give some of its parts names")
    return Term(kind, value, args, depth)


def read_number(text: str) -> int | Fraction:
    mantissa, _, exponent = text.lower().partition("e")
    size = len(mantissa) + (abs(int(exponent or 0)) if len(exponent) < 12 else 10**12)
    enforce("exponent", size, "", "the size of a number", "Use other units")
    if len(mantissa) > 4000:
        raise ExpressionError("a number has over 4,000 digits", "Round it")
    value = Fraction(text)
    return int(value) if value.denominator == 1 else value


@lark.v_args(inline=True)
class _Builder(lark.Transformer[Any, Term]):
    def number(self, token: str) -> Term:
        return Term("number", read_number(str(token)))

    def name(self, token: str) -> Term:
        return Term("name", canonical(str(token)))

    def quoted(self, token: str) -> Term:
        return Term("name", canonical(token[1:-1]))

    def call(self, token: str, *args: Term) -> Term:
        return _term("call", canonical(str(token)), *args)

    def keyword(self, token: str, value: Term) -> Term:
        return _term("keyword", canonical(str(token)), value)

    def any(self, *args: Term) -> Term:
        return _term("or", None, *args)

    def all(self, *args: Term) -> Term:
        return _term("and", None, *args)

    def denial(self, arg: Term) -> Term:
        return _term("not", None, arg)

    def comparison(self, *parts: Any) -> Term:
        links = [_term("compare", str(parts[i]), parts[i - 1], parts[i + 1]) for i in range(1, len(parts), 2)]
        return links[0] if len(links) == 1 else _term("and", None, *links)

    def signed(self, sign: str, arg: Term) -> Term:
        return arg if sign == "+" else _term("minus", None, arg)

    def sum(self, first: Term, *rest: Any) -> Term:
        return _term("sum", None, first, *map(self.signed, rest[::2], rest[1::2]))

    def power(self, base: Term, exponent: Term) -> Term:
        return _term("power", None, base, exponent)

    def beside(self, *parts: Term) -> Term:
        return self.power(*parts) if len(parts) > 1 else parts[0]

    def product(self, *parts: Any) -> Term:
        factors: list[Term] = []
        operator = None
        for part in parts:
            if isinstance(part, str):
                operator = part
                continue
            if operator is None and factors and factors[-1].kind == "inverse":
                raise ExpressionError("a / b c may mean a / (b c) or (a / b) c", "Add brackets, or write the *")
            factors.append(_term("inverse", None, part) if operator == "/" else part)
            operator = None
        return _term("product", None, *factors)


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder())


@lru_cache(maxsize=4096)
def _parsed(text: str, *_limits: int) -> Any:
    return _parser().parse(text)


def _prepared(text: str, phrases: Collection[str], laws: Collection[str]) -> str:
    text = unicodedata.normalize("NFC", text)
    for phrase in sorted(phrases, key=len, reverse=True):
        pattern = r"""("[^"]*")|(?<![\w'])""" + r"\s+".join(map(re.escape, phrase.split())) + r"(?![\w'])"
        text = re.sub(pattern, lambda found: found[1] or f'"{found[0]}"', text)
    if not text.isascii() or "[" in text:
        text = re.sub("[⁰¹²³⁴-⁹⁻⁺]+", lambda run: f"^({run[0].translate(_SUPERSCRIPTS)})", text)
        text = re.sub(r'"[^"]*"|[^"]+', lambda run: run[0] if run[0][0] == '"' else run[0].translate(_SIGNS), text)
    if laws and "*" in text:
        starred = r"([^\W\d]\w*)\*(?='*\()"
        text = re.sub(starred, lambda found: found[1] + STAR if canonical(found[1]) in laws else found[0], text)
    return text


def parse(text: str, place: str, phrases: Collection[str] = (), laws: Collection[str] = ()) -> Expression:
    """`phrases` are declared names that hold spaces or signs; `laws` may be followed by the * of a transform."""
    prepared = _prepared(text, phrases, laws)
    try:
        return Expression(_parsed(prepared, limit("expression_depth"), limit("exponent")), text.strip(), place)
    except lark.UnexpectedInput as error:
        raise SymrelError(place, *_complaint(prepared, error)) from None
    except ExpressionError as error:
        raise SymrelError(place, *error.args) from None
    except SymrelError as error:
        raise SymrelError(place, error.cause, error.remedy) from None


def written(term: Term) -> str:
    """The term as text again, for the reason of a step."""

    def part(arg: Term) -> str:
        is_looser = arg.kind in _BINDING and _BINDING.index(arg.kind) <= _BINDING.index(term.kind)
        return f"({written(arg)})" if is_looser else written(arg)

    if not term.args or term.kind == "call":
        return str(term.value) + f"({', '.join(map(written, term.args))})" * (term.kind == "call")
    if term.kind in _PREFIXES:
        return _PREFIXES[term.kind] + part(term.args[0])
    sign = {"sum": "+", "product": "*", "power": "^", "compare": term.value}.get(term.kind, term.kind)
    return f" {sign} ".join(map(part, term.args)).replace("+ -", "- ").replace("* 1 /", "/")


def _complaint(text: str, error: Any) -> tuple[str, str]:
    token = getattr(error, "token", None)
    shown = repr(text if len(text) < 80 else text[:77] + "...")
    if not text.strip():
        return "the expression is empty", "Write a number or a formula"
    if token is not None and token.type == "$END":
        return f"{shown} ends too early", "Close its brackets, and end it with a number or a name"
    at = error.pos_in_stream or 0
    found = str(token) if token is not None else text[at]
    cause = f"{shown} has an unexpected {found!r} at character {at + 1}"
    if found == "," and re.match(r"\d,\d", text[max(at - 1, 0) :]):
        return cause, "Write decimals with a point, as in 0.5, and no separator between thousands"
    if found == "=":
        return cause, "Compare with ==, as in failed == 2"
    if found == "%":
        return cause, "Write a fraction such as 0.05 for 5%"
    return cause, "Use numbers, names, + - * / ^, comparisons, and, or, not and brackets"
