"""Conditions on a formula's inputs."""

from __future__ import annotations

from typing import Literal, NamedTuple

from symrel.errors import SymrelError
from symrel.formula.nodes import Node


class Guard(NamedTuple):
    """A quantity that the derivation took to be positive (or, for "nonzero", just not 0).

    Where a "nonnegative" one is 0 the model is still valid but has another shape, so the formula may not apply.
    Where an "advised" one is not positive the formula is a poor approximation, which earns a warning.
    """

    value: Node
    needs: Literal["nonnegative", "positive", "nonzero", "advised"]
    place: str
    cause: str
    remedy: str

    def refusal(self, where: str = "") -> SymrelError:
        return SymrelError(self.place, self.cause + where, self.remedy)

    def is_broken_by(self, sign: int) -> bool:
        return sign == 0 if self.needs == "nonzero" else self.needs != "advised" and sign < (self.needs == "positive")
