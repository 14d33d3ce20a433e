"""Breaking long formulas into lines. TeX cannot break a fraction or a bracket, so those that are too wide get names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import sympy

from symrel.formula.atom import Expr
from symrel.formula.opaque import Notation, Opaque
from symrel.formula.printing import latex, ordered_terms, runs_on
from symrel.formula.spelling import latex_name

Parts = dict[str, list[Expr]]  # what has been named with each letter, in order
_TOKEN = re.compile(r"\\begin\{\w+\}|\\end\{\w+\}|\\[A-Za-z]+|\\.|\S")
_GO_ON = r"\,"  # begins a piece that continues a product
_BY_WIDTH = {
    0.0: r"\mathrm \text \operatorname \bar \hat \overline \mathcal \limits \displaystyle",
    0.25: r"\left \right",
    0.3: r"\Bigl \Bigr \,",
    0.7: r"\prime , .",
    0.9: "i l r t j s c",
    1.0: "( ) [ ]",
    1.6: r"m w \cdot",
    2.0: r"& \quad \sqrt \infty \ln",
    2.3: r"+ - \times \int",
    2.6: r"= < > \leq \geq",
    3.4: r"\sum \exp",
    4.0: r"\qquad \min \max \cosh",
}
_WIDTHS = {token: size for size, tokens in _BY_WIDTH.items() for token in tokens.split()}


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
    return _WIDTHS.get(
        token, 2.0 if ord(token[0]) > 0x2E7F else 1.6 if token.isupper() else 1.0 if token.isdigit() else 1.15
    )


def aligned(lines: Sequence[str]) -> str:
    if len(lines) == 1:
        return lines[0].replace("&=", "=", 1)
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def broken(
    name: str, terms: Sequence[Expr], room: float, left: str | None = None, serials: Parts | None = None
) -> list[list[str]]:
    """The equation name = sum of terms, then those of the parts that it had to name. Each is a list of lines.

    `left` is LaTeX to put in the place of the name. `serials` keeps the parts' names apart through a document.
    """
    return _Breaker(room, {} if serials is None else serials).equations(left or latex_name(name), list(terms))


class _Breaker:
    def __init__(self, room: float, serials: Parts) -> None:
        self.room, self._serials = room, serials
        self._pending: list[tuple[str, list[Expr]]] = []

    def equations(self, left: str, terms: list[Expr]) -> list[list[str]]:
        self._pending = [(left, terms)]
        equations = []
        for left, terms in self._pending:  # it grows as parts are named
            is_matrix = getattr(terms[0], "is_Matrix", False)
            equations += self._matrix(left, terms[0]) if is_matrix else [self._lines(left, terms)]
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
        named = self._serials.setdefault(letter, [])
        if expr not in named[-1:]:  # results in a row often share a denominator
            named.append(expr)
            self._pending.append((rf"\mathcal{{{letter}}}_{{{len(named)}}}", [expr]))
        return Notation(f"{letter}{len(named)}", rf"\mathcal{{{letter}}}_{{{len(named)}}}")

    def _lines(self, left: str, terms: list[Expr]) -> list[str]:
        room = max(self.room - width(left) - 3, self.room / 3)
        fits = len(terms) == 1 and width(latex(terms[0])) <= room
        pieces = [latex(terms[0])] if fits else [piece for term in terms for piece in self._pieces(term, room - 5)]
        lines, used = [f"{left} &="], 0.0
        for i, piece in enumerate(pieces):
            piece = piece.removeprefix("+ ") if not i else piece
            if used and used + width(piece) > room:
                lines.append(r"&\quad {}" + (r"\times" if piece.startswith(_GO_ON) else ""))
                used = 4.5
            lines[-1] += " " + piece
            used += width(piece)
        return lines

    def _pieces(self, expr: Expr, room: float) -> Iterator[str]:
        """Runs that each fit a line and begin with their sign, or with a thin space if they continue a product."""
        for term in ordered_terms(expr) if expr.is_Add else [expr]:
            sign = "+ "
            if term.is_Mul and term.args[0].is_Number and term.args[0] < 0:
                kept = (each for each in (-term.args[0], *term.args[1:]) if each != 1)
                sign, term = "- ", sympy.Mul(*kept, evaluate=False)
            elif term.is_Number and term < 0:
                sign, term = "- ", -term
            factors = [term] if width(latex(term)) <= room else self._factors(term, room)
            run = sign  # small factors stay with what follows them
            for i, factor in enumerate(factors):
                text = latex(factor)
                if runs_on(factor) and i < len(factors) - 1:
                    text = rf"\left({text}\right)"
                if factor.is_Add and width(text) > room - 3 and room > 30:
                    first, *rest = self._pieces(factor, room - 4)
                    parts = [r"\Bigl[" + first.removeprefix("+ "), *rest[:-1], rest[-1] + r"\Bigr]"]
                else:
                    parts = [rf"\left({latex(self._fitted(factor, room - 3))}\right)" if factor.is_Add else text]
                if run not in (sign, _GO_ON) and width(run + parts[0]) > room:
                    yield run
                    run = _GO_ON
                *whole, run = [f"{run} {parts[0]}", *parts[1:]]
                yield from whole
            yield run

    def _factors(self, term: Expr, room: float) -> list[Expr]:
        if term.is_Rational:
            return [self._fitted(term, room)]
        coefficient, factors = term.as_coeff_mul()
        below = [factor for factor in factors if factor.is_Pow and factor.exp.is_Number and factor.exp < 0]
        above = sorted(
            (factor for factor in factors if factor not in below),
            key=lambda factor: (runs_on(factor), factor.is_Add, sympy.default_sort_key(factor)),
        )
        if not below:
            return [
                each if each.is_Add else self._fitted(each, room - 3)
                for each in [coefficient] * (coefficient != 1) + above
            ]
        sides = (_product(coefficient.p, above), _product(coefficient.q, [1 / factor for factor in below]))
        top, bottom = (
            self._named(letter, side) if width(latex(side)) > room - 2 else side
            for letter, side in zip("ND", sides, strict=True)
        )
        return [Notation("", r"\frac{#0}{#1}", top, bottom)]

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
            inner = (part for part in _parts(expr) if part.is_Add or part.is_Mul or part.is_Function)
            widest = max(inner, key=lambda part: width(latex(part)), default=None)
            if widest is None or width(latex(widest)) <= 6:
                break
            with sympy.evaluate(False):
                expr = expr.xreplace({widest: self._named("B", widest)})
        return expr


def _product(number: int, factors: list[Expr]) -> Expr:
    return sympy.Mul(*[sympy.Integer(number)] * (number != 1), *factors, evaluate=False)


def _parts(expr: Expr) -> Iterator[Expr]:
    for arg in expr.args:
        if isinstance(arg, sympy.Expr):
            yield arg
        else:
            yield from _parts(arg)
