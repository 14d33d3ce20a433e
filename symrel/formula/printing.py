"""SymPy's text and LaTeX printers, taught to order terms as a person would."""

from __future__ import annotations

from typing import Any

from sympy import nan
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from symrel.formula.atom import Expr
from symrel.formula.spelling import latex_name


def ordered_terms(expr: Expr) -> list[Expr]:
    """Positive terms first, so that 1 - g is not -g + 1; s leads a sum, and 1 leads what is not a polynomial."""
    terms = expr.as_ordered_terms() if len(expr.args) < 500 else list(expr.args)

    if (
        len(expr.free_symbols) == 1
        and expr.is_polynomial()
        and len(terms) > 2
        and not terms[0].could_extract_minus_sign()
    ):
        return list(terms)  # a polynomial keeps its falling powers

    def rank(term: Expr) -> tuple[bool, bool, bool]:
        return term.could_extract_minus_sign(), not (term.is_Symbol and term.name == "s"), term != 1

    return sorted(terms, key=rank)


def _decimal(value: Expr, always: bool = False) -> str | None:
    """0.0005 for 1/2000: where the user most likely wrote a decimal, and a fraction would be longer."""
    places = next((k for k in range(1, 13) if 10**k % value.q == 0), None)
    if places is None or value.q < (2 if always else 20) or len(str(abs(value.p))) > 8:
        return None
    digits = str(abs(value.p) * 10**places // value.q).rjust(places + 1, "0")
    return ("-" if value.p < 0 else "") + f"{digits[:-places]}.{digits[-places:]}"


class _Text(StrPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return ordered_terms(expr)

    def _print_Rational(self, expr: Expr) -> str:
        return _decimal(expr) or str(super()._print_Rational(expr))

    def _print_Float(self, expr: Expr) -> str:
        return repr(float(expr)) if expr._prec == 53 else str(super()._print_Float(expr))

    def _print_Infinity(self, expr: Expr) -> str:
        return "inf"

    def _print_NaN(self, expr: Expr) -> str:
        return "undefined"

    def _print_Exp1(self, expr: Expr) -> str:
        return "exp(1)"

    def _print_Min(self, expr: Expr) -> str:
        return f"{type(expr).__name__.lower()}({self.stringify(expr.args, ', ')})"

    _print_Max = _print_Min

    def _print_Piecewise(self, expr: Expr) -> str:
        *cases, (last, _) = expr.args
        opened = "".join(f"if({self._print(holds)}, {self._print(value)}, " for value, holds in cases)
        return opened + str(self._print(last)) + ")" * len(cases)

    def _print_Relational(self, expr: Expr) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"


class _Latex(LatexPrinter):  # type: ignore[misc]
    in_product = decimals = False

    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return ordered_terms(expr)

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        return latex_name(expr.name)

    def _print(self, expr: Any, **options: Any) -> str:
        # SymPy's NaN prints itself, so a _print_NaN would not be asked.
        return r"\text{undefined}" if expr is nan else str(super()._print(expr, **options))

    def _print_Rational(self, expr: Expr) -> str:
        return _decimal(expr, self.decimals) or str(super()._print_Rational(expr))

    def _print_Mul(self, expr: Expr) -> str:
        outer, self.in_product = self.in_product, sum(not arg.is_Number and not arg.is_Symbol for arg in expr.args) > 1
        try:
            return str(super()._print_Mul(expr))
        finally:
            self.in_product = outer

    def _print_Pow(self, expr: Expr) -> str:
        if expr.base.is_Symbol and "^" in latex_name(expr.base.name) and expr.exp.is_Integer and expr.exp > 0:
            return rf"\left({self._print(expr.base)}\right)^{{{expr.exp}}}"
        return str(super()._print_Pow(expr))


def text(expr: Expr) -> str:
    """The expression in the syntax of model files."""
    return str(_Text().doprint(expr)).replace("**", "^")


def latex(expr: Expr, decimals: bool = False) -> str:
    """`decimals` is for data, where 0.7 is wanted and not 7/10."""
    printer = _Latex({"mat_delim": "(", "mat_str": "matrix", "ln_notation": True})
    printer.decimals = decimals
    return str(printer.doprint(expr))
