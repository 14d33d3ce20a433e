"""From the bytes that an editor saved to TOML tables, with the line of every key."""

from __future__ import annotations

import codecs
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from symrel.errors import SymrelError, SymrelWarning
from symrel.size_limits import enforce

KeyPath = tuple[str | int, ...]

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
_TOKEN = re.compile(
    r'''(?P<string>"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*')'''
    r"""|(?P<comment>\#[^\n]*)|(?P<mark>[\[\]{},=.\n])|(?P<space>[^\S\n]+|[\u200b\ufeff])|(?P<bare>[^\s\[\]{},=.#"']+|.)""",
    re.DOTALL,
)


class Decimal(str):
    """A TOML float as it was written, so that 0.1 stays exact."""


def read_text(path: Path) -> str:
    try:
        enforce("file_bytes", path.stat().st_size, str(path), "the file's size in bytes", "Write the model as rules")
        data = path.read_bytes()
    except OSError as error:
        raise SymrelError(str(path), f"cannot be read ({error.strerror})", "Check the path") from None
    return re.sub(r"\r+\n|\r", "\n", _decoded(data, str(path))).lstrip("\ufeff").rstrip("\x1a")


def _decoded(data: bytes, place: str) -> str:
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
    # Nothing marks a code page. Japanese shows itself by its kana; the rest is taken as Western, with a warning.
    for page, sign in (("cp932", "[\u3041-\u30ff]"), ("cp1252", "")) if encoding == "utf-8" and 0 not in data else ():
        try:
            text = data.decode(page)
        except UnicodeDecodeError:
            continue
        if re.search(sign, text):
            message = (
                f"{place}:{line}: not UTF-8, so read as Windows code page {page[2:]}. If letters look wrong, save "
                "it as UTF-8."
            )
            warnings.warn(message, SymrelWarning, stacklevel=2)
            return text
    raise SymrelError(
        f"{place}:{line}", "this is not text in an encoding that can be recognised", "Save the file as UTF-8"
    )


def _mended(text: str) -> str:
    """TOML has no bare Greek keys, no-break spaces or Unicode minus, but people type and paste them."""

    def mend(token: re.Match[str]) -> str:
        if token[0].isascii() or token.lastgroup in ("string", "comment"):
            return token[0]
        if token.lastgroup == "space":
            return " "
        plain = re.sub("[−–]", "-", token[0])
        is_key = re.compile(r"\s*[=.\]]").match(text, token.end()) and re.fullmatch(r"[\w\u0300-\u036f-]+", plain)
        return f'"{plain}"' if is_key and not plain.isascii() else plain

    return text if text.isascii() else _TOKEN.sub(mend, text)


def read_tables(text: str, place: str) -> tuple[dict[str, Any], dict[KeyPath, int]]:
    text = _mended(text)
    try:
        return tomllib.loads(text, parse_float=Decimal), _key_lines(text)
    except RecursionError:
        raise SymrelError(place, "brackets are nested too deeply", "Check the file's brackets") from None
    except ValueError as error:
        found = re.search(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), flags=re.DOTALL)
        lines = text.split("\n")
        number = int(found[2]) if found and found[2] else len(text.rstrip().split("\n"))
        reason = (found[1] if found else str(error)).rstrip(".")
        line = lines[number - 1].strip()
        cause = f"not valid TOML ({reason[:1].lower()}{reason[1:]}) in {line[:80]!r}"
        raise SymrelError(f"{place}:{number}", cause, _remedy(line, reason)) from None


def _remedy(line: str, reason: str) -> str:
    outside = "".join(token[0] for token in _TOKEN.finditer(line) if token.lastgroup not in ("string", "comment"))
    if re.search("overwrite|twice|[Dd]uplicate", reason):
        return "This name is used twice: remove or rename one"
    if re.search("[“”‘’„]", outside):
        return 'Put straight quotes (") around text'
    if re.search(r"=\s*-?\d+,\d", outside):
        return "Write decimals with a point, as in 0.5, and no separator between thousands"
    if re.search(r"=\s*\.\d|\d\.(?!\d)", outside):
        return "Write a digit on both sides of the point, as in 0.5"
    if re.match(r"\w+ +\w[\w ]*=", outside):
        return 'Put a name that has spaces in quotes, as in "repair rate" = 0.5'
    return (
        'Write key = value, with text and formulas in quotes, as in rate = "2 * lambda", and check commas and brackets'
    )


def _key_lines(text: str) -> dict[KeyPath, int]:
    """The line on which each key and array item of valid TOML begins."""
    lines: dict[KeyPath, int] = {}
    arrays: dict[KeyPath, int] = {}
    table: KeyPath = ()
    opened: list[tuple[KeyPath, int | None]] = []  # each open bracket's path and, for an array, its current index
    key: list[str] = []
    value: KeyPath | None = None
    line, header = 1, 0
    for token in _TOKEN.finditer(text):
        word, kind = token[0], token.lastgroup
        if kind in ("string", "bare") and value is None:
            key.append(word.strip("\"'"))
        elif word == "=":
            value = (*(opened[-1][0] if opened else table), *key)
            lines[value], key = line, []
        elif word == "[" and value is None:
            header += 1
        elif word == "]" and header:
            table = tuple(key)
            lines.setdefault(table, line)
            if header == 2:
                arrays[table] = arrays.get(table, -1) + 1
                table = (*table, arrays[table])
                lines[table] = line
            key, header = [], 0
        elif word in ("[", "{") and value is not None:
            lines.setdefault(value, line)
            opened.append((value, 0 if word == "[" else None))
            value = (*value, 0) if word == "[" else None
        elif word == "," and opened:
            path, index = opened.pop()
            opened.append((path, None if index is None else index + 1))
            value = None if index is None else (*path, index + 1)
        elif word in ("]", "}") and opened:
            value = opened.pop()[0]
        elif word == "\n" and not opened:
            value = None
        line += word.count("\n")
    return lines
