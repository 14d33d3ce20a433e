"""The values that a user gives from Python or on the command line."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symrel.errors import Problems, SymrelError
from symrel.language.declarations import Declared
from symrel.language.grammar import Expression, canonical, parse
from symrel.language.table import as_text, phrases_among


def read_settings(given: Mapping[str, Any], declared: Mapping[str, Declared], origin: str) -> dict[str, Expression]:
    """Settings from Python or the command line. `lambda_` is `lambda`."""
    problems = Problems()
    laws = [name for name, each in declared.items() if each.role in ("law", "abstract")]
    settings: dict[str, Expression] = {}
    for key, value in given.items():
        name = setting_name(key, declared)
        place = f"{origin} {name}"
        with problems.gather():
            if name in settings:
                raise SymrelError(place, f"{name} is set twice", "Keep one value")
            if name in declared and declared[name].role == "constant":
                value = _truth_as_number(value, declared)
            is_parsed = isinstance(value, Expression)
            settings[name] = value if is_parsed else parse(as_text(value, place), place, phrases_among(declared), laws)
    problems.refuse()
    return settings


def _truth_as_number(value: Any, declared: Mapping[str, Declared]) -> Any:
    text = value.text if isinstance(value, Expression) else str(value) if isinstance(value, str | bool) else ""
    return value if text.strip() in declared else {"true": 1, "false": 0}.get(text.strip().lower(), value)


def setting_name(key: Any, known: Any) -> str:
    name = canonical(str(key))
    spellings = (name, name.removesuffix("_"), "".join(name.rsplit("_", 1)) if type(name) is not str else name)
    return str(next((each for each in spellings if each in known), "lambda" if name == "lambda_" else name))
