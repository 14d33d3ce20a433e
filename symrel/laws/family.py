"""What a family of laws must know of itself."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import ClassVar, NamedTuple

from symrel.formula.nodes import INFINITY, ONE, ZERO, Node

Points = Sequence[tuple[Node, int]]  # distinct points, each with its multiplicity
Phases = list[tuple[Node, list[Node]]]  # branches: a probability, and the rates of the stages in turn


@dataclass(frozen=True)
class Family:
    """A family of laws of a time X. Methods take the parameters `p`; one that returns None has no closed form."""

    name: ClassVar[str]
    arguments: ClassVar[tuple[str, ...]] = ()

    @property
    def arity(self) -> int:
        return len(self.arguments)

    @property
    def members(self) -> tuple[Family, ...]:
        """The families that this one is built from."""
        return ()

    @property
    def is_abstract(self) -> bool:
        return any(member.is_abstract for member in self.members)

    def parts(self, p: Sequence[Node]) -> list[Law]:
        """The members as laws. Their parameters are the last of this law's."""
        start = len(p) - sum(member.arity for member in self.members)
        laws = []
        for member in self.members:
            laws.append(Law(member, tuple(p[start : start + member.arity])))
            start += member.arity
        return laws

    def with_parts(self, p: Sequence[Node], parts: Sequence[Law]) -> Law:
        return Law(self, tuple(p))

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        """E[X^order exp(-x X)], in a form that does not cancel."""
        return None

    def printed_moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        """The same where the only closed form cancels."""
        return None

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        """The divided difference of the transform as a sum of positive terms."""
        return None

    def density(self, p: Sequence[Node], t: Node) -> Node | None:
        return None

    def survival(self, p: Sequence[Node], t: Node) -> Node | None:
        return None

    def distribution(self, p: Sequence[Node], t: Node) -> Node | None:
        """P(X <= t), in a form that does not cancel."""
        return None

    def knots(self, p: Sequence[Node]) -> list[Node]:
        """The times at which the distribution function is not smooth."""
        return [knot for part in self.parts(p) for knot in part.family.knots(part.parameters)]

    def start(self, p: Sequence[Node]) -> Node:
        """The least possible time."""
        return ZERO

    def end(self, p: Sequence[Node]) -> Node:
        """The largest possible time."""
        return INFINITY

    def spread(self, p: Sequence[Node]) -> Node:
        """About how wide the law is in log time, which sets the step of a quadrature."""
        return ONE

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law] | None:
        """A scale, and the law of X over it."""
        return None

    def phases(self, p: Sequence[Node]) -> Phases | None:
        return None

    def sample(self, p: Sequence[float], random: Random) -> float:
        raise NotImplementedError


class Law(NamedTuple):
    family: Family
    parameters: tuple[Node, ...] = ()

    @property
    def parts(self) -> list[Law]:
        return self.family.parts(self.parameters)

    @property
    def phases(self) -> Phases | None:
        return self.family.phases(self.parameters)

    @property
    def rate(self) -> Node | None:
        """The rate, if the law is exponential."""
        phases = self.phases
        return phases[0][1][0] if phases and len(phases) == 1 and len(phases[0][1]) == 1 else None

    @property
    def never_ends(self) -> bool:
        return self.rate is ZERO


@dataclass(frozen=True)
class Abstract(Family):
    """A law left general. Its transform prints as `g(s)` if `lower_case`, else as `G*(s)`."""

    label: str
    lower_case: bool
    name = "general"

    @property
    def is_abstract(self) -> bool:
        return True
