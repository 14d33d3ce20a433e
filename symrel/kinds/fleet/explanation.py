"""A report's sections on a fleet: its units and environments, and Sztrik's limit of fast repair."""

from __future__ import annotations

from collections.abc import Iterable

from symrel.derivation import regenerative
from symrel.derivation.builder import Builder, Explanation, Row, as_math, value_of
from symrel.derivation.states import states
from symrel.derivation.steps import write_steps
from symrel.derivation.text import Code, Math, Rich, listed, rich
from symrel.formula.nodes import node
from symrel.kinds.fleet.analysis import FleetAnalysis
from symrel.kinds.fleet.measures import FAST_REPAIR, MEASURES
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
    fleet = analysis.system
    total = sum(unit.count for unit in fleet.units)
    environments = "The environments are independent Markov chains, each in its stationary law from the start."
    environments += f" Repair rates follow the environment {fleet.shop}." if fleet.shop else ""
    out.items(
        rich(
            "There are {} units and {} {}. Failed units are repaired in the order in which they failed.",
            Math(f"N = {total}"),
            Math(f"n = {fleet.repairmen}"),
            "repairman" if fleet.repairmen == 1 else "repairmen",
        ),
        "Lives and repairs are exponential, at the rates in the table. Working units go on failing while the "
        "fleet is down.",
        f"The fleet is down while {fleet.down_at} or more units are failed. At time 0 none is.",
        environments if fleet.environments else "",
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
    moves: Iterable[Row] = (
        [name, state, target, as_math(rate)]
        for name, rates in fleet.environments.items()
        for state, row in rates.items()
        for target, rate in row.items()
    )
    out.table("The environments.", ["Environment", "From", "To", "Rate"], moves, cut="moves")
    if analysis.kernels:
        states(out, analysis)


def _derivation(out: Builder, analysis: FleetAnalysis) -> None:
    if formulas := out.about(*MEASURES):
        out.subsection("Fast repair")
        out.say(
            "If repair is fast, the fleet goes down only when {} units fail in a row before any repair ends, "
            "and the environments have no time to move. What follows is {}, and not derived here. The time to "
            "failure is nearly exponential. Its rate is a sum over the ordered lists $k$ of distinct units, averaged "
            "over the environments' stationary laws, where $R_s$ is the total repair rate with the first $s$ failed:",
            Math(f"m + 1 = {analysis.system.down_at}"),
            str(FAST_REPAIR),
        )
        out.equation(
            rf"{out.symbol('leading_rate')} &= \left\langle "
            rf"\sum_k \frac{{\lambda_{{k_1}} \cdots \lambda_{{k_{{m+1}}}}}}{{R_1 \cdots R_m}} \right\rangle"
        )
        write_steps(out, formulas)
        rate, exact = (out.built_in(name) if analysis.kernels else None for name in ("leading_rate", "mttf"))
        if rate and exact and (ratio := value_of(out.built_in("mttf * leading_rate"), digits=4)):
            out.say("At the given values the exact mean time to failure is {} times the inverse of that rate.", ratio)
    regenerative.derivation(out, analysis)


EXPLANATION = Explanation(_model, _derivation, papers=_PAPERS)
