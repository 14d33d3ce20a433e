"""How a name is typeset: Greek letters, subscripts and primes. Whatever it holds stays text."""

from __future__ import annotations

import re
import unicodedata

# Unicode spells one of the names "lamda".
GREEK = {each: unicodedata.name(each).split()[-1].lower() for each in "αβγδεζηθικλμνξοπρστυφχψω"} | {"λ": "lambda"}
_CAPITALS = ["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"]
_COMMANDS = {name: "\\" + name for name in (*GREEK.values(), *_CAPITALS)}
_COMMANDS |= {"omicron": "o", "inf": r"\infty", "epsilon": r"\varepsilon"}
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()} | {"ς": "sigma"}
_MATH_ESCAPES = {
    "\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "<": "<", ">": ">", "|": r"\vert ", "`": "'", '"': "''",
    " ": r"\ ", **{mark: "\\" + mark for mark in "{}$&#%_"},
}  # fmt: skip


def upright(text: str) -> str:
    """Any text as upright mathematics."""
    pieces = []
    for run in re.findall(r"[^\W_]+|.", text, flags=re.DOTALL):
        if run.isalnum():
            pieces.append(rf"\mathrm{{{run}}}" if run.isascii() else rf"\text{{{run}}}")
        elif run.isascii() and run.isprintable():
            pieces.append(f"{{{_MATH_ESCAPES.get(run, run)}}}")
        else:
            pieces.append(r"{\ }" if unicodedata.category(run)[0] in "CZ" else rf"\text{{{run}}}")
    return "".join(pieces)


def _word(word: str) -> str:
    if word in _COMMANDS:
        return _COMMANDS[word]
    if re.fullmatch(r"[A-Za-z]|[0-9]+|[ijk][-+][0-9]+", word):
        return word
    if word.endswith(("bar", "hat")) and (len(word) == 4 or word[:-3] in _COMMANDS):
        return rf"\{word[-3:]}{{{_word(word[:-3])}}}"
    return upright(word)


def latex_name(name: str) -> str:
    """`lambda_1`, `mu2`, `betaD`, `q_0_1` and `Abar` as a person would set them; `__k_l` is a superscript (k,l)."""
    stem = name.rstrip("'")
    primes = name[len(stem) :]
    stem, _, superscript = stem.partition("__")
    head, *subscripts = stem.split("_")
    if not head or not all(subscripts):
        return upright(name)
    glued = re.fullmatch(r"([A-Za-z]+?)([0-9]+)", head) or re.fullmatch(r"([a-z]{2,})([A-Z])", head)
    if glued and (glued[1] in _COMMANDS or glued[2].isdigit()):
        head, subscripts = glued[1], [glued[2], *subscripts]
    is_word = len(head) > 3 or (len(head) > 1 and head.islower() and len("".join(subscripts)) > 2)
    if (
        is_word
        and _word(head) == upright(head)
        and subscripts
        and not re.fullmatch(r"\d+|min|max|opt|crit", subscripts[0])
    ):
        return upright(name)  # words joined by underscores, not a letter with a subscript
    text = _word(head)
    if subscripts:
        digits = subscripts == ["i", "j"] or all(len(each) == 1 and each in "0123456789DI" for each in subscripts)
        text += "_{" + ("" if digits else ",").join(map(_word, subscripts)) + "}"
    listed = ",".join(r"\ldots" if each == "to" else _word(each) for each in superscript.split("_"))
    marks = (f"({listed})" if superscript else "") + r"\prime" * len(primes)
    return text + (f"^{{{marks}}}" if marks else "")


def natural(name: str) -> list[str]:
    """A key that sorts p_2 before p_10."""
    return [part.zfill(8) if part.isdigit() else part for part in re.findall(r"[0-9]+|[^0-9_]+|__", name)]
