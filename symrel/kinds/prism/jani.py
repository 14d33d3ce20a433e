"""A JANI file as a Program. Locations become variables, and transient variables become labels and rewards."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from symrel.errors import SymrelError
from symrel.kinds.prism.program import (
    FALSE,
    TRUE,
    Command,
    Constant,
    Meeting,
    Placed,
    Program,
    Reward,
    Update,
    Variable,
    not_a_ctmc,
)
from symrel.language.grammar import ExpressionError, Term, called, read_number

_ONE = Term("number", 1)
_RELATIONS = {"=": "==", "≠": "!=", "<": "<", "≤": "<=", ">": ">", "≥": ">="}
_KINDS = {"∨": "or", "∧": "and", "¬": "not", "+": "sum", "*": "product"}
_CALLS = {"ite": "if", "min": "min", "max": "max", "/": "#divide", "%": "#mod", "aa": "#element"} | {
    name: f"#{name}" for name in ("pow", "log", "floor", "ceil", "abs", "sgn", "trc")
}
_OPERANDS = ("if", "then", "else", "left", "right", "exp", "index")
Names = Mapping[str, Term]  # what the names of an automaton, or of a function's parameters, stand for


def read_jani(text: str, place: str) -> Program:
    with _reading(place):
        try:
            model = json.loads(text, parse_float=read_number)
        except json.JSONDecodeError as error:
            raise SymrelError(f"{place}:{error.lineno}", f"this is not JSON ({error.msg})", "Check the file") from None
        return _Reader(model, place).program


@contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        yield
    except ExpressionError as error:
        raise SymrelError(place, *error.args) from None
    except SymrelError as error:
        raise (error if error.place else SymrelError(place, error.cause, error.remedy)) from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        what = f"{error} is missing or not declared" if isinstance(error, KeyError) else "a value has the wrong form"
        raise SymrelError(place, f"this is not JANI: {what}", "Check it against the JANI specification") from None


class _Reader:
    def __init__(self, model: Any, place: str) -> None:
        if model["type"] != "ctmc":
            raise not_a_ctmc(place, model["type"])
        self.program = program = Program(place)
        self._functions = {each["name"]: each for each in model.get("functions", [])}
        for each in model.get("constants", []):
            value = self._term(each["value"], {}) if "value" in each else None
            program.constants[each["name"]] = Constant(
                self._type(each["type"], {})[0], value, f"{place}, {each['name']}"
            )
        by_name = {each["name"]: each for each in model["automata"]}
        elements = model["system"]["elements"]
        if any(each.get("input-enable") for each in elements):
            raise ExpressionError("input-enable is not read", "Give the automaton those edges itself")
        automata = [by_name[each["automaton"]] for each in elements]
        self._counts = Counter(each["name"] for owner in (model, *automata) for each in owner.get("variables", []))
        self._transients: dict[str, Term] = {}
        self._flags: set[str] = set()
        self._declare(model, "")
        titles = [x["name"] + f"_{i + 1}" * (automata.count(x) > 1) for i, x in enumerate(automata)]
        scopes = [self._declare(each, title) for each, title in zip(automata, titles, strict=True)]
        here = [self._locations(*each) for each in zip(automata, titles, scopes, strict=True)]
        for each, title, names, location in zip(automata, titles, scopes, here, strict=True):
            self._functions |= {function["name"]: function for function in each.get("functions", [])}
            program.modules.append([])
            for k, edge in enumerate(each["edges"], 1):
                with _reading(at := f"{place}, edge {k} of {title}"):
                    program.modules[-1].append(self._edge(edge, at, names, title, location))
        program.meetings = [Meeting(None, ((i, None),)) for i in range(len(automata))]
        for each in model["system"].get("syncs", []):
            parties = tuple((i, action) for i, action in enumerate(each["synchronise"]) if action)
            program.meetings.append(Meeting(each.get("result"), parties))
        if len(automata) == 1 and "syncs" not in model["system"]:
            actions = dict.fromkeys(each.action for each in program.modules[0] if each.action)
            program.meetings += [Meeting(action, ((0, action),)) for action in actions]
        for name, value in self._transients.items():
            amount = Placed(value, f"{place}, {name}")
            if name in self._flags:
                program.labels[name] = amount
            else:
                program.rewards[name], program.formulas[name] = Reward([amount]), amount

    def _type(self, written: Any, names: Names) -> tuple[str, Term | None, Term | None]:
        if isinstance(written, str):
            if written not in ("int", "bool", "real"):
                raise ExpressionError(f"a variable of type {written} has no place in a Markov chain", "Remove it")
            return written.replace("real", "double"), None, None
        if written["kind"] == "array":
            return self._type(written["base"], names)
        low, high = (self._term(written[x], names) if x in written else None for x in ("lower-bound", "upper-bound"))
        return self._type(written["base"], names)[0], low, high

    def _declare(self, owner: Any, title: str) -> Names:
        """The variables of the model or of an automaton. One whose name is taken gets the automaton's before it."""
        own = [each["name"] for each in owner.get("variables", [])]
        names = {x: Term("name", f"{title}_{x}" if title and self._counts[x] > 1 else x) for x in own}
        for each in owner.get("variables", []):
            name, (kind, low, high) = names[each["name"]].value, self._type(each["type"], names)
            if name in {*self.program.constants, *self.program.variables, *self._transients}:
                raise ExpressionError(f"the name '{name}' is declared twice", "Rename one")
            initial = self._term(each["initial-value"], names) if "initial-value" in each else None
            if each.get("transient"):
                self._transients[name] = self._term(each["initial-value"], names)
                self._flags |= {name} if kind == "bool" else set()
            else:
                self.program.variables[name] = Variable(kind, low, high, initial, f"{self.program.place}, {name}")
        if "restrict-initial" in owner:
            condition = self._term(owner["restrict-initial"]["exp"], names)
            self.program.initial.append(Placed(condition, f"{self.program.place}, restrict-initial"))
        return names

    def _locations(self, automaton: Any, title: str, names: Names) -> dict[str, int]:
        numbers = {each["name"]: i for i, each in enumerate(automaton["locations"])}
        first, *others = automaton["initial-locations"]
        if others:
            raise ExpressionError("the file has several initial states", f"Give {title} one initial location")
        if len(numbers) > 1:
            start = Term("number", numbers[first])
            self.program.variables[f"{title}_location"] = Variable("int", None, None, start, self.program.place)
        for location in automaton["locations"]:
            for each in location.get("transient-values", []):
                name, value = self._term(each["ref"], names).value, self._term(each["value"], names)
                self._transients[name] = called(
                    "if", _at(title, numbers, location["name"]), value, self._transients[name]
                )
        return numbers

    def _edge(self, edge: Any, place: str, names: Names, title: str, locations: Mapping[str, int]) -> Command:
        def value(owner: Any, key: str, default: Term) -> Term:
            return self._term(owner[key]["exp"], names).replaced(self._transients) if key in owner else default

        updates = []
        for each in edge["destinations"]:
            stages, earns = self._assignments([*edge.get("assignments", []), *each.get("assignments", [])], names)
            target, last = Term("number", locations[each["location"]]), max([0, *(stage for stage, _ in stages)])
            if len(locations) > 1:
                stages[last, f"{title}_location"] = target
            updates.append(Update(value(each, "probability", _ONE), stages, earns))
        guard = Term("and", None, (_at(title, locations, edge["location"]), value(edge, "guard", TRUE)))
        return Command(edge.get("action"), guard, value(edge, "rate", _ONE), updates, place)

    def _assignments(self, written: list[Any], names: Names) -> tuple[dict[tuple[int, str], Term], dict[str, Term]]:
        stages: dict[tuple[int, str], Term] = {}
        earns = {}
        for each in written:
            target, value, path = self._term(each["ref"], names), self._term(each["value"], names), list[Term]()
            if each.get("index") and value.names() & self._transients.keys():
                raise ExpressionError("values passed through transient variables are not read", "Use plain variables")
            while target.value == "#element":
                target, path = target.args[0], [target.args[1], *path]
            key, value = (each.get("index", 0), target.value), value.replaced(self._transients)
            if target.value in self._transients:
                if each.get("index", 0) > min(other.get("index", 0) for other in written):
                    raise ExpressionError("a reward is assigned after other assignments", "Give it the first index")
                earns[target.value] = value
            elif target.value not in self.program.variables:
                raise KeyError(target.value)
            else:
                stages[key] = called("#with", stages.get(key, target), value, *path) if path else value
        return stages, earns

    def _term(self, written: Any, names: Names) -> Term:
        if isinstance(written, bool):
            return TRUE if written else FALSE
        if isinstance(written, str):
            return names.get(written, Term("name", written))
        if not isinstance(written, dict):
            return Term("number", read_number(str(written)) if isinstance(written, float) else written + 0)
        if "constant" in written:
            return Term("name", {"e": "#e", "π": "#pi"}[written["constant"]])
        op = written["op"]
        if op == "call":
            function = self._functions[written["function"]]
            given = zip(function["parameters"], written["args"], strict=True)
            return self._term(function["body"], {**names, **{x["name"]: self._term(arg, names) for x, arg in given}})
        if op == "av":
            return called("#array", *(self._term(each, names) for each in written["elements"]))
        if op == "ac":
            index = Term("name", f"#index_{len(names)}")
            body = self._term(written["exp"], {**names, written["var"]: index})
            return called("#filled", index, self._term(written["length"], names), body)
        args = tuple(self._term(written[key], names) for key in _OPERANDS if key in written)
        if op in ("-", "⇒"):
            left, right = args
            parts = (left, Term("minus", None, (right,))) if op == "-" else (Term("not", None, (left,)), right)
            return Term("sum" if op == "-" else "or", None, parts)
        if op in _RELATIONS:
            return Term("compare", _RELATIONS[op], (args[0], args[1]))
        if op not in (*_KINDS, *_CALLS) or not args:
            raise ExpressionError(f"the operator {op!r} is not read", "Write the expression without it")
        return Term(_KINDS[op], None, args) if op in _KINDS else called(_CALLS[op], *args)


def _at(title: str, locations: Mapping[str, int], name: str) -> Term:
    here = Term("number", locations[name])
    return Term("compare", "==", (Term("name", f"{title}_location"), here)) if len(locations) > 1 else TRUE
