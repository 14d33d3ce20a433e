"""Refusals. Each one gives a place, a cause and a remedy."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


class Problem(NamedTuple):
    place: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.remedy}."


class SymrelError(Exception):
    """Input that symrel refuses. `problems` lists all that were found; the attributes describe the first."""

    def __init__(self, place: str, cause: str, remedy: str, others: Iterable[Problem] = ()) -> None:
        self.place, self.cause, self.remedy = place, cause, remedy
        self.problems = (Problem(place, cause, remedy), *others)
        super().__init__("\n".join(map(str, self.problems)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.place, self.cause, self.remedy, self.problems[1:])


class NeedsConcreteLaws(SymrelError):
    """A measure that has no formula while the laws are general."""


class NoDigitConfirmed(SymrelError):
    """The value exists, but its error bound is as large as itself."""


class TimeStandsStill(SymrelError):
    """A model in which moves that take no time follow each other for ever."""


class SymrelWarning(UserWarning):
    """A result that comes with a reservation, such as fewer digits than were asked for."""


def warn(place: str, cause: str, remedy: str) -> None:
    """Point out input that is valid, but more likely a slip."""
    warnings.warn(str(Problem(place, cause, remedy)), SymrelWarning, stacklevel=2)


class Problems:
    """Gathers refusals, so that a user sees all of a file's problems at once."""

    def __init__(self) -> None:
        self.found: dict[Problem, None] = {}

    def add(self, place: str, cause: str, remedy: str) -> None:
        self.found[Problem(place, cause, remedy)] = None

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except SymrelError as error:
            self.found.update(dict.fromkeys(error.problems))

    def refuse(self) -> None:
        if self.found:
            first, *others = self.found
            raise SymrelError(*first, others)


def suggestion(word: str, known: Iterable[str], otherwise: str = "", closeness: float = 0.7) -> str:
    """The remedy for an unknown word: the nearest known one, else `otherwise`, else the choices."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=closeness)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'? Correct the spelling"
    return otherwise or "Use one of: " + (", ".join(choices[:30]) or "(there are none)")
