"""A large model's equations in matrix form, with the pattern of their entries."""

from __future__ import annotations

from symrel.derivation.builder import Builder, Row, as_math
from symrel.derivation.text import Math, Rich, from_reason, listed, rich
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.quantities import TIME, Reward
from symrel.engine.renewal import Renewal
from symrel.formula.determinants import OUT
from symrel.formula.nodes import Label, Node, bare
from symrel.formula.spelling import latex_name
from symrel.language.kind import Analysis

_MOST_VALUES = 12


def _limits(analysis: Analysis) -> list[Renewal]:
    if not isinstance(analysis, ProcessAnalysis):
        return []
    limits = (
        analysis.renewal(kernel) if phased is not None else analysis.long_run.limit
        for (_, phased), kernel in analysis.kernels.items()
    )
    return [limit for limit in limits if not limit.is_small]


def _factor(limit: Renewal, reward: Reward | None) -> str:
    """What a total has for each state, in LaTeX."""
    if reward is None:
        return "a_{iD}" if limit.kernel.is_markov else "p_{iD}"
    if reward is not TIME:
        return latex_name(reward.name("i"))
    if limit.kernel.is_markov:
        return ""
    return latex_name(f"{limit.kernel.letters.mu}_i'" + "'" * limit.chain.stops)


def _weight(limit: Renewal) -> str:
    return latex_name(limit.kernel.letters.v if limit.chain.stops else limit.kernel.letters.pi)


def sums(analysis: Analysis) -> dict[Label, str]:
    """Each total of a large model, as a sum over its states."""
    return {
        label: rf"\sum_i {_weight(limit)}_i\,{_factor(limit, reward)}"
        for limit in _limits(analysis)
        for label, reward in limit.summed.items()
    }


def _terms(out: Builder, limit: Renewal) -> Rich:
    """What the factors in this report's sums mean."""
    labels = {step.label for step in out.sheet.step_list.steps if step.topic == "matrix"}
    rewards = dict.fromkeys(reward for label, reward in limit.summed.items() if label in labels and reward)
    factors = {factor: reward for reward in rewards if (factor := _factor(limit, reward))}
    if limit.kernel.is_markov:
        rates = (
            rich("{} that of the {}", Math(name), from_reason(each.what.removeprefix("mean ")))
            for name, each in factors.items()
        )
        return rich("The sums take rates of growth in state $i$: {}.", listed(rates)) * bool(factors)
    meanings = (rich("{} is the {}", Math(name), from_reason(each.what)) for name, each in factors.items())
    ending = " or failure" * limit.chain.stops
    return rich("From state $i$ until the next regeneration{}, {}.", ending, listed(meanings)) * bool(factors)


def write_equations(out: Builder, limit: Renewal) -> None:
    """The linear system for the weights, and what its entries are."""
    chain, is_markov = limit.chain, limit.kernel.is_markov
    size = f"{len(limit.kernel.states):,}"
    if is_markov:
        states = "up states" if chain.stops else "states"
        out.say(
            r"Let $\mathbf{A}$ be the generator over the {} {}: $a_{ij}$ is the rate from $i$ to $j$, and "
            "$-a_{ii}$ is the total rate out of $i$.{}",
            size,
            states,
            rich(" The rate into the down states is $a_{iD}$.") * chain.stops,
        )
    elif "entries" not in out.introduced:
        out.introduced.add("entries")
        out.say(
            r"Let $\mathbf{P}$ hold the probabilities $p_{ij}$ that a regeneration in state $i$ is followed by one "
            r"in state $j$. In between, the same clocks run on, and the exponential moves have a generator "
            r"$\mathbf{B}$. Let $b_{kj}$ be the probability that a firing of a clock leads from $k$ to $j$, and "
            r"$a_{kj}$ the rate of the moves that end the period sooner. For a clock with the law $X$,"
        )
        out.equation(
            r"p_{ij} &= \sum_k \int_0^\infty \left[e^{\mathbf{B} y}\right]_{ik} "
            r"\left(b_{kj}\,dX(y) + a_{kj}\,(1 - X(y))\,dy\right)"
        )
        if any(len(clocks) > 1 for clocks in limit.kernel.running):
            out.say("Where clocks race, each adds such a first term, and every term needs the others to last to $y$.")
    _weights(out, limit, size)
    if terms := _terms(out, limit):
        out.say("{}", terms)
    _pattern(out, limit)


def _weights(out: Builder, limit: Renewal, size: str) -> None:
    chain, is_markov = limit.chain, limit.kernel.is_markov
    matrix = r"\mathbf{A}" if is_markov else r"(\mathbf{I} - \mathbf{P})"
    over, x = f" over the {size} regeneration states" * (not is_markov), _weight(limit)
    if not chain.stops:
        homes = [f"{x}_{{{chain.label(block[0])}}}" for block in limit.closed_classes]
        out.say("The row {} of weights{} solves", Math(x), over)
        out.equation(f"{x} {matrix} &= 0" + rf", \qquad {' = '.join(homes)} = 1" * (len(homes) <= 4))
    elif len(chain.initial) > 1:
        out.say(r"With $\mathbf{e}$ for the initial probabilities, the row {} of weights{} solves", Math(x), over)
        out.equation(rf"{x} {matrix} &= {'-' * is_markov}\mathbf{{e}}")
    else:
        home = chain.label(min(chain.initial))
        out.say("The row {} of weights{} solves", Math(x), over)
        out.equation(rf"\left[{x} {matrix}\right]_j &= 0 \quad (j \neq {home}), \qquad {x}_{{{home}}} = 1")
    if chain.stops and not is_markov:
        out.say("A period ends in failure with the probability $p_{iD}$.")


def _pattern(out: Builder, limit: Renewal) -> None:
    """The entries by their values, of which a model in rules has few."""
    chain, is_markov = limit.chain, limit.kernel.is_markov
    places: dict[Node, list[tuple[int, int]]] = {}
    for i, row in limit.rows.items():
        for j, weight in row.items():
            if j != i or not is_markov:
                places.setdefault(bare(weight), []).append((i, j))
    rows: list[Row] = []
    for value, pairs in sorted(places.items(), key=lambda item: -len(item[1]))[:_MOST_VALUES]:
        (i, j), entry = pairs[0], as_math(value, 44)
        if entry != Math(r"\ldots"):
            rows.append([entry, f"{len(pairs):,}", chain.describe(i), "down" if j == OUT else chain.describe(j)])
    values = repr([row[0] for row in rows])
    if rows and values in out.introduced:
        out.say("The entries follow the pattern of the last table.")
        return
    out.introduced.add(values)
    count, matrix = sum(map(len, places.values())), "rates" if is_markov else "probabilities"
    shown = f"They take {len(places):,} values" + ", of which these are the most frequent short ones" * (
        len(rows) < len(places)
    )
    caption = f"The {count:,} {matrix} that are not 0. {shown}."
    out.table(caption, ["Value", "Entries", "For instance from", "To"], rows)
