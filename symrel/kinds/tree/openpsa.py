"""Fault trees in the Open-PSA Model Exchange Format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from symrel.errors import SymrelError, suggestion, warn
from symrel.formula.balls import as_float
from symrel.formula.nodes import node
from symrel.kinds.tree.common_causes import add_group, levels
from symrel.kinds.tree.draft import ONE, TIME, ZERO, Data, Draft, Gate, expression, is_extra, product, static_gate
from symrel.kinds.tree.openpsa_values import value_of
from symrel.kinds.tree.xml_files import Element
from symrel.language.declarations import Declared
from symrel.language.grammar import Term, called, canonical
from symrel.language.scope import BUILT_IN, Scope, Value

_CONTAINERS = ("define-fault-tree", "define-component")
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_REFERENCES = ("gate", "basic-event", "house-event", "event")
_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "atleast", "cardinality")
_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha", "phi-factor": "phi"}
# The top event's probability does not depend on these.
_LEFT_OUT = (
    *("define-event-tree", "define-initiating-event", "define-initiating-event-group", "define-rule"),
    *("define-consequence", "define-consequence-group", "define-alignment", "define-extern-library"),
    *("define-extern-function", "attributes"),
)
Path = tuple[str, ...]


class Definition(NamedTuple):
    name: str  # for a private one, its whole path
    element: Element
    path: Path  # of its container


def read_openpsa(roots: Sequence[Element], draft: Draft) -> None:
    """The files of one model, which may refer to each other."""
    reader = _Reader(draft)
    for root in roots:
        if root.tag != "opsa-mef":
            raise root.refusal(f"the root is <{root.tag}>, so this is no Open-PSA model", "Begin it with <opsa-mef>")
        reader.collect(root, (), False)
    reader.read()


class _Reader:
    def __init__(self, draft: Draft) -> None:
        self.draft, draft.is_for_a_point = draft, True
        self._events: dict[str, Definition] = {}  # by name, and by path
        self._parameters: dict[str, Definition] = {}
        self._definitions: list[Definition] = []
        self._terms: dict[str, Term | None] = {}  # of the parameters; None while one is being read
        self._numbers: dict[str, Value] = {}
        self._noted: set[str] = set()

    def _note(self, element: Element, cause: str, remedy: str) -> None:
        if cause not in self._noted:
            self._noted.add(cause)
            warn(element.place, cause, remedy)

    def _parts(self, element: Element) -> list[Element]:
        for each in (x for x in element.children if x.tag in _LEFT_OUT):
            self._note(each, f"<{each.tag}> is not read", "The results are those of the fault tree without it")
        return [each for each in element.children if each.tag not in ("label", *_LEFT_OUT)]

    def _only_part(self, element: Element) -> Element | None:
        parts = self._parts(element)
        if len(parts) > 1:
            raise element.refusal(f"<{element.tag}> has {len(parts)} parts", "Give it one formula or expression")
        return parts[0] if parts else None

    def collect(self, container: Element, path: Path, is_private: bool) -> None:
        for each in self._parts(container):
            role = each.attributes.get("role", "private" if is_private else "public")
            if role not in ("public", "private"):
                raise each.refusal(f"there is no role '{role}'", "Use public or private")
            if each.tag in _CONTAINERS or each.tag == "model-data":
                own = (each.attribute("name"),) if each.tag in _CONTAINERS else ()
                self.collect(each, path + own, role == "private")
            elif each.tag in (*_EVENTS, "define-parameter"):
                table = self._parameters if each.tag == "define-parameter" else self._events
                self._definitions.append(self._define(table, each, path, role == "private"))
            elif each.tag == "define-CCF-group":
                self._definitions.append(self._define({}, each, path, role == "private"))
                for member in self._section(each, "members").children:
                    self._define(self._events, member, path, role == "private")
            else:
                raise each.refusal(
                    f"<{each.tag}> is not read, and may change the results", "Remove it, or write it as gates"
                )

    def _define(self, table: dict[str, Definition], element: Element, path: Path, is_private: bool) -> Definition:
        own = element.attribute("name")
        whole = ".".join((*path, own))
        found = Definition(str(canonical(whole if is_private else own)), element, path)
        for key in {whole, *[own] * (not is_private)}:
            if (earlier := table.setdefault(key, found)) is not found:
                raise element.refusal(
                    f"'{own}' is defined twice, first at {earlier.element.place}", "Rename or remove one"
                )
        return found

    def _find(self, table: dict[str, Definition], reference: Element, path: Path) -> Definition:
        name = reference.attribute("name")
        for depth in range(len(path), -1, -1):
            if found := table.get(".".join((*path[:depth], name))):
                return found
        remedy = suggestion(name, table, "Define it, or list all the files of the model under [tree] files")
        raise reference.refusal(f"'{name}' is not defined", remedy)

    def _section(self, element: Element, tag: str) -> Element:
        found = [each for each in element.children if each.tag == tag]
        if len(found) != 1:
            raise element.refusal(f"<{element.tag}> needs one <{tag}>", "Add it")
        return found[0]

    def read(self) -> None:
        parameters = [each for each in self._definitions if each.element.tag == "define-parameter"]
        for each in parameters:
            self._parameter(each)
        units = {x.removesuffix("-1") for each in parameters if (x := each.element.attributes.get("unit", ""))}
        if len(units & {"hours", "years", "fit"}) > 1 or "fit" in units:
            self._note(parameters[0].element, "units of time are not converted", "Give all rates per unit of t")
        for name, element, path in self._definitions:
            meaning = _label(element)
            if element.tag == "define-CCF-group":
                self._group(name, element, path)
            elif element.tag == "define-gate":
                if (formula := self._only_part(element)) is None:
                    raise element.refusal(f"the gate '{name}' has no formula", "Give it one, such as <or>")
                self.draft.add(name, self._gate(name, formula, path)._replace(meaning=meaning, place=element.place))
            elif element.tag == "define-house-event":
                part = self._only_part(element)
                self.draft.add(name, Data(element.place, self._constant(part) if part else ZERO, meaning=meaning))
            elif element.tag == "define-basic-event":
                part = self._only_part(element)
                self.draft.add(name, self._data(name, part and self._value(part, path), element.place, meaning))

    def _constant(self, element: Element) -> Term:
        if element.tag != "constant" or element.attribute("value") not in ("true", "false"):
            raise element.refusal("this is neither true nor false", 'Write <constant value="true"/> or "false"')
        return ONE if element.attribute("value") == "true" else ZERO

    def _gate(self, owner: str, formula: Element, path: Path) -> Gate:
        if formula.tag in (*_REFERENCES, "constant"):
            return static_gate("or", (self._input(owner, formula, path),), formula.place)
        if formula.tag not in (*_CONNECTIVES, "imply"):
            remedy = suggestion(formula.tag, (*_CONNECTIVES, "imply"))
            raise formula.refusal(f"there is no gate <{formula.tag}>", remedy)
        inputs, place = tuple(self._input(owner, each, path) for each in formula.children), formula.place
        if formula.tag == "imply":
            if len(inputs) != 2:
                raise formula.refusal(f"the imply gate has {len(inputs)} inputs", "Give it two")
            return static_gate(
                "or", (self.draft.add_inner(owner, static_gate("not", inputs[:1], place)), inputs[1]), place
            )
        keys = {"atleast": ("min",), "cardinality": ("min", "max")}.get(formula.tag, ())
        return static_gate(formula.tag, inputs, place, *(_whole(formula, key) for key in keys))

    def _input(self, owner: str, element: Element, path: Path) -> str:
        if element.tag == "constant":
            name = f"#{element.attribute('value')}"
            self.draft.events[name] = Data(element.place, self._constant(element))
            return name
        if element.tag not in _REFERENCES:
            return self.draft.add_inner(owner, self._gate(owner, element, path))
        found, wanted = self._find(self._events, element, path), element.attributes.get("type", element.tag)
        if wanted not in ("event", kind := found.element.tag.removeprefix("define-")):
            raise element.refusal(f"'{found.name}' is a {kind}, and no {wanted}", f"Refer to it as <{kind}>")
        return found.name

    def _value(self, element: Element, path: Path) -> Term:
        def note(deviate: Element) -> None:
            self._note(deviate, "each deviate stands for its mean", "The results are point values, with no spread")

        return value_of(element, lambda each: self._parameter(self._find(self._parameters, each, path)), note)

    def _parameter(self, definition: Definition) -> Term:
        """A symbol. One that depends on the time is written out instead, and a negative one is a constant."""
        name, element, path = definition
        if name in self._terms:
            if (known := self._terms[name]) is None:
                raise element.refusal(f"the parameter '{name}' is circular", "Define it without itself")
            return known
        if (part := self._only_part(element)) is None or list(self._terms.values()).count(None) > 40:
            raise element.refusal(f"the parameter '{name}' has no value within 40 steps", "Give it a number")
        self._terms[name] = None
        term = self._value(part, path)
        if TIME.value not in term.names() and not any(map(is_extra, term.everything())):
            symbol, value = self.draft.free_symbol(name), expression(term, element.place)
            self._numbers[symbol] = Scope(self._numbers, BUILT_IN)(value)
            is_negative = as_float(node(self._numbers[symbol])) < 0
            label, unit = _label(element), " ".join(element.attributes.get("unit", "").split())
            self.draft.parameters[symbol] = Declared(
                "constant" if is_negative else "parameter", value, label, unit, element.place
            )
            term = Term("name", symbol)
        self._terms[name] = term
        return term

    def _with_symbols(self, name: str, term: Term | None, place: str) -> Term:
        """The same probability, with a symbol for each of its numbers that is a probability or a rate."""
        draft = self.draft
        if (
            term is None
            or term.kind != "call"
            or term.value not in ("#exponential", "#glm", "#weibull", "#periodic_test")
        ):
            return draft.probability(name, term, place)
        first, second, *rest = term.args
        if term.value == "#weibull":
            return called(
                term.value, draft.symbol(f"eta_{name}", first, place, f"scale of the life of {name}"), second, *rest
            )
        if term.value == "#glm":
            rates = draft.rate(name, second, place), draft.rate(name, rest[0], place, of_repair=True)
            return called(term.value, draft.probability(name, first, place), *rates, rest[1])
        second = draft.rate(name, second, place, of_repair=True) if len(term.args) == 5 else second
        return called(term.value, draft.rate(name, first, place), second, *rest)

    def _data(self, name: str, term: Term | None, place: str, meaning: str) -> Data:
        """Where the probability is that of a life and a repair, it is kept as those, so that all measures follow."""
        term, data = self._with_symbols(name, term, place), Data(place, meaning=meaning)
        *args, last = term.args or (ZERO,)
        if last == TIME and not any(TIME.value in each.names() for each in args):
            if term.value == "#exponential":
                return data._replace(failure=args[0])
            if term.value == "#glm":
                return data._replace(probability=args[0], failure=args[1], repair=args[2])
            if term.value == "#weibull" and args[2] == ZERO:
                return data._replace(failure=called("weibull", args[1], args[0]))
        return data._replace(probability=term)

    def _group(self, name: str, element: Element, path: Path) -> None:
        if (model := _MODELS.get(element.attribute("model"))) is None:
            raise element.refusal(
                "there is no such common-cause model", suggestion(element.attribute("model"), _MODELS)
            )
        members = [self._find(self._events, each, path).name for each in self._section(element, "members").children]
        whole = self._only_part(self._section(element, "distribution"))
        chance = self._with_symbols(name, whole and self._value(whole, path), element.place)
        factors: dict[int, Term] = {}
        listed = [x for each in self._parts(element) for x in (each.children if each.tag == "factors" else [each])]
        level = levels(model, len(members))[0] - 1
        for each in (x for x in listed if x.tag not in ("members", "distribution")):
            level = _whole(each, "level") if "level" in each.attributes else level + 1
            if each.tag != "factor" or level in factors or (part := self._only_part(each)) is None:
                raise each.refusal("this is not a factor of a new level", "Give each level one <factor> with a value")
            letter = f"beta_{name}" if model == "beta" else f"{'rho' if model == 'mgl' else model}_{name}_{level}"
            factors[level] = self.draft.symbol(
                letter, self._value(part, path), each.place, f"common-cause factor of {name}"
            )
        add_group(
            self.draft, name, members, model, factors, element.place, lambda x: Data(element.place, product(x, chance))
        )


def _whole(element: Element, key: str) -> int:
    text = element.attribute(key)
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise SymrelError(element.place, f"{key} is {text[:20]!r}", "Give a whole number")
    return int(text)


def _label(element: Element) -> str:
    return " ".join("".join(word for each in element.children if each.tag == "label" for word in each.words).split())
