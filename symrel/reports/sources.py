"""A report's account of itself: the methods that it follows, and the results that it quotes."""

from __future__ import annotations

from collections.abc import Iterable

from symrel.language.grammar import Term
from symrel.language.measures import Quotation
from symrel.reports.document import Document, rich
from symrel.results.study import Study

_METHODS = {
    "renewal": (
        "Markov renewal processes: R. Pyke, Markov renewal processes: definitions and preliminary properties, "
        "Annals of Mathematical Statistics 32 (1961), 1231-1242."
    ),
    "elimination": (
        "Elimination without subtraction: W. K. Grassmann, M. I. Taksar and D. P. Heyman, Regenerative analysis "
        "and steady state distributions for Markov chains, Operations Research 33 (1985), 1107-1116."
    ),
    "inversion": (
        "Numerical inversion: J. Abate and W. Whitt, The Fourier-series method for inverting transforms of "
        "probability distributions, Queueing Systems 10 (1992)."
    ),
    "diagrams": (
        "Decision diagrams: R. E. Bryant, Graph-based algorithms for Boolean function manipulation, IEEE "
        "Transactions on Computers C-35 (1986), 677-691."
    ),
    "malinowski": (
        "Aggregation: J. Malinowski, Reliability analysis of a flow network with inflow and outflow points and "
        "series-parallel-reducible structure, Systems Research Institute, Polish Academy of Sciences, report "
        "RB/3/2014."
    ),
}
_PAPERS = {
    "Kumagai": "M. Kumagai, On the reliability of standby redundant systems with repair (received 1972)",
    "Sztrik": (
        "J. Sztrik, Asymptotic analysis of a heterogeneous renewable complex system with random environments "
        "(received 1991)"
    ),
    "Abe": (
        "S. Abe, Asymptotic evaluation of flow reliability for coherent repairable networks under periodic demand "
        "variation (received 1991)"
    ),
}


def built_ins(model: Study, measure: str) -> list[str]:
    """The names that a measure is made of, with the file's own measures written out."""
    own, declared = model.description.measures, model.description.declarations.declared
    terms: list[Term] = [model.parse(measure).term]
    names: dict[str, None] = {}
    for term in terms:
        for part in term.everything():
            # A parameter may share its name with a built-in measure, and then comes first.
            is_measure = part.kind == "call" or (part.kind == "name" and part.value not in declared)
            if is_measure and part.value not in names:
                names[part.value] = None
                terms += [own[part.value].term] if part.value in own else []
    return [name for name in names if name not in own]


def quotations(model: Study, measure: str) -> list[Quotation]:
    """The papers' results that a measure of this model rests on."""
    return model.measures.quotations(model.parse(measure).term)


def sources(document: Document, methods: Iterable[str], quoted: Iterable[Quotation]) -> None:
    document.heading("Sources", key="sources")
    items = [rich("The model: {}", document.source)] * bool(document.source)
    items += [rich("{}", _METHODS[method]) for method in methods if method.capitalize() not in document.source]
    by_paper: dict[str, list[str]] = {}
    for each in quoted:
        by_paper.setdefault(each.paper, []).append(f"{each.what}, {each.equations}")
    items += [
        rich("Quoted, not derived, from {}, with its equation numbers: {}.", _PAPERS[paper], "; ".join(results))
        for paper, results in by_paper.items()
    ]
    closing = (
        "symrel put this model into the quoted formulas, and derived the rest from the model file."
        if by_paper
        else "The formulas and numbers were derived by symrel from the model file alone."
    )
    document.items([*items, rich(closing)])
