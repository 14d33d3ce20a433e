"""The languages that source code is written in: SymPy's printer for each, and what it calls the special functions."""

from __future__ import annotations

import builtins
import keyword
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.printing.c import C99CodePrinter
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.pycode import MpmathPrinter
from sympy.printing.rcode import RCodePrinter

from symrel.formula.atom import Expr

# Words that a name must not be: those of the templates, and each language's own.
_HELPERS = "result sure transition convolution chance integrate fixed_point gamma_tail choose"
_PYTHON = " ".join([*keyword.kwlist, *dir(builtins), "numpy scipy mpmath warnings functools checked program"])
_RESERVED = {
    "python": _PYTHON,
    "mpmath": _PYTHON,
    "c": (
        "auto break case char const continue default do double else enum extern float for goto if inline int long "
        "register restrict return short signed sizeof static struct switch typedef union unsigned void volatile "
        "while errno errno_before EDOM ERANGE NAN INFINITY HUGE_VAL NULL M_PI M_E M_SQRT2 M_LN2 M_LN10 main linux "
        "unix abs fabs exp log sqrt pow floor fmin fmax gamma tgamma erfc isfinite y0 y1 j0 j1 round remainder multiply"
    ),
    "matlab": (
        "break case catch classdef continue do else elseif end endfor endfunction endif endwhile for function global "
        "if otherwise parfor persistent return spmd switch try until while nargin nargout varargout arrayfun true "
        "false double pi inf Inf NaN abs exp log sqrt floor min max gamma erfc gammainc any all isfinite error "
        "warning round"
    ),
    "r": (
        "break else for function if in next repeat return while NA NaN NULL Inf TRUE FALSE pi abs exp log sqrt floor "
        "min max pmin pmax any all warning round either quadrature"
    ),
}


class Call(sympy.Expr):  # type: ignore[misc]
    """An operation that each dialect spells by a pattern. The first argument is its name."""

    is_commutative = True


def spelt(name: str, *args: Expr) -> Expr:
    return Call(sympy.core.symbol.Str(name), *args)


@dataclass(frozen=True)
class Dialect:
    template: str
    printer: Any
    patterns: Mapping[str, str]
    first_index: int = 0

    def writer(self) -> Any:
        def print_call(printer: Any, expr: Expr) -> str:
            name, args = str(expr.args[0]), [printer._print(arg) for arg in expr.args[1:]]
            return self.patterns.get(name, name + "({all})").format(*args, all=", ".join(args), count=len(args))

        printer = type("Printer", (self.printer,), {"_print_Call": print_call})()
        printer.math_macros = {sympy.pi: "M_PI", sympy.E: "M_E"}  # of C's, the template defines just these
        return lambda expr: str(printer._print(expr))


def _patterns(relation: str, **others: str) -> dict[str, str]:
    relations = {sign: relation.replace("?", sign) for sign in ("<", "<=", ">", ">=", "==", "!=")}
    return relations | others


DIALECTS = {
    "python": Dialect(
        "export.py",
        NumPyPrinter,
        _patterns(
            "(1.0*({0} ? {1}))", list="[{all}]", choose="numpy.where({0} != 0, {1}, {2})", min="numpy.minimum({all})",
            max="numpy.maximum({all})", gamma="scipy.special.gamma({0})", erfc="scipy.special.erfc({0})",
            gamma_tail="scipy.special.gammaincc({all})",
        ),
    ),
    "c": Dialect(
        "export.c",
        C99CodePrinter,
        _patterns(
            "(double)({0} ? {1})", list="(const double[]){{{all}}}, {count}", choose="({0} != 0 ? {1} : {2})",
            min="fmin({all})", max="fmax({all})", gamma="tgamma({0})",
        ),
    ),
    "matlab": Dialect(
        "export.m",
        OctaveCodePrinter,
        _patterns("({0} ? {1})", list="[{all}]", gamma_tail="gammainc({1}, {0}, 'upper')") | {"!=": "({0} ~= {1})"},
        first_index=1,
    ),
    "r": Dialect(
        "export.R",
        RCodePrinter,
        _patterns(
            "({0} ? {1})", list="c({all})", choose="either({all})", integrate="quadrature({all})",
            min="pmin({all})", max="pmax({all})", erfc="(2*pnorm(-sqrt(2)*({0})))",
            gamma_tail="pgamma({1}, {0}, lower.tail = FALSE)",
        ),
        first_index=1,
    ),
    "mpmath": Dialect(
        "mpmath.py",
        MpmathPrinter,
        _patterns(
            "mpmath.mpf({0} ? {1})", choose="({1} if {0} else {2})", gamma="mpmath.gamma({0})", erfc="mpmath.erfc({0})",
            gamma_tail="mpmath.gammainc({all}, regularized=True)",
        ),
    ),
}  # fmt: skip


class Identifiers:
    """Gives each name a spelling that is safe and distinct in a language."""

    def __init__(self, language: str, taken: Iterable[str] = ()) -> None:
        self.taken, self._reserved = set(taken), set(f"{_HELPERS} {_RESERVED[language]}".split())
        self._serials: dict[str, int] = {}

    def __call__(self, name: str) -> str:
        plain = unicodedata.normalize("NFKD", name.replace("'", "_prime")).encode("ascii", "ignore").decode()
        stem = re.sub(r"[\W_]+", "_", plain).strip("_")[:48]
        stem = stem if stem[:1].isalpha() else "x" + stem
        candidate = stem + "_" * (stem in self._reserved)
        while candidate in self.taken:
            self._serials[stem] = self._serials.get(stem, 1) + 1
            candidate = f"{stem}_{self._serials[stem]}"
        self.taken.add(candidate)
        return candidate


def comment(text: str) -> str:
    """Text that stays inside a one-line comment in every dialect."""
    line = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line).rstrip("\\ ")
