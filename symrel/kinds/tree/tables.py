"""The `[tree]` table: the files that it names, and the gates, events and common causes that it holds itself."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from symrel.errors import SymrelError, suggestion
from symrel.kinds.tree.common_causes import MODELS, add_group, levels
from symrel.kinds.tree.draft import CONSTRAINTS, ONE, ORDERED, Data, Draft, Gate, less, product, static_gate
from symrel.language.declarations import Declarations, Declared
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import count_of, name_of
from symrel.language.table import Item, phrases_among
from symrel.language.text import read_text
from symrel.size_limits import enforce

_STATIC = ("xor", "iff", "nand", "nor", "any", "all")
_CALLS = (*_STATIC, "at_least", "spare", *ORDERED, *CONSTRAINTS)


def tables_for(path: Path) -> dict[str, Any]:
    return {"title": path.stem, "tree": {"files": [path.name]}}


def _from_files(item: Item) -> Draft:
    """They are read once for the names that they declare, and kept for the tree."""
    from symrel.kinds.tree.galileo import read_galileo
    from symrel.kinds.tree.openpsa import read_openpsa
    from symrel.kinds.tree.xml_files import read_xml

    reading, files = item.reading, item["files"]
    if reading.files is None:
        draft, roots = Draft(), []
        for each in files if files.is_list else [files] if files else []:
            path = reading.source.folder / each.text()
            if path.suffix.lower() == ".xml":
                roots.append(read_xml(path, each.text()))
            elif path.suffix.lower() == ".dft":
                read_galileo(read_text(path), each.text(), draft)
            else:
                raise each.refusal(
                    "the format of this file is not known", "Name it .xml for Open-PSA, or .dft for Galileo"
                )
        if roots:
            read_openpsa(roots, draft)
        reading.files = draft
    assert isinstance(reading.files, Draft)
    return reading.files


def declared_in(item: Item) -> dict[str, Declared]:
    return _from_files(item).parameters


def read_draft(item: Item, declarations: Declarations) -> Draft:
    """A gate or an event of the table takes the place of one of that name in the files."""
    item.table("files", "top", "gates", "events", "common_causes")
    draft, problems = _from_files(item), item.reading.problems
    events, gates = item["events"].named(), item["gates"].named()
    for name in (*events, *gates):
        for table in (draft.events, draft.gates):
            table.pop(name, None)
    units: dict[str, list[str]] = {}  # of each event with a count
    for name, each in events.items():
        with problems.gather():
            data, count = _event(each), declarations.scope.whole(each["count"].expression("1"), least=1)
            enforce("states", 20 * count, each.place, "the size of the group, at 20 states a unit,", "Use fewer")
            units[name] = [draft.add(f"{name}_{k + 1}" if each["count"] else name, data) for k in range(count)]
    problems.refuse()
    phrases = phrases_among([*events, *gates, *draft.events, *draft.gates])
    for name, each in gates.items():
        with problems.gather():
            value = (each.table("value", "meaning")["value"] if each.is_table else each).expression(phrases=phrases)
            try:
                gate = _Formula(draft, name, value.place, units, declarations).gate(value.term)
            except ExpressionError as error:
                raise SymrelError(value.place, *error.args) from None
            draft.add(name, gate._replace(meaning=each["meaning"].line("")))
    for name, each in item["common_causes"].named().items():
        with problems.gather():
            _group(draft, name, each, units)
    problems.refuse()
    return draft


def _event(item: Item) -> Data:
    if not item.is_table:
        return Data(item.place, item.expression().term)
    item.table("probability", "availability", "failure", "repair", "dormancy", "count", "meaning")
    chance, working, failure, repair, dormancy = (
        item[key].expression().term if item[key] else None
        for key in ("probability", "availability", "failure", "repair", "dormancy")
    )
    if not (chance or working or failure) or (working and (chance or failure)) or (repair and not failure):
        remedy = "Give a probability, an availability, or failure with an optional repair"
        raise item.refusal("it is not clear when the event holds", remedy)
    return Data(
        item.place, less(ONE, working) if working else chance, failure, repair, dormancy, item["meaning"].line("")
    )


class _Formula:
    def __init__(
        self, draft: Draft, owner: str, place: str, units: dict[str, list[str]], declarations: Declarations
    ) -> None:
        self.draft, self.owner, self.place, self.units, self.declarations = draft, owner, place, units, declarations

    def _inputs(self, terms: tuple[Term, ...], is_listed: bool) -> tuple[str, ...]:
        names = []
        for term in terms:
            if term.kind not in ("name", "number"):
                names.append(self.draft.add_inner(self.owner, self.gate(term)))
                continue
            name = name_of(term, "an event")
            if len(units := self.units.get(name, [name])) > 1 and not is_listed:
                raise ExpressionError(
                    f"'{name}' is {len(units)} events", f"Write any({name}), all({name}) or at_least(k, {name})"
                )
            names += units
        return tuple(names)

    def gate(self, term: Term) -> Gate:
        place, kind, args = self.place, term.value, term.args
        if term.kind in ("name", "number"):
            return static_gate("or", self._inputs((term,), False), place)
        if term.kind in ("and", "or", "not"):
            return static_gate(term.kind, self._inputs(args, False), place)
        if term.kind != "call" or kind not in _CALLS:
            remedy = "Join events with and, or and not, or with " + ", ".join(_CALLS)
            raise ExpressionError(
                "this is not a gate", suggestion(kind, _CALLS, remedy) if term.kind == "call" else remedy
            )
        inputs = self._inputs(args[kind in ("at_least", "pdep") :], True)
        if not inputs:
            raise ExpressionError(f"{kind} has no inputs", "Name them between its brackets")
        if kind == "at_least":
            what = f"the k of at_least(k, ...) with {len(inputs)} inputs"
            return static_gate(
                "atleast", inputs, place, count_of(self.declarations.scope, args[0], 1, len(inputs), what)
            )
        if kind in _STATIC:
            return static_gate({"any": "or", "all": "and"}.get(kind, kind), inputs, place)
        return Gate("wsp" if kind == "spare" else kind, inputs, place, chance=args[0] if kind == "pdep" else ONE)


def _group(draft: Draft, name: str, item: Item, units: dict[str, list[str]]) -> None:
    item.table("members", "model", "factors")
    known = [*units, *draft.events]
    named = [each.one_of(known, "event") for each in item["members"]]
    members = [unit for each in named for unit in units.get(each, [each])]
    model = item["model"].one_of(MODELS, "common-cause model") if item["model"] else "beta"
    listed = [each.expression().term for each in (item["factors"] if item["factors"].is_list else [item["factors"]])]
    factors = dict(enumerate(listed, levels(model, len(members)).start))
    alike = {draft.events[each]._replace(place="", meaning="") for each in members if each not in draft.aliases}
    if len(alike) > 1 or any(each.probability and each.failure for each in alike):
        raise item.refusal("the members differ in their data", "Give them one probability, or one failure rate")
    data = next(iter(alike), Data(""))._replace(place=item.place)
    for each in set(members) - draft.aliases.keys():
        del draft.events[each]

    def part(share: Term) -> Data:
        return (
            data._replace(probability=product(share, data.probability))
            if data.probability
            else data._replace(share=share)
        )

    add_group(draft, name, members, model, factors, item.place, part)
