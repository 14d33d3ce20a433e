"""Whether a variable with no bound keeps coming back, and what its measures are where it does not."""

from __future__ import annotations

from symrel.atoms.closed_sums import short
from symrel.atoms.indexed import new_index
from symrel.atoms.linear import holds
from symrel.atoms.piecewise import compare
from symrel.errors import SymrelError
from symrel.formula.fingerprint import equal
from symrel.formula.guards import UNSTABLE, Guard
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, symbol, walk
from symrel.formula.passes import sign, substitute
from symrel.formula.series import Cancelled, leading_terms
from symrel.levels.pieces import OfLevel, pieces
from symrel.levels.region import Region

Z = symbol("z")


def is_stable(load: Node, region: Region, is_sharp: bool = True) -> bool:
    """Whether the load is taken to be below 1. `is_sharp` says that a load of just 1 is known to be unstable."""
    if not is_sharp and load not in (ZERO, INFINITY):
        cause = "the rates up and down come to be equal at high levels, where stability is not decided by them"
        if equal(load, ONE):
            raise region.refusal(cause)
        region.guard(Guard(1 - load, "nonzero", region.place, cause, "Take a load above or below 1"))
    test = ZERO if load is INFINITY else compare("<", short(load), 1)
    if test.op == "number" or test in region.declarations.idle:
        if test is not ONE:
            region.notes["The queue is unstable here: it grows without bound."] = None
        return test is ONE
    region.guard(Guard(test, "nonnegative", region.place, UNSTABLE, "", source=test))
    return True


def at_infinity(function: OfLevel, low: Node, region: Region) -> Node:
    """The limit as the level grows."""
    last = pieces([function], low, INFINITY, region)[-1]
    with new_index() as level:
        value = last.at(level)
        powers = {part for part in walk([value], "numeric") if part.op == "pow" and part.args[0] is Z}
        value = substitute(value, {part: compare("==", Z, 1) for part in powers if holds(part, level)})
        try:
            terms = leading_terms(value, {level: -1}, 1) if holds(value, level) else [(0, value)]
        except (SymrelError, Cancelled):
            raise region.refusal("a rate or an amount neither settles nor grows as a power of the level") from None
        for power, coefficient in terms:
            at_one = substitute(coefficient, {level: ONE})
            return ZERO if power > 0 else at_one if power == 0 else INFINITY * (sign(at_one) or at_one)
    return ZERO
