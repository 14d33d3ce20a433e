"""SciPy's and SymPy's distributions as the text of our laws. Neither is imported: who passes one has done that."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

from symrel.errors import SymrelError
from symrel.laws.registry import FAMILIES

Spell = Callable[[Any, str], str]  # from a value and its place to the text of an expression


def law_text(value: Any, place: str, spell: Spell) -> str | None:
    """The law as a model file writes it, or None if the value is no distribution."""
    if type(value).__module__.startswith("scipy.stats"):
        return _of_scipy(value, place, spell)
    stats = sys.modules.get("sympy.stats")
    if stats and isinstance(value, sys.modules["sympy"].Basic) and value.has(stats.rv.RandomSymbol):
        return _of_sympy(value, place, spell)
    return None


def _of_scipy(value: Any, place: str, spell: Spell) -> str:
    stats = sys.modules["scipy.stats"]
    patterns = {key: f"{name}({args})" for name, family in FAMILIES.items() for key, args in family.in_scipy.items()}
    for each in FAMILIES.values():
        if (args := each.from_scipy_object(value, stats, lambda arg: spell(arg, place))) is not None:
            return f"{each.name}({args})"
    if not isinstance(value, stats.distributions.rv_frozen):
        name = getattr(value, "name", type(value).__name__)
        raise SymrelError(
            place,
            f"SciPy's {name} is not a frozen distribution of a known family",
            f"Call one of {', '.join(sorted(patterns))} with its parameters, as in scipy.stats.expon(scale=2)",
        )
    family = value.dist
    # A user's own subclass may bear any name.
    is_standard = type(family) is type(getattr(stats, family.name, None))
    name = family.name if is_standard else type(family).__name__
    pattern = _pattern(patterns, name, place)
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, value.args, strict=False)) | value.kwds
    texts = {key: _operand(spell(each, place)) for key, each in given.items()}
    if not given["scale"] > 0:
        raise SymrelError(place, f"the scale of scipy.stats.{name} is not positive", "Give a scale above 0")
    if given["loc"] != 0 and "{loc}" not in pattern:
        raise SymrelError(
            place,
            f"scipy.stats.{name} is shifted by loc = {given['loc']}, but {pattern.partition('(')[0]} starts at 0",
            "Give the scale by name, as scale=..., and fit with floc=0. Model a delay as a deterministic stage",
        )
    return pattern.format(**texts)


def _of_sympy(value: Any, place: str, spell: Spell) -> str:
    stats = sys.modules["sympy.stats"]
    distribution = getattr(value.pspace, "distribution", None) if isinstance(value, stats.rv.RandomSymbol) else None
    if distribution is None or distribution.has(stats.rv.RandomSymbol):
        raise SymrelError(
            place,
            f"{value} is a function of random variables, or has a random parameter",
            "Pass one variable of sympy.stats, with any factor put into its parameters",
        )
    patterns = {key: f"{name}({args})" for name, family in FAMILIES.items() for key, args in family.in_sympy.items()}
    pattern = _pattern(patterns, type(distribution).__name__.removesuffix("Distribution"), place)
    return pattern.format(*(_operand(spell(arg, place)) for arg in distribution.args))


def _pattern(patterns: Mapping[str, str], name: str, place: str) -> str:
    if name not in patterns:
        remedy = f"Use one of {', '.join(sorted(patterns))}, or write a mixture(...) that is close to it"
        raise SymrelError(place, f"there is no law for the distribution {name}", remedy)
    return patterns[name]


def _operand(text: str) -> str:
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"
