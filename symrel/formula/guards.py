"""Conditions on a formula's inputs."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Literal, NamedTuple

from symrel.errors import SymrelError
from symrel.formula.nodes import Node

UNSTABLE = "the queue is unstable"  # the cause in the guard of a variable with no bound


class Beside(NamedTuple):
    """A guard's value just below and just above a point, in a parameter that a derivative varies."""

    name: str
    below: Node
    above: Node


class Guard(NamedTuple):
    """A quantity that the derivation took to be positive (or, for "nonzero", just not 0).

    Where a "nonnegative" one is 0 the model is still valid, but may have lost a move. It is then derived again with
    `source` taken as 0: that is the quantity as the model has it, before any substitution changed `value`.
    Where an "advised" one is not positive the formula is a poor approximation, which earns a warning.
    Where a "size" is not positive the formula does not hold, and one is derived for the sizes at that point.
    """

    value: Node
    needs: Literal["nonnegative", "positive", "nonzero", "advised", "size"]
    place: str
    cause: str
    remedy: str
    source: Hashable = None
    beside: tuple[Beside, ...] = ()

    def refusal(self, where: str = "") -> SymrelError:
        return SymrelError(self.place, self.cause + where, self.remedy)

    def is_broken_by(self, sign: int) -> bool:
        return (
            sign == 0 if self.needs == "nonzero" else self.needs != "advised" and sign < (self.needs != "nonnegative")
        )

    @property
    def values(self) -> list[Node]:
        return [self.value, *(value for _, *pair in self.beside for value in pair)]

    def changed(self, change: Callable[[Node], Node]) -> Guard:
        beside = tuple(Beside(name, change(below), change(above)) for name, below, above in self.beside)
        return self._replace(value=change(self.value), beside=beside)
