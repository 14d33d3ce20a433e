"""Formulas and their steps as numbered equations, grouped by topic under sentences that give the reasons."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence

from symrel.derivation.builder import WIDTH, Builder
from symrel.derivation.text import Code, Math, Ref, Rich, capitalised, from_reason, listed, name_math, rich
from symrel.formula.atom import Sets
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import Label, Node, Role
from symrel.formula.spelling import latex_name
from symrel.formula.steps import A_RESULT, Step, StepList
from symrel.results.display import equations, headline
from symrel.results.result import Result

_MOST_STEPS = 48
# Steps on these topics are set together under one sentence; any other gets its own reason.
_INTRODUCTIONS = {
    "probability": "The transition probabilities $p_{ij} = q_{ij}(0)$ are",
    "kernel": "The entries of the kernel are",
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
    "load": "For each unit,",
    "environment": "The environments' stationary laws, and the rates averaged over them, are",
}
# Such steps come first, in this order, since the others are built from them.
_FIRST = ("transform", "component", "environment", "load", "kernel", "probability", "sojourn")
_EVEN_ALONE = ("probability", "kernel", "balance", "auxiliary", "component")  # introduced so even if there is one
_BOOKKEEPING = ("balance", "auxiliary", "derivative", "series", "aggregation")
_IN_ELIMINATION = {
    "S": "$S_k$ is the total weight of the moves out of $k$",
    "v": "$v_{ik}$ is the weight of the move from $i$ to $k$ over that of all moves out of $k$",
    "w": "$w_{ij}$ is the weight from $i$ to $j$, directly or by way of removed states",
}


def key_of(name: str, value: Node) -> tuple[str, int]:
    """The key of the equation that gives this name this value, in whatever form."""
    return name, fingerprint(value)


def _key(step: Step) -> tuple[str, int]:
    return key_of(step.name, step.node)


def write_result(
    out: Builder, formula: Result, most_steps: int, opening: Rich | None = None, key: Hashable = None
) -> bool:
    """Write the opening, the result and the steps that it needs, unless those are too many. Say whether it was done."""
    is_general, steps = formula in out.formulas, []
    if headline(formula) is None:
        # A particular case has the same symbols as the general one, with its own values.
        outline = formula.outline_after(out.step_names | out.result_names) if is_general else formula.outline
        needs = _needs(outline, lambda step: _topic(step) == "component" or _key(step) in out.stated)
        steps = [step for step in outline.steps if step in needs]
        if len(steps) > most_steps + 1:
            return False
    if opening:
        out.say("{}", opening)
    if steps:
        result = steps.pop()
        out.write(result.name, result.expr, key=key)
    else:
        for lines in equations(formula, WIDTH, serials=out.parts):
            out.equation(*lines, key=key)
    if steps:
        out.say("where")
    for step in sorted(steps, key=lambda step: (_topic(step) in _FIRST, step.name)):
        out.write(step.name, step.expr)
        out.stated.add(_key(step))
        if is_general:
            out.step_names[key_of(step.label.name, step.node)] = step.name
    out.stated.add(key_of(formula.label.name, formula.root))
    if is_general:
        out.result_names[key_of(A_RESULT, formula.root)] = formula.label.name
    return True


def write_steps(out: Builder, formulas: Sequence[Result], simplified: Callable[[Node], Node] | None = None) -> None:
    """The steps of these formulas together, less those that are already written."""
    out.derived.update(formula.measure for formula in formulas)
    formulas = [formula for formula in formulas if not isinstance(formula.root.data, Sets)]
    if not formulas:
        return
    roots = [
        (simplified(formula.value) if simplified else formula.value, Label(formula.label.name, "", Role.RESULT))
        for formula in formulas
    ]
    steps = StepList(roots, out.declarations.declared, earlier=out.step_names)
    results = dict(zip(steps.results, formulas, strict=True))
    needs = _needs(steps, lambda step: _key(step) in out.targets)
    if len(needs) > _MOST_STEPS + len(results):
        _summarise(out, steps)
        return
    for group in _grouped([step for step in steps.steps if step in needs], needs, results):
        cited = {int(out.targets[_key(step)].number): Ref(_key(step)) for step in needs[group[0]]}
        result = results.get(group[0])
        _introduce(out, group, result, [cited[number] for number in sorted(cited)])
        for step in group:
            out.write(step.name, step.expr, key=_key(step))
            out.step_names[key_of(step.label.name, step.node)] = step.name
        if "superscript" not in out.introduced and any(
            step.name != step.label.name and "__" in step.name and step.topic != "aggregation" for step in group
        ):
            out.introduced.add("superscript")
            out.say("A superscript in brackets sets a quantity apart from an earlier one of the same letter.")
        if result and ("result", result.measure) in out.targets and cited and headline(result):
            out.say("Written out, this is {}.", Ref(("result", result.measure)))


def _summarise(out: Builder, steps: StepList) -> None:
    """The rule that the steps follow, in the place of the steps."""
    eliminates = any(step.topic == "elimination" for step in steps.steps)
    if eliminates and "rule" not in out.targets:
        out.say(
            "The states are removed one at a time. With $w_{ij}$ for the weight of the move from $i$ to $j$ "
            "and $r_i$ for the reward in $i$, removing state $k$ changes them as follows, with no subtraction:"
        )
        out.equation(
            r"S_k &= \sum_{j \neq k} w_{kj}, \qquad v_{ik} = \frac{w_{ik}}{S_k}, \qquad w_{ij} \leftarrow "
            r"w_{ij} + v_{ik} w_{kj}, \qquad r_i \leftarrow r_i + v_{ik} r_k",
            key="rule",
        )
    out.say(
        "In all, {} steps{} lead to {}. The command {} writes them out.",
        f"{len(steps.steps):,}",
        rich(", most of them by {},", Ref("rule")) if eliminates else "",
        listed(name_math(step.name) for step in steps.results),
        Code("symrel export --to latex"),
    )


def _introduce(out: Builder, group: list[Step], result: Result | None, cited: list[Ref]) -> None:
    topic = _topic(group[0])
    by = rich("By {}, ", listed(cited)) if 0 < len(cited) <= 4 else rich("From these, ") if cited else []
    if result:
        out.say("{}", capitalised(rich("{}the {} is", by, out.subject(result))))
    elif topic == "sojourn":
        letters = {step.name.partition("_")[0]: step.label.reason.rpartition(" from state")[0] for step in group}
        meanings = (rich("{} is the {}", Math(latex_name(letter) + "_i"), what) for letter, what in letters.items())
        out.say("From state $i$ until the next regeneration, {}:", listed(meanings))
    elif topic == "elimination":
        _introduce_elimination(out, group)
    elif topic in _INTRODUCTIONS and (len(group) > 1 or topic in _EVEN_ALONE):
        out.say("Likewise," if topic in out.introduced and topic in _BOOKKEEPING else _INTRODUCTIONS[topic])
        out.introduced.add(topic)
    else:
        reason = _with_article(from_reason(group[0].label.reason))
        out.say("{}", capitalised(rich("{}{} is {}:", by, name_math(group[0].name), reason)))


def _introduce_elimination(out: Builder, group: list[Step]) -> None:
    letters = {step.name.partition("_")[0]: step.label.reason for step in group}
    meanings = [
        rich(_IN_ELIMINATION[letter])
        if letter in _IN_ELIMINATION
        else rich("{} is the {}", name_math(letter + "_i"), reason.rpartition(" from state")[0])
        + rich(" in $i$ and the removed states that it leads to" if "removed" in reason else " from $i$")
        for letter, reason in letters.items()
        if f"letter {letter}" not in out.introduced
    ]
    opening = (
        "Removing states as before gives"
        if "elimination" in out.introduced
        else "The equations are solved by removing one state at a time, and passing each move into it on to "
        "where it leads. This gives"
    )
    out.say("{}{}", opening, rich(" the following, where {}:", listed(meanings)) if meanings else "")
    out.introduced |= {"elimination", *(f"letter {letter}" for letter in letters)}


def _needs(steps: StepList, is_known: Callable[[Step], bool]) -> dict[Step, list[Step]]:
    """The steps that the results rest on, short of those that are known, each with the steps that it mentions."""
    by_node = {step.node: step for step in steps.steps}
    needs: dict[Step, list[Step]] = {}
    pending = list(steps.results)
    while pending and len(needs) <= 4 * _MOST_STEPS:
        step = pending.pop()
        if step not in needs and (step in steps.results or not is_known(step)):
            needs[step] = [by_node[part] for part in steps.uses(step)]
            pending += needs[step]
    return needs


def _grouped(steps: list[Step], needs: dict[Step, list[Step]], results: dict[Step, Result]) -> Iterator[list[Step]]:
    """The steps in an order in which each follows those that it needs, with those on one topic together."""
    waiting = dict.fromkeys(steps)

    def rank(step: Step) -> int:
        topic = "result" if step in results else _topic(step)
        return _FIRST.index(topic) if topic in _FIRST else len(_FIRST) + (topic not in (*_INTRODUCTIONS, "elimination"))

    def is_ready(step: Step) -> bool:
        return not any(other in waiting for other in needs[step])

    while waiting:
        first = min(filter(is_ready, waiting), key=rank)
        group = []
        for step in list(waiting) if rank(first) <= len(_FIRST) else [first]:
            if step is first or (step not in results and _topic(step) == _topic(first) and is_ready(step)):
                group.append(step)
                del waiting[step]
        if _topic(first) in _FIRST and not any(needs[step] for step in group):
            group.sort(key=lambda step: step.name)
        yield group


def _topic(step: Step) -> str:
    return "component" if step.label.role in (Role.UP, Role.DOWN) else step.topic


def _with_article(reason: Rich) -> Rich:
    needs = isinstance(reason[0], str) and not reason[0].startswith(
        ("the ", "a ", "where", "its ", "what ", "all ", "with ")
    )
    return ["the "] * needs + ["the value "] * str(reason[0]).startswith("where") + reason
