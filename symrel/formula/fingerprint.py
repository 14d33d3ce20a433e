"""Whether two expressions are the same rational function of their atoms, without expanding either.

Both are evaluated modulo a 127-bit prime at a fixed pseudo-random point. Different functions of degree d collide
with probability about d / 10^38.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from hashlib import blake2b

from flint import arb, ctx

from symrel.formula.balls import evaluate
from symrel.formula.contents import free_names
from symrel.formula.nodes import Node, integer, number, symbol, walk
from symrel.formula.passes import rewrite

_PRIME = 2**127 - 1


def _scatter(*parts: object) -> int:
    return int.from_bytes(blake2b(repr(parts).encode(), digest_size=16).digest()) % _PRIME


def _compute(value: Node) -> int:
    args = [arg.fingerprint or 0 for arg in value.args]
    match value.op:
        case "number":
            return int(value.data.p) * pow(int(value.data.q), -1, _PRIME) % _PRIME
        case "add":
            return sum(args) % _PRIME
        case "mul":
            product = 1
            for arg in args:
                product = product * arg % _PRIME
            return product
        case "step" | "alternate":
            return args[0]
        case "pow" if args[0] and value.args[1].op == "number":
            # x^(p/q) is taken as x^k times an atom, so that x^(3/2) and x * x^(1/2) agree.
            exponent = value.args[1].data
            whole = int(exponent.floor())
            atom = 1 if integer(value.args[1]) is not None else _scatter(args[0], str(exponent - whole))
            return pow(args[0], whole, _PRIME) * atom % _PRIME
        case "call":
            closed = value.data.closed_form(value.args)
            if closed is not None:
                return fingerprint(closed)
            return _scatter(value.data.key, args)
    return _scatter(value.op, value.data, args)


def fingerprint(value: Node) -> int:
    """The value modulo the prime, which equal expressions share in every process."""
    if value.fingerprint is None:
        for part in walk([value], "shown", stop=lambda part: part.fingerprint is not None):
            if part.fingerprint is None:
                part.fingerprint = _compute(part)
    return value.fingerprint or 0


def is_zero(value: Node) -> bool:
    return fingerprint(value) == 0


def vanishes(value: Node) -> bool:
    """Whether the value is 0, also by relations that the fingerprint cannot see, such as sqrt(x)^2 = x."""
    if is_zero(value):
        return True
    parts = walk([value], "numeric")
    if not any(part.op == "call" or (part.op == "pow" and integer(part.args[1]) is None) for part in parts):
        return False
    if any(part.op == "call" and part.data.has_value and part.data.costly for part in parts):
        return False

    def is_zero_at(sample: Callable[[Node], Node]) -> bool:
        # Abstract atoms are independent, so any numbers will do for them.
        def concrete(old: Node, args: list[Node]) -> Node | None:
            if old.op != "call" or old.data.has_value:
                return None
            closed = old.data.closed_form(old.args)
            return sample(old) if closed is None else rewrite([closed], concrete, "numeric")[0]

        (plain,) = rewrite([value], concrete, "numeric")
        with ctx.workprec(600):
            ball = arb(evaluate(plain, {name: sample(symbol(name)).data for name in free_names(plain)}))
        return bool(ball.contains(0) and ball.rad() < arb(2) ** -300)

    def spread(span: int, side: int) -> Callable[[Node], Node]:
        return lambda part: number(Fraction(fingerprint(part) % 9973 + 5000, 10007) ** (span * side))

    # A square root may hide an absolute value, so each order of the parameters is tried both ways round.
    return all(is_zero_at(spread(span, side)) for span in (1, 5) for side in (1, -1))


def equal(left: Node, right: Node) -> bool:
    return left is right or fingerprint(left) == fingerprint(right)
