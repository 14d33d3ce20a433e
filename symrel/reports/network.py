"""The sections on a network: its components, the aggregation or decomposition, and a demand that varies."""

from __future__ import annotations

from symrel.atoms.family import Law
from symrel.errors import SymrelError
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import ONE, ZERO, Label, Node
from symrel.formula.readable import compacted, in_components
from symrel.formula.spelling import latex_name
from symrel.formula.steps import StepList
from symrel.kinds.network.aggregation import Aggregation
from symrel.kinds.network.analysis import law_matrix
from symrel.kinds.network.demand import Schedule
from symrel.kinds.network.measures import CLASS_1, CLASS_2, MAIN_TERM, MEASURES
from symrel.kinds.network.reader import Network
from symrel.kinds.network.structure import Graph
from symrel.kinds.network.varying import quiet_stretches
from symrel.reports import process
from symrel.reports.author import Author, as_math, first_rows, law_math, number_math
from symrel.reports.diagrams import network_diagram
from symrel.reports.document import Code, Inline, Math, listed, rich
from symrel.reports.sources import built_ins

_STATIC = ("availability", "unavailability", "fraction", "average", "availabilities", "flow_matrix")
_CROSSING = (
    "importance",
    "failure_frequency",
    "mean_up_time",
    "mean_down_time",
    "conditional_failure_intensity",
    "conditional_repair_intensity",
)


def _law(law: Law | None) -> Inline | list[Inline]:
    return "" if law is None else rich("rate {}", as_math(law.rate)) if law.rate else law_math(law)


def network_model(author: Author) -> None:
    network: Network = author.system
    document, demand, structure = author.document, network.demand, network.structure
    flow = (
        "the total demand that is met at the components"
        if network.has_demands
        else "the most that can get from the source to the sink"
    )
    assumptions = [
        rich(
            "The components are independent. Each carries up to its capacity while it is up, and nothing while it "
            "is down. All are new at time 0."
        ),
        rich("The flow is {}. With every component up it is {}.", flow, str(author.analysis.intact)),
        rich(
            "The network is up while the flow is at least the demand{}.",
            "" if isinstance(demand, Schedule) else rich(", which is {}", Math(f"d = {demand}")),
        ),
    ]
    document.items(assumptions)
    links = (
        {link.unit: f"{link.tail} {'to' if link.directed else 'and'} {link.head}" for link in structure.links}
        if isinstance(structure, Graph)
        else {}
    )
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
    document.grid(
        rich("The components."),
        ["Name", "Count", "Links", "Capacity", "Demand", "Supply", "Availability", "Life", "Repair"],
        first_rows(rows, author, "components"),
    )
    try:
        if figure := network_diagram(network):
            document.picture(
                rich(
                    "The network{}.",
                    ", with each component's capacity" * is_sized + " and demand" * network.has_demands,
                ),
                figure,
            )
    except SymrelError as error:
        author.note(error, "The diagram")
    if isinstance(demand, Schedule):
        is_drawn = len(demand.patterns) > 1
        steps = (
            [as_math(pattern.probability) if is_drawn and not k else "", str(k), as_math(duration), str(level)]
            for pattern in demand.patterns
            for k, (duration, level) in enumerate(pattern.steps)
        )
        caption = (
            "One pattern is drawn afresh for each period."
            if is_drawn
            else "The steps repeat."
            if demand.repeats
            else "The last level stays."
        )
        document.grid(
            rich("The demand. {}", caption),
            ["Probability", "Step", "Duration", "Level"],
            first_rows(steps, author, "steps"),
        )


def _components(author: Author) -> None:
    """The p and q of every component, once, so that all that follows can use them."""
    pairs = [
        pair
        for pair in dict.fromkeys(unit[:2] for unit in author.analysis.units(False))
        if all(each.op == "step" for each in pair)
    ]
    if 0 < len(pairs) <= 12:
        author.document.say(
            "In the long run each component is up with probability $p$ and down with probability $q = 1 - p$, "
            "whatever the shapes of its laws:"
        )
        for p, q in pairs:
            steps = StepList([(p, p.data), (q, q.data)]).results
            author.document.equation(
                r",\qquad ".join(step.latex() for step in steps).replace("=", "&=", 1),
                key=(p.data.name, fingerprint(p)),
            )
            author.document.numbers[q.data.name, fingerprint(q)] = author.document.numbers[p.data.name, fingerprint(p)]
        if len(pairs) < len(author.system.components) and all(
            unit.p.op == "step" for unit in author.analysis.units(False)
        ):
            author.document.say("Components with the same laws share the $p$ and $q$ of the first of them.")


def _in_p_and_q(author: Author, name: str, value: Node, left: str | None = None) -> None:
    table = value.data if value.op == "call" else None
    form = table(*(in_components(entry) or entry for entry in value.args)) if table else in_components(value) or value
    derivation = StepList([(form, Label(name, ""))], author.declarations.declared, as_given=True)
    author.write(name, [derivation.results[0].expr], left=left)


def _aggregation(author: Author) -> None:
    network, document = author.system, author.document
    engine: Aggregation = author.analysis.engine(False)
    author.methods["malinowski"] = None
    document.heading("Aggregation", 2)
    if network.has_demands:
        document.say(
            r"A module with all that it needs at its entry meets a demand $\Psi$ and can still pass on $\Phi$. A "
            r"working component has $\Psi = \min(c, d)$ and $\Phi = c - \Psi$. In parallel both add. In series, "
            "with $X$ upstream of $Y$,"
        )
        document.equation(
            r"\Psi &= \Psi_X + \min(\Phi_X, \Psi_Y), \qquad \Phi = \min(\max(\Phi_X - \Psi_Y, 0), \Phi_Y)"
        )
    else:
        document.say(
            "Flows add in parallel, and in series the least one passes. So the law of a module's flow follows from "
            "those of its two parts."
        )
    if any(unit.supply for unit in network.units):
        document.say(
            "A component with a supply delivers with nothing at its entry, so each module also keeps the two flows "
            "for that case."
        )
    _components(author)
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
            document.say(
                r"Module {} is {}. Its law, with rows $\Phi = 0, 1, \ldots$ and columns $\Psi = 0, 1, \ldots$, is",
                str(module.number),
                module.description,
            )
            matrix = law_matrix(law)
            if (
                list(matrix.data.columns) == [f"flow={k}" for k in range(len(matrix.data.columns))]
                and len(matrix.data.rows) <= 25
                and all(row == f"feeding={k}" for k, row in enumerate(matrix.data.rows))
            ):
                _in_p_and_q(author, f"P__{module.number}", matrix)
                continue
        else:
            document.say("Module {} is {}. The probability of each flow is", str(module.number), module.description)
        for observed, chance in law:
            where = (
                rf"\Phi = {observed['feeding']}, \Psi = {observed['flow']}" if network.has_demands else observed["flow"]
            )
            _in_p_and_q(author, "P", chance, f"P^{{({module.number})}}({where})")


def _decomposition(author: Author) -> None:
    author.methods["diagrams"] = None
    author.document.heading("Decomposition", 2)
    author.document.say(
        "The structure is not series-parallel. The event that the flow meets a demand is written as a binary "
        "decision diagram, and each node of it splits on one component:"
    )
    author.document.equation(r"P(E) &= p_i\,P(E \mid i \text{ up}) + q_i\,P(E \mid i \text{ down})")
    _components(author)


def _cuts(author: Author) -> None:
    cuts = author.optional("minimal_cuts") if len(author.system.units) <= 16 else None
    if cuts and 0 < len(cuts.root.data.members) <= 24 and all(cuts.root.data.members):
        at = " at the peak" * isinstance(author.system.demand, Schedule)
        author.document.say(
            "The minimal cuts{}, the least sets of components whose failure leaves too little flow, are {}.",
            at,
            listed("{" + ", ".join(cut) + "}" for cut in cuts.root.data.members),
        )


def network_derivation(author: Author) -> None:
    network, document, analysis = author.system, author.document, author.analysis
    is_lasting = any(unit.repair or unit.failure is None for unit in network.units)
    if is_lasting:
        (_aggregation if network.is_series_parallel else _decomposition)(author)
    else:
        document.heading("Life without repair", 2)
        document.say(
            "With no repair, the reliability $R(t)$ is the probability that the flow meets the demand at time $t$. "
            "It is a polynomial in the components' survival functions, and the mean time to failure is its "
            "integral, taken term by term."
        )
        asked = process.about(author, ("reliability",))
        survival = author.optional("reliability") if len(network.units) <= 12 and not asked else None
        if survival and survival.closed:
            author.write("", [survival.expr], left=latex_name(survival.label.name) + "(t)")
    _cuts(author)
    if isinstance(network.demand, Schedule):
        _varying(author)
        return
    levels = (
        author.optional("availabilities") if is_lasting and analysis.intact > 1 and len(network.units) <= 9 else None
    )
    if levels and len(levels.root.args) <= 13 and all(in_components(entry) for entry in levels.root.args[1:]):
        document.say("The availability $A(d)$ at a demand $d$ is the probability of a flow of $d$ or more:")
        for row, entry in list(zip(levels.root.data.rows, levels.root.args, strict=True))[1:]:
            _in_p_and_q(author, "A", entry, f"A({row.removeprefix('d=')})")
    if static := process.about(author, _STATIC):
        document.heading("Availability", 2)
        author.derive(static, compacted)
    if crossing := process.about(author, _CROSSING):
        document.heading("Importance and frequency", 2)
        nu = author.model.measures.label(author.model.parse("failure_frequency")).name
        document.say(
            "A component is critical if the network is up with it and down without it; its importance $I_i$ is the "
            "probability of that. The network fails whenever a critical component does, so its failure frequency "
            "is {}, and an up period lasts $A / V$ on average.",
            Math(f"{latex_name(nu)} = " * (nu != "V") + r"V = \sum_i \lambda_i p_i I_i"),
        )
        author.derive(crossing, compacted)


def _varying(author: Author) -> None:
    document, analysis = author.document, author.analysis
    asked = {name for formula in author.formulas for name in built_ins(author.model, formula.measure)}
    if not asked & {*(each.name for each in MEASURES if each.quoted), "exact_rate", "reliability", "unreliability"}:
        return
    author.methods["diagrams"] = None
    author.quote(CLASS_1, CLASS_2)
    document.heading("Failures of two classes", 2)
    if len(author.system.units) <= 12:
        document.say("The flow can take the levels {}.", listed(str(level) for level in analysis.diagrams(None).levels))
    document.say(
        "The rates of the two classes are not derived here. The first is {}, and the second from his {}.",
        str(CLASS_1),
        CLASS_2.equations,
    )
    document.say(
        "A failure of class I is a unit breaking so that the flow drops below the demand. While the demand is $d$, "
        r"its rate is $\Lambda_d = \sum_i \lambda_i p_i I_i$, where $I_i$ is the probability that unit $i$ is "
        "critical. A failure of class II is the demand stepping above a flow that was already reduced. That flow "
        "met the demand for a window of length $\\tau$ before the step, so at least one of the units that are down "
        "must have failed within it. A repair under way has lasted longer than $\\tau$ with the probability"
    )
    document.equation(r"S_j(\tau) &= \frac{1}{\mathrm{E}[G_j]} \int_\tau^\infty \overline{G}_j(y)\,dy")
    windows = []
    for pattern in analysis.lasting.patterns[:1] if len(analysis.lasting.patterns) == 1 else ():
        for k, step in enumerate(pattern.steps):
            before = [*pattern.steps[k:], *pattern.steps[:k]]
            bands = zip(analysis.lasting.levels, analysis.lasting.levels[1:], strict=False)
            windows += [
                [str(k), f"{low} to under {high}", as_math(quiet_stretches(before, low)[-1])]
                for low, high in bands
                if before[-1].level <= low < step.level and analysis.in_band(low, high, ONE).new is not ZERO
            ]
    document.grid(
        rich("The steps at which class II failures can happen."),
        ["Step", "Flow before it", rich(r"Window $\tau$")],
        first_rows(windows, author, "windows"),
    )
    if leading := process.about(author, ("leading_rate",)):
        document.heading("The main term", 2)
        document.say(
            r"With $\rho_j$ for a unit's mean repair time over its mean life, only the smallest cuts $D$ count. "
            r"Each fails at the rate $\prod_D \rho_j \sum_D \mu_j$ while the demand exceeds its flow, and adds $H_D "
            r"= \prod_D \rho_j\,(1 - \prod_D S_j(\tau))$ for each window. This is {}.",
            str(MAIN_TERM),
        )
        author.derive(leading)
    if rates := process.about(
        author, ("class1_rate", "class2_rate", "asymptotic_rate", "asymptotic_reliability", "stepwise_reliability")
    ):
        document.heading("All orders", 2)
        document.say(
            "The same sums over all states, with $p$ and $q$ in the place of $\\rho$, are sums over the paths of "
            "decision diagrams."
        )
        author.derive(rates, compacted)
    _accuracy(author)


def _accuracy(author: Author) -> None:
    concrete = author.model.concrete()
    exact = author.optional("exact_rate", concrete) if len(author.system.units) <= 7 else None
    if exact and (value := author.value(exact)):
        author.document.heading("How good the approximation is", 2)
        author.document.say(
            "With exponential units the reliability is a product of matrix exponentials, one for each step, and "
            "decays at the rate of its largest eigenvalue."
        )
        rows = [[Code("exact_rate"), number_math(value), ""]]
        for name in ("asymptotic_rate", "leading_rate"):
            found = [
                formula and author.value(formula, digits=digits)
                for formula, digits in (
                    (author.optional(name, concrete), 7),
                    (author.optional(f"{name} / exact_rate - 1", concrete), 2),
                )
            ]
            rows += [[Code(name), number_math(found[0]), number_math(found[1])]] if found[0] and found[1] else []
        author.document.grid(
            rich("The exact and the approximate failure rate at the given values."),
            ["Measure", "Value", "Relative error"],
            rows,
        )
