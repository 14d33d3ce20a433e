"""A report's sections on a network: its components, and the aggregation or decomposition."""

from __future__ import annotations

import itertools

from symrel.atoms.family import Law
from symrel.derivation.builder import Builder, Explanation, as_math, law_math
from symrel.derivation.states import states
from symrel.derivation.steps import key_of, write_steps
from symrel.derivation.text import Content, Math, listed, rich
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Label, Node, add, symbol
from symrel.formula.readable import in_components
from symrel.formula.spelling import latex_name
from symrel.formula.steps import StepList
from symrel.kinds.network import measures, varying_explanation
from symrel.kinds.network.aggregation import Aggregation, Module
from symrel.kinds.network.analysis import FlowAnalysis, NetworkAnalysis, law_matrix
from symrel.kinds.network.demand import DemandProfile
from symrel.kinds.network.drawing import diagram
from symrel.kinds.network.reader import Network
from symrel.kinds.network.structure import NO_FLOW, Graph
from symrel.kinds.network.varying_demand import VaryingDemand
from symrel.language.measures import (
    AVAILABILITY,
    AVERAGE,
    EXPECTED_FAILURES,
    FRACTION,
    RELIABILITY,
    UNAVAILABILITY,
    UNRELIABILITY,
    UNRELIABILITY_WHERE,
    Topic,
)
from symrel.structures.diagrams import CITATION

_OF_AMOUNTS = (FRACTION, AVERAGE, measures.AVAILABILITIES, measures.FLOW_MATRIX)
_OF_THE_FLOW = (AVAILABILITY, UNAVAILABILITY, *_OF_AMOUNTS)  # these need only its law, and no rates
_OF_THE_PROCESS = (Topic.FIRST_FAILURE, RELIABILITY, UNRELIABILITY, UNRELIABILITY_WHERE, EXPECTED_FAILURES)
_AT_A_TIME = (
    *(Topic.AT_TIME, measures.POINT_FAILURE_FREQUENCY, measures.POINT_REPAIR_FREQUENCY),
    *(measures.POINT_FAILURE_INTENSITY, measures.POINT_REPAIR_INTENSITY),
)
_PAPERS = {
    "Abe": "S. Abe, Asymptotic evaluation of flow reliability for coherent repairable networks under periodic demand "
    "variation (received 1991)"
}
_MALINOWSKI = (
    "Aggregation: J. Malinowski, Reliability analysis of a flow network with inflow and outflow points and "
    "series-parallel-reducible structure, Systems Research Institute, Polish Academy of Sciences, report RB/3/2014."
)


def _law(law: Law | None) -> Content:
    return "" if law is None else rich("rate {}", as_math(law.rate)) if law.rate else law_math(law)


def _is_plain(out: Builder, network: Network) -> bool:
    """Whether it is only a matter of a path, as in a block diagram, so that no amounts of flow need be named."""
    is_sized = any(each.capacity != 1 or each.supply or each.terminal for each in network.units)
    return network.demand == 1 and not (is_sized or network.has_demands or out.about(*_OF_AMOUNTS))


def _assumptions(out: Builder, analysis: FlowAnalysis) -> None:
    network = analysis.network
    demand, structure = network.demand, network.structure
    is_timed = any(each.failure for each in network.units)
    independent = "The components are independent." + " All are new at time 0." * is_timed
    ends = "from end to end"
    if isinstance(structure, Graph):
        ends = f"from {structure.source} to {structure.sink}"
    if _is_plain(out, network) and (isinstance(structure, Graph) or network.is_series_parallel):
        out.items(independent, f"The network is up while a path of working components leads {ends}.")
    elif _is_plain(out, network):
        out.items(
            independent,
            "A series block needs all its parts to be up, a parallel block one, and a block marked k of n at least k.",
        )
    else:
        flow = (
            "the total demand that is met at the components" if network.has_demands else f"the most that can get {ends}"
        )
        out.items(
            f"{independent} Each carries up to its capacity while it is up, and nothing while it is down.",
            f"The flow is {flow}. With every component up it is {analysis.intact}.",
            "The network is up while the flow is at least "
            + ("the demand of the moment." if isinstance(demand, DemandProfile) else f"{demand}."),
        )


def _model(out: Builder, analysis: FlowAnalysis) -> None:
    network = analysis.network
    demand, structure = network.demand, network.structure
    _assumptions(out, analysis)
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
    out.add(diagram(network))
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


def _rate_letters(out: Builder, analysis: FlowAnalysis) -> tuple[str, str]:
    """Lambda and mu in LaTeX, with a hat where the model uses one of their names for something else."""

    def letter(name: str, laws: list[Law | None]) -> str:
        names = (f"{name}_{each}" for each in analysis.subscripts.values())
        is_taken = any(
            each in out.declarations.declared and not (law and law.rate is symbol(each))
            for each, law in zip(names, laws, strict=True)
        )
        return latex_name(name + "hat" * is_taken)

    components = analysis.network.components.values()
    return letter("lambda", [each.failure for each in components]), letter("mu", [each.repair for each in components])


def _components(out: Builder, analysis: FlowAnalysis) -> None:
    """One equation for the p and q of all components, so that all that follows can use them."""
    network, units = analysis.network, analysis.units(False)
    timed = [unit for unit, given in zip(units, network.units, strict=True) if given.failure]
    chances = "In the long run component $i$ is up with probability $p_i$ and down with probability $q_i$."
    if not timed:
        out.say(chances + " The $p_i$ are the availabilities in the table.")
        return
    life, repair = _rate_letters(out, analysis)
    out.say(
        chances + "{} With {} for 1 over its mean life and {} for 1 over its mean repair time, whatever the shapes "
        "of the laws,",
        rich(" Where the table gives an availability, that is $p_i$." * (len(timed) < len(units))),
        Math(life + "_i"),
        Math(repair + "_i"),
    )
    total = f"{life}_i + {repair}_i"
    out.equation(rf"p_i &= \frac{{{repair}_i}}{{{total}}}, \qquad q_i = \frac{{{life}_i}}{{{total}}}", key="components")
    named = {chance for unit in timed for chance in (unit.p, unit.q) if chance.op == "step"}
    for chance in named:
        out.keep(key_of(chance.data.name, chance), out.targets["components"])
    if any(chance.data.name == "p" for chance in named):
        out.say("All components are alike, so $p$ and $q$ need no subscript.")
    elif 0 < len(named) < 2 * sum(bool(each.failure and each.repair) for each in network.components.values()):
        out.say("Components with the same laws share the $p$ and $q$ of the first of them.")


def _in_p_and_q(out: Builder, left: str | Math, value: Node) -> None:
    table = value.data if value.op == "call" else None
    form = table(*(in_components(entry) or entry for entry in value.args)) if table else in_components(value) or value
    derivation = StepList([(form, Label("P", ""))], out.declarations.declared, as_given=True)
    out.write(left, derivation.results[0].expr)


def _rules(out: Builder, network: Network) -> None:
    """How the two parts of a module make up its flow."""
    if _is_plain(out, network):
        out.say("Two parts in series are up if both are, and two in parallel if either is.")
    elif not network.has_demands:
        out.say(
            "Flows add in parallel, and in series the least one passes. So the law of a module's flow follows from "
            "those of its two parts."
        )
    else:
        out.say(
            r"A module with all that it needs at its entry meets a demand $\Psi$ and can still pass on $\Phi$. A "
            r"working component $i$ of capacity $c_i$ and demand $d_i$ has $\Psi = \min(c_i, d_i)$ and "
            r"$\Phi = c_i - \Psi${}. In parallel both add. In series, with $X$ upstream of $Y$,",
            rich(r", or $\Phi = 0$ if it is terminal" * any(unit.terminal for unit in network.units)),
        )
        out.equation(r"\Psi &= \Psi_X + \min(\Phi_X, \Psi_Y), \qquad \Phi = \min(\max(\Phi_X - \Psi_Y, 0), \Phi_Y)")
    if any(unit.supply for unit in network.units):
        out.say(
            "A component with a supply delivers with nothing at its entry, so each module also keeps the two flows "
            "for that case."
        )


def _module(out: Builder, engine: Aggregation, module: Module) -> None:
    network, number = engine.network, module.number
    law = [(network.observed(flows), chance) for flows, chance in engine.laws(None)[module].items()]
    out.say("Module {} is {}:", str(number), module.description)
    if network.has_demands:
        matrix = law_matrix(law)
        rows, columns = matrix.data.rows, matrix.data.columns
        if len(rows) <= 25 and all(name.endswith(f"={k}") for axis in (rows, columns) for k, name in enumerate(axis)):
            _in_p_and_q(out, f"P__{number}", matrix)
            return
    for observed, chance in law:
        where = f"{observed['feeding']}," * network.has_demands + str(observed["flow"])
        _in_p_and_q(out, Math(f"P^{{({number})}}_{{{where}}}"), chance)


def _aggregation(out: Builder, analysis: FlowAnalysis) -> None:
    network = analysis.network
    engine = analysis.engine(False)
    assert isinstance(engine, Aggregation)
    if "Malinowski" not in out.description.citation:
        out.cite(_MALINOWSKI)
    out.subsection("Aggregation")
    _components(out, analysis)
    _rules(out, network)
    modules = [module for module in engine.modules if module.parts]
    if len(network.units) > 9 or not modules or not all(unit.p.args or unit.q.args for unit in engine.units):
        return
    if _is_plain(out, network):
        for module in modules[:-1]:  # the last is the network, whose availability follows
            up = add(*(chance for flows, chance in engine.laws(1)[module].items() if flows != NO_FLOW))
            out.say("Module {} is {}, and is up with the probability", str(module.number), module.description)
            _in_p_and_q(out, f"P__{module.number}", up)
    elif sum(len(engine.laws(None)[module]) for module in modules) <= 90:
        out.say(
            r"The law of module $k$ is the matrix $P^{(k)}$, with rows $\Phi = 0, 1, \ldots$ and columns "
            r"$\Psi = 0, 1, \ldots$; entries that are not listed are 0."
            if network.has_demands
            else "We write $P^{(k)}_x$ for the probability that module $k$ has the flow $x$."
        )
        for module in modules:
            _module(out, engine, module)


def _decomposition(out: Builder, analysis: FlowAnalysis) -> None:
    out.cite(CITATION)
    out.subsection("Decomposition")
    _components(out, analysis)
    out.say(
        "The event $E$ that {} is written as a binary decision diagram, and each node of it splits on one component:",
        "the network is up" if _is_plain(out, analysis.network) else "the flow meets a demand",
    )
    out.equation(r"P(E) &= p_i\,P(E \mid i \text{ up}) + q_i\,P(E \mid i \text{ down})")


def _cuts(out: Builder, analysis: FlowAnalysis) -> None:
    cuts = out.built_in("minimal_cuts") if len(analysis.network.units) <= 16 else None
    if cuts and 0 < len(cuts.root.data.members) <= 24 and all(cuts.root.data.members):
        at = " at the peak" * isinstance(analysis.network.demand, DemandProfile)
        out.say(
            "The minimal cuts{}, the least sets of components whose failure brings the network down, are {}.",
            at,
            listed("{" + ", ".join(cut) + "}" for cut in cuts.root.data.members),
        )


def _without_repair(out: Builder, network: Network) -> None:
    out.subsection("Life without repair")
    out.say(
        "With no repair, the reliability is the probability that the network is up at time $t$. It is a polynomial "
        "in the components' survival functions, and the mean time to failure is its integral, taken term by term."
    )
    survival = out.built_in("reliability") if len(network.units) <= 12 and not out.about(RELIABILITY) else None
    if survival and survival.closed:
        out.write(Math(latex_name(survival.label.name) + "(t)"), survival.expr)


def _levels(out: Builder, analysis: FlowAnalysis) -> None:
    """The availability at the other demands. Those with the same availability share an equation."""
    network, letter = analysis.network, out.symbol("availability")
    has_levels = network.is_repaired and analysis.intact > 1 and len(network.units) <= 9 and not _is_plain(out, network)
    levels = out.built_in("availabilities") if has_levels else None
    if not levels or len(levels.root.args) > 13 or not all(in_components(entry) for entry in levels.root.args[1:]):
        return
    own = {fingerprint(formula.root) for formula in out.about(AVAILABILITY)}
    out.say("The availability {} at a demand $x$ is the probability of a flow of $x$ or more:", Math(letter + "(x)"))
    rows = list(zip(levels.root.data.rows, levels.root.args, strict=True))[1:]
    for value, group in itertools.groupby(rows, key=lambda row: fingerprint(row[1])):
        names, entries = zip(*group, strict=True)
        sides = [f"{letter}({name.removeprefix('d=')})" for name in names]
        left = " = ".join(sides if len(sides) < 3 else [sides[0], r"\cdots", sides[-1]])
        if value in own:
            out.equation(f"{left} &= {letter}")
        else:
            _in_p_and_q(out, Math(left), entries[0])


def _process(out: Builder, analysis: NetworkAnalysis) -> None:
    """With repair, the order of events matters, so these measures come from the process and its states."""
    if formulas := out.about(*_OF_THE_PROCESS):
        out.subsection("The process of failures and repairs")
        out.say("What follows depends on the order of events, so it needs the states of all components together.")
        states(out, analysis.process)
        write_steps(out, formulas)


def _derivation(out: Builder, analysis: FlowAnalysis) -> None:
    network = analysis.network
    repaired = analysis if isinstance(analysis, NetworkAnalysis) and network.is_repaired else None
    if repaired and len(out.about(*_OF_THE_PROCESS)) == len(out.formulas):
        _process(out, repaired)
        return
    if repaired or isinstance(analysis, VaryingDemand):
        (_aggregation if network.is_series_parallel else _decomposition)(out, analysis)
    else:
        _without_repair(out, network)
    _cuts(out, analysis)
    failure_rate, _ = _rate_letters(out, analysis)
    if isinstance(analysis, VaryingDemand):
        if varying_explanation.asks_for_failures(out):
            out.cite(CITATION)
            varying_explanation.failures(out, analysis, failure_rate)
        varying_explanation.availability(out, analysis)
        return
    if static := out.about(*_OF_THE_FLOW):
        _levels(out, analysis)
        out.subsection("Availability")
        write_steps(out, static)
    if crossing := out.about(Topic.LONG_RUN):  # the others, which count failures
        out.subsection("Importance and frequency")
        out.say(
            "A component is critical if the network is up with it and down without it; its importance $I_i$ is the "
            "probability of that. The network fails whenever a critical component does, so its failure frequency "
            "is {}, and an up period lasts {} on average.",
            Math(rf"{out.symbol('failure_frequency')} = \sum_i {failure_rate}_i p_i I_i"),
            Math(f"{out.symbol('availability')} / {out.symbol('failure_frequency')}"),
        )
        write_steps(out, crossing)
    if repaired:
        _process(out, repaired)
        if timed := out.about(*_AT_A_TIME):
            out.subsection("At a given time")
            out.say("The same sums hold at time $t$, where $p$ and $q$ now stand for the probabilities at that time.")
            write_steps(out, timed)


EXPLANATION = Explanation(_model, _derivation, most_steps=10, papers=_PAPERS)
