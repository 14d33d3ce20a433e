"""Finding a kernel for a system: with plain periods, with some clocks in phases, or with clocks of different ages."""

from __future__ import annotations

from symrel.engine.chain import Chain, Clocks, explore
from symrel.engine.kernel import ClockPeriod, Kernel, NoRegeneration, Period
from symrel.engine.pauses import PausePeriod
from symrel.engine.phases import Phased, phase_count, phases_of
from symrel.engine.tree_period import TreePeriod
from symrel.language.dynamics import Dynamics

# The last is the most general, and a refusal gives its reason.
SHAPES: list[type[Period]] = [ClockPeriod, PausePeriod, TreePeriod]


def regenerate(dynamics: Dynamics, stops: bool, phased: Clocks = frozenset()) -> Kernel:
    """Where clocks overlap, the one with the fewest phases is replaced by them, for as long as there is one."""
    given = phased
    while True:
        try:
            return Kernel(explore(_in_phases(dynamics, phased, stops), stops), [ClockPeriod])
        except NoRegeneration as error:
            sizes = {name: phase_count(each) for name in sorted(error.clocks) if (each := phases_of(dynamics, name))}
            if not sizes:
                break
            phased |= {min(sizes, key=sizes.__getitem__)}
    fewest = given | {name for name in phased if dynamics.clocks[name].rate is not None}
    try:
        return _overlapping(_in_phases(dynamics, fewest, stops), stops)
    except NoRegeneration:
        if fewest == phased:
            raise
    return _overlapping(_in_phases(dynamics, phased, stops), stops)


def _in_phases(dynamics: Dynamics, clocks: Clocks, stops: bool) -> Dynamics:
    return Phased(dynamics, clocks, stops) if clocks else dynamics


def _overlapping(dynamics: Dynamics, stops: bool) -> Kernel:
    staggered = _staggered(explore(dynamics, stops, lambda _: False))
    return Kernel(explore(dynamics, stops, lambda clocks: clocks not in staggered), SHAPES)


def _staggered(chain: Chain) -> set[Clocks]:
    """The sets of clocks that may run together at different ages."""
    kernel = Kernel(chain, [Period])
    uneven = (start for start in kernel.shapes if PausePeriod.obstacle(kernel, start))
    return {kernel.running[state] for start in uneven for state in kernel.inside(start)}
