"""A report's sections on a standby system, which follow Kumagai's paper."""

from __future__ import annotations

from typing import NamedTuple

from symrel.atoms.family import Abstract
from symrel.atoms.notation import transform_name
from symrel.derivation import regenerative
from symrel.derivation.any_size import say_methods
from symrel.derivation.builder import Builder, Explanation, as_math, law_math
from symrel.derivation.states import states
from symrel.derivation.steps import key_of, write_steps
from symrel.derivation.text import Math, rich
from symrel.formula.nodes import Node, walk
from symrel.formula.spelling import latex_name
from symrel.formula.steps import distinct
from symrel.kinds.standby import measures as own
from symrel.kinds.standby.analysis import BY_SERIES, StandbyAnalysis
from symrel.kinds.standby.reader import Standby
from symrel.language.measures import TTF_VARIANCE, Topic

_MOST_WRITTEN = 8  # repairmen; the generating function has a term for each
_PAPERS = {"Kumagai": "M. Kumagai, On the reliability of standby redundant systems with repair (received 1972)"}


class _Letters(NamedTuple):
    """Kumagai's letters in LaTeX, or the model's own where it has a name for the same thing."""

    n: str
    r: str
    mu: str
    law: str
    transform: str


def _letters(out: Builder, system: Standby) -> _Letters:
    def letter(name: str | None, *usual: str) -> str:
        unused = [each for each in usual if each not in out.declarations.declared]
        return latex_name(name or (unused or distinct(usual, out.declarations.declared))[0])

    family, rate = system.life.family, system.repair
    return _Letters(
        latex_name(system.units_name),
        letter(system.repairmen_name, "r", "c"),
        letter(rate.data if rate.op == "symbol" else None, "mu", "nu"),
        letter(family.label if isinstance(family, Abstract) else None, "F", "G"),
        transform_name(family)[1] if isinstance(family, Abstract) else letter(None, "f", "g"),
    )


def _defined(letter: str, value: Math) -> Math:
    return value if value.latex == letter else Math(f"{letter} = {value.latex}")


def _extra(out: Builder, measure: str) -> None:
    """Derive a measure that belongs to the theory, whether or not it was asked for."""
    measure = out.description.unshadowed(measure)
    if formula := next((each for each in out.formulas if each.measure == measure), None) or out.optional(measure):
        write_steps(out, [formula])


def _model(out: Builder, analysis: StandbyAnalysis) -> None:
    system = analysis.system
    n, r, mu, law, _ = _letters(out, system)
    count, has_spares = Math(f"{n} = {system.units}"), system.units > 1
    others = "others wait" if system.units > 2 else "other waits"
    out.items(
        rich("Of {} like units, one works and the {} without ageing.", count, others)
        if has_spares
        else rich("There is {} unit, and no spare.", count),
        rich(
            "A working unit's life has the law {}.{}",
            _defined(law, law_math(system.life)),
            " When it ends, a spare takes over at once if there is one." * has_spares,
        ),
        rich(
            "There {} {} {}. A repair takes an exponential time of rate {} and leaves the unit as good as new.",
            "is" if system.repairmen == 1 else "are",
            Math(f"{r} = {system.repairmen}"),
            "repairman" if system.repairmen == 1 else "repairmen",
            _defined(mu, as_math(system.repair)),
        ),
        "The system is down while all units are failed. At time 0 none is.",
    )
    if system.units <= 60:
        analysis.regeneration(stops=False)
        states(out, analysis)


def _kernel(out: Builder, system: Standby, letters: _Letters) -> None:
    n, r, mu, law, f = letters
    out.subsection("The kernel and its determinant")
    out.say(
        "The system regenerates at each failure of a unit. Let $H_{jk}(y)$ be the probability that repair alone "
        "brings $j$ failed units down to $k$ in time $y$. The time from a failure that leaves $j$ units failed to "
        "the next, if that leaves $k$, has the transform"
    )
    out.equation(rf"q_{{jk}}(s) &= \int_0^\infty e^{{-sy}} H_{{j,k-1}}(y)\,d{law}(y)")
    out.say(
        r"The transform $\psi_j$ of the time to failure from $j$ solves $\psi_j = \sum_k q_{jk} \psi_k$, with {}. "
        "The count rises by at most one at a time, so Cramer's rule leaves one product over a determinant. With "
        "$S_i$ for that of $I - q$ over the states 1 to $i$, and {} for the transform of {}, the form is {}:",
        Math(rf"\psi_{{{n}}} = 1"),
        Math(f),
        Math(law),
        str(own.DETERMINANT_FORM),
    )
    out.equation(rf"\psi_0(s) &= \frac{{1}}{{S_{{{n}-1}}(s)}} \prod_{{j=0}}^{{{n}-1}} {f}(s + \min(j, {r})\,{mu})")
    if 2 <= system.units <= 6:
        _extra(out, f"determinant({system.units - 1})")


def _generating_function(out: Builder, system: Standby, letters: _Letters) -> None:
    _, r, mu, _, f = letters
    has_idle = system.repairmen > 1
    last = f"f_{{{r}}}" if has_idle else "f_1"
    first = rf"f_1 \cdots f_{{{r}-1}}" if system.repairmen > 2 else "f_1"
    climb = rf"{first} {last}^{{\,i-{r}+1}}" if has_idle else "f_1^{i}"
    out.subsection("The generating function")
    out.say(
        "Write {} and {}. The number of failed units is a level that each life raises and repair lowers, at a rate "
        "that is linear while some repairmen are idle and constant once all are busy.",
        Math(f"f_j = {f}(s + j {mu})"),
        Math(rf"S_i = (1 - {f}(s))\,W_i + {climb}"),
    )
    say_methods(out, ["moments"] * has_idle + ["convolution"])
    out.say(
        "The generating function {} is derived so.", Math(rf"W = \sum_{{i \geq 0}} W_{{{r if has_idle else 1}+i}}\,z^i")
    )
    if system.repairmen <= _MOST_WRITTEN:
        _extra(out, "generating_function")
    if system.repairmen >= system.units - 1 and has_idle:
        out.say("Until $i + 1$ units are failed at most $i$ are under repair, so $W_i$ takes at most $i$ repairmen.")
    write_steps(out, out.about(own.W_FUNCTION, own.W_COEFFICIENT))


def _is_coefficient(part: Node) -> bool:
    return part.op == "step" and part.data.name.startswith(("V_", "V'"))


def _recurrence(out: Builder, system: Standby, letters: _Letters, coefficients: list[Node]) -> None:
    """The division of two series, which stands for its steps where the W are too long to be written out."""
    r = letters.r
    numerator = r"1 / (1 - x)" if system.repairmen == 1 else rf"Y / \left((1 - x) \prod_{{j < {r}}} f_j\right)"
    out.say(
        "Let $V_i$ be $W_i$ over the product of the $f_j$ in $S_i$. With {}, let $a_k$ and $b_k$ be the coefficients "
        "of $x^k$ in $D + x$ and in {}. Dividing the series gives one $V_i$ after another, from {}:",
        Math(f"x = f_{{{r}}} z"),
        Math(numerator),
        Math(f"V_{{{r}-1}} = 0"),
    )
    out.equation(rf"a_0 V_{{{r}+k}} &= b_k + V_{{{r}+k-1}} - \sum_{{i=1}}^{{k}} a_i V_{{{r}+k-i}}", key="recurrence")
    for each in coefficients:
        out.keep(key_of(each.data.name, each), out.targets["recurrence"])
    if any(each.data.name.endswith("'") for each in coefficients):
        out.say("A prime marks the slope at $s = 0$, which the same rule gives when it is differentiated.")


def _measures(out: Builder, system: Standby, letters: _Letters) -> None:
    formulas = out.about(*BY_SERIES)
    if not formulas:
        return
    n, r, mu, _, _ = letters
    is_long_run = any(formula in formulas for formula in out.about(Topic.LONG_RUN))
    out.subsection("The time to failure" + " and the long run" * is_long_run)
    if system.units == 1:
        out.say("With no spare, the time to failure is one life, and each down period is one repair.")
    else:
        periods = rich(
            " A down period ends at rate {} and leaves one unit good, so the mean up time is the mean time to "
            "failure of {} units less that of {}.",
            Math(f"{r} {mu}"),
            Math(n),
            Math(f"{n} - 1"),
        )
        out.say(
            r"The moments of the time to failure come from $\psi_0(s)$ as $s \to 0$, so they take the $f_j$ at "
            "$s = 0$.{}",
            periods if is_long_run else "",
        )
    parts = walk([formula.value for formula in formulas], "shown", stop=_is_coefficient)
    if (coefficients := list(filter(_is_coefficient, parts))) and system.repairmen <= _MOST_WRITTEN:
        _recurrence(out, system, letters, coefficients)
    last = out.about(TTF_VARIANCE)  # since it differentiates the steps of the mean
    write_steps(out, [formula for formula in formulas if formula not in last])
    write_steps(out, last)


def _many_units(out: Builder, letters: _Letters) -> None:
    out.subsection("Many units")
    out.say(
        "For large {} the coefficient of $W(0, z)$ is governed by its nearest pole. The mean time to failure grows "
        "geometrically, quadratically or linearly in {}, as {} times the mean life is above, at or below 1. Divided "
        "by its mean, the time to failure tends to an exponential law, to one with a theta function, or to the "
        "constant 1. The means are {}, and the limit laws from his {}.",
        Math(letters.n),
        Math(letters.n),
        Math(f"{letters.r} {letters.mu}"),
        str(own.LARGE_MEAN),
        own.LIMIT_LAW.equations,
    )
    for measure in ("asymptotic_mttf", "limit_lst"):
        _extra(out, measure)
    write_steps(out, out.about(own.LIMIT_CDF))


def _derivation(out: Builder, analysis: StandbyAnalysis) -> None:
    system = analysis.system
    if not analysis.is_regular:
        regenerative.derivation(out, analysis)
        return
    letters = _letters(out, system)
    has_theory = system.units > 1 or bool(out.about(*own.MEASURES))
    out.cite(regenerative.RENEWAL)
    if has_theory:  # whose text states these results, whichever measures were asked for
        out.quote(own.DETERMINANT_FORM, own.LARGE_MEAN, own.LIMIT_LAW)
        _kernel(out, system, letters)
        _generating_function(out, system, letters)
    _measures(out, system, letters)
    if has_theory:
        _many_units(out, letters)
    if timed := out.about(Topic.AT_TIME):
        regenerative.at_time(out, analysis, timed)


EXPLANATION = Explanation(_model, _derivation, papers=_PAPERS)
