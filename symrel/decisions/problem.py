"""What is sought, and what is known of it before any number is tried."""

from __future__ import annotations

from collections import Counter
from functools import cached_property, lru_cache, reduce
from operator import and_
from typing import Literal, NamedTuple

from symrel.atoms.integrals import with_races_as_integrals
from symrel.atoms.integrand import Mark, marks_of
from symrel.atoms.inversion import Inverse
from symrel.atoms.linear import holds
from symrel.atoms.piecewise import Floor
from symrel.atoms.ranges import Ranged, Span
from symrel.atoms.sums import Sum
from symrel.formula.algebra import normal
from symrel.formula.atom import Atom
from symrel.formula.binder import Binder
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.exponential import Exp
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, add, integer, mul, symbol, walk
from symrel.formula.passes import derivative, rewrite, unnamed

_SHORT = 60  # nodes
# The least or the greatest value of the objective; or where it is 0, at least 0, above 0, or rises through 0.
Goal = Literal["min", "max", "==", ">=", ">", "rising"]


class Problem(NamedTuple):
    goal: Goal
    objective: Node
    variable: Node
    low: Node = ZERO
    high: Node = INFINITY

    @property
    def optimises(self) -> bool:
        return self.goal in ("min", "max")

    @property
    def is_free(self) -> bool:
        return self.low is ZERO and self.high is INFINITY

    @property
    def cost(self) -> Node:
        """What is to be least."""
        return -self.objective if self.goal == "max" else self.objective

    @property
    def gap(self) -> Node:
        """What passes through 0 at the answer, and rises there unless any solution is sought."""
        return derivative(self.cost, self.variable) if self.optimises else self.objective


class Terrain:
    """A problem made ready for numbers."""

    def __init__(self, problem: Problem) -> None:
        self.problem, x = problem, problem.variable
        (objective,) = rewrite(unnamed([problem.objective], "numeric"), _with_plain_sums, "numeric")
        plain = problem._replace(objective=objective)
        self.cost, gap = unnamed([plain.cost, plain.gap], "numeric")
        self.gap = _without_decay(gap, x) if problem.optimises else gap
        # A race against the variable shows its laws' means and kinks only as an integral.
        marks = marks_of(Span(with_races_as_integrals(self.cost), x, ZERO, INFINITY))
        self.kinks = [mark.at for mark in marks if mark.spread is ZERO and mark.at is not ZERO]
        self.means: list[Mark] = [mark for mark in marks if mark.spread is not ZERO]

    @cached_property
    def atoms(self) -> set[Atom]:
        """Those that change with the variable, also within integrals and sums."""
        moving = (part for part in walk([self.cost], "numeric") if holds(part, self.problem.variable))
        found = {part.data for part in moving if part.op == "call"}
        return found.union(*(atoms_in(each.body) for each in found if isinstance(each, Binder)))

    @cached_property
    def is_inverted(self) -> bool:
        return any(isinstance(atom, Inverse) for atom in self.atoms)

    @cached_property
    def is_costly(self) -> bool:
        return any(atom.costly for atom in self.atoms)

    @property
    def scales(self) -> list[Node]:
        """Around which to look: the laws' times, or else the other parameters and their reciprocals."""
        names = sorted(free_names(self.cost) - {self.problem.variable.data})
        others = (each for name in names for each in (symbol(name), 1 / symbol(name)))
        return [mark.at for mark in self.means] or [ONE, *others]

    @property
    def has_sums(self) -> bool:
        """If so, ever shorter periods may take ever more terms."""
        return any(isinstance(atom, Sum) for atom in self.atoms)

    @cached_property
    def density(self) -> int:
        """Points a decade. The cheaper a value is, the more are taken."""
        if self.is_inverted:
            return 3
        return 8 if self.is_costly else 20 if len(walk([self.cost], "numeric")) > _SHORT else 80

    @cached_property
    def counts(self) -> list[tuple[Node, int]] | None:
        """Each count of whole periods, floor(c x^k), as c and k. None if some jumps cannot be listed in this way."""
        x, found = self.problem.variable, []
        for part in walk([self.cost], "numeric"):
            if isinstance(part.data, Floor) and holds(part, x):
                sizes = ((normal(part.args[0] / x**k), k) for k in (1, -1))
                if not (size := next((each for each in sizes if not holds(each[0], x)), None)):
                    return None
                found.append(size)
        return found if found or not self.has_teeth else None

    @property
    def has_teeth(self) -> bool:
        """Whether it jumps again and again, as a count of whole periods does."""
        return any(isinstance(atom, Floor) for atom in self.atoms)


@lru_cache(maxsize=200)
def terrain_of(problem: Problem) -> Terrain:
    return Terrain(problem)


def _with_plain_sums(old: Node, args: list[Node]) -> Node | None:
    """A search takes many values, so a form that may cost a few digits is better than an integral for each term."""
    is_nested = isinstance(old.data, Sum) and isinstance(old.data.body.data, Ranged)
    return old.data.closed_form(args) if is_nested else None


def _without_decay(value: Node, x: Node) -> Node:
    """The value over the exponentials that all its terms share. Its sign then shows where those would underflow."""
    shared: dict[Node, Counter[Node]] = {}
    rest: dict[Node, Node] = {}
    for part in walk([value], "numeric", stop=lambda part: part.op == "call" or not holds(part, x)):
        shared[part], rest[part] = Counter(), part
        if isinstance(part.data, Exp) and holds(part, x):
            shared[part], rest[part] = Counter([part]), ONE
        elif part.op == "mul" and holds(part, x):
            shared[part] = sum((shared[arg] for arg in part.args), Counter())
            rest[part] = mul(*(rest[arg] for arg in part.args))
        elif part.op == "pow" and holds(part, x) and (count := integer(part.args[1]) or 0) > 0:
            shared[part] = Counter({each: k * count for each, k in shared[part.args[0]].items()})
            rest[part] = rest[part.args[0]] ** count
        elif part.op == "add" and holds(part, x) and (common := reduce(and_, (shared[arg] for arg in part.args))):
            own = ((rest[arg], shared[arg] - common) for arg in part.args)
            shared[part], rest[part] = common, add(*(mul(each, *left.elements()) for each, left in own))
    return rest[value]
