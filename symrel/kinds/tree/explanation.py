"""A report's sections on a fault tree: its drawing, its gates, its cuts and its importances."""

from __future__ import annotations

from symrel.atoms.family import Law
from symrel.derivation.builder import MOST_ROWS, Builder, Explanation, Row, as_math, law_math
from symrel.derivation.record import Diagram, Edge, Vertex
from symrel.derivation.states import states
from symrel.derivation.steps import write_steps
from symrel.derivation.text import Code, Content, listed, number_math, rich
from symrel.errors import SymrelError
from symrel.formula.atom import Sets, Table
from symrel.formula.nodes import ZERO
from symrel.kinds.tree.analysis import TreeAnalysis
from symrel.kinds.tree.draft import CONSTRAINTS
from symrel.kinds.tree.reader import Tree
from symrel.structures.diagrams import CITATION

_MOST_DRAWN, _MOST_PROCESSES = 45, 4
_MOST_RANKED = 150  # events, for the tables of cuts and importances
_RULES = {
    "pand": "A PAND gate fails when all its inputs have, from left to right.",
    "por": "A POR gate fails when its first input does before any other.",
    "csp": "A spare gate uses its first input that works and is free, and fails when there is none. A spare that "
    "waits fails at its dormancy times its rate.",
    "fdep": "When the first input of a dependency fails, the others follow; under PDEP, each with its chance.",
    "seq": "The inputs of a SEQ gate can fail only from left to right.",
    "mutex": "Only one input of a MUTEX gate can fail.",
}
_LIKE = {"wsp": "csp", "hsp": "csp", "pdep": "fdep"}


def _law(law: Law | None) -> Content:
    return "" if law is None else rich("rate {}", as_math(law.rate)) if law.rate else law_math(law)


def _kind(tree: Tree, name: str) -> str:
    kind = tree.gates[name].kind
    return kind.upper() if kind.isalpha() else kind


def _drawing(tree: Tree) -> Diagram | None:
    """From the top down, as far as there is room. A shared event is drawn once, and shaded."""
    constraints = [name for name, gate in tree.gates.items() if gate.kind in CONSTRAINTS]
    names = [tree.top, *(name for name in constraints if len(constraints) < _MOST_DRAWN // 4)]
    opened, known = [], {*tree.gates, *tree.events}
    for name in (each for each in names if each in tree.gates):
        new = [x for x in dict.fromkeys(tree.gates[name].inputs) if x not in names and x in known]
        if len(names) + len(new) <= _MOST_DRAWN:
            names += new
            opened.append(name)
    links = [(name, each) for name in opened for each in tree.gates[name].inputs if each in names]

    def vertex(name: str) -> Vertex:
        is_shared, short = sum(each == name for _, each in links) > 1, name if len(name) <= 16 else name[:15] + "…"
        if name in tree.events:
            return Vertex(short, "ellipse", is_shared)
        label = "\n".join([*[short] * ("#" not in name), _kind(tree, name) + " …" * (name not in opened)])
        return Vertex(label, "box", is_shared)

    def edge(name: str, each: str) -> Edge:
        gate = tree.gates[name]
        order = "" if gate.is_static or gate.kind == "mutex" else str(gate.inputs.index(each) + 1)
        return Edge(names.index(name), names.index(each), order, gate.kind in CONSTRAINTS, directed=False)

    caption = "The tree. Boxes are gates and ellipses basic events."
    vertices = list(map(vertex, names))
    caption += " What is shaded is an input of several gates." * any(each.shaded for each in vertices)
    caption += " Numbers give the order of the inputs." * (not tree.is_static)
    caption += " A gate with dots goes on below." * any(x in tree.gates and x not in opened for x in names)
    return Diagram([caption], vertices, [edge(*link) for link in links], is_downward=True) if links else None


def _model(out: Builder, analysis: TreeAnalysis) -> None:
    tree = analysis.tree
    kinds = {_LIKE.get(gate.kind, gate.kind) for gate in tree.gates.values()}
    out.items(
        f"The system is down while the top event, {tree.top}, holds.",
        "The basic events are independent" + (", but for what the dynamic gates do." if not tree.is_static else "."),
        "Each common cause is an event of its own, and a member's name stands for its failing by itself."
        * any("by any cause" in gate.meaning for gate in tree.gates.values()),
        *(rule for kind, rule in _RULES.items() if kind in kinds),
    )
    out.add(_drawing(tree))
    gates = (
        [name, _kind(tree, name), ", ".join(gate.inputs), gate.meaning] for name, gate in reversed(tree.gates.items())
    )
    out.table("The gates.", ["Name", "Kind", "Inputs", "Meaning"], gates, cut="gates")
    events = (
        [
            name,
            as_math(each.probability) if not each.failure or each.probability is not ZERO else "",
            _law(each.failure),
            _law(each.repair),
            as_math(each.dormancy) if each.dormancy and name in tree.ties else "",
            each.meaning,
        ]
        for name, each in tree.events.items()
    )
    out.table(
        "The basic events.", ["Name", "Probability", "Life", "Repair", "Dormancy", "Meaning"], events, cut="events"
    )


def _derivation(out: Builder, analysis: TreeAnalysis) -> None:
    structure = analysis.structure(analysis.tree.top)
    modules = [x for x in {analysis.tree.top, *structure.module_of.values()} if x in structure.gates]
    static = [name for name in modules if not structure.is_dynamic(name)]
    for (top, _), process in list(analysis.processes.items())[:_MOST_PROCESSES]:
        if process.kernels:
            out.subsection(f"The states of {top}")
            out.say("This depends on the order of events, so it is solved from the states.")
            states(out, process)
    out.subsection("From the events up")
    out.say(
        "A gate's probability is written $Q$, with the gate's name as its subscript. With independent inputs, an AND "
        r"gate has $Q = \prod_i Q_i$ and an OR gate $Q = 1 - \prod_i (1 - Q_i)$."
    )
    if any(structure.shared(name) for name in static):
        out.say("Where inputs share an event $e$, the gate is taken with it failed (marked 1) and working (marked 0):")
        out.equation(r"Q &= q_e\,Q^{(1)} + (1 - q_e)\,Q^{(0)}")
        shared = sorted({x for name in static if not structure.needs_diagram(name) for x in structure.shared(name)})
        if 1 < len(shared) <= MOST_ROWS:
            out.say(
                "Where a gate has several marks, they are for those of {} that lie under it, in that order.",
                listed(shared),
            )
    if any(map(structure.needs_diagram, static)):
        out.cite(CITATION)
        out.say("Where they share many, those cases are the nodes of a binary decision diagram.")
    if not analysis.tree.is_static:
        out.say("Each dynamic part that shares nothing with the rest is solved by itself, from its states.")
    write_steps(out, [each for each in out.formulas if not isinstance(each.root.data, Table | Sets)])


def _ranked(out: Builder, measure: str, column: int) -> list[tuple[str, list[str], float]]:
    """The rows of a table of numbers, with the largest in that column first. Empty if it has no numbers."""
    formula = out.built_in(measure)
    try:
        numbers = formula.evaluation.numbers({}, 4) if formula else []
    except SymrelError:
        return []
    names, width = (formula.root.data.rows, len(formula.root.data.columns)) if formula else ((), 0)
    rows = [(name, numbers[i * width : (i + 1) * width]) for i, name in enumerate(names)]
    return sorted(((name, [*map(str, row)], float(row[column])) for name, row in rows), key=lambda row: -row[2])


def _results(out: Builder, analysis: TreeAnalysis) -> None:
    tree, point = analysis.tree, "point_" * analysis.is_timed
    if not tree.is_static or len(tree.events) > _MOST_RANKED:
        return
    order = "()" if len(tree.events) <= MOST_ROWS else "(3)"
    if cuts := _ranked(out, f"{point}cut_shares{order}", 2):
        which = "The minimal cuts" + " of up to three events" * (order != "()")
        caption = rich("{}, by their shares of the top event. Cuts overlap, so the shares may add up to over 1.", which)
        rows: list[Row] = [[name, *map(number_math, row)] for name, row, _ in cuts]
        out.table(caption, ["Cut", "Order", "Probability", "Share"], rows, cut="cuts")
    if events := _ranked(out, f"{point}importances", 1):
        caption = rich("The importances of the events, from {}.", Code(f"{point}importances"))
        header = ["Event", "Birnbaum", "Fussell-Vesely", "Risk achievement", "Risk reduction"]
        out.table(caption, header, ([name, *map(number_math, row)] for name, row, _ in events), cut="events")


EXPLANATION = Explanation(_model, _derivation, results=_results, most_steps=12)
