"""The sections on a process: its states, its kernel, the renewal equations and their limits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import sympy

from symrel.atoms.family import deterministic
from symrel.atoms.notation import time_letter
from symrel.atoms.transforms import complement
from symrel.engine.chain import Arc, Chain
from symrel.engine.kernel import Kernel
from symrel.engine.transient import S, T
from symrel.errors import SymrelError
from symrel.formula.determinants import OUT
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import ONE, ZERO, Label, Node, add, bare, symbol
from symrel.formula.opaque import Notation
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name
from symrel.formula.steps import StepList
from symrel.formula.symbolic import to_sympy
from symrel.language.measures import GENERAL, Topic
from symrel.reports.author import MOST_ROWS, Author, as_math, first_rows
from symrel.reports.diagrams import state_diagram
from symrel.reports.document import Code, Math, Ref, Rich, listed, rich
from symrel.results.result import Result

_FIRST_FAILURE, _LONG_RUN, AT_TIME = ([each.name for each in GENERAL if each.topic is topic] for topic in Topic)
_LARGEST_WRITTEN_OUT = 8
_MOST_ENTRIES = 26


def about(author: Author, names: Iterable[str]) -> list[Result]:
    """The report's formulas that are one of these built-in measures, directly or under a name of the user's."""
    found = []
    for formula in author.formulas:
        own = author.description.measures.get(formula.measure)
        term = (own or author.model.parse(formula.measure)).term
        if term.kind in ("name", "call") and term.value in names and formula.measure not in author.derived:
            found.append(formula)
    return found


def main_kernel(author: Author) -> Kernel:
    """The whole process, unless only the part before the first failure was needed."""
    stops = not any(not stops for stops, _ in author.analysis.kernels)
    kernel: Kernel = author.analysis.regeneration(stops)
    return kernel


def _pair(chain: Chain, i: int, j: int) -> str:
    start, end = chain.label(i), chain.label(j)
    return f"_{{{start}{',' * (len(start + end) > 2)}{end}}}"


def _sorted(chain: Chain, states: Iterable[int]) -> list[int]:
    return sorted(states, key=lambda state: math.inf if state == OUT else chain.numeral(state))


def _label(arc: Arc) -> Rich:
    if arc.clock:
        return [Math(latex_name(arc.clock))] + (
            rich(", with probability {}", as_math(arc.weight)) if arc.weight is not ONE else []
        )
    return rich("rate {}", as_math(arc.weight))


def states(author: Author) -> None:
    kernel, document = main_kernel(author), author.document
    chain, starts = kernel.chain, set(kernel.states)
    order = _sorted(chain, range(len(chain.states)))
    where = "state " + " or ".join(map(chain.label, chain.initial)) if len(chain.initial) < 5 else "an up state"
    if len(chain.initial) > 1:
        where += ", drawn at random; the subscript I stands for the moment before that"
    count = (
        f"{len(chain.states):,} states{' up to its first failure' * chain.stops}, of which {sum(chain.down):,} "
        f"{'is' if sum(chain.down) == 1 else 'are'} down"
    )
    document.say("The system has {}. It starts in {}.", count, where)
    if not kernel.is_markov:
        document.say(
            "A clock runs in the states in which one of its transitions is possible. It keeps its age while it "
            "runs, and starts anew after it fires, after a pause, or on a restart. All times are independent. A "
            "state is regenerative if it can be entered with every clock in it at age 0; from then on the past has "
            "no influence."
        )
    is_numbered = all(chain.describe(i) == chain.label(i) for i in order)
    rows = (
        [
            chain.label(i),
            "" if is_numbered else chain.describe(i),
            "down" if chain.down[i] else "up",
            "" if kernel.is_markov else "yes" if i in starts else "no",
            listed(Math(latex_name(name)) for name in sorted(kernel.running[i])),
        ]
        for i in order
    )
    document.grid(
        rich("The states."), ["No.", "State", "System", "Regenerative", "Clocks"], first_rows(rows, author, "states")
    )
    try:
        figure = state_diagram(kernel)
    except SymrelError as error:
        author.note(error, "The diagram")
        figure = None
    if figure:
        document.picture(
            rich(
                "The state diagram. Down states are shaded; solid arrows are exponential, with their rates{}.",
                "" if kernel.is_markov else ", and dashed arrows are clocks",
            ),
            figure,
        )
    arcs = [(i, arc) for i in order for arc in chain.arcs[i]]
    has_details = author.model.kind == "process" and any(arc.restart or arc.name for _, arc in arcs)
    if len(arcs) <= 2 * MOST_ROWS and (not figure or len(arcs) > 16 or has_details):
        moves = (
            [
                chain.label(i),
                chain.label(arc.target),
                _label(arc),
                arc.name or "",
                listed(Math(latex_name(name)) for name in sorted(arc.restart & kernel.running[i])),
            ]
            for i, arc in arcs
        )
        document.grid(rich("The transitions."), ["From", "To", "By", "Name", "Restarts"], moves)


def _mass_function(kernel: Kernel, i: int, j: int, time: str) -> list[sympy.Expr]:
    """Q_ij(t): for each way in which the period can end, the chance to be there at y times the chance to go then."""
    arcs, clocks, y = kernel.chain.arcs, sorted(kernel.running[i]), symbol(time)
    at = latex_name(time)
    if not clocks:
        total = add(*(arc.weight for arc in arcs[i]))
        return [
            to_sympy(
                tidy(
                    add(*(arc.weight for arc in arcs[i] if arc.target == j))
                    / total
                    * complement(deterministic(T), total)
                )
            )
        ]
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
            terms.append(
                Notation("", rf"\int_0^t {hole}\,{others}d{f'{latex_name(clock)}({at})' if clock else f' {at}'}", body)
            )
    return terms


def _kernel_section(author: Author, kernel: Kernel) -> None:
    document = author.document
    chain, time = kernel.chain, time_letter(author.declarations.declared)
    y = latex_name(time)
    document.heading("The semi-Markov kernel", 2)
    document.say(
        "Let $Q_{ij}(t)$ be the probability that, after a regeneration in state $i$, the next one is in state $j$ "
        "and comes within time $t$. In between, the same clocks run on and only exponential transitions happen. So "
        "$Q_{ij}$ is the integral, over the time {} at which the period ends, of the chance to be in the right "
        "state then.{}",
        Math(y),
        " A bar marks a law's survival function." * any(len(clocks) > 1 for clocks in kernel.running),
    )
    pairs = [(i, j) for i in _sorted(chain, kernel.states) for j in _sorted(chain, kernel.period(i).onward)]
    if len(pairs) > _MOST_ENTRIES or len(kernel.states) > _LARGEST_WRITTEN_OUT:
        document.say(
            "The kernel has {} entries that are not 0. The measure {} lists their transforms $q_{ij}(s)$.",
            f"{len(pairs):,}",
            Code("kernel"),
        )
        return
    for i, j in pairs:
        author.write("", _mass_function(kernel, i, j, time), ("Q", i, j), f"Q{_pair(chain, i, j)}(t)")
    document.say(
        "A factor {} under the integral becomes the $m$-th derivative of the law's transform at $s + "
        r"a$, up to sign. So the Laplace-Stieltjes transforms $q_{ij}(s) = \int_0^\infty e^{-st}\,dQ_{ij}(t)$ of {} "
        "to {} are",
        Math(f"{y}^m e^{{-a {y}}}"),
        Ref(("Q", *pairs[0])),
        Ref(("Q", *pairs[-1])),
    )
    for i, j in pairs:
        _transform(author, chain, i, j, kernel.period(i, S).onward[j])


def _entry_key(chain: Chain, i: int, j: int, value: Node) -> tuple[str, int]:
    return f"q_{chain.label(i)}_{chain.label(j)}", fingerprint(value)


def _transform(author: Author, chain: Chain, i: int, j: int, value: Node) -> None:
    *named, entry = StepList([(bare(value), Label("q", ""))], author.declarations.declared).steps
    for step in named:  # such as the generator, where its exponential has no closed form
        if (step.name, fingerprint(step.node)) not in author.document.numbers:
            author.write(step.name, [step.expr], (step.name, fingerprint(step.node)))
    author.write("", [entry.expr], _entry_key(chain, i, j, value), f"q{_pair(chain, i, j)}(s)")


def _balance(
    author: Author, chain: Chain, letter: str, i: int, out: Node, others: dict[int, Node], first: list[sympy.Expr]
) -> None:
    """The equation out * x_i = first + the sum of rate * x_j over the others."""

    def term(j: int, rate: Node) -> sympy.Expr:
        factor = to_sympy(tidy(rate))
        hole = "" if factor == 1 else r"\left(#0\right)" if factor.is_Add else r"#0\,"
        return Notation("", hole + latex_name(f"{letter}_{chain.label(j)}"), factor)

    author.write("", [*first, *(term(j, others[j]) for j in _sorted(chain, others))], left=latex(term(i, out)))


def _first_failure(author: Author, formulas: Sequence[Result]) -> None:
    document, kernel = author.document, author.analysis.regeneration(stops=True)
    rows, is_small = author.analysis.renewal(kernel).rows, len(kernel.states) <= _LARGEST_WRITTEN_OUT
    document.heading("The time to the first failure", 2)
    if kernel.is_markov:
        document.say(
            "Let $T_i$ be the mean time to failure from state $i$, and $a_{ij}$ the rate from $i$ to $j$. The stay "
            r"in $i$ lasts $1 / \sum_j a_{ij}$ on average and ends in $j$ in proportion to $a_{ij}$, and $T_j = 0$ "
            "if $j$ is down. So"
        )
        for i in _sorted(kernel.chain, rows) if is_small else ():
            leaving = {j: rate for j, rate in rows[i].items() if j != i}
            onward = {j: rate for j, rate in leaving.items() if j != OUT}
            _balance(author, kernel.chain, "T", i, add(*leaving.values()), onward, [sympy.S.One])
        if not is_small:
            document.equation(r"T_i \sum_j a_{ij} &= 1 + \sum_j a_{ij} T_j")
    else:
        _renewal_equations(author, kernel, is_small)
    if author.analysis.renewal(kernel).closed_classes:
        document.say("The system can reach states from which it never fails, so the mean time is infinite.")
    author.methods["elimination"] = None
    author.derive(formulas)


def _renewal_equations(author: Author, kernel: Kernel, is_small: bool) -> None:
    document, chain, rows = author.document, kernel.chain, author.analysis.renewal(kernel, S).rows
    document.say(
        r"In this section the down states absorb, and the subscript $D$ stands for them all. Let $\phi_i(s)$ be the "
        "transform of the time to failure from a regeneration in state $i$. Conditioning on the next regeneration "
        "gives the renewal equations"
    )
    if is_small and sum(map(len, rows.values())) <= _MOST_ENTRIES:
        changed = []
        for i in _sorted(chain, rows):
            targets = _sorted(chain, rows[i])
            terms = [
                Notation("", f"q{_pair(chain, i, j)}(s)" + rf"\,\phi_{{{chain.label(j)}}}(s)" * (j != OUT))
                for j in targets
            ]
            author.write("", terms or [sympy.S.Zero], "renewal", rf"\phi_{{{chain.label(i)}}}(s)")
            changed += [
                (i, j, bare(rows[i][j])) for j in targets if _entry_key(chain, i, j, rows[i][j]) not in document.numbers
            ]
        if changed:
            document.say("in which a period now ends as soon as a down state is entered:")
            for entry in changed:
                _transform(author, chain, *entry)
    else:
        document.equation(r"\phi_i(s) &= q_{iD}(s) + \sum_j q_{ij}(s)\,\phi_j(s)", key="renewal")
    solution = author.optional("ttf_lst") if is_small else None
    if solution and solution.closed and solution.measure not in [formula.measure for formula in author.formulas]:
        document.say("From the initial state their solution is")
        author.write("", [solution.expr], "solution", latex_name(solution.label.name) + "(s)")
    document.say(
        r"The mean is the limit $T_i = \lim_{s \to 0} (1 - \phi_i(s)) / s$. It needs only that each law's transform "
        "is 1 at 0, with slope minus the law's mean, so the laws can stay general. With the mean sojourn times "
        "$m_i$ it turns {} into",
        Ref("renewal"),
    )
    document.equation(r"T_i &= m_i + \sum_j p_{ij} T_j")


def _long_run(author: Author, formulas: Sequence[Result]) -> None:
    document, kernel = author.document, author.analysis.regeneration(stops=False)
    classes = author.analysis.renewal(kernel).closed_classes
    document.heading("The long run", 2)
    if len(classes) > 1:
        document.say(
            "The system ends in one of {} closed classes of states. Each has its own long-run rates, which are "
            "then weighted by the probability of ending there.",
            str(len(classes)),
        )
    home = kernel.chain.label(classes[0][0]) if len(classes) == 1 else r"\mathrm{first}"
    if kernel.is_markov:
        document.say(
            "The stationary probabilities balance the flow into and out of each state, where $a_{ij}$ is the rate "
            "from $i$ to $j$. They are found relative to that of {}, and then divided by their sum $L$:",
            f"state {home}" if len(classes) == 1 else "a class's first state",
        )
        document.equation(r"\pi_j \sum_k a_{jk} &= \sum_i \pi_i a_{ij}")
        rows = author.analysis.renewal(kernel).among(classes[0])
        if len(classes) == 1 and 1 < len(rows) <= _LARGEST_WRITTEN_OUT:
            document.say("that is,")
            for j in _sorted(kernel.chain, rows):
                arriving = {i: row[j] for i, row in rows.items() if j in row and i != j}
                out = add(*(rate for k, rate in rows[j].items() if k != j))
                _balance(author, kernel.chain, "pi", j, out, arriving, [])
    else:
        document.say(
            "By the renewal-reward theorem, a long-run rate is the mean reward in a cycle over the cycle's mean "
            "length $L$. A cycle runs from {} back to it. If $r_i$ is the mean reward until the next regeneration, "
            "the reward $R_i$ from state $i$ to the cycle's end satisfies",
            f"state {home}" if len(classes) == 1 else "a class's first state",
        )
        document.equation(rf"R_i &= r_i + \sum_{{j \neq {home}}} p_{{ij}} R_j")
    author.methods["elimination"] = None
    author.derive(formulas)


def at_time(author: Author, formulas: Sequence[Result]) -> None:
    author.document.heading("Measures at a given time", 2)
    is_rational = all(law.phases for law in author.system.clocks.values())
    author.document.say(
        "The renewal equations at a general $s$ give each measure's Laplace transform. {}",
        "It is rational, and partial fractions invert it."
        if is_rational
        else "With these laws it is inverted numerically, along the Bromwich line.",
    )
    if not is_rational:
        author.methods["inversion"] = None
    for formula in formulas if is_rational else ():
        transform = author.optional(f"lst({formula.measure}) / s")
        if transform and transform.closed and ("result", formula.measure) in author.document.numbers:
            author.document.say(
                "The {}, {}, is the inverse of", author.meaning(formula), Ref(("result", formula.measure))
            )
            author.write("", [transform.expr], left=rf"\mathcal{{L}}[{latex_name(formula.label.name)}](s)")
            author.derived.add(formula.measure)
    # Those of the first failure have absorbing down states, and so steps of their own.
    first = [formula for formula in about(author, ("reliability", "unreliability")) if formula in formulas]
    for group in (first, [formula for formula in formulas if formula not in first]):
        author.derive([formula for formula in group if formula.measure not in author.derived])


def derivation(author: Author) -> None:
    first, lasting, timed = (about(author, names) for names in (_FIRST_FAILURE, _LONG_RUN, (*AT_TIME, "lst")))
    if (first or lasting or timed) and not (kernel := main_kernel(author)).is_markov:
        author.methods["renewal"] = None
        _kernel_section(author, kernel)
    for section, formulas in ((_first_failure, first), (_long_run, lasting), (at_time, timed)):
        if formulas:
            section(author, formulas)
