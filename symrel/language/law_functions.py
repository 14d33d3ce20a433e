"""The functions of a law that expressions may call, such as mean(G) and g(x)."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from symrel.atoms import transforms
from symrel.atoms.family import Law
from symrel.atoms.hazard import Hazard
from symrel.formula.nodes import Node, node
from symrel.language.grammar import Term
from symrel.language.integrals import integral
from symrel.language.scope import Handler, Scope, arguments, count_of, euler_gamma


def law_functions(law_of: Callable[[Scope, Term], Law]) -> dict[str, Handler]:
    """`law_of` reads the argument that names a law or writes one out."""

    def lst(scope: Scope, term: Term) -> Node:
        law, x, *order = arguments(term, 2, 3)
        return transforms.transform(
            law_of(scope, law), node(scope.value(x)), count_of(scope, order[0], 0) if order else 0
        )

    def moment(scope: Scope, term: Term) -> Node:
        law, *order = arguments(term, 1 if term.value == "mean" else 2)
        return transforms.moment(law_of(scope, law), count_of(scope, order[0], 0) if order else 1)

    def tail(scope: Scope, term: Term) -> Node:
        law, time = arguments(term, 2)
        family, p = law_of(scope, law)
        atom = Hazard(family) if term.value == "hazard" else transforms.Tail(family, int(term.value == "density"))
        value = atom(*p, scope.value(time))
        return 1 - value if term.value == "cdf" else value

    def renewals(scope: Scope, term: Term) -> Node:
        from symrel.atoms.renewal import law_renewals

        law, *values = arguments(term, 2, 3)
        time, *weight = (node(scope.value(each)) for each in values)
        return law_renewals(law_of(scope, law), time, int(term.value != "renewals"), *weight)

    functions: dict[str, Handler] = {"lst": lst, "mean": moment, "moment": moment, "gamma": euler_gamma}
    functions["integral"] = partial(integral, law_of=law_of)
    functions |= dict.fromkeys(("survival", "cdf", "density", "hazard"), tail)
    return functions | dict.fromkeys(("renewals", "renewal_density"), renewals)


def written_short(law: Callable[[], Law]) -> Handler:
    """A transform as papers write it, with a prime for each derivative."""

    def handler(scope: Scope, term: Term) -> Node:
        return transforms.transform(law(), node(scope.value(*arguments(term, 1))), term.value.count("'"))

    handler.takes_primes = True  # type: ignore[attr-defined]
    return handler
