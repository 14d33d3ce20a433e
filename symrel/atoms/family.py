"""What a family of laws must know of itself, and the two families that the method has of its own.

The atoms ask these questions and name no other family. The answers are in `symrel.laws`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from random import Random
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

from symrel.atoms.piecewise import compare
from symrel.formula.exponential import exp
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node

Domain = Literal["positive", "nonnegative", "nonnegative or infinite", "real"]
Points = Sequence[tuple[Node, int]]  # distinct points, each with its multiplicity
Phases = list[tuple[Node, list[Node]]]  # branches: a probability, and the rates of the stages in turn
Ramp = tuple[Node, list[Node]]  # from this time on, add the polynomial in t with these coefficients


class Call(Protocol):
    """A law as a file writes it, such as gamma(2, rate=mu)."""

    @property
    def count(self) -> int:
        """The number of arguments."""

    def bound(self, names: Sequence[str]) -> list[Node]:
        """The arguments with these names, each given by position or by name."""

    def value(self, index: int, name: str = "") -> Node: ...

    def law(self, index: int) -> Law: ...

    def require(self, value: Node, may_be_zero: bool, what: str, complaint: tuple[str, str] | None = None) -> Node:
        """The value, or ZERO if it is taken as 0. A negative one is refused, with `complaint` as cause and remedy."""

    def refusal(self, cause: str, remedy: str) -> Exception: ...


@dataclass(frozen=True)
class Family:
    """A family of laws of a time X. Methods take the parameters `p`; one that returns None has no closed form.

    `name`, `arguments`, `density`, `survival` and `sample` make a law, and `knots`, `start` and `end` are needed too
    if its density is given in pieces. The rest give shorter formulas, faster numbers and more series.
    """

    name: ClassVar[str]
    arguments: ClassVar[Mapping[str, Domain]] = {}
    # By its name in scipy.stats, a distribution as this law's arguments, in its {shapes}, {scale} and {loc}.
    in_scipy: ClassVar[Mapping[str, str]] = {}
    # The same for sympy.stats, whose arguments are {0}, {1}, ...
    in_sympy: ClassVar[Mapping[str, str]] = {}
    is_fixed: ClassVar[bool] = False  # X is the one parameter
    is_proper: ClassVar[bool] = True  # the total mass is 1

    @classmethod
    def read(cls, call: Call) -> Law:
        """The law that a file writes, with its arguments held to their domains."""
        p = call.bound(list(cls.arguments))
        for i, (name, domain) in enumerate(cls.arguments.items()):
            if domain != "real" and not (domain == "nonnegative or infinite" and p[i] is INFINITY):
                p[i] = call.require(p[i], domain != "positive", f"the {name} of the {cls.name} law")
        return cls.law(tuple(p), call)

    @classmethod
    def law(cls, p: tuple[Node, ...], call: Call) -> Law:
        """The law with these arguments. Degenerate ones may give a law of another family."""
        return Law(cls(), p)

    @classmethod
    def from_scipy_object(cls, value: Any, stats: Any, spell: Callable[[Any], str]) -> str | None:
        """The arguments as text, if the value is this law as one of the newer classes of scipy.stats."""
        return None

    def written(self, p: Sequence[Any]) -> tuple[str, Sequence[Any]]:
        """The name and the arguments to print, from parameters in SymPy. An argument may be a Law."""
        return self.name, p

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

    @property
    def is_duration(self) -> bool:
        """Whether its integrals are times, not probabilities."""
        return False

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

    def weighted(self, p: Sequence[Node]) -> list[tuple[Node, Law]]:
        """The weights and the laws of a mixture; none for any other law."""
        return []

    def runners(self, p: Sequence[Node]) -> tuple[Law | None, list[Law]]:
        """As a race: the clock that fires, and those that must not have fired before."""
        return Law(self, tuple(p)), []

    def pooled(self, p: Sequence[Node], rivals: Sequence[Law]) -> Pool | None:
        """The race against those rivals whose hazards are multiples of this law's, if there are any."""
        return None

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        """E[X^order exp(-x X)], in a form that does not cancel."""
        closed = self.difference(p, [(x, order + 1)])
        return None if closed is None else math.factorial(order) * closed

    def printed_moment(self, p: Sequence[Node], order: int, x: Node) -> Node | None:
        """The same where the only closed form cancels."""
        return None

    def complement(self, p: Sequence[Node], x: Node) -> Node | None:
        """1 minus the transform, where that is the chance of other outcomes that print in their own way."""
        return None

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        """The divided difference of the transform as a sum of positive terms."""
        return None

    def as_power(self, p: Sequence[Node]) -> tuple[Node, Node] | None:
        """The shape and the rate, if the transform is (rate / (rate + x))^shape. Floats need no quadrature then."""
        return None

    def slope(self, p: Sequence[Node], points: list[Node], index: int) -> Node | None:
        """The derivative of the divided difference by p[index]. Without it, that is taken numerically."""
        return None

    def as_integral(self, p: Sequence[Any], kernel: Any, for_print: bool = True) -> Any:
        """The kernel's expectation as notation or as SymPy's Integral, for a family that has no name to print."""
        return None

    def density(self, p: Sequence[Node], t: Node) -> Node | None:
        """For t > 0. Quadrature relies on its having one peak in log time between any two knots."""
        return None

    def survival(self, p: Sequence[Node], t: Node) -> Node | None:
        return None

    def distribution(self, p: Sequence[Node], t: Node) -> Node | None:
        """P(X <= t), in a form that does not cancel."""
        return None

    def on_support(self, p: Sequence[Node], t: Node, of_density: bool) -> Node | None:
        """A shorter density or survival function, to print in an integral that runs from `start` to `end`."""
        return None

    def ramps(self, p: Sequence[Node], of_density: bool) -> list[Ramp] | None:
        """The density or the survival function, if it is piecewise polynomial. Inversion then takes its kinks out."""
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

    def width(self, p: Sequence[Node]) -> Node:
        """Something that goes to 0 as the standard deviation over the mean does, for series."""
        return self.spread(p)

    def magnitudes(self, p: Sequence[Node]) -> list[Node]:
        """The law is smooth in its parameters while these stay away from 0 and infinity."""
        return [exp(value) if domain == "real" else value for value, domain in zip_longest(p, self.arguments.values())]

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
    def branches(self) -> list[tuple[Node, Law]]:
        """The law as weights and laws that are no mixtures."""
        weighted = self.family.weighted(self.parameters)
        return [(a * b, leaf) for a, part in weighted for b, leaf in part.branches] or [(ONE, self)]

    @property
    def fixed_times(self) -> list[Node]:
        """The values of the deterministic laws in it."""
        return [*self.parameters] if self.family.is_fixed else [t for part in self.parts for t in part.fixed_times]

    @property
    def rate(self) -> Node | None:
        """The rate, if the law is exponential."""
        phases = self.phases
        return phases[0][1][0] if phases and len(phases) == 1 and len(phases[0][1]) == 1 else None

    @property
    def is_fixed_or_gamma(self) -> bool:
        """The differences of such a transform have a series of positive terms, so floats need no quadrature."""
        return bool(self.family.is_fixed or self.family.as_power(self.parameters))

    @property
    def never_ends(self) -> bool:
        return self.rate is ZERO


class Pool(NamedTuple):
    """Clocks with proportional hazards. Which of them fires first does not depend on when."""

    first: Law  # of the time at which the first of them fires
    share: Node  # the chance that this is the clock that was asked
    others: list[Law]  # the rivals that are not among them


@dataclass(frozen=True)
class Abstract(Family):
    """A law left general. Its transform prints as `g(s)` if `lower_case`, else as `G*(s)`."""

    label: str
    lower_case: bool
    name = "general"
    is_abstract = True


class Deterministic(Family):
    """A fixed time. Every atom is the expectation of the same atom of this law."""

    name = "deterministic"
    arguments = {"value": "nonnegative"}
    is_fixed = True

    def moment(self, p: Sequence[Node], order: int, x: Node) -> Node:
        return p[0] ** order * exp(-x * p[0])

    def difference(self, p: Sequence[Node], points: Points) -> Node | None:
        return ZERO if p[0] is ZERO else None

    def survival(self, p: Sequence[Node], t: Node) -> Node:
        return compare("<", t, p[0])

    def distribution(self, p: Sequence[Node], t: Node) -> Node:
        return compare(">=", t, p[0])

    def on_support(self, p: Sequence[Node], t: Node, of_density: bool) -> Node:
        return ONE

    def ramps(self, p: Sequence[Node], of_density: bool) -> list[Ramp]:
        return [(ZERO, [ONE]), (p[0], [-ONE])]

    def knots(self, p: Sequence[Node]) -> list[Node]:
        return [p[0]]

    def start(self, p: Sequence[Node]) -> Node:
        return p[0]

    def end(self, p: Sequence[Node]) -> Node:
        return p[0]

    def scaled(self, p: Sequence[Node]) -> tuple[Node, Law]:
        return p[0], Law(self, (ONE,))

    def sample(self, p: Sequence[float], random: Random) -> float:
        return p[0]


def deterministic(value: Node) -> Law:
    return Law(Deterministic(), (value,))
