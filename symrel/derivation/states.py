"""The states and transitions of a process, as tables and as a diagram."""

from __future__ import annotations

import math
from collections.abc import Iterable

from symrel.derivation.builder import MOST_ROWS, Builder, Row, as_math, grid
from symrel.derivation.record import Diagram, Edge, Grid, Vertex
from symrel.derivation.text import Math, Rich, listed, name_math, rich
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.chain import Arc, Chain
from symrel.engine.kernel import Kernel
from symrel.formula.determinants import OUT
from symrel.formula.line_breaking import width
from symrel.formula.nodes import ONE, Node, add
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name
from symrel.formula.symbolic import to_sympy

MOST_VERTICES, _MOST_EDGES = 24, 60


def main_kernel(analysis: ProcessAnalysis) -> Kernel:
    """The whole process, unless only the part before the first failure was needed."""
    return analysis.regeneration(stops=all(stops for stops, _ in analysis.kernels))


def in_order(chain: Chain, states: Iterable[int]) -> list[int]:
    return sorted(states, key=lambda state: math.inf if state == OUT else chain.numeral(state))


def states(out: Builder, analysis: ProcessAnalysis, with_details: bool = False) -> None:
    """`with_details` lists the transitions even beside a small diagram, if any has a name or restarts a clock."""
    kernel = main_kernel(analysis)
    chain, starts = kernel.chain, set(kernel.states)
    order = in_order(chain, range(len(chain.states)))
    where = "state " + " or ".join(map(chain.label, chain.initial)) if len(chain.initial) < 5 else "an up state"
    if len(chain.initial) > 1:
        where += ", drawn at random; the subscript I stands for the moment before that"
    count = (
        f"{len(chain.states):,} states{' up to its first failure' * chain.stops}, of which {sum(chain.down):,} "
        f"{'is' if sum(chain.down) == 1 else 'are'} down"
    )
    out.say("The system has {}. It starts in {}.", count, where)
    if not kernel.is_markov:
        out.say(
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
            _names(kernel.running[i]),
        ]
        for i in order
    )
    out.table("The states.", ["No.", "State", "System", "Regenerative", "Clocks"], rows, cut="states")
    arcs = [(i, arc) for i in order for arc in chain.arcs[i]]
    diagram, table = _diagram(kernel), _transitions(kernel, arcs) if len(arcs) <= 2 * MOST_ROWS else None
    out.add(diagram)
    if not diagram or len(arcs) > 16 or (with_details and any(arc.restart or arc.name for _, arc in arcs)):
        out.add(table)
    else:
        diagram.otherwise = table


def _names(clocks: Iterable[str]) -> Rich:
    return listed(map(name_math, sorted(clocks)))


def _transitions(kernel: Kernel, arcs: list[tuple[int, Arc]]) -> Grid | None:
    def cause(arc: Arc) -> Rich:
        if not arc.clock:
            return rich("rate {}", as_math(arc.weight))
        chance = [] if arc.weight is ONE else rich(", with probability {}", as_math(arc.weight))
        return [name_math(arc.clock), *chance]

    label = kernel.chain.label
    rows: list[Row] = [
        [label(i), label(arc.target), cause(arc), arc.name or "", _names(arc.restart & kernel.running[i])]
        for i, arc in arcs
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
    caption = "The state diagram. Down states are shaded; solid arrows are exponential, with their rates{}."
    return Diagram(rich(caption, "" if kernel.is_markov else ", and dashed arrows are clocks"), vertices, edges)
