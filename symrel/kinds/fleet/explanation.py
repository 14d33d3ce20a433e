"""A report's sections on a fleet: its units and environments, and Sztrik's limit of fast repair."""

from __future__ import annotations

from collections.abc import Iterable

from symrel.derivation import regenerative
from symrel.derivation.builder import Builder, Explanation, Row, as_math, value_of
from symrel.derivation.states import states
from symrel.derivation.steps import write_steps
from symrel.derivation.text import Code, Math, Rich, listed, rich
from symrel.formula.nodes import node
from symrel.kinds.fleet import environments
from symrel.kinds.fleet.analysis import FleetAnalysis
from symrel.kinds.fleet.measures import ASYMPTOTIC_AVAILABILITY, FAST_REPAIR, MEASURES
from symrel.kinds.fleet.reader import Fleet, Rate, reads_queue

_PAPERS = {
    "Sztrik": "J. Sztrik, Asymptotic analysis of a heterogeneous renewable complex system with random environments "
    "(received 1991)"
}


def _rate(out: Builder, fleet: Fleet, rate: Rate, environment: str | None) -> Rich:
    shown = [Code(each.text) if reads_queue(each) else as_math(node(out.declarations.scope(each))) for each in rate]
    if len(rate) == 1:
        return [shown[0]]
    pairs = zip(shown, fleet.environments[environment or ""], strict=True)
    return listed(rich("{} ({})", value, state) for value, state in pairs)


def _model(out: Builder, analysis: FleetAnalysis) -> None:
    fleet = analysis.as_declared
    total = sum(unit.count for unit in fleet.units)
    crew = "one repairman" if fleet.repairmen == 1 else f"{fleet.repairmen} repairmen"
    queueing = " Repairs begin in the order in which the units failed." * (fleet.repairmen < total)
    going_on = " Working units go on failing while the fleet is down." * (fleet.down_at < total)
    failed = "every unit is" if fleet.down_at == total else f"{fleet.down_at} or more units are"
    out.items(
        f"The fleet has {'one unit' if total == 1 else f'{total} units'} and {crew}.{queueing}",
        f"Units fail and are repaired at the rates in the table.{going_on}",
        f"The fleet is down while {failed} failed. At time 0 none is.",
        environments.assumptions(fleet),
    )
    rows: Iterable[Row] = (
        [
            unit.name,
            str(unit.count) * (total > len(fleet.units)),
            unit.environment or "",
            _rate(out, fleet, unit.failure, unit.environment),
            _rate(out, fleet, unit.repair, fleet.shop),
        ]
        for unit in fleet.units
    )
    out.table("The units.", ["Unit", "Count", "Environment", "Failure rate", "Repair rate"], rows, cut="units")
    environments.describe(out, analysis)
    if analysis.kernels:
        states(out, analysis)


def _theorem(out: Builder, fleet: Fleet) -> None:
    """The sum for the failure rate, written out for this fleet's size and with its environments, if it has any."""
    size, e = fleet.down_at, "(e)" * bool(fleet.environments)
    if size == 1:
        out.say(
            "One failure brings the fleet down, so repair plays no part in the time to it. Of the sum {}, only the "
            "total failure rate is left{}.",
            str(FAST_REPAIR),
            ", averaged over the environments. The theorem needs a spare unit, and without one this rate does not "
            "become exact as repair gets faster" * bool(e),
        )
        return
    out.say(
        "If repair is fast, the fleet nearly always goes down by {} failures in a row, before any repair ends{}. The "
        "time to failure is then nearly exponential. Its rate is {}, and not derived here:",
        str(size),
        " or any environment moves" * bool(e),
        str(FAST_REPAIR),
    )

    def product(factor: str, count: int) -> str:
        factors = [factor.replace("#", str(j)) + e for j in range(1, count + 1)]
        return " ".join(factors if count <= 4 else [factors[0], r"\cdots", factors[-1]])

    above, below = product(r"\lambda_{k_{#}}", size), product("R_{#}", size - 1)
    average = r"\sum_e \pi(e) " * bool(e)
    out.equation(rf"{out.symbol('leading_rate')} &= {average}\sum_k \frac{{{above}}}{{{below}}}")
    rates = (rate for unit in fleet.units for rate in (*unit.failure, *unit.repair))
    out.say(
        "Here $k$ runs over the ordered lists of {} distinct units, {} is the failure rate of the $j$th in the list{}, "
        "and {} is the total repair rate once the first $j$ have failed.{}",
        str(size),
        Math(r"\lambda_{k_j}" + e),
        " once those before it have failed" * any(map(reads_queue, rates)),
        Math("R_j" + e),
        rich(
            r" The environments are in the joint state $e$, whose probability $\pi(e)$ is the product of their "
            "stationary laws." * bool(e)
        ),
    )


def _derivation(out: Builder, analysis: FleetAnalysis) -> None:
    if formulas := out.about(*MEASURES):
        out.subsection("Fast repair")
        _theorem(out, analysis.as_declared)
        if out.about(ASYMPTOTIC_AVAILABILITY) and analysis.system.down_at > 1:
            last = Math(f"R_{{{analysis.system.down_at}}}")
            out.say("The availability needs the same sum with {} in the denominator too.", last)
        write_steps(out, formulas)
        rate, exact = (out.built_in(name) if analysis.kernels else None for name in ("leading_rate", "mttf"))
        if rate and exact and (ratio := value_of(out.built_in("mttf * leading_rate"), digits=4)):
            inverse = Math("1 / " + out.symbol("leading_rate"))
            out.say("At the given values the exact mean time to failure is {} times {}.", ratio, inverse)
    regenerative.derivation(out, analysis)


EXPLANATION = Explanation(_model, _derivation, results=environments.average, papers=_PAPERS)
