"""The section that says why only the laws' means matter in the long run."""

from __future__ import annotations

from collections.abc import Sequence

from symrel.derivation.builder import Builder
from symrel.derivation.states import in_order
from symrel.derivation.steps import write_nodes, write_steps
from symrel.derivation.text import Code, Math, listed, name_math, rich
from symrel.engine.insensitivity import Insensitivity
from symrel.engine.product_form import ProductCycle
from symrel.formula.nodes import Role, step
from symrel.formula.spelling import latex_name
from symrel.language.measures import Topic
from symrel.results.result import Result

_MOST_LISTED = 16  # states, for which each has its weight written out
_MATTHES = (
    "Insensitivity: K. Matthes, Zur Theorie der Bedienungsprozesse, Transactions of the Third Prague Conference on "
    "Information Theory, Statistical Decision Functions, Random Processes (1962); and D. König, K. Matthes and "
    "K. Nawrotzki, Verallgemeinerungen der Erlangschen und Engsetschen Formeln, Akademie-Verlag, Berlin (1967)."
)


def why_means_suffice(out: Builder, found: Insensitivity) -> None:
    out.cite(_MATTHES)
    out.subsection("Only the means matter", key="insensitivity")
    pi = latex_name(found.as_written.letters.pi)
    out.say(
        "General clocks of different ages meet in this process, so we take the Markov chain in which each clock $X${} "
        r"is exponential with the rate $1 / \mathrm{E}[X]$. Let {} be its stationary weights, and $a_{ij}^{X}$ "
        "its rate of the moves from $i$ to $j$ that start $X$. In the states that recur, no move starts two general "
        "clocks, and each of them runs to its end{}. For {} and each such state $j$ in which it runs, the flow into "
        "$j$ by its start equals the flow out by its firing:",
        " that is not in phases" * bool(found.phased),
        Math(pi + "_i"),
        ", if with pauses" * bool(found.resuming),
        rich(
            "each $X$ among {}" if len(found.general) > 1 else "$X$ = {}", listed(map(name_math, sorted(found.general)))
        ),
    )
    out.equation(rf"\sum_i {pi}_i\, a_{{ij}}^{{X}} &= \frac{{{pi}_j}}{{\mathrm{{E}}[X]}}")
    out.say(
        "This partial balance has been verified for all values of the parameters{}. By Matthes's theorem the process "
        "then has the chain's long-run shares of time and frequencies of moves, whatever the shapes of those laws.{} "
        "The theorem says nothing of the first failure, or of a given time{}.",
        ", with states told apart by the clocks that are paused in them" * bool(found.resuming),
        f" The laws are taken to have {found.proviso}: fixed times could stay in step, or keep the process from its "
        "recurrent states, and then the start would decide the long run." * bool(found.proviso),
        [] if Topic.FIRST_FAILURE in out.topics else rich("; {} simulates those", Code("symrel check")),
    )


def has_product_form(found: Insensitivity) -> bool:
    first, *others = found.long_run.cycles
    return not others and isinstance(first, ProductCycle) and len(first.states) > 1


def product_form(out: Builder, found: Insensitivity, formulas: Sequence[Result]) -> None:
    (cycle,) = found.long_run.cycles
    letters = found.as_written.letters
    pi = latex_name(letters.pi)
    out.subsection("The long run")
    out.say(
        "The shares of time are in proportion to the weights {}, whose sum is {}. With {}, the balance "
        "equations make each weight a product, with one factor for each move on the way to its state.",
        Math(pi + "_i"),
        Math(letters.D + "_1"),
        Math(f"{pi}_{{{found.chain.label(cycle.states[0])}}} = 1"),
    )
    out.introduced.add(letters.pi + "_i")
    if len(cycle.states) <= _MOST_LISTED:
        label = found.chain.label
        later = (i for i in in_order(found.chain, cycle.states) if i != cycle.states[0])
        write_nodes(
            out,
            [
                step(f"{letters.pi}_{label(i)}", cycle.weights[i], f"weight of state {label(i)}", Role.NAMED, "weight")
                for i in later
            ],
        )
    write_steps(out, formulas)
