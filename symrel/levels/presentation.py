"""Geometric sums in closed form, with the case in which their ratio is 1."""

from __future__ import annotations

from collections.abc import Sequence

from symrel.atoms.closed_sums import geometric_sum, short
from symrel.atoms.piecewise import choice, compare
from symrel.atoms.runs import run_of
from symrel.formula.fingerprint import equal
from symrel.formula.limits import at_values
from symrel.formula.nodes import ONE, UNDEFINED, Node, Role, alternate, integer, step, symbol, walk
from symrel.formula.passes import rewrite, substitute
from symrel.formula.readable import ABBREVIATION, tidy

_RATIO = symbol("#ratio")


def with_geometric_sums_closed(value: Node, ratios: Sequence[Node]) -> Node:
    """Numbers still come from the sums, which neither cancel nor have a special case."""
    distinct = list(dict.fromkeys(map(short, ratios)))
    for ratio in distinct if len(distinct) == 1 else ():  # each further ratio would double the cases

        def named(base: Node, ratio: Node = ratio) -> Node:
            if ratio.op == "number":
                return base
            return _RATIO if equal(base, ratio) else 1 / _RATIO if equal(1 / base, ratio) else base

        def rule(old: Node, args: list[Node]) -> Node | None:
            if old.op == "pow" and integer(args[1]) is None:
                return named(args[0]) ** args[1]
            if old.op == "step":
                return args[0]
            run = run_of(old)
            return geometric_sum(run, named) if run and run.is_sum else None

        (general,) = rewrite([value], rule, "shown")
        if _sums(general) == _sums(value):
            return value
        special = at_values(general, {_RATIO: ONE})
        if special is UNDEFINED:
            return value
        rho = step(
            "rho", ratio, "the ratio of the weight of each level to that of the one below", Role.ROOT, ABBREVIATION
        )
        general, special = (substitute(tidy(each), {_RATIO: rho}) for each in (general, special))
        special = substitute(special, {rho: ONE})
        return alternate(choice(compare("==", rho, 1), special, general), "numeric", value)
    return value


def _sums(value: Node) -> int:
    return sum(bool(run and run.is_sum) for run in map(run_of, walk([value], "shown")))
