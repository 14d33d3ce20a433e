"""A report's sections on a standby system, which follow Kumagai's paper."""

from __future__ import annotations

from symrel.derivation import regenerative
from symrel.derivation.builder import Builder, Explanation, as_math, law_math
from symrel.derivation.states import states
from symrel.derivation.steps import write_steps
from symrel.derivation.text import Math, rich
from symrel.kinds.standby.analysis import StandbyAnalysis
from symrel.kinds.standby.measures import DETERMINANT_FORM, GENERATING_FUNCTION, LARGE_MEAN, LIMIT_LAW, MEASURES
from symrel.language.measures import Topic

_PAPERS = {"Kumagai": "M. Kumagai, On the reliability of standby redundant systems with repair (received 1972)"}


def _extra(out: Builder, measure: str) -> None:
    """Derive a measure that belongs to the theory, whether or not it was asked for."""
    measure = out.description.unshadowed(measure)
    if formula := next((each for each in out.formulas if each.measure == measure), None) or out.optional(measure):
        write_steps(out, [formula])


def _model(out: Builder, analysis: StandbyAnalysis) -> None:
    system = analysis.system
    out.items(
        rich("Of {} like units, one works and the others wait without ageing.", Math(f"n = {system.units}")),
        rich("A working unit's life has the law {}. When it ends, a spare takes over at once.", law_math(system.life)),
        rich(
            "Failed units queue for {} {}. A repair takes an exponential time of rate {} and leaves the unit "
            "as good as new.",
            Math(f"r = {system.repairmen}"),
            "repairman" if system.repairmen == 1 else "repairmen",
            as_math(system.repair),
        ),
        "The system is down while all units are failed. At time 0 none is.",
    )
    if system.units <= 60:
        analysis.regeneration(stops=False)
        states(out, analysis)


def _derivation(out: Builder, analysis: StandbyAnalysis) -> None:
    system = analysis.system
    if not analysis.is_regular:
        regenerative.derivation(out, analysis)
        return
    out.cite(regenerative.RENEWAL)
    out.quote(DETERMINANT_FORM, GENERATING_FUNCTION, LARGE_MEAN, LIMIT_LAW)  # the text states these in any case
    out.subsection("The kernel and its determinant")
    out.say(
        "The system regenerates at each failure of a unit. Let $Q_{jk}(t)$ be the probability that the next "
        "failure comes within time $t$ and leaves $k$ units failed, given $j$ now. If $H_{jk}(y)$ is the chance "
        "that repair alone brings $j$ down to $k$ in time $y$, and $F$ is the life's law, with transform $f$, then"
    )
    out.equation(r"Q_{jk}(t) &= \int_0^t H_{j,k-1}(y)\,dF(y)")
    out.say(
        r"The transform $\psi(s)$ of the time to failure solves the renewal equations $\psi_j = \sum_k q_{jk} "
        r"\psi_k$. The count rises by at most one at a time, so Cramer's rule leaves one product over the "
        "determinant $S_{n-1}(s)$ of $I - q$. This form is {}:",
        str(DETERMINANT_FORM),
    )
    out.equation(r"\psi(s) &= \frac{1}{S_{n-1}(s)} \prod_{j=0}^{n-1} f(s + \min(j, r)\,\mu)")
    if 2 <= system.units <= 6:
        _extra(out, f"determinant({system.units - 1})")
    out.subsection("The generating function")
    out.say(
        r"Write $f_j = f(s + j\mu)$ and $S_i = (1 - f(s))\,W_i + f_1 \cdots f_{r-1} f_r^{\,i-r+1}$. Once all "
        "repairmen are busy the rows of the kernel repeat, so the $W_i$ have a generating function $W(s, z) = "
        r"\sum_j W_{r+j}(s) z^j$ in closed form. It is {}, and not derived here.",
        str(GENERATING_FUNCTION),
    )
    if system.repairmen <= 6:
        _extra(out, "generating_function")
    if formulas := out.about(*(measure for measure in MEASURES if measure.topic)):
        out.subsection("The time to failure and the availability")
        out.say(
            r"From here on $s = 0$ in the $f_j$. The mean is the limit of $(1 - \psi(s)) / s$ as $s \to 0$. A down "
            r"period ends at rate $r\mu$ and leaves $n - 1$ units failed, so an up period has the mean $T_n - "
            "T_{n-1}$. The formulas in the $W_i$ are quoted from Kumagai's (12) to (14)."
        )
        write_steps(out, formulas)
    out.subsection("Many units")
    out.say(
        "For large $n$ the coefficient of $W(0, z)$ is governed by its nearest pole. The mean time to failure "
        r"grows geometrically, quadratically or linearly in $n$, as $r\mu$ times the mean life is above, at or "
        "below 1. Divided by its mean, the time to failure tends to an exponential law, to one with a theta "
        "function, or to the constant 1. The means are {}, and the limit laws from his {}.",
        str(LARGE_MEAN),
        LIMIT_LAW.equations,
    )
    for measure in ("asymptotic_mttf", "limit_lst"):
        _extra(out, measure)
    if timed := out.about(Topic.AT_TIME):
        regenerative.at_time(out, analysis, timed)


EXPLANATION = Explanation(_model, _derivation, papers=_PAPERS)
