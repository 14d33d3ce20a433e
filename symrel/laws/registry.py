"""The laws that a model may name."""

from __future__ import annotations

from functools import cache

from symrel.atoms.family import Deterministic, Family
from symrel.atoms.piecewise import Compare, Extreme, Floor
from symrel.formula.contents import atoms_in
from symrel.formula.nodes import slot, symbol
from symrel.laws.gamma import Erlang, Exponential, Gamma
from symrel.laws.hypoexponential import Hypoexponential
from symrel.laws.inverse_gaussian import InverseGaussian
from symrel.laws.lognormal import Lognormal
from symrel.laws.mixture import Mixture
from symrel.laws.uniform import Uniform
from symrel.laws.weibull import Weibull

FAMILIES: dict[str, type[Family]] = {}


def register(*families: type[Family]) -> None:
    for family in families:
        if "name" not in vars(family) or family.name in FAMILIES:
            raise TypeError(f"the law {family.__name__} needs a name of its own")
        FAMILIES[family.name] = family


@cache
def check_complete(family: Family) -> None:
    """Refuse a class that leaves out something for which the defaults of Family would give wrong numbers."""

    def needs(*methods: str) -> None:
        if missing := [name for name in methods if getattr(type(family), name) is getattr(Family, name)]:
            raise TypeError(f"the law {family.name} lacks {', '.join(missing)}")

    needs("survival", "sample")
    if not family.is_fixed and not family.members:
        density = family.density([slot(i) for i in range(family.arity)], symbol("#time"))
        if density is None:
            raise TypeError(f"the law {family.name} lacks density")
        if any(isinstance(atom, Compare | Extreme | Floor) for atom in atoms_in(density)):
            needs("knots", "start", "end")


register(
    Exponential, Erlang, Gamma, Deterministic, Uniform, Weibull, Lognormal, InverseGaussian, Hypoexponential, Mixture
)
