"""The sums and products that have closed forms: polynomial, geometric, Poisson, binomial, and factorials."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from symrel.atoms.counting import alternating, binomial, factorial
from symrel.atoms.linear import factors, holds, linear
from symrel.atoms.runs import Run, run_of
from symrel.formula.algebra import normal
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.exponential import exp
from symrel.formula.fingerprint import equal, fingerprint, is_zero
from symrel.formula.nodes import INFINITY, MINUS_ONE, ONE, ZERO, Node, add, bare, integer, mul, symbol
from symrel.formula.passes import rewrite, sign, unnamed
from symrel.formula.readable import single_fraction

_HIGHEST_DEGREE = 8
Namer = Callable[[Node], Node]


def short(value: Node) -> Node:
    """As one fraction in which steps and calls stay as they are, if that is short."""
    return single_fraction(value, 24, lambda part: part.op in ("step", "call", "alternate")) or value


def whole_power(base: Node, count: Node) -> Node | None:
    """None unless the sign is plain, since a power with a symbolic exponent is taken to be positive."""
    side = sign(base)
    return base**count if side > 0 else alternating(count) * normal(-base) ** count if side else None


def degree(value: Node, index: Node) -> int | None:
    """A bound on it, if the value is plainly a polynomial in the index."""
    value = bare(value)
    if value is index or not holds(value, index):
        return int(value is index)
    count = integer(value.args[1]) if value.op == "pow" else None
    if value.op not in ("add", "mul") and not (count and count > 0):
        return None
    inner = [degree(arg, index) for arg in value.args]
    known = [each for each in inner if each is not None]
    return None if len(known) < len(inner) else max(known) if value.op == "add" else sum(known) * (count or 1)


def differences(run: Run, polynomial: Node, at: Node) -> list[Node]:
    """The polynomial and its forward differences there, which are its coefficients in binomials."""
    values = [run.at(polynomial, at + k) for k in range((degree(polynomial, run.variable) or 0) + 1)]
    return [
        short(add(*((-1) ** (m - k) * math.comb(m, k) * values[k] for k in range(m + 1)))) for m in range(len(values))
    ]


def polynomial_sum(run: Run) -> Node | None:
    if run.last is INFINITY or (size := degree(run.term, run.variable)) is None or size > _HIGHEST_DEGREE:
        return None
    return short(add(*(d * binomial(run.length, m + 1) for m, d in enumerate(differences(run, run.term, run.first)))))


def _powers(value: Node) -> Iterator[tuple[Node, int]]:
    """The factors, each with its whole exponent."""
    for each in factors(value):
        count = integer(each.args[1]) if each.op == "pow" else None
        yield from ((base, k * count) for base, k in _powers(each.args[0])) if count else [(each, 1)]


def _ratio(factor: Node, index: Node) -> Node | None:
    """The factor over its value at the index before, if it is a power, a product or a binomial that runs along."""
    line = linear(factor.args[-1], index) if factor.args else None
    if factor.op == "pow" and line and integer(line[1]) is not None and not holds(factor.args[0], index):
        return factor.args[0] ** line[1]
    if factor.data == alternating and line and integer(line[1]) is not None:
        return MINUS_ONE ** line[1]
    if factor.data == binomial and line and line[1] is ONE and not holds(factor.args[0], index):
        return (factor.args[0] + 1 - factor.args[1]) / factor.args[1]
    inner = run_of(factor)
    if inner and inner.is_product and (offset := inner.offset(index)) is not None:
        return inner.at(inner.factor, index + offset)
    return None


def ratio_of(value: Node, index: Node) -> Node | None:
    """The same for a product of such factors."""
    ratios = [(_ratio(base, index), count) for base, count in _powers(value) if holds(base, index)]
    return None if any(each is None for each, _ in ratios) else mul(*(x**count for x, count in ratios if x))


def complete_sum(run: Run) -> Node | None:
    """A polynomial times terms whose ratio is a + b / k, over all of them: the Poisson and the binomial series.

    With b = 0 it is the geometric series. An endless one is taken to converge.
    """
    index, polynomial, rest, ratio = run.variable, ONE, ONE, ONE
    for base, count in _powers(run.term):
        if not holds(base, index):
            rest *= base**count
        elif count > 0 and degree(base, index) is not None:
            polynomial *= base**count
        elif (found := _ratio(base, index)) is None:
            return None
        else:
            rest, ratio = rest * base**count, ratio * found**count
    step = index - run.first
    line = linear(normal(ratio * step), index) or _as_line(ratio * step, run)
    if line is None or (degree(polynomial, index) or 0) > _HIGHEST_DEGREE:
        return None
    a, b = short(line[1]), short(line[0] + line[1] * run.first)
    if equal(a, ONE) or (run.last is not INFINITY and not is_zero(a * run.length + b)):
        return None
    moments = [exp(b) if a is ZERO else (1 - a) ** short(-1 - b / a)]
    found_terms = differences(run, polynomial, run.first)
    for m in range(1, len(found_terms)):
        moments.append(moments[-1] * short((a * m + b) / (m * (1 - a))))
    weight = short(add(*(d * moment / moments[0] for d, moment in zip(found_terms, moments, strict=True))))
    return run.at(rest, run.first) * moments[0] * weight


def _as_line(value: Node, run: Run) -> tuple[Node, Node] | None:
    """The offset and the slope of a quotient that cancels to a line."""
    reduced = short(value)
    return (
        linear(reduced, run.variable)
        if not any(k < 0 and holds(x, run.variable) for x, k in _powers(reduced))
        else None
    )


class _Wave(NamedTuple):
    """ratio^index times a polynomial in the index."""

    ratio: Node
    polynomial: Node


def _waves(value: Node, run: Run, named: Namer) -> list[_Wave] | None:
    index = run.variable
    if degree(value, index) is not None:
        return [_Wave(ONE, value)]
    value = bare(value)
    if (inner := run_of(value)) and inner.is_product and not holds(inner.factor, inner.variable):
        value = inner.factor**inner.length
    elif inner:
        closed = geometric_sum(inner, named) if inner.is_sum else None
        return closed and _waves(closed, run, named)  # type: ignore[return-value]
    if value.op == "call" and (closed := value.data.closed_form(value.args)) is not None:
        return _waves(closed, run, named)
    if value.op == "pow" and not holds(value.args[0], index):
        line = linear(value.args[1], index)
        is_whole = line and integer(line[1]) is not None
        return [_Wave(named(value.args[0]) ** line[1], named(value.args[0]) ** line[0])] if line and is_whole else None
    count = integer(value.args[1]) if value.op == "pow" else None
    parts = [_waves(arg, run, named) for arg in (value.args[:1] if count else value.args)]
    known = [each for each in parts if each is not None]
    if len(known) < len(parts) or not (count or value.op in ("add", "mul")):
        return None
    if count:
        (wave, *others) = known[0]
        is_plain = not others and (count > 0 or not holds(wave.polynomial, index))
        return [_Wave(wave.ratio**count, wave.polynomial**count)] if is_plain else None
    found = [wave for each in known for wave in each] if value.op == "add" else [_Wave(ONE, ONE)]
    for each in known if value.op == "mul" else ():
        found = [_Wave(short(a.ratio * b.ratio), a.polynomial * b.polynomial) for a in found for b in each]
    merged: dict[int, _Wave] = {}
    for ratio, polynomial in found:
        before = merged.get(fingerprint(ratio), _Wave(ratio, ZERO))
        merged[fingerprint(ratio)] = _Wave(before.ratio, before.polynomial + polynomial)
    return list(merged.values())


def geometric_sum(run: Run, named: Namer) -> Node | None:
    """A finite sum of powers times polynomials. It is 0/0 where a ratio is 1. `named` gives each base its form."""
    waves = _waves(run.term, run, named) if run.last is not INFINITY else None
    if waves is None or any((degree(wave.polynomial, run.variable) or 0) > _HIGHEST_DEGREE for wave in waves):
        return None

    def from_on(wave: _Wave, at: Node) -> Node:
        terms = enumerate(differences(run, wave.polynomial, at))
        return wave.ratio ** normal(at) * add(*(d * wave.ratio**m / (1 - wave.ratio) ** (m + 1) for m, d in terms))

    return add(
        *(
            polynomial_sum(run._replace(term=wave.polynomial)) or ZERO
            if equal(wave.ratio, ONE)
            else from_on(wave, run.first) - from_on(wave, run.last + 1)
            for wave in waves
        )
    )


def as_factorials(run: Run) -> tuple[Node, Node]:
    """What closes of a product of positive factors, and the factor that is left."""
    index, count = run.variable, run.length
    fixed, rest = ONE, ONE
    falling: dict[int, list[Node]] = {1: [], -1: []}  # the largest of `count` consecutive numbers, by their exponent
    for base, exponent in _powers(run.factor):
        offset, slope = linear(base, index) or (ZERO, INFINITY)
        side = 0 if slope is INFINITY else sign(slope)
        shift = normal(offset / slope) if side else ZERO
        if slope is ZERO:
            fixed *= base**exponent
        elif side and all(k > 0 for _, k in _powers(shift)) and not any(map(_is_fraction, [shift, *shift.args])):
            fixed *= normal(side * slope) ** exponent
            top = run.last + shift if side > 0 else -(run.first + shift)
            falling[1 if exponent > 0 else -1] += [normal(top)] * abs(exponent)
        else:
            rest *= base**exponent
    closed = []
    for side, tops in falling.items():
        others = falling[-side]
        while count in others and tops:
            others.remove(count)
            closed.append(binomial(tops.pop(), count) ** side)
    closed += [(factorial(top) / factorial(top - count)) ** side for side, tops in falling.items() for top in tops]
    fixed = short(fixed)
    if sum(k for base, k in _powers(fixed) if base.op != "number") < 0:
        return mul(*closed) / short(1 / fixed) ** count, rest
    return mul(*closed, fixed**count), rest


def _is_fraction(value: Node) -> bool:
    first = factors(value)[0]
    return first.op == "number" and integer(first) is None


def cancelled(quotient: Node) -> Node | None:
    """A quotient of like terms as a short fraction, with factorials and powers that differ by a few factors gone."""
    seen: dict[object, list[Node]] = {}

    def near(kind: object, value: Node) -> tuple[Node, int]:
        """The first of its kind that is a whole number away, and that number."""
        others = seen.setdefault(kind, [])
        others += [value] * all(integer(normal(value - each)) is None for each in others)
        return next((each, gap) for each in others if (gap := integer(normal(value - each))) is not None)

    def shifted(value: Node) -> Node:
        first, gap = near(factorial, normal(value))
        further = mul(*(first + k for k in range(1, gap + 1))) / mul(*(first + k for k in range(gap + 1, 1)))
        return factorial(first) * further if abs(gap) <= _HIGHEST_DEGREE else factorial(value)

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old.op == "call" and old.data in (factorial, binomial):
            return shifted(args[0]) / (shifted(args[1]) * shifted(args[0] - args[1]) if args[1:] else 1)
        if old.op == "pow" and integer(args[1]) is None and all(sign(x) > 0 for x, _ in _powers(args[0])):
            first, gap = near("power", normal(args[1]))
            return mul(*((symbol(f"#power_{fingerprint(x**first)}") * x**gap) ** k for x, k in _powers(args[0])))
        closed = old.data.closed_form(args) if run_of(old) else None
        return closed and rewrite([closed], rule, "shown")[0]

    found = single_fraction(rewrite(unnamed([quotient], "shown"), rule, "shown")[0], 30)
    is_clean = found and free_names(found) <= free_names(quotient) and not atoms_in(found) & {factorial, binomial}
    return found if is_clean else None


def monomial(value: Node) -> Node:
    """A product of products, powers and binomials, in factorials and with one power for each exponent."""
    exponents: dict[Node, Node] = {}

    def take(part: Node, exponent: Node) -> None:
        for base, count in _powers(part):
            times = normal(exponent * count)
            if base.op == "call" and base.data == binomial:
                top, bottom = base.args
                take(factorial(top) / factorial(bottom) / factorial(top - bottom), times)
            elif base.op == "pow" and all(sign(each) > 0 for each, _ in _powers(base.args[0])):
                take(base.args[0], times * base.args[1])
            elif run_of(base) and (closed := base.data.closed_form(base.args)) is not None:
                take(closed, times)
            else:
                exponents[base] = normal(exponents.get(base, ZERO) + times)

    take(value, ONE)
    bases: dict[Node, Node] = {}
    for base, exponent in exponents.items():
        is_opposed = integer(exponent) is None and normal(-exponent) in bases
        key = normal(-exponent) if is_opposed else exponent
        bases[key] = bases.get(key, ONE) * (1 / base if is_opposed else base)
    return mul(*(base**exponent for exponent, base in bases.items()))
