"""The `[prism]` table: a continuous-time Markov chain in the PRISM or JANI language, built by Storm."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from symrel.errors import SymrelError, suggestion
from symrel.formula.nodes import ONE, ZERO, Node, add, mul, node, number, rational
from symrel.language.declarations import VARIABLES, Declarations
from symrel.language.dynamics import Dynamics, Move, State
from symrel.language.grammar import ExpressionError, Term, canonical
from symrel.language.scope import Scope, arguments, name_of
from symrel.language.table import Item, phrases_among
from symrel.language.text import Decimal, read_text
from symrel.resources import optional
from symrel.size_limits import exceeded, limit

_CONSTANT = re.compile(r"\bconst\s+(?:(int|double|bool)\s+)?([A-Za-z_]\w*)\s*(?:=([^;]*))?;")


class _PrismText:
    def __init__(self, text: str, place: str) -> None:
        self.text = re.sub(r"//[^\n]*", "", text)
        found = list(_CONSTANT.finditer(self.text))
        self.types = {match[2]: match[1] or "int" for match in found}
        self.undefined = [match[2] for match in found if match[3] is None]
        self.labels = re.findall(r'\blabel\s+"([^"]*)"', self.text)
        self.used = {name for name in self.types if len(re.findall(rf"\b{name}\b", self.text)) > 1}

    def parsed(self, storm: Any, values: Mapping[str, Fraction | None]) -> tuple[Any, str]:
        import tempfile

        def redefined(match: re.Match[str]) -> str:
            if match[2] not in values:
                return match[0]
            value, kind = values[match[2]], self.types[match[2]]
            written = str(bool(value)).lower() if kind == "bool" else str(value)
            return (
                f"const double {match[2]};" if value is None else f"const {kind} {match[2]} = {written};"
            ) + "\n" * match[0].count("\n")

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.prism")
            path.write_text(_CONSTANT.sub(redefined, self.text), encoding="utf-8")
            program = storm.parse_prism_program(str(path), prism_compatibility=True)
        return program, program.model_type.name


class _JaniText:
    def __init__(self, text: str, place: str) -> None:
        try:
            self.model = json.loads(text, parse_float=Decimal)
            constants = self.model.get("constants", [])
            self.types = {
                each["name"]: {"real": "double", "bool": "bool"}.get(str(each["type"]), "int") for each in constants
            }
            self.undefined = [each["name"] for each in constants if "value" not in each]
            self.labels = [
                each["name"]
                for each in self.model.get("variables", [])
                if each.get("transient") and each["type"] == "bool"
            ]
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise SymrelError(place, f"this is not a JANI model ({error})", "Check the file") from None
        self.model["properties"] = []
        whole = json.dumps(self.model)
        self.used = {name for name in self.types if whole.count(json.dumps(name)) > 1}

    def parsed(self, storm: Any, values: Mapping[str, Fraction | None]) -> tuple[Any, str]:
        def exact(part: Any) -> Any:
            """Decimals as quotients, since Storm would read them as floats."""
            if isinstance(part, Decimal | Fraction):
                top, bottom = Fraction(part).as_integer_ratio()
                return top if bottom == 1 else {"op": "/", "left": top, "right": bottom}
            if isinstance(part, dict):
                return {key: exact(each) for key, each in part.items()}
            return [exact(each) for each in part] if isinstance(part, list) else part

        constants = []
        for each in self.model.get("constants", []):
            name = each["name"]
            if name in values and values[name] is None:
                constants.append({"name": name, "type": "real"})
            elif name in values:
                constants.append(each | {"value": bool(values[name]) if self.types[name] == "bool" else values[name]})
            elif name in self.used or "value" in each:
                constants.append(each)
        model, _ = storm.parse_jani_model_from_string(json.dumps(exact(self.model | {"constants": constants})))
        return model, str(self.model.get("type")).upper()


def _source(path: Path) -> _PrismText | _JaniText:
    return (_JaniText if path.suffix.lower() == ".jani" else _PrismText)(read_text(path), str(path))


def tables_for(path: Path) -> dict[str, Any]:
    """A file by itself: its undefined doubles are parameters, and its other undefined constants must be set."""
    source = _source(path)
    if "down" not in source.labels:
        remedy = "Add one, or write a model file with [prism] file = ... and down = ..."
        raise SymrelError(str(path), 'the file has no label "down"', remedy)
    needed: dict[str, Any] = {name: {} for name in source.undefined if name in source.used}
    return {"title": path.stem, "parameters": needed, "prism": {"file": path.name, "down": "down"}}


class Prism(Dynamics):
    """Its states are Storm's numbers."""

    def __init__(self, item: Item, declarations: Declarations) -> None:
        item.table("file", "down")
        self.place, self.declarations = item.place, declarations
        path = item.reading.source.folder / item["file"].text()
        source = _source(path)
        values = self._values(source, item)
        item.reading.problems.refuse()
        try:
            self._model = _build(source, values, path)
        except SymrelError:
            # Storm fails on a state whose rates are all 0, so those zeros are put in afterwards.
            zeros = [name for name, value in values.items() if value == 0 and source.types[name] == "double"]
            if not zeros:
                raise
            self._model = _build(source, values | dict.fromkeys(zeros), path)
        self._converted: dict[str, Node] = {}
        self._labels = {str(canonical(name)): name for name in self._model.labeling.get_labels()}
        self.phrases = phrases_among([*self._labels, *self._model.reward_models])
        self._down = item["down"].expression(phrases=self.phrases) if item["down"] else None
        self.has_down = self._down is not None
        if self._down:
            self.scope(0).check(self._down, item.reading.problems)

    def summaries(self) -> list[str]:
        return [f"average(reward({name}))" for name in sorted(self._model.reward_models) if name]

    def _values(self, source: _PrismText | _JaniText, item: Item) -> dict[str, Fraction | None]:
        """The value of each constant that the model file speaks of; None keeps it a symbol."""
        declarations, spelt = self.declarations, {str(canonical(name)): name for name in source.types}
        values: dict[str, Fraction | None] = {}
        for name, declared in declarations.declared.items():
            if name in spelt and not (name in VARIABLES and spelt[name] not in source.used):
                if name in VARIABLES:
                    if declared.place or spelt[name] in source.undefined:
                        item.complain(
                            f"the file's constant {name} clashes with the {VARIABLES[name]}", "Rename it in the file"
                        )
                    continue
                value = rational(declarations.value(name))
                is_double = source.types[spelt[name]] == "double"
                if not is_double and (value is None or value.denominator != 1):
                    cause = f"the file's constant {name} shapes the model, and needs a whole number"
                    item.complain(cause, f"Give it under [constants], or with --set {name}=...")
                values[spelt[name]] = None if is_double and name in declarations.parameters else value
            elif (
                declared.place
                and name not in VARIABLES
                and (close := suggestion(name, spelt, "-")) != "-"
                and not self._is_used(name, item)
            ):
                item.reading.problems.add(declared.place, f"the file has no constant '{name}'", close)
        for name in source.undefined:
            if name in source.used and name not in values:
                item.complain(f"the file's constant {name} has no value", "Give it under [constants] or [parameters]")
        return values

    def _is_used(self, name: str, item: Item) -> bool:
        """Whether a measure, a default or a setting mentions the name, as it may a cost."""
        texts = [str(item.reading.source.tables.get("measures", ""))]
        texts += [each.value.text for each in self.declarations.declared.values() if each.value]
        return any(name in text for text in (*texts, *(each.text for each in self.declarations.settings.values())))

    def _node(self, value: Any) -> Node:
        text = str(value)
        if text not in self._converted:
            function = value.rational_function()
            self._converted[text] = self._polynomial(function.numerator) / self._polynomial(function.denominator)
        return self._converted[text]

    def _polynomial(self, polynomial: Any) -> Node:
        # Term by term, since its text cannot be parsed safely.
        terms = []
        for term in polynomial:
            powers = (node(self.declarations.value(canonical(x.name))) ** int(k) for x, k in term.monomial or ())
            terms.append(mul(number(Fraction(str(term.coeff))), *powers))
        return add(*terms)

    def initial(self) -> Mapping[State, Node]:
        first, *others = self._model.initial_states
        if others:
            raise SymrelError(self.place, "the file has several initial states", "Give each variable one initial value")
        return {int(first): ONE}

    def moves(self, state: State) -> Sequence[Move]:
        row, weight = self._model.transition_matrix.get_row(state), self.declarations.weight
        return [Move(int(entry.column), weight(self._node(entry.value), "a rate", self.place)) for entry in row]

    def is_down(self, state: State) -> bool:
        return self._down is not None and self.scope(state).holds(self._down)

    def scope(self, state: State) -> Scope:
        def reward(_: Scope, term: Term) -> Node:
            name, known = name_of(arguments(term, 1)[0], "a reward structure"), self._model.reward_models
            if name not in known:
                raise ExpressionError(f"the file has no reward structure '{name}'", suggestion(name, known))
            structure = known[name]
            value = self._node(structure.get_state_reward(state)) if structure.has_state_rewards else ZERO
            if structure.has_state_action_rewards:  # Storm gives the mean reward of the next transition
                value += self._node(structure.get_state_action_reward(state)) * add(
                    *(move.weight for move in self.moves(state))
                )
            return value

        held = self._model.labeling.get_labels_of_state(state)
        return self.declarations.scope.within(
            {name: int(label in held) for name, label in self._labels.items()}, {"reward": reward}
        )

    def earns_at_moves(self, amount: Term) -> bool:
        calls = (part for part in amount.everything() if (part.kind, part.value) == ("call", "reward"))
        names, known = {str(arg.value) for part in calls for arg in part.args}, self._model.reward_models
        return any(known[name].has_state_action_rewards for name in names & {*known})

    def describe(self, state: State) -> str:
        values = json.loads(str(self._model.state_valuations.to_json(state))) or {}
        return ", ".join(f"{name}={json.dumps(value)}" for name, value in values.items())


def _build(source: _PrismText | _JaniText, values: Mapping[str, Fraction | None], path: Path) -> Any:
    storm = optional("stormpy", "prism", "reading PRISM and JANI files")
    storm.developer.set_log_level(storm.developer.LogLevel.OFF)  # it writes to standard output
    try:
        description, kind = source.parsed(storm, values)
        if kind != "CTMC":
            raise SymrelError(
                str(path), f"the model is of type {kind}", "Only a continuous-time Markov chain (ctmc) can be read"
            )
        instance = {name: Fraction(1, 7) if value is None else value for name, value in values.items()}
        if _is_too_large(storm, source.parsed(storm, instance)[0]):
            raise exceeded("states", str(path), "the number of states", "Bound every variable")
        options = storm.BuilderOptions(build_full=True)
        options.set_build_state_valuations()
        options.set_exploration_checks()
        return storm.build_model[storm.RationalFunction](description, options=options)
    except (storm.exceptions.StormError, RuntimeError, ValueError) as error:
        reason = " ".join(re.sub(r"\S*model\.prism", path.name, str(error)).split())[:300].rstrip(".")
        remedy = "Correct the file; a constant that a guard or a bound uses belongs under [constants]"
        raise SymrelError(str(path), f"Storm refuses it: {reason}", remedy) from None


def _is_too_large(storm: Any, description: Any) -> bool:
    """Only Storm's numeric builder can be told to stop, so an instance with numbers goes first."""
    tools = storm.developer
    exploring = tools.ExplicitModelBuilderOptions[float]()
    exploring.exploration_state_limit = limit("states") + 1
    builder = tools.make_explicit_model_builder[float](
        tools.SymbolicModelDescription(description), tools.BuilderOptions(False, False), None, exploring
    )
    return bool(builder.build().nr_states > limit("states"))
