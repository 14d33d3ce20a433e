"""Series of an inverse transform: the transform is expanded, and each term inverted.

A small time is a large s (Watson's lemma read backwards). A time that stays fixed leaves s as it is.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from symrel.atoms.law_atom import LawAtom
from symrel.atoms.special import gamma_at
from symrel.formula.contents import free_names
from symrel.formula.exponential import Exp, exp
from symrel.formula.nodes import ZERO, Node, add, number, walk
from symrel.formula.passes import derivative
from symrel.formula.powers import powers_of
from symrel.formula.series import Expansion, Power, Series, no_series
from symrel.graphs import strong_components

# From a term's power of the factor, its transform, its loop gain and the time, to the inverse.
Inverter = Callable[[Power, Node, Node, Node], Node]


def inverse_series(transform: Node, gain: Node, s: Node, t: Node, expansion: Expansion, invert: Inverter) -> Series:
    early = expansion.size(t)
    if early < 0:
        raise no_series(
            "at large times a numerically inverted measure has no series: it may stay periodic, or follow a law's tail",
            "Ask for a long-run measure, such as availability, or for mttf",
        )
    if t is ZERO:
        return Series(())
    inner, time = expansion.also(s, -early), expansion.leading(t)
    _refuse_fast_cycles(gain, s, inner)
    series, terms = inner.of(transform * exp(s * (t - time))), []
    for power, value in series.terms:
        powers = powers_of(value, s)
        if powers is None:
            inverted = invert(power - early, value, _in_the_limit(gain, time, inner), time)
        else:
            # A polynomial in s stands for impulses at time 0, which are over by time t.
            lasting = {-Fraction(k): factor for k, factor in powers.items() if k < 0 or k != int(k)}
            inverted = add(*(factor * time ** number(k - 1) / gamma_at(k) for k, factor in lasting.items()))
        if inverted is not ZERO:
            terms.append((power - early, inverted))
    return Series(tuple(terms), series.order - early)


def _in_the_limit(gain: Node, time: Node, expansion: Expansion) -> Node:
    if gain is ZERO:
        return gain
    limits: Node = gain.data(time, *(dict(expansion.of(arg).terms).get(0, ZERO) for arg in gain.args[1:]))
    return limits


def _refuse_fast_cycles(gain: Node, s: Node, expansion: Expansion) -> None:
    """Timers that go round ever faster leave a sawtooth, of which the terms would give only the average."""
    if gain is ZERO:
        return
    links = dict(zip(gain.data.links, gain.args[1:], strict=False))
    fast = {link for link, value in links.items() if any(expansion.size(s * d) > 0 for d in _delays(value, s))}
    successors: list[list[int]] = [[] for _ in gain.args[1 + len(links) :]]
    for (i, j), value in links.items():
        if fast and ((i, j) in fast or s.data not in free_names(value)) and expansion.of(value).valuation <= 0:
            successors[i].append(j)
    if any(
        i in block and j in block and j in successors[i] for block in strong_components(successors) for i, j in fast
    ):
        raise no_series(
            "in this limit a timer fires again and again before time t, so the measure oscillates",
            "Ask for a long-run measure, or use the exact formula",
        )


def _delays(value: Node, s: Node) -> list[Node]:
    delays = []
    for part in walk([value], "numeric"):
        if isinstance(part.data, Exp) and s.data not in free_names(slope := derivative(part.args[0], s)):
            delays.append(slope)
        elif isinstance(part.data, LawAtom):
            delays += part.data.law(part.args).fixed_times
    return [delay for delay in delays if delay is not ZERO]
