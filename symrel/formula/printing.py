"""SymPy's text and LaTeX printers, taught to order terms as a person would."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from sympy import Mul, Pow, S, Symbol, integer_nthroot, nan
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from symrel.formula.atom import Expr
from symrel.formula.opaque import Notation, Opaque
from symrel.formula.spelling import latex_name, natural

_WORD = r"\\mathrm\{[A-Za-z]{2,}\}"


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

    if all(term == 1 or any(map(_step_name, Mul.make_args(term))) for term in terms):
        return sorted(terms, key=_by_state)
    if all(term.is_Pow and term.base.is_Symbol and term.exp == terms[0].exp for term in terms):
        return sorted(terms, key=lambda term: term.base.name)
    if _is_expansion(terms):
        return sorted(terms, key=lambda term: (_degree(term), term.could_extract_minus_sign(), term != 1))

    def rank(term: Expr) -> tuple[bool, bool, bool]:
        return term.could_extract_minus_sign(), not (term.is_Symbol and term.name == "s"), term != 1

    return sorted(terms, key=rank)


def _step_name(factor: Expr) -> str:
    """The name, if the factor is a step or a power of one. Parameters are known to be positive, and steps are not."""
    base = factor.base if factor.is_Pow else factor
    is_step = base.is_Symbol and not base.is_positive and not re.fullmatch("[a-z]", base.name)  # nor a bound variable
    return str(base.name) if is_step else ""


def _place(factor: Expr) -> tuple[int, list[str]]:
    """Papers write a price, a weight, the probabilities along a path, and last what is earned at its end."""
    if name := _step_name(factor):
        letter, *indices = natural(name)
        rank = 2 if letter in ("pi", "v") else 3 if letter in ("p", "q", "w") else 4
        return rank, [*indices, letter] if rank == 3 else [letter, *indices]
    base = factor.base if factor.is_Pow else factor
    if base.is_Symbol and base.name not in ("s", "t"):
        return 1, natural(base.name)
    if base.is_Add and all(each.is_positive for each in base.free_symbols) and base.is_polynomial():
        return 1, ["~"]  # a rate such as N - 1 stays with the parameters, after them
    return 0 if factor.is_Number else 5, []


def _by_state(term: Expr) -> tuple[object, ...]:
    """A sum over states goes by their numbers, which the last step in each term bears."""
    places = sorted(_place(factor) for factor in Mul.make_args(term) if not (factor.is_Number or _divides(factor)))
    rank, parts = max((place for place in places if place[0] < 5), default=(0, []))
    indices = [part for part in parts if part.isdigit()]
    return term.could_extract_minus_sign(), indices if rank != 3 or len(indices) > 1 else [], places


def _degree(term: Expr) -> int:
    powers = (factor.as_base_exp() for factor in Mul.make_args(term))
    return sum(
        int(k) for base, k in powers if k.is_Integer and (base.is_Symbol or (base.is_Add and base.is_polynomial()))
    )


def _is_expansion(terms: list[Expr]) -> bool:
    """Whether they are like 1 - g + a g' - a^2 g''/2, which is read by its rising powers."""
    coefficients = [term.as_coeff_Mul()[0] for term in terms]
    if len(terms) < 3 or all(each.is_Integer for each in coefficients):
        return False
    if len(set().union(*(term.free_symbols for term in terms))) > 3:
        return False
    degrees = list(map(_degree, terms))
    first = [each for each, degree in zip(coefficients, degrees, strict=True) if degree == min(degrees)]
    return (
        len(set(degrees)) > 2 and min(degrees) >= 0 and all(each.is_Integer for each in first) and bool(max(first) > 0)
    )


def runs_on(factor: Expr) -> bool:
    """Whether it is an integral or a sum, which a factor that follows would seem to be part of."""
    return isinstance(factor, Opaque | Notation) and factor.runs_on


def in_order(factors: list[Expr]) -> list[Expr]:
    """SymPy's order, but with steps as papers place them, and with integrals and sums last."""
    has_steps = any(map(_step_name, factors))
    return sorted(factors, key=lambda factor: (runs_on(factor), has_steps and _place(factor), factor.sort_key()))


def _with_scale(product: Expr) -> Expr:
    """(t/100)^(11/5), which SymPy has made into 10^(3/5) t^(11/5)/100000."""
    *numbers, last = sorted(Mul.make_args(product), key=lambda factor: not factor.is_number)
    has_root = any(factor.is_Pow for factor in numbers) and all(factor.is_number for factor in numbers)
    if not (has_root and last.is_Pow and last.base.is_Symbol and last.exp.is_Rational and last.exp > 0):
        return product
    size = Mul(*numbers)
    raised = abs(size) ** last.exp.q if last.exp.q <= 100 else size
    if not raised.is_Rational or not size.is_real:
        return product
    (top, is_whole), (bottom, is_whole_too) = (integer_nthroot(each, last.exp.p) for each in (raised.p, raised.q))
    if not (is_whole and is_whole_too):
        return product
    power = Pow(last.base * top / bottom, last.exp, evaluate=False)
    return power if size > 0 else Mul(-1, power, evaluate=False)


def _divides(factor: Expr) -> bool:
    """Whether it goes below the line. A symbol to a negative symbolic power, such as a^-eta, is read as one thing."""
    if not factor.is_Pow:
        return False
    return bool(factor.exp.as_coeff_Mul()[0].is_negative and (factor.exp.is_Number or not factor.base.is_Atom))


def _is_as_given(factors: Sequence[Expr]) -> bool:
    """Whether the product was left unevaluated, to be shown as it is."""
    return factors[0] == 1 or any(factor.is_Number for factor in factors[1:])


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

    def _print_Mul(self, expr: Expr) -> str:
        if (scaled := _with_scale(expr)) is not expr:
            return f"-{self._print(scaled.args[1])}" if scaled.is_Mul else str(self._print(scaled))
        kept = [
            each for each in expr.args if each.is_Pow and each.exp.could_extract_minus_sign() and not _divides(each)
        ]
        if kept:  # as symbols they stay above the line
            expr = Mul(*(Symbol(self._print(each)) if each in kept else each for each in expr.args))
        if expr.is_Mul and not _is_as_given(expr.args):
            expr = Mul(*in_order(list(expr.args)), evaluate=False)
        return str(super()._print_Mul(expr))

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        if expr.exp.is_Integer and expr.exp < -1:
            return f"1/{self._print(Pow(expr.base, -expr.exp, evaluate=False))}"
        return str(super()._print_Pow(expr, rational))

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
    decimals = False
    places_integrals = True  # so they need no brackets of their own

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
        """SymPy's own asks whether each exponent is constant, which it finds out by simplifying: seconds apiece."""
        expr = _with_scale(expr)
        factors = list(Mul.make_args(expr))
        if expr.is_Mul and _is_as_given(factors):
            return self._side_by_side(factors)
        coefficient = factors.pop(0) if factors[0].is_Number else S.One
        sign = "- " if coefficient.is_extended_negative else ""
        top, bottom = (
            abs(coefficient).as_numer_denom() if coefficient.is_Rational else (-coefficient if sign else coefficient, 1)
        )
        above, below = [top] * (top != 1), [bottom] * (bottom != 1)
        for factor in factors:
            if _divides(factor):
                below.append(factor.base if factor.exp == -1 else Pow(factor.base, -factor.exp, evaluate=False))
            else:
                above.append(factor)
        if not below:
            return sign + self._side_by_side(in_order(above), bool(sign))
        return sign + rf"\frac{{{self._side_by_side(in_order(above))}}}{{{self._side_by_side(in_order(below))}}}"

    def _side_by_side(self, factors: list[Expr], has_sign: bool = False) -> str:
        if len(factors) < 2 and not has_sign:
            return self._print(factors[0]) if factors else "1"
        written = ""
        for i, factor in enumerate(factors):
            text, is_last = self._print(factor), i == len(factors) - 1
            if self._needs_mul_brackets(factor, first=not i, last=is_last) or (runs_on(factor) and not is_last):
                text = rf"\left({text}\right)"
            is_between_numbers = re.search(r"[0-9][} ]*$", written) and re.match(r"\d|\\frac{\d+}{\d+}", text)
            is_word = re.match(_WORD, text) or re.search(_WORD + "$", written)  # which must not run into a letter
            gap = r" \cdot " if is_between_numbers else r" \, " if is_word else " "
            written += gap * bool(written) + text
        return written

    def _print_Pow(self, expr: Expr) -> str:
        if expr.base.is_Symbol and "^" in latex_name(expr.base.name) and expr.exp.is_Integer and expr.exp > 0:
            return rf"\left({self._print(expr.base)}\right)^{{{expr.exp}}}"
        return str(super()._print_Pow(expr))


def text(expr: Expr) -> str:
    """The expression in the syntax of model files."""
    return str(_Text({"order": "none"}).doprint(expr)).replace("**", "^")


def latex(expr: Expr, decimals: bool = False) -> str:
    """`decimals` is for data, where 0.7 is wanted and not 7/10."""
    printer = _Latex({"mat_delim": "(", "mat_str": "matrix", "ln_notation": True})
    printer.decimals = decimals
    return str(printer.doprint(expr))
