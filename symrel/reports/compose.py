"""The order of a report, and the sections that every kind of model has."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mpmath

from symrel.atoms.family import Abstract
from symrel.atoms.notation import transform_name
from symrel.atoms.race import Race
from symrel.atoms.transforms import Tail
from symrel.checks.check import check
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Sets, Table
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.fingerprint import equal
from symrel.formula.nodes import node
from symrel.formula.printing import latex
from symrel.formula.readable import compacted, length
from symrel.formula.spelling import latex_name
from symrel.formula.symbolic import to_sympy
from symrel.language.declarations import VARIABLES
from symrel.language.grammar import canonical
from symrel.reports import network, process, systems
from symrel.reports.author import Author, as_math, first_rows, law_math, number_math
from symrel.reports.document import Code, Document, Inline, Math, Ref, Rich, listed, rich
from symrel.reports.plots import plots
from symrel.reports.sources import quotations, sources
from symrel.results.asymptotics import approximation, failure_paths
from symrel.results.conditions import ELSEWHERE, MOST_SAID, as_shown, remarks
from symrel.results.display import headline
from symrel.results.result import Result
from symrel.results.study import Study

Section = Callable[[Author], None]
# Each kind's account of its model, and its derivation.
KINDS: dict[str, tuple[Section, Section]] = {
    "process": (process.states, process.derivation),
    "prism": (process.states, process.derivation),
    "standby": (systems.standby_model, systems.standby_derivation),
    "fleet": (systems.fleet_model, systems.fleet_derivation),
    "network": (network.network_model, network.network_derivation),
}


def compose(model: Study, measures: Sequence[str], limit: Mapping[str, Any], checked: bool) -> Document:
    formulas = [model.derive(measure) for measure in dict.fromkeys(measures)]
    if any(formula.vanished for formula in formulas):  # one report shows one graph
        formulas = [as_shown(model.derive(measure).general, always_local=True) for measure in dict.fromkeys(measures)]
    author = Author(model, formulas)
    document = author.document
    describe, derive = KINDS[model.kind]
    _results(author)
    document.heading("The model")
    notation(author)
    describe(author)
    document.heading("Derivation", key="derivation")
    derive(author)
    # A measure that the main results give in full, with no steps behind it, has nothing more to show.
    rest = [
        formula
        for formula in author.formulas
        if formula.measure not in author.derived
        and (len(formula.steps) > 1 or ("result", formula.measure) not in document.numbers)
    ]
    if rest:
        document.heading("Further measures", 2)
        author.derive(rest, compacted if model.kind == "network" else lambda value: value)
    cases = _cases(author)
    _asymptotics(author, limit)
    _numbers(author, cases)
    if checked:
        _check(author)
    sources(document, author.methods, author.quoted)
    return document


def _results(author: Author) -> None:
    document = author.document
    document.heading("Main results")
    if laws := [author.declarations.law(name).family for name in author.declarations.abstract[:1]]:
        assert isinstance(laws[0], Abstract)
        name = latex_name(laws[0].label)
        document.say(
            "The results hold for any law{} {}. We write {} for the Laplace-Stieltjes transform of {}, and {} for "
            "its mean{}.",
            "s" * (len(author.declarations.abstract) > 1),
            listed(Math(latex_name(each)) for each in author.declarations.abstract),
            Math(transform_name(laws[0])[1] + "(s)"),
            Math(name),
            Math(rf"\mathrm{{E}}[{name}]"),
            ", and so on" * (len(author.declarations.abstract) > 1),
        )
        functions = atoms_in(*(formula.root for formula in author.formulas))
        if any(isinstance(each, Tail) or isinstance(getattr(each, "family", None), Race) for each in functions):
            document.say("A bar marks a survival function: {}.", Math(rf"\overline{{{name}}}(t) = 1 - {name}(t)"))
    if any(headline(formula) is None and formula.in_components for formula in author.formulas):
        document.say("We write $p$ and $q$ for the probabilities that a component is up and down.")
    for formula in author.formulas:
        document.say("The {} is", author.meaning(formula))
        if not author.state(
            formula, most_steps=14 if author.model.kind == "network" else 6, key=("result", formula.measure)
        ):
            document.blocks.pop()
            value = author.value(formula)
            amount = rich(" At the given values it is {}.", number_math(value)) if value else ""
            document.say(
                "The {}, {}, is {} in {}.{}",
                author.meaning(formula),
                Math(latex_name(formula.label.name)),
                "worked out" if quotations(author.model, formula.measure) else "derived",
                Ref("derivation"),
                amount,
            )
    if quoted := {formula: used for formula in author.formulas if (used := quotations(author.model, formula.measure))}:
        document.say(
            "For {} we use formulas that are quoted from {}, and not derived here; {} cites them.",
            listed(Math(latex_name(formula.label.name)) for formula in quoted),
            listed(dict.fromkeys(each.paper for used in quoted.values() for each in used)),
            Ref("sources"),
        )
    _reservations(author)
    for guard in dict.fromkeys(
        guard for formula in author.formulas for guard in formula.guards if guard.needs == "advised"
    ):
        if guard.value.op == "number" and guard.value.data <= 0:
            document.say("Caution: {}.", guard.cause)


def _reservations(author: Author) -> None:
    symbols: dict[str, list[Math]] = {}
    for formula in author.formulas:
        for remark in remarks(formula, with_ranges=False):
            symbols.setdefault(remark, []).append(Math(latex_name(formula.label.name)))
    for remark, about in symbols.items():
        author.document.say("On {}: {}", listed(about), remark)
    if conditions := list(dict.fromkeys(each for formula in author.formulas for each in formula.conditions)):
        author.document.say(
            "The formulas are derived for {}{}. {}",
            listed(Math(latex(each)) for each in conditions[:MOST_SAID]),
            ", among other conditions" * (len(conditions) > MOST_SAID),
            ELSEWHERE,
        )


def _setting(author: Author, name: str, model: Study) -> Rich:
    declarations = model.description.declarations
    shown = (
        law_math(declarations.law(name))
        if name in declarations.law_names
        else as_math(node(declarations.value(name)), 50)
    )
    return [Math(f"{latex_name(name)} = {shown.latex}")]


def notation(author: Author) -> None:
    declarations, rows = author.declarations, []
    concrete = author.model.concrete().description.declarations
    for name, declared in declarations.declared.items():
        meaning = declared.meaning + f" [{declared.unit}]" * bool(declared.unit)
        if name in declarations.law_names:
            law, is_general = concrete.law(name), name in declarations.abstract
            value: Inline | Rich = (
                "general"
                if law.family.is_abstract and is_general
                else rich("general; {} for numbers", law_math(law))
                if is_general
                else law_math(law)
            )
        elif name in declarations.parameters:
            value = as_math(declarations.defaults[name]) if name in declarations.defaults else ""
        else:
            value = rich("{} (fixed)", as_math(node(declarations.value(name))))
        if name not in VARIABLES or value:
            rows.append([Math(latex_name(name)), meaning, value])
    author.document.grid(
        rich("Notation. Parameters stay symbols in the formulas; their values are used for the numbers."),
        ["Symbol", "Meaning", "Value"],
        first_rows(rows, author, "names"),
    )


def _title(name: str) -> str:
    return re.sub(r"(?<=[a-z]{3})(?=\d)|_", " ", name).capitalize() if name.islower() else name


def _cases(author: Author) -> dict[str, dict[str, Result]]:
    document = author.document
    found: dict[str, dict[str, Result]] = {}
    for name, settings in author.description.cases.items():
        model = author.model.with_settings(settings)
        if model is author.model:
            continue
        if not found:
            document.heading("Particular cases")
        document.heading(_title(name), 2)
        document.say("Here {}.", listed(_setting(author, each, model) for each in settings))
        found[name] = {
            formula.measure: special
            for formula in author.formulas
            if (special := author.optional(formula.measure, model))
        }
        long = []
        for formula in found[name].values():
            if not author.state(formula, most_steps=4):
                long.append(Math(latex_name(formula.label.name)))
        if long:
            document.say(
                "For {} the steps are those of {} with these settings; {} has the values.",
                listed(long),
                Ref("derivation"),
                Ref("numbers"),
            )
    return found


def _usual_limit(author: Author) -> dict[str, Any]:
    """The file's own, or else rare failures: the parameters that are named as failure rates are."""
    declarations = author.declarations
    limit = dict(author.description.asymptotics) or {
        "small": [name for name in declarations.parameters if name.startswith(("lambda", "epsilon"))],
        "large": [],
        "terms": 1,
    }
    return limit if limit["small"] or limit["large"] else {}


def _asymptotics(author: Author, asked: Mapping[str, Any]) -> None:
    document, limit = author.document, asked or _usual_limit(author)
    pairs = []
    for formula in author.formulas if limit else ():
        is_plain = not isinstance(formula.root.data, Table | Sets) and free_names(formula.root)
        is_touched = {*limit["small"], *limit["large"]} & set(formula.parameters)
        if is_plain and (asked or (is_touched and not free_names(formula.root) & set(VARIABLES))):
            try:
                near = approximation(author.model, formula.measure, **limit)
            except SymrelError as error:
                if asked:
                    warnings.warn(f"{formula.measure} has no expansion: {error.cause}.", SymrelWarning, stacklevel=2)
                continue
            if asked or (
                near.closed
                and near.root.args
                and sum(map(length, near.closed)) < 45
                and not equal(near.root, formula.root)
            ):
                pairs.append((formula, near))
    if not pairs:
        return
    document.heading("Asymptotic forms")
    arrows = {"small": r"\to 0", "large": r"\to \infty"}
    sides = [Math(_names(limit[side]) + " " + arrow) for side, arrow in arrows.items() if limit[side]]
    together = " in fixed proportion" * (len(limit["small"]) + len(limit["large"]) > 1)
    document.say(
        "As {}{}, the {} are",
        listed(sides),
        together,
        "leading terms" if limit["terms"] == 1 else f"first {limit['terms']} terms",
    )
    for _, near in pairs:
        if near.closed:
            author.write(
                "", [to_sympy(term) for term in near.closed], left=latex_name(near.label.name), relation=r"\sim"
            )
    author.derive([near for _, near in pairs if not near.closed])
    rows = []
    for formula, near in pairs:
        exact, rough = (author.value(each, digits=20) for each in (formula, near))
        if exact and rough:
            rows.append(
                [
                    Math(latex_name(formula.label.name)),
                    *(number_math(author.value(each) or "") for each in (formula, near)),
                    _relative_error(rough, exact),
                ]
            )
    document.grid(
        rich("The approximations beside the exact values, at the given parameters."),
        ["Measure", "Exact", "Approximate", "Relative error"],
        rows,
    )
    if paths := failure_paths(author.model, limit["small"], limit["large"]):
        shares = [
            [
                path.route,
                as_math(path.share, 60) if path.share else "",
                f"{100 * path.value:.3g}%" if path.value is not None else "",
            ]
            for path in paths.listed
        ]
        more = f" The {len(shares)} largest of {paths.total:,} are shown." if paths.total > len(shares) else ""
        document.grid(
            rich(
                "{}. These are shares of that term, which may be far from those of all failures.{}", paths.heading, more
            ),
            ["Failure", "Share", "At the given values"],
            shares,
        )


def _names(names: Sequence[str]) -> str:
    shown = [latex_name(canonical(name)) for name in names]
    return ", ".join(shown if len(shown) <= 5 else [*shown[:2], r"\ldots", shown[-1]])


def _relative_error(rough: str, exact: str) -> Inline:
    with mpmath.workdps(25):
        a, b = mpmath.mpf(rough), mpmath.mpf(exact)
        if not b or not mpmath.isfinite(b):
            return ""
        return (
            number_math(mpmath.nstr(a / b - 1, 2, min_fixed=-4, max_fixed=5).removesuffix(".0"))
            if abs(a / b - 1) > 1e-17
            else Math(r"< 10^{-17}")
        )


def _numbers(author: Author, cases: dict[str, dict[str, Result]]) -> None:
    document = author.document
    document.heading("Numerical results", key="numbers")
    columns = [("Value", {formula.measure: formula for formula in author.formulas}), *cases.items()]
    before = len(document.blocks)
    for start in range(0, len(columns), 3):
        rows = []
        for formula in author.formulas:
            values = [
                author.value(found[formula.measure]) if formula.measure in found else None
                for _, found in columns[start : start + 3]
            ]
            if any(values):
                rows.append(
                    [
                        Math(latex_name(formula.label.name)),
                        Code(formula.measure),
                        *(number_math(value) if value else "" for value in values),
                    ]
                )
        caption = "The measures at the values in the table of notation" + ", and in the particular cases" * bool(cases)
        document.grid(
            [caption + "."], ["Symbol", "Measure", *(_title(name) for name, _ in columns[start : start + 3])], rows
        )
    if unvalued := [_title(name) for name, found in cases.items() if not any(map(author.value, found.values()))]:
        document.say(
            "Some parameter has no value in {}: {}.", "these cases" if unvalued[1:] else "one case", listed(unvalued)
        )
    plots(author)
    if len(document.blocks) == before:
        document.say("Numbers need a value for every parameter and a concrete law for every general one.")


def _typical(author: Author, variables: Sequence[str]) -> dict[str, str]:
    """Values for s, t and z at which a simulation sees failures."""
    mttf = author.optional("mttf") if variables else None
    life = float((mttf and author.value(mttf)) or 1)
    time = life / 2 if 0 < life < math.inf else 1
    return {name: f"{ {'t': time, 's': 1 / time, 'z': 0.5}[name]:.1g}" for name in variables}


def _check(author: Author) -> None:
    author.document.heading("Check by simulation")
    unset = set(VARIABLES) - set(author.declarations.defaults)
    variables = sorted(unset & free_names(*(formula.root for formula in author.formulas)))
    settings = _typical(author, variables)
    outcome = check(author.model.with_settings(settings), measures=[formula.measure for formula in author.formulas])
    author.document.say(
        "A discrete-event simulation of the model, which shares nothing with the derivation, {}.",
        "DISAGREES with it"
        if not outcome.agrees
        else "finds no disagreement"
        if outcome.checked
        else "could check none of these values",
    )
    header, *rows = outcome.table()
    author.document.grid(
        rich(
            "Derived and simulated values{}.",
            rich(", at {}", listed(Math(f"{k} = {number_math(v).latex}") for k, v in settings.items()))
            if settings
            else "",
        ),
        [title.capitalize() for title in header],
        [[Code(row[0]), *row[1:]] for row in rows],
    )
