"""A report's account of itself: the methods that it follows, and the results that it quotes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from symrel.language.measures import Quotation
from symrel.results.study import Study


def quotations(model: Study, measure: str) -> list[Quotation]:
    """The papers' results that a measure of this model rests on."""
    return model.measures.quotations(model.parse(measure).term)


def sources(model: str, methods: Iterable[str], quoted: Iterable[Quotation], papers: Mapping[str, str]) -> list[str]:
    """The entries of the last section. `model` is the source that the file names, if any."""
    by_paper: dict[str, list[str]] = {}
    for each in quoted:
        by_paper.setdefault(each.paper, []).append(f"{each.what}, {each.equations}")
    return [
        model and f"The model: {model}",
        *methods,
        *(
            f"Quoted, not derived, from {papers.get(paper, paper)}, with its equation numbers: {'; '.join(results)}."
            for paper, results in by_paper.items()
        ),
        "symrel put this model into the quoted formulas, and derived the rest from the model file."
        if by_paper
        else "The formulas and numbers were derived by symrel from the model file alone.",
    ]
