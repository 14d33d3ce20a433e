"""A value as a sum of powers of one variable, which can be integrated or inverted term by term."""

from __future__ import annotations

from typing import Any

from symrel.formula.contents import free_names
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import ONE, ZERO, Node, children, rational, walk

Power = Any  # an int or a Fraction; infinite as the order of an exact series


def powers_of(value: Node, variable: Node) -> dict[Power, Node] | None:
    """The coefficients, if the value is plainly a sum of powers of the variable."""
    sums: dict[Node, dict[Power, Node]] = {variable: {1: ONE}}
    for part in walk([value], "numeric", stop=lambda part: variable.data not in free_names(part)):
        if part is variable or variable.data not in free_names(part):
            sums.setdefault(part, {0: part})
            continue
        args = [sums[arg] for arg in children(part, "numeric")]
        size = rational(part.args[1]) if part.op == "pow" else None
        if size is not None and len(args[0]) == 1:
            sums[part] = {power * size: factor ** part.args[1] for power, factor in args[0].items()}
        elif part.op in ("pow", "call"):
            return None
        else:
            total = args[0]
            for arg in args[1:]:
                products = [(p + q, a * b) for p, a in total.items() for q, b in arg.items()]
                pairs, total = [*total.items(), *arg.items()] if part.op == "add" else products, {}
                for power, factor in pairs:
                    total[power] = total.get(power, ZERO) + factor
            sums[part] = {power: factor for power, factor in total.items() if len(total) == 1 or not is_zero(factor)}
    return sums[value]
