"""The first section: each result in its shortest form, and where the report defines its letters."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from symrel.atoms.chances import Between, OfTimes
from symrel.atoms.disc_roots import DiscRoot
from symrel.atoms.family import Abstract
from symrel.atoms.indexed import Indexed
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.notation import transform_name
from symrel.atoms.race import Race
from symrel.atoms.ranges import Ranged, Recurring, counts_cycles
from symrel.atoms.roots import FixedPoint
from symrel.atoms.transforms import Distribution, Tail
from symrel.derivation.any_size import say_scopes
from symrel.derivation.builder import WIDTH, Builder, symbol_of, value_of
from symrel.derivation.record import Block, Paragraph
from symrel.derivation.steps import step_key, write_lines
from symrel.derivation.text import Code, Content, Math, Ref, Rich, listed, name_math, number_math, rich
from symrel.formula.nodes import ZERO, Node, Role, walk
from symrel.formula.printing import latex, text
from symrel.formula.spelling import latex_name
from symrel.formula.steps import Step
from symrel.results.conditions import ELSEWHERE, MOST_SAID, remarks, thresholds
from symrel.results.display import in_general, result_equations
from symrel.results.result import Result
from symrel.results.sheet import BY_STATE, grouped, topic_of

_LONGEST = 1500  # characters of one result's own equation
_NOUNS = {
    "probability": "the transition probabilities",
    "firing": "the probabilities",
    "sojourn": "the mean times",
    "stay": "the mean times",
    "reward": "the rewards",
    "visits": "the weights",
    "weight": "the weights",
    "balance": "the weights",
}


def main_results(out: Builder, most_steps: int, lead: Callable[[], None]) -> Callable[[], None]:
    """Returns what adds the sentence that points to the rest. Call it once the derivation is written."""
    out.section("Main results")
    _notation(out)
    lead()
    for formula in out.formulas:
        _result(out, formula, most_steps)
    pointer = partial(_point, out, out.blocks, len(out.blocks))
    if quoted := {formula: used for formula in out.formulas if (used := out.model.quotations(formula.measure))}:
        out.say(
            "For {} we use formulas that are quoted from {}, and not derived here; {} cites them.",
            listed(symbol_of(formula) for formula in quoted),
            listed(dict.fromkeys(each.paper for used in quoted.values() for each in used)),
            Ref("sources"),
        )
    _reservations(out)
    return pointer


def _has_bar(part: Node) -> bool:
    """Whether it is, or binds a variable in, the survival function of an abstract law."""
    if isinstance(part.data, Ranged):
        return any(map(_has_bar, walk([part.data.closed_form(part.args) or part.data.body], "shown")))
    return isinstance(part.data, Between) and part.data.family.is_abstract and not part.data.has_high


def _provisos(out: Builder, calls: list[Node]) -> Iterator[Content]:
    """What the formulas ask of the general laws."""
    aged = [
        kernel.laws[arc.clock]
        for kernel in out.kernels
        for arcs in kernel.chain.arcs
        for arc in arcs
        if arc.clock and arc.keep_age
    ]
    hazards = {law.family.label for law in aged if isinstance(law.family, Abstract)}
    if names := [name_math(name) for name in out.declarations.abstract if name in hazards]:
        yield rich("{} {}", listed(names), "have densities" if names[1:] else "has a density")
    has_race = any(isinstance(part.data.family, Race) and len(part.data.family.members) > 1 for part in calls)
    # A clock with a density ties with none.
    smooth = {law for law in aged if law.family.is_abstract}
    together = (
        [
            law
            for name in clocks
            if (law := kernel.laws[name]) not in smooth and (law.family.is_abstract or law.fixed_times)
        ]
        for kernel in out.kernels
        if kernel.overlaps
        for clocks in set(kernel.running)
    )
    if has_race or any(laws[1:] and any(law.family.is_abstract for law in laws) for laws in together):
        yield "no two clocks can run out at the same instant"


def _parts(roots: list[Node]) -> list[Node]:
    """Those of sums, sequences, roots and generating functions too."""
    parts = walk(roots, "shown")
    bodies = [
        part.data.reopened(part.args)[0] for part in parts if isinstance(part.data, Indexed | FixedPoint | DiscRoot)
    ]
    return parts + (_parts(bodies) if bodies else [])


def _notation(out: Builder) -> None:
    """Say what is meant by the marks that this report uses, and by no others."""
    calls = [part for part in _parts([each.root for each in out.formulas]) if isinstance(part.data, LawAtom)]
    calls = [part for part in calls if not isinstance(part.data, Recurring | Distribution | OfTimes)]
    general = [part for part in calls if isinstance(part.data.family, Abstract) and not isinstance(part.data, Tail)]
    marks: dict[object, Rich] = {}
    found = out.insensitive
    has_primes, proviso = False, found.proviso if found else ""
    for part in sorted(general, key=lambda part: out.declarations.abstract.index(part.data.family.label)):
        law, points = part.data.family, part.data.points(part.args) or [part]
        name = Math(latex_name(law.label))
        if any(x is not ZERO for x in points):
            what = "that of" if marks.keys() & {True, False} else "the Laplace-Stieltjes transform of"
            marks.setdefault(law.lower_case, rich("{} for {} {}", Math(transform_name(law)[1] + "(s)"), what, name))
        has_primes |= any(x is not ZERO and points.count(x) > 1 for x in points)
        if points.count(ZERO) > 1:
            marks.setdefault("mean", rich("{} for the mean of {}", Math(rf"\mathrm{{E}}[{name.latex}]"), name))
    if laws := out.declarations.abstract:
        names, written = listed(map(name_math, laws)), sorted(marks.items(), key=lambda pair: pair[0] == "mean")
        sentence = rich(" We write {}{}.", listed(mark for _, mark in written), ", and so on" * (len(laws) > 1))
        sentence += [" Primes on a transform mark its derivatives."] * has_primes
        has_bars = any(isinstance(part.data, Tail) or isinstance(part.data.family, Race) for part in calls)
        has_bars |= any(map(_has_bar, walk([each.root for each in out.formulas], "shown")))
        first = latex_name(laws[0])
        bar = rich(" A bar marks a survival function: {}.", Math(rf"\overline{{{first}}}(t) = 1 - {first}(t)"))
        out.introduced |= {"bar"} if has_bars else set()
        out.introduced |= {"transforms"} if marks.keys() - {"mean"} else set()
        plural = "s" * (len(laws) > 1)
        provisos = listed(_provisos(out, calls))
        scope = rich(
            "law{} {}{}{}{}", plural, names, f" with {proviso}" * bool(proviso), ", if " * bool(provisos), provisos
        )
        out.say("The results hold for any {}.{}{}", scope, sentence * bool(marks), bar * has_bars)
    if counts_cycles(*(each.root for each in out.formulas)):
        out.say(
            "The letter $M$ marks a renewal function: the mean number of cycles that end by a time, where each cycle "
            "has the law or the density that goes with the letter. The derivative of $M$ is the renewal density $m$."
        )
    if found:
        but = rich(", except for {}", listed(map(name_math, found.phased))) * bool(found.phased)
        out.say("In the long run only the means of the laws matter{}; {} says why.", but, Ref("insensitivity"))
    if any(formula not in out.sheet.written_out and formula.in_components for formula in out.formulas):
        out.say("We write $p_i$ and $q_i$ for the probabilities that component $i$ is up and down.")


def _result(out: Builder, formula: Result, most_steps: int) -> None:
    sheet, key = out.sheet, ("result", formula.measure)
    step = None if formula in sheet.written_out else sheet.results.get(formula)
    if step and len(text(step.expr)) > _LONGEST:
        value = value_of(formula)
        out.say(
            "The {}, {}, is too long for this page; the command {} writes it out.{}",
            out.meaning(formula),
            symbol_of(formula),
            Code("symrel export --to latex"),
            rich(" At the given values it is {}.", number_math(value)) if value else "",
        )
        return
    out.say("The {} is", out.subject(formula))
    for lines in result_equations(sheet, formula, WIDTH, out.parts):
        out.equation(*lines, key=key)
    if step:
        out.stated.add(step)
        out.keep(step_key(step), out.targets[key])
        _where(out, step, most_steps)
    elif (denominator := sheet.denominator_of(formula)) and denominator not in out.stated:
        out.say("where")
        write_lines(out, [denominator])
        out.stated.add(denominator)


def _where(out: Builder, result: Step, most_steps: int) -> None:
    """The steps behind a result if they are few; else its numerator and denominator, and the measures in it."""
    sheet = out.sheet

    def is_elsewhere(step: Step) -> bool:
        return topic_of(step) == "component" or step in out.stated or sheet.is_result(step)

    def is_part(step: Step) -> bool:
        is_named = step.topic == "total" or step.label.role is Role.RESULT
        return step.label in out.sums or (is_named and len(text(step.expr)) <= _LONGEST)

    needs = sheet.needs_of([result], is_elsewhere)
    if (
        len(needs) > most_steps + 1
        or any(step.topic in BY_STATE or (step.topic == "matrix" and not is_part(step)) for step in needs)
        or sum(len(text(step.expr)) for step in needs) > _LONGEST / 4
    ):
        needs = sheet.needs_of([result], lambda step: is_elsewhere(step) or not is_part(step))
    del needs[result]
    steps = [step for group in grouped(needs) for step in group]
    parts = sorted(filter(is_part, steps), key=lambda step: (step.label.role is not Role.RESULT, step.name[0] == "D"))
    others = [step for step in steps if step not in parts]
    if steps:
        out.say("where")
    write_lines(out, [*parts, *others])
    out.stated |= set(steps)
    out.unexplained |= {*others, *(step for step in parts if step.label.role is Role.RESULT)}


def _point(out: Builder, blocks: list[Block], place: int) -> None:
    """Say where the letters are defined that the main results use and do not give."""
    sheet = out.sheet
    used = {each: None for step in sheet.step_list.steps if step in out.stated for each in sheet.uses(step)}
    by_section: dict[str, list[Step]] = {}
    missing = []
    for step in used:
        if step in out.stated or sheet.is_result(step) or topic_of(step) == "component":
            continue
        if home := out.homes.get(step_key(step)):
            out.targets["section", home.number] = home
            by_section.setdefault(home.number, []).append(step)
        else:
            missing.append(step)
    sentences = [
        rich("{} gives {}.", Ref(("section", number)), _letters(steps)) for number, steps in sorted(by_section.items())
    ]
    if any(step.label in out.sums for step in out.stated):
        sentences.append(rich("The sums run over the states of the linear systems in {}.", Ref("derivation")))
    if missing:
        command = Code("symrel export --to latex")
        sentences.append(rich("The command {} writes out the many steps behind {}.", command, _letters(missing)))
    blocks[place:place] = [Paragraph([part for each in sentences for part in (" ", *each)][1:])] * bool(sentences)


def _letters(steps: list[Step]) -> Rich:
    """As in "the transition probabilities p_ij and the mean times m_i, m_i'"."""
    groups: dict[str, dict[str, None]] = {noun: {} for noun in _NOUNS.values()}
    for step in steps:
        name = next(iter(in_general([step]))) if step.topic in BY_STATE else step.name
        name = name.partition("__")[0] if step.topic in ("probability", "kernel") else name
        groups.setdefault(_NOUNS.get(step.topic, ""), {})[name] = None
    others = list(groups.pop("", ()))
    if len(others) > 6:
        others = list(dict.fromkeys(name.partition("_")[0] + "_i" * ("_" in name) for name in others))[:6]
    named = [
        rich("{} {}", noun, Math(r",\ ".join(map(latex_name, sorted(names)))))
        for noun, names in groups.items()
        if names
    ]
    return listed([*named, *map(name_math, others)])


def _reservations(out: Builder) -> None:
    symbols: dict[str, list[Math]] = {}
    for formula in out.formulas:
        for remark in remarks(formula, with_ranges=False):
            symbols.setdefault(remark, []).append(symbol_of(formula))
    for remark, about in symbols.items():
        out.say("On {}: {}", listed(about), remark)
    say_scopes(out, out.formulas)
    if conditions := list(dict.fromkeys(each for formula in out.formulas for each in thresholds(formula))):
        out.say(
            "The formulas are derived for {}{}. {}",
            listed(Math(latex(each)) for each in conditions[:MOST_SAID]),
            ", among other conditions" * (len(conditions) > MOST_SAID),
            ELSEWHERE,
        )
    for guard in dict.fromkeys(guard for formula in out.formulas for guard in formula.guards):
        if guard.needs == "advised" and guard.value.op == "number" and guard.value.data <= 0:
            out.say("Caution: {}.", guard.cause)
