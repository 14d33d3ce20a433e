"""The order of a report, and the sections that every kind of model has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from symrel.derivation import any_size, matrices, regenerative
from symrel.derivation.asymptotics import asymptotics
from symrel.derivation.builder import Builder, Explanation, as_math, law_math
from symrel.derivation.cases import cases
from symrel.derivation.decisions import decision_in, decisions, with_their_companions
from symrel.derivation.main_results import main_results
from symrel.derivation.measures import table_of_measures
from symrel.derivation.numbers import Simulate, comparison, numbers
from symrel.derivation.record import Derivation, left_out
from symrel.derivation.states import states
from symrel.derivation.steps import has_more_to_show, write_steps
from symrel.derivation.text import Content, name_math, rich
from symrel.errors import SymrelError
from symrel.formula.nodes import node
from symrel.language.declarations import VARIABLES
from symrel.levels.analysis import ForAnySize
from symrel.results.conditions import as_shown
from symrel.results.study import Study


def compose(
    model: Study, measures: Sequence[str], limit: Mapping[str, Any], simulate: Simulate | None = None
) -> Derivation:
    """`limit` has the keywords of a series. With `simulate`, a section compares the results with a simulation."""
    measures = with_their_companions(model, measures)
    formulas = [model.derive(measure) for measure in dict.fromkeys(measures)]
    if any(formula.vanished for formula in formulas):  # one report shows one graph
        formulas = [as_shown(model.derive(measure).general, always_local=True) for measure in dict.fromkeys(measures)]
    shaped = next((formula.made_by.described() for formula in formulas if formula.vanished), model)
    explanation, analysis = _explanation(model), shaped.measures.analysis
    out = Builder(model, formulas, analysis)
    out.derived |= {formula.measure for formula in formulas if decision_in(model, formula.measure)}
    out.sums = matrices.sums(analysis)
    lead = any_size.Lead(out)
    pointer = main_results(out, explanation.most_steps, lead.results)
    if explanation.results:
        explanation.results(out, analysis)
    out.section("The model")
    _notation(out)
    explanation.model(out, analysis)
    table_of_measures(out)
    out.section("Derivation", key="derivation")
    lead.derivation()
    explanation.derivation(out, analysis)
    # A measure that the main results give in full, with no steps behind it, has nothing more to show.
    if rest := [each for each in formulas if each.measure not in out.derived and has_more_to_show(out, each)]:
        out.subsection("Further measures")
        write_steps(out, rest)
    decisions(out)
    pointer()
    found = cases(out)
    asymptotics(out, limit)
    numbers(out, found)
    if simulate:
        comparison(out, simulate)
    _sources(out, explanation.papers)
    return out.record


def preview(model: Study) -> Derivation:
    """The model alone, as a notebook shows it: its notation, states and diagram."""
    out, explanation = Builder(model, []), _explanation(model)
    _notation(out)
    try:
        (explanation.preview or explanation.model)(out, model.measures.analysis)
    except SymrelError as error:
        out.add(left_out("The list of states", error))
    return out.record


def _explanation(model: Study) -> Explanation[Any]:
    """A kind that brings none gets the sections of any Markov regenerative model."""
    given = model.description.kind.explanation
    explanation = given() if given else Explanation(states, regenerative.derivation)
    assert isinstance(explanation, Explanation)
    if isinstance(model.description.system, ForAnySize):
        return replace(
            any_size.EXPLANATION, model=explanation.any_size or any_size.EXPLANATION.model, papers=explanation.papers
        )
    return explanation


def _notation(out: Builder) -> None:
    declarations, rows = out.declarations, []
    concrete = out.model.concrete().description.declarations
    for name, declared in declarations.declared.items():
        meaning = declared.meaning + f" [{declared.unit}]" * bool(declared.unit)
        if name in declarations.law_names:
            law, is_general = concrete.law(name), name in declarations.abstract
            value: Content = law_math(law)
            if is_general:
                value = "general" if law.family.is_abstract else rich("general; {} for numbers", value)
        elif name in declarations.parameters:
            value = as_math(declarations.defaults[name]) if name in declarations.defaults else ""
        else:
            value = rich("{} (fixed)", as_math(node(declarations.value(name))))
        if name not in VARIABLES or value:
            rows.append([name_math(name), meaning, value])
    caption = "Notation. Parameters stay symbols in the formulas; their values are used for the numbers."
    out.table(caption, ["Symbol", "Meaning", "Value"], rows, cut="names")


def _sources(out: Builder, papers: Mapping[str, str]) -> None:
    """The methods that the report follows, and the results that it quotes."""
    out.section("Sources", key="sources")
    by_paper: dict[str, list[str]] = {}
    for each in out.quoted:
        by_paper.setdefault(each.paper, []).append(f"{each.what}, {each.equations}")
    out.items(
        out.record.source and f"The model: {out.record.source}",
        *out.methods,
        *(
            f"Quoted, not derived, from {papers.get(paper, paper)}, with its equation numbers: {'; '.join(results)}."
            for paper, results in by_paper.items()
        ),
        "symrel put this model into the quoted formulas, and derived the rest from the model file."
        if by_paper
        else "The formulas and numbers were derived by symrel from the model file alone.",
    )
