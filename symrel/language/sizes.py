"""Constants that are kept as symbols."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from symrel.errors import SymrelError, suggestion
from symrel.formula.nodes import rational
from symrel.language.declarations import Declarations, Declared
from symrel.language.grammar import Expression
from symrel.language.settings import setting_name

_MOST_LISTED = 40  # once all sizes are numbers, the states are listed unless one is larger


def listed_names(names: str | Iterable[str] | None) -> list[str]:
    """From "n,k", or from a list of such texts."""
    words = [names] if isinstance(names, str) or not isinstance(names, Iterable | None) else names or ()
    return [name.strip() for word in words for name in str(word).split(",")]


def take_sizes(
    names: Iterable[str], declared: Mapping[str, Declared], settings: dict[str, Expression]
) -> dict[str, Expression]:
    """The value of each of these constants. Those that are among the settings are taken out of them."""
    constants = {name: each.value for name, each in declared.items() if each.role == "constant" and each.value}
    found = {}
    for name in dict.fromkeys(setting_name(each, declared) for each in names):
        if name not in constants:
            is_free = name in declared and declared[name].role != "law"
            cause = f"{name} is a symbol already" if is_free else f"the model has no constant '{name}'"
            remedy = suggestion(name, constants, "" if constants else "Declare the size under [constants]")
            raise SymrelError(f"--symbolic {name}", cause, remedy)
        found[name] = settings.pop(name, constants[name])
    return found


def with_sizes(declared: Mapping[str, Declared], sizes: Mapping[str, Expression]) -> dict[str, Declared]:
    changed = {name: replace(declared[name], role="parameter", value=x, is_size=True) for name, x in sizes.items()}
    return {**declared, **changed}


def is_read_for_any_size(declarations: Declarations) -> bool:
    """Also where the sizes have since been given numbers that are too large for the states to be listed."""
    values = (declarations.value(name) for name, each in declarations.declared.items() if each.is_size)
    return any((size := rational(value)) is None or size > _MOST_LISTED for value in values)
