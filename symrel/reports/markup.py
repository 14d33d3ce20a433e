"""A document as Markdown, in GitHub's dialect, and as HTML with its mathematics drawn as SVG."""

from __future__ import annotations

import base64
import html
import re
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from symrel.derivation.record import Equation, Section
from symrel.derivation.text import Code, Inline, Math, Ref, Rich
from symrel.reports import pairs
from symrel.reports.document import Document
from symrel.reports.figures import saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE = 18  # the size at which formulas are drawn; they are then scaled with the text


def _named(target: Equation | Section) -> str:
    return f"({target.number})" if isinstance(target, Equation) else f"Section {target.number}"


class Markdown:
    """`for_word` avoids the constructions that LibreOffice cannot show."""

    def __init__(self, document: Document, for_word: bool = False) -> None:
        self.document, self.for_word = document, for_word

    @staticmethod
    def escaped(text: str) -> str:
        line = re.sub(r"\s+", " ", "".join(each if each.isprintable() else " " for each in text))
        line = re.sub(
            r"([\\`*_\[\]<>|#$~&@^]|^\s*[-+=]|(?<=\w):(?=\S))", lambda mark: mark[0][:-1] + "\\" + mark[0][-1], line
        )
        return re.sub(r"^(\s*\d+)([.)])(?=\s)", r"\1\\\2", line)

    def math(self, latex: str) -> str:
        latex = latex.replace(r"\operatorname", r"\mathrm")  # GitHub refuses \operatorname
        return latex.replace(r"\ast", r"\text{*}") if self.for_word else latex

    def inline(self, parts: Rich) -> str:
        return "".join(map(self._part, parts))

    def _part(self, part: Inline) -> str:
        if isinstance(part, Math):
            return "$`" + self.math(part.latex).replace("|", r"\vert ").strip() + "`$"
        if isinstance(part, Code):
            is_plain = re.fullmatch(r"[^`|]+", part.text) and part.text.isprintable()
            return f"`{part.text}`" if is_plain else self.escaped(part.text)
        return _named(self.document.targets[part.key]) if isinstance(part, Ref) else self.escaped(str(part))

    def display(self, equation: Equation) -> str:
        lines = [self.math(line) for line in equation.lines]
        lines[-1] += rf" \qquad ({equation.number})"
        unaligned = [re.sub(r"(?<!\\)&", "", line, count=1) for line in lines]
        if len(lines) == 1:
            return unaligned[0]
        block = "gathered" if self.for_word else "aligned"
        return f"\\begin{{{block}}}\n" + " \\\\\n".join(unaligned if self.for_word else lines) + f"\n\\end{{{block}}}"


def _with_plain_brackets(latex: str) -> str:
    """Brackets that hold nothing tall need not stretch, and each level that does doubles ziamath's time."""
    innermost = re.compile(r"\\left\(((?:(?!\\left|\\right|\\frac|\\int|\\sum|\\begin).)*)\\right\)")
    while (plainer := innermost.sub(r"(\1)", latex)) != latex:
        latex = plainer
    return latex


class Html:
    """Each letter's outline is kept once, in `glyphs`, and every formula refers to it."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.glyphs: dict[str, str] = {}
        self._svg = cache(self._drawn)

    escaped = staticmethod(html.escape)

    def _drawn(self, latex: str, inline: bool) -> str:
        import ziamath

        # Ziamath's parser reads XML, so these letters must not reach it bare.
        safe = latex.replace(r"\&", r"\text{＆}").replace(r"\limits", "").replace("<", r"\lt ").replace(">", r"\gt ")
        safe = re.sub(r"\\sim\b", r"\\;∼\\;", safe)  # it would draw a text tilde, which looks like a minus
        tree: Any = ziamath.Latex(_with_plain_brackets(safe), size=_SIZE, inline=inline).svgxml()
        for glyph in tree.findall("symbol"):
            self.glyphs.setdefault(glyph.get("id"), ElementTree.tostring(glyph, encoding="unicode"))
            tree.remove(glyph)
        left, top, wide, high = map(float, tree.get("viewBox").split())
        body = "".join(ElementTree.tostring(child, encoding="unicode") for child in tree)
        body = body.replace('"black"', '"currentColor"')
        style = f"width:{wide / _SIZE:.2f}em;height:{high / _SIZE:.2f}em;vertical-align:{-(top + high) / _SIZE:.2f}em"
        return (
            f'<svg role="img" aria-label="{html.escape(latex)}" viewBox="{left} {top} {wide} {high}" '
            f'style="{style}">{body}</svg>'
        )

    def inline(self, parts: Rich) -> str:
        return "".join(map(self._part, parts))

    def _part(self, part: Inline) -> str:
        if isinstance(part, Math):
            # Names in other scripts are left to the browser, whose fonts have them.
            runs = re.fullmatch(r"\\text\{([^{}]*)\}", part.latex)
            return html.escape(runs[1]) if runs else self._svg(part.latex, True)
        if isinstance(part, Code):
            return f"<code>{html.escape(part.text)}</code>"
        if isinstance(part, Ref):
            to = self.document.targets[part.key]
            return f'<a href="#{"eq" if isinstance(to, Equation) else "s"}{to.number}">{_named(to)}</a>'
        return html.escape(str(part))

    @staticmethod
    def rows(equations: Sequence[Equation]) -> list[list[Equation]]:
        """The equations in ones and twos."""
        return [row for run in pairs.runs(equations) for row in run.rows or [[each] for each in run.equations]]

    def lines(self, equation: Equation) -> Sequence[str]:
        return [self._svg(re.sub(r"(?<!\\)&(\\quad \{\})?", "", line, count=1), False) for line in equation.lines]

    @staticmethod
    def image(figure: Figure) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(saved(figure, "svg")).decode()
