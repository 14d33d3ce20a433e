"""The order of a report, and the sections that every kind of model has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from symrel.atoms.family import Abstract
from symrel.atoms.notation import transform_name
from symrel.atoms.race import Race
from symrel.atoms.transforms import Tail
from symrel.derivation import regenerative
from symrel.derivation.asymptotics import asymptotics
from symrel.derivation.builder import Builder, Explanation, as_math, law_math, symbol_of, value_of
from symrel.derivation.cases import cases
from symrel.derivation.measures import table_of_measures
from symrel.derivation.numbers import Simulate, comparison, numbers
from symrel.derivation.record import Derivation, left_out
from symrel.derivation.states import states
from symrel.derivation.steps import write_result, write_steps
from symrel.derivation.text import Content, Math, Ref, listed, name_math, number_math, rich
from symrel.errors import SymrelError
from symrel.formula.contents import atoms_in
from symrel.formula.nodes import node
from symrel.formula.printing import latex
from symrel.formula.spelling import latex_name
from symrel.language.declarations import VARIABLES
from symrel.language.kind import Analysis
from symrel.results.conditions import ELSEWHERE, MOST_SAID, as_shown, remarks
from symrel.results.display import headline
from symrel.results.study import Study


def compose(
    model: Study, measures: Sequence[str], limit: Mapping[str, Any], simulate: Simulate | None = None
) -> Derivation:
    """`limit` has the keywords of a series. With `simulate`, a section compares the results with a simulation."""
    formulas = [model.derive(measure) for measure in dict.fromkeys(measures)]
    if any(formula.vanished for formula in formulas):  # one report shows one graph
        formulas = [as_shown(model.derive(measure).general, always_local=True) for measure in dict.fromkeys(measures)]
    shaped = next((formula.made_by.described() for formula in formulas if formula.vanished), model)
    out, explanation, analysis = Builder(model, formulas), _explanation(model), shaped.measures.analysis
    _results(out, explanation.most_steps)
    if explanation.results:
        explanation.results(out, analysis)
    out.section("The model")
    _notation(out)
    explanation.model(out, analysis)
    table_of_measures(out)
    out.section("Derivation", key="derivation")
    explanation.derivation(out, analysis)
    # A measure that the main results give in full, with no steps behind it, has nothing more to show.
    left = (formula for formula in formulas if formula.measure not in out.derived)
    if rest := [each for each in left if len(each.steps) > 1 or ("result", each.measure) not in out.targets]:
        out.subsection("Further measures")
        write_steps(out, rest, explanation.simplified)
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


def _explanation(model: Study) -> Explanation[Analysis]:
    """A kind that brings none gets the sections of any Markov regenerative model."""
    given = model.description.kind.explanation
    explanation = given() if given else Explanation(states, regenerative.derivation)
    assert isinstance(explanation, Explanation)
    return explanation


def _results(out: Builder, most_steps: int) -> None:
    out.section("Main results")
    if laws := [out.declarations.law(name).family for name in out.declarations.abstract[:1]]:
        assert isinstance(laws[0], Abstract)
        name = latex_name(laws[0].label)
        out.say(
            "The results hold for any law{} {}. We write {} for the Laplace-Stieltjes transform of {}, and {} for "
            "its mean{}.",
            "s" * (len(out.declarations.abstract) > 1),
            listed(name_math(each) for each in out.declarations.abstract),
            Math(transform_name(laws[0])[1] + "(s)"),
            Math(name),
            Math(rf"\mathrm{{E}}[{name}]"),
            ", and so on" * (len(out.declarations.abstract) > 1),
        )
        functions = atoms_in(*(formula.root for formula in out.formulas))
        if any(isinstance(each, Tail) or isinstance(getattr(each, "family", None), Race) for each in functions):
            out.say("A bar marks a survival function: {}.", Math(rf"\overline{{{name}}}(t) = 1 - {name}(t)"))
    if any(headline(formula) is None and formula.in_components for formula in out.formulas):
        out.say("We write $p$ and $q$ for the probabilities that a component is up and down.")
    for formula in out.formulas:
        opening = rich("The {} is", out.subject(formula))
        if not write_result(out, formula, most_steps, opening, key=("result", formula.measure)):
            value = value_of(formula)
            amount = rich(" At the given values it is {}.", number_math(value)) if value else ""
            out.say(
                "The {}, {}, is {} in {}.{}",
                out.meaning(formula),
                symbol_of(formula),
                "worked out" if out.model.quotations(formula.measure) else "derived",
                Ref("derivation"),
                amount,
            )
    if quoted := {formula: used for formula in out.formulas if (used := out.model.quotations(formula.measure))}:
        out.say(
            "For {} we use formulas that are quoted from {}, and not derived here; {} cites them.",
            listed(symbol_of(formula) for formula in quoted),
            listed(dict.fromkeys(each.paper for used in quoted.values() for each in used)),
            Ref("sources"),
        )
    _reservations(out)
    for guard in dict.fromkeys(guard for formula in out.formulas for guard in formula.guards):
        if guard.needs == "advised" and guard.value.op == "number" and guard.value.data <= 0:
            out.say("Caution: {}.", guard.cause)


def _reservations(out: Builder) -> None:
    symbols: dict[str, list[Math]] = {}
    for formula in out.formulas:
        for remark in remarks(formula, with_ranges=False):
            symbols.setdefault(remark, []).append(symbol_of(formula))
    for remark, about in symbols.items():
        out.say("On {}: {}", listed(about), remark)
    if conditions := list(dict.fromkeys(each for formula in out.formulas for each in formula.conditions)):
        out.say(
            "The formulas are derived for {}{}. {}",
            listed(Math(latex(each)) for each in conditions[:MOST_SAID]),
            ", among other conditions" * (len(conditions) > MOST_SAID),
            ELSEWHERE,
        )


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
