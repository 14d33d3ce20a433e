"""The sections that every Markov regenerative model shares: its kernel, the renewal equations and their limits."""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from symrel.atoms.family import deterministic
from symrel.atoms.notation import time_letter
from symrel.atoms.transforms import complement
from symrel.derivation.builder import Builder
from symrel.derivation.states import in_order, main_kernel
from symrel.derivation.steps import key_of, write_steps
from symrel.derivation.text import Code, Math, Ref
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.chain import Chain
from symrel.engine.kernel import Kernel
from symrel.engine.transient import S, T
from symrel.formula.determinants import OUT
from symrel.formula.nodes import ONE, ZERO, Label, Node, add, bare, symbol
from symrel.formula.opaque import Notation
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name
from symrel.formula.steps import StepList
from symrel.formula.symbolic import to_sympy
from symrel.language.measures import RELIABILITY, UNRELIABILITY, Topic
from symrel.results.result import Result

_LARGEST_WRITTEN_OUT = 8
_MOST_ENTRIES = 26
RENEWAL = (
    "Markov renewal processes: R. Pyke, Markov renewal processes: definitions and preliminary properties, "
    "Annals of Mathematical Statistics 32 (1961), 1231-1242."
)
_ELIMINATION = (
    "Elimination without subtraction: W. K. Grassmann, M. I. Taksar and D. P. Heyman, Regenerative analysis "
    "and steady state distributions for Markov chains, Operations Research 33 (1985), 1107-1116."
)
_INVERSION = (
    "Numerical inversion: J. Abate and W. Whitt, The Fourier-series method for inverting transforms of "
    "probability distributions, Queueing Systems 10 (1992)."
)


def _pair(chain: Chain, i: int, j: int) -> str:
    start, end = chain.label(i), chain.label(j)
    return f"_{{{start}{',' * (len(start + end) > 2)}{end}}}"


def _mass_function(kernel: Kernel, i: int, j: int, time: str) -> list[sympy.Expr]:
    """Q_ij(t): for each way in which the period can end, the chance to be there at y times the chance to go then."""
    arcs, clocks, y, at = kernel.chain.arcs, sorted(kernel.running[i]), symbol(time), latex_name(time)
    if not clocks:
        total = add(*(arc.weight for arc in arcs[i]))
        share = add(*(arc.weight for arc in arcs[i] if arc.target == j)) / total
        return [to_sympy(tidy(share * complement(deterministic(T), total)))]
    generator, terms = kernel.generator(kernel.running[i]), []
    for clock in (*clocks, None):
        ending = [
            (k, arc)
            for k in generator.reach(i)
            for arc in arcs[k]
            if arc.clock == clock and arc.target == j and not kernel.continues(k, arc)
        ]
        chance = tidy(add(*(generator.entry(deterministic(y), ZERO, i, k) * arc.weight for k, arc in ending)))
        others = "".join(rf"\overline{{{latex_name(other)}}}({at})\," for other in clocks if other != clock)
        if chance is ONE and clock and not others:
            terms.append(Notation("", latex_name(clock) + "(t)"))
        elif ending:
            body = to_sympy(chance)
            hole = "" if chance is ONE else r"\left[#0\right]" if body.is_Add else "#0"
            measure = f"{latex_name(clock)}({at})" if clock else f" {at}"
            terms.append(Notation("", rf"\int_0^t {hole}\,{others}d{measure}", body))
    return terms


def _kernel_section(out: Builder, kernel: Kernel) -> None:
    chain, time = kernel.chain, time_letter(out.declarations.declared)
    y = latex_name(time)
    out.subsection("The semi-Markov kernel")
    out.say(
        "Let $Q_{ij}(t)$ be the probability that, after a regeneration in state $i$, the next one is in state $j$ "
        "and comes within time $t$. In between, the same clocks run on and only exponential transitions happen. So "
        "$Q_{ij}$ is the integral, over the time {} at which the period ends, of the chance to be in the right "
        "state then.{}",
        Math(y),
        " A bar marks a law's survival function." * any(len(clocks) > 1 for clocks in kernel.running),
    )
    pairs = [(i, j) for i in in_order(chain, kernel.states) for j in in_order(chain, kernel.period(i).onward)]
    if len(pairs) > _MOST_ENTRIES or len(kernel.states) > _LARGEST_WRITTEN_OUT:
        out.say(
            "The kernel has {} entries that are not 0. The measure {} lists their transforms $q_{ij}(s)$.",
            f"{len(pairs):,}",
            Code("kernel"),
        )
        return
    for i, j in pairs:
        out.write(Math(f"Q{_pair(chain, i, j)}(t)"), *_mass_function(kernel, i, j, time), key=("Q", i, j))
    out.say(
        "A factor {} under the integral becomes the $m$-th derivative of the law's transform at $s + "
        r"a$, up to sign. So the Laplace-Stieltjes transforms $q_{ij}(s) = \int_0^\infty e^{-st}\,dQ_{ij}(t)$ of {} "
        "to {} are",
        Math(f"{y}^m e^{{-a {y}}}"),
        Ref(("Q", *pairs[0])),
        Ref(("Q", *pairs[-1])),
    )
    for i, j in pairs:
        _transform(out, chain, i, j, kernel.period(i, S).onward[j])


def _entry_key(chain: Chain, i: int, j: int, value: Node) -> tuple[str, int]:
    return key_of(f"q_{chain.label(i)}_{chain.label(j)}", value)


def _transform(out: Builder, chain: Chain, i: int, j: int, value: Node) -> None:
    *named, entry = StepList([(bare(value), Label("q", ""))], out.declarations.declared).steps
    for step in named:  # such as the generator, where its exponential has no closed form
        if (key := key_of(step.name, step.node)) not in out.targets:
            out.write(step.name, step.expr, key=key)
    out.write(Math(f"q{_pair(chain, i, j)}(s)"), entry.expr, key=_entry_key(chain, i, j, value))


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
    kernel = analysis.regeneration(stops=True)
    rows, is_small = analysis.renewal(kernel).rows, len(kernel.states) <= _LARGEST_WRITTEN_OUT
    out.subsection("The time to the first failure")
    if kernel.is_markov:
        out.say(
            "Let $T_i$ be the mean time to failure from state $i$, and $a_{ij}$ the rate from $i$ to $j$. The stay "
            r"in $i$ lasts $1 / \sum_j a_{ij}$ on average and ends in $j$ in proportion to $a_{ij}$, and $T_j = 0$ "
            "if $j$ is down. So"
        )
        for i in in_order(kernel.chain, rows) if is_small else ():
            leaving = {j: rate for j, rate in rows[i].items() if j != i}
            onward = {j: rate for j, rate in leaving.items() if j != OUT}
            _balance(out, kernel.chain, "T", i, add(*leaving.values()), onward, [sympy.S.One])
        if not is_small:
            out.equation(r"T_i \sum_j a_{ij} &= 1 + \sum_j a_{ij} T_j")
    else:
        _renewal_equations(out, analysis, kernel, is_small)
    if analysis.renewal(kernel).closed_classes:
        out.say("The system can reach states from which it never fails, so the mean time is infinite.")
    out.cite(_ELIMINATION)
    write_steps(out, formulas)


def _renewal_equations(out: Builder, analysis: ProcessAnalysis, kernel: Kernel, is_small: bool) -> None:
    chain, rows = kernel.chain, analysis.renewal(kernel, S).rows
    out.say(
        r"In this section the down states absorb, and the subscript $D$ stands for them all. Let $\phi_i(s)$ be the "
        "transform of the time to failure from a regeneration in state $i$. Conditioning on the next regeneration "
        "gives the renewal equations"
    )
    if is_small and sum(map(len, rows.values())) <= _MOST_ENTRIES:
        changed = []
        for i in in_order(chain, rows):
            targets = in_order(chain, rows[i])
            terms = [
                Notation("", f"q{_pair(chain, i, j)}(s)" + rf"\,\phi_{{{chain.label(j)}}}(s)" * (j != OUT))
                for j in targets
            ]
            out.write(Math(rf"\phi_{{{chain.label(i)}}}(s)"), *terms or [sympy.S.Zero], key="renewal")
            changed += [
                (i, j, bare(rows[i][j])) for j in targets if _entry_key(chain, i, j, rows[i][j]) not in out.targets
            ]
        if changed:
            out.say("in which a period now ends as soon as a down state is entered:")
            for entry in changed:
                _transform(out, chain, *entry)
    else:
        out.equation(r"\phi_i(s) &= q_{iD}(s) + \sum_j q_{ij}(s)\,\phi_j(s)", key="renewal")
    solution = out.built_in("ttf_lst") if is_small else None
    if solution and solution.closed and solution.measure not in [formula.measure for formula in out.formulas]:
        out.say("From the initial state their solution is")
        out.write(Math(latex_name(solution.label.name) + "(s)"), solution.expr)
    out.say(
        r"The mean is the limit $T_i = \lim_{s \to 0} (1 - \phi_i(s)) / s$. It needs only that each law's transform "
        "is 1 at 0, with slope minus the law's mean, so the laws can stay general. With the mean sojourn times "
        "$m_i$ it turns {} into",
        Ref("renewal"),
    )
    out.equation(r"T_i &= m_i + \sum_j p_{ij} T_j")


def _long_run(out: Builder, analysis: ProcessAnalysis, formulas: Sequence[Result]) -> None:
    kernel = analysis.regeneration(stops=False)
    classes = analysis.renewal(kernel).closed_classes
    out.subsection("The long run")
    if len(classes) > 1:
        out.say(
            "The system ends in one of {} closed classes of states. Each has its own long-run rates, which are "
            "then weighted by the probability of ending there.",
            str(len(classes)),
        )
    home = kernel.chain.label(classes[0][0]) if len(classes) == 1 else r"\mathrm{first}"
    start = f"state {home}" if len(classes) == 1 else "a class's first state"
    if kernel.is_markov:
        out.say(
            "The stationary probabilities balance the flow into and out of each state, where $a_{ij}$ is the rate "
            "from $i$ to $j$. They are found relative to that of {}, and then divided by their sum $L$:",
            start,
        )
        out.equation(r"\pi_j \sum_k a_{jk} &= \sum_i \pi_i a_{ij}")
        rows = analysis.renewal(kernel).among(classes[0])
        if len(classes) == 1 and 1 < len(rows) <= _LARGEST_WRITTEN_OUT:
            out.say("that is,")
            for j in in_order(kernel.chain, rows):
                arriving = {i: row[j] for i, row in rows.items() if j in row and i != j}
                leaving = add(*(rate for k, rate in rows[j].items() if k != j))
                _balance(out, kernel.chain, "pi", j, leaving, arriving, [])
    else:
        out.say(
            "By the renewal-reward theorem, a long-run rate is the mean reward in a cycle over the cycle's mean "
            "length $L$. A cycle runs from {} back to it. If $r_i$ is the mean reward until the next regeneration, "
            "the reward $R_i$ from state $i$ to the cycle's end satisfies",
            start,
        )
        out.equation(rf"R_i &= r_i + \sum_{{j \neq {home}}} p_{{ij}} R_j")
    out.cite(_ELIMINATION)
    write_steps(out, formulas)


def at_time(out: Builder, analysis: ProcessAnalysis, formulas: Sequence[Result]) -> None:
    out.subsection("Measures at a given time")
    is_rational = all(law.phases for law in analysis.system.clocks.values())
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
    first = [formula for formula in out.about(RELIABILITY, UNRELIABILITY) if formula in formulas]
    for group in (first, [formula for formula in formulas if formula not in first]):
        write_steps(out, [formula for formula in group if formula.measure not in out.derived])


def derivation(out: Builder, analysis: ProcessAnalysis) -> None:
    first, lasting, timed = map(out.about, (Topic.FIRST_FAILURE, Topic.LONG_RUN, Topic.AT_TIME))
    if (first or lasting or timed) and not (kernel := main_kernel(analysis)).is_markov:
        out.cite(RENEWAL)
        _kernel_section(out, kernel)
    for section, formulas in ((_first_failure, first), (_long_run, lasting), (at_time, timed)):
        if formulas:
            section(out, analysis, formulas)
