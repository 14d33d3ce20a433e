"""A file in the PRISM language as a Program: formulas are written out, and modules are copied and composed."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from symrel.errors import SymrelError, suggestion
from symrel.kinds.prism.program import (
    FALSE,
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
from symrel.kinds.prism.syntax import declarations_in
from symrel.language.grammar import Term, called

_ZERO, _ONE = Term("number", 0), Term("number", 1)
_OTHER_TYPES = r"^\s*(dtmc|probabilistic|mdp|nondeterministic|pta|pomdp|popta|ma|smg|lts)\b(?!\s*[:=])"
_TYPES = {"int": "int", "bool": "bool", "double": "double", "rate": "double", "prob": "double"}


def read_prism(text: str, place: str) -> Program:
    code = re.sub(r'//[^\n]*|"[^"\n]*"', "", text)
    if not re.search(r"\b(ctmc|stochastic)\b", code):
        if other := re.search(_OTHER_TYPES, code, re.M):
            raise not_a_ctmc(place, other[1])
        raise SymrelError(place, "the file does not say that it is a ctmc", "Begin it with the word ctmc")
    return _Reader(declarations_in(text, place), place).program


class _Reader:
    def __init__(self, trees: list[Any], place: str) -> None:
        self.program = program = Program(place)
        parts: dict[str, list[list[Any]]] = {}
        for tree in trees:
            parts.setdefault("module" if tree.data == "copy" else tree.data, []).append(tree.children)
        self._taken: set[str] = set()
        self._formulas = self._written_out(parts.get("formula", []))
        self._as_written = {str(name): term for name, term in parts.get("formula", [])}
        self._has_initial = "initial" in parts
        for word, first, second, value in parts.get("constant", []):
            kind = _TYPES.get(first if second else word, "" if second else "int")
            if not kind:
                raise SymrelError(self._at(first), f"there is no type '{first}'", "Use int, double or bool")
            program.constants[self._new(second or first)] = Constant(kind, value and self._term(value), self._at(first))
        self._shared = [self._variable(each, {}) for (each,) in parts.get("shared", [])]
        self._bodies = {str(name): body for name, *body in parts.get("module", [])}
        if len(self._bodies) < len(parts.get("module", [])) or not self._bodies:
            cause = "two modules have one name" if self._bodies else "the file has no module"
            raise SymrelError(place, cause, "Write each module once, from module NAME to endmodule")
        program.modules = [self._module(name) for name, *_ in parts["module"]]
        program.initial = [self._placed(term, word) for word, term in parts.get("initial", [])]
        for name, term in parts.get("label", []):
            self._add(program.labels, name, self._placed(term, name))
        for position, (word, name, *items) in enumerate(parts.get("rewards", []), 1):
            self._add(program.rewards, name or word.update(value=f'"{position}"'), self._reward(items))
        program.meetings = self._system(parts.get("system", []))

    def _at(self, token: Any) -> str:
        return f"{self.program.place}:{token.line}"

    def _term(self, term: Term, renamed: Mapping[str, str] = {}) -> Term:
        """With the formulas written out. A copy of a module renames what is in them, unless it renames them."""
        if not renamed:
            return term.replaced(self._formulas)
        if term.kind != "name":
            return term._replace(args=tuple(self._term(arg, renamed) for arg in term.args))
        if term.value in renamed:
            return self._term(Term("name", renamed[term.value]))
        return self._term(self._as_written[term.value], renamed) if term.value in self._as_written else term

    def _placed(self, term: Term, token: Any) -> Placed:
        return Placed(self._term(term), self._at(token))

    def _new(self, token: Any, renamed: Mapping[str, str] = {}) -> str:
        name = renamed.get(token, str(token))
        if name in self._taken:
            remedy = "Rename one; a copy of a module must rename each of its variables"
            raise SymrelError(self._at(token), f"the name '{name}' is declared twice", remedy)
        self._taken.add(name)
        return name

    def _add(self, table: dict[str, Any], quoted: Any, value: Any) -> None:
        if table.setdefault(quoted[1:-1], value) is not value:
            raise SymrelError(self._at(quoted), f"{quoted} is defined twice", "Rename one")

    def _written_out(self, formulas: list[list[Any]]) -> dict[str, Term]:
        given = {self._new(name): Placed(term, self._at(name)) for name, term in formulas}
        found: dict[str, Term] = {}
        try:
            for name in TopologicalSorter({k: x.term.names() & given.keys() for k, x in given.items()}).static_order():
                found[name] = given[name].term.replaced(found)
        except CycleError as error:
            name = error.args[1][0]
            raise SymrelError(
                given[name].place, f"the formula {name} is circular", "Define it without itself"
            ) from None
        self.program.formulas = {name: Placed(found[name], each.place) for name, each in given.items()}
        return found

    def _variable(self, tree: Any, renamed: Mapping[str, str]) -> str:
        token, kind, initial = tree.children
        low, high = (None, None) if isinstance(kind, str) else (self._term(each, renamed) for each in kind.children)
        if initial and self._has_initial:
            raise SymrelError(self._at(token), "the file has an init block too", "Give initial values in one way only")
        usual = None if self._has_initial else low or (FALSE if kind == "bool" else _ZERO)
        name, start = self._new(token, renamed), self._term(initial, renamed) if initial else usual
        self.program.variables[name] = Variable("bool" if kind == "bool" else "int", low, high, start, self._at(token))
        return name

    def _module(self, token: Any) -> list[Command]:
        body, renamed, seen = self._bodies[token], dict[str, str](), {token}
        while body and isinstance(body[0], str):  # it is a copy of another
            original, *pairs = map(str, body)
            if original not in self._bodies or original in seen:
                remedy = suggestion(original, self._bodies.keys() - seen)
                raise SymrelError(self._at(token), f"there is no module '{original}' to copy", remedy)
            renamed |= {old: renamed.get(new, new) for old, new in zip(pairs[::2], pairs[1::2], strict=True)}
            body, seen = self._bodies[original], seen | {original}
        own = [self._variable(each, renamed) for each in body if each.data == "variable"]
        commands = (each.children for each in body if each.data == "command")
        return [self._command(each, renamed, [*own, *self._shared]) for each in commands]

    def _command(self, parts: list[Any], renamed: Mapping[str, str], own: Collection[str]) -> Command:
        action, guard, *branches = parts
        (bracket, name), updates = action.children, []
        for branch in branches:
            rate, *changes = [_ONE] * (branch.data == "sure") + branch.children
            assignments = {}
            for primed, value in (each.children for each in changes):
                written = primed.strip("(' \t\n")
                if (variable := renamed.get(written, written)) not in own:
                    remedy = suggestion(variable, own, "A module may change its own variables, and global ones")
                    raise SymrelError(self._at(primed), f"this module has no variable '{variable}'", remedy)
                if (0, variable) in assignments:
                    raise SymrelError(self._at(primed), f"{variable} is set twice", "Keep one value")
                assignments[0, variable] = self._term(value, renamed)
            updates.append(Update(self._term(rate, renamed), assignments))
        name = name and renamed.get(name, str(name))
        return Command(name, self._term(guard, renamed), _ONE, updates, self._at(bracket))

    def _reward(self, items: list[Any]) -> Reward:
        reward = Reward()
        for action, guard, value, end in (each.children for each in items):
            amount = self._placed(called("if", guard, value, _ZERO), end)
            if action is None:
                reward.in_states.append(amount)
            else:
                reward.at_moves.append((action.children[1] and str(action.children[1]), amount))
        return reward

    def _system(self, systems: list[list[Any]]) -> list[Meeting]:
        if not systems:
            meetings: list[Meeting] = []
            for name in self._bodies:
                meetings = _joined(meetings, self._alone(name), None)
            return meetings
        (word, _, process), *others = systems
        members = sorted(str(each.children[0]) for each in process.find_data("member"))
        if others or members != sorted(self._bodies):
            remedy = f"Write one system block, with each of {', '.join(self._bodies)} once"
            raise SymrelError(self._at(word), "the system does not hold each module once", remedy)
        return self._composed(process)

    def _alone(self, name: str) -> list[Meeting]:
        index = list(self._bodies).index(name)
        actions = dict.fromkeys(command.action for command in self.program.modules[index])
        return [Meeting(action, ((index, action),)) for action in actions]

    def _composed(self, tree: Any) -> list[Meeting]:
        first, *rest = tree.children
        if tree.data == "member":
            return self._alone(first)
        if tree.data in ("hidden", "renamed"):
            pairs = ((x, None) for x in rest[0].children) if tree.data == "hidden" else (x.children for x in rest)
            names = {str(old): new and str(new) for old, new in pairs}
            return [each._replace(action=names.get(each.action or "", each.action)) for each in self._composed(first)]
        shared = None if tree.data == "parallel" else [*map(str, rest[0].children)] if rest[1:] else []
        return _joined(self._composed(first), self._composed(rest[-1]), shared)


def _joined(left: list[Meeting], right: list[Meeting], shared: Collection[str] | None) -> list[Meeting]:
    """Both sides move together on the shared actions, which by default are those that both have.

    An action that is blocked keeps a meeting with no parties, since it still blocks others.
    """
    if shared is None:
        shared = {a.action for a in left for b in right if a.action and a.action == b.action}
    pairs = ((a, b) for a in left for b in right if a.action == b.action and a.parties and b.parties)
    together = [Meeting(a.action, a.parties + b.parties) for a, b in pairs if a.action in shared]
    blocked = {each.action for each in (*left, *right) if each.action in shared} - {each.action for each in together}
    alone = [each for each in (*left, *right) if each.action not in shared]
    return [*alone, *together, *(Meeting(action, ()) for action in sorted(map(str, blocked)))]
