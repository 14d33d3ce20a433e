"""Breaking long formulas into lines. TeX cannot break a fraction or a bracket, so those that are too wide get names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

import sympy

from symrel.formula.function import Expr
from symrel.formula.opaque import Notation, Opaque
from symrel.formula.printing import latex, ordered_terms
from symrel.formula.spelling import latex_name

_TOKEN = re.compile(r"\\begin\{\w+\}|\\end\{\w+\}|\\[A-Za-z]+|\\.|\S")
_NO_WIDTH = {r"\left", r"\right", r"\mathrm", r"\text", r"\operatorname", r"\bar", r"\overline", r"\mathcal", r"\limits", r"\displaystyle"}
_WIDTHS = {
    **dict.fromkeys("+-", 2.3), **dict.fromkeys("=<>", 2.6), **dict.fromkeys(",.", 0.8), **dict.fromkeys("()[]", 1.0),
    **dict.fromkeys("ilrtjsc", 0.9), "m": 1.7, "w": 1.5, "&": 2.0, r"\,": 0.4, r"\ ": 0.7, r"\quad": 2.0, r"\qquad": 4.0,
    r"\cdot": 1.5, r"\times": 2.4, r"\sqrt": 2.0, r"\sum": 3.2, r"\int": 2.4, r"\prime": 0.6, r"\infty": 2.0, r"\leq": 2.6,
    r"\geq": 2.6, r"\min": 3.6, r"\max": 4.0, r"\ln": 2.0, r"\exp": 3.4, r"\cosh": 4.0,
}  # fmt: skip


def width(text: str) -> float:
    """About how many digits wide this LaTeX is when set."""
    return _group_width(iter(_TOKEN.findall(text)), None)


def _group_width(tokens: Iterator[str], until: str | None) -> float:
    widest = total = 0.0
    for token in tokens:
        if until and token.startswith(until):
            break
        if token == "\\\\":
            widest, total = max(widest, total), 0.0
        else:
            total += _token_width(token, tokens)
    return max(widest, total)


def _token_width(token: str, tokens: Iterator[str]) -> float:
    def argument() -> float:
        return _token_width(next(tokens, " "), tokens)

    if token == "{":
        return _group_width(tokens, "}")
    if token.startswith(r"\begin"):
        return _group_width(tokens, r"\end") + 4
    if token == r"\frac":
        return max(argument(), argument()) + 0.8
    if token in ("^", "_"):
        return 0.75 * argument()
    if token in _NO_WIDTH:
        return 0.25 * (token in (r"\left", r"\right"))
    return _WIDTHS.get(token, 2.0 if ord(token[0]) > 0x2E7F else 1.6 if token.isupper() else 1.0 if token.isdigit() else 1.15)


def aligned(lines: Sequence[str]) -> str:
    if len(lines) == 1:
        return lines[0].replace("&=", "=", 1)
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def broken(name: str, terms: Sequence[Expr], room: float, left: str | None = None) -> list[list[str]]:
    """The equation name = sum of terms, then those of the parts that it had to name. Each is a list of lines.

    `left` is LaTeX to put in the place of the name.
    """
    return _Breaker(room).equations(left or latex_name(name), list(terms))


class _Breaker:
    def __init__(self, room: float) -> None:
        self.room = room
        self._serials = {letter: itertools.count() for letter in "NDB"}
        self._pending: list[tuple[str, list[Expr]]] = []

    def equations(self, left: str, terms: list[Expr]) -> list[list[str]]:
        self._pending = [(left, terms)]
        equations = []
        for left, terms in self._pending:
            equations += self._matrix(left, terms[0]) if getattr(terms[0], "is_Matrix", False) else [self._lines(left, terms)]
        return equations

    def _matrix(self, left: str, matrix: Expr) -> list[list[str]]:
        whole = latex(matrix)
        columns = sum(max(width(latex(entry)) for entry in matrix.col(j)) + 2 for j in range(matrix.cols))
        if matrix.cols <= 10 and matrix.rows <= 24 and columns + width(left) + 6 <= self.room:
            return [[f"{left} &= {whole}"]]
        cells = ((i, j) for i in range(matrix.rows) for j in range(matrix.cols) if matrix[i, j] != 0)
        self._pending += [(rf"[{left}]_{{{i},{j}}}", [matrix[i, j]]) for i, j in cells]
        return []

    def _named(self, letter: str, expr: Expr) -> Expr:
        serial = next(self._serials[letter])
        symbol = rf"\mathcal{{{letter}}}" + (f"_{{{serial}}}" if serial or letter == "B" else "")
        self._pending.append((symbol, [expr]))
        return Notation(f"{letter}{serial}", symbol)

    def _lines(self, left: str, terms: list[Expr]) -> list[str]:
        room = max(self.room - width(left) - 3, self.room / 3)
        pieces = [piece for term in terms for piece in self._pieces(term, room - 5)] if len(terms) > 1 or width(latex(terms[0])) > room else [latex(terms[0])]
        lines, used = [f"{left} &="], 0.0
        for i, piece in enumerate(pieces):
            piece = piece.removeprefix("+ ") if not i else piece
            if used and used + width(piece) > room:
                lines.append(r"&\quad {}" + (r"\times" if piece.startswith(r"\,") else ""))
                used = 4.5
            lines[-1] += " " + piece
            used += width(piece)
        return lines

    def _pieces(self, expr: Expr, room: float) -> Iterator[str]:
        """Runs that each fit a line and begin with their sign, or with a thin space if they continue a product."""
        for term in ordered_terms(expr) if expr.is_Add else [expr]:
            sign, term = ("- ", -term) if term.could_extract_minus_sign() and not term.is_Add else ("+ ", term)
            factors = [term]
            if width(latex(term)) > room:
                factors = self._factors(term, room)
            for i, factor in enumerate(factors):
                text = latex(factor)
                bracketed = factor.is_Add and (len(factors) > 1 or sign == "- ")
                yield (r"\, " if i else sign) + (rf"\left({text}\right)" if bracketed else text)

    def _factors(self, term: Expr, room: float) -> list[Expr]:
        top, bottom = sympy.fraction(term, exact=True) if not term.has(sympy.exp) else _split(term)
        if bottom != 1:
            wide = [width(latex(side)) > room - 2 for side in (top, bottom)]
            if term.is_Rational and any(wide):
                return [self._fitted(term, room)]
            top, bottom = (self._named(letter, side) if named else side for letter, side, named in zip("ND", (top, bottom), wide, strict=True))
            return [Notation("", r"\frac{#0}{#1}", top, bottom)]
        return [self._fitted(factor, room - 3) for factor in term.as_ordered_factors()]

    def _fitted(self, expr: Expr, room: float) -> Expr:
        """The expression with its widest parts named, until it fits."""
        if width(latex(expr)) <= room:
            return expr
        if expr.is_Add or expr.is_Mul:
            return self._named("B", expr)
        if expr.is_Rational:  # no line holds it, so it is rounded, and says so
            return Notation("", r"({\approx}\,#0)", expr.evalf(20))
        expr = expr.shown() if isinstance(expr, Opaque) else expr
        while width(latex(expr)) > room:
            inner = [part for part in _parts(expr) if (part.is_Add or part.is_Mul or part.is_Function) and width(latex(part)) > 6]
            if not inner:
                break
            widest = max(inner, key=lambda part: width(latex(part)))
            with sympy.evaluate(False):
                expr = expr.xreplace({widest: self._named("B", widest)})
        return expr


def _split(term: Expr) -> tuple[Expr, Expr]:
    """Numerator and denominator, with decaying exponentials left on top."""
    factors = sympy.Mul.make_args(term)
    below = [factor for factor in factors if factor.is_Pow and factor.exp.is_negative and factor.exp.is_Number]
    return sympy.Mul(*(f for f in factors if f not in below)), sympy.Mul(*(1 / f for f in below))


def _parts(expr: Expr) -> Iterator[Expr]:
    for arg in expr.args:
        if isinstance(arg, sympy.Expr):
            yield arg
        else:
            yield from _parts(arg)
