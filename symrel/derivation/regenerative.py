"""The sections that every Markov regenerative model shares: the time to failure, the long run, and a given time."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from symrel.derivation import insensitivity, matrices
from symrel.derivation.builder import WIDTH, Builder
from symrel.derivation.periods import rows_of, write_periods
from symrel.derivation.states import in_order
from symrel.derivation.steps import unwritten, write_groups, write_nodes, write_steps
from symrel.derivation.text import Math, Ref, from_reason, name_math, rich
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.chain import Chain
from symrel.engine.elimination import START
from symrel.engine.phases import phases_of
from symrel.engine.renewal import Renewal
from symrel.engine.transient import S
from symrel.formula.determinants import OUT
from symrel.formula.line_breaking import width
from symrel.formula.nodes import ONE, Node, add
from symrel.formula.opaque import Notation
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name
from symrel.formula.symbolic import to_sympy
from symrel.language.measures import MTTF, RELIABILITY, UNRELIABILITY, UNRELIABILITY_WHERE, Topic
from symrel.results.result import Result

_LARGEST_WRITTEN_OUT = 12  # states, for which each has its equation before the solution
_TAKES_IN = " Here $p_{ij}$ takes in the entries with a superscript."
RENEWAL = (
    "Markov renewal processes: R. Pyke, Markov renewal processes: definitions and preliminary properties, "
    "Annals of Mathematical Statistics 32 (1961), 1231-1242."
)
_ELIMINATION = (
    "The elimination, whose numbers need no subtraction: W. K. Grassmann, M. I. Taksar and D. P. Heyman, "
    "Regenerative analysis and steady state distributions for Markov chains, Operations Research 33 (1985), 1107-1116."
)
_INVERSION = (
    "Numerical inversion: J. Abate and W. Whitt, The Fourier-series method for inverting transforms of "
    "probability distributions, Queueing Systems 10 (1992)."
)


def _has_marked_ways(out: Builder, limit: Renewal) -> bool:
    """Whether a way from one regeneration to another has the states that it passes in a superscript."""
    rows = () if limit.kernel.is_markov else rows_of(out, limit).values()
    return any(entry.way.via and entry.way.target in limit.rows for row in rows for entry in row)


def _balance(
    out: Builder, chain: Chain, letter: str, i: int, leaving: Node, others: dict[int, Node], first: list[sympy.Expr]
) -> None:
    """The equation leaving * x_i = first + the sum of rate * x_j over the others."""

    def term(j: int, rate: Node) -> sympy.Expr:
        factor = to_sympy(tidy(rate))
        hole = "" if factor == 1 else r"\left(#0\right)" if factor.is_Add else r"#0\,"
        return Notation("", hole + latex_name(f"{letter}_{chain.label(j)}"), factor)

    out.write(Math(latex(term(i, leaving))), *first, *(term(j, others[j]) for j in in_order(chain, others)))


def _first_failure(out: Builder, analysis: ProcessAnalysis, formulas: Sequence[Result]) -> None:
    first = analysis.first_failure
    limit, passing = first.limit, first.limit.passing
    out.subsection("The time to the first failure")
    if not first.is_certain:
        out.say("The system can reach states from which it never fails, so the mean time to failure is infinite.")
    if not limit.is_small:
        matrices.write_equations(out, limit)
    elif passing and first.is_certain and not limit.kernel.is_markov:
        _renewal_equations(out, analysis, formulas)
        _trips(out, analysis)
    elif passing and first.is_certain:
        means = [each for each in out.about(MTTF) if each in out.sheet.written_out]
        if means == formulas and len(limit.rows) <= _LARGEST_WRITTEN_OUT and passing.kept != START:
            _mean_times(out, limit, means)
            return
        _trips(out, analysis)
    write_steps(out, formulas)


def _mean_times(out: Builder, limit: Renewal, means: Sequence[Result]) -> None:
    """The textbook's equations, where their solution is short enough to need no steps."""
    out.say(
        "Let $T_i$ be the mean time to failure from state $i$, and $a_{ij}$ the rate from $i$ to $j$. The stay "
        r"in $i$ lasts $1 / \sum_j a_{ij}$ on average and ends in $j$ in proportion to $a_{ij}$, and $T_j = 0$ "
        "if $j$ is down. So"
    )
    for i in in_order(limit.chain, limit.rows):
        leaving = {j: rate for j, rate in limit.rows[i].items() if j != i}
        onward = {j: rate for j, rate in leaving.items() if j != OUT}
        _balance(out, limit.chain, "T", i, add(*leaving.values()), onward, [sympy.S.One])
    start = Math(f"T_{{{limit.chain.label(min(limit.chain.initial))}}}")
    for formula in means:
        out.say("Their solution for {} is {}.", start, Ref(("result", formula.measure)))
        out.derived.add(formula.measure)


def _renewal_equations(out: Builder, analysis: ProcessAnalysis, formulas: Sequence[Result]) -> None:
    limit = analysis.first_failure.limit
    chain, rows = limit.chain, rows_of(out, limit)
    out.say(
        r"Here the down states absorb. Let $\phi_i(s)$ be the Laplace-Stieltjes transform of the time to failure "
        "from a regeneration in state $i$, and $q_{ij}(s)$ that of $Q_{ij}(t)$. Conditioning on how the period ends,"
    )
    if sum(map(len, rows.values())) > 3 * _LARGEST_WRITTEN_OUT:
        out.equation(r"\phi_i(s) &= \sum_j q_{ij}(s)\,\phi_j(s), \qquad \phi_j(s) = 1 \text{ if } j \text{ is down}")
        return
    for i, row in rows.items():
        onward = (rf"\,\phi_{{{chain.label(each.way.target)}}}(s)" * (not chain.down[each.way.target]) for each in row)
        terms = [Notation("", f"{each.latex('q')}(s){rest}") for each, rest in zip(row, onward, strict=True)]
        out.write(Math(rf"\phi_{{{chain.label(i)}}}(s)"), *terms)
    has_notation = "transforms" in out.introduced or not out.declarations.abstract
    solution = out.built_in("ttf_lst") if len(rows) <= 3 and has_notation else None
    is_new = solution and solution.closed and solution.measure not in [formula.measure for formula in formulas]
    if solution and is_new and width(latex(solution.expr)) < WIDTH - 8:
        periods = map(analysis.renewal(limit.kernel, S).quantities, rows)
        write_nodes(out, [period.weight(way) for period in periods for way in period.ways])
        out.say("From the initial state, the solution is")
        out.write(Math(latex_name(solution.label.name) + "(s)"), solution.expr)


def _trips(out: Builder, analysis: ProcessAnalysis) -> None:
    """How the mean comes to be N / D."""
    first = analysis.first_failure
    limit, passing = first.limit, first.limit.passing
    assert passing
    if len(limit.rows) == 1:
        if not limit.kernel.is_markov:
            out.say(
                "The mean is minus the slope of the transform at 0: the mean length of a period{}.",
                ", over the probability that it ends in failure" * (passing.exit is not ONE),
            )
        return
    is_markov, is_once = limit.kernel.is_markov, passing.kept == START or passing.exit is ONE
    home = "I" if passing.kept == START else limit.chain.label(passing.kept)
    v = latex_name(limit.kernel.letters.v)
    balance = rf"{v}_j \sum_k a_{{jk}} = \sum_i {v}_i a_{{ij}}" if is_markov else rf"{v}_j = \sum_i {v}_i p_{{ij}}"
    top, bottom = (name_math(letter + first.suffix) for letter in "ND")
    if is_markov:
        opening = "Let $a_{ij}$ be the rate from state $i$ to $j$, and {} the mean time in state $i$ {}."
        weights = rich(opening, Math(v + "_i"), from_reason(first.trip))
        ending = rich(" Their sum is {}, and {} is the rate of failure that goes with it.", top, bottom)
    else:
        weights = rich(
            "The mean is minus the slope of the transform at 0, and so needs only the $p_{ij}$ and the mean times. Let "
            "{} be the mean number of regenerations in state $i$ on one trip, from the start until failure{}.",
            Math(v + "_i"),
            f" or the return to {home}" * (not is_once),
        )
        ending = rich(" A trip lasts {} on average, and ends in failure with the probability {}.", top, bottom)
    if all(step.name != "N" + first.suffix for step in out.sheet.needs(out.sheet.formulas)):
        ending = [
            " The mean is their sum, over the rate of failure that goes with it."
            if is_markov
            else " The mean is the mean length of a trip, over the probability that it ends in failure."
        ]
    is_folded = not any(step.topic == "visits" for step in out.sheet.step_list.steps)
    out.say(
        "{} Then {}, and {} in the other up states{}.{}{}{}",
        weights,
        Math(f"{v}_{{{home}}} = 1"),
        Math(balance),
        " that begin a period" * (len(limit.rows) < limit.chain.down.count(False)),
        rich(_TAKES_IN) * _has_marked_ways(out, limit),
        " These weights are short enough to stand in the result itself." * is_folded,
        ending * (not is_once),
    )
    out.introduced.add(limit.kernel.letters.v + "_i")


def _long_run(out: Builder, analysis: ProcessAnalysis, formulas: Sequence[Result]) -> None:
    limit = analysis.long_run.limit
    classes = limit.closed_classes
    if found := analysis.insensitive:
        insensitivity.why_means_suffice(out, found)
        if insensitivity.has_product_form(found):
            insensitivity.product_form(out, found, formulas)
            return
    out.subsection("The long run")
    if len(classes) > 1:
        out.say(
            "The system ends in one of {} closed classes of states. Each has its own long-run rates, which are "
            "then weighted by the probability of ending there.",
            str(len(classes)),
        )
    if not limit.is_small:
        matrices.write_equations(out, limit)
    elif any(len(block) > 1 for block in classes):
        _weights(out, analysis)
    elif len(classes) == 1:
        out.say("In the long run every regeneration is in state {}.", limit.chain.label(classes[0][0]))
    write_steps(out, formulas)


def _weights(out: Builder, analysis: ProcessAnalysis) -> None:
    limit, cycles = analysis.long_run.limit, analysis.long_run.cycles
    chain, letters = limit.chain, limit.kernel.letters
    pi, total = latex_name(letters.pi), Math(f"{letters.D}_{1 if len(cycles) == 1 else 'k'}")
    ones = (i for each in cycles for i in in_order(chain, each.weights) if each.weights[i] is ONE)
    scale = Math(" = ".join([*(f"{pi}_{{{chain.label(i)}}}" for i in ones), "1"]))
    if limit.kernel.is_markov:
        out.say(
            "The long-run shares of time are in proportion to weights {}, whose sum is {}. With {}, the weights follow "
            "from the balance of the flows out of and into each state{}",
            Math(pi + "_i"),
            total,
            scale,
            ":" if _is_listed(limit) else rich(", where $a_{ij}$ is the rate from $i$ to $j$:"),
        )
        rows = limit.among(cycles[0].states)
        for j in in_order(chain, rows) if _is_listed(limit) else ():
            arriving = {i: row[j] for i, row in rows.items() if j in row and i != j}
            _balance(out, chain, letters.pi, j, add(*(rate for k, rate in rows[j].items() if k != j)), arriving, [])
        if not _is_listed(limit):
            out.equation(rf"{pi}_j \sum_k a_{{jk}} &= \sum_i {pi}_i a_{{ij}}")
    else:
        out.say(
            "The states at the regenerations form a Markov chain. Its weights solve {}, with {}.{}{}",
            Math(rf"{pi}_j = \sum_i {pi}_i p_{{ij}}"),
            scale,
            rich(_TAKES_IN) * _has_marked_ways(out, limit),
            " Periods that a failure cuts short have no part in this." * ("cut" in out.introduced),
        )
    out.introduced.add(letters.pi + "_i")
    weights = [step for step in out.sheet.step_list.steps if step.topic in ("weight", "balance")]
    write_groups(out, unwritten(out, out.sheet, weights))
    if not limit.kernel.is_markov:
        has_primes = {len(limit.kernel.period(i).inside) > 1 for each in cycles for i in each.states}
        plain, primed = (latex_name(f"{letters.mu}_i{prime}") for prime in ("", "'"))
        out.say(
            "By the renewal-reward theorem, if a period from state $i$ earns $r_i$ on average, the long-run rate of "
            "earning is {}. Here {}{}. An $r_i$ that equals a probability or a mean time above goes by that name.",
            Math(rf"\sum_i {pi}_i r_i / {total.latex}"),
            Math(rf"{total.latex} = \sum_i {pi}_i {primed if any(has_primes) else plain}"),
            rich(", with {} where the period is one stay", Math(f"{primed} = {plain}")) * (len(has_primes) > 1),
        )


def _is_listed(limit: Renewal) -> bool:
    return len(limit.closed_classes) == 1 and len(limit.closed_classes[0]) <= _LARGEST_WRITTEN_OUT


def at_time(out: Builder, analysis: ProcessAnalysis, formulas: Sequence[Result]) -> None:
    out.subsection("Measures at a given time")
    is_rational = all(phases_of(analysis.system, name) for name in analysis.system.clocks)
    out.say(
        "The renewal equations at a general $s$ give each measure's Laplace transform. {}",
        "It is rational, and partial fractions invert it."
        if is_rational
        else "With these laws it is inverted numerically, along the Bromwich line.",
    )
    if not is_rational:
        out.cite(_INVERSION)
    for formula in formulas if is_rational else ():
        transform = out.optional(f"lst({formula.measure}) / s")
        if transform and transform.closed and ("result", formula.measure) in out.targets:
            out.say("The {}, {}, is the inverse of", out.meaning(formula), Ref(("result", formula.measure)))
            out.write(Math(rf"\mathcal{{L}}[{latex_name(formula.label.name)}](s)"), transform.expr)
            out.derived.add(formula.measure)
    # Those of the first failure have absorbing down states, and so steps of their own.
    first = [formula for formula in out.about(RELIABILITY, UNRELIABILITY, UNRELIABILITY_WHERE) if formula in formulas]
    for group in (first, [formula for formula in formulas if formula not in first]):
        write_steps(out, [formula for formula in group if formula.measure not in out.derived])


def derivation(out: Builder, analysis: ProcessAnalysis) -> None:
    left = {
        each: {m.topic for m in out.model.measures_in(each.measure)}
        for each in out.formulas
        if each.measure not in out.derived
    }
    topics = {topic for found in left.values() for topic in found}
    timed = out.about(Topic.AT_TIME)
    first = [each for each, found in left.items() if found == {Topic.FIRST_FAILURE}]
    lasting = [each for each, found in left.items() if found - {Topic.FIRST_FAILURE} == {Topic.LONG_RUN}]
    parts = {Topic.FIRST_FAILURE: (_first_failure, first), Topic.LONG_RUN: (_long_run, lasting)}
    limits = {
        topic: analysis.long_run.limit if topic is Topic.LONG_RUN else analysis.renewal(analysis.regeneration(True))
        for topic in parts
        if topic in topics
    }
    if any(not kernel.is_markov for kernel in analysis.kernels.values()):
        out.cite(RENEWAL)
    if listed := [limit for limit in limits.values() if limit.is_small and not limit.kernel.is_markov]:
        write_periods(out, listed[::-1])
    for topic in limits:
        section, formulas = parts[topic]
        section(out, analysis, formulas)
    if "elimination" in out.introduced or out.is_large:
        out.cite(_ELIMINATION)
    if timed:
        at_time(out, analysis, timed)
