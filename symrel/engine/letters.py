"""The letters that a derivation is written in."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple


class Letters(NamedTuple):
    """For mean times, the weights of a trip, those of the long run, and the long run's denominator."""

    mu: str
    v: str
    pi: str
    D: str


def letters_beside(declared: Collection[str]) -> Letters:
    """The papers' letters, but for those that the model uses itself. A bare mu is the usual name of a rate."""
    taken = {found[1] for name in declared if (found := re.fullmatch(r"(.*?)_?\d+", name))} | {"mu", "m"} & {*declared}
    choices = ("mu", "m", "xi"), ("v", "x", "chi"), ("pi", "y", "psi"), ("D", "L", "C")
    return Letters(*(next((letter for letter in each if letter not in taken), each[0]) for each in choices))
