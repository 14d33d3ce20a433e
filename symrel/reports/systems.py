"""The sections that a standby system and a fleet add to those of their process."""

from __future__ import annotations

from symrel.formula.nodes import node
from symrel.formula.spelling import latex_name
from symrel.kinds.fleet.measures import FAST_REPAIR
from symrel.kinds.fleet.reader import Fleet, Rate
from symrel.kinds.standby.measures import DETERMINANT_FORM, GENERATING_FUNCTION, LARGE_MEAN, LIMIT_LAW
from symrel.kinds.standby.reader import Standby
from symrel.reports import process
from symrel.reports.author import Author, as_math, first_rows, law_math
from symrel.reports.document import Code, Math, Rich, listed, rich

_SERIES = ("mttf", "ttf_lst", "ttf_variance", "availability", "unavailability", "failure_frequency", "mean_up_time")


def _extra(author: Author, measure: str) -> None:
    """Derive a measure that belongs to the theory, whether or not it was asked for."""
    if formula := next((each for each in author.formulas if each.measure == measure), None) or author.optional(measure):
        author.derive([formula])


def standby_model(author: Author) -> None:
    system: Standby = author.system
    author.document.items(
        [
            rich("Of {} like units, one works and the others wait without ageing.", Math(f"n = {system.units}")),
            rich(
                "A working unit's life has the law {}. When it ends, a spare takes over at once.", law_math(system.life)
            ),
            rich(
                "Failed units queue for {} {}. A repair takes an exponential time of rate {} and leaves the unit "
                "as good as new.",
                Math(f"r = {system.repairmen}"),
                "repairman" if system.repairmen == 1 else "repairmen",
                as_math(system.repair),
            ),
            rich("The system is down while all units are failed. At time 0 none is."),
        ]
    )
    if system.units <= 60:
        author.analysis.regeneration(stops=False)
        process.states(author)


def standby_derivation(author: Author) -> None:
    document, system = author.document, author.system
    if not author.analysis.is_regular:
        process.derivation(author)
        return
    author.methods["renewal"] = None
    author.quote(DETERMINANT_FORM, GENERATING_FUNCTION, LARGE_MEAN, LIMIT_LAW)  # the text states these in any case
    document.heading("The kernel and its determinant", 2)
    document.say(
        "The system regenerates at each failure of a unit. Let $Q_{jk}(t)$ be the probability that the next "
        "failure comes within time $t$ and leaves $k$ units failed, given $j$ now. If $H_{jk}(y)$ is the chance "
        "that repair alone brings $j$ down to $k$ in time $y$, and $F$ is the life's law, with transform $f$, then"
    )
    document.equation(r"Q_{jk}(t) &= \int_0^t H_{j,k-1}(y)\,dF(y)")
    document.say(
        r"The transform $\psi(s)$ of the time to failure solves the renewal equations $\psi_j = \sum_k q_{jk} "
        r"\psi_k$. The count rises by at most one at a time, so Cramer's rule leaves one product over the "
        "determinant $S_{n-1}(s)$ of $I - q$. This form is {}:",
        str(DETERMINANT_FORM),
    )
    document.equation(r"\psi(s) &= \frac{1}{S_{n-1}(s)} \prod_{j=0}^{n-1} f(s + \min(j, r)\,\mu)")
    if 2 <= system.units <= 6:
        _extra(author, f"determinant({system.units - 1})")
    document.heading("The generating function", 2)
    document.say(
        r"Write $f_j = f(s + j\mu)$ and $S_i = (1 - f(s))\,W_i + f_1 \cdots f_{r-1} f_r^{\,i-r+1}$. Once all "
        "repairmen are busy the rows of the kernel repeat, so the $W_i$ have a generating function $W(s, z) = "
        r"\sum_j W_{r+j}(s) z^j$ in closed form. It is {}, and not derived here.",
        str(GENERATING_FUNCTION),
    )
    if system.repairmen <= 6:
        _extra(author, "generating_function")
    if formulas := process.about(author, _SERIES):
        document.heading("The time to failure and the availability", 2)
        document.say(
            r"From here on $s = 0$ in the $f_j$. The mean is the limit of $(1 - \psi(s)) / s$ as $s \to 0$. A down "
            r"period ends at rate $r\mu$ and leaves $n - 1$ units failed, so an up period has the mean $T_n - "
            "T_{n-1}$. The formulas in the $W_i$ are quoted from Kumagai's (12) to (14)."
        )
        author.derive(formulas)
    document.heading("Many units", 2)
    document.say(
        "For large $n$ the coefficient of $W(0, z)$ is governed by its nearest pole. The mean time to failure "
        r"grows geometrically, quadratically or linearly in $n$, as $r\mu$ times the mean life is above, at or "
        "below 1. Divided by its mean, the time to failure tends to an exponential law, to one with a theta "
        "function, or to the constant 1. The means are {}, and the limit laws from his {}.",
        str(LARGE_MEAN),
        LIMIT_LAW.equations,
    )
    for measure in ("asymptotic_mttf", "limit_lst"):
        _extra(author, measure)
    if timed := process.about(author, (*process.AT_TIME, "lst")):
        process.at_time(author, timed)


def _rate(author: Author, rate: Rate, environment: str | None) -> Rich:
    fleet: Fleet = author.system
    shown = [
        Code(each.text)
        if {"failed", "is_failed", "position"} & {term.value for term in each.term.everything()}
        else as_math(node(author.declarations.scope(each)))
        for each in rate
    ]
    return (
        [shown[0]]
        if len(rate) == 1
        else listed(
            rich("{} ({})", value, state)
            for value, state in zip(shown, fleet.environments[environment or ""], strict=True)
        )
    )


def fleet_model(author: Author) -> None:
    fleet: Fleet = author.system
    document, total = author.document, sum(unit.count for unit in fleet.units)
    assumptions = [
        rich(
            "There are {} units and {} {}. Failed units are repaired in the order in which they failed.",
            Math(f"N = {total}"),
            Math(f"n = {fleet.repairmen}"),
            "repairman" if fleet.repairmen == 1 else "repairmen",
        ),
        rich(
            "Lives and repairs are exponential, at the rates in the table. Working units go on failing while the "
            "fleet is down."
        ),
        rich("The fleet is down while {} or more units are failed. At time 0 none is.", str(fleet.down_at)),
    ]
    if fleet.environments:
        assumptions.append(
            rich(
                "The environments are independent Markov chains, each in its stationary law from the start.{}",
                f" Repair rates follow the environment {fleet.shop}." if fleet.shop else "",
            )
        )
    document.items(assumptions)
    rows = (
        [
            unit.name,
            str(unit.count) * (total > len(fleet.units)),
            unit.environment or "",
            _rate(author, unit.failure, unit.environment),
            _rate(author, unit.repair, fleet.shop),
        ]
        for unit in fleet.units
    )
    document.grid(
        rich("The units."),
        ["Unit", "Count", "Environment", "Failure rate", "Repair rate"],
        first_rows(rows, author, "units"),
    )
    moves = (
        [name, state, target, as_math(rate)]
        for name, rates in fleet.environments.items()
        for state, row in rates.items()
        for target, rate in row.items()
    )
    document.grid(rich("The environments."), ["Environment", "From", "To", "Rate"], first_rows(moves, author, "moves"))
    if author.analysis.kernels:
        process.states(author)


def fleet_derivation(author: Author) -> None:
    document = author.document
    if formulas := process.about(author, ("leading_rate", "asymptotic_reliability", "asymptotic_availability")):
        document.heading("Fast repair", 2)
        document.say(
            "If repair is fast, the fleet goes down only when {} units fail in a row before any repair ends, "
            "and the environments have no time to move. What follows is {}, and not derived here. The time to "
            "failure is nearly exponential. Its rate is a sum over the ordered lists $k$ of distinct units, averaged "
            "over the environments' stationary laws, where $R_s$ is the total repair rate with the first $s$ failed:",
            Math(f"m + 1 = {author.system.down_at}"),
            str(FAST_REPAIR),
        )
        document.equation(
            rf"{latex_name(author.model.measures.label(author.model.parse('leading_rate')).name)} &= \left\langle "
            rf"\sum_k \frac{{\lambda_{{k_1}} \cdots \lambda_{{k_{{m+1}}}}}}{{R_1 \cdots R_m}} \right\rangle"
        )
        author.derive(formulas)
        rate, exact = (author.optional(name) if author.analysis.kernels else None for name in ("leading_rate", "mttf"))
        if rate and exact and (ratio := author.value(author.model.derive("mttf * leading_rate"), digits=4)):
            document.say(
                "At the given values the exact mean time to failure is {} times the inverse of that rate.", ratio
            )
    process.derivation(author)
