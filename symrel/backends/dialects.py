"""The languages that source code is written in: their printers, their numerical methods and their reserved words."""

from __future__ import annotations

import builtins
import keyword
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import sympy
from sympy.printing.c import C99CodePrinter
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.rcode import RCodePrinter

from symrel import numerics
from symrel.formula.atom import Expr
from symrel.resources import folder, rendered

# Words that a name must not be: each language's own, and those of its template.
_RESERVED = {
    "python": " ".join([*keyword.kwlist, *dir(builtins), "numpy scipy mpmath warnings functools checked program"]),
    "c": (
        "auto break case char const continue default do double else enum extern float for goto if inline int long "
        "register restrict return short signed sizeof static struct switch typedef union unsigned void volatile "
        "while errno errno_before EDOM ERANGE NAN INFINITY HUGE_VAL NULL M_PI M_E M_SQRT2 M_LN2 M_LN10 main linux "
        "unix abs fabs exp expm1 log sqrt pow floor fmin fmax gamma tgamma erfc isfinite y0 y1 j0 j1 round remainder "
        "multiply"
    ),
    "matlab": (
        "break case catch classdef continue do else elseif end endfor endfunction endif endwhile for function global "
        "if otherwise parfor persistent return spmd switch try until while nargin nargout varargout arrayfun true "
        "false double pi inf Inf NaN abs exp log sqrt floor min max gamma erfc gammainc any all isfinite error "
        "warning round expm1"
    ),
    "r": (
        "break else for function if in next repeat return while NA NaN NULL Inf TRUE FALSE pi abs exp log sqrt floor "
        "expm1 min max pmin pmax any all warning round either quadrature"
    ),
}


class Call(sympy.Expr):  # type: ignore[misc]
    """Text around some expressions. The first argument is a pattern with {0}, {1}, ... where the others go."""

    is_commutative = True


def spelt(pattern: str, *args: Expr) -> Expr:
    return Call(sympy.core.symbol.Str(pattern), *args)


def holes(count: int) -> list[str]:
    return [f"{{{i}}}" for i in range(count)]


@dataclass(frozen=True)
class Dialect:
    ending: str
    printer: Any
    array: str = "[{all}]"
    first_index: int = 0
    handle: str = ""  # before the name of a function that is passed on
    renamed: Mapping[str, str] = field(default_factory=dict)  # methods whose names the language has taken

    def writer(self) -> Any:
        def print_call(printer: Any, expr: Expr) -> str:
            return str(expr.args[0]).format(*map(printer._print, expr.args[1:]))

        printer = type("Printer", (self.printer,), {"_print_Call": print_call})()
        printer.math_macros = {sympy.pi: "M_PI", sympy.E: "M_E"}  # of C's, the template defines just these
        return lambda expr: str(printer._print(expr))


DIALECTS = {
    "python": Dialect("py", NumPyPrinter),
    "c": Dialect("c", C99CodePrinter, "(const double[]){{{{{all}}}}}, {count}"),
    "matlab": Dialect("m", OctaveCodePrinter, first_index=1, handle="@"),
    "r": Dialect("R", RCodePrinter, "c({all})", first_index=1, renamed={"integrate": "quadrature"}),
}


@cache
def methods(language: str) -> dict[str, Path]:
    """The file of each numerical method. Python's are the modules that compiled functions run."""
    home = Path(numerics.__file__).parent if language == "python" else folder("templates") / "code" / language
    return {path.name.partition(".")[0]: path for path in home.glob("[a-z]*.*")}


def with_those_it_calls(name: str) -> list[str]:
    """The methods that this one needs, and then itself. Its Python module says which, by importing them."""
    called = re.findall(r"^from symrel\.numerics\.(\w+)", methods("python")[name].read_text(encoding="utf-8"), re.M)
    return [*(each for other in called for each in with_those_it_calls(other)), name]


def method_source(language: str, name: str, templates: Path | None) -> str:
    if language == "python":  # without the module's docstring and imports
        text = methods(language)[name].read_text(encoding="utf-8")
        return text[text.index("\ndef ") :].strip()
    return rendered(f"code/{language}/{name}.{DIALECTS[language].ending}", templates).strip()


class Identifiers:
    """Gives each name a spelling that is safe and distinct in a language."""

    def __init__(self, language: str, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)
        self._reserved = {"result", "sure", "gamma_tail", "choose", *methods(language), *_RESERVED[language].split()}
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
