"""Reading TOML tables with places: every value knows its file, line and key."""

from __future__ import annotations

import math
import numbers
import sys
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from symrel.errors import Problems, SymrelError, suggestion
from symrel.language.grammar import Expression, canonical, parse
from symrel.language.text import Decimal, KeyPath
from symrel.laws.counterparts import law_text


@dataclass
class Source:
    """A model's raw tables and where they came from."""

    name: str
    tables: Mapping[str, Any]
    lines: Mapping[KeyPath, int] = field(default_factory=dict)
    folder: Path = field(default_factory=Path.cwd)
    symbolic: Mapping[str, Expression] = field(default_factory=dict)  # constants that stay symbols, with their values


@dataclass
class Reading:
    """What one pass over a source shares: its problems, and the names that the grammar must know."""

    source: Source
    problems: Problems = field(default_factory=Problems)
    phrases: list[str] = field(default_factory=list)
    laws: list[str] = field(default_factory=list)
    files: object = None  # what the kind has made of the files that it reads


def as_text(value: Any, place: str) -> str:
    """A number, a string, a SymPy expression or a distribution of SciPy or SymPy as the text of an expression."""
    if isinstance(value, Decimal):
        value = float(value) if value.lstrip("+-") in ("inf", "nan") else value.replace("_", "")
    if isinstance(value, str):
        return value
    if law := law_text(value, place, as_text):
        return law
    if "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic):
        from symrel.formula.printing import text

        return text(value)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return f"{value.numerator}/{value.denominator}" if value.denominator != 1 else str(value.numerator)
    if type(value).__name__ == "mpf" and value.context.isfinite(value):
        return str(value.context.nstr(value, max(17, value._mpf_[3] // 3)))
    if type(value).__name__ == "Decimal" and value.is_finite():
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return str(value)
    remedy = "For arrays use Formula.compile" if getattr(value, "ndim", 0) else "Give a number, or a formula in quotes"
    raise SymrelError(place, f"{_described(value)} is not a finite number or an expression", remedy)


def _described(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return (
        "a table" if isinstance(value, Mapping) else "a list" if isinstance(value, list | tuple) else repr(value)[:40]
    )


class Item:
    """A value in a model, or its absence."""

    def __init__(self, value: Any, path: KeyPath, reading: Reading) -> None:
        self.value, self.path, self.reading = value, path, reading

    def __bool__(self) -> bool:
        return self.value is not None

    @property
    def place(self) -> str:
        source = self.reading.source
        line = next(
            (source.lines[self.path[:n]] for n in range(len(self.path), 0, -1) if self.path[:n] in source.lines), None
        )
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.path).lstrip(".")
        return source.name + (f":{line}" if line else "") + (f", {key}" if key else "")

    @property
    def is_table(self) -> bool:
        return isinstance(self.value, Mapping)

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list | tuple)

    def refusal(self, cause: str, remedy: str) -> SymrelError:
        return SymrelError(self.place, cause, remedy)

    def complain(self, cause: str, remedy: str) -> None:
        self.reading.problems.add(self.place, cause, remedy)

    def _expect(self, right: bool, what: str) -> None:
        if not right:
            raise self.refusal(f"this is {_described(self.value)}" if self else "this is missing", f"Give {what}")

    def table(self, *keys: str) -> Item:
        """This item, checked to be a table with no other keys than these."""
        self._expect(self.is_table, "a table, with keys from: " + ", ".join(keys))
        for key in self.value:
            if key not in keys:
                self[key].complain(f"'{key}' is not a key of this table", suggestion(str(key), keys))
        return self

    def __getitem__(self, key: str) -> Item:
        return Item(self.value.get(key) if self.is_table else None, (*self.path, key), self.reading)

    def named(self) -> dict[str, Item]:
        """The entries of a table whose keys the user chose, by canonical name."""
        self._expect(self.is_table or not self, "a table of name = value")
        found: dict[str, Item] = {}
        for key in self.value or {}:
            name = str(canonical(str(key)))
            if name in found:
                self[key].complain(f"the name '{name}' is used twice", "Remove or rename one")
            elif not name or not name.isprintable():
                self[key].complain("a name is empty or holds a control character", "Give it a plain name")
            else:
                found[name] = self[key]
        return found

    def __iter__(self) -> Iterator[Item]:
        self._expect(self.is_list, "a list in square brackets")
        return (Item(value, (*self.path, i), self.reading) for i, value in enumerate(self.value))

    def text(self, default: str | None = None) -> str:
        if not self and default is not None:
            return default
        self._expect(isinstance(self.value, str), "text in quotes")
        return unicodedata.normalize("NFC", self.value).strip()

    def line(self, default: str | None = None) -> str:
        """Text that must fit on one line of a comment or a table, as a meaning must."""
        return " ".join("".join(each if each.isprintable() else " " for each in self.text(default)).split())

    def name(self) -> str:
        """The name of a state, a unit or a law. A whole number will do."""
        self._expect(isinstance(self.value, str | int) and not isinstance(self.value, bool), "a name in quotes")
        name = str(canonical(str(self.value)))
        self._expect(bool(name) and name.isprintable(), "a name that is not empty and has no control character")
        return name

    def one_of(self, known: Collection[str], what: str, remedy: str = "") -> str:
        name = self.name()
        if name not in known:
            raise self.refusal(f"there is no {what} '{name}'", suggestion(name, known, remedy))
        return name

    def flag(self, default: bool) -> bool:
        self._expect(isinstance(self.value, bool) or not self, "true or false, without quotes")
        return bool(self.value) if self else default

    def truth_as_number(self) -> Item:
        return Item(int(self.value), self.path, self.reading) if isinstance(self.value, bool) else self

    def expression(self, default: str | None = None, phrases: Collection[str] = ()) -> Expression:
        self._expect(bool(self) or default is not None, "a number, or a formula in quotes")
        text = as_text(self.value if self else default, self.place)
        return parse(text, self.place, [*self.reading.phrases, *phrases], self.reading.laws)


def phrases_among(names: Collection[str]) -> list[str]:
    """The names that the grammar would not read as one."""
    return [name for name in names if not name.isidentifier() and not name.isdigit() and '"' not in name]
