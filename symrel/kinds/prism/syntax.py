"""The syntax of the PRISM language. Expressions become Terms here, and the rest stays a tree."""

from __future__ import annotations

from functools import cache
from typing import Any

import lark

from symrel.errors import SymrelError
from symrel.kinds.prism.program import FALSE, TRUE
from symrel.language.grammar import ExpressionError, Term, called, read_number

_GRAMMAR = r"""
start: (_TYPE | constant | formula | label | shared | module | copy | rewards | initial | system)*
constant: CONSTANT NAME [NAME] ["=" any] ";"
formula: "formula" NAME "=" any ";"
label: "label" QUOTED "=" any ";"
shared: "global" variable
variable: NAME ":" (range | TYPE) ["init" any] ";"
range: "[" any ".." any "]"
module: "module" NAME (variable | command)* "endmodule"
copy: "module" NAME "=" NAME "[" NAME "=" NAME ("," NAME "=" NAME)* "]" "endmodule"
command: action any "->" (sure | update ("+" update)*) ";"
action: BRACKET [NAME] "]" | ANGLE [NAME] ">"
sure: _changes
update: any ":" _changes
_changes: "true" | assignment ("&" assignment)*
assignment: PRIMED "=" any ")"
rewards: REWARDS [QUOTED] reward* "endrewards"
reward: [action] any ":" any SEMICOLON
initial: INIT any "endinit"
system: SYSTEM [QUOTED] process "endsystem"

?process: apart | process "||" apart -> parallel
?apart: partly | apart "|||" partly -> interleaved
?partly: part | partly "|[" names "]|" part -> restricted
?part: NAME -> member | "(" process ")" | part "/" "{" names "}" -> hidden
     | part "{" renaming ("," renaming)* "}" -> renamed
names: NAME ("," NAME)*
renaming: NAME "<-" NAME

?any: implication | implication "?" any ":" any -> choice
?implication: iff | implication "=>" iff -> implies
?iff: either | iff "<=>" either -> same
?either: both ("|" both)*
?both: negation ("&" negation)*
?negation: equality | "!" negation -> denial
?equality: relation | equality EQUALS side -> comparison
?side: relation | "!" side -> denial
?relation: sum | relation RELATION sum -> comparison
?sum: product (SIGN product)*
?product: power | product TIMES power
?power: signed | power "^" signed | power "%" signed -> remainder
?signed: atom | "-" signed -> negative | "+" signed
?atom: NUMBER -> number | NAME -> name | "true" -> true | "false" -> false | "(" any ")"
     | NAME "(" any ("," any)* ")" -> call

_TYPE: /(ctmc|stochastic)\b/
CONSTANT: /(const|rate|prob)\b/
TYPE: /(bool|int)\b/
REWARDS: "rewards"
INIT: "init"
SYSTEM: "system"
BRACKET: "["
ANGLE: "<"
SEMICOLON: ";"
PRIMED.2: /\(\s*[A-Za-z_]\w*\s*'/
EQUALS: "!=" | /=(?!>)/
RELATION: /<=(?!>)|>=|<(?!=)|>/
SIGN: "+" | /-(?!>)/
TIMES: "*" | "/"
NUMBER: /([0-9]+(\.(?!\.)[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[A-Za-z_]\w*/
QUOTED: /"[^"\n]*"/
COMMENT.3: /\/\/[^\n]*/
%ignore COMMENT
%ignore /\s+/
"""
_FUNCTIONS = {"min": "min", "max": "max"} | {
    name: f"#{name}" for name in ("floor", "ceil", "round", "pow", "mod", "log")
}
_SLIPS = {
    "==": "Compare with one =",
    "&&": "Write one &",
    "||": "Write one |",
    "/*": "Begin each line of a comment with //",
}


@lark.v_args(inline=True)
class _Terms(lark.Transformer[Any, Any]):
    def number(self, token: Any) -> Term:
        try:
            return Term("number", read_number(str(token)))
        except (ExpressionError, SymrelError):
            raise SymrelError(str(token.line), "a number has too many digits", "Use other units, or round it") from None

    def name(self, token: str) -> Term:
        return Term("name", str(token))

    def true(self) -> Term:
        return TRUE

    def false(self) -> Term:
        return FALSE

    def call(self, token: str, *args: Term) -> Term:
        if token == "func" and args[0].kind == "name":  # the old way to write a call
            token, args = args[0].value, args[1:]
        return called(_FUNCTIONS.get(token, str(token)), *args)

    def choice(self, *args: Term) -> Term:
        return called("if", *args)

    def implies(self, left: Term, right: Term) -> Term:
        return self.either(self.denial(left), right)

    def same(self, *args: Term) -> Term:
        return Term("compare", "==", args)

    def either(self, *args: Term) -> Term:
        return Term("or", None, args)

    def both(self, *args: Term) -> Term:
        return Term("and", None, args)

    def denial(self, term: Term) -> Term:
        return Term("not", None, (term,))

    def comparison(self, left: Term, relation: str, right: Term) -> Term:
        return Term("compare", "==" if relation == "=" else str(relation), (left, right))

    def sum(self, first: Term, *rest: Any) -> Term:
        others = (
            term if sign == "+" else self.negative(term) for sign, term in zip(rest[::2], rest[1::2], strict=True)
        )
        return Term("sum", None, (first, *others))

    def product(self, left: Term, operator: str, right: Term) -> Term:
        if operator == "*":
            return Term("product", None, (left, right))
        return called("#divide", left, right)

    def remainder(self, *args: Term) -> Term:
        return called("#mod", *args)

    def power(self, *args: Term) -> Term:
        return called("#pow", *args)

    def negative(self, term: Term) -> Term:
        return Term("minus", None, (term,))


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr", transformer=_Terms())


def declarations_in(text: str, place: str) -> list[Any]:
    try:
        return _parser().parse(text).children
    except SymrelError as error:
        raise SymrelError(f"{place}:{error.place}", error.cause, error.remedy) from None
    except lark.UnexpectedInput as error:
        token = getattr(error, "token", None)
        if token is not None and token.type == "$END":
            remedy = "Close each module with endmodule, and end each line with a semicolon"
            raise SymrelError(f"{place}:{error.line}", "the file ends too early", remedy) from None
        found = str(token or getattr(error, "char", ""))
        before = text[: (error.pos_in_stream or 0) + 2]
        remedy = "Check the syntax here, and that the line before ends with a semicolon"
        if slip := next((advice for sign, advice in _SLIPS.items() if sign in before[-3:]), None):
            remedy = slip
        elif before.count("module") > 2 * before.count("endmodule"):
            remedy += "; if the module has ended, close it with endmodule"
        cause = f"{found!r} cannot stand at column {error.column}"
        raise SymrelError(f"{place}:{error.line}", cause, remedy) from None
