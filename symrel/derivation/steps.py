"""Formulas and their steps as numbered equations, grouped by topic under sentences that give the reasons."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from symrel.derivation.builder import WIDTH, Builder
from symrel.derivation.text import Code, Ref, Rich, capitalised, from_reason, listed, name_math, rich
from symrel.formula.families import as_lines
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Node, Role
from symrel.formula.spelling import latex_name
from symrel.formula.steps import Step, StepNames
from symrel.results.display import in_general
from symrel.results.result import Result
from symrel.results.sheet import BY_STATE, MOST_STEPS, Needs, Sheet, grouped, topic_of

_MOST_OTHERS = 100  # steps that are not those of a model's states
# Steps on these topics are set together under one sentence.
_INTRODUCTIONS = {
    "probability": "The transition probabilities are",
    "kernel": "The kernel's transforms $q_{ij} = q_{ij}(s)$ are",
    "transform": "We abbreviate",
    "aggregation": (
        "Here $P^{(k)}$ is the law of module $k$, and its subscripts are what the module passes on and meets, or "
        "just the flow that matters. Flows above the demand are counted with it:"
    ),
    "balance": (
        "The flow from any state to another equals the flow back, so the time in each state, as a multiple of that "
        "in the first, is a product of ratios of rates:"
    ),
    "auxiliary": "With the intermediate quantities",
    "derivative": "Differentiating step by step,",
    "series": "The terms of the earlier quantities are",
    "level": "The shares of time, to leading order, are",
    "importance": "The importances, each the probability that the component is critical, are",
    "coefficient": "The coefficients of the generating function follow from",
    "component": "The components are up and down with the probabilities",
    "factor": "The factors are",
    "load": "For each unit,",
    "environment": "The environments' stationary laws, and the rates averaged over them, are",
}
_EVEN_ALONE = ("probability", "kernel", "balance", "auxiliary", "component")  # introduced so even if there is one
_BOOKKEEPING = ("balance", "auxiliary", "derivative", "series", "aggregation")
# The first sentence is for the first elimination, or for weights that needed none.
_SOLVING = {
    "elimination": (
        "Removing one state at a time, and passing each move into it on to where it leads, gives",
        "Removing states as before gives",
    ),
    "visits": ("These equations give", "Then the weights are"),
    "weight": ("These equations give", "Then the weights are"),
}


def key_of(name: str, value: Node) -> tuple[str, int]:
    """The key of the equation that gives this name this value, in whatever form."""
    return name, fingerprint(value)


def step_key(step: Step) -> tuple[str, int]:
    return key_of(step.name, step.origin)


def step_names(out: Builder) -> StepNames:
    """The names that the report has given, so that a symbol has one value throughout."""
    return out.step_names | {key_of(step.label.name, step.origin): step.name for step in out.sheet.step_list.steps}


def write_nodes(out: Builder, nodes: Sequence[Node]) -> None:
    """Steps that belong to the method, whether or not a result needs them."""
    sheet = Sheet([], earlier=step_names(out), also=nodes)
    needs = unwritten(out, sheet, sheet.step_list.steps)
    write_groups(out, needs)
    out.step_names |= {key_of(step.label.name, step.origin): step.name for step in needs}


def write_lines(out: Builder, steps: Sequence[Step], are_general: bool = True) -> None:
    """The steps' equations, with one for a family. Those of a particular case are never referred to."""
    for line in as_lines(steps, out.sheet.taken):
        first = line.steps[0]
        key = step_key(first) if are_general else None
        as_sum = [[f"{latex_name(first.name)} &= {out.sums[first.label]}"]] if first.label in out.sums else None
        for equation in as_sum or line.latex(WIDTH, out.parts):
            out.equation(*equation, key=key)
        for step in line.steps if key else ():
            out.keep(step_key(step), out.targets[key])


def unwritten(out: Builder, sheet: Sheet, steps: Sequence[Step]) -> Needs:
    """The steps and those that they rest on, less those that have been written before."""
    # The main results give a step without all that it rests on, so the search goes on past those.
    needs = sheet.needs_of(steps, lambda step: step_key(step) in out.targets and step not in out.stated)
    return {step: used for step, used in needs.items() if step_key(step) not in out.targets}


def has_more_to_show(out: Builder, formula: Result) -> bool:
    """Whether the measure has steps, or an equation, that the report has not yet given."""
    step = out.sheet.results.get(formula)
    return bool(step and (unwritten(out, out.sheet, [step]).keys() - {step}))


def write_steps(out: Builder, formulas: Sequence[Result]) -> None:
    """The steps of these formulas together, less those that are already written."""
    out.derived.update(formula.measure for formula in formulas)
    sheet = out.sheet
    if not all(formula in out.formulas for formula in formulas):
        sheet = Sheet(formulas, earlier=step_names(out))
    results = {sheet.results[formula]: formula for formula in formulas if formula in sheet.results}
    needs = unwritten(out, sheet, list(results))
    most = _MOST_OTHERS if out.is_large else MOST_STEPS
    if sum(step.topic not in BY_STATE for step in needs) > _MOST_OTHERS + len(results) or len(needs) > most:
        sentence = "In all, {} steps lead to {}. They are too many to list here; the command {} writes them out."
        symbols = listed(name_math(step.name) for step in results)
        out.say(sentence, f"{len(needs):,}", symbols, Code("symrel export --to latex"))
        return
    write_groups(out, needs, results)
    out.step_names |= {key_of(step.label.name, step.origin): step.name for step in needs}
    _explain_stated(out, sheet.needs_of(list(results), lambda step: step in sheet.step_list.results))
    stated = [formula for step, formula in results.items() if step in out.stated]
    if stated and not any(formula in sheet.written_out for formula in formulas):
        out.drop_if_empty()
        out.say("That completes {}.", _equations_of(out, stated))


def _equations_of(out: Builder, formulas: Sequence[Result]) -> Rich:
    """References to the main results."""
    places = sorted(out.formulas.index(formula) for formula in formulas)
    refs = [Ref(("result", out.formulas[place].measure)) for place in places]
    return rich("{} to {}", refs[0], refs[-1]) if places[-1] - places[0] + 1 == len(places) > 2 else listed(refs)


def _explain_stated(out: Builder, needs: Needs) -> None:
    """The reasons for the steps that the main results have given without one."""
    steps = [step for step in needs if step in out.unexplained]
    out.unexplained -= set(steps)
    # The first of a letter shows what the others are, and each kind's text explains those on a common topic.
    firsts = {step.name.partition("_")[0]: step for step in steps[::-1] if topic_of(step) not in _INTRODUCTIONS}
    sentences: Rich = []
    for step in (each for each in steps if each in firsts.values() or each.label.role is Role.RESULT):
        reason = _with_article(from_reason(step.label.reason))
        sentences += rich("In {}, {} is {}. ", Ref(step_key(step)), name_math(step.name), reason)
    if sentences:
        out.say("{}.", sentences[:-1])


def write_groups(out: Builder, needs: Needs, results: Mapping[Step, Result] | None = None) -> None:
    results = results or {}
    in_main = {step: formula for step, formula in results.items() if ("result", formula.measure) in out.targets}
    # A result with no steps has nothing to add to the main results.
    groups = grouped({step: used for step, used in needs.items() if used or step not in in_main})
    for is_understood, run in itertools.groupby(groups, lambda group: group[0] in in_main or group[0].topic == "total"):
        for group in [[step for (step,) in run]] if is_understood else run:
            keys = (step_key(other) for step in group for other in needs[step])
            cited = {int(out.targets[key].number): Ref(key) for key in keys if key in out.targets}
            by = listed(cited[number] for number in sorted(cited))
            by = rich("By {}, ", by) if 0 < len(cited) <= 3 else rich("From these, ") if cited else []
            if is_understood:
                out.say("{}", [*by[:-1], by[-1].rstrip()] if by and isinstance(by[-1], str) else "Then")
            else:
                _introduce(out, group, results.get(group[0]), by)
            write_lines(out, group)
            _close(out, group, [in_main[step] for step in group if step in in_main])


def _close(out: Builder, group: list[Step], formulas: list[Result]) -> None:
    if "superscript" not in out.introduced and any(
        step.name != step.label.name and "__" in step.name and step.topic != "aggregation" for step in group
    ):
        out.introduced.add("superscript")
        out.say(
            "A letter in a superscript sets a quantity apart from another of the same name, which has another value."
        )
    if out.parts and "script" not in out.introduced:
        out.introduced.add("script")
        out.say("Script letters name the parts of an equation that is too long for a line.")
    if formulas:
        out.say("Written out, {} {}.", "these are" if formulas[1:] else "this is", _equations_of(out, formulas))


def _introduce(out: Builder, group: list[Step], result: Result | None, by: Rich) -> None:
    topic = topic_of(group[0])
    if result:
        out.say("{}", capitalised(rich("{}the {} is", by, out.subject(result))))
    elif topic in _INTRODUCTIONS and (len(group) > 1 or topic in _EVEN_ALONE):
        again = "Likewise," if topic in _BOOKKEEPING else "Further," if topic in BY_STATE else ""
        out.say(again * (topic in out.introduced) or _INTRODUCTIONS[topic])
    elif topic in BY_STATE:
        _introduce_by_state(out, group)
    elif (lines := as_lines(group, out.sheet.taken)) and len(group) > 1:
        out.say("{}:", capitalised(_with_article(from_reason(lines[0].label.reason))))
    else:
        reason = _with_article(from_reason(group[0].label.reason))
        out.say("{}", capitalised(rich("{}{} is {}:", by, name_math(group[0].name), reason)))
    out.introduced.add(topic)


def _introduce_by_state(out: Builder, group: list[Step]) -> None:
    """Say what each new letter means. A clause that they all end in is said once."""
    new = {name: label.reason for name, label in in_general(group).items() if name not in out.introduced}
    out.introduced |= new.keys()
    topic, ending = group[0].topic, " from state $i$ until the next regeneration"
    is_shared = len(new) > 1 and all(reason.endswith(ending) for reason in new.values())
    said = {name_math(name): from_reason(reason.removesuffix(ending * is_shared)) for name, reason in new.items()}
    if topic in _SOLVING:
        meanings = [part for pair in said.items() for part in rich(", and {} is the {}", *pair)][1:]
        opening = _SOLVING[topic][topic in out.introduced if topic == "elimination" else "removing" in out.introduced]
        if "_D" not in out.introduced and any(step.label.name.endswith("_D") for step in group):
            out.introduced.add("_D")
            meanings += rich(", and " * bool(new) + "a subscript $D$ stands for leaving these states for good")
        out.say("{}{}", opening, rich(" the following, where {}:", meanings) if meanings else "")
        out.introduced = out.introduced | {"removing"} if topic == "elimination" else out.introduced - {"removing"}
    else:
        meanings = listed(rich("{} for the {}", *pair) for pair in said.items())
        out.say("{}", rich("With {}{},", meanings, from_reason(", each" + ending) * is_shared) if new else "Further,")


def _with_article(reason: Rich) -> Rich:
    needs = isinstance(reason[0], str) and not reason[0].startswith(
        ("the ", "a ", "where", "its ", "what ", "all ", "with ")
    )
    return ["the "] * needs + ["the value "] * str(reason[0]).startswith("where") + reason
