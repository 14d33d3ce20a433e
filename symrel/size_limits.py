"""Limits on the size of input and work, so that a slip ends in a refusal and not in a hang."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from symrel.errors import SymrelError, suggestion

DEFAULTS = {
    "file_bytes": 10_000_000,
    "expression_depth": 100,
    "exponent": 10_000,
    "states": 200_000,
    "steps": 3_000_000,
    "diagram_nodes": 8_000_000,
    "terms": 20_000_000,
    "candidates": 200,
    "sweep_points": 1_000_000,
    "digits": 1_000,
    "expand_seconds": 30,
    "inversion_seconds": 45,
    "integration_seconds": 60,
}
_current: ContextVar[dict[str, int]] = ContextVar("limits", default=DEFAULTS)


def limit(name: str) -> int:
    return _current.get()[name]


def exceeded(name: str, place: str, what: str, remedy: str) -> SymrelError:
    return SymrelError(
        place,
        f"{what} passes the limit of {limit(name):,}",
        f"{remedy}, or raise the limit with --limit {name}=N (in Python, with symrel.limits({name}=N))",
    )


def enforce(name: str, amount: float, place: str, what: str, remedy: str) -> None:
    if amount > limit(name):
        raise exceeded(name, place, what, remedy)


@contextmanager
def limits(**raised: int) -> Iterator[None]:
    """Change limits for the length of a `with` block: `with symrel.limits(states=10**6): ...`."""
    for name, value in raised.items():
        if name not in DEFAULTS:
            raise SymrelError("limits", f"there is no limit '{name}'", suggestion(name, DEFAULTS))
        if not isinstance(value, int) or value < 1:
            raise SymrelError("limits", f"{name} is {value!r}", "Give a positive whole number")
    token = _current.set(_current.get() | raised)
    try:
        yield
    finally:
        _current.reset(token)
