"""Whether a variable with no bound keeps coming back, and what its measures are where it does not."""

from __future__ import annotations

from symrel.atoms.closed_sums import short
from symrel.atoms.indexed import new_index
from symrel.atoms.linear import holds, linear
from symrel.atoms.piecewise import compare
from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.exponential import exp
from symrel.formula.fingerprint import equal
from symrel.formula.guards import UNSTABLE, Guard
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, rational, symbol, walk
from symrel.formula.passes import sign, substitute
from symrel.formula.series import Cancelled, leading_terms
from symrel.levels.pieces import OfLevel, pieces
from symrel.levels.region import Region

Z = symbol("z")
UNDECIDED = "the rates up and down come to be equal at high levels, where stability is not decided by them"


def is_stable(load: Node, region: Region, is_sharp: bool = True) -> bool:
    """Whether the load is taken to be below 1. `is_sharp` says that a load of just 1 is known to be unstable."""
    if not is_sharp and load not in (ZERO, INFINITY):
        if equal(load, ONE):
            raise region.refusal(UNDECIDED)
        region.guard(Guard(1 - load, "nonzero", region.place, UNDECIDED, "Take a load above or below 1"))
    test = ZERO if load is INFINITY else compare("<", short(load), 1)
    if test.op == "number" or test in region.declarations.idle:
        region.is_unstable = test is not ONE
        return test is ONE
    region.guard(Guard(test, "nonnegative", region.place, UNSTABLE, "", source=test))
    return True


def guard_growth(amount: Node, level: Node, region: Region) -> None:
    """Where the amount grows geometrically, the closed form of its mean has a value even if the series has none."""
    for part in walk([amount], "numeric"):
        if (part.op == "pow" or part.data == exp) and holds(part.args[-1], level):
            if not (line := linear(normal(part.args[-1]), level)) or (part.op == "pow" and holds(part.args[0], level)):
                raise region.refusal("at high levels the amount is neither a polynomial nor a power")
            ratio = part.args[0] ** line[1] if part.op == "pow" else exp(line[1])
            cause = "the amount grows as a power of the level, so its mean need not exist"
            if (rational(ratio) or 0) > 1:
                raise region.refusal(cause)
            if ratio is not Z:  # which has its own guard
                region.guard(Guard(1 - ratio, "nonnegative", region.place, cause, "Bound the variable"))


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
