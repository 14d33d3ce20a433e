"""A report's sections on a network: its components, the aggregation or decomposition, and a demand that varies."""

from __future__ import annotations

from symrel.atoms.family import Law
from symrel.derivation.builder import Builder, Explanation, Row, as_math, law_math, value_of
from symrel.derivation.record import Diagram, Edge, Vertex
from symrel.derivation.states import MOST_VERTICES
from symrel.derivation.steps import key_of, write_steps
from symrel.derivation.text import Code, Content, Math, listed, number_math, rich
from symrel.formula.nodes import ONE, ZERO, Label, Node
from symrel.formula.readable import compacted, in_components
from symrel.formula.spelling import latex_name
from symrel.formula.steps import StepList
from symrel.kinds.network import measures
from symrel.kinds.network.aggregation import Aggregation
from symrel.kinds.network.analysis import FlowAnalysis, law_matrix
from symrel.kinds.network.demand import DemandProfile
from symrel.kinds.network.measures import CLASS_1, CLASS_2, MAIN_TERM
from symrel.kinds.network.reader import Network
from symrel.kinds.network.structure import Block, Graph, Part
from symrel.kinds.network.varying_demand import VaryingDemand, quiet_stretches
from symrel.language.measures import AVAILABILITY, AVERAGE, FRACTION, RELIABILITY, UNAVAILABILITY, UNRELIABILITY, Topic

# These need only the law of the flow, and no rates.
_OF_THE_FLOW = (AVAILABILITY, UNAVAILABILITY, FRACTION, AVERAGE, measures.AVAILABILITIES, measures.FLOW_MATRIX)
_PAPERS = {
    "Abe": "S. Abe, Asymptotic evaluation of flow reliability for coherent repairable networks under periodic demand "
    "variation (received 1991)"
}
_DIAGRAMS = (
    "Decision diagrams: R. E. Bryant, Graph-based algorithms for Boolean function manipulation, IEEE "
    "Transactions on Computers C-35 (1986), 677-691."
)
_MALINOWSKI = (
    "Aggregation: J. Malinowski, Reliability analysis of a flow network with inflow and outflow points and "
    "series-parallel-reducible structure, Systems Research Institute, Polish Academy of Sciences, report RB/3/2014."
)


def _diagram(network: Network) -> Diagram | None:
    """A graph as it is, and series and parallel blocks as boxes on wires. None where it would be too large to read."""
    if len(network.components) > MOST_VERTICES:
        return None
    is_sized, labels = any(each.capacity != 1 for each in network.units), {}
    for k, unit in enumerate(network.units):
        sizes = [f"c = {unit.capacity}"] * is_sized
        sizes += [f"{letter} = {amount}" for letter, amount in (("d", unit.demand), ("b", unit.supply)) if amount]
        name = unit.name[:20] + f" × {unit.count}" * (unit.count > 1)
        labels[k] = "\n".join(filter(None, (name, ", ".join(sizes))))
    # Like units side by side are drawn once, with their count.
    firsts, whole = {units[0] for units in network.units_of.values()}, network.structure
    vertices, edges = _graph(whole, labels, firsts) if isinstance(whole, Graph) else _blocks(whole, labels, firsts)
    details = ", with each component's capacity" * is_sized + " and demand" * network.has_demands
    return Diagram([f"The network{details}."], vertices, edges) if len(vertices) <= 3 * MOST_VERTICES else None


def _graph(graph: Graph, labels: dict[int, str], firsts: set[int]) -> tuple[list[Vertex], list[Edge]]:
    points = list(dict.fromkeys([graph.source, *(end for link in graph.links for end in (link.tail, link.head))]))
    return [Vertex(point[:14], shaded=point in (graph.source, graph.sink)) for point in points], [
        Edge(points.index(tail), points.index(head), labels[unit], directed=directed)
        for unit, tail, head, directed in graph.links
        if unit in firsts
    ]


def _blocks(whole: Part, labels: dict[int, str], firsts: set[int]) -> tuple[list[Vertex], list[Edge]]:
    vertices = [Vertex()]
    edges: list[Edge] = []

    def joined(vertex: Vertex, *tails: int) -> int:
        vertices.append(vertex)
        edges.extend(Edge(tail, len(vertices) - 1, directed=False) for tail in tails)
        return len(vertices) - 1

    def dot_after(end: int) -> int:
        return joined(Vertex(), end) if vertices[end].label else end

    def after(start: int, part: Part) -> int:
        """Draw the part from a vertex on, and return the vertex at which it ends."""
        if not isinstance(part, Block):
            return joined(Vertex(labels[part], "box"), start)
        if part.kind == "series":
            for each in part.parts:
                start = after(start, each)
            return start
        start = dot_after(start)
        ends = [after(start, each) for each in part.parts if isinstance(each, Block) or each in firsts]
        return joined(Vertex(f"{part.least} of {len(part.parts)}" if part.least else ""), *ends)

    dot_after(after(0, whole))
    return vertices, edges


def _law(law: Law | None) -> Content:
    return "" if law is None else rich("rate {}", as_math(law.rate)) if law.rate else law_math(law)


def _model(out: Builder, analysis: FlowAnalysis) -> None:
    network = analysis.network
    demand, structure = network.demand, network.structure
    flow = (
        "the total demand that is met at the components"
        if network.has_demands
        else "the most that can get from the source to the sink"
    )
    out.items(
        "The components are independent. Each carries up to its capacity while it is up, and nothing while it "
        "is down. All are new at time 0.",
        f"The flow is {flow}. With every component up it is {analysis.intact}.",
        rich(
            "The network is up while the flow is at least the demand{}.",
            "" if isinstance(demand, DemandProfile) else rich(", which is {}", Math(f"d = {demand}")),
        ),
    )
    arcs = structure.links if isinstance(structure, Graph) else ()
    links = {link.unit: f"{link.tail} {'to' if link.directed else 'and'} {link.head}" for link in arcs}
    is_sized = any(each.capacity != 1 for each in network.units)
    rows = (
        [
            name + " (terminal)" * each.terminal,
            str(each.count) * (len(network.units) > len(network.components)),
            links.get(network.units_of[name][0], ""),
            str(each.capacity) * is_sized,
            str(each.demand or ""),
            str(each.supply or ""),
            as_math(each.availability) if each.availability else "",
            _law(each.failure),
            _law(each.repair),
        ]
        for name, each in network.components.items()
    )
    header = ["Name", "Count", "Links", "Capacity", "Demand", "Supply", "Availability", "Life", "Repair"]
    out.table("The components.", header, rows, cut="components")
    out.add(_diagram(network))
    if isinstance(demand, DemandProfile):
        is_drawn = len(demand.patterns) > 1
        steps = (
            [as_math(pattern.probability) if is_drawn and not k else "", str(k), as_math(duration), str(level)]
            for pattern in demand.patterns
            for k, (duration, level) in enumerate(pattern.steps)
        )
        course = "The steps repeat." if demand.repeats else "The last level stays."
        caption = "One pattern is drawn afresh for each period." if is_drawn else course
        out.table(f"The demand. {caption}", ["Probability", "Step", "Duration", "Level"], steps, cut="steps")


def _components(out: Builder, analysis: FlowAnalysis) -> None:
    """The p and q of every component, once, so that all that follows can use them."""
    units = analysis.units(False)
    pairs = list(dict.fromkeys((unit.p, unit.q) for unit in units if unit.p.op == unit.q.op == "step"))
    if 0 < len(pairs) <= 12:
        out.say(
            "In the long run each component is up with probability $p$ and down with probability $q = 1 - p$, "
            "whatever the shapes of its laws:"
        )
        for p, q in pairs:
            steps = StepList([(p, p.data), (q, q.data)]).results
            key = key_of(p.data.name, p)
            out.equation(r",\qquad ".join(step.latex() for step in steps).replace("=", "&=", 1), key=key)
            out.targets[key_of(q.data.name, q)] = out.targets[key]  # the one equation states both
        if len(pairs) < len(analysis.network.components) and all(unit.p.op == "step" for unit in units):
            out.say("Components with the same laws share the $p$ and $q$ of the first of them.")


def _in_p_and_q(out: Builder, left: str | Math, value: Node) -> None:
    table = value.data if value.op == "call" else None
    form = table(*(in_components(entry) or entry for entry in value.args)) if table else in_components(value) or value
    derivation = StepList([(form, Label("P", ""))], out.declarations.declared, as_given=True)
    out.write(left, derivation.results[0].expr)


def _aggregation(out: Builder, analysis: FlowAnalysis) -> None:
    network = analysis.network
    engine = analysis.engine(False)
    assert isinstance(engine, Aggregation)
    if "Malinowski" not in out.description.citation:
        out.cite(_MALINOWSKI)
    out.subsection("Aggregation")
    if network.has_demands:
        out.say(
            r"A module with all that it needs at its entry meets a demand $\Psi$ and can still pass on $\Phi$. A "
            r"working component has $\Psi = \min(c, d)$ and $\Phi = c - \Psi$. In parallel both add. In series, "
            "with $X$ upstream of $Y$,"
        )
        out.equation(r"\Psi &= \Psi_X + \min(\Phi_X, \Psi_Y), \qquad \Phi = \min(\max(\Phi_X - \Psi_Y, 0), \Phi_Y)")
    else:
        out.say(
            "Flows add in parallel, and in series the least one passes. So the law of a module's flow follows from "
            "those of its two parts."
        )
    if any(unit.supply for unit in network.units):
        out.say(
            "A component with a supply delivers with nothing at its entry, so each module also keeps the two flows "
            "for that case."
        )
    _components(out, analysis)
    modules = [module for module in engine.modules if module.parts]
    if (
        len(network.units) > 9
        or sum(len(engine.laws(None)[module]) for module in modules) > 90
        or not all(unit.p.args or unit.q.args for unit in engine.units)
    ):
        return
    for module in modules:
        law = [(network.observed(flows), chance) for flows, chance in engine.laws(None)[module].items()]
        if network.has_demands:
            out.say(
                r"Module {} is {}. Its law, with rows $\Phi = 0, 1, \ldots$ and columns $\Psi = 0, 1, \ldots$, is",
                str(module.number),
                module.description,
            )
            matrix = law_matrix(law)
            rows, columns = matrix.data.rows, matrix.data.columns
            if len(rows) <= 25 and all(
                name.endswith(f"={k}") for axis in (rows, columns) for k, name in enumerate(axis)
            ):
                _in_p_and_q(out, f"P__{module.number}", matrix)
                continue
        else:
            out.say("Module {} is {}. The probability of each flow is", str(module.number), module.description)
        for observed, chance in law:
            where = (
                rf"\Phi = {observed['feeding']}, \Psi = {observed['flow']}" if network.has_demands else observed["flow"]
            )
            _in_p_and_q(out, Math(f"P^{{({module.number})}}({where})"), chance)


def _decomposition(out: Builder, analysis: FlowAnalysis) -> None:
    out.cite(_DIAGRAMS)
    out.subsection("Decomposition")
    out.say(
        "The structure is not series-parallel. The event that the flow meets a demand is written as a binary "
        "decision diagram, and each node of it splits on one component:"
    )
    out.equation(r"P(E) &= p_i\,P(E \mid i \text{ up}) + q_i\,P(E \mid i \text{ down})")
    _components(out, analysis)


def _cuts(out: Builder, analysis: FlowAnalysis) -> None:
    cuts = out.built_in("minimal_cuts") if len(analysis.network.units) <= 16 else None
    if cuts and 0 < len(cuts.root.data.members) <= 24 and all(cuts.root.data.members):
        at = " at the peak" * isinstance(analysis.network.demand, DemandProfile)
        out.say(
            "The minimal cuts{}, the least sets of components whose failure leaves too little flow, are {}.",
            at,
            listed("{" + ", ".join(cut) + "}" for cut in cuts.root.data.members),
        )


def _derivation(out: Builder, analysis: FlowAnalysis) -> None:
    network = analysis.network
    if network.is_repaired:
        (_aggregation if network.is_series_parallel else _decomposition)(out, analysis)
    else:
        out.subsection("Life without repair")
        out.say(
            "With no repair, the reliability $R(t)$ is the probability that the flow meets the demand at time $t$. "
            "It is a polynomial in the components' survival functions, and the mean time to failure is its "
            "integral, taken term by term."
        )
        asked = out.about(RELIABILITY)
        survival = out.built_in("reliability") if len(network.units) <= 12 and not asked else None
        if survival and survival.closed:
            out.write(Math(latex_name(survival.label.name) + "(t)"), survival.expr)
    _cuts(out, analysis)
    if isinstance(analysis, VaryingDemand):
        _varying(out, analysis)
        return
    has_levels = network.is_repaired and analysis.intact > 1 and len(network.units) <= 9
    levels = out.built_in("availabilities") if has_levels else None
    if levels and len(levels.root.args) <= 13 and all(in_components(entry) for entry in levels.root.args[1:]):
        out.say("The availability $A(d)$ at a demand $d$ is the probability of a flow of $d$ or more:")
        for row, entry in list(zip(levels.root.data.rows, levels.root.args, strict=True))[1:]:
            _in_p_and_q(out, Math(f"A({row.removeprefix('d=')})"), entry)
    if static := out.about(*_OF_THE_FLOW):
        out.subsection("Availability")
        write_steps(out, static, compacted)
    if crossing := out.about(Topic.LONG_RUN):  # the others, which count failures
        out.subsection("Importance and frequency")
        nu = out.symbol("failure_frequency")
        out.say(
            "A component is critical if the network is up with it and down without it; its importance $I_i$ is the "
            "probability of that. The network fails whenever a critical component does, so its failure frequency "
            "is {}, and an up period lasts $A / V$ on average.",
            Math(f"{nu} = " * (nu != "V") + r"V = \sum_i \lambda_i p_i I_i"),
        )
        write_steps(out, crossing, compacted)


def _varying(out: Builder, analysis: VaryingDemand) -> None:
    terms = (out.model.parse(formula.measure).term for formula in out.formulas)
    asked = (each for term in terms for each in out.description.measures_in(term))
    if not any(each.quoted or each in (measures.EXACT_RATE, RELIABILITY, UNRELIABILITY) for each in asked):
        return
    out.cite(_DIAGRAMS)
    out.quote(CLASS_1, CLASS_2)
    out.subsection("Failures of two classes")
    if len(analysis.network.units) <= 12:
        out.say("The flow can take the levels {}.", listed(str(level) for level in analysis.diagrams(None).levels))
    out.say(
        "The rates of the two classes are not derived here. The first is {}, and the second from his {}.",
        str(CLASS_1),
        CLASS_2.equations,
    )
    out.say(
        "A failure of class I is a unit breaking so that the flow drops below the demand. While the demand is $d$, "
        r"its rate is $\Lambda_d = \sum_i \lambda_i p_i I_i$, where $I_i$ is the probability that unit $i$ is "
        "critical. A failure of class II is the demand stepping above a flow that was already reduced. That flow "
        "met the demand for a window of length $\\tau$ before the step, so at least one of the units that are down "
        "must have failed within it. A repair under way has lasted longer than $\\tau$ with the probability"
    )
    out.equation(r"S_j(\tau) &= \frac{1}{\mathrm{E}[G_j]} \int_\tau^\infty \overline{G}_j(y)\,dy")
    windows: list[Row] = []
    for pattern in analysis.lasting.patterns[:1] if len(analysis.lasting.patterns) == 1 else ():
        for k, step in enumerate(pattern.steps):
            before = [*pattern.steps[k:], *pattern.steps[:k]]
            bands = zip(analysis.lasting.levels, analysis.lasting.levels[1:], strict=False)
            windows += [
                [str(k), f"{low} to under {high}", as_math(quiet_stretches(before, low)[-1])]
                for low, high in bands
                if before[-1].level <= low < step.level and analysis.in_band(low, high, ONE).new is not ZERO
            ]
    header: Row = ["Step", "Flow before it", rich(r"Window $\tau$")]
    out.table("The steps at which class II failures can happen.", header, windows, cut="windows")
    if leading := out.about(measures.LEADING_RATE):
        out.subsection("The main term")
        out.say(
            r"With $\rho_j$ for a unit's mean repair time over its mean life, only the smallest cuts $D$ count. "
            r"Each fails at the rate $\prod_D \rho_j \sum_D \mu_j$ while the demand exceeds its flow, and adds $H_D "
            r"= \prod_D \rho_j\,(1 - \prod_D S_j(\tau))$ for each window. This is {}.",
            str(MAIN_TERM),
        )
        write_steps(out, leading)
    if rates := out.about(*(each for each in measures.MEASURES if each.quoted)):
        out.subsection("All orders")
        out.say(
            "The same sums over all states, with $p$ and $q$ in the place of $\\rho$, are sums over the paths of "
            "decision diagrams."
        )
        write_steps(out, rates, compacted)
    if len(analysis.network.units) <= 7:
        _accuracy(out)


def _accuracy(out: Builder) -> None:
    concrete = out.model.concrete()
    if value := value_of(out.built_in("exact_rate", concrete)):
        out.subsection("How good the approximation is")
        out.say(
            "With exponential units the reliability is a product of matrix exponentials, one for each step, and "
            "decays at the rate of its largest eigenvalue."
        )
        rows: list[Row] = [[Code("exact_rate"), number_math(value), ""]]
        for name in ("asymptotic_rate", "leading_rate"):
            rate = value_of(out.built_in(name, concrete))
            error = value_of(out.built_in(f"{name} / exact_rate - 1", concrete), digits=2)
            rows += [[Code(name), number_math(rate), number_math(error)]] if rate and error else []
        caption = "The exact and the approximate failure rate at the given values."
        out.table(caption, ["Measure", "Value", "Relative error"], rows)


EXPLANATION = Explanation(_model, _derivation, most_steps=14, simplified=compacted, papers=_PAPERS)
