"""A common-cause group becomes one independent event for each set of members that can fail together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

from symrel.errors import SymrelError
from symrel.kinds.tree.draft import ONE, ZERO, Data, Draft, less, over, product, static_gate, total
from symrel.language.grammar import Term
from symrel.size_limits import enforce

MODELS = ("beta", "mgl", "alpha", "phi")


def levels(model: str, size: int) -> range:
    """The numbers of members that the model's factors are for."""
    return range(size if model == "beta" else 2 if model == "mgl" else 1, size + 1)


def _shares(model: str, factors: Mapping[int, Term], n: int) -> dict[int, Term]:
    """By the size of a set, the share of one member's failures that one such set accounts for."""
    if model == "beta":
        return {1: less(ONE, factors[n]), n: factors[n]}
    if model == "phi":
        return dict(factors)
    sets = {k: Term("number", math.comb(n - 1, k - 1)) for k in range(1, n + 1)}
    if model == "alpha":
        weights = {k: product(Term("number", k), factor) for k, factor in factors.items()}
        return {k: over(x, sets[k], total(*weights.values())) for k, x in weights.items() if factors[k] != ZERO}
    last = max(factors)
    return {
        k: over(
            product(*(factors[j] for j in range(2, k + 1)), less(ONE, factors[k + 1]) if k < last else ONE), sets[k]
        )
        for k in range(1, last + 1)
    }


def add_group(
    draft: Draft,
    name: str,
    members: Sequence[str],
    model: str,
    factors: Mapping[int, Term],
    place: str,
    part: Callable[[Term], Data],
) -> None:
    """`part` gives the data of an event with that share. A member's name stands for its failing alone."""
    wanted = levels(model, len(members))
    if len(set(members)) < max(2, len(members)):
        raise SymrelError(place, "the group has one member, or one twice", "List two or more, each once")
    if not factors or sorted(factors) != list(wanted[: len(factors)]):
        remedy = f"Give one for each of the levels {', '.join(map(str, wanted))}; the last ones may be left out"
        raise SymrelError(place, f"the factors do not fit the {model} model of {len(members)} members", remedy)
    for member in (each for each in members if each in draft.aliases):
        raise SymrelError(place, f"'{member}' is in two common-cause groups", "Keep it in one")
    shares = {k: x for k, x in _shares(model, factors, len(members)).items() if k == 1 or x != ZERO}
    count = sum(math.comb(len(members), k) for k in shares)
    enforce("states", 20 * count, place, "the number of common causes, at 20 states each,", "Give fewer factors")
    draft.factors += [(factor, place) for factor in factors.values()]
    causes: dict[str, list[str]] = {member: [] for member in members}
    for size, share in ({1: ZERO} | shares).items():
        for hit in itertools.combinations(members, size):
            event = hit[0] if size == 1 else f"{name}_all" if size == len(members) else "_".join((name, *hit))
            meaning = f"{hit[0]} fails by itself" if size == 1 else f"a common cause fails {', '.join(hit)}"
            draft.add(event, part(share)._replace(meaning=meaning))
            for member in hit:
                causes[member].append(event)
    for member, events in causes.items():
        gate = static_gate("or", tuple(events), place)._replace(meaning=f"{member} fails, by any cause")
        draft.aliases[member] = draft.add_inner(member, gate)
