"""Running text: words, mathematics, code and references. A plain string is words, and every format escapes it."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple, TypeAlias

from symrel.formula.nodes import runs_of
from symrel.formula.spelling import latex_name, upright


class Math(NamedTuple):
    latex: str


class Code(NamedTuple):
    text: str


class Ref(NamedTuple):
    """The number of the equation or section with this key, which may come later."""

    key: Hashable


Inline: TypeAlias = str | Math | Code | Ref
Rich: TypeAlias = list[Inline]
Content: TypeAlias = Inline | Rich
_SIGNS = {sign: sign for sign in " (),=+-/<>"} | {"*": r"\cdot ", "≤": r"\leq ", "≥": r"\geq ", "≠": r"\neq "}


def as_rich(content: Content) -> Rich:
    return content if isinstance(content, list) else [content] * (content != "")


def rich(pattern: str, *values: Content) -> Rich:
    """Our own wording, with LaTeX between dollars and {} for each value. The user's text comes only as a value."""
    parts: Rich = []
    rest = iter(values)
    for i, run in enumerate(pattern.split("$")):
        if i % 2:
            parts.append(Math(run))
            continue
        first, *others = run.split("{}")
        parts.append(first)
        for other in others:
            parts += [*as_rich(next(rest)), other]
    return [part for part in parts if part != ""]


def from_reason(reason: str) -> Rich:
    """A step's reason. It may quote the user, so what stands between dollars is set as names, never taken as LaTeX."""

    def spelt(piece: str) -> str:
        return latex_name(piece) + " " if re.match(r"\w", piece) else _SIGNS.get(piece) or upright(piece)

    return [
        Math("".join(map(spelt, re.findall(r"\w+'*|.", run)))) if is_math else run for run, is_math in runs_of(reason)
    ]


def listed(items: Iterable[Content], last: str = "and") -> Rich:
    """a, b and c."""
    parts: Rich = []
    every = list(items)
    for i, item in enumerate(every):
        parts += [f" {last} " if i == len(every) - 1 else ", "] * bool(i) + as_rich(item)
    return parts


def capitalised(parts: Rich) -> Rich:
    return [parts[0][:1].upper() + parts[0][1:], *parts[1:]] if parts and isinstance(parts[0], str) else parts


def name_math(name: str) -> Math:
    return Math(latex_name(name))


def number_math(text: str) -> Math:
    mantissa, _, exponent = text.replace("inf", r"\infty").partition("e")
    return Math(mantissa + (rf"{{\times}}10^{{{int(exponent)}}}" if exponent else ""))
