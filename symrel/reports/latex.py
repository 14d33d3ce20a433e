"""A document as LaTeX that plain pdflatex compiles."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from symrel.derivation.record import Equation, Grid
from symrel.derivation.text import Code, Inline, Math, Ref, Rich
from symrel.formula.line_breaking import width
from symrel.formula.spelling import GREEK, latex_name
from symrel.reports import pairs
from symrel.reports.document import Document

_LINE = 84  # in digits, of the small type that tables are set in
_GUTTER = 2.6  # between two columns
_MOST_UNBROKEN = 53  # lines
_ESCAPES = {
    **{mark: "\\" + mark for mark in "&#%{}"},
    "_": r"\_\allowbreak{}",
    "$": r"\char36{}",
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": "{`}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0323", "`'^~=u.\"rHvcd", strict=True)
)
_SIGNS = {
    "→": r"\to", "←": r"\leftarrow", "×": r"\times", "·": r"\cdot", "−": "-", "±": r"\pm", "≤": r"\leq", "≥": r"\geq",
    "≠": r"\neq", "≈": r"\approx", "∞": r"\infty", "µ": r"\mu", "°": r"^\circ", "§": r"\mathsection", "÷": r"\div",
    "¶": r"\mathparagraph", "†": r"\dagger", "•": r"\bullet", "≪": r"\ll", "≫": r"\gg", "√": r"\surd", "′": "{}'",
}  # fmt: skip
_LETTERS = {
    **dict(zip("ßæÆœŒøØłŁı", (r"\ss", r"\ae", r"\AE", r"\oe", r"\OE", r"\o", r"\O", r"\l", r"\L", r"\i"), strict=True)),
    **dict(zip("–—‘’“”„…\u00a0", ("--", "---", "`", "'", "``", "''", ",,", r"\dots", "~"), strict=True)),
    **{sign: rf"\ensuremath{{{math}}}" for sign, math in _SIGNS.items()},
    **{sign: rf"\ensuremath{{{{}}^{{{plain}}}}}" for sign, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+", strict=True)},
    **{sign: rf"\ensuremath{{{{}}_{digit}}}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        letter: rf"\ensuremath{{{latex_name(name)}}}"
        for letter, name in GREEK.items()
        if "mathrm" not in latex_name(name)
    },
}


def escaped(text: str) -> str:
    """Text that stays text. A long word may break anywhere, so that no line is overfull."""
    words = re.split(r"(\s+)", "".join(each if each.isprintable() or each.isspace() else " " for each in text))
    return "".join(" " if word.isspace() else _spelt(word) for word in words)


def _spelt(word: str) -> str:
    between = r"\allowbreak{}" if len(word) > 20 or not _is_settable(word) else ""
    return between.join(_ESCAPES.get(each, each) for each in word)


def _definition(letter: str) -> str | None:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if len(marks) == 1 and base.isascii() and base.isalpha() and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return _LETTERS.get(letter)


def _is_settable(text: str) -> bool:
    return all(each.isascii() or _definition(each) for each in text)


def letters(text: str) -> dict[str, str]:
    """For pdflatex, a definition of each letter beyond ASCII. One that its fonts lack is shown by its code point."""
    return {
        f"{ord(each):04X}": _definition(each) or rf"{{\tiny[U+{ord(each):04X}]}}"
        for each in sorted(set(text))
        if not each.isascii()
    }


def unsettable(text: str) -> str:
    return "".join(each for each in dict.fromkeys(text) if not _is_settable(each))


def _typed(each: str) -> str:
    return rf"\char{ord(each)}\allowbreak{{}}" if each in _ESCAPES or each in "-(,/" else escaped(each)


class Latex:
    def __init__(self, document: Document) -> None:
        self.document = document

    escaped = staticmethod(escaped)
    runs = staticmethod(pairs.runs)
    sides = staticmethod(pairs.sides)

    def inline(self, parts: Rich) -> str:
        return "".join(map(self._part, parts))

    def _part(self, part: Inline) -> str:
        if isinstance(part, Math):
            return "$" + part.latex.replace(r"\$", r"\text{\char36}") + "$"
        if isinstance(part, Code):
            return r"\texttt{" + "".join(map(_typed, part.text)) + "}"
        if isinstance(part, Ref):
            to = self.document.targets[part.key]
            return rf"\eqref{{eq:{to.number}}}" if isinstance(to, Equation) else rf"Section~\ref{{sec:{to.number}}}"
        return escaped(str(part))

    def groups(self, equations: Sequence[Equation]) -> list[list[Equation]]:
        """Runs that fit the page when aligned: the widest left side and the widest right side add up."""
        groups: list[list[Equation]] = []
        left = right = 0.0
        for equation in equations:
            own = [max(width(line.partition("&")[side]) for line in equation.lines) for side in (0, 2)]
            left, right = max(left, own[0]), max(right, own[1])
            if not groups or left + right > 75:
                groups.append([])
                left, right = own
            groups[-1].append(equation)
        return groups

    @staticmethod
    def stretch(grid: Grid) -> float:
        """Fractions in adjacent rows need more room between them."""
        parts = (part for row in grid.rows for cell in row for part in cell)
        return 1.9 if any(isinstance(part, Math) and r"\frac" in part.latex for part in parts) else 1.2

    def is_long(self, grid: Grid) -> bool:
        """Whether it must break across pages. No shorter one does, since TeX mismeasures such a page beside floats."""
        return len(grid.rows) * self.stretch(grid) > _MOST_UNBROKEN

    def floats(self, index: int) -> bool:
        """Whether this block's table may move. All may, which keeps their order, but a heading needs its own."""
        return not (index > 0 and self.document.blocks[index - 1].kind == "heading")

    def columns(self, grid: Grid) -> str:
        """Natural widths if they fit; else the widest columns share what the narrow ones leave, and wrap."""
        rows = [grid.header, *grid.rows]
        widths = [max(sum(map(_part_width, row[j])) for row in rows) for j in range(len(grid.header))]
        room, least = _room(grid), _least_widths(grid)
        if sum(widths) <= room:
            return "l" * len(widths)
        if sum(least) > room and not self.is_long(grid):  # no wrapping will do, so the template shrinks it
            wrapped = r">{\raggedright\arraybackslash}p{10em}"
            return "".join("l" if each <= max(low, 20) else wrapped for each, low in zip(widths, least, strict=True))
        cap, shares = max(widths), widths
        while cap > 4 and sum(shares) > room:
            cap -= 0.5
            shares = [min(each, max(cap, low)) for each, low in zip(widths, least, strict=True)]
        fixed = rf"\dimexpr\linewidth-{2 * len(widths)}\tabcolsep\relax"
        return "".join(
            rf">{{\raggedright\arraybackslash\hspace{{0pt}}}}p{{{share / sum(shares) - 0.0006:.3f}{fixed}}}"
            for share in shares
        )


def _room(grid: Grid) -> float:
    return _LINE - _GUTTER * len(grid.header)


def _least_widths(grid: Grid) -> list[float]:
    """Of each column, if its cells wrap. Mathematics does not break, nor does a word of ordinary length."""

    def least(part: Inline) -> float:
        if isinstance(part, Math):
            return width(part.latex)
        return min(12, max(map(_part_width, str(part).split()), default=0))

    columns = zip(grid.header, *grid.rows, strict=True)
    return [max((least(part) for cell in column for part in cell), default=0) for column in columns]


def _letter_width(each: str) -> float:
    if not _is_settable(each):
        return 7  # it is shown by its code point
    return 1.5 if each.isupper() or each in "mw%→" else 0.7 if each in " .,il()" else 1.02


def _part_width(part: Inline) -> float:
    if isinstance(part, Math):
        return width(part.latex)
    return 1.06 * len(part.text) if isinstance(part, Code) else sum(map(_letter_width, str(part)))
