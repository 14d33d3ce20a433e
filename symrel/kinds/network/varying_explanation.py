"""A report's sections on a demand that varies, which follow Abe's paper."""

from __future__ import annotations

from itertools import pairwise

from symrel.derivation.builder import Builder, Row, as_math, value_of
from symrel.derivation.steps import write_steps
from symrel.derivation.text import Code, Math, listed, number_math, rich
from symrel.formula.nodes import ONE, ZERO
from symrel.kinds.network import measures
from symrel.kinds.network.measures import CLASS_1, CLASS_2, MAIN_TERM
from symrel.kinds.network.varying_demand import VaryingDemand, quiet_stretches
from symrel.language.measures import AVAILABILITY, RELIABILITY, UNAVAILABILITY, UNRELIABILITY

_ALL_ORDERS = [each for each in measures.MEASURES if each.quoted and each is not measures.LEADING_RATE]


def asks_for_failures(out: Builder) -> bool:
    terms = (out.model.parse(formula.measure).term for formula in out.formulas)
    asked = (each for term in terms for each in out.description.measures_in(term))
    return any(each.quoted or each in (measures.EXACT_RATE, RELIABILITY, UNRELIABILITY) for each in asked)


def availability(out: Builder, analysis: VaryingDemand) -> None:
    if formulas := out.about(AVAILABILITY, UNAVAILABILITY):
        out.subsection("Availability")
        if len(analysis.lasting.levels) > 1:
            out.say("The demand is independent of the flow, so each of its levels counts by its share of the time.")
        write_steps(out, formulas)


def failures(out: Builder, analysis: VaryingDemand, failure_rate: str) -> None:
    """`failure_rate` is the letter, in LaTeX, for 1 over a component's mean life."""
    out.quote(CLASS_1, CLASS_2)
    _classes(out, analysis, failure_rate)
    has_windows = len(analysis.lasting.levels) > 1
    if rates := out.about(*_ALL_ORDERS):
        out.subsection("The failure rate")
        if has_windows:
            out.say(
                r"The class I rate is the average of $\Lambda_d$ over the time at each demand. The class II rate is "
                "the mean number of such failures in a period, over its length."
            )
        write_steps(out, rates)
    if leading := out.about(measures.LEADING_RATE):
        out.subsection("The main term")
        at_a_step = r", and with probability $H_D = \prod_D \rho_j\,(1 - \prod_D S_j^{(\tau)})$ as each window ends"
        out.say(
            r"Let $\rho_j$ be the mean repair time of component $j$ over its mean life, and $\mu_j$ be 1 over that "
            r"repair time. Where the $\rho_j$ are small, only the cuts $D$ with the fewest components count. Each "
            r"fails at the rate $\prod_D \rho_j \sum_D \mu_j$ while the demand exceeds its flow{}. This is {}.",
            rich(at_a_step * has_windows),
            str(MAIN_TERM),
        )
        write_steps(out, leading)
    if len(analysis.network.units) <= 7:
        _accuracy(out)


def _classes(out: Builder, analysis: VaryingDemand, failure_rate: str) -> None:
    out.subsection("Failures of two classes")
    if len(analysis.network.units) <= 12:
        out.say("The flow can take the levels {}.", listed(str(level) for level in analysis.diagrams(None).levels))
    out.say(
        "A failure of class I is a component breaking so that the flow drops below the demand. While the demand is "
        "$d$, its rate is {}, where $I_i^{(d)}$ is the probability that component $i$ is critical: the flow meets $d$ "
        "with it, and not without it. This is {}, and not derived here.",
        Math(rf"\Lambda_d = \sum_i {failure_rate}_i p_i I_i^{{(d)}}"),
        str(CLASS_1),
    )
    stepping = "A failure of class II is the demand stepping above a flow that was already reduced."
    if len(analysis.lasting.levels) == 1:
        out.say("{} In the long run this demand has one level, so they add nothing to the rate.", stepping)
        return
    out.say(
        r"{} That flow met the demand for a window of length $\tau$ before the step, so at least one of the "
        "components that are down must have failed within it. This rate is {}. If the repair time of component $j$ "
        r"has the law $G_j$, a repair under way has lasted longer than $\tau$ with the probability",
        stepping,
        str(CLASS_2),
    )
    out.equation(r"S_j^{(\tau)} &= \frac{1}{\mathrm{E}[G_j]} \int_\tau^\infty (1 - G_j(y))\,dy")
    if len(analysis.lasting.patterns) > 1:
        out.say(
            "With patterns drawn at random, a window may reach back into earlier periods, so the rate is averaged "
            "over their patterns too. This extends Abe's formulas, which are for one pattern."
        )
    windows: list[Row] = []
    for pattern in analysis.lasting.patterns if len(analysis.lasting.patterns) == 1 else ():
        for k, step in enumerate(pattern.steps):
            before = [*pattern.steps[k:], *pattern.steps[:k]]
            windows += [
                [str(k), f"{low} to under {high}", as_math(quiet_stretches(before, low)[-1])]
                for low, high in pairwise(analysis.lasting.levels)
                if before[-1].level <= low < step.level and analysis.in_band(low, high, ONE).new is not ZERO
            ]
    header: Row = ["Step", "Flow before it", rich(r"Window $\tau$")]
    out.table("The steps at which class II failures can happen.", header, windows, cut="windows")


def _accuracy(out: Builder) -> None:
    concrete = out.model.concrete()
    if value := value_of(out.built_in("exact_rate", concrete)):
        out.subsection("How good the approximation is")
        out.say(
            "With exponential components the reliability is a product of matrix exponentials, one for each step, and "
            "decays at the rate of its largest eigenvalue."
        )
        rows: list[Row] = [[Code("exact_rate"), number_math(value), ""]]
        for name in ("asymptotic_rate", "leading_rate"):
            rate = value_of(out.built_in(name, concrete))
            error = value_of(out.built_in(f"{name} / exact_rate - 1", concrete), digits=2)
            rows += [[Code(name), number_math(rate), number_math(error)]] if rate and error else []
        caption = "The exact and the approximate failure rate at the given values."
        out.table(caption, ["Measure", "Value", "Relative error"], rows)
