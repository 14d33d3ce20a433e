"""The section on the periods between regenerations: the kernel, the transition probabilities and the mean times."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy

from symrel.atoms.family import deterministic
from symrel.atoms.law_atom import LawAtom
from symrel.atoms.matrix import MatrixEntry
from symrel.atoms.notation import time_letter
from symrel.atoms.transforms import complement
from symrel.derivation.builder import WIDTH, Builder
from symrel.derivation.record import Equations
from symrel.derivation.steps import key_of, step_names, unwritten, write_groups
from symrel.derivation.text import Math, listed, rich
from symrel.engine.kernel import Kernel
from symrel.engine.quantities import Way
from symrel.engine.renewal import Renewal
from symrel.engine.transient import T
from symrel.formula.algebra import normal
from symrel.formula.contents import atoms_in
from symrel.formula.families import chained
from symrel.formula.fingerprint import fingerprint
from symrel.formula.line_breaking import broken, width
from symrel.formula.nodes import ONE, ZERO, Node, add, symbol, walk
from symrel.formula.opaque import Notation
from symrel.formula.passes import sign
from symrel.formula.printing import latex
from symrel.formula.readable import tidy
from symrel.formula.spelling import latex_name, natural
from symrel.formula.steps import Step, distinct
from symrel.formula.symbolic import to_sympy

_MOST_ENTRIES = 40  # that are listed as functions of time too


class Entry(NamedTuple):
    """A way in which a period ends, under the name that its probability has in this report."""

    limit: Renewal
    way: Way
    suffix: str

    @property
    def probability(self) -> Node:
        return self.limit.quantities(self.way.start).weight(self.way)

    def latex(self, letter: str) -> str:
        return latex_name(letter + self.suffix)


def rows_of(out: Builder, limit: Renewal, failures: bool = False) -> dict[int, list[Entry]]:
    """For each regeneration state, in the order of their numbers. With `failures`, those of them that end no period."""
    names = step_names(out)
    taken = set(names.values())

    def entries(i: int) -> Iterator[Entry]:
        period = limit.quantities(i)
        for way in period.failures if failures else period.ways:
            name = "p" + period.suffix(way)
            if (key := key_of(name, period.weight(way))) in names or not failures:
                # A probability of 1 is no step, so nothing has yet set it apart from a step of the same name.
                own = names.get(key) or (
                    distinct([name], taken)[0] if name in taken and period.weight(way) is ONE else name
                )
                yield Entry(limit, way, own.removeprefix("p"))

    order = sorted(limit.kernel.states, key=limit.chain.numeral)
    return {i: sorted(entries(i), key=lambda entry: (bool(entry.way.via), natural(entry.suffix))) for i in order}


def _mass_function(kernel: Kernel, way: Way, time: str) -> list[sympy.Expr]:
    """Q_ij(t): for each clock that can end the period, the chance to be in place at y times the chance to go then."""
    clocks, y, at = sorted(kernel.running[way.start]), symbol(time), latex_name(time)
    if not clocks:
        total = add(*(arc.weight for arc in kernel.chain.arcs[way.start]))
        share = add(*(arc.weight for _, arc in way.moves)) / total
        return [to_sympy(tidy(share * complement(deterministic(T), total)))]
    generator, terms = kernel.generator(kernel.running[way.start]), []
    for clock in (*clocks, None):
        ending = [(k, arc) for k, arc in way.moves if arc.clock == clock]
        chance = tidy(add(*(generator.entry(deterministic(y), ZERO, way.start, k) * arc.weight for k, arc in ending)))
        others = "".join(rf"\overline{{{latex_name(other)}}}({at})\," for other in clocks if other != clock)
        body = to_sympy(chance)
        hole = "" if chance is ONE else r"\left(#0\right)" if body.is_Add else "#0"
        if ending and clock and not others and time not in {each.name for each in body.free_symbols}:
            terms.append(Notation("", hole + r"\," * bool(hole) + latex_name(clock) + "(t)", body))
        elif ending:
            measure = f"{latex_name(clock)}({at})" if clock else f" {at}"
            terms.append(Notation("", rf"\int_0^t {hole}\,{others}d{measure}", body))
    return terms


def _kernel(out: Builder, entries: Sequence[Entry], masses: Sequence[list[sympy.Expr]]) -> None:
    alike: dict[tuple[str, ...], tuple[list[sympy.Expr], list[str]]] = {}
    for entry, terms in zip(entries, masses, strict=True):
        alike.setdefault(tuple(map(latex, terms)), (terms, []))[1].append(entry.latex("Q") + "(t)")
    for terms, names in alike.values():
        for lines in chained(names, broken("", terms, WIDTH - 8 * (len(names) > 1), names[0], out.parts), WIDTH):
            out.equation(*lines)


def _names(row: Sequence[Entry]) -> str:
    return " + ".join(entry.latex("p") for entry in row)


def _sums(out: Builder, opening: str, rows: Sequence[Sequence[Entry]]) -> None:
    sides = [_names(row) for row in rows if len(row) > 1]
    if (
        "sums" in out.introduced
        or any(width(side) > WIDTH - 12 for side in sides)
        or sum(map(width, sides)) > 4 * WIDTH
    ):
        if "sums" not in out.introduced:
            out.say("The probabilities of the ways in which one period can end sum to 1.")
        out.introduced.add("sums")
    elif sides:
        out.say(opening)
        sides.append("1")
        lines = [f"{sides[0]} &= {sides[1]}"] if len(sides) <= 3 else [f"1 &= {sides[0]}"]
        for side in sides[2:] if len(sides) <= 3 else sides[1:-1]:
            is_full = width(f"{lines[-1]} = {side}") > WIDTH
            lines[-1:] = [lines[-1], f"&= {side}"] if is_full else [f"{lines[-1]} = {side}"]
        out.equation(*lines)


def write_periods(out: Builder, limits: Sequence[Renewal]) -> None:
    """Of the whole process, of the process up to its first failure, or of both. Each quantity is listed once."""
    rows = [row for limit in limits for row in rows_of(out, limit).values()]
    failures = [row for limit in limits for row in rows_of(out, limit, failures=True).values()]
    unique: dict[tuple[str, int], Entry] = {}
    for entry in itertools.chain(*rows, *failures):
        unique.setdefault((entry.suffix, fingerprint(entry.probability)), entry)
    entries = sorted(unique.values(), key=lambda entry: natural(entry.suffix))
    out.subsection("Transition probabilities and mean times")
    _define(out, entries, is_cut=any(failures) or any(entry.limit is not limits[0] for entry in entries))
    if apart := [
        entry for entry in entries if entry.suffix != entry.limit.quantities(entry.way.start).suffix(entry.way)
    ]:
        out.introduced.add("superscript")
    basic = [step for step in out.sheet.step_list.steps if step.topic in ("probability", "firing", "sojourn", "stay")]
    first = unwritten(out, out.sheet, [step for step in basic if step.topic == "probability"])
    times = unwritten(out, out.sheet, [step for step in basic if step.topic != "probability"])
    if first.keys() & times.keys():  # then all the times come first, to stay together, unless each kind needs the other
        is_mutual = any(step.topic == "probability" for step in times)
        write_groups(out, unwritten(out, out.sheet, basic) if is_mutual else times)
    if _borrows(out, basic):
        out.say(
            "Such quantities repeat from one starting state to another, and equal ones go by the name of the first."
        )
    write_groups(out, unwritten(out, out.sheet, list(first)))
    _write_plain(out, {name: value for name, value in out.letters if name.startswith("p_") and value is not ONE})
    lasting = list(rows_of(out, limits[0]).values())
    whole = list(itertools.chain(*lasting))
    _certain(out, entries, whole)
    if apart:
        _tell_apart(out, apart, whole)
    _sums(out, "Each period ends in some way, so", lasting)
    _sums(out, "Where failures cut periods short,", [row for row in rows if _names(row) not in map(_names, lasting)])
    write_groups(out, unwritten(out, out.sheet, basic))
    if _may_coincide(entries):
        out.say("Where two rates coincide and a denominator vanishes, the quotient stands for its limit.")
    _write_plain(
        out,
        {name: value for name, value in out.letters if name.startswith(limits[0].kernel.letters.mu + "_")},
        "sojourn",
    )


def _certain(out: Builder, entries: Sequence[Entry], whole: Sequence[Entry]) -> None:
    """The probabilities that are 1. `whole` has the entries of periods that run to their end."""

    for is_whole, period in ((True, "a period"), (False, "a period that a failure cuts short")):
        if names := [each.latex("p") for each in entries if each.probability is ONE and (each in whole) == is_whole]:
            ones = Math(" = ".join([*(names if len(names) < 12 else ["p_{ij}"]), "1"]))
            out.say("Where {} has just one way to end, {}.", period, ones)


def _tell_apart(out: Builder, lettered: Sequence[Entry], whole: Sequence[Entry]) -> None:
    """Say which of two probabilities of one name is that of the period that a failure cuts short."""
    kinds = {True: "periods that run to their end", False: "periods that a failure cuts short"}
    clauses = [
        rich("{} {} of {}", listed(names), "are" if names[1:] else "is", kind)
        for is_whole, kind in kinds.items()
        if (names := [Math(each.latex("p")) for each in lettered if (each in whole) == is_whole])
    ]
    out.say("A letter in a superscript sets a quantity apart from another of the same name: {}.", listed(clauses))


def _write_plain(out: Builder, letters: Mapping[str, Node], topic: str = "probability") -> None:
    """Those that are a bare parameter or number. They are no steps, and the other equations hold their values."""
    plain = {name: value for name, value in letters.items() if value.op != "step"}
    if plain and not (isinstance(out.blocks[-1], Equations) and topic in out.introduced):
        out.say("The transition probabilities are" if topic == "probability" else "The mean times of the periods are")
    for name, value in plain.items():
        out.write(name, to_sympy(value))


def _may_coincide(entries: Sequence[Entry]) -> bool:
    """Whether an entry divides by a difference of rates that may have either sign."""
    calls = (part for part in walk([each.probability for each in entries], "shown") if isinstance(part.data, LawAtom))
    pairs = {pair for part in calls for pair in itertools.combinations(set(part.data.points(part.args)), 2)}
    return any(not sign(normal(a - b)) for a, b in pairs)


def _borrows(out: Builder, steps: Sequence[Step]) -> bool:
    """Whether a quantity of one period is written in those of another."""

    def start(step: Step) -> str:
        return step.label.name.rstrip("'").split("_")[1]

    return any(start(other) != start(step) for step in steps for other in out.sheet.uses(step) if other in steps)


def _define(out: Builder, entries: Sequence[Entry], is_cut: bool) -> None:
    """`is_cut` says that some entries are of periods that a failure cuts short."""
    periods = (each.limit.kernel.period(each.way.start) for each in entries)
    methods = dict.fromkeys(method for period in periods for method in period.methods)
    is_listed = len(entries) <= _MOST_ENTRIES and not methods
    is_listed &= not any(isinstance(atom, MatrixEntry) for atom in atoms_in(*(each.probability for each in entries)))
    time = time_letter(out.declarations.declared)
    masses = [_mass_function(each.limit.kernel, each.way, time) for each in entries] if is_listed else []
    is_listed &= all(width(latex(term)) < WIDTH - 12 for terms in masses for term in terms)
    out.introduced |= {"cut"} if is_cut else set()
    has_bars = any(
        len(running := each.limit.kernel.running[each.way.start]) > bool(arc.clock) and running
        for each in entries
        for _, arc in each.way.moves
    )
    out.say(
        "A period lasts from one regeneration to the next{}. Let $Q_{ij}(t)$ be the probability that a period which "
        r"begins in state $i$ ends in state $j$ within time $t$, and $p_{ij} = Q_{ij}(\infty)$.{}{}{}",
        ", or to the first failure" * all(each.limit.chain.stops for each in entries),
        " A superscript sets apart the ways that lead through one or more of the states in it."
        * any(e.way.via for e in entries),
        " Where failures are counted, a period is taken to end as it enters a down state." * is_cut,
        " A bar marks a survival function." * (is_listed and has_bars and "bar" not in out.introduced),
    )
    if is_listed:
        _kernel(out, entries, masses)
    elif methods:
        for method in methods:
            out.say(method)
    else:
        out.say(
            "Within a period only exponential moves happen. So $Q_{ij}$ is the chance to be in the right state when "
            "the period ends, integrated over the time of that end."
        )
