"""The states and transitions of a process, as tables and as a diagram."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable

from symrel.derivation.builder import MOST_ROWS, Builder, Row, as_math, grid
from symrel.derivation.record import Diagram, Edge, Grid, Vertex
from symrel.derivation.text import Math, Rich, listed, name_math, rich
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.chain import Arc, Chain, Clocks
from symrel.engine.kernel import Kernel
from symrel.engine.phases import Phased
from symrel.formula.determinants import OUT
from symrel.formula.line_breaking import width
from symrel.formula.nodes import ONE, Node, add
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name
from symrel.formula.symbolic import to_sympy

MOST_VERTICES, _MOST_EDGES, _MOST_STATES = 24, 60, 42
Arcs = list[tuple[int, Arc]]  # each with its source


def main_kernel(analysis: ProcessAnalysis) -> Kernel:
    """The whole process, unless only the part before the first failure was needed."""
    if analysis.insensitive:
        return analysis.insensitive.as_written
    return analysis.regeneration(stops=all(stops for stops, _ in analysis.kernels))


def in_order(chain: Chain, states: Iterable[int]) -> list[int]:
    return sorted(states, key=lambda state: math.inf if state == OUT else chain.numeral(state))


def states(out: Builder, analysis: ProcessAnalysis, with_details: bool = False, has_rules: bool = False) -> None:
    """`with_details` lists the transitions even beside a small diagram, if any has a name or restarts a clock.

    With `has_rules`, the transitions are listed only in the place of a small diagram that cannot be drawn.
    """
    kernel = main_kernel(analysis)
    chain = kernel.chain
    order = in_order(chain, range(len(chain.states)))
    arcs = [(i, arc) for i in order for arc in chain.arcs[i]]
    # Names such as S0 and S1 hold the number, and need no column for it.
    is_numbered = all(re.fullmatch(rf"[^\W\d]*{chain.label(i)}", chain.describe(i)) for i in order)
    _count(out, chain, analysis.system.has_down, is_numbered)
    if isinstance(chain.dynamics, Phased):
        out.say("A state includes the phase of {}, each phase being exponential.", _names(chain.dynamics.names))
        if resuming := analysis.system.resuming.intersection(chain.dynamics.names):
            out.say("While {} is paused it keeps its phase.", listed(map(name_math, sorted(resuming)), "or"))
    if analysis.insensitive:
        _ageing_clocks(out, kernel, analysis.system.resuming, has_periods=len(analysis.kernels) > 1)
    elif not kernel.is_markov:
        _clocks(out, kernel, arcs)
    if len(order) > _MOST_STATES:
        out.say("The table lists only the first {} states.", str(MOST_ROWS // 2))
        order = order[: MOST_ROWS // 2]
    regenerates = {} if analysis.insensitive else _regeneration(kernel, arcs, order)
    rows: Iterable[Row] = (
        [
            "" if is_numbered else chain.label(i),
            chain.describe(i),
            chain.dynamics.meaning(chain.states[i]),
            ("down" if chain.down[i] else "up") * analysis.system.has_down,
            _names(kernel.running[i]),
            _names(chain.paused.get(i, ())),
            regenerates.get(i, ""),
        ]
        for i in order
    )
    out.table("The states.", ["No.", "State", "Meaning", "System", "Clocks", "Paused", "Regenerative"], rows)
    # Where rules make the moves, the rules are shorter than a long list of them.
    most = 2 * _MOST_STATES if chain.dynamics.has_named_states else _MOST_EDGES
    diagram, table = _diagram(kernel), _transitions(kernel, arcs) if len(arcs) <= most else None
    out.add(diagram)
    has_details = with_details and any(_restarted(kernel, i, arc) or arc.name or arc.keep_age for i, arc in arcs)
    if diagram and len(arcs) <= 16 and (has_rules or not has_details):
        diagram.otherwise = table
    elif not has_rules:
        out.add(table)


def _count(out: Builder, chain: Chain, has_down: bool, is_numbered: bool) -> None:
    size, down = len(chain.states), sum(chain.down)
    count = f"{size:,} state{'s' * (size > 1)}" + " up to its first failure" * (chain.stops and down > 0)
    if has_down:
        count += f", of which {f'{down:,}' if down else 'none'} {'are' if down > 1 else 'is'} down"
    name = chain.describe if is_numbered else chain.label
    where = (
        "state " + "".join(map(str, listed(map(name, chain.initial), "or")))
        if len(chain.initial) < 5
        else "an up state"
    )
    if len(chain.initial) > 1:
        where += ", drawn at random; the subscript I stands for the moment before that"
    is_shortened = is_numbered and chain.describe(0) != chain.label(0)
    out.say(
        "The system has {}. It starts in {}.{}",
        count,
        where,
        " In formulas a state goes by its number." * is_shortened,
    )


def _restarted(kernel: Kernel, source: int, arc: Arc) -> Clocks:
    """The clocks that would have kept their age, but for the move's `restart`."""
    lasting = kernel.running[source] & kernel.running[arc.target] | kernel.chain.dynamics.resuming
    return (arc.restart & lasting) - {arc.clock}


def _clocks(out: Builder, kernel: Kernel, arcs: Arcs) -> None:
    """How clocks behave, as far as this model has a use for it."""
    chain, running, resuming = kernel.chain, kernel.running, kernel.chain.dynamics.resuming
    onward = [(i, arc) for i, arc in arcs if not (chain.stops and chain.down[arc.target])]
    through = [
        (arc, clock)
        for i, arc in onward
        for clock in kernel.kept(i, arc) & running[i] & running[arc.target] - {arc.clock}
    ]
    kept, aged = {clock for _, clock in through}, {arc.clock for _, arc in onward if arc.clock and arc.keep_age}
    which = "a transition that is not its own" if any(arc.clock for arc, _ in through) else "an exponential transition"
    stopped = {clock for i, arc in onward for clock in running[i] - running[arc.target] - {arc.clock}}
    restarted = {clock for i, arc in onward for clock in _restarted(kernel, i, arc)}
    otherwise = "Otherwise, if" if restarted & kept else "If"

    def about(clocks: Collection[str], pattern: str) -> Rich:
        return rich(pattern, listed(map(name_math, sorted(clocks)), "or")) if clocks else []

    out.say(
        "A clock is a time that has the law of that name, and a transition happens when it runs out. All times are "
        "independent.{}{}{}{}{}{} {}",
        " Where several clocks run, the first to run out decides." * any(len(clocks) > 1 for clocks in running),
        about(stopped - resuming, " If {} is stopped before it runs out, it starts anew the next time."),
        about(resuming & {*stopped, *aged}, " While {} is paused it keeps its age, and later goes on from there."),
        about(aged, " Where the tables say so, {} goes on from its age when it runs out, and is not renewed."),
        about(restarted, " A transition that restarts {} sets its age back to 0."),
        about(kept, f" {otherwise} {{}} runs both before and after {which}, it keeps its age."),
        "An entry into a state is a regeneration if no clock keeps its age: from then on the past has no influence."
        if any(kernel.continues(i, arc) for i, arc in onward)
        else "No clock keeps its age through a transition, so each is a regeneration and the process is semi-Markov.",
    )


def _ageing_clocks(out: Builder, kernel: Kernel, resuming: Clocks, has_periods: bool) -> None:
    """The same for a process that is solved without regenerations, except perhaps up to its first failure."""
    resumes = rich(
        " While {} is paused it keeps its age, and later goes on.", listed(map(name_math, sorted(resuming)), "or")
    )
    out.say(
        "A clock is a time that has the law of that name, and a transition happens when it runs out. All times are "
        "independent. A clock that runs both before and after a transition keeps its age, unless that transition is "
        "its own{}.{}{}",
        " or restarts it" * any(arc.restart for arcs in kernel.chain.arcs for arc in arcs),
        resumes * bool(resuming),
        " Up to the first failure we use regenerations: entries into a state at which no clock keeps its age."
        * has_periods,
    )


def _regeneration(kernel: Kernel, arcs: Arcs, listed_states: list[int]) -> dict[int, str]:
    """Whether entries into each state are regenerations; nothing if all are."""
    chain = kernel.chain
    aged = {arc.target for i, arc in arcs if i != arc.target and kernel.continues(i, arc)}
    fresh: dict[int, dict[str, None]] = {i: {} for i in listed_states if not (chain.stops and chain.down[i])}
    for i, arc in arcs if aged else ():
        if arc.target in fresh and not kernel.continues(i, arc):
            fresh[arc.target][chain.label(i)] = None

    def said(state: int) -> str:
        if state not in aged:
            return "yes"
        ways = ["at the start"] * (state in chain.initial) + [f"from {', '.join(fresh[state])}"] * bool(fresh[state])
        is_plain = not any(
            arc.target == state != i and chain.label(i) in fresh[state] and kernel.continues(i, arc) for i, arc in arcs
        )
        return "no" if not ways else "only " + " and ".join(ways) if is_plain else "on some entries"

    return {state: said(state) for state in fresh} if aged else {}


def _names(clocks: Iterable[str]) -> Rich:
    return listed(map(name_math, sorted(clocks)))


def _transitions(kernel: Kernel, arcs: Arcs) -> Grid | None:
    def cause(arc: Arc) -> Rich:
        if not arc.clock:
            return rich("rate {}", as_math(arc.weight))
        chance = [] if arc.weight is ONE else rich(", with probability {}", as_math(arc.weight))
        return [name_math(arc.clock), *chance, *[", keeping its age"] * arc.keep_age]

    label = kernel.chain.label
    rows: list[Row] = [
        [label(i), label(arc.target), cause(arc), arc.name or "", _names(_restarted(kernel, i, arc))] for i, arc in arcs
    ]
    return grid("The transitions.", ["From", "To", "By", "Name", "Restarts"], rows)


def _diagram(kernel: Kernel) -> Diagram | None:
    """None where it would be too large to read."""
    chain = kernel.chain
    weights: dict[tuple[int, int, str | None], list[Node]] = {}
    for i, arcs in enumerate(chain.arcs if len(chain.states) <= MOST_VERTICES else ()):
        for arc in arcs:
            weights.setdefault((i, arc.target, arc.clock), []).append(arc.weight)
    if not 0 < len(weights) <= _MOST_EDGES:
        return None
    names = [(chain.label(i), chain.describe(i)) for i in range(len(chain.states))]
    with_names = len(names) <= 6 and all(len(name) <= 14 and name.isascii() for _, name in names)
    with_names &= not all(name.endswith(label) and "=" not in name for label, name in names)
    vertices = [
        Vertex(f"{label}\n{name}", "ellipse", is_down) if with_names else Vertex(label, "circle", is_down)
        for (label, name), is_down in zip(names, chain.down, strict=True)
    ]
    edges = []
    for (i, j, clock), parts in weights.items():
        total = tidy(add(*parts))
        weight = latex(to_sympy(total))
        weight = weight if width(weight) < 20 else r"\ldots"
        text = weight if not clock else latex_name(clock) + ("" if total is ONE else rf",\ {weight}")
        edges.append(Edge(i, j, Math(text), dashed=bool(clock)))
    caption = "The state diagram." + " Down states are shaded." * any(chain.down)
    caption += " Solid arrows are exponential, with their rates." * any(not edge.dashed for edge in edges)
    caption += " Dashed arrows are clocks." * any(edge.dashed for edge in edges)
    return Diagram([caption], vertices, edges)
