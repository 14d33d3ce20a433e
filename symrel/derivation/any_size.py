"""A report's sections on formulas for every size, and on a variable with no bound."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from symrel.derivation.builder import WIDTH, Builder, Explanation, as_math
from symrel.derivation.steps import write_lines, write_steps
from symrel.derivation.text import Math, Rich, from_reason, listed, name_math, rich
from symrel.errors import SymrelError
from symrel.formula.nodes import INFINITY, symbol
from symrel.formula.printing import latex
from symrel.levels.analysis import ForAnySize
from symrel.levels.ladder import Ladder
from symrel.levels.letters import index_letter
from symrel.levels.region import Region
from symrel.results.conditions import HOLDS, chained, scope_of
from symrel.results.display import result_equations
from symrel.results.result import Result
from symrel.results.sheet import Sheet

_SIGNS = {"<": "<", "<=": r"\leq", ">=": r"\geq"}
_TAKACS = "Binomial moments, after Takács."
# For each method, its paragraphs. One that begins with & or holds &= is an equation.
_METHODS = {
    "balance": [
        "In the long run the flow up from each level equals the flow back. So the time at a level, as a multiple of "
        "that at level 0, is the product of the rates up to it over the rates back down."
    ],
    "passage": [
        "The way to failure passes each level in turn. From level $i$ the next is reached after a stay there, or "
        "after a fall and a return. With $b_i$ and $d_i$ for the rates up and down, the mean times of these steps obey",
        r"b_i \tau_i &= 1 + d_i \tau_{i-1}",
        "Solving this gives a sum over the levels below $i$, and the steps together a double sum.",
    ],
    "variance": ["The times of the steps are independent, so their variances add up."],
    "moments": [
        "Look at the level just after each firing of the clock, and let $R(y)$ be the mean total of some worth $w$ "
        "over the firings on a climb from level 0 to level $y$. If one time of the clock takes $y$ down to $Y$, then",
        r"R(y) &= \mathrm{E}\left[R(Y + 1) - w(Y)\right]",
        r"Where level $y$ falls at a rate in proportion to $y + c$, the binomial coefficient $\binom{y+c}{j+c}$ has "
        "a mean after that time which is its own value times the transform $f_j$ of the clock at the rate of level "
        "$j$. One level higher, it is the sum of itself and the one before. So if $R$ and $w$ have the coefficients "
        "$R_j$ and $w_j$ in these binomials, their moments, then",
        r"R_{j+1} &= R_j\,\frac{1 - f_j}{f_j} + w_j",
    ],
    "convolution": [
        "From level $r$ on the rate of a fall is the same, so the rows of the kernel repeat and the equations for "
        "the totals on a climb are a convolution. Its kernel is the number of falls in one time of the clock, whose "
        "generating function is the clock's transform at $1 - z$ times that rate. The totals then have a generating "
        "function in closed form, and $[z^i]$ stands for its coefficient of order $i$. Any levels below $r$ come in "
        "by their binomial moments, each of which goes on above $r$ as a geometric sequence."
    ],
    "cycle": [
        "A cycle runs from one arrival at the top level to the next. In it each level is left downwards as often as "
        "the clock climbs to it, which gives the time at each level from the number of firings."
    ],
    "descent": [
        "Failure is the arrival at level 0. The equations for the firings until then are those of a cycle, with one "
        "more start. The number of arrivals at the top is the one for which no firing is left at level 0."
    ],
    "geometric": [
        "High up, the number of falls in one time of the clock has the same law at each level. The weights of the "
        "levels just before a firing are then geometric, and their ratio is the root in $(0, 1)$ at which the "
        "generating function of that number equals its argument. Each level is left downwards as often as the clock "
        "climbs to it, which gives the time at each level."
    ],
    "departures": [
        "From some level $L$ on, the rules do not depend on the level. Look at the system just after each departure "
        "from such a level, where all clocks are new. Let $A(z)$ be the generating function of the arrivals from "
        "level $L$ until the next such departure, with a row and a column for each phase, and $C(z)$ that of the "
        r"arrivals beyond $L$ from level $L - 1$. With weights $b$ for level $L - 1$, the levels from $L$ on have",
        r"H(z)\,\left(z I - A(z)\right) &= b\,\left(C(z) - I\right)",
        "The time at each level follows from the times between these departures. The queue is stable if fewer than "
        "one arrival comes between two of them on average. Its moments come from the series at $z = 1$, and the "
        "probabilities of its levels from that at $z = 0$.",
        r"Below, $\bar{A}$ and $\bar{C}$ are $1$ less the sum of a row, over $1 - z$. $T$ and $U$ are the generating "
        "functions of the time at high levels from the same two starts, so that of all the time is $H T + b U$. A "
        "superscript $(k)$ marks the coefficient of order $k$ in powers of $z - 1$.",
    ],
    "roots": [
        r"The determinant of $z I - A(z)$ has one root in the unit disc for each phase. $H$ has no pole there, "
        "which fixes $b$ up to a factor."
    ],
    "binomial": ["The components are independent, so the number that are up in each group has a binomial law."],
}


def say_scopes(out: Builder, formulas: Iterable[Result]) -> None:
    """For which sizes and loads they hold."""
    symbols: dict[tuple[str, tuple[str, ...]], list[Math]] = {}
    for formula in formulas:
        for sentence, conditions in scope_of(formula):
            key = sentence, tuple(chained(conditions, latex, _SIGNS))
            symbols.setdefault(key, []).append(name_math(formula.label.name))
    for (sentence, said), about in symbols.items():
        subject = rich("The formulas for {} hold" if about[1:] else "The formula for {} holds", listed(about))
        opening = sentence.startswith(HOLDS)
        out.say("{}" + sentence.removeprefix(HOLDS), subject * opening, listed(map(Math, said)))


def _levels(ladder: Ladder) -> Rich:
    letter = index_letter(ladder.region)
    value, top = ladder.origin + ladder.side * symbol(letter), ladder.top
    until = "" if top is INFINITY else rich(", for {} from 0 to {}", name_math(letter), as_math(top))
    return rich(
        "Level {} is the state in which {} is {}{}.",
        name_math(letter),
        name_math(ladder.count.variable),
        as_math(value),
        until,
    )


def say_methods(out: Builder, methods: Iterable[str]) -> None:
    for method in methods:
        for paragraph in _METHODS[method] * (("method", method) not in out.targets):
            out.equation(paragraph) if "&=" in paragraph else out.say(paragraph)
        out.targets.setdefault(("method", method), out.record.sections[-1])
        if method == "moments":
            out.cite(_TAKACS)


def explain(out: Builder, regions: Sequence[Region]) -> None:
    """How the levels are numbered, and the methods, each once."""
    said: list[Rich] = []
    for region in regions:
        if region.ladder and (levels := _levels(region.ladder)) not in said:
            said.append(levels)
            out.say(
                "{}{}",
                "Up to the failure: "
                * (region.ladder.stops and len({each.ladder and each.ladder.top for each in regions}) > 1),
                levels,
            )
        say_methods(out, region.methods)


def _regions(analysis: ForAnySize, formulas: Iterable[Result], out: Builder) -> list[Region]:
    wanted = {measure for formula in formulas for measure in out.model.measures_in(formula.measure)}
    return [region for (measure, _), region in analysis.regions.items() if measure in wanted]


def derivation(out: Builder, analysis: ForAnySize, formulas: Sequence[Result] | None = None) -> None:
    formulas = [each for each in out.formulas if each.measure not in out.derived] if formulas is None else formulas
    explain(out, _regions(analysis, formulas, out))
    write_steps(out, formulas)
    if analysis.hold and out.declarations.sizes:
        out.say("Each formula has been held against the one that the states give, at several small sizes.")


def _model(out: Builder, analysis: ForAnySize) -> None:
    sizes = listed(map(name_math, out.declarations.sizes))
    out.say("The formulas keep {} symbolic. No states are listed: the rules are read as they stand.", sizes)


EXPLANATION = Explanation(_model, derivation)


class Lead:
    """The results for every size with which a report of one size begins, if its file asks for them."""

    def __init__(self, out: Builder) -> None:
        self.out, self.formulas = out, []
        sizes = [] if out.description.source.symbolic else out.description.report_sizes
        self.model = out.model.for_any_size(sizes)
        for formula in out.formulas if sizes else ():
            measure = out.built_in_measure(formula)
            try:
                self.formulas += (
                    [self.model.derive(formula.measure)] if measure in self.model.measures.analysis.usual else []
                )
            except SymrelError:
                continue
        self.formulas.sort(key=lambda each: self.model.measures.analysis.usual.index(out.built_in_measure(each)))

    def results(self) -> None:
        out = self.out
        if not self.formulas:
            return
        sizes, sheet = self.model.description.declarations.sizes, Sheet(self.formulas)
        for formula in self.formulas:
            opening = (
                rich("With {} left general, the", listed(map(name_math, sizes)))
                if formula is self.formulas[0]
                else "The"
            )
            out.say("{} {} is", opening, out.subject(formula))
            for lines in result_equations(sheet, formula, WIDTH, out.parts):
                out.equation(*lines)
        if steps := [step for group in sheet.groups() for step in group]:
            out.say("where")
            write_lines(out, steps, are_general=False)
        say_scopes(out, self.formulas)
        self._steps = steps
        own = listed(Math(f"{name_math(name).latex} = {value}") for name, value in sizes.items())
        out.say("The rest of this report is for {}.", own)

    def derivation(self) -> None:
        out, analysis = self.out, self.model.measures.analysis
        if self.formulas and isinstance(analysis, ForAnySize):
            out.subsection("The results for every size")
            explain(out, _regions(analysis, self.formulas, out))
            out.say("The letters in those results have these meanings:")
            out.items(
                *(rich("{} is {}.", name_math(step.name), from_reason(step.label.phrase)) for step in self._steps)
            )
            out.say("Each formula has been held against the one that the states give, at several small sizes.")
